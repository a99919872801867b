//! Chooses a run's table and workload: of some candidates, the one whose reads would cover most that is missing.
//!
//! The generator and the model need no server, so a sample of each candidate's reads is drawn and answered here.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result};

use super::coverage::Coverage;
use super::facts::{Data, Scene, Situation, cluster_facts, table_marks};
use super::options::Options;
use super::runner::{Flags, Preview, Runner};
use super::stints::Stint;
use crate::dialect::{Dialect, Layout};
use crate::dice::Dice;
use crate::features::Features;
use crate::generate::{FaultKind, Progress, Workload};
use crate::model::Model;
use crate::run::{Intent, Oracle};
use crate::schema::{Schema, vary};

const FRESH_CANDIDATES: usize = 6;
const VARIED_CANDIDATES: usize = 5;
const SAMPLED_OPERATIONS: u64 = 50;
/// A run costs by its columns, since a small table is quick and shrinks well, and by as much as so many more.
const FIXED_COST: usize = 3;
/// What is left of the worth of a table that would probably show an old bug again.
const SHUNNED: f64 = 0.02;
/// Past the first schema change, which comes at 400. Some runs go on to the third.
const OPERATIONS: [u64; 4] = [500, 500, 900, 1500];
const BLIND_OPERATIONS: u64 = 1500;
/// Leaves a small machine room to move data between nodes.
const RATE_WITH_FAULTS: u32 = 400;

/// With any of these, the user has a say in the schema, and the hunt writes none of its own.
#[rustfmt::skip]
const SCHEMA_FLAGS: [&str; 12] = [
    "schema", "schema-seed", "max-tables", "min-partition-keys", "max-partition-keys", "min-clustering-keys",
    "max-clustering-keys", "min-columns", "max-columns", "use-counters", "materialized-views", "use-lwt",
];

const RATIOS: [&str; 6] = [
    r#"{"validation":{"select_subtypes":{"single_index":0.6,"filtered":0.2}}}"#,
    r#"{"validation":{"select_subtypes":{"filtered":0.8}}}"#,
    r#"{"validation":{"select_subtypes":{"token_range":0.6,"view":0.5}}}"#,
    r#"{"mutation":{"delete":0.6}}"#,
    r#"{"mutation":{"update":2}}"#,
    r#"{"mutation":{"delete":0.5},"validation":{"select_subtypes":{"single_index":0.4,"filtered":0.3}}}"#,
];

/// How often to flush, and where most reads then find their rows.
const FLUSHES: [(&str, Data); 3] = [("100ms", Data::Flushed), ("400ms", Data::Both), ("2s", Data::Memory)];

#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Aim {
    Blind,
    /// At what has not been checked.
    #[strum(to_string = "steered")]
    Missing,
    /// At tables like one that has just shown a new bug.
    Near,
}

pub struct Choice {
    pub aim: Aim,
    pub flags: Flags,
    /// Set if the schema is no seed's, and has to be given as a file.
    pub file: Option<Schema>,
    /// As the servers are expected to get it.
    pub schema: Schema,
    pub generator: u32,
    pub layout: Option<Layout>,
    pub cluster_facts: Vec<String>,
    situations: Vec<Situation>,
    worth: f64,
}

pub struct Steerer<'a, R> {
    pub options: &'a Options,
    pub runner: &'a R,
    pub stint: &'a Stint,
    pub coverage: &'a mut Coverage,
    /// Those that every candidate has.
    pub flags: Flags,
    /// The marks of tables whose bugs `--avoid` cannot steer round.
    pub shunned: Vec<BTreeSet<String>>,
    pub dialect: Dialect,
    /// What the stint's servers have, once a run has tried that.
    pub features: Option<Features>,
    pub dice: Dice,
}

