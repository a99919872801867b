//! Performs a script on one cluster, and has the model judge it.

mod nodes;
mod statements;

use std::time::{Duration, Instant};

use anyhow::Result;

use super::scratch::{Interrupted, Scratch, keyspace_named_by};
use super::venue::Venue;
use crate::check::write::{AfterIndeterminate, Indeterminate, after_indeterminate};
use crate::check::{Blame, Finding, Mismatch, Symptom, judge_write};
use crate::cql::Refusal;
use crate::dialect::Roster;
use crate::history::{Event, Miss, Script};
use crate::local::{Flusher, Storage};
use crate::model::Model;
use crate::run::Stabilization;

const ATTEMPTS: usize = 5;
const EXIT_POLL: Duration = Duration::from_millis(50);

pub struct Stage<'a> {
    pub venue: Venue<'a>,
    pub flusher: Flusher,
    /// Takes short cuts, so its results need to be confirmed.
    pub is_hurried: bool,
    /// After this long a query counts as unanswered. With `None` it gets every attempt that it would get in a run.
    pub silence: Option<Duration>,
    stabilization: Stabilization,
    scratch: Scratch,
    recorded_keyspace: String,
    /// The cluster after the events so far.
    roster: Roster,
    /// The script whose events the table holds now, and when they began.
    loaded: Option<(Script, Instant)>,
}

/// A write that got no answer.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.failure)]
struct Unanswered(Miss);

impl<'a> Stage<'a> {
    pub fn new(venue: Venue<'a>, flusher: Flusher, stabilization: Stabilization, finding: &Finding) -> Self {
        let tablets = finding.server().and_then(|server| server.tablets);
        Stage {
            scratch: Scratch::new(venue.cluster.clone(), tablets),
            recorded_keyspace: keyspace_named_by(finding).to_owned(),
            venue,
            flusher,
            is_hurried: false,
            silence: None,
            stabilization,
            roster: Roster::new(1, 1),
            loaded: None,
        }
    }

    /// Removes the scratch keyspace.
    pub async fn clear(&mut self) -> Result<()> {
        if self.venue.is_spoiled.get() { Ok(()) } else { self.scratch.clear().await }
    }

    pub fn is_stopped(&self) -> bool {
        self.venue.stop.is_asked()
    }

    /// The refusal as it would read in the finding's own keyspace.
    pub fn as_recorded(&self, refusal: &Refusal) -> Refusal {
        let message = refusal.message.replace(&self.scratch.keyspace, &self.recorded_keyspace);
        Refusal { code: refusal.code, message }
    }

    /// Whether the script goes wrong in this way.
    pub async fn shows(&mut self, script: &Script, symptom: &Symptom) -> Result<bool> {
        Ok(self.perform(script).await?.is_some_and(|mismatch| mismatch.symptom.is_like(symptom)))
    }

    /// What is wrong with the script's last statement, or with an earlier one.
    pub async fn perform(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        let mut unanswered = Vec::new();
        for attempt in 1.. {
            if self.venue.fit(script).await? {
                self.scratch.move_to(self.venue.cluster.clone());
                self.loaded = None;
            }
            let node = self.venue.local.clone();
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
            node.iter().try_for_each(|node| node.check_disk())?;
            self.mend().await;
            let error = match outcome {
                Err(error) if error.is::<Interrupted>() || error.is::<Unanswered>() => error,
                Err(error) => return Err(error),
                Ok(mut mismatch) => {
                    if let Some(Mismatch { symptom: Symptom::Error(refusal), .. }) = &mut mismatch {
                        *refusal = self.as_recorded(refusal);
                    }
                    return Ok(mismatch);
                }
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
            self.clear().await?;
        }
        unreachable!("the last attempt returns")
    }

    async fn perform_once(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        // A candidate that differs only in its query needs no new data.
        if let (Some((loaded, start)), Some(query)) = (self.loaded.take(), &script.query)
            && self.is_hurried
            && (&loaded.table, &loaded.events) == (&script.table, &script.events)
            && !script.events.contains(&Event::Read)
            && !script.may_be_repaired_by_a_read()
        {
            let table = script.final_table();
            let mismatch =
                self.read(script, &table, query, &Model::after(&table, script.writes()), start).await?;
            self.loaded = Some((loaded, start));
            return Ok(mismatch);
        }
        self.roster = script.roster();
        self.scratch.set_up(&script.table, self.topology(script).map(|own| own.replicas)).await?;
        let (start, mut table, final_table) = (Instant::now(), script.table.clone(), script.final_table());
        let (mut model, stamp) = (Model::after(&final_table, []), self.stamp(script));
        let mut has_hung = false;
        for (at, event) in script.events.iter().enumerate() {
            match event {
                Event::Write(write) => {
                    let is_in_question = script.query.is_none() && at + 1 == script.events.len();
                    let log = if is_in_question { self.open_log(&table, write, stamp).await } else { None };
                    let answer = self.write(script, &table, write, stamp, &model).await?;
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
                Event::Forbidden(forbidden) => {
                    if let Some(mismatch) = self.refuse(&table, forbidden, stamp).await? {
                        return Ok(Some(mismatch));
                    }
                }
                Event::Read => {
                    if let Some(query) = script.early_query(&table)
                        && self.roster.up().next().is_some()
                        && !has_hung
                    {
                        has_hung = !self.read_early(script, &table, &query).await?;
                    }
                }
                Event::Flush => self.flusher.run(Storage::Flush, &self.scratch.keyspace)?,
                Event::Compact => self.flusher.run(Storage::Compact, &self.scratch.keyspace)?,
                Event::Change(change) => self.scratch.change(&mut table, change).await?,
                Event::Wait(seconds) => tokio::time::sleep(Duration::from_secs((*seconds).into())).await,
                Event::Action(action) => {
                    if let Some(mismatch) = self.act(action).await? {
                        return Ok(Some(mismatch));
                    }
                }
            }
        }
        let Some(query) = &script.query else { return Ok(None) };
        let ttls = script.writes().flat_map(|write| &write.mutations).filter_map(|mutation| mutation.ttl);
        if let Some(seconds) = ttls.filter(|ttl| ttl.is_short()).map(|ttl| ttl.0).max() {
            // Several nodes have several clocks.
            let margin = Duration::from_millis(if self.venue.cluster.dialect.nodes == 1 { 20 } else { 1000 });
            tokio::time::sleep(Duration::from_secs(seconds.into()) + margin).await;
        }
        let mismatch = self.read(script, &table, query, &model, start).await?;
        self.loaded = Some((script.clone(), start));
        Ok(mismatch)
    }
}
