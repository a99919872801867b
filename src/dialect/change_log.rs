//! ScyllaDB's CDC log: the table that it keeps beside a table, and how to ask it about one write.

use std::ops::RangeInclusive;

use super::Dialect;
use crate::cql::{Column, ColumnId, Native, Operator, Order, Predicate, Query, Role, Table, Type, Value};

pub const SUFFIX: &str = "_scylla_cdc_log";

pub const TIME: ColumnId = ColumnId(1);

pub const OPERATION: ColumnId = ColumnId(3);
pub const TTL: ColumnId = ColumnId(4);

/// A timeuuid counts tenths of a microsecond from 1582.
const UNIX_EPOCH_IN_UUID: i64 = 0x01b2_1dd2_1381_4000;
/// A log whose rows live shorter than this could lose them before they are read.
const SHORTEST_TTL: u64 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PreImage {
    None,
    /// Of the columns that the write names.
    Written,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum Operation {
    PreImage,
    Update,
    Insert,
    RowDelete,
    PartitionDelete,
    RangeStartInclusive,
    RangeStartExclusive,
    RangeEndInclusive,
    RangeEndExclusive,
    PostImage,
}

/// Where the log keeps one column of the base table.
#[derive(Clone, Copy)]
pub struct Logged {
    pub base: ColumnId,
    pub value: ColumnId,
    pub deleted: Option<ColumnId>,
    pub deleted_elements: Option<ColumnId>,
}

pub struct ChangeLog {
    pub table: Table,
    pub columns: Vec<Logged>,
    pub pre_image: PreImage,
    pub has_post_image: bool,
    /// With `'delta': 'keys'`, the log says which rows changed and not how.
    pub has_values: bool,
}

impl Dialect {
    /// `None` if this server keeps no log of the table that can be checked.
    pub fn change_log(&self, base: &Table) -> Option<ChangeLog> {
        let entry = |key| base.option_entry("cdc", key).map(str::to_lowercase);
        let is_on = |key| matches!(entry(key).as_deref(), Some("true" | "1"));
        let ttl = entry("ttl").and_then(|seconds| seconds.parse().ok());
        if !self.abilities().has_change_log
            || !is_on("enabled")
            || ttl.is_some_and(|ttl| (1..SHORTEST_TTL).contains(&ttl))
        {
            return None;
        }
        let pre_image = match entry("preimage").as_deref() {
            Some("full") => PreImage::Full,
            Some("true" | "1") => PreImage::Written,
            _ => PreImage::None,
        };
        let (table, columns) = log_table(base);
        let has_values = entry("delta").as_deref() != Some("keys");
        Some(ChangeLog { table, columns, pre_image, has_post_image: is_on("postimage"), has_values })
    }
}

fn log_table(base: &Table) -> (Table, Vec<Logged>) {
    let native = |name: &str, native, role| Column::new(name, Type::Native(native), role);
    let mut columns = vec![
        native("cdc$stream_id", Native::Blob, Role::Partition),
        native("cdc$time", Native::Timeuuid, Role::Clustering(Order::Asc)),
        native("cdc$batch_seq_no", Native::Int, Role::Clustering(Order::Asc)),
        native("cdc$operation", Native::Tinyint, Role::Regular),
        native("cdc$ttl", Native::Bigint, Role::Regular),
    ];
    let mut add = |name: String, ty: Type| {
        columns.push(Column { multi_cell: false, ..Column::new(name, ty, Role::Regular) });
        ColumnId(columns.len() - 1)
    };
    let mut logged = Vec::new();
    for id in base.ids() {
        let Column { name, ty, multi_cell, .. } = &base[id];
        let timeuuid = || Box::new(Type::Native(Native::Timeuuid));
        let (value_type, element_key) = match ty {
            _ if !multi_cell => (ty.clone(), None),
            Type::List(element) => (Type::Map(timeuuid(), element.clone()), Some(timeuuid())),
            Type::Set(key) | Type::Map(key, _) => (ty.clone(), Some(key.clone())),
            _ => (ty.clone(), Some(Type::Native(Native::Smallint).into())),
        };
        let value = add(name.clone(), value_type);
        let deleted =
            (!base[id].is_key()).then(|| add(format!("cdc$deleted_{name}"), Type::Native(Native::Boolean)));
        let deleted_elements =
            element_key.map(|key| add(format!("cdc$deleted_elements_{name}"), Type::Set(key)));
        logged.push(Logged { base: id, value, deleted, deleted_elements });
    }
    (Table::new(format!("{}{SUFFIX}", base.name), columns), logged)
}

impl ChangeLog {
    /// The rows about one partition with timestamps in this window. Asking every stream needs no
    /// permission on the system tables that say which stream a partition has.
    pub fn query(&self, base: &Table, key: &[&[u8]], window: &RangeInclusive<i64>) -> Query {
        let mut filter = vec![
            Predicate::Compare(TIME, Operator::Ge, timeuuid(*window.start(), 0x80)),
            Predicate::Compare(TIME, Operator::Le, timeuuid(*window.end(), 0x7f)),
        ];
        for (&id, value) in base.partition_key.iter().zip(key) {
            filter.push(Predicate::equal(self.column(id).value, Value::new(value)));
        }
        Query { allow_filtering: true, ..Query::new(self.table.ids(), filter) }
    }

    pub fn column(&self, base: ColumnId) -> Logged {
        *self
            .columns
            .iter()
            .find(|logged| logged.base == base)
            .expect("the log has every column of its table")
    }
}

/// The timeuuid of a timestamp whose last eight bytes are all `fill`.
pub fn timeuuid(micros: i64, fill: u8) -> Value {
    let time = (micros * 10 + UNIX_EPOCH_IN_UUID) as u64;
    let high = time << 32 | (time >> 32 & 0xffff) << 16 | 0x1000 | time >> 48 & 0xfff;
    Value::new(&[high.to_be_bytes(), [fill; 8]].concat())
}

/// The timestamp in a timeuuid.
pub fn micros(timeuuid: &[u8]) -> Option<i64> {
    let high = u64::from_be_bytes(*timeuuid.first_chunk()?);
    let time = (high & 0xfff) << 48 | (high >> 16 & 0xffff) << 32 | high >> 32;
    Some((time as i64 - UNIX_EPOCH_IN_UUID) / 10)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::cql::fixture::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_timestamp_comes_back_from_its_timeuuid(time in 0..1_i64 << 53) {
            prop_assert_eq!(micros(&timeuuid(time, 0x80)), Some(time));
        }
    }
}
