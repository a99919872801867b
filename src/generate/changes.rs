//! Schema changes: when they fall, and what they are.

use std::sync::Arc;

use super::profile::ChangeKind;
use super::settings::Avoidance;
use super::stream;
use super::table::{DatedChange, TableWork};
use super::workload::Workload;
use crate::cql::{Column, ColumnId, Field, Native, Operator, Predicate, Role, Type, Udt, View};
use crate::dice::Dice;
use crate::features::Feature;
use crate::schema::{Change, random};

const FIRST_GAP: f64 = 400.0;
const WIDEST_GAP: f64 = 1e6;
const MOST_ADDED_COLUMNS: usize = 3;
const MOST_ADDED_INDEXES: usize = 2;
const MOST_FIELDS: usize = 6;
/// `TRUNCATE` throws away what a long run has built up, so it comes only early.
const LAST_TRUNCATE_EPOCH: u16 = 24;
/// The keys before a `TRUNCATE` are never used again, which needs plenty of them.
const TRUNCATE_LAP: u32 = 1 << 12;

/// The operation before which the change that ends this epoch falls. Changes grow rarer as a run goes on.
pub fn change_operation(epoch: u16) -> u64 {
    if epoch == u16::MAX {
        return u64::MAX;
    }
    let gaps = (0..=epoch).scan(FIRST_GAP, |gap, _| Some(std::mem::replace(gap, WIDEST_GAP.min(*gap * 1.2))));
    gaps.map(|gap| gap as u64).sum()
}

impl Workload {
    /// The change that ends this epoch, and its table. Some tables can take none.
    pub fn next_change(&self, avoided: &mut Vec<Avoidance>) -> Option<(usize, Change)> {
        let mut dice = Dice::new(&[self.settings.seed, stream::ADDED, self.epoch.into()]);
        let table = dice.below(self.tables.len());
        let work = &self.tables[table];
        for _ in 0..16 {
            let Some(change) = work.draw_change(&mut dice) else { continue };
            match self.settings.issues.writes.iter().find(|issue| issue.meets_change(&work.table, &change)) {
                None => return Some((table, change)),
                Some(issue) => avoided.push(Avoidance {
                    issue: issue.name,
                    lost: change.kind().into(),
                    is_altered: false,
                }),
            }
        }
        None
    }

    /// Begins the next epoch. `unused_generation` is one that no slot of the table has reached.
    pub fn advance(
        &mut self,
        change: Option<(usize, Change)>,
        operation: u64,
        unused_generation: impl Fn(usize) -> u32,
    ) {
        self.epoch += 1;
        self.tables.iter_mut().for_each(|work| work.epoch = self.epoch);
        let Some((table, change)) = change else { return };
        let work = &mut self.tables[table];
        let added = matches!(change, Change::AddColumn(_)).then_some(ColumnId(work.table.columns.len()));
        if change == Change::Truncate {
            work.floor = unused_generation(table).max(work.floor + 1);
        }
        change.apply(&mut work.table);
        work.changes.push(DatedChange { epoch: self.epoch, operation, added, change });
    }
}

