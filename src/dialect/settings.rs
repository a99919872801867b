//! The servers that castor can start, and the settings that it may give them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Dialect, Product};

#[derive(Clone, Debug, PartialEq, strum::Display, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Server {
    #[strum(to_string = "Cassandra {0}")]
    Cassandra(String),
    #[strum(to_string = "ScyllaDB")]
    Scylla,
}

impl Server {
    pub fn product(&self) -> Product {
        if *self == Server::Scylla { Product::Scylla } else { Product::Cassandra }
    }

    /// The release that castor downloads. `None` for a binary that the user provides.
    pub fn version(&self) -> Option<&str> {
        match self {
            Server::Cassandra(version) => Some(version),
            Server::Scylla => None,
        }
    }

    /// As far as it is known before a node has started.
    pub fn dialect(&self) -> Dialect {
        Dialect::new(self.product(), self.version().unwrap_or_default())
    }

    /// Those of another server's settings that this one understands.
    pub fn adopt(&self, other: &Server, settings: &Settings) -> Settings {
        if self.product() != other.product() {
            return Settings::default();
        }
        let mut kept = settings.clone();
        kept.0.retain(|key, value| self.draws(key, value) || !other.draws(key, value));
        kept
    }

    fn draws(&self, key: &str, value: &str) -> bool {
        self.choices().iter().any(|choice| choice.key == key && choice.values.contains(&value))
    }

    /// The settings that are drawn for it. Those of Cassandra 4.1 are understood by 5.0 too.
    pub fn choices(&self) -> Vec<&'static Choice> {
        match self {
            Server::Scylla => SCYLLA.iter().collect(),
            Server::Cassandra(version) if version.starts_with("4.") => {
                CASSANDRA.iter().chain(CASSANDRA_4).collect()
            }
            Server::Cassandra(_) => CASSANDRA.iter().chain(CASSANDRA_5).collect(),
        }
    }
}

/// From `scylla`, or a version of Cassandra.
impl TryFrom<String> for Server {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if name == "scylla" {
            return Ok(Server::Scylla);
        }
        let is_version = name.starts_with(|c: char| c.is_ascii_digit())
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b".-".contains(&b));
        if !is_version {
            return Err(format!("`{name}` is not a Cassandra version such as 5.0.9, nor `scylla`"));
        }
        Ok(Server::Cassandra(name))
    }
}

impl From<Server> for String {
    fn from(server: Server) -> String {
        match server {
            Server::Cassandra(version) => version,
            Server::Scylla => "scylla".to_owned(),
        }
    }
}

/// A key of the server's YAML file, and the values that it may get in place of its default.
pub struct Choice {
    pub key: &'static str,
    pub values: &'static [&'static str],
}

