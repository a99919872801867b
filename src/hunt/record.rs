//! `bugs.json`: all that a hunt has done and found, from which it goes on.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::group::{Bug, bugs};
use super::sighting::{Fate, Shrunk, Sighting};

/// The first format has no number, and only `seeds`, `seconds` and `bugs`.
const FORMAT: u64 = 2;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The cluster under test in words.
    pub target: Option<String>,
    pub first_seed: Option<u64>,
    pub seeds: u64,
    pub seconds: u64,
    pub sightings: Vec<Sighting>,
    pub runs: Vec<RunNote>,
    /// The files in `bugs/` that the hunt has written.
    pub reports: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunNote {
    pub seed: u64,
    pub aim: String,
    /// As the hunt asked for it. The user's flags may overrule its size.
    pub shape: Shape,
    pub cluster: String,
    /// Those that were made.
    pub faults: String,
    /// With its start and its shrinking.
    pub seconds: f64,
    pub reads: u64,
    pub outcome: String,
    /// The hunt's age and totals when it had ended.
    pub ended: f64,
    pub pairs: u64,
    pub triples: u64,
    pub bugs: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub nodes: u8,
    pub has_faults: bool,
}

/// A bug as the first format has it. Each is still written so, for the programs that read them.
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
    bugs: Vec<Entry>,
}

impl Record {
    pub fn parse(text: &str) -> Result<Record> {
        let json: Json = serde_json::from_str(text).context("it is damaged")?;
        ensure!(json["bugs"].is_array(), "it is not the record of a hunt: it has no `bugs`");
        if let Some(format) = json.get("format") {
            ensure!(
                format == FORMAT,
                "it has format {format}, and this castor reads {FORMAT}; use a newer castor"
            );
            return serde_json::from_str(text).context("it is damaged");
        }
        let FirstFormat { seeds, seconds, bugs } = serde_json::from_str(text).context("it is damaged")?;
        Ok(Record {
            seeds,
            seconds,
            sightings: bugs.into_iter().map(sighting).collect(),
            ..Record::default()
        })
    }

    pub fn bugs(&self) -> Vec<Bug<'_>> {
        bugs(&self.sightings)
    }

    /// Takes in those of another hunt's sightings that it does not have yet, wherever that folder lay before.
    pub fn merge(&mut self, sightings: Vec<Sighting>) {
        let identity = |own: &Sighting| (own.repeat.clone(), own.name());
        for new in sightings {
            match self.sightings.iter_mut().find(|own| identity(own) == identity(&new)) {
                Some(own) if own.script.is_absolute() && !own.script.exists() => *own = new,
                Some(_) => {}
                None => self.sightings.push(new),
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
            entries.push(entry);
        }
        let mut all = json!({"format": FORMAT, "bugs": entries});
        for (name, value) in serde_json::to_value(self)?.as_object().into_iter().flatten() {
            all[name] = value.clone();
        }
        Ok(format!("{all:#}\n"))
    }
}

fn sighting(entry: Entry) -> Sighting {
    // The path began where that hunt was started. It ends in a finding's folder, or in the hunt's own.
    let is_in_a_finding = ["minimal.cql", "repro.cql"].iter().any(|name| entry.script.ends_with(name));
    let parts: Vec<_> = entry.script.iter().collect();
    let script = parts[parts.len().saturating_sub(if is_in_a_finding { 2 } else { 1 })..].iter().collect();
    let fate = entry.needs.map_or(Fate::NotReplayed, |needs| {
        let needs = needs.split_whitespace().map(str::to_owned).collect();
        Fate::Shrunk(Shrunk { needs, is_finished: true, is_settled: true, ..Shrunk::default() })
    });
    let symptom = [" in a ", " on ", " that "].iter().find_map(|end| Some(entry.cause.split_once(end)?.0));
    Sighting {
        seed: entry.seed,
        seconds_to_find: entry.seconds_to_find,
        hits: entry.hits.unwrap_or(1),
        script,
        repeat: entry.repeat,
        storage: entry.storage,
        symptom: symptom.unwrap_or(&entry.cause).to_owned(),
        cause: entry.cause,
        fate,
        ..Sighting::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = include_str!("../../tests/data/hunt-format-1/bugs.json");

    #[test]
    fn the_first_format_opens_and_its_fields_are_still_written() {
        let record = Record::parse(FIRST).unwrap();
        let scripts: Vec<_> = record.sightings.iter().map(|own| own.script.to_str().unwrap()).collect();
        assert_eq!(
            scripts,
            ["500-0001/minimal.cql", "503-0001/minimal.cql", "504-refused.cql", "541-0001/repro.cql"]
        );
        let text = record.to_json(Path::new("castor-findings/hunt-5.0.0")).unwrap();
        assert_eq!(Record::parse(&text).unwrap(), record);
        let [old, new] = [FIRST, &text].map(|text| serde_json::from_str::<Json>(text).unwrap());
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
            assert!(Record::parse(text).is_err(), "{text}");
        }
    }
}
