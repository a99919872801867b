//! The sweep's scans of one range of tokens: its keys, and then long reads of its rows and its indexes.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::client::Client;
use super::reader::Reader;
use super::subject::Subject;
use crate::check::scan::{self, Written};
use crate::check::{Mismatch, may_outlive_truncate, may_strand_views};
use crate::cql::{Key, Query, Trait, Traits, Value, token};
use crate::dice::Dice;
use crate::execute::{Effort, Examined, Executor};
use crate::generate::{Avoidance, Place, Shard};
use crate::history::Episode;
use crate::issues::OtherPartitions;
use crate::model::Model;
use crate::pool::Due;
use crate::run::config::Oracle;
use crate::run::state::Entry;

/// The partitions that one long read covers.
const LONG_READ: usize = 48;
const PAGE_SIZES: [usize; 4] = [7, 30, 100, Query::DEFAULT_PAGE_SIZE];

pub struct RangeScan<'a> {
    client: Client<'a>,
    reader: Reader<'a>,
    table: usize,
    /// The partitions of the range, by token.
    entries: &'a [Entry],
}

/// A partition of the plan, with a way to find out more.
struct Planned<'a> {
    scan: &'a RangeScan<'a>,
    entry: Entry,
    /// The other cluster's keys, where that is the only oracle.
    oracles_keys: Option<&'a [Key]>,
}

impl Written for Planned<'_> {
    fn token(&self) -> i64 {
        self.entry.token
    }

    fn key(&self) -> Key {
        self.scan.subject(&[self.entry]).keys()[usize::from(self.entry.member)].clone()
    }

    fn is_deleted(&self) -> bool {
        self.entry.is_deleted
    }

    fn has_rows(&self) -> bool {
        if let Some(keys) = self.oracles_keys {
            return keys.contains(&self.key());
        }
        let subject = self.scan.subject(&[self.entry]);
        let query = Query::whole_partition(subject.table(), &self.key());
        !Model::after(subject.table(), subject.history(&query).iter()).answer(&query).is_empty()
    }
}

impl<'a> RangeScan<'a> {
    pub fn new(client: Client<'a>, table: usize, entries: &'a [Entry]) -> Self {
        RangeScan { client, reader: Reader { client }, table, entries }
    }

    pub async fn run(&self, tokens: RangeInclusive<i64>) {
        let (client, workload, entries) = (self.client, self.client.workload(), self.entries);
        let mut dice =
            Dice::new(&[workload.settings.seed, self.table as u64, tokens.start().cast_unsigned()]);
        let mut query =
            Query::keys_between(&workload.tables[self.table].table, *tokens.start(), *tokens.end());
        query.page_size = PAGE_SIZES[dice.between(1, PAGE_SIZES.len() - 1)];
        let Some(listed) = self.list_keys(&self.steered_listing(query)).await else { return };
        for key in listed.iter().filter(|key| self.is_stray(key)).take(client.run.context.config.error_budget)
        {
            if !client.goes_on() {
                return;
            }
            let subject = Subject::stray(client.run, workload, self.table, key.clone());
            self.reader.examine(&subject, &Query::whole_partition(subject.table(), key), Effort::Full).await;
        }
        client.count().scanned_ranges += 1;
        let start = dice.below(entries.len().saturating_sub(LONG_READ) + 1);
        self.read_at_length(&entries[start..entries.len().min(start + LONG_READ)], &mut dice).await;
    }

    /// A form of this `SELECT DISTINCT` that lists the same keys and is not to be avoided, if there is one.
    fn steered_listing(&self, distinct: Query) -> Query {
        let nobody = self.subject(&[]);
        let issues = &nobody.workload.settings.issues;
        let between_replicas =
            nobody.with_read(&distinct, OtherPartitions::Met, |read| issues.between_replicas(read));
        let Some(issue) = between_replicas.or_else(|| nobody.bars(&distinct, OtherPartitions::Met)) else {
            return distinct;
        };
        let every_row = Query { distinct: false, ..distinct.clone() };
        let mut forms = vec![Query { per_partition_limit: Some(1), ..every_row.clone() }, every_row];
        if between_replicas.is_none() {
            forms.insert(0, distinct);
        }
        let allowed = |form: &Query| match nobody.bars(form, OtherPartitions::Met) {
            None => Some(form.clone()),
            Some(_) => nobody.milder(form, OtherPartitions::Met),
        };
        // The keys must be listed somehow.
        let query = forms.iter().find_map(allowed).unwrap_or_else(|| forms[0].clone());
        let lost = if query.distinct { Traits::default() } else { Trait::Distinct.into() };
        self.client.count().avoid(&[Avoidance { issue, lost, is_altered: true }]);
        query
    }

