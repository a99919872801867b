//! From named clusters to sessions: starts the local ones, connects to all, and asks each what it is.

use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;

use super::targets::{Location, Target};
use crate::cluster::{AddressBook, Cluster, Endpoint};
use crate::dialect::Layout;
use crate::execute::{Stop, follow_clocks};
use crate::history::FaultTimeline;
use crate::history::Side;
use crate::local::{Fleet, LocalCluster};
use crate::report::{console, counted};

/// Clusters that are connected, with the nodes of each that is local.
pub struct Clusters {
    pub all: Vec<Cluster>,
    pub nodes: Vec<Option<Arc<LocalCluster>>>,
    /// How far any node's clock is from castor's.
    pub skew: Duration,
}

/// A local cluster that runs already is used again if it has the right layout.
pub async fn open(
    fleet: &mut Fleet,
    targets: &[&Target],
    layouts: &[Option<Layout>],
    has_faults: bool,
    stop: &Stop,
) -> Result<Clusters> {
    let starting = fleet.lacking(layouts);
    announce(&starting);
    if !starting.is_empty() {
        targets.iter().for_each(|target| target.given.config.announce());
    }
    let given: Vec<_> = targets.iter().map(|target| &target.given).collect();
    let nodes = fleet.provide(layouts, &given, &|| stop.is_asked())?;
    let connections =
        targets.iter().zip(&nodes).map(|(target, local)| connect(target, local.as_deref(), has_faults));
    let all = stop.unless_asked(try_join_all(connections)).await?;
    let skew = stop.unless_asked(async { Ok(follow_clocks(&all).await) }).await?;
    console::end_display();
    Ok(Clusters { all, nodes, skew })
}

fn announce(starting: &[Layout]) {
    let Some(first) = starting.first() else {
        return console::display("connecting", None, String::new());
    };
    let names: Vec<_> = starting.iter().map(Layout::to_string).collect();
    let remark = match starting.iter().find(|layout| layout.server.is_downloaded()) {
        Some(layout) => format!(" (the first start of a {} version downloads it)", layout.server.product()),
        None => String::new(),
    };
    log::info!("starting {}{remark}", names.join(" and "));
    for layout in starting.iter().filter(|layout| !layout.settings.is_empty()) {
        let each: Vec<_> = layout.settings.iter().map(|(name, value)| format!("{name}={value}")).collect();
        log::info!("server settings: {}", each.join(", "));
    }
    console::display(&format!("starting {}", first.server.product()), None, String::new());
}

async fn connect(target: &Target, local: Option<&LocalCluster>, has_faults: bool) -> Result<Cluster> {
    let side = target.side;
    let endpoint = endpoint(target, local, has_faults)?;
    let cluster = Cluster::connect(&endpoint).await?;
    log::info!("{side} cluster: {}, {}", cluster.dialect.full_name(), counted(cluster.dialect.nodes, "node"));
    if let Some(timeout) = cluster.own_timeout().await.filter(|timeout| *timeout > endpoint.request_timeout) {
        let timeout = humantime::format_duration(timeout);
        log::warn!(
            "--request-timeout is below the {side} cluster's own {timeout}, so more outcomes will be unknown"
        );
    }
    Ok(cluster)
}

fn endpoint(target: &Target, local: Option<&LocalCluster>, has_faults: bool) -> Result<Endpoint> {
    let side = target.side;
    let mut endpoint = Endpoint {
        side,
        contacts: Vec::new(),
        addresses: AddressBook::default(),
        layout: local.map(LocalCluster::layout),
        timeline: FaultTimeline::default(),
        fence: Default::default(),
        login: target.login.clone(),
        tls: target.tls.clone(),
        compression: target.compression,
        connections: Default::default(),
        policy: target.policy,
        datacenter: target.datacenter.clone(),
        levels: target.levels,
        connect_timeout: target.connect_timeout,
        request_timeout: target.request_timeout,
    };
    if endpoint.layout.as_ref().is_some_and(|layout| layout.nodes > 1 || has_faults && side == Side::Test) {
        endpoint.timeline = FaultTimeline::controlled();
    }
    for member in local.iter().flat_map(|local| local.members()) {
        log::info!("{side} cluster: {} takes CQL at {}", member.id, member.address);
        endpoint.contacts.push(member.address);
    }
    if let Location::Hosts(hosts) = &target.location {
        for host in hosts {
            let addresses = resolve(&mut endpoint, host)?;
            endpoint.contacts.extend(addresses);
        }
    }
    for (advertised, host) in &target.address_map {
        // A node is far more often listening on a name's IPv4 address than on its IPv6 one.
        if let Some(address) = resolve(&mut endpoint, host)?.into_iter().min() {
            endpoint.addresses.add(*advertised, address);
        }
    }
    Ok(endpoint)
}

/// Also notes the name that the certificate at each address must have.
fn resolve(endpoint: &mut Endpoint, (host, port): &(String, u16)) -> Result<Vec<SocketAddr>> {
    let addresses = (host.as_str(), *port).to_socket_addrs();
    let addresses: Vec<_> = addresses
        .with_context(|| format!("cannot find `{host}` of the {} cluster", endpoint.side))?
        .collect();
    if let Some(tls) = &mut endpoint.tls {
        addresses.iter().for_each(|&address| tls.expect_name(address, host));
    }
    Ok(addresses)
}
