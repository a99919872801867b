//! Tests for the bugs that show only between replicas, or under faults.

use super::test::Test;
use crate::issues::read::Read;

use crate::cql::{Function, IndexKind, Mutation, Operator, Predicate, Query, Role, Selector, Table};

/// Half of the smallest `query_page_size_in_bytes` that castor draws.
const SHORT_PAGE_BYTES: usize = 8 << 10;
/// Roughly what a server counts for a cell beside its value.
const CELL_BYTES: usize = 64;

named! {
    Read: selects_an_open_slice, may_stop_after_skipped_rows, may_end_a_page_on_its_bound,
        may_end_a_page_between_partitions, may_have_pages, may_outgrow_a_page, filters_several_cells,
        filters_a_written_static, follows_a_static_write, searches_an_sai_index_twice, may_have_no_row, pages_of_one, tests_a_collection_twice;
}

fn selects_an_open_slice(read: &Read) -> bool {
    read.selects(|selector| is_an_open_slice(read.table, selector))
}

fn follows_a_static_write(read: &Read) -> bool {
    read.follows(|mutation| mutation.written().iter().any(|&id| read.table[id].role == Role::Static))
}

/// Whether a partition that it reads may lack rows, whatever static values it has.
fn may_have_no_row(read: &Read) -> bool {
    let Some(&first) = read.table.clustering_key.first() else { return false };
    !read.query.meets_one_partition(read.table)
        || read.matching([first]).iter().all(|row| row.cell(0).is_none())
}

fn pages_of_one(read: &Read) -> bool {
    read.query.page_size == 1
}

/// The rows of other partitions can fill a page of any size with their bytes.
fn may_end_a_page_between_partitions(read: &Read) -> bool {
    read.meets_others() && read.is_read_in_pages() || may_have_pages(read)
}

/// The wrong row is an extra one, so the right answer may be empty.
fn filters_a_written_static(read: &Read) -> bool {
    let mut statics = read.query.restricted().filter(|&id| read.table[id].role == Role::Static);
    statics.any(|id| read.follows(|mutation| mutation.written().contains(&id)))
}

/// Only a slice of a column whose elements are cells is sent to the replicas.
fn is_an_open_slice(table: &Table, selector: &Selector) -> bool {
    let Selector::Call(Function::Slice { from, to }, arguments) = selector else { return false };
    !(*from && *to) && matches!(arguments.first(), Some(&Selector::Column(id)) if table[id].multi_cell)
}

/// Whether it may leave one partition with rows unread, and reach a limit in a later one.
fn may_stop_after_skipped_rows(read: &Read) -> bool {
    let query = read.query;
    (query.distinct || query.per_partition_limit.is_some())
        && (query.limit.is_some() || query.page_size < Query::DEFAULT_PAGE_SIZE)
        && !read.table.clustering_key.is_empty()
        && read.meets_others()
}

/// It takes a page before that one, at which the replica's reader has stayed.
fn may_end_a_page_on_its_bound(read: &Read) -> bool {
    let Some(last) = read.table.clustering_key.last() else { return false };
    let is_closed = |predicate: &Predicate| {
        let is_open = matches!(predicate, Predicate::Compare(_, Operator::Lt | Operator::Gt, _));
        predicate.columns().contains(last) && !is_open
    };
    read.query.page_size < Query::DEFAULT_PAGE_SIZE
        && read.query.filter.iter().any(is_closed)
        && read.matching_rows() >= 2 * read.query.page_size
}

fn may_have_pages(read: &Read) -> bool {
    read.query.page_size < Query::DEFAULT_PAGE_SIZE || may_outgrow_a_page(read)
}

/// ScyllaDB also ends a page at a number of bytes, dead cells included.
fn may_outgrow_a_page(read: &Read) -> bool {
    let bytes = |mutation: &Mutation| -> usize {
        CELL_BYTES + mutation.values(read.table).map(|(_, value)| CELL_BYTES + value.len()).sum::<usize>()
    };
    read.is_read_in_pages() && read.mutations().map(bytes).sum::<usize>() > SHORT_PAGE_BYTES
}

fn tests_a_collection_twice(read: &Read) -> bool {
    let tests_of = |id| read.query.restricted().filter(|&own| own == id).count();
    read.query.restricted().any(|id| read.table[id].multi_cell && tests_of(id) > 1)
}

/// Each replica filters what it has, before the coordinator puts the cells together.
fn filters_several_cells(read: &Read) -> bool {
    let columns = read.query.restricted().filter(|&id| !read.table[id].is_key());
    let columns: Vec<_> = columns.collect();
    let has_several = columns.iter().any(|id| *id != columns[0]) || tests_a_collection_twice(read);
    let writes_one = |mutation: &&Mutation| mutation.written().iter().any(|id| columns.contains(id));
    has_several && read.mutations().filter(writes_one).count() > 1
}

/// The bounds of a slice are one term. Each test of a collection's elements is a term of its own.
fn searches_an_sai_index_twice(read: &Read) -> bool {
    read.indexes().any(|index| {
        let terms =
            read.query.filter.iter().filter(|predicate| index.serves(predicate) && !predicate.is_slice());
        index.kind == IndexKind::Sai && terms.count() > 1
    })
}
