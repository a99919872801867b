//! Runs one round: sends each client's calls, and records when and how they were answered.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::answer;
use crate::check::race::{Violation, outcome_of};
use crate::check::{Incident, Race};
use crate::cluster::{Cluster, Consistency, Request, Stamp};
use crate::cql::{Refusal, Table};
use crate::execute::{Effort, Executor, wall_micros};
use crate::generate::FaultKind;
use crate::generate::race::{Alteration, Call, Cells, Cql, Kind, Mark, Plan, Shape, Source, Target};
use crate::history::race::{Guarantees, History, Operation, Outcome};
use crate::history::{Disturbance, End, FaultTimeline, Miss};

/// A round is short, so a request that takes longer than this is left as unknown.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// A client sends no more once it has waited this long for answers. Transactions that meet can be very slow.
const LONGEST_WORK: Duration = Duration::from_secs(1);
/// A client ends after so many requests with no answer. Each unknown write can double the search for an order.
const MOST_UNANSWERED: usize = 2;

/// Where rounds are run, and how.
pub struct Track<'a> {
    /// For its first cluster alone.
    pub executor: Executor<'a>,
    pub reads_see_writes: bool,
    /// The least time from one call of a round to the next, on average.
    pub spacing: Duration,
    /// Once this says no, the clients send no more.
    pub goes_on: &'a dyn Fn() -> bool,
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

impl<'a> Track<'a> {
    pub fn cluster(&self) -> &'a Cluster {
        &self.executor.clusters[0]
    }

    fn timeline(&self) -> &'a FaultTimeline {
        &self.cluster().session.endpoint.timeline
    }

    pub fn is_in_fault(&self) -> bool {
        self.timeline().acting_fault().is_some()
    }

    /// Whether a node is away, or castor is breaking something.
    pub fn is_broken(&self) -> bool {
        self.is_in_fault() || self.cluster().session.is_degraded()
    }

    pub fn is_disturbed(&self) -> bool {
        self.is_broken() || self.timeline().is_troubled(Instant::now())
    }

    pub fn is_one_node(&self) -> bool {
        self.cluster().dialect.nodes <= 1 && self.cluster().session.is_one_node()
    }

    pub fn record(&self, incident: Incident) {
        self.executor.recorder.account().excuses.record(incident);
    }

    pub fn outcome_of(&self, miss: &Miss) -> Outcome {
        outcome_of(miss, &mut self.executor.recorder.account().excuses)
    }

    /// A read repairs only the replicas that it has asked, so it promises nothing while replicas change.
    fn has_monotonic_reads(&self, table: &Table) -> bool {
        let Cluster { session, dialect, .. } = self.cluster();
        let may_change = match self.timeline().acting_fault() {
            Some(fault) => matches!(fault, FaultKind::Join | FaultKind::Leave | FaultKind::Replace),
            None => self.timeline().disturbance(Instant::now()) == Disturbance::Seen,
        };
        let is_quorum = matches!(session.endpoint.levels.read, Consistency::Quorum | Consistency::All);
        self.is_one_node() || is_quorum && dialect.has_monotonic_quorum_reads(table) && !may_change
    }

    fn guarantees(&self, kind: Kind, table: &Table) -> Guarantees {
        // Between replicas, read repair copies only what was read, and ScyllaDB repairs row by row.
        let stays_whole = kind == Kind::Batches && self.cluster().dialect.abilities().keeps_batches_whole;
        Guarantees {
            reads_see_writes: self.reads_see_writes,
            batches_are_isolated: stays_whole || self.is_one_node(),
            reads_are_monotonic: kind != Kind::SchemaChanges && self.has_monotonic_reads(table),
        }
    }
}

impl Round {
    pub fn new(track: &Track, shape: &Shape, table: &Table, plan: Plan) -> Self {
        let history =
            History { operations: Vec::new(), guarantees: track.guarantees(plan.kind, table), calm: None };
        Round {
            shape: shape.clone(),
            table: table.clone(),
            plan,
            beside: None,
            history: history.into(),
            // Not from the seed: a keyspace that is kept may hold the rounds of an earlier run.
            key: rand::random::<i64>() & i64::MAX,
            began: Instant::now(),
            first_timestamp: wall_micros(),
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
        self.history.borrow_mut().guarantees.reads_are_monotonic &= track.has_monotonic_reads(&self.table);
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
        let outcome = self.ask(track, &call, mark).await.unwrap_or_else(|miss| track.outcome_of(&miss));
        let end = self.micros(Instant::now());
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

    async fn ask(&self, track: &Track<'_>, call: &Call, mark: Mark) -> Result<Outcome, Miss> {
        let (executor, cluster) = (&track.executor, track.cluster());
        let target = Target { shape: &self.shape, table: &self.table, race: self.key };
        let limit = cluster.session.endpoint.request_timeout.min(LONGEST_WAIT);
        let decoded = match target.cql(call, mark) {
            Some(Cql::Write(write)) => {
                let is_dated = matches!(call, Call::Write { .. } | Call::Add(_));
                let stamp = if is_dated { Stamp::From(self.first_timestamp) } else { Stamp::Server };
                let request = Request::write(executor.keyspace, &self.table, &write, stamp);
                let page = executor.send(cluster, &request, limit, Effort::Brief(limit)).await?;
                match call {
                    Call::Transact(steps) => answer::of_transaction(&target, steps, &write, &page),
                    _ => Ok(Outcome::Done),
                }
            }
            Some(Cql::Query(query)) => {
                let request = Request::read(executor.keyspace, &self.table, &query);
                let request = match call {
                    Call::ReadSerial => request.at_serial(),
                    Call::Read(read) if read.source == Source::EveryReplica => request.at_all(),
                    _ => request,
                };
                let reading = executor.read(cluster, &request, Effort::Brief(limit)).await;
                match reading.end {
                    End::Complete => answer::of_read(&target, call, &reading.pages),
                    End::Overdue => Ok(Outcome::NotSent),
                    End::Endless | End::TooLarge => Ok(Outcome::Refused(Refusal::endless_paging())),
                    End::Missed(mut misses) => return misses.pop().map_or(Ok(Outcome::NotSent), Err),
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
