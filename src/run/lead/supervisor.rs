//! Watches over a phase: takes in findings, flushes, shows progress, and says when to stop.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::sync::mpsc;

use super::findings::{self, Reporter};
use super::foreign_ttl::TtlWatch;
use super::storage::Flushes;
use super::watcher::Watcher;
use crate::check::liveness::Liveness;
use crate::check::pages::ATTEMPTS;
use crate::check::{self, Excuse, Finding, Server};
use crate::cluster::{Cluster, LATER_ATTEMPT};
use crate::dialect::known_issues::KnownIssue;
use crate::generate::{Avoidance, Workload};
use crate::history::{Breakdown, Ending, NodeEvent};
use crate::local::LocalCluster;
use crate::report::{Counters, FindingStore, console};
use crate::run::config::Mode;
use crate::run::race::Races;
use crate::run::state::{Divergence, Evidence, Phase, Shared, Task, history_id};
use crate::run::stop::Stop;
use crate::run::worker::Threads;

const POLL: Duration = Duration::from_millis(20);
/// While flushes hold the writes up, a tiny pool needs a quicker eye.
const QUICK_POLL: Duration = Duration::from_millis(4);
/// How long a schema change may keep a run that is over from ending.
const OVERTIME: Duration = Duration::from_secs(30);
/// The time that workers get to notice that a node has gone.
const LAST_REQUESTS: Duration = Duration::from_millis(300);

pub enum Pause {
    At(Instant),
    When(Arc<AtomicBool>),
}

impl Pause {
    fn has_come(&self) -> bool {
        match self {
            Pause::At(time) => Instant::now() >= *time,
            Pause::When(flag) => flag.load(Relaxed),
        }
    }
}

pub struct Supervisor<'a> {
    pub shared: Arc<Shared>,
    pub clusters: &'a [Cluster],
    /// For each cluster, its nodes if castor started them.
    pub nodes: &'a [Option<Arc<LocalCluster>>],
    pub servers: &'a [Server],
    pub threads: Threads,
    pub races: Races,
    pub inbox: mpsc::UnboundedReceiver<Evidence>,
    pub flushes: Flushes,
    pub ttl_watch: TtlWatch,
    pub liveness: Liveness,
    pub has_warned_of_stall: bool,
    /// Ends the next phase before its work or its time does.
    pub pause: Option<Pause>,
    /// For the phases to come.
    pub divergence: Option<Divergence>,
    /// What this thread counts.
    pub own: Counters,
    pub stop: Stop,
    pub store: FindingStore,
    pub watcher: Watcher,
    pub ending: Option<Ending>,
}

