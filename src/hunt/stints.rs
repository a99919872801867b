//! Chooses the cluster. A start is slow, so one cluster serves a stint of several runs.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::coverage::Coverage;
use super::facts::setting_facts;
use super::options::{Options, Storage};
use super::record::{RunNote, Shape};
use super::runner::{Flags, Runner};
use crate::dialect::{Layout, Server};
use crate::dice::Dice;
use crate::generate::server_settings;

/// Each with its share of the time. One calm node is by far the quickest, and most bugs need no more.
const SHAPES: [(Shape, f64); 4] = [
    (Shape { nodes: 1, has_faults: false }, 0.58),
    (Shape { nodes: 2, has_faults: true }, 0.19),
    (Shape { nodes: 3, has_faults: true }, 0.18),
    (Shape { nodes: 1, has_faults: true }, 0.05),
];

/// The lists for `--faults`, each with the seconds that it needs. Replicas that differ find most, so they come often.
const FAULTS: [(&str, u64); 12] = [
    ("diverge", 15),
    ("diverge", 15),
    ("diverge", 15),
    ("diverge,repair", 50),
    ("repair", 30),
    ("kill", 20),
    ("pause", 20),
    ("cut", 20),
    ("join", 20),
    ("join,leave", 90),
    ("replace", 20),
    ("tablets", 30),
];

const STINTS_IN_A_HUNT: u32 = 10;
const SHORTEST_STINT: Duration = Duration::from_secs(60);
const LONGEST_STINT: Duration = Duration::from_secs(300);
/// For each node: with less time left, its start would not pay.
const WORTH_A_START: Duration = Duration::from_secs(45);
const SETTINGS_COMPARED: usize = 8;
const MOST_SETTINGS_DRAWN: usize = 1000;

pub struct Stint {
    pub shape: Shape,
    /// Those that give the cluster.
    pub flags: Flags,
    /// The flags of each choice of faults that it can have. Without faults there is one choice.
    pub faults: Vec<Flags>,
    pub ends: Instant,
}

pub struct Planner {
    /// The shapes that the user's flags leave possible, each with its share and its choices of faults.
    shapes: Vec<(Shape, f64, Vec<Flags>)>,
}

impl Planner {
    /// If the user's flags fit no cluster, the error says why.
    pub fn new(options: &Options, runner: &impl Runner) -> Result<Self> {
        let (mut shapes, mut first_error) = (Vec::new(), None);
        let own_size = runner.is_given("test-nodes");
        for (shape, share) in SHAPES {
            let is_possible = match options.server {
                None => !shape.has_faults,
                Some(_) if own_size => shape.nodes == 1,
                Some(_) => shape.nodes <= options.most_nodes,
            };
            if !is_possible || runner.is_given("faults") && !shape.has_faults {
                continue;
            }
            let mut choices = Vec::new();
            for faults in fault_choices(shape, runner) {
                match runner.preview(&size(shape, options).and(&faults).with("seed", 0), None) {
                    Ok(preview) => {
                        let joins = faults.get("faults").is_some_and(|list| list.contains("join"));
                        let is_full = preview.layout.is_some_and(|own| own.nodes >= options.most_nodes);
                        choices.extend((!joins || !is_full).then_some(faults));
                    }
                    Err(error) => _ = first_error.get_or_insert(error),
                }
            }
            // Faults are what several nodes are for.
            let share = if own_size && shape.has_faults { 1.0 - SHAPES[0].1 } else { share };
            shapes.extend((!choices.is_empty()).then_some((shape, share, choices)));
        }
        match first_error {
            Some(error) if shapes.is_empty() => Err(error),
            _ => Ok(Planner { shapes }),
        }
    }

    pub fn is_due(stint: &Stint, left: Duration) -> bool {
        Instant::now() >= stint.ends && left >= WORTH_A_START
    }

    /// The shape that is furthest behind its share of the time.
    fn next_shape(&self, runs: &[RunNote], left: Duration) -> &(Shape, f64, Vec<Flags>) {
        let lead = |&(shape, share, _): &(Shape, f64, _)| {
            runs.iter().filter(|run| run.shape == shape).map(|run| run.seconds).sum::<f64>() / share
        };
        let in_time = self.shapes.iter().filter(|own| WORTH_A_START * own.0.nodes.into() <= left);
        in_time.min_by(|a, b| lead(a).total_cmp(&lead(b))).unwrap_or(&self.shapes[0])
    }

    pub fn next(
        &self,
        options: &Options,
        runner: &impl Runner,
        (runs, coverage): (&[RunNote], &mut Coverage),
        left: Duration,
        dice: &mut Dice,
    ) -> Stint {
        let (shape, _, faults) = self.next_shape(runs, left).clone();
        let mut flags = size(shape, options);
        if let Some(server) = &options.server
            && !runner.is_given("default-settings")
        {
            flags = flags.with("settings-seed", settings_seed(options, server, shape, coverage, dice));
        }
        let length = (options.duration / STINTS_IN_A_HUNT).clamp(SHORTEST_STINT, LONGEST_STINT);
        // Several nodes take long to start, and get as much more time.
        let ends = Instant::now() + length + WORTH_A_START * (shape.nodes - 1).into();
        Stint { shape, flags, faults, ends }
    }
}

fn size(shape: Shape, options: &Options) -> Flags {
    match options.server {
        Some(_) if shape.nodes > 1 => Flags::default().with("test-nodes", shape.nodes),
        _ => Flags::default(),
    }
}

fn fault_choices(shape: Shape, runner: &impl Runner) -> Vec<Flags> {
    let choice = |&(list, seconds): &(&str, u64)| {
        Flags::default().with("faults", list).with("duration", format!("{seconds}s"))
    };
    if !shape.has_faults {
        vec![Flags::default()]
    } else if runner.is_given("faults") {
        // The user's list overrules this one, and may hold every kind.
        vec![choice(&("all", 120))]
    } else {
        FAULTS.iter().map(choice).collect()
    }
}

/// Of a few draws, the one whose settings have been checked least.
fn settings_seed(
    options: &Options,
    server: &Server,
    shape: Shape,
    coverage: &mut Coverage,
    dice: &mut Dice,
) -> u64 {
    let mut drawn = Vec::new();
    for _ in 0..MOST_SETTINGS_DRAWN {
        let seed = dice.bits() >> 40;
        let layout = Layout { settings: server_settings(seed, server), ..Layout::single(server.clone()) };
        // `kill` would drop a periodic commit log, and so need a cluster of its own.
        let bears_faults = !shape.has_faults || layout.settings == layout.settings.durable();
        if bears_faults && options.storage.is_none_or(|wanted| Storage::of(&layout.settings) == Some(wanted))
        {
            drawn.push((seed, coverage.worth_of_settings(&setting_facts(&layout), options.shard)));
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
        let planner = Planner { shapes: SHAPES.map(|(shape, share)| (shape, share, Vec::new())).into() };
        let (mut runs, hour) = (Vec::new(), Duration::from_secs(3600));
        for _ in 0..100 {
            let shape = planner.next_shape(&runs, hour).0;
            runs.push(RunNote { shape, seconds: 60.0, ..RunNote::default() });
        }
        let count = |nodes| runs.iter().filter(|run| run.shape.nodes == nodes).count();
        assert!(runs[0].shape == SHAPES[0].0 && count(1).abs_diff(63) <= 1 && count(3).abs_diff(18) <= 1);
        assert_eq!(planner.next_shape(&runs[..1], hour).0.nodes, 2);
        assert_eq!(planner.next_shape(&runs[..1], Duration::from_secs(20)).0, SHAPES[0].0);
    }
}
