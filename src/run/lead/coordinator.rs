//! Moves the workload on: operations, and the schema changes between them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::phases::{Phases, Until};
use super::schema_change;
use crate::check::Incident;
use crate::check::may_strand_views;
use crate::execute::Executor;
use crate::features::Feature;
use crate::generate::{Avoidance, Workload, change_operation};
use crate::report::console;
use crate::run::state::{Dispenser, Divergence, Phase, Run, Task};
use crate::schema::Change;

/// What ends the work: an operation, or a time.
#[derive(Clone, Copy)]
pub struct Goal {
    pub limit: u64,
    pub deadline: Option<Instant>,
}

pub struct Coordinator<'a> {
    pub run: &'a Arc<Run>,
    pub executor: Executor<'a>,
    pub phases: Phases<'a>,
    pub workload: Arc<Workload>,
    pub warmup_operations: u64,
    /// For each `TRUNCATE`, the first generation after it.
    pub floors: Vec<u32>,
    /// For the phases to come.
    pub divergence: Option<Divergence>,
}

impl Coordinator<'_> {
    /// In all, with the warm-up's.
    pub fn operations(&self) -> u64 {
        self.run.operations.next()
    }

    fn phase(&self, task: Task, numbers: Arc<Dispenser>) -> Phase {
        let context = &self.run.context;
        let fault = context.timeline().acting_fault();
        Phase {
            workload: self.workload.clone(),
            task,
            numbers,
            is_over: AtomicBool::new(false),
            writers: AtomicU64::new(context.config.mutation_loops as u64),
            divergence: self.divergence.clone(),
            may_strand_views: fault
                .is_some_and(|fault| may_strand_views(fault, &context.clusters[0].dialect)),
        }
    }

    /// Runs operations up to `limit`.
    pub async fn operate(&mut self, task: Task, limit: u64, until: Until<'_>) -> Result<()> {
        let phase = self.phase(task, self.run.operations.clone());
        self.phases.perform(phase, self.operations()..limit, until).await
    }

    /// Runs a phase that writes nothing, and has so many parts.
    pub async fn read(&mut self, task: Task, parts: u64, until: Until<'_>) -> Result<()> {
        let phase = self.phase(task, Arc::default());
        self.phases.perform(phase, 0..parts, until).await
    }

    /// Works, with schema changes, until the goal or for so long.
    pub async fn work(&mut self, goal: Goal, time: Option<Duration>) -> Result<()> {
        let end = time.map(|time| Instant::now() + time);
        let until =
            Until { deadline: goal.deadline, pause: Some(&|| end.is_some_and(|end| Instant::now() >= end)) };
        loop {
            // A change that fell due during a fault has waited for it.
            let barrier = self.next_barrier().max(self.operations());
            self.operate(Task::Work, goal.limit.min(barrier), until).await?;
            // A change is made only if an operation follows it, so that `--ops` repeats the run exactly.
            if self.has_reached(goal) || self.operations() < barrier {
                return Ok(());
            }
            self.change_schema(goal.deadline).await?;
            self.operate(Task::Work, self.operations() + 1, Until::default()).await?;
        }
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        self.operations() == goal.limit
            || self.run.brake.has_ended()
            || Until::deadline(goal.deadline).is_late()
    }

    pub fn next_barrier(&self) -> u64 {
        if self.workload.settings.features.has(Feature::SchemaChanges) {
            change_operation(self.workload.epoch).saturating_add(self.warmup_operations)
        } else {
            u64::MAX
        }
    }

    async fn change_schema(&mut self, deadline: Option<Instant>) -> Result<()> {
        let (run, began, mut avoided) = (self.run, Instant::now(), Vec::new());
        let next = self.workload.next_change(&mut avoided);
        let mut replacement = None;
        if let Some((table, change)) = &next {
            console::display("changing the schema", None, String::new());
            avoided.extend(self.compaction_to_avoid(change));
            // A finding's script must have each flush on one side of the change.
            self.phases.flushes.finish().await;
            let made = schema_change::make(
                run,
                self.executor,
                &self.workload.tables[*table].table,
                change,
                self.workload.epoch,
            );
            replacement = self.phases.attend(&self.workload, made, deadline).await?;
            if replacement.is_none() {
                run.tallies.lead.lock().cover(change.kind().into(), false);
            }
        }
        run.tallies.lead.lock().avoid(&avoided);
        let truncated = next.as_ref().filter(|next| next.1 == Change::Truncate).map(|next| next.0);
        let workload = Arc::make_mut(&mut self.workload);
        workload.advance(next, run.operations.next(), |table| run.partitions.pool.unused_generation(table));
        let Some(table) = truncated else { return Ok(()) };
        let work = &mut workload.tables[table];
        self.floors.push(work.floor);
        match replacement {
            Some(replacement) => {
                run.tallies
                    .lead
                    .lock()
                    .account
                    .excuses
                    .record(Incident::UnconfirmedTruncate(&work.table.name));
                work.table = replacement;
            }
            None => run.unanswered.note_truncate(table, began),
        }
        Ok(())
    }

    /// Counts the wait for a compaction that would otherwise meet the build of an index.
    fn compaction_to_avoid(&self, change: &Change) -> Option<Avoidance> {
        let mut issues = self.workload.settings.issues.writes.iter();
        let issue =
            issues.find(|issue| matches!(issue.avoid, crate::issues::Avoid::CompactionDuringBuild))?;
        let would_meet = matches!(change, Change::CreateIndex(_)) && self.phases.flushes.is_compacting();
        would_meet.then_some(Avoidance::without_loss(issue))
    }
}
