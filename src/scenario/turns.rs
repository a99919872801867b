//! Lets a few scenarios work at a time. The others wait for their start, or are in a wait of their own.
//!
//! A scenario that has its turn goes on without a pause, much as its replay will.

use tokio::sync::{Mutex, Semaphore, SemaphorePermit};

/// A serial script leaves a core idle for about half of the time.
const FOR_EACH_CORE: usize = 2;

pub struct Turns {
    /// Only one of those that have not begun is in the queue, so one that has waited is soon served.
    entrance: Mutex<()>,
    permits: Semaphore,
}

pub type Turn<'a> = SemaphorePermit<'a>;

impl Turns {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Turns { entrance: Mutex::new(()), permits: Semaphore::new(FOR_EACH_CORE * cores) }
    }

    pub async fn first(&self) -> Turn<'_> {
        let _entrance = self.entrance.lock().await;
        self.next().await
    }

    pub async fn next(&self) -> Turn<'_> {
        self.permits.acquire().await.expect("it is never closed")
    }
}
