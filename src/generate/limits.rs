//! Writes at the limits of what a server takes, each with the read that must give it back.
//!
//! They have a table of their own, since a key of 64 KiB would not fit the indexes and views of most others.

use crate::cql::{
    Action, Bind, Column, ColumnId, InsertForm, Mutation, Native, Order, Predicate, Query, Role, Selector,
    Table, Ttl, Type, Value, Write,
};
use crate::dialect::{Dialect, abilities};
use crate::features::{Feature, Features};

const PARTITION: ColumnId = ColumnId(0);
const ROW: ColumnId = ColumnId(1);
const CELL: ColumnId = ColumnId(2);

/// The longest that every release takes.
const TABLE_NAME: usize = 48;
/// Its length does not fit one byte.
const COLUMN_NAME: usize = 300;

pub struct LimitCase {
    /// Their timestamps are meant as they are.
    pub writes: Vec<Write>,
    pub query: Query,
}

pub fn limits_table() -> Table {
    let blob = Type::Native(Native::Blob);
    let columns = vec![
        Column::new("p", blob.clone(), Role::Partition),
        Column::new("c", blob, Role::Clustering(Order::Asc)),
        Column::new("v".repeat(COLUMN_NAME), Type::INT, Role::Regular),
    ];
    Table::new(format!("{:_<TABLE_NAME$}", format!("{}_limits", abilities::PREFIX)), columns)
}

/// Within the limits of all these servers. `now` is in seconds since 1970.
pub fn limit_cases(dialects: &[&Dialect], features: Features, now: u64) -> Vec<LimitCase> {
    let longest = dialects.iter().map(|dialect| dialect.longest_key()).min().unwrap_or(1);
    // Two keys that differ only in their last byte.
    let long = |last: u8| [vec![b'k'; longest - 1], vec![last]].concat();
    let mut cases = vec![
        case(&long(1), vec![insert(&long(1), b"", 1), insert(&long(2), b"", 2)]),
        case(b"rows", vec![insert(b"rows", &long(2), 1), insert(b"rows", &long(1), 2)]),
    ];
    let ttl = dialects.iter().map(|dialect| dialect.longest_ttl(now).0).min().map(Ttl);
    if features.has(Feature::Ttl) && ttl.is_some_and(|ttl| ttl.0 > Ttl::LONGEST_SHORT) {
        let mut lasting = case(b"ttl", vec![Mutation { ttl, ..insert(b"ttl", b"", 1) }]);
        lasting.query.selectors.push(Selector::Ttl(CELL));
        cases.push(lasting);
    }
    if features.has(Feature::Timestamps) {
        let dated = |at, mutation| Mutation { at, using_timestamp: true, ..mutation };
        let delete =
            |key: &[u8], row: &[u8]| Mutation { action: Action::Delete(Vec::new()), ..insert(key, row, 0) };
        let (key, lowest) = (b"lowest", i64::MIN + 1);
        let writes = [insert(key, b"kept", 1), insert(key, b"deleted", 2), delete(key, b"deleted")];
        cases.push(case(key, writes.map(|mutation| dated(lowest, mutation)).into()));
        if dialects.iter().all(|dialect| dialect.takes_any_timestamp()) {
            let key = b"highest";
            let writes = vec![
                dated(i64::MAX, insert(key, b"", 1)),
                dated(i64::MAX - 1, delete(key, b"")),
                dated(lowest, insert(key, b"", 2)),
            ];
            cases.push(case(key, writes));
        }
    }
    cases
}

fn insert(key: &[u8], row: &[u8], number: i32) -> Mutation {
    let filter = vec![Predicate::equal(PARTITION, Value::new(key)), Predicate::equal(ROW, Value::new(row))];
    let cells = vec![(CELL, Bind::Value(Value::int(number)))];
    Mutation::new(filter, Action::Insert(InsertForm::Values, cells), number.into())
}

/// With pages of one row, so that the paging state has to hold the key.
fn case(key: &[u8], mutations: Vec<Mutation>) -> LimitCase {
    let query = Query::new([PARTITION, ROW, CELL], vec![Predicate::equal(PARTITION, Value::new(key))]);
    LimitCase {
        writes: mutations.into_iter().map(Write::single).collect(),
        query: Query { page_size: 1, ..query },
    }
}
