//! A table option of any release or server, in the spelling of this one.

use serde_yaml::{Mapping, Value as Yaml};

use super::{Dialect, Version};
use crate::schema::options::{COMPACTION_CLASSES, COMPRESSORS, RETIRED, option_text, short_class};

#[rustfmt::skip]
const SCYLLA_ONLY: [&str; 7] = [
    "paxos_grace_seconds", "per_partition_rate_limit", "scylla_encryption_options", "storage_engine",
    "synchronous_updates", "tablets", "tombstone_gc",
];
/// With the release that brought each.
#[rustfmt::skip]
const CASSANDRA_ONLY: [(&str, (u32, u32)); 7] = [
    ("additional_write_policy", (4, 0)), ("allow_auto_snapshot", (5, 0)), ("auto_repair", (5, 0)),
    ("extensions", (3, 0)), ("incremental_backups", (5, 0)), ("memtable", (4, 1)), ("read_repair", (4, 0)),
];
/// Of older releases, of DSE and of ScyllaDB Enterprise. Any other class may be a plug-in that the server has.
const RETIRED_CLASSES: &str = "CFSCompactionStrategy DateTieredCompactionStrategy InMemoryCompactionStrategy \
    MemoryOnlyStrategy TieredCompactionStrategy Encryptor EncryptingDeflateCompressor EncryptingLZ4Compressor \
    EncryptingSnappyCompressor EncryptingZstdCompressor";
const LEAST_FALSE_POSITIVES: f64 = 6.72e-5;
const SCYLLA_SHORTEST_FLUSH_PERIOD: f64 = 60_000.0;
const SCYLLA_LONGEST_CHUNK: f64 = 128.0;

#[derive(Clone, Copy, PartialEq)]
enum Has {
    Both,
    Cassandra,
    Scylla,
    Neither,
}

/// The keys inside `compaction` and `compression`: who has them, and in the classes that start with which words.
/// A key that is not here goes to the server as it is.
#[rustfmt::skip]
const KEYS: [(Has, &str, &str); 19] = [
    (Has::Both, "", "tombstone_threshold tombstone_compaction_interval unchecked_tombstone_compaction"),
    (Has::Cassandra, "", "log_all only_purge_repaired_tombstones provide_overlapping_tombstones min_compress_ratio"),
    (Has::Both, "SizeTiered Leveled TimeWindow Incremental", "min_threshold max_threshold"),
    (Has::Cassandra, "SizeTiered TimeWindow", "bucket_low bucket_high min_sstable_size"),
    (Has::Scylla, "SizeTiered Leveled Incremental", "bucket_low bucket_high min_sstable_size"),
    (Has::Scylla, "SizeTiered Leveled", "cold_reads_to_omit"),
    (Has::Both, "Leveled Incremental", "sstable_size_in_mb"),
    (Has::Cassandra, "Leveled", "fanout_size single_sstable_uplevel"),
    (Has::Both, "TimeWindow", "compaction_window_unit compaction_window_size timestamp_resolution"),
    (Has::Both, "TimeWindow Unified", "expired_sstable_check_frequency_seconds unsafe_aggressive_sstable_expiration"),
    (Has::Scylla, "TimeWindow", "enable_optimized_twcs_queries"),
    (Has::Scylla, "Incremental", "space_amplification_goal"),
    (Has::Cassandra, "Unified", "min_sstable_size"),
    (Has::Both, "Zstd", "compression_level"),
    (Has::Cassandra, "LZ4", "lz4_compressor_type lz4_high_compressor_level"),
    (Has::Scylla, "", "crc_check_chance"),
    (Has::Neither, "", "base_time_seconds max_sstable_age_days max_window_size_seconds split_during_flush"),
    (Has::Neither, "", "adaptive dataset_size_in_gb max_space_overhead min_sstable_size_in_mb num_shards \
                        static_scaling_factors static_scaling_parameters"),
    (Has::Neither, "", "cipher_algorithm key_provider secret_key_strength system_key_file"),
];

