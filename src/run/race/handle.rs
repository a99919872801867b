//! The coordinator's hold on the thread of the races.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};

use super::racer::Racer;
use super::round::Track;
use crate::check::{Excuse, Race};
use crate::cluster::{Cluster, Endpoint};
use crate::features::Feature;
use crate::generate::race::Shape;
use crate::generate::{Settings, Workload};
use crate::report::Counters;
use crate::run::config::{Config, Mode};
use crate::run::state::Shared;
use crate::run::worker::panic_error;

/// The races take one part in so many of `--rate`.
const RATE_PARTS: u32 = 5;
/// How long the last round and its schema change may take, once the work is over.
const OVERTIME: Duration = Duration::from_secs(30);

/// Each follows the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Order {
    Wait,
    Race,
    Rest,
    Settle,
    Quit,
}

pub struct Races {
    orders: watch::Sender<Order>,
    found: mpsc::UnboundedReceiver<Race>,
    counters: Arc<Mutex<Counters>>,
    thread: Option<JoinHandle<Result<()>>>,
}

/// What the thread is given.
struct Job {
    shared: Arc<Shared>,
    settings: Arc<Settings>,
    shape: Shape,
    rate: Option<u32>,
    orders: watch::Receiver<Order>,
    found: mpsc::UnboundedSender<Race>,
    counters: Arc<Mutex<Counters>>,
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
    pub fn start(shared: &Arc<Shared>, workload: &Workload, rate: Option<u32>) -> Result<Self> {
        let ((orders, inbox), (outbox, found)) = (watch::channel(Order::Wait), mpsc::unbounded_channel());
        let mut races = Races { orders, found, counters: Arc::default(), thread: None };
        let settings = workload.settings.clone();
        if rate == Some(0) {
            let remark = format!("contention: it needs a --rate of {RATE_PARTS} or more");
            log::info!("left out {remark}");
            races.counters.lock().excuses.note(Excuse::FeatureLeftOut, || remark);
        } else if Races::are_wanted(&shared.config, &settings) {
            let model = &workload.tables[(settings.seed % workload.tables.len() as u64) as usize];
            let (shared, shape, counters) =
                (shared.clone(), Shape::like(model.base()), races.counters.clone());
            let job = Job { shared, settings, shape, rate, orders: inbox, found: outbox, counters };
            races.thread = Some(std::thread::Builder::new().name("races".into()).spawn(move || job.run())?);
        }
        Ok(races)
    }

    pub fn begin(&self) {
        self.orders.send_replace(Order::Race);
    }

    /// Ends the round that is under way, and starts no other.
    pub fn rest(&self) {
        self.orders.send_replace(Order::Rest);
    }

    /// Has the thread wait for the batch log if it must, and then end.
    pub fn settle(&self) {
        self.orders.send_replace(Order::Settle);
    }

    /// Has the thread end at once.
    pub fn quit(&self) {
        self.orders.send_replace(Order::Quit);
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

    pub fn add_to(&self, totals: &mut Counters) {
        totals.add(&self.counters.lock());
    }
}

impl Job {
    fn run(self) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        tokio::task::LocalSet::new().block_on(&runtime, self.serve());
        Ok(())
    }

    /// Returns at this order or a later one, or when the coordinator is gone.
    async fn until(&self, order: Order) {
        let _ = self.orders.clone().wait_for(|given| *given >= order).await;
    }

    async fn connect(&self) -> Cluster {
        let view = &self.shared.clusters[0];
        let endpoint = Endpoint { disturbance: Default::default(), ..view.endpoint.clone() };
        loop {
            match Cluster::connect(&endpoint).await {
                Ok(cluster) => {
                    cluster.session.set_replication(&view.replication);
                    return cluster;
                }
                Err(error) => log::debug!("the races cannot start yet: {error:#}"),
            }
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
    }

    async fn serve(&self) {
        let cluster =
            tokio::select! { cluster = self.connect() => cluster, () = self.until(Order::Rest) => return };
        self.until(Order::Race).await;
        let track = Track {
            cluster: &cluster,
            keyspace: &self.shared.keyspace,
            reads_see_writes: self.shared.reads_see_writes,
            spacing: self.rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate),
            disturbance: &self.shared.clusters[0].endpoint.disturbance,
            has_fault: &self.shared.signals.is_fault_under_way,
            goes_on: &|| *self.orders.borrow() == Order::Race,
            excuses: Default::default(),
        };
        let mut racer = Racer::new(
            track,
            &self.shared,
            (&self.settings, self.shape.clone()),
            &self.counters,
            &self.found,
        );
        let overtime = async {
            self.until(Order::Rest).await;
            tokio::time::sleep(OVERTIME).await;
        };
        let work = async {
            tokio::select! { () = racer.race() => {}, () = overtime => {} }
            self.until(Order::Settle).await;
            racer.settle().await;
        };
        tokio::select! { () = work => {}, () = self.until(Order::Quit) => {} }
        racer.close();
    }
}
