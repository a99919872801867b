//! Which loops a thread runs in each kind of phase.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::client::Client;
use super::validator::Validator;
use super::writer::Writer;
use super::{audit, sweep};
use crate::run::config::Mode;
use crate::run::state::Task;

/// What one thread keeps from phase to phase.
pub struct Loops {
    index: usize,
    /// Operations that it has claimed and not yet begun.
    claimed: RefCell<Range<u64>>,
    /// Counts its reads, to seed each.
    reads: Cell<u64>,
}

impl Loops {
    pub fn new(index: usize) -> Self {
        Loops { index, claimed: RefCell::default(), reads: Cell::new(0) }
    }

    pub async fn perform(&self, client: Client<'_>) {
        let (config, phase) = (&client.run.context.config, client.phase);
        let (writer, validator) =
            (Writer::new(client, &self.claimed), Validator::new(client, self.index, &self.reads));
        let (writers, readers) =
            (self.share(client, config.mutation_loops), self.share(client, config.read_loops));
        let all = self.share(client, config.mutation_loops + config.read_loops);
        let write = async || {
            while writer.operate().await {}
            if phase.writers.fetch_sub(1, Relaxed) == 1 {
                phase.is_over.store(true, Relaxed);
            }
        };
        let read = async || while client.goes_on() && validator.validate_with_relief().await {};
        // One loop that writes and reads in turn, so that a seed gives the same statements in the same order.
        let take_turns = async || {
            while writer.operate().await {
                validator.validate().await;
                validator.validate().await;
            }
        };
        match &phase.task {
            Task::Work if config.mode == Mode::Mixed && config.is_serial() => {
                side_by_side(writers, take_turns).await
            }
            Task::Work if config.mode == Mode::Mixed => {
                tokio::join!(side_by_side(writers, write), side_by_side(readers, read));
            }
            Task::WarmUp | Task::Work => side_by_side(writers, write).await,
            Task::ReadOperations(_) | Task::ReadPlaces(_) => side_by_side(readers, read).await,
            Task::Audit(plan) => side_by_side(all, async || audit::run(client, plan).await).await,
            Task::Sweep(plan) => side_by_side(all, async || sweep::run(client, plan).await).await,
        }
    }

    /// This thread's share of so many loops.
    fn share(&self, client: Client, total: usize) -> usize {
        (self.index..total).step_by(client.run.context.config.threads.len()).count()
    }
}

/// Each loop is a future of its own, so that one answer wakes one loop.
async fn side_by_side(count: usize, body: impl AsyncFn()) {
    let mut running: FuturesUnordered<_> = (0..count).map(|_| body()).collect();
    while running.next().await.is_some() {}
}