const fn choice(key: &'static str, values: &'static [&'static str]) -> Choice {
    Choice { key, values }
}

// Findings hold these values, so one that has been released must stay. Each works with any of the others.

const CASSANDRA: &[Choice] = &[
    choice("commitlog_sync", &["periodic", "batch", "group"]),
    choice("commitlog_segment_size", &["8MiB", "16MiB"]),
    choice("commitlog_total_space", &["96MiB"]),
    choice("commitlog_compression", &["{class_name: LZ4Compressor}", "{class_name: SnappyCompressor}"]),
    choice("memtable_allocation_type", &["unslabbed_heap_buffers", "offheap_buffers", "offheap_objects"]),
    choice("memtable_heap_space", &["64MiB"]),
    choice("memtable_offheap_space", &["64MiB"]),
    choice("flush_compression", &["none", "table"]),
    choice("disk_access_mode", &["standard", "mmap", "mmap_index_only"]),
    choice("uuid_sstable_identifiers_enabled", &["true"]),
    choice("column_index_size", &["0KiB", "4KiB", "64KiB"]),
    choice("column_index_cache_size", &["0KiB", "100KiB"]),
    choice("key_cache_size", &["0MiB", "1MiB"]),
    choice("key_cache_save_period", &["10s"]),
    choice("row_cache_size", &["16MiB"]),
    choice("counter_cache_size", &["0MiB"]),
    choice("file_cache_enabled", &["true"]),
    choice("concurrent_compactors", &["1", "4"]),
    choice("compaction_throughput", &["0MiB/s"]),
    choice("sstable_preemptive_open_interval", &["1MiB"]),
    choice("paxos_variant", &["v2"]),
    choice("internode_compression", &["all"]),
    choice("hints_compression", &["{class_name: LZ4Compressor}"]),
    choice("stream_entire_sstables", &["false"]),
    choice("repair_session_space", &["1MiB"]),
    choice("auto_optimise_full_repair_streams", &["true"]),
    choice("auto_optimise_inc_repair_streams", &["true"]),
    choice("repaired_data_tracking_for_partition_reads_enabled", &["true"]),
    choice("repaired_data_tracking_for_range_reads_enabled", &["true"]),
];

const SHARDED_MEMTABLE: &str = "{configurations: {default: {class_name: ShardedSkipListMemtable}}}";
const TRIE_MEMTABLE: &str = "{configurations: {default: {class_name: TrieMemtable}}}";

const CASSANDRA_4: &[Choice] = &[choice("memtable", &[SHARDED_MEMTABLE])];

const CASSANDRA_5: &[Choice] = &[
    choice("memtable", &[SHARDED_MEMTABLE, TRIE_MEMTABLE]),
    // This format brings `storage_compatibility_mode: NONE` with it.
    choice("sstable", &["{selected_format: bti}"]),
    choice("storage_compatibility_mode", &["UPGRADING", "NONE"]),
    choice(
        "default_compaction",
        &[
            "{class_name: UnifiedCompactionStrategy, parameters: {}}",
            "{class_name: LeveledCompactionStrategy, parameters: {}}",
        ],
    ),
    choice("sai_options", &["{segment_write_buffer_size: 1MiB}"]),
];

const SCYLLA: &[Choice] = &[
    choice("commitlog_sync", &["periodic", "batch"]),
    choice("commitlog_segment_size_in_mb", &["8", "16"]),
    choice("commitlog_total_space_in_mb", &["192"]),
    choice("sstable_format", &["ms", "mt"]),
    choice("sstable_summary_ratio", &["0.05"]),
    choice("column_index_size_in_kb", &["4", "64"]),
    choice("column_index_auto_scale_threshold_in_kb", &["1"]),
    choice("enable_sstable_key_validation", &["true"]),
    choice("enable_cache", &["false"]),
    choice("cache_index_pages", &["false"]),
    choice("compaction_enforce_min_threshold", &["true"]),
    choice("query_tombstone_page_limit", &["10", "100"]),
    choice("query_page_size_in_bytes", &["16384"]),
    choice("select_internal_page_size", &["7", "100"]),
    choice("internode_compression", &["all"]),
    choice("enable_file_stream", &["false"]),
    choice("enable_compacting_data_for_streaming_and_repair", &["false"]),
    choice("repair_multishard_reader_buffer_hint_size", &["0"]),
];

/// Keys of the server's YAML file, with their values as YAML. Each is independent of the others, so any
/// may be left out.
///
/// They come from findings, which come from strangers, and a setting can name a folder or a class to load.
/// So each is either one that castor draws, or gives a harmless key a number or a plain word.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub struct Settings(BTreeMap<String, String>);

impl TryFrom<BTreeMap<String, String>> for Settings {
    type Error = String;

    fn try_from(settings: BTreeMap<String, String>) -> Result<Self, String> {
        settings.iter().try_fold(Settings::default(), |all, (key, value)| all.with(key, value))
    }
}

/// Words in the keys that name places, code or secrets, or that decide who may do what.
const GUARDED_WORDS: &str = "address addresses interface port ports host hosts socket url endpoint endpoints \
    seed seeds listen broadcast dir directory directories workdir path location class provider snitch partitioner \
    authenticator authorizer manager password secret keystore truststore user udf command replace";

/// The launcher needs these as it sets them.
const OWN_KEYS: [&str; 6] = [
    "cluster_name",
    "num_tokens",
    "initial_token",
    "auto_snapshot",
    "hinted_handoff_enabled",
    "start_native_transport",
];

fn is_drawn(key: &str, value: &str) -> bool {
    let mut choices = [CASSANDRA, CASSANDRA_4, CASSANDRA_5, SCYLLA].into_iter().flatten();
    choices.any(|choice| choice.key == key && choice.values.contains(&value))
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A word such as `batch`, or a number with a unit such as `0.5`, `-1` or `16MiB/s`.
fn is_plain(value: &str) -> bool {
    let number = value.strip_prefix('-').unwrap_or(value);
    let number = number.strip_suffix("/s").unwrap_or(number).replacen('.', "", 1);
    is_word(value) || number.starts_with(|c: char| c.is_ascii_digit()) && is_word(&number)
}

impl std::ops::Deref for Settings {
    type Target = BTreeMap<String, String>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Settings {
    /// `index` picks one of the choice's values.
    pub fn choose(&mut self, choice: &Choice, index: usize) {
        self.0.insert(choice.key.to_owned(), choice.values[index].to_owned());
    }

    /// Adds or replaces one.
    pub fn with(mut self, key: &str, value: &str) -> Result<Settings, String> {
        let is_guarded = key.split('_').any(|word| GUARDED_WORDS.split(' ').any(|guarded| guarded == word));
        if !is_word(key) || is_guarded || OWN_KEYS.contains(&key) {
            return Err(format!("the server setting `{key}` cannot be changed"));
        }
        if !is_plain(value) && !is_drawn(key, value) {
            return Err(format!("the server setting `{key}` takes a number or a word here, not `{value}`"));
        }
        self.0.insert(key.to_owned(), value.to_owned());
        Ok(self)
    }

    /// Adds or replaces all of these.
    pub fn extend(&mut self, others: &Settings) {
        self.0.extend(others.0.clone());
    }

    /// Without a commit log mode that would let a breakable cluster lose acknowledged writes.
    pub fn durable(&self) -> Settings {
        let mut rest = self.clone();
        rest.0.retain(|key, value| key != "commitlog_sync" || value != "periodic");
        rest
    }

    pub fn without(&self, key: &str) -> Settings {
        let mut rest = self.clone();
        rest.0.remove(key);
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_can_name_no_place_and_no_code() {
        let read = serde_json::from_str::<Settings>;
        assert_eq!(read(r#"{"commitlog_sync": "batch"}"#).unwrap()["commitlog_sync"], "batch");
        assert!(read(r#"{"memtable_cleanup_threshold": "0.1", "compaction_throughput": "1MiB/s"}"#).is_ok());
        for (key, value) in [
            ("commitlog_directory", "home"),
            ("workdir", "home"),
            ("storage_port", "7000"),
            ("a: 1\nb", "1"),
            ("memtable", "{configurations: {default: {class_name: a.B}}}"),
            ("anything", "../x"),
        ] {
            assert!(Settings::default().with(key, value).is_err(), "{key}");
        }
        assert!(read(r#"{"commitlog_sync": "batch\nhints_directory: /home"}"#).is_err());
        assert_eq!(serde_json::from_str::<Server>(r#""scylla""#).unwrap(), Server::Scylla);
        assert!(serde_json::from_str::<Server>(r#""../x""#).is_err());
    }
}