impl<R: Runner> Steerer<'_, R> {
    /// `near` has the schemas to stay near, if any.
    pub fn choose(mut self, near: &[Schema]) -> Result<Choice> {
        if self.options.is_blind {
            let flags = self.blind_flags();
            return self.judge(Aim::Blind, flags, None);
        }
        let may_write = !SCHEMA_FLAGS.iter().any(|name| self.runner.is_given(name));
        let mut best = None;
        if may_write && !near.is_empty() {
            for _ in 0..FRESH_CANDIDATES {
                let base = self.dice.pick(near);
                self.try_variation(Aim::Near, &base, &mut best);
            }
        }
        if best.is_none() {
            best = Some(self.freshest(may_write)?);
            for _ in 0..if may_write { VARIED_CANDIDATES } else { 0 } {
                let base = best.as_ref().map(|best| best.schema.clone());
                base.inspect(|base| self.try_variation(Aim::Missing, base, &mut best));
            }
        }
        let best = best.context("no table was drawn")?;
        self.coverage.aim_at(&best.situations);
        Ok(best)
    }

    /// A table can rule out a choice of faults or of ratios, so only if all fail is that an error.
    fn freshest(&mut self, is_small: bool) -> Result<Choice> {
        let (mut best, mut last_error) = (None, None);
        for _ in 0..FRESH_CANDIDATES {
            let mut flags = self.workload();
            if !self.runner.is_given("schema") {
                flags = flags.with("schema-seed", self.dice.bits() >> 32);
            }
            if is_small {
                flags = flags.with("max-partition-keys", 2).with("max-clustering-keys", 3);
                flags = flags.with("min-columns", 1).with("max-columns", 5);
            }
            match self.judge(Aim::Missing, flags, None) {
                Ok(choice) => keep_better(&mut best, choice),
                Err(error) => last_error = Some(error),
            }
        }
        best.ok_or_else(|| last_error.expect("each candidate is a choice or an error"))
    }

    fn try_variation(&mut self, aim: Aim, base: &Schema, best: &mut Option<Choice>) {
        // A file is taken as it is, so it must hold nothing that the servers lack.
        let Some(features) = self.features else { return };
        let (flags, seed) = (self.workload(), self.dice.bits());
        let Ok(Preview { intent, .. }) = self.runner.preview(&flags, None) else { return };
        if let Some(file) = vary(base, seed, features, intent.settings.profile.schema)
            && let Ok(choice) = self.judge(aim, flags, Some(file))
        {
            keep_better(best, choice);
        }
    }

    fn can_flush(&self) -> bool {
        self.options.server.is_some() || self.runner.is_given("flush-command")
    }

    /// The stint's flags, a choice of its faults, and the length of the run.
    fn with_faults(&mut self, operations: u64) -> Flags {
        let flags = self.flags.clone().and(&self.stint.flags).and(&self.dice.pick(&self.stint.faults));
        match self.options.operations {
            None if self.stint.shape.has_faults => flags.with("rate", RATE_WITH_FAULTS),
            given => flags.with("ops", given.unwrap_or(operations)),
        }
    }

    /// The schema and the workload are the seed's own.
    fn blind_flags(&mut self) -> Flags {
        let flags = self.with_faults(BLIND_OPERATIONS).with("partition-count", 300);
        let every = if self.dice.one_in(4) { "100ms" } else { "1s" };
        if self.can_flush() { flags.with("flush-every", every) } else { flags }
    }

    fn workload(&mut self) -> Flags {
        let operations = self.dice.pick(&OPERATIONS);
        let mut flags = self.with_faults(operations).with("partition-count", self.dice.pick(&[30, 100, 300]));
        if !self.dice.one_in(3) {
            flags = flags.with("statement-ratios", self.dice.pick(&RATIOS));
        }
        if self.can_flush() {
            // A flush of several nodes is slow.
            let flushes = if self.stint.shape.has_faults { &FLUSHES[1..] } else { &FLUSHES };
            flags = flags.with("flush-every", self.dice.pick(flushes).0);
        }
        // The races have tables of their own, which are the same in every run.
        if !self.dice.one_in(if self.stint.shape.has_faults { 2 } else { 8 }) {
            flags = flags.with("without", "contention");
        }
        if self.dialect.has_tablets && flags.get("faults") != Some("tablets") && self.dice.one_in(3) {
            flags = flags.with("tablets", false);
        }
        flags
    }

    fn judge(&mut self, aim: Aim, flags: Flags, file: Option<Schema>) -> Result<Choice> {
        let Preview { intent, layout } = self.runner.preview(&flags, file.clone())?;
        let dialect =
            Dialect { nodes: layout.as_ref().map_or(1, |own| own.nodes.into()), ..self.dialect.clone() };
        let lacks = self.lacks(&intent, &dialect);
        let (schema, _) = intent.fitted_schema(lacks)?;
        let workload = intent.workload(&schema, lacks, intent.issues(&schema, &[&dialect], Oracle::Model))?;
        let flush = FLUSHES.iter().find(|own| Some(own.0) == flags.get("flush-every"));
        let fault = flags.get("faults").and_then(|list| list.split(',').next_back()?.parse().ok());
        let cluster_facts = cluster_facts(layout.as_ref(), intent.tablets);
        let situations = match aim {
            Aim::Blind => Vec::new(),
            _ => sample(&workload, flush.map_or(Data::Memory, |own| own.1), fault, &cluster_facts),
        };
        let columns: usize = schema.tables.iter().map(|table| table.columns.len()).sum();
        let mut worth = self.coverage.worth(&situations, self.options.shard) / (columns + FIXED_COST) as f64;
        let marks: BTreeSet<_> = schema.tables.iter().flat_map(table_marks).collect();
        if self.shunned.iter().any(|shunned| shunned.is_subset(&marks)) {
            worth *= SHUNNED;
        }
        let generator = intent.settings.profile.version;
        Ok(Choice { aim, flags, file, schema, generator, layout, cluster_facts, situations, worth })
    }

    fn lacks(&self, intent: &Intent, dialect: &Dialect) -> Features {
        let Some(features) = self.features else {
            let by_release = if dialect.is_scylla() { &[] } else { dialect.first_generator_lacks() };
            return dialect.plain_lacks().iter().chain(by_release.iter().copied()).collect();
        };
        intent.settings.features.iter().filter(|&feature| !features.has(feature)).collect()
    }
}

