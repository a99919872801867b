//! The flags for the size, settings and faults of local clusters.

use std::num::NonZeroU8;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use clap::Args;

use super::parse;
use crate::dialect::{Datacenters, Server, Settings};
use crate::runner::LocalSpec;

#[rustfmt::skip]
const FAULTS: [&str; 16] = [
    "diverge", "repair", "kill", "pause", "cut", "join", "leave", "replace", "tablets",
    "restart", "power", "disk", "clock", "overload", "restore", "all",
];

#[derive(Args)]
#[command(next_help_heading = "Local clusters and faults")]
pub struct LocalFlags {
    /// The nodes of a local cluster under test; up to three are replicas [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=12))]
    test_nodes: Option<u8>,
    /// The datacenters of that cluster, each with --test-nodes nodes; clients are in the first [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=4))]
    test_datacenters: Option<u8>,
    /// The nodes of a local oracle cluster
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=12))]
    oracle_nodes: Option<u8>,
    /// What to do to the cluster under test, comma-separated; the seed gives the order
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = FAULTS)]
    faults: Vec<String>,
    /// Upgrade one node after another to this version or build of Cassandra, under load
    #[arg(long, value_name = "VERSION|PATH", value_parser = parse::cassandra)]
    upgrade_to: Option<Server>,
    /// How long the cluster may take to serve requests again after a fault [default: 2m]
    #[arg(long, value_name = "DURATION", value_parser = parse::positive_duration)]
    recovery_limit: Option<Duration>,
    /// Draw no server settings from the seed
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    default_settings: Option<bool>,
    /// Draw the server settings from this seed [default: --seed]
    #[arg(long, value_name = "SEED", conflicts_with = "default_settings")]
    settings_seed: Option<u64>,
    /// Start the servers under test with this cassandra.yaml or scylla.yaml, and draw no settings
    #[arg(long, value_name = "FILE", conflicts_with = "settings_seed")]
    server_config: Option<PathBuf>,
    /// A setting for the servers under test, on top of those that are drawn, such as commitlog_sync=batch; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    server_setting: Vec<String>,
}

impl LocalFlags {
    pub fn spec(&self) -> Result<LocalSpec> {
        let named = self.faults.iter().filter(|name| !name.eq_ignore_ascii_case("all"));
        Ok(LocalSpec {
            test_nodes: self.test_nodes,
            test_datacenters: self.test_datacenters.and_then(NonZeroU8::new).map(Datacenters),
            oracle_nodes: self.oracle_nodes,
            faults: named.map(|name| name.to_lowercase().parse()).collect::<Result<_, _>>()?,
            all_faults: self.faults.iter().any(|name| name.eq_ignore_ascii_case("all")),
            upgrade_to: self.upgrade_to.clone(),
            recovery_limit: self.recovery_limit,
            default_settings: self.default_settings,
            settings_seed: self.settings_seed,
            config: parse::server_config(self.server_config.as_deref())?,
            settings: self.settings().context("--server-setting")?,
        })
    }

    fn settings(&self) -> Result<Settings> {
        self.server_setting.iter().try_fold(Settings::default(), |settings, text| {
            let (name, value) =
                text.split_once('=').with_context(|| format!("`{text}` is not NAME=VALUE"))?;
            settings.with(name, value).map_err(|reason| anyhow!(reason))
        })
    }
}
