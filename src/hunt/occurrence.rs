//! One occurrence of a bug: a finding, and the evidence by which it is grouped with others.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::marks::{NAME, table_marks};
use super::trace;
use crate::check::{Comparison, Damage, Finding, Standing, Symptom};
use crate::cql::Refusal;
use crate::issues::Register;
use crate::replay::{Minimal, Release, Search};
use crate::report::{Likeness, title};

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
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mended_issues: Vec<String>,
    /// The user's own known issue that covers it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accepted_as: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub damage: Option<Damage>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Comparison>,
    /// If it is new: the methods that it runs, of those that differ from the baseline's.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub methods: BTreeSet<String>,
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
        let is_shrunk = self.shrunk().is_some() && self.script.ends_with("minimal.cql");
        (self.title, self.damage) = (Some(title(finding, is_shrunk)), finding.damage());
        Likeness { known_issues: self.known_issues, mended_issues: self.mended_issues } =
            Likeness::of(finding, is_shrunk, &Register::built_in());
    }

    pub fn adopt(&mut self, minimal: &Minimal, has_minimal_cluster: bool) {
        let finding = &minimal.finding;
        let needs = if finding.is_of_schema() { String::new() } else { finding.script.cause().to_string() };
        self.script.set_file_name("minimal.cql");
        self.state = ShrinkState::Shrunk(Shrunk {
            needs: needs.split_whitespace().map(str::to_owned).collect(),
            needs_flush: finding.script.has_flushes(),
            table: table_marks(&finding.script.final_table()),
            rate: Some((minimal.hits, minimal.tries)),
            is_finished: minimal.is_finished,
            has_minimal_cluster,
        });
        self.update_from(finding);
    }

    /// For one whose shrunk script has turned out to show another bug.
    pub fn forget_shrinking(&mut self, whole: &Finding) {
        if let ShrinkState::Shrunk(shrunk) = &mut self.state {
            (shrunk.is_finished, shrunk.has_minimal_cluster, shrunk.rate) = (false, true, None);
        }
        self.script.set_file_name("repro.cql");
        self.update_from(whole);
    }

    pub fn standing(&self) -> Option<Standing> {
        self.baseline.as_ref().map(|own| own.standing)
    }
}
