//! Looks for the smallest cluster, with the fewest settings and faults, on which a finding shows.
//!
//! Each other cluster costs a start, so this is kept apart from the passes over a script.

use std::time::Instant;

use anyhow::Result;

use super::replicas::{calmer, fewer_nodes, is_promised, through_each_node};
use super::stage::Stage;
use super::target::layout_for;
use crate::check::Finding;
use crate::dialect::{Layout, Server, Settings};
use crate::history::Script;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Replay,
    Shrink,
}

/// The finding's settings, as far as this server has them.
pub fn settings_for(finding: &Finding, server: &Server) -> Settings {
    let recorded = finding.server().and_then(|own| own.local.as_ref());
    recorded.map(|layout| server.adopt(&layout.server, &layout.settings)).unwrap_or_default()
}

/// What a command tries first, so that it need not start another cluster at once.
pub fn first_try(finding: &Finding, server: &Server, purpose: Purpose) -> (Script, Settings) {
    match purpose {
        Purpose::Shrink if finding.race.is_none() => {
            cheaper_starts(finding, server).into_iter().next().expect("the script itself is among them")
        }
        _ => (finding.script.clone(), settings_for(finding, server)),
    }
}

pub fn first_layout(finding: &Finding, server: &Server, purpose: Purpose) -> Layout {
    let (script, settings) = first_try(finding, server, purpose);
    layout_for(&script, server, &settings)
}

/// The cheapest first, and the finding as it was recorded last.
fn cheaper_starts(finding: &Finding, server: &Server) -> Vec<(Script, Settings)> {
    let (script, recorded) = (&finding.script, settings_for(finding, server));
    let mut calm = if script.actions().next().is_some() { calmer(script) } else { vec![script.clone()] };
    calm.retain(|own| own.query.is_some() || own.writes().next().is_some());
    let on_three = calm.iter().filter(|own| own.roster().seats.len() == 3);
    let on_two: Vec<_> = on_three.flat_map(fewer_nodes).collect();
    let mut all: Vec<_> =
        on_two.into_iter().chain(calm.clone()).map(|own| (own, Settings::default())).collect();
    if !recorded.is_empty() {
        all.extend(calm.into_iter().map(|own| (own, recorded.clone())));
    }
    all.push((script.clone(), recorded));
    all.dedup();
    all
}

/// Leaves the stage with the settings of the finding that it returns.
pub async fn cheapest_start(stage: &mut Stage<'_>, finding: &Finding) -> Result<Finding> {
    let Some(server) = stage.target.local.as_ref().map(|local| local.layout().server) else {
        return Ok(finding.clone());
    };
    let mut starts = cheaper_starts(finding, &server);
    let (_, recorded) = starts.pop().expect("the script itself is among them");
    for (script, settings) in starts {
        stage.target.settings = settings;
        if finding.also_under_way.is_empty()
            && let Some(script) = showing(stage, finding, script).await?
        {
            return Ok(Finding { script, ..finding.clone() });
        }
    }
    stage.target.settings = recorded;
    Ok(finding.clone())
}

/// Faults are slow to make. This leaves out those that the finding does not need, and starts no other cluster.
pub async fn without_faults(stage: &mut Stage<'_>, finding: &Finding) -> Result<Finding> {
    for script in if finding.also_under_way.is_empty() { calmer(&finding.script) } else { Vec::new() } {
        if !script.is_empty()
            && let Some(script) = showing(stage, finding, script).await?
        {
            return Ok(Finding { script, ..finding.clone() });
        }
    }
    Ok(finding.clone())
}

/// The script, through whichever coordinator shows the finding's symptom.
async fn showing(stage: &mut Stage<'_>, finding: &Finding, script: Script) -> Result<Option<Script>> {
    let others = through_each_node(&script);
    for script in [script].into_iter().chain(others) {
        let is_sound = script.check().is_ok() && is_promised(&script, &stage.target.cluster.dialect);
        if is_sound && !stage.is_stopped() && stage.shows(&script, &finding.mismatch.symptom).await? {
            return Ok(Some(script));
        }
    }
    Ok(None)
}

/// Takes nodes and settings from a finding that has been shrunk. Returns whether its script has changed.
pub async fn reduce_cluster(stage: &mut Stage<'_>, best: &mut Finding, deadline: Instant) -> Result<bool> {
    if stage.target.local.is_none() {
        return Ok(false);
    }
    let before = best.script.clone();
    'nodes: while Instant::now() < deadline {
        // One node cannot show what needs replicas that differ.
        let needs_two = best.script.diverges() && best.script.roster().seats.len() == 2;
        for smaller in if needs_two { Vec::new() } else { fewer_nodes(&best.script) } {
            if let Some(script) = showing(stage, best, smaller).await? {
                best.script = script;
                continue 'nodes;
            }
        }
        break;
    }
    let keys: Vec<_> = stage.target.settings.keys().cloned().collect();
    let mut groups = vec![&keys[..]];
    while let Some(group) = groups.pop() {
        if group.is_empty() || Instant::now() >= deadline {
            continue;
        }
        let kept = stage.target.settings.clone();
        stage.target.settings = group.iter().fold(kept.clone(), |rest, key| rest.without(key));
        if showing(stage, best, best.script.clone()).await?.is_none() {
            stage.target.settings = kept;
            if group.len() > 1 {
                groups.extend(group.chunks(group.len().div_ceil(2)));
            }
        }
    }
    Ok(best.script != before)
}
