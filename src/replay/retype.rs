//! Simpler types and values for a column. Values keep their order, so every relation keeps its truth.

use std::sync::Arc;

use num_bigint::BigInt;

use super::columns::for_each_mutation;
use crate::cql::forbidden::Valid;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, Condition, Field, Native, Part, Predicate, Selector, Type, Udt,
    Value, wire,
};
use crate::history::{Event, Script};

pub fn simpler_types(script: &Script) -> Vec<Script> {
    let mut all = Vec::new();
    for column in
        script.table.ids().filter(|&id| !script.changes().any(|change| change.columns().contains(&id)))
    {
        let ty = &script.table[column].ty;
        if !script.table[column].multi_cell && !ty.is(Native::Counter) {
            all.push(replaced(script, column, ty, &Type::INT));
        }
        for inner in inner_types(ty) {
            all.push(replaced(script, column, &inner, &Type::INT));
            all.extend(matches!(inner, Type::Native(_)).then(|| replaced(script, column, &inner, &inner)));
        }
        all.extend(matches!(ty, Type::Native(_)).then(|| replaced(script, column, ty, ty)));
        all.extend(shorter_collections(script, column));
    }
    all
}

/// Every type inside this one, the outer ones first.
fn inner_types(ty: &Type) -> Vec<Type> {
    ty.children().cloned().chain(ty.children().flat_map(inner_types)).collect()
}

/// Visits every value that the script has for a column, with its own type.
fn for_each_value(script: &mut Script, column: ColumnId, visit: &mut impl FnMut(&Type, &mut Value)) {
    let ty = script.table[column].ty.clone();
    let in_filter = |filter: &mut [Predicate], visit: &mut dyn FnMut(&Type, &mut Value)| {
        filter.iter_mut().for_each(|predicate| visit_predicate(predicate, column, &ty, visit));
    };
    for_each_mutation(script, |mutation| {
        in_filter(&mut mutation.filter, visit);
        if let Some(Condition::Columns(tests)) = &mut mutation.condition {
            in_filter(tests, visit);
        }
        visit_action(&mut mutation.action, column, &ty, visit);
    });
    let earlier = script
        .events
        .iter_mut()
        .filter_map(|event| if let Event::Ask(query, _) = event { Some(&mut **query) } else { None });
    for query in script.query.iter_mut().chain(earlier) {
        in_filter(&mut query.filter, visit);
        query.selectors.iter_mut().for_each(|selector| visit_keys(selector, column, &ty, visit));
    }
    for event in &mut script.events {
        if let Event::Forbidden(forbidden) = event
            && let Valid::Read(query) = &mut forbidden.valid
        {
            in_filter(&mut query.filter, visit);
        }
    }
    script.table.views.iter_mut().for_each(|view| in_filter(&mut view.filter, visit));
}

/// The keys by which a selector picks elements of the column.
fn visit_keys(
    selector: &mut Selector,
    column: ColumnId,
    ty: &Type,
    visit: &mut dyn FnMut(&Type, &mut Value),
) {
    match selector {
        Selector::ElementWriteTime(id, Part::Key(key)) | Selector::ElementTtl(id, Part::Key(key))
            if *id == column =>
        {
            visit(ty.part(0).unwrap_or(ty), key)
        }
        Selector::Alias(inner, _) | Selector::Aggregate(_, inner) => visit_keys(inner, column, ty, visit),
        Selector::Call(function, arguments) => {
            let has_keys = function.picks_a_part()
                && !matches!(ty, Type::List(_))
                && arguments.first() == Some(&Selector::Column(column));
            for argument in arguments {
                match argument {
                    Selector::Constant(key_type, Some(key)) if has_keys => visit(key_type, key),
                    other => visit_keys(other, column, ty, visit),
                }
            }
        }
        _ => {}
    }
}

