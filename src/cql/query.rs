//! Reads as data.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::{
    ColumnId, Framing, Index, Key, Operator, Order, Predicate, Role, Selector, Spelling, Table, Value,
};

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
    /// What `GROUP BY` has in place of its last column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_by_function: Option<Selector>,
    /// `ORDER BY column ANN OF vector`
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearest: Option<(ColumnId, Value)>,
    /// Whether its closed ranges are written with `BETWEEN`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub between: bool,
    /// Of the values in its `WHERE` clause.
    #[serde(default, skip_serializing_if = "Spelling::is_plain")]
    pub spelling: Spelling,
    #[serde(default, skip_serializing_if = "Framing::is_plain")]
    pub framing: Framing,
    /// Whether CQL leaves its answer open. Any rows are then right, and so is a refusal.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_open: bool,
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

    /// Whether its range of tokens starts after it ends. CQL does not wrap such a range round the ring.
    pub fn has_inverted_tokens(&self) -> bool {
        matches!(self.filter[..], [Predicate::Token(_, first), Predicate::Token(_, last), ..] if first > last)
    }

    pub fn aggregates(&self) -> bool {
        self.selectors.iter().any(|selector| selector.is_aggregate())
    }

    /// The columns that its selectors read.
    pub fn selected(&self) -> impl Iterator<Item = ColumnId> {
        self.selectors.iter().flat_map(Selector::columns)
    }

    /// Where the result has the columns that tell each of its rows from every other.
    pub fn identity(&self, table: &Table) -> Option<Vec<usize>> {
        if self.json || self.group_by_function.is_some() {
            None
        } else if self.distinct {
            self.positions(table.partition_key.iter().copied())
        } else if self.group_by.is_empty() {
            self.positions(table.primary_key())
        } else {
            self.positions(self.group_by.iter().copied())
        }
    }

    /// Its `LIMIT`, if that can leave more than one right answer: the rows come from several partitions,
    /// or from an approximate search.
    pub fn open_limit(&self, table: &Table) -> Option<usize> {
        let limit = self.limit?;
        let is_open = self.nearest.is_some() || self.view.is_none() && !self.meets_one_partition(table);
        (is_open && self.identity(table).is_some()).then_some(limit)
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
        let ranked = self.nearest.as_ref().map(|nearest| nearest.0);
        let is_used = move |id| may_use_index && self.restricts(id) || ranked == Some(id);
        table.indexes.iter().filter(move |index| is_used(index.column))
    }

    /// Whether the server may answer it from a secondary index.
    pub fn may_use_index(&self, table: &Table) -> bool {
        let searches = self.allow_filtering
            || self.named_partitions(table).is_none()
            || self.restricted().any(|id| !table[id].is_key());
        self.nearest.is_some()
            || self.view.is_none() && searches && self.restricted().any(|id| table.is_indexed(id))
    }
}
