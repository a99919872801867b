//! Chooses a run's table and workload: of some candidates, the one that would add most to the coverage.
//!
//! The generator and the model need no server, so a sample of each candidate's reads is drawn and answered here.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use anyhow::{Result, anyhow};
use serde_json::json;

use super::coverage::Coverage;
use super::facts::{FactSet, ReadContext, Residence, cluster_facts, table_marks};
use super::options::HuntOptions;
use crate::dialect::{Dialect, Layout};
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::generate::{FaultKind, Progress, RatioOverlay, Workload};
use crate::model::Model;
use crate::run::Oracle;
use crate::runner::{Plan, Spec};
use crate::schema::{Schema, vary};

const FRESH_CANDIDATES: usize = 6;
const VARIED_CANDIDATES: usize = 5;
const SAMPLED_OPERATIONS: u64 = 50;
/// A run's cost is its number of columns plus this. A small table is quick, and shrinks well.
const FIXED_COST: usize = 3;
/// The score of a table that would probably show an old bug again drops to this share.
const OLD_BUG_PENALTY: f64 = 0.02;
/// Past the first schema change, which comes at 400. Some runs go on to the third.
const OPERATIONS: [u64; 4] = [500, 500, 900, 1500];
const BLIND_OPERATIONS: u64 = 1500;
/// Two rounds.
const SCENARIOS: u64 = 40;
/// Leaves a small machine room to move data between nodes.
const RATE_WITH_FAULTS: u32 = 400;

/// How often to flush, and where most reads then find their rows.
const FLUSHES: [(Duration, Residence); 3] = [
    (Duration::from_millis(100), Residence::Flushed),
    (Duration::from_millis(400), Residence::Both),
    (Duration::from_secs(2), Residence::Memory),
];

fn draw_ratios(dice: &mut Dice) -> RatioOverlay {
    let reads = |weights| json!({"select_subtypes": weights});
    RatioOverlay::new(dice.pick(&[
        json!({"validation": reads(json!({"single_index": 0.6, "filtered": 0.2}))}),
        json!({"validation": reads(json!({"filtered": 0.8}))}),
        json!({"validation": reads(json!({"token_range": 0.6, "view": 0.5}))}),
        json!({"mutation": {"delete": 0.6}}),
        json!({"mutation": {"update": 2}}),
        json!({"mutation": {"delete": 0.5}, "validation": reads(json!({"single_index": 0.4, "filtered": 0.3}))}),
    ]))
}

#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Aim {
    Blind,
    /// At what has not been checked.
    Steered,
    /// At tables like one that has just shown a new bug.
    Near,
    /// Each has a table of its own.
    Scenarios,
}

pub struct Candidate {
    pub aim: Aim,
    pub spec: Spec,
    /// As the servers are expected to get it.
    pub schema: Schema,
    pub layout: Option<Layout>,
    pub cluster_facts: Vec<String>,
    sample: Vec<FactSet>,
    score: f64,
}

pub struct Steerer<'a> {
    pub options: &'a HuntOptions,
    /// Each candidate starts from one of these. They differ in their faults.
    pub specs: Vec<Spec>,
    pub coverage: &'a mut Coverage,
    /// The marks of tables whose bugs `--avoid` cannot steer round.
    pub tables_to_skip: Vec<BTreeSet<String>>,
    pub dialect: &'a Dialect,
    /// What the session's servers have, once a run has found that out.
    pub features: Option<Features>,
    pub dice: Dice,
}

