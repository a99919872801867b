//! A scenario's snapshot, what happens after it, and its restore.

use strum::VariantArray;

use super::drawer::Drawer;
use crate::dialect::{Action, RestoreKind};
use crate::history::Script;
use crate::schema::Change;

impl Drawer<'_> {
    fn can_restore(&self) -> bool {
        self.is_calm() && self.grace.is_none() && self.stock.dialect.can_restore(self.table())
    }

    /// `emptying` is how the data is lost. Now and then it is restored over a table that still has it.
    pub(super) fn back_up_and_restore(&mut self, emptying: Change) {
        if !self.can_restore() || self.is_expiring || self.history.iter().next().is_none() {
            return;
        }
        self.act(Action::Snapshot);
        self.is_restoring = true;
        if emptying == Change::Recreate {
            self.empty(emptying);
        } else {
            self.some_steps();
            if !self.dice.one_in(5) {
                self.empty(emptying);
            }
            self.some_steps();
        }
        self.is_restoring = false;
        if self.can_restore() {
            // Reads fill the caches, which the restore must then empty.
            self.ask_some(true);
            let kind = self.dice.pick(RestoreKind::VARIANTS);
            let restore = self.steered(Action::Restore(kind));
            self.act(restore);
            self.history = Script::lasting_among(&self.script.events).cloned().collect();
            self.sstables += 1;
            self.ask_all();
        }
    }
}
