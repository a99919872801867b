//! Which slot each operation visits.

use std::str::FromStr;

use anyhow::{Context, Result};

use rand_distr::{StandardNormal, Zipf};

use crate::dice::Dice;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Distribution {
    Uniform,
    Zipf,
    Normal,
    Lognormal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub table: usize,
    pub slot: u64,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub distribution: Distribution,
    /// The centre and spread of `normal`, as shares of the pool.
    pub mean: f64,
    pub sigma: f64,
}

/// One process's share of the slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    pub const WHOLE: Shard = Shard { index: 0, count: 1 };
    const MOST: u64 = 1024;

    pub fn owns(self, slot: u64) -> bool {
        self.count == 1 || slot % self.count == self.index
    }
}

impl FromStr for Shard {
    type Err = anyhow::Error;

    /// Schedulers count from 0 or from 1, so N/N is 0/N.
    fn from_str(text: &str) -> Result<Self> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let (index, count): (u64, u64) = numbers
            .filter(|&(index, count)| index <= count && (1..=Shard::MOST).contains(&count))
            .with_context(|| format!("a shard is I/N, with I up to N and N from 1 to {}", Shard::MOST))?;
        Ok(Shard { index: index % count, count })
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

const ZIPF_EXPONENT: f64 = 1.1;
const LOGNORMAL_MEDIAN: f64 = 0.05;

impl Schedule {
    pub(super) fn slot(&self, dice: &mut Dice, slots: u64) -> u64 {
        let share = match self.distribution {
            Distribution::Uniform => dice.fraction(),
            Distribution::Zipf => {
                let rank = Zipf::new(slots as f64, ZIPF_EXPONENT).map_or(1.0, |zipf| dice.sample(&zipf));
                return (rank as u64).clamp(1, slots) - 1;
            }
            Distribution::Normal => self.mean + self.sigma * dice.sample(&StandardNormal),
            Distribution::Lognormal => LOGNORMAL_MEDIAN * dice.sample(&StandardNormal).exp(),
        };
        // The tails wrap round, so that no slot at either end gathers them.
        ((share.rem_euclid(1.0) * slots as f64) as u64).min(slots - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_slot_has_one_shard_however_they_are_counted() {
        for numbers in [0..3, 1..4] {
            let shards: Vec<Shard> = numbers.map(|index| format!("{index}/3").parse().unwrap()).collect();
            assert!((0..20).all(|slot| shards.iter().filter(|shard| shard.owns(slot)).count() == 1));
        }
        assert!(["4/3", "0/0", "1", "-1/2"].iter().all(|text| text.parse::<Shard>().is_err()));
    }

    #[test]
    fn each_distribution_has_its_shape() {
        let percent_in = |distribution, range: std::ops::Range<u64>| {
            let schedule = Schedule { distribution, mean: 0.5, sigma: 0.1 };
            (0..10_000).filter(|&op| range.contains(&schedule.slot(&mut Dice::new(&[op]), 1000))).count()
                / 100
        };
        assert!((18..=21).contains(&percent_in(Distribution::Uniform, 400..600)));
        assert!((66..=70).contains(&percent_in(Distribution::Normal, 400..600)));
        assert!((48..=51).contains(&percent_in(Distribution::Lognormal, 0..50)));
        assert!((45..=50).contains(&percent_in(Distribution::Zipf, 0..10)));
    }
}