fn visit_predicate(
    predicate: &mut Predicate,
    column: ColumnId,
    ty: &Type,
    visit: &mut dyn FnMut(&Type, &mut Value),
) {
    let Some(at) = predicate.columns().iter().position(|&id| id == column) else { return };
    let part = |position| ty.part(position).unwrap_or(ty);
    match predicate {
        Predicate::Compare(_, _, value) => visit(ty, value),
        Predicate::Like(..) | Predicate::AffixLike(..) => {}
        Predicate::In(_, values) | Predicate::NotIn(_, values) => {
            values.iter_mut().for_each(|value| visit(ty, value))
        }
        Predicate::Tuple(_, _, values) => values.get_mut(at).into_iter().for_each(|value| visit(ty, value)),
        Predicate::TupleIn(_, tuples) | Predicate::TupleNotIn(_, tuples) => {
            tuples.iter_mut().filter_map(|values| values.get_mut(at)).for_each(|value| visit(ty, value))
        }
        Predicate::Contains(_, value) | Predicate::NotContains(_, value) => visit(part(1), value),
        Predicate::ContainsKey(_, key) | Predicate::NotContainsKey(_, key) => visit(part(0), key),
        Predicate::Entry(_, key, value) | Predicate::NotEntry(_, key, value) => {
            visit(part(0), key);
            visit(part(1), value);
        }
        Predicate::IsNull(_) | Predicate::Token(..) => {}
    }
}

fn visit_action(action: &mut Action, column: ColumnId, ty: &Type, visit: &mut dyn FnMut(&Type, &mut Value)) {
    let inner = |position| ty.part(position).unwrap_or(ty);
    let mut set = |part: &mut Part, bind: &mut Bind| {
        let ty = match part {
            Part::Whole => ty,
            Part::Field(field) => inner(*field),
            Part::Index(_) => inner(1),
            Part::Key(key) => {
                visit(inner(0), key);
                inner(1)
            }
        };
        if let Bind::Value(value) = bind {
            visit(ty, value);
        }
    };
    match action {
        Action::Insert(_, cells) => cells
            .iter_mut()
            .filter(|cell| cell.0 == column)
            .for_each(|cell| set(&mut Part::Whole, &mut cell.1)),
        Action::Delete(parts) => parts
            .iter_mut()
            .filter(|part| part.0 == column)
            .for_each(|part| set(&mut part.1, &mut Bind::Null)),
        Action::Update(assignments) => {
            match (assignments.iter_mut().find(|own| own.0 == column).map(|own| &mut own.1), ty) {
                (None, _) => {}
                (Some(Assignment::Set(part, bind)), _) => set(part, bind),
                (Some(Assignment::Remove(keys)), Type::Map(key, _)) => visit(&Type::Set(key.clone()), keys),
                (
                    Some(Assignment::Add(value) | Assignment::Prepend(value) | Assignment::Remove(value)),
                    _,
                ) => visit(ty, value),
            }
        }
    }
}

/// Rebuilds a value with `change` applied to each part of type `from`.
fn map_parts(
    ty: &Type,
    bytes: &[u8],
    from: &Type,
    to: &Type,
    change: &mut impl FnMut(&[u8]) -> Value,
) -> Value {
    if ty == from {
        return change(bytes);
    }
    if matches!(ty, Type::Native(_)) {
        return Value::new(bytes);
    }
    let parts = wire::parts(ty, bytes).enumerate();
    let parts: Vec<_> =
        parts.map(|(at, part)| Some(map_parts(ty.part(at)?, part?, from, to, change))).collect();
    wire::compose(&substituted(ty, from, to, ""), parts.iter().map(Option::as_deref))
}

/// A UDT that changes gets a name of its own, since other columns may still use the old one.
fn substituted(ty: &Type, from: &Type, to: &Type, suffix: &str) -> Type {
    let inner = |ty: &Type| substituted(ty, from, to, suffix);
    match ty {
        _ if ty == from => to.clone(),
        _ if from == to || !ty.any(&|ty| ty == from) => ty.clone(),
        Type::Native(_) => ty.clone(),
        Type::List(element) => Type::List(inner(element).into()),
        Type::Set(element) => Type::Set(inner(element).into()),
        Type::Map(key, value) => Type::Map(inner(key).into(), inner(value).into()),
        Type::Vector(element, size) => Type::Vector(inner(element).into(), *size),
        Type::Tuple(fields) => Type::Tuple(fields.iter().map(inner).collect()),
        Type::Udt(udt) => {
            let fields = udt
                .fields
                .iter()
                .map(|field| Field { name: field.name.clone(), ty: inner(&field.ty) })
                .collect();
            Type::Udt(Arc::new(Udt {
                name: format!("{}{suffix}", udt.name.trim_end_matches(suffix)),
                fields,
            }))
        }
    }
}

