//! Asks a server which known issues it has, by running their scripts.
//!
//! A server that castor starts gets nodes of its own for this, so that nothing they log or suffer is held against a run.

use std::cell::Cell;
use std::collections::VecDeque;
use std::time::Instant;

use anyhow::{Result, ensure};
use futures_util::{StreamExt, stream};

use super::clusters;
use super::targets::Target;
use crate::cluster::Cluster;
use crate::dialect::{Layout, Server};
use crate::execute::Stop;
use crate::issues::script::{CqlScript, Verdict};
use crate::issues::{KnownIssue, Selection, TrialCache};
use crate::local::{Fleet, FlushCommand, Given};
use crate::replay::ScriptStage;
use crate::report::{console, counted};

/// Most of a script's time is spent waiting.
const SIDE_BY_SIDE: usize = 4;

pub type Verdicts = Vec<(&'static KnownIssue, Verdict)>;

struct Trial {
    issue: &'static KnownIssue,
    script: CqlScript,
}

impl Trial {
    fn needs_the_cluster_alone(&self) -> bool {
        self.script.harms || self.script.acts_on_nodes() || self.script.nodes > 1
    }
}

/// Where the scripts run.
pub enum Site<'a> {
    Local(&'a Target, &'a Server, &'a mut Fleet),
    /// Somebody else's, with their way to flush it.
    Foreign(&'a Cluster, Option<FlushCommand>),
}

/// Notes in the cluster's dialect which of the issues that the run would avoid are mended. False if their files said all.
pub async fn ask(
    target: &Target,
    cluster: &mut Cluster,
    (selection, generator): (&Selection, u32),
    stop: &Stop,
) -> Result<bool> {
    let is_release = target.server().is_none_or(|server| server.own().is_none());
    let open = selection.to_try(&cluster.dialect, is_release, generator);
    if open.is_empty() {
        return Ok(false);
    }
    let mut cache = TrialCache::open(&cluster.dialect, target.hosts().as_deref());
    let untried: Vec<_> = open.iter().copied().filter(|issue| cache.verdict(issue).is_none()).collect();
    if !untried.is_empty() {
        log::info!(
            "trying the scripts of {} on {}, once for this build; --known-issues assume skips this",
            counted(untried.len(), "known issue"),
            cluster.dialect
        );
        let mut fleet = Fleet::default();
        let site = match target.server() {
            Some(server) => Site::Local(target, server, &mut fleet),
            None => Site::Foreign(cluster, None),
        };
        cache.add(&try_all(site, &untried, stop).await?);
    }
    let mended = open.iter().filter(|issue| cache.verdict(issue) == Some(&Verdict::Right));
    cluster.dialect.mended = mended.map(|issue| issue.name).collect();
    if !cluster.dialect.mended.is_empty() {
        log::info!("the {} cluster does not have {}", target.side, cluster.dialect.mended.join(", "));
    }
    Ok(true)
}

/// Those that have no script are left out.
pub async fn try_all(site: Site<'_>, issues: &[&'static KnownIssue], stop: &Stop) -> Result<Verdicts> {
    let mut trials: Vec<_> =
        issues.iter().filter_map(|&issue| Some(Trial { issue, script: issue.script()? })).collect();
    let (mut progress, began) = (Progress { verdicts: Vec::new(), total: trials.len() }, Instant::now());
    match site {
        Site::Foreign(cluster, flush_command) => {
            let is_spoiled = Cell::new(false);
            let stage = ScriptStage::open(cluster, None, flush_command, &is_spoiled, stop).await?;
            for trial in trials.iter().take_while(|_| !stop.is_asked()) {
                progress.note(trial, stage.perform(&trial.script).await);
            }
        }
        Site::Local(target, server, fleet) => {
            let target = &Target { given: Given::default(), ..target.clone() };
            trials.sort_by_cached_key(|own| {
                let layout = own.script.layout(server);
                (layout.nodes, format!("{:?}", layout.settings), layout.breakable, own.issue.harms)
            });
            for alike in trials.chunk_by(|a, b| a.script.layout(server) == b.script.layout(server)) {
                let mut layout = alike[0].script.layout(server);
                // One issue must not keep the others from being tried.
                for issue in crate::issues::presumed(&server.dialect()) {
                    issue.steer_settings(&mut layout.settings);
                }
                layout.settings.extend(&alike[0].script.settings);
                try_on_local(alike, fleet, (target, layout), stop, &mut progress).await?;
            }
        }
    }
    console::end_display();
    ensure!(!stop.is_asked(), "stopped by a signal");
    log::debug!("the scripts took {:.1} s", began.elapsed().as_secs_f64());
    Ok(progress.verdicts)
}

/// All of them need this layout. The cluster starts again whenever one has spoiled it.
async fn try_on_local(
    trials: &[Trial],
    fleet: &mut Fleet,
    (target, layout): (&Target, Layout),
    stop: &Stop,
    progress: &mut Progress,
) -> Result<()> {
    let (alone, together): (Vec<_>, Vec<_>) = trials.iter().partition(|own| own.needs_the_cluster_alone());
    let layouts = [Some(layout)];
    let mut clusters = clusters::open(fleet, &[target], &layouts, false, stop).await?;
    let mut batches = VecDeque::from_iter(alone.into_iter().map(|trial| vec![trial]));
    batches.push_front(together);
    while let Some(batch) = batches.pop_front() {
        if !fleet.lacking(&layouts).is_empty() {
            clusters = clusters::open(fleet, &[target], &layouts, false, stop).await?;
        }
        let (cluster, local) = (&clusters.all[0], clusters.nodes[0].clone());
        let stage = ScriptStage::open(cluster, local, None, &fleet.is_spoiled[0], stop).await?;
        let performances = batch.iter().map(async |trial| (*trial, stage.perform(&trial.script).await));
        let mut verdicts = stream::iter(performances).buffer_unordered(SIDE_BY_SIDE);
        while let Some((trial, verdict)) = verdicts.next().await {
            ensure!(!stop.is_asked(), "stopped by a signal");
            // The drop of one script's keyspace flushes every table, which can hide another's bug.
            if batch.len() > 1 && !matches!(verdict, Verdict::Shown(_)) {
                batches.push_front(vec![trial]);
            } else {
                progress.note(trial, verdict);
            }
        }
    }
    Ok(())
}

struct Progress {
    verdicts: Verdicts,
    total: usize,
}

impl Progress {
    fn note(&mut self, trial: &Trial, verdict: Verdict) {
        log::debug!("{}: {verdict:?}", trial.issue.name);
        self.verdicts.push((trial.issue, verdict));
        let done = self.verdicts.len();
        console::display(
            "trying known issues",
            Some(done as f64 / self.total as f64),
            format!("{done} of {}", self.total),
        );
    }
}
