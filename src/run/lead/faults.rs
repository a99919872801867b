//! Takes a run through its faults: calm work, a fault's stages, recovery, and the reading back.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::coordinator::{Coordinator, Goal};
use super::moves::{Mishap, Mover, record};
use super::supervisor::Pause;
use crate::check::Excuse;
use crate::cluster::{Aim, Consistency, Level, RECORD};
use crate::dialect::known_issues::Avoid;
use crate::dialect::{Action, RepairKind, Roster};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Audit, Avoidance, Fault, FaultKind, Move, SHORT_GRACE, Stage};
use crate::history::{Breakdown, Ending, Episode, Event, Side};
use crate::run::config::{Faults, Mode};
use crate::run::state::{AuditPlan, Divergence, Replica, Task};
use crate::schema::{Change, ddl};

/// The slots that are read back after a fault: of those written during it, and of all that were written.
const AUDITED_RECENT: usize = 100;
const AUDITED_EARLIER: usize = 50;
/// An upgrade comes after a quarter of the run, so that it meets data.
const LONGEST_WAIT_FOR_UPGRADE: Duration = Duration::from_secs(120);
const WAIT_FOR_UPGRADE_WITH_OPS: Duration = Duration::from_secs(20);
const USUAL_GRACE: &str = "864000";
const SHORTEST_PROBE: Duration = Duration::from_secs(15);
const PROBE_PAUSE: Duration = Duration::from_millis(200);

/// What the coordinator knows of the cluster between and during faults.
pub struct Nemesis {
    mover: Mover,
    roster: Roster,
    /// The operations whose writes some replica may lack until the next full repair.
    unrepaired: Vec<Range<u64>>,
    /// The first operation of the fault that is under way.
    first_operation: u64,
    /// When every node was back.
    mended_at: Instant,
    is_broken: bool,
}

/// Makes each full or incremental repair one of the whole range, which marks no SSTable. Returns how many there were.
fn stop_marking(actions: &mut [Action]) -> usize {
    let mut changed = 0;
    for action in actions {
        if let Action::Repair { kind: kind @ (RepairKind::Full | RepairKind::Incremental), .. } = action {
            *kind = RepairKind::Range { start: i64::MIN, end: i64::MAX };
            changed += 1;
        }
    }
    changed
}

