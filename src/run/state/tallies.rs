//! The counters of each thread.

use parking_lot::Mutex;

use crate::report::Counters;

pub struct Tallies {
    pub workers: Vec<Mutex<Counters>>,
    pub lead: Mutex<Counters>,
    pub races: Mutex<Counters>,
}

impl Tallies {
    pub fn new(workers: usize) -> Self {
        Tallies {
            workers: (0..workers).map(|_| Mutex::default()).collect(),
            lead: Mutex::default(),
            races: Mutex::default(),
        }
    }

    pub fn total(&self) -> Counters {
        let mut total = Counters::default();
        self.workers.iter().chain([&self.lead, &self.races]).for_each(|counters| total.add(&counters.lock()));
        total
    }
}
