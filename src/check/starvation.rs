//! Finds a kind of statement that goes unserved far more often than its neighbours.
//!
//! A request counts once, and only the misses after which the cluster answered a control query count.

use strum::{EnumCount, VariantArray};

use super::budget::Shortfall;
use super::miss::is_isolated;
use crate::cql::{Trait, Traits};
use crate::dialect::Doubt;
use crate::history::Miss;

/// Fewer misses of a kind, or fewer requests of other kinds, say nothing.
const FEWEST_MISSES: u64 = 12;
const FEWEST_NEIGHBOURS: u64 = 50;
/// How many times the neighbours' odds of a miss the kind's must be.
const ODDS_RATIO: f64 = 15.0;
/// The share of a kind's requests that must fail. A slow kind rightly has more timeouts than its
/// neighbours, and is the likeliest to be under way when a connection is lost for another reason.
const SHARE_OF_ERRORS: f64 = 0.1;
const SHARE_OF_TIMEOUTS: f64 = 1.0 / 3.0;
const SHARE_OF_LOST_CONNECTIONS: f64 = 0.75;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Count {
    requests: u64,
    errors: u64,
    timeouts: u64,
    lost_connections: u64,
}

impl Count {
    fn misses(self) -> u64 {
        self.errors + self.timeouts + self.lost_connections
    }

    fn combine(self, other: Count, with: fn(u64, u64) -> u64) -> Count {
        Count {
            requests: with(self.requests, other.requests),
            errors: with(self.errors, other.errors),
            timeouts: with(self.timeouts, other.timeouts),
            lost_connections: with(self.lost_connections, other.lost_connections),
        }
    }

    fn fails_often(self) -> bool {
        let weighted = self.errors as f64 / SHARE_OF_ERRORS
            + self.timeouts as f64 / SHARE_OF_TIMEOUTS
            + self.lost_connections as f64 / SHARE_OF_LOST_CONNECTIONS;
        self.misses() >= FEWEST_MISSES && weighted >= self.requests as f64
    }

    /// With one request more of each outcome, so that a small count proves little.
    fn odds(self) -> f64 {
        (self.misses() + 1) as f64 / (self.requests.saturating_sub(self.misses()) + 1) as f64
    }
}

const READS: usize = Trait::COUNT;
const WRITES: usize = Trait::COUNT + 1;

/// For each kind, and then for all reads and all writes.
#[derive(Clone)]
pub struct KindCounts([Count; Trait::COUNT + 2]);

impl Default for KindCounts {
    fn default() -> Self {
        KindCounts([Count::default(); Trait::COUNT + 2])
    }
}

fn neighbourhood(kind: Trait) -> usize {
    if kind.is_read() { READS } else { WRITES }
}

/// The first of a request's misses, if it says anything of its kinds. A sweep sends many reads of one kind at
/// once, and one broken connection takes them all. So a read must lose its next connection too.
pub fn telling_miss(kinds: Traits, misses: &[Miss]) -> Option<&Miss> {
    let is_lost =
        |at: usize| misses.get(at).is_some_and(|own| own.failure.doubt() == Some(Doubt::ConnectionLost));
    let is_bystander = kinds.iter().any(Trait::is_read) && is_lost(0) && !is_lost(1);
    if is_bystander { None } else { misses.first() }
}

#[derive(Debug)]
pub struct Starved {
    pub kind: Trait,
    own: Count,
    neighbours: Count,
}

impl KindCounts {
    /// Counts the requests of one statement, with the first miss of each that had any.
    pub fn note<'a>(&mut self, kinds: Traits, requests: usize, misses: impl IntoIterator<Item = &'a Miss>) {
        let mut count = Count { requests: requests as u64, ..Count::default() };
        for miss in misses.into_iter().filter(|miss| is_isolated(miss)) {
            match miss.failure.doubt() {
                Some(Doubt::Timeout) => count.timeouts += 1,
                Some(Doubt::ConnectionLost) => count.lost_connections += 1,
                _ => count.errors += 1,
            }
        }
        let all = kinds.iter().next().map(neighbourhood);
        for at in kinds.iter().map(|kind| kind as usize).chain(all) {
            self.0[at] = self.0[at].combine(count, u64::saturating_add);
        }
    }

    pub fn add(&mut self, other: &KindCounts) {
        *self = KindCounts(std::array::from_fn(|at| self.0[at].combine(other.0[at], u64::saturating_add)));
    }

    pub fn since(&self, earlier: &KindCounts) -> KindCounts {
        KindCounts(std::array::from_fn(|at| self.0[at].combine(earlier.0[at], u64::saturating_sub)))
    }

    /// First attempts at pages.
    pub fn read_requests(&self) -> u64 {
        self.0[READS].requests
    }

    pub fn write_requests(&self) -> u64 {
        self.0[WRITES].requests
    }

    /// Of the kinds that are starved, the one that explains the misses best.
    pub fn most_starved(&self, among: impl Fn(Trait) -> bool) -> Option<Starved> {
        let compare = |&kind: &Trait| {
            let own = self.0[kind as usize];
            Starved { kind, own, neighbours: self.0[neighbourhood(kind)].combine(own, u64::saturating_sub) }
        };
        let starved = Trait::VARIANTS.iter().map(compare).filter(|one| among(one.kind) && one.is_proven());
        starved.max_by(|a, b| a.odds_ratio().total_cmp(&b.odds_ratio()))
    }
}

