//! One run of a hunt: choose it, perform it, and record what it found.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use console::style;

use super::Hunt;
use crate::check::{Shortfall, Standing, Status};
use crate::dialect::Dialect;
use crate::dice::Dice;
use crate::features::Level;
use crate::files::log;
use crate::hunt::aim::AimedRun;
use crate::hunt::avoid::{tables_to_skip, to_avoid};
use crate::hunt::bug_report::status;
use crate::hunt::choice::{Choice, Chooser};
use crate::hunt::folder::replace;
use crate::hunt::occurrence::{Occurrence, ShrinkState};
use crate::hunt::options::Storage;
use crate::hunt::record::RunRecord;
use crate::hunt::sessions::ClusterSession;
use crate::hunt::trace::signature;
use crate::hunt::triage::finding_of_set_up;
use crate::report::{self, FindingStore, Group, clipped, counted, say};
use crate::run::{NeedsFlag, Sweep};
use crate::runner::{Finished, Spec};

/// The time limit of a run without faults. Even the hunt's last run gets enough to do its job.
const SHORTEST_RUN: Duration = Duration::from_secs(10);
const LONGEST_RUN: Duration = Duration::from_secs(40);
const SWEEP: Duration = Duration::from_secs(5);
/// A run ends at its first finding. But a node may log an error before the statement that caused it fails.
/// So if one of the latest occurrences is a log entry with no script, a run may make more findings.
const LATEST_OCCURRENCES: usize = 5;
const FINDINGS_BESIDE_LOGS: usize = 10;

impl Hunt {
    /// Returns why the run could not do its job, if it could not.
    pub(super) fn run_next_seed(&mut self, session: &ClusterSession) -> Result<Option<String>> {
        let (began, known) = (Instant::now(), self.record.occurrences.len());
        let mut run = RunRecord { seed: self.next_seed(), shape: session.shape, ..RunRecord::default() };
        self.show(&format!("seed {}", run.seed));
        let choice = self.choose(run.seed, session);
        let mut lines = BTreeSet::new();
        let failure = match &choice {
            Ok(choice) => self.perform_and_record(choice, &mut run, &mut lines)?,
            Err(error) => Some(format!("the seed gives no run: {error:#}")),
        };
        run.is_incomplete = failure.is_some() && !self.is_stopped();
        self.record.seeds = self.record.seeds.wrapping_add(1);
        self.folder.save(&self.record)?;
        self.shrink_waiting()?;
        if let Ok(choice) = &choice {
            self.try_on_baseline(Some((&choice.spec, &lines)))?;
        }
        let (findings, has_new_bug) = self.describe(known);
        run.seconds = began.elapsed().as_secs_f64();
        run.ended = self.earlier_seconds as f64 + self.began.elapsed().as_secs_f64();
        run.bugs = self.record.bugs().len();
        run.outcome = clipped(findings.as_deref().or(failure.as_deref()).unwrap_or("clean"), 300);
        say(progress_line(&run, has_new_bug));
        let failure = failure.filter(|_| run.is_incomplete);
        self.record.runs.push(run);
        self.save()?;
        Ok(failure)
    }

    fn choose(&self, seed: u64, session: &ClusterSession) -> Result<Choice> {
        let chooser = Chooser {
            specs: session.specs.iter().map(|spec| self.with_usual_options(spec, seed)).collect(),
            options: &self.options,
            tables_to_skip: tables_to_skip(&self.record.occurrences),
            dialect: &self.dialect,
            dice: Dice::new(&[seed, 2]),
        };
        chooser.choose()
    }

