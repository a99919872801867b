//! Schema statements, schema agreement, and the builds of indexes and views.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use futures_util::future::join_all;

use super::backoff::Backoff;
use super::connection::Connection;
use super::consistency::Consistency;
use super::nodes::Route;
use super::session::Session;
use crate::cql::{IndexKind, Rows, Table, Value, code, quoted, wire};
use crate::history::{Failure, Side};

/// Schema statements are slow, whatever timeout suits the workload.
pub(super) const SHORTEST_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_AGREEMENT: Duration = Duration::from_secs(180);
const LONGEST_BUILD: Duration = Duration::from_secs(1800);
/// For either, on a local cluster. Only a run's own session meets much data there, or a node that is away.
const LONGEST_WHEN_SMALL: Duration = Duration::from_secs(60);

const LONGEST_PAUSE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ddl {
    Done,
    /// Done, but an earlier attempt got no answer and could still take effect.
    MayRepeat,
}

#[derive(Debug, thiserror::Error)]
pub enum StuckSchema {
    #[error("the nodes of the {0} cluster do not agree on the schema")]
    Disagreement(Side),
    #[error("the {0} cluster has not built the indexes and views of `{1}`")]
    NotBuilt(Side, String),
}

pub(super) fn text(cell: Option<&[u8]>) -> String {
    String::from_utf8_lossy(cell.unwrap_or_default()).into_owned()
}

impl Session {
    pub(super) async fn ask(&self, connection: &Connection, statement: &str) -> Result<Rows, Failure> {
        let limit = self.endpoint.request_timeout.max(SHORTEST_TIMEOUT);
        Ok(self.ask_at(connection, statement, Consistency::One, limit).await?.rows)
    }

    async fn ask_any(&self, statement: &str) -> Result<Rows, Failure> {
        self.ask(&self.nodes.choose(Route::default())?.connection, statement).await
    }

    /// Sends a statement until it is answered, and says whether an attempt went unanswered.
    pub async fn insist(&self, statement: &str) -> (Result<Rows, Failure>, Ddl) {
        let mut doubt = Ddl::Done;
        let attempts = async {
            let (end, mut backoff) = (Instant::now() + self.patience(), Backoff::up_to(LONGEST_PAUSE));
            loop {
                match self.ask_any(statement).await {
                    Err(Failure::Indeterminate(..)) if Instant::now() < end => doubt = Ddl::MayRepeat,
                    Err(Failure::NotSent(_)) if Instant::now() < end => {}
                    outcome => return outcome,
                }
                tokio::time::sleep(backoff.pause()).await;
            }
        };
        (self.watch_over(&format!("answer `{statement}`"), attempts).await.and_then(|outcome| outcome), doubt)
    }

    /// As `strings`, at `QUORUM` if the cluster can do that now.
    pub async fn strings_at_quorum(&self, statement: &str) -> Result<Vec<String>, Failure> {
        if let Ok(choice) = self.nodes.choose(Route::default())
            && let Ok(page) =
                self.ask_at(&choice.connection, statement, Consistency::Quorum, SHORTEST_TIMEOUT / 2).await
        {
            return Ok(page.rows.iter().flat_map(|row| row.cells().map(text)).collect());
        }
        self.strings(statement).await
    }

    /// The text cells of a small system query, row after row.
    pub(super) async fn strings(&self, statement: &str) -> Result<Vec<String>, Failure> {
        Ok(self.insist(statement).await.0?.iter().flat_map(|row| row.cells().map(text)).collect())
    }

    /// Runs a schema statement and waits until every node that answers has it.
    pub async fn define(&self, statement: &str) -> Result<Ddl> {
        let _turn = self.changing_schema.lock().await;
        log::debug!("{} cluster: {statement}", self.endpoint.side);
        self.endpoint.timeline.note_schema_statement(statement, Instant::now());
        let (outcome, doubt) = self.insist(statement).await;
        self.endpoint.timeline.note_schema_statement(statement, Instant::now());
        match outcome {
            // The unanswered attempt did the work, and this one found it done.
            Err(Failure::Refused(refusal)) if refusal.is_invalid() && doubt == Ddl::MayRepeat => {}
            other => {
                _ = other.with_context(|| {
                    format!("the {} cluster did not take `{statement}`", self.endpoint.side)
                })?
            }
        }
        self.watch_over("agree on the schema", self.await_agreement()).await??;
        Ok(doubt)
    }

    /// Runs a statement that needs every node and changes no schema. `MayRepeat` means that it may not have been done either.
    pub async fn define_once(&self, statement: &str) -> Result<Ddl> {
        if !self.nodes.are_all_reachable() {
            return Ok(Ddl::MayRepeat);
        }
        match self.ask_any(statement).await {
            Ok(_) => Ok(Ddl::Done),
            Err(failure @ Failure::Refused(_)) => Err(failure)
                .with_context(|| format!("the {} cluster did not take `{statement}`", self.endpoint.side)),
            Err(_) => Ok(Ddl::MayRepeat),
        }
    }

    fn longest(&self, usual: Duration) -> Duration {
        if self.endpoint.is_local() && !self.bears_outages.get() { LONGEST_WHEN_SMALL } else { usual }
    }

