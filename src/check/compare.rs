//! Exact comparison. Everything that is not compared byte for byte is named here, in `inexact` or in `limit`.

use std::cmp::Ordering;

use serde_json::Value as Json;

use super::tolerance::Tolerance;
use crate::cql::json;
use crate::cql::{Key, Precision, Query, Row, Rows, Selector, Table, routing_token};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Model,
    Cluster,
}

pub struct Comparer<'a> {
    pub table: &'a Table,
    pub query: &'a Query,
    /// The partitions that nothing else can be writing to.
    pub leased: &'a [Key],
    pub tolerance: Tolerance,
}

impl Comparer<'_> {
    /// Leaves out partitions that a search met but that are not leased, and puts the others in one
    /// order. CQL promises none for `IN`, and `search` has checked that of a scan. Each partition's rows stay as they came.
    pub fn normalise(&self, rows: Rows) -> Rows {
        if self.query.nearest.is_some() {
            // `search` has checked their order, which leaves ties open.
            let mut sorted: Vec<_> = rows.iter().collect();
            sorted.sort_by_key(|row| row.bytes());
            return sorted.into_iter().collect();
        }
        let named = self.query.named_partitions(self.table);
        if named == Some(1) || self.query.json || rows.is_empty() {
            return rows;
        }
        let Some(positions) = self.query.positions(self.table.partition_key.iter().copied()) else {
            return rows;
        };
        let key = |row| positions.iter().map(move |&at| Row::cell(row, at).unwrap_or_default());
        if self.query.merges(self.table) {
            let rest = self.query.positions(self.table.clustering_key.iter().copied()).unwrap_or_default();
            let row_key = |row| rest.iter().map(move |&at| Row::cell(row, at));
            return self.with_ties_sorted(&rows, |a, b| {
                let by_partition = key(a).cmp(key(b));
                if self.tolerance.promises.stable_merge {
                    by_partition
                } else {
                    by_partition
                        .then_with(|| row_key(a).cmp(row_key(b)))
                        .then_with(|| a.bytes().cmp(b.bytes()))
                }
            });
        }
        let all: Vec<Row> = rows.iter().collect();
        let mut partitions: Vec<_> = all.chunk_by(|&a, &b| key(a).eq(key(b))).collect();
        if named.is_none() {
            let is_leased = |row| self.leased.iter().any(|own| key(row).eq(own.iter().map(|value| &**value)));
            // A row from outside the range asked for is wrong, whoever is writing to it.
            let is_in_range = |row| self.query.accepts_token(routing_token(&key(row).collect::<Vec<_>>()));
            partitions.retain(|rows| is_leased(rows[0]) || !is_in_range(rows[0]));
        }
        if self.query.view.is_none() {
            let mut sorted = partitions.clone();
            sorted.sort_by(|a, b| key(a[0]).cmp(key(b[0])));
            // Sorting would mend a partition that came in pieces.
            if !sorted.windows(2).any(|pair| key(pair[0][0]).eq(key(pair[1][0]))) {
                partitions = sorted;
            }
        }
        partitions.into_iter().flatten().copied().collect()
    }

    /// `ORDER BY` over several partitions leaves open only the order of rows that tie.
    fn with_ties_sorted<'r>(
        &self,
        rows: &'r Rows,
        by_partition: impl Fn(Row<'r>, Row<'r>) -> Ordering,
    ) -> Rows {
        let position = self.query.positions(self.table.clustering_key.first().copied());
        let value = |row: Row<'r>| row.cell(*position.as_ref()?.first()?);
        let mut rows: Vec<_> = rows.iter().collect();
        rows.chunk_by_mut(|&a, &b| value(a) == value(b))
            .for_each(|tie| tie.sort_by(|&a, &b| by_partition(a, b)));
        rows.into_iter().collect()
    }

    /// The expected rows as `actual` spells them, wherever it spells them in an allowed way.
    /// `None` if the two then agree.
    pub(super) fn unmet(&self, expected: &Rows, source: Source, actual: &Rows) -> Option<Rows> {
        let is_exact = |selector: &Selector| selector.precision(self.table) == Precision::Exact;
        if !self.query.json && self.query.selectors.iter().all(is_exact) {
            return (expected != actual).then(|| expected.clone());
        }
        let (mut respelt, mut beside, mut is_met) = (Rows::default(), actual.iter(), true);
        for row in expected.iter() {
            let twin =
                beside.next().into_iter().chain(actual.iter()).find(|&other| self.allows(row, source, other));
            // Equal bytes can be wrong too: a TTL must have run down.
            is_met &= twin.is_some();
            match twin {
                None if self.query.json && source == Source::Model => {
                    respelt.push_cell(Some(self.as_json(row).as_bytes()))
                }
                _ => twin.unwrap_or(row).cells().for_each(|cell| respelt.push_cell(cell)),
            }
            respelt.end_row();
        }
        (!is_met || respelt != *actual).then_some(respelt)
    }

    fn allows(&self, expected: Row, source: Source, actual: Row) -> bool {
        if self.query.json {
            return self.allows_json(expected, source, actual).unwrap_or(false);
        }
        let mut cells = self.query.selectors.iter().zip(expected.cells().zip(actual.cells()));
        expected.cells().count() == actual.cells().count()
            && cells.all(|(selector, pair)| match pair {
                (Some(wanted), Some(got)) => self.allows_cell(selector, wanted, source, got, actual),
                (wanted, got) => wanted == got,
            })
    }

    /// JSON is compared as values: servers differ in spacing and in how they spell numbers.
    fn allows_json(&self, expected: Row, source: Source, actual: Row) -> Option<bool> {
        let parse = |row: Row| serde_json::from_slice::<Json>(row.cell(0)?).ok();
        if source == Source::Cluster {
            return Some(expected == actual || json::same(&parse(expected)?, &parse(actual)?));
        }
        let object = parse(actual)?;
        let members = object.as_object()?;
        let mut cells = self.query.selectors.iter().zip(expected.cells()).zip(members);
        let is_shown = |((selector, cell), (key, json)): ((&Selector, _), (&String, _))| {
            let is_named = match selector {
                Selector::Column(id) => json::is_key_of(key, &self.table[*id].name),
                Selector::Alias(_, alias) => json::is_key_of(key, alias),
                function => function.may_be_named(self.table, key),
            };
            is_named && json::shows(&selector.result_type(self.table), cell, json)
        };
        Some(members.len() == self.query.selectors.len() && cells.all(is_shown))
    }

    fn as_json(&self, row: Row) -> String {
        let member = |(selector, cell): (&Selector, _)| {
            let key = match selector {
                Selector::Column(id) => json::key(&self.table[*id].name),
                Selector::Alias(_, alias) => json::key(alias),
                function => function.text(self.table),
            };
            (key, json::encode(&selector.result_type(self.table), cell, json::Numbers::Usual))
        };
        Json::Object(self.query.selectors.iter().zip(row.cells()).map(member).collect()).to_string()
    }
}