    /// Fills in the options that are not drawn.
    fn with_usual_options(&self, spec: &Spec, seed: u64) -> Spec {
        let mut spec = spec.clone().with_seed(seed);
        let Spec { targets, local, course, workload, output, .. } = &mut spec;
        workload.features.level.get_or_insert(Level::All);
        workload.schema.generator = Some(workload.schema.profile().version);
        if !course.plays_scenarios() {
            workload.schema.keyspace.get_or_insert(match self.options.shard.count {
                1 => "castor_hunt".to_owned(),
                _ => format!("castor_hunt_{}", self.options.shard.index),
            });
        }
        let avoids_broadly = !Dice::new(&[seed, 1]).one_in(2);
        workload.avoided.extend(to_avoid(&self.record.bugs(), avoids_broadly));
        course.error_budget.get_or_insert(if self.has_unexplained_log_entry() {
            FINDINGS_BESIDE_LOGS
        } else {
            1
        });
        if !course.plays_scenarios() {
            course.sweep.get_or_insert(Sweep::For(SWEEP));
            course
                .duration
                .get_or_insert(Duration::from_secs(self.left().as_secs()).clamp(SHORTEST_RUN, LONGEST_RUN));
        }
        output.findings.get_or_insert(self.folder.path.clone());
        let is_lone_node = targets.test.is_local() && local.size().is_none() && targets.oracle.is_none();
        if is_lone_node && self.dialect.abilities().updates_own_views_at_once {
            targets.stabilization_attempts.get_or_insert(1);
        }
        spec
    }

    fn has_unexplained_log_entry(&self) -> bool {
        let all = &self.record.occurrences;
        let latest = all.iter().rev().take(LATEST_OCCURRENCES);
        latest
            .filter(|logged| logged.state == ShrinkState::Logged)
            .any(|logged| !all.iter().any(|other| other.shrunk().is_some() && other.has_trace_of(logged)))
    }

    /// Returns why the run could not do its job, if it could not. `lines` gets the changed lines that it ran.
    fn perform_and_record(
        &mut self,
        choice: &Choice,
        run: &mut RunRecord,
        lines: &mut BTreeSet<usize>,
    ) -> Result<Option<String>> {
        run.settings_seed = choice.spec.local.settings_seed;
        run.cluster = choice.layout.as_ref().map_or(self.dialect.to_string(), ToString::to_string);
        let (repeat, performed) = self.perform(choice)?;
        let storage = choice.layout.as_ref().and_then(|layout| Storage::of(&layout.settings));
        let storage = storage.map_or("mixed".to_owned(), |storage| storage.to_string());
        let mut template = Occurrence {
            seed: run.seed,
            repeat,
            storage,
            baseline: self.first_comparison(),
            ..Occurrence::default()
        };
        let finished = match performed {
            Ok(finished) => finished,
            Err(error) => return self.record_error(error, choice, &template),
        };
        if let Some(server) = finished.servers.first() {
            self.dialect = Dialect { build: server.build.clone(), ..Dialect::named(&server.version) };
            if server.build.is_some() {
                self.record.builds.insert(self.dialect.full_name());
            }
        }
        let outcome = &finished.outcome;
        lines.clone_from(&finished.lines_run);
        self.note_lines_run(lines);
        if !self.options.is_blind
            && self.runner.change.as_ref().is_some_and(|change| !change.lines.is_empty())
        {
            let (shape, settings_seed) = (run.shape, run.settings_seed);
            self.aim.note(AimedRun {
                shape,
                settings_seed,
                lines: lines.clone(),
                favourites: outcome.favourites.clone(),
            });
        }
        run.reads = outcome.counters.checks();
        run.faults =
            Vec::from_iter(outcome.faults.iter().map(|episode| episode.fault.to_string())).join(", ");
        template.seconds_to_find = outcome.elapsed.as_secs();
        self.record_findings(&outcome.groups, finished.node_error.as_deref(), &template)?;
        // A hunt keeps its runs short on purpose, and comes back to what one of them has not reached.
        let is_only_short =
            !outcome.shortfalls.is_empty() && outcome.shortfalls.iter().all(Shortfall::is_of_length);
        let has_failed = finished.status() == Status::Unable && !is_only_short;
        Ok(has_failed.then(|| format!("{} ({})", outcome.conclusion(), outcome.ending_in_words())))
    }

