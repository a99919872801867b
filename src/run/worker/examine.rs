//! One read, from sending it to handing in its evidence: the attempts, and a first look for the cause.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::context::{Each, Worker};
use super::subject::Subject;
use crate::check::read::{Attempt, Decision, Policy, decide};
use crate::check::{Answer, Comparer, Excuse, Mismatch, Symptom, Tolerance, judge, pages, simpler_queries};
use crate::cluster::{Effort, Request, Session};
use crate::cql::{Query, Renderer, Rows, Traits, Writes, token};
use crate::dialect::Promises;
use crate::dialect::known_issues::Strangers;
use crate::generate::Avoidance;
use crate::history::{Conditions, Reading};
use crate::model::Model;
use crate::pool::Lease;
use crate::run::config::{Mode, Oracle};

const MOST_PROBES: usize = 40;

#[derive(Clone, Copy)]
pub enum Patience {
    /// Until the request timeout, several times over.
    Full,
    /// One attempt, for this long.
    Brief(Duration),
}

pub enum Examined {
    /// With the number of rows.
    Right(usize),
    Unchecked,
    Wrong {
        mismatch: Box<Mismatch>,
        healed: bool,
    },
}

impl Worker {
    /// A read that no seed draws cannot be drawn again. If it meets a known issue, it goes in a milder form.
    pub fn steered(&self, subject: &Subject, query: Query) -> Query {
        let strangers = Strangers::of(subject.table(), &query);
        let Some(issue) = subject.bars(&query, strangers) else { return query };
        let Some(milder) = subject.milder(&query, strangers) else { return query };
        self.count().avoid(&[Avoidance { issue, lost: Traits::default(), is_altered: true }]);
        milder
    }

    /// Reads a leased generation, and returns the rows compared. One that is wrong is reported and retired.
    pub async fn examine_leased(
        &self,
        lease: &mut Lease<'_>,
        subject: &Subject<'_>,
        query: &Query,
        patience: Patience,
    ) -> Option<usize> {
        match self.examine(subject, query, patience).await {
            Examined::Right(rows) => Some(rows),
            Examined::Unchecked => None,
            Examined::Wrong { mismatch, .. } => {
                lease.retire(subject.family().generation);
                Some(mismatch.actual.len())
            }
        }
    }

    /// Reads until the checker has decided, and hands in the evidence if the answer is wrong.
    pub async fn examine(&self, subject: &Subject<'_>, query: &Query, patience: Patience) -> Examined {
        let examined =
            self.persist(subject, query, async || self.attempt(subject, query, patience).await).await;
        if let Examined::Wrong { mismatch, healed } = &examined {
            let (mut query, mut mismatch) = (query.clone(), (**mismatch).clone());
            if !healed && mismatch.symptom != Symptom::NoAnswer {
                (query, mismatch) = Box::pin(self.simplest_failure(subject, query, mismatch)).await;
            }
            self.submit(subject.workload, subject.trail(&query), mismatch, *healed);
        }
        examined
    }

    /// Makes attempts at a read for as long as the checker asks for them, and counts the outcome.
    pub async fn persist(
        &self,
        subject: &Subject<'_>,
        query: &Query,
        attempt: impl AsyncFn() -> Attempt,
    ) -> Examined {
        let (mut attempts, patience) = (Each::new(), self.shared.config.stabilization);
        let sample = || Renderer::literal(&self.shared.keyspace, subject.table()).query(query).text;
        loop {
            attempts.push(attempt().await);
            let lag =
                if matches!(attempts[0], Attempt::Right { .. }) { None } else { self.lag(subject, query) };
            match decide(&attempts, Policy { lag, attempts: patience.attempts }) {
                Decision::Right(excuse) => {
                    let Some(&Attempt::Right { rows }) = attempts.last() else {
                        unreachable!("the last attempt was right")
                    };
                    let mut counters = self.count();
                    counters.validate(subject.table(), rows);
                    if let Some(excuse) = excuse {
                        counters.stabilized_reads += 1;
                        counters.excuses.note(excuse, sample);
                    }
                    return Examined::Right(rows);
                }
                Decision::Unchecked(excuse) => {
                    // A stale view has answered, so it is no sign of a cluster in trouble.
                    self.count().unchecked_reads += u64::from(excuse != Excuse::StaleView);
                    self.excuse(excuse, sample);
                    return Examined::Unchecked;
                }
                Decision::Wrong { attempt, healed } => {
                    let Attempt::Wrong(mismatch, _) = attempts.swap_remove(attempt) else {
                        unreachable!("that attempt was wrong")
                    };
                    return Examined::Wrong { mismatch: mismatch.into(), healed };
                }
                Decision::ReadAgain { after_a_pause } => {
                    if after_a_pause && !self.shared.pause(patience.backoff).await {
                        self.count().unchecked_reads += 1;
                        self.excuse(Excuse::ReadGivenUp, sample);
                        return Examined::Unchecked;
                    }
                }
            }
        }
    }

