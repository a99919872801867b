//! `--outfile`: Gemini's result JSON, with castor's fields beside Gemini's.

use std::path::Path;

use serde_json::{Map, Value as Json, json};
use sha2::{Digest, Sha256};
use strum::VariantArray;

use super::gemini_schema::gemini_schema;
use super::{ClusterStatus, Counters, Outcome};
use crate::check::{Excuse, Server};
use crate::cql::Trait;
use crate::generate::Ratios;
use crate::history::Episode;
use crate::schema::{Schema, ddl};

/// What it takes to repeat a run.
pub struct RunIdentity<'a> {
    pub seed: u64,
    pub generator: u32,
    pub schema_seed: Option<u64>,
    pub schema: &'a Schema,
    pub ratios: &'a Ratios,
    pub servers: &'a [Server],
    pub oracle: &'a str,
    pub repeat: String,
    pub issues_in_force: &'a [&'a str],
    /// Those that a trial has taken out of force.
    pub issues_mended: &'a [&'a str],
}

pub fn result(run: &RunIdentity, outcome: &Outcome, summary_file: Option<&Path>) -> Json {
    let statements = ddl::create_all(&run.schema.keyspace, &run.schema.tables);
    let read_errors = outcome.findings.iter().filter(|finding| finding.is_read()).count();
    let mut result = json!(outcome.counters);
    result["write_errors"] = json!(outcome.findings.len() - read_errors);
    result["read_errors"] = json!(read_errors);
    // An answer that only the model disputes is a finding. Callers may still read the field.
    result["model_warnings"] = json!(0);
    result["errors"] = serde_json::to_value(&outcome.findings).unwrap_or_default();
    let mut sweep = json!(outcome.sweep);
    outcome.sweep.iter().for_each(|covered| sweep["share"] = json!(covered.share()));
    let mut schema = gemini_schema(run.schema);
    schema["cql"] = json!(statements);
    json!({
        "result": result,
        "gemini_version": env!("CARGO_PKG_VERSION"),
        "schemaHash": hex::encode(&Sha256::digest(statements.join(";"))[..8]),
        "schema": schema,
        "statement_ratios": run.ratios.json(),
        "summary": summary_file.map(summary),
        "castor_version": env!("CARGO_PKG_VERSION"),
        "generator_version": run.generator,
        "seed": run.seed,
        "schema_seed": run.schema_seed,
        "servers": run.servers,
        "oracle": run.oracle,
        "ending": outcome.ending_in_words(),
        "last_error": outcome.last_error,
        "exit_status": outcome.conclusion().status() as u8,
        "seconds": outcome.elapsed.as_secs_f64(),
        "warmup_operations": outcome.warmup_operations,
        "operations": outcome.operations,
        "flushes": outcome.flushes,
        "faults": outcome.faults.iter().map(fault).collect::<Vec<_>>(),
        "shard": outcome.shard,
        "requests": outcome.clusters.iter().map(requests).collect::<Map<_, _>>(),
        "sweep": sweep,
        "groups": serde_json::to_value(&outcome.groups).unwrap_or_default(),
        "change": outcome.change,
        "coverage": coverage(&outcome.counters),
        "excuses": excuses(&outcome.counters),
        "known_issues": outcome.counters.avoided,
        "known_issues_in_force": run.issues_in_force,
        "known_issues_mended": run.issues_mended,
        "repeat": run.repeat,
    })
}

fn fault(episode: &Episode) -> Json {
    json!({
        "fault": episode.fault,
        "began": episode.began,
        "ended": episode.ended,
        "operation": episode.operations.start,
        "steps": episode.steps(),
    })
}

fn summary(path: &Path) -> Json {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    json!({"file": path.file_name().unwrap_or_default().to_string_lossy(), "path": whole.to_string_lossy()})
}

/// Only whole numbers that can be added to another run's.
fn requests(cluster: &ClusterStatus) -> (String, Json) {
    let total = cluster.traffic.total();
    let counts = json!({
        "sent": total.latency.count(),
        "timeouts": total.timeouts,
        "refused": total.refusals,
        "microseconds": total.latency.total().as_micros() as u64,
    });
    (cluster.side.to_string(), counts)
}

fn excuses(counters: &Counters) -> Map<String, Json> {
    let entry = |(excuse, count, sample): (Excuse, u64, &str)| {
        (excuse.name().to_owned(), json!({"count": count, "reason": excuse.terms().scope, "sample": sample}))
    };
    counters.account.excuses.iter().map(entry).collect()
}

fn coverage(counters: &Counters) -> Map<String, Json> {
    let row = |kind: &Trait| {
        let usage = counters.coverage[*kind];
        let mut row =
            json!({"statements": usage.statements, "avoided": usage.avoided, "not_taken": usage.not_taken});
        if kind.is_read() {
            row["with_rows"] = json!(usage.with_rows);
        }
        (kind.name().to_owned(), row)
    };
    Trait::VARIANTS.iter().map(row).collect()
}
