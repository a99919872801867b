//! What each slot's generations hold, as far as that is known.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::generate::{Place, TableWork};
use crate::history::UnknownStep;
use crate::pool::{Due, Mark, Pool, Reaper};

pub struct Partitions {
    pub pool: Pool,
    pub reaper: Reaper,
    /// Of the generations that the pool has retired, those that can still be read: only their last step is in doubt.
    uncertain: Mutex<BTreeMap<(Place, u32), UnknownStep>>,
}

impl Partitions {
    pub fn new(reaper: Reaper) -> Self {
        Partitions { pool: Pool::default(), reaper, uncertain: Mutex::default() }
    }

    /// Those of a slot's generations that hold its keys now, and whose state is certain.
    pub fn certain_generations(&self, work: &TableWork, place: Place) -> impl Iterator<Item = u32> {
        let latest = work.latest_generations(place.slot, self.pool.get(place).progress);
        latest.filter(move |&generation| !self.pool.is_retired(place, generation))
    }

    pub fn set_unknown_step(&self, place: Place, generation: u32, step: UnknownStep) {
        self.uncertain.lock().insert((place, generation), step);
    }

    /// For a generation that has been found wrong, and is not to be reported again.
    pub fn forget_unknown_step(&self, place: Place, generation: u32) {
        self.uncertain.lock().remove(&(place, generation));
    }

    pub fn unknown_step(&self, place: Place, generation: u32) -> Option<UnknownStep> {
        self.uncertain.lock().get(&(place, generation)).cloned()
    }

    /// Whether a view may for good lack an update of this generation's keys.
    pub fn was_written_in_outage(&self, work: &TableWork, due: Due) -> bool {
        let (slot, generation) = (self.pool.get(due.place), due.progress.generation);
        let is_latest_with_new_keys = generation == slot.progress.generation && generation < work.lap();
        slot.has(Mark::Outage) || slot.has(Mark::EarlierOutage) && !is_latest_with_new_keys
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::Level;
    use crate::generate::Progress;

    #[test]
    fn an_outage_marks_one_slot_until_it_has_new_keys() {
        let workload = crate::generate::tests::workload(1, Level::All);
        let work = workload.tables.iter().find(|work| work.lap() > 1).unwrap();
        let partitions = Partitions::new(Reaper::new(Vec::new(), 0));
        let is_marked = |slot, generation| {
            let due = Due {
                place: Place { table: 0, slot },
                progress: Progress::start_of(generation),
                last_operation: 0,
            };
            partitions.was_written_in_outage(work, due)
        };
        let lease = || partitions.pool.try_lease(Place { table: 0, slot: 0 }).unwrap();
        lease().slot.set(Mark::Outage, true);
        assert!(is_marked(0, 0) && !is_marked(1, 0));
        let mut next = lease();
        next.slot.progress = Progress::start_of(1);
        next.slot.begin_generation();
        drop(next);
        assert!(is_marked(0, 0) && !is_marked(0, 1));
    }
}
