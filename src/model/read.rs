//! What a query returns, clause by clause.

use super::aggregate::aggregate;
use super::cell::Seen;
use super::partition::{Partition, Record, clustering_order, has_values};
use super::{Model, filter};
use crate::cql::{Predicate, Query, Role, Rows, Selector, View};

/// The rows that make one row of the result.
type Group<'r, 'a> = &'r [Record<'a>];

impl<'a> Model<'a> {
    /// `WRITETIME` comes as the logical timestamp, `TTL` as it was written, and JSON as plain cells.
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
            false => partitions.iter().flat_map(|records| groups(records, query)).collect(),
        };
        if let Some(first) = self.table.clustering_key.first()
            && query.merges(self.table)
            && !is_one_group
        {
            groups
                .sort_by(|a, b| query.merge_order(self.table, a[0][first.0].bytes(), b[0][first.0].bytes()));
        }
        let mut rows = Rows::default();
        for group in groups.into_iter().take(query.limit.unwrap_or(usize::MAX)) {
            query.selectors.iter().for_each(|&selector| self.select(selector, group, &mut rows));
            rows.end_row();
        }
        rows
    }

    /// The partition's live rows that meet the `WHERE` clause, in the order asked for.
    fn matching(&self, partition: &Partition<'a>, query: &Query) -> Vec<Record<'a>> {
        let table = self.table;
        let statics = partition.static_record(table);
        let mut records: Vec<_> =
            partition.rows.iter().filter_map(|row| partition.record(table, row, &statics)).collect();
        // Static values with no row show as one row of nulls, unless the query asks something of rows.
        if records.is_empty() && has_values(table, &statics, Role::Static) && !query.restricts_rows(table) {
            records.push(statics);
        }
        records.retain(|record| self.meets(&query.filter, record));
        if query.reversed == Some(true) {
            records.reverse();
        }
        records
    }

    fn meets(&self, predicates: &[Predicate], record: &Record) -> bool {
        predicates.iter().all(|predicate| filter::holds(self.table, predicate, &|id| record[id.0].bytes()))
    }

    /// A view has the rows that have its whole key and meet its filter, in its own order.
    fn as_view(&self, view: &View, records: &mut Vec<Record<'a>>) {
        records.retain(|record| view.primary_key().all(|id| record[id.0].bytes().is_some()));
        records.retain(|record| self.meets(&view.filter, record));
        let key = &view.clustering_key;
        records.sort_by(|a, b| {
            clustering_order(self.table, key, |at| {
                (a[key[at].0].bytes().unwrap_or_default(), b[key[at].0].bytes().unwrap_or_default())
            })
        });
    }

    fn select(&self, selector: Selector, group: Group, rows: &mut Rows) {
        let first = |id: crate::cql::ColumnId| group.first().map_or(&Seen::Null, |record| &record[id.0]);
        match selector {
            Selector::Column(id) => rows.push_cell(first(id).bytes()),
            Selector::WriteTime(id) => match first(id) {
                Seen::Cell(cell) => rows.push_cell(Some(&cell.at.to_be_bytes())),
                _ => rows.push_cell(None),
            },
            Selector::Ttl(id) => match first(id) {
                Seen::Cell(cell) => {
                    rows.push_cell(cell.ttl.map(|ttl| ttl.0.to_be_bytes()).as_ref().map(|bytes| &bytes[..]))
                }
                _ => rows.push_cell(None),
            },
            Selector::CountRows => rows.push_cell(Some(&(group.len() as i64).to_be_bytes())),
            Selector::Aggregate(function, id) => {
                let values = group.iter().filter_map(|record| record[id.0].bytes());
                rows.push_cell(aggregate(function, &self.table[id].ty, values).as_deref());
            }
        }
    }
}

/// One partition's groups: single rows, unless `GROUP BY` or `DISTINCT` joins them.
fn groups<'r, 'a>(records: &'r [Record<'a>], query: &'r Query) -> impl Iterator<Item = Group<'r, 'a>> {
    let same_group = |a: &Record, b: &Record| {
        query.distinct
            || !query.group_by.is_empty()
                && query.group_by.iter().all(|id| a[id.0].bytes() == b[id.0].bytes())
    };
    records.chunk_by(same_group).take(query.per_partition_limit.unwrap_or(usize::MAX))
}
