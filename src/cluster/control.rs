//! Questions about the state of a cluster: who answers, with which schema, and at what time.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::admin::SHORTEST_TIMEOUT;
use super::consistency::Consistency;
use super::nodes::Route;
use super::session::Session;
use crate::cql::Rows;
use crate::cql::wire;
use crate::history::Failure;

const CONTROL_LIMIT: Duration = Duration::from_secs(2);

impl Session {
    /// Names a small table whose replicas are on every node. Without one, a miss on several nodes is never blamed on its request.
    pub fn set_control_table(&self, qualified_name: &str) {
        self.control_query.get_or_init(|| format!("SELECT count(*) FROM {qualified_name}"));
    }

    /// Whether a cheap query that needs every node is answered promptly.
    pub async fn answers_control_query(&self) -> bool {
        let (statement, level) = match self.control_query.get() {
            _ if self.is_one_node() => ("SELECT key FROM system.local", Consistency::One),
            Some(statement) if !self.is_degraded() => (statement.as_str(), Consistency::All),
            _ => return false,
        };
        // On a server that is slow to answer even this, a timeout says nothing about its request.
        let prompt = CONTROL_LIMIT.min(self.endpoint.request_timeout / 4);
        let answer = async {
            // A connection that has just been closed is being opened again.
            loop {
                if let Ok(choice) = self.nodes.choose(Route::default()) {
                    let start = Instant::now();
                    let answer = self.ask_at(&choice.connection, statement, level, CONTROL_LIMIT).await;
                    return answer.is_ok() && start.elapsed() <= prompt;
                }
                tokio::time::sleep(CONTROL_LIMIT / 50).await;
            }
        };
        tokio::time::timeout(CONTROL_LIMIT, answer).await.unwrap_or(false)
    }

    /// Whether this node can coordinate a read of the whole table from every replica.
    pub async fn reaches_all_through(&self, node: SocketAddr, qualified_name: &str) -> Result<(), Failure> {
        self.nodes.refresh();
        let connection = self.nodes.connection_to(node).await?;
        let statement = format!("SELECT count(*) FROM {qualified_name}");
        self.ask_at(&connection, &statement, Consistency::All, SHORTEST_TIMEOUT).await.map(drop)
    }

    /// Of each node that can be reached.
    pub(super) async fn schema_versions(&self) -> Vec<Option<Rows>> {
        let nodes = self.nodes.reachable();
        let versions = nodes
            .iter()
            .map(|node| self.ask(node, "SELECT schema_version FROM system.local WHERE key = 'local'"));
        join_all(versions).await.into_iter().map(Result::ok).collect()
    }

    /// A node that was away can take a minute to catch up, and fails requests until it has.
    pub async fn do_schemas_differ(&self) -> bool {
        let versions: Vec<_> = self.schema_versions().await.into_iter().flatten().collect();
        versions.windows(2).any(|pair| pair[0] != pair[1])
    }

    /// The time on each node that answers, in microseconds and to the millisecond.
    pub async fn clocks(&self) -> Vec<i64> {
        let nodes = self.nodes.reachable();
        let times =
            nodes.iter().map(|node| self.ask(node, "SELECT toUnixTimestamp(now()) FROM system.local"));
        let micros = |rows: Rows| Some(wire::integer(rows.iter().next()?.cell(0)?).saturating_mul(1000));
        join_all(times).await.into_iter().flatten().filter_map(micros).collect()
    }

    /// The most that two nodes' clocks can be apart. `None` unless every node answers.
    pub async fn skew(&self) -> Option<Duration> {
        let began = Instant::now();
        let times = self.clocks().await;
        let spread = times.iter().max()?.abs_diff(*times.iter().min()?);
        (times.len() == self.nodes.count())
            .then(|| Duration::from_micros(spread).saturating_add(began.elapsed()))
    }
}
