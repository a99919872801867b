//! The clusters on which findings are tried, and what replaying and shrinking tell the user.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use super::lost_write::lost_write;
use super::replicas::through_each_node;
use super::shrink::{Rate, measure, shows_as_text, shrink};
use super::smaller_cluster::{Purpose, cheapest_start, first_try, reduce_cluster};
use super::stage::Stage;
use super::target::ReplayTarget;
use super::variations::variations;
use super::written::ScriptStage;
use crate::check::{Finding, Mismatch, Race, Status};
use crate::cluster::Cluster;
use crate::dialect::Settings;
use crate::execute::{Stabilization, Stop};
use crate::history::Script;
use crate::issues::script::{CqlScript, Verdict};
use crate::local::{FlushCommand, Flusher, LocalCluster};
use crate::report::{clipped, console, counted, load_finding, say, show_finding};

/// A finding is tried several times, but not for longer than this.
const MEASURING_TIME: Duration = Duration::from_secs(5);

pub struct Bench<'a> {
    pub clusters: &'a [Cluster],
    /// For each cluster, its nodes if castor started them.
    pub nodes: &'a [Option<Arc<LocalCluster>>],
    pub flush_command: &'a Option<FlushCommand>,
    pub stabilization: Stabilization,
    pub stop: &'a Stop,
    /// For each cluster, whether it is a local one that is no longer as it was started.
    pub is_spoiled: &'a [Cell<bool>; 2],
}

enum Replayed {
    /// With the finding as it was seen here.
    Reproduced(Rate, Box<Finding>),
    Right,
    /// It was not reproduced, and for this reason that does not mean that the bug is gone.
    Inconclusive(String),
}

pub fn load(path: &Path) -> Result<(Finding, PathBuf)> {
    let (finding, folder) = load_finding(path)?;
    ensure!(
        finding.history_known,
        "{}: its run did not know what had been written; give that run the earlier --ops",
        path.display()
    );
    Ok((finding, folder))
}

