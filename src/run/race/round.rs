//! Runs one round: sends each client's calls, and records when and how they were answered.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use futures_util::future::join_all;

use super::answer;
use crate::check::race::Violation;
use crate::check::{Excuse, Excuses, Race};
use crate::cluster::{Cluster, Disturbance, Effort, Request, Stamp};
use crate::cql::{Refusal, Table};
use crate::generate::race::{Alteration, Call, Cells, Cql, Kind, Mark, Plan, Shape, Source, Target};
use crate::history::race::{Guarantees, History, Operation, Outcome};
use crate::history::{End, Failure};

/// A round is short, so a request that takes longer than this is left as unknown.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// A client sends no more once it has waited this long for answers. Transactions that meet can be very slow.
const LONGEST_WORK: Duration = Duration::from_secs(1);
/// A client ends after so many requests with no answer. Each unknown write can double the search for an order.
const MOST_UNANSWERED: usize = 2;

/// Where rounds are run, and how.
pub struct Track<'a> {
    pub cluster: &'a Cluster,
    pub keyspace: &'a str,
    pub reads_see_writes: bool,
    /// The least time from one call of a round to the next, on average.
    pub spacing: Duration,
    /// What the other threads have seen. The session has a record of its own, because transactions that
    /// meet time out on a healthy cluster, and that must not excuse the errors of the leased workload.
    pub disturbance: &'a Disturbance,
    /// Set while a fault of castor's own is under way.
    pub has_fault: &'a AtomicBool,
    /// Once this says no, the clients send no more.
    pub goes_on: &'a dyn Fn() -> bool,
    pub excuses: RefCell<Excuses>,
}

pub struct Round {
    pub shape: Shape,
    pub table: Table,
    pub plan: Plan,
    pub beside: Option<Alteration>,
    pub history: RefCell<History>,
    key: i64,
    began: Instant,
    first_timestamp: i64,
    /// The latest that any client has seen, for the conditions.
    latest: Cell<Cells>,
}

impl Track<'_> {
    /// Whether a node is away, or castor is breaking something.
    pub fn is_broken(&self) -> bool {
        self.has_fault.load(Relaxed) || self.cluster.session.is_degraded()
    }

    pub fn is_disturbed(&self) -> bool {
        self.is_broken()
            || self.disturbance.is_recent()
            || self.cluster.session.endpoint.disturbance.is_recent()
    }

    pub fn is_one_node(&self) -> bool {
        self.cluster.dialect.nodes <= 1 && self.cluster.session.is_one_node()
    }

    /// An error leaves the outcome unknown, and is a finding unless the state of the cluster explains it.
    pub async fn outcome_of(&self, refusal: Refusal) -> Outcome {
        let conditions = self.cluster.session.conditions().await;
        let excuse = if conditions.schemas_differ {
            Excuse::SchemasDiffer
        } else if conditions.is_disturbed || self.disturbance.is_recent() {
            Excuse::PassingError
        } else {
            return Outcome::Refused(refusal);
        };
        self.excuses.borrow_mut().note(excuse, || refusal.to_string());
        Outcome::Unknown(refusal.to_string())
    }

    fn guarantees(&self, kind: Kind) -> Guarantees {
        // Between replicas, read repair copies only what was read, and ScyllaDB repairs row by row.
        let stays_whole = kind == Kind::Batches && self.cluster.dialect.abilities().keeps_batches_whole;
        Guarantees {
            reads_see_writes: self.reads_see_writes,
            batches_are_isolated: stays_whole || self.is_one_node(),
        }
    }
}

impl Round {
    pub fn new(track: &Track, shape: &Shape, table: &Table, plan: Plan) -> Self {
        let history = History { operations: Vec::new(), guarantees: track.guarantees(plan.kind), calm: None };
        Round {
            shape: shape.clone(),
            table: table.clone(),
            plan,
            beside: None,
            history: history.into(),
            // Not from the seed: a keyspace that is kept may hold the rounds of an earlier run.
            key: rand::random::<i64>() & i64::MAX,
            began: Instant::now(),
            first_timestamp: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64,
            latest: Cell::default(),
        }
    }

    pub fn micros(&self, time: Instant) -> u64 {
        time.saturating_duration_since(self.began).as_micros() as u64
    }

    /// The clients send in step, so that requests meet even when they are few.
    pub async fn run(&self, track: &Track<'_>, spacing: Duration) {
        self.client(track, 0, &self.plan.before, track.spacing).await;
        let step = spacing.max(track.spacing) * self.plan.clients.len() as u32;
        join_all(
            (1..).zip(&self.plan.clients).map(|(client, calls)| self.client(track, client, calls, step)),
        )
        .await;
        for call in &self.plan.after {
            self.send(track, 0, call).await;
        }
    }

