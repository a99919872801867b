//! Refuses a schema that a server would, before any server is asked.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::limits::{
    Budget, MAX_DIMENSIONS, MAX_NAME, MAX_NESTING, MAX_ROW_ELEMENTS, MAX_TYPE_PARTS, MAX_VALUE_ELEMENTS,
    check_count,
};
use super::{Schema, constraints, ddl, parse_option};
use crate::cql::{
    Column, ColumnId, Index, IndexKind, IndexTarget, Native, Predicate, Role, Table, Type, Udt, View,
};

pub(super) fn check_schema(schema: &Schema) -> Result<()> {
    check_identifier(&schema.keyspace).context("keyspace")?;
    ensure!(!schema.tables.is_empty(), "there are no tables");
    let mut budget = Budget::default();
    for table in &schema.tables {
        budget.spend(table)?;
        check_table(table).with_context(|| format!("table `{}`", table.name))?;
    }
    let views = schema.tables.iter().flat_map(|table| &table.views).map(|view| &view.name);
    check_distinct("table or view", schema.tables.iter().map(|table| &table.name).chain(views))?;
    check_distinct("index", schema.tables.iter().flat_map(|table| &table.indexes).map(|index| &index.name))?;
    let mut udts = HashMap::new();
    schema
        .tables
        .iter()
        .flat_map(|table| &table.columns)
        .try_for_each(|column| check_one_definition(&column.ty, &mut udts))
}

/// The rule for the names that become folders on a server.
pub fn check_identifier(name: &str) -> Result<()> {
    let is_valid =
        (1..=MAX_NAME).contains(&name.len()) && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
    let is_placeholder = name.starts_with(['$', '%', '<', '@']) || name.contains('{');
    ensure!(!is_placeholder, "`{name}` is a placeholder; fill it in with letters, digits or underscores");
    ensure!(is_valid, "the name `{name}` must be 1 to {MAX_NAME} letters, digits or underscores");
    Ok(())
}

fn check_name(name: &str) -> Result<()> {
    ensure!(
        !name.is_empty() && !name.contains(char::is_control),
        "a name is empty or holds a control character"
    );
    Ok(())
}

fn check_distinct<'a>(what: &str, names: impl IntoIterator<Item = &'a String>) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => bail!("{what} `{name}` is defined twice"),
        None => Ok(()),
    }
}

fn check_one_definition<'a>(ty: &'a Type, seen: &mut HashMap<&'a str, &'a Arc<Udt>>) -> Result<()> {
    if let Type::Udt(udt) = ty
        && let Some(other) = seen.insert(&udt.name, udt)
    {
        ensure!(other == udt, "type `{}` has two different definitions", udt.name);
        return Ok(());
    }
    ty.children().try_for_each(|child| check_one_definition(child, seen))
}

/// Also guards tables that come from a finding or a ledger, whose column numbers may be damaged.
pub fn check_table(table: &Table) -> Result<()> {
    check_identifier(&table.name)?;
    check_count("columns", table.columns.len())?;
    check_count("indexes", table.indexes.len())?;
    check_count("views", table.views.len())?;
    let others =
        table.indexes.iter().map(|index| index.column).chain(table.views.iter().flat_map(View::named));
    let exists = |id: ColumnId| table.columns.get(id.0).is_some_and(|column| !column.dropped);
    ensure!(table.primary_key().chain(others).all(exists), "it refers to a column that it does not have");
    ensure!(!table.partition_key.is_empty(), "it has no partition key");
    check_distinct("column", table.ids().map(|id| &table[id].name))?;
    check_creation(table)?;
    let has_counters = table.has_counters();
    for id in table.ids() {
        check_column(table, &table[id], has_counters)
            .with_context(|| format!("column `{}`", table[id].name))?;
    }
    let elements: u64 = table.ids().map(|id| vector_elements(&table[id].ty)).sum();
    ensure!(
        elements <= MAX_ROW_ELEMENTS,
        "the vectors of one row would hold {elements} elements; the limit is {MAX_ROW_ELEMENTS}"
    );
    for (position, index) in table.indexes.iter().enumerate() {
        check_index(table, index, &table.indexes[..position])
            .with_context(|| format!("index `{}` on column `{}`", index.name, table[index.column].name))?;
    }
    for view in &table.views {
        check_view(table, view).with_context(|| format!("view `{}`", view.name))?;
    }
    table.options.iter().try_for_each(|(name, value)| {
        ensure!(
            parse_option(&format!("{name} = {value}"))? == (name.clone(), value.clone()),
            "option `{name}` is malformed"
        );
        Ok(())
    })
}

