//! Replication and table options. They are parsed and written anew, so users' text stays text.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_yaml::Value as Yaml;

use super::document::Syntax;
use super::input::{is_misspelt, suggestion};
use crate::cql::quoted;

/// Cassandra's and ScyllaDB's. A name that is not like any of them goes to the server as it is.
#[rustfmt::skip]
const OPTIONS: [&str; 26] = [
    "additional_write_policy", "allow_auto_snapshot", "bloom_filter_fp_chance", "caching", "cdc", "comment",
    "compaction", "compression", "crc_check_chance", "dclocal_read_repair_chance", "default_time_to_live",
    "extensions", "gc_grace_seconds", "incremental_backups", "max_index_interval", "memtable",
    "memtable_flush_period_in_ms", "min_index_interval", "paxos_grace_seconds", "per_partition_rate_limit",
    "read_repair", "read_repair_chance", "speculative_retry", "synchronous_updates", "tablets", "tombstone_gc",
];

/// An option is read again as YAML, whose keys are short and on one line.
const LONGEST_KEY: usize = 256;
/// Of older releases, and of DSE.
#[rustfmt::skip]
pub const RETIRED: [&str; 7] = [
    "dclocal_read_repair_chance", "in_memory", "index_interval", "nodesync", "populate_io_cache_on_flush",
    "read_repair_chance", "replicate_on_write",
];
#[rustfmt::skip]
const NUMERIC: [&str; 8] = [
    "bloom_filter_fp_chance", "crc_check_chance", "default_time_to_live", "gc_grace_seconds", "max_index_interval",
    "memtable_flush_period_in_ms", "min_index_interval", "paxos_grace_seconds",
];
/// Those that today's Cassandra or ScyllaDB has.
#[rustfmt::skip]
pub const COMPACTION_CLASSES: [&str; 6] = [
    "IncrementalCompactionStrategy", "LeveledCompactionStrategy", "NullCompactionStrategy",
    "SizeTieredCompactionStrategy", "TimeWindowCompactionStrategy", "UnifiedCompactionStrategy",
];
#[rustfmt::skip]
pub const COMPRESSORS: [&str; 7] = [
    "DeflateCompressor", "LZ4Compressor", "LZ4WithDictsCompressor", "NoopCompressor", "SnappyCompressor",
    "ZstdCompressor", "ZstdWithDictsCompressor",
];

/// A class without its package.
pub fn short_class(class: &str) -> &str {
    class.rsplit('.').next().unwrap_or(class)
}

/// Whether it is neither an option that castor knows nor a slip away from one.
pub fn is_unknown(name: &str) -> bool {
    !OPTIONS.contains(&name) && !is_misspelt(name, &OPTIONS)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Yaml")]
pub struct Replication(BTreeMap<String, String>);

impl Replication {
    pub fn with_factor(class: &str, factor: usize) -> Self {
        Replication(
            [("class".into(), class.into()), ("replication_factor".into(), factor.to_string())].into(),
        )
    }

    /// The replicas that each datacenter holds. `None` stands for every datacenter, or for the whole ring.
    pub fn factors(&self) -> impl Iterator<Item = (Option<&str>, usize)> {
        self.0.iter().filter(|entry| entry.0 != "class").filter_map(|(key, value)| {
            Some(((key != "replication_factor").then_some(key.as_str()), value.parse().ok()?))
        })
    }

    /// The same number of replicas under `NetworkTopologyStrategy`.
    pub fn per_datacenter(mut self) -> Self {
        self.0.insert("class".into(), "NetworkTopologyStrategy".into());
        self
    }

    /// The replicas that this datacenter holds, or the whole ring does.
    pub fn factor_in(&self, datacenter: &str) -> usize {
        let listed = |name| self.factors().find(|factor| factor.0 == name);
        listed(Some(datacenter)).or_else(|| listed(None)).map_or(0, |factor| factor.1)
    }

    pub fn is_per_datacenter(&self) -> bool {
        self.0.get("class").is_some_and(|class| class.ends_with("NetworkTopologyStrategy"))
    }
}

impl Default for Replication {
    fn default() -> Self {
        Replication::with_factor("SimpleStrategy", 1)
    }
}

impl TryFrom<Yaml> for Replication {
    type Error = anyhow::Error;

    fn try_from(yaml: Yaml) -> Result<Self> {
        let entries = match yaml {
            Yaml::String(word) if word.eq_ignore_ascii_case("simple") => return Ok(Replication::default()),
            Yaml::String(word) if word.eq_ignore_ascii_case("network") => {
                return Ok(Replication::with_factor("NetworkTopologyStrategy", 1));
            }
            Yaml::Mapping(entries) => entries,
            other => bail!(
                "replication is `simple`, `network` or a map with a `class`{}",
                other.as_str().map(|word| suggestion(word, ["simple", "network"])).unwrap_or_default()
            ),
        };
        let entries = entries.iter().map(|(key, value)| Ok((scalar(key)?, scalar(value)?)));
        let replication = Replication(entries.collect::<Result<_>>()?);
        // Any other key is a datacenter.
        let keys = ["class", "replication_factor"];
        if let Some(key) = replication.0.keys().find(|key| is_misspelt(key, &keys)) {
            bail!("unknown key `{key}`{}", suggestion(key, keys));
        }
        ensure!(replication.0.contains_key("class"), "replication needs a `class`");
        ensure!(
            replication.factors().count() + 1 == replication.0.len(),
            "a replication factor is a whole number"
        );
        ensure!(replication.factors().any(|factor| factor.1 > 0), "replication needs a factor above 0");
        Ok(replication)
    }
}

impl FromStr for Replication {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        Syntax::Yaml.read::<Yaml>(text)?.try_into()
    }
}

