//! Gets one step to every cluster, and records what became of each attempt.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::context::{Each, Worker};
use crate::check::pages::{ATTEMPTS, is_starved};
use crate::check::write::{self, AfterIndeterminate, AfterRefusal, Indeterminate};
use crate::check::{Answer, Blame, Excuse, Mismatch, Retry, Symptom, condition, judge_write};
use crate::cluster::{Backoff, Request, Session, Stamp, Tag};
use crate::cql::{Refusal, Trait, Traits, Write, Writes, token};
use crate::generate::{Avoidance, Family, Workload};
use crate::history::{Failure, Miss, Page, Side};
use crate::model::Model;
use crate::pool::Due;
use crate::run::change_log::LogWindow;
use crate::run::config::Oracle;
use crate::run::state::{Replica, Trail, history_id};

const LONGEST_WAIT_FOR_A_NODE: Duration = Duration::from_secs(1);

pub struct Step<'a> {
    pub workload: &'a Workload,
    pub family: &'a Family<'a>,
    /// Its generation, as it is once the step is done.
    pub due: Due,
    pub writes: &'a [Write],
    /// Those that a write can name as its only ones.
    pub replicas: &'a [Replica],
}

/// Why an attempt at a step went no further than one of its writes.
enum Halt {
    Indeterminate(Side, Indeterminate),
    Wrong { mismatch: Box<Mismatch>, healed: bool },
}

enum Delivery {
    Taken(Page),
    Refused { refusal: Refusal, healed: bool },
    Indeterminate(Indeterminate),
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
    fn can_repeat(&self) -> bool {
        let table = self.family.table();
        self.family.has_client_timestamps()
            && !table.purges_at_once()
            && self.writes.iter().all(|write| write.is_idempotent(table))
    }
}

fn misses(attempts: &[(usize, Indeterminate)]) -> impl Iterator<Item = &Miss> {
    attempts.iter().filter_map(|attempt| {
        if let Indeterminate::Unanswered(miss) = &attempt.1 { Some(miss) } else { None }
    })
}

