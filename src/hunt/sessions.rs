//! Chooses the cluster. A start is slow, so one cluster serves a session of several runs.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::aim::Aim;
use super::options::{HuntOptions, Storage};
use super::record::{ClusterShape, RunRecord};
use super::shares::{SHAPES, SettingTimes, lead, relative_yield};
use crate::dialect::Server;
use crate::dice::Dice;
use crate::generate::FaultKind::{self, *};
use crate::generate::server_settings;
use crate::run::WorkloadKind;
use crate::runner::Spec;

/// The faults of scenarios on several nodes: the first list that the cluster can have.
const SCENARIO_FAULTS: [&[FaultKind]; 2] = [&[Diverge, Repair, Cut], &[Repair]];

/// The faults of one run, and the seconds that they need. Divergent replicas find most, so they come often.
const FAULTS: [(&[FaultKind], u64); 18] = [
    (&[Diverge], 15),
    (&[Diverge], 15),
    (&[Diverge], 15),
    (&[Diverge, Repair], 50),
    (&[Repair], 30),
    (&[Kill], 20),
    (&[Pause], 20),
    (&[Cut], 20),
    (&[Join], 20),
    (&[Join, Leave], 90),
    (&[Replace], 20),
    (&[Tablets], 30),
    (&[Restart], 20),
    (&[Power], 20),
    (&[Disk], 20),
    (&[Clock], 20),
    (&[Overload], 20),
    (&[Restore], 20),
];
/// The user's list of faults may hold every kind.
const TIME_FOR_GIVEN_FAULTS: Duration = Duration::from_secs(120);

/// A session takes this share of the time that the hunt has had, so that a short hunt sees many clusters.
const SESSION_SHARE: f64 = 0.125;
const SHORTEST_SESSION: Duration = Duration::from_secs(25);
const LONGEST_SESSION: Duration = Duration::from_secs(300);
/// For each node. With less time left, no new cluster is started.
const WORTH_A_START: Duration = Duration::from_secs(20);
const SETTINGS_COMPARED: usize = 200;
const MOST_SETTINGS_DRAWN: usize = 2000;

pub struct ClusterSession {
    pub shape: ClusterShape,
    /// One for each choice of faults that the cluster can have. Without faults there is only one.
    pub specs: Vec<Spec>,
    pub ends: Instant,
}

impl ClusterSession {
    /// For after a run. Scenarios leave their cluster full of tables, so each of their runs has a session of its own.
    pub fn is_over(&self, left: Duration) -> bool {
        self.shape.plays_scenarios || Instant::now() >= self.ends && left >= WORTH_A_START
    }
}

struct PossibleShape {
    shape: ClusterShape,
    share: f64,
    specs: Vec<Spec>,
}

/// Holds the shapes that the user's options allow.
pub struct SessionPlanner(Vec<PossibleShape>);

impl SessionPlanner {
    /// If the options fit no cluster, the error says why.
    pub fn new(options: &HuntOptions, base: &Spec) -> Result<Self> {
        let (mut shapes, mut first_error) = (Vec::new(), None);
        let is_size_given = base.local.size().is_some();
        for (shape, share) in SHAPES {
            let is_possible = if !base.targets.test.is_local() {
                !shape.has_faults
            } else {
                shape.nodes <= if is_size_given { 1 } else { options.most_nodes() }
            };
            let is_possible = is_possible
                && base.course.kind.is_none_or(|_| base.course.plays_scenarios() == shape.plays_scenarios);
            // On hosts, the error of the plan says that faults need a local cluster.
            if !is_possible || base.local.names_faults() && base.targets.test.is_local() && !shape.has_faults
            {
                continue;
            }
            let mut specs = Vec::new();
            for spec in specs_for(shape, base) {
                let joins = !base.local.names_faults() && spec.local.faults.contains(&Join);
                match spec.clone().with_seed(0).plan() {
                    Ok(_) if joins && spec.local.size().unwrap_or(1) >= options.most_nodes() => {}
                    Ok(_) => specs.push(spec),
                    Err(error) => _ = first_error.get_or_insert(error),
                }
            }
            if shape.plays_scenarios {
                specs.truncate(1);
            }
            // With a fixed size, this one shape gets all the time for faults.
            let share = if is_size_given && shape.has_faults { SHAPES[0].1 } else { share };
            if !specs.is_empty() {
                shapes.push(PossibleShape { shape, share, specs });
            }
        }
        match first_error {
            Some(error) if shapes.is_empty() => Err(error),
            _ => Ok(SessionPlanner(shapes)),
        }
    }

    /// The shape that is furthest behind its share of the time.
    fn next_shape(
        &self,
        options: &HuntOptions,
        aim: &Aim,
        runs: &[RunRecord],
        left: Duration,
    ) -> &PossibleShape {
        let lead = |own: &PossibleShape| {
            let factor = if options.is_blind { 1.0 } else { relative_yield(own.shape, runs) };
            lead(own.shape, own.share * factor * aim.factor(own.shape), runs)
        };
        let in_time = self.0.iter().filter(|possible| WORTH_A_START * possible.shape.nodes.into() <= left);
        in_time.min_by(|a, b| lead(a).total_cmp(&lead(b))).unwrap_or(&self.0[0])
    }

