//! One read, from its first attempt to its verdict.

use std::ops::RangeInclusive;
use std::time::Instant;

use super::clock::wall_micros;
use super::executor::{Effort, Executor, Routing};
use super::pages::Pager;
use super::write::Wrong;
use crate::check::pages;
use crate::check::{
    Answer, Attempt, Comparer, Decision, Each, Exposure, Mismatch, Policy, Tolerance, decide, judge_rows,
};
use crate::cluster::{Cluster, Request};
use crate::cql::{Key, Query, Renderer, Table, Traits, Write};
use crate::dialect::Promises;
use crate::model::Model;

pub struct Question<'a> {
    pub table: &'a Table,
    pub query: &'a Query,
    /// The partitions that nothing else can be writing to.
    pub leased: &'a [Key],
    pub routing: Routing,
    pub effort: Effort,
    pub exposure: Exposure,
}

impl<'a> Question<'a> {
    pub fn new(table: &'a Table, query: &'a Query) -> Self {
        let (routing, exposure) = Default::default();
        Question { table, query, leased: &[], routing, effort: Effort::Full, exposure }
    }
}

/// What the answers are held against.
pub trait Expectation {
    /// For an attempt that `began` then, and has just been answered.
    fn tolerance(&self, _began: Instant) -> Tolerance {
        Tolerance::ANY_TIME
    }

    /// Returns the number of rows that were compared.
    fn judge(&self, comparer: &Comparer, answers: Each<Answer>) -> Result<usize, Box<Mismatch>>;
}

/// What a script's writes leave, all of which were dated from `base`.
pub struct AfterWrites<'a> {
    pub writes: Vec<&'a Write>,
    pub base: i64,
    /// When the first was sent.
    pub began: Instant,
    /// For the timestamps of which that is known, the span of the servers' time in which they were written.
    pub written: Vec<(i64, RangeInclusive<i64>)>,
    /// In seconds, as `Tolerance` has it.
    pub skew: i64,
    /// Without the model, the clusters must only agree.
    pub asks_model: bool,
}

impl Expectation for AfterWrites<'_> {
    fn tolerance(&self, began: Instant) -> Tolerance {
        let (now, has_transactions) = (wall_micros(), self.writes.iter().any(|write| write.is_conditional()));
        let read = now - began.elapsed().as_micros() as i64..=now;
        let tolerance = Tolerance::of_script(now, self.began.elapsed(), self.base, has_transactions);
        Tolerance { skew: self.skew, ..tolerance.timed(read, &self.written) }
    }

    fn judge(&self, comparer: &Comparer, answers: Each<Answer>) -> Result<usize, Box<Mismatch>> {
        let model = self
            .asks_model
            .then(|| Model::after(comparer.table, self.writes.iter().copied()).answer(comparer.query));
        judge_rows(comparer, answers, model)
    }
}

pub enum Examined {
    /// With the number of rows.
    Right(usize),
    Unchecked,
    Wrong(Wrong),
}

impl Executor<'_> {
    /// Reads until the checker has decided.
    pub async fn examine(&self, question: &Question<'_>, expectation: &impl Expectation) -> Examined {
        self.settle(question, async || self.attempt(question, expectation).await).await
    }

    pub(super) async fn settle(
        &self,
        question: &Question<'_>,
        attempt: impl AsyncFn() -> Attempt,
    ) -> Examined {
        let Question { table, query, exposure, .. } = *question;
        let mut attempts = Each::new();
        attempts.push(attempt().await);
        if let Attempt::Right { rows } = attempts[0] {
            return Examined::Right(rows);
        }
        let policy = Policy::new(table, query, &self.dialects(), exposure, self.stabilization.attempts);
        let decision = loop {
            match decide(&attempts, policy) {
                Decision::ReadAgain { after_a_pause } => {
                    if after_a_pause && !self.brake.pause(self.stabilization.backoff).await {
                        break Decision::CUT_SHORT;
                    }
                    attempts.push(Box::pin(attempt()).await);
                }
                decision => break decision,
            }
        };
        decision.record(&mut self.recorder.account(), || {
            Renderer::literal(self.keyspace, table).query(query).text
        });
        match (decision, attempts.last()) {
            (Decision::Right(_), Some(&Attempt::Right { rows })) => Examined::Right(rows),
            (Decision::Wrong { attempt, healed }, _) => match attempts.swap_remove(attempt) {
                Attempt::Wrong(mismatch, _) => Examined::Wrong(Wrong { mismatch, healed }),
                other => unreachable!("the checker has blamed {other:?}"),
            },
            _ => Examined::Unchecked,
        }
    }

    pub fn request(&self, question: &Question) -> Request {
        let mut request = Request::read(self.keyspace, question.table, question.query);
        request.pin = question.routing.pin;
        request.aim.set(question.routing.aims.first().copied());
        request
    }

    /// Sends the query to each cluster once, and has the answers judged.
    pub async fn attempt(&self, question: &Question<'_>, expectation: &impl Expectation) -> Attempt {
        let Question { table, query, leased, effort, .. } = *question;
        let (request, kinds, began) =
            (self.request(question), Traits::of_query(table, query), Instant::now());
        let read = async |cluster: &Cluster| {
            let mut pager = Pager::new(*self, cluster, &request, effort);
            let pages = pager.collect().await;
            pager.finish(pages, kinds)
        };
        let readings = self.on_each(read).await;
        let comparer = Comparer { table, query, leased, tolerance: self.fit(expectation.tolerance(began)) };
        let mut replies = Each::new();
        for (cluster, reading) in self.clusters.iter().zip(readings) {
            let mut reply = pages::reply(&comparer, reading, &mut self.recorder.account());
            if reply.has_wrong_columns() {
                reply.allow_for_schemas(Box::pin(self.circumstances_of_answer(cluster, began, false)).await);
            }
            replies.push(reply);
        }
        Attempt::of(replies, |answers| expectation.judge(&comparer, answers))
    }

    /// Adds what the servers leave open.
    fn fit(&self, tolerance: Tolerance) -> Tolerance {
        let promises = self.clusters.iter().map(|cluster| cluster.dialect.promises());
        Tolerance {
            knows_tokens: self.clusters.iter().all(|cluster| cluster.has_murmur3),
            promises: promises.fold(Promises::ALL, Promises::and),
            ..tolerance
        }
    }
}