impl fmt::Display for Replication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries: Vec<_> =
            self.0.iter().map(|(key, value)| format!("{}: {}", quoted(key), quoted(value))).collect();
        write!(f, "{{{}}}", entries.join(", "))
    }
}

fn scalar(yaml: &Yaml) -> Result<String> {
    Ok(match yaml {
        Yaml::String(text) => text.clone(),
        Yaml::Number(number) => number.to_string(),
        Yaml::Bool(flag) => flag.to_string(),
        _ => bail!("expected a string, a number or a boolean"),
    })
}

fn constant(yaml: &Yaml) -> Result<String> {
    let text = scalar(yaml)?;
    ensure!(!text.contains(char::is_control), "a value holds a control character");
    Ok(if yaml.is_string() { quoted(&text) } else { text })
}

/// One option as a name and CQL text.
pub fn option(name: &str, value: &Yaml) -> Result<(String, String)> {
    let name = name.trim().to_lowercase();
    let is_word =
        name.starts_with(char::is_alphabetic) && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
    ensure!(is_word && name != "and" && name != "with", "`{name}` is not the name of a table option");
    ensure!(!is_misspelt(&name, &OPTIONS), "unknown option `{name}`{}", suggestion(&name, OPTIONS));
    ensure!(name != "id", "the option `id` could give castor's table the identity of a real one");
    let text = option_text(value).with_context(|| format!("option `{name}`"))?;
    ensure!(
        !NUMERIC.contains(&name.as_str()) || text.trim_matches('\'').parse::<f64>().is_ok(),
        "option `{name}` takes a number, not {text}"
    );
    if let (Some(map), "compaction") = (value.as_mapping(), name.as_str()) {
        ensure!(map.is_empty() || map.contains_key("class"), "option `compaction` needs a `class`");
    }
    Ok((name, text))
}

/// An option's value as CQL.
pub fn option_text(value: &Yaml) -> Result<String> {
    let Yaml::Mapping(map) = value else { return constant(value) };
    let entry = |(key, value)| {
        let key = scalar(key)?;
        ensure!(
            key.is_ascii() && key.len() <= LONGEST_KEY,
            "a key is up to {LONGEST_KEY} characters of ASCII"
        );
        Ok(format!("{}: {}", constant(&key.into())?, constant(value)?))
    };
    Ok(format!("{{{}}}", map.iter().map(entry).collect::<Result<Vec<_>>>()?.join(", ")))
}

/// Reads `name = value`. CQL's constants and maps are also YAML.
pub fn parse_option(text: &str) -> Result<(String, String)> {
    let (name, value) = text.split_once('=').with_context(|| format!("`{text}` is not `name = value`"))?;
    let (name, value) = (name.trim(), value.trim());
    let is_bare = !value.starts_with(['\'', '"', '{']);
    let is_one_value = !value.contains('=')
        && (name.eq_ignore_ascii_case("comment") || !value.contains(char::is_whitespace));
    ensure!(
        !is_bare || is_one_value,
        "option `{name}`: `{value}` is not one value; put text in quotes, and AND between options"
    );
    option(name, &Syntax::Yaml.read(value).with_context(|| format!("option `{name}`"))?)
}