    /// Why the answer may be behind the last write, if it may.
    fn lag(&self, subject: &Subject, query: &Query) -> Option<Excuse> {
        let mut dialects = self.shared.clusters.iter().map(|cluster| &cluster.dialect);
        if !self.shared.reads_see_writes {
            Some(Excuse::WeakConsistency)
        } else if subject.replica.is_some() {
            Some(Excuse::ReplicaBehind)
        } else if self.may_read_a_stale_view(subject, query) {
            Some(Excuse::StaleView)
        } else if dialects
            .any(|dialect| dialect.is_asynchronous(subject.table(), query, self.shared.had_timeouts()))
        {
            Some(Excuse::AsynchronousUpdate)
        } else {
            None
        }
    }

    /// Whether a view is read, and one of the partitions was written during a fault.
    fn may_read_a_stale_view(&self, subject: &Subject, query: &Query) -> bool {
        let is_own = |operation| {
            let place = subject.workload.place(operation);
            subject.families().any(|(_, due)| due.place == place)
        };
        self.shared.clusters[0].dialect.reads_a_view(subject.table(), query)
            && self.shared.disturbed_operations().into_iter().flatten().rev().any(is_own)
    }

    /// Strips the query of what it does not need to fail, while the data is still leased.
    async fn simplest_failure(
        &self,
        subject: &Subject<'_>,
        mut query: Query,
        mut mismatch: Mismatch,
    ) -> (Query, Mismatch) {
        let table = subject.table();
        let plain = subject.keys().iter().take(4).map(|key| Query::whole_partition(table, key));
        let mut candidates: Vec<_> = plain.chain(simpler_queries(table, &query)).rev().collect();
        for _ in 0..MOST_PROBES {
            let Some(candidate) = candidates.pop() else { break };
            if subject.bars(&candidate, Strangers::of(table, &candidate)).is_none()
                && let Attempt::Wrong(simpler, conditions) =
                    self.attempt(subject, &candidate, Patience::Brief(Duration::from_secs(2))).await
                && (simpler.symptom.is_like(&mismatch.symptom)
                    || simpler.symptom.is_about_rows() && mismatch.symptom.is_about_rows())
                && !conditions.is_disturbed
            {
                candidates = simpler_queries(table, &candidate).into_iter().rev().collect();
                (query, mismatch) = (candidate, simpler);
            }
        }
        (query, mismatch)
    }

    /// The clusters that are asked. The oracle is not, if the query meets a known issue of its own.
    fn asked(&self, subject: &Subject, query: &Query) -> &[Session] {
        let issues = &subject.workload.settings.issues.oracle_reads;
        let strangers = Strangers::of(subject.table(), query);
        match subject.with_read(query, strangers, |read| issues.iter().find(|issue| issue.meets_read(read))) {
            Some(issue) => {
                self.excuse(Excuse::OracleSkipped, || issue.name.to_owned());
                &self.sessions[..1]
            }
            None => &self.sessions,
        }
    }

