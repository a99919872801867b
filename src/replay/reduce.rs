//! Trying and shrinking for a caller that has many findings: it gets data back, and starts few clusters.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::bench::Bench;
use super::minimal::Minimal;
use super::passes::PASSES;
use super::replicas::through_each_node;
use super::shrink::{Rate, measure, shows_as_text, shrink};
use super::smaller_cluster::{cheapest_start, reduce_cluster, settings_for, without_faults};
use super::stage::Stage;
use super::target::ReplayTarget;
use super::variations::variations;
use crate::check::{Blame, Finding, Mismatch, Status, Symptom, Trials};
use crate::dialect::Action;
use crate::history::{Failure, Script};
use crate::local::Flusher;

const MEASURING_TIME: Duration = Duration::from_secs(3);
/// A script's query that takes longer on a calm cluster has hung. A run waits far longer, and has done so for its finding.
const SILENCE: Duration = Duration::from_secs(6);
/// A node logs an error a moment after it has answered with it.
const LOGGING_TIME: Duration = Duration::from_millis(300);

/// What a finding did on one cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Showing {
    Shown,
    Right,
    /// It did not show, and for this reason that does not mean that the bug is absent.
    Unclear(String),
}

impl Finding {
    /// The cause of a finding whose table the server does not take.
    pub const SCHEMA_REFUSED: &str = "schema refused";
    /// That of one on whose tables the nodes never agreed, or whose index or view was never built.
    pub const SCHEMA_STUCK: &str = "schema stuck";

    pub fn is_of_schema(&self) -> bool {
        self.cause == Finding::SCHEMA_REFUSED
    }

    /// Which writes a change of the ring harms depends on the moment, so there any wrong rows show it.
    pub(super) fn is_shown_by(&self, seen: &Symptom) -> bool {
        let own = &self.mismatch.symptom;
        seen.is_like(own)
            || seen.is_about_rows() && own.is_about_rows() && self.script.actions().any(Action::reshapes)
    }

    /// The place of the cluster that it blames, among a run's clusters.
    fn blamed_cluster(&self) -> usize {
        usize::from(self.mismatch.blame == Blame::Oracle)
    }
}

impl Bench<'_> {
    /// With the finding's own settings, so that the cluster on which it was made can serve as it is.
    async fn own_stage(&self, finding: &Finding) -> Result<Stage<'_>> {
        let cluster = finding.blamed_cluster().min(self.clusters.len() - 1);
        let local = self.nodes[cluster].clone();
        let settings = local.as_ref().map(|local| settings_for(finding, &local.layout().server));
        let flusher = Flusher { nodes: local.iter().cloned().collect(), command: self.flush_command.clone() };
        let (endpoint, start) =
            (&self.clusters[cluster].session.endpoint, (&finding.script, settings.unwrap_or_default()));
        let target = ReplayTarget::open(endpoint, local, start, &self.is_spoiled[cluster], self.stop).await?;
        let mut stage = Stage::new(target, flusher, self.stabilization, finding);
        stage.silence = Some(if finding.script.has_faults() { 5 * SILENCE } else { SILENCE });
        Ok(stage)
    }

    /// Tries the finding until it shows, or `rounds` times.
    pub async fn showing(&self, finding: &Finding, rounds: u32) -> Result<Showing> {
        if finding.race.is_some() {
            let is_shown = self.replay(finding).await? == Status::Findings;
            return Ok(if is_shown { Showing::Shown } else { Showing::Right });
        }
        let mut stage = self.own_stage(finding).await?;
        let outcome = first_showing(&mut stage, finding, rounds).await;
        stage.clear().await?;
        Ok(outcome?.map_or_else(|showing| showing, |_| Showing::Shown))
    }

    /// Tries it so many times, or until it has shown `enough`. One that has been shrunk is tried only as it is.
    pub async fn trials(&self, finding: &Finding, is_shrunk: bool, most: u32, enough: u32) -> Result<Trials> {
        let mut trials = Trials::default();
        if finding.race.is_some() {
            while trials.tries < most && trials.hits < enough {
                trials.add(Trials {
                    hits: (self.showing(finding, 1).await? == Showing::Shown).into(),
                    tries: 1,
                });
            }
            return Ok(trials);
        }
        let mut stage = self.own_stage(finding).await?;
        while trials.tries < most && trials.hits < enough && !stage.is_stopped() {
            let is_shown = if is_shrunk {
                let mismatch = perform(&mut stage, &finding.script).await?;
                mismatch.is_some_and(|own| own.symptom.is_like(&finding.mismatch.symptom))
            } else {
                first_showing(&mut stage, finding, 1).await?.is_ok()
            };
            trials.add(Trials { hits: is_shown.into(), tries: 1 });
            // What a start replays depends on every start before it, so each try needs a new cluster.
            if finding.script.actions().any(Action::stops_a_node) {
                stage.target.is_spoiled.set(true);
            }
        }
        stage.clear().await?;
        Ok(trials)
    }

    /// Shrinks the script, and leaves the cluster's size and settings for `settle`. `None` if it does not replay.
    pub async fn reduce(&self, finding: &Finding, limit: Duration) -> Result<Option<Minimal>> {
        let mut stage = self.own_stage(finding).await?;
        let outcome = reduce_on(&mut stage, finding, Instant::now() + limit).await;
        stage.clear().await?;
        outcome
    }

    /// Takes from a shrunk finding the nodes and settings that it does not need. Each try costs a start.
    pub async fn settle(&self, shrunk: &Finding, limit: Duration) -> Result<Finding> {
        let mut stage = self.own_stage(shrunk).await?;
        let outcome = settle_on(&mut stage, shrunk, Instant::now() + limit).await;
        stage.clear().await?;
        outcome
    }
}

