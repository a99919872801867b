//! When to flush and compact, so that operations meet data in SSTables.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use crate::check::Incident;
use crate::dice::Dice;
use crate::local::{FlushError, Flusher, Storage};
use crate::report::Counters;
use crate::run::state::Run;
use crate::run::worker::CLAIM;

const COMPACT_EVERY: u32 = 5;
/// Where some SSTables are compacted, that comes with every so many flushes, and picks among so many of the newest.
const COMPACT_SOME_EVERY: u32 = 3;
/// While a smaller share of the operations has met flushed data, a flush is due at once, and writes wait for it.
const WANTED_SHARE: f64 = 0.38;
/// An early flush needs at least this many operations since the last.
const FEWEST_OPERATIONS: u64 = 12;
/// How long a flush may keep a run that is over from ending.
const OVERTIME: Duration = Duration::from_secs(30);
/// The time that it takes to kill a command whose own limit is the same.
const KILLING: Duration = Duration::from_secs(1);

/// A flush, and the first operation that had not been given out when it began.
pub type Flush = (u64, Storage);

struct UnderWay {
    flush: Flush,
    /// Every operation below this one had ended when it began.
    covers: u64,
    outcome: oneshot::Receiver<Result<(), FlushError>>,
}

/// Those that have worked, and then the one that is under way.
pub type FlushLog = Rc<RefCell<Vec<Flush>>>;

pub struct Flushes<'a> {
    run: &'a Run,
    flusher: Flusher,
    compacts_some: bool,
    under_way: Option<UnderWay>,
    last_ended: Instant,
    /// The operations that had written something when the last one began.
    operations_then: u64,
    /// The flushes since the last compaction.
    uncompacted: u32,
    last_compaction: Instant,
    is_hurried: bool,
    log: FlushLog,
}

impl<'a> Flushes<'a> {
    pub fn new(run: &'a Run, flusher: Flusher, compacts_some: bool) -> Self {
        let now = Instant::now();
        let is_hurried = run.context.config.flushing.is_some_and(|flushing| flushing.adapts);
        Flushes {
            run,
            flusher,
            compacts_some,
            under_way: None,
            last_ended: now,
            operations_then: 0,
            uncompacted: 0,
            last_compaction: now,
            is_hurried,
            log: FlushLog::default(),
        }
    }

    pub fn log(&self) -> FlushLog {
        self.log.clone()
    }

    /// Those that have worked.
    pub fn count(&self) -> usize {
        self.log.borrow().len() - usize::from(self.under_way.is_some())
    }

    pub fn has_command(&self) -> bool {
        self.flusher.command.is_some()
    }

    /// Whether the last flush came early.
    pub fn is_hurried(&self) -> bool {
        self.is_hurried
    }

    pub fn is_compacting(&self) -> bool {
        self.under_way.as_ref().is_some_and(|own| own.flush.1 != Storage::Flush)
    }

    /// Starts a flush if one is due. `revisits` says whether the generator returns to old data at all.
    pub fn tend(&mut self, totals: &Counters, revisits: bool) {
        if let Some(Ok(outcome)) = self.under_way.as_mut().map(|own| own.outcome.try_recv()) {
            self.note(outcome);
        }
        let Some(flushing) = self.run.context.config.flushing else { return };
        let is_behind = flushing.adapts
            && revisits
            && (totals.operations_on_flushed_data as f64) < WANTED_SHARE * totals.writing_operations as f64
            && totals.writing_operations >= self.operations_then + FEWEST_OPERATIONS;
        if self.under_way.is_none() && (is_behind || self.last_ended.elapsed() >= flushing.every) {
            self.uncompacted += 1;
            // A major compaction cancels a repair, and is cancelled by a node that goes.
            let compacts = self.flusher.command.is_none()
                && self.run.context.timeline().acting_fault().is_none()
                && self.uncompacted >= COMPACT_EVERY
                && self.last_compaction.elapsed() >= flushing.every * (COMPACT_EVERY - 1);
            (self.operations_then, self.is_hurried) = (totals.writing_operations, is_behind);
            self.run.gates.flush.hold_writes(is_behind);
            self.start(if compacts { Storage::Compact } else { self.lesser_work() });
        }
    }

    fn lesser_work(&self) -> Storage {
        if !self.compacts_some || !self.uncompacted.is_multiple_of(COMPACT_SOME_EVERY) {
            return Storage::Flush;
        }
        let mut dice = Dice::new(&[self.count() as u64]);
        Storage::CompactSome(dice.between(1, (1 << COMPACT_SOME_EVERY) - 1) as u16)
    }

    fn start(&mut self, storage: Storage) {
        let (config, next) = (&self.run.context.config, self.run.operations.next());
        let unfinished = config.mutation_loops as u64 + CLAIM * config.threads.len() as u64;
        let (done, outcome) = oneshot::channel();
        self.log.borrow_mut().push((next, storage));
        self.under_way =
            Some(UnderWay { flush: (next, storage), covers: next.saturating_sub(unfinished), outcome });
        let (flusher, keyspace) = (self.flusher.clone(), self.run.context.keyspace.clone());
        // A plain thread, since a command that hangs must not keep castor from ending.
        std::thread::spawn(move || {
            let outcome = flusher.run(storage, &keyspace);
            drop(flusher);
            done.send(outcome)
        });
    }

    fn note(&mut self, outcome: Result<(), FlushError>) {
        let UnderWay { flush, covers, .. } =
            self.under_way.take().expect("only a flush that is under way can end");
        self.last_ended = Instant::now();
        if flush.1 == Storage::Compact {
            (self.uncompacted, self.last_compaction) = (0, Instant::now());
        }
        if outcome.is_err() {
            self.log.borrow_mut().pop();
        }
        match outcome {
            Ok(()) => self.run.gates.flush.set_flushed_below(covers),
            Err(FlushError::Node(error)) => log::debug!("{error:#}"),
            Err(FlushError::Command(error)) => {
                log::warn!("{error:#}");
                self.run
                    .tallies
                    .lead
                    .lock()
                    .account
                    .excuses
                    .record(Incident::FlushCommandFailed(&format!("{error:#}")));
            }
        }
        self.run.gates.flush.hold_writes(false);
    }

    /// Gives a flush that is under way a little time to end.
    pub async fn finish(&mut self) {
        if let Some(own) = &mut self.under_way
            && let Ok(Ok(outcome)) = tokio::time::timeout(OVERTIME + KILLING, &mut own.outcome).await
        {
            self.note(outcome);
        }
    }
}
