//! The course of a hunt: seed after seed until the time is over, and then the last work on what was found.

mod follow_up;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use console::style;
use indicatif::HumanCount;

use super::avoid::{to_avoid, to_shun};
use super::coverage::Coverage;
use super::dossier::standing;
use super::facts::setting_facts;
use super::folder::{self, Folder, check_target, load_other, log, replace};
use super::options::{Options, Storage};
use super::publish::{publish, summary};
use super::record::{Record, RunNote};
use super::runner::{Flags, Ran, Runner};
use super::sighting::{Fate, Sighting};
use super::steer::{Choice, Steerer};
use super::stints::{Planner, Stint};
use super::tally::Tally;
use super::trace::signature;
use super::triage::of_refusal;
use crate::check::{Conclusion, Status, Work};
use crate::dialect::{Dialect, Product, Server};
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::history::Ending;
use crate::report::{self, FindingStore, clipped, counted, say};
use crate::run::{NeedsFlag, Stop};
use crate::schema::{Schema, yaml};

/// The runs that stay near a table which has shown a new bug.
const NEAR_RUNS: usize = 3;
/// A run without faults ends after this long, whatever its operations.
const LONGEST_RUN: Duration = Duration::from_secs(40);
/// A run ends at its first finding. But while one of the latest is an entry in a log that no script
/// has shown, it may make so many.
const LATEST_SIGHTINGS: usize = 5;
const FINDINGS_BESIDE_LOGS: usize = 10;
/// After so many runs in a row that could not do their job, the next will not either.
const MOST_TROUBLES: usize = 5;

pub struct Hunt<R> {
    options: Options,
    runner: R,
    planner: Planner,
    folder: Folder,
    record: Record,
    coverage: Coverage,
    stop: Stop,
    began: Instant,
    /// The seconds of the earlier hunts in the folder.
    earlier: u64,
    /// The server under test, as far as it is known.
    dialect: Dialect,
}

/// What the runs on one cluster have shown.
#[derive(Default)]
struct Lessons {
    features: Option<Features>,
    near: Vec<Schema>,
    near_runs: usize,
}

impl<R: Runner> Hunt<R> {
    /// Checks the flags and the folder, and touches no cluster.
    pub fn open(options: Options, runner: R, stop: Stop) -> Result<Self> {
        let planner = Planner::new(&options, &runner)?;
        let merged: Vec<_> =
            options.merged.iter().map(|other| load_other(other, &options)).collect::<Result<_>>()?;
        let folder = Folder::open(&options.folder)?;
        let (mut record, mut coverage) = folder::load(&folder.path)?.unwrap_or_default();
        check_target(&record, &folder.path, &options)?;
        for (sightings, other) in merged {
            record.merge(sightings);
            coverage.merge(&other);
        }
        record.target = Some(options.target.clone());
        record.first_seed = options.first_seed.or(record.first_seed).or(Some(rand::random::<u32>().into()));
        let dialect = match &options.server {
            Some(Server::Cassandra(version)) => Dialect::new(Product::Cassandra, version),
            Some(Server::Scylla) => Dialect::new(Product::Scylla, ""),
            None => Dialect::new(Product::Cassandra, crate::local::DEFAULT_VERSION),
        };
        let (began, earlier) = (Instant::now(), record.seconds);
        Ok(Hunt { options, runner, planner, folder, record, coverage, stop, began, earlier, dialect })
    }

    pub fn run(mut self) -> Result<Status> {
        let (target, place) = (&self.options.target, self.folder.path.display());
        let (length, seed) = (humantime::format_duration(self.options.duration), self.next_seed());
        say(format_args!("hunting on {target} for {length} from seed {seed}, in {place}"));
        let outcome = self.search().and_then(|()| self.conclude());
        let saved = self.save();
        report::console::end_display();
        say(summary(&self.folder, &self.record, &self.coverage));
        let checks = self.record.runs.iter().map(|run| run.reads).sum();
        let work = Work { findings: self.record.sightings.len(), checks, bare_writes: 0 };
        let status = Conclusion::of(work, &Ending::Finished).status();
        match outcome.and(saved) {
            Err(error) if status != Status::Findings => return Err(error),
            Err(error) => report::console::fail(&format!("{error:#}")),
            // With no time to hunt, the job was only to write the reports.
            Ok(()) if status == Status::Unable && self.options.duration.is_zero() => {
                return Ok(Status::Clean);
            }
            Ok(()) if status == Status::Unable => bail!("nothing was checked"),
            Ok(()) => {}
        }
        Ok(status)
    }