    pub fn next(
        &self,
        options: &HuntOptions,
        aim: &Aim,
        runs: &[RunRecord],
        left: Duration,
        dice: &mut Dice,
    ) -> ClusterSession {
        let possible = self.next_shape(options, aim, runs, left);
        let (shape, mut specs) = (possible.shape, possible.specs.clone());
        if let Some(server) = possible.specs[0].targets.test.server() {
            let seed = aim
                .settings_seed(shape, dice)
                .unwrap_or_else(|| settings_seed(options, server, shape, runs, dice));
            for spec in specs
                .iter_mut()
                .filter(|spec| spec.local.default_settings.is_none() && spec.local.leaves_settings_open())
            {
                spec.local.settings_seed.get_or_insert(seed);
            }
        }
        specs
            .iter_mut()
            .filter(|spec| spec.course.models.is_empty())
            .for_each(|spec| spec.course.models = aim.models(shape));
        let age = runs.iter().map(|run| run.seconds).sum::<f64>();
        let length = Duration::try_from_secs_f64(age * SESSION_SHARE).unwrap_or_default();
        // Each further node takes time to start, and takes its share of the processors.
        let length =
            length.clamp(SHORTEST_SESSION, LONGEST_SESSION) + WORTH_A_START * (shape.nodes - 1).into();
        ClusterSession { shape, specs, ends: Instant::now() + length }
    }
}

fn specs_for(shape: ClusterShape, base: &Spec) -> Vec<Spec> {
    let mut sized = base.clone();
    if shape.nodes > 1 {
        sized.local.test_nodes = Some(shape.nodes);
    }
    if shape.plays_scenarios {
        sized.course.kind = Some(WorkloadKind::Scenarios);
    }
    if !shape.has_faults {
        return vec![sized];
    }
    if shape.plays_scenarios && !base.local.names_faults() {
        let lists = if sized.local.size().unwrap_or(1) == 1 { &[&[Kill][..]][..] } else { &SCENARIO_FAULTS };
        let with = |faults: &&[FaultKind]| {
            let mut spec = sized.clone();
            spec.local.faults = faults.to_vec();
            spec
        };
        return lists.iter().map(with).collect();
    }
    if base.local.names_faults() {
        if !shape.plays_scenarios {
            sized.course.duration.get_or_insert(TIME_FOR_GIVEN_FAULTS);
        }
        return vec![sized];
    }
    let mut specs = Vec::new();
    for (faults, seconds) in FAULTS {
        let mut spec = sized.clone();
        spec.local.faults = faults.to_vec();
        spec.course.duration.get_or_insert(Duration::from_secs(seconds));
        specs.push(spec);
    }
    specs
}

/// Draws a few sets of server settings, and returns the seed of the one whose values are furthest behind.
fn settings_seed(
    options: &HuntOptions,
    server: &Server,
    shape: ClusterShape,
    runs: &[RunRecord],
    dice: &mut Dice,
) -> u64 {
    let (times, mut drawn) = (SettingTimes::new(server, shape, runs), Vec::new());
    for _ in 0..MOST_SETTINGS_DRAWN {
        let seed = dice.bits() >> 40;
        let settings = server_settings(seed, server);
        // `kill` rules out a periodic commit log, so such settings would force a restart within the session.
        let bears_faults = !shape.has_faults || settings == settings.durable();
        if bears_faults && options.storage.is_none_or(|wanted| Storage::of(&settings) == Some(wanted)) {
            drawn.push((seed, times.lead(&settings)));
        }
        if drawn.len() == if options.is_blind { 1 } else { SETTINGS_COMPARED } {
            break;
        }
    }
    drawn.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The runs of a hunt that finds nothing.
    fn sessions(count: u64) -> (SessionPlanner, Vec<RunRecord>) {
        let (options, mut runs) = (HuntOptions::usual(), Vec::new());
        let planner = SessionPlanner::new(&options, &crate::cli::run_spec(["-t=local"]).unwrap()).unwrap();
        for seed in 0..count {
            let session =
                planner.next(&options, &Aim::default(), &runs, Duration::MAX, &mut Dice::new(&[seed]));
            let (shape, settings_seed) = (session.shape, session.specs[0].local.settings_seed);
            runs.push(RunRecord { shape, settings_seed, seconds: 40.0, ..RunRecord::default() });
        }
        (planner, runs)
    }

    #[test]
    fn each_shape_gets_its_share_of_the_time_and_no_start_comes_too_late() {
        let (planner, runs) = sessions(25);
        for (shape, share) in SHAPES {
            let count = runs.iter().filter(|run| run.shape == shape).count();
            assert!((count as f64 - 25.0 * share).abs() < 1.5, "{shape:?}: {count}");
        }
        let next = |seconds| {
            planner
                .next_shape(&HuntOptions::usual(), &Aim::default(), &runs[..1], Duration::from_secs(seconds))
                .shape
        };
        assert_eq!([next(600).nodes, next(30).nodes], [2, 1]);
    }

    #[test]
    fn the_first_sessions_have_both_formats_of_sstable_and_of_memtable() {
        let server = Server::try_from("5.0.9".to_owned()).unwrap();
        let settings: Vec<_> =
            sessions(3).1.iter().map(|run| server_settings(run.settings_seed.unwrap(), &server)).collect();
        let count = |key, part| {
            settings.iter().filter(|own| own.get(key).is_some_and(|own| own.contains(part))).count()
        };
        assert!([count("sstable", "bti"), count("memtable", "Trie")].iter().all(|own| (1..3).contains(own)));
    }
}
