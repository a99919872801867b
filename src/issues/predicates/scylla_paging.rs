//! The test for ScyllaDB's bugs at the end of a page that was cut short by its tombstones.

use super::test::Test;
use crate::cql::{Mutation, Predicate};
use crate::issues::mutations::can_end_a_row;
use crate::issues::read::Read;

/// The lowest `query_tombstone_page_limit` that castor draws.
const FEWEST_TOMBSTONES: usize = 10;

named! {
    Read: may_pass_many_dead_entries, may_end_on_a_tombstone;
}

fn may_end_on_a_tombstone(read: &Read) -> bool {
    let left =
        || read.mutations().filter(|mutation| can_end_a_row(read.table, mutation)).map(most_tombstones);
    read.is_read_in_pages() && (read.meets_others() || left().sum::<usize>() >= FEWEST_TOMBSTONES)
}

/// An entry dies with its row, or when its value is overwritten.
fn may_pass_many_dead_entries(read: &Read) -> bool {
    let rows = read.mutations().map(most_tombstones).sum::<usize>() / 2;
    read.judges_others() || rows > FEWEST_TOMBSTONES
}

/// Two for each row or range that it names: a range has two ends, and a row has static values beside it.
fn most_tombstones(mutation: &Mutation) -> usize {
    let choices = |predicate: &Predicate| match predicate {
        Predicate::In(_, values) => values.len(),
        Predicate::TupleIn(_, tuples) => tuples.len(),
        _ => 1,
    };
    2 * mutation.filter.iter().map(choices).product::<usize>()
}
