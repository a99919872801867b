//! Tests that many issues share.

use super::test::Test;
use crate::cql::json::Numbers;
use crate::cql::{Mutation, Predicate, Query, Table, Write};
use crate::issues::mutations::can_end_a_row;
use crate::issues::read::Read;

named! {
    Read: search, one_partition, meets_others, may_use_index, aggregates, merges, unpaged, in_pages, cut_short,
        finds_rows, fills_a_page, reads_statics, shows_static_rows, finds_a_static_row, may_follow_a_delete, is_open;
    Write: several_statements;
    Mutation: bare_numbers, quoted_numbers;
    Filter: token_range;
    Table: purges_at_once, no_read_repair, has_a_view, has_a_vector_index;
}

/// It names no partition.
fn search(read: &Read) -> bool {
    read.is_search()
}

/// CQL leaves its answer open, so only a scenario sends it.
fn is_open(read: &Read) -> bool {
    read.query.is_open
}

fn one_partition(read: &Read) -> bool {
    read.query.meets_one_partition(read.table)
}

fn meets_others(read: &Read) -> bool {
    read.meets_others()
}

fn may_use_index(read: &Read) -> bool {
    read.query.may_use_index(read.table)
}

fn aggregates(read: &Read) -> bool {
    read.query.aggregates()
}

fn merges(read: &Read) -> bool {
    read.query.merges(read.table)
}

fn unpaged(read: &Read) -> bool {
    read.query.page_size == Query::ONE_PAGE
}

fn in_pages(read: &Read) -> bool {
    read.is_read_in_pages()
}

/// By a limit, or by pages that are smaller than usual.
fn cut_short(read: &Read) -> bool {
    let query = read.query;
    query.limit.is_some() || query.per_partition_limit.is_some() || query.page_size < Query::DEFAULT_PAGE_SIZE
}

fn finds_rows(read: &Read) -> bool {
    read.matching_rows() > 0
}

fn fills_a_page(read: &Read) -> bool {
    read.fills_a_page()
}

fn reads_statics(read: &Read) -> bool {
    read.reads_statics()
}

fn shows_static_rows(read: &Read) -> bool {
    read.shows_static_rows()
}

fn finds_a_static_row(read: &Read) -> bool {
    read.finds_a_static_row()
}

/// Whether a row that one replica still has may be gone by a write that only another has.
fn may_follow_a_delete(read: &Read) -> bool {
    read.meets_others() || read.mutations().any(|mutation| can_end_a_row(read.table, mutation))
}

fn several_statements(_: &Table, write: &Write) -> bool {
    write.mutations.len() > 1
}

fn bare_numbers(_: &Table, mutation: &Mutation) -> bool {
    mutation.json_numbers == Numbers::Bare
}

fn quoted_numbers(_: &Table, mutation: &Mutation) -> bool {
    mutation.json_numbers == Numbers::Quoted
}

fn token_range(_: &Table, filter: &[Predicate]) -> bool {
    filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)))
}

fn purges_at_once(table: &Table) -> bool {
    table.purges_at_once()
}

fn no_read_repair(table: &Table) -> bool {
    table.has_no_read_repair()
}

fn has_a_view(table: &Table) -> bool {
    !table.views.is_empty()
}

fn has_a_vector_index(table: &Table) -> bool {
    table.indexes.iter().any(|index| table[index.column].ty.is_float_vector())
}
