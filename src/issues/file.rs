//! A known issue's file: YAML in a block comment, and then its script.

use std::collections::BTreeMap;

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_yaml::{Mapping, Value};
use sha2::{Digest, Sha256};
use strum::VariantArray;

use super::condition::Condition;
use super::issue::{KnownIssue, Severity};
use super::releases::Releases;
use super::script::CqlScript;
use super::subject::Kind;
use super::workaround::{Avoid, Needs, Step, Workaround};
use crate::dialect::{NamePart, Product, RestoreKind, Settings, Version};

/// Generators before this one were released with a fixed set of workarounds for their writes.
pub const FIRST_OPEN_GENERATOR: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    BuiltIn,
    User,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    what: String,
    note: Option<String>,
    severity: Severity,
    #[serde(default)]
    upstream: Vec<String>,
    server: String,
    since: Option<String>,
    until: Option<String>,
    #[serde(default)]
    shown_on: Vec<String>,
    #[serde(default)]
    absent_from: Vec<String>,
    tables: Option<String>,
    #[serde(default)]
    harms: bool,
    #[serde(default)]
    flaky: bool,
    shown_by: Option<String>,
    avoid: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Option<String>,
    #[serde(default)]
    needs: Needs,
    #[serde(default)]
    unless_repaired: bool,
    generator: Option<u32>,
    reads: Option<String>,
    writes: Option<String>,
    filters: Option<String>,
    changes: Option<String>,
    refusals: Option<String>,
    json_inserts: Option<String>,
    concurrent_writes: Option<String>,
    scrub: Option<String>,
    after: Option<String>,
    feature: Option<String>,
    tables: Option<String>,
    log: Option<Vec<String>>,
    step: Option<Step>,
    restore: Option<RestoreKind>,
    unsynced: Option<NamePart>,
    setting: Option<Settings>,
    #[serde(default)]
    beside: BTreeMap<String, String>,
    special: Option<Special>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Special {
    CompactionDuringBuild,
    RepeatedRows,
    RacesOnCachedRows,
    MarkingRepairs,
    OldCommitLog,
    RepairOfCachedRows,
    TiesApart,
    ChangesInUpgrade,
}

/// The file's name is the issue's.
pub fn parse(path: &Path, text: &'static str, origin: Origin) -> Result<KnownIssue> {
    let name: &'static str = path.file_stem().unwrap_or_default().to_string_lossy().into_owned().leak();
    check_name(name)?;
    let start = text.len() - text.trim_start().len();
    let (yaml, script) = (text[start..].strip_prefix("/*").and_then(|rest| rest.split_once("*/")))
        .context("it does not start with a description between `/*` and `*/`")?;
    // With the lines before it, errors have the file's own line numbers.
    let header: Header = serde_yaml::from_str(&format!("{}{yaml}", &text[..start]))?;
    ensure!(!header.avoid.is_empty(), "`avoid` has no entry");
    let digest = (origin == Origin::User).then(|| hex::encode(&Sha256::digest(steering_lines(yaml))[..4]));
    let mut workarounds = Vec::new();
    for (at, entry) in header.avoid.iter().enumerate() {
        let avoid = entry.avoid().with_context(|| format!("avoid[{at}]"))?;
        let name: &'static str = match &entry.name {
            Some(own) => check_name(own).map(|()| &*own.clone().leak())?,
            None if at == 0 => name,
            None => format!("{name}-{}", at + 1).leak(),
        };
        let is_new = origin == Origin::BuiltIn && avoid.steers_writes();
        workarounds.push(Workaround {
            name,
            recorded_name: digest.as_ref().map_or(name.to_owned(), |digest| format!("{name}#{digest}")),
            needs: entry.needs,
            is_cured_by_repair: entry.unless_repaired,
            is_limit: header.severity == Severity::Limit,
            generator: entry.generator.unwrap_or(if is_new { FIRST_OPEN_GENERATOR } else { 0 }),
            avoid,
        });
    }
    Ok(KnownIssue {
        name,
        product: header.product()?,
        releases: header.releases()?,
        tables: header
            .tables
            .map(|own| Condition::parse(&own, Kind::Tables))
            .transpose()
            .context("tables")?,
        what: header.what,
        note: header.note,
        severity: header.severity,
        upstream: header.upstream,
        workarounds,
        harms: header.harms,
        is_flaky: header.flaky,
        shown_by: header.shown_by,
        text,
        script_text: script.trim(),
        source: path.display().to_string(),
    })
}

impl Workaround {
    /// For trying words out, as the entry `kind: words` would give it.
    pub fn trial(kind: &str, words: &[String]) -> Result<Workaround> {
        let value = if kind == "log" { Value::from(words.to_vec()) } else { words.join(" ").into() };
        let entry: Entry = serde_yaml::from_value(Mapping::from_iter([(kind.into(), value)]).into())?;
        Ok(Workaround {
            name: "",
            recorded_name: String::new(),
            needs: Needs::Nothing,
            is_cured_by_repair: false,
            is_limit: false,
            generator: 0,
            avoid: entry.avoid()?,
        })
    }
}

