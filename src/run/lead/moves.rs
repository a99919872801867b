//! Carries out the moves of a fault on a thread of its own, and records each action.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use crate::dialect::Action;
use crate::generate::{Move, SHORT_GRACE};
use crate::history::{Breakdown, Event};
use crate::local::{ActionError, LocalCluster};
use crate::run::state::Shared;

const POLL: Duration = Duration::from_millis(50);

pub enum Mishap {
    Impossible(String),
    Breakdown(Breakdown),
    Stopped,
}

#[derive(Clone)]
pub struct Mover {
    pub shared: Arc<Shared>,
    pub cluster: Arc<LocalCluster>,
    pub recovery_limit: Duration,
    /// After this, or once `is_hurried` is set, a fault is mended without delay.
    pub deadline: Option<Instant>,
    pub is_hurried: Arc<AtomicBool>,
}

pub struct Moving {
    pub is_done: Arc<AtomicBool>,
    /// When the last action ended.
    pub outcome: oneshot::Receiver<Result<Instant, Mishap>>,
}

impl Mover {
    pub fn start(&self, moves: Vec<Move>) -> Moving {
        let ((sender, outcome), is_done) = (oneshot::channel(), Arc::new(AtomicBool::new(false)));
        let (mover, flag) = (self.clone(), is_done.clone());
        std::thread::spawn(move || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| mover.make(&moves)));
            // The cluster ends with its last owner, which must not be this thread.
            drop(mover);
            flag.store(true, Relaxed);
            outcome.map(|outcome| sender.send(outcome))
        });
        Moving { is_done, outcome }
    }

    fn is_stopped(&self) -> bool {
        self.shared.signals.has_ended.load(Relaxed)
    }

    fn make(&self, moves: &[Move]) -> Result<Instant, Mishap> {
        let mut acted_at = Instant::now();
        for own in moves {
            match own {
                Move::Act(actions) => {
                    self.act(actions)?;
                    acted_at = Instant::now();
                }
                Move::Wait(time) => self.wait(*time)?,
                Move::OutlastGrace => {
                    let seconds = SHORT_GRACE + 1;
                    self.wait(Duration::from_secs(seconds.into()))?;
                    record(&self.shared, Event::Wait(seconds));
                }
                Move::Agree => match self.cluster.await_agreement(self.recovery_limit, &|| self.is_stopped())
                {
                    Ok(()) => {}
                    Err(ActionError::Stopped) => return Err(Mishap::Stopped),
                    Err(error) => return Err(Mishap::Breakdown(Breakdown::NoRecovery(error.to_string()))),
                },
            }
        }
        Ok(acted_at)
    }

    fn wait(&self, time: Duration) -> Result<(), Mishap> {
        let end = self.deadline.into_iter().fold(Instant::now() + time, Instant::min);
        while Instant::now() < end && !self.is_hurried.load(Relaxed) {
            if self.is_stopped() {
                return Err(Mishap::Stopped);
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    fn act(&self, actions: &[Action]) -> Result<(), Mishap> {
        for action in actions {
            log::info!("{action}");
            record(&self.shared, Event::Action(action.clone()));
        }
        let perform = |action| self.cluster.perform(action, &self.shared.keyspace, &|| self.is_stopped());
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = actions.iter().map(|action| scope.spawn(move || perform(action))).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        let (mut episodes, now) = (self.shared.episodes.lock(), self.shared.operations());
        let events = &mut episodes.last_mut().expect("a fault is under way").events;
        let first = events.len() - actions.len();
        for (at, (action, outcome)) in actions.iter().zip(outcomes).enumerate() {
            match outcome {
                // Writes miss a node until it is really back.
                Ok(()) if action.mends() => events[first + at].0 = now,
                Ok(()) => {}
                Err(ActionError::Impossible(reason)) => {
                    events.remove(first + at);
                    return Err(Mishap::Impossible(format!("{action}: {reason}")));
                }
                Err(ActionError::Failed(error)) => {
                    return Err(Mishap::Breakdown(Breakdown::Action(action.clone(), format!("{error:#}"))));
                }
                Err(ActionError::Stopped) => return Err(Mishap::Stopped),
            }
        }
        Ok(())
    }
}

/// Adds an event to the fault that is under way.
pub fn record(shared: &Shared, event: Event) {
    let operation = shared.operations();
    shared.episodes.lock().last_mut().expect("a fault is under way").events.push((operation, event));
}
