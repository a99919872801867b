//! Takes in what the workers, the races and the local nodes have to tell, and stores the findings.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::findings::Reporter;
use super::reach_watch::ReachWatch;
use super::schema_watch::SchemaWatch;
use super::suspects::Suspects;
use super::watcher::Watcher;
use crate::check::node::{self, Surroundings};
use crate::check::{Finding, Mismatch};
use crate::cluster::Cluster;
use crate::dialect::NodeId;
use crate::execute::protocol_breach;
use crate::generate::{Avoidance, FaultKind, Workload};
use crate::history::{Breakdown, Ending, NodeEvent};
use crate::local::LocalCluster;
use crate::report::FindingStore;

use crate::run::state::{Evidence, Inbox, Run, history_id};

/// The time that workers get to notice that a node or a connection has gone.
const LAST_REQUESTS: Duration = Duration::from_millis(300);

const CALM_CHECK: Duration = Duration::from_secs(4);

pub struct Collector<'a> {
    run: &'a Run,
    /// For each cluster, its nodes if castor started them.
    pub nodes: &'a [Option<Arc<LocalCluster>>],
    evidence: mpsc::UnboundedReceiver<Evidence>,
    suspects: Suspects,
    pub schema_watch: SchemaWatch<'a>,
    reach_watch: ReachWatch,
    pub reporter: Reporter<'a>,
    pub store: FindingStore,
    pub watcher: Watcher<'a>,
}

impl<'a> Collector<'a> {
    pub fn new(
        reporter: Reporter<'a>,
        nodes: &'a [Option<Arc<LocalCluster>>],
        inbox: Inbox,
        store: FindingStore,
        watcher: Watcher<'a>,
    ) -> Self {
        let (run, suspects) = (reporter.run, Suspects::new(inbox.suspects));
        Collector {
            run,
            nodes,
            evidence: inbox.evidence,
            suspects,
            schema_watch: SchemaWatch::new(run, reporter.clusters),
            reach_watch: ReachWatch::default(),
            reporter,
            store,
            watcher,
        }
    }

    pub fn has_room(&self) -> bool {
        self.store.stored.len() < self.run.context.config.error_budget
    }

    /// With `is_last`, nothing is left for later.
    pub async fn collect(&mut self, workload: &Workload, is_last: bool) {
        self.take_node_events(workload, is_last).await;
        self.take_protocol_breaches(workload).await;
        self.reach_watch.tend(self.run, self.reporter.clusters);
        // Only what has come by now is known to be from before the look.
        let (starved, waiting) = (self.suspects.next_starved(self.run), self.evidence.len());
        self.schema_watch.tend(workload, starved.is_some() || waiting > 0 || is_last).await;
        if let Some((starved, suspect)) = starved
            && self.has_room()
            && (starved.is_finding(false) || self.is_machine_calm().await)
        {
            self.keep(&self.reporter.of_starvation(&starved, &suspect), None);
        }
        for _ in 0..waiting {
            let Ok(evidence) = self.evidence.try_recv() else { break };
            if !self.schema_watch.explains(&evidence) && self.has_room() {
                let history =
                    evidence.trail.dues().first().map(|due| history_id(due.place, due.progress.generation));
                let finding = self.reporter.of_evidence(evidence).await;
                self.keep(&finding, history);
            }
        }
    }

    /// On a machine that others keep busy, a kind that times out may only be slow. The run then falls short.
    async fn is_machine_calm(&self) -> bool {
        self.run.gates.calm.hold().await.await_calm(|waited| waited > CALM_CHECK).await
    }

