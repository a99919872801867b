//! The statements inside one step.

use super::family::{Family, Nature};
use super::profile::WriteOdds;
use super::ratios::WriteKind;
use super::values::build;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, Condition, InsertForm, Key, Mutation, Operator, Part, Predicate,
    Role, Ttl, Type, Value, Write, wire,
};
use crate::dice::Dice;
use crate::features::Feature;

const YEAR: u32 = 365 * 86_400;

pub(super) struct Composer<'a> {
    family: &'a Family<'a>,
    odds: &'static WriteOdds,
    step: u16,
    pub at: i64,
    pub dice: Dice,
    /// Whether the step has several statements that may meet in a cell.
    shared: bool,
    /// Whether they may tie. Of two cells with one TTL, the clock would then pick the winner.
    ties: bool,
    /// The TTLs, in years, that no statement of a tie has had yet.
    unused_years: Vec<u32>,
    /// The lists that the step has written. Servers differ in how two writes interleave.
    lists: Vec<ColumnId>,
}

impl<'a> Composer<'a> {
    pub fn new(family: &'a Family<'a>, step: u16, at: i64, dice: Dice) -> Self {
        Composer {
            family,
            odds: &family.plan.settings.profile.writes,
            step,
            at,
            dice,
            shared: false,
            ties: false,
            unused_years: Vec::new(),
            lists: Vec::new(),
        }
    }

    pub fn share_step(&mut self, ties: bool) {
        (self.shared, self.ties) = (true, ties);
        if ties
            && self.family.nature == Nature::Plain
            && self.uses(Feature::ExpiringTies, self.odds.expiring_tie)
        {
            self.unused_years = vec![0, 0, 2, 3, 4];
            self.dice.shuffle(&mut self.unused_years);
        }
    }

    fn uses(&mut self, feature: Feature, one_in: usize) -> bool {
        self.family.uses(feature, one_in, &mut self.dice)
    }