impl Steerer<'_> {
    /// `near` has the schemas to stay near, if any.
    pub fn choose(mut self, near: &[Schema]) -> Result<Candidate> {
        if self.specs[0].course.plays_scenarios() {
            let spec = self.scenarios_spec();
            return self.rate(Aim::Scenarios, spec);
        }
        if self.options.is_blind {
            let spec = self.blind_spec();
            return self.rate(Aim::Blind, spec);
        }
        let is_schema_open = self.specs[0].workload.leaves_schema_open();
        let mut best = None;
        if is_schema_open && !near.is_empty() {
            for _ in 0..FRESH_CANDIDATES {
                let base = self.dice.pick(near);
                if let Some(candidate) = self.variation(Aim::Near, &base) {
                    keep_better(&mut best, candidate);
                }
            }
        }
        let best = match best {
            Some(best) => best,
            None => self.most_novel(is_schema_open)?,
        };
        self.coverage.aim_at(&best.sample);
        Ok(best)
    }

    /// A table can rule out some faults or ratios, so it is an error only if every candidate fails.
    fn most_novel(&mut self, is_schema_open: bool) -> Result<Candidate> {
        let (mut best, mut last_error) = (None, None);
        for _ in 0..FRESH_CANDIDATES {
            let mut spec = self.steered_spec();
            let schema = &mut spec.workload.schema;
            if schema.path.is_none() {
                schema.seed.get_or_insert(self.dice.bits() >> 32);
            }
            if is_schema_open {
                schema.max_partition_keys = Some(2);
                schema.max_clustering_keys = Some(3);
                schema.min_columns = Some(1);
                schema.max_columns = Some(5);
            }
            match self.rate(Aim::Steered, spec) {
                Ok(candidate) => keep_better(&mut best, candidate),
                Err(error) => last_error = Some(error),
            }
        }
        let mut best = best.ok_or_else(|| last_error.unwrap_or(anyhow!("no table was drawn")))?;
        for _ in 0..if is_schema_open { VARIED_CANDIDATES } else { 0 } {
            let variation = self.variation(Aim::Steered, &best.schema);
            best = variation.filter(|variation| variation.score > best.score).unwrap_or(best);
        }
        Ok(best)
    }

    fn variation(&mut self, aim: Aim, base: &Schema) -> Option<Candidate> {
        // A run takes a schema file as it is, so this must wait until the servers' features are known.
        let features = self.features?;
        let mut spec = self.steered_spec();
        spec.file = Some(vary(base, self.dice.bits(), features, spec.workload.schema.profile().schema)?);
        self.rate(aim, spec).ok()
    }

    /// One choice of faults, and the length of the run.
    fn spec_with_length(&mut self, operations: u64) -> Spec {
        let mut spec = self.dice.pick(&self.specs);
        match self.options.operations {
            None if spec.local.names_faults() => _ = spec.course.rate.get_or_insert(RATE_WITH_FAULTS),
            given => _ = spec.course.operations.get_or_insert(given.unwrap_or(operations)),
        }
        spec
    }

    fn scenarios_spec(&mut self) -> Spec {
        let mut spec = self.dice.pick(&self.specs);
        // Beside the stream, `--ops` is a number of its operations, which are far smaller.
        let given = self.options.operations.filter(|_| spec.given.value("workload").is_some());
        spec.course.operations.get_or_insert(given.unwrap_or(SCENARIOS));
        if self.dialect.has_tablets && self.dice.one_in(2) {
            spec.workload.schema.tablets.get_or_insert(false);
        }
        spec
    }

    /// The seed alone gives the schema and the workload.
    fn blind_spec(&mut self) -> Spec {
        let mut spec = self.spec_with_length(BLIND_OPERATIONS);
        spec.workload.partitions.get_or_insert(300);
        let every = Duration::from_millis(if self.dice.one_in(4) { 100 } else { 1000 });
        if can_flush(&spec) {
            spec.course.flush_every.get_or_insert(every);
        }
        spec
    }

    fn steered_spec(&mut self) -> Spec {
        let operations = self.dice.pick(&OPERATIONS);
        let mut spec = self.spec_with_length(operations);
        let has_faults = spec.local.names_faults();
        spec.workload.partitions.get_or_insert(self.dice.pick(&[30, 100, 300]));
        if !self.dice.one_in(3) {
            spec.workload.ratios.get_or_insert(draw_ratios(&mut self.dice));
        }
        if can_flush(&spec) {
            // A flush of several nodes is slow.
            let flushes = if has_faults { &FLUSHES[1..] } else { &FLUSHES };
            spec.course.flush_every.get_or_insert(self.dice.pick(flushes).0);
        }
        // The races use the same tables in every run, so most runs leave them out.
        if !self.dice.one_in(if has_faults { 2 } else { 8 }) {
            spec.workload.features.without.push(Feature::Contention);
        }
        if self.dialect.has_tablets && !spec.local.faults.contains(&FaultKind::Tablets) && self.dice.one_in(3)
        {
            spec.workload.schema.tablets.get_or_insert(false);
        }
        spec
    }

    fn rate(&mut self, aim: Aim, spec: Spec) -> Result<Candidate> {
        let Plan { intent, mut layouts, .. } = spec.plan()?;
        let layout = layouts.swap_remove(0);
        let nodes = layout.as_ref().map_or(1, |layout| layout.nodes.into());
        let dialect = Dialect { nodes, ..self.dialect.clone() };
        let lacks = match self.features {
            Some(features) => intent.settings.features.iter().filter(|&asked| !features.has(asked)).collect(),
            None => dialect.expected_lacks(),
        };
        let (schema, _) = intent.fitted_schema(lacks)?;
        let workload = intent.workload(&schema, lacks, intent.issues(&schema, &[&dialect], Oracle::Model))?;
        let flush = FLUSHES.iter().find(|flush| Some(flush.0) == spec.course.flush_every);
        let data = flush.map_or(Residence::Memory, |flush| flush.1);
        let cluster_facts = cluster_facts(layout.as_ref(), intent.tablets);
        let sample = match aim {
            Aim::Blind | Aim::Scenarios => Vec::new(),
            _ => sample(&workload, data, spec.local.faults.last().copied(), &cluster_facts),
        };
        let columns: usize = schema.tables.iter().map(|table| table.columns.len()).sum();
        let mut score = self.coverage.gain(&sample, self.options.shard) / (columns + FIXED_COST) as f64;
        let marks: BTreeSet<_> = schema.tables.iter().flat_map(table_marks).collect();
        if self.tables_to_skip.iter().any(|skipped| skipped.is_subset(&marks)) {
            score *= OLD_BUG_PENALTY;
        }
        Ok(Candidate { aim, spec, schema, layout, cluster_facts, sample, score })
    }
}

