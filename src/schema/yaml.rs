//! castor's own schema format.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_yaml::Value as Yaml;

use super::document::{Spot, Syntax};
use super::draft::{self, Entries};
use super::input::{is_misspelt, suggestion};
use super::type_name::Udts;
use super::{Origin, Replication, Schema, cql_file, ddl, options, type_name, validate};
use crate::cql::{Column, Creation, Field, Index, IndexKind, IndexTarget, Order, Role, Table, Udt, View};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SchemaFile {
    keyspace: String,
    replication: Option<Yaml>,
    oracle_replication: Option<Yaml>,
    #[serde(default, skip_serializing_if = "Entries::is_empty")]
    types: Entries<Entries<String>>,
    tables: Entries<TableFile>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    known_issues: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct TableFile {
    partition_key: Entries<String>,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    clustering_key: Entries<String>,
    #[serde(rename = "static", skip_serializing_if = "Entries::is_empty")]
    statics: Entries<String>,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    columns: Entries<String>,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    indexes: Entries<String>,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    views: Entries<ViewFile>,
    #[serde(skip_serializing_if = "Entries::is_empty")]
    options: Entries<Yaml>,
    #[serde(skip_serializing_if = "Creation::is_direct")]
    creation: Creation,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ViewFile {
    partition_key: Vec<String>,
    #[serde(default)]
    clustering_key: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    synchronous_updates: bool,
}

pub(super) fn parse(text: &str) -> Result<Schema> {
    ensure!(!text.trim().is_empty(), "it is empty");
    schema(Syntax::Yaml.read(text)?).map_err(|error| Syntax::Yaml.locate(text, error))
}

fn schema(file: SchemaFile) -> Result<Schema> {
    let mut udts = Udts::new();
    for (name, fields) in &file.types.0 {
        udts.insert(name.clone(), udt(name, fields, &udts).with_context(|| format!("type `{name}`"))?);
    }
    let table = |(name, file): &(String, TableFile)| {
        table(name, file, &udts).with_context(|| format!("table `{name}`"))
    };
    let replication = |key: &str, yaml: Option<Yaml>| {
        let parsed = yaml.map_or(Ok(Replication::default()), Replication::try_from);
        parsed.with_context(|| Spot::new(format!("`{key}`"), [key]))
    };
    Ok(Schema {
        tables: file.tables.0.iter().map(table).collect::<Result<_>>()?,
        keyspace: file.keyspace,
        replication: replication("replication", file.replication)?,
        oracle_replication: replication("oracle_replication", file.oracle_replication)?,
        known_issues: file.known_issues,
        origin: Origin::default(),
    })
}

/// Inside `{...}`, YAML cuts `m: map<int, text>` at the comma. This puts such types together again.
fn typed(entries: &Entries<String>) -> Vec<(String, String)> {
    let is_cut = |text: &str| {
        let ty = split_at_check(text).0;
        ty.matches('<').count() > ty.matches('>').count()
    };
    let mut joined: Vec<(String, String)> = Vec::new();
    for (name, text) in &entries.0 {
        match joined.last_mut().filter(|last| is_cut(&last.1)) {
            Some(last) if text.is_empty() => last.1 += &format!(", {name}"),
            _ => joined.push((name.clone(), text.clone())),
        }
    }
    joined
}

fn udt(name: &str, fields: &Entries<String>, earlier: &Udts) -> Result<Arc<Udt>> {
    ensure!(!earlier.contains_key(name), "it is defined twice");
    let field = |(field, text): &(String, String)| {
        let spot = || Spot::new(format!("field `{field}`"), ["types", name, field]);
        Ok(Field { name: field.clone(), ty: type_name::parse(text, earlier).with_context(spot)?.0 })
    };
    let udt = Arc::new(Udt {
        name: name.to_owned(),
        fields: typed(fields).iter().map(field).collect::<Result<_>>()?,
    });
    validate::check_type(&crate::cql::Type::Udt(udt.clone()))?;
    Ok(udt)
}

fn table(name: &str, file: &TableFile, udts: &Udts) -> Result<Table> {
    let spot = |label: String, section: &str, key: &str| Spot::new(label, ["tables", name, section, key]);
    let sections = [
        ("partition_key", &file.partition_key, Role::Partition),
        ("clustering_key", &file.clustering_key, Role::Clustering(Order::Asc)),
        ("static", &file.statics, Role::Static),
        ("columns", &file.columns, Role::Regular),
    ];
    let mut columns = Vec::new();
    for (section, entries, role) in sections {
        for (name, text) in &typed(entries) {
            let built = column(name, text, role, udts);
            columns.push(built.with_context(|| spot(format!("column `{name}`"), section, name))?);
        }
    }
    let mut table = Table { creation: file.creation, ..Table::new(name, columns) };
    for (name, text) in &file.indexes.0 {
        let built = index(&table, name, text);
        table.indexes.push(built.with_context(|| spot(format!("index `{name}`"), "indexes", name))?);
    }
    for (name, view) in &file.views.0 {
        let built = draft::view(&table, name, &view.partition_key, &view.clustering_key);
        let built = built.with_context(|| spot(format!("view `{name}`"), "views", name))?;
        table.views.push(View { synchronous: view.synchronous_updates, ..built });
    }
    for (name, value) in &file.options.0 {
        let built = options::option(name, value);
        table.options.extend([built.with_context(|| spot("`options`".to_owned(), "options", name))?]);
    }
    Ok(table)
}

fn without_suffix<'a>(text: &'a str, suffix: &str) -> Option<&'a str> {
    let (head, tail) = text.split_at_checked(text.len().checked_sub(suffix.len())?)?;
    tail.eq_ignore_ascii_case(suffix).then(|| head.trim_end())
}

