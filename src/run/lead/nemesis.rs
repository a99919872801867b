//! Takes a run through its faults: calm work, a fault's stages, recovery, and the reading back.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};

use super::coordinator::Coordinator;
use super::coordinator::Goal;
use super::moves::{Mover, Tables};
use super::phases::Until;
use super::workarounds;
use crate::check::{Excuses, Incident};
use crate::cluster::Level;
use crate::cluster::{Aim, Consistency, Ddl, RECORD};
use crate::dialect::{Action, Roster};
use crate::dice::Dice;
use crate::execute::{Mishap, burst, change_schema};

use crate::cql::{SHORT_GRACE, Table};
use crate::generate::{Audit, Fault, FaultKind, Move, Stage};
use crate::history::{Breakdown, Episode, Event, Side};

use crate::run::config::{Faults, Mode};
use crate::run::state::{AuditPlan, Divergence, Replica, Run, Task};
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

#[derive(Default)]
pub struct FaultRecord {
    /// Those that went through all their stages.
    pub made: Vec<FaultKind>,
    pub excused_in_outages: Excuses,
}

struct Nemesis<'n, 'a> {
    lead: &'n mut Coordinator<'a>,
    record: &'n mut FaultRecord,
    goal: Goal,
    mover: Mover,
    roster: Roster,
    /// The operations whose writes some replica may lack until the next full repair.
    unrepaired: Vec<Range<u64>>,
    /// When the last action ended.
    acted_at: Instant,
    /// During an outage, the excuses that had been used before it.
    excused_before: Option<Excuses>,
}

pub async fn work_with_faults(
    lead: &mut Coordinator<'_>,
    faults: &Faults,
    goal: Goal,
    record: &mut FaultRecord,
) -> Result<()> {
    let cluster = lead.phases.collector.nodes[0].clone().context("faults need a local cluster")?;
    let roster = Roster::new(cluster.layout().nodes, cluster.layout().racks);
    let mover = Mover {
        run: lead.run.clone(),
        cluster,
        recovery_limit: faults.recovery_limit,
        deadline: goal.deadline,
        is_hurried: Arc::default(),
        tables: Tables::default(),
    };
    let mut nemesis = Nemesis {
        lead,
        record,
        goal,
        mover,
        roster,
        unrepaired: Vec::new(),
        acted_at: Instant::now(),
        excused_before: None,
    };
    if let Some(server) = &faults.upgrade_to {
        let quarter = nemesis
            .lead
            .run
            .context
            .config
            .duration
            .map(|duration| LONGEST_WAIT_FOR_UPGRADE.min(duration / 4));
        nemesis.lead.work(goal, Some(quarter.unwrap_or(WAIT_FOR_UPGRADE_WITH_OPS))).await?;
        nemesis
            .inflict(Fault::upgrade(&nemesis.roster, &nemesis.mover.cluster.layout().server, server))
            .await?;
    }
    if faults.plan.kinds.is_empty() {
        return nemesis.lead.work(goal, None).await;
    }
    for number in 0.. {
        nemesis.lead.work(goal, Some(faults.plan.calm_before(number))).await?;
        if nemesis.lead.has_reached(goal) {
            break;
        }
        match faults.plan.fault(number, &nemesis.roster) {
            Some(fault) => nemesis.inflict(fault).await?,
            None => nemesis.skip(&format!("{} nodes leave no room for it", nemesis.roster.seats.len())),
        }
    }
    Ok(())
}

impl Nemesis<'_, '_> {
    fn skip(&self, reason: &str) {
        self.lead.run.tallies.lead.lock().account.excuses.record(Incident::FaultSkipped(reason));
    }

