//! The files and the command line with which a node starts.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result};

use super::site::{Site, address, hidden_address, needs_relay};
use crate::dialect::{Layout, NodeId, Server};
use crate::dice::mix;

/// How long Cassandra gives the news of a join or a leave to spread, before it moves data. A node that hears
/// of it later sends writes to the wrong replicas, so this must stay well above gossip's second.
const RING_DELAY_MS: u32 = 6000;

const CASSANDRA: &[(&str, &str)] = &[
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

const CASSANDRA_PROPERTIES: &[&str] = &[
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

const SCYLLA: &[(&str, &str)] = &[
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

#[derive(Clone, PartialEq)]
pub enum Entry {
    /// With the others, into a cluster that has no data yet.
    Found,
    /// With the data that it has.
    Return,
    Join,
    Replace {
        old: NodeId,
        host_id: String,
    },
}

/// One start of one node.
pub struct Launch<'a> {
    pub site: &'a Site,
    pub layout: &'a Layout,
    pub folder: &'a Path,
    pub node: NodeId,
    pub rack: u8,
    pub server: &'a Server,
    pub entry: &'a Entry,
    /// The other nodes that are up, or are starting with it.
    pub peers: &'a [NodeId],
    pub stores_hints: bool,
}

/// Keys, and their values as YAML.
#[derive(Default)]
struct Yaml(BTreeMap<String, String>);

impl Yaml {
    /// Unless the settings have it already.
    fn suggest(&mut self, key: &str, value: &str) {
        self.0.entry(key.to_owned()).or_insert_with(|| value.to_owned());
    }

    fn set(&mut self, key: &str, value: impl ToString) {
        self.0.insert(key.to_owned(), value.to_string());
    }
}

impl Launch<'_> {
    /// Writes the node's files. Returns the script that runs it, and its arguments.
    pub fn prepare(&self) -> Result<Vec<OsString>> {
        std::fs::create_dir_all(self.folder)?;
        let place = format!("dc=datacenter1\nrack=rack{}\n", self.rack);
        std::fs::write(self.folder.join("cassandra-rackdc.properties"), place)?;
        let script = |name| self.site.folder.join(name).into_os_string();
        match self.server {
            Server::Cassandra(version) => {
                self.write("cassandra.yaml", self.cassandra(version))?;
                let start = [script("cassandra-node"), "run".into(), version.into(), self.folder.into()];
                Ok(start.into_iter().chain(self.jvm_flags().into_iter().map(OsString::from)).collect())
            }
            Server::Scylla => {
                self.write("scylla.yaml", self.scylla()?)?;
                Ok(vec![script("scylla-node"), "run".into(), self.folder.into()])
            }
        }
    }

    fn write(&self, name: &str, mut yaml: Yaml) -> Result<()> {
        for (key, value) in &self.site.extra_yaml {
            yaml.set(key.as_str().context("a key of the YAML is not text")?, serde_json::to_string(value)?);
        }
        let text: String = yaml.0.iter().map(|(key, value)| format!("{key}: {value}\n")).collect();
        Ok(std::fs::write(self.folder.join(name), text)?)
    }

    fn common(&self, usual: &[(&str, &str)], tokens: u64, seeds: &[NodeId]) -> Yaml {
        let (mut yaml, layout, ports) = (Yaml::default(), self.layout, &self.site.ports);
        usual.iter().for_each(|(key, value)| yaml.set(key, value));
        layout.settings.iter().for_each(|(key, value)| yaml.set(key, value));
        yaml.set("cluster_name", "castor");
        yaml.set("endpoint_snitch", "GossipingPropertyFileSnitch");
        yaml.set("auto_snapshot", false);
        yaml.set("commitlog_sync", layout.commit_log_mode());
        yaml.set("hinted_handoff_enabled", self.stores_hints);
        yaml.set("listen_address", address(self.node));
        yaml.set("rpc_address", address(self.node));
        yaml.set("storage_port", ports.storage);
        yaml.set("native_transport_port", ports.cql);
        yaml.set("num_tokens", tokens);
        // The same ring every time, so that a finding's partitions get the same replicas when it is replayed.
        if matches!(self.entry, Entry::Found | Entry::Join) {
            let token = |index| (mix(&[self.node.0.into(), index]) as i64).to_string();
            yaml.set("initial_token", format!("'{}'", (0..tokens).map(token).collect::<Vec<_>>().join(",")));
        }
        let seeds: Vec<_> = seeds.iter().map(|seed| address(*seed).to_string()).collect();
        let class = "org.apache.cassandra.locator.SimpleSeedProvider";
        let provider = format!("[{{class_name: {class}, parameters: [{{seeds: '{}'}}]}}]", seeds.join(","));
        yaml.set("seed_provider", provider);
        yaml
    }

    /// Whether it gets its data from the others as it starts.
    fn bootstraps(&self) -> bool {
        matches!(self.entry, Entry::Join | Entry::Replace { .. })
    }

    fn cassandra(&self, version: &str) -> Yaml {
        // A seed does not bootstrap, so the first nodes can start side by side.
        let own_seed = (!self.bootstraps()).then_some(self.node);
        let seeds: Vec<_> = self.peers.iter().copied().chain(own_seed).collect();
        let (mut yaml, layout) = (self.common(CASSANDRA, 4, &seeds), self.layout);
        match layout.commit_log_mode() {
            "periodic" => yaml.suggest("commitlog_sync_period", "10000ms"),
            "group" => yaml.suggest("commitlog_sync_group_window", "2ms"),
            _ => {}
        }
        // By default 5.0 writes only the SSTable format of 4.1.
        let began_on_4 = matches!(&layout.server, Server::Cassandra(first) if first.starts_with("4."));
        if began_on_4 && !version.starts_with("4.") {
            yaml.suggest("storage_compatibility_mode", "UPGRADING");
        } else if layout.settings.contains_key("sstable") {
            yaml.suggest("storage_compatibility_mode", "NONE");
        }
        yaml
    }

    fn jvm_flags(&self) -> Vec<String> {
        let layout = self.layout;
        let mut properties: Vec<_> = CASSANDRA_PROPERTIES.iter().map(|&text| text.to_owned()).collect();
        let is_alone = layout.nodes == 1 && !layout.breakable && self.peers.is_empty();
        properties.push(format!("ring_delay_ms={}", if is_alone { 1000 } else { RING_DELAY_MS }));
        if !layout.breakable {
            properties.push("unsafesystem=true".to_owned());
            properties.push("test.flush_local_schema_changes=false".to_owned());
        }
        if !self.bootstraps() {
            // Skips only the round of gossip that asks whether the address is taken, which castor knows.
            properties.push("allow_unsafe_join=true".to_owned());
        }
        if let Entry::Replace { old, .. } = self.entry {
            properties.push(format!("replace_address_first_boot={}", address(*old)));
        }
        let flags = properties.iter().map(|property| format!("-Dcassandra.{property}"));
        flags.chain([format!("-Dcastor.api_port={}", self.site.ports.api)]).collect()
    }

    fn scylla(&self) -> Result<Yaml> {
        let seed = match self.entry {
            Entry::Found => NodeId(1),
            _ => self.peers.first().copied().unwrap_or(self.node),
        };
        let mut yaml = self.common(SCYLLA, if self.layout.nodes == 1 { 16 } else { 4 }, &[seed]);
        yaml.set("workdir", serde_json::to_string(self.folder)?);
        yaml.set("api_address", address(self.node));
        yaml.set("api_port", self.site.ports.api);
        yaml.set("prometheus_address", address(self.node));
        yaml.set("native_shard_aware_transport_port", self.site.ports.shard_aware);
        if needs_relay(self.layout) {
            yaml.set("listen_address", hidden_address(self.node));
            yaml.set("broadcast_address", address(self.node));
        }
        if let Entry::Replace { host_id, .. } = self.entry {
            yaml.set("replace_node_first_boot", host_id);
        }
        Ok(yaml)
    }
}
