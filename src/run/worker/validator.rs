//! The validation loop: read a slot that was written, or one that the reaper says is due.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::client::Client;
use super::reader::Reader;
use super::subject::Subject;
use super::{refuse, uncertain};
use crate::cql::{Query, Traits};
use crate::dice::Dice;
use crate::execute::Effort;
use crate::generate::{Place, Replicas};
use crate::pool::{Due, Lease};
use crate::run::state::{Run, Task};

const DRAWS: usize = 16;
/// A slot that is in use is passed over this many times, so that a hot one does not hold every reader.
const IMPATIENT_DRAWS: usize = 4;
const IDLE: Duration = Duration::from_millis(2);
const OVERDUE: Duration = Duration::from_secs(1);

pub struct Validator<'a> {
    client: Client<'a>,
    reader: Reader<'a>,
    thread: usize,
    reads: &'a Cell<u64>,
}

impl<'a> Validator<'a> {
    pub fn new(client: Client<'a>, thread: usize, reads: &'a Cell<u64>) -> Self {
        Validator { client, reader: Reader { client }, thread, reads }
    }

    /// Does one read. False when the phase has no more.
    pub async fn validate(&self) -> bool {
        let Client { run, phase, .. } = self.client;
        if let Some(due) = run.partitions.reaper.take() {
            Box::pin(self.revisit(due)).await;
        }
        if matches!(phase.task, Task::ReadOperations(_) | Task::ReadPlaces(_))
            && phase.numbers.claim(1).is_empty()
        {
            return false;
        }
        self.read_written(Effort::Full).await;
        true
    }

    /// As `validate`, but a read that hangs does not stop the checking.
    ///
    /// Until a cluster notices that a node has gone, what it sends there runs into the server's timeout,
    /// and soon every loop is waiting. So the loop meanwhile tries other partitions, each only briefly.
    pub async fn validate_with_relief(&self) -> bool {
        let mut read = std::pin::pin!(self.validate());
        if let Ok(has_more) = tokio::time::timeout(OVERDUE, &mut read).await {
            return has_more;
        }
        let has_more = Cell::new(None);
        let relief = Box::pin(async {
            while has_more.get().is_none() && !self.client.run.brake.is_stopping() {
                if self.client.executor.clusters.iter().any(|cluster| cluster.session.is_degraded()) {
                    self.read_written(Effort::Brief(OVERDUE)).await;
                } else {
                    tokio::time::sleep(OVERDUE / 20).await;
                }
            }
        });
        tokio::join!(async { has_more.set(Some(read.await)) }, relief);
        has_more.get() == Some(true)
    }

    async fn read_written(&self, effort: Effort) {
        let Client { run, phase, .. } = self.client;
        let number = self.reads.replace(self.reads.get() + 1);
        let mut dice = Dice::new(&[phase.workload.settings.seed, self.thread as u64, number, u64::MAX]);
        let Some(mut lease) = self.lease_written(&mut dice).await else {
            return tokio::time::sleep(IDLE).await;
        };
        let (began, due) = (Instant::now(), lease.due(lease.slot.progress));
        let subject = Subject::new(run, &phase.workload, due.place.table, [due]);
        let (is_relief, mut avoided) = (matches!(effort, Effort::Brief(_)), Vec::new());
        // Every other read leaves the replicas as they are, since their differences are worth reading too.
        let can_repair = number % 2 == 1 && self.client.executor.can_repair();
        let query = if is_relief {
            // The read that needs the fewest replicas.
            self.reader.steered(&subject, Query::whole_partition(subject.table(), &subject.keys()[0]))
        } else {
            let replicas = if can_repair { Replicas::CanBeRepaired } else { Replicas::MayDiffer };
            subject.family().query_of(replicas, due.progress.steps, &mut dice, &mut avoided)
        };
        if self.reader.avoids(&subject, &query) {
            return tokio::task::consume_budget().await;
        }
        if can_repair && subject.family().needs_repair(due.progress.steps, &query) {
            let everything = subject.family().read_all();
            if !Box::pin(self.client.executor.repair(subject.table(), everything)).await {
                return tokio::task::consume_budget().await;
            }
        }
        let judged = self.reader.examine_leased(&mut lease, &subject, &query, effort).await;
        if let Some(rows) = judged {
            let mut counters = self.client.count();
            counters.avoid(&avoided);
            counters.read_ops += 1;
            counters.validation_time.record(began.elapsed());
            counters.reads_with_rows += u64::from(rows > 0);
            counters.cover(Traits::of_query(subject.table(), &query), rows > 0);
        }
        // Read mode sends nothing that could write, even on a server that is wrong.
        if matches!(phase.task, Task::Work)
            && !is_relief
            && judged.is_some()
            && subject.family().is_due_for_refusal(&mut dice)
            && !run.partitions.pool.is_retired(due.place, due.progress.generation)
        {
            Box::pin(refuse::send(self.client, &mut lease, due, &mut dice)).await;
        }
    }

