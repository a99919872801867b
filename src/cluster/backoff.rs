//! How long to wait before trying again.

use std::time::Duration;

/// Waits that double up to a cap, with jitter so that loops do not retry in step.
pub struct Backoff {
    next: Duration,
    cap: Duration,
}

impl Backoff {
    pub fn up_to(cap: Duration) -> Self {
        Backoff { next: Duration::from_millis(25).min(cap), cap }
    }

    pub fn pause(&mut self) -> Duration {
        let pause = self.next.mul_f64(rand::random_range(0.5..=1.0));
        self.next = self.next.saturating_mul(2).min(self.cap);
        pause
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn backoff_grows_to_its_cap_and_no_further() {
        let mut backoff = Backoff::up_to(Duration::from_secs(1));
        let pauses: Vec<_> = (0..40).map(|_| backoff.pause().as_millis()).collect();
        assert!(pauses[0] <= 25 && pauses[10..].iter().all(|pause| (500..=1000).contains(pause)));
    }
}