    /// Sends the query to each cluster once, and has the answers judged.
    async fn attempt(&self, subject: &Subject<'_>, query: &Query, patience: Patience) -> Attempt {
        let (table, sessions, since) =
            (subject.table(), self.asked(subject, query), self.shared.clock.micros());
        let mut request = Request::read(&self.shared.keyspace, table, query);
        // A weak read that is repeated must ask the same replica, or another's answer would hide its loss.
        request.pin = (!self.shared.reads_see_writes).then(|| token(&subject.keys()[0]));
        request.aim.set(subject.replica.map(|replica| replica.aim));
        let read = async |session: &Session| {
            let goes_on = |is_starved| self.shared.goes_on(is_starved);
            let effort = match patience {
                Patience::Full => Effort::Full(&goes_on),
                Patience::Brief(limit) => Effort::Brief(limit),
            };
            session.read(&request, effort).await
        };
        let readings = self.on_each(sessions, read).await;
        let comparer = Comparer {
            table,
            query,
            leased: subject.keys(),
            tolerance: self.tolerance(subject, query, since),
        };
        let mut answers = Each::new();
        for (session, reading) in sessions.iter().zip(readings) {
            self.note_misses(session, &reading, subject, query);
            answers.push(pages::answer(&comparer, reading, &mut self.count().excuses));
        }
        // One cluster's silence does not excuse the other's error.
        let has_error = answers.iter().flatten().any(Result::is_err);
        if let Some(&excuse) = answers.iter().find_map(|answer| answer.as_ref().err())
            && !has_error
        {
            return Attempt::Unanswered(excuse);
        }
        let answers: Each<Answer> =
            answers.into_iter().map(|answer| answer.unwrap_or(Ok(Rows::default()))).collect();
        let conditions =
            if has_error { Box::pin(conditions(sessions, &answers)).await } else { Conditions::default() };
        let expected = self.expected(subject, query);
        let rows = expected.as_ref().or(answers[0].as_ref().ok()).map_or(0, Rows::len);
        let rows = rows.min(query.limit.unwrap_or(rows));
        match judge(&comparer, answers, expected) {
            None => Attempt::Right { rows },
            Some(mismatch) => Attempt::Wrong(mismatch, conditions),
        }
    }

    pub fn note_misses(&self, session: &Session, reading: &Reading, subject: &Subject, query: &Query) {
        for miss in reading.misses() {
            self.note_miss(session, miss, subject.workload, || subject.trail(query));
        }
        if !reading.earlier_misses.is_empty() {
            self.count().retries += reading.earlier_misses.len() as u64;
        }
    }

    fn expected(&self, subject: &Subject, query: &Query) -> Option<Rows> {
        // Deleted partitions must be empty, whatever the oracle.
        let history = if self.shared.knows_history && subject.is_deleted() {
            Writes::default()
        } else if self.shared.config.oracle == Oracle::Cluster {
            return None;
        } else {
            subject.history(query)
        };
        Some(Model::after(subject.table(), history.iter()).answer(query))
    }

    fn tolerance(&self, subject: &Subject, query: &Query, since: i64) -> Tolerance {
        Tolerance {
            longest_delivery: self.shared.signals.longest_delivery.load(Relaxed),
            is_dated_by_server: subject.families().any(|own| own.0.is_dated_by_server()),
            lead: subject.families().next().map_or(0, |own| own.0.lead()),
            knows_tokens: self.shared.knows_tokens,
            promises: self
                .shared
                .clusters
                .iter()
                .map(|cluster| cluster.dialect.promises())
                .fold(Promises::ALL, Promises::and),
            judges_strangers: self.judges_strangers(subject, query),
            ..self.shared.clock.tolerance(self.shared.config.mode != Mode::Read, since)
        }
    }

    fn judges_strangers(&self, subject: &Subject, query: &Query) -> bool {
        if Strangers::of(subject.table(), query) == Strangers::None {
            return true;
        }
        if self.shared.clusters[0].dialect.reads_a_view(subject.table(), query)
            && !self.shared.disturbed_operations().is_empty()
        {
            self.excuse(Excuse::StrangersNotTested, || "a view after a fault".to_owned());
            return false;
        }
        let may_be_stale = query.may_use_index(subject.table())
            && !subject.is_at_rest
            && !self.shared.clusters.iter().all(|cluster| cluster.dialect.rechecks_indexed_rows());
        if may_be_stale {
            self.excuse(Excuse::StrangersNotTested, || "an index read during the writes".to_owned());
            return false;
        }
        let issues = &subject.workload.settings.issues;
        let issue = subject.with_read(query, Strangers::Judged, |read| {
            issues.reads.iter().chain(&issues.oracle_reads).find(|issue| issue.meets_read(read))
        });
        if let Some(issue) = issue {
            self.excuse(Excuse::StrangersOfKnownIssue, || issue.name.to_owned());
        }
        issue.is_none()
    }
}

/// Of the clusters that gave an error. It is excused only if each of them has an excuse.
pub async fn conditions<T>(sessions: &[Session], answers: &[Answer<T>]) -> Conditions {
    let mut all = Conditions { is_disturbed: true, schemas_differ: true };
    for (session, _) in sessions.iter().zip(answers).filter(|(_, answer)| answer.is_err()) {
        let own = session.conditions().await;
        all = Conditions {
            is_disturbed: all.is_disturbed && own.is_disturbed,
            schemas_differ: all.schemas_differ && own.schemas_differ,
        };
    }
    all
}