    pub async fn await_agreement(&self) -> Result<()> {
        let (start, mut backoff) = (Instant::now(), Backoff::up_to(LONGEST_PAUSE));
        while self.nodes.count() > 1 {
            let versions = self.schema_versions().await;
            if versions.first().is_some_and(Option::is_some)
                && versions.windows(2).all(|pair| pair[0] == pair[1])
            {
                break;
            }
            if start.elapsed() > self.longest(LONGEST_AGREEMENT) {
                bail!(StuckSchema::Disagreement(self.endpoint.side));
            }
            tokio::time::sleep(backoff.pause()).await;
        }
        Ok(())
    }

    /// Waits until the table's indexes answer queries on every node that can be reached.
    pub async fn await_indexes(&self, keyspace: &str, table: &Table) -> Result<()> {
        // Cassandra builds a view only once gossip shows one schema everywhere, which further changes would put off.
        let is_shared = !table.views.is_empty() && self.nodes.count() > 1;
        let _turn = if is_shared { Some(self.changing_schema.lock().await) } else { None };
        let names =
            table.indexes.iter().map(|index| &index.name).chain(table.views.iter().map(|view| &view.name));
        self.await_builds(keyspace, &table.name, &Vec::from_iter(names.cloned())).await?;
        if self.nodes.count() > 1 && table.indexes.iter().any(|index| index.kind == IndexKind::Sai) {
            let _ = tokio::time::timeout(SHORTEST_TIMEOUT, self.await_news_of_indexes()).await;
        }
        Ok(())
    }

    /// A coordinator refuses to search a peer's SAI index until gossip has told it of the build's end.
    async fn await_news_of_indexes(&self) {
        let latest = self.heard_of_indexes().await;
        let is_behind =
            |heard: &(Value, i64)| latest.iter().any(|news| news.0 == heard.0 && news.1 > heard.1);
        while self.heard_of_indexes().await.iter().any(is_behind) {
            tokio::time::sleep(LONGEST_PAUSE / 5).await;
        }
    }

    /// For each node and each of its peers, that peer's address and the version of its news. Empty where a server does not tell.
    async fn heard_of_indexes(&self) -> Vec<(Value, i64)> {
        let nodes = self.nodes.reachable();
        let statement = "SELECT address, index_status_version FROM system_views.gossip_info";
        let answers = join_all(nodes.iter().map(|node| self.ask(node, statement))).await;
        let rows = answers.iter().flatten().flat_map(Rows::iter);
        rows.filter_map(|row| Some((Value::new(row.cell(0)?), row.cell(1).map_or(0, wire::integer))))
            .collect()
    }

    /// The same for every index and view that the keyspace has.
    pub async fn await_all_builds(&self, keyspace: &str) -> Result<()> {
        let mut names = Vec::new();
        for list in ["index_name FROM system_schema.indexes", "view_name FROM system_schema.views"] {
            names.extend(
                self.strings(&format!("SELECT {list} WHERE keyspace_name = {}", quoted(keyspace))).await?,
            );
        }
        self.await_builds(keyspace, keyspace, &names).await
    }

    async fn await_builds(&self, keyspace: &str, owner: &str, wanted: &[String]) -> Result<()> {
        let task = format!("build the indexes and views of `{owner}`");
        self.watch_over(&task, self.poll_builds(keyspace, owner, wanted)).await?
    }

    async fn poll_builds(&self, keyspace: &str, owner: &str, wanted: &[String]) -> Result<()> {
        // Cassandra lists the indexes that are built; ScyllaDB keeps its own in views.
        let built =
            format!("SELECT index_name FROM system.\"IndexInfo\" WHERE table_name = {}", quoted(keyspace));
        let views =
            format!("SELECT view_name FROM system.built_views WHERE keyspace_name = {}", quoted(keyspace));
        let is_ready = async |node: &Connection| {
            let listed = [self.ask(node, &built).await, self.ask(node, &views).await];
            // A role that may not see the builds relies on the stabilization retries.
            if listed.iter().any(
                |rows| matches!(rows, Err(Failure::Refused(refusal)) if refusal.code == code::UNAUTHORIZED),
            ) {
                return true;
            }
            let names: Vec<_> =
                listed.iter().flatten().flat_map(Rows::iter).map(|row| text(row.cell(0))).collect();
            let is_built =
                |name: &String| names.iter().any(|built| built == name || *built == format!("{name}_index"));
            wanted.iter().all(is_built)
        };
        let mut backoff = Backoff::up_to(LONGEST_PAUSE / 5);
        let (start, limit) = (Instant::now(), self.longest(LONGEST_BUILD));
        while !wanted.is_empty() {
            let nodes = self.nodes.reachable();
            if !nodes.is_empty()
                && join_all(nodes.iter().map(|node| is_ready(node))).await.into_iter().all(|ready| ready)
            {
                break;
            }
            if start.elapsed() > limit {
                bail!(StuckSchema::NotBuilt(self.endpoint.side, owner.to_owned()));
            }
            tokio::time::sleep(backoff.pause()).await;
        }
        Ok(())
    }
}
