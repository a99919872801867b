//! CQL that Cassandra takes and ScyllaDB refuses, by design or as a gap that its makers know of.

use super::issue::{Avoid, KnownIssue};
use super::scylla::{EVERY, SEEN};
use crate::cql::{Predicate, Role, Table};

pub static LIMITS: &[KnownIssue] = &[
    KnownIssue::limit(
        "scylla-tuple-beside-column",
        "a tuple bound cannot stand beside a restriction of one clustering column (scylladb#4244, #13250)",
        Avoid::Filters(mixes_tuples_and_columns),
    )
    .on(EVERY, SEEN),
    KnownIssue::limit(
        "scylla-distinct-static-filter",
        "SELECT DISTINCT cannot filter on a static column (scylladb#10354)",
        Avoid::Reads(|read| read.query.distinct && read.has(|_, column| column.role == Role::Static)),
    )
    .on(EVERY, SEEN),
    KnownIssue::limit(
        "scylla-token-beside-key",
        "a token range cannot stand beside a restriction of a partition key column",
        Avoid::Reads(|read| {
            read.query.filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)))
                && read.has(|_, column| column.role == Role::Partition)
        }),
    )
    .on(EVERY, SEEN),
];

fn mixes_tuples_and_columns(table: &Table, filter: &[Predicate]) -> bool {
    let is_tuple = |predicate: &Predicate| matches!(predicate, Predicate::Tuple(..));
    let is_on_one_column = |predicate: &Predicate| {
        !is_tuple(predicate) && predicate.columns().iter().any(|&id| table[id].is_clustering())
    };
    filter.iter().any(is_tuple) && filter.iter().any(is_on_one_column)
}