    async fn inflict(&mut self, fault: Fault) -> Result<()> {
        let Run { context, brake, gates, expiry, .. } = &**self.lead.run;
        if brake.has_ended() {
            return Ok(());
        }
        log::info!("fault: {}", fault.kind);
        let first = self.lead.operations();
        let spread = fault.stages.iter().find_map(|stage| match stage {
            Stage::Diverge(spread, _) => Some(spread.clone()),
            _ => None,
        });
        context.timeline().begin_fault(Episode {
            fault: fault.kind,
            began: context.clock.elapsed().as_secs_f64(),
            ended: None,
            operations: first..u64::MAX,
            roster: self.roster.clone(),
            events: Vec::new(),
            spread,
        });
        // No schema change or compaction begins from now on, and those under way end first.
        if context.timeline().acting_fault().is_some() {
            drop(self.lead.phases.wait_for(&self.lead.workload, gates.schema.turn.lock()).await);
            self.lead.phases.flushes.finish().await;
        }
        expiry.allow_own_skew(if fault.kind == FaultKind::Clock { Action::MOST_SKEW } else { 0 });
        let mut is_whole = true;
        for stage in &fault.stages {
            // What is left of a fault that went wrong is only to give the tables their options back.
            if !brake.has_ended() && (is_whole || *stage == Stage::ShortGrace(false)) {
                is_whole &= self.go_through(stage.clone(), first).await?;
            }
        }
        expiry.allow_own_skew(0);
        if !is_whole && matches!(fault.kind, FaultKind::Restore | FaultKind::Disk) {
            brake.fail("a fault has taken data away, and could not bring it back");
        }
        if self.excused_before.is_some() && !brake.has_ended() {
            self.recover().await;
        }
        let operations = first..self.lead.operations();
        if fault.leaves_differences() || !is_whole {
            self.unrepaired.push(operations.clone());
        }
        self.record.made.extend(is_whole.then_some(fault.kind));
        let ended = Some(context.clock.elapsed().as_secs_f64());
        context.timeline().edit_fault(|episode| (episode.operations, episode.ended) = (operations, ended));
        Ok(())
    }

    /// Returns whether the fault, which began at the operation `first`, can go on.
    async fn go_through(&mut self, stage: Stage, first: u64) -> Result<bool> {
        match stage {
            Stage::Break => {
                self.excused_before = Some(self.lead.run.tallies.total().account.excuses);
                self.lead.run.context.timeline().begin_outage();
            }
            Stage::Recover => self.recover().await,
            Stage::UnderLoad(moves) => return self.make_moves(moves, true).await,
            Stage::AtRest(moves) => return self.make_moves(moves, false).await,
            Stage::Diverge(spread, time) => {
                self.lead.divergence = Some(Divergence { spread, replicas: self.replicas() });
                let outcome = self.lead.work(self.goal, Some(time)).await;
                self.lead.divergence = None;
                outcome?;
            }
            Stage::ShortGrace(is_short) => self.set_grace(is_short).await?,
            Stage::Alter(time) if workarounds::bars_changes(self.lead) => {
                return self.make_moves(vec![Move::Wait(time)], true).await;
            }
            Stage::Alter(time) => self.lead.work(self.goal, Some(time)).await?,
            Stage::Burst(node) => {
                for member in self.mover.cluster.members().iter().filter(|member| member.id == node) {
                    burst(&self.lead.executor.clusters[0], member.address).await;
                }
            }
            Stage::Truncate => return self.truncate().await,
            Stage::Audit(audit) => {
                let plan = self.plan_audit(audit, first..self.lead.operations());
                let count = plan.places.len() as u64;
                self.lead.read(Task::Audit(plan), count, Until::default()).await?;
            }
        }
        Ok(true)
    }

    async fn make_moves(&mut self, mut moves: Vec<Move>, is_under_load: bool) -> Result<bool> {
        let name = |table: &Table| table.name.clone();
        self.mover.tables = Tables {
            scrubbed: workarounds::steer(self.lead, &mut moves),
            restored: self.restorable_tables().map(name).collect(),
            damaged: self.lead.workload.tables.iter().map(|work| name(&work.table)).collect(),
        };
        let actions =
            moves.iter().flat_map(|own| if let Move::Act(actions) = own { &actions[..] } else { &[] });
        let actions: Vec<_> = actions.cloned().collect();
        let members = self.mover.cluster.members();
        let moving = self.mover.start(moves);
        if is_under_load {
            self.work_until(&|| moving.is_done.load(Relaxed)).await?;
        }
        let Some(outcome) = self.lead.phases.wait_for(&self.lead.workload, moving.outcome).await else {
            return Ok(false);
        };
        match outcome.context("castor has a bug, and the thread of a fault panicked")? {
            Ok(acted_at) => {
                actions.iter().try_for_each(|action| self.roster.apply(action))?;
                self.acted_at = acted_at;
                for gone in members.iter().filter(|member| !self.roster.nodes().contains(&member.id)) {
                    self.lead.run.context.timeline().note_departure(gone.address);
                }
                workarounds::follow(self.lead, &actions).await?;
                Ok(true)
            }
            Err(mishap) => {
                self.give_up(mishap, &actions);
                Ok(false)
            }
        }
    }

