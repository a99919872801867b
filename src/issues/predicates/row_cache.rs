//! Tests for the bugs of Cassandra's row cache.

use super::test::Test;
use crate::cql::{Mutation, Predicate, Role, Table};
use crate::issues::mutations::{deletes_a_range, reads_a_list};
use crate::issues::read::Read;

named! {
    Table: caches_rows, caches_some_rows;
    Read: names_its_rows, leaves_out_a_static;
    Mutation: deletes_a_range, reads_a_static_first;
}

fn caches_rows(table: &Table) -> bool {
    table.caches_rows()
}

/// For a list or for a condition.
fn reads_a_static_first(table: &Table, mutation: &Mutation) -> bool {
    let has_statics = table.with_role(Role::Static).next().is_some();
    reads_a_list(table, mutation, Role::Static) || mutation.condition.is_some() && has_statics
}

fn leaves_out_a_static(read: &Read) -> bool {
    read.reads_statics()
        && read.table.with_role(Role::Static).any(|id| read.query.selected().all(|own| own != id))
}

/// The first rows of each partition, and not all of them.
fn caches_some_rows(table: &Table) -> bool {
    table.option_entry("caching", "rows_per_partition").is_some_and(|rows| rows.parse::<u32>().is_ok())
}

/// The server then reads rows by their names, and not by slices.
fn names_its_rows(read: &Read) -> bool {
    let is_listed = |id| {
        read.query.filter.iter().any(|own| matches!(own, Predicate::TupleIn(ids, _) if ids.contains(&id)))
    };
    read.table
        .clustering_key
        .iter()
        .all(|&id| Predicate::pinned(&read.query.filter, id).is_some() || is_listed(id))
}