/// The script of any file. If that is a known issue's, it may say that the script does harm.
pub fn script_in(text: &str) -> Result<CqlScript> {
    let header = text.trim_start().strip_prefix("/*").and_then(|rest| rest.split_once("*/"));
    let header = header.and_then(|(yaml, _)| serde_yaml::from_str::<Value>(yaml).ok());
    let script = CqlScript::parse(text)?;
    Ok(CqlScript { harms: script.harms || header.is_some_and(|own| own["harms"] == true), ..script })
}

fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    ensure!(
        !name.is_empty() && name.chars().all(is_plain),
        "the name `{name}` may have only letters, digits, `-`, `_` and `.`"
    );
    Ok(())
}

/// Its `avoid` list, in one spelling.
fn steering_lines(yaml: &str) -> String {
    let header: Value = serde_yaml::from_str(yaml).unwrap_or_default();
    serde_yaml::to_string(&header["avoid"]).unwrap_or_default()
}

impl Header {
    fn product(&self) -> Result<Option<Product>> {
        let named = Product::VARIANTS.iter().find(|own| own.to_string().eq_ignore_ascii_case(&self.server));
        ensure!(
            named.is_some() || self.server == "none",
            "server: `{}` is not Cassandra or ScyllaDB",
            self.server
        );
        Ok(named.copied())
    }

    fn releases(&self) -> Result<Releases> {
        let version = |text: &String| text.parse::<Version>().map_err(|error| anyhow!(error));
        Ok(Releases {
            since: self.since.as_ref().map(version).transpose().context("since")?,
            until: self.until.as_ref().map(version).transpose().context("until")?,
            shown_on: self.shown_on.iter().map(version).collect::<Result<_>>().context("shown_on")?,
            absent_from: self
                .absent_from
                .iter()
                .map(version)
                .collect::<Result<_>>()
                .context("absent_from")?,
        })
    }
}

impl Entry {
    fn avoid(&self) -> Result<Avoid> {
        type Make = fn(Condition) -> Avoid;
        let conditions: [(_, _, Make); 7] = [
            (&self.reads, Kind::Reads, Avoid::Reads),
            (&self.writes, Kind::Writes, Avoid::Writes),
            (&self.filters, Kind::Filters, Avoid::Filters),
            (&self.changes, Kind::Changes, Avoid::Changes),
            (&self.refusals, Kind::Refusals, Avoid::Refusals),
            (&self.json_inserts, Kind::Tables, Avoid::InsertJson),
            (&self.concurrent_writes, Kind::Tables, Avoid::ConcurrentWrites),
        ];
        let mut all = Vec::new();
        for (text, kind, make) in conditions {
            all.extend(text.as_ref().map(|text| Condition::parse(text, kind).map(make)).transpose()?);
        }
        ensure!(self.scrub.is_some() || self.after.is_none(), "`after` goes with `scrub`");
        if let Some(tables) = &self.scrub {
            all.push(Avoid::Scrub {
                tables: Condition::parse(tables, Kind::Tables)?,
                after: self.after.as_ref().map(|own| Condition::parse(own, Kind::Writes)).transpose()?,
            });
        }
        let tables = self.tables.as_ref().map(|own| Condition::parse(own, Kind::Tables)).transpose()?;
        match (&self.feature, self.restore, tables) {
            (Some(feature), None, Some(tables)) => all.push(Avoid::Feature(
                feature.parse().map_err(|_| anyhow!("there is no feature `{feature}`"))?,
                tables,
            )),
            (None, Some(RestoreKind::Import), _) => bail!("`restore` takes `refresh` or `loader`"),
            (None, Some(kind), Some(tables)) => all.push(Avoid::Restore(kind, tables)),
            (None, None, None) => {}
            _ => bail!("`feature` and `tables` go together, and so do `restore` and `tables`"),
        }
        if let Some(words) = &self.log {
            ensure!(
                words.iter().any(|word| !word.trim().is_empty()),
                "`log` has no word, and so would match every entry"
            );
            all.push(Avoid::LogEntry(words.clone()));
        }
        all.extend(self.step.map(Avoid::Step));
        all.extend(self.unsynced.clone().map(Avoid::Unsynced));
        ensure!(self.setting.is_some() || self.beside.is_empty(), "`beside` goes with `setting`");
        all.extend(
            self.setting.clone().map(|values| Avoid::Settings { values, beside: self.beside.clone() }),
        );
        all.extend(self.special.map(|special| match special {
            Special::CompactionDuringBuild => Avoid::CompactionDuringBuild,
            Special::RepeatedRows => Avoid::RepeatedRows,
            Special::RacesOnCachedRows => Avoid::RacesOnCachedRows,
            Special::MarkingRepairs => Avoid::MarkingRepairs,
            Special::OldCommitLog => Avoid::OldCommitLog,
            Special::ChangesInUpgrade => Avoid::ChangesInUpgrade,
            Special::TiesApart => Avoid::TiesApart,
            Special::RepairOfCachedRows => Avoid::RepairOfCachedRows,
        }));
        let [avoid] =
            all.try_into().map_err(|_| anyhow!("give one thing to avoid, such as `reads` or `writes`"))?;
        ensure!(!self.unless_repaired || self.reads.is_some(), "`unless_repaired` goes with `reads`");
        Ok(avoid)
    }
}
