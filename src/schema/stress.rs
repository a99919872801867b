//! A profile of cassandra-stress, which is YAML with CQL in it.

use anyhow::{Result, ensure};
use serde_yaml::Value as Yaml;

use super::document::Syntax;
use super::input::{is_misspelt, suggestion};
use super::limits::check_count;
use super::notes::Notes;
use super::{Schema, cql_file};
use crate::cql::Name;

const DEFINITIONS: [&str; 3] = ["keyspace_definition", "table_definition", "extra_definitions"];
/// They say what cassandra-stress sends.
const WORKLOAD: [&str; 4] = ["columnspec", "insert", "queries", "token_range_queries"];

pub(super) fn is_profile(text: &str) -> bool {
    let opens =
        |line: &str, key: &str| line.trim_start().strip_prefix(key).is_some_and(|rest| rest.starts_with(':'));
    // In castor's own format these could be the names of columns.
    !text.lines().any(|line| line.starts_with("tables:"))
        && text.lines().any(|line| DEFINITIONS.iter().chain(&["columnspec"]).any(|key| opens(line, key)))
}

pub(super) fn parse(text: &str, mut notes: Notes) -> Result<Schema> {
    let profile: serde_yaml::Mapping = Syntax::Yaml.read(text)?;
    let line = |path: &[&str]| Syntax::Yaml.line_of(text, path).unwrap_or(1);
    for key in profile.keys().filter_map(Yaml::as_str) {
        ensure!(
            !is_misspelt(key, &DEFINITIONS),
            "line {}: unknown key `{key}`{}",
            line(&[key]),
            suggestion(key, DEFINITIONS)
        );
        if WORKLOAD.contains(&key) {
            notes.add(line(&[key]), "left out the profile's workload; castor draws its own");
        }
    }
    ensure!(
        profile.get("table_definition").is_some_and(Yaml::is_string),
        "this cassandra-stress profile has no `table_definition`; give the output of DESCRIBE TABLE instead"
    );
    let mut script = Script { text: String::new(), line: 1 };
    if let Some(keyspace) = profile.get("keyspace").and_then(Yaml::as_str) {
        script.text = format!("USE {};", Name(&keyspace.trim_matches('"').to_lowercase().replace('\n', " ")));
    }
    for key in DEFINITIONS {
        match profile.get(key) {
            None | Some(Yaml::Null) => {}
            Some(Yaml::Sequence(items)) => {
                check_count("definitions", items.len())?;
                let mut at = line(&[key]);
                for item in items {
                    at = script.add(text, at, item, key)?;
                }
            }
            Some(one) => _ = script.add(text, line(&[key]), one, key)?,
        }
    }
    let (mut schema, _) = cql_file::parse(&script.text, notes)?;
    // Its capitals count if the definitions quote it.
    schema.origin.keyspaces.extend(profile.get("keyspace").and_then(Yaml::as_str).map(str::to_owned));
    schema.origin.keyspaces.dedup();
    Ok(schema)
}

/// The profile's statements, each on the line where the profile has it, as far as their order allows.
struct Script {
    text: String,
    line: usize,
}

impl Script {
    /// Looks for the statement from line `from` on, and returns the line after its first.
    fn add(&mut self, profile: &str, from: usize, statement: &Yaml, key: &str) -> Result<usize> {
        let Some(statement) = statement.as_str().map(str::trim) else {
            anyhow::bail!("line {from}: `{key}` holds something that is not a statement; put it in quotes")
        };
        ensure!(
            !statement.contains("${"),
            "line {from}: `{key}` has a `${{...}}` that is yet to be filled in"
        );
        let opening = statement.split_whitespace().next().unwrap_or_default();
        let mut near = profile.lines().skip(from - 1).take(100);
        let found = near.position(|line| line.contains(opening) && !line.trim_start().starts_with('#'));
        let line = from + found.unwrap_or(0);
        // A comment at the end of the last statement ends with its line.
        self.text += "\r;";
        self.text += &"\n".repeat(line.saturating_sub(self.line));
        self.text += statement;
        self.line = self.line.max(line) + statement.matches('\n').count();
        Ok(line + 1)
    }
}