    /// Once the operations have run out, only the reads go on.
    async fn work_until(&mut self, is_done: &dyn Fn() -> bool) -> Result<()> {
        let until = Until { deadline: None, pause: Some(is_done) };
        self.lead.operate(Task::Work, self.goal.limit, until).await?;
        let operations = self.lead.operations();
        self.mover.is_hurried.store(operations == self.goal.limit, Relaxed);
        if !is_done() && self.lead.run.context.config.mode == Mode::Mixed && operations > 0 {
            self.lead.read(Task::ReadOperations(operations), u64::MAX, until).await?;
        }
        Ok(())
    }

    /// Ends the run too, unless the cluster is surely as it was.
    fn give_up(&mut self, mishap: Mishap, actions: &[Action]) {
        let can_go_on = match mishap {
            Mishap::Stopped => return,
            Mishap::Impossible(reason) => {
                log::warn!("cannot go on with this fault: {reason}");
                self.skip(&reason);
                true
            }
            Mishap::Breakdown(breakdown) => {
                self.lead.phases.collector.take_breakdown(&self.lead.workload, &breakdown);
                matches!(breakdown, Breakdown::Action(..))
            }
        };
        let changes_nodes = |action: &Action| {
            let mut after = self.roster.clone();
            after.apply(action).is_err() || after != self.roster || action.reshapes()
        };
        if !can_go_on || !self.roster.mending().is_empty() || actions.iter().any(changes_nodes) {
            self.lead.run.brake.fail("a fault could not be mended");
        }
    }

    /// Every node must coordinate a read from every replica, and serve every index, within the limit.
    async fn recover(&mut self) {
        let (run, workload, limit) = (self.lead.run, &self.lead.workload, self.mover.recovery_limit);
        let (session, keyspace) = (&self.lead.executor.clusters[0].session, &run.context.keyspace);
        let mut problem = "a node does not answer".to_owned();
        let probe = async {
            for member in self.mover.cluster.members() {
                while let Err(failure) =
                    session.reaches_all_through(member.address, &ddl::qualified(keyspace, RECORD)).await
                {
                    problem = format!("a read at ALL through {} fails with {failure}", member.id);
                    tokio::time::sleep(PROBE_PAUSE).await;
                }
            }
            "an index or a view is not built".clone_into(&mut problem);
            for work in &workload.tables {
                session.await_indexes(keyspace, &work.table).await?;
            }
            anyhow::Ok(())
        };
        // Requests that were under way may have taken up the time, and the probe must still have its chance.
        let end = (self.acted_at + limit).max(Instant::now() + limit.min(SHORTEST_PROBE));
        let Some(outcome) =
            self.lead.phases.wait_for(workload, tokio::time::timeout_at(end.into(), probe)).await
        else {
            return;
        };
        if !matches!(outcome, Ok(Ok(()))) {
            let reason = format!("after {}, {problem}", humantime::format_duration(limit));
            self.lead.phases.collector.take_breakdown(workload, &Breakdown::NoRecovery(reason));
            return run.brake.fail("the cluster has not recovered");
        }
        log::info!("recovered after {:.1} s", self.acted_at.elapsed().as_secs_f64());
        run.context.timeline().end_outage(Instant::now());
        let before = self.excused_before.take().expect("a recovery ends an outage");
        self.record.excused_in_outages.add_since(&run.tallies.total().account.excuses, &before);
    }

