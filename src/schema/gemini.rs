//! Gemini's JSON schema format.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use serde::Deserialize;
use serde_json::Value as Json;

use super::document::{Spot, Syntax};
use super::input::{is_misspelt, suggestion};
use super::limits::check_count;
use super::notes::Notes;
use super::type_name::Udts;
use super::{Origin, Replication, Schema, draft, loose_json, options, parse_options, type_name};
use crate::cql::{Field, Index, IndexKind, Order, Role, Table, Type, Udt, View};

/// The keys of every object whose keys are not names.
#[rustfmt::skip]
const KEYS: [&str; 27] = [
    "keyspace", "tables", "name", "replication", "oracle_replication", "partition_keys", "clustering_keys",
    "columns", "indexes", "materialized_views", "table_options", "known_issues", "type", "index_name",
    "column_name", "column", "Column", "complex_type", "frozen", "key_type", "value_type", "value_types",
    "type_name", "types", "coltypes", "kind", "compaction_strategy",
];
/// The key of a tuple's or a UDT's fields: today's, and those of older releases.
const FIELDS: [&str; 3] = ["value_types", "types", "coltypes"];
const COMPLEX_TYPES: [&str; 5] = ["list", "set", "map", "tuple", "udt"];

#[derive(Deserialize)]
struct SchemaFile {
    keyspace: Keyspace,
    tables: Vec<TableFile>,
}

#[derive(Deserialize)]
struct Keyspace {
    name: String,
    replication: Option<Json>,
    oracle_replication: Option<Json>,
}

// Go writes an empty list as null.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TableFile {
    name: String,
    partition_keys: Option<Vec<ColumnFile>>,
    clustering_keys: Option<Vec<ColumnFile>>,
    columns: Option<Vec<ColumnFile>>,
    indexes: Option<Vec<IndexFile>>,
    materialized_views: Option<Vec<ViewFile>>,
    table_options: Option<Vec<String>>,
    /// In 2019 it stood for `table_options`.
    compaction_strategy: Option<Json>,
    known_issues: Option<BTreeMap<String, bool>>,
}

