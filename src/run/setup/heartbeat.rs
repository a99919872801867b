//! Keeps a second run from dropping the keyspace of one that is still going.
//!
//! A run rewrites one row of its record every second. The row has a TTL, so a run that is killed leaves no lock.
//! One that is paused or cut off loses it too, so it may write only while it sees that the keyspace is still its own.

use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::record;
use crate::cluster::{Cluster, Endpoint, RECORD, Session};
use crate::history::Side;
use crate::run::config::NeedsFlag;
use crate::schema::ddl;

const EVERY: Duration = Duration::from_secs(1);
const LIFE: Duration = Duration::from_secs(10);
/// A little less than the row's life, which servers count in whole seconds.
const LEASE: Duration = Duration::from_secs(8);
const LOOK: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(200);
/// How long the end of a run waits to remove the row.
const FAREWELL: Duration = Duration::from_secs(3);

/// Beats until it is dropped. It has a thread of its own, since the run's may be busy for long.
pub struct Heartbeat {
    running: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        self.running = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Displayed as the name of its row.
#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Work {
    Running,
    Reading,
}

pub fn replaced(keyspace: &str, table: &str, side: Side) -> String {
    format!("the keyspace was replaced: somebody has dropped `{keyspace}.{table}` on the {side} cluster")
}

/// The keyspace was dropped before the first beat.
#[derive(Debug)]
pub struct Dropped(String);

impl std::fmt::Display for Dropped {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

fn beat(table: &str, work: Work) -> String {
    let (value, seconds) = (rand::random::<u64>(), LIFE.as_secs());
    format!("INSERT INTO {table} (name, value) VALUES ('{work}', '{value}') USING TTL {seconds}")
}

/// A cluster that castor has started is this run's alone, and needs none.
pub async fn start(clusters: &[Cluster], keyspace: &str, work: Work) -> Result<Vec<Heartbeat>> {
    let mut heartbeats = Vec::new();
    for cluster in clusters.iter().filter(|cluster| !cluster.session.endpoint.is_local()) {
        let table = ddl::qualified(keyspace, RECORD);
        match work {
            Work::Running => record::create_table(cluster, keyspace).await?,
            Work::Reading if !record::has_table(cluster, keyspace).await? => continue,
            Work::Reading => {}
        }
        let (began, keyspace) = (SystemTime::now(), keyspace.to_owned());
        let id = cluster.session.table_id(&keyspace, RECORD).await?;
        let id = id.with_context(|| Dropped(replaced(&keyspace, RECORD, cluster.side())))?;
        _ = timeout(LIFE, cluster.session.strings_at_quorum(&beat(&table, work))).await;
        cluster.session.endpoint.fence.lease_until(began + LEASE);
        // What befalls this session must excuse nothing, and is not the workload's to count.
        let endpoint = Endpoint {
            timeline: Default::default(),
            connections: Default::default(),
            ..cluster.session.endpoint.clone()
        };
        let (running, over) = oneshot::channel();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let beats = move || {
            tokio::task::LocalSet::new()
                .block_on(&runtime, keep_beating(&endpoint, &keyspace, &id, work, over))
        };
        let thread = std::thread::Builder::new().name("heartbeat".into()).spawn(beats)?;
        heartbeats.push(Heartbeat { running: Some(running), thread: Some(thread) });
    }
    Ok(heartbeats)
}

/// `id` is that of the record's table, which a keyspace that is made again does not have.
async fn keep_beating(
    endpoint: &Endpoint,
    keyspace: &str,
    id: &[u8],
    work: Work,
    over: oneshot::Receiver<()>,
) {
    let (session, table) = (tokio::sync::OnceCell::new(), ddl::qualified(keyspace, RECORD));
    let connected = async || session.get_or_try_init(|| Session::connect(endpoint)).await.ok();
    let send = async |statement: String| {
        if let Some(session) = connected().await {
            _ = timeout(LIFE / 2, session.strings_at_quorum(&statement)).await;
        }
    };
    let beats = async {
        loop {
            sleep(EVERY).await;
            send(beat(&table, work)).await;
        }
    };
    let looks = async {
        loop {
            sleep(EVERY).await;
            let Some(session) = connected().await else { continue };
            let began = SystemTime::now();
            match session.has_table(keyspace, RECORD, id, LOOK).await {
                Some(true) => endpoint.fence.lease_until(began + LEASE),
                Some(false) => return endpoint.fence.close(replaced(keyspace, RECORD, endpoint.side)),
                None => {}
            }
        }
    };
    tokio::select! { _ = over => {}, () = beats => {}, () = looks => {} }
    if endpoint.fence.closed_for().is_none() {
        _ = timeout(FAREWELL, send(format!("DELETE FROM {table} WHERE name = '{work}'"))).await;
    }
}

/// Returns once no run is at work in the keyspace. After one that was killed, that takes until its row expires.
pub async fn check_silent(cluster: &Cluster, keyspace: &str) -> Result<()> {
    if !record::has_table(cluster, keyspace).await? {
        return Ok(());
    }
    let query = format!(
        "SELECT value FROM {} WHERE name IN ('reading', 'running')",
        ddl::qualified(keyspace, RECORD)
    );
    // A keyspace that cannot be read, as when its replicas are gone, must not become one that cannot be dropped.
    let look = async || {
        let beats = timeout(LIFE, cluster.session.strings_at_quorum(&query)).await.ok()?.ok()?;
        (!beats.is_empty()).then_some(beats)
    };
    let Some(first) = look().await else { return Ok(()) };
    log::info!("a run was at work in `{keyspace}` a moment ago; waiting to see whether it still is");
    let began = Instant::now();
    while began.elapsed() < 2 * LIFE
        && let Some(latest) = look().await
    {
        if latest.iter().any(|beat| !first.contains(beat)) {
            bail!(NeedsFlag(format!(
                "another run is at work in `{keyspace}` on the {} cluster; wait for it, or give another --keyspace",
                cluster.side()
            )));
        }
        sleep(POLL).await;
    }
    Ok(())
}
