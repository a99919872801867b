//! A query and the history that it would read: what a known issue decides from.

use std::cell::OnceCell;

use crate::cql::{
    Action, Assignment, Bind, Column, ColumnId, Function, Index, IndexKind, IndexTarget, Mutation, Native,
    Order, Part, Predicate, Query, Role, Rows, Selector, Table, Type, Writes, wire,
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
    /// Most issues can be ruled out without the history, so it is worked out on demand.
    source: &'a dyn Fn() -> Writes,
    history: OnceCell<Writes>,
}

impl<'a> Read<'a> {
    pub fn new(
        table: &'a Table,
        query: &'a Query,
        others: OtherPartitions,
        history: &'a dyn Fn() -> Writes,
    ) -> Self {
        Read { table, query, others, source: history, history: OnceCell::new() }
    }

    pub fn history(&self) -> &Writes {
        self.history.get_or_init(self.source)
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

    pub(super) fn uses_sai(&self) -> bool {
        self.indexes().any(|index| index.kind == IndexKind::Sai)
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
            Predicate::NotIn(..) | Predicate::Like(..) => false,
            _ if self.kind == IndexKind::Sai => true,
            Predicate::Contains(..) => self.target == IndexTarget::Values,
            Predicate::ContainsKey(..) => self.target == IndexTarget::Keys,
            Predicate::Entry(..) => self.target == IndexTarget::Entries,
            _ => !predicate.is_slice(),
        };
        fits && predicate.columns().contains(&self.column)
    }
}

/// Whether a server fetches all of the column for this selector, and not just some elements.
pub(super) fn selects_whole(selector: &Selector, column: ColumnId) -> bool {
    match selector {
        Selector::Call(Function::Element | Function::Slice { .. }, arguments)
            if arguments[0] == Selector::Column(column) =>
        {
            false
        }
        Selector::ElementWriteTime(_, Part::Key(_)) | Selector::ElementTtl(_, Part::Key(_)) => false,
        _ if selector.arguments().is_empty() => selector.columns().contains(&column),
        _ => selector.arguments().iter().any(|argument| selects_whole(argument, column)),
    }
}

/// Whether two mutations may address the same values of these key columns.
pub(super) fn share_a_key(columns: &[ColumnId], a: &Mutation, b: &Mutation) -> bool {
    columns.iter().all(|&id| match [a, b].map(|own| Predicate::pinned(&own.filter, id)) {
        [Some(a), Some(b)] => a.iter().any(|value| b.contains(value)),
        _ => true,
    })
}

/// The first clustering columns that a server reads as slices: those that are pinned, and then one with bounds.
pub(super) fn clustering_prefix<'t>(table: &'t Table, filter: &[Predicate]) -> &'t [ColumnId] {
    let key = &table.clustering_key;
    let pinned = key.iter().take_while(|&&id| Predicate::pinned(filter, id).is_some()).count();
    let is_bound = |predicate: &Predicate| matches!(predicate, Predicate::Compare(id, ..) if key.get(pinned) == Some(id));
    &key[..pinned + usize::from(filter.iter().any(is_bound))]
}

/// The keys and values that a mutation writes to a collection. A list's or set's element counts as both.
pub(super) fn elements_given<'m>(
    mutation: &'m Mutation,
    table: &Table,
    column: ColumnId,
) -> impl Iterator<Item = (&'m [u8], &'m [u8])> + use<'m> {
    let ty = &table[column].ty;
    let mut given: Vec<(&[u8], &[u8])> = match mutation.value_of(column) {
        Some(map) if matches!(ty, Type::Map(..)) => wire::entries(ty, map).collect(),
        Some(other) => wire::parts(ty, other).flatten().map(|element| (element, element)).collect(),
        None => Vec::new(),
    };
    for assignment in assignments(mutation, column) {
        match assignment {
            Assignment::Set(Part::Key(key), Bind::Value(value)) => given.push((key, value)),
            Assignment::Set(Part::Index(_), Bind::Value(value)) => given.push((value, value)),
            _ => {}
        }
    }
    given.into_iter()
}

