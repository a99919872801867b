//! Performs a script on one cluster, and has the model judge it.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};

use super::scratch::{Interrupted, Scratch};
use crate::check::write::{AfterIndeterminate, Indeterminate, after_indeterminate};
use crate::check::{
    self, Answer, Blame, Comparer, Excuses, Mismatch, Symptom, Tolerance, condition, judge, judge_write,
    pages,
};
use crate::cluster::{Cluster, Effort, Request, Stamp};
use crate::cql::{Query, TIMESTAMP_CYCLE, Table, Write};
use crate::history::{Event, Failure, Miss, Script};
use crate::local::{Flusher, LocalCluster, Storage};
use crate::model::Model;
use crate::run::{LogWindow, Stabilization};

const ATTEMPTS: usize = 5;
/// One coordinator for everything, since the order of a list depends on its clock.
const PIN: Option<i64> = Some(0);
/// While shrinking, an index or view that may lag gets only this long. The result is confirmed with the full wait.
const HURRIED_WAIT: Duration = Duration::from_millis(60);
const EXIT_POLL: Duration = Duration::from_millis(50);

pub struct Stage<'a> {
    pub cluster: &'a Cluster,
    pub flusher: Flusher,
    /// Takes short cuts, so its results need to be confirmed.
    pub is_hurried: bool,
    node: Option<Arc<LocalCluster>>,
    stabilization: Stabilization,
    scratch: Scratch<'a>,
    /// The script whose events the table holds now, and when they began.
    loaded: Option<(Script, Instant)>,
}

/// A write that got no answer.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.failure)]
struct Unanswered(Miss);

impl<'a> Stage<'a> {
    pub fn new(
        cluster: &'a Cluster,
        flusher: Flusher,
        stabilization: Stabilization,
        tablets: Option<bool>,
    ) -> Self {
        let node = flusher.nodes.first().cloned();
        Stage {
            cluster,
            flusher,
            is_hurried: false,
            node,
            stabilization,
            scratch: Scratch::new(cluster, tablets),
            loaded: None,
        }
    }

    /// Removes the scratch keyspace.
    pub async fn clear(&mut self) -> Result<()> {
        self.scratch.clear().await
    }

    /// What is wrong with the script's last statement, or with an earlier one.
    pub async fn perform(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        let mut unanswered = Vec::new();
        for attempt in 1.. {
            self.revive().await?;
            let node = self.node.clone();
            let exit = async {
                while !node.as_ref().is_some_and(|node| node.has_exited()) {
                    tokio::time::sleep(EXIT_POLL).await;
                }
            };
            let outcome =
                tokio::select! { outcome = self.perform_once(script) => outcome, () = exit => Ok(None) };
            if let Some(mismatch) = self.exit(outcome.is_err()).await {
                return Ok(Some(mismatch));
            }
            let error = match outcome {
                Err(error) if error.is::<Interrupted>() || error.is::<Unanswered>() => error,
                outcome => return outcome,
            };
            if let Some(Unanswered(miss)) = error.downcast_ref() {
                unanswered.push((0, Indeterminate::Unanswered(miss.clone())));
            }
            if attempt == ATTEMPTS {
                return match after_indeterminate(&unanswered, false, 0) {
                    AfterIndeterminate::Report(symptom) => Ok(Some(Mismatch::bare(symptom, Blame::Test))),
                    _ => {
                        Err(error.context(format!("the script was cut short in each of {ATTEMPTS} attempts")))
                    }
                };
            }
            // What went unanswered may yet land, so the next attempt gets a keyspace of its own.
            self.scratch.clear().await?;
        }
        unreachable!("the last attempt returns")
    }

    /// The exit of a local node. `is_likely` gives a node that has just dropped a request the time to end.
    async fn exit(&mut self, is_likely: bool) -> Option<Mismatch> {
        let node = self.node.as_ref()?;
        if is_likely {
            tokio::time::sleep(10 * EXIT_POLL).await;
        }
        let mut symptoms =
            node.events(true).into_iter().filter_map(|(_, event)| check::node::judge(&event).ok());
        let (symptom, _) = symptoms.find(|(symptom, _)| matches!(symptom, Symptom::NodeExited(_)))?;
        self.scratch.forget();
        self.loaded = None;
        Some(Mismatch::bare(symptom, Blame::Test))
    }

    async fn revive(&mut self) -> Result<()> {
        let Some(node) = self.node.clone().filter(|node| node.has_exited()) else { return Ok(()) };
        self.scratch.forget();
        self.loaded = None;
        tokio::task::spawn_blocking(move || node.restart(&|| false)).await?
    }

