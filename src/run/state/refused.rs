//! The latest writes that were refused. One that a server applied all the same may show only in a later read,
//! so a finding's script needs them. No seed can give them again, since they follow reads.

use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::cql::Forbidden;
use crate::cql::forbidden::Valid;
use crate::pool::Due;

const MOST_KEPT: usize = 4096;

#[derive(Default)]
pub struct RefusedWrites(Mutex<VecDeque<(Due, Forbidden)>>);

impl RefusedWrites {
    /// It was sent after the steps of `due`.
    pub fn record(&self, due: Due, mut forbidden: Forbidden) {
        let Valid::Write(write) = &mut forbidden.valid else { return };
        // It was drawn with the timestamp of the next step, which was in fact sent later.
        write.mutations.iter_mut().for_each(|mutation| mutation.at -= 1);
        let mut all = self.0.lock();
        if all.len() == MOST_KEPT {
            all.pop_front();
        }
        all.push_back((due, forbidden));
    }

    /// Those of one generation, in order, each with the number of steps before it.
    pub fn of(&self, due: Due) -> Vec<(u16, Forbidden)> {
        let mut found = Vec::new();
        for (own, forbidden) in self.0.lock().iter() {
            if (own.place, own.progress.generation) == (due.place, due.progress.generation) {
                found.push((own.progress.steps, forbidden.clone()));
            }
        }
        found
    }
}
