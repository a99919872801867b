//! The flags for the size, settings and faults of local clusters.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{ArgAction, Args};

use super::clusters::Named;
use super::parse;
use crate::dialect::{Server, Settings};
use crate::generate::{FaultKind, server_settings};
use crate::history::Side;
use crate::run::{self, Config, Intent, Wishes};

const DEFAULT_RECOVERY_LIMIT: Duration = Duration::from_secs(120);
const FAULTS: [&str; 10] =
    ["diverge", "repair", "kill", "pause", "cut", "join", "leave", "replace", "tablets", "all"];

#[derive(Args)]
#[command(next_help_heading = "Local clusters and faults")]
pub struct LocalFlags {
    /// The nodes of a local cluster under test; up to three are replicas [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=12))]
    test_nodes: Option<u8>,
    /// The same for a local oracle cluster
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=12))]
    oracle_nodes: Option<u8>,
    /// What to do to the cluster under test, comma-separated; the seed gives the order
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = FAULTS)]
    faults: Vec<String>,
    /// Upgrade one node after another to this version of Cassandra, under load
    #[arg(long, value_name = "VERSION", value_parser = version)]
    upgrade_to: Option<String>,
    /// How long the cluster may take to serve requests again after a fault [default: 2m]
    #[arg(long, value_name = "DURATION", value_parser = parse::positive_duration)]
    recovery_limit: Option<Duration>,
    /// Draw no server settings from the seed
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    default_settings: bool,
    /// Draw the server settings from this seed [default: --seed]
    #[arg(long, value_name = "SEED", conflicts_with = "default_settings")]
    settings_seed: Option<u64>,
    /// A setting for the servers under test, on top of those that are drawn, such as commitlog_sync=batch; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    server_setting: Vec<String>,
}

fn version(text: &str) -> Result<String> {
    match Server::try_from(text.to_owned()) {
        Ok(Server::Cassandra(version)) => Ok(version),
        _ => bail!("expected a version of Cassandra, such as 5.0.9"),
    }
}

impl LocalFlags {
    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty() || self.upgrade_to.is_some()
    }

    /// Gives each local cluster its layout, and the run its replication and its faults.
    pub fn fit(&self, clusters: &mut [Named], intent: &mut Intent, config: &mut Config) -> Result<()> {
        self.check(clusters)?;
        for named in clusters {
            let (Some(server), side) = (named.server(), named.side()) else { continue };
            let nodes = if side == Side::Test { self.test_nodes } else { self.oracle_nodes };
            let mut layout = run::fit_layout(intent, side, server, nodes.unwrap_or(1))?;
            if side == Side::Test {
                if let Some(seed) = self.settings_seed {
                    layout.settings = server_settings(seed, &layout.server);
                }
                run::fit_faults(intent, config, &mut layout, named.levels(), &self.wishes()?)?;
            }
            let has_faults = side == Side::Test && self.has_faults();
            named.set_layout(layout, has_faults);
        }
        Ok(())
    }

    fn check(&self, clusters: &[Named]) -> Result<()> {
        let for_the_test_cluster = [
            ("test-nodes", self.test_nodes.is_some()),
            ("faults", !self.faults.is_empty()),
            ("upgrade-to", self.upgrade_to.is_some()),
            ("default-settings", self.default_settings),
            ("settings-seed", self.settings_seed.is_some()),
            ("server-setting", !self.server_setting.is_empty()),
        ];
        if let Some((flag, _)) = for_the_test_cluster.iter().find(|flag| flag.1) {
            ensure!(
                clusters[0].is_local(),
                "--{flag} needs a cluster that castor starts itself: give --test-cluster local"
            );
        }
        ensure!(
            self.oracle_nodes.is_none() || clusters.get(1).is_some_and(Named::is_local),
            "--oracle-nodes needs a cluster that castor starts itself: give --oracle-cluster local"
        );
        ensure!(
            self.recovery_limit.is_none() || self.has_faults(),
            "--recovery-limit needs --faults or --upgrade-to"
        );
        Ok(())
    }

    fn wishes(&self) -> Result<Wishes> {
        let named = self.faults.iter().filter(|name| *name != "all");
        Ok(Wishes {
            draws_settings: !self.default_settings && self.settings_seed.is_none(),
            settings: self.settings().context("--server-setting")?,
            faults: named.map(|name| name.parse::<FaultKind>()).collect::<Result<_, _>>()?,
            all_faults: self.faults.iter().any(|name| name == "all"),
            upgrade_to: self.upgrade_to.clone(),
            recovery_limit: self.recovery_limit.unwrap_or(DEFAULT_RECOVERY_LIMIT),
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
