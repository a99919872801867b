//! Names one scenario of one seed.

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ScenarioId {
    pub seed: u64,
    pub number: u64,
}

impl fmt::Display for ScenarioId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.seed, self.number)
    }
}

impl FromStr for ScenarioId {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (seed, number) =
            text.split_once(':').context("expected a seed and a scenario's number, such as 7:12")?;
        Ok(ScenarioId { seed: seed.parse()?, number: number.parse()? })
    }
}