impl Supervisor<'_> {
    pub fn totals(&self) -> Counters {
        let mut totals = self.threads.totals();
        totals.add(&self.own);
        self.races.add_to(&mut totals);
        totals
    }

    pub fn has_ended(&self) -> bool {
        self.ending.is_some()
    }

    /// Ends the run softly. The first reason stands.
    pub fn end(&mut self, ending: Ending) {
        self.ending.get_or_insert(if self.stop.is_asked() { Ending::Signal } else { ending });
        self.shared.work.close();
        self.shared.signals.stopping.store(true, Relaxed);
        self.shared.signals.has_ended.store(true, Relaxed);
    }

    /// Has the threads work through `numbers`, and returns when no request is under way.
    pub async fn run(
        &mut self,
        workload: &Workload,
        task: Task,
        numbers: Range<u64>,
        deadline: Option<Instant>,
    ) -> Result<()> {
        self.watcher.begin(&task, &numbers, deadline);
        self.shared.work.open(if self.has_ended() { numbers.start..numbers.start } else { numbers });
        let writers = AtomicU64::new(self.shared.config.mutation_loops as u64);
        let (is_over, divergence, pause) =
            (AtomicBool::new(false), self.divergence.clone(), self.pause.take());
        let phase = Arc::new(Phase { workload: workload.clone(), task, is_over, writers, divergence });
        if !matches!(phase.task, Task::Work) {
            self.liveness.restart(Instant::now());
        }
        self.threads.begin(phase.clone());
        let mut closed_at = None;
        loop {
            let poll = if self.flushes.is_hurried() { QUICK_POLL } else { POLL };
            let is_idle = tokio::select! { idle = self.threads.idle() => idle.map(|()| true)?, () = tokio::time::sleep(poll) => false };
            self.take_findings(workload, false).await;
            self.watch(&phase, deadline.is_some());
            if is_idle {
                // A phase that was cut short at its deadline does not stop the next.
                self.shared.signals.stopping.store(self.has_ended(), Relaxed);
                return Ok(());
            }
            let is_due = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if self.has_ended() || is_due || pause.as_ref().is_some_and(Pause::has_come) {
                self.wind_down(&phase, closed_at.get_or_insert_with(Instant::now).elapsed());
            }
        }
    }

    /// Waits for the coordinator's own work, during which nothing is checked.
    pub async fn attend<T>(
        &mut self,
        workload: &Workload,
        work: impl Future<Output = Result<T>>,
        deadline: Option<Instant>,
    ) -> Result<T> {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! { done = &mut work => return done, () = tokio::time::sleep(POLL) => {} }
            self.take_node_events(workload, false).await;
            self.check_stall(deadline.is_some());
            let is_late = deadline.is_some_and(|deadline| deadline.elapsed() > OVERTIME);
            anyhow::ensure!(
                !is_late && !self.stop.is_asked() && !self.has_ended(),
                "a schema change did not end"
            );
        }
    }

    /// Waits for a part of a fault that has a time limit of its own. `None` if the run ends first.
    pub async fn wait_for<T>(&mut self, workload: &Workload, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        while !self.has_ended() {
            tokio::select! { done = &mut work => return Some(done), () = tokio::time::sleep(POLL) => {} }
            self.take_node_events(workload, false).await;
            self.liveness.restart(Instant::now());
            if self.stop.is_asked() {
                self.end(Ending::Signal);
            }
        }
        None
    }

    /// First no new work, then no more retries, and at last no more waiting.
    fn wind_down(&self, phase: &Phase, since: Duration) {
        let patience = self.shared.config.stabilization;
        let settling =
            patience.backoff.saturating_mul(patience.attempts).saturating_add(Duration::from_secs(2));
        let timeout = self.shared.clusters[0].endpoint.request_timeout;
        // A request that looks starved has all its attempts, or a fault at the end of a run would pass.
        let (grace, suspects) = if self.has_ended() {
            (Duration::ZERO, Duration::ZERO)
        } else {
            (
                settling,
                (timeout.min(LATER_ATTEMPT) + Duration::from_secs(3)) * ATTEMPTS as u32 + LATER_ATTEMPT,
            )
        };
        self.shared.work.close();
        phase.is_over.store(true, Relaxed);
        if since > grace {
            self.shared.signals.stopping.store(true, Relaxed);
        }
        if since > grace.saturating_add(timeout).saturating_add(suspects) + Duration::from_secs(1) {
            self.threads.abort();
        }
    }

    fn watch(&mut self, phase: &Phase, has_deadline: bool) {
        let (totals, writes) = (self.totals(), matches!(phase.task, Task::WarmUp | Task::Work));
        if self.stop.is_asked() {
            self.end(Ending::Signal);
        }
        if let Some(reason) = console::lost_output() {
            self.end(Ending::Failed(reason.to_owned()));
        }
        if writes && !self.has_ended() {
            self.flushes.tend(&totals, phase.workload.settings.profile.revisits > 0.0, &mut self.own.excuses);
        }
        self.watcher.tick(phase, &totals, &self.store.stored);
        let only_writes =
            writes && (self.shared.config.mode.only_writes() || matches!(phase.task, Task::WarmUp));
        let (now, quiet) = (Instant::now(), self.liveness.quiet_for(Instant::now()));
        if self.liveness.observe(totals.signs(only_writes), now)
            && std::mem::take(&mut self.has_warned_of_stall)
        {
            log::info!("checking has resumed after {} s", quiet.as_secs());
        }
        self.check_stall(has_deadline);
    }

    fn check_stall(&mut self, has_deadline: bool) {
        let (config, quiet) = (&self.shared.config, self.liveness.quiet_for(Instant::now()));
        if quiet > config.stall_warning && !std::mem::replace(&mut self.has_warned_of_stall, true) {
            let cause = self.shared.last_error().map_or(String::new(), |error| format!("; {error}"));
            log::warn!("nothing could be checked for {} s{cause}", quiet.as_secs());
        }
        if quiet > config.stall_limit && !has_deadline {
            self.end(Ending::Failed(format!(
                "nothing could be done for {}",
                humantime::format_duration(config.stall_limit)
            )));
        }
    }

    pub(super) fn reporter(&self) -> Reporter<'_> {
        Reporter {
            shared: &self.shared,
            clusters: self.clusters,
            servers: self.servers,
            flushes: self.flushes.all(),
            operations: self.shared.operations(),
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.store.stored.len() < self.shared.config.error_budget
    }

    /// Takes in what the workers and the local nodes have to tell. With `is_last`, nothing is left for later.
    pub async fn take_findings(&mut self, workload: &Workload, is_last: bool) {
        self.take_node_events(workload, is_last).await;
        self.take_races(workload);
        // Only what has come by now is known to be from before the look.
        let waiting = self.inbox.len();
        if self.shared.config.mode != Mode::Read && (waiting > 0 || is_last || self.ttl_watch.is_due()) {
            let operations = || self.shared.operations();
            self.ttl_watch
                .look(&self.shared, self.clusters, workload, operations, &mut self.own.excuses)
                .await;
        }
        for _ in 0..waiting {
            let Ok(evidence) = self.inbox.try_recv() else { break };
            if self.ttl_watch.explains(&evidence) {
                self.own.excuses.note(Excuse::ForeignTtl, String::new);
            } else if self.has_room() {
                let history =
                    evidence.trail.dues().first().map(|due| history_id(due.place, due.progress.generation));
                let finding = self.reporter().of_evidence(evidence).await;
                self.keep(&finding, history);
            }
        }
    }

    async fn take_node_events(&mut self, workload: &Workload, is_last: bool) {
        for (cluster, node) in self.clusters.iter().zip(self.nodes) {
            for (id, event) in node.iter().flat_map(|node| node.events(is_last)) {
                let has_exited = matches!(event, NodeEvent::Exited { .. });
                if has_exited {
                    tokio::time::sleep(LAST_REQUESTS).await;
                }
                let is_met = |issue: &&&KnownIssue| match &event {
                    NodeEvent::Logged(lines) => issue.meets_log(lines),
                    NodeEvent::StorageFailed(error) => issue.meets_log(std::slice::from_ref(error)),
                    NodeEvent::Exited { .. } => false,
                };
                if let Some(issue) = workload.settings.issues.writes.iter().find(is_met) {
                    self.own.avoid(&[Avoidance::without_loss(issue)]);
                    continue;
                }
                let disturbance = &cluster.session.endpoint.disturbance;
                let verdict =
                    if check::node::is_of_schema_change(&event, &disturbance.recent_schema_changes()) {
                        Err(check::Excuse::SchemasDiffer)
                    } else if disturbance.is_in_fault() {
                        check::node::judge_in_fault(&event, cluster.dialect.product)
                    } else {
                        check::node::judge(&event)
                    };
                match verdict {
                    Ok((symptom, mut log)) if has_exited || self.has_room() => {
                        if cluster.dialect.nodes > 1 {
                            log.insert(0, format!("(of {id})"));
                        }
                        let finding = self.reporter().of_node(workload, cluster.side(), symptom, log);
                        self.keep(&finding, None);
                    }
                    Ok(_) => {}
                    Err(excuse) => self.own.excuses.note(excuse, || format!("{event:?}")),
                }
                if has_exited {
                    self.end(Ending::Failed(format!("a node of the {} cluster has exited", cluster.side())));
                }
            }
        }
        if let Err(error) = self.check_disks() {
            self.end(Ending::Failed(error.to_string()));
        }
    }

    fn check_disks(&self) -> Result<()> {
        self.nodes.iter().flatten().try_for_each(|cluster| cluster.check_disk())
    }

    /// For what went wrong in the course of the fault that is under way.
    pub fn report_breakdown(&mut self, workload: &Workload, breakdown: &Breakdown) {
        let finding = self.reporter().of_fault(workload, check::node::judge_breakdown(breakdown));
        self.keep(&finding, None);
        // Why a step has failed is seldom in its own answer.
        if let (Some(nodes), Some(stored)) = (&self.nodes[0], self.store.stored.last())
            && stored.finding.is_dir()
            && let Err(error) = nodes.save_logs(&stored.finding)
        {
            log::warn!("cannot keep the nodes' logs in {}: {error}", stored.finding.display());
        }
    }

    pub(super) fn keep(&mut self, finding: &Finding, history: Option<u64>) {
        let kept = self
            .check_disks()
            .and_then(|()| findings::store(&mut self.store, finding))
            .and_then(|folder| self.watcher.found(finding, history, &folder));
        if let Err(error) = kept {
            self.end(Ending::Failed(format!("{error:#}")));
        }
        if !self.has_room() {
            self.end(Ending::Budget);
        }
    }
}
