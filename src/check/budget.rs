//! What a run that found nothing must show to be called clean: no excuse past its ceiling, and
//! nothing that was asked for below its floor.

use std::time::Duration;

use super::ceiling::Measure;
use super::excuse::{Excuses, Terms};
use crate::generate::FaultKind;

/// After so many flushes, at least one operation in a hundred must have met flushed data.
const TELLING_FLUSHES: u64 = 10;
const TELLING_OPERATIONS: u64 = 100;
/// After so many rounds of one kind of race, one must have been judged.
const TELLING_ROUNDS: u64 = 10;
/// Races that have had this long must have judged a round.
const TELLING_RACE_TIME: Duration = Duration::from_secs(60);
const MOST_NAMES: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub enum Shortfall {
    /// Requests, flushes or checks kept failing.
    Trouble(String),
    /// Nothing failed, but the run was too short for all that it was given.
    TooShort(String),
}

impl Shortfall {
    pub fn is_of_length(&self) -> bool {
        matches!(self, Shortfall::TooShort(_))
    }
}

impl std::fmt::Display for Shortfall {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Shortfall::Trouble(text) | Shortfall::TooShort(text)) = self;
        f.write_str(text)
    }
}

/// The excuses that are past their ceilings. `in_outages` has the uses during castor's own outages.
pub fn past_ceilings(
    excuses: &Excuses,
    in_outages: &Excuses,
    work: impl Fn(Measure) -> u64,
) -> Vec<Shortfall> {
    let mut shortfalls = Vec::new();
    for (excuse, count, _) in excuses.iter() {
        let Terms { ceiling, phrase: (noun, rest), .. } = excuse.terms();
        let spared = if ceiling.spares_outages { in_outages.count(excuse) } else { 0 };
        let (count, most) = (count.saturating_sub(spared), ceiling.most(work(ceiling.of)));
        if count > most {
            let plural = if count == 1 { "" } else { "s" };
            let text = format!("{count} {noun}{plural} {rest}, where {most} are allowed ({})", excuse.name());
            shortfalls.push(Shortfall::Trouble(text));
        }
    }
    shortfalls
}

/// What a run was asked for, and what it did of that.
#[derive(Default)]
pub struct Achieved {
    pub unwritten_tables: Vec<String>,
    pub unread_tables: Vec<String>,
    /// Set if the sweep had to read everything: the partitions that it came to, and all of them.
    pub whole_sweep: Option<(u64, u64)>,
    pub faults: Option<FaultsMade>,
    pub has_flush_command: bool,
    pub flushes: u64,
    pub writing_operations: u64,
    pub operations_on_flushed_data: u64,
    /// For how long races were meant to run.
    pub race_time: Duration,
    /// For each kind of race, the rounds that were run and those that were judged.
    pub race_rounds: Vec<(&'static str, u64, u64)>,
}

pub struct FaultsMade {
    pub asked: Vec<FaultKind>,
    /// Those that the user named, and did not only get through `all`.
    pub named: Vec<FaultKind>,
    pub made: Vec<FaultKind>,
}

impl FaultsMade {
    pub fn missing(&self) -> Vec<FaultKind> {
        self.asked.iter().copied().filter(|kind| !self.made.contains(kind)).collect()
    }

    /// A fault that was named must happen. Of those that `all` gives, half must.
    fn shortfall(&self) -> Option<Shortfall> {
        let missing = self.missing();
        let is_short =
            missing.iter().any(|kind| self.named.contains(kind)) || 2 * missing.len() > self.asked.len();
        let names: Vec<_> = missing.iter().map(FaultKind::to_string).collect();
        is_short.then(|| Shortfall::TooShort(format!("these faults never happened: {}", names.join(", "))))
    }
}

impl Achieved {
    pub fn below_floors(&self) -> Vec<Shortfall> {
        let mut shortfalls = Vec::new();
        shortfalls.extend(tables(&self.unwritten_tables, "written").map(Shortfall::TooShort));
        shortfalls.extend(tables(&self.unread_tables, "read back").map(Shortfall::TooShort));
        if let Some((read, all)) = self.whole_sweep
            && read < all
        {
            shortfalls
                .push(Shortfall::TooShort(format!("the sweep read back only {read} of {all} partitions")));
        }
        shortfalls.extend(self.faults.as_ref().and_then(FaultsMade::shortfall));
        shortfalls.extend(self.of_flushes());
        shortfalls.extend(self.of_races());
        shortfalls
    }

