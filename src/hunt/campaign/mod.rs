//! The course of a hunt: run after run until the time is over, and then the last work on the findings.

mod follow_up;
mod one_run;
mod standing;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow, ensure};

use super::aim::Aim;
use super::folder::{self, HuntFolder, check_target, load_other};
use super::options::HuntOptions;
use super::publish::{junit_cases, publish, summary};
use super::record::{HuntRecord, count_runs};
use super::sessions::SessionPlanner;
use crate::check::{Conclusion, Status};
use crate::dialect::{Dialect, Server};
use crate::dice::Dice;
use crate::local::DEFAULT_VERSION;
use crate::report::junit::JunitFile;
use crate::report::{ChangeReport, OutputFiles, console, counted, say};
use crate::runner::{Runner, Spec, despite};

/// After this many failed runs in a row, the hunt gives up.
const MOST_FAILURES_IN_A_ROW: usize = 5;

pub struct Hunt {
    options: HuntOptions,
    /// What the user asks of every run.
    base: Spec,
    runner: Runner,
    planner: SessionPlanner,
    aim: Aim,
    junit: Option<JunitFile>,
    folder: HuntFolder,
    record: HuntRecord,
    began: Instant,
    /// How long the folder's earlier hunts took.
    earlier_seconds: u64,
    /// The server under test, as far as it is known.
    dialect: Dialect,
}

impl Hunt {
    /// Checks the options and the folder, and touches no cluster.
    pub fn open(mut options: HuntOptions, base: Spec, runner: Runner) -> Result<Self> {
        options.fit(&base)?;
        let planner = SessionPlanner::new(&options, &base)?;
        let target = options.target(&base);
        let baseline = options.baseline.as_ref().map(Server::to_string);
        let mut files = OutputFiles::default();
        base.workload.schema.path.iter().for_each(|path| files.protect("--schema", path));
        let junit = options
            .junit
            .as_deref()
            .map(|path| JunitFile::open(&mut files, path, "castor.hunt"))
            .transpose()?;
        let merged: Vec<_> = options
            .merged
            .iter()
            .map(|other| load_other(other, &target, baseline.as_deref()))
            .collect::<Result<_>>()?;
        let folder = HuntFolder::open(&options.folder(&base))?;
        let mut record = folder::load(&folder.path)?.unwrap_or_default();
        check_target(&record, &folder.path, &target)?;
        merged.into_iter().for_each(|occurrences| record.merge(occurrences));
        record.target = Some(target);
        record.first_seed = options.first_seed.or(record.first_seed).or(Some(rand::random::<u32>().into()));
        // Hosts are taken for the default server until the first run has asked them.
        let dialect = match base.targets.test.server() {
            Some(server) => server.dialect(),
            None => Server::try_from(DEFAULT_VERSION.to_owned()).map_err(Error::msg)?.dialect(),
        };
        let earlier_seconds = record.seconds;
        let began = Instant::now();
        let mut hunt = Hunt {
            options,
            base,
            runner,
            planner,
            aim: Aim::default(),
            junit,
            folder,
            record,
            began,
            earlier_seconds,
            dialect,
        };
        hunt.adopt_baseline();
        hunt.note_accepted();
        Ok(hunt)
    }

    pub fn run(mut self) -> Result<Status> {
        say(format_args!(
            "hunting on {} for {} from seed {}, in {}",
            self.options.target(&self.base),
            humantime::format_duration(self.options.duration),
            self.next_seed(),
            self.folder.path.display()
        ));
        let earlier_runs = self.record.runs.len();
        let searched = self.search().and_then(|()| self.conclude());
        let saved = self.save();
        console::end_display();
        let runs = &self.record.runs[earlier_runs..];
        say(summary(&self.folder, &self.record, runs));
        let conclusion = count_runs(runs).conclusion(self.record.tally());
        let outcome = match (searched.and(saved), conclusion) {
            (Err(error), Conclusion::Failed) => {
                console::fail(&format!("{error:#}"));
                Ok(Status::Findings)
            }
            (Err(error), _) => Err(error),
            // With no time to hunt, the job was only to write the reports.
            (_, Conclusion::NothingChecked) if self.options.duration.is_zero() => Ok(Status::Clean),
            (_, Conclusion::NothingChecked) => Err(anyhow!("nothing was checked")),
            _ => Ok(conclusion.status()),
        };
        let written = self
            .junit
            .iter_mut()
            .try_for_each(|file| file.write(&junit_cases(&self.folder, &self.record, runs, &outcome)));
        despite(written, outcome?)
    }

    fn left(&self) -> Duration {
        self.options.duration.saturating_sub(self.began.elapsed())
    }

    fn is_stopped(&self) -> bool {
        self.runner.stop.is_asked() || console::lost_output().is_some()
    }

    /// Shards take the seeds in turn.
    fn next_seed(&self) -> u64 {
        let shard = self.options.shard;
        let first = self.record.first_seed.unwrap_or_default().wrapping_add(shard.index);
        let mut seed = first.wrapping_add(self.record.seeds.wrapping_mul(shard.count));
        while self.folder.of_seed(seed).exists() {
            seed = seed.wrapping_add(shard.count);
        }
        seed
    }

    fn search(&mut self) -> Result<()> {
        if let Some((server, baseline)) = self.base.targets.test.server().zip(self.options.baseline.as_ref())
        {
            self.runner.watch_change(server, baseline);
            self.note_lines_run(&BTreeSet::new());
        }
        self.shrink_waiting()?;
        self.try_on_baseline(None)?;
        let mut failures = 0;
        while !self.left().is_zero() && !self.is_stopped() {
            let left = self.left();
            let mut dice = Dice::new(&[self.next_seed(), 0]);
            let session = self.planner.next(&self.options, &self.aim, &self.record.runs, left, &mut dice);
            loop {
                let failure = self.run_next_seed(&session)?;
                failures = if failure.is_some() { failures + 1 } else { 0 };
                ensure!(
                    failures < MOST_FAILURES_IN_A_ROW,
                    "{failures} runs in a row failed; the last: {}",
                    failure.unwrap_or_default()
                );
                // The cluster or its settings may be the cause of failures, so try others.
                if failures > 1 || self.left().is_zero() || self.is_stopped() || session.is_over(self.left())
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// They add to those of the folder's earlier runs.
    fn note_lines_run(&mut self, lines: &BTreeSet<usize>) {
        let Some(change) = &self.runner.change else { return };
        let mut report = ChangeReport::new(&change.lines, lines);
        if let Some(earlier) = &self.record.change {
            let never_run = BTreeSet::from_iter(&earlier.never_run);
            report.never_run.retain(|line| never_run.contains(line));
        }
        self.record.change = Some(report);
    }

    fn show(&self, activity: &str) {
        let bugs = counted(self.record.bugs().len(), "bug");
        let left = humantime::format_duration(Duration::from_secs(self.left().as_secs()));
        let share = self.began.elapsed().div_duration_f64(self.options.duration).min(1.0);
        console::display(&format!("{bugs}, {left} left; {activity}"), Some(share), String::new());
    }

    fn save(&mut self) -> Result<()> {
        self.record.seconds = self.earlier_seconds.saturating_add(self.began.elapsed().as_secs());
        let published = publish(&self.folder, &mut self.record);
        self.folder.save(&self.record).and(published)
    }
}
