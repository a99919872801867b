//! Schema changes: when they fall, and what they are.

use std::sync::Arc;

use super::profile::ChangeKind;
use super::settings::Avoidance;
use super::stream;
use super::table::{DatedChange, TableWork};
use super::workload::Workload;
use crate::cql::{Column, ColumnId, Field, Native, Role, Trait, Type, Udt};
use crate::dice::Dice;
use crate::features::Feature;
use crate::issues::Workaround;
use crate::schema::{Change, random};

const FIRST_GAP: f64 = 400.0;
const WIDEST_GAP: f64 = 1e6;
const DRAWS: usize = 16;
const MOST_ADDED_COLUMNS: usize = 3;
const MOST_ADDED_INDEXES: usize = 2;
const MOST_FIELDS: usize = 6;
/// `TRUNCATE` throws away what a long run has built up, so it comes only early.
const LAST_TRUNCATE_EPOCH: u16 = 24;
/// Where keys are not used again, a `TRUNCATE` needs plenty of them.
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
        if let Some(untried) = self.untried_change(avoided) {
            return Some(untried);
        }
        let mut dice = Dice::new(&[self.settings.seed, stream::ADDED, self.epoch.into()]);
        let table = dice.below(self.tables.len());
        for _ in 0..DRAWS {
            let kind = dice.pick(self.settings.profile.change_kinds);
            let Some(change) = self.tables[table].draw_change(kind, &self.tables, &mut dice) else {
                continue;
            };
            if self.allows(table, &change, avoided) {
                return Some((table, change));
            }
        }
        None
    }

    /// One of a kind that the run has not made yet. A run has few changes, and some kinds need another first.
    fn untried_change(&self, avoided: &mut Vec<Avoidance>) -> Option<(usize, Change)> {
        let mut dice = Dice::new(&[self.settings.seed, stream::UNTRIED_CHANGE, self.epoch.into()]);
        let mut made: Vec<_> = self.tables.iter().flat_map(TableWork::change_kinds).collect();
        // The first column that is added may be one that cannot be added again.
        if !made.contains(&Trait::AddColumnAgain) {
            made.retain(|&kind| kind != Trait::AddColumn);
        }
        for _ in 0..DRAWS {
            let kind = dice.choose(self.settings.profile.untried_change_kinds.iter().copied())?;
            let mut tables: Vec<_> = (0..self.tables.len()).collect();
            dice.shuffle(&mut tables);
            for table in tables.into_iter().take(DRAWS) {
                if let Some(change) = self.tables[table].draw_change(kind, &self.tables, &mut dice)
                    && !made.contains(&change.kind())
                    && self.allows(table, &change, avoided)
                {
                    return Some((table, change));
                }
            }
        }
        None
    }

    /// Whether it meets no known issue. One that it meets is noted.
    fn allows(&self, table: usize, change: &Change, avoided: &mut Vec<Avoidance>) -> bool {
        let is_met = |issue: &&&Workaround| {
            issue.meets_change(&self.tables[table].table, change) && self.settings.heeds(issue)
        };
        let Some(issue) = self.settings.issues.writes.iter().find(is_met) else { return true };
        avoided.push(Avoidance { issue: issue.name, lost: change.kind().into(), is_altered: false });
        false
    }

    /// Gives the tables the names that they had after the change that ended this epoch, and nothing else of the changes.
    pub fn take_new_names(&mut self, epoch: u16) {
        let mut later = self.clone();
        for _ in 0..=epoch.min(u16::MAX - 1) {
            let next = later.next_change(&mut Vec::new());
            if let Some((table, change @ (Change::RenameColumn(..) | Change::RenameField { .. }))) = &next {
                change.apply(&mut self.tables[*table].table);
            }
            later.advance(next, 0, |_| 0);
        }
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
        let adds = matches!(change, Change::AddColumn(_) | Change::AddColumnAgain(_));
        let added = adds.then_some(ColumnId(work.table.columns.len()));
        if change == Change::Truncate {
            work.floor = unused_generation(table).max(work.floor + 1);
        }
        change.apply(&mut work.table);
        work.changes.push(DatedChange { epoch: self.epoch, operation, added, change });
    }
}

impl TableWork {
    /// `all` has this table too.
    fn draw_change(&self, kind: ChangeKind, all: &[TableWork], dice: &mut Dice) -> Option<Change> {
        self.draw_any_change(kind, all, dice).filter(|change| !self.has_its_name(change, all))
    }

