//! The flags that name clusters.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};

use super::access::{Access, OracleAccess, TestAccess};
use super::flush::FlushFlags;
use super::parse;
use crate::cluster::{Consistency, Levels, Policy};

use crate::history::Side;
use crate::local::{DEFAULT_VERSION, Given};
use crate::runner::{Location, Target, Targets};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
#[value(rename_all = "SCREAMING_SNAKE_CASE")]
enum Serial {
    Serial,
    LocalSerial,
}

#[derive(Args)]
#[command(next_help_heading = "Cluster under test")]
pub struct TestFlags {
    /// Hosts, comma-separated and with or without ports; `local[:VERSION]` to start a Cassandra node; `local:scylla`; or `local:PATH` for a build of your own
    #[arg(short = 't', long, required = true, value_name = "HOSTS", value_parser = location)]
    test_cluster: Vec<Location>,
    #[command(flatten)]
    access: TestAccess,
    /// Which node gets a request
    #[arg(long, value_name = "POLICY", default_value = "token-aware", value_parser = parse::one_of::<Policy>())]
    test_host_selection_policy: Policy,
    /// Send requests only to this datacenter's nodes
    #[arg(long, value_name = "NAME")]
    test_datacenter: Option<String>,
}

impl TestFlags {
    pub fn is_given(&self) -> bool {
        !self.test_cluster.is_empty()
    }
}

/// For a command that may read a cluster's schema.
#[derive(Args)]
#[command(next_help_heading = "Cluster to read the schema from")]
pub struct LiveFlags {
    /// Read the schema of --keyspace from these hosts, comma-separated and with or without ports
    #[arg(short = 't', long, value_name = "HOSTS", value_parser = location, conflicts_with_all = ["file", "schema"])]
    test_cluster: Vec<Location>,
    #[command(flatten)]
    access: TestAccess,
    /// How long connecting, logging in and describing may each take
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse::positive_duration, requires = "test_cluster")]
    connect_timeout: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Oracle cluster")]
pub struct OracleFlags {
    /// A second cluster, named in the same way
    #[arg(short = 'o', long, value_name = "HOSTS", value_parser = location)]
    oracle_cluster: Vec<Location>,
    #[command(flatten)]
    access: OracleAccess,
    /// Which node gets a request
    #[arg(long, value_name = "POLICY", default_value = "token-aware", value_parser = parse::one_of::<Policy>())]
    oracle_host_selection_policy: Policy,
    /// Send requests only to this datacenter's nodes
    #[arg(long, value_name = "NAME", requires = "oracle_cluster")]
    oracle_datacenter: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Requests")]
pub struct RequestFlags {
    /// The level for writes and reads
    #[arg(long, value_name = "LEVEL", default_value = "QUORUM", ignore_case = true, value_parser = parse::one_of::<Consistency>())]
    consistency: Consistency,
    /// The level for reads, if it is not --consistency
    #[arg(long, value_name = "LEVEL", ignore_case = true, value_parser = parse::one_of::<Consistency>())]
    read_consistency: Option<Consistency>,
    /// The level for lightweight transactions
    #[arg(long, value_name = "LEVEL", default_value = "SERIAL", ignore_case = true)]
    serial_consistency: Serial,
    /// After this long, a request's outcome counts as unknown
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse::positive_duration)]
    request_timeout: Duration,
    /// How long connecting and logging in may take
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse::positive_duration)]
    connect_timeout: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Requests")]
pub struct StabilizationFlags {
    /// How often to read an index, a view or a weak level before its answer counts as wrong [default: 10]
    #[arg(long, value_name = "N")]
    async_objects_stabilization_attempts: Option<u32>,
    /// The pause between those reads
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = parse::duration)]
    async_objects_stabilization_backoff: Duration,
}