    /// The generations that these partitions belong to.
    fn subject(&self, entries: &[Entry]) -> Subject<'a> {
        let (workload, mut dues) = (self.client.workload(), BTreeSet::new());
        for entry in entries {
            let place = Place { table: self.table, slot: entry.slot };
            let slot = self.client.run.partitions.pool.get(place);
            let progress =
                workload.tables[self.table].progress_of(entry.slot, entry.generation, slot.progress);
            dues.insert(Due { place, progress, last_operation: slot.last_operation });
        }
        Subject::new(self.client.run, workload, self.table, dues)
    }

    /// The entries whose generations have not been retired since the plan was made.
    fn still_certain(&self, entries: &[Entry]) -> Vec<Entry> {
        let pool = &self.client.run.partitions.pool;
        let is_certain =
            |entry: &Entry| !pool.is_retired(Place { table: self.table, slot: entry.slot }, entry.generation);
        entries.iter().copied().filter(is_certain).collect()
    }

    /// Every key that a cluster has listed. `None` if the phase ended first.
    async fn list_keys(&self, query: &Query) -> Option<Vec<Key>> {
        let (nobody, all) = (self.subject(&[]), RefCell::new(Vec::new()));
        let question = self.reader.question(&nobody, query, Effort::Full);
        let listener = &self.client.listener(|| nobody.trail(query));
        let executor = Executor { listener, ..self.client.executor };
        while self.client.goes_on() {
            match executor
                .examine_keys(&question, |lists| self.judge(query, &lists, &mut all.borrow_mut()))
                .await
            {
                Examined::Unchecked => _ = self.client.run.brake.pause(Duration::from_millis(50)).await,
                Examined::Right(_) => return Some(all.into_inner()),
                Examined::Wrong(wrong) => {
                    self.client.submit(self.subject(self.neighbours(&wrong.mismatch)).trail(query), wrong);
                    return Some(all.into_inner());
                }
            }
        }
        None
    }

    /// Leaves the keys of all lists in `all`.
    fn judge(&self, query: &Query, lists: &[Vec<Key>], all: &mut Vec<Key>) -> Result<(), Box<Mismatch>> {
        *all = lists.concat();
        all.sort_by_cached_key(|key| token(key));
        all.dedup();
        let oracles_keys = (self.client.run.context.config.oracle == Oracle::Cluster).then_some(&all[..]);
        let entries = self.still_certain(self.entries);
        for (cluster, listed) in self.client.executor.clusters.iter().zip(lists) {
            let planned = entries.iter().map(|&entry| Planned { scan: self, entry, oracles_keys });
            if let Some(breach) = scan::judge(query, listed, planned) {
                return Err(breach.mismatch(cluster.side().into()).into());
            }
        }
        Ok(())
    }

    /// A finding has the history of the partition in question, and of its neighbours on the ring.
    fn neighbours(&self, mismatch: &Mismatch) -> &'a [Entry] {
        let shown = mismatch.expected.iter().chain(mismatch.actual.iter()).next();
        let centre =
            shown.map_or(i64::MIN, |row| token(&row.cells().flatten().map(Value::new).collect::<Key>()));
        let start = self.entries.partition_point(|entry| entry.token < centre).saturating_sub(LONG_READ / 4);
        &self.entries[start..self.entries.len().min(start + LONG_READ / 2)]
    }

    /// Reads every row of these neighbours on the ring in one scan, and some of them through an index.
    async fn read_at_length(&self, entries: &[Entry], dice: &mut Dice) {
        let (context, entries) = (&self.client.run.context, self.still_certain(entries));
        let [first, .., last] = entries[..] else { return };
        let mut subject = self.subject(&entries);
        let has_stranded = |episode: &Episode| may_strand_views(episode.fault, &context.clusters[0].dialect);
        subject.are_others_settled = subject.workload.settings.shard == Shard::WHOLE
            && !context.timeline().episodes().iter().any(has_stranded);
        let mut scan = Query::between(subject.table().ids(), first.token, last.token);
        scan.page_size = PAGE_SIZES[dice.below(PAGE_SIZES.len())];
        let written: Vec<_> = subject.families().filter(|(_, due)| due.progress.steps > 0).collect();
        let predicates = dice
            .choose(written.into_iter())
            .and_then(|(family, due)| family.indexed_predicates(due.progress.steps, dice));
        let search = predicates.map(|predicates| Query {
            filter: [scan.filter.clone(), predicates].concat(),
            allow_filtering: true,
            ..scan.clone()
        });
        for query in [scan].into_iter().chain(search) {
            if let Some(query) = self.without_known_issue(&subject, query)
                && self.client.goes_on()
                && !self.reader.avoids(&subject, &query)
                && let Examined::Right(rows) = self.reader.examine(&subject, &query, Effort::Full).await
            {
                let mut counters = self.client.count();
                counters.long_reads += 1;
                counters.cover(Traits::of_query(subject.table(), &query), rows > 0);
            }
        }
    }

    fn without_known_issue(&self, subject: &Subject, query: Query) -> Option<Query> {
        let Some(issue) = subject.bars(&query, OtherPartitions::Met) else { return Some(query) };
        let milder = subject.milder(&query, OtherPartitions::Met);
        let kept = milder.as_ref().map(|own| Traits::of_query(subject.table(), own));
        let lost = Traits::of_query(subject.table(), &query).without(kept.unwrap_or_default());
        self.client.count().avoid(&[Avoidance { issue, lost, is_altered: milder.is_some() }]);
        milder
    }

    /// Whether this key must be empty, since no generation that the sweep reads back has it. Each key is judged by one shard.
    fn is_stray(&self, key: &Key) -> bool {
        let (run, workload) = (self.client.run, self.client.workload());
        let (work, shard) = (&workload.tables[self.table], workload.settings.shard);
        let Some((slot, first)) = work.locate(key) else { return shard.owns(token(key) as u64) };
        let place = Place { table: self.table, slot };
        match work.latest_generation(slot, first, run.partitions.pool.get(place).progress) {
            _ if !shard.owns(slot) => false,
            None => true,
            Some(generation) if generation >= work.floor => false,
            Some(_) => {
                let (is_late, partition) =
                    (run.unanswered.may_be_late(place, first), || work.table.describe_key(key));
                !may_outlive_truncate(is_late, partition, &mut self.client.count().account.excuses)
            }
        }
    }
}
