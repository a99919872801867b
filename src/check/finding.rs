//! A finding: all that is needed to understand a mismatch and to run it again.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::difference::{Discrepancy, describe, show_row, tabulate};
use super::mismatch::{Blame, Mismatch, Symptom};
use super::race::{Entry, Race};
use crate::cql::{Query, Refusal, Rows, Table, Trait, Traits, Write};
use crate::dialect::{Build, Dialect, Layout};
use crate::history::{Episode, Reader, Script, Side};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finding {
    pub format: u32,
    pub castor_version: String,
    pub generator_version: u32,
    pub time: String,
    pub seed: u64,
    /// The run's arguments, without passwords.
    pub command: Vec<String>,
    pub servers: Vec<Server>,
    pub keyspace: String,
    pub consistency: String,
    /// Findings with the same cause are probably one bug.
    pub cause: String,
    /// The partitions involved, as CQL.
    pub partitions: Vec<String>,
    /// Whether the same statement gave the right answer when it was sent again.
    pub healed: bool,
    /// False when the run only read, and could not know what had been written.
    pub history_known: bool,
    /// Whether the rows were too many to keep whole.
    #[serde(default)]
    pub rows_cut: bool,
    pub retries: Vec<Retry>,
    pub script: Script,
    pub mismatch: Mismatch,
    /// Whether it fails with literals in place of its bound values too. That is tried once it has been shrunk.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shows_as_text: bool,
    /// What is known beyond the script and its answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remark: Option<String>,
    /// When a node has exited: the other requests that were under way, any of which may be the cause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub also_under_way: Vec<Script>,
    /// Writes to other partitions, such as shared its SSTables. A replay adds them if the script alone is right.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub neighbours: Vec<Write>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub node_log: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mutation_fragments: Vec<Fragments>,
    /// When the contended workload found it. The script then has only the table and one statement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub race: Option<Box<Race>>,
    /// The latest of castor's own faults. The script has those that it needs, with its nodes counted from 1 again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<Episode>,
}

/// What one ScyllaDB node holds of a partition, in its memtables, cache and SSTables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fragments {
    pub side: Side,
    pub node: String,
    pub partition: String,
    /// The rows of `SELECT * FROM MUTATION_FRAGMENTS`.
    pub rows: Vec<serde_json::Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Server {
    pub side: Side,
    pub version: String,
    /// Set unless it is a published release, or tells only its version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub build: Option<Build>,
    /// The version and build that castor upgrades it to, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upgraded_to: Option<String>,
    /// On ScyllaDB, whether the keyspace has tablets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tablets: Option<bool>,
    /// Set if castor started it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub local: Option<Layout>,
}

impl Server {
    pub fn new(side: Side, dialect: &Dialect, tablets: Option<bool>, local: Option<Layout>) -> Server {
        Server {
            side,
            version: dialect.to_string(),
            build: dialect.build.clone(),
            upgraded_to: None,
            tablets,
            local,
        }
    }

    /// With its build, so that a patch's bug is not put down to the release.
    pub fn name(&self) -> String {
        let upgrade = self.upgraded_to.as_ref().map(|server| format!(", upgraded to {server}"));
        Build::name(&self.version, self.build.as_ref()) + &upgrade.unwrap_or_default()
    }
}

/// An attempt whose outcome was unknown, after which its step was sent again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Retry {
    /// The logical timestamp of the write.
    pub at: i64,
    pub side: Side,
    pub error: String,
}

/// What has become of the data that a wrong answer is about.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Damage {
    Lost,
    Revived,
}

/// The run that has made a finding.
#[derive(Clone)]
pub struct Provenance {
    pub generator_version: u32,
    pub seed: u64,
    pub command: Vec<String>,
    pub servers: Vec<Server>,
    pub keyspace: String,
    pub consistency: String,
}

const COMMENTED_ROWS: usize = 50;
/// Of the expected rows, and of the actual ones.
const MOST_ROW_BYTES: usize = 16 << 20;

impl Finding {
    /// Format 2 has more kinds of symptom, index and clause, and format 3 has clusters and their faults.
    /// Format 4 has expressions, terms, vector search, forbidden statements, the protocol's options, and
    /// more kinds of schema change and view. Format 5 has Cassandra 6.0's CQL, builds of one's own,
    /// and the steps of scenarios.
    /// Every field that they add has a default.
    pub const FORMAT: u32 = 5;

    pub fn new(
        run: Provenance,
        time: String,
        script: Script,
        mut mismatch: Mismatch,
        healed: bool,
    ) -> Finding {
        let Provenance { generator_version, seed, command, servers, keyspace, consistency } = run;
        Finding {
            format: Finding::FORMAT,
            castor_version: env!("CARGO_PKG_VERSION").to_owned(),
            generator_version,
            time,
            seed,
            command,
            servers,
            keyspace,
            consistency,
            cause: likely_cause(&script, &mismatch, healed),
            partitions: script
                .partitions_in_question()
                .iter()
                .map(|key| script.table.describe_key(key))
                .collect(),
            healed,
            history_known: true,
            rows_cut: mismatch.cut_to(MOST_ROW_BYTES),
            retries: Vec::new(),
            script,
            mismatch,
            shows_as_text: false,
            remark: None,
            also_under_way: Vec::new(),
            neighbours: Vec::new(),
            node_log: Vec::new(),
            mutation_fragments: Vec::new(),
            race: None,
            faults: Vec::new(),
        }
    }

