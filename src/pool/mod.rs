//! The slots of every table, behind striped locks, and the reaper of deleted partitions.

mod lease;
mod reaper;
mod slot;
mod slots;
mod stripe;

use parking_lot::{Mutex, MutexGuard};

pub use lease::{Claim, Lease};
pub use reaper::{Due, Reaper};
pub use slot::{Mark, Slot};
use stripe::{STRIPES, Stripe, stripe_of};

use crate::generate::Place;

/// Each lock has a cache line to itself.
#[derive(Default)]
#[repr(align(128))]
struct Padded(Mutex<Stripe>);

/// It takes memory only for the slots that are touched, so it needs no size.
pub struct Pool {
    stripes: Vec<Padded>,
}

impl Default for Pool {
    fn default() -> Self {
        Pool { stripes: (0..STRIPES).map(|_| Padded::default()).collect() }
    }
}

impl Pool {
    fn stripe(&self, place: Place) -> MutexGuard<'_, Stripe> {
        self.stripes[stripe_of(place)].0.lock()
    }

    /// A slot as its last lease left it.
    pub fn get(&self, place: Place) -> Slot {
        self.stripe(place).get(place)
    }

    /// The slots of a table that a lease has changed, in ascending order.
    pub fn touched(&self, table: usize) -> Vec<u64> {
        let mut all = Vec::new();
        for (number, stripe) in (0..).zip(&self.stripes) {
            all.extend(stripe.0.lock().touched(number, table).map(|(slot, _)| slot));
        }
        all.sort_unstable();
        all.shrink_to_fit();
        all
    }

    /// Joins the queue for a slot.
    pub fn claim(&self, place: Place) -> Claim<'_> {
        Claim::new(self, place)
    }

    /// A lease, if nobody holds the slot or waits for it.
    pub fn try_lease(&self, place: Place) -> Option<Lease<'_>> {
        self.claim(place).poll_with(std::task::Waker::noop())
    }

    /// Whether a generation was retired, so that what it holds is not known.
    pub fn is_retired(&self, place: Place, generation: u32) -> bool {
        self.stripe(place).retired.contains(&(place, generation))
    }

    /// Every generation that was retired, in ascending order.
    pub fn retired(&self) -> Vec<(Place, u32)> {
        let mut all = Vec::new();
        for stripe in &self.stripes {
            all.extend(&stripe.0.lock().retired);
        }
        all.sort_unstable();
        all
    }

    /// A generation that no slot of the table has reached.
    pub fn unused_generation(&self, table: usize) -> u32 {
        let highest = |(number, stripe): (u64, &Padded)| {
            stripe.0.lock().touched(number, table).map(|(_, slot)| slot.progress.generation).max()
        };
        (0..).zip(&self.stripes).filter_map(highest).max().unwrap_or(0).saturating_add(1)
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    const PLACE: Place = Place { table: 0, slot: 700 };

    #[test]
    fn a_slot_takes_sixteen_bytes() {
        assert_eq!(size_of::<Slot>(), 16);
    }

    #[test]
    fn each_table_lists_the_slots_that_were_touched_in_a_pool_of_any_size() {
        let (pool, slots) = (Pool::default(), [0, 255, 700, 1 << 34]);
        for table in [0, 300, 4095] {
            for slot in slots {
                pool.try_lease(Place { table, slot }).unwrap().slot.progress.generation = table as u32 + 1;
            }
            drop(pool.try_lease(Place { table, slot: 9 }));
            assert_eq!(
                (pool.touched(table), pool.unused_generation(table)),
                (slots.into(), table as u32 + 2)
            );
        }
        assert!(pool.touched(1).is_empty());
    }

    #[test]
    fn leases_are_exclusive_and_go_in_turn() {
        let pool = Pool::default();
        let first = pool.try_lease(PLACE).unwrap();
        let (mut second, mut third) = (pool.claim(PLACE), pool.claim(PLACE));
        assert!(second.poll_with(Waker::noop()).is_none() && third.poll_with(Waker::noop()).is_none());
        drop(first);
        assert!(pool.try_lease(PLACE).is_none() && third.poll_with(Waker::noop()).is_none());
        drop(second);
        assert!(third.poll_with(Waker::noop()).is_some());
    }

    #[test]
    fn no_update_is_lost_between_threads() {
        let pool = Pool::default();
        let bump = || {
            for _ in 0..2000 {
                std::iter::repeat_with(|| pool.try_lease(PLACE))
                    .flatten()
                    .next()
                    .unwrap()
                    .slot
                    .progress
                    .generation += 1;
            }
        };
        rayon::join(bump, bump);
        assert_eq!(pool.get(PLACE).progress.generation, 4000);
    }

    #[test]
    fn a_lease_dropped_in_mid_write_retires_its_generation() {
        let pool = Pool::default();
        pool.try_lease(PLACE).unwrap().is_writing = true;
        assert!(pool.is_retired(PLACE, 0));
        assert_eq!(pool.get(PLACE).progress.generation, 1);
    }
}
