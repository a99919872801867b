//! Starts the threads of a run, and sees to it that a run which has begun ends with an outcome.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use anyhow::{Result, bail};
use futures_util::FutureExt;

use super::closing::Done;
use super::collector::Collector;
use super::coordinator::Coordinator;
use super::course::LAST_WORD;
use super::findings::Reporter;
use super::phases::Phases;
use super::stall::StallWatch;
use super::storage::Flushes;
use super::watcher::Watcher;
use super::{closing, course, watcher};
use crate::cluster::{Cluster, RECORD};
use crate::execute::{Clock, Stop};
use crate::generate::Shard;
use crate::history::Topology;
use crate::local::{FlushCommand, Flusher, LocalCluster};
use crate::report::ledger;
use crate::report::{FindingStore, Monitor, Outcome, ShardOf};
use crate::run::config::{Config, Mode, NeedsFlag, Oracle};
use crate::run::race::Races;
use crate::run::setup::{Prepared, holds_earlier_data};
use crate::run::state::{ClusterView, Context, Run};
use crate::run::worker::Threads;
use crate::run::worker::panic_error;
use crate::schema::ddl;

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
    let Prepared { schema, workload, sharing, servers, .. } = job.prepared;
    if !job.prepared.is_all_ours && (job.config.oracle != Oracle::Cluster || job.ledger.is_some()) {
        bail!(holds_earlier_data(&schema.keyspace));
    }
    let race_rate = Races::take_rate(&mut job.config, &workload.settings);
    let (run, inbox) = Run::new(context(&job), job.stop.clone());
    let run = Arc::new(run);
    run.tallies.lead.lock().account.excuses.add(&job.prepared.excuses);
    let mut threads = Threads::start(run.clone())?;
    job.stop.unless_asked(threads.idle()).await?;
    for cluster in job.clusters {
        cluster.session.set_control_table(&ddl::qualified(&schema.keyspace, RECORD));
        cluster.session.bear_outages();
    }
    let flusher =
        Flusher { nodes: job.nodes.iter().flatten().cloned().collect(), command: job.flush_command };
    // A finding can say which SSTables were compacted only where one node has them all.
    let compacts_some = job.prepared.workload.settings.profile.varies_storage
        && flusher.command.is_none()
        && run.context.config.faults.is_none()
        && job.nodes.iter().all(Option::is_some)
        && job
            .clusters
            .iter()
            .all(|own| own.dialect.nodes == 1 && own.dialect.abilities().compacts_chosen_sstables);
    let flushes = Flushes::new(&run, flusher, compacts_some);
    let reporter = Reporter { run: &run, clusters: job.clusters, servers, flushes: flushes.log() };
    let collector = Collector::new(reporter, job.nodes, inbox, job.store, Watcher::start(&run, job.monitor)?);
    let races = Races::start(&run, workload, race_rate)?;
    let reaping = run.clone();
    std::thread::Builder::new().name("reaper".into()).spawn(move || reaping.partitions.reaper.drain())?;
    let mut lead = Coordinator {
        run: &run,
        executor: run.executor(job.clusters, &run.tallies.lead),
        phases: Phases { run: &run, threads, races, flushes, stall: StallWatch::new(&run), collector },
        workload: Arc::new(workload.clone()),
        warmup_operations: 0,
        floors: Vec::new(),
        divergence: None,
    };
    let mut done = Done::default();
    let led =
        AssertUnwindSafe(course::lead(&mut lead, job.prepared, job.ledger, &mut done)).catch_unwind().await;
    run.partitions.reaper.close();
    match led.map_err(panic_error) {
        Ok(Ok(())) => {}
        Ok(Err(error)) if error.is::<NeedsFlag>() => return Err(error),
        Ok(Err(error)) | Err(error) => run.brake.fail(format!("{error:#}")),
    }
    if let Some(sharing) = sharing
        && run.context.config.mode != Mode::Read
        && !lead.phases.collector.schema_watch.is_keyspace_replaced
        && !matches!(tokio::time::timeout(LAST_WORD, sharing.end()).await, Ok(Ok(())))
    {
        log::warn!(
            "cannot mark this shard as ended; drop `{}` before the same run is repeated",
            schema.keyspace
        );
    }
    let Shard { index, count } = workload.settings.shard;
    Ok(outcome(
        lead,
        done,
        sharing.as_ref().map(|sharing| ShardOf { index, count, run: sharing.run.clone() }),
    )
    .await)
}

async fn outcome(mut lead: Coordinator<'_>, done: Done, shard: Option<ShardOf>) -> Outcome {
    lead.phases.collect(&lead.workload, true).await;
    let Run { context, brake, tallies, operations, .. } = &**lead.run;
    let Collector { store, watcher, .. } = lead.phases.collector;
    let elapsed = context.clock.elapsed();
    let (clusters, timeline) = watcher.finish();
    Outcome {
        ending: brake.ending(),
        only_writes: context.config.mode.only_writes(),
        counters: tallies.total(),
        warmup_operations: lead.warmup_operations,
        operations: operations.next().saturating_sub(lead.warmup_operations),
        elapsed,
        clusters,
        timeline,
        flushes: lead.phases.flushes.count(),
        faults: context.timeline().episodes(),
        missing_faults: closing::faults_made(lead.run, &done)
            .map(|faults| faults.missing())
            .unwrap_or_default(),
        sweep: done.sweep,
        shortfalls: done.shortfalls,
        findings: store.stored,
        groups: store.groups,
        favourites: Vec::new(),
        change: None,
        shard,
        last_error: context.last_error(),
    }
}

fn topology(local: &LocalCluster, cluster: &Cluster, has_faults: bool) -> Option<Topology> {
    let (layout, level) = (local.layout(), cluster.session.endpoint.levels.read);
    let topology = Topology::of(&layout)
        .asking(level.replicas_among(layout.racks.into(), layout.datacenters), level.is_local());
    (layout.nodes > 1 || layout.breakable || has_faults).then_some(topology)
}

fn context(job: &Job) -> Context {
    let (config, prepared) = (job.config.clone(), job.prepared);
    let mut clusters = Vec::new();
    for ((cluster, replication), local) in job.clusters.iter().zip(&prepared.replications).zip(job.nodes) {
        clusters.push(ClusterView {
            endpoint: cluster.session.endpoint.clone(),
            dialect: cluster.dialect.clone(),
            has_murmur3: cluster.has_murmur3,
            datacenters: cluster.datacenters.clone(),
            replication: replication.clone(),
            topology: local.as_ref().and_then(|local| topology(local, cluster, config.faults.is_some())),
            meters: watcher::meters(&config, &job.monitor),
        });
    }
    Context {
        keyspace: prepared.schema.keyspace.clone(),
        reads_see_writes: clusters
            .iter()
            .all(|view| view.endpoint.levels.overlap(&view.replication, &view.datacenters)),
        knows_history: prepared.is_all_ours && (config.mode != Mode::Read || config.operations.is_some()),
        is_all_local: job.nodes.iter().all(Option::is_some),
        clock: Clock::start(),
        clusters,
        config,
    }
}
