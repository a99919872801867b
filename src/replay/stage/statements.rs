//! Sends one statement of a script through the executor that a run uses.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};

use super::{Dating, Stage, Unanswered};
use crate::check::{Exposure, Mismatch, is_hanging};
use crate::cluster::{Ddl, Stamp};
use crate::cql::forbidden::Valid;
use crate::cql::{Forbidden, Query, Selector, TIMESTAMP_CYCLE, Table, Write};
use crate::dialect::{Action, NodeId, Presence, Rigging};
use crate::execute::{
    AfterWrites, Effort, Examined, Executor, Notice, Question, Refused, Routing, Stabilization, WriteOrder,
    Written, Wrong, change_schema, wall_micros,
};
use crate::history::{End, Event, Reader, Script};
use crate::replay::scratch::Interrupted;
use crate::schema::Change;

/// One coordinator for everything, since the order of a list depends on its clock.
const PIN: Option<i64> = Some(0);
/// While shrinking, an index or view that may lag gets only this long. The result is confirmed with the full wait.
const HURRIED: Stabilization = Stabilization { attempts: 3, backoff: Duration::from_millis(30) };
/// And a query counts as unanswered after this long.
const HURRIED_SILENCE: Duration = Duration::from_millis(1500);

impl Stage<'_> {
    fn executor(&self) -> Executor<'_> {
        let clusters = std::slice::from_ref(&*self.target.cluster);
        let stabilization = if self.is_hurried { HURRIED } else { self.stabilization };
        Executor {
            stabilization,
            ..Executor::new(clusters, &self.scratch.keyspace, &self.account, &self.brake)
        }
    }

    /// Cassandra gets the logical timestamps, just as in the script for cqlsh. ScyllaDB wants them near the present.
    pub(super) fn timestamp_base(&self, script: &Script) -> i64 {
        if self.target.cluster.dialect.script_epoch() == 0 || script.has_fixed_timestamps() {
            0
        } else {
            wall_micros() / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE
        }
    }

    pub(super) async fn change(&mut self, table: &mut Table, change: &Change) -> Result<()> {
        self.scratch.note_change(table, change);
        let outcome = change_schema(&self.executor(), &self.target.cluster, table, change).await?;
        ensure!(outcome == Ddl::Done, Interrupted("a schema change got no answer".to_owned()));
        change.apply(table);
        Ok(())
    }

    /// `at` is its place among the script's events.
    pub(super) async fn write(
        &self,
        script: &Script,
        at: usize,
        table: &Table,
        write: &Write,
        stamp: Stamp,
    ) -> Result<Option<Mismatch>> {
        let mut routing = Routing { pin: PIN, ..Routing::default() };
        match self.topology(script) {
            None => {}
            Some(topology)
                if write.only_on.is_empty() || !self.target.cluster.dialect.has_local_requests() =>
            {
                routing.aims.push(self.aim(None, topology.write_level(&self.roster))?);
            }
            Some(topology) => {
                routing.aims = write
                    .only_on
                    .iter()
                    .map(|&node| self.aim_alone(topology, NodeId(node)))
                    .collect::<Result<_>>()?;
            }
        }
        let history = || Script::lasting_among(&script.events[..at]).cloned().collect();
        let is_in_question = script.query.is_none() && at + 1 == script.events.len();
        let order = WriteOrder {
            routing,
            checks_log: is_in_question,
            ..WriteOrder::new(table, write, stamp, &history)
        };
        match self.executor().write(&order).await {
            Written::Done { has_checked_log: false }
                if is_in_question && self.target.cluster.dialect.change_log(table).is_some() =>
            {
                bail!(Interrupted("the CDC log could not be read".to_owned()))
            }
            Written::Done { .. } => Ok(None),
            Written::Wrong(wrong) => Ok(Some(*wrong.mismatch)),
            Written::Open(_, miss) => bail!(Unanswered(miss)),
        }
    }

    pub(super) async fn refuse(
        &mut self,
        table: &Table,
        forbidden: &Forbidden,
        stamp: Stamp,
    ) -> Result<Option<Mismatch>> {
        let outcome = self.executor().send_forbidden(table, forbidden, stamp).await;
        match outcome.context("the rule does not apply to the statement that must be refused")? {
            Refused::Rightly => Ok(None),
            Refused::NotSeen | Refused::MayBeApplied => {
                bail!(Interrupted("a statement that must be refused got no answer".to_owned()))
            }
            Refused::Wrong(wrong) => {
                // The keyspace may now hold anything.
                if forbidden.valid == Valid::Schema {
                    self.clear().await?;
                }
                Ok(Some(*wrong.mismatch))
            }
        }
    }

    fn question<'q>(
        &self,
        script: &Script,
        table: &'q Table,
        query: &'q Query,
        reader: Reader,
    ) -> Result<Question<'q>> {
        let mut routing = Routing { pin: PIN, ..Routing::default() };
        if let Some(topology) = self.topology(script) {
            routing.aims.push(match reader {
                Reader::Any => self.aim(None, topology.read_level())?,
                Reader::Through(node) => self.aim(Some(node), topology.read_level())?,
                Reader::Only(node) => self.aim_alone(topology, node)?,
            });
        }
        let silence = if self.is_hurried { Some(HURRIED_SILENCE) } else { self.silence };
        let exposure =
            Exposure { asks_one_replica: matches!(reader, Reader::Only(_)), ..Exposure::default() };
        Ok(Question {
            routing,
            effort: if self.roster.has(Presence::Failing) {
                Effort::OF_A_FAILING_NODE
            } else {
                silence.map_or(Effort::Full, Effort::Within)
            },
            exposure,
            ..Question::new(table, query)
        })
    }

    /// A read that counts only for what it does to the server, and so is not judged. False if it got no answer.
    pub(super) async fn read_early(
        &self,
        script: &Script,
        table: &Table,
        query: &Query,
        reader: Reader,
    ) -> Result<bool> {
        let (question, executor) = (self.question(script, table, query, reader)?, self.executor());
        let effort = match question.effort {
            Effort::Full => Effort::Brief(self.target.cluster.session.endpoint.request_timeout),
            bounded => bounded,
        };
        Ok(match executor.read(&self.target.cluster, &executor.request(&question), effort).await.end {
            End::Overdue => false,
            End::Missed(misses) => !is_hanging(&misses),
            _ => true,
        })
    }

    pub(super) async fn read(
        &self,
        script: &Script,
        query: &Query,
        dating: Dating,
    ) -> Result<Option<Mismatch>> {
        Ok(self.examine(script, query, dating).await?.err().map(|wrong| *wrong.mismatch))
    }

    /// For each timestamp, the span between two waits in which it was written. A closer span would show
    /// a wrong TTL after any delay, and that would not replay.
    fn writing_times(
        &self,
        script: &Script,
        query: &Query,
        dating: Dating,
    ) -> Vec<(i64, RangeInclusive<i64>)> {
        let asks_a_ttl = query.selectors.iter().any(|own| matches!(own.unaliased(), Selector::Ttl(_)));
        if self.target.local.is_none() || !asks_a_ttl {
            return Vec::new();
        }
        let (now, mut times) = (wall_micros(), Vec::new());
        let began = now - dating.began.elapsed().as_micros() as i64;
        for (at, event) in script.events.iter().enumerate() {
            let Event::Write(write) = event else { continue };
            let start = self.waits.iter().rfind(|wait| wait.0 < at).map_or(began, |wait| *wait.1.end());
            let end = self.waits.iter().find(|wait| wait.0 > at).map_or(now, |wait| *wait.1.start());
            times.extend(write.mutations.iter().map(|own| (dating.base.saturating_add(own.at), start..=end)));
        }
        times
    }

    /// The number of rows that were right, or what was wrong.
    pub(super) async fn examine(
        &self,
        script: &Script,
        query: &Query,
        dating: Dating,
    ) -> Result<Result<usize, Wrong>> {
        let (table, keys) = (script.final_table(), script.keys());
        let question = Question { leased: &keys, ..self.question(script, &table, query, script.reader())? };
        let expected = AfterWrites {
            writes: script.lasting_writes().collect(),
            base: dating.base,
            began: dating.began,
            written: self.writing_times(script, query, dating),
            skew: if Rigging::needed_by(script.actions()).clocks { Action::MOST_SKEW.into() } else { 0 },
            asks_model: !query.is_open,
        };
        let unserved = Cell::new(None);
        let listener = &|_, notice| {
            if let Notice::Unserved(_, miss) = notice {
                unserved.set(Some(miss));
            }
        };
        match (Executor { listener, ..self.executor() }).examine(&question, &expected).await {
            Examined::Right(rows) => Ok(Ok(rows)),
            Examined::Wrong(wrong) if query.is_open && !wrong.mismatch.symptom.is_never_right() => Ok(Ok(0)),
            Examined::Wrong(wrong) => Ok(Err(wrong)),
            Examined::Unchecked if self.roster.has(Presence::Failing) => Ok(Ok(0)),
            Examined::Unchecked => match unserved.take() {
                Some(miss) => bail!(Unanswered(miss)),
                None => bail!(Interrupted("its query could not be judged".to_owned())),
            },
        }
    }
}
