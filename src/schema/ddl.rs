//! The statements that create a schema.

use std::sync::Arc;

use super::Replication;
use crate::cql::{
    Column, ColumnId, Creation, Index, IndexKind, IndexTarget, Name, Order, Renderer, Role, Table, Udt, View,
};

const SYNCHRONOUS: &str = "synchronous_updates = true";

/// Starts the name of the table that another is created `LIKE`.
pub const ORIGINAL: &str = "castor_trial_like_";
/// What a server adds to the name of an index that it copies within a keyspace.
pub(super) const COPIED_INDEX: &str = "_1";

pub fn qualified(keyspace: &str, name: &str) -> String {
    format!("{}.{}", Name(keyspace), Name(name))
}

/// Only ScyllaDB takes a word on `tablets`.
pub fn create_keyspace(keyspace: &str, replication: &Replication, tablets: Option<bool>) -> String {
    let tablets =
        tablets.map(|enabled| format!(" AND tablets = {{'enabled': {enabled}}}")).unwrap_or_default();
    format!("CREATE KEYSPACE {} WITH replication = {replication}{tablets}", Name(keyspace))
}

pub fn drop_keyspace(keyspace: &str) -> String {
    format!("DROP KEYSPACE IF EXISTS {}", Name(keyspace))
}

/// The user types of these tables, each after those it depends on.
pub fn udts(tables: &[Table]) -> Vec<Arc<Udt>> {
    let mut udts = Vec::new();
    for table in tables {
        table.ids().for_each(|id| table[id].ty.collect_udts(&mut udts));
    }
    udts
}

/// Everything inside the keyspace, in an order that works.
pub fn create_all(keyspace: &str, tables: &[Table]) -> Vec<String> {
    let mut statements: Vec<_> = udts(tables).iter().map(|udt| create_type(keyspace, udt)).collect();
    for table in tables {
        let (copied, own): (Vec<_>, Vec<_>) = table.indexes.iter().partition(|index| is_copied(table, index));
        match table.creation {
            Creation::Direct => statements.push(create_table(keyspace, table)),
            Creation::Like | Creation::LikeWithIndexes => {
                statements.extend(create_copy(keyspace, table, &copied))
            }
        }
        statements.extend(own.into_iter().flat_map(|index| create_index(keyspace, table, index)));
        statements.extend(table.views.iter().map(|view| create_view(keyspace, table, view)));
    }
    statements
}

/// An index with any other name could not get it from the server, and is created afterwards.
fn is_copied(table: &Table, index: &Index) -> bool {
    table.creation == Creation::LikeWithIndexes
        && index.name.len() > COPIED_INDEX.len()
        && index.name.ends_with(COPIED_INDEX)
}

pub(super) fn original_name(table: &str) -> String {
    format!("{ORIGINAL}{table}")
}

/// The original stays, since another shard may be about to copy it.
fn create_copy(keyspace: &str, table: &Table, indexes: &[&Index]) -> Vec<String> {
    let original = Table { name: original_name(&table.name), ..table.clone() };
    let mut statements = vec![create_table(keyspace, &original)];
    for &index in indexes {
        let name = index.name[..index.name.len() - COPIED_INDEX.len()].to_owned();
        statements.extend(create_index(keyspace, &original, &Index { name, ..index.clone() }));
    }
    let with = if table.creation == Creation::LikeWithIndexes { " WITH INDEXES" } else { "" };
    statements.push(format!(
        "CREATE TABLE {} LIKE {}{with}",
        qualified(keyspace, &table.name),
        qualified(keyspace, &original.name)
    ));
    statements
}

pub fn create_type(keyspace: &str, udt: &Udt) -> String {
    let fields = list(udt.fields.iter().map(|field| format!("{} {}", Name(&field.name), field.ty.frozen())));
    format!("CREATE TYPE {} ({fields})", qualified(keyspace, &udt.name))
}

pub(super) fn column_definition(column: &Column) -> String {
    let suffix = if column.role == Role::Static { " STATIC" } else { "" };
    let check = column.check_clause().map(|clause| format!(" {clause}")).unwrap_or_default();
    format!("{} {}{suffix}{check}", Name(&column.name), column.type_name())
}

fn create_table(keyspace: &str, table: &Table) -> String {
    let columns = list(table.ids().map(|id| column_definition(&table[id])));
    let key = primary_key(table, &table.partition_key, &table.clustering_key);
    let options = table.options.iter().map(|(name, value)| format!("{name} = {value}"));
    let with = with(clustering_order(table, &table.clustering_key).into_iter().chain(options));
    format!("CREATE TABLE {} ({columns}, {key}){with}", qualified(keyspace, &table.name))
}

