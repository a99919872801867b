//! What the contended workload counts.

use std::collections::BTreeMap;

use serde::Serialize;

use super::counted;

#[derive(Clone, Default, Serialize)]
pub struct RaceCounts {
    /// By kind, those whose history got a verdict.
    pub rounds: BTreeMap<&'static str, u64>,
    /// By kind, the schema changes beside which rounds ran.
    pub changes: BTreeMap<&'static str, u64>,
    /// By kind, the rounds that were run, whether or not they got a verdict.
    #[serde(skip)]
    pub run: BTreeMap<&'static str, u64>,
    pub answered: u64,
    /// The answered requests that were sent while another of their round was under way.
    pub overlapping: u64,
}

impl RaceCounts {
    pub fn add(&mut self, other: &RaceCounts) {
        for (own, other) in [
            (&mut self.rounds, &other.rounds),
            (&mut self.changes, &other.changes),
            (&mut self.run, &other.run),
        ] {
            other.iter().for_each(|(kind, count)| *own.entry(kind).or_default() += count);
        }
        self.answered += other.answered;
        self.overlapping += other.overlapping;
    }

    /// Each kind, with its rounds and those of them that were judged.
    pub fn by_kind(&self) -> Vec<(&'static str, u64, u64)> {
        self.run
            .iter()
            .map(|(&kind, &run)| (kind, run, self.rounds.get(kind).copied().unwrap_or(0)))
            .collect()
    }

    /// `None` if the run had no races.
    pub fn in_words(&self) -> Option<String> {
        let percent = (100 * self.overlapping).checked_div(self.answered)?;
        Some(format!(
            "{} and {}; {percent}% of {} met another",
            counted(self.rounds.values().sum::<u64>(), "round"),
            counted(self.changes.values().sum::<u64>(), "schema change"),
            counted(self.answered, "request"),
        ))
    }
}
