//! Everything that is asked of one run, and the command line that asks for it.

use anyhow::{Context, Result, ensure};
use humantime::format_duration;

use super::command_line::CommandLine;
use super::course::CourseSpec;
use super::local::LocalSpec;
use super::outputs::OutputSpec;
use super::targets::Targets;
use super::workload::WorkloadSpec;
use crate::dialect::{Layout, Server};
use crate::features::Feature;
use crate::generate::{Profile, Shard};
use crate::report::Outcome;
use crate::run::{Config, Intent, Mode, Sweep};
use crate::schema::Schema;

/// An option that is `None` was left open. A hunt may fill it in, and otherwise it gets its default.
#[derive(Clone)]
pub struct Spec {
    pub targets: Targets,
    /// Only findings that this server lacks make the run fail.
    pub baseline: Option<Server>,
    pub local: LocalSpec,
    pub course: CourseSpec,
    pub workload: WorkloadSpec,
    /// What the workload's schema file holds.
    pub file: Option<Schema>,
    pub output: OutputSpec,
    /// Whether the seed was drawn at random, so that no other run has it.
    pub is_seed_drawn: bool,
    pub is_schema_seed_drawn: bool,
    /// The flags as the user gave them.
    pub given: CommandLine,
    /// To be logged about those flags when the run begins.
    pub remarks: Vec<String>,
}

/// A specification that has been checked and completed.
pub struct Plan {
    pub intent: Intent,
    pub config: Config,
    /// For each cluster, its layout if it is local.
    pub layouts: Vec<Option<Layout>>,
}

impl Spec {
    pub fn with_seed(mut self, seed: u64) -> Spec {
        self.workload.seed = seed;
        self.is_seed_drawn = false;
        self
    }

    /// Touches no cluster and no file.
    pub fn plan(&self) -> Result<Plan> {
        self.targets.check()?;
        self.check_seeds()?;
        self.baseline.iter().try_for_each(|baseline| self.check_baseline(baseline))?;
        ensure!(
            self.course.models.is_empty() || self.course.plays_scenarios(),
            "--like needs --workload scenarios"
        );
        let mut config = self.course.config(&self.targets, self.local.has_faults())?;
        config.command = self.command().words();
        ensure!(
            self.course.knows_history() || self.output.ledger.is_none(),
            "in read mode --ledger needs the earlier run's --ops"
        );
        let mut intent = self.workload.intent(self.file.clone(), self.workload.schema.profile())?;
        let mut layouts =
            self.local.fit(&self.targets, &mut intent, &mut config, self.course.plays_scenarios())?;
        if self.course.plays_scenarios() {
            self.fit_scenarios(&intent, &mut config, &mut layouts)?;
        }
        Ok(Plan { intent, config, layouts })
    }

    pub fn check_baseline(&self, baseline: &Server) -> Result<()> {
        let server = self.targets.test.server();
        let server = server.context(
            "--baseline needs a cluster that castor starts itself: give --test-cluster local:PATH",
        )?;
        ensure!(
            server.product() == baseline.product(),
            "--baseline is {}, and the cluster under test is {}",
            baseline.product(),
            server.product()
        );
        ensure!(
            self.targets.oracle.is_none(),
            "--baseline cannot go with --oracle-cluster: the model judges both builds"
        );
        ensure!(
            self.local.upgrade_to.is_none(),
            "--baseline cannot go with --upgrade-to, which names a second build already"
        );
        Ok(())
    }

    fn check_seeds(&self) -> Result<()> {
        ensure!(
            self.course.mode != Mode::Read || !self.is_seed_drawn,
            "read mode needs the --seed of the run that wrote the data"
        );
        if self.workload.shard != Shard::WHOLE {
            ensure!(
                !self.is_seed_drawn && !self.is_schema_seed_drawn,
                "--shard needs the same --seed in every shard"
            );
            ensure!(
                !self.course.writes_over_data(),
                "--shard needs empty tables, so it cannot go with --drop-schema=false"
            );
        }
        Ok(())
    }

    /// Says what was asked for and has no effect.
    pub(super) fn log_remarks(&self, schema: &Schema) {
        let work = &self.workload;
        self.remarks.iter().for_each(|remark| log::info!("{remark}"));
        for (flag, value) in work.schema.random_flags() {
            if self.file.is_some() && value.is_some() {
                log::info!("--{flag} shapes a random schema, and has no effect beside --schema");
            }
        }
        if work.shard != Shard::WHOLE && work.features.asked().has(Feature::SchemaChanges) {
            log::info!("left out {}: shards cannot agree on when to make them", Feature::SchemaChanges);
        }
        work.features.unmet(&work.schema, schema).iter().for_each(|remark| log::warn!("{remark}"));
    }

    /// The user's flags, and one for each option that has been filled in since.
    pub fn command(&self) -> CommandLine {
        let Spec { targets, local, course, workload, .. } = self;
        let mut line = self.given.clone();
        line.complete("seed", (!self.is_seed_drawn).then_some(workload.seed));
        line.complete("generator", workload.schema.generator);
        line.complete("keyspace", &workload.schema.keyspace);
        line.complete("schema", workload.schema.path.as_ref().map(|path| path.display()));
        for (flag, value) in workload.schema.random_flags() {
            line.complete(flag, value);
        }
        line.complete("tablets", workload.schema.tablets);
        line.complete("cql-features", workload.features.level.map(<&str>::from));
        line.complete("partition-count", workload.partitions);
        line.complete("statement-ratios", &workload.ratios);
        line.complete("workload", course.kind.map(<&str>::from));
        line.complete("like", &course.models);
        line.complete("ops", course.operations);
        line.complete("duration", course.duration.map(format_duration));
        line.complete("rate", course.rate);
        line.complete("sweep", course.sweep.map(sweep_value));
        line.complete("flush-every", course.flush_every.map(format_duration));
        line.complete("max-errors-to-store", course.error_budget);
        line.complete("async-objects-stabilization-attempts", targets.stabilization_attempts);
        line.complete("test-nodes", local.test_nodes);
        line.complete("faults", &local.faults);
        line.complete("default-settings", local.default_settings);
        line.complete("settings-seed", local.settings_seed);
        // These lists hold the user's entries and the caller's.
        line.set("without", &workload.features.without);
        line.set("avoid", &workload.avoided);
        line
    }

    /// The command that does exactly the work of a run that has ended. It has `mended` if it asked a server about known issues.
    pub(super) fn repeat_command(
        &self,
        profile: &Profile,
        outcome: &Outcome,
        mended: Option<&[&str]>,
    ) -> String {
        let mut line = self.command();
        let issues = &self.workload.issues;
        // Another build would give other answers, and the seed would then give other statements.
        if let Some(mended) = mended {
            line.set("known-issues", ["assume"]);
            let names = Vec::from_iter(issues.reported.iter().chain(mended).copied()).join(",");
            line.set("report-issue", (!names.is_empty()).then_some(names));
        }
        line.set("seed", [self.workload.seed]);
        line.set("generator", [profile.version]);
        line.set("schema-seed", self.workload.schema.seed);
        if self.course.mode != Mode::Read {
            line.remove("duration");
            line.remove("warmup");
            line.set("ops", [outcome.operations]);
            if outcome.warmup_operations > 0 {
                line.set("warmup-ops", [outcome.warmup_operations]);
            }
        }
        line.to_shell()
    }
}

fn sweep_value(sweep: Sweep) -> String {
    match sweep {
        Sweep::None => "none".to_owned(),
        Sweep::All => "all".to_owned(),
        Sweep::For(limit) => format_duration(limit).to_string(),
    }
}
