//! Makes a script smaller for as long as the same kind of mismatch remains.

use std::mem::replace;
use std::time::Instant;

use anyhow::Result;

use super::candidates::is_decidable;
use super::passes::PASSES;
use super::replicas::is_promised;
use super::stage::{Ensemble, Stage};
use super::unsound::gains_a_flaw;
use crate::check::{Finding, Mismatch};
use crate::cql::Forbidden;
use crate::execute::Stop;
use crate::history::{Event, Failure, Script};
use crate::report::counted;

const MEASURING_TRIES: u32 = 10;
const SURE_AFTER: u32 = 3;
const MOST_TRIES: u32 = 12;
/// Of the candidates that share their waits and restarts.
const SIDE_BY_SIDE: usize = 12;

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
            Some(mismatch) if finding.is_shown_by(&mismatch.symptom) => {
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

/// Whether cqlsh could send it, and it would fail as it does with bound values.
pub async fn shows_as_text(stage: &mut Stage<'_>, finding: &Finding) -> Result<bool> {
    let text = finding.script.as_text();
    let is_sayable = finding.script.forbidden().is_none_or(Forbidden::is_literal);
    Ok(is_sayable && !stage.is_stopped() && stage.shows(&text, &finding.mismatch.symptom).await?)
}

struct Shrinker<'s, 'a> {
    stage: &'s mut Stage<'a>,
    ensemble: Ensemble<'a>,
    best: &'s mut Finding,
    patience: u32,
    deadline: Instant,
    stop: &'s Stop,
    failed: Vec<Script>,
    /// What the best was before each success, from the first on.
    trail: Vec<(Script, Mismatch)>,
    /// The best script when no event could be removed from it.
    thinned: Option<Script>,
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
    let own_issues =
        best.script.known_issues(&stage.target.cluster.dialect).iter().map(|issue| issue.name).collect();
    let mut shrinker = Shrinker {
        stage,
        ensemble: Ensemble::default(),
        best,
        patience: rate.patience(),
        deadline,
        stop,
        failed: Vec::new(),
        trail: Vec::new(),
        thinned: None,
        own_issues,
    };
    shrinker.stage.is_hurried = true;
    let is_finished = shrinker.run().await;
    shrinker.stage.is_hurried = false;
    shrinker.ensemble.clear(shrinker.stage).await?;
    if shrinker.is_confirmed().await? {
        return is_finished;
    }
    log::info!("what was left does not fail by itself; going back to what does, and on with no short cuts");
    shrinker.go_back().await?;
    (shrinker.failed, shrinker.thinned) = (Vec::new(), None);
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

    /// To the latest script of the trail that fails by itself, by halving. The first one does.
    async fn go_back(&mut self) -> Result<()> {
        let trail = std::mem::take(&mut self.trail);
        let (mut sound, mut unsound) = (0, trail.len());
        while sound + 1 < unsound && !self.stop.is_asked() {
            let middle = sound.midpoint(unsound);
            let (script, mismatch) = &trail[middle];
            let is_sound = self.stage.shows(script, &mismatch.symptom).await?;
            *if is_sound { &mut sound } else { &mut unsound } = middle;
        }
        if let Some(earlier) = trail.into_iter().nth(sound) {
            (self.best.script, self.best.mismatch) = earlier;
        }
        Ok(())
    }

    fn accept(&mut self, script: Script, mismatch: Mismatch) {
        let earlier = (replace(&mut self.best.script, script), replace(&mut self.best.mismatch, mismatch));
        self.trail.push(earlier);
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

    /// Whether it is new, and a correct server would get it right.
    fn is_worth_trying(&self, candidate: &Script) -> bool {
        let dialect = &self.stage.target.cluster.dialect;
        *candidate != self.best.script
            && candidate.check().is_ok()
            && is_decidable(candidate)
            && !gains_a_flaw(&self.best.script, candidate)
            && is_promised(candidate, dialect)
            && !self.failed.contains(candidate)
            && candidate.known_issues(dialect).iter().all(|issue| self.own_issues.contains(&issue.name))
    }

    fn note_failure(&mut self, candidate: Script) {
        // Large scripts are not met twice, and would be slow to compare.
        self.failed.extend((candidate.events.len() <= 12).then_some(candidate));
    }

    /// Whether candidates are tried side by side. A node's exit, or a query that hangs, would not say whose it is.
    fn is_in_company(&self) -> bool {
        let symptom = &self.best.mismatch.symptom;
        self.stage.is_hurried
            && self.patience == 1
            && self.stage.target.local.is_some()
            && self.best.script.gains_from_company()
            && (symptom.is_about_rows() || symptom.refusal().is_some())
    }

    /// Whether it can be performed beside the other candidates for the best script.
    fn is_alike(&self, candidate: &Script) -> bool {
        let best = &self.best.script;
        candidate.shared_events() == best.shared_events() && candidate.topology == best.topology
    }

    /// Tries them all at once, and keeps the first that fails as the best does. Returns the places of all that do.
    async fn consider_together(&mut self, candidates: &[Script]) -> Result<Vec<usize>> {
        let places: Vec<_> =
            (0..candidates.len()).filter(|&at| self.is_worth_trying(&candidates[at])).collect();
        let scripts: Vec<_> = places.iter().map(|&at| candidates[at].clone()).collect();
        if scripts.is_empty() || self.is_over() {
            return Ok(Vec::new());
        }
        let (outcomes, mut shown) = (self.ensemble.perform(self.stage, &scripts).await?, Vec::new());
        for ((at, script), outcome) in places.into_iter().zip(scripts).zip(outcomes) {
            match outcome.filter(|mismatch| mismatch.symptom.is_like(&self.best.mismatch.symptom)) {
                Some(mismatch) if shown.is_empty() => {
                    self.accept(script, mismatch);
                    shown.push(at);
                }
                Some(_) => shown.push(at),
                None => self.note_failure(script),
            }
        }
        Ok(shown)
    }

    /// Keeps the candidate if it fails as the best does.
    async fn consider(&mut self, candidate: Script) -> Result<bool> {
        if !self.is_worth_trying(&candidate) {
            return Ok(false);
        }
        for _ in 0..self.patience {
            if self.is_over() {
                return Ok(false);
            }
            match self.stage.perform(&candidate).await {
                Ok(Some(mismatch)) if mismatch.symptom.is_like(&self.best.mismatch.symptom) => {
                    self.accept(candidate, mismatch);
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
        self.note_failure(candidate);
        Ok(false)
    }

    async fn apply(&mut self, pass: fn(&Script) -> Vec<Script>) -> Result<()> {
        let mut position = 0;
        let mut candidates = pass(&self.best.script);
        // After a success the list is made anew, and what came before this position has been tried.
        while position < candidates.len() && !self.is_over() {
            let alike =
                candidates[position..].iter().take_while(|own| self.is_in_company() && self.is_alike(own));
            let (tried, kept) = match alike.take(SIDE_BY_SIDE).count() {
                0 | 1 => (1, self.consider(candidates[position].clone()).await?.then_some(0)),
                count => {
                    (count, self.consider_together(&candidates[position..][..count]).await?.first().copied())
                }
            };
            position += kept.unwrap_or(tried);
            if kept.is_some() {
                candidates = pass(&self.best.script);
            }
        }
        Ok(())
    }

    async fn remove_events(&mut self) -> Result<()> {
        if self.thinned.as_ref() == Some(&self.best.script) {
            return Ok(());
        }
        if self.is_in_company() {
            self.remove_together().await?;
        }
        let events = &self.best.script.events;
        // Each restart that goes makes another meeting, so those are tried one by one.
        if self.is_in_company() {
            for at in Vec::from_iter((0..events.len()).rev().filter(|&at| events[at].is_shared())) {
                self.consider(without(&self.best.script, &[at])).await?;
            }
        } else {
            self.remove_runs().await?;
        }
        self.thinned = Some(self.best.script.clone());
        Ok(())
    }

    /// Removes runs of events, from half of them down to single ones.
    async fn remove_runs(&mut self) -> Result<()> {
        let mut length = self.best.script.events.len();
        while length > 0 && !self.is_over() {
            let mut start = 0;
            while start < self.best.script.events.len() && !self.is_over() {
                if !self.consider(without(&self.best.script, &Vec::from_iter(start..start + length))).await? {
                    start += length;
                }
            }
            length = if length == 1 { 0 } else { length.div_ceil(2) };
        }
        Ok(())
    }

    /// Cuts the script into pieces, tries it without each, and then without as many of the needless ones as it can spare.
    async fn remove_together(&mut self) -> Result<()> {
        let mut count = SIDE_BY_SIDE;
        while self.is_in_company() && !self.is_over() {
            let script = self.best.script.clone();
            let is_free = |at: &usize| !script.events[*at].is_shared() && may_go(&script.events[*at]);
            let places: Vec<_> = (0..script.events.len()).filter(is_free).collect();
            let pieces: Vec<_> = places.chunks(places.len().div_ceil(count).max(1)).collect();
            let mut needless: Vec<&[usize]> = Vec::new();
            for some in pieces.chunks(SIDE_BY_SIDE) {
                let candidates: Vec<_> = some.iter().map(|piece| without(&script, piece)).collect();
                needless.extend(self.consider_together(&candidates).await?.into_iter().map(|at| some[at]));
            }
            let unions = (2..=needless.len()).rev().step_by(needless.len().div_ceil(SIDE_BY_SIDE).max(1));
            let unions: Vec<_> = unions.map(|count| without(&script, &needless[..count].concat())).collect();
            self.consider_together(&unions).await?;
            match (needless.is_empty(), pieces.len() == places.len()) {
                (true, true) => break,
                (true, false) => count *= 2,
                (false, _) => {}
            }
        }
        Ok(())
    }
}

/// Schema changes go in a pass of their own, because later statements depend on them.
fn may_go(event: &Event) -> bool {
    !matches!(event, Event::Change(change) if !change.empties())
}

/// `places` are in rising order.
fn without(script: &Script, places: &[usize]) -> Script {
    let stays = |(at, event): &(usize, &Event)| places.binary_search(at).is_err() || !may_go(event);
    let events = script.events.iter().enumerate().filter(stays).map(|own| own.1.clone()).collect();
    Script { table: script.table.clone(), events, query: script.query.clone(), topology: script.topology }
}
