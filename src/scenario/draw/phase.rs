//! What is written between two flushes. A server skips or drops a whole SSTable by what all of its data has in common.

use crate::cql::{Action, Bind, Mutation, Table, Ttl, Write};
use crate::dice::Dice;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Mixed,
    OnlyDeletes,
    NoDeletes,
    /// Deletes, and inserts of nulls.
    NoLiveCells,
    /// Every cell expires at once.
    Expiring,
}

fn deletes(mutation: &Mutation) -> bool {
    matches!(mutation.action, Action::Delete(_))
}

impl Phase {
    /// Live data mostly comes back after a phase that leaves none, so that there is some to lose.
    pub fn next(self, may_expire: bool, dice: &mut Dice) -> Phase {
        use Phase::*;
        let dead = if matches!(self, Mixed | NoDeletes) { 1.0 } else { 0.3 };
        let expiring = if may_expire { 3.0 * dead } else { 0.0 };
        let weights = [
            (Mixed, 3.0),
            (NoDeletes, 1.5),
            (OnlyDeletes, 3.0 * dead),
            (NoLiveCells, 2.0 * dead),
            (Expiring, expiring),
        ];
        dice.weighted(&weights).unwrap_or(Mixed)
    }

    pub fn admits(self, writes: &[Write]) -> bool {
        let mut mutations = writes.iter().flat_map(|write| &write.mutations);
        match self {
            Phase::Mixed => true,
            Phase::OnlyDeletes => mutations.all(deletes),
            Phase::NoDeletes => !mutations.any(deletes),
            Phase::NoLiveCells => mutations.all(|own| !matches!(own.action, Action::Update(_))),
            // Of two cells that tie and have one TTL, the clock would pick the winner.
            Phase::Expiring => mutations.count() == 1,
        }
    }

    /// For writes that it admits.
    pub fn apply(self, table: &Table, writes: &mut [Write]) {
        for mutation in writes.iter_mut().flat_map(|write| &mut write.mutations) {
            let may_expire = !table.has_counters() && mutation.condition.is_none();
            match (self, &mut mutation.action) {
                (Phase::NoLiveCells, Action::Insert(_, cells)) => {
                    let free = cells.iter_mut().filter(|cell| table[cell.0].constraints.is_empty());
                    free.for_each(|cell| cell.1 = Bind::Null);
                }
                (Phase::Expiring, Action::Insert(..) | Action::Update(_)) if may_expire => {
                    mutation.ttl = Some(Ttl(1));
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;

    #[test]
    fn a_phase_leaves_only_its_kind_of_data() {
        let all = [insert(1, 1, vec![(V, int(7))]), set(row(1), 2, V, int(8)), delete(row(1), 3)];
        let left = |phase: Phase| {
            let mut writes = Vec::from_iter(all.clone().map(Write::single));
            writes.retain(|write| phase.admits(std::slice::from_ref(write)));
            phase.apply(&table(), &mut writes);
            writes
        };
        assert_eq!(
            [Phase::Mixed, Phase::NoDeletes, Phase::OnlyDeletes].map(|own| left(own).len()),
            [3, 2, 1]
        );
        assert_eq!(
            left(Phase::NoLiveCells),
            [insert(1, 1, vec![(V, Bind::Null)]), all[2].clone()].map(Write::single)
        );
        assert_eq!(
            Vec::from_iter(left(Phase::Expiring).iter().map(Write::expires_soon)),
            [true, true, false]
        );
    }
}
