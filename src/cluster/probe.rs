//! A session, and what server is behind it. Finding that out only reads, and needs no special permission.

use std::time::Duration;

use anyhow::{Context, Result};

use super::endpoint::Endpoint;
use super::session::Session;
use crate::dialect::{Build, Dialect, Product};
use crate::history::Side;

pub struct Cluster {
    pub session: Session,
    pub dialect: Dialect,
    pub has_murmur3: bool,
    pub datacenters: Vec<String>,
}

impl Cluster {
    pub async fn connect(endpoint: &Endpoint) -> Result<Self> {
        let session = Session::connect(endpoint).await?;
        let local = session
            .strings("SELECT release_version, partitioner FROM system.local WHERE key = 'local'")
            .await;
        let local =
            local.with_context(|| format!("cannot read system.local on the {} cluster", endpoint.side))?;
        let supported = session.nodes.supported;
        let product = supported.product;
        let (release, reported) = match product.abilities().release_query {
            Some(query) => match &session.strings(query).await.unwrap_or_default()[..] {
                [version, id] => (version.split('-').next().map(str::to_owned), Build::reported(version, id)),
                _ => (None, None),
            },
            None => (local.first().cloned(), None),
        };
        let release = release.unwrap_or_default();
        let own = endpoint.layout.as_ref().and_then(|layout| layout.server.build());
        let dialect =
            Dialect::configured(product, &release, async |name| setting(&session, product, name).await).await;
        Ok(Cluster {
            dialect: Dialect {
                build: own.cloned().or(reported),
                nodes: session.nodes.count(),
                has_tablets: supported.routes_tablets,
                purges_early: !endpoint.is_local() && session.nodes.count() > 1,
                ..dialect
            },
            has_murmur3: local.get(1).is_some_and(|partitioner| partitioner.ends_with("Murmur3Partitioner")),
            datacenters: session.nodes.datacenters(),
            session,
        })
    }

    pub fn side(&self) -> Side {
        self.session.endpoint.side
    }

    /// The value in force, if the role may read it.
    pub async fn setting(&self, name: &str) -> Option<String> {
        setting(&self.session, self.dialect.product, name).await
    }

    /// The longest that the server waits for a replica, if it says.
    pub async fn own_timeout(&self) -> Option<Duration> {
        let (name, unit) = self.dialect.abilities().read_timeout_setting;
        humantime::parse_duration(&(self.setting(name).await? + unit)).ok()
    }
}

async fn setting(session: &Session, product: Product, name: &str) -> Option<String> {
    let table = product.abilities().settings_table;
    first(session, &format!("SELECT value FROM {table} WHERE name = '{name}'")).await
}

async fn first(session: &Session, statement: &str) -> Option<String> {
    session.strings(statement).await.ok()?.into_iter().next()
}
