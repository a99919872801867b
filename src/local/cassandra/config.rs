//! The settings and the JVM's flags with which a Cassandra node starts.

use std::path::Path;

use crate::dialect::NodeId;
use crate::local::disk;
use crate::local::launch::{Entry, Launch, Yaml};
use crate::local::site::address;

/// In the cluster's folder. Any user could read a secret on the command line.
pub const SECRET_FILE: &str = "api-secret";

/// How long Cassandra gives the news of a join or a leave to spread, before it moves data. A node that hears
/// of it later sends writes to the wrong replicas, so this must stay well above gossip's second.
const RING_DELAY_MS: u32 = 6000;

const DEFAULTS: &[(&str, &str)] = &[
    ("partitioner", "org.apache.cassandra.dht.Murmur3Partitioner"),
    ("start_native_transport", "true"),
    // Otherwise coordinators shun a replica that has been away, and few reads would meet it.
    ("dynamic_snitch", "false"),
    // As in the file that Cassandra ships. Otherwise a node that cannot open an SSTable serves without it.
    ("disk_failure_policy", "stop"),
];

/// A key and its value, first as 4.0 writes them and then as later series do. Those take either, but not both.
type Renamed = [(&'static str, &'static str); 2];

const RENAMED_DEFAULTS: &[Renamed] = &[
    [("enable_materialized_views", "true"), ("materialized_views_enabled", "true")],
    [("prepared_statements_cache_size_mb", "128"), ("prepared_statements_cache_size", "128MiB")],
    // Small blocks, so that partitions of modest size get a row index.
    [("column_index_size_in_kb", "1"), ("column_index_size", "1KiB")],
    [("hints_flush_period_in_ms", "1000"), ("hints_flush_period", "1s")],
    [("hinted_handoff_throttle_in_kb", "0"), ("hinted_handoff_throttle", "0KiB")],
    [("batchlog_replay_throttle_in_kb", "0"), ("batchlog_replay_throttle", "0KiB")],
];
const SYNC_PERIOD: Renamed = [("commitlog_sync_period_in_ms", "10000"), ("commitlog_sync_period", "10000ms")];
const GROUP_WINDOW: Renamed =
    [("commitlog_sync_group_window_in_ms", "2"), ("commitlog_sync_group_window", "2ms")];

/// Otherwise a node whose clock is ahead drops every message as too old, and the skew is only a cut.
const OWN_CLOCK_ONLY: Renamed = [("cross_node_timeout", "false"), ("internode_timeout", "false")];

const DIRECT_IO: &[&str] = &["compaction_read_disk_access_mode", "background_write_disk_access_mode"];

const PROPERTIES: &[&str] = &[
    "enable_nodelocal_queries=true",
    // The failure detector learns nothing from a busy machine's delays, and convicts after 11 s of silence.
    "fd_initial_value_ms=600",
    "fd_max_interval_ms=0",
    // The default follows the ring delay, and would have a slow node forgotten while it joins.
    "gossip_quarantine_delay_ms=60000",
    // A replacement waits this long to see that the old node is dead.
    "broadcast_interval_ms=5000",
    "schema_pull_interval_ms=3000",
    "shutdown_announce_in_ms=500",
];

pub fn yaml(launch: &Launch) -> Yaml {
    let layout = launch.layout;
    let mut yaml = launch.yaml(DEFAULTS, 4, &seeds(launch));
    let mut renamed = RENAMED_DEFAULTS.to_vec();
    for (mode, names) in [("periodic", SYNC_PERIOD), ("group", GROUP_WINDOW)] {
        if mode == layout.commit_log_mode() {
            renamed.push(names);
        } else {
            // The user's file may have it for its own mode, and Cassandra refuses it in another.
            names.iter().for_each(|(key, _)| yaml.remove(key));
        }
    }
    renamed.extend(layout.rigging.clocks.then_some(OWN_CLOCK_ONLY));
    renamed.retain(|names| names.iter().all(|(key, _)| !yaml.has(key)));
    for names in renamed {
        let (key, value) = names[usize::from(launch.server.is_at_least(4, 1))];
        yaml.set(key, value);
    }
    if let Some(mode) = launch.mode {
        yaml.suggest("storage_compatibility_mode", &mode.to_string());
    } else if layout.settings.get("sstable").is_some_and(|format| format.contains("bti")) {
        // By default 5.0 writes only the SSTable format of 4.1.
        yaml.suggest("storage_compatibility_mode", "NONE");
    }
    if launch.server.is_at_least(6, 0) {
        // The disk may be shared with anything, and castor's data is small.
        yaml.suggest("repair_disk_headroom_reject_ratio", "0.0");
        // A node that gave up on finding the first would found a cluster of its own.
        yaml.set("discovery_timeout", "900s");
    }
    impossible_settings(&launch.site.folder).iter().for_each(|key| yaml.remove(key));
    yaml
}

/// A seed does not bootstrap, so the first nodes can start side by side.
fn seeds(launch: &Launch) -> Vec<NodeId> {
    let mut seeds = launch.peers.to_vec();
    if launch.entry == Entry::Initial && launch.server.is_at_least(6, 0) {
        // A node that is its own only seed founds the cluster's metadata at once, with no election.
        seeds.retain(|peer| *peer == NodeId(1));
    }
    seeds.extend((!launch.bootstraps()).then_some(launch.node));
    seeds
}

/// The keys of the settings that would make a node fail in this folder.
pub fn impossible_settings(folder: &Path) -> &'static [&'static str] {
    if disk::takes_direct_io(folder) { &[] } else { DIRECT_IO }
}

pub fn jvm_flags(launch: &Launch) -> Vec<String> {
    let layout = launch.layout;
    let mut properties: Vec<_> = PROPERTIES.iter().map(|&text| text.to_owned()).collect();
    let is_alone = layout.nodes == 1 && !layout.breakable && launch.peers.is_empty();
    properties.push(format!("ring_delay_ms={}", if is_alone { 1000 } else { RING_DELAY_MS }));
    if !layout.breakable {
        properties.push("unsafesystem=true".to_owned());
        properties.push("test.flush_local_schema_changes=false".to_owned());
    }
    if !launch.bootstraps() {
        // Skips only the round of gossip that asks whether the address is taken, which castor knows.
        properties.push("allow_unsafe_join=true".to_owned());
    }
    let has_peers = layout.nodes > 1 || !launch.peers.is_empty();
    if launch.server.is_at_least(6, 0) && launch.entry != Entry::Initial && has_peers {
        // A node that skips this wait takes every member for alive, and a replacement waits for the dead one for ever.
        properties.push("skip_wait_for_gossip_to_settle=-1".to_owned());
    }
    if has_peers {
        properties.push("stream_hook=HeldStreams".to_owned());
    }
    if let Entry::Replace { old } = launch.entry {
        properties.push(format!("replace_address_first_boot={}", address(old)));
    }
    let flags = properties.iter().map(|property| format!("-Dcassandra.{property}"));
    let port = format!("-Dcastor.api_port={}", launch.site.ports.api);
    let secret = format!("-Dcastor.api_secret={}", launch.site.folder.join(SECRET_FILE).display());
    let site = format!("-Dcastor.site={}", launch.site.folder.display());
    flags.chain([format!("-Dcastor.address={}", address(launch.node)), port, secret, site]).collect()
}
