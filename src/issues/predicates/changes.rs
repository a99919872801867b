//! Tests for the bugs and limits that schema changes and their views meet.

use super::test::Test;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, IndexKind, Mutation, Name, Order, Predicate, Renderer, Role, Table,
    Type, View,
};
use crate::issues::mutations::{assignments, expires_soon};
use crate::issues::read::Read;
use crate::schema::Change;

named! {
    Read: depends_on_an_unselected_column, may_return_to_a_view_key;
    Filter: filters_rows;
    Change: creates_an_sai_index, drops_a_column, filters_by_a_quote, filters_by_a_quoted_field,
        filters_beside_an_index, renames_inside_a_filter, renames_inside_a_vector, renames_inside_a_key,
        keys_a_view_by_desc;
    Table: has_a_view_keyed_by_desc;
}

fn creates_an_sai_index(_: &Table, change: &Change) -> bool {
    matches!(change, Change::CreateIndex(index) if index.kind == IndexKind::Sai)
}

fn drops_a_column(table: &Table, change: &Change) -> bool {
    change.drops_a_column(table)
}

fn created(change: &Change) -> Option<&View> {
    if let Change::CreateView(view) = change { Some(view) } else { None }
}

fn is_keyed_by_desc(table: &Table, view: &View) -> bool {
    view.partition_key.iter().any(|&id| table[id].order() == Order::Desc)
}

fn keys_a_view_by_desc(table: &Table, change: &Change) -> bool {
    created(change).is_some_and(|view| is_keyed_by_desc(table, view))
}

fn has_a_view_keyed_by_desc(table: &Table) -> bool {
    table.views.iter().any(|view| is_keyed_by_desc(table, view))
}

fn restricted(view: &View) -> impl Iterator<Item = ColumnId> {
    view.filter.iter().flat_map(Predicate::columns).copied()
}

fn lists_partitions(table: &Table, view: &View) -> bool {
    view.filter.iter().any(|own| matches!(own, Predicate::In(id, _) if table[*id].role == Role::Partition))
}

/// Whether it restricts the clustering key in a way that is no slice of it.
fn filters_rows(table: &Table, filter: &[Predicate]) -> bool {
    let key = &table.clustering_key;
    let pinned = key.iter().take_while(|&&id| Predicate::pinned(filter, id).is_some()).count();
    filter.iter().any(|predicate| match predicate {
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

fn renames_inside_a_key(table: &Table, change: &Change) -> bool {
    let of_views = table.views.iter().flat_map(|view| &view.partition_key);
    let of_indexes = table.indexes.iter().map(|index| &index.column);
    let mut keys = table.partition_key.iter().chain(of_views).chain(of_indexes);
    keys.any(|&id| renames_inside(&table[id].ty, change))
}

/// Whether the view is keyed by a cell that has been given one value twice.
fn may_return_to_a_view_key(read: &Read) -> bool {
    let Some(view) = read.query.view.map(|view| &read.table.views[view]) else { return false };
    view.primary_key().filter(|&id| !read.table[id].is_key()).any(|id| {
        let values = Vec::from_iter(read.mutations().filter_map(|own| own.value_of(id)));
        read.judges_others() || (1..values.len()).any(|at| values[..at].contains(&values[at]))
    })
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
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Native, Operator, Query, Value, Write};
    use crate::issues::OtherPartitions;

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
