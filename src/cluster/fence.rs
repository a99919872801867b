//! Keeps a run from changing a keyspace that may no longer be its own.
//!
//! A run that is paused or cut off can lose its keyspace to another. So it holds a lease, and nothing that
//! changes data or schema is sent without it. The lease is checked again as the bytes go to the socket.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use crate::history::Failure;

/// The part of a lease that is kept for a request's way to the socket.
const MARGIN: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);
const NO_LEASE_NEEDED: u64 = 0;

/// Shared by its clones. It lets everything pass until the first lease is given.
#[derive(Clone, Default)]
pub struct Fence(Arc<State>);

#[derive(Default)]
struct State {
    /// In milliseconds since 1970, since a monotonic clock stands still while a machine is suspended.
    lease_end: AtomicU64,
    closed_for: OnceLock<String>,
}

/// The last moment at which a request may go to the socket.
#[derive(Clone, Copy, Default)]
pub struct SendBy(Option<SystemTime>);

impl SendBy {
    pub fn has_passed(self) -> bool {
        self.0.is_some_and(|time| SystemTime::now() > time)
    }

    pub fn earlier(self, other: SendBy) -> SendBy {
        SendBy(self.0.into_iter().chain(other.0).min())
    }
}

impl Fence {
    pub fn lease_until(&self, end: SystemTime) {
        let millis = end.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis();
        self.0.lease_end.store(millis as u64, Relaxed);
    }

    /// Nothing passes from now on.
    pub fn close(&self, reason: String) {
        self.0.closed_for.get_or_init(|| reason);
    }

    pub fn closed_for(&self) -> Option<&str> {
        self.0.closed_for.get().map(String::as_str)
    }

    /// Waits for a lease, for at most `limit`.
    pub(super) async fn pass(&self, limit: Duration) -> Result<SendBy, Failure> {
        let mut waited = Duration::ZERO;
        loop {
            if let Some(reason) = self.closed_for() {
                return Err(Failure::NotSent(reason.to_owned()));
            }
            let end = match self.0.lease_end.load(Relaxed) {
                NO_LEASE_NEEDED => return Ok(SendBy(None)),
                millis => SystemTime::UNIX_EPOCH + Duration::from_millis(millis),
            };
            if SystemTime::now() + MARGIN < end {
                return Ok(SendBy(Some(end)));
            }
            if waited >= limit {
                return Err(Failure::NotSent("no node says whether the keyspace is still this run's".into()));
            }
            tokio::time::sleep(POLL).await;
            waited += POLL;
        }
    }
}

#[cfg(test)]
impl SendBy {
    pub fn at(time: SystemTime) -> Self {
        SendBy(Some(time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[tokio::test(start_paused = true)]
    async fn a_write_waits_for_a_lease_and_none_passes_a_closed_fence() {
        let fence = Fence::default();
        assert!(fence.pass(Duration::ZERO).await.is_ok());
        fence.lease_until(SystemTime::now());
        assert!(matches!(fence.pass(MARGIN).await, Err(Failure::NotSent(_))));
        let renew = async {
            tokio::time::sleep(MARGIN).await;
            fence.lease_until(SystemTime::now() + HOUR);
        };
        assert!(tokio::join!(fence.pass(HOUR), renew).0.is_ok_and(|send_by| !send_by.has_passed()));
        fence.close("replaced".to_owned());
        assert!(matches!(fence.pass(HOUR).await, Err(Failure::NotSent(reason)) if reason == "replaced"));
    }
}
