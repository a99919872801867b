//! The settings that castor draws for each server.

use super::{Product, Version};

/// A key of the server's YAML file, and the values that it may get in place of its default.
pub struct Choice {
    pub key: &'static str,
    pub values: &'static [&'static str],
    /// An earlier choice beside which this one would have no effect.
    pub(super) displaces: Option<&'static str>,
}

impl Choice {
    /// Cassandra has none unless it is given a size.
    pub fn is_row_cache(&self) -> bool {
        self.key.starts_with(ROW_CACHE)
    }

    /// How much of the server's code it decides on.
    pub fn importance(&self) -> f64 {
        match self.key {
            "sstable" | "sstable_format" | "memtable" | "cursor_compaction_enabled" => 10.0,
            "storage_compatibility_mode" | "memtable_allocation_type" | "stream_entire_sstables" => 3.0,
            key if key.starts_with(ROW_CACHE) => 3.0,
            key if key.starts_with("column_index_size") => 3.0,
            _ => 1.0,
        }
    }

    /// The share of a hunt's time that a value should get, where `None` is the default.
    pub fn share_of(&self, value: Option<&str>) -> f64 {
        let weight = |value: Option<&str>| {
            WEIGHTS.iter().find(|own| (own.0, Some(own.1)) == (self.key, value)).map_or(1.0, |own| own.2)
        };
        weight(value) / (1.0 + self.values.iter().map(|&own| weight(Some(own))).sum::<f64>())
    }
}

pub(super) const ROW_CACHE: &str = "row_cache_size";

const fn choice(key: &'static str, values: &'static [&'static str]) -> Choice {
    Choice { key, values, displaces: None }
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

const CASSANDRA_4_1: &[Choice] = &[choice("memtable", &[SHARDED_MEMTABLE])];

const SINCE_5: &[Choice] = &[
    choice("memtable", &[SHARDED_MEMTABLE, TRIE_MEMTABLE]),
    // This format brings `storage_compatibility_mode: NONE` with it.
    choice("sstable", &["{selected_format: bti}"]),
    choice(
        "default_compaction",
        &[
            "{class_name: UnifiedCompactionStrategy, parameters: {}}",
            "{class_name: LeveledCompactionStrategy, parameters: {}}",
        ],
    ),
    choice("sai_options", &["{segment_write_buffer_size: 1MiB}"]),
];

const CASSANDRA_5: &[Choice] = &[choice("storage_compatibility_mode", &["UPGRADING", "NONE"])];

const CASSANDRA_6: &[Choice] = &[
    // It writes only the `big` format.
    Choice { displaces: Some("sstable"), ..choice("cursor_compaction_enabled", &["true", "false"]) },
    choice("storage_compatibility_mode", &["CASSANDRA_5", "UPGRADING"]),
    choice("compaction_read_disk_access_mode", &["direct"]),
    choice("background_write_disk_access_mode", &["direct"]),
    // Reads then pass through one more transformation.
    choice("tombstone_read_purgeable_metric_granularity", &["row", "cell"]),
    choice("metadata_snapshot_frequency", &["5"]),
];

/// 4.1 gave most settings new names, with the unit in the value.
const CASSANDRA_4_0: &[Choice] = &[
    choice("commitlog_sync", &["periodic", "batch", "group"]),
    choice("commitlog_segment_size_in_mb", &["8", "16"]),
    choice("commitlog_total_space_in_mb", &["96"]),
    choice("commitlog_compression", &["{class_name: LZ4Compressor}", "{class_name: SnappyCompressor}"]),
    choice("memtable_allocation_type", &["unslabbed_heap_buffers", "offheap_buffers", "offheap_objects"]),
    choice("memtable_heap_space_in_mb", &["64"]),
    choice("flush_compression", &["none", "table"]),
    choice("disk_access_mode", &["standard", "mmap", "mmap_index_only"]),
    choice("column_index_size_in_kb", &["0", "4", "64"]),
    choice("column_index_cache_size_in_kb", &["0", "100"]),
    choice("key_cache_size_in_mb", &["0", "1"]),
    choice("row_cache_size_in_mb", &["16"]),
    choice("file_cache_enabled", &["true"]),
    choice("internode_compression", &["all"]),
    choice("stream_entire_sstables", &["false"]),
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

/// The values that deserve more time than the default, or less: they turn a part of the server off, or only slow it.
const WEIGHTS: &[(&str, &str, f64)] = &[
    ("column_index_size", "0KiB", 3.0),
    ("column_index_size", "64KiB", 0.3),
    ("column_index_size_in_kb", "64", 0.3),
    ("commitlog_sync", "group", 0.3),
    ("counter_cache_size", "0MiB", 0.2),
    ("enable_cache", "false", 0.3),
    ("key_cache_size", "0MiB", 0.3),
    ("memtable", SHARDED_MEMTABLE, 0.4),
    ("query_tombstone_page_limit", "10", 0.5),
    ("query_tombstone_page_limit", "100", 0.5),
    // A table that does not ask for it goes without.
    ("row_cache_size", "16MiB", 6.0),
];

/// `version` is that of a Cassandra. What is drawn for one series is understood by the later ones too.
pub(super) fn choices(product: Product, version: Option<&Version>) -> Vec<&'static Choice> {
    let is_at_least = |major, minor| version.is_some_and(|version| version.is_at_least(major, minor));
    let lists: &[&[Choice]] = match product {
        Product::Scylla => &[SCYLLA],
        Product::Cassandra if is_at_least(6, 0) => &[CASSANDRA, SINCE_5, CASSANDRA_6],
        Product::Cassandra if is_at_least(5, 0) => &[CASSANDRA, SINCE_5, CASSANDRA_5],
        Product::Cassandra if is_at_least(4, 1) => &[CASSANDRA, CASSANDRA_4_1],
        Product::Cassandra => &[CASSANDRA_4_0],
    };
    lists.iter().copied().flatten().collect()
}

fn of_all_servers() -> impl Iterator<Item = &'static Choice> {
    [CASSANDRA, CASSANDRA_4_0, CASSANDRA_4_1, SINCE_5, CASSANDRA_5, CASSANDRA_6, SCYLLA].into_iter().flatten()
}

pub(super) fn is_drawn(key: &str, value: &str) -> bool {
    of_all_servers().any(|choice| choice.key == key && choice.values.contains(&value))
}

/// Whether it is one of the keys, all about storage, for which castor draws a map.
pub(super) fn takes_a_map(key: &str) -> bool {
    of_all_servers().any(|choice| choice.key == key && choice.values[0].starts_with('{'))
}
