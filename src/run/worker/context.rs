//! What the loops of one thread share: a session with each cluster, and counters.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use anyhow::Result;
use futures_util::future::try_join_all;
use parking_lot::{Mutex, MutexGuard};
use smallvec::SmallVec;

use super::pace::Pacer;
use crate::check::{Excuse, Mismatch};
use crate::cluster::{Backoff, RECORD, Session};
use crate::dialect::Doubt;
use crate::dice::Dice;
use crate::generate::Workload;
use crate::history::Miss;
use crate::report::Counters;
use crate::run::state::{Evidence, Lost, Phase, Shared, Trail};
use crate::schema::ddl;

/// One for each cluster that was asked.
pub type Each<T> = SmallVec<[T; 2]>;

pub struct Worker {
    pub shared: Arc<Shared>,
    pub sessions: Vec<Session>,
    pub index: usize,
    /// Operations that this thread has claimed and not yet begun.
    pub claimed: RefCell<Range<u64>>,
    /// The pause after a write that cannot be sent again. It grows until a write succeeds.
    pub outage: RefCell<Option<Backoff>>,
    /// A read of the CDC log asks every stream, so only one loop at a time does that.
    pub change_log_turn: tokio::sync::Mutex<()>,
    counters: Arc<Mutex<Counters>>,
    /// Counts this thread's reads, to seed each.
    reads: Cell<u64>,
    pacer: Option<Pacer>,
}

impl Worker {
    pub async fn connect(index: usize, shared: Arc<Shared>, counters: Arc<Mutex<Counters>>) -> Result<Self> {
        let mut sessions =
            try_join_all(shared.clusters.iter().map(|cluster| Session::connect(&cluster.endpoint))).await?;
        for (session, cluster) in sessions.iter_mut().zip(&shared.clusters) {
            session.meter = cluster.meters[index].clone();
            session.set_replication(&cluster.replication);
            session.set_control_table(&ddl::qualified(&shared.keyspace, RECORD));
        }
        Ok(Worker {
            pacer: Pacer::new(&shared.config),
            shared,
            sessions,
            index,
            claimed: RefCell::default(),
            outage: RefCell::default(),
            change_log_turn: Default::default(),
            counters,
            reads: Cell::new(0),
        })
    }

    pub fn count(&self) -> MutexGuard<'_, Counters> {
        self.counters.lock()
    }

    pub fn excuse(&self, excuse: Excuse, sample: impl FnOnce() -> String) {
        self.count().excuses.note(excuse, sample);
    }

    pub fn read_dice(&self, seed: u64) -> Dice {
        Dice::new(&[seed, self.index as u64, self.reads.replace(self.reads.get() + 1), u64::MAX])
    }

    pub fn goes_on(&self, phase: &Phase) -> bool {
        !phase.is_over.load(Relaxed) && !self.shared.is_stopping()
    }

    /// Runs a request on each of these clusters at the same time.
    pub async fn on_each<T>(&self, sessions: &[Session], request: impl AsyncFn(&Session) -> T) -> Each<T> {
        if let Some(pacer) = &self.pacer {
            self.shared.pause(pacer.book(Instant::now())).await;
        }
        match sessions {
            [test] => [request(test).await].into_iter().collect(),
            [test, oracle] => <[T; 2]>::from(tokio::join!(request(test), request(oracle))).into(),
            _ => unreachable!("a run has one cluster or two"),
        }
    }

    /// Counts a request that got no answer. If its node has exited, the request may be the cause.
    pub fn note_miss(
        &self,
        session: &Session,
        miss: &Miss,
        workload: &Workload,
        trail: impl FnOnce() -> Trail,
    ) {
        let Some(doubt) = miss.failure.doubt() else { return };
        self.count().timeouts += 1;
        if doubt == Doubt::ConnectionLost && session.endpoint.is_local() {
            self.shared.record_lost(Lost {
                at: Instant::now(),
                side: session.endpoint.side,
                workload: workload.clone(),
                trail: trail(),
            });
        }
    }

    pub fn submit(&self, workload: &Workload, trail: Trail, mismatch: Mismatch, healed: bool) {
        if mismatch.symptom.refusal().is_some_and(|refusal| refusal.is_invalid()) {
            self.count().rejected_statements += 1;
        }
        // The coordinator listens until every worker is idle.
        let _ = self.shared.evidence.send(Evidence { workload: workload.clone(), trail, mismatch, healed });
    }
}
