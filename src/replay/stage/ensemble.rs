//! Performs several scripts at once, each in a keyspace of its own, so that they share their waits and restarts.

use anyhow::Result;
use futures_util::future::join_all;

use super::{Dating, Progress, Stage};
use crate::check::Mismatch;
use crate::cluster::Stamp;
use crate::history::{Event, Script};

/// The stages are kept from one performance to the next, since a table that is there costs less than a new one.
#[derive(Default)]
pub struct Ensemble<'a>(Vec<Stage<'a>>);

enum Performance {
    /// With the place of its next event.
    UnderWay(usize, Progress, Dating),
    Ended(Option<Mismatch>),
}

impl Script {
    /// The steps that scripts must have in common to be performed together.
    pub fn shared_events(&self) -> Vec<&Event> {
        self.events.iter().filter(|event| event.is_shared()).collect()
    }

    /// Whether most of its time goes on waits, and all its steps can be shared or taken side by side.
    pub fn gains_from_company(&self) -> bool {
        let is_slow = |event: &Event| match event {
            Event::Write(write) => write.expires_soon(),
            Event::Action(action) => !action.is_upkeep(),
            other => matches!(other, Event::Wait(_)),
        };
        self.events.iter().any(is_slow)
            && self.query.is_some()
            && !self
                .actions()
                .any(|action| action.reshapes() || action.concerns_tablets() || action.needs_own_keyspace())
    }
}

impl<'a> Ensemble<'a> {
    /// What is wrong with each. A script that is cut short counts as right, and so do all if a node fails.
    pub async fn perform(
        &mut self,
        lead: &mut Stage<'a>,
        scripts: &[Script],
    ) -> Result<Vec<Option<Mismatch>>> {
        let shared = scripts[0].shared_events();
        assert!(
            scripts.iter().all(|own| own.shared_events() == shared && own.topology == scripts[0].topology)
        );
        lead.fit(&scripts[0]).await?;
        self.0.retain(|stage| stage.is_beside(lead));
        self.0.extend((self.0.len()..scripts.len()).map(|_| lead.companion()).collect::<Vec<_>>());
        lead.roster = scripts[0].roster();
        // The drop of a table flushes all others, so no script starts before every table is there.
        let starts = self.0.iter_mut().zip(scripts).map(|(stage, script)| stage.open(script));
        let mut performances = join_all(starts).await;
        let mut is_sound = true;
        for meeting in shared.into_iter().map(Some).chain([None]) {
            let all = self.0.iter_mut().zip(scripts).zip(&mut performances);
            join_all(all.map(|((stage, script), performance)| stage.go_on(script, performance))).await;
            if let Some(Event::Action(action)) = meeting {
                is_sound = matches!(lead.act(action).await, Ok(None));
                if !is_sound {
                    break;
                }
                self.0.iter_mut().for_each(|stage| stage.roster = lead.roster.clone());
            }
        }
        is_sound &= lead.exit(false).await.is_none();
        lead.mend().await;
        let outcome = |performance| match performance {
            Performance::Ended(mismatch) if is_sound => mismatch,
            _ => None,
        };
        Ok(performances.into_iter().map(outcome).collect())
    }

    /// Removes their keyspaces.
    pub async fn clear(&mut self, lead: &Stage<'a>) -> Result<()> {
        for mut stage in self.0.drain(..).filter(|stage| stage.is_beside(lead)) {
            stage.clear().await?;
        }
        Ok(())
    }
}

impl<'a> Stage<'a> {
    fn companion(&self) -> Stage<'a> {
        let (target, flusher) = (self.target.clone(), self.flusher.clone());
        Stage {
            recorded_keyspace: self.recorded_keyspace.clone(),
            silence: self.silence,
            ..Stage::with_tablets(target, flusher, self.stabilization, self.scratch.tablets)
        }
    }

    /// False once the other's cluster has been started anew.
    fn is_beside(&self, other: &Stage) -> bool {
        std::rc::Rc::ptr_eq(&self.target.cluster, &other.target.cluster)
    }

    async fn open(&mut self, script: &Script) -> Performance {
        match self.begin(script).await {
            Ok(dating) => Performance::UnderWay(0, Progress::new(script), dating),
            Err(_) => self.give_up(),
        }
    }

    /// To just past its next shared step, which it leaves to the lead, or to its end.
    async fn go_on(&mut self, script: &Script, performance: &mut Performance) {
        let Performance::UnderWay(next, progress, dating) = performance else { return };
        let mut outcome = Ok(None);
        while let (Some(event), Ok(None)) = (script.events.get(*next), &outcome) {
            *next += 1;
            if event.is_shared() {
                return;
            }
            outcome = self.perform_event(script, *next - 1, progress, Stamp::From(dating.base)).await;
        }
        if let Ok(None) = outcome {
            outcome = self.conclude(script, *dating).await;
        }
        *performance = match outcome {
            Ok(mismatch) => Performance::Ended(mismatch.map(|own| self.in_recorded_words(own))),
            Err(_) => self.give_up(),
        };
    }

    /// What went unanswered may yet land, so its next script gets another keyspace.
    fn give_up(&mut self) -> Performance {
        self.scratch.forget();
        Performance::Ended(None)
    }
}