    pub fn parse(text: &str) -> Result<Finding> {
        match crate::files::format_number(text.as_bytes()).context("it is damaged")? {
            None => bail!("it is not a castor finding: it has no format number"),
            Some(format) => ensure!(
                (1..=u64::from(Finding::FORMAT)).contains(&format),
                "it has format {format}, and this castor reads formats 1 to {}; use a newer castor",
                Finding::FORMAT
            ),
        }
        let finding: Finding = serde_json::from_str(text).context("it is damaged")?;
        finding.scripts().try_for_each(Script::check).context("it is damaged")?;
        finding.race.as_deref().map_or(Ok(()), Race::check).context("it is damaged")?;
        Ok(finding)
    }

    fn dialect_of_race(&self) -> Dialect {
        Dialect::named(self.server().map_or("", |server| &server.version))
    }

    /// The same run's finding of this race.
    pub fn with_race(self, race: Race) -> Finding {
        Finding {
            cause: race.cause(),
            partitions: race.partitions(),
            script: race.script(&self.dialect_of_race()),
            mismatch: Mismatch::bare(Symptom::Race(race.cause()), Blame::Test),
            race: Some(race.into()),
            ..self
        }
    }

    /// The operations that show what went wrong in a race.
    pub fn witness(&self) -> Vec<Entry<'_>> {
        self.race.iter().flat_map(|race| race.witness(&self.dialect_of_race(), &self.keyspace)).collect()
    }

    /// Its own script, and those of the other requests that were under way.
    pub fn scripts(&self) -> impl Iterator<Item = &Script> {
        [&self.script].into_iter().chain(&self.also_under_way)
    }

    /// The server that is to blame, or else the one under test.
    pub fn server(&self) -> Option<&Server> {
        let side = if self.mismatch.blame == Blame::Oracle { Side::Oracle } else { Side::Test };
        self.servers.iter().find(|server| server.side == side).or(self.servers.first())
    }

    pub fn headline(&self) -> String {
        let healed = if self.healed { " (right when sent again)" } else { "" };
        let place = match self.script.reader() {
            Reader::Only(node) => format!(" on {node}, read by itself"),
            Reader::Any | Reader::Through(_) => String::new(),
        };
        format!("{}{place}{healed}: {}", self.mismatch.symptom, self.mismatch.blame)
    }

    /// One line for each row that differs.
    pub fn differences(&self) -> Vec<String> {
        if self.race.is_some() {
            return self.witness().iter().flat_map(Entry::lines).collect();
        }
        let mut lines = Vec::from_iter(self.remark.clone());
        if let Some(query) = &self.script.query {
            lines.extend(describe(
                &self.script.final_table(),
                query,
                &self.mismatch.expected,
                &self.mismatch.actual,
            ));
        }
        lines
    }

    pub fn discrepancies(&self) -> Vec<Discrepancy> {
        let Some(query) = &self.script.query else { return Vec::new() };
        tabulate(&self.script.final_table(), query, &self.mismatch.expected, &self.mismatch.actual)
    }

    /// By the first difference.
    pub fn damage(&self) -> Option<Damage> {
        let is_null = |side: &Option<String>| side.as_deref() == Some("null");
        let first = self.discrepancies().into_iter().next()?;
        match self.mismatch.symptom {
            Symptom::MissingRows => Some(Damage::Lost),
            Symptom::ExtraRows if self.script.removes_data() => Some(Damage::Revived),
            Symptom::WrongCells if is_null(&first.actual) => Some(Damage::Lost),
            Symptom::WrongCells if is_null(&first.expected) && self.script.removes_data() => {
                Some(Damage::Revived)
            }
            _ => None,
        }
    }

    fn as_in_the_script(&self, refusal: &Refusal) -> Refusal {
        let message =
            refusal.message.replace(&format!("{}.", self.keyspace), &format!("{}.", Script::KEYSPACE));
        Refusal { code: refusal.code, message }
    }

    fn plain_answer(&self) -> &'static str {
        if self.script.forbidden().is_some() && self.script.query.is_none() {
            "a refusal"
        } else {
            "no error"
        }
    }

    /// The script for cqlsh, with what should come and what came as comments.
    pub fn to_cql(&self) -> String {
        let servers: Vec<_> =
            self.servers.iter().map(|server| format!("{} ({})", server.name(), server.side)).collect();
        let mut after = Vec::new();
        match (&self.mismatch.symptom, &self.script.query) {
            (Symptom::WrongApplied { expected }, _) => {
                after.extend([
                    format!("expected: [applied] = {expected}"),
                    format!("actual: [applied] = {}", !expected),
                ]);
            }
            (Symptom::Error(refusal), _) => {
                after.extend(in_place_of("no error", self.as_in_the_script(refusal)))
            }
            (Symptom::NoAnswer, _) => after.extend(in_place_of("no error", "no answer")),
            (Symptom::NodeExited(_), _) if !self.script.is_empty() => {
                after.extend(in_place_of(self.plain_answer(), "the node exits"))
            }
            (Symptom::NotRefused, _) => after.extend(in_place_of("a refusal", "no error")),
            (Symptom::WrongRefusal { expected, refusal }, _) => {
                after.extend(in_place_of(&format!("error {expected:#06x}"), self.as_in_the_script(refusal)));
            }
            (symptom, Some(query)) if symptom.is_about_rows() && !self.rows_cut => {
                let table = self.script.final_table();
                after.extend(listing("expected", &table, query, &self.mismatch.expected));
                after.extend(listing("actual", &table, query, &self.mismatch.actual));
            }
            (symptom, Some(query)) if symptom.is_about_rows() => {
                let table = self.script.final_table();
                after.extend(listing("part of the right answer", &table, query, &self.mismatch.expected));
                after.extend(listing("part of the wrong answer", &table, query, &self.mismatch.actual));
            }
            _ => {}
        }
        after.extend(self.remark.clone());
        for script in &self.also_under_way {
            after.push(format!("also under way: {}", script.subject(Script::KEYSPACE)));
        }
        after.extend(self.node_log.iter().map(|line| format!("log: {line}")));
        let dialect = Dialect::named(self.server().map_or("", |server| &server.version));
        let tablets = self.server().and_then(|server| server.tablets);
        let script = match &self.race {
            Some(race) => race.to_cql(&dialect, tablets),
            None => self.script.to_cql(&dialect, tablets),
        };
        let comment = |line: &String| format!("-- {}\n", line.replace(char::is_control, " "));
        let mut before = vec![
            self.headline(),
            format!(
                "found by castor {} on {}, seed {}",
                self.castor_version,
                servers.join(" and "),
                self.seed
            ),
        ];
        let settings = self.server().and_then(|server| server.local.as_ref()).map(|layout| &layout.settings);
        before.extend(
            settings.iter().flat_map(|own| own.iter()).map(|(key, value)| format!("setting: {key}: {value}")),
        );
        let unrecorded =
            self.server().and_then(|server| server.local.as_ref()).map(|layout| &layout.unrecorded);
        before.extend(
            unrecorded
                .filter(|keys| !keys.is_empty())
                .map(|keys| format!("also from --server-config: {}", keys.join(", "))),
        );
        before.iter().map(comment).chain([script]).chain(after.iter().map(comment)).collect()
    }
}

