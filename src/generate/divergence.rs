//! Which replicas get a write, while replicas are made to differ.

use serde::{Deserialize, Serialize};

use super::family::Family;
use super::stream;
use crate::cql::{Action, Mutation, Write};
use crate::dialect::NodeId;
use crate::dice::Dice;

/// One write in so many still goes to every replica.
const TO_ALL: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    /// Each of them is a replica of everything.
    pub nodes: Vec<NodeId>,
    /// How many of them get a write.
    pub copies: usize,
}

/// Whether a table on Cassandra gets `read_repair = 'NONE'`, so that its replicas stay different.
pub fn leaves_out_read_repair(seed: u64, table: usize) -> bool {
    !Dice::new(&[seed, stream::READ_REPAIR, table as u64]).one_in(3)
}

impl Family<'_> {
    /// Names the replicas of each of a step's writes that can be kept from the others.
    pub fn spread(&self, step: u16, writes: &mut [Write], spread: &Spread) {
        let mut dice = Dice::new(&[self.seed, stream::REPLICAS, step.into()]);
        for write in writes {
            let mut nodes: Vec<_> = spread.nodes.iter().map(|node| node.0).collect();
            dice.shuffle(&mut nodes);
            nodes.truncate(spread.copies);
            nodes.sort_unstable();
            if !dice.one_in(TO_ALL) && self.needs_no_coordinator(write, spread.copies) {
                write.only_on = nodes;
            }
        }
    }

    /// A coordinator reads for a transaction, a counter, a view and some list updates. It also names the
    /// elements of a list, so two replicas that each took the write would have them twice.
    fn needs_no_coordinator(&self, write: &Write, copies: usize) -> bool {
        let table = self.table();
        let names_elements = |mutation: &Mutation| {
            !matches!(mutation.action, Action::Delete(_))
                && mutation.written().iter().any(|&id| table[id].is_multi_cell_list())
        };
        !self.is_dated_by_server()
            && table.views.is_empty()
            && write.is_idempotent(table)
            && !self.needs_one_coordinator(write)
            && (copies == 1 || !write.mutations.iter().any(names_elements))
    }
}
