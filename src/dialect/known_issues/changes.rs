//! Bugs and limits that schema changes and the views that they create meet.

use super::cassandra::{BOTH, FIVE, SEEN as CASSANDRA_SEEN};
use super::issue::{Avoid, KnownIssue};
use super::read::{Read, assignments, expires_soon};
use super::scylla::{EVERY, SEEN as SCYLLA_SEEN};
use crate::cql::{
    Action, Assignment, Bind, ColumnId, FUTURE, Mutation, Name, Order, Predicate, Renderer, Role, Table,
    Type, View, Write,
};
use crate::schema::Change;

pub static CASSANDRA: &[KnownIssue] = &[
    KnownIssue::bug(
        "view-unselected-liveness",
        "a view with no new key column keeps or loses a row that only a column which it lacks kept alive",
        Avoid::Reads(depends_on_an_unselected_column),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "view-filter-quote",
        "a string with a quote in a view's filter is stored as text that cannot be parsed",
        Avoid::Changes(filters_by_a_quote),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "view-filter-field-quote",
        "in a view's filter, a field's name is stored without its quotes",
        Avoid::Changes(filters_by_a_quoted_field),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "view-filter-renamed-field",
        "writes fail once a field that a view's filter names has been renamed",
        Avoid::Changes(renames_inside_a_filter),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "view-filter-beside-index",
        "writes fail once a view's filter has IN on the partition key, or a tuple bound, beside an indexed column",
        Avoid::Changes(filters_beside_an_index),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "rename-field-in-vector",
        "a user type inside a vector keeps the old name of a field that was renamed",
        Avoid::Changes(renames_inside_a_vector),
    )
    .on(FIVE, CASSANDRA_SEEN),
    KnownIssue::bug(
        "dropped-column-future-cell",
        "reads of a row fail if a dropped column has a flushed cell or tombstone that is dated after the drop",
        Avoid::Writes(clears_columns_in_the_future),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::limit(
        "view-filter-off-key",
        "a view can restrict only the table's key columns (CASSANDRA-13798)",
        Avoid::Changes(|table, change| created(change).is_some_and(|view| restricted(view).any(|id| !table[id].is_key()))),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::limit(
        "view-in-beside-filter",
        "a view cannot have IN on the partition key beside a clustering restriction that needs filtering",
        Avoid::Changes(|table, change| {
            created(change).is_some_and(|view| lists_partitions(table, view) && filters_rows(table, view))
        }),
    )
    .on(BOTH, CASSANDRA_SEEN),
];

pub static SCYLLA: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-view-filter-quote",
        "writes fail once a view's filter has a string with a quote",
        Avoid::Changes(filters_by_a_quote),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-view-filter-field-quote",
        "writes fail once a view's filter has a field whose name needs quotes",
        Avoid::Changes(filters_by_a_quoted_field),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-view-filter-renamed-field",
        "writes fail once a field that a view's filter names has been renamed",
        Avoid::Changes(renames_inside_a_filter),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-view-desc-tuple",
        "in a view's filter, a tuple bound on a column that is clustered DESC is applied the wrong way round",
        Avoid::Changes(|table, change| {
            let descends = |ids: &[ColumnId]| ids.iter().any(|&id| table[id].order() == Order::Desc);
            created(change).is_some_and(|view| {
                view.filter.iter().any(|own| matches!(own, Predicate::Tuple(ids, ..) if descends(ids)))
            })
        }),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-rename-beside-index",
        "a column cannot be renamed beside an index on a collection",
        Avoid::Changes(|table, change| {
            matches!(change, Change::RenameColumn(..))
                && table.indexes.iter().any(|index| table[index.column].multi_cell)
        }),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-dropped-future-cell",
        "an SSTable cannot be read or compacted if a dropped column has a cell in it that is dated after the drop",
        Avoid::Writes(clears_columns_in_the_future),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::limit(
        "scylla-drop-beside-index",
        "a column cannot be dropped beside an index on a key column or a collection",
        Avoid::Changes(|table, change| change.drops_a_column(table) && has_an_index_of_rows(table)),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::limit(
        "scylla-rename-field-in-key",
        "a field cannot be renamed if its type is in the partition key of a table, a view or an index",
        Avoid::Changes(renames_inside_a_key),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::limit(
        "scylla-cdc-add-again",
        "with CDC, a column cannot be added again within five seconds of its drop",
        Avoid::Changes(|table, change| {
            matches!(change, Change::AddColumnAgain(_)) && table.options.contains_key("cdc")
        }),
    )
    .on(EVERY, SCYLLA_SEEN),
];

fn created(change: &Change) -> Option<&View> {
    if let Change::CreateView(view) = change { Some(view) } else { None }
}

fn restricted(view: &View) -> impl Iterator<Item = ColumnId> {
    view.filter.iter().flat_map(Predicate::columns).copied()
}

fn lists_partitions(table: &Table, view: &View) -> bool {
    view.filter.iter().any(|own| matches!(own, Predicate::In(id, _) if table[*id].role == Role::Partition))
}

/// Whether it restricts the clustering key in a way that is no slice of it.
fn filters_rows(table: &Table, view: &View) -> bool {
    let key = &table.clustering_key;
    let pinned = key.iter().take_while(|&&id| Predicate::pinned(&view.filter, id).is_some()).count();
    view.filter.iter().any(|predicate| match predicate {
        Predicate::Contains(id, _) | Predicate::ContainsKey(id, _) => key.contains(id),
        _ => key.iter().skip(pinned + 1).any(|id| predicate.columns().first() == Some(id)),
    })
}

/// Whichever of the view and the index comes second.
fn filters_beside_an_index(table: &Table, change: &Change) -> bool {
    if !matches!(change, Change::CreateView(_) | Change::CreateIndex(_)) {
        return false;
    }
    let mut table = table.clone();
    change.apply(&mut table);
    table.views.iter().any(|view| {
        let has_tuple = view.filter.iter().any(|predicate| matches!(predicate, Predicate::Tuple(..)));
        (has_tuple || lists_partitions(&table, view)) && restricted(view).any(|id| table.is_indexed(id))
    })
}

fn filters_by_a_quote(table: &Table, change: &Change) -> bool {
    let has_quote = |predicate: &Predicate| {
        // Between the halves of a doubled quote lies an empty piece that is outside any string.
        let text = Renderer::literal("k", table).predicate(predicate).text;
        let pieces: Vec<_> = text.split('\'').collect();
        pieces[..pieces.len() - 1].iter().step_by(2).skip(1).any(|piece| piece.is_empty())
    };
    created(change).is_some_and(|view| view.filter.iter().any(has_quote))
}

fn filters_by_a_quoted_field(table: &Table, change: &Change) -> bool {
    let has_one = |ty: &Type| matches!(ty, Type::Udt(udt) if udt.fields.iter().any(|field| Name(&field.name).needs_quotes()));
    created(change).is_some_and(|view| restricted(view).any(|id| table[id].ty.any(&has_one)))
}

fn renames_inside(ty: &Type, change: &Change) -> bool {
    let Change::RenameField { udt, .. } = change else { return false };
    ty.any(&|ty| matches!(ty, Type::Udt(own) if own.name == *udt))
}

fn renames_inside_a_filter(table: &Table, change: &Change) -> bool {
    table.views.iter().flat_map(restricted).any(|id| renames_inside(&table[id].ty, change))
}

fn renames_inside_a_vector(table: &Table, change: &Change) -> bool {
    table.ids().any(|id| table[id].ty.any(&|ty| matches!(ty, Type::Vector(..)) && renames_inside(ty, change)))
}

/// Of the writes that are dated ahead, only these reach a column that castor may drop.
fn clears_columns_in_the_future(_: &Table, write: &Write) -> bool {
    let clears = |own: &Mutation| matches!(own.action, Action::Insert(form, _) if form.nulls_the_rest());
    write.mutations.iter().any(|own| own.at >= FUTURE && clears(own))
}

fn renames_inside_a_key(table: &Table, change: &Change) -> bool {
    let of_views = table.views.iter().flat_map(|view| &view.partition_key);
    let of_indexes = table.indexes.iter().map(|index| &index.column);
    let mut keys = table.partition_key.iter().chain(of_views).chain(of_indexes);
    keys.any(|&id| renames_inside(&table[id].ty, change))
}

/// Such an index keeps a trace of the table's other columns, to know whether a row is alive.
fn has_an_index_of_rows(table: &Table) -> bool {
    table.indexes.iter().any(|index| table[index.column].is_key() || table[index.column].multi_cell)
}

/// Cassandra lets the view's row marker stand for all the columns that the view lacks (CASSANDRA-13826). That
/// goes wrong when such a cell is all that a row has, and ends apart from the row or out of the order of timestamps.
fn depends_on_an_unselected_column(read: &Read) -> bool {
    let (table, Some(view)) = (read.table, read.query.view.map(|view| &read.table.views[view])) else {
        return false;
    };
    let lacking: Vec<_> = table.with_role(Role::Regular).filter(|&id| !view.has(id)).collect();
    if lacking.is_empty() || view.primary_key().any(|id| !table[id].is_key()) {
        return false;
    }
    let has_expiry = read.mutations().any(expires_soon);
    let gives = |mutation: &Mutation| {
        let has_no_lasting_marker = match mutation.action {
            Action::Insert(..) => has_expiry,
            Action::Update(_) => true,
            Action::Delete(_) => false,
        };
        has_no_lasting_marker && mutation.written().iter().any(|id| lacking.contains(id))
    };
    let ends = |mutation: &Mutation| {
        let empties = |&id: &ColumnId| match &mutation.action {
            Action::Delete(parts) => parts.iter().any(|part| part.0 == id),
            Action::Insert(..) => false,
            Action::Update(_) => assignments(mutation, id).any(|assignment| {
                table[id].multi_cell || matches!(assignment, Assignment::Set(_, Bind::Null))
            }),
        };
        expires_soon(mutation) || mutation.using_timestamp || lacking.iter().any(empties)
    };
    let suspects: Vec<_> = read.mutations().filter(|mutation| gives(mutation) || ends(mutation)).collect();
    read.any_two_on_one_row(&suspects, |a, b| gives(a) && ends(b) || gives(b) && ends(a))
}

#[cfg(test)]
mod tests {
    use super::super::OtherPartitions;
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Native, Operator, Query, Value, Write};

    fn view(filter: Vec<Predicate>) -> View {
        View { selected: Some(vec![]), filter, ..View::new("w".into(), vec![CK], vec![PK]) }
    }

    #[test]
    fn a_quote_is_told_from_an_empty_string() {
        let mut table = table();
        table[CK].ty = Type::Native(Native::Text);
        let has_quote = |text: &str| {
            let bound = Predicate::Compare(CK, Operator::Gt, Value::new(text.as_bytes()));
            filters_by_a_quote(&table, &Change::CreateView(view(vec![bound])))
        };
        assert_eq!(["a", "", "it's", "'"].map(has_quote), [false, false, true, true]);
    }

    #[test]
    fn a_view_is_avoided_only_for_a_row_whose_unselected_cell_has_no_marker_and_ends() {
        let table = Table { views: vec![view(vec![])], ..table() };
        let query = Query { view: Some(0), ..Query::new([PK], row(1)) };
        let is_avoided = |history: [Mutation; 2]| {
            let history = || history.iter().cloned().map(Write::single).collect();
            depends_on_an_unselected_column(&Read::new(&table, &query, OtherPartitions::None, &history))
        };
        let (give, end) = (set(row(1), 1, V, int(7)), |ck| set(row(ck), 9, V, Bind::Null));
        assert!(is_avoided([give.clone(), end(1)]));
        assert!(!is_avoided([give.clone(), delete(row(1), 9)]));
        assert!(!is_avoided([give, end(2)]));
        assert!(!is_avoided([insert(1, 1, vec![(V, int(7))]), delete(row(1), 9)]));
    }
}
