//! What families write to the columns that schema changes have added.

use std::sync::Arc;

use super::family::{Family, Nature};
use super::stream;
use super::table::TableWork;
use crate::cql::{Action, Assignment, Bind, ColumnId, InsertForm, Part, Predicate, Type, Write};
use crate::dice::Dice;
use crate::schema::Change;

impl TableWork {
    /// An added column's type as it was in an earlier epoch, if it existed then.
    fn type_in(&self, column: ColumnId, epoch: u16) -> Option<Type> {
        let later = || self.changes.iter().rev().take_while(|dated| dated.epoch > epoch);
        let mut ty = self.table[column].ty.clone();
        let grown =
            later().filter(|dated| matches!(dated.change, Change::AddField(id, _) if id == column)).count();
        if let (Type::Udt(udt), 1..) = (&mut ty, grown) {
            let fields = &mut Arc::make_mut(udt).fields;
            fields.truncate(fields.len() - grown);
        }
        later().all(|dated| dated.added != Some(column)).then_some(ty)
    }
}

impl Family<'_> {
    /// Adds the columns that the table gained before this family was born.
    ///
    /// They have dice of their own, so dropping one leaves the rest of the history as it was.
    pub(super) fn write_added_columns(&self, step: u16, write: &mut Write) {
        // Text would pad a value that is older than its type.
        let [mutation] = &mut write.mutations[..] else { return };
        let is_equality = |predicate: &&Predicate| matches!(predicate, Predicate::Compare(..));
        let names_one_row =
            mutation.filter.iter().filter(is_equality).count() == self.plan.base.primary_key().count();
        // Dropping a column does not remove cells that are dated later.
        if self.nature != Nature::Plain || self.is_ahead || write.literal || !names_one_row {
            return;
        }
        for (column, ty) in
            self.work.added_columns().filter_map(|id| Some((id, self.work.type_in(id, self.born)?)))
        {
            let mut dice = Dice::new(&[self.seed, stream::ADDED, column.0 as u64, step.into()]);
            let value = Bind::Value(match ty {
                _ if dice.one_in(self.plan.settings.profile.writes.added_column_left_out) => continue,
                Type::Native(_) => self.element(column, 0, &ty, &mut dice),
                _ => self.plan.confined.composite(&ty, &mut dice, |position, part, dice| {
                    self.element(column, position, part, dice)
                }),
            });
            match &mut mutation.action {
                Action::Insert(InsertForm::Values, cells) => cells.push((column, value)),
                Action::Update(assignments) => {
                    assignments.push((column, Assignment::Set(Part::Whole, value)))
                }
                _ => {}
            }
        }
    }
}