    fn left(&self) -> Duration {
        self.options.duration.saturating_sub(self.began.elapsed())
    }

    fn is_stopped(&self) -> bool {
        self.stop.is_asked() || report::console::lost_output().is_some()
    }

    /// Shards take the seeds in turn.
    fn next_seed(&self) -> u64 {
        let (shard, first) = (self.options.shard, self.record.first_seed.unwrap_or_default());
        let seed = |count: u64| first.wrapping_add(count.wrapping_mul(shard.count)).wrapping_add(shard.index);
        let mut seeds = (0..).map(|more| seed(self.record.seeds.wrapping_add(more)));
        seeds.find(|&seed| !self.folder.of_seed(seed).exists()).expect("a folder holds only so many seeds")
    }

    fn search(&mut self) -> Result<()> {
        self.shrink_waiting()?;
        let mut troubles = 0;
        while !self.left().is_zero() && !self.is_stopped() {
            let (left, mut dice) = (self.left(), Dice::new(&[self.next_seed(), 0]));
            let past = (&self.record.runs[..], &mut self.coverage);
            let stint = self.planner.next(&self.options, &self.runner, past, left, &mut dice);
            let mut lessons = Lessons::default();
            while !self.left().is_zero() && !self.is_stopped() && !Planner::is_due(&stint, self.left()) {
                let Some(trouble) = self.try_seed(&stint, &mut lessons)? else {
                    troubles = 0;
                    continue;
                };
                troubles += 1;
                ensure!(troubles < MOST_TROUBLES, "{troubles} runs in a row failed; the last: {trouble}");
                // The cluster or its settings may be to blame.
                if troubles > 1 {
                    break;
                }
            }
        }
        Ok(())
    }

    fn show(&self, activity: &str) {
        let (bugs, (pairs, _)) = (counted(self.record.bugs().len(), "bug"), self.coverage.counts());
        let left = humantime::format_duration(Duration::from_secs(self.left().as_secs()));
        let share = self.began.elapsed().div_duration_f64(self.options.duration).min(1.0);
        let title = format!("{bugs}, {} pairs, {left} left; {activity}", HumanCount(pairs));
        report::console::display(&title, Some(share), String::new());
    }

    /// The flags that do not depend on what is chosen.
    fn usual_flags(&self, seed: u64, stint: &Stint) -> Flags {
        let keyspace = match self.options.shard.count {
            1 => "castor_hunt".to_owned(),
            _ => format!("castor_hunt_{}", self.options.shard.index),
        };
        let mut flags =
            Flags::default().with("seed", seed).with("cql-features", "all").with("keyspace", keyspace);
        // A node's log can tell of an error before the statement that caused it is reported, and take its place.
        let mut latest = self.record.sightings.iter().rev().take(LATEST_SIGHTINGS);
        let shrunk = || self.record.sightings.iter().filter(|own| own.shrunk().is_some());
        let has_script = |logged| shrunk().any(|own| own.has_trace_of(logged));
        let has_logged = latest.any(|sighting| sighting.fate == Fate::Logged && !has_script(sighting));
        flags = flags
            .with("max-errors-to-store", if has_logged { FINDINGS_BESIDE_LOGS } else { 1 })
            .with("sweep", "5s");
        if !stint.shape.has_faults {
            flags = flags.with("duration", format!("{}s", LONGEST_RUN.min(self.left()).as_secs().max(1)));
        }
        // A lone Cassandra node updates its indexes and views before it answers.
        let is_alone = stint.shape.nodes == 1
            && !self.runner.is_given("test-nodes")
            && !self.runner.is_given("oracle-cluster");
        if is_alone && matches!(self.options.server, Some(Server::Cassandra(_))) {
            flags = flags.with("async-objects-stabilization-attempts", 1);
        }
        let with_broad = !Dice::new(&[seed, 1]).one_in(2);
        to_avoid(&self.record.bugs(), with_broad)
            .iter()
            .fold(flags, |flags, marks| flags.with("avoid", marks))
    }

    fn choose(&mut self, seed: u64, stint: &Stint, lessons: &mut Lessons) -> Result<Choice> {
        let near = if lessons.near_runs > 0 { &lessons.near[..] } else { &[] };
        lessons.near_runs = lessons.near_runs.saturating_sub(1);
        let steerer = Steerer {
            flags: self.usual_flags(seed, stint),
            options: &self.options,
            runner: &self.runner,
            stint,
            coverage: &mut self.coverage,
            shunned: to_shun(&self.record.sightings),
            dialect: self.dialect.clone(),
            features: lessons.features,
            dice: Dice::new(&[seed, 2]),
        };
        steerer.choose(near)
    }

