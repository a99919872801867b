//! Makes a script smaller for as long as the same kind of mismatch remains.

use std::time::Instant;

use anyhow::Result;

use super::candidates::is_decidable;
use super::passes::PASSES;
use super::replicas::is_promised;
use super::stage::Stage;
use super::unsound::gains_a_flaw;
use crate::check::{Finding, Mismatch};
use crate::execute::Stop;
use crate::history::{Event, Failure, Script};
use crate::report::counted;

const MEASURING_TRIES: u32 = 10;
const SURE_AFTER: u32 = 3;
const MOST_TRIES: u32 = 12;

/// How often a script shows its mismatch.
#[derive(Clone, Copy)]
pub struct Rate {
    pub hits: u32,
    pub tries: u32,
}

impl Rate {
    /// The tries after which a candidate that never failed probably never will.
    fn patience(self) -> u32 {
        if self.hits == self.tries { 1 } else { (3 * self.tries).div_ceil(self.hits.max(1)).min(MOST_TRIES) }
    }
}

/// What some performances of a script have shown.
pub struct Measure {
    pub rate: Rate,
    /// A mismatch with the finding's symptom, and one with another.
    pub same: Option<Mismatch>,
    pub other: Option<Mismatch>,
}

/// Performs a finding until it is clear whether it fails always, sometimes or never.
pub async fn measure(
    stage: &mut Stage<'_>,
    finding: &Finding,
    deadline: Instant,
    stop: &Stop,
) -> Result<Measure> {
    let mut measure = Measure { rate: Rate { hits: 0, tries: 0 }, same: None, other: None };
    loop {
        measure.rate.tries += 1;
        match stage.perform(&finding.script).await? {
            Some(mismatch) if mismatch.symptom.is_like(&finding.mismatch.symptom) => {
                measure.rate.hits += 1;
                measure.same.get_or_insert(mismatch);
            }
            other => measure.other = measure.other.or(other),
        }
        let Rate { hits, tries } = measure.rate;
        if tries == MEASURING_TRIES
            || (hits, tries) == (SURE_AFTER, SURE_AFTER)
            || Instant::now() >= deadline
            || stop.is_asked()
        {
            return Ok(measure);
        }
    }
}

struct Shrinker<'s, 'a> {
    stage: &'s mut Stage<'a>,
    best: &'s mut Finding,
    patience: u32,
    deadline: Instant,
    stop: &'s Stop,
    failed: Vec<Script>,
    /// The known issues that the finding itself meets. A candidate may meet no other.
    own_issues: Vec<&'static str>,
}

/// Shrinks `best` in place, so that it holds the smallest script so far whatever happens.
/// Returns whether nothing more could be removed.
pub async fn shrink(
    stage: &mut Stage<'_>,
    best: &mut Finding,
    rate: Rate,
    deadline: Instant,
    stop: &Stop,
) -> Result<bool> {
    let (original, own_issues) = (
        best.clone(),
        best.script.known_issues(&stage.target.cluster.dialect).iter().map(|issue| issue.name).collect(),
    );
    let mut shrinker =
        Shrinker { stage, best, patience: rate.patience(), deadline, stop, failed: Vec::new(), own_issues };
    shrinker.stage.is_hurried = true;
    let is_finished = shrinker.run().await;
    shrinker.stage.is_hurried = false;
    if shrinker.is_confirmed().await? {
        return is_finished;
    }
    log::info!("what was left does not fail by itself; shrinking again, with no short cuts");
    (*shrinker.best, shrinker.failed) = (original, Vec::new());
    shrinker.run().await
}

impl Shrinker<'_, '_> {
    /// Whether the best script is still wrong on fresh data, once an index or view has had its full time.
    async fn is_confirmed(&mut self) -> Result<bool> {
        let script = &self.best.script;
        for _ in 0..3 * self.patience {
            if self.stage.perform(script).await?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Changes whenever a pass has removed something.
    fn size(&self) -> usize {
        self.best.script.to_cql(&self.stage.target.cluster.dialect, None).len()
    }

    async fn run(&mut self) -> Result<bool> {
        loop {
            let before = self.best.script.clone();
            for (name, pass) in PASSES {
                let start = self.size();
                self.apply(pass).await?;
                // Events go again after each pass, since every later try is the quicker for it.
                self.remove_events().await?;
                if self.size() != start {
                    let script = &self.best.script;
                    log::info!(
                        "shrinking {name}: {}, {}",
                        counted(script.writes().count(), "write"),
                        counted(script.table.ids().count(), "column")
                    );
                }
            }
            if self.is_over() || self.best.script == before {
                return Ok(!self.is_over());
            }
        }
    }

    fn is_over(&self) -> bool {
        self.stop.is_asked() || Instant::now() >= self.deadline
    }

    /// Keeps the candidate if it fails as the best does.
    async fn consider(&mut self, candidate: Script) -> Result<bool> {
        if candidate == self.best.script
            || candidate.check().is_err()
            || !is_decidable(&candidate)
            || gains_a_flaw(&self.best.script, &candidate)
            || !is_promised(&candidate, &self.stage.target.cluster.dialect)
            || self.failed.contains(&candidate)
            || candidate
                .known_issues(&self.stage.target.cluster.dialect)
                .iter()
                .any(|issue| !self.own_issues.contains(&issue.name))
        {
            return Ok(false);
        }
        for _ in 0..self.patience {
            if self.is_over() {
                return Ok(false);
            }
            match self.stage.perform(&candidate).await {
                Ok(Some(mismatch)) if mismatch.symptom.is_like(&self.best.mismatch.symptom) => {
                    (self.best.script, self.best.mismatch) = (candidate, mismatch);
                    return Ok(true);
                }
                Ok(Some(other)) if other.symptom.refusal().is_some_and(|refusal| refusal.is_invalid()) => {
                    break;
                }
                Ok(_) => {}
                Err(error) if matches!(error.downcast_ref(), Some(Failure::Refused(_))) => break,
                Err(error) => return Err(error),
            }
        }
        // Large scripts are not met twice, and would be slow to compare.
        self.failed.extend((candidate.events.len() <= 8).then_some(candidate));
        Ok(false)
    }

    async fn apply(&mut self, pass: fn(&Script) -> Vec<Script>) -> Result<()> {
        let mut position = 0;
        let mut candidates = pass(&self.best.script);
        // After a success the list is made anew, and what came before this position has been tried.
        while position < candidates.len() && !self.is_over() {
            if self.consider(candidates[position].clone()).await? {
                candidates = pass(&self.best.script);
            } else {
                position += 1;
            }
        }
        Ok(())
    }

    /// Removes runs of events, from half of them down to single ones.
    async fn remove_events(&mut self) -> Result<()> {
        let mut length = self.best.script.events.len();
        while length > 0 && !self.is_over() {
            let mut start = 0;
            while start < self.best.script.events.len() && !self.is_over() {
                let mut candidate = self.best.script.clone();
                // Schema changes go in a pass of their own, because later statements depend on them.
                let mut positions = 0..;
                candidate.events.retain(|event| {
                    !positions.next().is_some_and(|at| (start..start + length).contains(&at))
                        || matches!(event, Event::Change(_))
                });
                if !self.consider(candidate).await? {
                    start += length;
                }
            }
            length = if length == 1 { 0 } else { length.div_ceil(2) };
        }
        Ok(())
    }
}
