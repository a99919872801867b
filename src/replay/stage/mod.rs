//! Performs a script on one cluster, and has the model judge it.

mod ensemble;
mod growing;
mod nodes;
mod statements;

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use anyhow::Result;
use parking_lot::Mutex;

use super::scratch::{Interrupted, Scratch, keyspace_named_by};
use super::target::ReplayTarget;
use crate::check::{Account, Blame, Finding, Mismatch, OpenAttempt, Symptom, is_isolated, lasting};
use crate::cluster::{Stamp, StuckSchema};
use crate::cql::{Refusal, Table};
use crate::dialect::Roster;
use crate::execute::{Brake, Stabilization, protocol_breach, wall_micros};
use crate::history::{Event, Miss, Script};
use crate::local::{Flusher, Storage};

pub use ensemble::Ensemble;
pub use growing::GrowingScript;

/// The performances of a script that may be cut short, unless one request is turned away each time.
const PERFORMANCES: usize = 5;
const EXIT_POLL: Duration = Duration::from_millis(50);

pub struct Stage<'a> {
    pub target: ReplayTarget<'a>,
    pub flusher: Flusher,
    /// Takes short cuts, so its results need to be confirmed.
    pub is_hurried: bool,
    /// After this long a query counts as unanswered. With `None` it gets every attempt that it would get in a run.
    pub silence: Option<Duration>,
    stabilization: Stabilization,
    brake: Brake,
    /// Only a scenario reads it, since a replay has no budget.
    account: Mutex<Account>,
    scratch: Scratch,
    recorded_keyspace: String,
    /// The cluster after the events so far.
    roster: Roster,
    /// Each wait so far: its place among the events, and when it began and ended.
    waits: Vec<(usize, RangeInclusive<i64>)>,
    /// The script whose events the table holds now.
    loaded: Option<(Script, Dating)>,
}

/// When a performance began, and what it adds to its logical timestamps.
#[derive(Clone, Copy)]
struct Dating {
    began: Instant,
    base: i64,
}

/// What the events so far have left.
struct Progress {
    table: Table,
    /// Whether an early read has gone unanswered. No more are then sent.
    has_hung: bool,
}

impl Progress {
    fn new(script: &Script) -> Self {
        Progress { table: script.table.clone(), has_hung: false }
    }
}

/// A request that got no answer.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.failure)]
struct Unanswered(Miss);

impl<'a> Stage<'a> {
    pub fn new(
        target: ReplayTarget<'a>,
        flusher: Flusher,
        stabilization: Stabilization,
        finding: &Finding,
    ) -> Self {
        let tablets = finding.server().and_then(|server| server.tablets);
        Stage {
            recorded_keyspace: keyspace_named_by(finding).to_owned(),
            ..Stage::with_tablets(target, flusher, stabilization, tablets)
        }
    }

    fn with_tablets(
        target: ReplayTarget<'a>,
        flusher: Flusher,
        stabilization: Stabilization,
        tablets: Option<bool>,
    ) -> Self {
        Stage {
            scratch: Scratch::new(target.cluster.clone(), tablets),
            recorded_keyspace: Script::KEYSPACE.to_owned(),
            brake: Brake::new(target.stop.clone()),
            account: Mutex::default(),
            target,
            flusher,
            is_hurried: false,
            silence: None,
            stabilization,
            roster: Roster::new(1, 1),
            waits: Vec::new(),
            loaded: None,
        }
    }

    /// Removes the scratch keyspace.
    pub async fn clear(&mut self) -> Result<()> {
        if self.target.is_spoiled.get() { Ok(()) } else { self.scratch.clear().await }
    }

    pub fn is_stopped(&self) -> bool {
        self.target.stop.is_asked()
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
        for performance in 1.. {
            self.fit(script).await?;
            let error = match self.perform_watched(script).await {
                Err(error) if error.is::<Interrupted>() || error.is::<Unanswered>() => error,
                outcome => return outcome,
            };
            if let Some(Unanswered(miss)) = error.downcast_ref() {
                unanswered.push(OpenAttempt { write: 0, miss: miss.clone() });
            }
            if let Some(symptom) = lasting(&unanswered) {
                return Ok(Some(Mismatch::bare(symptom, Blame::Test)));
            }
            let is_turned_away =
                unanswered.len() == performance && unanswered.iter().all(|own| is_isolated(&own.miss));
            if performance >= PERFORMANCES && !is_turned_away || self.is_stopped() {
                return Err(
                    error.context(format!("the script was cut short in each of {performance} attempts"))
                );
            }
            // What went unanswered may yet land, so the next attempt gets a keyspace of its own.
            self.clear().await?;
        }
        unreachable!("the last performance returns")
    }

    async fn fit(&mut self, script: &Script) -> Result<()> {
        if self.target.fit(script).await? {
            self.scratch.move_to(self.target.cluster.clone());
            self.loaded = None;
        }
        Ok(())
    }

    fn in_recorded_words(&self, mut mismatch: Mismatch) -> Mismatch {
        if let Symptom::Error(refusal) = &mut mismatch.symptom {
            *refusal = self.as_recorded(refusal);
        }
        mismatch
    }