    async fn client(&self, track: &Track<'_>, client: usize, calls: &[Call], step: Duration) {
        let (mut unanswered, deadline) = (0, Instant::now() + LONGEST_WORK + step * calls.len() as u32);
        for call in calls {
            if unanswered == MOST_UNANSWERED || Instant::now() > deadline || !(track.goes_on)() {
                return;
            }
            let next = Instant::now() + step;
            unanswered += usize::from(!self.send(track, client, call).await);
            while (track.goes_on)() && Instant::now() < next {
                tokio::time::sleep_until(next.min(Instant::now() + Duration::from_millis(100)).into()).await;
            }
        }
    }

    /// Sends a call once, and says whether it was answered.
    pub async fn send(&self, track: &Track<'_>, client: usize, call: &Call) -> bool {
        let (call, start) = (call.aimed_at(&self.latest.get()), self.micros(Instant::now()));
        let mark = self.record(Operation {
            client,
            start,
            end: start,
            call: call.clone(),
            outcome: Outcome::NotSent,
        });
        let answer = self.ask(track, &call, mark).await;
        let end = self.micros(Instant::now());
        let outcome = match answer {
            Ok(outcome) => outcome,
            Err(Failure::NotSent(_) | Failure::NotPrepared(..)) => Outcome::NotSent,
            Err(Failure::Indeterminate(_, reason)) => Outcome::Unknown(reason),
            Err(Failure::Refused(refusal)) => track.outcome_of(refusal).await,
        };
        self.learn(&call, mark, &outcome);
        let operation = &mut self.history.borrow_mut().operations[usize::from(mark)];
        (operation.end, operation.outcome) = (end, outcome);
        operation.is_answered()
    }

    pub fn record(&self, operation: Operation) -> Mark {
        let operations = &mut self.history.borrow_mut().operations;
        operations.push(operation);
        (operations.len() - 1) as Mark
    }

    async fn ask(&self, track: &Track<'_>, call: &Call, mark: Mark) -> Result<Outcome, Failure> {
        let (session, target) =
            (&track.cluster.session, Target { shape: &self.shape, table: &self.table, race: self.key });
        let limit = session.endpoint.request_timeout.min(LONGEST_WAIT);
        let decoded = match target.cql(call, mark) {
            Some(Cql::Write(write)) => {
                let is_dated = matches!(call, Call::Write { .. } | Call::Add(_));
                let stamp = if is_dated { Stamp::From(self.first_timestamp) } else { Stamp::Server };
                let page =
                    session.write(&Request::write(track.keyspace, &self.table, &write, stamp), limit).await?;
                match call {
                    Call::Transact(steps) => answer::of_transaction(&target, steps, &write, &page),
                    _ => Ok(Outcome::Done),
                }
            }
            Some(Cql::Query(query)) => {
                let request = Request::read(track.keyspace, &self.table, &query);
                let request = match call {
                    Call::ReadSerial => request.at_serial(),
                    Call::Read(read) if read.source == Source::EveryReplica => request.at_all(),
                    _ => request,
                };
                let reading = session.read(&request, Effort::Brief(limit)).await;
                match reading.end {
                    End::Complete => answer::of_read(&target, call, &reading.pages),
                    End::Refused(refusal) => return Err(refusal.into()),
                    End::Endless | End::TooLarge => Ok(Outcome::Refused(Refusal::endless_paging())),
                    End::Unanswered(mut misses) => {
                        return misses.pop().map_or(Ok(Outcome::NotSent), |miss| Err(miss.failure));
                    }
                }
            }
            None => Ok(Outcome::NotSent),
        };
        Ok(decoded.unwrap_or_else(Outcome::Garbled))
    }

    fn learn(&self, call: &Call, mark: Mark, outcome: &Outcome) {
        let mut latest = self.latest.get();
        match (call, outcome) {
            (Call::Transact(steps), Outcome::Done) => {
                steps.iter().for_each(|step| latest[step.cell] = (!step.deletes).then_some(mark))
            }
            (_, Outcome::NotApplied(shown)) => shown.iter().for_each(|&(cell, mark)| latest[cell] = mark),
            (_, Outcome::Cells(cells)) => latest = *cells,
            _ => {}
        }
        self.latest.set(latest);
    }

    pub fn into_race(self, violation: Violation) -> Race {
        let Round { shape, table, plan, beside, history, key, .. } = self;
        Race { shape, table: table.name, key, plan, beside, history: history.into_inner(), violation }
    }
}
