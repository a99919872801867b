//! The settings and the JVM's flags with which a Cassandra node starts.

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
    ("materialized_views_enabled", "true"),
    ("prepared_statements_cache_size", "128MiB"),
    // Small blocks, so that partitions of modest size get a row index.
    ("column_index_size", "1KiB"),
    // Otherwise coordinators shun a replica that has been away, and few reads would meet it.
    ("dynamic_snitch", "false"),
    ("hints_flush_period", "1s"),
    ("hinted_handoff_throttle", "0KiB"),
    ("batchlog_replay_throttle", "0KiB"),
];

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

pub fn yaml(launch: &Launch, version: &str) -> Yaml {
    // A seed does not bootstrap, so the first nodes can start side by side.
    let own_seed = (!launch.bootstraps()).then_some(launch.node);
    let seeds: Vec<_> = launch.peers.iter().copied().chain(own_seed).collect();
    let layout = launch.layout;
    let mut yaml = launch.yaml(DEFAULTS, 4, &seeds);
    match layout.commit_log_mode() {
        "periodic" => yaml.suggest("commitlog_sync_period", "10000ms"),
        "group" => yaml.suggest("commitlog_sync_group_window", "2ms"),
        _ => {}
    }
    // By default 5.0 writes only the SSTable format of 4.1.
    let began_on_4 = layout.server.version().is_some_and(|first| first.starts_with("4."));
    if began_on_4 && !version.starts_with("4.") {
        yaml.suggest("storage_compatibility_mode", "UPGRADING");
    } else if layout.settings.contains_key("sstable") {
        yaml.suggest("storage_compatibility_mode", "NONE");
    }
    yaml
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
    if let Entry::Replace { old } = launch.entry {
        properties.push(format!("replace_address_first_boot={}", address(old)));
    }
    let flags = properties.iter().map(|property| format!("-Dcassandra.{property}"));
    let port = format!("-Dcastor.api_port={}", launch.site.ports.api);
    let secret = format!("-Dcastor.api_secret={}", launch.site.folder.join(SECRET_FILE).display());
    flags.chain([port, secret]).collect()
}
