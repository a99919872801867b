//! Which loops a thread runs in each kind of phase.

use std::sync::atomic::Ordering::Relaxed;

use super::context::Worker;
use crate::run::config::Mode;
use crate::run::state::{Phase, Task};

impl Worker {
    /// Runs this thread's share of `total` loops.
    async fn loops(&self, total: usize, body: impl AsyncFn()) {
        let own = (0..total).filter(|number| number % self.shared.config.threads.len() == self.index);
        // Each is a future of its own, so that one answer wakes one loop.
        let mut running: futures_util::stream::FuturesUnordered<_> = own.map(|_| body()).collect();
        while futures_util::StreamExt::next(&mut running).await.is_some() {}
    }

    pub async fn perform(&self, phase: &Phase) {
        let config = &self.shared.config;
        let (writers, readers) = (config.mutation_loops, config.read_loops);
        let write = async || {
            while self.mutate(phase).await {}
            if phase.writers.fetch_sub(1, Relaxed) == 1 {
                phase.is_over.store(true, Relaxed);
            }
        };
        let read = async || {
            while self.goes_on(phase) && self.validate_with_relief(phase).await {}
        };
        match &phase.task {
            Task::Work if config.mode == Mode::Mixed && (writers, readers) == (1, 1) => {
                self.loops(1, async || self.take_turns(phase).await).await
            }
            Task::Work if config.mode == Mode::Mixed => {
                _ = tokio::join!(self.loops(writers, write), self.loops(readers, read))
            }
            Task::WarmUp | Task::Work => self.loops(writers, write).await,
            Task::ReadOperations(_) | Task::ReadPlaces(_) => self.loops(readers, read).await,
            Task::Audit(plan) => self.loops(writers + readers, async || self.audit(phase, plan).await).await,
            Task::Sweep(plan) => self.loops(writers + readers, async || self.sweep(phase, plan).await).await,
        }
    }

    /// One loop that writes and reads in turn, so that a seed gives the same statements in the same order.
    async fn take_turns(&self, phase: &Phase) {
        while self.mutate(phase).await {
            for _ in 0..2 {
                self.validate(phase).await;
            }
        }
    }
}
