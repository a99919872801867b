//! The mutation loop: one operation applies the next few steps of one slot.

use std::cell::RefCell;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::client::Client;
use super::step::{Step, StepSender};
use crate::cql::Action;
use crate::cql::{Ttl, Write};
use crate::generate::{Family, Progress};
use crate::pool::{Lease, Mark};
use crate::run::config::Mode;
use crate::run::state::{Run, Task};

/// Operations are claimed a few at a time, to keep threads off the dispenser's lock.
pub const CLAIM: u64 = 8;
const IDLE: Duration = Duration::from_millis(1);

pub struct Writer<'a> {
    client: Client<'a>,
    sender: StepSender<'a>,
    claimed: &'a RefCell<Range<u64>>,
}

impl<'a> Writer<'a> {
    pub fn new(client: Client<'a>, claimed: &'a RefCell<Range<u64>>) -> Self {
        Writer { client, sender: StepSender::new(client), claimed }
    }

    /// Does the next operation. False when there is none left.
    pub async fn operate(&self) -> bool {
        let Client { run, phase, .. } = self.client;
        while run.gates.flush.holds_writes() && self.client.goes_on() {
            tokio::time::sleep(IDLE).await;
        }
        run.gates.calm.pass().await;
        let (operation, place) = loop {
            let Some(operation) = self.next_operation() else { return false };
            match phase.workload.place(operation) {
                place if phase.workload.owns(place) => break (operation, place),
                _ => tokio::task::consume_budget().await,
            }
        };
        let mut lease = run.partitions.pool.claim(place).await;
        let began = Instant::now();
        let has_written = self.visit(&mut lease, operation).await;
        drop(lease);
        let config = &run.context.config;
        let count =
            if matches!(phase.task, Task::WarmUp) { config.warmup_operations } else { config.operations };
        match (has_written, count) {
            (true, _) => self.client.count().mutation_time.record(began.elapsed()),
            // A slot may have nothing to write. With no count to reach, that must not become a busy loop.
            (false, None) => tokio::time::sleep(IDLE).await,
            (false, Some(_)) => tokio::task::consume_budget().await,
        }
        true
    }

    fn next_operation(&self) -> Option<u64> {
        let mut claimed = self.claimed.borrow_mut();
        if claimed.is_empty() && !self.client.run.brake.has_ended() {
            *claimed = self.client.phase.numbers.claim(CLAIM);
        }
        claimed.next()
    }

    /// Whether there was anything to write.
    async fn visit(&self, lease: &mut Lease<'_>, operation: u64) -> bool {
        let (phase, place) = (self.client.phase, lease.place());
        let Some(family) = phase.workload.tables[place.table].open(place.slot, &mut lease.slot.progress)
        else {
            return false;
        };
        let burst = family.burst(lease.slot.progress.steps, matches!(phase.task, Task::WarmUp));
        if burst.steps.is_empty() {
            return false;
        }
        self.note_operation(lease, operation);
        lease.is_writing = true;
        let mut expires = false;
        for number in burst.steps.clone() {
            let writes = self.writes_of(&family, number);
            expires |= writes.iter().any(Write::expires_soon);
            let due = lease.due(Progress { steps: number + 1, ..lease.slot.progress });
            if !self.sender.send(&Step { family: &family, due, writes: &writes }).await {
                lease.retire(family.generation);
                return true;
            }
        }
        lease.is_writing = false;
        let done = Progress { steps: burst.steps.end, ..lease.slot.progress };
        self.schedule_reads(lease, done, burst.ends && family.is_wiped_after(done.steps), expires);
        lease.slot.progress = burst.after(lease.slot.progress);
        true
    }

    /// Counts the operation, and marks its slot with what the operation meets.
    fn note_operation(&self, lease: &mut Lease, operation: u64) {
        let slot = &mut lease.slot;
        // Loops can overtake each other, so the slot's last operation may be a little later than this one.
        let age = i64::from((operation as u32).wrapping_sub(slot.last_operation).cast_signed());
        if slot.progress.steps == 0 {
            slot.begin_generation();
        } else if operation.saturating_add_signed(-age) < self.client.run.gates.flush.flushed_below() {
            slot.set(Mark::Flushed, true);
        }
        if self.client.phase.may_strand_views {
            slot.set(Mark::Outage, true);
        }
        slot.last_operation = operation as u32;
        let mut counters = self.client.count();
        counters.writing_operations += 1;
        counters.operations_on_flushed_data += u64::from(slot.has(Mark::Flushed));
    }

    fn writes_of(&self, family: &Family, step: u16) -> Vec<Write> {
        let mut avoided = Vec::new();
        let mut writes = family.step_avoiding(step, &mut avoided);
        if !avoided.is_empty() {
            self.client.count().avoid(&avoided);
        }
        if self.client.run.expiry.has_foreign_default() && !family.table().has_counters() {
            for mutation in writes.iter_mut().flat_map(|write| &mut write.mutations) {
                if !matches!(mutation.action, Action::Delete(_)) {
                    mutation.ttl.get_or_insert(Ttl(0));
                }
            }
        }
        if let Some(divergence) = &self.client.phase.divergence {
            family.spread(step, &mut writes, &divergence.spread);
        }
        writes
    }

    fn schedule_reads(&self, lease: &mut Lease, progress: Progress, is_deleted: bool, expires: bool) {
        let Run { context, expiry, partitions, .. } = self.client.run;
        if expires {
            expiry.begin_rest(&mut lease.slot);
        }
        match context.config.mode {
            Mode::Mixed if is_deleted => partitions.reaper.deleted(lease.due(progress)),
            Mode::Mixed if expires => {
                partitions.reaper.resting(lease.due(progress), expiry.rest_left(&lease.slot))
            }
            _ => {}
        }
    }
}
