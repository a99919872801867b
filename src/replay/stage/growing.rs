//! A script that is written as it is performed. What it holds at any moment replays as it is.

use anyhow::Result;

use super::{Dating, Progress, Stage};
use crate::check::Account;
use crate::cluster::Stamp;
use crate::cql::Table;
use crate::dialect::Action;
use crate::execute::{Stabilization, Wrong};
use crate::history::{Event, Script};
use crate::local::Flusher;
use crate::replay::target::ReplayTarget;

/// The number of rows that were right, or what was wrong.
pub type Judged = Result<usize, Wrong>;

pub struct GrowingScript<'a> {
    stage: Stage<'a>,
    script: Script,
    progress: Progress,
    /// Set once its table is there.
    dating: Option<Dating>,
}

impl<'a> GrowingScript<'a> {
    /// `start` has no events yet.
    pub fn new(
        target: ReplayTarget<'a>,
        stabilization: Stabilization,
        tablets: Option<bool>,
        start: Script,
    ) -> Self {
        assert!(start.is_empty());
        let flusher = Flusher { nodes: target.local.iter().cloned().collect(), command: None };
        GrowingScript {
            stage: Stage::with_tablets(target, flusher, stabilization, tablets),
            progress: Progress::new(&start),
            script: start,
            dating: None,
        }
    }

    /// It ends with the step that is under way, or with the one that went wrong.
    pub fn script(&self) -> &Script {
        &self.script
    }

    /// As it is now.
    pub fn table(&self) -> &Table {
        &self.progress.table
    }

    pub fn keyspace(&self) -> &str {
        &self.stage.scratch.keyspace
    }

    /// Creates its table, and waits for the indexes and views.
    pub async fn begin(&mut self) -> Result<()> {
        self.dating = Some(self.stage.begin(&self.script).await?);
        Ok(())
    }

    /// Unlike a replay, this judges every query. After an error or a wrong answer, no step may follow.
    pub async fn perform(&mut self, event: &Event) -> Result<Judged> {
        assert!(self.script.query.is_none(), "a step follows a wrong answer");
        let dating = self.dating.expect("it has begun");
        let Event::Ask(query, reader) = event else {
            self.script.events.push(event.clone());
            let (at, stamp) = (self.script.events.len() - 1, Stamp::From(dating.base));
            let mismatch = self.stage.perform_event(&self.script, at, &mut self.progress, stamp).await?;
            return Ok(mismatch.map_or(Ok(0), |own| Err(own.into())));
        };
        self.script.query = Some((**query).clone());
        self.script.set_reader(*reader);
        let judged = self.stage.examine(&self.script, query, dating).await?;
        if judged.is_ok() {
            self.script.query = None;
            self.script.events.push(event.clone());
        }
        Ok(judged)
    }

    /// For what another script has done to the cluster.
    pub fn record(&mut self, event: &Event) -> Result<()> {
        if let Event::Action(action) = event {
            self.stage.roster.apply(action)?;
        }
        self.script.events.push(event.clone());
        Ok(())
    }

    /// Lets go of the streams that it holds, if it has ended between `Begin` and `Finish`.
    pub async fn let_go(&mut self) {
        if let Some(whole) = self.stage.roster.under_way.clone() {
            _ = self.stage.act(&Action::Finish(whole.into())).await;
        }
    }

    /// What became of its requests since the last call.
    pub fn take_account(&mut self) -> Account {
        std::mem::take(self.stage.account.get_mut())
    }

    /// Removes its keyspace.
    pub async fn clear(&mut self) -> Result<()> {
        self.stage.clear().await
    }
}
