//! Chooses the cluster. A start is slow, so one cluster serves a session of several runs.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::coverage::Coverage;
use super::facts::setting_facts;
use super::options::{HuntOptions, Storage};
use super::record::{ClusterShape, RunRecord};
use crate::dialect::{Layout, Server};
use crate::dice::Dice;
use crate::generate::FaultKind::{self, *};
use crate::generate::server_settings;
use crate::run::WorkloadKind;
use crate::runner::Spec;

/// Each with its share of the time. One node without faults is by far the quickest, and finds most bugs.
const SHAPES: [(ClusterShape, f64); 7] = [
    (stream(1, false), 0.27),
    (scenarios(1, false), 0.27),
    (scenarios(2, true), 0.14),
    (scenarios(1, true), 0.12),
    (stream(2, true), 0.08),
    (stream(3, true), 0.1),
    (stream(1, true), 0.02),
];

const fn stream(nodes: u8, has_faults: bool) -> ClusterShape {
    ClusterShape { nodes, has_faults, plays_scenarios: false }
}

const fn scenarios(nodes: u8, has_faults: bool) -> ClusterShape {
    ClusterShape { nodes, has_faults, plays_scenarios: true }
}

/// The faults of a run of scenarios. Those that the cluster cannot have are left out.
const SCENARIO_FAULTS: [&[FaultKind]; 5] =
    [&[Diverge], &[Diverge], &[Diverge, Repair], &[Diverge, Repair], &[Repair]];

/// The faults of one run, and the seconds that they need. Divergent replicas find most, so they come often.
const FAULTS: [(&[FaultKind], u64); 12] = [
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
];
/// The user's list of faults may hold every kind.
const TIME_FOR_GIVEN_FAULTS: Duration = Duration::from_secs(120);

const SESSIONS_IN_A_HUNT: u32 = 10;
const SHORTEST_SESSION: Duration = Duration::from_secs(60);
const LONGEST_SESSION: Duration = Duration::from_secs(300);
/// For each node. With less time left, no new cluster is started.
const WORTH_A_START: Duration = Duration::from_secs(45);
const SETTINGS_COMPARED: usize = 8;
const MOST_SETTINGS_DRAWN: usize = 1000;

pub struct ClusterSession {
    pub shape: ClusterShape,
    /// One for each choice of faults that the cluster can have. Without faults there is only one.
    pub specs: Vec<Spec>,
    pub ends: Instant,
}

impl ClusterSession {
    pub fn is_over(&self, left: Duration) -> bool {
        Instant::now() >= self.ends && left >= WORTH_A_START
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
        let is_size_given = base.local.test_nodes.is_some();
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
                    Ok(_) if joins && spec.local.test_nodes.unwrap_or(1) >= options.most_nodes() => {}
                    Ok(_) => specs.push(spec),
                    Err(error) => _ = first_error.get_or_insert(error),
                }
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
    fn next_shape(&self, runs: &[RunRecord], left: Duration) -> &PossibleShape {
        let in_time = self.0.iter().filter(|possible| WORTH_A_START * possible.shape.nodes.into() <= left);
        in_time.min_by(|a, b| a.lead(runs).total_cmp(&b.lead(runs))).unwrap_or(&self.0[0])
    }

    pub fn next(
        &self,
        options: &HuntOptions,
        runs: &[RunRecord],
        coverage: &mut Coverage,
        left: Duration,
        dice: &mut Dice,
    ) -> ClusterSession {
        let possible = self.next_shape(runs, left);
        let (shape, mut specs) = (possible.shape, possible.specs.clone());
        if let Some(server) = possible.specs[0].targets.test.server() {
            let seed = settings_seed(options, server, shape, coverage, dice);
            for spec in specs
                .iter_mut()
                .filter(|spec| spec.local.default_settings.is_none() && spec.local.leaves_settings_open())
            {
                spec.local.settings_seed.get_or_insert(seed);
            }
        }
        let length = (options.duration / SESSIONS_IN_A_HUNT).clamp(SHORTEST_SESSION, LONGEST_SESSION);
        // Each further node takes time to start.
        let ends = Instant::now() + length + WORTH_A_START * (shape.nodes - 1).into();
        ClusterSession { shape, specs, ends }
    }
}

impl PossibleShape {
    fn lead(&self, runs: &[RunRecord]) -> f64 {
        runs.iter().filter(|run| run.shape == self.shape).map(|run| run.seconds).sum::<f64>() / self.share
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
        let lists =
            if sized.local.test_nodes.unwrap_or(1) == 1 { &[&[Kill][..]][..] } else { &SCENARIO_FAULTS };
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

/// Draws a few sets of server settings, and returns the seed of the least checked.
fn settings_seed(
    options: &HuntOptions,
    server: &Server,
    shape: ClusterShape,
    coverage: &mut Coverage,
    dice: &mut Dice,
) -> u64 {
    let mut drawn = Vec::new();
    for _ in 0..MOST_SETTINGS_DRAWN {
        let seed = dice.bits() >> 40;
        let layout = Layout { settings: server_settings(seed, server), ..Layout::single(server.clone()) };
        // `kill` rules out a periodic commit log, so such settings would force a restart within the session.
        let bears_faults = !shape.has_faults || layout.settings == layout.settings.durable();
        if bears_faults && options.storage.is_none_or(|wanted| Storage::of(&layout.settings) == Some(wanted))
        {
            drawn.push((seed, coverage.gain_of_settings(&setting_facts(&layout), options.shard)));
        }
        if drawn.len() == if options.is_blind { 1 } else { SETTINGS_COMPARED } {
            break;
        }
    }
    drawn.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shape_gets_its_share_of_the_time_and_no_start_comes_too_late() {
        let planner = SessionPlanner(
            SHAPES.map(|(shape, share)| PossibleShape { shape, share, specs: Vec::new() }).into(),
        );
        let (mut runs, hour) = (Vec::new(), Duration::from_secs(3600));
        for _ in 0..100 {
            let shape = planner.next_shape(&runs, hour).shape;
            runs.push(RunRecord { shape, seconds: 60.0, ..RunRecord::default() });
        }
        let count = |nodes| runs.iter().filter(|run| run.shape.nodes == nodes).count();
        assert!(runs[0].shape == SHAPES[0].0 && count(1).abs_diff(68) <= 2 && count(3).abs_diff(10) <= 1);
        assert_eq!(planner.next_shape(&runs[..2], hour).shape.nodes, 2);
        assert_eq!(planner.next_shape(&runs[..1], Duration::from_secs(20)).shape, SHAPES[0].0);
    }
}