    /// Returns why the run could not do its job, if it could not.
    fn try_seed(&mut self, stint: &Stint, lessons: &mut Lessons) -> Result<Option<String>> {
        let (seed, began, known) = (self.next_seed(), Instant::now(), self.record.sightings.len());
        self.show(&format!("seed {seed}"));
        let choice = match self.choose(seed, stint, lessons) {
            Ok(choice) => choice,
            Err(error) => {
                self.record.seeds += 1;
                log::warn!("seed {seed} gives no run: {error:#}");
                return Ok(Some(format!("{error:#}")));
            }
        };
        let (command, ran) = self.perform(seed, &choice)?;
        let storage = choice.layout.as_ref().and_then(|layout| Storage::of(&layout.settings));
        let storage = storage.map_or("mixed".to_owned(), |storage| storage.to_string());
        let pattern = Sighting { seed, hits: 1, repeat: command, storage, ..Sighting::default() };
        let reads = ran.as_ref().map_or(0, |ran| ran.outcome.counters.checks());
        let episodes = ran.iter().flat_map(|ran| &ran.outcome.faults);
        let faults: Vec<_> = episodes.map(|episode| episode.fault.to_string()).collect();
        let trouble = self.take_in(ran, &choice, pattern, lessons)?;
        self.record.seeds += 1;
        self.folder.save(&self.record, &self.coverage)?;
        self.shrink_waiting()?;
        let (findings, has_new_bug) = self.describe(known);
        if has_new_bug {
            (lessons.near, lessons.near_runs) = (self.near(known, &choice), NEAR_RUNS);
        } else if findings.is_some() {
            // An old bug ends every run near here before it has begun.
            lessons.near_runs = 0;
        }
        let ((pairs, triples), seconds) = (self.coverage.counts(), began.elapsed().as_secs_f64());
        let note = RunNote {
            seed,
            aim: choice.aim.to_string(),
            shape: stint.shape,
            cluster: choice.layout.as_ref().map_or(self.dialect.to_string(), ToString::to_string),
            faults: faults.join(", "),
            seconds,
            reads,
            outcome: clipped(findings.as_deref().or(trouble.as_deref()).unwrap_or("clean"), 300),
            ended: self.earlier as f64 + self.began.elapsed().as_secs_f64(),
            pairs,
            triples,
            bugs: self.record.bugs().len(),
        };
        say(progress_line(&note, has_new_bug));
        self.record.runs.push(note);
        self.save()?;
        Ok(trouble)
    }

    /// Returns the command that runs the seed alone, and how the run went.
    fn perform(&mut self, seed: u64, choice: &Choice) -> Result<(String, Result<Ran>)> {
        let (place, mut flags) = (self.folder.of_seed(seed), choice.flags.clone());
        if let Some(schema) = &choice.file {
            let path = std::path::absolute(place.join("schema.yaml"))?;
            replace(&path, yaml::write(schema)?.as_bytes())?;
            flags = flags.with("schema", path.display());
        }
        let command = self.runner.command(&flags.clone().with("generator", choice.generator))?;
        replace(&place.join("repeat.sh"), format!("{command} \"$@\"\n").as_bytes())?;
        log::debug!("{command}");
        let (log, flags) = (log(&place.join("run.log"))?, flags.with("findings", self.folder.path.display()));
        let settings = choice.layout.iter().flat_map(setting_facts).collect();
        let tally =
            Arc::new(Tally::new(std::mem::take(&mut self.coverage), choice.cluster_facts.clone(), settings));
        let ran = report::console::diverted(log, || {
            say(&command);
            self.runner
                .run(&flags, Some(tally.clone()))
                .inspect_err(|error| say(format_args!("error: {error:#}")))
        });
        self.coverage = tally.finish();
        Ok((command, ran))
    }

