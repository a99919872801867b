//! Tests for how ScyllaDB's views follow a row's marker: the cell by which an `INSERT` keeps it alive.

use super::test::Test;
use crate::cql::{Action, Bind, Column, ColumnId, Mutation, Role, Table};
use crate::issues::mutations::{expires_soon, share_a_key};
use crate::issues::read::Read;

named! {
    Read: has_only_the_tables_key, follows_an_overlooked_insert;
}

/// Any other view takes a row's life from its new key column.
fn has_only_the_tables_key(read: &Read) -> bool {
    match read.query.view {
        Some(view) => read.table.views[view].primary_key().all(|id| read.table[id].is_key()),
        // A local index also serves a read of one partition that skips a clustering column.
        None => {
            let is_indexed_row_key = |id| read.table[id].is_clustering() && read.table.is_indexed(id);
            read.uses_index_on(Column::is_key) || read.query.restricted().any(is_indexed_row_key)
        }
    }
}

/// It shows if the two markers differ in their TTL, or a tombstone comes to lie between their timestamps.
fn follows_an_overlooked_insert(read: &Read) -> bool {
    let (table, history) = (read.table, Vec::from_iter(read.history().iter()));
    let key: Vec<_> = table.primary_key().collect();
    let is_delete = |own: &Mutation| matches!(own.action, Action::Delete(_));
    history.iter().enumerate().any(|(at, write)| {
        write.mutations.iter().filter(|own| is_bare_insert(table, own)).any(|insert| {
            let meets = |other: &&Mutation| share_a_key(&key, insert, other);
            let earlier = history[..at].iter().flat_map(|own| &own.mutations).filter(meets);
            let mut later = history[at..].iter().flat_map(|own| &own.mutations).filter(meets);
            let is_undercut = later.any(|other| is_delete(other) && other.at < insert.at);
            earlier
                .filter(|other| !is_delete(other))
                .any(|other| is_undercut || expires_soon(insert) || expires_soon(other))
        })
    })
}

fn is_bare_insert(table: &Table, mutation: &Mutation) -> bool {
    let Action::Insert(form, cells) = &mutation.action else { return false };
    let is_written = |id: ColumnId| match cells.iter().find(|cell| cell.0 == id) {
        Some((_, bind)) => *bind != Bind::Unset,
        None => form.nulls_the_rest(),
    };
    !table.with_role(Role::Regular).any(is_written)
}
