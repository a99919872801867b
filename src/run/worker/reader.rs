//! Reads generations whose state is certain, and hands in the evidence if the answer is wrong.

use std::time::{Duration, Instant};

use super::client::Client;
use super::second_look::ask_again_in_calm;
use super::subject::Subject;
use crate::check::{
    Answer, Attempt, Comparer, Each, Exposure, Incident, Mismatch, SearchedPartitions, Symptom, Tolerance,
    judge_rows, simpler_queries,
};
use crate::cql::{Query, TIMESTAMP_CYCLE, Traits, Writes, token};
use crate::execute::{Effort, Examined, Executor, Expectation, Question, Routing, Wrong};
use crate::generate::Avoidance;
use crate::issues::OtherPartitions;
use crate::model::Model;
use crate::pool::Lease;
use crate::run::config::{Mode, Oracle};
use crate::run::state::Run;

/// The reads that may be spent on finding a simpler query that fails.
const MOST_PROBES: usize = 40;
const PROBE: Effort = Effort::Brief(Duration::from_secs(2));
/// How old an earlier run's data may be. Long TTLs lie a year apart.
const OLDEST_DATA: Duration = Duration::from_secs(300 * 86_400);

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub client: Client<'a>,
}

/// One query about one subject.
struct Expected<'a, 'w> {
    run: &'a Run,
    subject: &'a Subject<'w>,
    judges_others: bool,
}

impl Expectation for Expected<'_, '_> {
    fn tolerance(&self, began: Instant) -> Tolerance {
        let (Run { context, expiry, .. }, subject) = (self.run, self.subject);
        let earlier = if context.config.mode == Mode::Read { OLDEST_DATA } else { Duration::ZERO };
        let now = context.clock.micros() + TIMESTAMP_CYCLE;
        Tolerance {
            read: Some(context.clock.micros_at(began)..=now),
            longest_delivery: expiry.longest_delivery(),
            skew: expiry.greatest_skew(),
            is_dated_by_server: subject.families().any(|own| own.0.is_dated_by_server()),
            lead: subject.families().next().map_or(0, |own| own.0.lead()),
            judges_others: self.judges_others,
            ..Tolerance::at(now, context.clock.elapsed() + earlier)
        }
    }

    fn judge(&self, comparer: &Comparer, answers: Each<Answer>) -> Result<usize, Box<Mismatch>> {
        let context = &self.run.context;
        // Deleted partitions must be empty, whatever the oracle.
        let history = if context.knows_history && self.subject.is_deleted() {
            Some(Writes::default())
        } else {
            (context.config.oracle != Oracle::Cluster).then(|| self.subject.history(comparer.query))
        };
        let model =
            history.map(|history| Model::after(comparer.table, history.iter()).answer(comparer.query));
        judge_rows(comparer, answers, model)
    }
}

impl<'a> Reader<'a> {
    /// For a read that is fixed, and so cannot be drawn again: if it would hit a known issue, it goes unpaged.
    pub fn steered(&self, subject: &Subject, query: Query) -> Query {
        let others = OtherPartitions::of(subject.table(), &query);
        let Some(issue) = subject.bars(&query, others) else { return query };
        let Some(milder) = subject.milder(&query, others) else { return query };
        self.client.count().avoid(&[Avoidance { issue, lost: Traits::default(), is_altered: true }]);
        milder
    }

    /// Whether a drawn query is left out for somebody else's change to its table.
    pub fn avoids(&self, subject: &Subject, query: &Query) -> bool {
        let Some(change) = subject.foreign_bar(query) else { return false };
        self.client.count().account.excuses.record(Incident::ForeignChangeAvoided(&change.to_string()));
        true
    }

    /// Reads a leased generation, and returns the rows compared. One that is wrong is reported and retired.
    pub async fn examine_leased(
        &self,
        lease: &mut Lease<'_>,
        subject: &Subject<'_>,
        query: &Query,
        effort: Effort,
    ) -> Option<usize> {
        match self.examine(subject, query, effort).await {
            Examined::Right(rows) => Some(rows),
            Examined::Unchecked => None,
            Examined::Wrong(wrong) => {
                lease.retire(subject.family().generation);
                Some(wrong.mismatch.actual.len())
            }
        }
    }