impl Coordinator<'_> {
    pub(super) async fn work_with_faults(&mut self, faults: &Faults, goal: Goal) -> Result<()> {
        let cluster = self.supervisor.nodes[0].clone().context("faults need a local cluster")?;
        let roster = Roster::new(cluster.layout().nodes, cluster.layout().racks);
        let mover = Mover {
            shared: self.shared.clone(),
            cluster,
            recovery_limit: faults.recovery_limit,
            deadline: goal.deadline,
            is_hurried: Default::default(),
        };
        let nemesis = &mut Nemesis {
            mover,
            roster,
            unrepaired: Vec::new(),
            first_operation: 0,
            mended_at: Instant::now(),
            is_broken: false,
        };
        if let Some(version) = &faults.upgrade_to {
            let quarter =
                self.shared.config.duration.map(|duration| LONGEST_WAIT_FOR_UPGRADE.min(duration / 4));
            self.work(goal, Some(Instant::now() + quarter.unwrap_or(WAIT_FOR_UPGRADE_WITH_OPS))).await?;
            self.inflict(nemesis, Fault::upgrade(&nemesis.roster, version), goal).await?;
        }
        if faults.plan.kinds.is_empty() {
            return self.work(goal, None).await;
        }
        for number in 0.. {
            let fault = faults.plan.fault(number, &nemesis.roster);
            self.work(goal, Some(Instant::now() + faults.plan.calm_before(number))).await?;
            if self.has_reached(goal) {
                break;
            }
            match fault {
                Some(fault) => self.inflict(nemesis, fault, goal).await?,
                None => self.skip(format!("{} nodes leave no room for it", nemesis.roster.seats.len())),
            }
        }
        let made: Vec<_> = self.shared.episodes.lock().iter().map(|episode| episode.fault).collect();
        let missed = faults.plan.kinds.iter().filter(|kind| !made.contains(kind));
        let missed: Vec<_> = missed.map(FaultKind::to_string).collect();
        if !missed.is_empty() && !self.supervisor.has_ended() {
            log::warn!("the run ended before it came to these faults: {}", missed.join(", "));
        }
        Ok(())
    }

    fn skip(&mut self, reason: String) {
        self.supervisor.own.excuses.note(Excuse::FaultSkipped, || reason);
    }

    async fn inflict(&mut self, nemesis: &mut Nemesis, fault: Fault, goal: Goal) -> Result<()> {
        if self.supervisor.has_ended() {
            return Ok(());
        }
        log::info!("fault: {}", fault.kind);
        let spread = fault.stages.iter().find_map(|stage| match stage {
            Stage::Diverge(spread, _) => Some(spread.clone()),
            _ => None,
        });
        self.set_fault_under_way(spread.is_none()).await;
        nemesis.first_operation = self.operations;
        self.shared.episodes.lock().push(Episode {
            fault: fault.kind,
            began: self.shared.clock.elapsed().as_secs_f64(),
            ended: None,
            operations: self.operations..u64::MAX,
            roster: nemesis.roster.clone(),
            events: Vec::new(),
            spread,
        });
        let mut is_whole = true;
        for stage in &fault.stages {
            // What is left of a fault that went wrong is only to give the tables their options back.
            if !self.supervisor.has_ended() && (is_whole || *stage == Stage::ShortGrace(false)) {
                is_whole &= self.go_through(nemesis, stage.clone(), goal).await?;
            }
        }
        if nemesis.is_broken && !self.supervisor.has_ended() {
            self.recover(nemesis).await;
        }
        if fault.leaves_differences() || !is_whole {
            nemesis.unrepaired.push(nemesis.first_operation..self.operations);
        }
        if let Some(episode) = self.shared.episodes.lock().last_mut() {
            episode.operations.end = self.operations;
            episode.ended = Some(self.shared.clock.elapsed().as_secs_f64());
        }
        self.set_fault_under_way(false).await;
        Ok(())
    }

    async fn set_fault_under_way(&mut self, is_under_way: bool) {
        self.shared.signals.is_fault_under_way.store(is_under_way, Relaxed);
        self.supervisor.flushes.holds_compaction = is_under_way;
        if is_under_way {
            let turn = self.shared.signals.schema_turn.lock();
            drop(self.supervisor.wait_for(&self.workload, turn).await);
            self.supervisor.flushes.finish(&mut self.supervisor.own.excuses).await;
        }
    }

    /// Returns whether the fault can go on.
    async fn go_through(&mut self, nemesis: &mut Nemesis, stage: Stage, goal: Goal) -> Result<bool> {
        match stage {
            Stage::Break => {
                nemesis.is_broken = true;
                self.clusters[0].session.endpoint.disturbance.begin_fault();
            }
            Stage::Recover => self.recover(nemesis).await,
            Stage::UnderLoad(moves) => return self.make_moves(nemesis, moves, Some(goal)).await,
            Stage::AtRest(moves) => return self.make_moves(nemesis, moves, None).await,
            Stage::Diverge(spread, time) => {
                self.supervisor.divergence = Some(Divergence { spread, replicas: self.replicas(nemesis) });
                let outcome = self.work(goal, Some(Instant::now() + time)).await;
                self.supervisor.divergence = None;
                outcome?;
            }
            Stage::ShortGrace(is_short) => self.set_grace(is_short).await?,
            Stage::Audit(audit) => self.audit(nemesis, audit).await?,
        }
        Ok(true)
    }

    fn avoid_known_issues(&mut self, moves: &mut [Move]) {
        let features = self.workload.settings.features;
        let splits_beside_views = (features.has(Feature::Indexes) || features.has(Feature::Views))
            && self
                .shared
                .config
                .faults
                .as_ref()
                .is_some_and(|own| own.plan.kinds.contains(&FaultKind::Tablets));
        for issue in &self.workload.settings.issues.writes {
            for own in &mut *moves {
                let Move::Act(actions) = own else { continue };
                if splits_beside_views && matches!(issue.avoid, Avoid::MarkingRepairs) {
                    let changed = stop_marking(actions);
                    self.supervisor.own.avoid(&vec![Avoidance::without_loss(issue); changed]);
                }
                for action in actions.extract_if(.., |action| issue.meets_step(action)) {
                    log::info!("left out for the known issue {}: {action}", issue.name);
                    let avoidance = Avoidance::without_loss(issue);
                    self.supervisor.own.avoid(&[avoidance]);
                }
            }
        }
    }

    /// With a goal, the work goes on beside the moves.
    async fn make_moves(
        &mut self,
        nemesis: &mut Nemesis,
        mut moves: Vec<Move>,
        load: Option<Goal>,
    ) -> Result<bool> {
        self.avoid_known_issues(&mut moves);
        let actions =
            moves.iter().flat_map(|own| if let Move::Act(actions) = own { &actions[..] } else { &[] });
        let actions: Vec<_> = actions.cloned().collect();
        let members = nemesis.mover.cluster.members();
        let moving = nemesis.mover.start(moves);
        if let Some(goal) = load {
            self.supervisor.pause = Some(Pause::When(moving.is_done.clone()));
            self.operate(Task::Work, goal.limit, None).await?;
            nemesis.mover.is_hurried.store(self.operations == goal.limit, Relaxed);
            if !moving.is_done.load(Relaxed) && self.shared.config.mode == Mode::Mixed && self.operations > 0
            {
                self.supervisor.pause = Some(Pause::When(moving.is_done.clone()));
                self.read_at_rest(Task::ReadOperations(self.operations), u64::MAX).await?;
            }
        }
        let Some(outcome) = self.supervisor.wait_for(&self.workload, moving.outcome).await else {
            return Ok(false);
        };
        let can_go_on = match outcome.context("castor has a bug, and the thread of a fault panicked")? {
            Ok(acted_at) => {
                actions.iter().try_for_each(|action| nemesis.roster.apply(action))?;
                nemesis.mended_at = acted_at;
                for gone in members.iter().filter(|member| !nemesis.roster.nodes().contains(&member.id)) {
                    self.clusters[0].session.endpoint.departed.add(gone.address);
                }
                return Ok(true);
            }
            Err(Mishap::Stopped) => return Ok(false),
            Err(Mishap::Impossible(reason)) => {
                log::warn!("cannot go on with this fault: {reason}");
                self.skip(reason);
                true
            }
            Err(Mishap::Breakdown(breakdown)) => {
                self.supervisor.report_breakdown(&self.workload, &breakdown);
                matches!(breakdown, Breakdown::Action(..))
            }
        };
        let changes_nodes = |action: &Action| {
            let mut after = nemesis.roster.clone();
            after.apply(action).is_err() || after != nemesis.roster || action.reshapes()
        };
        if !can_go_on || !nemesis.roster.mending().is_empty() || actions.iter().any(changes_nodes) {
            self.supervisor.end(Ending::Failed("a fault could not be mended".to_owned()));
        }
        Ok(false)
    }

    /// Every node must coordinate a read from every replica, and serve every index, within the limit.
    async fn recover(&mut self, nemesis: &mut Nemesis) {
        let (session, keyspace) = (&self.clusters[0].session, &self.shared.keyspace);
        let (limit, record) = (nemesis.mover.recovery_limit, ddl::qualified(keyspace, RECORD));
        let mut problem = "a node does not answer".to_owned();
        let probe = async {
            for member in nemesis.mover.cluster.members() {
                while let Err(failure) = session.reaches_all_through(member.address, &record).await {
                    problem = format!("a read at ALL through {} fails with {failure}", member.id);
                    tokio::time::sleep(PROBE_PAUSE).await;
                }
            }
            "an index or a view is not built".clone_into(&mut problem);
            for work in &self.workload.tables {
                session.await_indexes(keyspace, &work.table).await?;
            }
            anyhow::Ok(())
        };
        // Requests that were under way may have taken up the time, and the probe must still have its chance.
        let end = (nemesis.mended_at + limit).max(Instant::now() + limit.min(SHORTEST_PROBE));
        let probe = tokio::time::timeout_at(end.into(), probe);
        let Some(outcome) = self.supervisor.wait_for(&self.workload, probe).await else { return };
        if matches!(outcome, Ok(Ok(()))) {
            log::info!("recovered after {:.1} s", nemesis.mended_at.elapsed().as_secs_f64());
            nemesis.is_broken = false;
            return session.endpoint.disturbance.end_fault();
        }
        let reason = format!("after {}, {problem}", humantime::format_duration(limit));
        self.supervisor.report_breakdown(&self.workload, &Breakdown::NoRecovery(reason));
        self.supervisor.end(Ending::Failed("the cluster has not recovered".to_owned()));
    }

    async fn set_grace(&mut self, is_short: bool) -> Result<()> {
        let (cluster, name) = (&self.clusters[0], "gc_grace_seconds");
        let change = |seconds: &str| Change::SetOption(name.to_owned(), seconds.to_owned());
        let short = SHORT_GRACE.to_string();
        for table in self.workload.tables.iter().map(|work| &work.table) {
            let usual = table.options.get(name).map_or(USUAL_GRACE, String::as_str);
            for statement in cluster.dialect.change(
                &self.shared.keyspace,
                table,
                &change(if is_short { &short } else { usual }),
            ) {
                self.supervisor.attend(&self.workload, cluster.session.define(&statement), None).await?;
            }
        }
        record(&self.shared, Event::Change(change(if is_short { &short } else { USUAL_GRACE })));
        Ok(())
    }

    /// A node that is not a replica of everything must be free to ask another.
    fn replicas(&self, nemesis: &Nemesis) -> Vec<Replica> {
        let (view, members) = (&self.shared.clusters[0], nemesis.mover.cluster.members());
        let has_all = view.topology.is_some_and(|topology| usize::from(topology.replicas) == members.len());
        let is_local = has_all && members.len() > 1 && view.dialect.has_local_requests();
        let level = if is_local { Level::NodeLocal } else { Level::Of(Consistency::One) };
        let aim = |node| Aim { side: Side::Test, node, level };
        members.iter().map(|member| Replica { node: member.id, aim: aim(member.address) }).collect()
    }

    async fn audit(&mut self, nemesis: &mut Nemesis, audit: Audit) -> Result<()> {
        let (workload, during) = (&self.workload, nemesis.first_operation..self.operations);
        let mut dice = Dice::new(&[workload.settings.seed, self.operations]);
        let mut draw = |range: &Range<u64>, count| -> Vec<_> {
            let length = (range.end - range.start) as usize;
            (0..length.min(count)).map(|_| workload.place(range.start + dice.below(length) as u64)).collect()
        };
        let mut places = BTreeSet::from_iter(draw(&during, AUDITED_RECENT));
        places.extend(draw(&(0..during.start), AUDITED_EARLIER));
        // The latest writes before a repair are the likeliest to differ.
        places.extend(nemesis.unrepaired.last().map(|last| draw(last, AUDITED_RECENT)).unwrap_or_default());
        places.retain(|&place| workload.owns(place));
        let everything = i64::MIN..=i64::MAX;
        let (tokens, replicas, unrepaired_from) = match audit {
            Audit::Durable => (everything, Vec::new(), 0),
            Audit::Hinted => {
                for operation in nemesis.unrepaired.iter().cloned().flatten() {
                    places.remove(&workload.place(operation));
                }
                (everything, self.replicas(nemesis), 0)
            }
            Audit::Repaired(tokens) => {
                if tokens == everything {
                    nemesis.unrepaired.clear();
                }
                (tokens, self.replicas(nemesis), during.start)
            }
        };
        let count = places.len() as u64;
        let plan = AuditPlan { places: places.into_iter().collect(), tokens, replicas, unrepaired_from };
        self.read_at_rest(Task::Audit(plan), count).await
    }

    /// A phase that writes nothing, in the middle of the run.
    async fn read_at_rest(&mut self, task: Task, count: u64) -> Result<()> {
        *self.shared.operations_at_rest.lock() = Some(self.operations);
        let outcome = self.supervisor.run(&self.workload, task, 0..count, None).await;
        self.shared.work.open(self.operations..self.operations);
        *self.shared.operations_at_rest.lock() = None;
        outcome
    }
}
