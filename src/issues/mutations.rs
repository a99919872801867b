//! What the statements of a history do, as far as several issues ask.

use crate::cql::{
    Action, Assignment, Bind, ColumnId, Function, Mutation, Part, Predicate, Role, Selector, Table, Type,
    wire,
};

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

pub(super) fn is_time_of_a_key(selector: &Selector) -> bool {
    matches!(selector, Selector::ElementWriteTime(_, Part::Key(_)) | Selector::ElementTtl(_, Part::Key(_)))
}

pub(super) fn deletes_a_range(table: &Table, mutation: &Mutation) -> bool {
    matches!(&mutation.action, Action::Delete(parts) if parts.is_empty())
        && mutation.filter.len() > table.partition_key.len()
        && !table.clustering_key.iter().all(|&id| Predicate::pinned(&mutation.filter, id).is_some())
}
