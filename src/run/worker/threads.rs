//! The worker threads. Each owns a small runtime and a session with each cluster.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};

use super::context::Worker;
use crate::cluster::nap;
use crate::report::Counters;
use crate::run::state::{Phase, Shared};

type Outbox = mpsc::UnboundedSender<Result<()>>;

#[derive(Clone)]
enum Order {
    Wait,
    Run(Arc<Phase>),
}

/// The coordinator's hold on the threads. They end when it is dropped.
pub struct Threads {
    orders: watch::Sender<Order>,
    reports: mpsc::UnboundedReceiver<Result<()>>,
    counters: Vec<Arc<Mutex<Counters>>>,
    busy: usize,
    _pool: rayon::ThreadPool,
}

impl Threads {
    /// Starts the threads. They count as busy until they have connected.
    pub fn start(shared: &Arc<Shared>) -> Result<Self> {
        let (count, shared) = (shared.config.threads.len(), shared.clone());
        Threads::spawn(count, move |index, counters, inbox, outbox| {
            serve(index, shared.clone(), counters, inbox, outbox)
        })
    }

    fn spawn(
        count: usize,
        serve: impl Fn(usize, Arc<Mutex<Counters>>, watch::Receiver<Order>, &Outbox) -> Result<()>
        + Send
        + Sync
        + 'static,
    ) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .thread_name(|index| format!("worker-{index}"))
            .build()?;
        let (orders, inbox) = watch::channel(Order::Wait);
        let (outbox, reports) = mpsc::unbounded_channel();
        let counters: Vec<Arc<Mutex<Counters>>> = (0..count).map(|_| Arc::default()).collect();
        let all_counters = counters.clone();
        pool.spawn_broadcast(move |context| {
            let index = context.index();
            let counters = all_counters[index].clone();
            if let Err(error) = without_unwinding(|| serve(index, counters, inbox.clone(), &outbox)) {
                let _ = outbox.send(Err(error));
            }
        });
        Ok(Threads { orders, reports, counters, busy: count, _pool: pool })
    }

    pub fn begin(&mut self, phase: Arc<Phase>) {
        self.busy = self.counters.len();
        self.orders.send_replace(Order::Run(phase));
    }

    /// Drops whatever the threads are waiting for. Writes that were under way become uncertain.
    pub fn abort(&self) {
        self.orders.send_replace(Order::Wait);
    }

    /// Returns when every thread is idle. It can be cancelled and called again.
    pub async fn idle(&mut self) -> Result<()> {
        while self.busy > 0 {
            let report = self.reports.recv().await.context("a worker thread has ended")?;
            self.busy -= 1;
            report?;
        }
        Ok(())
    }

    pub fn totals(&self) -> Counters {
        let mut totals = Counters::default();
        self.counters.iter().for_each(|counters| totals.add(&counters.lock()));
        totals
    }
}

fn serve(
    index: usize,
    shared: Arc<Shared>,
    counters: Arc<Mutex<Counters>>,
    mut inbox: watch::Receiver<Order>,
    outbox: &Outbox,
) -> Result<()> {
    if let Some(id) = shared.config.threads[index] {
        ensure!(
            core_affinity::set_for_current(core_affinity::CoreId { id }),
            "cannot pin a thread to core {id}"
        );
    }
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    // A pinned thread has its core to itself, and its latencies are meant to be the server's.
    if shared.config.threads[index].is_none() {
        runtime.on_thread_park(nap);
    }
    let runtime = runtime.enable_all().build()?;
    // One long `block_on`: outside it, nothing would read the sockets.
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let worker = Worker::connect(index, shared, counters).await?;
        let _ = outbox.send(Ok(()));
        while inbox.changed().await.is_ok() {
            let Order::Run(phase) = inbox.borrow_and_update().clone() else { continue };
            tokio::select! { () = worker.perform(&phase) => {}, _ = inbox.changed() => {} }
            let _ = outbox.send(Ok(()));
        }
        Ok(())
    })
}

/// A panic is a fault of castor's. The run still ends with its result, and with this message.
pub fn panic_error(panic: Box<dyn Any + Send>) -> anyhow::Error {
    let message =
        panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    anyhow!("castor has a bug, and a thread of it panicked: {}", message.unwrap_or("no message"))
}

fn without_unwinding(work: impl FnOnce() -> Result<()>) -> Result<()> {
    catch_unwind(AssertUnwindSafe(work)).map_err(panic_error)?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_in_one_thread_ends_the_wait_with_its_message_and_keeps_its_counts() {
        let mut threads = Threads::spawn(2, |index, counters, mut inbox, _| {
            tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
                if index == 0 {
                    // This one stays busy until the threads are dropped.
                    return Ok(inbox.changed().await?);
                }
                let mut counters = counters.lock();
                counters.read_ops = 3;
                panic!("slot {} is broken", 7)
            })
        })
        .unwrap();
        assert!(threads.idle().await.unwrap_err().to_string().ends_with("panicked: slot 7 is broken"));
        assert_eq!(threads.totals().read_ops, 3);
    }
}
