//! Which of a real table's options castor's copy takes.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_yaml::Value as Yaml;

use super::definitions::OptionDef;
use crate::schema::notes::Notes;
use crate::schema::options::{COMPACTION_CLASSES, COMPRESSORS, RETIRED, is_unknown, option, short_class};

/// `DESCRIBE` spells out every default, and another release or server may not know the option.
const DEFAULTS: [(&str, &str); 30] = [
    ("additional_write_policy", "'99p'"),
    ("additional_write_policy", "'99PERCENTILE'"),
    ("allow_auto_snapshot", "true"),
    ("caching", "{'keys': 'ALL', 'rows_per_partition': 'NONE'}"),
    ("cdc", "false"),
    // The default of the ScyllaDB releases that have it.
    ("compaction", "{'class': 'IncrementalCompactionStrategy'}"),
    (
        "compression",
        "{'chunk_length_in_kb': '16', 'class': 'org.apache.cassandra.io.compress.LZ4Compressor'}",
    ),
    ("compression", "{'sstable_compression': 'org.apache.cassandra.io.compress.LZ4Compressor'}"),
    ("compression", "{'sstable_compression': 'LZ4Compressor'}"),
    ("compression", "{'sstable_compression': 'LZ4WithDictsCompressor'}"),
    ("crc_check_chance", "1"),
    ("crc_check_chance", "1.0"),
    ("default_time_to_live", "0"),
    ("extensions", "{}"),
    ("fast_path", "'keyspace'"),
    ("gc_grace_seconds", "864000"),
    ("incremental_backups", "true"),
    ("max_index_interval", "2048"),
    ("memtable", "'default'"),
    ("memtable", "{}"),
    ("memtable_flush_period_in_ms", "0"),
    ("min_index_interval", "128"),
    ("paxos_grace_seconds", "864000"),
    ("read_repair", "'BLOCKING'"),
    ("speculative_retry", "'99p'"),
    ("speculative_retry", "'99PERCENTILE'"),
    ("speculative_retry", "'99.0PERCENTILE'"),
    ("transactional_migration_from", "'none'"),
    ("transactional_mode", "'off'"),
    ("tombstone_gc", "{'mode': 'timeout', 'propagation_delay_in_seconds': '3600'}"),
];

pub fn select(options: &[OptionDef], notes: &mut Notes) -> Result<BTreeMap<String, String>> {
    let mut taken = BTreeMap::new();
    for OptionDef { name, line, value } in options.iter().filter(|option| option.name != "comment") {
        let written = option(name, value);
        if written.as_ref().is_ok_and(|(name, text)| DEFAULTS.contains(&(name, text))) {
            continue;
        }
        if let Some(reason) = objection(&name.to_lowercase(), value) {
            notes.add(*line, format!("left out `{name}`, {reason}"));
            continue;
        }
        if name == "default_time_to_live" {
            notes.add(
                *line,
                "every write overrides `default_time_to_live`, so that no row expires unforeseen",
            );
        }
        taken.extend([written.with_context(|| format!("line {line}"))?]);
    }
    Ok(taken)
}

fn objection(name: &str, value: &Yaml) -> Option<&'static str> {
    let has = |key: &str, end: &str| value[key].as_str().is_some_and(|text| text.ends_with(end));
    let is_other = |key: &str, known: &[&str]| {
        value[key].as_str().is_some_and(|class| !class.is_empty() && !known.contains(&short_class(class)))
    };
    let expires_early = "unsafe_aggressive_sstable_expiration";
    Some(match name {
        "id" => "which belongs to the original table",
        "cdc" if !value.is_mapping() => "which would fill the CDC space that real tables share",
        "extensions" | "scylla_tags" => "which is for the original table's plug-ins",
        "memtable" | "storage_engine" | "tablets" | "auto_repair" | "scylla_encryption_options" => {
            "which depends on the original cluster's settings"
        }
        "fast_path" | "transactional_mode" | "transactional_migration_from" => {
            "which is for Accord's transactions"
        }
        _ if RETIRED.contains(&name) => "which today's servers do not have",
        _ if is_unknown(name) => "which neither Cassandra nor ScyllaDB is known to have",
        "compaction" if is_other("class", &COMPACTION_CLASSES) => "whose class today's servers do not have",
        "compression" if is_other("class", &COMPRESSORS) || is_other("sstable_compression", &COMPRESSORS) => {
            "whose class today's servers do not have"
        }
        "compaction" if has(expires_early, "true") || value[expires_early] == true => {
            "whose aggressive expiration may bring deleted data back"
        }
        "tombstone_gc" => "which may purge a tombstone before an older write arrives",
        "per_partition_rate_limit" => "which would refuse castor's requests",
        _ => return None,
    })
}
