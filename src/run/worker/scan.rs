//! The sweep's scans of one range of tokens: its keys, and then long reads of its rows and its indexes.

use std::cell::RefCell;
use std::ops::RangeInclusive;

use super::context::{Each, Worker};
use super::examine::{Examined, Patience, conditions};
use super::subject::Subject;
use crate::check::read::Attempt;
use crate::check::scan::{self, Written};
use crate::check::{Answer, Excuse, Mismatch, pages};
use crate::cluster::{Effort, Pager, Request, Session};
use crate::cql::{Key, Query, Trait, Traits, Value, token};
use crate::dialect::known_issues::Strangers;
use crate::dice::Dice;
use crate::generate::{Avoidance, Place, Shard, Workload};
use crate::history::{Conditions, Reading};
use crate::model::Model;
use crate::pool::Due;
use crate::run::config::Oracle;
use crate::run::state::{Entry, Phase};

/// The partitions that one long read covers.
const LONG_READ: usize = 48;
const PAGE_SIZES: [usize; 4] = [7, 30, 100, Query::DEFAULT_PAGE_SIZE];

/// A partition of the plan, with a way to find out more.
struct Planned<'a> {
    worker: &'a Worker,
    workload: &'a Workload,
    table: usize,
    entry: Entry,
    /// The other cluster's keys, where that is the only oracle.
    oracles_keys: Option<&'a [Key]>,
}

impl Planned<'_> {
    fn subject(&self) -> Subject<'_> {
        Subject::new(self.workload, self.table, self.worker.dues(self.workload, self.table, &[self.entry]))
    }
}

impl Written for Planned<'_> {
    fn token(&self) -> i64 {
        self.entry.token
    }

    fn key(&self) -> Key {
        self.subject().keys()[usize::from(self.entry.member)].clone()
    }

    fn is_deleted(&self) -> bool {
        self.entry.is_deleted
    }

    fn has_rows(&self) -> bool {
        if let Some(keys) = self.oracles_keys {
            return keys.contains(&self.key());
        }
        let subject = self.subject();
        let query = Query::whole_partition(subject.table(), &self.key());
        !Model::after(subject.table(), subject.history(&query).iter()).answer(&query).is_empty()
    }
}

impl Worker {
    pub async fn scan(&self, phase: &Phase, table: usize, tokens: RangeInclusive<i64>, entries: &[Entry]) {
        let workload = &phase.workload;
        let mut dice = Dice::new(&[workload.settings.seed, table as u64, tokens.start().cast_unsigned()]);
        let mut query = Query::keys_between(&workload.tables[table].table, *tokens.start(), *tokens.end());
        query.page_size = PAGE_SIZES[dice.between(1, PAGE_SIZES.len() - 1)];
        let query = self.steered_listing(&Subject::new(workload, table, []), query);
        let Some(listed) = self.scan_keys(phase, table, &query, entries).await else { return };
        let strays = listed
            .iter()
            .filter(|key| self.is_stray(workload, table, key))
            .take(self.shared.config.error_budget);
        for key in strays {
            if !self.goes_on(phase) {
                return;
            }
            let subject = Subject::stray(workload, table, key.clone());
            self.examine(&subject, &Query::whole_partition(subject.table(), key), Patience::Full).await;
        }
        self.count().scanned_ranges += 1;
        let start = dice.below(entries.len().saturating_sub(LONG_READ) + 1);
        self.read_at_length(phase, table, &entries[start..entries.len().min(start + LONG_READ)], &mut dice)
            .await;
    }

    /// A form of this `SELECT DISTINCT` that lists the same keys and is not to be avoided, if there is one.
    fn steered_listing(&self, nobody: &Subject, distinct: Query) -> Query {
        let issues = &nobody.workload.settings.issues;
        let between_replicas =
            nobody.with_read(&distinct, Strangers::Met, |read| issues.between_replicas(read));
        let Some(issue) = between_replicas.or_else(|| nobody.bars(&distinct, Strangers::Met)) else {
            return distinct;
        };
        let every_row = Query { distinct: false, ..distinct.clone() };
        let first_rows = Query { per_partition_limit: Some(1), ..every_row.clone() };
        let forms: Vec<_> = between_replicas
            .is_none()
            .then_some(distinct)
            .into_iter()
            .chain([first_rows, every_row])
            .collect();
        let allowed = |form: &Query| match nobody.bars(form, Strangers::Met) {
            None => Some(form.clone()),
            Some(_) => nobody.milder(form, Strangers::Met),
        };
        // The keys must be listed somehow.
        let query = forms.iter().find_map(allowed).unwrap_or_else(|| forms[0].clone());
        let lost = if query.distinct { Traits::default() } else { Trait::Distinct.into() };
        self.count().avoid(&[Avoidance { issue, lost, is_altered: true }]);
        query
    }

