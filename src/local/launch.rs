//! One start of one node, and the settings that all products share.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::site::{Site, address};
use crate::dialect::{CompatibilityMode, Datacenters, Layout, NodeId, Server};
use crate::dice::mix;

/// Cassandra refuses more.
const MOST_TOKENS: u64 = 1536;

/// How a node comes into the cluster.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    /// With the others, into a cluster that has no data yet.
    Initial,
    /// With the data that it has.
    Restart,
    Join,
    Replace {
        old: NodeId,
    },
}

pub struct Launch<'a> {
    pub site: &'a Site,
    pub layout: &'a Layout,
    pub node: NodeId,
    pub rack: u8,
    pub server: &'a Server,
    pub mode: Option<CompatibilityMode>,
    pub entry: Entry,
    /// The other nodes that are up, or are starting with it.
    pub peers: &'a [NodeId],
    pub stores_hints: bool,
}

/// Keys, and their values as YAML.
#[derive(Default)]
pub struct Yaml(BTreeMap<String, String>);

impl Yaml {
    /// Unless the settings have it already.
    pub fn suggest(&mut self, key: &str, value: &str) {
        self.0.entry(key.to_owned()).or_insert_with(|| value.to_owned());
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn remove(&mut self, key: &str) {
        self.0.remove(key);
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.0.insert(key.to_owned(), value.to_string());
    }
}

impl Launch<'_> {
    pub fn folder(&self) -> PathBuf {
        self.site.folder_of(self.node)
    }

    /// Where the node finds that folder for its data.
    pub fn storage(&self) -> PathBuf {
        if self.layout.rigging.disks { self.site.mount_point_of(self.node) } else { self.folder() }
    }

    /// Writes the YAML file of this name, and the file that gives the node's rack.
    pub fn write_settings(&self, name: &str, mut yaml: Yaml) -> Result<()> {
        let folder = self.folder();
        std::fs::create_dir_all(&folder)?;
        let place = format!(
            "dc={}\nrack=rack{}\n",
            Datacenters::name(self.layout.datacenters.of_rack(self.rack)),
            self.rack
        );
        std::fs::write(folder.join("cassandra-rackdc.properties"), place)?;
        for (key, value) in &self.site.given.yaml {
            yaml.set(key.as_str().context("a key of the YAML is not text")?, serde_json::to_string(value)?);
        }
        let text: String = yaml.0.iter().map(|(key, value)| format!("{key}: {value}\n")).collect();
        Ok(std::fs::write(folder.join(name), text)?)
    }

    /// The user's and the layout's settings go over `defaults`, and castor's own over all.
    pub fn yaml(&self, defaults: &[(&str, &str)], tokens: u64, seeds: &[NodeId]) -> Yaml {
        let mut yaml = Yaml::default();
        let Launch { layout, site, .. } = self;
        defaults.iter().for_each(|(key, value)| yaml.set(key, value));
        site.given.config.unrecorded.iter().for_each(|(key, value)| yaml.set(key, value));
        layout.settings.iter().for_each(|(key, value)| yaml.set(key, value));
        yaml.set("cluster_name", "castor");
        yaml.set("endpoint_snitch", "GossipingPropertyFileSnitch");
        yaml.set("auto_snapshot", false);
        yaml.set("commitlog_sync", layout.commit_log_mode());
        yaml.set("hinted_handoff_enabled", self.stores_hints);
        yaml.set("listen_address", address(self.node));
        yaml.set("rpc_address", address(self.node));
        yaml.set("storage_port", site.ports.storage);
        yaml.set("native_transport_port", site.ports.cql);
        let asked = layout.settings.get("num_tokens").and_then(|text| text.parse().ok());
        let tokens = asked.unwrap_or(tokens).min(MOST_TOKENS);
        yaml.set("num_tokens", asked.unwrap_or(tokens));
        // The same ring every time, so that a finding's partitions get the same replicas when it is replayed.
        if matches!(self.entry, Entry::Initial | Entry::Join) {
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
    pub fn bootstraps(&self) -> bool {
        matches!(self.entry, Entry::Join | Entry::Replace { .. })
    }
}