impl Starved {
    fn odds_ratio(&self) -> f64 {
        self.own.odds() / self.neighbours.odds()
    }

    fn is_proven(&self) -> bool {
        self.own.fails_often()
            && self.neighbours.requests >= FEWEST_NEIGHBOURS
            && self.odds_ratio() >= ODDS_RATIO
    }

    /// With a short `--request-timeout`, a kind that only times out may only be slow. That is a shortfall.
    pub fn is_finding(&self, is_timeout_long: bool) -> bool {
        is_timeout_long || Count { timeouts: 0, ..self.own }.fails_often()
    }
}

impl From<Starved> for Shortfall {
    fn from(starved: Starved) -> Self {
        Shortfall::Trouble(starved.to_string())
    }
}

impl std::fmt::Display for Starved {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Starved { kind, own, neighbours } = self;
        write!(
            f,
            "{} of {} requests with {} went unserved, against {} of {} other {}",
            own.misses(),
            own.requests,
            kind.name(),
            neighbours.misses(),
            neighbours.requests,
            if kind.is_read() { "reads" } else { "writes" }
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dice::Dice;

    /// Of 100 reversed reads and 1,000 others, so many are missed.
    fn starved(miss: &Miss, reversed: usize, others: usize) -> Option<Starved> {
        let mut counts = KindCounts::default();
        counts.note(Trait::OrderByReversed.into(), 100, vec![miss; reversed]);
        counts.note(Trait::Slice.into(), 1000, vec![miss; others]);
        counts.note(Trait::Insert.into(), 1000, []);
        counts.most_starved(|_| true)
    }

    #[test]
    fn a_kind_must_fail_often_and_far_more_often_than_its_neighbours() {
        let [overloaded, timeout, lost] = [Doubt::Overloaded, Doubt::Timeout, Doubt::ConnectionLost]
            .map(|doubt| Miss::silence(doubt, true));
        assert_eq!(starved(&overloaded, 15, 2).unwrap().kind, Trait::OrderByReversed);
        assert!(starved(&overloaded, 15, 100).is_none() && starved(&overloaded, 11, 0).is_none());
        assert!(starved(&timeout, 15, 0).is_none() && !starved(&timeout, 50, 0).unwrap().is_finding(false));
        assert!(starved(&lost, 50, 0).is_none() && starved(&lost, 100, 400).unwrap().is_finding(false));
    }

    #[test]
    fn a_read_is_blamed_for_a_lost_connection_only_if_it_loses_the_next_too() {
        let [lost, timeout] = [Doubt::ConnectionLost, Doubt::Timeout].map(|doubt| Miss::silence(doubt, true));
        let is_blamed = |kind: Trait, misses: &[&Miss]| {
            telling_miss(kind.into(), &Vec::from_iter(misses.iter().copied().cloned())).is_some()
        };
        assert!(!is_blamed(Trait::Slice, &[&lost]) && !is_blamed(Trait::Slice, &[&lost, &timeout]));
        assert!(is_blamed(Trait::Slice, &[&lost, &lost]) && is_blamed(Trait::Slice, &[&timeout]));
        assert!(is_blamed(Trait::Insert, &[&lost]));
    }

    #[test]
    fn misses_of_a_cluster_in_trouble_blame_no_kind() {
        assert!(starved(&Miss::silence(Doubt::Overloaded, false), 100, 0).is_none());
    }

    #[test]
    fn misses_that_fall_on_all_kinds_alike_blame_none() {
        let miss = Miss::silence(Doubt::Overloaded, true);
        for seed in 0..20 {
            let (mut dice, mut counts) = (Dice::new(&[seed]), KindCounts::default());
            let one_in = dice.between(2, 100);
            for _ in 0..5000 {
                let kind = Trait::VARIANTS[dice.below(Trait::COUNT).min(dice.below(Trait::COUNT))];
                counts.note(kind.into(), 1, dice.one_in(one_in).then_some(&miss));
            }
            assert!(counts.most_starved(|_| true).is_none(), "seed {seed}");
        }
    }
}
