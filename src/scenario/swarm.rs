//! The character of one scenario. Each leaves out most kinds of step, so that the rest meet often.

use super::stock::Stock;
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::generate::{FaultKind, Width};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepKind {
    Write,
    Flush,
    CompactSome,
    Compact,
    PurgeTombstones,
    Cleanup,
    Scrub,
    RewriteSstables,
    Repair,
    Change,
    Truncate,
}

/// Each with the chance that a scenario has it at all, and its weight if it does.
const STEPS: [(StepKind, f64, f64); 11] = [
    (StepKind::Write, 1.0, 10.0),
    (StepKind::Flush, 0.95, 5.0),
    (StepKind::CompactSome, 0.6, 2.0),
    (StepKind::Compact, 0.4, 0.7),
    (StepKind::PurgeTombstones, 0.2, 1.0),
    (StepKind::Cleanup, 0.1, 0.7),
    (StepKind::Scrub, 0.1, 0.7),
    (StepKind::RewriteSstables, 0.1, 0.7),
    (StepKind::Repair, 0.5, 0.5),
    (StepKind::Change, 0.3, 1.2),
    (StepKind::Truncate, 0.15, 0.5),
];

/// These need the clock of the run, or a workload of their own.
const NEVER: [Feature; 5] =
    [Feature::Cdc, Feature::FutureTimestamps, Feature::Contention, Feature::Refusals, Feature::Limits];

/// These cost time, or draw attention away from storage. Each is kept one time in so many.
const SOMETIMES: [(Feature, usize); 8] = [
    (Feature::Indexes, 3),
    (Feature::Sai, 2),
    (Feature::Views, 3),
    (Feature::Lwt, 4),
    (Feature::Expressions, 4),
    (Feature::OddValues, 3),
    (Feature::LargeValues, 4),
    (Feature::ShortTtl, 2),
];

pub struct Swarm {
    pub steps: Vec<(StepKind, f64)>,
    pub features: Features,
    /// Whether its tombstones may go within seconds. No write is then dated below an earlier one.
    pub purges: bool,
    /// Whether some writes reach only some replicas.
    pub diverges: bool,
    /// Whether some steps are dated below earlier ones.
    pub backdates: bool,
    /// Reads follow one step in so many. Few of them leave caches cold and replicas unrepaired.
    pub asks_one_in: usize,
    pub width: Width,
}

impl Swarm {
    pub fn draw(stock: &Stock, dice: &mut Dice) -> Swarm {
        let mut steps = Vec::new();
        for (kind, chance, weight) in STEPS {
            if dice.fraction() < chance {
                steps.push((kind, weight * dice.pick(&[0.5, 1.0, 1.0, 2.0])));
            }
        }
        let diverges = stock.has(FaultKind::Diverge) && !dice.one_in(8);
        let purges = !diverges && dice.one_in(2);
        let mut features = stock.intent.settings.features.without(&NEVER);
        for (feature, one_in) in SOMETIMES {
            if !dice.one_in(one_in) && !stock.intent.schema.required.has(feature) {
                features = features.set(feature, false);
            }
        }
        if purges {
            features = features.without(&[Feature::Timestamps, Feature::OutOfOrder]);
        }
        let width = match dice.below(24) {
            0 => Width::Wide,
            1..=4 => Width::Medium,
            _ => Width::Small,
        };
        Swarm {
            steps,
            features,
            purges,
            diverges,
            backdates: dice.one_in(2),
            asks_one_in: dice.pick(&[1, 1, 2, 5]),
            width,
        }
    }
}
