//! The flags that name clusters, and getting from them to sessions.

use std::net::{IpAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use futures_util::future::try_join_all;

use super::access::{Access, OracleAccess, TestAccess};
use super::parse;
use crate::cluster::{Cluster, Consistency, Disturbance, Endpoint, Levels, Policy};
use crate::dialect::{Layout, Server};
use crate::history::Side;
use crate::local::{DEFAULT_VERSION, Fleet, LocalCluster};
use crate::report::console;
use crate::run::{Stabilization, Stop};

const DEFAULT_PORT: u16 = 9042;

#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    Local(Server),
    Hosts(Vec<(String, u16)>),
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
#[value(rename_all = "SCREAMING_SNAKE_CASE")]
enum Serial {
    Serial,
    LocalSerial,
}

#[derive(Args)]
#[command(next_help_heading = "Cluster under test")]
pub struct TestFlags {
    /// Hosts, comma-separated and with or without ports; `local[:VERSION]` to start a Cassandra node; or `local:scylla`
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
    /// How often to read an index, a view or a weak level before its answer counts as wrong
    #[arg(long, value_name = "N", default_value_t = 10)]
    async_objects_stabilization_attempts: u32,
    /// The pause between those reads
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = parse::duration)]
    async_objects_stabilization_backoff: Duration,
}

/// A cluster that has been named, and perhaps not yet started.
pub struct Named {
    location: Location,
    endpoint: Endpoint,
}

/// Clusters that are connected. Local nodes end with it.
pub struct Clusters {
    pub all: Vec<Cluster>,
    pub nodes: Vec<Option<Arc<LocalCluster>>>,
}

pub fn location(text: &str) -> Result<Location> {
    if text == "local" {
        return Ok(Location::Local(Server::Cassandra(DEFAULT_VERSION.to_owned())));
    }
    if text == "local:scylla" {
        return Ok(Location::Local(Server::Scylla));
    }
    if let Some(version) = text.strip_prefix("local:") {
        let is_version = version.starts_with(|c: char| c.is_ascii_digit())
            && version.bytes().all(|b| b.is_ascii_alphanumeric() || b".-".contains(&b));
        ensure!(is_version, "`{version}` is not a Cassandra version such as {DEFAULT_VERSION}, nor `scylla`");
        return Ok(Location::Local(Server::Cassandra(version.to_owned())));
    }
    text.split(',').map(|host| host_and_port(host.trim())).collect::<Result<_>>().map(Location::Hosts)
}

fn host_and_port(text: &str) -> Result<(String, u16)> {
    let bare = |host: &str| host.trim_start_matches('[').trim_end_matches(']').to_owned();
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if bare(text).parse::<IpAddr>().is_err() => (
            host,
            port.parse().ok().filter(|port| *port > 0).with_context(|| format!("`{port}` is not a port"))?,
        ),
        _ => (text, DEFAULT_PORT),
    };
    ensure!(!host.is_empty(), "a host is missing");
    Ok((bare(host), port))
}

/// A flag that is repeated adds hosts, as Gemini's does. `local` stands alone, so there the last one counts.
fn joined(side: Side, locations: &[Location]) -> Result<Location> {
    let join = |earlier, later| match (earlier, later) {
        (Location::Hosts(earlier), Location::Hosts(later)) => Location::Hosts([earlier, later].concat()),
        (_, later) => later,
    };
    locations.iter().cloned().reduce(join).with_context(|| format!("--{side}-cluster is needed"))
}

impl RequestFlags {
    fn name(
        &self,
        side: Side,
        locations: &[Location],
        access: Access,
        policy: Policy,
        datacenter: &Option<String>,
    ) -> Result<Named> {
        let (location, login, tls) = (joined(side, locations)?, access.login()?, access.tls()?);
        ensure!(
            tls.is_none() || matches!(location, Location::Hosts(_)),
            "a local node has no TLS; leave out --{side}-tls-ca"
        );
        let read = self.read_consistency.unwrap_or(self.consistency);
        ensure!(read != Consistency::Any, "ANY is a level for writes only; give --read-consistency too");
        let levels = Levels {
            write: self.consistency,
            read,
            local_serial: self.serial_consistency == Serial::LocalSerial,
        };
        let (connect_timeout, request_timeout, datacenter) =
            (self.connect_timeout, self.request_timeout, datacenter.clone());
        let endpoint = Endpoint {
            side,
            contacts: Vec::new(),
            layout: if let Location::Local(server) = &location {
                Some(Layout::single(server.clone()))
            } else {
                None
            },
            disturbance: Default::default(),
            departed: Default::default(),
            login,
            tls,
            compression: access.compression,
            connections: Default::default(),
            policy,
            datacenter,
            levels,
            connect_timeout,
            request_timeout,
        };
        Ok(Named { location, endpoint })
    }

