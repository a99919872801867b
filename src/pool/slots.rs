//! One table's slots in one stripe. Memory follows the slots that were touched.

use rustc_hash::FxHashMap;

use super::slot::Slot;

/// An entry of the map takes up to this many times the room of one in the array.
const MAP_OVERHEAD: usize = 3;
const FEWEST_TO_MOVE: usize = 8;

/// Slots start in a map, and move to an array once that is the smaller.
#[derive(Default)]
pub(super) struct Slots {
    dense: Vec<Slot>,
    /// Only those past the end of `dense`.
    sparse: FxHashMap<usize, Slot>,
    /// Above the highest index of either.
    end: usize,
}

impl Slots {
    pub fn get(&self, index: usize) -> Slot {
        self.dense.get(index).or_else(|| self.sparse.get(&index)).copied().unwrap_or_default()
    }

    pub fn set(&mut self, index: usize, slot: Slot) {
        if let Some(stored) = self.dense.get_mut(index) {
            *stored = slot;
            return;
        }
        self.sparse.insert(index, slot);
        self.end = self.end.max(index + 1);
        if self.sparse.len() >= FEWEST_TO_MOVE
            && self.sparse.len() * MAP_OVERHEAD >= self.end - self.dense.len()
        {
            // Doubling would leave half of a large pool's memory unused.
            if self.end > self.dense.capacity() {
                self.dense.reserve_exact(self.end + self.end / 16 - self.dense.len());
            }
            self.dense.resize(self.end, Slot::default());
            for (index, slot) in std::mem::take(&mut self.sparse) {
                self.dense[index] = slot;
            }
        }
    }

    /// In no order.
    pub fn touched(&self) -> impl Iterator<Item = (usize, Slot)> {
        let sparse = self.sparse.iter().map(|(&index, &slot)| (index, slot));
        self.dense.iter().copied().enumerate().chain(sparse).filter(|(_, slot)| *slot != Slot::default())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::dice::Dice;

    #[test]
    fn room_follows_what_was_touched_and_nothing_is_lost_in_the_move() {
        let (mut slots, mut expected, mut dice) = (Slots::default(), BTreeMap::new(), Dice::new(&[1]));
        for operation in 1..20_000 {
            let (index, mut slot) = (dice.below(3000), Slot::default());
            slot.last_operation = operation;
            assert_eq!(slots.get(index), expected.insert(index, slot).unwrap_or_default());
            slots.set(index, slot);
            assert!(slots.dense.capacity() + slots.sparse.capacity() <= 4 * expected.len());
        }
        assert_eq!(slots.touched().collect::<BTreeMap<_, _>>(), expected);
        assert!(slots.sparse.len() < FEWEST_TO_MOVE && slots.dense.capacity() <= 3200);
    }
}
