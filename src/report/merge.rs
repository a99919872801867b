//! Adds up the results of the shards of one run.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::{ShardOf, clipped, counted};
use crate::files;
use crate::history::Ending;

/// A result holds the scripts of its findings.
const MAX_RESULT_MIB: u64 = 1024;

/// One shard's `--outfile`.
pub struct Part {
    path: PathBuf,
    shard: ShardOf,
    json: Json,
}

/// The fields that merging relies on.
#[derive(Deserialize)]
struct Required {
    shard: Option<ShardOf>,
    #[serde(rename = "result")]
    _result: serde_json::Map<String, Json>,
    #[serde(rename = "exit_status")]
    _status: u8,
}

impl Part {
    pub fn load(path: &Path) -> Result<Self> {
        let text = files::read_json(path, MAX_RESULT_MIB)?;
        Part::parse(path, &text).with_context(|| path.display().to_string())
    }

    fn parse(path: &Path, text: &str) -> Result<Self> {
        ensure!(
            !text.trim().is_empty(),
            "it is empty: its shard has not ended, never began, or could not write it"
        );
        let json: Json = serde_json::from_str(text).context("it is not a whole castor result")?;
        // serde would take a list for the fields of a struct.
        ensure!(
            json.is_object(),
            "it is not a castor result, which is one JSON object; give each shard's file"
        );
        let required: Required = serde_json::from_str(text).context("it is not a whole castor result")?;
        let shard = required.shard.context("it is not the result of one shard")?;
        ensure!(shard.index < shard.count, "it is damaged: there is no shard {}", shard.index);
        Ok(Part { path: path.to_owned(), shard, json })
    }
}

/// A result in the form of a single run's. Its `exit_status` is the worst of the shards'.
pub fn merge(mut parts: Vec<Part>) -> Result<Json> {
    parts.sort_by_key(|part| part.shard.index);
    check_whole(&parts)?;
    let each = |field: &'static str| parts.iter().map(move |part| &part.json[field]);
    let mut merged = parts[0].json.clone();
    for field in ["result", "coverage", "sweep", "flushes", "requests", "excuses", "known_issues"] {
        each(field).skip(1).for_each(|other| add(&mut merged[field], other));
    }
    for field in ["seconds", "operations", "warmup_operations"] {
        let number = |json: &&Json| json.as_f64().unwrap_or(0.0);
        merged[field] = each(field).max_by(|a, b| number(a).total_cmp(&number(b))).cloned().into();
    }
    if let Some(total) = merged["sweep"]["total_partitions"].as_f64() {
        let swept = merged["sweep"]["partitions"].as_f64().unwrap_or(0.0);
        // A shard that never came to its sweep has told nothing of its size.
        let sweeping = each("sweep").filter(|sweep| sweep.is_object()).count() as f64 / parts.len() as f64;
        merged["sweep"]["share"] =
            json!(sweeping * if total == 0.0 { 1.0 } else { (swept / total).min(1.0) });
    }
    let unfinished = each("ending").find(|ending| **ending != Ending::Finished.to_string());
    merged["last_error"] = each("last_error").find(|error| !error.is_null()).cloned().into();
    merged["ending"] = unfinished.unwrap_or(&merged["ending"]).clone();
    let statuses = || each("exit_status").filter_map(Json::as_u64);
    merged["exit_status"] = json!(statuses().find(|status| *status == 1).or(statuses().max()));
    merged["groups"] = groups(each("groups").filter_map(Json::as_array).flatten());
    ["shard", "repeat", "summary"].into_iter().for_each(|own| merged[own] = Json::Null);
    merged["shards"] = parts.iter().map(summary).collect();
    Ok(merged)
}

pub fn headline(merged: &Json) -> String {
    let (result, length) = (&merged["result"], |list: &Json| list.as_array().map_or(0, Vec::len));
    format!(
        "{}: {} writes, {} reads, {} rows checked, {} ({})",
        counted(length(&merged["shards"]), "shard"),
        result["write_ops"],
        result["read_ops"],
        result["validated_rows"],
        counted(length(&result["errors"]), "finding"),
        clipped(merged["ending"].as_str().unwrap_or_default(), 200),
    )
}