    /// One performance, with an eye on what no request can report: a node's exit, or a stray frame.
    async fn perform_watched(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        let node = self.target.local.clone();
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
        if let Some(stuck) = outcome.as_ref().err().and_then(|error| error.downcast_ref::<StuckSchema>()) {
            self.target.is_spoiled.set(node.is_some());
            return Ok(Some(Mismatch::bare(Symptom::NoRecovery(stuck.to_string()), Blame::Test)));
        }
        self.mend().await;
        if let Some(symptom) = protocol_breach(&self.target.cluster) {
            self.clear().await?;
            return Ok(Some(Mismatch::bare(symptom, Blame::Test)));
        }
        Ok(outcome?.map(|mismatch| self.in_recorded_words(mismatch)))
    }

    async fn perform_once(&mut self, script: &Script) -> Result<Option<Mismatch>> {
        // A candidate that differs only in its query needs no new data.
        if let (Some((loaded, dating)), Some(query)) = (self.loaded.take(), &script.query)
            && self.is_hurried
            && (&loaded.table, &loaded.events) == (&script.table, &script.events)
            && !script.events.iter().any(|event| matches!(event, Event::Read | Event::Ask(..)))
            && !script.may_be_repaired_by_a_read()
        {
            let mismatch = self.read(script, query, dating).await?;
            self.loaded = Some((loaded, dating));
            return Ok(mismatch);
        }
        let dating = self.begin(script).await?;
        if let Some(mismatch) = self.perform_events(script, Stamp::From(dating.base)).await? {
            return Ok(Some(mismatch));
        }
        let mismatch = self.conclude(script, dating).await?;
        self.loaded = Some((script.clone(), dating));
        Ok(mismatch)
    }

    /// Asks the query, once every short TTL has run out.
    async fn conclude(&self, script: &Script, dating: Dating) -> Result<Option<Mismatch>> {
        let Some(query) = &script.query else { return Ok(None) };
        let mut running = None;
        for event in &script.events {
            let ttls = event.write().into_iter().flat_map(|write| &write.mutations).filter_map(|own| own.ttl);
            running = running.max(ttls.filter(|ttl| ttl.is_short()).map(|ttl| ttl.0).max());
            running.take_if(|ttl| matches!(event, Event::Wait(seconds) if seconds > ttl));
        }
        if let Some(seconds) = running {
            // Several nodes have several clocks.
            let margin =
                Duration::from_millis(if self.target.cluster.dialect.nodes == 1 { 20 } else { 1000 });
            tokio::time::sleep(Duration::from_secs(seconds.into()) + margin).await;
        }
        self.read(script, query, dating).await
    }

    /// Leaves the script's table on the cluster, as it is before the first event.
    async fn begin(&mut self, script: &Script) -> Result<Dating> {
        (self.roster, self.waits) = (script.roster(), Vec::new());
        self.scratch
            .set_up(&script.table, self.topology(script).map(|own| own.replicas_in_each_datacenter()))
            .await?;
        Ok(Dating { began: Instant::now(), base: self.timestamp_base(script) })
    }

    /// Stops at the first that goes wrong.
    async fn perform_events(&mut self, script: &Script, stamp: Stamp) -> Result<Option<Mismatch>> {
        let mut progress = Progress::new(script);
        for at in 0..script.events.len() {
            if let Some(mismatch) = self.perform_event(script, at, &mut progress, stamp).await? {
                return Ok(Some(mismatch));
            }
        }
        Ok(None)
    }

    async fn perform_event(
        &mut self,
        script: &Script,
        at: usize,
        progress: &mut Progress,
        stamp: Stamp,
    ) -> Result<Option<Mismatch>> {
        let Progress { table, has_hung } = progress;
        match &script.events[at] {
            Event::Write(write) => return self.write(script, at, table, write, stamp).await,
            Event::Forbidden(forbidden) => return self.refuse(table, forbidden, stamp).await,
            Event::Action(action) => return self.act(action).await,
            Event::Read | Event::Ask(..) if *has_hung || self.roster.up().next().is_none() => {}
            Event::Read => {
                if let Some(query) = script.early_query(table) {
                    *has_hung = !self.read_early(script, table, &query, script.reader()).await?;
                }
            }
            Event::Ask(query, reader) => *has_hung = !self.read_early(script, table, query, *reader).await?,
            Event::Flush => self.flush(Storage::Flush).await?,
            Event::Compact => self.flush(Storage::Compact).await?,
            Event::Change(change) => self.change(table, change).await?,
            Event::Wait(seconds) => {
                let began = wall_micros();
                tokio::time::sleep(Duration::from_secs((*seconds).into())).await;
                self.waits.push((at, began..=wall_micros()));
            }
        }
        Ok(None)
    }

    /// On a thread of its own, since other scripts may share this one.
    async fn flush(&self, storage: Storage) -> Result<()> {
        let (flusher, keyspace) = (self.flusher.clone(), self.scratch.keyspace.clone());
        Ok(tokio::task::spawn_blocking(move || flusher.run(storage, &keyspace)).await??)
    }
}