pub(super) fn create_index(keyspace: &str, table: &Table, index: &Index) -> Vec<String> {
    let column = &table[index.column];
    let target = match index.target {
        IndexTarget::Full if !column.ty.is_collection() => Name(&column.name).to_string(),
        target => format!("{target}({})", Name(&column.name)),
    };
    let on = format!("CREATE INDEX {} ON {}", Name(&index.name), qualified(keyspace, &table.name));
    match index.kind {
        IndexKind::Legacy => vec![format!("{on} ({target})")],
        IndexKind::Sai => vec![format!("{on} ({target}) USING 'sai'")],
        IndexKind::Local => {
            let key = list(table.partition_key.iter().map(|&id| Name(&table[id].name).to_string()));
            vec![format!("{on} (({key}), {target})")]
        }
        IndexKind::Synchronous => {
            // ScyllaDB keeps an index in a view of this name.
            let view = qualified(keyspace, &format!("{}_index", index.name));
            vec![format!("{on} ({target})"), format!("ALTER MATERIALIZED VIEW {view} WITH {SYNCHRONOUS}")]
        }
    }
}

pub(super) fn create_view(keyspace: &str, table: &Table, view: &View) -> String {
    let present = view.primary_key().map(|id| format!("{} IS NOT NULL", Name(&table[id].name)));
    let bounds = view.filter.iter().map(|bound| Renderer::literal(keyspace, table).predicate(bound).text);
    let mut options: Vec<_> = clustering_order(table, &view.clustering_key).into_iter().collect();
    // A view does not inherit this, and needs its tombstones for as long as its table does.
    options.extend(table.options.get("tombstone_gc").map(|mode| format!("tombstone_gc = {mode}")));
    if view.synchronous {
        options.push(SYNCHRONOUS.to_owned());
    }
    let selection = match &view.selected {
        None => "*".to_owned(),
        Some(selected) => list(
            view.primary_key().chain(selected.iter().copied()).map(|id| Name(&table[id].name).to_string()),
        ),
    };
    format!(
        "CREATE MATERIALIZED VIEW {} AS SELECT {selection} FROM {} WHERE {} {}{}",
        qualified(keyspace, &view.name),
        qualified(keyspace, &table.name),
        present.chain(bounds).collect::<Vec<_>>().join(" AND "),
        primary_key(table, &view.partition_key, &view.clustering_key),
        with(options.into_iter()),
    )
}

fn primary_key(table: &Table, partition_key: &[ColumnId], clustering_key: &[ColumnId]) -> String {
    let name = |id: &ColumnId| Name(&table[*id].name).to_string();
    let partition = list(partition_key.iter().map(name));
    let partition = if partition_key.len() > 1 { format!("({partition})") } else { partition };
    format!("PRIMARY KEY ({})", list([partition].into_iter().chain(clustering_key.iter().map(name))))
}

fn clustering_order(table: &Table, key: &[ColumnId]) -> Option<String> {
    let orders = key.iter().map(|&id| format!("{} {}", Name(&table[id].name), table[id].order()));
    key.iter()
        .any(|&id| table[id].order() == Order::Desc)
        .then(|| format!("CLUSTERING ORDER BY ({})", list(orders)))
}

fn with(clauses: impl Iterator<Item = String>) -> String {
    clauses
        .enumerate()
        .map(|(at, clause)| format!(" {} {clause}", if at == 0 { "WITH" } else { "AND" }))
        .collect()
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// The same `CREATE` statement, for a keyspace that may already have what it creates.
pub fn if_not_exists(create: &str) -> String {
    if !create.starts_with("CREATE") {
        return create.to_owned();
    }
    let words = if create.starts_with("CREATE MATERIALIZED") { 3 } else { 2 };
    let mut parts: Vec<_> = create.splitn(words + 1, ' ').collect();
    parts.insert(words.min(parts.len()), "IF NOT EXISTS");
    parts.join(" ")
}

/// Drops a table, after the views that would keep it from being dropped.
pub fn drop_table(keyspace: &str, table: &Table) -> Vec<String> {
    let views = table
        .views
        .iter()
        .map(|view| format!("DROP MATERIALIZED VIEW IF EXISTS {}", qualified(keyspace, &view.name)));
    let original = (!table.creation.is_direct()).then(|| original_name(&table.name));
    let tables = [table.name.clone()].into_iter().chain(original);
    views.chain(tables.map(|name| format!("DROP TABLE IF EXISTS {}", qualified(keyspace, &name)))).collect()
}
