//! The worker threads. Each owns a small runtime and a session with each cluster.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::panic::catch_unwind;
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, ensure};
use futures_util::future::try_join_all;
use tokio::sync::mpsc;
use tokio::sync::watch;

use super::client::Client;
use super::loops::Loops;
use crate::cluster::nap;
use crate::execute::{Executor, Pacer};
use crate::run::state::{Phase, Run};

type Reports = mpsc::UnboundedSender<Result<()>>;
/// The phase to perform. With none, a thread drops what it is doing.
type Orders = watch::Receiver<Option<Arc<Phase>>>;

/// The lead's hold on the threads. They end when it is dropped.
pub struct Threads {
    orders: watch::Sender<Option<Arc<Phase>>>,
    reports: mpsc::UnboundedReceiver<Result<()>>,
    busy: usize,
    pool: rayon::ThreadPool,
}

impl Threads {
    /// Starts the threads. They count as busy until they have connected.
    pub fn start(run: Arc<Run>) -> Result<Self> {
        Threads::spawn(run.context.config.threads.len(), move |index, orders, reports| {
            serve(&run, index, orders, reports)
        })
    }

    fn spawn(
        count: usize,
        serve: impl Fn(usize, Orders, &Reports) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .thread_name(|index| format!("worker-{index}"))
            .build()?;
        let (orders, inbox) = watch::channel(None);
        let (outbox, reports) = mpsc::unbounded_channel();
        pool.spawn_broadcast(move |context| {
            let outcome = catch_unwind(AssertUnwindSafe(|| serve(context.index(), inbox.clone(), &outbox)));
            if let Ok(Err(error)) | Err(error) = outcome.map_err(panic_error) {
                _ = outbox.send(Err(error));
            }
        });
        Ok(Threads { orders, reports, busy: count, pool })
    }

    pub fn begin(&mut self, phase: Arc<Phase>) {
        self.busy = self.pool.current_num_threads();
        self.orders.send_replace(Some(phase));
    }

    /// Drops whatever the threads are waiting for. Writes that were under way become uncertain.
    pub fn abort(&self) {
        self.orders.send_replace(None);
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
}

fn serve(run: &Run, index: usize, mut orders: Orders, reports: &Reports) -> Result<()> {
    let (config, mut runtime) = (&run.context.config, tokio::runtime::Builder::new_current_thread());
    match config.threads[index] {
        Some(id) => ensure!(
            core_affinity::set_for_current(core_affinity::CoreId { id }),
            "cannot pin a thread to core {id}"
        ),
        // A pinned thread has its core to itself, and its latencies are meant to be the server's.
        None => _ = runtime.on_thread_park(nap),
    }
    let runtime = runtime.enable_all().build()?;
    let busy_threads = config.threads.len().min(config.mutation_loops.max(config.read_loops));
    let pacer = config.rate.map(|rate| Pacer::new(rate, busy_threads));
    // One long `block_on`: outside it, nothing would read the sockets.
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let views = &run.context.clusters;
        let mut clusters = try_join_all(views.iter().map(|view| view.connect(&run.context.keyspace))).await?;
        clusters
            .iter_mut()
            .zip(views)
            .for_each(|(cluster, view)| cluster.session.meter = view.meters[index].clone());
        let (counters, loops) = (&run.tallies.workers[index], Loops::new(index));
        let executor = Executor { pacer: pacer.as_ref(), ..run.executor(&clusters, counters) };
        _ = reports.send(Ok(()));
        while orders.changed().await.is_ok() {
            let Some(phase) = orders.borrow_and_update().clone() else { continue };
            let client = Client { run, phase: &phase, executor, counters };
            tokio::select! { () = loops.perform(client) => {}, _ = orders.changed() => {} }
            _ = reports.send(Ok(()));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_in_one_thread_ends_the_wait_with_its_message() {
        let mut threads = Threads::spawn(2, |index, mut orders, _| {
            assert!(index == 0, "slot {} is broken", 7);
            // The other stays busy until the threads are dropped.
            Ok(tokio::runtime::Builder::new_current_thread().build()?.block_on(orders.changed())?)
        })
        .unwrap();
        assert!(threads.idle().await.unwrap_err().to_string().ends_with("panicked: slot 7 is broken"));
    }
}
