//! Tries findings on the baseline: first their scripts, and if those cannot tell, their run's seed.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::outputs::OutputSpec;
use super::perform::Runner;
use super::spec::Spec;
use super::targets::{Location, Targets};
use crate::check::{Comparison, Finding, Standing, Status, Trials};
use crate::cluster::StuckSchema;
use crate::dialect::Server;
use crate::replay::{Purpose, first_layout};
use crate::report::MINIMAL;
use crate::report::{clipped, console, counted, load_finding};

/// On each build, before the other gets its turn. A script that always fails needs no more.
const TRIES_IN_A_ROUND: u32 = 4;
const MOST_ROUNDS: usize = 6;
const MOST_RUNS: usize = 4;

/// For the findings of one run.
pub struct BaselineTrial<'a> {
    /// The build under test, and then the baseline.
    targets: [Targets; 2],
    /// `None` if the run cannot be repeated.
    spec: Option<&'a Spec>,
    /// The causes that each repeat of the run has found, on each of the two.
    repeats: [Vec<BTreeSet<String>>; 2],
}

pub struct Compared {
    pub comparison: Comparison,
    /// The changed methods that its script runs, if it is new.
    pub methods: BTreeSet<String>,
    /// Whether shrinking has turned it into a bug that the baseline has too.
    pub has_slipped: bool,
}

const BUILD: usize = 0;
const BASELINE: usize = 1;

impl Compared {
    fn new(standing: Standing, evidence: String) -> Self {
        Compared {
            comparison: Comparison { standing, evidence },
            methods: BTreeSet::new(),
            has_slipped: false,
        }
    }
}

impl<'a> BaselineTrial<'a> {
    pub fn new(targets: &Targets, baseline: &Server, spec: Option<&'a Spec>) -> Self {
        let mut other = targets.clone();
        other.test.location = Location::Local(baseline.clone());
        BaselineTrial { targets: [targets.clone(), other], spec, repeats: Default::default() }
    }

    /// For the finding in this folder. What the trials print is kept there.
    pub fn compare(&mut self, runner: &mut Runner, folder: &Path) -> Compared {
        let outcome = crate::files::log(&folder.join("baseline.log"))
            .and_then(|log| console::diverted(log, || self.compare_forms(runner, folder)));
        match outcome {
            Ok(compared) if !runner.stop.is_asked() => compared,
            Ok(_) => Compared::new(Standing::Untried, "a signal stopped the trial".to_owned()),
            Err(error) => Compared::new(Standing::Untried, clipped(&format!("{error:#}"), 300)),
        }
    }

    fn compare_forms(&mut self, runner: &mut Runner, folder: &Path) -> Result<Compared> {
        let whole = load_finding(folder)?.0;
        let shrunk =
            folder.join(MINIMAL).is_file().then(|| load_finding(&folder.join(MINIMAL))).transpose()?;
        let is_all_shrunk = shrunk.as_ref().is_some_and(|own| own.0.script == whole.script)
            && whole.also_under_way.is_empty();
        let of_shrunk = shrunk.map(|own| self.by_script(runner, &own.0, true)).transpose()?;
        let of_whole = match &of_shrunk {
            Some(own) if own.comparison.standing == Standing::New || is_all_shrunk => None,
            _ if whole.script.is_empty() && whole.race.is_none() || !whole.history_known => None,
            _ => Some(self.by_script(runner, &whole, false)?),
        };
        let has_slipped = of_shrunk.as_ref().is_some_and(|own| own.comparison.standing == Standing::Old);
        let mut both = Vec::from_iter(of_shrunk.into_iter().chain(of_whole));
        let is = |own: &Compared, wanted| own.comparison.standing == wanted;
        if let Some(at) = both.iter().position(|own| is(own, Standing::New)) {
            // Reports and replays would take those for the finding.
            for ending in ["json", "cql"].into_iter().filter(|_| has_slipped) {
                std::fs::rename(
                    folder.join(MINIMAL).with_extension(ending),
                    folder.join("old-bug").with_extension(ending),
                )?;
            }
            return Ok(Compared { has_slipped, ..both.swap_remove(at) });
        }
        if let Some(at) = both.iter().position(|own| is(own, Standing::Old)) {
            return Ok(both.swap_remove(at));
        }
        let mut compared = self.by_seed(runner, &whole)?;
        if let Some(earlier) = both.first() {
            compared.comparison.evidence.insert_str(0, &format!("{}; ", earlier.comparison.evidence));
        }
        Ok(compared)
    }

