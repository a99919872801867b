//! Hands out work to the loops.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

/// Hands out the numbers of a phase's operations, or of its sweep parts.
#[derive(Default)]
pub struct Dispenser {
    left: Mutex<Range<u64>>,
    next: AtomicU64,
}

impl Dispenser {
    pub fn open(&self, numbers: Range<u64>) {
        self.next.store(numbers.start, Relaxed);
        *self.left.lock() = numbers;
    }

    /// Gives out no more. What has been claimed is still done, so the operations have no gaps.
    pub fn close(&self) {
        let mut left = self.left.lock();
        left.end = left.start;
    }

    pub fn claim(&self, most: u64) -> Range<u64> {
        let mut left = self.left.lock();
        let claimed = left.start..left.end.min(left.start.saturating_add(most));
        left.start = claimed.end;
        self.next.store(claimed.end, Relaxed);
        claimed
    }

    /// The first number that has not been given out.
    pub fn next(&self) -> u64 {
        self.next.load(Relaxed)
    }
}