fn check_whole(parts: &[Part]) -> Result<()> {
    let first = parts.first().context("there is no result to merge")?;
    if let Some(other) = parts.iter().find(|part| part.shard.run != first.shard.run) {
        let (one, other) = (first.path.display(), other.path.display());
        bail!(
            "{one} and {other} are from different runs: their seed, schema, flags or number of shards differ"
        );
    }
    if let Some([one, other]) = parts.windows(2).find(|pair| pair[0].shard.index == pair[1].shard.index) {
        bail!("{} and {} are both shard {}", one.path.display(), other.path.display(), one.shard.index);
    }
    match (0..first.shard.count).find(|&index| parts.iter().all(|part| part.shard.index != index)) {
        Some(missing) => bail!("shard {missing} of {} is missing", first.shard.count),
        None => Ok(()),
    }
}

/// Counts are summed and lists joined, however deep they lie.
fn add(total: &mut Json, other: &Json) {
    match (total, other) {
        (Json::Object(total), Json::Object(other)) => {
            other.iter().for_each(|(name, value)| add(total.entry(name).or_insert(Json::Null), value));
        }
        (Json::Array(total), Json::Array(other)) => total.extend(other.iter().cloned()),
        (total @ Json::Null, other) => *total = other.clone(),
        (total, other) => {
            if let Some((own, more)) = total.as_u64().zip(other.as_u64()) {
                *total = json!(own.saturating_add(more));
            }
        }
    }
}

fn groups<'a>(all: impl Iterator<Item = &'a Json>) -> Json {
    let mut groups: Vec<Json> = Vec::new();
    for group in all.filter(|group| group.is_object()) {
        match groups
            .iter_mut()
            .find(|known| ["cause", "blame"].iter().all(|field| known[field] == group[field]))
        {
            Some(known) => add(known, group),
            None => groups.push(group.clone()),
        }
    }
    groups.into()
}

fn summary(part: &Part) -> Json {
    let mut summary = json!({"index": part.shard.index, "file": part.path.to_string_lossy()});
    for field in ["exit_status", "ending", "repeat"] {
        summary[field] = part.json[field].clone();
    }
    summary
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(index: u64, run: &str, status: u8) -> Part {
        Part::parse(Path::new(&format!("{index}.json")), &text(index, run, status)).unwrap()
    }

    fn text(index: u64, run: &str, status: u8) -> String {
        let errors = vec!["wrong"; usize::from(status == 1)];
        let json = json!({
            "shard": {"index": index, "count": 3, "run": run},
            "result": {"write_ops": 10, "errors": errors},
            "sweep": {"partitions": 1, "total_partitions": 2, "share": 0.5},
            "groups": [{"cause": "c", "blame": "test", "count": 1}],
            "exit_status": status,
        });
        json.to_string()
    }

    #[test]
    fn damaged_results_are_merged_or_refused() {
        let list = r#"[{"index": 0, "count": 3, "run": "r"}, {}, 0]"#.to_owned();
        let (mut accepted, mut refused) = (0, 0);
        for text in crate::schema::fuzz::mutants(&[text(0, "r", 1), list]) {
            let merged = Part::parse(Path::new("0.json"), &text)
                .and_then(|first| merge(vec![first, part(1, "r", 0), part(2, "r", 1)]));
            match merged {
                Ok(merged) => {
                    assert!(
                        merged["exit_status"] == 1 && headline(&merged).starts_with("3 shards"),
                        "{text}"
                    );
                    accepted += 1;
                }
                Err(_) => refused += 1,
            }
        }
        println!("{accepted} accepted, {refused} refused");
        assert!(accepted > 0 && refused > 0);
    }

    #[test]
    fn sums_the_counts_and_keeps_the_worst_status() {
        let merged = merge(vec![part(2, "r", 3), part(0, "r", 0), part(1, "r", 1)]).unwrap();
        assert_eq!(merged["result"], json!({"write_ops": 30, "errors": ["wrong"]}));
        assert_eq!((&merged["exit_status"], &merged["groups"][0]["count"]), (&json!(1), &json!(3)));
        assert_eq!(merged["sweep"], json!({"partitions": 3, "total_partitions": 6, "share": 0.5}));
        assert_eq!(merge(vec![part(2, "r", 3), part(0, "r", 0), part(1, "r", 0)]).unwrap()["exit_status"], 3);
    }

    #[test]
    fn refuses_a_missing_repeated_or_foreign_shard() {
        let error = |last| merge(vec![part(0, "r", 0), part(1, "r", 0), last]).unwrap_err().to_string();
        assert!(error(part(1, "r", 0)).contains("both shard 1"));
        assert!(error(part(2, "other", 0)).contains("different runs"));
        assert_eq!(merge(vec![part(0, "r", 0)]).unwrap_err().to_string(), "shard 1 of 3 is missing");
    }
}