fn in_place_of(expected: &str, actual: impl std::fmt::Display) -> [String; 2] {
    [format!("expected: {expected}"), format!("actual: {actual}")]
}

fn listing(title: &str, table: &Table, query: &Query, rows: &Rows) -> Vec<String> {
    let is_ordered = query.merges(table) || query.view.is_none() && query.meets_one_partition(table);
    let mut lines = vec![match rows.len() {
        1 => format!("{title}: 1 row"),
        count if count == 0 || is_ordered => format!("{title}: {count} rows"),
        count => format!("{title}: {count} rows in any order"),
    }];
    lines.extend(rows.iter().take(COMMENTED_ROWS).map(|row| format!("  {}", show_row(table, query, row))));
    lines.extend((rows.len() > COMMENTED_ROWS).then(|| "  ...".to_owned()));
    lines
}

/// Names a cause by the features that the simplest failing statement still needs.
pub fn likely_cause(script: &Script, mismatch: &Mismatch, healed: bool) -> String {
    use Trait::*;
    let table = script.final_table();
    let what = mismatch.symptom.kind();
    if let Some(forbidden) = script.forbidden() {
        return match script.query {
            None => format!("{what}: {}", forbidden.rule.name),
            Some(_) => format!("{what} after a statement that must be refused"),
        };
    }
    let query = match (&mismatch.symptom, &script.query) {
        (Symptom::NodeError(error), _) => {
            // Numbers differ between two entries with one cause.
            return format!(
                "{what}: {}",
                error.chars().filter(|c| !c.is_ascii_digit()).take(80).collect::<String>()
            );
        }
        (Symptom::Error(_) | Symptom::NoAnswer, None) => return format!("{what} on a write"),
        (Symptom::NodeExited(_), _) | (_, None) => return what,
        (_, Some(query)) => query,
    };
    // These go with others, or are needed only to reach the rows.
    let is_telling = |found: &Trait| !matches!(found, SelectPartition | SelectPartitions | Filtering);
    let features: Vec<_> =
        Traits::of_query(&table, query).iter().filter(is_telling).map(Trait::name).collect();
    if matches!(script.reader(), Reader::Only(_)) {
        format!("{what} on one replica, read by itself")
    } else if healed && !script.diverges() {
        format!("{what} that is gone on a second read")
    } else if !features.is_empty() {
        format!("{what} in a read with {}", features.join(", "))
    } else if query.allow_filtering {
        format!("{what} in a read with filtering")
    } else {
        format!("{what} in a plain read")
    }
}
