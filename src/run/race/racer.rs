//! The loop of the contended workload: which round comes next, in which table, and what becomes of its history.

use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;
use strum::VariantArray;
use tokio::sync::mpsc::UnboundedSender;

use super::changes::beside_change;
use super::round::{Round, Track};
use super::waiting::Waiting;
use crate::check::race::{Verdict, account_for, drop_repeats, judge};
use crate::check::{Incident, Race};
use crate::cluster::Consistency;
use crate::cql::{Query, Table, Traits, Write};
use crate::generate::race::{Alteration, Call, Cql, Kind, PREFIX, Plan, Shape, Target};
use crate::generate::{Avoidance, Settings};
use crate::history::Failure;
use crate::issues::{Avoid, OtherPartitions, Read};

use crate::report::Counters;
use crate::run::state::Run;
use crate::schema::ddl;

/// The races rest after each round, so that they send no more than this many statements in a second,
const MOST_RATE: u32 = 300;
/// and for three times as long as the round took, up to a limit, so that a slow cluster gets less.
const REST_FOR_WORK: u32 = 3;
const LONGEST_REST: Duration = Duration::from_secs(1);
const NO_TABLE_PAUSE: Duration = Duration::from_millis(500);
/// Schema changes grow rarer as a run goes on, down to one in so many rounds.
const WIDEST_GAP: u64 = 80;
/// A table whose change could not be confirmed is left behind. After so many, schema changes end.
const MOST_CHANGING_TABLES: usize = 20;

pub struct Racer<'a> {
    track: Track<'a>,
    run: &'a Run,
    settings: &'a Settings,
    shape: Shape,
    found: &'a UnboundedSender<Race>,
    /// Starts the names of this run's tables.
    stem: String,
    kinds: Vec<Kind>,
    /// Those that have been created, as they are now.
    tables: Vec<Table>,
    /// The tables that have been left behind.
    given_up: usize,
    plans: u64,
    turns: usize,
    changes: u64,
    coming_changes: Vec<Alteration>,
    rounds_until_change: u64,
    waiting: Waiting,
    last_look: Instant,
}

impl<'a> Racer<'a> {
    pub fn new(
        track: Track<'a>,
        run: &'a Run,
        settings: &'a Settings,
        shape: Shape,
        found: &'a UnboundedSender<Race>,
    ) -> Self {
        let mut kinds = Kind::VARIANTS.to_vec();
        // A counter cannot be written at `ANY`.
        let has_counters = track.cluster().session.endpoint.levels.write != Consistency::Any;
        kinds.retain(|&kind| kind.is_possible(settings.features) && (has_counters || kind != Kind::Counters));
        Racer {
            rounds_until_change: kinds.len() as u64 - 1,
            track,
            run,
            settings,
            shape,
            found,
            // A keyspace that is kept may have the tables of an earlier run, in any state.
            stem: format!("{PREFIX}{:06x}", rand::random::<u32>() >> 8),
            kinds,
            tables: Vec::new(),
            given_up: 0,
            plans: 0,
            turns: 0,
            changes: 0,
            coming_changes: Vec::new(),
            waiting: Waiting::default(),
            last_look: Instant::now(),
        }
    }

