//! The size, settings and faults of local clusters.

use std::time::Duration;

use anyhow::{Result, ensure};

use super::targets::{Target, Targets};
use crate::dialect::{Datacenters, Layout, Server, Settings};
use crate::generate::{FaultKind, FaultPlan, server_settings};
use crate::history::Side;
use crate::local::{Given, ServerConfig};
use crate::run::{self, Config, Intent, Wishes};

const RECOVERY_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub struct LocalSpec {
    /// In each datacenter.
    pub test_nodes: Option<u8>,
    pub test_datacenters: Option<Datacenters>,
    pub oracle_nodes: Option<u8>,
    pub faults: Vec<FaultKind>,
    /// Every fault that the cluster can have.
    pub all_faults: bool,
    pub upgrade_to: Option<Server>,
    pub recovery_limit: Option<Duration>,
    /// Whether to draw no settings.
    pub default_settings: Option<bool>,
    pub settings_seed: Option<u64>,
    /// They go on top of those that are drawn, or of the file's.
    pub settings: Settings,
    /// The user's file. With one, no settings are drawn.
    pub config: ServerConfig,
}

impl LocalSpec {
    /// Those of the cluster under test in all, if the user has given its size.
    pub fn size(&self) -> Option<u8> {
        let is_given = self.test_nodes.is_some() || self.test_datacenters.is_some();
        is_given.then(|| self.test_nodes.unwrap_or(1) * self.test_datacenters.unwrap_or_default().count())
    }

    pub fn names_faults(&self) -> bool {
        self.all_faults || !self.faults.is_empty()
    }

    /// Whether the user has named neither a file nor a seed for them.
    pub fn leaves_settings_open(&self) -> bool {
        self.config.is_empty() && self.settings_seed.is_none()
    }

    /// The file's plain settings go into the layout instead, so that a shrink can take them away.
    pub fn given(&self) -> Given {
        let config = ServerConfig { settings: Settings::default(), ..self.config.clone() };
        Given { upgrade_to: self.upgrade_to.clone(), config, ..Given::default() }
    }

    pub(super) fn has_faults(&self) -> bool {
        self.names_faults() || self.upgrade_to.is_some()
    }

    /// Gives the run its replication and its faults, and returns the layout of each cluster that is local.
    pub(super) fn fit(
        &self,
        targets: &Targets,
        intent: &mut Intent,
        config: &mut Config,
        plays_scenarios: bool,
    ) -> Result<Vec<Option<Layout>>> {
        self.check(targets)?;
        let wishes = self.wishes(plays_scenarios);
        targets.iter().map(|target| self.fit_one(target, intent, config, &wishes)).collect()
    }

    fn fit_one(
        &self,
        target: &Target,
        intent: &mut Intent,
        config: &mut Config,
        wishes: &Wishes,
    ) -> Result<Option<Layout>> {
        let Some(server) = target.server() else { return Ok(None) };
        let (nodes, datacenters) = match target.side {
            Side::Test => (self.test_nodes, self.test_datacenters.unwrap_or_default()),
            Side::Oracle => (self.oracle_nodes, Datacenters::default()),
        };
        let mut layout =
            run::fit_layout(intent, target.side, server.clone(), nodes.unwrap_or(1), datacenters)?;
        target.check_levels(&intent.asked_schema()?, &datacenters.names())?;
        if target.side == Side::Test {
            if let Some(seed) = self.settings_seed {
                layout.settings = server_settings(seed, server);
            }
            run::fit_faults(intent, config, &mut layout, target.levels, wishes)?;
            if let Some(faults) = config.faults.as_ref().filter(|faults| faults.upgrade_to.is_some()) {
                check_upgrade(&faults.plan)?;
            }
        }
        Ok(Some(layout))
    }

    fn check(&self, targets: &Targets) -> Result<()> {
        for (flag, is_given) in [
            ("test-nodes", self.test_nodes.is_some()),
            ("test-datacenters", self.test_datacenters.is_some()),
            ("faults", self.names_faults()),
            ("upgrade-to", self.upgrade_to.is_some()),
            ("default-settings", self.default_settings == Some(true)),
            ("settings-seed", self.settings_seed.is_some()),
            ("server-config", !self.config.is_empty()),
            ("server-setting", !self.settings.is_empty()),
        ] {
            ensure!(
                !is_given || targets.test.is_local(),
                "--{flag} needs a cluster that castor starts itself: give --test-cluster local"
            );
        }
        ensure!(
            self.oracle_nodes.is_none() || targets.oracle.as_ref().is_some_and(Target::is_local),
            "--oracle-nodes needs a cluster that castor starts itself: give --oracle-cluster local"
        );
        ensure!(
            self.recovery_limit.is_none() || self.has_faults(),
            "--recovery-limit needs --faults or --upgrade-to"
        );
        Ok(())
    }

    fn wishes(&self, plays_scenarios: bool) -> Wishes {
        let mut settings = self.config.settings.clone();
        settings.extend(&self.settings);
        Wishes {
            draws_settings: self.leaves_settings_open() && self.default_settings != Some(true),
            settings,
            faults: self.faults.clone(),
            all_faults: self.all_faults,
            upgrade_to: self.upgrade_to.clone(),
            recovery_limit: self.recovery_limit.unwrap_or(RECOVERY_LIMIT),
            plays_scenarios,
        }
    }
}

/// A rolling upgrade is to go on serving while each node is away. A lone node can only be restarted.
fn check_upgrade(plan: &FaultPlan) -> Result<()> {
    ensure!(
        plan.nodes == 1 || plan.write_replicas.max(plan.read_replicas) < plan.replicas,
        "--upgrade-to takes each node away in turn, and at this consistency level a request needs every replica ({}); \
         give --test-nodes 3 and QUORUM",
        plan.replicas
    );
    Ok(())
}
