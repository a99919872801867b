//! The cluster on which scripts are performed. A local one takes the shape that each script needs.

use std::cell::Cell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::check::{self, Finding};
use crate::cluster::{Cluster, Endpoint};
use crate::dialect::{Action, Build, Layout, NodeId, Rigging, Server, Settings};
use crate::execute::{Mishap, Stop, act, await_agreement, burst};
use crate::history::Script;
use crate::local::{LocalCluster, Scope};

const RECOVERY_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone)]
pub struct ReplayTarget<'a> {
    pub cluster: Rc<Cluster>,
    pub local: Option<Arc<LocalCluster>>,
    /// For the next performance.
    pub settings: Settings,
    /// Set when a local cluster is no longer as it was started.
    pub is_spoiled: &'a Cell<bool>,
    pub stop: &'a Stop,
}

pub fn layout_for(script: &Script, server: &Server, settings: &Settings) -> Layout {
    let roster = script.roster();
    Layout {
        server: server.clone(),
        nodes: roster.seats.len() as u8,
        racks: roster.racks,
        datacenters: script.topology.map(|own| own.datacenters).unwrap_or_default(),
        settings: settings.clone(),
        unrecorded: Vec::new(),
        breakable: script.has_faults(),
        rigging: Rigging::needed_by(script.actions()),
    }
}

pub async fn connect(endpoint: &Endpoint, local: Option<&LocalCluster>) -> Result<Rc<Cluster>> {
    let mut endpoint =
        Endpoint { timeline: Default::default(), fence: Default::default(), ..endpoint.clone() };
    if let Some(local) = local {
        endpoint.layout = Some(local.layout());
        endpoint.contacts = local.members().iter().map(|member| member.address).collect();
    }
    Ok(Rc::new(Cluster::connect(&endpoint).await?))
}

impl<'a> ReplayTarget<'a> {
    /// A spoiled cluster is started again first, in the shape that `script` needs.
    pub async fn open(
        endpoint: &Endpoint,
        local: Option<Arc<LocalCluster>>,
        (script, settings): (&Script, Settings),
        is_spoiled: &'a Cell<bool>,
        stop: &'a Stop,
    ) -> Result<Self> {
        if let Some(local) = &local
            && (is_spoiled.get() || local.has_exited())
        {
            restart(local, layout_for(script, &local.layout().server, &settings), stop).await?;
            is_spoiled.set(false);
        }
        Ok(ReplayTarget {
            cluster: connect(endpoint, local.as_deref()).await?,
            local,
            settings,
            is_spoiled,
            stop,
        })
    }

    /// Returns whether the cluster had to be started again, and so is empty.
    pub async fn fit(&mut self, script: &Script) -> Result<bool> {
        let Some(local) = &self.local else { return Ok(false) };
        let wanted = layout_for(script, &local.layout().server, &self.settings);
        if local.has_layout(&wanted) && !self.is_spoiled.get() && !local.has_exited() {
            return Ok(false);
        }
        restart(local, wanted, self.stop).await?;
        self.is_spoiled.set(false);
        self.cluster = connect(&self.cluster.session.endpoint, Some(local)).await?;
        Ok(true)
    }

    /// Makes the finding one of this cluster alone, as it has run the script.
    pub fn claim(&self, finding: &mut Finding, tablets: Option<bool>) {
        let mut layout = None;
        if let Some(local) = &self.local {
            local.upgrade_to().inspect(|server| finding.script.upgrade_to(server));
            layout =
                Some(local.with_config(layout_for(&finding.script, &local.layout().server, &self.settings)));
        }
        let upgrade = finding.script.upgrade().filter(|_| layout.is_some());
        let product = self.cluster.dialect.product;
        finding.servers = vec![check::Server {
            upgraded_to: upgrade
                .map(|(version, build)| Build::name(format_args!("{product} {version}"), build)),
            ..check::Server::new(self.cluster.side(), &self.cluster.dialect, tablets, layout)
        }];
    }

    pub fn address(&self, node: NodeId) -> Result<SocketAddr> {
        let members = self.local.iter().flat_map(|local| local.members());
        members
            .filter(|member| member.id == node)
            .map(|member| member.address)
            .next()
            .with_context(|| format!("there is no {node}"))
    }

    /// A cluster that is not local takes no action.
    pub async fn act(&self, action: &Action, keyspace: &str) -> Result<(), Mishap> {
        let (own, scope) = (action.clone(), Scope::of(keyspace));
        let timeline = self.cluster.session.endpoint.timeline.clone();
        self.blocking(move |local, is_stopped| act(local, &timeline, &own, &scope, is_stopped)).await?;
        if let Action::Overload { node, .. } = *action
            && let Ok(address) = self.address(node)
        {
            burst(&self.cluster, address).await;
        }
        Ok(())
    }

    pub async fn await_agreement(&self) -> Result<(), Mishap> {
        self.blocking(|local, is_stopped| await_agreement(local, RECOVERY_LIMIT, is_stopped)).await
    }

    async fn blocking(
        &self,
        work: impl FnOnce(&Arc<LocalCluster>, &dyn Fn() -> bool) -> Result<(), Mishap> + Send + 'static,
    ) -> Result<(), Mishap> {
        let (Some(local), stop) = (self.local.clone(), self.stop.clone()) else { return Ok(()) };
        let outcome = tokio::task::spawn_blocking(move || work(&local, &|| stop.is_asked())).await;
        outcome.unwrap_or_else(|panic| Err(Mishap::Impossible(panic.to_string())))
    }
}

async fn restart(local: &Arc<LocalCluster>, layout: Layout, stop: &Stop) -> Result<()> {
    log::info!("starting {layout} with {}", crate::report::counted(layout.settings.len(), "drawn setting"));
    let (local, stop) = (local.clone(), stop.clone());
    tokio::task::spawn_blocking(move || local.restart_as(&layout, &|| stop.is_asked())).await?
}
