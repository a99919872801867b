//! Takes the worker threads through one phase at a time, and keeps watch while anything is under way.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::collector::Collector;
use super::stall::StallWatch;
use super::storage::Flushes;
use crate::check::ATTEMPTS;
use crate::execute::{LATER_ATTEMPT, Stabilization};
use crate::generate::Workload;
use crate::report::console;
use crate::run::race::Races;
use crate::run::state::{Phase, Run, Task};
use crate::run::worker::Threads;

const POLL: Duration = Duration::from_millis(20);
/// While flushes hold the writes up, a tiny pool needs a quicker eye.
const QUICK_POLL: Duration = Duration::from_millis(4);
/// How long a schema change may keep a run that is over from ending.
const OVERTIME: Duration = Duration::from_secs(30);

/// For a read that is asked again once the machine is calm.
const SECOND_LOOK: Duration = Duration::from_secs(25);

/// What ends a phase before its work does.
#[derive(Clone, Copy, Default)]
pub struct Until<'a> {
    /// The end of the run's time.
    pub deadline: Option<Instant>,
    /// A reason to pause, after which the run goes on.
    pub pause: Option<&'a dyn Fn() -> bool>,
}

impl Until<'_> {
    pub fn deadline(deadline: Option<Instant>) -> Self {
        Until { deadline, pause: None }
    }

    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn has_come(&self) -> bool {
        self.is_late() || self.pause.is_some_and(|has_come| has_come())
    }
}

pub struct Phases<'a> {
    pub run: &'a Run,
    pub threads: Threads,
    pub races: Races,
    pub flushes: Flushes<'a>,
    pub stall: StallWatch<'a>,
    pub collector: Collector<'a>,
}

impl Phases<'_> {
    /// Returns when no request is under way.
    pub async fn perform(&mut self, phase: Phase, numbers: Range<u64>, until: Until<'_>) -> Result<()> {
        let (brake, phase) = (&self.run.brake, Arc::new(phase));
        self.collector.watcher.begin(&phase.task, &numbers, until.deadline);
        phase.numbers.open(if brake.has_ended() { numbers.start..numbers.start } else { numbers });
        if !matches!(phase.task, Task::Work) {
            self.stall.liveness.restart(Instant::now());
        }
        self.threads.begin(phase.clone());
        let mut closed_at = None;
        loop {
            let poll = if self.flushes.is_hurried() { QUICK_POLL } else { POLL };
            let is_idle = tokio::select! {
                idle = self.threads.idle() => idle.map(|()| true)?,
                () = tokio::time::sleep(poll) => false,
            };
            self.collect(&phase.workload, false).await;
            self.watch(&phase, until.deadline.is_some());
            if is_idle {
                brake.set_winding_down(false);
                return Ok(());
            }
            if brake.has_ended() || until.has_come() {
                self.wind_down(&phase, closed_at.get_or_insert_with(Instant::now).elapsed());
            }
        }
    }

    /// First no new work, then no more retries, and at last no more waiting.
    fn wind_down(&self, phase: &Phase, since: Duration) {
        let Run { context, brake, .. } = self.run;
        let Stabilization { attempts, backoff } = context.config.stabilization;
        let timeout = context.clusters[0].endpoint.request_timeout;
        let (mut settling, mut hanging) = (Duration::ZERO, Duration::ZERO);
        if !brake.has_ended() {
            settling = backoff.saturating_mul(attempts).saturating_add(Duration::from_secs(2));
            hanging = (timeout.min(LATER_ATTEMPT) + Duration::from_secs(3)) * ATTEMPTS as u32
                + LATER_ATTEMPT
                + SECOND_LOOK;
        }
        phase.numbers.close();
        phase.is_over.store(true, Relaxed);
        if since > settling {
            brake.set_winding_down(true);
        }
        let longest = settling.saturating_add(timeout).saturating_add(hanging + Duration::from_secs(1));
        if since > longest || self.collector.schema_watch.is_keyspace_replaced {
            self.threads.abort();
        }
    }

    fn watch(&mut self, phase: &Phase, has_deadline: bool) {
        let Run { context, brake, tallies, .. } = self.run;
        let totals = tallies.total();
        if let Some(reason) = console::lost_output() {
            brake.fail(reason);
        }
        if phase.task.writes() && !brake.has_ended() {
            self.flushes.tend(&totals, phase.workload.settings.profile.revisits > 0.0);
        }
        self.collector.watcher.tick(phase, &totals, &self.collector.store.stored);
        let only_writes =
            matches!(phase.task, Task::WarmUp) || phase.task.writes() && context.config.mode.only_writes();
        self.stall.observe(totals.signs(only_writes));
        self.stall.check(has_deadline);
    }

    /// Says whether the races have ended, so that no more can come from them.
    pub async fn collect(&mut self, workload: &Workload, is_last: bool) -> bool {
        let have_races_ended = self.races.has_ended().unwrap_or_else(|error| {
            self.run.brake.fail(format!("{error:#}"));
            true
        });
        self.collector.collect(workload, is_last).await;
        while let Some(race) = self.races.next_found() {
            self.collector.schema_watch.tend(workload, true).await;
            if self.collector.has_room() {
                self.collector.keep(&self.collector.reporter.of_race(workload, race), None);
            }
        }
        have_races_ended
    }

    /// The final reads of the races. Call it when faults have stopped: if a logged batch is there in part,
    /// it waits until the batch is whole, or until the batch log has had its time on a calm cluster.
    pub async fn settle_races(&mut self, workload: &Workload) {
        self.races.settle();
        while !self.collect(workload, false).await {
            if self.run.brake.has_ended() {
                self.races.quit();
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// Waits for a schema change, during which nothing is checked.
    pub async fn attend<T>(
        &mut self,
        workload: &Workload,
        work: impl Future<Output = Result<T>>,
        deadline: Option<Instant>,
    ) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! { done = &mut work => return done, () = tokio::time::sleep(POLL) => {} }
            self.collector.take_node_events(workload, false).await;
            self.stall.check(deadline.is_some());
            let is_late = deadline.is_some_and(|deadline| deadline.elapsed() > OVERTIME);
            ensure!(!is_late && !self.run.brake.has_ended(), "a schema change did not end");
        }
    }

    /// Waits for a part of a fault that has a time limit of its own. `None` if the run ends first.
    pub async fn wait_for<T>(&mut self, workload: &Workload, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        while !self.run.brake.has_ended() {
            tokio::select! { done = &mut work => return Some(done), () = tokio::time::sleep(POLL) => {} }
            self.collector.take_node_events(workload, false).await;
            self.stall.liveness.restart(Instant::now());
        }
        None
    }
}
