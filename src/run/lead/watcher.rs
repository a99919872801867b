//! Tells the monitor how the run stands, and what is known of each finding's requests.

use std::ops::Range;
use std::path::Path;

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::tracer::Tracer;
use crate::check::Finding;
use crate::cluster::{Meter, Traffic};
use crate::report::{ClusterStatus, Counters, Monitor, Stage, Status, Stored, Timeline};
use crate::run::config::{Config, Mode};
use crate::run::state::{ClusterView, Phase, Run, Task};

const EVERY: Duration = Duration::from_millis(250);
/// For each cluster, over all threads. An attempt takes 32 bytes.
const REMEMBERED_ATTEMPTS: usize = 1 << 20;

pub struct Watcher<'a> {
    run: &'a Run,
    monitor: Monitor,
    tracer: Option<Tracer>,
    goal: Option<StageEnd>,
    last_told: Instant,
}

/// What ends a stage. One stage can span many phases, with schema changes between them.
struct StageEnd {
    stage: Stage,
    began: Instant,
    deadline: Option<Instant>,
    numbers: Option<Range<u64>>,
}

/// One cluster's meters, one for each thread.
pub fn meters(config: &Config, monitor: &Monitor) -> Vec<Meter> {
    let meter = |_| {
        if monitor.statement_logs.is_empty() {
            Meter::default()
        } else {
            Meter::with_journal(REMEMBERED_ATTEMPTS / config.threads.len())
        }
    };
    config.threads.iter().map(meter).collect()
}

impl StageEnd {
    /// The share that is done and the time that is left, by whichever limit comes first.
    fn progress(&self, next: u64) -> Option<(f64, Duration)> {
        let spent = self.began.elapsed();
        let by_time = self.deadline.map(|deadline| spent.div_duration_f64(deadline - self.began));
        let by_count = (self.numbers.as_ref())
            .map(|numbers| next.saturating_sub(numbers.start) as f64 / (numbers.end - numbers.start) as f64);
        let share = by_time.into_iter().chain(by_count).reduce(f64::max)?.min(1.0);
        Some((share, Duration::try_from_secs_f64(spent.as_secs_f64() * (1.0 - share) / share).ok()?))
    }
}

impl<'a> Watcher<'a> {
    pub fn start(run: &'a Run, mut monitor: Monitor) -> Result<Self> {
        monitor.begin()?;
        let endpoints = run.context.clusters.iter().map(|cluster| cluster.endpoint.clone());
        let tracer = monitor.traces.take().map(|sink| Tracer::start(endpoints.collect(), sink));
        Ok(Watcher { run, monitor, tracer: tracer.transpose()?, goal: None, last_told: Instant::now() })
    }

    pub fn begin(&mut self, task: &Task, numbers: &Range<u64>, deadline: Option<Instant>) {
        let (stage, end) = match task {
            Task::WarmUp => (Stage::WarmingUp, numbers.end),
            Task::Sweep(_) => (Stage::Sweeping, numbers.end),
            Task::Work => (
                Stage::Running,
                numbers.start.saturating_add(self.run.context.config.operations.unwrap_or(u64::MAX)),
            ),
            Task::ReadOperations(_) | Task::ReadPlaces(_) | Task::Audit(_) => (Stage::Running, numbers.end),
        };
        if self.goal.as_ref().is_none_or(|goal| goal.stage != stage) {
            let numbers = (end < u64::MAX).then_some(numbers.start..end);
            self.goal = Some(StageEnd { stage, began: Instant::now(), deadline, numbers });
        }
    }

    pub fn tick(&mut self, phase: &Phase, counters: &Counters, findings: &[Stored]) {
        let Some(goal) = &self.goal else { return };
        if self.last_told.elapsed() < EVERY {
            return;
        }
        self.last_told = Instant::now();

        let (mutation_loops, validation_loops) = self.loops(phase);
        let is_own_count = goal.stage == Stage::Sweeping || self.run.context.config.mode == Mode::Read;
        self.monitor.show(Status {
            stage: goal.stage,
            elapsed: self.run.context.clock.elapsed(),
            progress: goal.progress(if is_own_count {
                phase.numbers.next()
            } else {
                self.run.operations.next()
            }),
            counters: counters.clone(),
            clusters: self.clusters(),
            findings: findings.iter().map(|finding| finding.occasion.clone()).collect(),
            mutation_loops,
            validation_loops,
        });
    }

    fn loops(&self, phase: &Phase) -> (u64, u64) {
        let config = &self.run.context.config;
        let (writers, readers) = (phase.writers.load(Relaxed), config.read_loops as u64);
        match phase.task {
            Task::Work if config.mode == Mode::Mixed => (writers, readers),
            Task::WarmUp | Task::Work => (writers, 0),
            Task::ReadOperations(_) | Task::ReadPlaces(_) => (0, readers),
            Task::Audit(_) | Task::Sweep(_) => (0, config.mutation_loops as u64 + readers),
        }
    }

    fn clusters(&self) -> Vec<ClusterStatus> {
        let status = |ClusterView { endpoint, meters, .. }: &ClusterView| {
            let mut traffic = Traffic::default();
            meters.iter().for_each(|meter| meter.add_to(&mut traffic));
            ClusterStatus { side: endpoint.side, traffic, connections: endpoint.connections.by_host() }
        };
        self.run.context.clusters.iter().map(status).collect()
    }

    /// Writes the statement logs and asks for the trace of a finding that has just been stored.
    pub fn found(&mut self, finding: &Finding, history: Option<u64>, folder: &Path) -> Result<()> {
        if let Some(tracer) = &self.tracer {
            tracer.trace(folder.file_name().unwrap_or_default().to_string_lossy().into_owned(), finding);
        }
        for log in &mut self.monitor.statement_logs {
            let Some(cluster) =
                self.run.context.clusters.iter().find(|cluster| cluster.endpoint.side == log.side)
            else {
                continue;
            };
            let attempts =
                cluster.meters.iter().flat_map(|meter| history.into_iter().flat_map(|id| meter.attempts(id)));
            log.write(finding, history.unwrap_or_default(), attempts.collect())?;
        }
        Ok(())
    }

    pub fn finish(self) -> (Vec<ClusterStatus>, Timeline) {
        let clusters = self.clusters();
        let timeline = self.monitor.finish(self.run.context.clock.elapsed(), &clusters);
        self.tracer.into_iter().for_each(Tracer::finish);
        (clusters, timeline)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearer_limit_gives_the_time_left() {
        let began = Instant::now() - Duration::from_secs(10);
        let deadline = Some(began + Duration::from_secs(3600));
        let goal = StageEnd { stage: Stage::Running, began, deadline, numbers: Some(100..300) };
        let (share, left) = goal.progress(200).unwrap();
        assert!(share == 0.5 && left >= Duration::from_secs(10));
        assert!(goal.progress(100).unwrap().1 <= Duration::from_secs(3591));
        assert_eq!(StageEnd { deadline: None, ..goal }.progress(100), None);
    }
}
