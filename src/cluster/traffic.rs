//! What a session sent: counts and latencies for each node and kind of statement.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use super::journal::{Attempt, Journal, Tag};
use super::latency::Latency;
use crate::cql::{Action, Write};
use crate::history::Failure;

/// Displayed as Gemini's metrics spell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(suffix = "Statement")]
pub enum Method {
    Select,
    Insert,
    Update,
    Delete,
    Batch,
}

impl Method {
    pub fn of(write: &Write) -> Method {
        match write.mutations.first().map(|mutation| &mutation.action) {
            _ if write.batch.is_some() => Method::Batch,
            Some(Action::Insert(..)) => Method::Insert,
            Some(Action::Update(_)) => Method::Update,
            Some(Action::Delete(_)) => Method::Delete,
            None => Method::Batch,
        }
    }
}

#[derive(Clone, Default)]
pub struct Requests {
    /// Of all of them, answered or not. A page is a request.
    pub latency: Latency,
    /// Those with no answer, or with one that leaves the outcome unknown.
    pub timeouts: u64,
    pub refusals: u64,
}

impl Requests {
    pub fn add(&mut self, other: &Requests) {
        self.latency.add(&other.latency);
        self.timeouts += other.timeouts;
        self.refusals += other.refusals;
    }
}

#[derive(Clone, Default)]
pub struct Traffic(pub BTreeMap<(SocketAddr, Method), Requests>);

impl Traffic {
    pub fn total(&self) -> Requests {
        let mut total = Requests::default();
        self.0.values().for_each(|requests| total.add(requests));
        total
    }
}

/// One session's own record. Only the lead, a few times a second, contends for it.
#[derive(Clone, Default)]
pub struct Meter(Arc<Mutex<(Traffic, Option<Journal>)>>);

impl Meter {
    /// One that also remembers the last so many attempts at writes.
    pub fn with_journal(capacity: usize) -> Self {
        Meter(Arc::new(Mutex::new((Traffic::default(), Some(Journal::new(capacity))))))
    }

    pub(super) fn record(
        &self,
        (host, method): (SocketAddr, Method),
        tag: Option<Tag>,
        sent: Instant,
        failure: Option<&Failure>,
    ) {
        let (took, (traffic, journal)) = (sent.elapsed(), &mut *self.0.lock());
        let requests = traffic.0.entry((host, method)).or_default();
        requests.latency.record(took);
        match failure {
            None => {}
            Some(Failure::Refused(_)) => requests.refusals += 1,
            Some(_) => requests.timeouts += 1,
        }
        if let (Some(journal), Some(tag)) = (journal, tag) {
            journal.record(tag, host, sent, took, failure);
        }
    }

    pub fn add_to(&self, sum: &mut Traffic) {
        self.0.lock().0.0.iter().for_each(|(key, requests)| sum.0.entry(*key).or_default().add(requests));
    }

    /// The remembered attempts at the writes of one history.
    pub fn attempts(&self, history: u64) -> Vec<Attempt> {
        self.0.lock().1.as_ref().map_or(Vec::new(), |journal| journal.attempts(history))
    }
}

/// The connections to each node, over all threads. It changes only when one is dialled or ends.
#[derive(Clone, Default)]
pub struct Connections(Arc<Mutex<BTreeMap<SocketAddr, HostConnections>>>);

#[derive(Clone, Default)]
pub struct HostConnections {
    pub open: u64,
    /// Of those that succeeded, with the login.
    pub dial_time: Latency,
    pub timed_out_dials: u64,
    pub failed_dials: u64,
}

/// Counts as one connection while it lives.
pub(super) struct Open(Connections, SocketAddr);

impl Connections {
    pub(super) fn open(&self, address: SocketAddr) -> Open {
        self.update(address, |host| host.open += 1);
        Open(self.clone(), address)
    }

    pub(super) fn update(&self, address: SocketAddr, change: impl FnOnce(&mut HostConnections)) {
        change(self.0.lock().entry(address).or_default());
    }

    pub fn by_host(&self) -> BTreeMap<SocketAddr, HostConnections> {
        self.0.lock().clone()
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.0.update(self.1, |host| host.open -= 1);
    }
}
