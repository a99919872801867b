//! A query and the history that it would read: what a known issue decides from.

use std::cell::OnceCell;

use super::mutations::{elements_given, share_a_key};
use crate::cql::{
    Column, ColumnId, Function, Index, IndexKind, IndexTarget, Mutation, Predicate, Query, Role, Rows,
    Selector, Table, Trait, Traits, Type, Writes, wire,
};
use crate::model::{Call, Model, rehearse};

/// Whether a query also meets partitions whose history is not at hand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OtherPartitions {
    None,
    /// Their rows are not judged, but they can fill a page or cause an error.
    Met,
    /// Their rows are to be judged, so any history must be assumed.
    Judged,
}

impl OtherPartitions {
    /// For a query that is aimed at the partitions at hand.
    pub fn of(table: &Table, query: &Query) -> Self {
        if query.named_partitions(table).is_some() || query.meets_one_partition(table) {
            OtherPartitions::None
        } else {
            OtherPartitions::Met
        }
    }
}

pub struct Read<'a> {
    pub table: &'a Table,
    pub query: &'a Query,
    others: OtherPartitions,
    /// Whether all replicas are known to agree on what it reads.
    pub(super) is_repaired: bool,
    /// Most issues can be ruled out without the history, so it is worked out on demand.
    source: &'a dyn Fn() -> Writes,
    history: OnceCell<Writes>,
    traits: OnceCell<Traits>,
    history_traits: OnceCell<Traits>,
}

impl<'a> Read<'a> {
    pub fn new(
        table: &'a Table,
        query: &'a Query,
        others: OtherPartitions,
        history: &'a dyn Fn() -> Writes,
    ) -> Self {
        Read {
            table,
            query,
            others,
            is_repaired: false,
            source: history,
            history: OnceCell::new(),
            traits: OnceCell::new(),
            history_traits: OnceCell::new(),
        }
    }

    /// The same read, once the replicas agree on the partitions at hand.
    pub fn after_repair(self) -> Self {
        Read { is_repaired: !self.meets_others(), ..self }
    }

    pub fn history(&self) -> &Writes {
        self.history.get_or_init(self.source)
    }

    pub(super) fn traits(&self) -> Traits {
        *self.traits.get_or_init(|| Traits::of_query(self.table, self.query))
    }

    pub(super) fn history_has(&self, wanted: Trait) -> bool {
        let of_each = || self.history().iter().flat_map(|write| Traits::of_write(self.table, write).iter());
        self.history_traits.get_or_init(|| of_each().collect()).has(wanted)
    }

    pub(super) fn mutations(&self) -> impl Iterator<Item = &Mutation> {
        self.history().iter().flat_map(|write| &write.mutations)
    }

    /// Whether a partition whose rows are judged may have had such a mutation.
    pub(super) fn follows(&self, test: impl Fn(&Mutation) -> bool) -> bool {
        self.judges_others() || self.mutations().any(test)
    }

    pub(super) fn judges_others(&self) -> bool {
        self.others == OtherPartitions::Judged
    }

    pub fn meets_others(&self) -> bool {
        self.others != OtherPartitions::None
    }

    pub(super) fn has(&self, test: impl Fn(&Predicate, &Column) -> bool) -> bool {
        let on_its_columns =
            |predicate: &Predicate| predicate.columns().iter().any(|&id| test(predicate, &self.table[id]));
        self.query.filter.iter().any(on_its_columns)
    }

    pub(super) fn selects_column(&self, id: ColumnId) -> bool {
        self.query.selected().any(|own| own == id)
    }

    /// The indexes that a server may choose. A partition that is named needs none on its key.
    pub(super) fn indexes(&self) -> impl Iterator<Item = &Index> {
        self.query.indexes(self.table).filter(|index| {
            let is_in_reach = match index.kind {
                IndexKind::Local => !self.is_search(),
                _ => self.is_search() || self.table[index.column].role != Role::Partition,
            };
            is_in_reach && self.query.filter.iter().any(|predicate| index.serves(predicate))
        })
    }

    /// Whether it may go through an index that is not SAI, on such a column.
    pub(super) fn uses_index_on(&self, test: impl Fn(&Column) -> bool) -> bool {
        self.indexes().any(|index| index.kind != IndexKind::Sai && test(&self.table[index.column]))
    }

    pub(super) fn is_search(&self) -> bool {
        self.query.named_partitions(self.table).is_none()
    }

    pub(super) fn answer(&self, query: &Query) -> Rows {
        Model::after(self.table, self.history().iter()).answer(query)
    }

    /// These columns of the rows that meet its `WHERE` clause, before any grouping or limit.
    pub(super) fn matching(&self, columns: impl IntoIterator<Item = ColumnId>) -> Rows {
        self.answer(&Query { view: self.query.view, ..Query::new(columns, self.query.filter.clone()) })
    }

    pub(super) fn matching_rows(&self) -> usize {
        self.matching([self.table.partition_key[0]]).len()
    }

    /// ScyllaDB reads in pages of its own for an aggregate or a filter.
    pub(super) fn is_read_in_pages(&self) -> bool {
        self.query.page_size != Query::ONE_PAGE || self.query.aggregates() || self.query.allow_filtering
    }