#[derive(Deserialize)]
struct ColumnFile {
    name: String,
    #[serde(rename = "type")]
    ty: Json,
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

#[derive(Deserialize)]
struct IndexFile {
    #[serde(alias = "name")]
    index_name: String,
    column_name: Option<String>,
    /// A name, or a column with its `name`.
    #[serde(alias = "Column")]
    column: Option<Json>,
}

#[derive(Deserialize)]
struct ViewFile {
    name: String,
    partition_keys: Vec<Named>,
    clustering_keys: Option<Vec<Named>>,
}

pub(super) fn parse(text: &str, mut notes: Notes) -> Result<Schema> {
    let text = &loose_json::strict(text, &mut notes);
    let read = || {
        check_keys(&Syntax::Json.read(text)?, &mut Vec::new())?;
        schema(&Syntax::Json.read(text)?)
    };
    let schema = read().map_err(|error| Syntax::Json.locate(text, error))?;
    Ok(Schema { origin: Origin { notes: notes.into_sentences(), ..schema.origin }, ..schema })
}

/// Gemini's releases write keys that castor has no use for, so only a near miss is refused.
fn check_keys(json: &Json, path: &mut Vec<String>) -> Result<()> {
    let holds_names = |key: &String| {
        key.ends_with("replication")
            || ["known_issues", "compaction_strategy"].contains(&key.as_str())
            || FIELDS.contains(&key.as_str())
    };
    let has_keys = !path.last().is_some_and(holds_names);
    let items = json.as_array().into_iter().flatten().enumerate().map(|(at, item)| (at.to_string(), item));
    let members = json.as_object().into_iter().flatten().map(|(key, member)| (key.clone(), member));
    for (key, inner) in items.chain(members) {
        path.push(key.clone());
        if has_keys && json.is_object() && is_misspelt(&key, &KEYS) {
            bail!(Spot::new(format!("unknown key `{key}`{}", suggestion(&key, KEYS)), path));
        }
        check_keys(inner, path)?;
        path.pop();
    }
    Ok(())
}

fn schema(file: &SchemaFile) -> Result<Schema> {
    let replication = |key: &str, json: &Option<Json>| {
        let parsed = json.as_ref().map_or(Ok(Replication::default()), |json| json.to_string().parse());
        parsed.with_context(|| Spot::new(format!("`{key}`"), ["keyspace", key]))
    };
    let issues = file.tables.iter().flat_map(|table| table.known_issues.iter().flatten());
    let table =
        |(at, file): (usize, &TableFile)| table(file, at).with_context(|| format!("table `{}`", file.name));
    Ok(Schema {
        keyspace: name(&file.keyspace.name),
        replication: replication("replication", &file.keyspace.replication)?,
        oracle_replication: replication("oracle_replication", &file.keyspace.oracle_replication)?,
        known_issues: issues.filter(|issue| *issue.1).map(|issue| issue.0.clone()).collect(),
        tables: file.tables.iter().enumerate().map(table).collect::<Result<_>>()?,
        origin: Origin::default(),
    })
}

/// Gemini pastes names into CQL, where they fold to lower case unless they are quoted.
fn name(text: &str) -> String {
    let quoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
    quoted.map_or_else(|| text.to_lowercase(), |inner| inner.replace("\"\"", "\""))
}

fn table(file: &TableFile, position: usize) -> Result<Table> {
    let path = |section: &str, at: usize| {
        vec!["tables".into(), position.to_string(), section.into(), at.to_string()]
    };
    let sections = [
        ("partition_keys", &file.partition_keys, Role::Partition),
        ("clustering_keys", &file.clustering_keys, Role::Clustering(Order::Asc)),
        ("columns", &file.columns, Role::Regular),
    ];
    let mut columns = Vec::new();
    for (section, entries, role) in sections {
        for (at, column) in entries.iter().flatten().enumerate() {
            let built = ty(&column.ty, &within(&path(section, at), "type"))
                .and_then(|ty| draft::column(&name(&column.name), ty, role));
            columns.push(built.with_context(|| format!("column `{}`", column.name))?);
        }
    }
    check_count("columns", columns.len())?;
    let mut table = Table::new(name(&file.name), columns);
    for (at, index) in file.indexes.iter().flatten().enumerate() {
        let spot = || Spot::new(format!("index `{}`", index.index_name), path("indexes", at));
        table.indexes.push(index.build(&table).with_context(spot)?);
    }
    for (at, view) in file.materialized_views.iter().flatten().enumerate() {
        let spot = || Spot::new(format!("view `{}`", view.name), path("materialized_views", at));
        table.views.push(view.build(&table).with_context(spot)?);
    }
    for (at, text) in file.table_options.iter().flatten().enumerate() {
        let spot = || Spot::new("`table_options`", path("table_options", at));
        table.options.extend(parse_options(text).with_context(spot)?);
    }
    if let Some(strategy) = &file.compaction_strategy {
        let spot =
            || Spot::new("`compaction_strategy`", ["tables", &position.to_string(), "compaction_strategy"]);
        let option =
            Syntax::Yaml.read(&strategy.to_string()).and_then(|map| options::option("compaction", &map));
        table.options.extend([option.with_context(spot)?]);
    }
    Ok(table)
}

impl IndexFile {
    fn build(&self, table: &Table) -> Result<Index> {
        let older = self.column.as_ref().and_then(|column| column.as_str().or(column["name"].as_str()));
        let column = self.column_name.as_deref().or(older).context("it needs a `column_name`")?;
        draft::index(table, &name(&self.index_name), &name(column), None, IndexKind::Legacy)
    }
}

impl ViewFile {
    fn build(&self, table: &Table) -> Result<View> {
        let names = |columns: &[Named]| columns.iter().map(|column| name(&column.name)).collect::<Vec<_>>();
        let clustering_key = names(self.clustering_keys.as_deref().unwrap_or_default());
        draft::view(table, &name(&self.name), &names(&self.partition_keys), &clustering_key)
    }
}

fn within(path: &[String], step: impl ToString) -> Vec<String> {
    [path, &[step.to_string()]].concat()
}

fn ty(json: &Json, path: &[String]) -> Result<(Type, bool)> {
    if let Some(text) = json.as_str() {
        return type_name::parse(text, &Udts::new())
            .map_err(|error| anyhow!(Spot::new(error.to_string(), path)));
    }
    let lacks = |what: &str| anyhow!(Spot::new(format!("the type needs {what}"), path));
    let member = |key: &str| json.get(key).ok_or_else(|| lacks(&format!("a `{key}`")));
    let boxed = |key: &str| member(key).and_then(|json| Ok(Box::new(ty(json, &within(path, key))?.0)));
    let fields_key = FIELDS.into_iter().find(|key| json.get(key).is_some()).unwrap_or(FIELDS[0]);
    let part =
        |json: &Json, step: &str| ty(json, &within(&within(path, fields_key), step)).map(|parsed| parsed.0);
    let element_key = if json.get("type").is_some() { "type" } else { "value_type" };
    // Before 2023 only lists and sets said what they were.
    let kind = match json.get("complex_type").or(json.get("kind")) {
        Some(kind) => kind.as_str().unwrap_or_default(),
        None if json[fields_key].is_array() => "tuple",
        None if json[fields_key].is_object() => "udt",
        None if json.get("key_type").is_some() => "map",
        None => return Err(lacks("a `complex_type`")),
    };
    let built = match kind.to_lowercase().as_str() {
        "list" => Type::List(boxed(element_key)?),
        "set" => Type::Set(boxed(element_key)?),
        "map" => Type::Map(boxed("key_type")?, boxed("value_type")?),
        "tuple" => {
            let fields = json[fields_key].as_array().ok_or_else(|| lacks("a list of `value_types`"))?;
            let fields = fields.iter().enumerate().map(|(at, json)| part(json, &at.to_string()));
            Type::Tuple(fields.collect::<Result<_>>()?)
        }
        "udt" => {
            let fields = json[fields_key].as_object().ok_or_else(|| lacks("an object of `value_types`"))?;
            let fields =
                fields.iter().map(|(field, json)| Ok(Field { name: name(field), ty: part(json, field)? }));
            let type_name = json["type_name"].as_str().ok_or_else(|| lacks("a `type_name`"))?;
            Type::Udt(Arc::new(Udt { name: name(type_name), fields: fields.collect::<Result<_>>()? }))
        }
        other => {
            let message = format!("unknown `complex_type` `{other}`{}", suggestion(other, COMPLEX_TYPES));
            bail!(Spot::new(message, within(path, "complex_type")))
        }
    };
    Ok((built, json["frozen"] == true))
}

#[cfg(test)]
mod tests {
    use super::super::ddl;
    use super::*;

    #[test]
    fn reads_complex_types_and_the_older_index_form() {
        let schema = Schema::parse(
            r#"{"keyspace": {"name": "KS"}, "tables": [{"name": "t", "clustering_keys": null,
                "partition_keys": [{"name": "pk", "type": "varchar"}],
                "columns": [{"name": "m", "type": {"complex_type": "map", "key_type": "int", "frozen": false,
                    "value_type": {"complex_type": "udt", "type_name": "u", "value_types": {"b": "int", "a": "inet"}}}}],
                "indexes": [{"index_name": "i", "Column": {"name": "m"}}], "table_options": ["gc_grace_seconds=60"]}]}"#,
        )
        .unwrap();
        let expected = [
            "CREATE TYPE ks.u (b int, a inet)",
            "CREATE TABLE ks.t (pk text, m map<int, frozen<u>>, PRIMARY KEY (pk)) WITH gc_grace_seconds = 60",
            "CREATE INDEX i ON ks.t (values(m))",
        ];
        assert_eq!(ddl::create_all(&schema.keyspace, &schema.tables), expected);
    }
}
