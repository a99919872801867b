//! When to stop waiting and trying again, and why the work has ended.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::stop::Stop;
use crate::history::Ending;

pub struct Brake {
    stop: Stop,
    ending: OnceLock<Ending>,
    /// Set while a phase that is past its time comes to an end.
    is_winding_down: AtomicBool,
}

impl Brake {
    pub fn new(stop: Stop) -> Self {
        Brake { stop, ending: OnceLock::new(), is_winding_down: AtomicBool::new(false) }
    }

    /// Ends the work softly. The first reason stands.
    pub fn end(&self, ending: Ending) {
        self.ending.get_or_init(|| if self.stop.is_asked() { Ending::Signal } else { ending });
    }

    pub fn fail(&self, reason: impl Into<String>) {
        self.end(Ending::Failed(reason.into()));
    }

    pub fn has_ended(&self) -> bool {
        self.stop.is_asked() || self.ending.get().is_some()
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.ending.get(), Some(Ending::Failed(_)))
    }

    pub fn ending(&self) -> Ending {
        match self.ending.get() {
            Some(ending) => ending.clone(),
            None if self.stop.is_asked() => Ending::Signal,
            None => Ending::Finished,
        }
    }

    pub fn set_winding_down(&self, is_winding_down: bool) {
        self.is_winding_down.store(is_winding_down, Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.is_winding_down.load(Relaxed) || self.has_ended()
    }

    /// A request that seems to hang has all its attempts, or a fault at the end of a phase would pass.
    pub fn allows_attempt(&self, is_hanging: bool) -> bool {
        if is_hanging { !self.has_ended() } else { !self.is_stopping() }
    }

    /// Sleeps, and says whether it is still worth going on.
    pub async fn pause(&self, mut left: Duration) -> bool {
        while !left.is_zero() && !self.is_stopping() {
            let slice = left.min(Duration::from_millis(100));
            tokio::time::sleep(slice).await;
            left -= slice;
        }
        !self.is_stopping()
    }
}