impl TableWork {
    fn draw_change(&self, dice: &mut Dice) -> Option<Change> {
        let (table, base, features) = (&self.table, self.base(), self.plan.features);
        let name = format!("added_{}", self.epoch);
        let added_indexes = &table.indexes[base.indexes.len()..];
        let profile = self.plan.settings.profile;
        match dice.pick(profile.change_kinds) {
            ChangeKind::AddColumn
                if self.plan.recycles && self.added_columns().count() < MOST_ADDED_COLUMNS =>
            {
                Some(Change::AddColumn(self.draw_column(name, dice)))
            }
            ChangeKind::DropColumn if table.views.is_empty() => {
                // Cassandra cannot drop a UDT that is not frozen.
                let can_go = |&id: &ColumnId| {
                    !table.is_indexed(id) && (!table[id].multi_cell || table[id].ty.is_collection())
                };
                dice.choose(self.added_columns().filter(can_go)).map(Change::DropColumn)
            }
            ChangeKind::AddField => {
                let can_grow = |id: &ColumnId| matches!(&table[*id].ty, Type::Udt(udt) if udt.fields.len() < MOST_FIELDS);
                let column = dice.choose(self.added_columns().filter(can_grow))?;
                Some(Change::AddField(column, Field { name, ty: Type::Native(random::any_native(dice)) }))
            }
            ChangeKind::SetOption => random::option(dice, features, &profile.schema)
                // Histories depend on how long tombstones are kept, so that stays as it began.
                .filter(|(name, _)| !base.options.contains_key(name) && name != "tombstone_gc")
                .map(|(name, value)| Change::SetOption(name, value)),
            ChangeKind::CreateIndex if added_indexes.len() < MOST_ADDED_INDEXES => {
                let column =
                    dice.choose(table.ids().filter(|&id| self.is_searchable(id) && !self.may_be_large(id)))?;
                random::index(dice, table, column, name, features, &profile.schema).map(Change::CreateIndex)
            }
            ChangeKind::DropIndex => {
                dice.choose(added_indexes.iter()).map(|index| Change::DropIndex(index.name.clone()))
            }
            ChangeKind::Truncate if self.epoch <= LAST_TRUNCATE_EPOCH && self.lap() >= TRUNCATE_LAP => {
                Some(Change::Truncate)
            }
            ChangeKind::CreateView
                if features.has(Feature::Views) && table.views.len() == base.views.len() =>
            {
                self.draw_view(name, dice).map(Change::CreateView)
            }
            _ => None,
        }
    }

    /// Its partition key has two columns, since either may already hold an empty value.
    fn draw_view(&self, name: String, dice: &mut Dice) -> Option<View> {
        let table = &self.table;
        let has_statics = table.with_role(Role::Static).next().is_some();
        if has_statics || table.has_counters() || table.numeric_option("gc_grace_seconds") == Some(0) {
            return None;
        }
        let can_be_key =
            |&id: &ColumnId| !table[id].multi_cell && table[id].ty.is_ordered() && !self.may_be_large(id);
        let extra = dice.choose(self.base().with_role(Role::Regular).filter(can_be_key))?;
        let mut partition_key: Vec<_> = [extra].into_iter().chain(table.primary_key()).collect();
        dice.shuffle(&mut partition_key);
        let clustering_key = partition_key.split_off(2);
        let filter = self.draw_bound(dice).into_iter().collect();
        let synchronous = self.plan.features.has(Feature::SynchronousUpdates)
            && dice.one_in(self.plan.settings.profile.schema.synchronous);
        Some(View { name, partition_key, clustering_key, filter, synchronous })
    }

    /// A bound that leaves some rows out of a view.
    fn draw_bound(&self, dice: &mut Dice) -> Option<Predicate> {
        let is_native = |id: &ColumnId| matches!(self.table[*id].ty, Type::Native(_));
        let column = dice.choose(self.table.clustering_key.iter().copied().filter(is_native))?;
        let operator = dice.pick(&[Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge]);
        let value = self.plan.confined.draw(&self.table[column].ty, dice);
        (!dice.one_in(self.plan.settings.profile.changes.unbounded_view))
            .then_some(Predicate::Compare(column, operator, value))
    }

    fn draw_column(&self, name: String, dice: &mut Dice) -> Column {
        let native = Type::Native(random::any_native(dice));
        let ty = match dice.below(5) {
            0 => Type::List(native.into()),
            1 => Type::Map(Type::INT.into(), native.into()),
            2 | 3 => Type::Udt(Arc::new(Udt {
                name: format!("{name}_type"),
                fields: vec![Field { name: "f".into(), ty: native }],
            })),
            _ => native,
        };
        let is_static = !self.table.clustering_key.is_empty()
            && self.table.views.is_empty()
            && dice.one_in(self.plan.settings.profile.changes.static_column);
        let mut column = Column::new(name, ty, if is_static { Role::Static } else { Role::Regular });
        column.multi_cell &= dice.one_in(self.plan.settings.profile.changes.not_frozen);
        column
    }

    /// Whether the column may already hold a value too large, or too odd, for an index.
    fn may_be_large(&self, column: ColumnId) -> bool {
        let sizes = &self.plan.settings.sizes;
        let is_long = |native| self.table[column].ty.is(native) && *sizes.lengths(native).end() > 1024;
        [Native::Ascii, Native::Text, Native::Blob].into_iter().any(is_long) || self.takes_odd_values(column)
    }
}
