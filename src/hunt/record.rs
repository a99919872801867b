//! `bugs.json`: all that a hunt has done and found. The next hunt in the folder resumes from it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::group::{Bug, bugs};
use super::occurrence::{Occurrence, ShrinkState, Shrunk};
use crate::check::Tally;
use crate::check::hunt::RunCounts;
use crate::dialect::Build;
use crate::files;
use crate::report::ChangeReport;
use crate::run::WorkloadKind;

/// The first format has no number, and only `seeds`, `seconds` and `bugs`.
const FORMAT: u64 = 2;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HuntRecord {
    /// The cluster under test in words.
    pub target: Option<String>,
    /// Each build that a run has met, in words. `local:scylla` and hosts may change theirs between hunts.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub builds: BTreeSet<String>,
    /// The build on which its findings have been tried, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<ChangeReport>,
    pub first_seed: Option<u64>,
    pub seeds: u64,
    pub seconds: u64,
    #[serde(rename = "sightings")]
    pub occurrences: Vec<Occurrence>,
    pub runs: Vec<RunRecord>,
    /// The files in `bugs/` that the hunt has written.
    pub reports: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunRecord {
    pub seed: u64,
    /// The hunt's own choice. `--test-nodes` overrides its size.
    pub shape: ClusterShape,
    pub cluster: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub settings_seed: Option<u64>,
    /// The faults that happened.
    pub faults: String,
    /// Includes the cluster's start and the shrinking.
    pub seconds: f64,
    pub reads: u64,
    pub outcome: String,
    /// Whether it could not do its job. `outcome` then says why.
    #[serde(default)]
    pub is_incomplete: bool,
    /// The hunt's age, and its number of bugs, when the run ended.
    pub ended: f64,
    pub bugs: usize,
    /// What another release has noted of it.
    #[serde(flatten)]
    pub other: serde_json::Map<String, serde_json::Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ClusterShape {
    pub nodes: u8,
    pub has_faults: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub plays_scenarios: bool,
}

impl ClusterShape {
    pub fn workload(self) -> &'static str {
        if self.plays_scenarios { WorkloadKind::Scenarios } else { WorkloadKind::Stream }.into()
    }
}

pub fn count_runs(runs: &[RunRecord]) -> RunCounts {
    RunCounts {
        all: runs.len(),
        incomplete: runs.iter().filter(|run| run.is_incomplete).count(),
        checks: runs.iter().fold(0, |sum, run| sum.saturating_add(run.reads)),
    }
}

/// A bug as format 1 has it. Format 2 lists its bugs in this form too, for the programs that read them.
#[derive(Serialize, Deserialize)]
struct Entry {
    cause: String,
    needs: Option<String>,
    seed: u64,
    seconds_to_find: u64,
    script: PathBuf,
    repeat: String,
    #[serde(default)]
    storage: String,
    hits: Option<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct FirstFormat {
    seeds: u64,
    seconds: u64,
    bugs: Option<Vec<Entry>>,
}

impl HuntRecord {
    pub fn parse(text: &str) -> Result<HuntRecord> {
        if let Some(format) = files::format_number(text.as_bytes()).context("it is damaged")? {
            ensure!(
                format == FORMAT,
                "it has format {format}, and this castor reads {FORMAT}; use a newer castor"
            );
            return serde_json::from_str(text).context("it is damaged");
        }
        ensure!(
            text.trim_start().starts_with('{'),
            "it is not the record of a hunt, which is one JSON object"
        );
        let FirstFormat { seeds, seconds, bugs } = serde_json::from_str(text).context("it is damaged")?;
        let bugs = bugs.context("it is not the record of a hunt: it has no `bugs`")?;
        Ok(HuntRecord {
            seeds,
            seconds,
            occurrences: bugs.into_iter().map(occurrence).collect(),
            ..HuntRecord::default()
        })
    }

    pub fn bugs(&self) -> Vec<Bug<'_>> {
        bugs(&self.occurrences)
    }

    pub fn has_baseline(&self, name: &str) -> bool {
        self.baseline.as_ref().is_some_and(|own| Build::names_one_server(own, name))
    }

    /// Of its bugs.
    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.bugs().iter().for_each(|bug| tally.add(bug.weight()));
        tally
    }

    /// Adds another hunt's occurrences. Those that were merged before stay, or are updated if their folder has moved.
    pub fn merge(&mut self, occurrences: Vec<Occurrence>) {
        let identity = |own: &Occurrence| (own.repeat.clone(), own.name());
        for new in occurrences {
            match self.occurrences.iter_mut().find(|own| identity(own) == identity(&new)) {
                Some(own) if own.script.is_absolute() && !own.script.exists() => *own = new,
                Some(_) => {}
                None => self.occurrences.push(new),
            }
        }
    }

    pub fn to_json(&self, folder: &Path) -> Result<String> {
        let mut entries = Vec::new();
        for bug in self.bugs() {
            let best = bug.best();
            let mut entry = serde_json::to_value(Entry {
                cause: best.cause.clone(),
                needs: best.needs(),
                seed: best.seed,
                seconds_to_find: best.seconds_to_find,
                script: folder.join(&best.script),
                repeat: best.repeat.clone(),
                storage: best.storage.clone(),
                hits: Some(bug.hits()),
            })?;
            entry["title"] = json!(bug.title());
            entry["confirmed"] = json!(bug.is_confirmed());
            entry["known_issues"] = json!(best.known_issues);
            entry["mended_in"] = json!(best.mended_in().flatten());
            let others = [("baseline", json!(bug.comparison())), ("accepted_as", json!(best.accepted_as))];
            others.into_iter().filter(|own| !own.1.is_null()).for_each(|(name, value)| entry[name] = value);
            entries.push(entry);
        }
        let mut all = json!({"format": FORMAT, "bugs": entries});
        for (name, value) in serde_json::to_value(self)?.as_object().into_iter().flatten() {
            all[name] = value.clone();
        }
        Ok(format!("{all:#}\n"))
    }
}

