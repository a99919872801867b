//! Gets one step to every cluster.
//!
//! If it is idempotent, an attempt whose outcome is open is repeated whole, on both clusters, with a
//! fresh timestamp: each write of the old attempt then loses to its twin, whenever it lands.

use std::borrow::Cow;
use std::cell::RefCell;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::client::Client;
use crate::check::{
    ATTEMPTS, AfterOpenAttempt, Mismatch, OpenAttempt, Retry, after_open_attempt, is_hanging,
};
use crate::cluster::{Backoff, Stamp, Tag};
use crate::cql::{Table, Trait, Traits, Write, Writes, token};
use crate::execute::{Executor, Routing, WriteOrder, Written};
use crate::features::Feature;
use crate::generate::{Avoidance, Family};
use crate::history::UnknownStep;
use crate::pool::Due;
use crate::run::config::{Mode, Oracle};
use crate::run::state::{ClusterView, LogOptions, Run, Trail, history_id};

const LONGEST_OUTAGE_PAUSE: Duration = Duration::from_secs(1);

pub struct Step<'a> {
    pub family: &'a Family<'a>,
    /// Its generation, as it is once the step is done.
    pub due: Due,
    pub writes: &'a [Write],
}

impl Step<'_> {
    fn number(&self) -> u16 {
        self.due.progress.steps - 1
    }

    fn trail(&self, write: usize) -> Trail {
        Trail::Write { due: self.due, unsent: self.writes.len() - write - 1 }
    }

    fn history_before(&self, write: usize) -> Writes {
        let mut history = self.family.history(self.number(), None);
        history.push(self.writes[..write].into());
        history
    }

    /// A tombstone that is purged at once cannot stop an old attempt that lands late.
    fn is_idempotent(&self, run: &Run) -> bool {
        let table = self.family.table();
        let alterations = run.foreign.of(self.due.place.table);
        self.family.has_client_timestamps()
            && !table.purges_at_once()
            && !alterations.iter().any(|own| own.applied_to(table).purges_at_once())
            && self.writes.iter().all(|write| write.is_idempotent(table))
    }
}

/// How far each attempt at a step has come. Unless it is settled, dropping it leaves the generation
/// uncertain, which also covers a loop that is cut off at the end of a phase.
struct InDoubt<'a> {
    client: Client<'a>,
    step: &'a Step<'a>,
    stops: SmallVec<[usize; 2]>,
    is_settled: bool,
}

impl Drop for InDoubt<'_> {
    fn drop(&mut self) {
        if self.is_settled {
            return;
        }
        let (run, Due { place, progress, last_operation }) = (self.client.run, self.step.due);
        let unknown = UnknownStep {
            earlier_steps: self.step.number(),
            born: progress.born,
            last_operation,
            stops: self.stops.to_vec(),
        };
        run.partitions.set_unknown_step(place, progress.generation, unknown);
        note_in_flight(self.client, self.step);
        run.unanswered.note_any();
        self.client.count().uncertain_partitions += self.step.family.members().len() as u64;
        if run.context.config.mode == Mode::Mixed {
            run.partitions.reaper.resting(self.step.due, run.expiry.rest);
        }
    }
}

fn note_in_flight(client: Client, step: &Step) {
    if client.workload().settings.features.has(Feature::SchemaChanges) {
        let first = step.family.generation % client.workload().tables[step.due.place.table].lap();
        client.run.unanswered.note_in_flight(step.due.place, first, Instant::now());
    }
}

pub struct StepSender<'a> {
    client: Client<'a>,
    /// The pause after a step that cannot be sent again. It grows until a step succeeds, since each
    /// such failure ends a family and an outage must not be met at full speed.
    outage: RefCell<Option<Backoff>>,
    /// A read of the CDC log asks every stream, so only one loop at a time does that.
    change_log_turn: tokio::sync::Mutex<()>,
}

impl<'a> StepSender<'a> {
    pub fn new(client: Client<'a>) -> Self {
        StepSender { client, outage: RefCell::default(), change_log_turn: Default::default() }
    }

    /// Returns whether the history can go on.
    pub async fn send(&self, step: &Step<'_>) -> bool {
        let (client, run) = (self.client, self.client.run);
        let mut doubt = InDoubt { client, step, stops: SmallVec::new(), is_settled: false };
        let (mut backoff, mut attempts) = (Backoff::up_to(run.context.config.mutation_backoff), Vec::new());
        loop {
            let written = self.attempt(step, &attempts, &mut doubt.stops).await;
            let write = *doubt.stops.last().expect("an attempt has been made");
            let (side, miss) = match written {
                Written::Open(side, miss) => (side, miss),
                Written::Done { .. } => {
                    doubt.is_settled = true;
                    self.outage.take();
                    return true;
                }
                Written::Wrong(wrong) => {
                    doubt.is_settled = true;
                    client.submit(step.trail(write), wrong);
                    return false;
                }
            };
            let retry = Retry { at: step.writes[write].at(), side, error: miss.failure.to_string() };
            attempts.push(OpenAttempt { write, miss });
            client.count().failed_writes += 1;
            run.unanswered.note_any();
            note_in_flight(client, step);
            let may_repeat = self.pause_to_repeat(step, &attempts, &mut backoff).await;
            let next = after_open_attempt(&attempts, may_repeat, &mut client.count().account);
            match next {
                AfterOpenAttempt::Repeat => {
                    run.unanswered.note_retry(step.due.place, step.family.generation, retry)
                }
                AfterOpenAttempt::LeaveUncertain => return false,
                AfterOpenAttempt::Report(symptom) => {
                    doubt.is_settled = true;
                    client.submit(step.trail(write), Mismatch::bare(symptom, side.into()).into());
                    return false;
                }
            }
        }
    }