/// Whether a mutation leaves a tombstone for this key of a set or map, or with `None` for any element.
pub(super) fn removes(mutation: &Mutation, table: &Table, column: ColumnId, key: Option<&[u8]>) -> bool {
    let is_wanted = |own: &[u8]| key.is_none_or(|key| key == own);
    let names_it = |part: &Part| match part {
        Part::Key(own) => is_wanted(own),
        Part::Index(_) => key.is_none(),
        Part::Whole | Part::Field(_) => false,
    };
    if let Action::Delete(parts) = &mutation.action {
        return parts.iter().any(|(id, part)| *id == column && names_it(part));
    }
    assignments(mutation, column).any(|assignment| match assignment {
        Assignment::Remove(keys) => wire::parts(&table[column].ty, keys).flatten().any(is_wanted),
        Assignment::Set(part, Bind::Null) => names_it(part),
        _ => false,
    })
}

pub(super) fn assignments(mutation: &Mutation, column: ColumnId) -> impl Iterator<Item = &Assignment> {
    let all = if let Action::Update(assignments) = &mutation.action { &assignments[..] } else { &[] };
    all.iter().filter(move |assignment| assignment.0 == column).map(|assignment| &assignment.1)
}

pub(super) fn is_membership(predicate: &Predicate) -> bool {
    matches!(predicate, Predicate::Contains(..) | Predicate::ContainsKey(..))
}

pub(super) fn searches_a_descending_collection(table: &Table, filter: &[Predicate]) -> bool {
    let searched = filter.iter().filter(|predicate| is_membership(predicate)).flat_map(Predicate::columns);
    searched.into_iter().any(|&id| table[id].order() == Order::Desc)
}

pub(super) fn expires_soon(mutation: &Mutation) -> bool {
    mutation.ttl.is_some_and(|ttl| ttl.is_short())
}

/// Whether a row may be dead after it.
pub(super) fn can_end_a_row(table: &Table, mutation: &Mutation) -> bool {
    let can_empty = |(id, assignment): &(_, Assignment)| match assignment {
        Assignment::Set(_, Bind::Null) | Assignment::Remove(_) => true,
        Assignment::Set(..) => table[*id].multi_cell,
        Assignment::Add(_) | Assignment::Prepend(_) => false,
    };
    match &mutation.action {
        Action::Delete(_) => true,
        Action::Insert(..) => expires_soon(mutation),
        Action::Update(assignments) => expires_soon(mutation) || assignments.iter().any(can_empty),
    }
}

pub(super) fn has_a_key_that_is_not_finite(ty: &Type, cell: Option<&[u8]>) -> bool {
    let (Type::Map(key_type, _), Some(map)) = (ty, cell) else { return false };
    let is_not_finite = |ty: &Type, cell: Option<&[u8]>| match (ty, cell.map(wire::integer)) {
        (Type::Native(Native::Float), Some(bits)) => !f32::from_bits(bits as u32).is_finite(),
        (Type::Native(Native::Double), Some(bits)) => !f64::from_bits(bits as u64).is_finite(),
        _ => false,
    };
    wire::entries(ty, map).any(|(key, _)| wire::any_value(key_type, Some(key), &is_not_finite))
}

/// Whether the server must read a list with this role before it can make the mutation.
pub(super) fn reads_a_list(table: &Table, mutation: &Mutation, role: Role) -> bool {
    let is_list = |id: ColumnId| table[id].role == role && table[id].is_multi_cell_list();
    match &mutation.action {
        Action::Update(all) => all.iter().any(|(id, own)| {
            is_list(*id) && matches!(own, Assignment::Remove(_) | Assignment::Set(Part::Index(_), _))
        }),
        Action::Delete(parts) => {
            parts.iter().any(|(id, part)| is_list(*id) && matches!(part, Part::Index(_)))
        }
        Action::Insert(..) => false,
    }
}

pub(super) fn writes_a_static_list_for_each_row(table: &Table, mutation: &Mutation) -> bool {
    let Action::Update(assignments) = &mutation.action else { return false };
    assignments.iter().any(|(id, _)| table[*id].role == Role::Static && table[*id].is_multi_cell_list())
        && mutation
            .filter
            .iter()
            .any(|predicate| matches!(predicate, Predicate::In(id, _) if table[*id].is_clustering()))
}

pub(super) fn deletes_a_range(table: &Table, mutation: &Mutation) -> bool {
    matches!(&mutation.action, Action::Delete(parts) if parts.is_empty())
        && mutation.filter.len() > table.partition_key.len()
        && !table.clustering_key.iter().all(|&id| Predicate::pinned(&mutation.filter, id).is_some())
}

pub(super) fn is_time_of_a_key(selector: &Selector) -> bool {
    matches!(selector, Selector::ElementWriteTime(_, Part::Key(_)) | Selector::ElementTtl(_, Part::Key(_)))
}
