//! Expressions in a selection. Each starts from a column, and gains functions that fit its type so far.

use strum::VariantArray;

use super::asker::{Asker, Reach};
use super::family::Nature;
use super::profile::Form;
use crate::cql::{
    Aggregate, Arithmetic, ColumnId, Function, Mask, Math, Native, Part, Precision, Query, Selector,
    Similarity, Type, Value, wire,
};
use crate::features::Feature;

/// Few forms fit any one type.
const MOST_TRIES: usize = 12;
const HOUR_NANOS: i64 = 3_600_000_000_000;
/// The start of 1600, before nearly every time that is drawn.
const EARLY_MILLIS: i64 = -11_676_096_000_000;

impl Asker<'_> {
    /// Adds an expression or two, with the selectors that they are judged by.
    pub fn add_expressions(&mut self, query: &mut Query, reach: Reach) {
        for number in 0..self.dice.between(1, 2) {
            let expression = if query.view.is_none() && self.dice.one_in(self.odds.cell_times) {
                self.cell_times()
            } else {
                self.expression(reach)
            };
            if let Some(expression) = expression {
                self.add_selector(query, expression, number);
            }
        }
    }

    /// Adds an aggregate that is not exact, or one of an expression.
    pub fn add_aggregate(&mut self, query: &mut Query) {
        let table = self.family.table();
        let function =
            self.dice.pick(&[Aggregate::Sum, Aggregate::Avg, Aggregate::Avg, Aggregate::Min, Aggregate::Max]);
        for _ in 0..MOST_TRIES {
            let argument =
                if self.dice.one_in(2) { self.expression(Reach::One) } else { self.column(|_| true) };
            let Some(argument) = argument.filter(|own| own.precision(table) == Precision::Exact) else {
                continue;
            };
            let aggregate = Selector::Aggregate(function, argument.into());
            let Some(ty) = aggregate.checked_type(table) else { continue };
            let may_overflow = function == Aggregate::Sum
                && ty.native().is_some_and(|own| own.is_integer() && own != Native::Varint);
            if !may_overflow || self.family.plan.features.has(Feature::WrappingSums) {
                return self.add_selector(query, aggregate.clone(), 0);
            }
        }
    }

    fn add_selector(&mut self, query: &mut Query, selector: Selector, number: usize) {
        for witness in selector.witnesses(self.family.table()) {
            if !query.selectors.contains(&witness) {
                query.selectors.push(witness);
            }
        }
        query.selectors.push(if self.dice.one_in(self.odds.alias) {
            Selector::Alias(
                selector.into(),
                format!("{}{number}", self.dice.pick(&["named_", "Named ", "select"])),
            )
        } else {
            selector
        });
    }

    fn column(&mut self, fits: impl Fn(&Type) -> bool) -> Option<Selector> {
        let (work, table) = (self.family.work, self.family.table());
        self.dice
            .choose(table.ids().filter(|&id| work.is_searchable(id) && fits(&table[id].ty)))
            .map(Selector::Column)
    }

    /// The history of other partitions is not at hand, so of them only parts are picked.
    fn expression(&mut self, reach: Reach) -> Option<Selector> {
        let (table, features) = (self.family.table(), self.family.plan.features);
        let mut expression = self.column(|_| true)?;
        let mut wanted = self.dice.pick(&[1, 1, 1, 2, 2, 3]);
        for _ in 0..MOST_TRIES * wanted {
            let form = self.dice.weighted(self.odds.forms)?;
            let Some(outer) = self.wrapped(form, &expression) else { continue };
            let is_allowed = |part: &Selector| match part {
                Selector::Call(function, _) => {
                    let types = part.argument_types(table).unwrap_or_default();
                    features.has(function.needs(&types))
                        && (reach != Reach::OtherPartitions || function.picks_a_part())
                }
                _ => true,
            };
            if outer.checked_type(table).is_none() || outer.any(&|part| !is_allowed(part)) {
                continue;
            }
            (expression, wanted) = (outer, wanted - 1);
            if wanted == 0 || expression.precision(table) != Precision::Exact {
                break;
            }
        }
        Some(expression)
    }

    /// A function of this form with `inner` as an argument. It may turn out not to take it.
    fn wrapped(&mut self, form: Form, inner: &Selector) -> Option<Selector> {
        use Function::*;
        let table = self.family.table();
        let ty = inner.result_type(table).into_owned();
        let with = |function, rest: Vec<Selector>| {
            Some(Selector::Call(function, [vec![inner.clone()], rest].concat()))
        };
        let of = |function| with(function, Vec::new());
        // A counter can be no part of another value, and servers differ on what most functions make of one.
        if ty.is(Native::Counter) && !matches!(form, Form::Cast | Form::Arithmetic | Form::Json) {
            return None;
        }
        match form {
            Form::Cast => {
                let casts = Native::VARIANTS.iter().map(|&native| Cast(native));
                of(self
                    .dice
                    .choose(casts.filter(|cast| cast.result_type(std::slice::from_ref(&ty)).is_some()))?)
            }
            Form::Arithmetic => self.arithmetic(inner, ty.native()?),
            Form::Negate => of(Negate),
            Form::Hint if ty.can_freeze() => None,
            // The brackets round its value would be taken for a tuple of one.
            Form::Hint if matches!((&ty, inner), (Type::Tuple(_), Selector::Call(..))) => None,
            Form::Hint => of(Hint),
            // A server cannot work out the type of a value in brackets.
            Form::Element | Form::Field if matches!(inner, Selector::Call(Hint, _)) => None,
            Form::Element => with(Element, vec![self.key_of(inner, &ty)?]),
            // Whether a slice with no element is null depends on how its collection is stored.
            Form::Slice
                if inner.any(
                    &|part| matches!(part, Selector::Call(own, _) if !matches!(own, Element | Field(_))),
                ) =>
            {
                None
            }
            Form::Slice => {
                let mut bounds = [self.key_of(inner, &ty)?, self.key_of(inner, &ty)?];
                if let [Selector::Constant(key, Some(a)), Selector::Constant(_, Some(b))] = &bounds
                    && key.compare(a, b).is_gt()
                {
                    bounds.reverse();
                }
                let (from, to) = self.dice.pick(&[(true, true), (true, false), (false, true)]);
                with(Slice { from, to }, bounds[..usize::from(from) + usize::from(to)].to_vec())
            }
            Form::Field => of(Field(self.dice.below(ty.children().count()))),
            Form::Build => self.built(inner, ty),
            Form::Token => Some(Selector::Call(
                Token,
                table.partition_key.iter().copied().map(Selector::Column).collect(),
            )),
            Form::Json => of(ToJson),
            Form::ToBlob => of(ToBlob(ty.native()?)),
            Form::FromBlob => of(FromBlob(self.dice.pick(Native::VARIANTS))),
            Form::Time => {
                of(self.dice.pick(&[ToDate, ToTimestamp, ToUnixTimestamp, MinTimeuuid, MaxTimeuuid]))
            }
            Form::Floor => self.floor(inner),
            Form::Math => of(Math(self.dice.pick(self::Math::VARIANTS))),
            Form::Collection => {
                use Aggregate::*;
                let of_elements = OfElements(self.dice.pick(&[Count, Min, Max, Sum, Avg]));
                of(self.dice.pick(&[MapKeys, MapValues, of_elements.clone(), of_elements]))
            }
            Form::Mask => {
                let mask = self.dice.pick(self::Mask::VARIANTS);
                let rest = match mask {
                    self::Mask::Null | self::Mask::Default | self::Mask::Hash => Vec::new(),
                    // A server wants both arguments frozen or neither, and a hint cannot say which a column is.
                    self::Mask::Replace if ty.can_freeze() => return None,
                    self::Mask::Replace => {
                        vec![Selector::hinted(&ty, self.family.plan.confined.draw(&ty, self.dice))]
                    }
                    self::Mask::Inner | self::Mask::Outer => vec![self.small_int(), self.small_int()],
                };
                with(Mask(mask), rest)
            }
            Form::Similarity if ty.is_float_vector() => {
                let other = Selector::Constant(ty.clone(), Some(super::values::direction(&ty, self.dice)));
                with(Similarity(self.dice.pick(self::Similarity::VARIANTS)), vec![other])
            }
            Form::Similarity => None,
        }
    }

    fn small_int(&mut self) -> Selector {
        Selector::Constant(Type::INT, Some(Value::int(self.dice.below(4) as i32)))
    }

    /// A key or index for a collection: if it is a column, one that the family uses.
    fn key_of(&mut self, collection: &Selector, ty: &Type) -> Option<Selector> {
        let key_type = match ty {
            Type::List(_) => return Some(self.small_int()),
            Type::Set(key) | Type::Map(key, _) => &**key,
            _ => return None,
        };
        let key = match collection {
            Selector::Column(id) => self.remembered_key(*id),
            _ => None,
        };
        let key = key.unwrap_or_else(|| self.family.plan.confined.draw(key_type, self.dice));
        Some(Selector::Constant(key_type.clone(), Some(key)))
    }

    fn remembered_key(&mut self, column: ColumnId) -> Option<Value> {
        let (ty, whole) = (&self.family.table()[column].ty, self.remembered(column));
        let step = if let Type::Map(..) = ty { 2 } else { 1 };
        let keys: Vec<_> = wire::parts(ty, &whole).step_by(step).flatten().map(Value::new).collect();
        self.dice.choose(keys.into_iter())
    }

    fn arithmetic(&mut self, inner: &Selector, native: Native) -> Option<Selector> {
        let operator = self.dice.pick(Arithmetic::VARIANTS);
        let other = if matches!(native, Native::Date | Native::Timestamp) {
            let (months, days) = (self.dice.pick(&[0, 0, 1, 14]), self.dice.below(40) as i64);
            let nanos = if native == Native::Date {
                0
            } else {
                self.dice.pick(&[0, 1_000_000, 25 * HOUR_NANOS, 900 * HOUR_NANOS])
            };
            let sign = self.dice.pick(&[1, -1]);
            Selector::hinted(
                &Type::Native(Native::Duration),
                duration([months, days, nanos].map(|field| sign * field)),
            )
        } else {
            let is_alike =
                |own: Native| own.is_number() == native.is_number() && own.is_string() == native.is_string();
            self.operand(|ty| ty.native().is_some_and(is_alike))?
        };
        let mut operands = vec![inner.clone(), other];
        if self.dice.one_in(3) {
            operands.reverse();
        }
        Some(Selector::Call(Function::Arithmetic(operator), operands))
    }

    /// A column or a constant, of a type that fits.
    fn operand(&mut self, fits: impl Fn(&Type) -> bool) -> Option<Selector> {
        if let Some(column) = self.column(&fits)
            && self.dice.one_in(2)
        {
            return Some(column);
        }
        let natives = Native::VARIANTS.iter().filter(|&&native| native != Native::Counter);
        let ty = self.dice.choose(natives.map(|&native| Type::Native(native)).filter(&fits))?;
        Some(Selector::hinted(&ty, self.family.plan.confined.draw(&ty, self.dice)))
    }

    /// A collection, tuple or UDT with `inner` as its first part.
    fn built(&mut self, inner: &Selector, first: Type) -> Option<Selector> {
        let (table, other) = (self.family.table(), self.operand(|ty| !ty.is(Native::Counter))?);
        let second = other.result_type(table).into_owned();
        let is_frozen = |part: &Selector| match part {
            Selector::Column(id) => !table[*id].multi_cell,
            _ => !part.result_type(table).can_freeze(),
        };
        if !is_frozen(inner) || !is_frozen(&other) {
            return None;
        }
        let ty = match self.dice.below(5) {
            0 => Type::List(first.into()),
            1 if first.is_ordered() => Type::Set(first.into()),
            2 if first.is_ordered() => Type::Map(first.into(), second.clone().into()),
            3 => {
                let udts =
                    table.ids().filter(|&id| self.family.work.is_searchable(id)).map(|id| &table[id].ty);
                self.dice
                    .choose(udts.filter(|ty| matches!(ty, Type::Udt(_)) && ty.part(0) == Some(&first)))?
                    .clone()
            }
            _ => Type::Tuple(vec![first, second.clone()]),
        };
        let mut parts = vec![inner.clone()];
        for position in 1..if ty.is_collection() { 2 } else { ty.children().count() } {
            let part = ty.part(position)?;
            parts.push(if *part == second {
                other.clone()
            } else {
                Selector::hinted(part, self.family.plan.confined.draw(part, self.dice))
            });
        }
        Some(Selector::Call(Function::Hint, vec![Selector::Call(Function::Build(ty), parts)]))
    }

    /// `floor` of a time, with periods that hold several of the times that are drawn.
    pub fn floor(&mut self, time: &Selector) -> Option<Selector> {
        let constant = |native, value| Selector::Constant(Type::Native(native), Some(value));
        let days = self.dice.pick(&[1, 7, 10_000, 60_000]);
        let (period, start) = match time.result_type(self.family.table()).native()? {
            Native::Time => ([0, 0, self.dice.pick(&[7, HOUR_NANOS, 9 * HOUR_NANOS])], None),
            Native::Date => {
                let start = Value::int(i32::MIN.wrapping_add((EARLY_MILLIS / 86_400_000) as i32));
                ([0, days, 0], Some(constant(Native::Date, start)))
            }
            Native::Timestamp | Native::Timeuuid => {
                let nanos = self.dice.pick(&[0, 1_000_000, 5 * HOUR_NANOS]);
                ([0, days, nanos], Some(constant(Native::Timestamp, Value::bigint(EARLY_MILLIS))))
            }
            _ => return None,
        };
        let arguments = [time.clone(), constant(Native::Duration, duration(period))].into_iter().chain(start);
        Some(Selector::Call(Function::Floor, arguments.collect()))
    }

    /// `WRITETIME` or `TTL` of a collection or UDT, or of one of its elements.
    fn cell_times(&mut self) -> Option<Selector> {
        let (family, table) = (self.family, self.family.table());
        let has_parts = |&id: &ColumnId| {
            !table[id].is_key() && table[id].ty.can_freeze() && family.work.is_searchable(id)
        };
        let column = self.dice.choose(table.ids().filter(has_parts))?;
        let part = match &table[column].ty {
            _ if family.nature == Nature::Counters => return None,
            _ if !table[column].multi_cell || self.dice.one_in(2) => Part::Whole,
            Type::Set(_) | Type::Map(..) => Part::Key(self.remembered_key(column)?),
            Type::Udt(udt) => Part::Field(self.dice.below(udt.fields.len())),
            _ => Part::Whole,
        };
        let (feature, selector) = match part {
            Part::Whole if self.dice.one_in(4) => (Feature::NewFunctions, Selector::MaxWriteTime(column)),
            Part::Whole => (Feature::NewFunctions, Selector::Ttl(column)),
            part => (Feature::ElementTimes, Selector::ElementTtl(column, part)),
        };
        family.plan.features.has(feature).then_some(selector)
    }
}

fn duration(fields: [i64; 3]) -> Value {
    super::values::build(|out| wire::put_duration(out, fields))
}
