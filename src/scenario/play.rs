//! The course of a run of scenarios: one round after another.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::join_all;

use super::credit::Credits;
use super::findings::Reporter;
use super::lane::{Lane, State};
use super::round::{Round, Scenario};
use super::stock::Stock;
use super::turns::Turns;
use crate::check::{Achieved, Excuses, FaultsMade, Measure, Provenance, Shortfall, past_ceilings};
use crate::cluster::{Cluster, Traffic};
use crate::execute::{Brake, Stop};
use crate::generate::FaultKind;
use crate::history::{Disturbance, Event};
use crate::issues::Workaround;
use crate::local::LocalCluster;
use crate::replay::{GrowingScript, ReplayTarget, connect};
use crate::report::{ClusterStatus, Counters, FindingStore, Monitor, Outcome, Stage, Status};
use crate::run::Config;

const TICK: Duration = Duration::from_millis(250);
const FOR_EACH_LOOP: usize = 3;
/// A drop costs a quarter of a scenario, so a short run makes none. But each table slows every schema change.
const MOST_KEYSPACES: usize = 60;

pub struct Job<'a> {
    pub stock: &'a Stock,
    pub config: &'a Config,
    pub run: Provenance,
    pub cluster: &'a Cluster,
    pub local: &'a Arc<LocalCluster>,
    pub workarounds: &'a [&'static Workaround],
    /// Those of the set-up.
    pub excuses: Excuses,
    pub store: FindingStore,
    pub monitor: Monitor,
    pub stop: &'a Stop,
}

struct Player<'a> {
    stock: &'a Stock,
    config: &'a Config,
    cluster: &'a Rc<Cluster>,
    local: &'a Arc<LocalCluster>,
    stop: &'a Stop,
    counters: &'a RefCell<Counters>,
    brake: &'a Brake,
    reporter: Reporter<'a>,
    credits: Rc<Credits>,
    monitor: Monitor,
    began: Instant,
    is_spoiled: &'a Cell<bool>,
    /// Those that have ended, and whose keyspaces are still there.
    ended: Vec<GrowingScript<'a>>,
    /// The scenarios that have been begun.
    played: u64,
}

/// The scenarios of a round.
pub fn side_by_side(config: &Config) -> usize {
    FOR_EACH_LOOP * (config.mutation_loops + config.read_loops)
}

/// An error means that the run never began.
pub async fn play(mut job: Job<'_>) -> Result<Outcome> {
    job.monitor.begin()?;
    let cluster = &connect(&job.cluster.session.endpoint, Some(job.local)).await?;
    let (counters, brake) = (&RefCell::new(Counters::default()), &Brake::new(job.stop.clone()));
    counters.borrow_mut().account.excuses = job.excuses;
    let Job { stock, config, run, local, workarounds, store, monitor, stop, .. } = job;
    let reporter = Reporter {
        run,
        cluster,
        local,
        workarounds,
        counters,
        brake,
        store,
        error_budget: config.error_budget,
    };
    let is_spoiled = &Cell::new(false);
    let mut player = Player {
        stock,
        config,
        cluster,
        local,
        stop,
        counters,
        brake,
        reporter,
        credits: Credits::new(local.probes().cloned()).into(),
        monitor,
        began: Instant::now(),
        is_spoiled,
        ended: Vec::new(),
        played: 0,
    };
    while let Some(count) = player.size_of_next_round() {
        let round = Round::draw(stock, player.played..player.played + count);
        match round {
            Ok(round) => player.play_round(round).await,
            Err(error) if player.played == 0 => return Err(error),
            Err(error) => brake.fail(format!("{error:#}")),
        }
    }
    Ok(player.outcome())
}

impl<'a> Player<'a> {
    /// A round that has begun is played to its end, so that the same number of scenarios repeats the run.
    fn size_of_next_round(&self) -> Option<u64> {
        let Config { duration, operations, .. } = *self.config;
        let left = operations.unwrap_or(u64::MAX) - self.played;
        let is_over = self.brake.has_ended() || duration.is_some_and(|own| self.began.elapsed() >= own);
        (left > 0 && !is_over).then(|| left.min(side_by_side(self.config) as u64))
    }