    fn of_flushes(&self) -> Option<Shortfall> {
        let Achieved { flushes, writing_operations: operations, operations_on_flushed_data: met, .. } = *self;
        if self.has_flush_command && flushes == 0 {
            return Some(Shortfall::TooShort("--flush-command made no flush".to_owned()));
        }
        let is_short =
            flushes >= TELLING_FLUSHES && operations >= TELLING_OPERATIONS && met < operations / 100;
        is_short.then(|| {
            Shortfall::TooShort(format!(
                "{met} of {operations} operations met flushed data, over {flushes} flushes"
            ))
        })
    }

    fn of_races(&self) -> Option<Shortfall> {
        let stuck = self.race_rounds.iter().find(|(_, run, judged)| *run >= TELLING_ROUNDS && *judged == 0);
        if let Some((kind, run, _)) = stuck {
            return Some(Shortfall::Trouble(format!("none of {run} races of {kind} could be judged")));
        }
        let is_idle = self.race_time >= TELLING_RACE_TIME && self.race_rounds.iter().all(|kind| kind.2 == 0);
        is_idle.then(|| Shortfall::Trouble("no race was judged".to_owned()))
    }
}

fn tables(names: &[String], done: &str) -> Option<String> {
    let shown = names[..names.len().min(MOST_NAMES)].join(", ");
    match names.len() {
        0 => None,
        1 => Some(format!("the table {shown} was never {done}")),
        2..=MOST_NAMES => Some(format!("the tables {shown} were never {done}")),
        count => Some(format!("{count} tables were never {done}: {shown} and more")),
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;
    use crate::check::Excuse;

    fn used(excuse: Excuse, count: u64) -> Excuses {
        let mut excuses = Excuses::default();
        excuses.note_many(excuse, count, String::new);
        excuses
    }

    #[test]
    fn every_excuse_is_borne_up_to_its_ceiling_and_no_further() {
        for &excuse in Excuse::VARIANTS {
            let ceiling = excuse.terms().ceiling;
            for (work, most) in [(0, ceiling.allowance), (1_000_000, 10_000 * ceiling.percent)] {
                let measured = |measure| if measure == ceiling.of { work } else { u64::MAX };
                let past = |count| past_ceilings(&used(excuse, count), &Excuses::default(), measured);
                assert_eq!(past(most), [], "{excuse:?}");
                assert!(past(most + 1)[0].to_string().contains(excuse.name()), "{excuse:?}");
            }
        }
    }

    #[test]
    fn an_outage_lifts_the_ceiling_of_what_it_causes_and_no_other() {
        let is_past = |excuse| !past_ceilings(&used(excuse, 9999), &used(excuse, 9999), |_| 0).is_empty();
        assert!(
            !is_past(Excuse::ReadGivenUp) && is_past(Excuse::StaleView) && is_past(Excuse::FaultLogEntry)
        );
    }

    fn floor(achieved: Achieved) -> String {
        achieved.below_floors().iter().map(Shortfall::to_string).collect()
    }

    #[test]
    fn each_floor_names_what_was_not_done() {
        let (none, names) = (Achieved::default, |count| vec!["t".to_owned(); count]);
        assert_eq!(floor(Achieved { whole_sweep: Some((9, 9)), ..none() }), "");
        assert_eq!(floor(Achieved { unread_tables: names(1), ..none() }), "the table t was never read back");
        assert!(
            floor(Achieved { unwritten_tables: names(55), ..none() })
                .starts_with("55 tables were never written")
        );
        assert!(floor(Achieved { whole_sweep: Some((78, 100)), ..none() }).contains("78 of 100"));
        assert!(floor(Achieved { has_flush_command: true, ..none() }).contains("no flush"));
        assert!(floor(Achieved { flushes: 137, writing_operations: 2000, ..none() }).contains("137 flushes"));
        assert!(floor(Achieved { race_rounds: vec![("rows", 10, 0)], ..none() }).contains("races of rows"));
        assert!(floor(Achieved { race_time: TELLING_RACE_TIME, ..none() }).contains("no race"));
    }

    #[test]
    fn a_named_fault_must_happen_and_half_of_all() {
        use FaultKind::*;
        let is_short = |named: &[FaultKind], made: &[FaultKind]| {
            let (named, made) = (named.to_vec(), made.to_vec());
            FaultsMade { asked: vec![Kill, Pause, Cut, Join], named, made }.shortfall().is_some()
        };
        assert!(is_short(&[], &[Kill, Kill]) && !is_short(&[], &[Kill, Pause]));
        assert!(is_short(&[Join], &[Kill, Pause, Cut]));
    }
}
