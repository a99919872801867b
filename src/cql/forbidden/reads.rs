//! Rules on a `SELECT`. The valid one reads every column of one partition.

use super::draft::{Draft, Filling, TOO_LONG, UNKNOWN, is_string, when};
use super::rule::{Class, Rule};
use crate::cql::{Bound, Native, Operator, Predicate, Query, Role, Value};

pub(super) static RULES: &[Rule] = &[
    // Names.
    Rule::read("read_unknown_table", |draft| {
        UNKNOWN.clone_into(&mut draft.table.name);
        Some(())
    }),
    Rule::read("read_unknown_column", |draft| draft.select(UNKNOWN.to_owned())),
    Rule::read("read_dropped_column", |draft| {
        draft.revive_column()?;
        draft.select(draft.name())
    })
    .of_dropped_column(),
    Rule::read("read_column_not_in_view", |draft| {
        let view = draft.table.views.iter().find(|view| !view.has(draft.column))?;
        draft.table.name = view.name.clone();
        draft.statement.filter.clear();
        draft.select(draft.name())
    }),
    Rule::read("read_unknown_function", |draft| draft.select(format!("{UNKNOWN}({})", draft.name()))),
    // The key.
    Rule::read("read_part_of_partition_key", |draft| {
        when(draft.definition().role == Role::Partition && draft.table.partition_key.len() > 1)?;
        when(draft.table.partition_key.iter().all(|&id| !draft.table.is_indexed(id)))?;
        let column = draft.column;
        draft.statement.filter.retain(|own| own.columns() != [column]);
        when(!draft.statement.filter.is_empty())
    }),
    Rule::read("read_partition_range", |draft| {
        when(draft.table.partition_key.iter().all(|&id| !draft.table.is_indexed(id)))?;
        when(draft.definition().role == Role::Partition)?;
        let column = draft.column;
        draft.statement.filter.retain(|own| own.columns() != [column]);
        draft.restrict(Predicate::Compare(column, Operator::Gt, draft.plain()))
    }),
    Rule::read("read_with_gap_in_key", |draft| {
        when(draft.table.clustering_key.iter().skip(1).any(|&id| id == draft.column))?;
        when(draft.table.indexes.is_empty())?;
        draft.restrict(Predicate::equal(draft.column, draft.plain()))
    }),
    Rule::read("read_null_key", |draft| draft.fill(Filling::Bound(Bound::Null))),
    Rule::read("read_unset_key", |draft| draft.fill(Filling::Bound(Bound::Unset))),
    Rule::read("read_long_key", |draft| {
        when(is_string(&draft.ty()))?;
        draft.pin(Value::new(&vec![b'k'; TOO_LONG]))
    }),
    Rule::read("read_key_of_wrong_length", |draft| {
        let bytes = vec![0; draft.native()?.width()? + 1];
        draft.fill(Filling::Bound(Bound::Value(bytes)))
    }),
    Rule::read("read_key_of_wrong_type", |draft| {
        let literal = if draft.ty().is(Native::Boolean) { "1" } else { "true" };
        draft.fill(Filling::Text(literal.to_owned()))
    }),
    // Filters.
    Rule::read("filter_without_allow_filtering", |draft| {
        when(
            !draft.definition().is_key() && draft.native().is_some() && !draft.table.is_indexed(draft.column),
        )?;
        draft.restrict(Predicate::equal(draft.column, draft.plain()))
    }),
    Rule::read("contains_on_scalar", |draft| {
        when(!draft.definition().is_key() && draft.native().is_some())?;
        let operator = draft.one_of(&["CONTAINS", "CONTAINS KEY"]);
        draft.append(format!("AND {} {operator} 1 ALLOW FILTERING", draft.name()))
    }),
    Rule::read("range_of_durations", |draft| {
        when(draft.native()? == Native::Duration)?;
        draft.append(format!("AND {} > 1s ALLOW FILTERING", draft.name()))
    }),
    Rule::read("tuple_relation_off_clustering_key", |draft| {
        when(!draft.definition().is_key() && draft.native()? != Native::Duration)?;
        draft.statement.allow_filtering = true;
        draft.restrict(Predicate::Tuple(vec![draft.column], Operator::Gt, vec![draft.plain()]))
    }),
    Rule::read("token_of_other_column", |draft| {
        when(draft.definition().role != Role::Partition)?;
        draft.statement.filter.clear();
        draft.append(format!("WHERE token({}) = 1", draft.name()))
    }),
    // Selections.
    Rule::read("time_of_key", |draft| {
        when(draft.definition().is_key())?;
        draft.select(format!("{}({})", draft.one_of(&["WRITETIME", "TTL"]), draft.name()))
    }),
    Rule::read("sum_of_strings", |draft| {
        when(is_string(&draft.ty()))?;
        draft.select(format!("{}({})", draft.one_of(&["sum", "avg"]), draft.name()))
    }),
    Rule::read("field_of_scalar", |draft| {
        draft.native()?;
        draft.select(format!("{}.{UNKNOWN}", draft.name()))
    }),
    Rule::read("distinct_of_row_column", |draft| {
        when(draft.definition().is_clustering() || draft.definition().role == Role::Regular)?;
        draft.select(format!("DISTINCT {}", draft.name()))
    }),
    // Order, groups and limits.
    Rule::read("order_by_other_column", |draft| {
        when(draft.table.clustering_key.first() != Some(&draft.column))?;
        // An index of vectors brings an order of its own.
        when(!draft.table.is_indexed(draft.column))?;
        draft.append(format!("ORDER BY {} DESC", draft.name()))
    }),
    Rule::read("order_by_without_partition", |draft| {
        when(draft.table.clustering_key.first() == Some(&draft.column))?;
        draft.statement.filter.clear();
        draft.append(format!("ORDER BY {} DESC LIMIT 1", draft.name()))
    }),
    Rule::read("group_by_other_column", |draft| {
        when(!draft.definition().is_key())?;
        draft.append(format!("GROUP BY {}", draft.name()))
    }),
    Rule::read("limit_not_positive", |draft| with_limit(draft, &["0", "-1"])),
    Rule::read("limit_not_an_int", |draft| with_limit(draft, &["2147483648", "4294967297"])),
    // The text and its markers.
    Rule::read("read_with_bad_ending", |draft| draft.end_with(&[" AND", " )", " LIMIT", " IF EXISTS", " '"]))
        .refused_as(Class::Syntax),
    Rule::read("read_with_extra_value", |draft| draft.bind_one_more()),
];

fn with_limit(draft: &mut Draft<Query>, numbers: &[&str]) -> Option<()> {
    let kinds = ["LIMIT", "PER PARTITION LIMIT"];
    let ways: Vec<_> =
        kinds.iter().flat_map(|kind| numbers.iter().map(move |own| format!("{kind} {own}"))).collect();
    draft.append(draft.one_of(&ways))
}
