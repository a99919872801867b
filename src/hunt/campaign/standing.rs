//! Which of a hunt's findings count: not those that the baseline has too, and not those that the user has accepted.

use std::collections::BTreeSet;

use anyhow::Result;

use super::Hunt;
use crate::check::{Comparison, Standing};
use crate::dialect::Dialect;
use crate::hunt::occurrence::{Occurrence, ShrinkState};
use crate::issues::KnownIssue;
use crate::runner::{BaselineTrial, Spec};

impl Hunt {
    /// `run` is the one that has made the findings of its seed, with the places of the changed lines that it ran.
    pub(super) fn try_on_baseline(&mut self, run: Option<(&Spec, &BTreeSet<usize>)>) -> Result<()> {
        let Some(baseline) = self.options.baseline.clone() else { return Ok(()) };
        let mut trial = BaselineTrial::new(&self.base.targets, &baseline, run.map(|own| own.0));
        let is_due = |own: &Occurrence| {
            own.standing() == Some(Standing::Untried) && run.is_none_or(|run| run.0.workload.seed == own.seed)
        };
        let mut due = Vec::from_iter(
            (0..self.record.occurrences.len()).filter(|&at| is_due(&self.record.occurrences[at])),
        );
        // One with a good script may speak for the others.
        due.sort_by_key(|&at| self.record.occurrences[at].shrunk().is_none());
        for at in due {
            if self.is_stopped() {
                break;
            }
            let mut occurrence = self.record.occurrences[at].clone();
            self.show(&format!("trying {} on the baseline", occurrence.folder().display()));
            if let Some(twin) = self.record.occurrences.iter().find(|own| speaks_for(own, &occurrence)) {
                (occurrence.baseline, occurrence.methods) = (twin.baseline.clone(), twin.methods.clone());
            } else if let Ok(place) = self.folder.place(&occurrence) {
                let compared = trial.compare(&mut self.runner, &place);
                (occurrence.baseline, occurrence.methods) = (Some(compared.comparison), compared.methods);
                if compared.has_slipped {
                    occurrence.forget_shrinking(&self.folder.whole_finding(&place)?);
                }
            }
            if let Some((change, (_, lines))) = self.runner.change.as_ref().zip(run)
                && occurrence.standing() == Some(Standing::New)
                && occurrence.methods.is_empty()
            {
                occurrence.methods = lines.iter().map(|&line| change.lines[line].method.clone()).collect();
            }
            self.record.occurrences[at] = occurrence;
            self.folder.save(&self.record)?;
        }
        Ok(())
    }

    /// What a finding starts with.
    pub(super) fn first_comparison(&self) -> Option<Comparison> {
        let evidence = "the hunt has not come to it".to_owned();
        self.options.baseline.as_ref().map(|_| Comparison { standing: Standing::Untried, evidence })
    }

    /// What another baseline has said does not count.
    pub(super) fn adopt_baseline(&mut self) {
        let Some(name) = self.options.baseline.as_ref().map(ToString::to_string) else { return };
        let (is_other, first) = (!self.record.has_baseline(&name), self.first_comparison());
        for occurrence in self.record.occurrences.iter_mut().filter(|own| is_other || own.baseline.is_none())
        {
            occurrence.baseline = first.clone();
            occurrence.methods.clear();
        }
        self.record.change.take_if(|_| is_other);
        self.record.baseline = Some(name);
    }

    /// An issue takes in the whole entry that it is first seen to cover. A later finding has got past it, and so counts again.
    pub(super) fn note_accepted(&mut self) {
        let own = self.base.workload.issues.accepted();
        for occurrence in &mut self.record.occurrences {
            occurrence.accepted_as.take_if(|name| own.iter().all(|issue| issue.name != name));
        }
        let covering = |occurrence: &&Occurrence| -> Option<&'static KnownIssue> {
            let finding = self.folder.finding(occurrence).ok()?;
            let product = Dialect::named(&finding.server()?.version).product;
            own.iter().copied().find(|issue| issue.product == Some(product) && issue.covers(&finding))
        };
        let mut accepted = Vec::new();
        for bug in self.record.bugs().iter().filter(|bug| !own.is_empty() && bug.best().accepted_as.is_none())
        {
            if let Some(issue) = bug.0.iter().find_map(covering) {
                accepted.extend(bug.0.iter().map(|own| (own.script.clone(), issue.name)));
            }
        }
        for occurrence in &mut self.record.occurrences {
            let name = accepted.iter().find(|own| own.0 == occurrence.script).map(|own| own.1.to_owned());
            occurrence.accepted_as = name.or(occurrence.accepted_as.take());
        }
    }
}

/// A stack trace is as good as a trial. A mere likeness may make a finding new, but never old.
fn speaks_for(tried: &Occurrence, other: &Occurrence) -> bool {
    match (tried.standing(), &other.state) {
        (Some(Standing::New | Standing::Old), ShrinkState::Logged) => tried.has_trace_of(other),
        (Some(Standing::New), ShrinkState::Like(name)) => tried.name() == *name,
        _ => false,
    }
}
