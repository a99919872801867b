//! A table as a server describes it, and how that differs from what castor made.

use std::collections::BTreeMap;
use std::fmt;

use super::Dialect;
use crate::cql::{ColumnId, Index, IndexKind, IndexTarget, Table, quoted};

const USUAL_GRACE: u64 = 864_000;

/// The entries of options that bear on answers or on known issues, each with the values that servers give it by default.
const WATCHED: [(&str, &str, &[&str]); 8] = [
    (
        "compaction",
        "class",
        &["sizetieredcompactionstrategy", "incrementalcompactionstrategy", "unifiedcompactionstrategy"],
    ),
    ("caching", "enabled", &["true"]),
    ("tombstone_gc", "mode", &["timeout", "repair"]),
    ("cdc", "enabled", &["false"]),
    ("cdc", "preimage", &["false"]),
    ("cdc", "postimage", &["false"]),
    ("cdc", "delta", &["full"]),
    ("cdc", "ttl", &["86400"]),
];

#[derive(Default)]
pub struct Described {
    /// A table that is dropped and created again gets another.
    pub id: Vec<u8>,
    pub default_ttl: i64,
    pub grace_seconds: i64,
    /// Those that are maps.
    pub options: BTreeMap<String, BTreeMap<String, String>>,
    pub columns: Vec<String>,
    pub indexes: Vec<DescribedIndex>,
}

pub struct DescribedIndex {
    pub name: String,
    /// Such as `v` or `keys("M")`. For ScyllaDB's local index it is JSON.
    pub target: String,
}

/// What somebody else has added to a table, or changed in it.
#[derive(Clone, Default, PartialEq)]
pub struct Alterations {
    pub indexes: Vec<Index>,
    /// Each value is CQL text.
    pub options: BTreeMap<String, String>,
}