fn check_creation(table: &Table) -> Result<()> {
    let longest = MAX_NAME - ddl::ORIGINAL.len();
    ensure!(
        table.creation.is_direct() || table.name.len() <= longest,
        "a table that is made by LIKE has a name of at most {longest} characters"
    );

    Ok(())
}

fn check_column(table: &Table, column: &Column, has_counters: bool) -> Result<()> {
    check_name(&column.name)?;
    check_type(&column.ty)?;
    constraints::check(column)?;
    ensure!(
        vector_elements(&column.ty) <= MAX_VALUE_ELEMENTS,
        "the vectors of one value would hold more than the limit of {MAX_VALUE_ELEMENTS} elements"
    );
    let is_counter = column.ty.is(Native::Counter);
    if column.is_key() {
        ensure!(!is_counter, "a counter cannot be part of the primary key");
        ensure!(column.ty.is_ordered(), "a duration cannot be part of the primary key");
    } else {
        ensure!(is_counter || !has_counters, "a table with counters can have no other kind of column");
    }
    ensure!(
        column.role != Role::Static || !table.clustering_key.is_empty(),
        "a static column needs a clustering key"
    );
    Ok(())
}

/// A vector is always full, so its size multiplies whatever is in it.
fn vector_elements(ty: &Type) -> u64 {
    if ty.any(&|ty| matches!(ty, Type::Vector(..))) { elements(ty) } else { 0 }
}

/// A collection counts as two of its elements, which is what is drawn on average.
fn elements(ty: &Type) -> u64 {
    let inner = ty.children().map(elements).fold(0, u64::saturating_add);
    match ty {
        Type::Native(_) => 1,
        Type::Vector(_, size) => inner.saturating_mul(*size as u64),
        Type::List(_) | Type::Set(_) | Type::Map(..) => inner.saturating_mul(2),
        Type::Tuple(_) | Type::Udt(_) => inner,
    }
}

pub(super) fn check_type(ty: &Type) -> Result<()> {
    check_nested(ty, 0, &mut 0)
}

fn check_nested(ty: &Type, depth: usize, parts: &mut usize) -> Result<()> {
    *parts += 1;
    ensure!(depth <= MAX_NESTING, "types nest more than {MAX_NESTING} deep");
    ensure!(*parts <= MAX_TYPE_PARTS, "the type has more than {MAX_TYPE_PARTS} parts");
    for child in ty.children() {
        ensure!(!child.is(Native::Counter), "a counter cannot stand inside another type");
        check_nested(child, depth + 1, parts)?;
    }
    match ty {
        Type::Set(key) | Type::Map(key, _) => {
            ensure!(key.is_ordered(), "a duration cannot be a set's element or a map's key")
        }
        Type::Vector(_, size) => {
            ensure!((1..=MAX_DIMENSIONS).contains(size), "a vector has 1 to {MAX_DIMENSIONS} elements")
        }
        Type::Tuple(fields) => ensure!(!fields.is_empty(), "a tuple needs a field"),
        Type::Udt(udt) => {
            check_name(&udt.name)?;
            ensure!(udt.name.parse::<Native>().is_err(), "`{}` is the name of a native type", udt.name);
            ensure!(!udt.fields.is_empty(), "type `{}` needs a field", udt.name);
            udt.fields.iter().try_for_each(|field| check_name(&field.name))?;
            check_distinct("field", udt.fields.iter().map(|field| &field.name))?;
        }
        Type::Native(_) | Type::List(_) => {}
    }
    Ok(())
}

/// Whether castor may draw this index.
pub fn can_index(table: &Table, index: &Index) -> bool {
    // Cassandra refuses this. A file may still have it, since ScyllaDB is sent a plain index.
    let has_blob_in_sai_entries = (index.kind, index.target) == (IndexKind::Sai, IndexTarget::Entries)
        && table[index.column].ty.children().any(|ty| *ty == Type::Native(Native::Blob));
    !has_blob_in_sai_entries && check_index(table, index, &table.indexes).is_ok()
}

