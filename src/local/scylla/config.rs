//! The settings with which a ScyllaDB node starts.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::relay::hidden_address;
use crate::dialect::NodeId;
use crate::local::launch::{Entry, Launch, Yaml};
use crate::local::site::address;

const DEFAULTS: &[(&str, &str)] = &[
    ("developer_mode", "true"),
    ("prometheus_port", "0"),
    ("maintenance_socket", "ignore"),
    ("commitlog_total_space_in_mb", "512"),
    ("commitlog_segment_size_in_mb", "32"),
    ("schema_commitlog_segment_size_in_mb", "32"),
    ("commitlog_use_o_dsync", "false"),
    ("tablets_mode_for_new_keyspaces", "enabled"),
    ("tablets_initial_scale_factor", "2"),
    // A split or a merge waits for the next of these.
    ("tablet_load_stats_refresh_interval_in_seconds", "1"),
    ("flush_schema_tables_after_modification", "false"),
    ("ring_delay_ms", "0"),
    // Otherwise a read at ONE may leave a coordinator that is a replica.
    ("cache_hit_rate_read_balancing", "false"),
    ("failure_detector_timeout_in_ms", "6000"),
    ("repair_hints_batchlog_flush_cache_time_in_ms", "0"),
    // The disk may be shared with anything, and castor's data is small.
    ("critical_disk_utilization_level", "1.0"),
    // Small blocks, so that partitions of modest size get a row index.
    ("column_index_size_in_kb", "1"),
];

pub fn yaml(launch: &Launch, has_relay: bool, host_ids: &BTreeMap<NodeId, String>) -> Result<Yaml> {
    let seed = match launch.entry {
        Entry::Initial => NodeId(1),
        _ => launch.peers.first().copied().unwrap_or(launch.node),
    };
    let mut yaml = launch.yaml(DEFAULTS, if launch.layout.nodes == 1 { 16 } else { 4 }, &[seed]);
    yaml.set("workdir", serde_json::to_string(&launch.storage())?);
    yaml.set("api_address", address(launch.node));
    yaml.set("api_port", launch.site.ports.api);
    yaml.set("prometheus_address", address(launch.node));
    yaml.set("native_shard_aware_transport_port", launch.site.ports.shard_aware);
    if has_relay {
        yaml.set("listen_address", hidden_address(launch.node));
        yaml.set("broadcast_address", address(launch.node));
    }
    if let Entry::Replace { old } = launch.entry {
        yaml.set(
            "replace_node_first_boot",
            host_ids.get(&old).with_context(|| format!("{old} has never been up"))?,
        );
    }
    Ok(yaml)
}