    pub async fn examine(&self, subject: &Subject<'_>, query: &Query, effort: Effort) -> Examined {
        let listener = &self.client.listener(|| subject.trail(query));
        let executor = Executor { listener, ..self.executor_for(subject, query) };
        let (question, expected) = (self.question(subject, query, effort), self.expected(subject, query));
        self.client.run.gates.calm.pass().await;
        let examined = match executor.examine(&question, &expected).await {
            Examined::Wrong(wrong) if wrong.mismatch.symptom == Symptom::NoAnswer => {
                Box::pin(ask_again_in_calm(self.client.run, executor, question, &expected, wrong)).await
            }
            examined => examined,
        };
        match &examined {
            Examined::Right(rows) => self.client.count().validate(subject.number, subject.table(), *rows),
            Examined::Unchecked => {}
            Examined::Wrong(Wrong { mismatch, healed }) => {
                let (mut query, mut mismatch) = (query.clone(), mismatch.clone());
                if !healed && mismatch.symptom != Symptom::NoAnswer {
                    (query, mismatch) = Box::pin(self.simplest_failure(subject, query, mismatch)).await;
                }
                self.client.submit(subject.trail(&query), Wrong { mismatch, healed: *healed });
            }
        }
        examined
    }

    pub fn question<'q>(&self, subject: &'q Subject, query: &'q Query, effort: Effort) -> Question<'q> {
        let Run { context, partitions, unanswered, .. } = self.client.run;
        let (table, leased) = (subject.table(), subject.keys());
        let may_be_of_a_view = query.view.is_some() || query.may_use_index(table);
        let exposure = Exposure {
            is_weak: !context.reads_see_writes,
            asks_one_replica: subject.replica.is_some(),
            was_written_in_outage: may_be_of_a_view
                && subject.families().any(|(_, due)| partitions.was_written_in_outage(subject.work(), due)),
            had_timeouts: unanswered.has_any(),
            may_be_expiring: false,
        };
        let routing = Routing {
            // A weak read that is repeated must ask the same replica, or another's answer would hide its loss.
            pin: if exposure.is_weak { leased.first().map(|key| token(key)) } else { None },
            aims: subject.replica.iter().map(|replica| replica.aim).collect(),
        };
        Question { table, query, leased, routing, effort, exposure }
    }

    /// The oracle cluster is not asked if the query meets a known issue of its own.
    pub fn executor_for(&self, subject: &Subject, query: &Query) -> Executor<'a> {
        let (executor, issues) = (self.client.executor, &subject.workload.settings.issues.oracle_reads);
        let others = OtherPartitions::of(subject.table(), query);
        let Some(issue) =
            subject.with_read(query, others, |read| issues.iter().find(|issue| issue.meets_read(read)))
        else {
            return executor;
        };
        self.client.count().account.excuses.record(Incident::OracleNotAsked(issue.name));
        Executor { clusters: &executor.clusters[..1], ..executor }
    }

    fn expected<'e, 'w>(&'e self, subject: &'e Subject<'w>, query: &Query) -> Expected<'e, 'w> {
        let judges_others = OtherPartitions::of(subject.table(), query) == OtherPartitions::None || {
            let issues = &subject.workload.settings.issues;
            let issue = subject.with_read(query, OtherPartitions::Judged, |read| {
                issues.reads.iter().chain(&issues.oracle_reads).find(|issue| issue.meets_read(read))
            });
            let others = SearchedPartitions {
                are_settled: subject.are_others_settled,
                known_issue: issue.map(|issue| issue.name),
            };
            others.are_judged(
                subject.table(),
                query,
                &self.client.executor.dialects(),
                &mut self.client.count().account.excuses,
            )
        };
        Expected { run: self.client.run, subject, judges_others }
    }

    /// Strips the query of what it does not need to fail, while the data is still leased.
    async fn simplest_failure(
        &self,
        subject: &Subject<'_>,
        mut query: Query,
        mut mismatch: Box<Mismatch>,
    ) -> (Query, Box<Mismatch>) {
        let table = subject.table();
        let plain = subject.keys().iter().take(4).map(|key| Query::whole_partition(table, key));
        let mut candidates: Vec<_> = plain.chain(simpler_queries(table, &query)).rev().collect();
        for _ in 0..MOST_PROBES {
            let Some(candidate) = candidates.pop() else { break };
            if subject.bars(&candidate, OtherPartitions::of(table, &candidate)).is_some()
                || subject.foreign_bar(&candidate).is_some()
            {
                continue;
            }
            let (question, expected) =
                (self.question(subject, &candidate, PROBE), self.expected(subject, &candidate));
            if let Attempt::Wrong(simpler, None) =
                self.executor_for(subject, &candidate).attempt(&question, &expected).await
                && (simpler.symptom.is_like(&mismatch.symptom)
                    || simpler.symptom.is_about_rows() && mismatch.symptom.is_about_rows())
            {
                candidates = simpler_queries(table, &candidate).into_iter().rev().collect();
                (query, mismatch) = (candidate, simpler);
            }
        }
        (query, mismatch)
    }
}