    fn target(&self) -> ReplayTarget<'a> {
        ReplayTarget {
            cluster: self.cluster.clone(),
            local: Some(self.local.clone()),
            settings: self.stock.layout.settings.clone(),
            is_spoiled: self.is_spoiled,
            stop: self.stop,
        }
    }

    fn lane(&mut self, scenario: Scenario) -> Lane<'a> {
        self.counters.borrow_mut().avoid(&scenario.avoided);
        let script = GrowingScript::new(
            self.target(),
            self.config.stabilization,
            self.stock.intent.tablets,
            scenario.start,
        );
        Lane {
            script,
            origin: scenario.origin,
            credits: self.credits.clone(),
            parts: scenario.parts,
            state: State::Ready,
        }
    }

    async fn play_round(&mut self, round: Round) {
        if self.ended.len() + round.scenarios.len() > MOST_KEYSPACES {
            self.clear().await;
        }
        self.played += round.scenarios.len() as u64;
        let mut lanes: Vec<_> = round.scenarios.into_iter().map(|scenario| self.lane(scenario)).collect();
        for (part, meeting) in round.meetings.iter().map(Some).chain([None]).enumerate() {
            self.play_parts(&mut lanes, part).await;
            self.reporter.collect(&mut lanes, self.disturbance());
            if let Some(meeting) = meeting.filter(|own| !own.is_empty() && !self.brake.has_ended()) {
                self.meet(&mut lanes, meeting).await;
            }
        }
        self.bring_nodes_back(&mut lanes).await;
        self.ended.extend(lanes.into_iter().map(|lane| lane.script));
    }

    /// All stop as soon as those that have gone wrong would end the run.
    async fn play_parts(&mut self, lanes: &mut [Lane<'_>], part: usize) {
        let (counters, brake, turns) = (self.counters, self.brake, &Turns::new());
        let room = &Cell::new(self.config.error_budget.saturating_sub(self.reporter.store.stored.len()));
        let play = async |lane: &mut Lane| {
            lane.play_part(part, counters, turns, || brake.has_ended() || room.get() == 0).await;
            room.set(room.get().saturating_sub(matches!(lane.state, State::Wrong(_)).into()));
        };
        self.watch(join_all(lanes.iter_mut().map(play))).await;
    }

    /// For a round that has ended before its last meeting.
    async fn bring_nodes_back(&mut self, lanes: &mut [Lane<'_>]) {
        let target = self.target();
        for action in if self.can_go_on() { self.local.mending() } else { Vec::new() } {
            if target.act(&action, "").await.is_err() || target.await_agreement().await.is_err() {
                self.brake.fail("a node of the test cluster has not come back");
            }
            self.reporter.collect(lanes, Disturbance::OwnFault);
        }
    }

    fn disturbance(&self) -> Disturbance {
        if self.local.mending().is_empty() { Disturbance::RuledOut } else { Disturbance::OwnFault }
    }

    fn can_go_on(&self) -> bool {
        !self.brake.has_failed() && !self.stop.is_asked()
    }

    /// Removes the keyspaces that the rounds have left.
    async fn clear(&mut self) {
        while let Some(mut script) = self.ended.pop()
            && self.can_go_on()
        {
            if let Some(Err(error)) = self.watch(script.clear()).await {
                self.brake.fail(format!("{error:#}"));
            }
        }
    }

    /// One scenario takes these steps, and the others record them.
    async fn meet(&mut self, lanes: &mut [Lane<'_>], events: &[Event]) {
        let mut ready = lanes.iter_mut().filter(|lane| lane.is_ready());
        let (Some(leader), counters) = (ready.next(), self.counters) else { return };
        let mut others: Vec<_> = ready.collect();
        for event in events {
            let as_for_others = match event {
                Event::Action(action) => Event::Action(action.for_bystanders()),
                other => other.clone(),
            };
            for lane in &mut others {
                lane.script.record(&as_for_others).expect("a meeting is drawn for the cluster as it is");
            }
            self.watch(leader.play(event, counters)).await;
            if !leader.is_ready() {
                break;
            }
        }
        let has_worked = leader.is_ready();
        let is_fault =
            events.iter().any(|event| matches!(event, Event::Action(action) if !action.is_upkeep()));
        self.reporter.collect(lanes, if is_fault { Disturbance::OwnFault } else { Disturbance::RuledOut });
        if !has_worked {
            self.brake.fail("a step on a node of the test cluster has failed");
        }
    }

    /// Tells the monitor how the run stands while `work` lasts. `None` if a node exits first.
    async fn watch<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        while !self.local.has_exited() {
            if let Ok(outcome) = tokio::time::timeout(TICK, &mut work).await {
                return Some(outcome);
            }
            self.monitor.show(self.status());
        }
        None
    }

    fn status(&self) -> Status {
        let elapsed = self.began.elapsed();
        let by_time =
            |limit: Duration| (elapsed.div_duration_f64(limit).min(1.0), limit.saturating_sub(elapsed));
        Status {
            stage: Stage::Running,
            elapsed,
            progress: self.config.duration.map(by_time),
            counters: self.counters.borrow().clone(),
            clusters: self.clusters(),
            findings: self.reporter.store.stored.iter().map(|own| own.occasion.clone()).collect(),
            mutation_loops: self.config.mutation_loops as u64,
            validation_loops: self.config.read_loops as u64,
        }
    }

    fn clusters(&self) -> Vec<ClusterStatus> {
        let (session, mut traffic) = (&self.cluster.session, Traffic::default());
        session.meter.add_to(&mut traffic);
        vec![ClusterStatus {
            side: self.cluster.side(),
            traffic,
            connections: session.endpoint.connections.by_host(),
        }]
    }

    fn faults_made(&self, counters: &Counters) -> Option<FaultsMade> {
        let faults = self.config.faults.as_ref()?;
        let has = |steps: &[&str]| steps.iter().any(|step| counters.scenario_steps.contains_key(step));
        let is_made = |kind: &FaultKind| match kind {
            FaultKind::Diverge => counters.diverged_writes > 0,
            FaultKind::Cut => has(&["cut"]),
            FaultKind::Kill => has(&["kill", "crash", "restart"]),
            FaultKind::Repair => has(&["repair", "incremental_repair"]),
            other => has(&[&other.to_string()]),
        };
        let asked = faults.plan.kinds.clone();
        Some(FaultsMade {
            made: asked.iter().copied().filter(is_made).collect(),
            asked,
            named: faults.named.clone(),
        })
    }

    fn shortfalls(&self, counters: &Counters) -> Vec<Shortfall> {
        let kinds = &counters.account.kinds[0];
        let work = |measure| match measure {
            Measure::Operations | Measure::Tables => self.played,
            Measure::Requests => kinds.read_requests() + kinds.write_requests(),
            Measure::WriteRequests => kinds.write_requests(),
            Measure::ReadRequests => kinds.read_requests(),
            Measure::Reads => counters.judged_reads,
            _ => 0,
        };
        let mut all = past_ceilings(&counters.account.excuses, &Excuses::default(), work);
        if !self.brake.has_ended() {
            all.extend(Achieved { faults: self.faults_made(counters), ..Achieved::default() }.below_floors());
        }
        all
    }

    fn outcome(self) -> Outcome {
        let (counters, clusters, elapsed) = (self.counters.take(), self.clusters(), self.began.elapsed());
        Outcome {
            ending: self.brake.ending(),
            only_writes: false,
            warmup_operations: 0,
            operations: self.played,
            elapsed,
            flushes: counters.scenario_steps.get("flush").map_or(0, |&count| count as usize),
            faults: Vec::new(),
            missing_faults: self.faults_made(&counters).map(|own| own.missing()).unwrap_or_default(),
            sweep: None,
            shortfalls: self.shortfalls(&counters),
            timeline: self.monitor.finish(elapsed, &clusters),
            findings: self.reporter.store.stored,
            groups: self.reporter.store.groups,
            favourites: self.credits.favourites(),
            change: None,
            shard: None,
            last_error: None,
            clusters,
            counters,
        }
    }
}
