//! The clusters that a command works on, and how it talks to them.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use crate::check::Finding;
use crate::cluster::{Advertised, Compression, Consistency, Levels, Login, Policy, Tls};
use crate::dialect::{Build, Layout, Server};
use crate::execute::{Stabilization, Stop};
use crate::history::Side;
use crate::issues::script::CqlScript;
use crate::local::{FlushCommand, Given};
use crate::report::{clipped, counted};
use crate::schema::Schema;

const STABILIZATION_ATTEMPTS: u32 = 10;

#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    /// castor starts it.
    Local(Server),
    Hosts(Vec<(String, u16)>),
}

/// One cluster. It has no `Debug`, so that its password cannot end up in a log.
#[derive(Clone)]
pub struct Target {
    pub side: Side,
    pub location: Location,
    /// For a local one.
    pub given: Given,
    /// The host and port at which to reach the node that advertises each address.
    pub address_map: Vec<(Advertised, (String, u16))>,
    pub login: Option<Login>,
    pub tls: Option<Tls>,
    pub compression: Compression,
    pub policy: Policy,
    pub datacenter: Option<String>,
    pub levels: Levels,
    pub connect_timeout: Duration,
    pub request_timeout: Duration,
}

#[derive(Clone)]
pub struct Targets {
    pub test: Target,
    pub oracle: Option<Target>,
    pub flush_command: Option<String>,
    pub flush_timeout: Duration,
    pub stabilization_attempts: Option<u32>,
    pub stabilization_backoff: Duration,
}

impl Target {
    /// The server that castor is to start.
    pub fn server(&self) -> Option<&Server> {
        match &self.location {
            Location::Local(server) => Some(server),
            Location::Hosts(_) => None,
        }
    }

    /// As the user named them, for a cluster that castor does not start.
    pub(super) fn hosts(&self) -> Option<String> {
        let Location::Hosts(hosts) = &self.location else { return None };
        Some(Vec::from_iter(hosts.iter().map(|(host, port)| format!("{host}:{port}"))).join(","))
    }

    pub fn is_local(&self) -> bool {
        self.server().is_some()
    }

    /// `wanted`, or else one plain node. A cluster that castor does not start has no layout.
    pub(super) fn layout(&self, wanted: Option<Layout>) -> Option<Layout> {
        self.server().map(|server| wanted.unwrap_or_else(|| Layout::single(server.clone())))
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.tls.is_none() || !self.is_local(),
            "a local node has no TLS; leave out --{}-tls-ca",
            self.side
        );
        ensure!(
            self.address_map.is_empty() || !self.is_local(),
            "castor knows where its own nodes are; leave out --{}-address-map",
            self.side
        );
        ensure!(
            self.levels.read != Consistency::Any,
            "ANY is a level for writes only; give --read-consistency too"
        );
        Ok(())
    }

    fn check_nothing_given(&self) -> Result<()> {
        ensure!(
            self.given.upgrade_to.is_none() && self.given.config.is_empty(),
            "--upgrade-to and --server-config need a cluster that castor starts itself: give --test-cluster local"
        );
        Ok(())
    }

    pub fn check_given_to_script(&self, script: &CqlScript) -> Result<()> {
        ensure!(
            self.given.upgrade_to.is_none() || script.upgrades(),
            "--upgrade-to has no effect: the script has no upgrade"
        );
        if self.is_local() { Ok(()) } else { self.check_nothing_given() }
    }

    /// Refuses to replay a finding with what it cannot use or without what it needs, and says what will differ.
    pub fn check_given(&self, finding: &Finding) -> Result<()> {
        let Given { upgrade_to, config, .. } = &self.given;
        if !self.is_local() {
            return self.check_nothing_given();
        }
        match (finding.script.upgrade(), upgrade_to) {
            (None, Some(_)) => bail!("--upgrade-to has no effect: the finding has no upgrade"),
            (Some((version, build @ Some(_))), None) => bail!(
                "the finding has an upgrade to {}, and castor runs no path that a finding names; give --upgrade-to",
                Build::name(version, build)
            ),
            _ => {}
        }
        let Some(found_on) = finding.server() else { return Ok(()) };
        let own_digest = self.server().and_then(Server::build).map(|build| &build.digest);
        if found_on
            .build
            .as_ref()
            .is_some_and(|build| build.path.is_some() && Some(&build.digest) != own_digest)
        {
            log::info!("it was found on another build: {}", found_on.name());
        }
        let mut lacking = found_on.local.as_ref().map_or(Vec::new(), |layout| layout.unrecorded.clone());
        lacking.retain(|key| !config.unrecorded.contains_key(key));
        if !lacking.is_empty() {
            let keys = clipped(&lacking.join(", "), 500);
            log::warn!(
                "the finding does not carry the values of {keys}; if it needs them, give --server-config"
            );
        }
        Ok(())
    }

    /// Refuses levels that no request could meet, in a keyspace that the run is to create.
    pub(super) fn check_levels(&self, schema: &Schema, datacenters: &[String]) -> Result<()> {
        let (flag, replication) = match self.side {
            Side::Test => ("--replication-strategy", &schema.replication),
            Side::Oracle => ("--oracle-replication-strategy", &schema.oracle_replication),
        };
        let each = datacenters.iter().map(|name| replication.factor_in(name));
        let replicas = if replication.is_per_datacenter() { each.sum() } else { each.max().unwrap_or(0) };
        for level in [self.levels.write, self.levels.read] {
            let needed = level.replicas_of(replicas);
            ensure!(
                needed <= replicas,
                "the consistency level {level} needs {}, and the keyspace would have {replicas} on the {} cluster; \
                 give a lower level, or more replicas with {flag}",
                counted(needed, "replica"),
                self.side
            );
        }
        Ok(())
    }
}

impl Targets {
    /// The cluster under test comes first.
    pub fn iter(&self) -> impl Iterator<Item = &Target> {
        [&self.test].into_iter().chain(&self.oracle)
    }

    pub(super) fn check(&self) -> Result<()> {
        self.iter().try_for_each(Target::check)?;
        if let Some(oracle) = &self.oracle {
            ensure!(
                oracle.is_local() || oracle.location != self.test.location,
                "--oracle-cluster is the same as --test-cluster"
            );
        }
        Ok(())
    }

    pub(super) fn stabilization(&self) -> Stabilization {
        Stabilization {
            attempts: self.stabilization_attempts.unwrap_or(STABILIZATION_ATTEMPTS),
            backoff: self.stabilization_backoff,
        }
    }

    pub(super) fn flush(&self, stop: &Stop) -> Option<FlushCommand> {
        Some(flush_command(self.flush_command.clone()?, self.flush_timeout, stop))
    }
}

pub(super) fn flush_command(text: String, limit: Duration, stop: &Stop) -> FlushCommand {
    let stop = stop.clone();
    FlushCommand { text, limit, is_stopped: Arc::new(move || stop.is_asked()) }
}