    pub async fn race(&mut self) {
        // Now, since faults may leave little time for it later.
        for kind in self.kinds.clone() {
            if (self.track.goes_on)() {
                self.table(kind).await;
            }
        }
        while (self.track.goes_on)() && !self.kinds.is_empty() {
            let start = Instant::now();
            let rounds = self.next_rounds().await;
            if rounds.is_empty() {
                tokio::time::sleep(NO_TABLE_PAUSE).await;
            }
            let sent = rounds.iter().map(|round| round.history.borrow().operations.len() as u32).sum::<u32>();
            let worked = rounds
                .last()
                .map_or(Duration::ZERO, |round| Duration::from_micros(round.micros(Instant::now())));
            rounds.into_iter().for_each(|round| self.end(round));
            if self.last_look.elapsed() > Waiting::PAUSE {
                self.look().await;
            }
            let for_rate = self.track.spacing.max(Duration::from_secs(1) / MOST_RATE) * sent.max(1);
            let until = (start + for_rate).max(Instant::now() + LONGEST_REST.min(worked * REST_FOR_WORK));
            while (self.track.goes_on)() && Instant::now() < until {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        }
    }

    /// Waits for the batch log, if any round needs it.
    pub async fn settle(&mut self) {
        let start = Instant::now();
        self.look().await;
        if !self.waiting.is_empty() {
            log::info!("a logged batch is there in part; waiting for the batch log");
        }
        while !self.waiting.is_empty() && start.elapsed() < Waiting::PATIENCE {
            tokio::time::sleep(Waiting::PAUSE).await;
            self.look().await;
        }
    }

    /// Counts what is left undone.
    pub fn close(mut self) {
        if self.turns > 0 && self.plans == 0 {
            log::warn!("no race was run, because its tables could not be created");
        }
        self.waiting.give_up().into_iter().for_each(|round| self.count(round));
    }

    async fn look(&mut self) {
        for round in self.waiting.look(&self.track).await {
            self.count(round);
        }
        self.last_look = Instant::now();
    }

    async fn next_rounds(&mut self) -> Vec<Round> {
        let is_due = self.rounds_until_change == 0 || self.kinds == [Kind::SchemaChanges];
        if is_due
            && self.kinds.contains(&Kind::SchemaChanges)
            && let Some(rounds) = self.change().await
        {
            return rounds;
        }
        self.rounds_until_change = self.rounds_until_change.saturating_sub(1);
        let plain: Vec<_> = self.kinds.iter().copied().filter(|&kind| kind != Kind::SchemaChanges).collect();
        let Some(&kind) = plain.get(self.turns % plain.len().max(1)) else { return Vec::new() };
        self.turns += 1;
        let Some(table) = self.table(kind).await else { return Vec::new() };
        let plan = draw(self.settings, &mut self.plans, kind, (&self.shape, &table), &self.run.tallies.races);
        let round = Round::new(&self.track, &self.shape, &table, plan);
        round.run(&self.track, Duration::ZERO).await;
        vec![round]
    }

    /// The right to send a schema statement, if this is a time for one.
    fn schema_turn(&self) -> Option<tokio::sync::MutexGuard<'a, ()>> {
        let turn = self.run.gates.schema.turn.try_lock().ok()?;
        (!self.track.is_in_fault()).then_some(turn)
    }

    async fn change(&mut self) -> Option<Vec<Round>> {
        let mut table = self.table(Kind::SchemaChanges).await?;
        if self.track.is_broken() {
            return None;
        }
        let turn = self.schema_turn()?;
        if self.coming_changes.is_empty() {
            self.coming_changes = Alteration::cycle(self.settings.seed, self.changes, self.settings.features);
        }
        let (change, before) = (self.coming_changes.remove(0), table.clone());
        self.changes += 1;
        self.rounds_until_change = WIDEST_GAP.min(1 + self.changes);
        let plan = || {
            draw(
                self.settings,
                &mut self.plans,
                Kind::SchemaChanges,
                (&self.shape, &before),
                &self.run.tallies.races,
            )
        };
        let (rounds, is_certain) =
            beside_change(&self.track, &self.shape, &mut table, (change, self.changes), Some(turn), plan)
                .await;
        self.tables.retain(|other| other.name != table.name);
        if is_certain {
            *self.run.tallies.races.lock().races.changes.entry(change.into()).or_default() += 1;
            self.tables.push(table);
        } else {
            self.coming_changes.clear();
            self.given_up += 1;
            if self.given_up == MOST_CHANGING_TABLES {
                self.leave_out(Kind::SchemaChanges, "too many of them could not be confirmed");
            }
        }
        Some(rounds)
    }

    /// Creates it if need be. `None` if that cannot be done now.
    async fn table(&mut self, kind: Kind) -> Option<Table> {
        let name = match kind {
            Kind::Counters => format!("{}_counters", self.stem),
            Kind::SchemaChanges => format!("{}_changes{}", self.stem, self.given_up),
            _ => self.stem.clone(),
        };
        if let Some(table) = self.tables.iter().find(|table| table.name == name) {
            return Some(table.clone());
        }
        let (table, _turn) = (self.shape.table(&name, kind), self.schema_turn()?);
        match self.create(&table).await {
            Ok(()) => self.tables.push(table.clone()),
            Err(error) => {
                let is_refused =
                    matches!(error.downcast_ref(), Some(Failure::Refused(refusal)) if refusal.is_invalid());
                if is_refused {
                    self.leave_out(kind, &format!("{error:#}"));
                }
                log::debug!("cannot create `{name}`: {error:#}");
                return None;
            }
        }
        Some(table)
    }

