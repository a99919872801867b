//! One attempt at one write, on every cluster.

use std::time::{Duration, Instant};

use super::change_log::LogWindow;
use super::executor::limit_after;
use super::executor::{Effort, Executor, Routing};
use crate::check::condition;
use crate::check::{
    AfterMiss, Answer, Blame, Each, Mismatch, OpenAttempt, Symptom, after_miss, judge_write, unexplained,
};
use crate::cluster::{Backoff, Cluster, Request, Stamp, Tag};
use crate::cql::{Refusal, Table, Traits, Write, Writes};
use crate::history::{Failure, Miss, Page, Side};
use crate::model::Model;

const LONGEST_WAIT_FOR_A_NODE: Duration = Duration::from_secs(1);

pub struct WriteOrder<'a> {
    pub table: &'a Table,
    pub write: &'a Write,
    pub stamp: Stamp,
    pub routing: Routing,
    pub tag: Option<Tag>,
    /// The attempts so far, which set how long this one may take.
    pub earlier: &'a [OpenAttempt],
    /// The writes that its partitions have had.
    pub history: &'a dyn Fn() -> Writes,
    /// Whether the model says if a condition holds. Else the clusters must only agree.
    pub asks_model: bool,
    /// Whether to check the table's CDC log, if it has one.
    pub checks_log: bool,
    /// Whether to wait for as long as no node can be reached.
    pub awaits_nodes: bool,
}

impl<'a> WriteOrder<'a> {
    pub fn new(table: &'a Table, write: &'a Write, stamp: Stamp, history: &'a dyn Fn() -> Writes) -> Self {
        let routing = Routing::default();
        WriteOrder {
            table,
            write,
            stamp,
            routing,
            tag: None,
            earlier: &[],
            history,
            asks_model: true,
            checks_log: false,
            awaits_nodes: false,
        }
    }
}

pub struct Wrong {
    pub mismatch: Box<Mismatch>,
    /// Whether the same statement was right when it was sent again.
    pub healed: bool,
}

impl From<Mismatch> for Wrong {
    fn from(mismatch: Mismatch) -> Self {
        Wrong { mismatch: mismatch.into(), healed: false }
    }
}

pub enum Written {
    Done {
        has_checked_log: bool,
    },
    /// On this cluster it may have been applied, or may yet be.
    Open(Side, Miss),
    Wrong(Wrong),
}

/// What one cluster made of it.
enum Delivery {
    Taken(Page),
    Refused { refusal: Refusal, healed: bool },
    Open(Miss),
}

