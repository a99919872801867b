//! One occurrence of a bug: a finding, and the evidence by which it is grouped with others.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::marks::NAME;
use super::trace;
use crate::check::{Finding, Symptom};
use crate::cql::Refusal;
use crate::dialect::Dialect;
use crate::replay::{Release, Search};

/// Its paths are relative to the hunt's folder, unless they lie outside it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Occurrence {
    pub seed: u64,
    /// From the start of its run.
    pub seconds_to_find: u64,
    /// How many findings of its run had the same cause.
    pub hits: usize,
    /// The best script so far, in the finding's folder.
    pub script: PathBuf,
    /// The command that runs its seed alone.
    pub repeat: String,
    pub storage: String,
    /// The likely cause, as its run gave it.
    pub cause: String,
    pub symptom: String,
    /// Whether its query never ended. Such a bug is slow to find and to shrink.
    #[serde(default)]
    pub hangs: bool,
    pub wording: Option<String>,
    pub trace: Option<String>,
    pub known_issues: Vec<String>,
    #[serde(rename = "fate")]
    pub state: ShrinkState,
    pub releases: Search,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ShrinkState {
    /// It is yet to be shrunk.
    #[default]
    Waiting,
    /// An entry in a node's log, with no statement to run.
    Logged,
    NotReplayed,
    /// Not shrunk, since the shrunk finding in the named folder explains it.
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
    /// The attempts in which it failed, and all attempts.
    pub rate: Option<(u32, u32)>,
    /// Whether nothing more could be removed from the script.
    pub is_finished: bool,
    /// Whether the nodes and settings that it does not need have been removed.
    #[serde(rename = "is_settled")]
    pub has_minimal_cluster: bool,
}

impl Shrunk {
    /// The marks of the quoted column names that the bug needs.
    pub fn names(&self) -> BTreeSet<String> {
        self.table.iter().filter(|mark| self.is_finished && mark.starts_with(NAME)).cloned().collect()
    }
}

impl Occurrence {
    pub fn folder(&self) -> PathBuf {
        self.script.parent().map(PathBuf::from).unwrap_or_default()
    }

    /// The name of its finding's folder.
    pub fn name(&self) -> String {
        self.folder().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn shrunk(&self) -> Option<&Shrunk> {
        if let ShrinkState::Shrunk(shrunk) = &self.state { Some(shrunk) } else { None }
    }

    /// Whether both have the same stack trace.
    pub fn has_trace_of(&self, other: &Occurrence) -> bool {
        self.trace.is_some() && self.trace == other.trace
    }

    /// The marks of its shrunk script, as `--avoid` takes them.
    pub fn needs(&self) -> Option<String> {
        self.shrunk().map(|shrunk| Vec::from_iter(shrunk.needs.iter().map(String::as_str)).join(" "))
    }

    /// The release that fixes it. `Some(None)` if the newest that was tried has the bug, and `None` if none that was tried has.
    pub fn mended_in(&self) -> Option<Option<Release>> {
        self.releases.spans().last().map(|span| span.after)
    }

    /// Copies the evidence for grouping from the finding.
    pub fn update_from(&mut self, finding: &Finding) {
        let symptom = &finding.mismatch.symptom;
        self.symptom = symptom.kind();
        self.hangs = *symptom == Symptom::NoAnswer || symptom.refusal() == Some(&Refusal::endless_paging());
        self.wording = symptom.refusal().and_then(trace::wording);
        self.trace = trace::signature(&finding.node_log).or(self.trace.take());
        let dialect = Dialect {
            nodes: finding.script.roster().seats.len(),
            ..Dialect::named(finding.server().map_or("", |server| &server.version))
        };
        let mut issues: Vec<_> = crate::issues::presumed(&dialect)
            .into_iter()
            .filter(|issue| issue.meets_log(&finding.node_log))
            .collect();
        // Only a shrunk script counts: a long one matches many unrelated issues.
        if self.shrunk().is_some() && finding.race.is_none() && !finding.is_of_schema() {
            issues.extend(finding.script.known_issues(&dialect));
        }
        self.known_issues =
            issues.iter().filter(|issue| !issue.is_limit).map(|issue| issue.name.to_owned()).collect();
    }
}