pub(super) fn check_index(table: &Table, index: &Index, earlier: &[Index]) -> Result<()> {
    let column = &table[index.column];
    check_identifier(&index.name)?;
    ensure!(!table.has_counters(), "a table with counters cannot be indexed");
    ensure!(table.partition_key != [index.column], "the only column of a partition key cannot be indexed");
    ensure!(column.ty.is_ordered(), "a duration cannot be indexed");
    ensure!(!column.multi_cell || column.ty.is_collection(), "a UDT must be frozen to be indexed");
    let can_be_searched = index.kind == IndexKind::Sai
        && column.role == Role::Regular
        && matches!(column.ty, Type::Vector(_, 2..))
        && column.ty.is_float_vector();
    ensure!(
        can_be_searched || !column.ty.any(&|ty| matches!(ty, Type::Vector(..))),
        "a vector index must be SAI, on a regular column of two or more floats"
    );
    let is_map = matches!(column.ty, Type::Map(..));
    match index.target {
        IndexTarget::Full => ensure!(!column.multi_cell, "only a frozen collection can be indexed whole"),
        IndexTarget::Values => ensure!(column.multi_cell, "values() needs a collection that is not frozen"),
        _ => ensure!(column.multi_cell && is_map, "{}() needs a map that is not frozen", index.target),
    }
    let blob = Type::Native(Native::Blob);
    let term = match index.target {
        IndexTarget::Keys => column.ty.part(0),
        IndexTarget::Values => column.ty.part(1),
        IndexTarget::Full => Some(&column.ty),
        IndexTarget::Entries => None,
    };
    ensure!(index.kind != IndexKind::Sai || term != Some(&blob), "SAI cannot index a blob");
    let is_word = column.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    ensure!(
        index.kind != IndexKind::Sai || is_word,
        "SAI needs a column name of letters, digits and underscores"
    );
    if index.kind == IndexKind::Local {
        ensure!(
            column.role == Role::Regular || column.is_clustering(),
            "a local index needs a column of the rows"
        );
        ensure!(!column.multi_cell, "a local index cannot be on a collection that is not frozen");
    }
    let repeats =
        |other: &Index| (other.column, other.target, other.kind) == (index.column, index.target, index.kind);
    ensure!(!earlier.iter().any(repeats), "it repeats another index");
    Ok(())
}

pub(super) fn check_view(table: &Table, view: &View) -> Result<()> {
    check_identifier(&view.name)?;
    ensure!(!table.has_counters(), "a table with counters cannot have views");
    ensure!(
        table.with_role(Role::Static).all(|id| !view.has(id)),
        "a table with static columns cannot have views"
    );
    ensure!(!view.partition_key.is_empty(), "it has no partition key");
    check_distinct("key column", view.primary_key().map(|id| &table[id].name))?;
    if let Some(missing) = table.primary_key().find(|id| !view.primary_key().any(|own| own == *id)) {
        bail!("its key lacks the table's key column `{}`", table[missing].name);
    }
    ensure!(
        view.primary_key().filter(|&id| !table[id].is_key()).count() <= 1,
        "its key may add only one column to the table's"
    );
    let mut restricted = view.filter.iter().flat_map(Predicate::columns);
    ensure!(
        restricted.all(|id| view.primary_key().any(|own| own == *id)),
        "its filter may only restrict its key columns"
    );
    match view.primary_key().find(|&id| table[id].multi_cell || !table[id].ty.is_ordered()) {
        Some(id) => bail!("column `{}` of type `{}` cannot be part of a key", table[id].name, table[id].ty),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_refusal_names_the_table_the_column_and_the_reason() {
        let cases = [
            ("columns: {v: int, v: text}", "column `v` is defined twice"),
            (
                "columns: {v: 'set<duration>'}",
                "column `v`: a duration cannot be a set's element or a map's key",
            ),
            (
                "columns: {n: counter, v: int}",
                "column `v`: a table with counters can have no other kind of column",
            ),
            ("columns: {v: 'list<counter>'}", "column `v`: a counter cannot stand inside another type"),
            ("clustering_key: {c: duration}", "column `c`: a duration cannot be part of the primary key"),
            (
                "clustering_key: {c: 'set<int>'}",
                "column `c`: in a key, `set<int>` must be `frozen<set<int>>`",
            ),
            ("static: {s: int}", "column `s`: a static column needs a clustering key"),
            (
                "indexes: {i: pk}",
                "index `i` on column `pk`: the only column of a partition key cannot be indexed",
            ),
            ("indexes: {i: pj}", "index `i`: there is no column `pj`; did you mean `pk`?"),
            (
                "columns: {v: int}, indexes: {i: keys(v)}",
                "index `i` on column `v`: keys() needs a map that is not frozen",
            ),
            (
                "columns: {v: int}, views: {w: {partition_key: [v]}}",
                "view `w`: its key lacks the table's key column `pk`",
            ),
        ];
        for (body, reason) in cases {
            let text = format!("keyspace: k\ntables:\n  t: {{partition_key: {{pk: int}}, {body}}}");
            let error = format!("{:#}", Schema::parse(&text).unwrap_err());
            assert_eq!(error.trim_start_matches("line 3: "), format!("table `t`: {reason}"));
        }
    }
}
