//! The clusters on which findings are tried, and what replaying and shrinking tell the user.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::lost_write::lost_write;
use super::shrink::{Rate, measure, shrink};
use super::stage::Stage;
use crate::check::{Finding, Mismatch, Server, Status};
use crate::cluster::Cluster;
use crate::local::{Flusher, LocalCluster};
use crate::report::{clipped, counted, load_finding, say, show_finding};
use crate::run::{Stabilization, Stop};

/// A finding is tried several times, but not for longer than this.
const MEASURING_TIME: Duration = Duration::from_secs(5);

pub struct Bench<'a> {
    pub clusters: &'a [Cluster],
    /// For each cluster, its node if castor started it.
    pub nodes: &'a [Option<Arc<LocalCluster>>],
    pub flush_command: &'a Option<String>,
    pub stabilization: Stabilization,
    pub stop: &'a Stop,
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
    fn stage(&self, cluster: usize, finding: &Finding) -> Stage<'_> {
        let flusher = Flusher {
            nodes: self.nodes[cluster].iter().cloned().collect(),
            command: self.flush_command.clone(),
        };
        Stage::new(
            &self.clusters[cluster],
            flusher,
            self.stabilization,
            finding.server().and_then(|server| server.tablets),
        )
    }

    /// After an exit, finds the one among the requests under way that causes it.
    async fn with_the_culprit(&self, stage: &mut Stage<'_>, finding: &Finding) -> Result<Finding> {
        if !finding.also_under_way.is_empty() {
            for script in finding.scripts() {
                if self.stop.is_asked() {
                    break;
                }
                if stage
                    .perform(script)
                    .await?
                    .is_some_and(|mismatch| mismatch.symptom.is_like(&finding.mismatch.symptom))
                {
                    return Ok(Finding {
                        script: script.clone(),
                        also_under_way: Vec::new(),
                        ..finding.clone()
                    });
                }
            }
        }
        Ok(finding.clone())
    }

    /// Measures a finding, and says how that went.
    async fn reproduce(&self, stage: &mut Stage<'_>, finding: &Finding) -> Result<Replayed> {
        ensure!(
            !finding.script.is_empty(),
            "the finding has no statement to run: it comes from a node's log, which its repro.cql shows"
        );
        let mut finding = self.with_the_culprit(stage, finding).await?;
        let deadline = || Instant::now() + MEASURING_TIME;
        let mut seen = measure(stage, &finding, deadline(), self.stop).await?;
        if let Some(script) = finding.script.with_background()
            && seen.same.is_none()
            && !self.stop.is_asked()
            && stage
                .perform(&script)
                .await?
                .is_some_and(|mismatch| mismatch.symptom.is_like(&finding.mismatch.symptom))
        {
            log::info!("it fails when the query is also asked between the writes");
            finding.script = script;
            seen = measure(stage, &finding, deadline(), self.stop).await?;
        }
        let (server, tries) = (
            format!("{} ({} cluster)", stage.cluster.dialect, stage.cluster.side()),
            counted(seen.rate.tries, "attempt"),
        );
        if let Some(mismatch) = seen.same {
            say(format_args!("REPRODUCED in {} of {tries} on {server}", seen.rate.hits));
            return Ok(Replayed::Reproduced(seen.rate, as_seen(finding, stage.cluster, mismatch).into()));
        }
        say(format_args!("NOT REPRODUCED in {tries} on {server}"));
        Ok(match seen.other {
            Some(other) => Replayed::Inconclusive(format!(
                "it fails in another way: {}, where the finding has {}",
                other.symptom, finding.mismatch.symptom
            )),
            None if finding.script.has_flushes() && !stage.flusher.is_possible() => Replayed::Inconclusive(
                "the finding has flushes, which could not be done; give --flush-command or a local node"
                    .to_owned(),
            ),
            None => Replayed::Right,
        })
    }

    pub async fn replay(&self, finding: &Finding) -> Result<Status> {
        if let Some(race) = &finding.race {
            return super::race::replay(&self.clusters[0], finding, race, None, self.stop).await;
        }
        let (mut is_reproduced, mut doubt) = (false, None);
        for cluster in 0..self.clusters.len() {
            let mut stage = self.stage(cluster, finding);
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

    /// Shrinks on the first cluster that shows the finding.
    pub async fn shrink(&self, path: &Path, limit: Duration) -> Result<Status> {
        let ((finding, folder), mut doubt) = (load(path)?, None);
        if let Some(race) = &finding.race {
            return super::race::replay(&self.clusters[0], &finding, race, Some(&folder), self.stop).await;
        }
        for cluster in 0..self.clusters.len() {
            let mut stage = self.stage(cluster, &finding);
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
        let mut replayed = self.reproduce(stage, finding).await?;
        if let Replayed::Reproduced(rate, best) = &mut replayed {
            let finished = shrink(stage, best, *rate, Instant::now() + limit, self.stop).await;
            let best = as_seen((**best).clone(), stage.cluster, best.mismatch.clone());
            save_minimal(&best, folder, *rate, *finished.as_ref().unwrap_or(&false))?;
            finished?;
        }
        Ok(replayed)
    }
}

fn as_seen(finding: Finding, cluster: &Cluster, mismatch: Mismatch) -> Finding {
    let tablets =
        if cluster.dialect.has_tablets { finding.server().and_then(|server| server.tablets) } else { None };
    Finding {
        mismatch: Mismatch { blame: cluster.side().into(), ..mismatch },
        healed: false,
        rows_cut: false,
        node_log: Vec::new(),
        servers: vec![Server { side: cluster.side(), version: cluster.dialect.to_string(), tablets }],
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
    std::fs::write(&path, script).with_context(|| format!("cannot write {}", path.display()))?;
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
