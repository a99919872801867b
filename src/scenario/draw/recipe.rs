//! The seeds of one scenario.

use crate::dice::Dice;
use crate::history::ScenarioId;

/// Sets its dice apart from all others of the seed.
const SCENARIO: u64 = 0x5ce0;
/// The runs of steps that a scenario has.
pub const STRETCHES: usize = 6;

#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// The scenario whose swarm it has: itself, or one that it is like.
    pub origin: ScenarioId,
    /// Decides which features and kinds of step it has.
    pub(super) swarm: u64,
    pub(super) table: u64,
    pub(super) statements: u64,
    pub stretches: [u64; STRETCHES],
}

impl Recipe {
    /// Three in four are like one of the `models`, and half of those have its table too.
    pub fn new(id: ScenarioId, models: &[ScenarioId]) -> Recipe {
        let mut dice = Dice::new(&[id.seed, SCENARIO, id.number]);
        let stretches = std::array::from_fn(|_| dice.bits());
        let own =
            Recipe { origin: id, swarm: dice.bits(), table: dice.bits(), statements: dice.bits(), stretches };
        if models.is_empty() || dice.one_in(4) {
            return own;
        }
        let model = Recipe::new(dice.pick(models), &[]);
        Recipe {
            origin: model.origin,
            swarm: model.swarm,
            table: dice.pick(&[model.table, own.table]),
            ..own
        }
    }
}
