//! Whether something that has happened to a cluster may explain an error.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::history::Failure;

/// How long after a timeout, a lost connection or a change of nodes a cluster counts as disturbed.
const AFTERMATH: Duration = Duration::from_secs(30);
/// What a node logs reaches castor a little later.
const LAST_NEWS: Duration = Duration::from_secs(3);

/// Shared by every session with one cluster.
#[derive(Clone, Default)]
pub struct Disturbance(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// When any thread last saw the cluster's state change. A node that is down and stays down is no change.
    seen: Option<Instant>,
    faults: Faults,
    /// The latest schema statements, with the time at which each was sent or answered.
    schema_changes: VecDeque<(Instant, String)>,
    last_failure: Option<Failure>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Faults {
    /// Somebody else may be breaking the cluster.
    #[default]
    Unknown,
    NoneYet,
    UnderWay,
    EndedAt(Instant),
}

impl Disturbance {
    /// For a cluster that only castor can break.
    pub fn with_own_faults() -> Self {
        Disturbance(Arc::new(Mutex::new(State { faults: Faults::NoneYet, ..State::default() })))
    }

    pub fn begin_fault(&self) {
        self.0.lock().faults = Faults::UnderWay;
    }

    pub fn end_fault(&self) {
        self.0.lock().faults = Faults::EndedAt(Instant::now());
    }

    pub(super) fn note(&self) {
        self.0.lock().seen = Some(Instant::now());
    }

    pub(super) fn note_failure(&self, failure: &Failure) {
        self.0.lock().last_failure = Some(failure.clone());
    }

    /// Why the latest of the workload's requests to fail did so.
    pub fn last_failure(&self) -> Option<Failure> {
        self.0.lock().last_failure.clone()
    }

    pub(super) fn note_schema_change(&self, statement: &str) {
        let changes = &mut self.0.lock().schema_changes;
        while changes.front().is_some_and(|change| change.0.elapsed() >= AFTERMATH) {
            changes.pop_front();
        }
        changes.push_back((Instant::now(), statement.to_owned()));
    }

    pub fn recent_schema_changes(&self) -> Vec<String> {
        let changes = &self.0.lock().schema_changes;
        changes
            .iter()
            .filter(|change| change.0.elapsed() < AFTERMATH)
            .map(|change| change.1.clone())
            .collect()
    }

    pub fn is_in_fault(&self) -> bool {
        match self.0.lock().faults {
            Faults::Unknown | Faults::NoneYet => false,
            Faults::UnderWay => true,
            Faults::EndedAt(time) => time.elapsed() < LAST_NEWS,
        }
    }

    /// Whether castor knows that nothing is being done to the cluster.
    pub(super) fn is_surely_calm(&self) -> bool {
        let is_known = self.0.lock().faults != Faults::Unknown;
        is_known && !self.is_in_fault()
    }

    /// Whether a request that got no answer may still be on its way.
    pub fn is_recent(&self) -> bool {
        self.is_in_fault() || self.0.lock().seen.is_some_and(|time| time.elapsed() < AFTERMATH)
    }

    pub(super) fn explains_errors(&self) -> bool {
        self.is_recent() && !self.is_surely_calm()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_explains_errors_only_where_castor_does_not_know_the_faults() {
        let (foreign, own) = (Disturbance::default(), Disturbance::with_own_faults());
        foreign.note();
        own.note();
        assert!(foreign.explains_errors() && !own.explains_errors() && own.is_recent());
        own.begin_fault();
        assert!(own.explains_errors());
        own.0.lock().faults = Faults::EndedAt(Instant::now() - LAST_NEWS);
        assert!(!own.explains_errors());
    }
}