    /// Adds the run's findings to the record. Returns why it could not do its job, if it could not.
    fn take_in(
        &mut self,
        ran: Result<Ran>,
        choice: &Choice,
        pattern: Sighting,
        lessons: &mut Lessons,
    ) -> Result<Option<String>> {
        let node_error = ran.as_ref().ok().and_then(|ran| ran.node_error.clone());
        let (groups, seconds_to_find, trouble) = match ran {
            Ok(ran) => {
                self.dialect =
                    ran.servers.first().map_or(self.dialect.clone(), |own| Dialect::named(&own.version));
                // A run leaves out the races by choice, and may lack more with vnodes or with tablets.
                let features = ran.features.set(Feature::Contention, true);
                let earlier = lessons.features.unwrap_or(features);
                lessons.features = Some(features.iter().filter(|&feature| earlier.has(feature)).collect());
                let trouble = (ran.status() == Status::Unable).then(|| ran.outcome.ending.to_string());
                (ran.outcome.groups, ran.outcome.elapsed.as_secs(), trouble)
            }
            Err(error) => match of_refusal(&error, choice, &self.dialect, pattern.seed) {
                Some(finding) => {
                    let mut store = FindingStore::new(&self.folder.path)?;
                    store.add(&finding)?;
                    (store.groups, 0, None)
                }
                // No later run would fare better.
                None if self.record.runs.is_empty() && error.is::<NeedsFlag>() => return Err(error),
                None => (Vec::new(), 0, Some(format!("{error:#}"))),
            },
        };
        for group in groups.into_iter().filter(|group| group.first.is_dir()) {
            // A server tells a client little of a failure, and the run has ended before it judged the log.
            let lines = node_error.as_ref().filter(|_| is_a_failure(&group.first));
            if let Some(lines) = lines {
                replace(&group.first.join("node.log"), (lines.join("\n") + "\n").as_bytes())?;
            }
            let (script, cause) = (self.folder.relative(&group.first.join("repro.cql")), group.cause);
            self.record.sightings.push(Sighting {
                script,
                cause,
                hits: group.count,
                seconds_to_find,
                trace: lines.and_then(|lines| signature(lines)),
                ..pattern.clone()
            });
        }
        Ok(trouble)
    }

    /// The bugs of the sightings from this one on, and whether one of them is new and confirmed.
    fn describe(&self, first: usize) -> (Option<String>, bool) {
        let is_new = |sighting: &&Sighting| {
            self.record.sightings[first..].iter().any(|new| std::ptr::eq(new, *sighting))
        };
        let (mut each, mut has_new_bug) = (Vec::new(), false);
        for bug in self.record.bugs().iter().filter(|bug| bug.0.iter().any(is_new)) {
            let is_first = bug.0.iter().all(is_new);
            has_new_bug |= is_first && bug.is_confirmed();
            let standing = if is_first { standing(bug) } else { "seen before".to_owned() };
            each.push(format!("{} ({standing})", bug.title()));
        }
        ((!each.is_empty()).then(|| each.join("; ")), has_new_bug)
    }

    /// The schema that failed, and its shrunk tables. A bug that cannot be avoided would only show again there.
    fn near(&self, first: usize, choice: &Choice) -> Vec<Schema> {
        let mut near = Vec::new();
        for sighting in &self.record.sightings[first..] {
            if sighting.shrunk().is_some_and(|own| !own.needs.is_empty() && own.names().is_empty())
                && let Ok(finding) = self.folder.finding(sighting)
            {
                let tables = vec![finding.script.final_table()];
                near.extend([Schema { tables, ..choice.schema.clone() }, choice.schema.clone()]);
            }
        }
        near
    }

    fn save(&mut self) -> Result<()> {
        self.record.seconds = self.earlier.saturating_add(self.began.elapsed().as_secs());
        let published = publish(&self.folder, &mut self.record, &self.coverage);
        self.folder.save(&self.record, &self.coverage).and(published)
    }
}

/// Whether the finding in this folder is an error for which the server does not blame the statement.
fn is_a_failure(folder: &Path) -> bool {
    let Ok((finding, _)) = report::load_finding(folder) else { return false };
    finding.mismatch.symptom.refusal().is_some_and(|refusal| !refusal.is_invalid())
}

fn progress_line(run: &RunNote, has_new_bug: bool) -> String {
    let faults = if run.faults.is_empty() { String::new() } else { format!(" with {}", run.faults) };
    let mark = if has_new_bug { format!("{} ", style("NEW").red().bold()) } else { String::new() };
    format!(
        "{:>5.0}s seed {} ({}) on {}{faults}: {}, {} pairs so far; {mark}{}",
        run.ended,
        run.seed,
        run.aim,
        run.cluster,
        counted(run.reads, "read"),
        run.pairs,
        run.outcome
    )
}