/// The script with each of the column's values of type `from` replaced by a plain one of type `to`.
fn replaced(script: &Script, column: ColumnId, from: &Type, to: &Type) -> Script {
    let mut values = Vec::new();
    let mut collect = |bytes: &[u8]| {
        values.push(Value::new(bytes));
        Value::new(bytes)
    };
    for_each_value(&mut script.clone(), column, &mut |ty, value| {
        _ = map_parts(ty, value, from, from, &mut collect)
    });
    values.sort_by(|a, b| from.compare(a, b));
    values.dedup();
    let Some(plain) = (1..=values.len()).map(|rank| plain_value(to, rank)).collect::<Option<Vec<_>>>() else {
        return script.clone();
    };
    let mut by_rank = |bytes: &[u8]| {
        values
            .iter()
            .position(|value| **value == *bytes)
            .map_or_else(|| Value::new(bytes), |at| plain[at].clone())
    };
    script.edited(|script| {
        for_each_value(script, column, &mut |ty, value| {
            *value = map_parts(ty, value, from, to, &mut by_rank)
        });
        script.table[column].ty = substituted(&script.table[column].ty, from, to, &format!("_{}", column.0));
    })
}

/// Small values that rise with their rank, from 1.
fn plain_value(ty: &Type, rank: usize) -> Option<Value> {
    use Native::*;
    let (Type::Native(native), rank) = (ty, u8::try_from(rank).ok().filter(|rank| *rank <= 26)?) else {
        return None;
    };
    let mut out = Vec::new();
    match native {
        Boolean => return None,
        Ascii | Text => out.push(b'a' + rank - 1),
        Blob | Varint => out.push(rank),
        Float => out.extend(f32::from(rank).to_be_bytes()),
        Double => out.extend(f64::from(rank).to_be_bytes()),
        Decimal => wire::put_decimal(&mut out, &BigInt::from(rank), 0),
        Duration => wire::put_duration(&mut out, [0, rank.into(), 0]),
        Date => out.extend([0x80, 0, 0, rank]),
        Inet => out.extend([127, 0, 0, rank]),
        Uuid | Timeuuid => out.extend([0, 0, 0, rank, 0, 0, 0x10, 0, 0x80, 0, 0, 0, 0, 0, 0, 0]),
        Tinyint | Smallint | Int | Bigint | Counter | Time | Timestamp => {
            out.extend(&i64::from(rank).to_be_bytes()[8 - native.width()?..])
        }
    }
    Some(Value::new(&out))
}

/// For each collection value of the column, and each of its elements: the script without that element.
fn shorter_collections(script: &Script, column: ColumnId) -> Vec<Script> {
    let mut shorter: Vec<(Value, Value)> = Vec::new();
    for_each_value(&mut script.clone(), column, &mut |ty, value| {
        let parts: Vec<_> = if ty.is_collection() { wire::parts(ty, value).collect() } else { Vec::new() };
        let entries: Vec<_> = parts.chunks(if matches!(ty, Type::Map(..)) { 2 } else { 1 }).collect();
        let rests = crate::check::without_each(&entries).filter(|rest| !rest.is_empty());
        shorter.extend(rests.map(|rest| (value.clone(), wire::compose(ty, rest.concat()))));
    });
    let swap = |(long, short): &(Value, Value)| {
        script.edited(|script| {
            for_each_value(script, column, &mut |ty, value| {
                if ty.is_collection() && value == long {
                    *value = short.clone();
                }
            })
        })
    };
    shorter.iter().take(32).map(swap).collect()
}
