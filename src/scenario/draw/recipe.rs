//! The seeds of one scenario.

use crate::dice::Dice;

/// Sets its dice apart from all others of the seed.
const SCENARIO: u64 = 0x5ce0;
/// The runs of steps that a scenario has.
pub const STRETCHES: usize = 6;

#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// Decides which features and kinds of step it has.
    pub(super) swarm: u64,
    pub(super) table: u64,
    pub(super) statements: u64,
    pub stretches: [u64; STRETCHES],
}

impl Recipe {
    pub fn new(seed: u64, number: u64) -> Recipe {
        let mut dice = Dice::new(&[seed, SCENARIO, number]);
        let stretches = std::array::from_fn(|_| dice.bits());
        Recipe { swarm: dice.bits(), table: dice.bits(), statements: dice.bits(), stretches }
    }
}