    /// The generations that these partitions belong to.
    fn dues(&self, workload: &Workload, table: usize, entries: &[Entry]) -> Vec<Due> {
        let due = |entry: &Entry| {
            let place = Place { table, slot: entry.slot };
            let slot = self.shared.pool.get(place);
            Due {
                place,
                progress: workload.tables[table].progress_of(entry.slot, entry.generation, slot.progress),
                last_operation: slot.last_operation,
            }
        };
        let mut dues: Vec<_> = entries.iter().map(due).collect();
        dues.sort_unstable();
        dues.dedup();
        dues
    }

    /// The entries whose generations have not been retired since the plan was made.
    fn still_judged(&self, table: usize, entries: &[Entry]) -> Vec<Entry> {
        let is_judged =
            |entry: &Entry| !self.shared.pool.is_retired(Place { table, slot: entry.slot }, entry.generation);
        entries.iter().copied().filter(is_judged).collect()
    }

    /// Every key that a cluster has listed. `None` if the phase ended first.
    async fn scan_keys(
        &self,
        phase: &Phase,
        table: usize,
        query: &Query,
        entries: &[Entry],
    ) -> Option<Vec<Key>> {
        let (workload, listed) = (&phase.workload, RefCell::new(Vec::new()));
        let nobody = Subject::new(workload, table, []);
        while self.goes_on(phase) {
            let attempt = async || {
                let (attempt, keys) = self.attempt_scan(&nobody, table, query, entries).await;
                listed.replace(keys);
                attempt
            };
            match self.persist(&nobody, query, attempt).await {
                Examined::Unchecked => continue,
                Examined::Right(_) => {}
                Examined::Wrong { mismatch, healed } => {
                    // The finding has the history of the partition in question, and of its neighbours on the ring.
                    let shown = mismatch.expected.iter().chain(mismatch.actual.iter()).next();
                    let centre = shown.map_or(i64::MIN, |row| {
                        token(&row.cells().flatten().map(Value::new).collect::<Key>())
                    });
                    let start =
                        entries.partition_point(|entry| entry.token < centre).saturating_sub(LONG_READ / 4);
                    let near = &entries[start..entries.len().min(start + LONG_READ / 2)];
                    let subject = Subject::new(workload, table, self.dues(workload, table, near));
                    self.submit(workload, subject.trail(query), *mismatch, healed);
                }
            }
            return Some(listed.into_inner());
        }
        None
    }

    async fn attempt_scan(
        &self,
        nobody: &Subject<'_>,
        table: usize,
        query: &Query,
        entries: &[Entry],
    ) -> (Attempt, Vec<Key>) {
        let outcomes =
            self.on_each(&self.sessions, async |session| self.list_keys(session, nobody, query).await).await;
        let answers: Each<_> = match outcomes.into_iter().collect() {
            Ok(answers) => answers,
            Err(excuse) => return (Attempt::Unanswered(excuse), Vec::new()),
        };
        let mut all: Vec<_> = answers.iter().flatten().flatten().cloned().collect();
        all.sort_by_cached_key(|key| token(key));
        all.dedup();
        let entries = self.still_judged(table, entries);
        for (session, answer) in self.sessions.iter().zip(&answers) {
            let blame = session.endpoint.side.into();
            let listed = match answer {
                Ok(listed) => listed,
                Err(symptom) => {
                    return (
                        Attempt::Wrong(
                            Mismatch::bare(symptom.clone(), blame),
                            conditions(&self.sessions, &answers).await,
                        ),
                        all,
                    );
                }
            };
            let oracles_keys = (self.shared.config.oracle == Oracle::Cluster).then_some(&all[..]);
            let planned = entries.iter().map(|&entry| Planned {
                worker: self,
                workload: nobody.workload,
                table,
                entry,
                oracles_keys,
            });
            if let Some(breach) = scan::judge(query, listed, planned) {
                return (Attempt::Wrong(breach.mismatch(blame), Conditions::default()), all);
            }
        }
        (Attempt::Right { rows: 0 }, all)
    }

