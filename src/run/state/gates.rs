//! Where one part of a run makes another wait.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::calm::CalmGate;

#[derive(Default)]
pub struct Gates {
    pub flush: FlushGate,
    pub schema: SchemaGate,
    pub calm: CalmGate,
    /// For the writes of which a known issue allows only two at a time.
    pub write_turns: [tokio::sync::Mutex<()>; 2],
}

#[derive(Default)]
pub struct FlushGate {
    flushed_below: AtomicU64,
    holds_writes: AtomicBool,
}

impl FlushGate {
    /// Every operation below this one has been flushed.
    pub fn flushed_below(&self) -> u64 {
        self.flushed_below.load(Relaxed)
    }

    pub fn set_flushed_below(&self, operation: u64) {
        self.flushed_below.store(operation, Relaxed);
    }

    /// Whether the mutation loops wait for a flush.
    pub fn holds_writes(&self) -> bool {
        self.holds_writes.load(Relaxed)
    }

    pub fn hold_writes(&self, holds: bool) {
        self.holds_writes.store(holds, Relaxed);
    }
}

#[derive(Default)]
pub struct SchemaGate {
    /// Held by whichever workload is changing the schema.
    pub turn: tokio::sync::Mutex<()>,
    closed_until: Mutex<Option<Instant>>,
}

impl SchemaGate {
    /// Keeps the schema as it is while a forbidden statement that got no answer may yet land.
    pub fn close_for(&self, time: Duration) {
        self.closed_until.lock().replace(Instant::now() + time);
    }

    pub async fn enter(&self) -> tokio::sync::MutexGuard<'_, ()> {
        let closed_until = *self.closed_until.lock();
        if let Some(time) = closed_until {
            tokio::time::sleep_until(time.into()).await;
        }
        self.turn.lock().await
    }
}