fn occurrence(entry: Entry) -> Occurrence {
    // Format 1 stores the path from the working directory. Keep only the part inside the hunt's folder.
    let is_in_a_finding = ["minimal.cql", "repro.cql"].iter().any(|name| entry.script.ends_with(name));
    let parts: Vec<_> = entry.script.iter().collect();
    let script = parts[parts.len().saturating_sub(if is_in_a_finding { 2 } else { 1 })..].iter().collect();
    let state = entry.needs.map_or(ShrinkState::NotReplayed, |needs| {
        let needs = needs.split_whitespace().map(str::to_owned).collect();
        ShrinkState::Shrunk(Shrunk {
            needs,
            is_finished: true,
            has_minimal_cluster: true,
            ..Shrunk::default()
        })
    });
    let symptom = [" in a ", " on ", " that "].iter().find_map(|end| Some(entry.cause.split_once(end)?.0));
    Occurrence {
        seed: entry.seed,
        seconds_to_find: entry.seconds_to_find,
        hits: entry.hits.unwrap_or(1),
        script,
        repeat: entry.repeat,
        storage: entry.storage,
        symptom: symptom.unwrap_or(&entry.cause).to_owned(),
        cause: entry.cause,
        state,
        ..Occurrence::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = include_str!("../../tests/data/hunt-format-1/bugs.json");

    #[test]
    fn the_first_format_opens_and_its_fields_are_still_written() {
        let record = HuntRecord::parse(FIRST).unwrap();
        let scripts: Vec<_> = record.occurrences.iter().map(|own| own.script.to_str().unwrap()).collect();
        assert_eq!(
            scripts,
            ["500-0001/minimal.cql", "503-0001/minimal.cql", "504-refused.cql", "541-0001/repro.cql"]
        );
        let text = record.to_json(Path::new("castor-findings/hunt-5.0.0")).unwrap();
        assert_eq!(HuntRecord::parse(&text).unwrap(), record);
        let [old, new] = [FIRST, &text].map(|text| serde_json::from_str::<serde_json::Value>(text).unwrap());
        assert_eq!((&new["seeds"], &new["seconds"]), (&old["seeds"], &old["seconds"]));
        assert_eq!(new["bugs"][0]["hits"], 4, "the first two are one bug");
        for (name, value) in old["bugs"][3].as_object().unwrap() {
            assert_eq!(new["bugs"][2][name], *value, "{name}");
        }
    }

    #[test]
    fn a_file_that_is_no_record_is_refused() {
        for text in [
            "",
            "[]",
            "{}",
            r#"{"bugs": [1]}"#,
            r#"{"bugs": [], "format": 3}"#,
            r#"{"bugs": [], "format": 2}"#,
        ] {
            assert!(HuntRecord::parse(text).is_err(), "{text}");
        }
    }
}
