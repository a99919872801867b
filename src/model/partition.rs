//! Partitions and rows, and what deletions leave of them.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::cell::{Cell, NEVER, Seen, Stored};
use super::filter;
use crate::cql::{ColumnId, Order, Predicate, Role, Table};

pub type KeyBytes<'a> = SmallVec<[&'a [u8]; 4]>;

pub struct Partition<'a> {
    pub key: KeyBytes<'a>,
    pub statics: Row<'a>,
    /// In clustering order.
    pub rows: Vec<Row<'a>>,
    pub deleted_at: i64,
    /// Row and range tombstones: each covers the rows that its `WHERE` clause accepts.
    pub deletions: Vec<(&'a [Predicate], i64)>,
}

pub struct Row<'a> {
    key: KeyBytes<'a>,
    /// `INSERT` leaves this mark, which keeps a row alive with no live cell. `UPDATE` does not.
    pub marker: Stored<'a>,
    pub columns: Vec<Stored<'a>>,
}

/// A row as a read sees it: one value for each of the table's columns.
pub type Record<'a> = Vec<Seen<'a>>;

impl<'a> Row<'a> {
    fn new(table: &Table, key: KeyBytes<'a>) -> Self {
        Row { key, marker: Stored::Nothing, columns: vec![Stored::Nothing; table.columns.len()] }
    }
}

/// The order of two keys over these clustering columns.
pub fn clustering_order<'v>(
    table: &Table,
    columns: &[ColumnId],
    pair: impl Fn(usize) -> (&'v [u8], &'v [u8]),
) -> Ordering {
    let order = |(at, &id): (usize, &ColumnId)| {
        let (a, b) = pair(at);
        if table[id].order() == Order::Desc { table[id].ty.compare(b, a) } else { table[id].ty.compare(a, b) }
    };
    columns.iter().enumerate().map(order).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

impl<'a> Partition<'a> {
    pub fn new(table: &Table, key: KeyBytes<'a>) -> Self {
        Partition {
            key,
            statics: Row::new(table, KeyBytes::new()),
            rows: Vec::new(),
            deleted_at: NEVER,
            deletions: Vec::new(),
        }
    }

    pub fn find_row(&self, table: &Table, key: &[&'a [u8]]) -> Result<usize, usize> {
        self.rows.binary_search_by(|row| {
            clustering_order(table, &table.clustering_key, |at| (row.key[at], key[at]))
        })
    }

    pub fn row_mut(&mut self, table: &Table, key: &KeyBytes<'a>) -> &mut Row<'a> {
        let at = self.find_row(table, key).unwrap_or_else(|place| {
            self.rows.insert(place, Row::new(table, key.clone()));
            place
        });
        &mut self.rows[at]
    }

    /// The time of the latest deletion that covers a row.
    pub fn row_deleted_at(&self, table: &Table, key: &[&'a [u8]]) -> i64 {
        let value = |id| table.clustering_key.iter().position(|&own| own == id).map(|at| key[at]);
        let covers = |filter: &[Predicate]| {
            let on_rows =
                |predicate: &&Predicate| predicate.columns().iter().all(|&id| table[id].is_clustering());
            filter.iter().filter(on_rows).all(|predicate| filter::holds(table, predicate, &value))
        };
        self.deletions
            .iter()
            .filter(|deletion| covers(deletion.0))
            .fold(self.deleted_at, |latest, deletion| latest.max(deletion.1))
    }

    /// The partition key and the static columns, which only a deletion of the whole partition covers.
    pub fn static_record(&self, table: &Table) -> Record<'_> {
        let columns = self.statics.columns.iter().zip(&table.columns);
        let mut record: Record =
            columns.map(|(stored, column)| stored.seen(column, self.deleted_at)).collect();
        put_key(&mut record, &table.partition_key, &self.key);
        record
    }

    /// A row together with its static record, if its marker or any of its own cells is alive.
    pub fn record<'r>(&self, table: &Table, row: &'r Row<'a>, statics: &Record<'r>) -> Option<Record<'r>> {
        let deleted_at = self.row_deleted_at(table, &row.key);
        let mut record = statics.clone();
        for id in table.with_role(Role::Regular) {
            record[id.0] = row.columns[id.0].seen(&table[id], deleted_at);
        }
        put_key(&mut record, &table.clustering_key, &row.key);
        let is_marked = matches!(row.marker, Stored::Single(marker) if marker.survives(deleted_at));
        (is_marked || has_values(table, &record, Role::Regular)).then_some(record)
    }
}

pub fn has_values(table: &Table, record: &Record, role: Role) -> bool {
    table.with_role(role).any(|id| record[id.0].bytes().is_some())
}

fn put_key<'a>(record: &mut Record<'a>, columns: &[ColumnId], key: &[&'a [u8]]) {
    for (id, value) in columns.iter().zip(key) {
        record[id.0] = Seen::Cell(Cell::new(NEVER, Some(value), None));
    }
}
