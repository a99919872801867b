//! Lets a few scenarios work at a time. The others wait for their start, or are in a wait of their own.
//!
//! A scenario that has its turn goes on without a pause, much as its replay will.

use tokio::sync::{Semaphore, SemaphorePermit};

/// A serial script leaves a core idle for about half of the time.
const FOR_EACH_CORE: usize = 2;

pub struct Turns {
    /// For those that set up their tables or wait for a first turn. They are few, so one that has waited is soon served.
    entrance: Semaphore,
    permits: Semaphore,
}

pub type Turn<'a> = SemaphorePermit<'a>;

impl Turns {
    pub fn new() -> Self {
        let count = FOR_EACH_CORE * std::thread::available_parallelism().map_or(1, usize::from);
        Turns { entrance: Semaphore::new(2 * count), permits: Semaphore::new(count) }
    }

    /// To be held until the first turn.
    pub async fn enter(&self) -> Turn<'_> {
        self.entrance.acquire().await.expect("it is never closed")
    }

    pub async fn next(&self) -> Turn<'_> {
        self.permits.acquire().await.expect("it is never closed")
    }
}
