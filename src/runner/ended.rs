//! A run between the end of its work and its report.

use std::collections::BTreeSet;

use anyhow::Result;

use super::outputs::Outputs;
use super::spec::Spec;
use crate::check::{Server, Status};
use crate::report::{Outcome, RunIdentity, console};
use crate::run::Intent;
use crate::schema::Schema;

pub(super) struct Ended {
    pub outcome: Outcome,
    pub particulars: Particulars,
    pub outputs: Outputs,
    pub node_error: Option<Vec<String>>,
    pub lines_run: BTreeSet<usize>,
}

/// What a [`RunIdentity`] borrows.
pub(super) struct Particulars {
    pub intent: Intent,
    pub schema: Schema,
    pub servers: Vec<Server>,
    pub oracle: &'static str,
    pub repeat: String,
    pub in_force: Vec<&'static str>,
    pub mended: Vec<&'static str>,
}

/// A run that has been reported.
pub struct Finished {
    pub outcome: Outcome,
    pub servers: Vec<Server>,
    /// The first error that the local nodes logged during the run, if it has findings.
    pub node_error: Option<Vec<String>>,
    /// The places of the changed lines that it ran.
    pub lines_run: BTreeSet<usize>,
}

impl Finished {
    pub fn status(&self) -> Status {
        self.outcome.conclusion().status()
    }
}

impl Particulars {
    fn identity(&self, spec: &Spec) -> RunIdentity<'_> {
        RunIdentity {
            seed: spec.workload.seed,
            generator: self.intent.settings.profile.version,
            schema_seed: spec.file.is_none().then_some(self.intent.schema.seed),
            schema: &self.schema,
            ratios: &self.intent.settings.ratios,
            servers: &self.servers,
            oracle: self.oracle,
            repeat: self.repeat.clone(),
            issues_in_force: &self.in_force,
            issues_mended: &self.mended,
        }
    }
}

impl Ended {
    /// A failure is reported when the files are written again.
    pub fn save_early(&mut self, spec: &Spec) {
        _ = self.outputs.save_plain_files(&self.particulars.identity(spec), &self.outcome);
    }

    pub fn conclude(self, spec: &Spec) -> Result<Finished> {
        let Ended { mut outcome, particulars, mut outputs, node_error, lines_run } = self;
        outcome.groups.iter_mut().for_each(|group| group.describe(&spec.workload.issues.register));
        let identity = particulars.identity(spec);
        let written = outputs.save(&identity, &outcome);
        despite(written.and(outputs.conclude(&identity, &outcome)), outcome.conclusion().status())?;
        Ok(Finished { outcome, servers: particulars.servers, node_error, lines_run })
    }
}

/// The status of a command whose output may have failed. Findings outrank that failure.
pub fn despite(output: Result<()>, status: Status) -> Result<Status> {
    match output {
        Err(error) if status == Status::Findings => console::fail(&format!("{error:#}")),
        other => other?,
    }
    Ok(status)
}
