//! Tests for bugs that came with Cassandra 6.0.

use super::test::Test;
use crate::cql::{Constraint, Creation, Name, Predicate, Table};

named! {
    Filter: repeats_a_value_before_a_range;
    Table: compares_a_quoted_column, copies_an_index_of_no_plain_name;
}

fn repeats_a_value_before_a_range(table: &Table, filter: &[Predicate]) -> bool {
    let on_rows = || filter.iter().filter(|own| own.columns().iter().any(|&id| table[id].is_clustering()));
    let repeats = |predicate: &Predicate| match predicate {
        Predicate::In(_, values) => (1..values.len()).any(|at| values[..at].contains(&values[at])),
        _ => false,
    };
    on_rows().any(repeats) && on_rows().any(|own| own.is_slice() || own.is_negation())
}

fn compares_a_quoted_column(table: &Table) -> bool {
    let mut quoted = table.columns.iter().filter(|column| Name(&column.name).needs_quotes());
    quoted.any(|column| column.constraints.iter().any(|own| matches!(own, Constraint::Compare(..))))
}

/// The server looks the column up by the index's target, such as `values(s)` or `"V"`.
fn copies_an_index_of_no_plain_name(table: &Table) -> bool {
    let mut indexed = table.indexes.iter().map(|index| &table[index.column]);
    table.creation == Creation::LikeWithIndexes
        && indexed.any(|column| column.ty.is_collection() || Name(&column.name).needs_quotes())
}