impl Bench<'_> {
    async fn stage(&self, cluster: usize, finding: &Finding, purpose: Purpose) -> Result<Stage<'_>> {
        let local = self.nodes[cluster].clone();
        let (script, settings) = match &local {
            Some(local) => first_try(finding, &local.layout().server, purpose),
            None => (finding.script.clone(), Settings::default()),
        };
        let flusher = Flusher { nodes: local.iter().cloned().collect(), command: self.flush_command.clone() };
        let endpoint = &self.clusters[cluster].session.endpoint;
        let target =
            ReplayTarget::open(endpoint, local, (&script, settings), &self.is_spoiled[cluster], self.stop)
                .await?;
        Ok(Stage::new(target, flusher, self.stabilization, finding))
    }

    /// The first of these scripts that shows the finding's symptom, as the finding's own.
    async fn with_first_showing(
        &self,
        stage: &mut Stage<'_>,
        finding: &Finding,
        scripts: impl IntoIterator<Item = Script>,
    ) -> Result<Option<Finding>> {
        for script in scripts {
            if !self.stop.is_asked() && stage.shows(&script, &finding.mismatch.symptom).await? {
                return Ok(Some(Finding { script, also_under_way: Vec::new(), ..finding.clone() }));
            }
        }
        Ok(None)
    }

    /// Measures a finding, and says how that went.
    async fn reproduce(&self, stage: &mut Stage<'_>, finding: &Finding) -> Result<Replayed> {
        let mut finding = finding.clone();
        // After an exit, any of the requests that were under way may be the cause.
        if !finding.also_under_way.is_empty()
            && let Some(culprit) =
                self.with_first_showing(stage, &finding, finding.scripts().cloned()).await?
        {
            finding = culprit;
        }
        let deadline = || Instant::now() + MEASURING_TIME;
        let mut seen = measure(stage, &finding, deadline(), self.stop).await?;
        let mut others = variations(&finding);
        if stage.target.local.is_some() {
            let coordinated = through_each_node(&finding.script).into_iter();
            others.splice(0..0, coordinated.map(|own| (own, "another node coordinates the query")));
        }
        for (script, difference) in if seen.same.is_none() { others } else { Vec::new() } {
            if let Some(other) = self.with_first_showing(stage, &finding, [script]).await? {
                log::info!("it fails when {difference}");
                finding = other;
                seen = measure(stage, &finding, deadline(), self.stop).await?;
                break;
            }
        }
        let (server, tries) = (
            format!("{} ({} cluster)", stage.target.cluster.dialect.full_name(), stage.target.cluster.side()),
            counted(seen.rate.tries, "attempt"),
        );
        if let Some(mismatch) = seen.same {
            say(format_args!("REPRODUCED in {} of {tries} on {server}", seen.rate.hits));
            return Ok(Replayed::Reproduced(seen.rate, as_seen(finding, stage, mismatch).into()));
        }
        say(format_args!("NOT REPRODUCED in {tries} on {server}"));
        Ok(match seen.other {
            Some(other) => Replayed::Inconclusive(format!(
                "it fails in another way: {}, where the finding has {}",
                other.symptom, finding.mismatch.symptom
            )),
            None => match stage.shortcoming(&finding.script) {
                Some(reason) => Replayed::Inconclusive(reason.to_owned()),
                None => Replayed::Right,
            },
        })
    }

    /// On a cluster of the finding's size and settings, with no faults.
    async fn race_again(&self, finding: &Finding, race: &Race, folder: Option<&Path>) -> Result<Status> {
        let mut target = self.stage(0, finding, Purpose::Replay).await?.target;
        target.fit(&finding.script).await?;
        let status = super::race::replay(&target.cluster, finding, race, folder, self.stop).await?;
        ensure!(
            status != Status::Clean || finding.faults.is_empty(),
            "the race was found in a run with faults, which its replay does not make"
        );
        Ok(status)
    }

    pub async fn replay(&self, finding: &Finding) -> Result<Status> {
        if let Some(race) = &finding.race {
            return self.race_again(finding, race, None).await;
        }
        check_script(finding)?;
        let (mut is_reproduced, mut doubt) = (false, None);
        for cluster in 0..self.clusters.len() {
            let mut stage = self.stage(cluster, finding, Purpose::Replay).await?;
            let outcome = self.reproduce(&mut stage, finding).await;
            stage.clear().await?;
            match outcome? {
                Replayed::Reproduced(_, seen) => {
                    say(show_finding(&seen));
                    is_reproduced = true;
                }
                Replayed::Inconclusive(reason) => doubt = Some(reason),
                Replayed::Right => {}
            }
        }
        if is_reproduced { Ok(Status::Findings) } else { not_reproduced(finding, doubt) }
    }

    pub async fn try_script(&self, cluster: usize, script: &CqlScript) -> Result<Verdict> {
        let (local, command) = (self.nodes[cluster].clone(), self.flush_command.clone());
        let stage =
            ScriptStage::open(&self.clusters[cluster], local, command, &self.is_spoiled[cluster], self.stop)
                .await?;
        Ok(stage.perform(script).await)
    }

    pub async fn replay_script(&self, script: &CqlScript) -> Result<Status> {
        let (mut is_reproduced, mut doubt) = (false, None);
        for (at, cluster) in self.clusters.iter().enumerate() {
            let server = format!("{} ({} cluster)", cluster.dialect, cluster.side());
            let verdict = self.try_script(at, script).await?;
            is_reproduced |= matches!(verdict, Verdict::Shown(_));
            match verdict {
                Verdict::Shown(seen) => {
                    say(format_args!("REPRODUCED on {server}"));
                    seen.lines().for_each(|line| say(format_args!("  {}", clipped(line, 1000))));
                }
                Verdict::Right => {
                    say(format_args!("NOT REPRODUCED on {server}: every answer is the expected one"))
                }
                Verdict::Different(seen) => {
                    doubt = Some(format!("on {server}, it fails in another way: {seen}"))
                }
                Verdict::Unclear(reason) => {
                    doubt = Some(format!("on {server}, the script cannot tell: {reason}"))
                }
            }
        }
        match doubt {
            _ if is_reproduced => Ok(Status::Findings),
            Some(reason) => bail!(clipped(&reason, 2000)),
            None => Ok(Status::Clean),
        }
    }

    /// Shrinks on the first cluster that shows the finding.
    pub async fn shrink(&self, path: &Path, limit: Duration) -> Result<Status> {
        let ((finding, folder), mut doubt) = (load(path)?, None);
        if let Some(race) = &finding.race {
            return self.race_again(&finding, race, Some(&folder)).await;
        }
        check_script(&finding)?;
        for cluster in 0..self.clusters.len() {
            let mut stage = self.stage(cluster, &finding, Purpose::Shrink).await?;
            let outcome = self.shrink_on(&mut stage, &finding, &folder, limit).await;
            stage.clear().await?;
            match outcome? {
                Replayed::Reproduced(..) => return Ok(Status::Findings),
                Replayed::Inconclusive(reason) => doubt = Some(reason),
                Replayed::Right => {}
            }
        }
        not_reproduced(&finding, doubt)
    }

    async fn shrink_on(
        &self,
        stage: &mut Stage<'_>,
        finding: &Finding,
        folder: &Path,
        limit: Duration,
    ) -> Result<Replayed> {
        let finding = cheapest_start(stage, finding).await?;
        let mut replayed = self.reproduce(stage, &finding).await?;
        if let Replayed::Reproduced(rate, best) = &mut replayed {
            let finished = self.shrink_with_cluster(stage, best, *rate, Instant::now() + limit).await;
            best.shows_as_text = finished.is_ok() && shows_as_text(stage, best).await.unwrap_or(false);
            let best = as_seen((**best).clone(), stage, best.mismatch.clone());
            // The script has been printed, and a status of 3 would hide that the finding is real.
            if let Err(error) = save_minimal(&best, folder, *rate, *finished.as_ref().unwrap_or(&false)) {
                console::fail(&format!("{error:#}"));
            }
            finished?;
        }
        Ok(replayed)
    }

    async fn shrink_with_cluster(
        &self,
        stage: &mut Stage<'_>,
        best: &mut Finding,
        rate: Rate,
        deadline: Instant,
    ) -> Result<bool> {
        let is_finished = shrink(stage, best, rate, deadline, self.stop).await?;
        if is_finished && reduce_cluster(stage, best, deadline).await? {
            return shrink(stage, best, rate, deadline, self.stop).await;
        }
        Ok(is_finished)
    }
}