/// As `Stage::perform`, but the refusal of the table is a mismatch too.
async fn perform(stage: &mut Stage<'_>, script: &Script) -> Result<Option<Mismatch>> {
    match stage.perform(script).await {
        Err(error) => match error.downcast_ref() {
            Some(Failure::Refused(refusal)) => {
                Ok(Some(Mismatch::bare(Symptom::Error(stage.as_recorded(refusal)), Blame::Test)))
            }
            _ => Err(error),
        },
        outcome => outcome,
    }
}

/// The finding with the form of its script that shows the symptom, or else what was seen in its place.
async fn first_showing(
    stage: &mut Stage<'_>,
    finding: &Finding,
    rounds: u32,
) -> Result<Result<Finding, Showing>> {
    let mut scripts: Vec<_> = finding.scripts().cloned().collect();
    if stage.target.local.is_some() {
        scripts.extend(through_each_node(&finding.script));
    }
    scripts.extend(variations(finding).into_iter().map(|own| own.0));
    let mut doubt = stage.shortcoming(&finding.script).map(str::to_owned);
    let began = Instant::now();
    for round in 0..rounds {
        if round > 0 && began.elapsed() > MEASURING_TIME * rounds {
            break;
        }
        for script in &scripts {
            anyhow::ensure!(!stage.is_stopped(), "stopped by a signal");
            match perform(stage, script).await? {
                Some(mismatch) if finding.is_shown_by(&mismatch.symptom) => {
                    let (script, also_under_way) = (script.clone(), Vec::new());
                    return Ok(Ok(Finding { script, mismatch, also_under_way, ..finding.clone() }));
                }
                Some(other) => doubt = Some(format!("it fails in another way: {}", other.symptom)),
                None => {}
            }
        }
    }
    Ok(Err(doubt.map_or(Showing::Right, Showing::Unclear)))
}

async fn reduce_on(stage: &mut Stage<'_>, finding: &Finding, deadline: Instant) -> Result<Option<Minimal>> {
    let stop = stage.target.stop;
    let finding = without_faults(stage, finding).await?;
    let has_faults = finding.script.has_faults();
    let Ok(mut best) = first_showing(stage, &finding, if has_faults { 1 } else { 3 }).await? else {
        return Ok(None);
    };
    if best.cause == Finding::SCHEMA_STUCK {
        // Each try would wait for over a minute, and then need a new cluster.
        return Ok(Some(Minimal { finding: seen_on(stage, best), hits: 1, tries: 1, is_finished: false }));
    }
    let (mut rate, is_finished) = if best.is_of_schema() {
        (Rate { hits: 1, tries: 1 }, shrink_table(stage, &mut best, deadline).await?)
    } else {
        let seen = measure(stage, &best, Instant::now() + MEASURING_TIME, stop).await?.rate;
        let rate = Rate { hits: seen.hits + 1, tries: seen.tries + 1 };
        (rate, shrink(stage, &mut best, rate, deadline, stop).await?)
    };
    best.shows_as_text = !best.is_of_schema() && shows_as_text(stage, &best).await?;
    let transcript = stage.target.local.as_ref().map(|local| local.transcript());
    if best.is_of_schema() {
        perform(stage, &best.script).await?;
    } else {
        let last = measure(stage, &best, Instant::now() + MEASURING_TIME, stop).await?;
        if let Some(mismatch) = last.same {
            (rate, best.mismatch) = (last.rate, mismatch);
        }
    }
    let mut best = seen_on(stage, best);
    if let Some(transcript) = transcript
        && !best.mismatch.symptom.is_about_rows()
    {
        tokio::time::sleep(LOGGING_TIME).await;
        if let Some(lines) = transcript.first_error() {
            best.node_log = lines;
        }
    }
    Ok(Some(Minimal { finding: best, hits: rate.hits, tries: rate.tries, is_finished }))
}

async fn settle_on(stage: &mut Stage<'_>, shrunk: &Finding, deadline: Instant) -> Result<Finding> {
    if shrunk.is_of_schema() {
        let recorded = std::mem::take(&mut stage.target.settings);
        if first_showing(stage, shrunk, 1).await?.is_err() {
            stage.target.settings = recorded;
        }
        return Ok(seen_on(stage, shrunk.clone()));
    }
    let mut best = cheapest_start(stage, shrunk).await?;
    reduce_cluster(stage, &mut best, deadline).await?;
    Ok(seen_on(stage, best))
}

/// Shrinks a table that is refused. Returns whether nothing more could be removed.
async fn shrink_table(stage: &mut Stage<'_>, best: &mut Finding, deadline: Instant) -> Result<bool> {
    for (_, pass) in PASSES {
        let (mut candidates, mut position) = (pass(&best.script), 0);
        while let Some(candidate) = candidates.get(position).cloned() {
            if stage.is_stopped() || Instant::now() >= deadline {
                return Ok(false);
            }
            let is_worth_trying = candidate != best.script && candidate.check().is_ok();
            let mismatch = if is_worth_trying { perform(stage, &candidate).await? } else { None };
            if mismatch.is_some_and(|mismatch| mismatch.symptom.is_like(&best.mismatch.symptom)) {
                best.script = candidate;
                candidates = pass(&best.script);
            } else {
                position += 1;
            }
        }
    }
    Ok(true)
}

/// The finding as one of the stage's cluster alone.
fn seen_on(stage: &Stage, mut finding: Finding) -> Finding {
    let tablets = finding.server().and_then(|server| server.tablets);
    stage.target.claim(&mut finding, tablets);
    finding.mismatch.blame = stage.target.cluster.side().into();
    Finding {
        healed: false,
        rows_cut: false,
        mutation_fragments: Vec::new(),
        neighbours: Vec::new(),
        ..finding
    }
}