    fn by_script(&self, runner: &mut Runner, finding: &Finding, is_shrunk: bool) -> Result<Compared> {
        let (mut trials, mut methods, mut standing) = ([Trials::default(); 2], BTreeSet::new(), None);
        for _ in 0..MOST_ROUNDS {
            trials[BASELINE].add(self.try_script(runner, BASELINE, finding, is_shrunk)?.0);
            if trials[BASELINE].hits > 0 {
                let evidence = "its script fails on the baseline too".to_owned();
                return Ok(Compared::new(Standing::Old, evidence));
            }
            let (more, run) = self.try_script(runner, BUILD, finding, is_shrunk)?;
            trials[BUILD].add(more);
            methods.extend(run);
            standing = Standing::of(trials[BUILD], trials[BASELINE]);
            if standing.is_some() || trials[BUILD].hits == 0 {
                break;
            }
        }
        let [build, baseline] = trials;
        let evidence =
            format!("its script failed in {build} attempts on this build, and in {baseline} on the baseline");
        Ok(Compared { methods, ..Compared::new(standing.unwrap_or(Standing::Unsettled), evidence) })
    }

    /// With the changed methods that have run meanwhile. An error means that the cluster did not start.
    fn try_script(
        &self,
        runner: &mut Runner,
        side: usize,
        finding: &Finding,
        is_shrunk: bool,
    ) -> Result<(Trials, BTreeSet<String>)> {
        let (targets, change) = (&self.targets[side], runner.change.clone());
        let layout = targets.test.server().map(|server| first_layout(finding, server, Purpose::Replay));
        runner.bench(targets, [layout, None], async |bench| {
            let earlier = change.as_ref().map(|change| change.probes.counts());
            let enough = if side == BASELINE { 1 } else { TRIES_IN_A_ROUND };
            let trials = bench.trials(finding, is_shrunk, TRIES_IN_A_ROUND, enough).await;
            let trials = trials.inspect_err(|error| log::warn!("{error:#}")).unwrap_or_default();
            let run = change.iter().zip(&earlier).flat_map(|(change, earlier)| {
                change.probes.run_since(earlier).into_iter().map(|at| change.lines[at].method.clone())
            });
            Ok((trials, run.collect()))
        })
    }

    fn by_seed(&mut self, runner: &mut Runner, finding: &Finding) -> Result<Compared> {
        let Some(spec) = self.spec else {
            return Ok(Compared::new(
                Standing::Untried,
                "it takes its seed to tell, which an earlier hunt ran".to_owned(),
            ));
        };
        let (mut trials, mut standing) = ([Trials::default(); 2], None);
        for round in 0..MOST_RUNS {
            trials[BASELINE].add(self.repeat(runner, spec, BASELINE, round, finding)?);
            if trials[BASELINE].hits > 0 {
                return Ok(Compared::new(Standing::Old, "its seed finds it on the baseline too".to_owned()));
            }
            trials[BUILD].add(self.repeat(runner, spec, BUILD, round, finding)?);
            standing = Standing::of(trials[BUILD], trials[BASELINE]);
            // After a miss, the runs that are left could not show that it is new.
            if trials[BUILD].hits < trials[BUILD].tries {
                break;
            }
        }
        let [build, baseline] = trials;
        let evidence = format!(
            "its seed found it again in {} of {} on this build, and in {baseline} on the baseline",
            build.hits,
            counted(build.tries, "run")
        );
        Ok(Compared::new(standing.unwrap_or(Standing::Unsettled), evidence))
    }

    /// One repeat serves all findings of the run.
    fn repeat(
        &mut self,
        runner: &mut Runner,
        spec: &Spec,
        side: usize,
        round: usize,
        finding: &Finding,
    ) -> Result<Trials> {
        if round == self.repeats[side].len() {
            let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
            let mut spec = spec.clone().with_seed(spec.workload.seed);
            (spec.targets, spec.baseline) = (self.targets[side].clone(), None);
            spec.output = OutputSpec { findings: Some(scratch.path().to_owned()), ..OutputSpec::default() };
            // Another finding must not end it first.
            (spec.course.error_budget, spec.course.fails_fast) = (None, false);
            let causes = causes_found(runner, &spec)?;
            self.repeats[side].push(causes);
        }
        Ok(Trials { hits: self.repeats[side][round].contains(&finding.cause).into(), tries: 1 })
    }
}

fn causes_found(runner: &mut Runner, spec: &Spec) -> Result<BTreeSet<String>> {
    let finished = match runner.run(spec) {
        Err(error) if error.is::<StuckSchema>() => return Ok([Finding::SCHEMA_STUCK.to_owned()].into()),
        outcome => outcome?,
    };
    ensure!(
        finished.status() != Status::Unable || finished.outcome.counters.checks() > 0,
        "its seed checked nothing on {}: {}",
        finished.servers.first().map(|own| own.name()).unwrap_or_default(),
        finished.outcome.ending_in_words()
    );
    Ok(finished.outcome.groups.into_iter().map(|group| group.cause).collect())
}
