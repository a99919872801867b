//! What became of the requests: how many were sent, how they failed, and what was excused.

use serde::Serialize;

use super::excuse::{Excuse, Excuses};
use super::miss::{Standing, standing};
use super::starvation::KindCounts;
use crate::dialect::Doubt;
use crate::history::{Failure, Miss};

#[derive(Clone, Default, Serialize)]
pub struct Account {
    pub timeouts: u64,
    /// Unavailable, Overloaded and the other answers that ask the client to try again.
    pub unavailable: u64,
    pub lost_connections: u64,
    /// Any other error for a valid statement, whether it was excused or not.
    pub server_errors: u64,
    pub retries: u64,
    /// Reads that were given up with no verdict.
    pub unchecked_reads: u64,
    /// Reads that were wrong at first, where CQL allows a delay.
    pub stabilized_reads: u64,
    /// For each cluster.
    #[serde(skip)]
    pub kinds: [KindCounts; 2],
    #[serde(skip)]
    pub excuses: Excuses,
}

impl Account {
    pub fn note_miss(&mut self, miss: &Miss) {
        match (&miss.failure, miss.failure.doubt()) {
            (Failure::NotSent(_), _) => {}
            (_, Some(Doubt::Timeout)) => self.timeouts += 1,
            (_, Some(Doubt::ConnectionLost)) => self.lost_connections += 1,
            (_, Some(Doubt::Unavailable | Doubt::Overloaded | Doubt::Throttled)) => self.unavailable += 1,
            (_, None) => self.server_errors += 1,
        }
        if standing(miss) == Standing::NodeAway {
            self.excuses.note(Excuse::PassingError, || miss.failure.to_string());
        }
    }

    pub fn failures(&self) -> u64 {
        self.timeouts + self.unavailable + self.lost_connections + self.server_errors + self.unchecked_reads
    }

    pub fn add(&mut self, other: &Account) {
        self.timeouts += other.timeouts;
        self.unavailable += other.unavailable;
        self.lost_connections += other.lost_connections;
        self.server_errors += other.server_errors;
        self.retries += other.retries;
        self.unchecked_reads += other.unchecked_reads;
        self.stabilized_reads += other.stabilized_reads;
        self.kinds.iter_mut().zip(&other.kinds).for_each(|(own, other)| own.add(other));
        self.excuses.add(&other.excuses);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::history::Circumstances;

    #[test]
    fn an_error_is_never_counted_as_a_timeout() {
        let mut account = Account::default();
        account.note_miss(&Miss::error(0, "NullPointerException", Circumstances::CALM));
        account.note_miss(&Miss::silence(Doubt::Overloaded, false));
        assert_eq!((account.timeouts, account.unavailable, account.server_errors), (0, 1, 1));
    }
}