    async fn create(&self, table: &Table) -> Result<()> {
        let cluster = self.track.cluster();
        for statement in ddl::create_all(self.track.executor.keyspace, &[cluster.dialect.table(table)]) {
            cluster.session.define(&ddl::if_not_exists(&statement)).await?;
        }
        Ok(())
    }

    fn leave_out(&mut self, kind: Kind, reason: &str) {
        let remark = format!("the races of {}: {reason}", <&str>::from(kind));
        log::warn!("left out {remark}");
        self.track.record(Incident::FeatureLeftOut(&remark));
        self.kinds.retain(|&other| other != kind);
    }

    fn end(&mut self, round: Round) {
        let waits = Waiting::is_needed(&round);
        if let Some(round) = if waits { self.waiting.add(round) } else { Some(round) } {
            self.count(round);
        }
    }

    fn allow_for_known_issues(&self, round: &Round) {
        let issues = &self.settings.issues.writes;
        let Some(issue) = issues.iter().find(|issue| matches!(issue.avoid, Avoid::RepeatedRows)) else {
            return;
        };
        let avoidance = Avoidance::without_loss(issue);
        let reads = drop_repeats(&mut round.history.borrow_mut());
        self.run.tallies.races.lock().avoid(&vec![avoidance; reads]);
    }

    fn count(&self, round: Round) {
        self.allow_for_known_issues(&round);
        let (history, kind) = (round.history.borrow(), <&str>::from(round.plan.kind));
        let verdict = judge(&history);
        let mut counters = self.run.tallies.races.lock();
        let is_judged = account_for(&history, round.plan.kind, &verdict, &mut counters.account.excuses);
        let races = &mut counters.races;
        *races.run.entry(kind).or_default() += 1;
        if is_judged {
            *races.rounds.entry(kind).or_default() += 1;
        }
        for (mark, operation) in history.numbered().filter(|(_, operation)| operation.is_answered()) {
            races.answered += 1;
            races.overlapping +=
                u64::from(history.operations[..mark].iter().any(|earlier| earlier.end > operation.start));
        }
        drop((history, counters));
        if let Verdict::Broken(violation) = verdict {
            // The coordinator listens until this thread has ended.
            let _ = self.found.send(round.into_race(violation));
        }
    }
}

/// The next plan, without the reads that would meet a known issue, and the writes after which a read would.
fn draw(
    settings: &Settings,
    plans: &mut u64,
    kind: Kind,
    (shape, table): (&Shape, &Table),
    counters: &Mutex<Counters>,
) -> Plan {
    let mut plan = Plan::draw(kind, settings.seed, *plans, settings.features);
    *plans += 1;
    let target = Target { shape, table, race: 0 };
    let query_of =
        |call: &Call| if let Some(Cql::Query(query)) = target.cql(call, 0) { Some(query) } else { None };
    let bars = |query: &Query, history: &[Write]| {
        settings.bars_read(
            &Read::new(table, query, OtherPartitions::None, &|| history.iter().cloned().collect()),
            &[],
        )
    };
    let keeps = |barred: Option<(&'static str, Traits)>| {
        let Some((issue, lost)) = barred else { return true };
        counters.lock().avoid(&[Avoidance { issue, lost, is_altered: false }]);
        false
    };
    for calls in &mut plan.clients {
        calls.retain(|call| {
            keeps(
                query_of(call).and_then(|query| Some((bars(&query, &[])?, Traits::of_query(table, &query)))),
            )
        });
    }
    let queries: Vec<_> = plan.clients.iter().flatten().filter_map(query_of).collect();
    for calls in &mut plan.clients {
        calls.retain(|call| {
            let Some(Cql::Write(write)) = target.cql(call, 0) else { return true };
            let issue = queries.iter().find_map(|query| bars(query, std::slice::from_ref(&write)));
            keeps(issue.map(|issue| (issue, Traits::of_write(table, &write))))
        });
    }
    plan
}
