//! Tables and their validation: read from a file, drawn at random, changed, and written as DDL.

mod change;
mod cql_file;
pub mod ddl;
pub mod document;
mod draft;
#[cfg(test)]
pub mod fuzz;
mod gemini;
pub mod input;
mod limits;
mod loose_json;
mod notes;
pub mod options;
mod paste;
pub mod random;
mod stress;
#[cfg(test)]
mod tests;
mod type_name;
mod validate;
mod vary;
pub mod yaml;

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};

pub use change::Change;
pub use options::{Replication, parse_option, parse_options};
pub use validate::{can_index, check_identifier, check_table};
pub use vary::vary;

use crate::cql::Table;
use crate::features::Feature;
use notes::Notes;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub keyspace: String,
    pub replication: Replication,
    pub oracle_replication: Replication,
    pub tables: Vec<Table>,
    /// Known issues to avoid whatever the server's version.
    pub known_issues: Vec<String>,
    #[serde(skip)]
    pub origin: Origin,
}

/// What a file says beside its tables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    pub is_cql: bool,
    /// The keyspaces that it names. They may be real ones, so no run may use them.
    pub keyspaces: Vec<String>,
    /// What was skipped or changed, each with its lines.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Cql,
    Gemini,
    Stress,
    Yaml,
}

impl Format {
    /// `otherwise` is for a text that shows no sign of any.
    fn of(text: &str, otherwise: Format) -> Format {
        let opens_a_line = |key| text.lines().any(|line| line.trim_start().starts_with(key));
        let is_own = || opens_a_line("tables:") || opens_a_line("keyspace:");
        // After a comment of YAML's, a brace may open YAML too.
        let is_json = !text.trim_start().starts_with('#') || text.contains("\"partition_keys\"");
        if is_json
            && loose_json::after_comments(text).starts_with('{')
            && !text.trim_start().starts_with("{code")
        {
            return Format::Gemini;
        }
        if cql_file::opens_as_cql(text) {
            return Format::Cql;
        }
        if stress::is_profile(text) {
            return Format::Stress;
        }
        if is_own() {
            return Format::Yaml;
        }
        let lower = text.to_ascii_lowercase();
        if lower.contains("cqlsh") || lower.contains("create") { Format::Cql } else { otherwise }
    }
}

impl Schema {
    pub fn load(path: &Path) -> Result<Schema> {
        let text = input::read_text(path)?;
        let is_cql = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cql"));
        Schema::read(&text, if is_cql { Format::Cql } else { Format::Yaml })
            .map_err(|error| anyhow!(input::abridged(&format!("{error:#}"))))
            .context(path.display().to_string())
    }

    /// Whether a run has a table on which it can use this feature.
    pub fn has_table_for(&self, feature: Feature) -> bool {
        self.tables.iter().any(|table| match feature {
            Feature::Views => !table.views.is_empty(),
            Feature::Counters => table.has_counters(),
            Feature::Lwt => !table.has_counters(),
            _ => true,
        })
    }

    #[cfg(test)]
    pub fn parse(text: &str) -> Result<Schema> {
        Schema::read(text, Format::Yaml)
    }

    /// A text that is valid as it stands is never cleaned, so that no guess can change what it means.
    fn read(text: &str, otherwise: Format) -> Result<Schema> {
        let plain = Schema::read_as(Format::of(text, otherwise), text, Notes::default());
        let mut notes = Notes::default();
        let cleaned = match &plain {
            Ok((_, false)) if !paste::has_paging_mark(text) => text.to_owned(),
            _ => Schema::cleaned(text, otherwise, &mut notes),
        };
        let read = if cleaned == text {
            plain
        } else {
            Schema::read_as(Format::of(&cleaned, otherwise), &cleaned, notes)
        };
        read.map(|(schema, _)| schema)
    }

    fn cleaned(text: &str, otherwise: Format, notes: &mut Notes) -> String {
        let cleaned = paste::clean(text, notes);
        let document = paste::as_document(&cleaned);
        if document == cleaned || Format::of(&document, otherwise) != Format::Cql {
            document
        } else {
            cleaned
        }
    }

    /// Also says whether some of the text was not of that format.
    fn read_as(format: Format, text: &str, notes: Notes) -> Result<(Schema, bool)> {
        let (schema, has_other_text) = match format {
            Format::Cql => cql_file::parse(text, notes)?,
            Format::Gemini => (gemini::parse(text, notes)?, false),
            Format::Stress => (stress::parse(text, notes)?, false),
            Format::Yaml => {
                let origin = Origin { notes: notes.into_sentences(), ..Origin::default() };
                (Schema { origin, ..yaml::parse(text)? }, false)
            }
        };
        validate::check_schema(&schema)?;
        Ok((schema, has_other_text))
    }
}
