//! The rows that one write has added to the log.

use crate::cql::{ColumnId, Key, Predicate, Row, Rows, Table, Ttl, Type, Value, Write, wire};
use crate::dialect::change_log::{self, ChangeLog, Operation};

pub struct LoggedWrite<'a> {
    pub log: &'a ChangeLog,
    pub table: &'a Table,
    /// The partition's earlier writes.
    pub history: &'a [Write],
    pub write: &'a Write,
    pub is_applied: bool,
    pub key: &'a Key,
    /// What was added to the write's logical timestamps. `None` if the server dated it.
    pub epoch: Option<i64>,
    /// Every column of the log's rows.
    pub rows: &'a Rows,
}

pub(super) struct Entry<'a> {
    pub operation: Operation,
    /// A logical timestamp.
    pub at: i64,
    pub ttl: Option<Ttl>,
    /// As many clustering values as it has: none for the static row, and a prefix for a bound.
    pub clustering: Key,
    pub row: Row<'a>,
}

impl LoggedWrite<'_> {
    pub(super) fn entries(&self) -> Result<Vec<Entry<'_>>, String> {
        let time = |row: Row| row.cell(change_log::TIME.0).and_then(change_log::micros);
        let first = self.rows.iter().filter_map(time).min().unwrap_or(0);
        let epoch = self.epoch.unwrap_or(first - self.write.at());
        let mut entries = Vec::new();
        for row in self.rows.iter() {
            let operation =
                row.cell(change_log::OPERATION.0).and_then(|code| Operation::from_repr(*code.first()?));
            let (Some(operation), Some(time)) = (operation, time(row)) else {
                return Err("a row has no time, or an operation that is not known".to_owned());
            };
            let key = self.table.clustering_key.iter().map_while(|&id| row.cell(self.log.column(id).value.0));
            entries.push(Entry {
                operation,
                at: time - epoch,
                ttl: row.cell(change_log::TTL.0).map(|seconds| Ttl(wire::integer(seconds) as u32)),
                clustering: key.map(Value::new).collect(),
                row,
            });
        }
        Ok(entries)
    }

    /// The `WHERE` clause for one row of the partition, or with no values for the partition itself.
    pub(super) fn filter(&self, clustering: &[Value]) -> Vec<Predicate> {
        let partition = Predicate::all_equal(&self.table.partition_key, self.key);
        partition.chain(Predicate::all_equal(&self.table.clustering_key, clustering)).collect()
    }

    /// An entry's value for a column, in the type of the base table. The log keeps a list as a map.
    pub(super) fn value(&self, entry: &Entry, id: ColumnId) -> Option<Value> {
        let logged = self.log.column(id).value;
        let cell = entry.row.cell(logged.0)?;
        match &self.table[id].ty {
            list @ Type::List(_) if self.table[id].multi_cell => Some(wire::compose(
                list,
                wire::entries(&self.log.table[logged].ty, cell).map(|entry| Some(entry.1)),
            )),
            _ => Some(Value::new(cell)),
        }
    }
}
