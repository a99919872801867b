//! ScyllaDB's bugs at the end of a page that was cut short by its tombstones.

use super::issue::{Avoid, KnownIssue, Needs};
use super::read::{Read, can_end_a_row};
use super::scylla::{EVERY, SEEN};
use crate::cql::{Mutation, Predicate};

/// The lowest `query_tombstone_page_limit` that castor draws.
const FEWEST_TOMBSTONES: usize = 10;

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-tombstone-page-static",
        "when tombstones end a page before a partition's first row, its static values come as a row of their own",
        Avoid::Reads(|read| read.shows_static_rows() && may_end_on_a_tombstone(read)),
    )
    .on(EVERY, SEEN)
    .with(Needs::LowTombstoneLimit),
    KnownIssue::bug(
        "scylla-tombstone-page-skip",
        "when a deleted static value is the tombstone that ends a page, the partition's rows are skipped",
        Avoid::Reads(|read| read.reads_statics() && spans_partitions(read) && may_end_on_a_tombstone(read)),
    )
    .on(EVERY, SEEN)
    .with(Needs::LowTombstoneLimit),
    KnownIssue::bug(
        "scylla-tombstone-page-limit",
        "when tombstones end a page before a partition's first row, DISTINCT or PER PARTITION LIMIT loses that row",
        Avoid::Reads(|read| {
            (read.query.distinct || read.query.per_partition_limit.is_some())
                && !read.table.clustering_key.is_empty()
                && spans_partitions(read)
                && may_end_on_a_tombstone(read)
        }),
    )
    .on(EVERY, SEEN)
    .with(Needs::LowTombstoneLimit),
];

fn spans_partitions(read: &Read) -> bool {
    !read.query.meets_one_partition(read.table)
}

fn may_end_on_a_tombstone(read: &Read) -> bool {
    let left =
        || read.mutations().filter(|mutation| can_end_a_row(read.table, mutation)).map(most_tombstones);
    read.is_read_in_pages() && (read.meets_others() || left().sum::<usize>() >= FEWEST_TOMBSTONES)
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