/// A column's type and order, and what follows `CHECK`.
fn split_at_check(text: &str) -> (&str, Option<&str>) {
    const WORD: &str = " check ";
    let lower = text.to_ascii_lowercase();
    let is_outside_quotes = |at: &usize| text[..*at].matches('"').count().is_multiple_of(2);
    match lower.match_indices(WORD).map(|found| found.0).find(is_outside_quotes) {
        Some(at) => (text[..at].trim_end(), Some(&text[at + WORD.len()..])),
        None => (text, None),
    }
}

fn column(name: &str, text: &str, role: Role, udts: &Udts) -> Result<Column> {
    let (text, checks) = split_at_check(text);
    let (text, role) = match (role, without_suffix(text, " desc")) {
        (Role::Clustering(_), Some(text)) => (text, Role::Clustering(Order::Desc)),
        (Role::Clustering(_), None) => (without_suffix(text, " asc").unwrap_or(text), role),
        _ => (text, role),
    };
    if let (Role::Clustering(_), Some((_, last))) = (role, text.rsplit_once(' '))
        && !last.ends_with('>')
        && is_misspelt(last, &["asc", "desc"])
    {
        bail!("unknown order `{last}`{}", suggestion(last, ["desc", "asc"]));
    }
    let mut column = draft::column(name, type_name::parse(text, udts)?, role)?;
    if let Some(checks) = checks {
        column.constraints = cql_file::parse_checks(checks, &column)?;
        super::constraints::check(&column)?;
    }
    Ok(column)
}

const INDEX_KINDS: [(&str, IndexKind); 3] = [
    (" using sai", IndexKind::Sai),
    (" using local", IndexKind::Local),
    (" using synchronous_updates", IndexKind::Synchronous),
];

/// Reads `column` or `keys(column)`, and then perhaps a kind.
fn index(table: &Table, name: &str, text: &str) -> Result<Index> {
    let named = INDEX_KINDS.iter().find_map(|&(suffix, kind)| Some((without_suffix(text, suffix)?, kind)));
    let (text, kind) = named.unwrap_or((text, IndexKind::Legacy));
    match text.strip_suffix(')').and_then(|text| text.split_once('(')) {
        Some((target, column)) if table.find(text).is_none() => {
            let advice = || suggestion(target, ["keys", "values", "entries", "full"]);
            let target = (target.trim().parse())
                .map_err(|_| anyhow!("`{target}` is not keys, values, entries or full{}", advice()))?;
            draft::index(table, name, column.trim(), Some(target), kind)
        }
        _ => draft::index(table, name, text, None, kind),
    }
}

pub fn write(schema: &Schema) -> Result<String> {
    let fields = |udt: &Udt| udt.fields.iter().map(|field| (field.name.clone(), field.ty.frozen())).collect();
    Ok(serde_yaml::to_string(&SchemaFile {
        keyspace: schema.keyspace.clone(),
        replication: Some(serde_yaml::to_value(&schema.replication)?),
        oracle_replication: Some(serde_yaml::to_value(&schema.oracle_replication)?),
        types: ddl::udts(&schema.tables).iter().map(|udt| (udt.name.clone(), fields(udt))).collect(),
        tables: schema
            .tables
            .iter()
            .map(|table| Ok((table.name.clone(), table_file(table)?)))
            .collect::<Result<_>>()?,
        known_issues: schema.known_issues.clone(),
    })?)
}

fn table_file(table: &Table) -> Result<TableFile> {
    let section = |test: fn(&Column) -> bool| {
        let order = |column: &Column| if column.order() == Order::Desc { " desc" } else { "" };
        let columns = table.columns.iter().filter(|column| test(column));
        let check =
            |column: &Column| column.check_clause().map(|clause| format!(" {clause}")).unwrap_or_default();
        columns
            .map(|column| (column.name.clone(), column.type_name() + order(column) + &check(column)))
            .collect()
    };
    let names = |ids: &[_]| ids.iter().map(|&id| table[id].name.clone()).collect();
    let index = |index: &Index| {
        let column = &table[index.column].name;
        let target = if index.target == IndexTarget::Full {
            column.clone()
        } else {
            format!("{}({column})", index.target)
        };
        let suffix = INDEX_KINDS.iter().find(|named| named.1 == index.kind).map_or("", |named| named.0);
        (index.name.clone(), target + suffix)
    };
    let view = |view: &View| {
        (
            view.name.clone(),
            ViewFile {
                partition_key: names(&view.partition_key),
                clustering_key: names(&view.clustering_key),
                synchronous_updates: view.synchronous,
            },
        )
    };
    let option = |(name, text): (&String, &String)| Ok((name.clone(), serde_yaml::from_str(text)?));
    Ok(TableFile {
        partition_key: section(|column| column.role == Role::Partition),
        clustering_key: section(Column::is_clustering),
        statics: section(|column| column.role == Role::Static),
        columns: section(|column| column.role == Role::Regular),
        indexes: table.indexes.iter().map(index).collect(),
        views: table.views.iter().map(view).collect(),
        creation: table.creation,
        options: table.options.iter().map(option).collect::<Result<_>>()?,
    })
}
