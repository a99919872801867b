//! Reads as data.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::{ColumnId, Index, Key, Name, Operator, Order, Predicate, Role, Table, Type};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Query {
    /// The view that it reads in place of the table, by its place in [`Table::views`].
    pub view: Option<usize>,
    pub selectors: Vec<Selector>,
    /// Written as `*`. The selectors still say which columns that gives.
    pub wildcard: bool,
    pub distinct: bool,
    pub json: bool,
    pub filter: Vec<Predicate>,
    pub group_by: Vec<ColumnId>,
    /// `ORDER BY`: whether it goes against the table's order.
    pub reversed: Option<bool>,
    pub per_partition_limit: Option<usize>,
    pub limit: Option<usize>,
    pub allow_filtering: bool,
    pub page_size: usize,
    /// Sent as text, not prepared.
    pub literal: bool,
    /// ScyllaDB's `BYPASS CACHE`.
    #[serde(default)]
    pub bypass_cache: bool,
    /// ScyllaDB's `USING TIMEOUT`.
    #[serde(default)]
    pub using_timeout: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selector {
    Column(ColumnId),
    WriteTime(ColumnId),
    Ttl(ColumnId),
    CountRows,
    Aggregate(Aggregate, ColumnId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub enum Aggregate {
    Count,
    Min,
    Max,
    Sum,
}

impl Selector {
    pub fn column(self) -> Option<ColumnId> {
        match self {
            Selector::Column(id)
            | Selector::WriteTime(id)
            | Selector::Ttl(id)
            | Selector::Aggregate(_, id) => Some(id),
            Selector::CountRows => None,
        }
    }

    pub fn is_aggregate(self) -> bool {
        matches!(self, Selector::CountRows | Selector::Aggregate(..))
    }

    pub fn result_type(self, table: &Table) -> &Type {
        match self {
            Selector::WriteTime(_) | Selector::CountRows | Selector::Aggregate(Aggregate::Count, _) => {
                &Type::BIGINT
            }
            Selector::Ttl(_) => &Type::INT,
            Selector::Column(id) | Selector::Aggregate(_, id) => &table[id].ty,
        }
    }

    /// Whether a result may call it this. Servers differ in how they qualify and quote a function's name.
    pub fn may_be_named(self, table: &Table, name: &str) -> bool {
        let plain = |text: &str| text.replace('"', "").replace("system.", "").to_lowercase();
        match self {
            Selector::Column(id) => name == table[id].name,
            Selector::CountRows => name == "count",
            function => plain(name) == plain(&function.text(table)),
        }
    }

    pub fn text(self, table: &Table) -> String {
        let name = |id: ColumnId| Name(&table[id].name);
        match self {
            Selector::Column(id) => name(id).to_string(),
            Selector::WriteTime(id) => format!("WRITETIME({})", name(id)),
            Selector::Ttl(id) => format!("TTL({})", name(id)),
            Selector::CountRows => "count(*)".to_owned(),
            Selector::Aggregate(function, id) => format!("{function}({})", name(id)),
        }
    }
}

impl Query {
    pub const DEFAULT_PAGE_SIZE: usize = 1000;
    pub const ONE_PAGE: usize = i32::MAX as usize;

    pub fn new(columns: impl IntoIterator<Item = ColumnId>, filter: Vec<Predicate>) -> Self {
        let selectors = columns.into_iter().map(Selector::Column).collect();
        Query { selectors, filter, page_size: Query::DEFAULT_PAGE_SIZE, ..Query::default() }
    }

    /// Every column of one partition.
    pub fn whole_partition(table: &Table, key: &Key) -> Self {
        Query::new(table.ids(), Predicate::all_equal(&table.partition_key, key).collect())
    }

    pub fn all_keys(table: &Table) -> Self {
        Query { distinct: true, ..Query::new(table.partition_key.iter().copied(), Vec::new()) }
    }

    /// These columns of the partitions with tokens from `first` to `last`.
    pub fn between(columns: impl IntoIterator<Item = ColumnId>, first: i64, last: i64) -> Self {
        Query::new(columns, vec![Predicate::Token(Operator::Ge, first), Predicate::Token(Operator::Le, last)])
    }

    /// The partition keys with tokens from `first` to `last`.
    pub fn keys_between(table: &Table, first: i64, last: i64) -> Self {
        Query { distinct: true, ..Query::between(table.partition_key.iter().copied(), first, last) }
    }

    /// Whether its bounds on the token let this one through.
    pub fn accepts_token(&self, token: i64) -> bool {
        self.filter.iter().all(|predicate| match predicate {
            Predicate::Token(operator, bound) => operator.accepts(token.cmp(bound)),
            _ => true,
        })
    }

    /// Whether it can meet one partition at most: it names one, or its range holds a single token.
    pub fn meets_one_partition(&self, table: &Table) -> bool {
        let (mut first, mut last) = (i128::from(i64::MIN), i128::from(i64::MAX));
        for predicate in &self.filter {
            match *predicate {
                Predicate::Token(Operator::Gt, bound) => first = i128::from(bound) + 1,
                Predicate::Token(Operator::Ge, bound) => first = bound.into(),
                Predicate::Token(Operator::Lt, bound) => last = i128::from(bound) - 1,
                Predicate::Token(Operator::Le, bound) => last = bound.into(),
                _ => {}
            }
        }
        first >= last || self.named_partitions(table) == Some(1)
    }

    pub fn aggregates(&self) -> bool {
        self.selectors.iter().any(|selector| selector.is_aggregate())
    }

    /// Where the result has these columns, if it has them all.
    pub fn positions(&self, columns: impl IntoIterator<Item = ColumnId>) -> Option<Vec<usize>> {
        let position = |id| self.selectors.iter().position(|selector| *selector == Selector::Column(id));
        columns.into_iter().map(position).collect()
    }

    pub fn restricts(&self, column: ColumnId) -> bool {
        self.filter.iter().any(|predicate| predicate.columns().contains(&column))
    }

    pub fn restricted(&self) -> impl Iterator<Item = ColumnId> {
        self.filter.iter().flat_map(Predicate::columns).copied()
    }

    /// How many partitions it names, or `None` if it searches for them.
    pub fn named_partitions(&self, table: &Table) -> Option<usize> {
        table.partition_key.iter().map(|&id| Predicate::pinned(&self.filter, id).map(<[_]>::len)).product()
    }

    /// Whether `ORDER BY` merges the rows of several partitions.
    pub fn merges(&self, table: &Table) -> bool {
        self.reversed.is_some() && self.named_partitions(table).is_some_and(|count| count > 1)
    }

    /// The order of two values of the first clustering column under `ORDER BY`.
    pub fn merge_order(&self, table: &Table, a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
        let Some(column) = table.clustering_key.first().map(|&id| &table[id]) else { return Ordering::Equal };
        let order = match a.zip(b) {
            Some((a, b)) if column.order() == Order::Desc => column.ty.compare(b, a),
            Some((a, b)) => column.ty.compare(a, b),
            None => a.is_some().cmp(&b.is_some()),
        };
        if self.reversed == Some(true) { order.reverse() } else { order }
    }

    /// Whether it asks for anything that only a row can have, which a static row alone cannot meet.
    pub fn restricts_rows(&self, table: &Table) -> bool {
        self.restricted().any(|id| table[id].is_clustering() || table[id].role == Role::Regular)
    }

    /// The indexes that the server may answer it from.
    pub fn indexes<'a>(&self, table: &'a Table) -> impl Iterator<Item = &'a Index> {
        let may_use_index = self.may_use_index(table);
        table.indexes.iter().filter(move |index| may_use_index && self.restricts(index.column))
    }

    /// Whether the server may answer it from a secondary index.
    pub fn may_use_index(&self, table: &Table) -> bool {
        let searches = self.allow_filtering
            || self.named_partitions(table).is_none()
            || self.restricted().any(|id| !table[id].is_key());
        self.view.is_none() && searches && self.restricted().any(|id| table.is_indexed(id))
    }
}
