//! Random choices whose stream is fixed by a few integers.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub struct Dice(Xoshiro256PlusPlus);

/// Folds the integers that name something into its seed.
pub fn mix(parts: &[u64]) -> u64 {
    parts.iter().fold(0x243f_6a88_85a3_08d3, |state: u64, &part| {
        let word = (state ^ part).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let word = (word ^ word >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        word ^ word >> 29
    })
}

impl Dice {
    pub fn new(parts: &[u64]) -> Self {
        Dice(Xoshiro256PlusPlus::seed_from_u64(mix(parts)))
    }

    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// 0 when `bound` is.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// Both ends included.
    pub fn between(&mut self, low: usize, high: usize) -> usize {
        low + self.below(high.saturating_sub(low) + 1)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    /// Sixty-four bits, each of which is set five times in eight.
    pub fn five_in_eight(&mut self) -> u64 {
        let (half, quarter) = (self.bits(), self.bits() & self.bits());
        half | quarter
    }

    pub fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// One of a list that the caller knows is not empty.
    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub fn choose<T>(&mut self, mut items: impl Iterator<Item = T> + Clone) -> Option<T> {
        let count = items.clone().count();
        items.nth(self.below(count))
    }

    /// Never an item of weight 0.
    pub fn weighted<T: Copy>(&mut self, items: &[(T, f64)]) -> Option<T> {
        let mut left = self.fraction() * items.iter().map(|item| item.1).sum::<f64>();
        let mut chosen = None;
        for &(item, weight) in items.iter().filter(|item| item.1 > 0.0) {
            chosen = Some(item);
            left -= weight;
            if left < 0.0 {
                break;
            }
        }
        chosen
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    pub fn fill(&mut self, out: &mut Vec<u8>, count: usize) {
        let start = out.len();
        out.resize(start + count, 0);
        self.0.fill_bytes(&mut out[start..]);
    }

    pub fn sample(&mut self, distribution: &impl rand_distr::Distribution<f64>) -> f64 {
        distribution.sample(&mut self.0)
    }
}