/// What a server is sent for an option.
#[derive(Debug, Default, PartialEq)]
pub struct Fitted {
    /// `None` if the server has nothing like it.
    pub value: Option<String>,
    /// The keys of a map that it does not have.
    pub left_out: Vec<String>,
}

fn text(value: &Yaml) -> String {
    value.as_str().map_or_else(|| option_text(value).unwrap_or_default(), str::to_owned)
}

fn number(value: &Yaml) -> Option<f64> {
    text(value).parse().ok()
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

fn map<const N: usize>(entries: [(&str, Yaml); N]) -> Mapping {
    entries.into_iter().map(|(key, value)| (key.into(), value)).collect()
}

/// Cassandra 2.1 and ScyllaDB print a map as a string of JSON.
fn as_map(value: &Yaml) -> Option<Mapping> {
    match value {
        Yaml::Mapping(map) => Some(map.clone()),
        Yaml::String(json) => serde_json::from_str::<serde_json::Map<_, _>>(json).ok().map(|map| {
            let plain = |value: serde_json::Value| value.as_str().map_or(value.to_string(), str::to_owned);
            map.into_iter().map(|(key, value)| (key.into(), plain(value).into())).collect()
        }),
        _ => None,
    }
}

impl Dialect {
    /// `None` if the server has nothing like it.
    pub fn option(&self, name: &str, value: &str) -> Option<(String, String)> {
        Some((name.to_owned(), self.fit_option(name, value).value?))
    }

    /// `value` is CQL, as a table holds it.
    pub fn fit_option(&self, name: &str, value: &str) -> Fitted {
        let Ok(given) = serde_yaml::from_str::<Yaml>(value) else {
            return Fitted { value: Some(value.to_owned()), ..Fitted::default() };
        };
        let mut left_out = Vec::new();
        let own = match name {
            _ if !self.has_option(name) => None,
            "caching" => self.caching(&given, &mut left_out).map(Yaml::Mapping),
            "compaction" => self.compaction(&given, &mut left_out).map(Yaml::Mapping),
            "compression" => self.compression(&given, &mut left_out).map(Yaml::Mapping),
            "speculative_retry" => self.speculative_retry(&text(&given)).map(Yaml::String),
            _ => self.takes_value(name, &given).then(|| given.clone()),
        };
        let written = |own: Yaml| if own == given { Some(value.to_owned()) } else { option_text(&own).ok() };
        Fitted { value: own.and_then(written), left_out }
    }

    /// Whether it is a Cassandra older than this. One whose release is not known counts as new.
    pub(super) fn is_before(&self, series: (u32, u32)) -> bool {
        !self.is_scylla() && self.release.parse::<Version>().is_ok_and(|version| version.series() < series)
    }

    fn has_option(&self, name: &str) -> bool {
        if let Some((_, since)) = CASSANDRA_ONLY.iter().find(|own| own.0 == name) {
            return !self.is_scylla() && !self.is_before(*since);
        }
        if RETIRED.contains(&name) {
            return name.ends_with("read_repair_chance") && self.is_before((4, 0));
        }
        self.is_scylla() || !SCYLLA_ONLY.contains(&name)
    }

    fn takes_value(&self, name: &str, value: &Yaml) -> bool {
        match (name, number(value)) {
            ("cdc", _) => value.is_mapping() == self.is_scylla(),
            // Old releases took 0 for the default.
            ("bloom_filter_fp_chance", Some(chance)) => !(0.0..LEAST_FALSE_POSITIVES).contains(&chance),
            ("memtable_flush_period_in_ms", Some(period)) => {
                !self.is_scylla() || !(1.0..SCYLLA_SHORTEST_FLUSH_PERIOD).contains(&period)
            }
            _ => true,
        }
    }

    fn speculative_retry(&self, policy: &str) -> Option<String> {
        let upper = policy.to_uppercase();
        if !self.is_scylla() && !self.is_before((4, 0)) {
            let percentile = upper.strip_suffix("PERCENTILE").and_then(|number| number.parse::<f64>().ok());
            return percentile.is_none_or(|share| share > 0.0 && share < 100.0).then(|| policy.to_owned());
        }
        match upper.as_str() {
            "NEVER" => Some("NONE".to_owned()),
            _ if upper.starts_with("MIN(") || upper.starts_with("MAX(") => None,
            _ if upper.ends_with('P') => Some(upper + "ERCENTILE"),
            _ => Some(policy.to_owned()),
        }
    }

    fn caching(&self, value: &Yaml, left_out: &mut Vec<String>) -> Option<Mapping> {
        let Some(given) = as_map(value) else {
            // Cassandra 2.0 had one word for both.
            let (keys, rows) = match text(value).to_uppercase().as_str() {
                "ALL" => ("ALL", "ALL"),
                "KEYS_ONLY" => ("ALL", "NONE"),
                "ROWS_ONLY" => ("NONE", "ALL"),
                "NONE" => ("NONE", "NONE"),
                _ => return None,
            };
            return Some(map([("keys", keys.into()), ("rows_per_partition", rows.into())]));
        };
        let mut own = Mapping::new();
        for (key, value) in given {
            match text(&key).as_str() {
                "keys" | "rows_per_partition" => _ = own.insert(key, text(&value).to_uppercase().into()),
                "enabled" if !self.is_scylla() => left_out.push(text(&key)),
                _ => _ = own.insert(key, value),
            }
        }
        (!own.is_empty()).then_some(own)
    }

    fn compaction(&self, value: &Yaml, left_out: &mut Vec<String>) -> Option<Mapping> {
        let mut own = as_map(value).unwrap_or_else(|| map([("class", value.clone())]));
        let class = text(own.get("class")?);
        let short = short_class(&class);
        let is_lacking = match short {
            "IncrementalCompactionStrategy" | "NullCompactionStrategy" => !self.is_scylla(),
            "UnifiedCompactionStrategy" => self.is_scylla() || self.is_before((5, 0)),
            _ => is_listed(short, RETIRED_CLASSES),
        };
        if is_lacking {
            return None;
        }
        if COMPACTION_CLASSES.contains(&short) {
            // Time-window compaction began as a plug-in of this package.
            if class.starts_with("com.jeffjirsa.") {
                own["class"] = short.into();
            }
            self.keep_own_keys(&mut own, short, left_out);
        }
        Some(own)
    }

    fn compression(&self, value: &Yaml, left_out: &mut Vec<String>) -> Option<Mapping> {
        let given = as_map(value).unwrap_or_else(|| map([("class", value.clone())]));
        let class = given.get("class").or(given.get("sstable_compression")).map(text);
        let is_disabled = given.get("enabled").is_some_and(|flag| text(flag).eq_ignore_ascii_case("false"));
        if given.is_empty() || is_disabled || class.as_deref() == Some("") {
            let off =
                if self.is_scylla() { ("sstable_compression", "".into()) } else { ("enabled", false.into()) };
            return Some(map([off]));
        }
        let class = class.unwrap_or("LZ4Compressor".to_owned());
        let class = if self.is_scylla() { class } else { class.replace("WithDicts", "") };
        let short = short_class(&class);
        let is_lacking = match short {
            "NoopCompressor" => self.is_scylla(),
            "ZstdCompressor" => self.is_before((4, 0)),
            _ => is_listed(short, RETIRED_CLASSES),
        };
        if is_lacking {
            return None;
        }
        let class_key = if self.is_scylla() { "sstable_compression" } else { "class" };
        let mut own = map([(class_key, class.as_str().into())]);
        for (key, value) in given {
            let is_too_long =
                self.is_scylla() && number(&value).is_some_and(|size| size > SCYLLA_LONGEST_CHUNK);
            match text(&key).as_str() {
                "class" | "sstable_compression" | "enabled" => {}
                "chunk_length_kb" | "chunk_length_in_kb" if is_too_long => left_out.push(text(&key)),
                "chunk_length_kb" => _ = own.insert("chunk_length_in_kb".into(), value),
                _ => _ = own.insert(key, value),
            }
        }
        if COMPRESSORS.contains(&short) {
            self.keep_own_keys(&mut own, short, left_out);
        }
        Some(own)
    }

    fn keep_own_keys(&self, entries: &mut Mapping, class: &str, left_out: &mut Vec<String>) {
        let own = if self.is_scylla() { Has::Scylla } else { Has::Cassandra };
        let fits = |(has, classes, _): &(Has, &str, &str)| {
            [Has::Both, own].contains(has) && classes.split(' ').any(|start| class.starts_with(start))
        };
        entries.retain(|key, value| {
            // ScyllaDB takes no capitals in a boolean.
            if ["true", "false"]
                .iter()
                .any(|flag| value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(flag)))
            {
                *value = text(value).to_lowercase().into();
            }
            let key = text(key);
            let rows: Vec<_> = KEYS.iter().filter(|row| is_listed(&key, row.2)).collect();
            let stays = rows.is_empty() || rows.into_iter().any(fits);
            if !stays {
                left_out.push(key);
            }
            stays
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::fuzz::mutants;
    use crate::schema::parse_options;

    const SERVERS: [&str; 3] = ["Cassandra 5.0.9", "Cassandra 4.1.10", "ScyllaDB 2026.2.5"];
    /// Each option, and then what each of the servers is sent: `=` for the same, and `-` for nothing.
    const CASES: &str = include_str!("../../tests/data/table-options.txt");

    fn cases() -> impl Iterator<Item = Vec<&'static str>> {
        CASES.lines().filter(|line| !line.starts_with('#')).map(|line| line.split(" | ").collect())
    }

    #[test]
    fn each_server_gets_options_in_its_own_spelling() {
        for case in cases() {
            let (name, value) = parse_options(case[0]).unwrap().remove(0);
            for (server, expected) in SERVERS.iter().zip(&case[1..]) {
                let own = Dialect::named(server).fit_option(&name, &value).value.unwrap_or("-".to_owned());
                assert_eq!(own, if *expected == "=" { &value } else { *expected }, "{} on {server}", case[0]);
            }
        }
    }

    #[test]
    fn json_with_a_key_that_no_option_can_have_is_left_out() {
        assert_eq!(Dialect::named("ScyllaDB").option("caching", "'{\"a\\u2028b\": 1}'"), None);
    }

    #[test]
    fn damaged_options_are_translated_or_refused() {
        let samples: Vec<_> = cases().map(|case| format!("{} AND gc_grace_seconds = 9", case[0])).collect();
        let (mut accepted, mut refused) = (0, 0);
        for text in mutants(&samples) {
            let Ok(options) = parse_options(&text) else {
                refused += 1;
                continue;
            };
            accepted += 1;
            for (dialect, (name, value)) in SERVERS
                .map(Dialect::named)
                .iter()
                .flat_map(|own| options.iter().map(move |option| (own, option)))
            {
                let Some(own) = dialect.fit_option(name, value).value else { continue };
                // What a server is sent is one option, and needs no further translation.
                let again = parse_options(&format!("{name} = {own}"));
                assert_eq!(again.ok().map(|options| options.len()), Some(1), "{text}: {own}");
                assert_eq!(
                    dialect.fit_option(name, &own),
                    Fitted { value: Some(own), left_out: Vec::new() },
                    "{text}"
                );
            }
        }
        println!("{accepted} accepted, {refused} refused");
        assert!(accepted > 0 && refused > 0);
    }
}
