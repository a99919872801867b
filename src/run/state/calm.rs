//! Stills the run, so that a query which only lacked the machine's time can be told from one that hangs.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

/// The machine is calm if a thread that wants a whole core gets this much of one.
const CALM_SHARE: f64 = 0.25;
const SAMPLE: Duration = Duration::from_millis(200);
const BETWEEN_SAMPLES: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct CalmGate {
    is_held: AtomicBool,
    /// Whether a read has gone unanswered even in calm. Later ones then need no second look.
    has_hang: tokio::sync::Mutex<bool>,
}

/// No loop begins a request while it lives.
pub struct Hold<'a> {
    gate: &'a CalmGate,
    has_hang: tokio::sync::MutexGuard<'a, bool>,
}

impl CalmGate {
    pub async fn hold(&self) -> Hold<'_> {
        let has_hang = self.has_hang.lock().await;
        self.is_held.store(true, Relaxed);
        Hold { gate: self, has_hang }
    }

    pub async fn pass(&self) {
        while self.is_held.load(Relaxed) {
            tokio::time::sleep(POLL).await;
        }
    }
}

impl Hold<'_> {
    pub fn has_confirmed_a_hang(&self) -> bool {
        *self.has_hang
    }

    pub fn confirm_a_hang(&mut self) {
        *self.has_hang = true;
    }

    /// False if the machine is still busy when the caller gives up. That is told how long it has waited.
    pub async fn await_calm(&self, gives_up: impl Fn(Duration) -> bool) -> bool {
        let began = Instant::now();
        loop {
            tokio::time::sleep(BETWEEN_SAMPLES).await;
            if tokio::task::spawn_blocking(share_of_a_core).await.is_ok_and(|share| share >= CALM_SHARE) {
                return true;
            }
            if gives_up(began.elapsed()) {
                return false;
            }
        }
    }
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.gate.is_held.store(false, Relaxed);
    }
}

/// The load average would not do: in a container it is the host's.
fn share_of_a_core() -> f64 {
    let cpu_time = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default();
    let (began, before) = (Instant::now(), cpu_time());
    while began.elapsed() < SAMPLE {
        std::hint::spin_loop();
    }
    cpu_time().saturating_sub(before).div_duration_f64(began.elapsed())
}