    fn ty(&self, column: ColumnId) -> &'a Type {
        &self.family.table()[column].ty
    }

    fn is_plain(&self) -> bool {
        self.family.nature == Nature::Plain
    }

    pub fn single(&mut self, kind: WriteKind, member: usize, spreads: bool) -> Vec<Write> {
        let family = self.family;
        let other = (member + self.dice.between(1, family.work.members().max(2) - 1)) % family.work.members();
        let partitions = if spreads { family.partitions([member, other]) } else { family.partition(member) };
        let row = family.clustering(&mut self.dice);
        let mut mutation = self.mutation(kind, partitions, &row);
        if family.nature == Nature::Conditional {
            mutation.condition = Some(self.condition(&mutation));
        }
        mutation.using_timestamp =
            self.is_plain() && self.uses(Feature::Timestamps, self.odds.using_timestamp);
        let follower = self.by_index(&mutation).or_else(|| self.removal(&mutation));
        [mutation].into_iter().chain(follower).map(Write::single).collect()
    }

    pub fn mutation(&mut self, kind: WriteKind, mut filter: Vec<Predicate>, row: &Key) -> Mutation {
        let (family, plan) = (self.family, self.family.plan);
        let static_only = self.is_static_only(kind);
        // Transactions name one row, and a counter that is named twice is a question of its own.
        let features =
            family.swarm.set(Feature::InClauses, self.is_plain() && family.swarm.has(Feature::InClauses));
        match kind {
            _ if static_only => {}
            WriteKind::DeletePartition | WriteKind::DeletePartitions => {}
            WriteKind::Insert | WriteKind::InsertJson => {
                filter.extend(Predicate::all_equal(&plan.base.clustering_key, row))
            }
            WriteKind::DeleteRange => filter.extend(family.range(row, features, &mut self.dice)),
            _ => filter.extend(family.prefix(row, row.len(), features, &mut self.dice)),
        }
        let action = match kind {
            WriteKind::Insert => Action::Insert(InsertForm::Values, self.cells(static_only, true)),
            WriteKind::InsertJson => Action::Insert(self.json_form(), self.cells(false, false)),
            WriteKind::Update => Action::Update(self.assignments(static_only, &filter)),
            WriteKind::DeleteColumn => Action::Delete(
                self.some_columns(kind, static_only).into_iter().map(|id| (id, self.part(id))).collect(),
            ),
            _ => Action::Delete(Vec::new()),
        };
        let between = Predicate::closed_ranges(&filter).next().is_some()
            && self.uses(Feature::Between, self.odds.between);
        Mutation {
            between,
            ttl: if kind.deletes() { None } else { self.ttl() },
            ..Mutation::new(filter, action, self.at)
        }
    }

    /// The regular and the static columns that such a statement may name.
    fn columns_for(&self, kind: WriteKind) -> (&'a [ColumnId], &'a [ColumnId]) {
        let plan = self.family.plan;
        if kind.deletes() {
            (&plan.deletable_regulars, &plan.deletable_statics)
        } else {
            (&plan.regulars, &plan.statics)
        }
    }

    fn is_static_only(&mut self, kind: WriteKind) -> bool {
        let (plan, (regulars, statics)) = (self.family.plan, self.columns_for(kind));
        // A write must name every column that is NOT NULL.
        let needs_a_row = !kind.deletes() && plan.deletable_regulars.len() < plan.regulars.len();
        !statics.is_empty()
            && !needs_a_row
            && matches!(kind, WriteKind::Insert | WriteKind::Update | WriteKind::DeleteColumn)
            && (regulars.is_empty() && kind != WriteKind::Insert
                || self.uses(Feature::PartialWrites, self.odds.static_only))
    }

    /// One column of a row of the first member.
    pub fn sparse_row(&mut self, kind: WriteKind) -> Mutation {
        let (family, plan) = (self.family, self.family.plan);
        let mut filter = family.partition(0);
        filter.extend(Predicate::all_equal(&plan.base.clustering_key, &family.clustering(&mut self.dice)));
        // One column for the whole step keeps its rows to one prepared statement.
        let column = plan.regulars.get(usize::from(self.step) % plan.regulars.len().max(1));
        let cell = column.map(|&id| (id, Bind::Value(family.value(id, false, &mut self.dice))));
        let action = match cell {
            Some((id, bind)) if kind == WriteKind::Update => {
                Action::Update(vec![(id, Assignment::Set(Part::Whole, bind))])
            }
            cell => Action::Insert(InsertForm::Values, cell.into_iter().collect()),
        };
        Mutation { ttl: self.no_ttl(), ..Mutation::new(filter, action, self.at) }
    }

    fn json_form(&mut self) -> InsertForm {
        if self.family.swarm.has(Feature::JsonDefaults) {
            self.dice.pick(&[InsertForm::Json, InsertForm::JsonDefaultNull, InsertForm::JsonDefaultUnset])
        } else {
            InsertForm::Json
        }
    }

    /// A table's default TTL would expire rows at times that no seed fixes, so it is overridden.
    fn no_ttl(&self) -> Option<Ttl> {
        self.family
            .plan
            .base
            .numeric_option("default_time_to_live")
            .filter(|&seconds| seconds > 0)
            .map(|_| Ttl(0))
    }

    fn ttl(&mut self) -> Option<Ttl> {
        if let Some(years) = self.unused_years.pop() {
            Some(Ttl(years * YEAR))
        } else if self.ties || self.family.nature == Nature::Counters {
            self.no_ttl()
        } else if self.uses(Feature::ShortTtl, self.odds.short_ttl) {
            Some(Ttl(self.dice.between(1, Ttl::LONGEST_SHORT as usize) as u32))
        } else if self.uses(Feature::Ttl, self.odds.long_ttl) {
            Some(Ttl(self.dice.pick(&[0, 2, 2, 3, 4]) * YEAR))
        } else {
            self.no_ttl()
        }
    }

    /// Whether this statement may write to the column.
    fn claim(&mut self, column: ColumnId) -> bool {
        if !self.shared || !self.family.table()[column].is_multi_cell_list() {
            return true;
        }
        let is_free = !self.lists.contains(&column);
        self.lists.push(column);
        is_free
    }

    fn bind(&mut self, column: ColumnId, may_be_unset: bool) -> Bind {
        match self.dice.below(self.odds.null_or_unset) {
            0 => Bind::Null,
            1 if may_be_unset => Bind::Unset,
            _ if !self.claim(column) => Bind::Null,
            _ => Bind::Value(self.family.value(column, !self.shared, &mut self.dice)),
        }
    }

    fn cells(&mut self, static_only: bool, is_prepared_form: bool) -> Vec<(ColumnId, Bind)> {
        let plan = self.family.plan;
        if static_only || is_prepared_form && self.uses(Feature::PartialWrites, self.odds.few_columns) {
            let columns = if !static_only && self.dice.one_in(self.odds.key_alone) {
                Vec::new()
            } else {
                self.some_columns(WriteKind::Insert, static_only)
            };
            return columns.into_iter().enumerate().map(|(at, id)| (id, self.bind(id, at > 0))).collect();
        }
        let sparse = self.uses(Feature::PartialWrites, self.odds.sparse_insert);
        let cell = |&id: &ColumnId| {
            (
                id,
                if sparse && self.dice.one_in(self.odds.unset_when_sparse) {
                    Bind::Unset
                } else {
                    self.bind(id, true)
                },
            )
        };
        plan.statics.iter().chain(&plan.regulars).map(cell).collect()
    }

    /// Up to three columns. A statement that names a row starts with a regular one, as it must have one.
    fn some_columns(&mut self, kind: WriteKind, static_only: bool) -> Vec<ColumnId> {
        let (regulars, statics) = self.columns_for(kind);
        let own = if static_only { statics } else { regulars };
        let most = if self.family.swarm.has(Feature::PartialWrites) { 3 } else { 1 };
        let mut columns = Vec::with_capacity(4);
        for _ in 0..self.dice.between(1, most).min(own.len()) {
            let id = self.dice.pick(own);
            if !columns.contains(&id) {
                columns.push(id);
            }
        }
        columns.sort();
        if !static_only
            && !statics.is_empty()
            && !columns.is_empty()
            && self.dice.one_in(self.odds.static_beside_row)
        {
            columns.push(self.dice.pick(statics));
        }
        columns
    }

    fn assignments(&mut self, static_only: bool, filter: &[Predicate]) -> Vec<(ColumnId, Assignment)> {
        let plan = self.family.plan;
        let is_whole = !static_only
            && !self.family.swarm.has(Feature::ElementWrites)
            && self.dice.one_in(self.odds.update_of_all);
        let mut columns =
            if is_whole { plan.regulars.clone() } else { self.some_columns(WriteKind::Update, static_only) };
        let has_rows_in = filter
            .iter()
            .any(|predicate| matches!(predicate, Predicate::In(id, _) if plan.base[*id].is_clustering()));
        if has_rows_in && !plan.settings.profile.writes_static_lists_beside_in {
            columns.retain(|&id| !(plan.base[id].role == Role::Static && plan.base[id].is_multi_cell_list()));
        }
        columns.into_iter().enumerate().map(|(at, id)| (id, self.assignment(id, at > 0))).collect()
    }

    fn assignment(&mut self, column: ColumnId, may_be_unset: bool) -> Assignment {
        let (family, ty) = (self.family, self.ty(column));
        if family.nature == Nature::Counters {
            let amount = family.plan.confined.draw(ty, &mut self.dice);
            let can_negate = wire::integer(&amount) != i64::MIN;
            return if can_negate && self.dice.one_in(self.odds.counter_decrement) {
                Assignment::Remove(amount)
            } else {
                Assignment::Add(amount)
            };
        }
        let by_element = family.table()[column].multi_cell
            && family.swarm.has(Feature::ElementWrites)
            && !self.dice.one_in(self.odds.whole_collection);
        let in_order = family.swarm.has(Feature::ListOrder);
        match (ty, self.dice.below(4)) {
            _ if !by_element => Assignment::Set(Part::Whole, self.bind(column, may_be_unset)),
            (Type::List(_), 0) if !self.shared && family.swarm.has(Feature::ListReads) => {
                Assignment::Remove(family.elements(column, ty, &mut self.dice))
            }
            (Type::List(_), roll) if in_order && self.claim(column) => {
                let elements = family.elements(column, ty, &mut self.dice);
                if roll == 1 { Assignment::Prepend(elements) } else { Assignment::Add(elements) }
            }
            (Type::List(_), _) => Assignment::Set(Part::Whole, self.bind(column, may_be_unset)),
            (Type::Set(key) | Type::Map(key, _), 0) => {
                Assignment::Remove(family.elements(column, &Type::Set(key.clone()), &mut self.dice))
            }
            (Type::Set(_), _) | (Type::Map(..), 1) => {
                Assignment::Add(family.elements(column, ty, &mut self.dice))
            }
            _ => {
                let part = self.element_part(column);
                let position = if let Part::Field(field) = part { field } else { 1 };
                Assignment::Set(part, self.element_bind(column, position))
            }
        }
    }

    fn element_bind(&mut self, column: ColumnId, position: usize) -> Bind {
        let ty = self.ty(column).part(position).expect("an element of the column has a type");
        if self.dice.one_in(self.odds.null_element) {
            return Bind::Null;
        }
        // A list has one domain for all its positions.
        let position = if self.family.table()[column].is_multi_cell_list() { 0 } else { position };
        Bind::Value(self.family.element(column, position, ty, &mut self.dice))
    }

    fn element_part(&mut self, column: ColumnId) -> Part {
        match self.ty(column) {
            Type::Map(key, _) => Part::Key(self.family.element(column, 0, key, &mut self.dice)),
            Type::Udt(udt) => Part::Field(self.dice.below(udt.fields.len())),
            _ => Part::Whole,
        }
    }

    fn part(&mut self, column: ColumnId) -> Part {
        let by_element =
            self.family.table()[column].multi_cell && self.family.swarm.has(Feature::ElementWrites);
        if by_element && !self.dice.one_in(self.odds.whole_column_delete) {
            self.element_part(column)
        } else {
            Part::Whole
        }
    }

    /// A write by index, after an update that proves the list is long enough for it.
    fn by_index(&mut self, update: &Mutation) -> Option<Mutation> {
        let Action::Update(assignments) = &update.action else { return None };
        let (table, (column, assignment)) = (self.family.table(), assignments.first()?);
        let grows = !matches!(assignment, Assignment::Remove(_)) && table[*column].is_multi_cell_list();
        if !grows {
            return None;
        }
        let length = wire::parts(self.ty(*column), update.value_of(*column)?).count();
        if length == 0 || !self.is_plain() || !self.uses(Feature::ListReads, self.odds.list_index) {
            return None;
        }
        let part = Part::Index(self.dice.below(length));
        let action = match self
            .family
            .draw_kind(&mut self.dice, |kind| matches!(kind, WriteKind::Update | WriteKind::DeleteColumn))
        {
            Some(WriteKind::DeleteColumn) => Action::Delete(vec![(*column, part)]),
            _ => Action::Update(vec![(*column, Assignment::Set(part, self.element_bind(*column, 1)))]),
        };
        let ttl = if matches!(action, Action::Update(_)) { self.no_ttl() } else { None };
        Some(Mutation { ttl, ..Mutation::new(update.filter.clone(), action, update.at + 1) })
    }

    /// Takes out an element that a write has just given a set or map. One drawn blindly is seldom there.
    fn removal(&mut self, write: &Mutation) -> Option<Mutation> {
        if !self.is_plain() || !self.uses(Feature::ElementWrites, self.odds.aimed_removal) {
            return None;
        }
        let (family, plan) = (self.family, self.family.plan);
        let static_only = !plan.statics.is_empty() && write.filter.len() == plan.base.partition_key.len();
        let columns = if static_only { &plan.statics } else { &plan.regulars };
        let collections = columns.iter().filter_map(|&id| match &plan.base[id].ty {
            Type::Set(key) | Type::Map(key, _) if plan.base[id].multi_cell => {
                Some((id, key, write.value_of(id)?))
            }
            _ => None,
        });
        let (column, key_type, value) = self.dice.choose(collections)?;
        let is_map = matches!(self.ty(column), Type::Map(..));
        let keys: Vec<_> =
            wire::parts(self.ty(column), value).step_by(1 + usize::from(is_map)).flatten().collect();
        let key = self.dice.choose(keys.into_iter())?;
        let can_remove = |kind| kind == WriteKind::Update || is_map && kind == WriteKind::DeleteColumn;
        let (action, ttl) = match family.draw_kind(&mut self.dice, can_remove)? {
            WriteKind::DeleteColumn => (Action::Delete(vec![(column, Part::Key(Value::new(key)))]), None),
            _ => {
                let keys = build(|out| wire::put_parts(out, &Type::Set(key_type.clone()), [Some(key)]));
                (Action::Update(vec![(column, Assignment::Remove(keys))]), self.no_ttl())
            }
        };
        Some(Mutation { ttl, ..Mutation::new(write.filter.clone(), action, write.at + 1) })
    }

    pub fn condition(&mut self, mutation: &Mutation) -> Condition {
        let plan = self.family.plan;
        let names_row = mutation.filter.len() == plan.base.primary_key().count();
        let regulars = if names_row { &plan.regulars[..] } else { &[] };
        let candidates = plan.statics.iter().chain(regulars);
        match (&mutation.action, self.dice.choose(candidates.copied())) {
            (Action::Insert(..), _) => Condition::NotExists,
            (_, Some(column)) if !self.dice.one_in(self.odds.if_exists) => {
                Condition::Columns(vec![self.test(column)])
            }
            _ => Condition::Exists,
        }
    }

    fn test(&mut self, column: ColumnId) -> Predicate {
        use Operator::*;
        let (family, ty) = (self.family, self.ty(column));
        let value = family.value(column, false, &mut self.dice);
        let first = wire::entries(ty, &value).next().map(|(key, entry)| (Value::new(key), Value::new(entry)));
        match (self.dice.below(6), first) {
            (0, _) => Predicate::IsNull(column),
            (1, Some((key, entry))) if matches!(ty, Type::Map(..)) => {
                let test =
                    if self.uses(Feature::NotEqual, 2) { Predicate::NotEntry } else { Predicate::Entry };
                test(column, key, entry)
            }
            // Servers differ on whether an empty collection, or a UDT of nulls, equals a missing one.
            _ if family.table()[column].multi_cell && wire::parts(ty, &value).all(|part| part.is_none()) => {
                Predicate::IsNull(column)
            }
            (2, _) => Predicate::In(column, vec![value.clone(), value]),
            _ if ty.is_ordered() => {
                Predicate::Compare(column, self.dice.pick(&[Eq, Ne, Ne, Lt, Le, Gt, Ge]), value)
            }
            _ => Predicate::Compare(column, self.dice.pick(&[Eq, Ne]), value),
        }
    }
}