    /// Waits after an open attempt, and says whether there may be another.
    async fn pause_to_repeat(
        &self,
        step: &Step<'_>,
        attempts: &[OpenAttempt],
        backoff: &mut Backoff,
    ) -> bool {
        let Run { brake, context, .. } = self.client.run;
        if !step.is_idempotent(self.client.run) {
            let pause =
                self.outage.borrow_mut().get_or_insert_with(|| Backoff::up_to(LONGEST_OUTAGE_PAUSE)).pause();
            brake.pause(pause).await;
            return false;
        }
        brake.pause(backoff.pause()).await;
        let may_hang = attempts.len() < ATTEMPTS && is_hanging(attempts.iter().map(|attempt| &attempt.miss));
        attempts.len() <= context.config.mutation_retries as usize && brake.allows_attempt(may_hang)
    }

    /// Sends the writes in turn, as far as they are acknowledged, and adds that place to `stops`.
    async fn attempt(
        &self,
        step: &Step<'_>,
        earlier: &[OpenAttempt],
        stops: &mut SmallVec<[usize; 2]>,
    ) -> Written {
        let Run { context, expiry, .. } = self.client.run;
        let _turn = self.await_turn(step).await;
        let (attempt, tick) = (stops.len(), context.clock.tick());
        let stamp = if step.family.has_client_timestamps() {
            Stamp::From(tick.base(step.number()))
        } else {
            Stamp::Server
        };
        let mut written = Written::Done { has_checked_log: false };
        stops.push(0);
        for (index, write) in step.writes.iter().enumerate() {
            stops[attempt] = index;
            written = self.send_write(step, index, stamp, earlier).await;
            let Written::Done { has_checked_log } = written else { break };
            let mut counters = self.client.count();
            counters.write_ops += 1;
            counters.diverged_writes += u64::from(!write.only_on.is_empty());
            counters.cover(Traits::of_write(step.family.table(), write), false);
            counters.table(step.due.place.table).is_written = true;
            if has_checked_log {
                counters.cover(Trait::ChangeLog.into(), false);
            }
        }
        context.clock.outlast(tick);
        if matches!(written, Written::Done { .. }) {
            expiry.note_delivery(context.clock.seconds_since(tick));
            // A replica that has missed it gets it later, from a hint.
            let may_be_hinted = |cluster: &ClusterView| {
                cluster.dialect.nodes > 1 && cluster.endpoint.timeline.is_troubled(Instant::now())
            };
            if context.clusters.iter().any(may_be_hinted) {
                note_in_flight(self.client, step);
            }
        }
        written
    }

    /// Only where a known issue limits the writes that are under way.
    async fn await_turn(&self, step: &Step<'_>) -> Option<tokio::sync::MutexGuard<'_, ()>> {
        let mut issues = self.client.workload().settings.issues.writes.iter();
        let issue = issues.find(|issue| issue.limits_writes_to(step.family.table()))?;
        self.client.count().avoid(&[Avoidance::without_loss(issue)]);
        let turns = &self.client.run.gates.write_turns;
        Some(turns[step.due.place.slot as usize % turns.len()].lock().await)
    }

    /// The table with the CDC options that it has now, if castor has asked for a log and this write's can be judged.
    fn logged_table<'s>(&self, step: &Step<'s>, write: &Write) -> Option<Cow<'s, Table>> {
        let table = step.family.table();
        if !table.options.contains_key("cdc") {
            return None;
        }
        match self.client.run.foreign.log_options(step.due.place.table, Instant::now()) {
            LogOptions::Castors => Some(Cow::Borrowed(table)),
            LogOptions::Changing => None,
            LogOptions::Foreign(options) => {
                let mut altered = table.clone();
                altered.options.insert("cdc".to_owned(), options);
                let mut issues = self.client.workload().settings.issues.writes.iter();
                (!issues.any(|issue| issue.meets_write(&crate::issues::Written::new(&altered, write))))
                    .then_some(Cow::Owned(altered))
            }
        }
    }

    async fn send_write(
        &self,
        step: &Step<'_>,
        index: usize,
        stamp: Stamp,
        earlier: &[OpenAttempt],
    ) -> Written {
        let (context, family, write) = (&self.client.run.context, step.family, &step.writes[index]);
        let replicas = self.client.phase.divergence.iter().flat_map(|divergence| &divergence.replicas);
        let routing = Routing {
            pin: family.needs_one_coordinator(write).then(|| token(&family.keys()[0])),
            aims: replicas
                .filter(|replica| write.only_on.contains(&replica.node.0))
                .map(|replica| replica.aim)
                .collect(),
        };
        let logged = self.logged_table(step, write);
        // The log can be judged only if no earlier attempt can land meanwhile.
        let is_log_exact = logged.is_some()
            && context.knows_history
            && context.reads_see_writes
            && !context.timeline().is_troubled(Instant::now());
        let log_turn = if is_log_exact { self.change_log_turn.try_lock().ok() } else { None };
        let history = || step.history_before(index);
        let order = WriteOrder {
            routing,
            tag: Some(Tag::new(history_id(step.due.place, family.generation), &step.writes[..index], write)),
            earlier,
            asks_model: context.config.oracle != Oracle::Cluster,
            checks_log: log_turn.is_some(),
            awaits_nodes: true,
            ..WriteOrder::new(logged.as_deref().unwrap_or(family.table()), write, stamp, &history)
        };
        let listener = &self.client.listener(|| step.trail(index));
        Executor { listener, ..self.client.executor }.write(&order).await
    }
}
