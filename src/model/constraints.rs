//! Whether a table's constraints let a write through.

use crate::cql::{Action, Assignment, Bind, ColumnId, Mutation, Part, Predicate, Table};

pub fn meets_constraints(table: &Table, mutation: &Mutation) -> bool {
    table.ids().filter(|&id| !table[id].constraints.is_empty()).all(|id| meets_those_of(table, id, mutation))
}

fn meets_those_of(table: &Table, id: ColumnId, mutation: &Mutation) -> bool {
    let column = &table[id];
    if column.is_key() {
        return Predicate::pinned(&mutation.filter, id)
            .unwrap_or_default()
            .iter()
            .all(|key| column.admits(key));
    }
    let (given, is_null_if_left_out) = match &mutation.action {
        Action::Delete(parts) => return !column.is_required() || parts.iter().all(|part| part.0 != id),
        Action::Insert(form, cells) => {
            (cells.iter().find(|cell| cell.0 == id).map(|cell| &cell.1), form.nulls_the_rest())
        }
        Action::Update(assignments) => match assignments.iter().find(|own| own.0 == id) {
            Some((_, Assignment::Set(Part::Whole, bind))) => (Some(bind), false),
            _ => (None, false),
        },
    };
    match given {
        Some(Bind::Value(value)) => column.admits(value),
        Some(Bind::Null) => false,
        Some(Bind::Unset) | None => !column.is_required() && !is_null_if_left_out,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Constraint, InsertForm, Operator, Value};

    #[test]
    fn only_not_null_keeps_a_column_from_being_left_out_or_deleted() {
        let writes = [
            set(row(1), 1, V, int(1)),
            set(row(1), 1, V, int(0)),
            set(row(1), 1, V, Bind::Null),
            insert(1, 1, vec![]),
            Mutation::new(row(1), Action::Insert(InsertForm::Json, vec![]), 1),
            Mutation::new(row(1), Action::Delete(vec![(V, Part::Whole)]), 1),
            delete(row(1), 1),
        ];
        let admitted = |constraint| {
            let mut table = table();
            table[V].constraints.push(constraint);
            writes.each_ref().map(|write| u8::from(meets_constraints(&table, write)))
        };
        assert_eq!(admitted(Constraint::Compare(Operator::Gt, Value::int(0))), [1, 0, 0, 1, 0, 1, 1]);
        assert_eq!(admitted(Constraint::NotNull), [1, 1, 0, 0, 0, 0, 1]);
    }
}