fn location(text: &str) -> Result<Location> {
    let server = if text == "local" { Some(DEFAULT_VERSION) } else { text.strip_prefix("local:") };
    match server {
        Some(name) => parse::server(name).map(Location::Local),
        None => text
            .split(',')
            .map(|host| parse::host_and_port(host.trim()))
            .collect::<Result<_>>()
            .map(Location::Hosts),
    }
}

/// A flag that is repeated adds hosts, as Gemini's does. `local` stands alone, so there the last one counts.
fn joined(side: Side, locations: &[Location]) -> Result<Location> {
    let join = |earlier, later| match (earlier, later) {
        (Location::Hosts(earlier), Location::Hosts(later)) => Location::Hosts([earlier, later].concat()),
        (_, later) => later,
    };
    locations.iter().cloned().reduce(join).with_context(|| format!("--{side}-cluster is needed"))
}

impl LiveFlags {
    pub fn target(&self) -> Result<Option<Target>> {
        let access = self.access.get();
        if self.test_cluster.is_empty() {
            ensure!(!access.is_given(), "the flags that say how to get into a cluster need --test-cluster");
            return Ok(None);
        }
        let requests = RequestFlags {
            consistency: Consistency::One,
            read_consistency: None,
            serial_consistency: Serial::Serial,
            request_timeout: self.connect_timeout,
            connect_timeout: self.connect_timeout,
        };
        let target = requests.target(Side::Test, &self.test_cluster, access, Policy::RoundRobin, &None)?;
        ensure!(
            !target.is_local(),
            "a node that castor starts has no schema to read; give the hosts of a cluster"
        );
        Ok(Some(target))
    }
}

impl RequestFlags {
    fn target(
        &self,
        side: Side,
        locations: &[Location],
        access: Access,
        policy: Policy,
        datacenter: &Option<String>,
    ) -> Result<Target> {
        Ok(Target {
            side,
            location: joined(side, locations)?,
            given: Given::default(),
            address_map: access.address_map.to_vec(),
            login: access.login()?,
            tls: access.tls()?,
            compression: access.compression,
            policy,
            datacenter: datacenter.clone(),
            levels: Levels {
                write: self.consistency,
                read: self.read_consistency.unwrap_or(self.consistency),
                local_serial: self.serial_consistency == Serial::LocalSerial,
            },
            connect_timeout: self.connect_timeout,
            request_timeout: self.request_timeout,
        })
    }

    pub fn test(&self, flags: &TestFlags) -> Result<Target> {
        let policy = flags.test_host_selection_policy;
        self.target(Side::Test, &flags.test_cluster, flags.access.get(), policy, &flags.test_datacenter)
    }

    fn oracle(&self, flags: &OracleFlags) -> Result<Option<Target>> {
        if flags.oracle_cluster.is_empty() {
            return Ok(None);
        }
        let policy = flags.oracle_host_selection_policy;
        self.target(Side::Oracle, &flags.oracle_cluster, flags.access.get(), policy, &flags.oracle_datacenter)
            .map(Some)
    }

    pub fn targets(
        &self,
        test: &TestFlags,
        oracle: &OracleFlags,
        flush: &FlushFlags,
        stabilization: &StabilizationFlags,
    ) -> Result<Targets> {
        Ok(Targets {
            test: self.test(test)?,
            oracle: self.oracle(oracle)?,
            flush_command: flush.flush_command.clone(),
            flush_timeout: flush.flush_timeout,
            stabilization_attempts: stabilization.async_objects_stabilization_attempts,
            stabilization_backoff: stabilization.async_objects_stabilization_backoff,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_hosts_with_and_without_ports() {
        let hosts = [("a", 9042), ("127.0.0.2", 7), ("::1", 9042), ("::1", 8)]
            .map(|(host, port)| (host.to_owned(), port));
        assert_eq!(location("a, 127.0.0.2:7,::1,[::1]:8").unwrap(), Location::Hosts(hosts.into()));
        assert!(["a:b", "a,,b", "local:../x"].iter().all(|text| location(text).is_err()));
    }
}
