//! What every loop of one thread works with, for one phase.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parking_lot::{Mutex, MutexGuard};

use crate::execute::{Executor, Notice, Wrong};
use crate::generate::Workload;
use crate::history::Side;
use crate::pool::Lease;
use crate::report::Counters;
use crate::run::state::{Evidence, Phase, Run, Suspect, Trail};

#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub run: &'a Run,
    pub phase: &'a Phase,
    pub executor: Executor<'a>,
    pub counters: &'a Mutex<Counters>,
}

impl<'a> Client<'a> {
    pub fn workload(&self) -> &'a Workload {
        &self.phase.workload
    }

    pub fn count(&self) -> MutexGuard<'a, Counters> {
        self.counters.lock()
    }

    pub fn goes_on(&self) -> bool {
        !self.phase.is_over.load(Relaxed) && !self.run.brake.is_stopping()
    }

    /// Waits for a slot's short TTLs to run out, and says whether it can be read now.
    pub async fn await_rest(&self, lease: &Lease<'_>) -> bool {
        self.run.brake.pause(self.run.expiry.rest_left(&lease.slot)).await
    }

    /// Passes on what an executor notices of the statement with this trail.
    pub fn listener(self, trail: impl Fn() -> Trail) -> impl Fn(Side, Notice) {
        move |side, notice| {
            let workload = self.phase.workload.clone();
            self.run.outbox.suspect(Suspect { workload, trail: trail(), side, notice, at: Instant::now() });
        }
    }

    pub fn submit(&self, trail: Trail, wrong: Wrong) {
        if wrong.mismatch.symptom.refusal().is_some_and(|refusal| refusal.is_invalid()) {
            self.count().rejected_statements += 1;
        }
        self.run.outbox.submit(Evidence { workload: self.phase.workload.clone(), trail, wrong });
    }
}