impl Executor<'_> {
    pub async fn write(&self, order: &WriteOrder<'_>) -> Written {
        let log = if order.checks_log { self.clusters[0].dialect.change_log(order.table) } else { None };
        let window = match log {
            Some(log) => Box::pin(LogWindow::open(*self, log, order.table, order.write, order.stamp)).await,
            None => None,
        };
        let is_applied = match self.write_to_each(order).await {
            Ok(is_applied) => is_applied,
            Err(written) => return *written,
        };
        let Some(window) = window else { return Written::Done { has_checked_log: false } };
        match Box::pin(window.close(&(order.history)(), is_applied)).await {
            Some(Err(symptom)) => Written::Wrong(Mismatch::bare(symptom, Blame::Test).into()),
            verdict => Written::Done { has_checked_log: verdict.is_some() },
        }
    }

    /// Returns whether it was applied.
    async fn write_to_each(&self, order: &WriteOrder<'_>) -> Result<bool, Box<Written>> {
        let WriteOrder { table, write, .. } = *order;
        let mut request = Request::write(self.keyspace, table, write, order.stamp);
        (request.tag, request.pin) = (order.tag, order.routing.pin);
        let deliveries =
            self.on_each(async |cluster| self.deliver_to_aims(cluster, &request, order).await).await;
        let history = (write.is_conditional() && order.asks_model).then(order.history);
        let mut model = history.as_ref().map(|history| Model::after(table, history.iter()));
        let (mut answers, mut healed, mut open) = (Each::<Answer<bool>>::new(), false, None);
        for (cluster, delivery) in self.clusters.iter().zip(deliveries) {
            answers.push(match delivery {
                Delivery::Taken(page) if write.is_conditional() => condition::applied(
                    table,
                    write,
                    &page,
                    model.as_ref().zip(Some(cluster.dialect.promises())),
                ),
                Delivery::Taken(_) => Ok(true),
                Delivery::Refused { refusal, healed: was_taken } => {
                    healed |= was_taken;
                    Err(Symptom::Error(refusal))
                }
                Delivery::Open(miss) => {
                    open = Some(Written::Open(cluster.side(), miss));
                    Ok(true)
                }
            });
        }
        // One cluster's silence does not excuse the other's error.
        if let Some(open) = open
            && answers.iter().all(Result::is_ok)
        {
            return Err(open.into());
        }
        match judge_write(&answers, model.as_mut().map(|model| model.apply(write))) {
            Some(mismatch) => Err(Written::Wrong(Wrong { mismatch: mismatch.into(), healed }).into()),
            None => Ok(answers[0] == Ok(true)),
        }
    }

    async fn deliver_to_aims(
        &self,
        cluster: &Cluster,
        request: &Request,
        order: &WriteOrder<'_>,
    ) -> Delivery {
        let mut aims = order.routing.aims.iter().filter(|aim| aim.side == cluster.side()).peekable();
        loop {
            if let Some(&aim) = aims.next() {
                request.aim.set(Some(aim));
            }
            let delivery = self.deliver(cluster, request, order).await;
            if aims.peek().is_none() || !matches!(delivery, Delivery::Taken(_)) {
                return delivery;
            }
        }
    }

    /// Repeats only what is known to have had no effect: a request that was not sent, or was called invalid.
    async fn deliver(&self, cluster: &Cluster, request: &Request, order: &WriteOrder<'_>) -> Delivery {
        let limit = limit_after(cluster, order.earlier.iter().map(|attempt| &attempt.miss));
        let (mut backoff, mut misses) = (Backoff::up_to(LONGEST_WAIT_FOR_A_NODE), Vec::<Miss>::new());
        let delivery = loop {
            let miss = match self.send(cluster, request, limit, Effort::Full).await {
                Ok(page) => match unexplained(&misses) {
                    Some(refusal) => break Delivery::Refused { refusal, healed: true },
                    None => break Delivery::Taken(page),
                },
                Err(miss) => miss,
            };
            let refusals = misses.iter().filter(|own| matches!(own.failure, Failure::Refused(_))).count();
            let pause = match miss.failure {
                Failure::NotSent(_) if order.awaits_nodes => Ok(backoff.pause()),
                // Only once, since a statement whose preparation kills the node, or never ends, must come to light.
                Failure::NotPrepared(..) if misses.is_empty() && !cluster.session.endpoint.is_local() => {
                    Ok(backoff.pause())
                }
                _ => match after_miss(
                    &miss,
                    refusals,
                    self.stabilization.attempts,
                    &mut self.recorder.account().excuses,
                ) {
                    AfterMiss::SendAgain { after_a_pause: true } => Ok(self.stabilization.backoff),
                    AfterMiss::SendAgain { after_a_pause: false } => Ok(Duration::ZERO),
                    AfterMiss::Open => Err(Delivery::Open(miss.clone())),
                    AfterMiss::Report(refusal) => Err(Delivery::Refused { refusal, healed: false }),
                },
            };
            if !matches!(miss.failure, Failure::NotSent(_)) {
                misses.push(miss.clone());
            }
            match pause {
                Ok(pause) if pause.is_zero() || self.brake.pause(pause).await => {}
                Ok(_) => break Delivery::Open(miss),
                Err(delivery) => break delivery,
            }
        };
        // A later attempt is likelier to fail, and would make its kind look starved.
        let kinds = if order.earlier.is_empty() {
            Traits::of_write(order.table, order.write)
        } else {
            Traits::default()
        };
        self.count(cluster.side(), kinds, 1, [&misses[..]].into_iter());
        delivery
    }

    /// Sends a write to one cluster, once. The page is that of a conditional write.
    pub async fn send(
        &self,
        cluster: &Cluster,
        request: &Request,
        limit: Duration,
        effort: Effort,
    ) -> Result<Page, Miss> {
        let sent = Instant::now();
        match cluster.session.write(request, limit).await {
            Ok(page) => Ok(page),
            Err(failure) => Err(Box::pin(self.miss(cluster, failure, sent, effort)).await),
        }
    }
}
