//! The pairs and triples of facts that have been checked with rows returned, as sets of bits.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashMap;

use super::facts::FactSet;
use crate::dice::mix;
use crate::generate::Shard;

const HEADER: &[u8] = b"castor coverage 1\n";
/// Far more than there are, and few enough that their triples fit in memory.
const MOST_FACTS: usize = 1500;
/// A missing pair outweighs the triples that come with it, so pairs are covered first.
const PAIR_WEIGHT: f64 = 30.0;
/// If a run misses a coverage target, that target's weight drops to this share: it may be unreachable.
const MISSED_TARGET: f64 = 0.05;
/// A combination that belongs to another shard has this share of its weight.
const OTHER_SHARDS: f64 = 0.1;

#[derive(Clone, Default, PartialEq, Debug)]
struct Bits(Vec<u8>);

impl Bits {
    fn has(&self, at: usize) -> bool {
        self.0.get(at / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }

    /// Returns whether it is new.
    fn add(&mut self, at: usize) -> bool {
        if self.0.len() <= at / 8 {
            self.0.resize(at / 8 + 1, 0);
        }
        let is_new = !self.has(at);
        self.0[at / 8] |= 1 << (at % 8);
        is_new
    }

    fn count(&self) -> u64 {
        self.0.iter().map(|byte| u64::from(byte.count_ones())).sum()
    }
}

/// Facts by their numbers, in rising order.
#[derive(Clone, Copy)]
enum Combination {
    Pair(usize, usize),
    Triple(usize, usize, usize),
}

impl Combination {
    /// Its set, and its place there. A fact that is added later moves no earlier combination.
    fn place(self) -> (usize, usize) {
        match self {
            Combination::Pair(a, b) => (0, b * (b - 1) / 2 + a),
            Combination::Triple(a, b, c) => (1, c * (c - 1) * (c - 2) / 6 + b * (b - 1) / 2 + a),
        }
    }

    /// `facts` are in rising order.
    fn each(facts: &[usize], mut visit: impl FnMut(Combination)) {
        for (last, &c) in facts.iter().enumerate() {
            for (middle, &b) in facts[..last].iter().enumerate() {
                visit(Combination::Pair(b, c));
                for &a in &facts[..middle] {
                    visit(Combination::Triple(a, b, c));
                }
            }
        }
    }
}

/// Pairs, and triples.
#[derive(Clone, Default, PartialEq, Debug)]
struct Combinations([Bits; 2]);

impl Combinations {
    fn has(&self, combination: Combination) -> bool {
        let (set, at) = combination.place();
        self.0[set].has(at)
    }

    fn add(&mut self, combination: Combination) -> bool {
        let (set, at) = combination.place();
        self.0[set].add(at)
    }
}

#[derive(Default, PartialEq, Debug)]
pub struct Coverage {
    names: Vec<String>,
    numbers: FxHashMap<String, usize>,
    /// The hash of each name. It decides which shard a combination belongs to.
    hashes: Vec<u64>,
    checked: Combinations,
    aimed_at: Combinations,
}

impl Coverage {
    /// The fact's number. `None` for a new fact once there are `MOST_FACTS`.
    fn number(&mut self, fact: &str) -> Option<usize> {
        if !self.numbers.contains_key(fact) && self.names.len() < MOST_FACTS {
            self.numbers.insert(fact.to_owned(), self.names.len());
            self.names.push(fact.to_owned());
            self.hashes.push(mix(&fact.bytes().map(u64::from).collect::<Vec<_>>()));
        }
        self.numbers.get(fact).copied()
    }

