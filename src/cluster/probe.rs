//! A session, and what server is behind it. Finding that out only reads, and needs no special permission.

use std::time::Duration;

use anyhow::{Context, Result};

use super::endpoint::Endpoint;
use super::session::Session;
use crate::dialect::{Dialect, Product};
use crate::history::Side;

const USUAL_TOMBSTONE_PAGE_LIMIT: u64 = 10_000;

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
        let dialect = if supported.is_scylla {
            // `release_version` is that of the Cassandra which it imitates.
            let version = first(&session, "SELECT version FROM system.versions").await.unwrap_or_default();
            let limit: Option<u64> = scylla_setting(&session, "query_tombstone_page_limit").await;
            Dialect {
                has_low_tombstone_limit: limit.is_some_and(|limit| limit < USUAL_TOMBSTONE_PAGE_LIMIT),
                lacks_cache: scylla_setting(&session, "enable_cache").await == Some(false),
                ..Dialect::new(Product::Scylla, version.split('-').next().unwrap_or_default())
            }
        } else {
            let tracks = cassandra_setting(&session, "repaired_data_tracking_for_range_reads_enabled").await;
            let format = cassandra_setting(&session, "sstable.selected_format").await;
            Dialect {
                tracks_big_sstables: tracks.as_deref() == Some("true") && format.as_deref() != Some("bti"),
                ..Dialect::new(Product::Cassandra, local.first().map_or("", String::as_str))
            }
        };
        Ok(Cluster {
            dialect: Dialect {
                nodes: session.nodes.count(),
                has_tablets: supported.routes_tablets,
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

    /// One of Cassandra's settings, if the role may read it.
    pub async fn setting(&self, name: &str) -> Option<String> {
        cassandra_setting(&self.session, name).await
    }

    /// The longest that the server waits for a replica, if it says.
    pub async fn own_timeout(&self) -> Option<Duration> {
        if self.dialect.is_scylla() {
            return scylla_setting(&self.session, "read_request_timeout_in_ms")
                .await
                .map(Duration::from_millis);
        }
        humantime::parse_duration(&self.setting("read_request_timeout").await?).ok()
    }
}

async fn cassandra_setting(session: &Session, name: &str) -> Option<String> {
    first(session, &format!("SELECT value FROM system_views.settings WHERE name = '{name}'")).await
}

async fn scylla_setting<T: std::str::FromStr>(session: &Session, name: &str) -> Option<T> {
    first(session, &format!("SELECT value FROM system.config WHERE name = '{name}'")).await?.parse().ok()
}

async fn first(session: &Session, statement: &str) -> Option<String> {
    session.strings(statement).await.ok()?.into_iter().next()
}
