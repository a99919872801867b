//! The parts of a run, side by side. Each of those that change guards itself.

use std::sync::Arc;

use parking_lot::Mutex;

use super::context::Context;
use super::dispenser::Dispenser;
use super::evidence::{Inbox, Outbox};
use super::expiry::Expiry;
use super::foreign::ForeignChanges;
use super::gates::Gates;
use super::partitions::Partitions;
use super::refused::RefusedWrites;
use super::tallies::Tallies;
use super::unanswered::UnansweredWrites;
use crate::cluster::Cluster;
use crate::execute::{Brake, Executor, Stop};
use crate::pool::Reaper;
use crate::report::Counters;

pub struct Run {
    pub context: Context,
    pub brake: Brake,
    /// Hands out the numbers of the operations that write.
    pub operations: Arc<Dispenser>,
    pub partitions: Partitions,
    pub expiry: Expiry,
    pub unanswered: UnansweredWrites,
    pub refused: RefusedWrites,
    pub foreign: ForeignChanges,
    pub gates: Gates,
    pub tallies: Tallies,
    pub outbox: Outbox,
}

impl Run {
    pub fn new(context: Context, stop: Stop) -> (Self, Inbox) {
        let (config, (outbox, inbox)) = (&context.config, Outbox::new());
        let run = Run {
            brake: Brake::new(stop),
            operations: Arc::default(),
            partitions: Partitions::new(Reaper::new(config.deleted_buckets.clone(), config.deleted_capacity)),
            expiry: Expiry::new(context.clock, context.is_all_local),
            unanswered: UnansweredWrites::default(),
            refused: RefusedWrites::default(),
            foreign: ForeignChanges::new(context.clusters[0].endpoint.request_timeout),
            gates: Gates::default(),
            tallies: Tallies::new(config.threads.len()),
            outbox,
            context,
        };
        (run, inbox)
    }

    /// For a thread that has these sessions and counters.
    pub fn executor<'a>(&'a self, clusters: &'a [Cluster], counters: &'a Mutex<Counters>) -> Executor<'a> {
        let stabilization = self.context.config.stabilization;
        Executor { stabilization, ..Executor::new(clusters, &self.context.keyspace, counters, &self.brake) }
    }
}