fn keep_better(best: &mut Option<Choice>, choice: Choice) {
    if best.as_ref().is_none_or(|best| choice.worth > best.worth) {
        *best = Some(choice);
    }
}

/// The situations of a read after each of the first operations, as far as the model gives it rows.
fn sample(workload: &Workload, data: Data, fault: Option<FaultKind>, cluster: &[String]) -> Vec<Situation> {
    let (mut slots, mut situations) = (HashMap::<_, Progress>::new(), Vec::new());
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
            let scene = Scene { table, query: &query, writes: &writes, data, fault, cluster };
            situations.extend(scene.situations(operation as usize));
        }
    }
    situations
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::super::record::Shape;
    use super::*;
    use crate::cli::FlagRunner;
    use crate::dialect::Server;
    use crate::features::Level;
    use crate::generate::Shard;

    /// Chooses as a hunt does, and takes the sample of each choice for what its run has checked.
    fn choices(given: &[&str], is_blind: bool, near: &[Schema], count: u64) -> (Vec<Choice>, Coverage) {
        let given = ["-t=local"].iter().chain(given).map(Into::into).collect();
        let runner = FlagRunner::new(given, Default::default()).unwrap();
        let options = Options {
            target: String::new(),
            server: Some(Server::Cassandra("5.0.9".to_owned())),
            folder: Default::default(),
            duration: Duration::ZERO,
            first_seed: None,
            shard: Shard::WHOLE,
            is_blind,
            most_nodes: 1,
            storage: None,
            operations: None,
            shrink_limit: Duration::ZERO,
            releases: None,
            merged: Vec::new(),
        };
        let shape = Shape { nodes: 1, has_faults: false };
        let stint =
            Stint { shape, flags: Flags::default(), faults: vec![Flags::default()], ends: Instant::now() };
        let (dialect, mut coverage, mut all) =
            (Dialect::named("Cassandra 5.0.9"), Coverage::default(), Vec::new());
        for seed in 0..count {
            let mut steerer = Steerer {
                options: &options,
                runner: &runner,
                stint: &stint,
                coverage: &mut coverage,
                flags: Flags::default().with("seed", seed).with("cql-features", "all"),
                shunned: Vec::new(),
                dialect: dialect.clone(),
                features: Some(Level::All.features().without(dialect.foreign_features())),
                dice: Dice::new(&[seed]),
            };
            let choice = if is_blind {
                let flags = steerer.blind_flags();
                steerer.judge(Aim::Missing, flags, None)
            } else {
                steerer.choose(near)
            };
            let choice = choice.unwrap();
            choice.situations.iter().for_each(|situation| coverage.check(situation));
            all.push(choice);
        }
        (all, coverage)
    }

    #[test]
    fn steering_covers_more_pairs_with_smaller_tables_than_blind_seeds() {
        let [(steered, more), (blind, fewer)] = [false, true].map(|is_blind| choices(&[], is_blind, &[], 12));
        let columns =
            |all: &[Choice]| all.iter().map(|own| own.schema.tables[0].columns.len()).sum::<usize>();
        assert!(more.counts().0 > fewer.counts().0, "{:?} {:?}", more.counts(), fewer.counts());
        assert!(columns(&steered) < columns(&blind));
        assert!(steered.iter().any(|own| own.file.is_some()) && blind.iter().all(|own| own.file.is_none()));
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
            assert!(choice.file.is_none() && choice.schema.tables == failed[0].tables);
        }
    }
}