    async fn list_keys(
        &self,
        session: &Session,
        nobody: &Subject<'_>,
        query: &Query,
    ) -> Result<Answer<Vec<Key>>, Excuse> {
        let request = Request::read(&self.shared.keyspace, nobody.table(), query);
        let goes_on = |is_starved| self.shared.goes_on(is_starved);
        let (mut pager, mut keys, mut order) =
            (Pager::new(session, &request, Effort::Full(&goes_on)), Vec::new(), scan::Order::default());
        let lists_every_row = !query.distinct && query.per_partition_limit.is_none();
        let end = loop {
            let page = match pager.next().await {
                Ok(page) => page,
                Err(end) => break end,
            };
            let rows = match pages::page_rows(nobody.table(), query, page, &mut self.count().excuses) {
                Ok(rows) => rows,
                Err(symptom) => return Ok(Err(symptom)),
            };
            for row in rows.iter() {
                let key: Key = row.cells().flatten().map(Value::new).collect();
                if lists_every_row && keys.last() == Some(&key) {
                    continue;
                }
                let is_out_of_order = order.breach(query, &key).is_some();
                keys.push(key);
                // Pages that start again from the top with ever new states would have no end.
                if is_out_of_order {
                    return Ok(Ok(keys));
                }
            }
        };
        let reading = Reading { pages: Default::default(), earlier_misses: pager.earlier_misses, end };
        self.note_misses(session, &reading, nobody, query);
        Ok(pages::ending(&reading, &mut self.count().excuses)?.map(|()| keys))
    }

    /// Reads every row of these neighbours on the ring in one scan, and some of them through an index.
    async fn read_at_length(&self, phase: &Phase, table: usize, entries: &[Entry], dice: &mut Dice) {
        let (workload, entries) = (&phase.workload, self.still_judged(table, entries));
        let [first, .., last] = entries[..] else { return };
        let mut subject = Subject::new(workload, table, self.dues(workload, table, &entries));
        subject.is_at_rest = workload.settings.shard == Shard::WHOLE;
        let mut scan = Query::between(subject.table().ids(), first.token, last.token);
        scan.page_size = PAGE_SIZES[dice.below(PAGE_SIZES.len())];
        let written = subject.families().filter(|(_, due)| due.progress.steps > 0);
        let predicates = dice
            .choose(written.collect::<Vec<_>>().into_iter())
            .and_then(|(family, due)| family.indexed_predicates(due.progress.steps, dice));
        let search = predicates.map(|predicates| Query {
            filter: [scan.filter.clone(), predicates].concat(),
            allow_filtering: true,
            ..scan.clone()
        });
        for mut query in [scan].into_iter().chain(search) {
            if let Some(issue) = subject.bars(&query, Strangers::Met) {
                let milder = subject.milder(&query, Strangers::Met);
                let kept = milder.as_ref().map(|own| Traits::of_query(subject.table(), own));
                let lost = Traits::of_query(subject.table(), &query).without(kept.unwrap_or_default());
                self.count().avoid(&[Avoidance { issue, lost, is_altered: milder.is_some() }]);
                let Some(milder) = milder else { continue };
                query = milder;
            }
            let traits = Traits::of_query(subject.table(), &query);
            if self.goes_on(phase)
                && let Examined::Right(rows) = self.examine(&subject, &query, Patience::Full).await
            {
                let mut counters = self.count();
                counters.long_reads += 1;
                counters.cover(traits, rows > 0);
            }
        }
    }

    /// Whether no generation that the sweep reads back, or has given up on, has this key.
    /// Each key is judged by one shard.
    fn is_stray(&self, workload: &Workload, table: usize, key: &Key) -> bool {
        let (work, shard) = (&workload.tables[table], workload.settings.shard);
        let Some((slot, first)) = work.locate(key) else { return shard.owns(token(key) as u64) };
        if !shard.owns(slot) {
            return false;
        }
        let now = self.shared.pool.get(Place { table, slot }).progress;
        let Some(generation) = work.latest_generation(slot, first, now) else { return true };
        let is_truncated = generation < work.floor;
        if is_truncated && self.shared.had_timeouts() {
            self.excuse(Excuse::LateWrite, || work.table.describe_key(key));
            return false;
        }
        is_truncated
    }
}