    fn numbered<'a>(&mut self, facts: impl IntoIterator<Item = &'a String>) -> Vec<usize> {
        let mut numbers: Vec<_> = facts.into_iter().filter_map(|fact| self.number(fact)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    pub fn check(&mut self, fact_set: &FactSet) {
        let facts = self.numbered(fact_set);
        Combination::each(&facts, |combination| _ = self.checked.add(combination));
    }

    pub fn aim_at(&mut self, fact_sets: &[FactSet]) {
        for fact_set in fact_sets {
            let facts = self.numbered(fact_set);
            Combination::each(&facts, |combination| _ = self.aimed_at.add(combination));
        }
    }

    /// Pairs each setting of a run with the others, and with each fact that the run has checked.
    pub fn check_settings(&mut self, settings: &[String], facts: &BTreeSet<String>) {
        let others = self.numbered(facts.iter().chain(settings));
        for setting in self.numbered(settings) {
            pairs_with(setting, &others).for_each(|pair| _ = self.checked.add(pair));
        }
    }

    /// The weight of the unchecked combinations in these sets of facts.
    pub fn gain(&mut self, fact_sets: &[FactSet], shard: Shard) -> f64 {
        let (mut counted, mut gain) = (Combinations::default(), 0.0);
        for fact_set in fact_sets {
            Combination::each(&self.numbered(fact_set), |combination| {
                if !self.checked.has(combination) && counted.add(combination) {
                    gain += self.weight(combination, shard);
                }
            });
        }
        gain
    }

    /// The weight of the unchecked pairs that a cluster with these settings could add.
    pub fn gain_of_settings(&mut self, settings: &[String], shard: Shard) -> f64 {
        let (settings, all) = (self.numbered(settings), Vec::from_iter(0..self.names.len()));
        let is_met = |other: &usize| settings.contains(other) || !self.names[*other].starts_with("setting:");
        let others: Vec<_> = all.into_iter().filter(is_met).collect();
        let pairs = settings.iter().flat_map(|&setting| pairs_with(setting, &others));
        pairs.filter(|pair| !self.checked.has(*pair)).map(|pair| self.weight(pair, shard)).sum()
    }

    fn weight(&self, combination: Combination, shard: Shard) -> f64 {
        let hash = |fact: usize| self.hashes[fact];
        let (mut weight, owner) = match combination {
            Combination::Pair(a, b) => (PAIR_WEIGHT, hash(a) ^ hash(b)),
            Combination::Triple(a, b, c) => (1.0, hash(a) ^ hash(b) ^ hash(c)),
        };
        if self.aimed_at.has(combination) {
            weight *= MISSED_TARGET;
        }
        if shard.owns(owner) { weight } else { weight * OTHER_SHARDS }
    }

    /// The pairs and the triples that have been checked.
    pub fn counts(&self) -> (u64, u64) {
        (self.checked.0[0].count(), self.checked.0[1].count())
    }

    /// Each fact, with the number of others that it has been checked beside.
    pub fn partners(&self) -> Vec<(&str, usize)> {
        let all = Vec::from_iter(0..self.names.len());
        let count = |fact| pairs_with(fact, &all).filter(|pair| self.checked.has(*pair)).count();
        self.names.iter().enumerate().map(|(fact, name)| (name.as_str(), count(fact))).collect()
    }

    /// Adds what another hunt has checked, whose facts have other numbers.
    pub fn merge(&mut self, other: &Coverage) {
        let own: Vec<_> = other.names.iter().map(|name| self.number(name)).collect();
        Combination::each(&Vec::from_iter(0..own.len()), |theirs| {
            if !other.checked.has(theirs) {
                return;
            }
            let facts = match theirs {
                Combination::Pair(a, b) => vec![own[a], own[b]],
                Combination::Triple(a, b, c) => vec![own[a], own[b], own[c]],
            };
            let mut facts: Vec<_> = facts.into_iter().flatten().collect();
            facts.sort_unstable();
            Combination::each(&facts, |combination| _ = self.checked.add(combination));
        });
    }

    /// The header, and then the names as JSON and the four sets, each after its length.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (mut bytes, names) = (HEADER.to_vec(), serde_json::to_vec(&self.names)?);
        let sets = self.checked.0.iter().chain(&self.aimed_at.0).map(|bits| &bits.0);
        for part in [&names].into_iter().chain(sets) {
            bytes.extend((part.len() as u64).to_le_bytes());
            bytes.extend(part);
        }
        Ok(bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut rest = bytes.strip_prefix(HEADER).context("it is not the coverage of this castor's hunts")?;
        let mut coverage = Coverage::default();
        let names: Vec<String> = serde_json::from_slice(take_part(&mut rest)?).context("it is damaged")?;
        ensure!(coverage.numbered(&names).len() == names.len(), "it is damaged");
        for bits in coverage.checked.0.iter_mut().chain(&mut coverage.aimed_at.0) {
            bits.0 = take_part(&mut rest)?.to_vec();
        }
        Ok(coverage)
    }
}

fn pairs_with(fact: usize, others: &[usize]) -> impl Iterator<Item = Combination> {
    let others = others.iter().filter(move |other| **other != fact);
    others.map(move |&other| Combination::Pair(fact.min(other), fact.max(other)))
}

fn take_part<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk().context("it is cut short")?;
    let part;
    (part, *bytes) =
        rest.split_at_checked(u64::from_le_bytes(*length) as usize).context("it is cut short")?;
    Ok(part)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn facts(words: &str) -> FactSet {
        words.split(' ').map(str::to_owned).collect()
    }

    fn covering(fact_sets: &[&str]) -> Coverage {
        let mut coverage = Coverage::default();
        fact_sets.iter().for_each(|words| coverage.check(&facts(words)));
        coverage
    }

    #[test]
    fn each_combination_has_a_place_of_its_own() {
        let mut coverage = Coverage::default();
        coverage.check(&(0..20).map(|number| number.to_string()).collect());
        assert_eq!(coverage.counts(), (190, 1140));
        assert_eq!(covering(&["a b c", "c b a a"]).counts(), (3, 1));
    }

    #[test]
    fn a_missing_pair_comes_before_missing_triples_and_a_missed_target_loses_weight() {
        let mut coverage = covering(&["a b", "a c", "a d", "b c", "b d", "c d", "e a"]);
        let mut gain = |words| coverage.gain(&[facts(words), facts(words)], Shard::WHOLE);
        assert_eq!([gain("a b"), gain("a b c d"), gain("e b")], [0.0, 4.0, PAIR_WEIGHT]);
        coverage.aim_at(&[facts("e b")]);
        assert!(coverage.gain(&[facts("e b")], Shard::WHOLE) < 4.0);
    }

    #[test]
    fn each_combination_is_one_shards_whatever_order_they_met_the_facts_in() {
        let mut shards = [covering(&["a", "b", "c", "d"]), covering(&["d", "c", "b", "a"])];
        for pair in ["a b", "a c", "a d", "b c", "b d", "c d"] {
            let gains =
                [0, 1].map(|at| shards[at].gain(&[facts(pair)], Shard { index: at as u64, count: 2 }));
            assert_eq!(gains.iter().filter(|gain| **gain == PAIR_WEIGHT).count(), 1, "{pair}");
        }
    }

    #[test]
    fn settings_are_paired_with_what_the_run_checked() {
        let (mut coverage, settings) = (covering(&["a b"]), facts("setting:x setting:y"));
        coverage.check_settings(&settings, &facts("a b").into_iter().collect());
        assert_eq!(coverage.counts(), (6, 0));
        assert_eq!(coverage.gain_of_settings(&settings, Shard::WHOLE), 0.0);
        assert_eq!(coverage.gain_of_settings(&facts("setting:z"), Shard::WHOLE), 2.0 * PAIR_WEIGHT);
    }

    #[test]
    fn it_survives_its_file_and_merges_by_name() {
        let mut coverage = covering(&["a b c"]);
        let bytes = coverage.to_bytes().unwrap();
        assert_eq!(Coverage::from_bytes(&bytes).unwrap(), coverage);
        assert!((0..bytes.len()).all(|length| Coverage::from_bytes(&bytes[..length]).is_err()));
        coverage.merge(&covering(&["d c b", "c b a"]));
        assert_eq!(coverage.counts(), (5, 2));
    }
}