    async fn perform_once(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        // A candidate that differs only in its query needs no new data.
        if let (Some((loaded, start)), Some(query)) = (self.loaded.take(), &script.query)
            && self.is_hurried
            && (&loaded.table, &loaded.events) == (&script.table, &script.events)
            && !script.events.contains(&Event::Read)
        {
            let table = script.final_table();
            let mismatch =
                self.read(script, &table, query, &Model::after(&table, script.writes()), start).await?;
            self.loaded = Some((loaded, start));
            return Ok(mismatch);
        }
        self.scratch.set_up(&script.table).await?;
        let (start, mut table, final_table) = (Instant::now(), script.table.clone(), script.final_table());
        let (mut model, stamp) = (Model::after(&final_table, []), self.stamp());
        for (at, event) in script.events.iter().enumerate() {
            match event {
                Event::Write(write) => {
                    let is_in_question = script.query.is_none() && at + 1 == script.events.len();
                    let log = if is_in_question { self.open_log(&table, write, stamp).await } else { None };
                    let answer = self.write(&table, write, stamp, &model).await?;
                    let is_applied = model.apply(write);
                    if let Some(mismatch) = judge_write(&[answer], Some(is_applied)) {
                        return Ok(Some(mismatch));
                    }
                    if let Some(log) = log {
                        let history: Vec<_> =
                            script.writes().take(script.writes().count() - 1).cloned().collect();
                        let symptom = log
                            .close(&history, is_applied)
                            .await
                            .map_err(|excuse| Interrupted(excuse.reason().to_owned()))?;
                        return Ok(symptom.map(|symptom| Mismatch::bare(symptom, Blame::Test)));
                    }
                }
                Event::Read => {
                    if let Some(query) = script.early_query(&table) {
                        self.cluster
                            .session
                            .read(&self.request(&table, &query), Effort::Full(&|_| false))
                            .await;
                    }
                }
                Event::Flush => self.flusher.run(Storage::Flush, &self.scratch.keyspace)?,
                Event::Compact => self.flusher.run(Storage::Compact, &self.scratch.keyspace)?,
                Event::Change(change) => self.scratch.change(&mut table, change).await?,
            }
        }
        let Some(query) = &script.query else { return Ok(None) };
        let ttls = script.writes().flat_map(|write| &write.mutations).filter_map(|mutation| mutation.ttl);
        if let Some(seconds) = ttls.filter(|ttl| ttl.is_short()).map(|ttl| ttl.0).max() {
            // Several nodes have several clocks.
            let margin = Duration::from_millis(if self.cluster.dialect.nodes == 1 { 20 } else { 1000 });
            tokio::time::sleep(Duration::from_secs(seconds.into()) + margin).await;
        }
        let mismatch = self.read(script, &table, query, &model, start).await?;
        self.loaded = Some((script.clone(), start));
        Ok(mismatch)
    }

    /// Cassandra gets the logical timestamps, just as in the script for cqlsh. ScyllaDB wants them near the present.
    fn stamp(&self) -> Stamp {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
        Stamp::From(if self.cluster.dialect.script_epoch() == 0 {
            0
        } else {
            now / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE
        })
    }

    async fn open_log<'w>(
        &'w self,
        table: &'w Table,
        write: &'w Write,
        stamp: Stamp,
    ) -> Option<LogWindow<'w>> {
        let log = self.cluster.dialect.change_log(table)?;
        LogWindow::open(&self.cluster.session, &self.scratch.keyspace, log, table, write, stamp).await.ok()
    }

    async fn write(
        &self,
        table: &Table,
        write: &Write,
        stamp: Stamp,
        before: &Model<'_>,
    ) -> Result<Answer<bool>> {
        let (session, mut request) =
            (&self.cluster.session, Request::write(&self.scratch.keyspace, table, write, stamp));
        request.pin = PIN;
        match session.write(&request, session.endpoint.request_timeout).await {
            Ok(page) if write.is_conditional() => Ok(condition::applied(table, write, &page, Some(before))),
            Ok(_) => Ok(Ok(true)),
            Err(Failure::Refused(refusal)) => Ok(Err(Symptom::Error(refusal))),
            Err(failure) => bail!(Unanswered(session.miss(failure).await)),
        }
    }

    fn request(&self, table: &Table, query: &Query) -> Request {
        let mut request = Request::read(&self.scratch.keyspace, table, query);
        request.pin = PIN;
        request
    }

    async fn read(
        &self,
        script: &Script,
        table: &Table,
        query: &Query,
        model: &Model<'_>,
        start: Instant,
    ) -> Result<Option<Mismatch>> {
        let (keys, request) = (script.keys(), self.request(table, query));
        let patience = match self.cluster.dialect.is_asynchronous(table, query, false) {
            false => Duration::ZERO,
            true if self.is_hurried => HURRIED_WAIT,
            true => self.stabilization.backoff.saturating_mul(self.stabilization.attempts.saturating_sub(1)),
        };
        let (asked, mut pause) = (Instant::now(), HURRIED_WAIT / 3);
        loop {
            let reading = self.cluster.session.read(&request, Effort::Full(&|_| true)).await;
            let tolerance = Tolerance {
                age: start.elapsed().as_secs() as i64 + 2,
                is_dated_by_server: script.writes().any(Write::is_conditional),
                knows_tokens: self.cluster.has_murmur3,
                promises: self.cluster.dialect.promises(),
                ..Tolerance::ANY_TIME
            };
            let comparer = Comparer { table, query, leased: &keys, tolerance };
            let answer = pages::answer(&comparer, reading, &mut Excuses::default());
            let answer = answer
                .map_err(|excuse| Interrupted(excuse.reason().to_owned()))
                .context("its query got no answer")?;
            let mismatch = judge(&comparer, [answer], Some(model.answer(query)));
            if !mismatch.as_ref().is_some_and(|mismatch| mismatch.symptom.is_about_rows())
                || asked.elapsed() >= patience
            {
                return Ok(mismatch);
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(self.stabilization.backoff);
        }
    }
}