/// Reads one option, or several as they follow `WITH` in CQL.
pub fn parse_options(text: &str) -> Result<Vec<(String, String)>> {
    let text = text.trim().trim_end_matches(';');
    let mut rest = after_word(text, "WITH").or(after_word(text, "AND")).unwrap_or(text);
    let mut options = Vec::new();
    while let Some((first, others)) = split_options(rest) {
        options.push(parse_option(first)?);
        rest = others;
    }
    options.push(parse_option(rest)?);
    Ok(options)
}

fn after_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(word.len())?;
    (head.eq_ignore_ascii_case(word) && rest.starts_with(char::is_whitespace)).then_some(rest)
}

/// At the first `AND`, `,` or `;` that stands outside quotes and braces, and has `name =` after it.
fn split_options(text: &str) -> Option<(&str, &str)> {
    let (mut quote, mut depth, mut previous) = (None, 0_usize, ' ');
    for (at, c) in text.char_indices() {
        match (quote, c) {
            (Some(open), _) if c == open => quote = None,
            (Some(_), _) => {}
            (None, '\'' | '"') if !previous.is_alphanumeric() => quote = Some(c),
            (None, '{') => depth += 1,
            (None, '}') => depth = depth.saturating_sub(1),
            (None, _)
                if depth == 0
                    && (matches!(c, ',' | ';') || !previous.is_alphanumeric() && previous != '_') =>
            {
                let rest = text[at..]
                    .strip_prefix([',', ';'])
                    .or(after_word(&text[at..], "AND"))
                    .unwrap_or_default();
                let name = rest.trim_start();
                let after = name.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
                if after.len() < name.len() && after.trim_start().starts_with('=') {
                    return Some((&text[..at], rest));
                }
            }
            (None, _) => {}
        }
        previous = c;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_written_anew() {
        let text = |option| parse_option(option).unwrap().1;
        assert_eq!(text("cdc={'enabled':true}"), "{'enabled': true}");
        assert_eq!(text("gc_grace_seconds = 60"), "60");
        assert_eq!(text("comment = it's; DROP TABLE t"), "'it''s; DROP TABLE t'");
        assert!(parse_option("a; b = 1").is_err());
        assert!(parse_option(&format!("caching = {{a{}: 1}}", "'".repeat(600))).is_err());
        assert!(parse_option("ID = 5a1c395e-b41f-11e5-9f22-ba0be0483c18").is_err());
        assert_eq!(text("transactional_mode = full"), "'full'");
    }

    #[test]
    fn options_that_are_joined_stay_apart() {
        let read = |text| {
            let options = parse_options(text).map_err(|error| format!("{error:#}"))?;
            Ok::<_, String>(
                options.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" "),
            )
        };
        for text in [
            "cdc = true AND gc_grace_seconds = 9",
            "with cdc=true and gc_grace_seconds=9;",
            "cdc=true,gc_grace_seconds=9",
        ] {
            assert_eq!(read(text).unwrap(), "cdc=true gc_grace_seconds=9");
        }
        assert_eq!(
            read("comment = 'it''s AND a = b' AND caching = {'keys': 'ALL', 'x': ', y = '}AND cdc = false")
                .unwrap(),
            "comment='it''s AND a = b' caching={'keys': 'ALL', 'x': ', y = '} cdc=false"
        );
        for text in ["cdc=true gc_grace_seconds=9", "cdc = true AND COMPACT STORAGE", "comment = a b=c"] {
            assert!(read(text).unwrap_err().contains("is not one value"), "{text}");
        }
        assert!(read("gc_grace_seconds = '1 AND a = 2'").unwrap_err().contains("takes a number"));
    }

    #[test]
    fn replication_needs_a_class_and_a_factor() {
        let three: Replication = "{'class': 'NetworkTopologyStrategy', 'dc1': '3'}".parse().unwrap();
        assert_eq!(three.factors().collect::<Vec<_>>(), [(Some("dc1"), 3)]);
        assert!("{'replication_factor': 1}".parse::<Replication>().is_err());
        assert!("{'class': 'SimpleStrategy', 'replication_factor': 'x'}".parse::<Replication>().is_err());
    }
}