fn can_flush(spec: &Spec) -> bool {
    spec.targets.test.is_local() || spec.targets.flush_command.is_some()
}

fn keep_better(best: &mut Option<Candidate>, candidate: Candidate) {
    if best.as_ref().is_none_or(|best| candidate.score > best.score) {
        *best = Some(candidate);
    }
}

/// Draws a read after each of the first operations, and returns the facts of those that would return rows.
fn sample(
    workload: &Workload,
    data: Residence,
    fault: Option<FaultKind>,
    cluster: &[String],
) -> Vec<FactSet> {
    let (mut slots, mut fact_sets) = (HashMap::<_, Progress>::new(), Vec::new());
    for operation in 0..SAMPLED_OPERATIONS {
        let place = workload.place(operation);
        let (work, progress) = (&workload.tables[place.table], slots.entry(place).or_default());
        let writes: Vec<_> = work.advance_dry(place.slot, progress, false).collect();
        if progress.steps == 0 {
            continue;
        }
        let (family, table) = (work.family(place.slot, *progress), &work.table);
        let mut dice = Dice::new(&[workload.settings.seed, operation]);
        let query = family.query(progress.steps, &mut dice, &mut Vec::new());
        let history = family.history(progress.steps, family.only_member(&query));
        if !Model::after(table, history.iter()).answer(&query).is_empty() {
            let context = ReadContext { table, query: &query, writes: &writes, data, fault, cluster };
            fact_sets.extend(context.fact_sets(operation as usize));
        }
    }
    fact_sets
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::run_spec;
    use crate::features::Level;
    use crate::generate::Shard;

    /// Chooses as a hunt does, and counts each choice's sample as checked.
    fn choices(given: &[&str], is_blind: bool, near: &[Schema], count: u64) -> (Vec<Candidate>, Coverage) {
        let base = run_spec(["-t=local", "--cql-features=all"].iter().chain(given)).unwrap();
        let options = HuntOptions {
            cluster_name: String::new(),
            folder: None,
            duration: Duration::ZERO,
            first_seed: None,
            shard: Shard::WHOLE,
            is_blind,
            most_nodes: None,
            storage: None,
            operations: None,
            shrink_limit: Duration::ZERO,
            releases: None,
            merged: Vec::new(),
        };
        let (dialect, mut coverage, mut all) =
            (Dialect::named("Cassandra 5.0.9"), Coverage::default(), Vec::new());
        for seed in 0..count {
            let mut steerer = Steerer {
                options: &options,
                specs: vec![base.clone().with_seed(seed)],
                coverage: &mut coverage,
                tables_to_skip: Vec::new(),
                dialect: &dialect,
                features: Some(Level::All.features().without(&dialect.foreign_features())),
                dice: Dice::new(&[seed]),
            };
            let choice = if is_blind {
                let spec = steerer.blind_spec();
                steerer.rate(Aim::Steered, spec)
            } else {
                steerer.choose(near)
            };
            let choice = choice.unwrap();
            choice.sample.iter().for_each(|facts| coverage.check(facts));
            all.push(choice);
        }
        (all, coverage)
    }

    #[test]
    fn the_command_of_a_choice_gives_the_same_run() {
        let describe = |spec: &Spec| {
            let Plan { intent, config, layouts } = spec.plan().unwrap();
            let (settings, schema) = (&intent.settings, intent.asked_schema().unwrap());
            let length = (config.operations, config.duration, config.rate, config.flushing, config.faults);
            let reads = (settings.ratios.json(), settings.features, intent.tablets);
            format!("{} {} {schema:?} {length:?} {reads:?} {layouts:?}", settings.seed, settings.describe())
        };
        for given in
            [&["--min-columns=2"][..], &["--use-lwt", "--without=views", "--test-nodes=3", "--faults=kill"]]
        {
            for choice in choices(given, false, &[], 2).0 {
                let again = run_spec(&choice.spec.command().words()[1..]).unwrap();
                assert_eq!(describe(&again), describe(&choice.spec));
            }
        }
    }

    #[test]
    fn steering_covers_more_pairs_with_smaller_tables_than_blind_seeds() {
        let [(steered, more), (blind, fewer)] = [false, true].map(|is_blind| choices(&[], is_blind, &[], 12));
        let columns =
            |all: &[Candidate]| all.iter().map(|own| own.schema.tables[0].columns.len()).sum::<usize>();
        assert!(more.counts().0 > fewer.counts().0, "{:?} {:?}", more.counts(), fewer.counts());
        assert!(columns(&steered) < columns(&blind));
        assert!(
            steered.iter().any(|own| own.spec.file.is_some())
                && blind.iter().all(|own| own.spec.file.is_none())
        );
    }

    #[test]
    fn it_stays_near_a_table_that_failed_unless_the_schema_is_the_users() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/schemas/time-series.yaml");
        let failed = [Schema::load(path.as_ref()).unwrap()];
        for choice in choices(&[], false, &failed, 2).0 {
            let (old, new) = (&failed[0].tables[0], &choice.schema.tables[0]);
            assert!(
                choice.aim == Aim::Near
                    && new != old
                    && old.columns.iter().all(|own| new.find(&own.name).is_some())
            );
        }
        for choice in choices(&["--schema", path], false, &failed, 2).0 {
            assert!(choice.aim == Aim::Steered && choice.schema.tables == failed[0].tables);
        }
    }
}
