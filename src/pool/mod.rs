//! The slots of every table, behind striped locks, and the reaper of deleted partitions.

mod lease;
mod reaper;
mod stripe;

use std::collections::TryReserveError;

use parking_lot::{Mutex, MutexGuard};

pub use lease::{Claim, Lease};
pub use reaper::{Due, Reaper};
pub use stripe::Slot;
use stripe::Stripe;

use crate::generate::Place;

const STRIPES: u64 = 256;

/// Each lock has a cache line to itself.
#[derive(Default)]
#[repr(align(128))]
struct Padded(Mutex<Stripe>);

pub struct Pool {
    tables: Vec<Vec<Padded>>,
}

impl Pool {
    /// Reserves room for this many slots in each table. Memory is touched only as slots are.
    pub fn new(sizes: impl IntoIterator<Item = u64>) -> Result<Self, TryReserveError> {
        let stripe = |slots: u64| {
            Stripe::with_room(slots.div_ceil(STRIPES) as usize).map(|stripe| Padded(Mutex::new(stripe)))
        };
        let tables = sizes.into_iter().map(|slots| (0..STRIPES).map(|_| stripe(slots)).collect());
        Ok(Pool { tables: tables.collect::<Result<_, _>>()? })
    }

    fn stripe(&self, place: Place) -> (MutexGuard<'_, Stripe>, usize) {
        (self.tables[place.table][(place.slot % STRIPES) as usize].0.lock(), (place.slot / STRIPES) as usize)
    }

    /// A slot as its last lease left it.
    pub fn get(&self, place: Place) -> Slot {
        let (stripe, index) = self.stripe(place);
        stripe.get(index)
    }

    /// Joins the queue for a slot. The pool extends to hold a slot that is new.
    pub fn claim(&self, place: Place) -> Claim<'_> {
        Claim::new(self, place)
    }

    /// A lease, if nobody holds the slot or waits for it.
    pub fn try_lease(&self, place: Place) -> Option<Lease<'_>> {
        self.claim(place).poll_with(std::task::Waker::noop())
    }

    /// Whether a generation was retired, so that what it holds is not known.
    pub fn is_retired(&self, place: Place, generation: u32) -> bool {
        let (stripe, index) = self.stripe(place);
        stripe.retired.contains(&(index, generation))
    }

    /// Every generation that was retired, in ascending order.
    pub fn retired(&self) -> Vec<(Place, u32)> {
        let mut all = Vec::new();
        for (table, stripes) in self.tables.iter().enumerate() {
            for (number, stripe) in (0..).zip(stripes) {
                let place = |index: usize| Place { table, slot: index as u64 * STRIPES + number };
                all.extend(
                    stripe.0.lock().retired.iter().map(|&(index, generation)| (place(index), generation)),
                );
            }
        }
        all.sort_unstable();
        all
    }

    /// A generation that no slot of the table has reached.
    pub fn unused_generation(&self, table: usize) -> u32 {
        self.tables[table]
            .iter()
            .map(|stripe| stripe.0.lock().highest_generation())
            .max()
            .unwrap_or(0)
            .saturating_add(1)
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
    fn leases_are_exclusive_and_go_in_turn() {
        let pool = Pool::new([1]).unwrap();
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
        let pool = Pool::new([1000]).unwrap();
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
        let pool = Pool::new([1000]).unwrap();
        pool.try_lease(PLACE).unwrap().is_writing = true;
        assert!(pool.is_retired(PLACE, 0));
        assert_eq!(pool.get(PLACE).progress.generation, 1);
    }
}
