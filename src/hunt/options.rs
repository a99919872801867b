//! What is asked of a hunt, beside what is asked of each of its runs.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::dialect::{Server, Settings};
use crate::generate::Shard;
use crate::replay::Releases;
use crate::runner::{Location, Spec};

const MOST_NODES: u8 = 3;

pub struct HuntOptions {
    /// The cluster under test, as the user named it.
    pub cluster_name: String,
    pub baseline: Option<Server>,
    pub junit: Option<PathBuf>,
    pub folder: Option<PathBuf>,
    pub duration: Duration,
    /// `None` continues from the folder's seed, or draws one.
    pub first_seed: Option<u64>,
    pub shard: Shard,
    pub is_blind: bool,
    pub most_nodes: Option<u8>,
    /// `None` allows both kinds.
    pub storage: Option<Storage>,
    /// For each run.
    pub operations: Option<u64>,
    /// For each finding.
    pub shrink_limit: Duration,
    pub releases: Option<Releases>,
    /// The folders of other hunts, whose bugs are added to this one's.
    pub merged: Vec<PathBuf>,
}

impl HuntOptions {
    #[cfg(test)]
    pub(super) fn usual() -> Self {
        HuntOptions {
            cluster_name: "local".to_owned(),
            baseline: None,
            junit: None,
            folder: None,
            duration: Duration::from_secs(600),
            first_seed: None,
            shard: Shard::WHOLE,
            is_blind: false,
            most_nodes: None,
            storage: None,
            operations: None,
            shrink_limit: Duration::ZERO,
            releases: None,
            merged: Vec::new(),
        }
    }

    pub(super) fn most_nodes(&self) -> u8 {
        self.most_nodes.unwrap_or(MOST_NODES)
    }

    /// The name of the cluster under test in the record and the reports.
    pub(super) fn target(&self, base: &Spec) -> String {
        base.targets.test.server().map_or(self.cluster_name.clone(), Server::to_string)
    }

    pub(super) fn folder(&self, base: &Spec) -> PathBuf {
        let name = match &base.targets.test.location {
            Location::Local(server) => {
                let digest = server.build().map(|build| format!("-{}", build.short_digest()));
                String::from(server.clone()) + &digest.unwrap_or_default()
            }
            Location::Hosts(hosts) => {
                hosts[0].0.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-")
            }
        };
        let shard = if self.shard.count > 1 { format!("-shard-{}", self.shard.index) } else { String::new() };
        self.folder.clone().unwrap_or(format!("castor-findings/hunt-{name}{shard}").into())
    }

    /// Refuses options that contradict the runs' own, and drops one that cannot have an effect.
    pub(super) fn fit(&mut self, base: &Spec) -> Result<()> {
        let (server, local) = (base.targets.test.server(), &base.local);
        for (flag, is_given) in
            [("max-nodes", self.most_nodes.is_some()), ("storage", self.storage.is_some())]
        {
            ensure!(
                server.is_some() || !is_given,
                "--{flag} needs a cluster that castor starts itself: give --test-cluster local"
            );
        }
        ensure!(
            self.releases.is_none() || server.and_then(Server::release).is_some(),
            "--releases needs a Cassandra that castor starts itself: give --test-cluster local:VERSION"
        );
        for (flag, is_given) in [
            ("default-settings", local.default_settings.is_some()),
            ("settings-seed", local.settings_seed.is_some()),
            ("server-config", !local.config.is_empty()),
        ] {
            ensure!(
                self.storage.is_none() || !is_given,
                "--storage chooses settings, and --{flag} fixes them"
            );
        }
        if let Some((nodes, most)) = local.size().zip(self.most_nodes) {
            ensure!(nodes <= most, "--test-nodes {nodes} is above --max-nodes {most}");
        }
        self.baseline.iter().try_for_each(|baseline| base.check_baseline(baseline))?;
        for flag in base.given.names() {
            ensure!(
                !["seed", "shard", "baseline", "junit"].contains(&flag),
                "--{flag} is the hunt's own, and cannot stand behind `--`"
            );
        }
        if let Some(server) = server
            && self.storage == Some(Storage::Newer)
            && !server.choices().iter().any(|choice| matches!(choice.key, "sstable" | "sstable_format"))
        {
            log::warn!("--storage newer has no effect: {server} has only the older formats");
            self.storage = None;
        }
        Ok(())
    }
}

/// The formats of a server's SSTables and memtables.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Storage {
    Older,
    Newer,
}

impl Storage {
    /// `None` if the settings mix the two.
    pub fn of(settings: &Settings) -> Option<Storage> {
        let has_trie = settings.get("memtable").is_some_and(|class| class.contains("TrieMemtable"));
        match (settings.contains_key("sstable"), has_trie) {
            _ if settings.contains_key("sstable_format") => Some(Storage::Newer),
            (true, true) => Some(Storage::Newer),
            (false, false) => Some(Storage::Older),
            _ => None,
        }
    }
}
