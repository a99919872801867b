//! The tables of the races. They take their types, order and storage options from one of the run's tables,
//! but hold their own rows, so that the run's tables hold exactly what the seed gives.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::call::Mark;
use super::plan::Kind;
use crate::cql::{Column, ColumnId, Native, Order, Role, Table, Type, Value};

/// Starts the name of every table, index and view of the races.
pub const PREFIX: &str = "castor_race_";

/// The options that decide how rows are stored and read, and not how long they live.
const STORAGE_OPTIONS: [&str; 7] = [
    "compaction",
    "compression",
    "caching",
    "memtable",
    "read_repair",
    "speculative_retry",
    "bloom_filter_fp_chance",
];

pub mod column {
    use crate::cql::ColumnId;

    pub const RACE: ColumnId = ColumnId(0);
    pub const PART: ColumnId = ColumnId(1);
    pub const ROW: ColumnId = ColumnId(2);
    /// In the table of counters, the counter, and the last column.
    pub const A: ColumnId = ColumnId(3);
    pub const B: ColumnId = ColumnId(4);
    /// The same in every row of a round, so that an index on it finds them all.
    pub const TAG: ColumnId = ColumnId(5);
    /// The table whose schema changes ends before these, since a view cannot have a static column.
    pub const STATIC: ColumnId = ColumnId(6);
    pub const SET: ColumnId = ColumnId(7);
    pub const LIST: ColumnId = ColumnId(8);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub part: Native,
    pub row: Native,
    pub order: Order,
    pub value: Native,
    pub options: BTreeMap<String, String>,
}

impl Shape {
    /// A column whose type cannot hold the marks gives way to the next, and at last to `int`.
    pub fn like(table: &Table) -> Shape {
        let fitting = |id: ColumnId| match table[id].ty {
            Type::Native(Native::Boolean | Native::Counter | Native::Duration) => None,
            Type::Native(native) => Some(native),
            _ => None,
        };
        let first = |ids: &[ColumnId]| ids.iter().copied().find_map(fitting).unwrap_or(Native::Int);
        let mut options = table.options.clone();
        options.retain(|name, _| STORAGE_OPTIONS.contains(&name.as_str()));
        Shape {
            part: first(&table.partition_key),
            row: first(&table.clustering_key),
            order: table.clustering_key.first().map_or(Order::Asc, |&id| table[id].order()),
            value: first(&table.with_role(Role::Regular).collect::<Vec<_>>()),
            options,
        }
    }

    pub fn table(&self, name: &str, kind: Kind) -> Table {
        let value = || Type::Native(self.value);
        let mut columns = vec![
            Column::new("race", Type::BIGINT, Role::Partition),
            Column::new("part", Type::Native(self.part), Role::Partition),
            Column::new("ck", Type::Native(self.row), Role::Clustering(self.order)),
        ];
        if kind == Kind::Counters {
            columns.push(Column::new("n", Type::Native(Native::Counter), Role::Regular));
        } else {
            columns.extend(["a", "b"].map(|name| Column::new(name, value(), Role::Regular)));
            columns.push(Column::new("tag", Type::BIGINT, Role::Regular));
        }
        if !matches!(kind, Kind::Counters | Kind::SchemaChanges) {
            columns.push(Column::new("s", value(), Role::Static));
            columns.push(Column::new("members", Type::Set(value().into()), Role::Regular));
            columns.push(Column::new("items", Type::List(value().into()), Role::Regular));
        }
        Table { options: self.options.clone(), ..Table::new(name, columns) }
    }
}

/// A mark as a value of this type. A greater mark gives a greater value.
pub fn encode(native: Native, mark: Mark) -> Value {
    let mut bytes = match native {
        Native::Ascii | Native::Text => return Value::new(format!("{mark:03}").as_bytes()),
        Native::Float => return Value::new(&f32::from(mark).to_be_bytes()),
        Native::Double => return Value::new(&f64::from(mark).to_be_bytes()),
        Native::Uuid | Native::Timeuuid => {
            return Value::new(&[0, 0, 0, mark, 0, 0, 0x10, 0, 0x80, 0, 0, 0, 0, 0, 0, 0]);
        }
        Native::Inet => vec![127, 0, 0],
        Native::Date => vec![0x80, 0, 0],
        Native::Decimal => vec![0; 4],
        _ => vec![0; native.width().unwrap_or(1) - 1],
    };
    bytes.push(mark);
    Value::new(&bytes)
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::generate::race::MOST_CALLS;

    #[test]
    fn marks_keep_their_order_in_every_type_that_a_shape_takes() {
        for &native in Native::VARIANTS {
            let table = Table::new("t", vec![Column::new("p", Type::Native(native), Role::Partition)]);
            let taken = Shape::like(&table).part;
            let values: Vec<_> = (0..MOST_CALLS).map(|mark| encode(taken, mark as Mark)).collect();
            assert!(values.is_sorted_by(|a, b| Type::Native(taken).compare(a, b).is_lt()), "{native}");
        }
    }
}
