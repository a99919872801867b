//! Carries out the moves of a fault on a thread of its own, and records each action.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use crate::cql::SHORT_GRACE;
use crate::dialect::Action;
use crate::execute::{Mishap, act, await_agreement};
use crate::generate::Move;
use crate::history::{Episode, Event};
use crate::local::{LocalCluster, Scope};
use crate::run::state::Run;

const POLL: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub struct Mover {
    pub run: Arc<Run>,
    pub cluster: Arc<LocalCluster>,
    pub recovery_limit: Duration,
    /// After this, or once `is_hurried` is set, a fault is mended without delay.
    pub deadline: Option<Instant>,
    pub is_hurried: Arc<AtomicBool>,
    pub tables: Tables,
}

/// Those that the actions may touch which are not for all of the keyspace.
#[derive(Clone, Default)]
pub struct Tables {
    /// Set if a known issue keeps a scrub from all others.
    pub scrubbed: Option<Vec<String>>,
    pub restored: Vec<String>,
    /// The races go on at rest, so their tables are spared.
    pub damaged: Vec<String>,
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
        self.run.brake.has_ended()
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
                    self.record(Event::Wait(seconds));
                }
                Move::Agree => await_agreement(&self.cluster, self.recovery_limit, &|| self.is_stopped())?,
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
            self.record(Event::Action(action.clone()));
        }

        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> =
                actions.iter().map(|action| scope.spawn(move || self.perform(action))).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        });
        let now = self.run.operations.next();
        self.run.context.timeline().edit_fault(|Episode { events, .. }| {
            let first = events.len() - actions.len();
            for (at, (action, outcome)) in actions.iter().zip(outcomes).enumerate() {
                match outcome {
                    // Writes miss a node until it is really back.
                    Ok(()) if action.mends() => events[first + at].0 = now,
                    Err(Mishap::Impossible(_)) => _ = events.remove(first + at),
                    _ => {}
                }
                outcome?;
            }
            Ok(())
        })
    }

    fn perform(&self, action: &Action) -> Result<(), Mishap> {
        let tables = match action {
            Action::Scrub(_) => self.tables.scrubbed.clone(),
            Action::Snapshot | Action::Restore(_) => Some(self.tables.restored.clone()),
            Action::BreakDisk { .. } => Some(self.tables.damaged.clone()),
            _ => None,
        };
        let context = &self.run.context;
        let scope = Scope { keyspace: context.keyspace.clone(), tables };
        act(&self.cluster, context.timeline(), action, &scope, &|| self.is_stopped())
    }

    /// Adds an event to the fault that is under way.
    pub fn record(&self, event: Event) {
        let operation = self.run.operations.next();
        self.run.context.timeline().edit_fault(|episode| episode.events.push((operation, event)));
    }
}