    /// Returns the command that runs the seed alone, and how the run went.
    fn perform(&mut self, choice: &Choice) -> Result<(String, Result<Finished>)> {
        let spec = &choice.spec;
        let place = self.folder.of_seed(spec.workload.seed);
        let command = spec.command().to_shell();
        replace(&place.join("repeat.sh"), format!("{command} \"$@\"\n").as_bytes())?;
        log::debug!("{command}");
        let log = log(&place.join("run.log"))?;
        let performed = report::console::diverted(log, || {
            say(&command);
            self.runner.run(spec).inspect_err(|error| say(format_args!("error: {error:#}")))
        });
        Ok((command, performed))
    }

    /// For a run that never began. That is a finding if the server refused a valid table, or got stuck on one.
    fn record_error(
        &mut self,
        error: anyhow::Error,
        choice: &Choice,
        template: &Occurrence,
    ) -> Result<Option<String>> {
        match finding_of_set_up(&error, choice, &self.dialect) {
            Some(finding) => {
                let mut store = FindingStore::new(&self.folder.path)?;
                store.add(&finding)?;
                self.record_findings(&store.groups, None, template).map(|()| None)
            }
            // Every later run would get the same flags.
            None if self.record.runs.is_empty() && error.is::<NeedsFlag>() => Err(error),
            None => Ok(Some(format!("{error:#}"))),
        }
    }

    fn record_findings(
        &mut self,
        groups: &[Group],
        node_error: Option<&[String]>,
        template: &Occurrence,
    ) -> Result<()> {
        for group in groups.iter().filter(|group| group.first.is_dir()) {
            // A client learns little of a server's failure, and the run has ended before it checked the log.
            let lines = node_error.filter(|_| is_server_failure(&group.first));
            if let Some(lines) = lines {
                replace(&group.first.join("node.log"), (lines.join("\n") + "\n").as_bytes())?;
            }
            self.record.occurrences.push(Occurrence {
                script: self.folder.relative(&group.first.join("repro.cql")),
                cause: group.cause.clone(),
                title: Some(group.title.clone()),
                hits: group.count,
                trace: lines.and_then(signature),
                ..template.clone()
            });
        }
        Ok(())
    }

    /// Names the bugs of the occurrences from `first` on, and says whether one of them is new and confirmed.
    fn describe(&self, first: usize) -> (Option<String>, bool) {
        let latest = &self.record.occurrences[first..];
        let is_new = |occurrence: &&Occurrence| latest.iter().any(|new| std::ptr::eq(new, *occurrence));
        let (mut each, mut has_new_bug) = (Vec::new(), false);
        for bug in self.record.bugs().iter().filter(|bug| bug.0.iter().any(is_new)) {
            let is_first = bug.0.iter().all(is_new);
            has_new_bug |=
                is_first && bug.is_confirmed() && bug.weight().is_none_or(|own| own == Standing::New);
            let status = if is_first { status(bug) } else { "seen before".to_owned() };
            each.push(format!("{} ({status})", bug.title()));
        }
        ((!each.is_empty()).then(|| each.join("; ")), has_new_bug)
    }
}

/// Whether the finding in this folder is an error for which the server does not blame the statement.
fn is_server_failure(folder: &Path) -> bool {
    let Ok((finding, _)) = report::load_finding(folder) else { return false };
    finding.mismatch.symptom.refusal().is_some_and(|refusal| !refusal.is_invalid())
}

fn progress_line(run: &RunRecord, has_new_bug: bool) -> String {
    if run.cluster.is_empty() {
        return format!("{:>5.0}s seed {}: {}", run.ended, run.seed, run.outcome);
    }
    let faults = if run.faults.is_empty() { String::new() } else { format!(" with {}", run.faults) };
    let mark = if has_new_bug { format!("{} ", style("NEW").red().bold()) } else { String::new() };
    format!(
        "{:>5.0}s seed {} ({}) on {}{faults}: {}; {mark}{}",
        run.ended,
        run.seed,
        run.shape.workload(),
        run.cluster,
        counted(run.reads, "read"),
        run.outcome
    )
}