    /// A schema may be one that an earlier run has changed, and so have the name that a change would give.
    fn has_its_name(&self, change: &Change, all: &[TableWork]) -> bool {
        let mut tables = all.iter().map(|work| &work.table);
        let has_column = |name: &str| self.table.columns.iter().any(|own| own.name == name);
        match change {
            Change::AddColumn(Column { name, ty, .. }) => {
                let is_its_type = |own: &Udt| matches!(ty, Type::Udt(new) if new.name == own.name);
                has_column(name) || tables.any(|table| table.udts().iter().any(|own| is_its_type(own)))
            }
            Change::RenameColumn(_, name) => has_column(name),
            Change::RenameField { udt, to, .. } => self
                .table
                .udts()
                .iter()
                .any(|own| own.name == *udt && own.fields.iter().any(|field| field.name == *to)),
            Change::CreateIndex(new) => {
                tables.any(|table| table.indexes.iter().any(|own| own.name == new.name))
            }
            Change::CreateView(new) => tables
                .any(|table| table.name == new.name || table.views.iter().any(|own| own.name == new.name)),
            _ => false,
        }
    }

    fn draw_any_change(&self, kind: ChangeKind, all: &[TableWork], dice: &mut Dice) -> Option<Change> {
        let (table, base, features) = (&self.table, self.base(), self.plan.features);
        let name = format!("added_{}", self.epoch);
        let added_indexes = &table.indexes[base.indexes.len()..];
        let profile = self.plan.settings.profile;
        match kind {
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
            ChangeKind::AddColumnAgain if table.views.is_empty() => {
                let added = (base.columns.len()..table.columns.len()).map(ColumnId);
                dice.choose(added.filter(|&id| self.can_add_again(id))).map(Change::AddColumnAgain)
            }
            ChangeKind::RenameColumn => {
                let column = dice.choose(table.primary_key().filter(|&id| !table.is_indexed(id)))?;
                Some(Change::RenameColumn(column, self.new_name()))
            }
            ChangeKind::RenameField => {
                let users = |udt: &Udt| {
                    all.iter().filter(|work| work.table.udts().iter().any(|own| own.name == udt.name)).count()
                };
                let udts = table.udts();
                let udt = dice.choose(udts.iter().filter(|udt| users(udt) == 1))?;
                let from = dice.choose(udt.fields.iter())?.name.clone();
                Some(Change::RenameField { udt: udt.name.clone(), from, to: self.new_name() })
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
            ChangeKind::Truncate if self.epoch <= LAST_TRUNCATE_EPOCH && self.has_keys_after_truncate() => {
                Some(Change::Truncate)
            }
            ChangeKind::CreateView
                if features.has(Feature::Views) && table.views.len() == base.views.len() =>
            {
                self.draw_view(name, dice).map(Change::CreateView)
            }
            ChangeKind::CreateAnyView
                if features.has(Feature::Views) && table.views.len() == base.views.len() =>
            {
                self.draw_any_view(name, dice).map(Change::CreateView)
            }
            ChangeKind::DropView if table.views.len() > base.views.len() => Some(Change::DropView),
            _ => None,
        }
    }

    fn has_keys_after_truncate(&self) -> bool {
        self.lap() >= TRUNCATE_LAP || self.plan.settings.profile.varies_storage && self.plan.reuses_keys
    }

    /// No name is given twice, so a rename that lands late finds nothing to do.
    fn new_name(&self) -> String {
        format!("{}{}", Change::NEW_NAME, self.epoch)
    }

    /// Only the last column of a name counts. Cassandra remembers a dropped UDT as a tuple, which is another type.
    fn can_add_again(&self, id: ColumnId) -> bool {
        let (table, column) = (&self.table, &self.table[id]);
        table.columns[id.0 + 1..].iter().all(|later| later.name != column.name)
            && !table.is_indexed(id)
            && !matches!(column.ty, Type::Udt(_))
            && (!column.dropped || self.added_columns().count() < MOST_ADDED_COLUMNS)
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
    pub(super) fn may_be_large(&self, column: ColumnId) -> bool {
        let sizes = &self.plan.settings.sizes;
        let is_long = |native| self.table[column].ty.is(native) && *sizes.lengths(native).end() > 1024;
        [Native::Ascii, Native::Text, Native::Blob].into_iter().any(is_long) || self.takes_odd_values(column)
    }
}