    fn draw_place(&self, dice: &mut Dice) -> Option<Place> {
        let phase = self.client.phase;
        match &phase.task {
            Task::ReadPlaces(places) => dice.choose(places.iter().copied()),
            Task::ReadOperations(count) => Some(phase.workload.place(dice.below(*count as usize) as u64)),
            _ => Some(phase.workload.earlier_place(phase.numbers.next(), dice)),
        }
    }

    async fn lease_written(&self, dice: &mut Dice) -> Option<Lease<'a>> {
        let (Run { context, partitions, expiry, .. }, workload) = (self.client.run, self.client.workload());
        for draw in 0..DRAWS {
            let mut drawn = (0..8 * workload.settings.shard.count).map_while(|_| self.draw_place(dice));
            let place = drawn.find(|&place| workload.owns(place))?;
            let lease = match partitions.pool.try_lease(place) {
                Some(lease) => lease,
                None if draw >= IMPATIENT_DRAWS => partitions.pool.claim(place).await,
                None => continue,
            };
            let progress = lease.slot.progress;
            let is_written = progress.steps > 0 && progress.generation >= workload.tables[place.table].floor;
            // A lone loop waits for a rest to end, where passing over the slot would let the clock steer it.
            let rest = expiry.rest_left(&lease.slot);
            if is_written && (context.config.is_serial() || rest.is_zero()) {
                if expiry.note_idle(rest) {
                    log::warn!(
                        "a lone loop waits for each short TTL to run out, and in a small pool that is most of its time; \
                         give --without short-ttl, a larger --partition-count or more --concurrency"
                    );
                }
                return self.client.await_rest(&lease).await.then_some(lease);
            }
        }
        None
    }

    async fn revisit(&self, due: Due) {
        let (Run { context, partitions, expiry, .. }, place) = (self.client.run, due.place);
        let mut lease = partitions.pool.claim(place).await;
        let work = &self.client.workload().tables[place.table];
        let (now, generation) = (lease.slot.progress, due.progress.generation);
        let begun = u64::from(now.generation) + u64::from(now.steps > 0);
        let are_keys_reused = begun > u64::from(generation) + u64::from(work.lap());
        if are_keys_reused || generation < work.floor {
            return;
        }
        if partitions.pool.is_retired(place, generation) {
            if let Some(unknown) = partitions.unknown_step(place, generation)
                && context.knows_history
            {
                uncertain::examine(self.client, place, generation, &unknown).await;
            }
            return;
        }
        let is_deleted = generation != now.generation
            && work.family(place.slot, due.progress).is_wiped_after(due.progress.steps);
        if !is_deleted && !expiry.rest_left(&lease.slot).is_zero() {
            return;
        }
        let due = if is_deleted { due } else { lease.due(work.progress_of(place.slot, generation, now)) };
        let subject = Subject::new(self.client.run, self.client.workload(), place.table, [due]);
        let query = self.reader.steered(&subject, subject.family().read_all());
        if self.reader.examine_leased(&mut lease, &subject, &query, Effort::Full).await.is_some()
            && is_deleted
        {
            self.client.count().deleted_partition_checks += subject.family().members().len() as u64;
        }
    }
}
