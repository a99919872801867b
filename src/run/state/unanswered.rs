//! The writes that may still be on their way: those that got no answer, or that a replica may have missed.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::check::Retry;
use crate::generate::Place;
use crate::pool::Due;

const MOST_RETRIES_KEPT: usize = 20_000;
/// A request that waits in a queue, or a hint for a node that is back, lands within this time.
const LONGEST_FLIGHT: Duration = Duration::from_secs(120);

/// The keys that a write may have reached after a `TRUNCATE`, each as its slot and the first generation to have it.
#[derive(Clone)]
pub enum LateWrites {
    Only(BTreeSet<(Place, u32)>),
    /// The keyspace's record says only that some write got no answer.
    Anywhere,
}

impl Default for LateWrites {
    fn default() -> Self {
        LateWrites::Only(BTreeSet::new())
    }
}

#[derive(Default)]
pub struct UnansweredWrites {
    has_any: AtomicBool,
    retries: Mutex<VecDeque<(Place, u32, Retry)>>,
    in_flight: Mutex<VecDeque<(Instant, Place, u32)>>,
    late: Mutex<LateWrites>,
}

impl UnansweredWrites {
    pub fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    pub fn note_any(&self) {
        self.has_any.store(true, Relaxed);
    }

    pub fn note_retry(&self, place: Place, generation: u32, retry: Retry) {
        let mut retries = self.retries.lock();
        if retries.len() == MOST_RETRIES_KEPT {
            retries.pop_front();
        }
        retries.push_back((place, generation, retry));
    }

    pub fn retries_of(&self, dues: &[Due]) -> Vec<Retry> {
        let is_among = |place, generation| {
            dues.iter().any(|due| (due.place, due.progress.generation) == (place, generation))
        };
        self.retries
            .lock()
            .iter()
            .filter(|entry| is_among(entry.0, entry.1))
            .map(|entry| entry.2.clone())
            .collect()
    }

    /// `first` is the first generation to have the keys that were written.
    pub fn note_in_flight(&self, place: Place, first: u32, now: Instant) {
        let mut in_flight = self.in_flight.lock();
        while in_flight.front().is_some_and(|oldest| oldest.0 + LONGEST_FLIGHT < now) {
            in_flight.pop_front();
        }
        in_flight.push_back((now, place, first));
    }

    pub fn note_truncate(&self, table: usize, began: Instant) {
        if let LateWrites::Only(late) = &mut *self.late.lock() {
            let in_flight = self.in_flight.lock();
            let recent =
                in_flight.iter().filter(|own| own.1.table == table && began <= own.0 + LONGEST_FLIGHT);
            late.extend(recent.map(|own| (own.1, own.2)));
        }
    }

    pub fn may_be_late(&self, place: Place, first: u32) -> bool {
        match &*self.late.lock() {
            LateWrites::Only(late) => late.contains(&(place, first)),
            LateWrites::Anywhere => true,
        }
    }

    pub fn late(&self) -> LateWrites {
        self.late.lock().clone()
    }

    pub fn set_late(&self, late: LateWrites) {
        *self.late.lock() = late;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_recent_write_to_the_same_keys_can_outlive_a_truncate() {
        let (writes, start) = (UnansweredWrites::default(), Instant::now());
        let place = |table, slot| Place { table, slot };
        writes.note_in_flight(place(0, 1), 0, start);
        writes.note_in_flight(place(0, 2), 0, start + LONGEST_FLIGHT);
        writes.note_in_flight(place(1, 2), 0, start + LONGEST_FLIGHT);
        writes.note_truncate(0, start + LONGEST_FLIGHT + Duration::from_secs(1));
        assert!(writes.may_be_late(place(0, 2), 0) && !writes.may_be_late(place(0, 2), 1));
        assert!(!writes.may_be_late(place(0, 1), 0) && !writes.may_be_late(place(1, 2), 0));
    }
}