    async fn take_protocol_breaches(&mut self, workload: &Workload) {
        for cluster in self.reporter.clusters {
            if let Some(symptom) = protocol_breach(cluster)
                && self.has_room()
            {
                // No one request is the cause of that, and a script repeats it with a burst.
                if cluster.session.endpoint.timeline.acting_fault() == Some(FaultKind::Overload) {
                    self.keep(&self.reporter.of_fault(workload, symptom), None);
                    continue;
                }
                tokio::time::sleep(LAST_REQUESTS).await;
                let under_way = self.suspects.take_under_way(cluster.side());
                let mismatch = Mismatch::bare(symptom, cluster.side().into());
                self.keep(&self.reporter.of_node(workload, mismatch, &under_way, Vec::new()), None);
            }
        }
    }

    pub async fn take_node_events(&mut self, workload: &Workload, is_last: bool) {
        for (cluster, nodes) in self.reporter.clusters.iter().zip(self.nodes) {
            for (id, event) in nodes.iter().flat_map(|nodes| nodes.events(is_last)) {
                self.take_node_event(workload, cluster, id, &event).await;
            }
        }
        self.schema_watch.heed_fences();
        if let Err(error) = self.check_disks() {
            self.run.brake.fail(error.to_string());
        }
    }

    fn check_disks(&self) -> anyhow::Result<()> {
        self.nodes.iter().flatten().try_for_each(|cluster| cluster.check_disk())
    }

    async fn take_node_event(
        &mut self,
        workload: &Workload,
        cluster: &Cluster,
        id: NodeId,
        event: &NodeEvent,
    ) {
        let (counters, timeline) = (&self.run.tallies.lead, &cluster.session.endpoint.timeline);
        if let Some(issue) =
            workload.settings.issues.writes.iter().find(|issue| issue.meets_log(event.lines()))
        {
            return counters.lock().avoid(&[Avoidance::without_loss(issue)]);
        }
        let surroundings = Surroundings {
            product: cluster.dialect.product,
            disturbance: timeline.disturbance(Instant::now()),
            schema_statements: &timeline.recent_schema_statements(Instant::now()),
            has_purged: self.nodes[cluster.side() as usize].as_ref().is_some_and(|nodes| nodes.has_purged()),
        };
        let Some((symptom, mut log)) =
            node::judge(event, &surroundings, &mut counters.lock().account.excuses)
        else {
            return;
        };
        let has_exited = matches!(event, NodeEvent::Exited { .. });
        let mut under_way = Vec::new();
        if has_exited {
            tokio::time::sleep(LAST_REQUESTS).await;
            under_way = self.suspects.take_under_way(cluster.side());
        }
        if cluster.dialect.nodes > 1 {
            log.insert(0, format!("(of {id})"));
        }
        if has_exited || self.has_room() {
            let mismatch = Mismatch::bare(symptom, cluster.side().into());
            self.keep(&self.reporter.of_node(workload, mismatch, &under_way, log), None);
        }
        if has_exited {
            self.run.brake.fail(format!("a node of the {} cluster has exited", cluster.side()));
        }
    }

    /// For what went wrong in the course of the fault that is under way.
    pub fn take_breakdown(&mut self, workload: &Workload, breakdown: &Breakdown) {
        self.keep(&self.reporter.of_fault(workload, node::judge_breakdown(breakdown)), None);
        // Why a step has failed is seldom in its own answer.
        if let (Some(nodes), Some(stored)) = (&self.nodes[0], self.store.stored.last())
            && stored.finding.is_dir()
            && let Err(error) = nodes.save_logs(&stored.finding)
        {
            log::warn!("cannot keep the nodes' logs in {}: {error}", stored.finding.display());
        }
    }

    pub fn keep(&mut self, finding: &Finding, history: Option<u64>) {
        if self.schema_watch.is_keyspace_replaced {
            return;
        }
        let kept = self
            .check_disks()
            .and_then(|()| self.store.add_and_announce(finding))
            .and_then(|folder| self.watcher.found(finding, history, &folder));
        if let Err(error) = kept {
            self.run.brake.fail(format!("{error:#}"));
        }
        if !self.has_room() {
            self.run.brake.end(Ending::Budget);
        }
    }
}