/// An option that ScyllaDB keeps among a table's extensions: a count, and then texts that each follow their length.
pub fn extension(bytes: &[u8]) -> BTreeMap<String, String> {
    let mut rest = bytes.get(4..).unwrap_or_default();
    let mut next = || {
        let (length, after) = rest.split_first_chunk()?;
        let (text, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        rest = after;
        Some(String::from_utf8_lossy(text).into_owned())
    };
    std::iter::from_fn(|| Some((next()?, next()?))).collect()
}

/// Without the package of a class, and with one spelling for a boolean.
fn plain(value: &str) -> String {
    match value.rsplit('.').next().unwrap_or(value) {
        "1" => "true".to_owned(),
        "0" => "false".to_owned(),
        other => other.to_lowercase(),
    }
}

impl DescribedIndex {
    fn column(&self, table: &Table) -> Option<ColumnId> {
        let local: Option<serde_json::Value> = serde_json::from_str(&self.target).ok();
        let target = local.as_ref().and_then(|local| local["ck"][0].as_str()).unwrap_or(&self.target);
        let argument = target.split_once('(').and_then(|parts| parts.1.strip_suffix(')'));
        [target].into_iter().chain(argument).find_map(|name| {
            let unquoted = name.strip_prefix('"').and_then(|name| name.strip_suffix('"'));
            table.find(name).or_else(|| table.find(&unquoted?.replace("\"\"", "\"")))
        })
    }
}

impl Described {
    /// The first of the table's columns and indexes that the server no longer has, in words.
    pub fn missing_part(&self, table: &Table) -> Option<String> {
        let mut columns = table.ids().map(|id| &table[id].name);
        if let Some(name) = columns.find(|name| !self.columns.contains(name)) {
            return Some(format!("the column `{name}`"));
        }
        let index =
            table.indexes.iter().find(|index| self.indexes.iter().all(|own| own.name != index.name))?;
        Some(format!("the index `{}`", index.name))
    }
}

impl Dialect {
    pub fn alterations(&self, table: &Table, described: &Described) -> Alterations {
        let (made, mut alterations) = (self.replicated_table(table), Alterations::default());
        for index in &described.indexes {
            if let Some(column) = index.column(table)
                && table.indexes.iter().all(|own| own.name != index.name)
            {
                let name = index.name.clone();
                alterations.indexes.push(Index {
                    name,
                    column,
                    target: IndexTarget::Full,
                    kind: IndexKind::Legacy,
                });
            }
        }
        let no_entries = BTreeMap::new();
        for (name, key, defaults) in WATCHED {
            let entries = described.options.get(name).unwrap_or(&no_entries);
            let now = entries.get(key).map_or(defaults[0].to_owned(), |value| plain(value));
            let is_as_made = match made.option_entry(name, key) {
                Some(own) => plain(own) == now,
                None => defaults.contains(&now.as_str()),
            };
            if !is_as_made {
                let each: Vec<_> = entries
                    .iter()
                    .map(|(key, value)| format!("{}: {}", quoted(key), quoted(value)))
                    .collect();
                alterations.options.insert(name.to_owned(), format!("{{{}}}", each.join(", ")));
            }
        }
        if described.grace_seconds.cast_unsigned()
            < made.numeric_option("gc_grace_seconds").unwrap_or(USUAL_GRACE)
        {
            alterations.options.insert("gc_grace_seconds".to_owned(), described.grace_seconds.to_string());
        }
        alterations
    }
}

impl Alterations {
    pub fn is_empty(&self) -> bool {
        self.indexes.is_empty() && self.options.is_empty()
    }

    pub fn applied_to(&self, table: &Table) -> Table {
        let mut altered = table.clone();
        altered.indexes.extend(self.indexes.iter().cloned());
        altered.options.extend(self.options.clone());
        altered
    }

    pub fn may_hasten_purges(&self) -> bool {
        self.options.contains_key("tombstone_gc") || self.options.contains_key("gc_grace_seconds")
    }
}

impl fmt::Display for Alterations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indexes = self.indexes.iter().map(|index| format!("the index `{}`", index.name));
        let options = self.options.iter().map(|(name, value)| format!("{name} = {value}"));
        f.write_str(&Vec::from_iter(indexes.chain(options)).join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::dialect::Product;

    fn described(options: &[(&str, &str, &str)]) -> Described {
        let mut described = Described { grace_seconds: USUAL_GRACE as i64, ..Described::default() };
        for (name, key, value) in options {
            described.options.entry(name.to_string()).or_default().insert(key.to_string(), value.to_string());
        }
        described
    }

    #[test]
    fn only_what_differs_from_castors_own_and_from_the_defaults_is_an_alteration() {
        let (scylla, mut table) = (Dialect::new(Product::Scylla, ""), table());
        let usual =
            [("compaction", "class", "a.b.SizeTieredCompactionStrategy"), ("tombstone_gc", "mode", "repair")];
        assert!(scylla.alterations(&table, &described(&usual)).is_empty());
        let windows = described(&[("compaction", "class", "TimeWindowCompactionStrategy")]);
        let altered = scylla.alterations(&table, &windows).applied_to(&table);
        assert_eq!(altered.option_entry("compaction", "class"), Some("TimeWindowCompactionStrategy"));
        assert!(scylla.alterations(&altered, &windows).is_empty());
        table.options.insert("cdc".into(), "{'enabled': true, 'preimage': 1}".into());
        let log =
            described(&[("cdc", "enabled", "true"), ("cdc", "preimage", "true"), ("cdc", "delta", "full")]);
        assert!(scylla.alterations(&table, &log).is_empty());
        assert_eq!(scylla.alterations(&table, &described(&[])).to_string(), "cdc = {}");
        assert!(scylla.alterations(&table, &Described { grace_seconds: 0, ..log }).may_hasten_purges());
    }

    #[test]
    fn finds_the_column_of_an_index_in_each_form() {
        let mut table = table();
        table.columns[V.0].name = "a \"(V)".to_owned();
        for target in [r#""a ""(V)""#, r#"keys("a ""(V)")"#, r#"{"pk": ["pk"], "ck": ["a \"(V)"]}"#] {
            let index = DescribedIndex { name: String::new(), target: target.to_owned() };
            assert_eq!(index.column(&table), Some(V), "{target}");
        }
    }

    #[test]
    fn reads_an_extension_as_far_as_it_is_whole() {
        let bytes = b"\x02\0\0\0\x04\0\0\0mode\x06\0\0\0repair\x01\0\0\0a\xff\xff\xff\xff";
        assert_eq!(extension(bytes), [("mode".to_owned(), "repair".to_owned())].into());
    }
}
