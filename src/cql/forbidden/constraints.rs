//! Rules that a table's own constraints make.

use super::draft::{Filling, when};
use super::rule::Rule;
use crate::cql::{Action, Bound, InsertForm, Part};
use crate::features::Feature::Constraints;

pub(super) static RULES: &[Rule] = &[
    Rule::write("value_breaks_constraint", |draft| {
        let refused = draft.definition().refused_edges();
        when(!refused.is_empty() && !draft.is_delete())?;
        draft.put(draft.one_of(&refused))
    })
    .needing(Constraints),
    Rule::write("null_in_required_column", |draft| {
        when(draft.definition().is_required())?;
        draft.fill(Filling::Bound(Bound::Null))
    })
    .needing(Constraints),
    Rule::write("unset_in_required_column", |draft| {
        when(draft.definition().is_required() && draft.is_insert())?;
        draft.fill(Filling::Bound(Bound::Unset))
    })
    .needing(Constraints),
    Rule::write("write_without_required_column", |draft| {
        when(draft.definition().is_required())?;
        let column = draft.column;
        match &mut draft.target().action {
            Action::Insert(InsertForm::JsonDefaultUnset, _) | Action::Delete(_) => return None,
            Action::Insert(_, cells) => cells.retain(|cell| cell.0 != column),
            Action::Update(assignments) => assignments.retain(|own| own.0 != column),
        }
        when(draft.is_insert() || !draft.target().named(true).is_empty())
    })
    .needing(Constraints),
    Rule::write("delete_required_column", |draft| {
        when(draft.definition().is_required())?;
        draft.delete(Part::Whole)
    })
    .needing(Constraints),
];