    /// Whether a page can end before its rows do.
    pub(super) fn fills_a_page(&self) -> bool {
        self.meets_others() && self.query.page_size < Query::DEFAULT_PAGE_SIZE
            || self.matching_rows() >= self.query.page_size
    }

    /// Whether a partition with static values and no row would give it a row.
    pub(super) fn shows_static_rows(&self) -> bool {
        self.reads_statics() && !self.query.distinct && !self.has(|_, column| column.is_clustering())
    }

    pub(super) fn reads_statics(&self) -> bool {
        self.query.view.is_none() && self.table.with_role(Role::Static).next().is_some()
    }

    /// Whether it returns a partition that has static values and no row.
    pub(super) fn finds_a_static_row(&self) -> bool {
        self.table.with_role(Role::Static).next().is_some()
            && self.matching([self.table.clustering_key[0]]).iter().any(|row| row.cell(0).is_none())
    }

    /// The primary keys of the table's rows that meet those of its predicates that are kept.
    pub(super) fn rows_meeting(&self, is_kept: impl Fn(&Predicate) -> bool) -> Rows {
        let filter = self.query.filter.iter().filter(|predicate| is_kept(predicate)).cloned().collect();
        self.answer(&Query::new(self.table.primary_key(), filter))
    }

    pub(super) fn most_rows_in_a_partition(&self, is_kept: impl Fn(&Predicate) -> bool) -> usize {
        let (rows, width) = (self.rows_meeting(is_kept), self.table.partition_key.len());
        let rows: Vec<_> = rows.iter().collect();
        let partitions = rows.chunk_by(|a, b| a.cells().take(width).eq(b.cells().take(width)));
        partitions.map(<[_]>::len).max().unwrap_or(0)
    }

    /// Whether `SELECT JSON` or `toJson` shows such a value, alone or inside another.
    pub(super) fn shows_as_json(&self, test: impl Fn(&Type, Option<&[u8]>) -> bool) -> bool {
        if !self.query.json {
            return self.calls(
                |function| *function == Function::ToJson,
                |call| wire::any_value(&call.types[0], call.arguments[0].as_deref(), &test),
            );
        }
        let types = || self.query.selectors.iter().map(|selector| selector.result_type(self.table));
        let rows = self.answer(self.query);
        rows.iter().any(|row| types().zip(row.cells()).any(|(ty, cell)| wire::any_value(&ty, cell, &test)))
    }

    /// Whether any part of what it selects passes `test`.
    pub(super) fn selects(&self, test: impl Fn(&Selector) -> bool) -> bool {
        self.query.selectors.iter().chain(&self.query.group_by_function).any(|selector| selector.any(&test))
    }

    /// Whether it may call such a function with such arguments.
    pub(super) fn calls(&self, is_meant: impl Fn(&Function) -> bool, test: impl Fn(&Call) -> bool) -> bool {
        let mut found = false;
        if self.selects(|selector| matches!(selector, Selector::Call(function, _) if is_meant(function))) {
            // A query with an undefined value is turned away in any case.
            let _ = rehearse(self.table, self.query, self.history(), &mut |call| {
                found |= is_meant(call.function) && test(call);
            });
        }
        found
    }

    /// Whether CQL defines its answer, whichever of its history's values it meets.
    pub fn is_defined(&self) -> bool {
        rehearse(self.table, self.query, self.history(), &mut |_| {}).is_ok()
    }

    /// Whether the history gives one row this element twice, at once or in turn.
    pub(super) fn repeats_in_a_row(&self, column: ColumnId, element: &[u8]) -> bool {
        let times = |mutation| {
            elements_given(mutation, self.table, column).filter(|given| given.1 == element).count()
        };
        let givers: Vec<_> =
            self.mutations().flat_map(|mutation| std::iter::repeat_n(mutation, times(mutation))).collect();
        self.any_two_on_one_row(&givers, |_, _| true)
    }

    pub(super) fn any_two_on_one_row(
        &self,
        mutations: &[&Mutation],
        test: impl Fn(&Mutation, &Mutation) -> bool,
    ) -> bool {
        let share_a_row = |a: &Mutation, b: &Mutation| {
            share_a_key(&self.table.partition_key, a, b) && share_a_key(&self.table.clustering_key, a, b)
        };
        let mut pairs = (0..mutations.len())
            .flat_map(|at| mutations[..at].iter().map(move |earlier| (*earlier, mutations[at])));
        pairs.any(|(a, b)| test(a, b) && share_a_row(a, b))
    }
}

impl Index {
    /// Whether it can look this predicate up.
    pub(super) fn serves(&self, predicate: &Predicate) -> bool {
        let fits = match predicate {
            Predicate::Like(..) | Predicate::AffixLike(..) => false,
            _ if predicate.is_negation() => false,
            _ if self.kind == IndexKind::Sai => true,
            Predicate::Contains(..) => self.target == IndexTarget::Values,
            Predicate::ContainsKey(..) => self.target == IndexTarget::Keys,
            Predicate::Entry(..) => self.target == IndexTarget::Entries,
            _ => !predicate.is_slice(),
        };
        fits && predicate.columns().contains(&self.column)
    }
}