    pub fn test(&self, flags: &TestFlags) -> Result<Named> {
        let (policy, datacenter) = (flags.test_host_selection_policy, &flags.test_datacenter);
        self.name(Side::Test, &flags.test_cluster, flags.access.get(), policy, datacenter)
    }

    pub fn both(&self, test: &TestFlags, flags: &OracleFlags) -> Result<Vec<Named>> {
        let test = self.test(test)?;
        if flags.oracle_cluster.is_empty() {
            return Ok(vec![test]);
        }
        let (policy, datacenter) = (flags.oracle_host_selection_policy, &flags.oracle_datacenter);
        let oracle =
            self.name(Side::Oracle, &flags.oracle_cluster, flags.access.get(), policy, datacenter)?;
        ensure!(
            oracle.is_local() || oracle.location != test.location,
            "--oracle-cluster is the same as --test-cluster"
        );
        Ok(vec![test, oracle])
    }
}

impl StabilizationFlags {
    pub fn get(&self) -> Stabilization {
        Stabilization {
            attempts: self.async_objects_stabilization_attempts,
            backoff: self.async_objects_stabilization_backoff,
        }
    }
}

impl Named {
    pub fn is_local(&self) -> bool {
        self.endpoint.is_local()
    }

    pub fn side(&self) -> Side {
        self.endpoint.side
    }

    pub fn levels(&self) -> Levels {
        self.endpoint.levels
    }

    /// The server that castor is to start.
    pub fn server(&self) -> Option<Server> {
        self.endpoint.layout.as_ref().map(|layout| layout.server.clone())
    }

    pub fn layout(&self) -> Option<Layout> {
        self.endpoint.layout.clone()
    }

    pub fn set_layout(&mut self, layout: Layout, has_faults: bool) {
        if has_faults || layout.nodes > 1 {
            self.endpoint.disturbance = Disturbance::with_own_faults();
        }
        self.endpoint.layout = Some(layout);
    }
}

/// Starts the local nodes among them, connects to all, and asks each what it is.
pub async fn open(named: Vec<Named>, stop: &Stop) -> Result<Clusters> {
    open_in(&mut Fleet::default(), named, stop).await
}

/// As `open`, but a local cluster that runs already is used again if it has the right layout.
pub async fn open_in(fleet: &mut Fleet, named: Vec<Named>, stop: &Stop) -> Result<Clusters> {
    let wanted: Vec<_> = named.iter().map(Named::layout).collect();
    let layouts = fleet.lacking(&wanted);
    if layouts.is_empty() {
        console::display("connecting", None, String::new());
    } else {
        let names: Vec<_> = layouts.iter().map(Layout::to_string).collect();
        let remark = if layouts.iter().all(|layout| layout.server == Server::Scylla) {
            ""
        } else {
            " (the first start of a Cassandra version downloads it)"
        };
        log::info!("starting {}{remark}", names.join(" and "));
        for layout in layouts.iter().filter(|layout| !layout.settings.is_empty()) {
            let each: Vec<_> =
                layout.settings.iter().map(|(name, value)| format!("{name}={value}")).collect();
            log::info!("server settings: {}", each.join(", "));
        }
        console::display(&format!("starting {}", layouts[0].server.product()), None, String::new());
    }
    let nodes = fleet.provide(&wanted, &|| stop.is_asked())?;
    let connections = named.into_iter().zip(&nodes).map(|(named, node)| connect(named, node.as_deref()));
    let all = stop.unless_asked(try_join_all(connections)).await?;
    console::end_display();
    Ok(Clusters { all, nodes })
}

async fn connect(Named { location, mut endpoint }: Named, local: Option<&LocalCluster>) -> Result<Cluster> {
    let side = endpoint.side;
    endpoint.layout = local.map(LocalCluster::layout);
    for member in local.iter().flat_map(|local| local.members()) {
        log::info!("{side} cluster: {} takes CQL at {}", member.id, member.address);
        endpoint.contacts.push(member.address);
    }
    for (host, port) in if let Location::Hosts(hosts) = &location { &hosts[..] } else { &[] } {
        let addresses = (host.as_str(), *port).to_socket_addrs();
        for address in addresses.with_context(|| format!("cannot find `{host}` of the {side} cluster"))? {
            endpoint.contacts.push(address);
            endpoint.tls.iter_mut().for_each(|tls| tls.expect_name(address, host));
        }
    }
    let cluster = Cluster::connect(&endpoint).await?;
    log::info!(
        "{side} cluster: {}, {}",
        cluster.dialect,
        crate::report::counted(cluster.dialect.nodes, "node")
    );
    if let Some(timeout) = cluster.own_timeout().await.filter(|timeout| *timeout > endpoint.request_timeout) {
        let timeout = humantime::format_duration(timeout);
        log::warn!(
            "--request-timeout is below the {side} cluster's own {timeout}, so more outcomes will be unknown"
        );
    }
    Ok(cluster)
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
