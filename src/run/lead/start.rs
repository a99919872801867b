//! Starts the threads of a run, and sees to it that a run which has begun ends with an outcome.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use futures_util::FutureExt;
use tokio::sync::mpsc::{self, UnboundedSender};

use super::coordinator::Coordinator;
use super::foreign_ttl::TtlWatch;
use super::storage::Flushes;
use super::supervisor::Supervisor;
use super::watcher::{self, Watcher};
use crate::check::liveness::Liveness;
use crate::cluster::Cluster;
use crate::history::{Ending, Reader, Topology};
use crate::local::{FlushCommand, Flusher, LocalCluster};
use crate::pool::{Pool, Reaper};
use crate::report::{Counters, FindingStore, Monitor, Outcome, ShardOf, ledger};
use crate::run::config::{Config, Mode, NeedsFlag, Oracle};
use crate::run::race::Races;
use crate::run::setup::{Prepared, holds_earlier_data};
use crate::run::state::{Clock, ClusterView, Evidence, Shared, Signals};
use crate::run::stop::Stop;
use crate::run::worker::{Threads, panic_error};
use crate::schema::Replication;

const LAST_WORD: Duration = Duration::from_secs(15);

pub struct Job<'a> {
    pub config: Config,
    pub prepared: &'a Prepared<'a>,
    pub clusters: &'a [Cluster],
    /// For each cluster, its nodes if castor started them.
    pub nodes: &'a [Option<Arc<LocalCluster>>],
    pub flush_command: Option<FlushCommand>,
    pub store: FindingStore,
    pub monitor: Monitor,
    pub ledger: Option<ledger::Writer>,
    pub stop: Stop,
}

/// An error means that the run never began. Once it has, there is an outcome, whatever happens.
pub async fn run(mut job: Job<'_>) -> Result<Outcome> {
    let Prepared { schema, workload, sharing, .. } = job.prepared;
    if !job.prepared.is_all_ours && (job.config.oracle != Oracle::Cluster || job.ledger.is_some()) {
        bail!(holds_earlier_data(&schema.keyspace));
    }
    let (evidence, inbox) = mpsc::unbounded_channel();
    let race_rate = Races::take_rate(&mut job.config, &workload.settings);
    let shared = Arc::new(shared(&job, evidence)?);
    let mut threads = Threads::start(&shared)?;
    job.stop.unless_asked(threads.idle()).await?;
    let flusher =
        Flusher { nodes: job.nodes.iter().flatten().cloned().collect(), command: job.flush_command };
    let supervisor = Supervisor {
        shared: shared.clone(),
        clusters: job.clusters,
        nodes: job.nodes,
        servers: &job.prepared.servers,
        threads,
        races: Races::start(&shared, workload, race_rate)?,
        inbox,
        flushes: Flushes::new(shared.clone(), flusher),
        ttl_watch: TtlWatch::new(),
        liveness: Liveness::new(Instant::now()),
        has_warned_of_stall: false,
        pause: None,
        divergence: None,
        own: Counters { excuses: job.prepared.excuses.clone(), ..Counters::default() },
        stop: job.stop,
        store: job.store,
        watcher: Watcher::start(shared.clone(), job.monitor)?,
        ending: None,
    };
    let reaping = shared.clone();
    std::thread::Builder::new().name("reaper".into()).spawn(move || reaping.reaper.drain())?;
    let mut coordinator = Coordinator::new(supervisor, job.prepared);
    match AssertUnwindSafe(coordinator.lead(job.ledger)).catch_unwind().await.map_err(panic_error) {
        Ok(Ok(())) => {}
        Ok(Err(error)) if error.is::<NeedsFlag>() => return Err(error),
        Ok(Err(error)) | Err(error) => coordinator.supervisor.end(Ending::Failed(format!("{error:#}"))),
    }
    if let Some(sharing) = sharing
        && shared.config.mode != Mode::Read
        && !matches!(tokio::time::timeout(LAST_WORD, sharing.end()).await, Ok(Ok(())))
    {
        log::warn!(
            "cannot mark this shard as ended; drop `{}` before the same run is repeated",
            schema.keyspace
        );
    }
    let shard = workload.settings.shard;
    let shard = sharing.as_ref().map(|sharing| ShardOf {
        index: shard.index,
        count: shard.count,
        run: sharing.run.clone(),
    });
    Ok(Outcome { shard, ..coordinator.outcome().await })
}

fn topology(local: &LocalCluster, cluster: &Cluster, replication: &Replication) -> Option<Topology> {
    let layout = local.layout();
    let replicas = replication.factor_in(cluster.datacenters.first()?).clamp(1, layout.nodes.into());
    let read_replicas = cluster.session.endpoint.levels.read.replicas_of(replicas).clamp(1, replicas);
    (layout.nodes > 1 || layout.breakable).then_some(Topology {
        nodes: layout.nodes,
        racks: layout.racks,
        replicas: replicas as u8,
        read_replicas: read_replicas as u8,
        reader: Reader::Any,
    })
}

fn shared(job: &Job, evidence: UnboundedSender<Evidence>) -> Result<Shared> {
    let (config, prepared) = (job.config.clone(), job.prepared);
    let each = || job.clusters.iter().zip(&prepared.replications);
    let clusters = each().zip(job.nodes).map(|((cluster, replication), local)| ClusterView {
        topology: local.as_ref().and_then(|local| topology(local, cluster, replication)),
        endpoint: cluster.session.endpoint.clone(),
        dialect: cluster.dialect.clone(),
        replication: replication.clone(),
        meters: watcher::meters(&config, &job.monitor),
    });
    Ok(Shared {
        keyspace: prepared.schema.keyspace.clone(),
        clusters: clusters.collect(),
        reads_see_writes: each().all(|(cluster, replication)| {
            cluster.session.endpoint.levels.overlap(replication, &cluster.datacenters)
        }),
        knows_history: prepared.is_all_ours && (config.mode != Mode::Read || config.operations.is_some()),
        knows_tokens: job.clusters.iter().all(|cluster| cluster.has_murmur3),
        is_all_local: job.nodes.iter().all(Option::is_some),
        clock: Clock::start(),
        pool: Pool::default(),
        reaper: Reaper::new(config.deleted_buckets.clone(), config.deleted_capacity),
        work: Default::default(),
        evidence,
        signals: Signals::default(),
        retries: Default::default(),
        refused: Default::default(),
        lost: Default::default(),
        episodes: Default::default(),
        operations_at_rest: Default::default(),
        config,
    })
}
