//! The work on a hunt's findings: each is shrunk at once, and tried on other clusters at the end.

use anyhow::Result;

use super::Hunt;
use crate::check::Standing;
use crate::files::log;
use crate::hunt::bisect::{Bisection, Case, search_releases};
use crate::hunt::group::explanation;
use crate::hunt::occurrence::{Occurrence, ShrinkState};
use crate::hunt::triage::Triage;
use crate::report::{counted, say};

impl Hunt {
    /// Applies one step of the triage to an occurrence, and saves the record.
    fn triage(
        &mut self,
        at: usize,
        verb: &str,
        step: fn(&mut Triage, &mut Occurrence) -> Result<()>,
    ) -> Result<()> {
        if self.is_stopped() {
            return Ok(());
        }
        self.show(&format!("{verb} {}", self.record.occurrences[at].folder().display()));
        let mut triage = Triage {
            runner: &mut self.runner,
            targets: &self.base.targets,
            folder: &self.folder,
            limit: self.options.shrink_limit,
        };
        step(&mut triage, &mut self.record.occurrences[at])?;
        self.folder.save(&self.record)
    }

    pub(super) fn shrink_waiting(&mut self) -> Result<()> {
        for at in 0..self.record.occurrences.len() {
            if self.record.occurrences[at].state != ShrinkState::Waiting {
                continue;
            }
            let (all, occurrence) = (&self.record.occurrences, &self.record.occurrences[at]);
            match self
                .folder
                .finding(occurrence)
                .ok()
                .and_then(|finding| explanation(occurrence, &finding, all))
            {
                Some(shrunk) => self.record.occurrences[at].state = ShrinkState::Like(shrunk.name()),
                None => self.triage(at, "shrinking", |triage, occurrence| triage.shrink(occurrence))?,
            }
        }
        Ok(())
    }

    /// This work needs other clusters, so it waits until one start can serve many findings.
    pub(super) fn conclude(&mut self) -> Result<()> {
        self.shrink_clusters()?;
        self.try_releases()
    }

    fn shrink_clusters(&mut self) -> Result<()> {
        let may_shrink =
            |occurrence: &Occurrence| occurrence.shrunk().is_some_and(|shrunk| !shrunk.has_minimal_cluster);
        let bests: Vec<_> = self
            .record
            .bugs()
            .iter()
            .filter(|bug| bug.weight() != Some(Standing::Old))
            .map(|bug| bug.best().script.clone())
            .collect();
        // Bisection may split a bug in two, so then every finding is due, and not only the best.
        let is_due = |own: &Occurrence| {
            may_shrink(own) && (self.options.releases.is_some() || bests.contains(&own.script))
        };
        let mut due: Vec<_> =
            (0..self.record.occurrences.len()).filter(|&at| is_due(&self.record.occurrences[at])).collect();
        let nodes = |at: &usize| {
            self.folder
                .finding(&self.record.occurrences[*at])
                .map_or(0, |own| own.script.roster().seats.len())
        };
        due.sort_by_cached_key(nodes);
        if !due.is_empty() && !self.is_stopped() {
            say(format_args!(
                "looking for the nodes and settings that {} need",
                counted(due.len(), "script")
            ));
        }
        for at in due {
            self.triage(at, "trying a plainer cluster for", |triage, occurrence| {
                triage.shrink_cluster(occurrence)
            })?;
        }
        Ok(())
    }

    fn try_releases(&mut self) -> Result<()> {
        let Some(releases) = self.options.releases.as_ref().filter(|_| !self.runner.stop.is_asked()) else {
            return Ok(());
        };
        let mut bisections = Vec::new();
        for occurrence in &mut self.record.occurrences {
            if let (Some(shrunk), Ok(finding)) = (occurrence.shrunk(), self.folder.finding(occurrence)) {
                let always_fails = shrunk.rate.is_some_and(|(hits, tries)| hits == tries);
                occurrence.releases.forget_unclear();
                bisections.push(Bisection {
                    case: Case::Finding(finding.into()),
                    always_fails,
                    search: &mut occurrence.releases,
                });
            }
        }
        let log = log(&self.folder.path.join("releases.log"))?;
        search_releases(&mut self.runner, &self.base.targets, &mut bisections, releases, Some(&log))
    }
}
