//! Reads a schema file, in whichever format it is.

use std::path::Path;

use anyhow::{Result, bail};

use super::definition::{Origin, Schema};
use super::limits::MAX_FILE_MIB;
use super::notes::Notes;
use super::{cql_file, gemini, input, loose_json, paste, stress, validate, yaml};
use crate::files::{self, Decoded};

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
        let Decoded { text, bad_line } = files::read_leniently(path, MAX_FILE_MIB)?;
        let is_cql = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cql"));
        let remark = bad_line.map(|line| {
            format!("line {line} has the first bytes that are not UTF-8, and each is read as `\u{fffd}`, in names too; save the file as UTF-8")
        });
        match Schema::read(&text, if is_cql { Format::Cql } else { Format::Yaml }) {
            Ok(mut schema) => {
                schema.origin.notes.extend(remark);
                Ok(schema)
            }
            Err(error) => {
                let remark = remark.map(|remark| format!(" ({remark})")).unwrap_or_default();
                bail!("{}: {}{remark}", path.display(), input::abridged(&format!("{error:#}")))
            }
        }
    }

    /// From what a server gives for `DESCRIBE KEYSPACE`.
    pub fn described(cql: &str) -> Result<Schema> {
        Schema::read(cql, Format::Cql)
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
