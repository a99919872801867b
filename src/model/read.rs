//! What a query returns, clause by clause.

use super::partition::{Partition, Record, clustering_order, has_values};
use super::select::{select, value_in};
use super::{Model, filter};
use crate::cql::{Predicate, Query, Role, Rows, Selector, Table, View};

/// The rows that make one row of the result.
type Group<'r, 'a> = &'r [Record<'a>];

impl Model<'_> {
    /// `WRITETIME` comes as the logical timestamp, `TTL` as it was written, and JSON as plain cells.
    /// An [open limit](Query::open_limit) is not applied, since the server may choose among the rows.
    pub fn answer(&self, query: &Query) -> Rows {
        let mut partitions: Vec<_> =
            self.partitions.iter().map(|partition| self.matching(partition, query)).collect();
        let is_one_group = query.aggregates() && query.group_by.is_empty();
        if is_one_group || query.view.is_some() {
            partitions = vec![partitions.concat()];
        }
        if let Some(view) = query.view {
            partitions.iter_mut().for_each(|records| self.as_view(&self.table.views[view], records));
        }
        let mut groups: Vec<Group> = match is_one_group {
            true => partitions.iter().map(Vec::as_slice).collect(),
            false => partitions.iter().flat_map(|records| groups(self.table, records, query)).collect(),
        };
        if let Some(first) = self.table.clustering_key.first()
            && query.merges(self.table)
            && !is_one_group
        {
            groups
                .sort_by(|a, b| query.merge_order(self.table, a[0][first.0].bytes(), b[0][first.0].bytes()));
        }
        let limit = if query.open_limit(self.table).is_some() { None } else { query.limit };
        let mut rows = Rows::default();
        for group in groups.into_iter().take(limit.unwrap_or(usize::MAX)) {
            for selector in &query.selectors {
                match (selector, group.first()) {
                    (Selector::Column(id), Some(record)) => rows.push_cell(record[id.0].bytes()),
                    // No read is drawn or shrunk to where a value is undefined.
                    _ => rows.push_cell(select(self.table, selector, group).unwrap_or(None).as_deref()),
                }
            }
            rows.end_row();
        }
        rows
    }

    /// The partition's live rows that meet the `WHERE` clause, in the order asked for.
    fn matching<'r>(&self, partition: &'r Partition, query: &Query) -> Vec<Record<'r>> {
        let table = self.table;
        let statics = partition.static_record(table);
        let mut records: Vec<_> =
            partition.rows.iter().filter_map(|row| partition.record(table, row, &statics)).collect();
        // Static values with no row show as one row of nulls, unless the query asks something of rows.
        if records.is_empty() && has_values(table, &statics, Role::Static) && !query.restricts_rows(table) {
            records.push(statics);
        }
        records.retain(|record| self.meets(&query.filter, record));
        if let Some((id, _)) = query.nearest {
            records.retain(|record| record[id.0].bytes().is_some());
        }
        if query.reversed == Some(true) {
            records.reverse();
        }
        records
    }

    fn meets(&self, predicates: &[Predicate], record: &Record) -> bool {
        predicates.iter().all(|predicate| filter::holds(self.table, predicate, &|id| record[id.0].bytes()))
    }

    /// A view has the rows that have its whole key and meet its filter, in its own order.
    fn as_view(&self, view: &View, records: &mut Vec<Record>) {
        records.retain(|record| view.primary_key().all(|id| record[id.0].bytes().is_some()));
        records.retain(|record| self.meets(&view.filter, record));
        let key = &view.clustering_key;
        records.sort_by(|a, b| {
            clustering_order(self.table, key, |at| {
                (a[key[at].0].bytes().unwrap_or_default(), b[key[at].0].bytes().unwrap_or_default())
            })
        });
    }
}

/// One partition's groups: single rows, unless `GROUP BY` or `DISTINCT` joins them.
fn groups<'r, 'a>(
    table: &'r Table,
    records: &'r [Record<'a>],
    query: &'r Query,
) -> impl Iterator<Item = Group<'r, 'a>> {
    let same_group = |a: &Record, b: &Record| {
        let Some((last, earlier)) = query.group_by.split_last() else { return query.distinct };
        earlier.iter().all(|id| a[id.0].bytes() == b[id.0].bytes())
            && match &query.group_by_function {
                Some(function) => value_in(table, function, a) == value_in(table, function, b),
                None => a[last.0].bytes() == b[last.0].bytes(),
            }
    };
    records.chunk_by(same_group).take(query.per_partition_limit.unwrap_or(usize::MAX))
}
