//! A run as the command line asks for it: performed, compared with the baseline if there is one, and reported.

use anyhow::Result;

use super::baseline::BaselineTrial;
use super::perform::Runner;
use super::spec::Spec;
use crate::check::{Standing, Status};
use crate::dialect::Server;
use crate::report::{Group, Outcome, say};

/// Of one group's findings. Each such verdict costs many tries.
const MOST_UNSETTLED: usize = 3;

impl Runner {
    pub fn run_and_compare(&mut self, spec: &Spec) -> Result<Status> {
        let mut ended = self.perform(spec)?;
        if let Some(baseline) = &spec.baseline {
            self.compare_groups(spec, baseline, &mut ended.outcome);
        }
        Ok(ended.conclude(spec)?.status())
    }

    /// A group has the gravest standing of its findings, which then comes first in it.
    fn compare_groups(&mut self, spec: &Spec, baseline: &Server, outcome: &mut Outcome) {
        let mut trial = BaselineTrial::new(&spec.targets, baseline, Some(spec));
        for group in &mut outcome.groups {
            say(format_args!("trying on the baseline: {}", group.cause));
            let (mut unsettled, mut gravest) = (0, Standing::Old);
            for stored in
                outcome.findings.iter().filter(|own| (&own.cause, own.blame) == (&group.cause, group.blame))
            {
                let comparison = trial.compare(self, &stored.finding).comparison;
                unsettled += usize::from(comparison.standing == Standing::Unsettled);
                if group.baseline.is_none() || comparison.standing < gravest {
                    gravest = comparison.standing;
                    (group.first, group.baseline) = (stored.finding.clone(), Some(comparison));
                }
                if gravest <= Standing::Untried || unsettled == MOST_UNSETTLED {
                    break;
                }
            }
        }
        outcome.groups.sort_by_key(Group::standing);
    }
}
