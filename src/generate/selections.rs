//! What a query returns of the rows that it finds: columns, aggregates, order and limits.

use super::asker::{Asker, Reach};
use super::family::Nature;
use crate::cql::{Aggregate, ColumnId, Native, Precision, Predicate, Query, Role, Selector, Type};
use crate::features::Feature;

impl Asker<'_> {
    pub fn select(&mut self, query: &mut Query, reach: Reach) {
        let table = self.family.table();
        if !self.offers(Feature::Selections, 1) {
            query.selectors = table.ids().map(Selector::Column).collect();
            return;
        }
        let is_table = query.view.is_none();
        let is_search = query.may_use_index(table) || query.allow_filtering;
        match self.dice.below(12) {
            0 if is_table && !query.restricts_rows(table) && !query.may_use_index(table) => {
                self.distinct(query)
            }
            1 if reach != Reach::OtherPartitions => self.aggregates(query, reach),
            2 if is_table => self.groups(query, reach),
            3..=6 => self.subset(query, reach),
            7 if is_table => {
                query.wildcard = true;
                query.selectors = table.wildcard().into_iter().map(Selector::Column).collect();
            }
            _ => query.selectors = table.ids().map(Selector::Column).collect(),
        }
        self.keep_valid(query);
        let is_one_value = query.aggregates() && query.group_by.is_empty();
        // A server may give two expressions one name, and so one key.
        let is_plain = |selector: &Selector| {
            selector.precision(table) == Precision::Exact
                && (matches!(selector, Selector::Alias(..))
                    || !selector.any(&|part| matches!(part, Selector::Call(..))))
        };
        let is_repeated = |at: usize| query.selectors[..at].contains(&query.selectors[at]);
        let can_be_json =
            query.selectors.iter().all(is_plain) && !(0..query.selectors.len()).any(is_repeated);
        query.json = reach == Reach::One && can_be_json && self.dice.one_in(self.odds.json);
        let can_order = is_table
            && !query.distinct
            && !table.clustering_key.is_empty()
            && query.named_partitions(table) == Some(1);
        if can_order
            && !query.may_use_index(table)
            && self.dice.one_in(if is_search { self.odds.ordered_search } else { self.odds.order_by })
        {
            query.reversed = Some(!self.dice.one_in(self.odds.table_order));
        }
        // The rows of several partitions are merged by the first clustering column, which needs one page.
        let can_merge = reach == Reach::Members
            && (!is_search && !query.aggregates()
                || self.offers(Feature::WideReads, 1) && !query.may_use_index(table))
            && query.group_by_function.is_none()
            && query.positions(table.clustering_key.first().copied()).is_some_and(|at| !at.is_empty());
        if can_merge && self.dice.one_in(self.odds.merged_order) {
            query.reversed = Some(self.dice.one_in(self.odds.reversed_merge));
        }
        if is_table && !query.distinct && !is_one_value && self.dice.one_in(self.odds.per_partition_limit) {
            query.per_partition_limit = Some(self.dice.between(1, 3));
        }
        let replicas_differ = self.family.plan.settings.replicas_may_differ;
        let limit = if replicas_differ { self.odds.limit_between_replicas } else { self.odds.limit };
        if reach == Reach::One && self.dice.one_in(limit) {
            query.limit = Some(self.dice.pick(&[1, 1, 2, 3, 5, 50]));
        }
        if reach != Reach::One && self.offers(Feature::WideReads, self.odds.open_limit) {
            self.limit_partitions(query);
        }
    }

    /// A limit over several partitions. It can be judged only if each row says which it is.
    fn limit_partitions(&mut self, query: &mut Query) {
        let table = self.family.table();
        // A search through an index need not keep to the order of tokens when it is cut short.
        if query.view.is_some() || query.identity(table).is_none() || query.may_use_index(table) {
            return;
        }
        query.limit = Some(self.dice.pick(&[1, 2, 3, 5, 8]));
        // With no filter to pass, the limit alone keeps a scan short.
        if let [Predicate::Token(..), Predicate::Token(..)] = query.filter[..]
            && !query.aggregates()
            && self.dice.one_in(2)
        {
            query.filter.pop();
        }
    }

    fn distinct(&mut self, query: &mut Query) {
        let table = self.family.table();
        query.selectors = table.partition_key.iter().copied().map(Selector::Column).collect();
        for id in table.with_role(Role::Static) {
            if self.dice.one_in(self.odds.distinct_static) {
                query.selectors.push(Selector::Column(id));
            }
        }
        query.distinct = true;
    }

    fn groups(&mut self, query: &mut Query, reach: Reach) {
        let table = self.family.table();
        let length = table.partition_key.len() + self.dice.between(0, table.clustering_key.len());
        query.group_by = table.primary_key().take(length).collect();
        query.selectors = query.group_by.iter().copied().map(Selector::Column).collect();
        if length > table.partition_key.len()
            && reach != Reach::OtherPartitions
            && self.offers(Feature::Operators, self.odds.group_by_function)
            && let Some(function) = self.floor(&query.selectors[length - 1].clone())
        {
            query.selectors[length - 1] = function.clone();
            query.group_by_function = Some(function);
        }
        self.aggregates(query, reach);
    }

    fn aggregates(&mut self, query: &mut Query, reach: Reach) {
        use Native::*;
        let table = self.family.table();
        query.selectors.push(Selector::CountRows);
        // Key columns are few, and have an order of their own.
        let column = if self.dice.one_in(self.odds.aggregate_of_key) {
            self.dice.choose(table.clustering_key.iter().copied())
        } else {
            self.dice.choose(table.ids())
        };
        let Some(column) = column else { return };
        let wraps = self.family.plan.features.has(Feature::WrappingSums);
        let functions: &[_] = match table[column].ty {
            // CQL does not say what an empty value adds to a sum.
            Type::Native(native)
                if native.is_integer()
                    && reach == Reach::OtherPartitions
                    && self.family.work.takes_odd_values(column) =>
            {
                &[Aggregate::Min, Aggregate::Max]
            }
            Type::Native(Varint) => &[Aggregate::Min, Aggregate::Max, Aggregate::Sum],
            Type::Native(Tinyint | Smallint | Int | Bigint | Counter) if wraps => {
                &[Aggregate::Min, Aggregate::Max, Aggregate::Sum]
            }
            Type::Native(Duration) => &[Aggregate::Count],
            Type::Native(_) => &[Aggregate::Count, Aggregate::Min, Aggregate::Max],
            _ => &[Aggregate::Count],
        };
        query.selectors.extend(functions.iter().map(|function| function.of(column)));
        if reach != Reach::OtherPartitions && self.offers(Feature::Expressions, self.odds.another_aggregate) {
            self.add_aggregate(query);
        }
    }

    fn subset(&mut self, query: &mut Query, reach: Reach) {
        let table = self.family.table();
        if reach != Reach::One {
            query.selectors.extend(table.partition_key.iter().copied().map(Selector::Column));
        }
        for _ in 0..self.dice.between(1, 3) {
            let Some(column) = self.dice.choose(table.ids()) else { continue };
            if !query.selectors.contains(&Selector::Column(column)) {
                query.selectors.push(Selector::Column(column));
                if query.view.is_none() && self.dice.one_in(self.odds.writetime_and_ttl) {
                    query.selectors.extend(self.metadata(column));
                }
            }
        }
        if self.offers(Feature::Expressions, self.odds.expressions) {
            self.add_expressions(query, reach);
        }
    }

    fn metadata(&self, column: ColumnId) -> Vec<Selector> {
        let (family, definition) = (self.family, &self.family.table()[column]);
        match family.nature {
            _ if definition.is_key() || definition.ty.can_freeze() => vec![],
            // The time of the write says how far the TTL must have run down.
            Nature::Plain | Nature::Conditional => vec![Selector::WriteTime(column), Selector::Ttl(column)],
            Nature::Counters => vec![],
        }
    }

    /// A server refuses to restrict rows in a query that selects only static columns.
    fn keep_valid(&self, query: &mut Query) {
        let table = self.family.table();
        let roles = || query.selected().map(|id| table[id].role);
        let only_statics = roles().any(|role| role == Role::Static)
            && roles().all(|role| matches!(role, Role::Static | Role::Partition));
        if only_statics && query.restricts_rows(table) {
            let first = table.clustering_key[0];
            query.selectors.push(if query.aggregates() {
                Aggregate::Count.of(first)
            } else {
                Selector::Column(first)
            });
        }
    }
}
