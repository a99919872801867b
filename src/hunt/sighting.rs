//! One finding of a hunt, with all that tells its bug from another.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::facts::NAME;
use super::trace;
use crate::check::{Finding, Symptom};
use crate::cql::Refusal;
use crate::dialect::Dialect;
use crate::replay::{Release, Search};

/// Its paths are relative to the hunt's folder, unless they lie outside it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sighting {
    pub seed: u64,
    /// From the start of its run.
    pub seconds_to_find: u64,
    /// The findings that it stands for.
    pub hits: usize,
    /// The best script so far, in the finding's folder.
    pub script: PathBuf,
    /// The command that runs its seed alone.
    pub repeat: String,
    pub storage: String,
    /// As its run named it.
    pub cause: String,
    pub symptom: String,
    /// Whether its query never ended, which is slow to meet and slower to shrink.
    #[serde(default)]
    pub hangs: bool,
    pub wording: Option<String>,
    pub trace: Option<String>,
    pub known_issues: Vec<String>,
    pub fate: Fate,
    pub releases: Search,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    /// It is yet to be shrunk.
    #[default]
    Waiting,
    /// An entry in a node's log, with no statement to run.
    Logged,
    NotReplayed,
    /// Its statement has all that the shrunk finding in this folder needs, and they have one run or one stack trace.
    Like(String),
    Shrunk(Shrunk),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shrunk {
    /// The marks of its statement. A race and a refused table have none.
    pub needs: BTreeSet<String>,
    pub needs_flush: bool,
    /// The marks of its table.
    pub table: BTreeSet<String>,
    /// In how many of how many attempts it showed, if that was counted.
    pub rate: Option<(u32, u32)>,
    /// Whether nothing more could be removed from the script.
    pub is_finished: bool,
    /// Whether the nodes and settings that it does not need have been looked for.
    pub is_settled: bool,
}

impl Shrunk {
    /// The marks of the awkward names that it cannot do without.
    pub fn names(&self) -> BTreeSet<String> {
        self.table.iter().filter(|mark| self.is_finished && mark.starts_with(NAME)).cloned().collect()
    }
}

impl Sighting {
    pub fn folder(&self) -> PathBuf {
        self.script.parent().map(PathBuf::from).unwrap_or_default()
    }

    /// That of its finding's folder.
    pub fn name(&self) -> String {
        self.folder().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn shrunk(&self) -> Option<&Shrunk> {
        if let Fate::Shrunk(shrunk) = &self.fate { Some(shrunk) } else { None }
    }

    /// Whether a node logged the same for both.
    pub fn has_trace_of(&self, other: &Sighting) -> bool {
        self.trace.is_some() && self.trace == other.trace
    }

    /// Those of a shrunk script, as `--avoid` takes them.
    pub fn needs(&self) -> Option<String> {
        self.shrunk().map(|shrunk| Vec::from_iter(shrunk.needs.iter().map(String::as_str)).join(" "))
    }

    /// The first release after the last that has it, as far as releases were tried. `Some(None)` if none is.
    pub fn mended_in(&self) -> Option<Option<Release>> {
        self.releases.spans().last().map(|span| span.after)
    }

    /// Takes what it can from the finding, in its latest form.
    pub fn learn(&mut self, finding: &Finding) {
        let symptom = &finding.mismatch.symptom;
        self.symptom = symptom.kind();
        self.hangs = *symptom == Symptom::NoAnswer || symptom.refusal() == Some(&Refusal::endless_paging());
        self.wording = symptom.refusal().and_then(trace::wording);
        self.trace = trace::signature(&finding.node_log).or(self.trace.take());
        let dialect = Dialect {
            nodes: finding.script.roster().seats.len(),
            ..Dialect::named(finding.server().map_or("", |server| &server.version))
        };
        let mut issues: Vec<_> =
            dialect.known_issues().filter(|issue| issue.meets_log(&finding.node_log)).collect();
        // A long history meets many issues that have nothing to do with what went wrong.
        if self.shrunk().is_some() && finding.race.is_none() && !finding.is_of_schema() {
            issues.extend(finding.script.known_issues(&dialect));
        }
        self.known_issues =
            issues.iter().filter(|issue| !issue.is_limit).map(|issue| issue.name.to_owned()).collect();
    }
}
