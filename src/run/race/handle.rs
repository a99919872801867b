//! The lead's hold on the thread of the races.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc;
use tokio::sync::watch;

use super::racer::Racer;
use super::round::Track;
use crate::check::{Incident, Race};
use crate::cluster::Cluster;
use crate::features::Feature;
use crate::generate::Avoidance;
use crate::generate::race::Shape;
use crate::generate::{Settings, Workload};
use crate::issues::{Avoid, Workaround};
use crate::run::config::{Config, Mode};
use crate::run::state::Run;
use crate::run::worker::panic_error;

/// The races take one part in so many of `--rate`.
const RATE_PARTS: u32 = 5;
/// How long the last round and its schema change may take, once the work is over.
const OVERTIME: Duration = Duration::from_secs(30);

/// Each follows the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Command {
    Wait,
    Race,
    Rest,
    Settle,
    Quit,
}

pub struct Races {
    orders: watch::Sender<Command>,
    found: mpsc::UnboundedReceiver<Race>,

    thread: Option<JoinHandle<Result<()>>>,
}

/// What the thread is given.
struct Job {
    run: Arc<Run>,
    settings: Arc<Settings>,
    shape: Shape,
    rate: Option<u32>,
    orders: watch::Receiver<Command>,
    found: mpsc::UnboundedSender<Race>,
}

impl Races {
    /// Races need both reads and writes. Of the shards of a run, the first has them.
    fn are_wanted(config: &Config, settings: &Settings) -> bool {
        settings.features.has(Feature::Contention) && config.mode == Mode::Mixed && settings.shard.index == 0
    }

    /// Takes the races' share out of the rate of the leased workload, and returns it.
    pub fn take_rate(config: &mut Config, settings: &Settings) -> Option<u32> {
        if !Races::are_wanted(config, settings) {
            return None;
        }
        let share = config.rate? / RATE_PARTS;
        config.rate = config.rate.map(|rate| rate - share);
        Some(share)
    }

    /// Starts the thread if the run has races. It waits for [`Races::begin`].
    pub fn start(run: &Arc<Run>, workload: &Workload, rate: Option<u32>) -> Result<Self> {
        let ((orders, inbox), (outbox, found)) = (watch::channel(Command::Wait), mpsc::unbounded_channel());
        let mut races = Races { orders, found, thread: None };
        let settings = workload.settings.clone();
        if rate == Some(0) {
            let remark = format!("contention: it needs a --rate of {RATE_PARTS} or more");
            log::info!("left out {remark}");
            run.tallies.races.lock().account.excuses.record(Incident::FeatureLeftOut(&remark));
        } else if Races::are_wanted(&run.context.config, &settings) {
            let model = &workload.tables[(settings.seed % workload.tables.len() as u64) as usize];
            let mut shape = Shape::like(model.base());
            let bars_cache = |issue: &&&Workaround| matches!(issue.avoid, Avoid::RacesOnCachedRows);
            if let Some(issue) = settings.issues.writes.iter().find(bars_cache)
                && model.base().caches_rows()
            {
                shape.options.remove("caching");
                run.tallies.races.lock().avoid(&[Avoidance::without_loss(issue)]);
            }
            let job = Job { run: run.clone(), settings, shape, rate, orders: inbox, found: outbox };
            races.thread = Some(std::thread::Builder::new().name("races".into()).spawn(move || job.run())?);
        }
        Ok(races)
    }

    /// Returns whether the run has races.
    pub fn begin(&self) -> bool {
        self.orders.send_replace(Command::Race);
        self.thread.is_some()
    }

    /// Ends the round that is under way, and starts no other.
    pub fn rest(&self) {
        self.orders.send_replace(Command::Rest);
    }

    /// Has the thread wait for the batch log if it must, and then end.
    pub fn settle(&self) {
        self.orders.send_replace(Command::Settle);
    }

    /// Has the thread end at once.
    pub fn quit(&self) {
        self.orders.send_replace(Command::Quit);
    }

    /// An error is given once.
    pub fn has_ended(&mut self) -> Result<bool> {
        if let Some(thread) = self.thread.take_if(|thread| thread.is_finished()) {
            thread.join().map_err(panic_error)??;
        }
        Ok(self.thread.is_none())
    }

    pub fn next_found(&mut self) -> Option<Race> {
        self.found.try_recv().ok()
    }
}

impl Job {
    fn run(self) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        tokio::task::LocalSet::new().block_on(&runtime, self.serve());
        Ok(())
    }

    /// Returns at this order or a later one, or when the lead is gone.
    async fn until(&self, order: Command) {
        let _ = self.orders.clone().wait_for(|given| *given >= order).await;
    }

    async fn connect(&self) -> Cluster {
        let context = &self.run.context;
        loop {
            match context.clusters[0].connect(&context.keyspace).await {
                Ok(cluster) => return cluster,
                Err(error) => log::debug!("the races cannot start yet: {error:#}"),
            }
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
    }

    async fn serve(&self) {
        let cluster =
            tokio::select! { cluster = self.connect() => cluster, () = self.until(Command::Rest) => return };
        self.until(Command::Race).await;
        let track = Track {
            executor: self.run.executor(std::slice::from_ref(&cluster), &self.run.tallies.races),
            reads_see_writes: self.run.context.reads_see_writes,
            spacing: self.rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate),
            goes_on: &|| *self.orders.borrow() == Command::Race,
        };
        let mut racer = Racer::new(track, &self.run, &self.settings, self.shape.clone(), &self.found);
        let overtime = async {
            self.until(Command::Rest).await;
            tokio::time::sleep(OVERTIME).await;
        };
        let work = async {
            tokio::select! { () = racer.race() => {}, () = overtime => {} }
            self.until(Command::Settle).await;
            racer.settle().await;
        };
        tokio::select! { () = work => {}, () = self.until(Command::Quit) => {} }
        racer.close();
    }
}