    async fn set_grace(&mut self, is_short: bool) -> Result<()> {
        let (executor, workload, name) = (self.lead.executor, &self.lead.workload, "gc_grace_seconds");
        let change = |usual: &str| {
            Change::SetOption(
                name.to_owned(),
                if is_short { SHORT_GRACE.to_string() } else { usual.to_owned() },
            )
        };
        for table in workload.tables.iter().map(|work| &work.table) {
            let change = change(table.options.get(name).map_or(USUAL_GRACE, String::as_str));
            self.lead
                .phases
                .attend(workload, change_schema(&executor, &executor.clusters[0], table, &change), None)
                .await?;
        }
        self.mover.record(Event::Change(change(USUAL_GRACE)));
        Ok(())
    }

    fn restorable_tables(&self) -> impl Iterator<Item = &Table> {
        let dialect = &self.lead.run.context.clusters[0].dialect;
        self.lead.workload.tables.iter().map(|work| &work.table).filter(|table| dialect.can_restore(table))
    }

    /// False if one got no answer, and so may yet empty its table.
    async fn truncate(&mut self) -> Result<bool> {
        let (executor, workload) = (self.lead.executor, self.lead.workload.clone());
        for table in Vec::from_iter(self.restorable_tables().cloned()) {
            let truncated = change_schema(&executor, &executor.clusters[0], &table, &Change::Truncate);
            let confirmed = async { Ok((truncated.await? == Ddl::Done).then_some(())) };
            if self.lead.phases.attend(&workload, confirmed, None).await?.is_none() {
                return Ok(false);
            }
        }
        self.mover.record(Event::Change(Change::Truncate));
        Ok(true)
    }

    /// A node that is not a replica of everything must be free to ask another.
    fn replicas(&self) -> Vec<Replica> {
        let (view, members) = (&self.lead.run.context.clusters[0], self.mover.cluster.members());
        let has_all = view.topology.is_some_and(|topology| usize::from(topology.replicas) == members.len());
        let is_local = has_all && members.len() > 1 && view.dialect.has_local_requests();
        let level = if is_local { Level::NodeLocal } else { Level::Of(Consistency::One) };
        let aim = |node| Aim { side: Side::Test, node, level };
        members.iter().map(|member| Replica { node: member.id, aim: aim(member.address) }).collect()
    }

    fn plan_audit(&mut self, audit: Audit, during: Range<u64>) -> AuditPlan {
        let workload = &self.lead.workload;
        let mut dice = Dice::new(&[workload.settings.seed, during.end]);
        let mut draw = |range: &Range<u64>, count| -> Vec<_> {
            let length = (range.end - range.start) as usize;
            (0..length.min(count)).map(|_| workload.place(range.start + dice.below(length) as u64)).collect()
        };
        let mut places = BTreeSet::from_iter(draw(&during, AUDITED_RECENT));
        places.extend(draw(&(0..during.start), AUDITED_EARLIER));
        // The latest writes before a repair are the likeliest to differ.
        places.extend(self.unrepaired.last().map(|last| draw(last, AUDITED_RECENT)).unwrap_or_default());
        places.retain(|&place| workload.owns(place));
        let everything = i64::MIN..=i64::MAX;
        let may_fail = matches!(audit, Audit::Damaged(_));
        let (tokens, replicas, unrepaired_from) = match audit {
            Audit::Damaged(node) => (
                everything,
                Vec::from_iter(self.replicas().into_iter().filter(|own| own.node == node)),
                during.end,
            ),
            Audit::Durable => (everything, Vec::new(), 0),
            Audit::Hinted => {
                for operation in self.unrepaired.iter().cloned().flatten() {
                    places.remove(&workload.place(operation));
                }
                (everything, self.replicas(), 0)
            }
            Audit::Repaired(tokens) => {
                if tokens == everything {
                    self.unrepaired.clear();
                }
                (tokens, self.replicas(), during.start)
            }
        };
        AuditPlan { places: places.into_iter().collect(), tokens, replicas, unrepaired_from, may_fail }
    }
}