impl Worker {
    /// Only where a known issue limits the writes that are under way.
    async fn await_turn(&self, step: &Step<'_>) -> Option<tokio::sync::MutexGuard<'_, ()>> {
        let mut issues = step.workload.settings.issues.writes.iter();
        let issue = issues.find(|issue| issue.limits_writes_to(step.family.table()))?;
        self.count().avoid(&[Avoidance::without_loss(issue)]);
        let turns = &self.shared.signals.write_turns;
        Some(turns[step.due.place.slot as usize % turns.len()].lock().await)
    }

    /// Sends a step, and returns whether the history can go on.
    ///
    /// If it is idempotent, an attempt whose outcome is open is repeated whole, on both clusters, with a
    /// fresh timestamp: each write of the old attempt then loses to its twin, whenever it lands.
    pub async fn send_step(&self, step: &Step<'_>) -> bool {
        let (shared, config) = (&self.shared, &self.shared.config);
        let (mut backoff, mut attempts) = (Backoff::up_to(config.mutation_backoff), Vec::new());
        loop {
            let turn = self.await_turn(step).await;
            let tick = shared.clock.tick();
            let stamp = if step.family.has_client_timestamps() {
                Stamp::From(tick.base(step.number()))
            } else {
                Stamp::Server
            };
            let outcome = self.attempt_step(step, stamp, &attempts).await;
            drop(turn);
            shared.clock.outlast(tick);
            let (write, side, attempt) = match outcome {
                Ok(()) => {
                    self.outage.take();
                    let took = shared.clock.seconds_since(tick);
                    if took > 0 {
                        shared.signals.longest_delivery.fetch_max(took, Relaxed);
                    }
                    return true;
                }
                Err((write, Halt::Wrong { mismatch, healed })) => {
                    self.submit(step.workload, step.trail(write), *mismatch, healed);
                    return false;
                }
                Err((write, Halt::Indeterminate(side, attempt))) => (write, side, attempt),
            };
            let error = self.note_indeterminate(step, write, &attempt);
            attempts.push((write, attempt));
            let pause = if step.can_repeat() { backoff.pause() } else { self.outage_pause() };
            shared.pause(pause).await;
            let is_suspect = attempts.len() < ATTEMPTS
                && misses(&attempts).count() == attempts.len()
                && is_starved(misses(&attempts));
            match write::after_indeterminate(
                &attempts,
                step.can_repeat() && shared.goes_on(is_suspect),
                config.mutation_retries,
            ) {
                AfterIndeterminate::Repeat => {
                    self.note_retry(step, Retry { at: step.writes[write].at(), side, error })
                }
                AfterIndeterminate::Retire => {
                    self.count().uncertain_partitions += step.family.members().len() as u64;
                    self.excuse(Excuse::IndeterminateWrite, || error);
                    return false;
                }
                AfterIndeterminate::Report(symptom) => {
                    self.submit(
                        step.workload,
                        step.trail(write),
                        Mismatch::bare(symptom, side.into()),
                        false,
                    );
                    return false;
                }
            }
        }
    }

    /// Returns the error in words.
    fn note_indeterminate(&self, step: &Step, write: usize, attempt: &Indeterminate) -> String {
        self.shared.signals.had_timeouts.store(true, Relaxed);
        let mut counters = self.count();
        counters.failed_writes += 1;
        match attempt {
            Indeterminate::Unanswered(miss) => {
                if is_starved([miss]) {
                    counters.starve(Traits::of_write(step.family.table(), &step.writes[write]));
                }
                miss.failure.to_string()
            }
            Indeterminate::Refused(refusal, excuse) => {
                counters.timeouts += 1;
                counters.excuses.note(*excuse, || refusal.to_string());
                refusal.to_string()
            }
        }
    }

    fn note_retry(&self, step: &Step, retry: Retry) {
        self.count().retries += 1;
        self.excuse(Excuse::ResentWrite, || retry.error.clone());
        self.shared.record_retry(step.due.place, step.family.generation, retry);
    }

    /// Each such failure costs a family, so an outage must not be met at full speed.
    fn outage_pause(&self) -> Duration {
        self.outage.borrow_mut().get_or_insert_with(|| Backoff::up_to(LONGEST_WAIT_FOR_A_NODE)).pause()
    }

    async fn attempt_step(
        &self,
        step: &Step<'_>,
        stamp: Stamp,
        earlier: &[(usize, Indeterminate)],
    ) -> Result<(), (usize, Halt)> {
        for (index, write) in step.writes.iter().enumerate() {
            let limit = self.sessions[0].limit_after(misses(earlier));
            let outcome = if self.shared.clusters[0].dialect.is_scylla()
                && step.family.table().options.contains_key("cdc")
            {
                Box::pin(self.send_logged_write(step, index, stamp, limit)).await
            } else {
                self.send_write(step, index, stamp, limit).await.map(drop)
            };
            outcome.map_err(|halt| (index, halt))?;
            let mut counters = self.count();
            counters.write_ops += 1;
            counters.diverged_writes += u64::from(!write.only_on.is_empty());
            counters.cover(Traits::of_write(step.family.table(), write), false);
        }
        Ok(())
    }

    /// Also checks the CDC log, if no other loop is doing so and no earlier attempt can land meanwhile.
    async fn send_logged_write(
        &self,
        step: &Step<'_>,
        index: usize,
        stamp: Stamp,
        limit: Duration,
    ) -> Result<(), Halt> {
        let (session, table, write) = (&self.sessions[0], step.family.table(), &step.writes[index]);
        let is_exact = self.shared.knows_history
            && self.shared.reads_see_writes
            && !session.endpoint.disturbance.is_recent();
        let turn = self.change_log_turn.try_lock().ok();
        let log =
            if is_exact && turn.is_some() { self.shared.clusters[0].dialect.change_log(table) } else { None };
        let Some(log) = log else { return self.send_write(step, index, stamp, limit).await.map(drop) };
        let window = LogWindow::open(session, &self.shared.keyspace, log, table, write, stamp).await;
        let is_applied = self.send_write(step, index, stamp, limit).await?;
        let outcome = match window {
            Ok(window) => {
                let history = Vec::from_iter(step.history_before(index).iter().cloned());
                window.close(&history, is_applied).await
            }
            Err(excuse) => Err(excuse),
        };
        match outcome {
            Ok(None) => self.count().cover(Trait::ChangeLog.into(), false),
            Ok(Some(Symptom::Error(refusal))) if session.conditions().await.is_disturbed => {
                self.excuse(Excuse::PassingError, || refusal.to_string())
            }
            Ok(Some(symptom)) => {
                return Err(Halt::Wrong {
                    mismatch: Mismatch::bare(symptom, Blame::Test).into(),
                    healed: false,
                });
            }
            Err(excuse) => self.excuse(excuse, || table.name.clone()),
        }
        Ok(())
    }

    /// Returns whether it was applied.
    async fn send_write(
        &self,
        step: &Step<'_>,
        index: usize,
        stamp: Stamp,
        limit: Duration,
    ) -> Result<bool, Halt> {
        let (family, write) = (step.family, &step.writes[index]);
        let mut request = Request::write(&self.shared.keyspace, family.table(), write, stamp);
        request.tag =
            Some(Tag::new(history_id(step.due.place, family.generation), &step.writes[..index], write));
        request.pin = family.needs_one_coordinator(write).then(|| token(&family.keys()[0]));
        let deliver = async |session: &Session| {
            if write.only_on.is_empty() || session.endpoint.side == Side::Oracle {
                return self.deliver(session, &request, limit).await;
            }
            let chosen = step.replicas.iter().filter(|replica| write.only_on.contains(&replica.node.0));
            Box::pin(self.deliver_to(chosen, session, &request, limit)).await
        };
        let deliveries = self.on_each(&self.sessions, deliver).await;
        let uses_model = write.is_conditional() && self.shared.config.oracle != Oracle::Cluster;
        let history = if uses_model { step.history_before(index) } else { Writes::default() };
        let mut model = uses_model.then(|| Model::after(family.table(), history.iter()));
        let (mut answers, mut healed, mut open) = (Each::<Answer<bool>>::new(), false, None);
        for ((session, cluster), delivery) in self.sessions.iter().zip(&self.shared.clusters).zip(deliveries)
        {
            answers.push(match delivery {
                Delivery::Taken(page) if write.is_conditional() => condition::applied(
                    family.table(),
                    write,
                    &page,
                    model.as_ref().zip(Some(cluster.dialect.promises())),
                ),
                Delivery::Taken(_) => Ok(true),
                Delivery::Refused { refusal, healed: was_taken } => {
                    healed |= was_taken;
                    Err(Symptom::Error(refusal))
                }
                Delivery::Indeterminate(attempt) => {
                    if let Indeterminate::Unanswered(miss) = &attempt {
                        self.note_miss(session, miss, step.workload, || step.trail(index));
                    }
                    open = Some(Halt::Indeterminate(session.endpoint.side, attempt));
                    Ok(true)
                }
            });
        }
        // One cluster's silence does not excuse the other's error.
        if let Some(halt) = open
            && answers.iter().all(Result::is_ok)
        {
            return Err(halt);
        }
        match judge_write(&answers, model.as_mut().map(|model| model.apply(write))) {
            Some(mismatch) => Err(Halt::Wrong { mismatch: mismatch.into(), healed }),
            None => Ok(answers[0] == Ok(true)),
        }
    }

    /// Sends a write to each of these replicas by itself.
    async fn deliver_to(
        &self,
        replicas: impl Iterator<Item = &Replica>,
        session: &Session,
        request: &Request,
        limit: Duration,
    ) -> Delivery {
        for replica in replicas {
            request.aim.set(Some(replica.aim));
            match self.deliver(session, request, limit).await {
                Delivery::Taken(_) => {}
                other => return other,
            }
        }
        Delivery::Taken(Page::default())
    }

    /// Repeats only what is known to have had no effect: a request that was not sent, or was called invalid.
    async fn deliver(&self, session: &Session, request: &Request, limit: Duration) -> Delivery {
        let patience = self.shared.config.stabilization;
        let (mut backoff, mut refusals, mut unprepared) =
            (Backoff::up_to(LONGEST_WAIT_FOR_A_NODE), Vec::new(), 0);
        loop {
            let failure = match session.write(request, limit).await {
                Ok(page) => {
                    return match write::once_taken(&refusals) {
                        Ok(excuse) => {
                            excuse
                                .into_iter()
                                .for_each(|excuse| self.excuse(excuse, || refusals[0].0.to_string()));
                            Delivery::Taken(page)
                        }
                        Err(refusal) => Delivery::Refused { refusal: refusal.clone(), healed: true },
                    };
                }
                Err(failure) => failure,
            };
            unprepared += usize::from(matches!(failure, Failure::NotPrepared(..)));
            let pause = match &failure {
                Failure::NotSent(_) => backoff.pause(),
                // A statement whose preparation kills the node, or never ends, must come to light.
                Failure::NotPrepared(..) if unprepared == 1 && !session.endpoint.is_local() => {
                    backoff.pause()
                }
                Failure::NotPrepared(..) | Failure::Indeterminate(..) => {
                    return Delivery::Indeterminate(Indeterminate::Unanswered(
                        Box::pin(session.miss(failure)).await,
                    ));
                }
                Failure::Refused(refusal) => {
                    refusals.push((refusal.clone(), Box::pin(session.conditions()).await));
                    match write::after_refusal(&refusals, patience.attempts) {
                        AfterRefusal::SendAgain { after_a_pause: true } => patience.backoff,
                        AfterRefusal::SendAgain { after_a_pause: false } => continue,
                        AfterRefusal::Indeterminate(excuse) => {
                            return Delivery::Indeterminate(Indeterminate::Refused(refusal.clone(), excuse));
                        }
                        AfterRefusal::Report => {
                            return Delivery::Refused { refusal: refusal.clone(), healed: false };
                        }
                    }
                }
            };
            if !self.shared.pause(pause).await {
                return Delivery::Indeterminate(Indeterminate::Unanswered(Miss {
                    failure,
                    others_answered: false,
                }));
            }
        }
    }
}