fn check_script(finding: &Finding) -> Result<()> {
    ensure!(
        !finding.script.is_empty(),
        "the finding has no statement to run: it comes from a node's log, which its repro.cql shows"
    );
    Ok(())
}

fn as_seen(mut finding: Finding, stage: &Stage, mismatch: Mismatch) -> Finding {
    let cluster = &stage.target.cluster;
    let tablets =
        if cluster.dialect.has_tablets { finding.server().and_then(|server| server.tablets) } else { None };
    stage.target.claim(&mut finding, tablets);
    Finding {
        mismatch: Mismatch { blame: cluster.side().into(), ..mismatch },
        healed: false,
        rows_cut: false,
        node_log: Vec::new(),
        neighbours: Vec::new(),
        ..finding
    }
}

fn not_reproduced(finding: &Finding, doubt: Option<String>) -> Result<Status> {
    explain(finding);
    match doubt {
        Some(reason) => bail!(reason),
        None => Ok(Status::Clean),
    }
}

fn save_minimal(best: &Finding, folder: &Path, rate: Rate, is_finished: bool) -> Result<()> {
    let mut script = format!("{}-- needs: {}\n", best.to_cql(), best.script.cause());
    if rate.hits < rate.tries {
        script += &format!(
            "-- it fails only sometimes: in {} of {} attempts before shrinking\n",
            rate.hits, rate.tries
        );
    }
    let path = folder.join("minimal.cql");
    script.lines().for_each(|line| say(format_args!("  {}", clipped(line, 1000))));
    super::minimal::save(best, &script, folder)?;
    say(format_args!(
        "{} {}",
        if is_finished { "Wrote" } else { "Stopped early; the best so far is in" },
        path.display()
    ));
    Ok(())
}

fn explain(finding: &Finding) {
    if let Some((number, text)) = lost_write(&finding.keyspace, &finding.script, &finding.mismatch) {
        let total = finding.script.writes().count();
        say(format_args!(
            "What the run read is what a lost write would leave. Write {number} of {total} is missing from it:\n  {}",
            clipped(&text, 2000)
        ));
    }
}
