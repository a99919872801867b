//! Draws the table and the workload of one run.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;

use super::marks::table_marks;
use super::options::HuntOptions;
use crate::dialect::{Dialect, Layout};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{FaultKind, RatioOverlay};
use crate::runner::{Plan, Spec};
use crate::schema::Schema;

/// A table can rule out some faults or ratios, or have a bug that the hunt has found.
const DRAWS: usize = 6;
/// Past the first schema change, which comes at 400. Some runs go on to the third.
const OPERATIONS: [u64; 4] = [500, 900, 1500, 1500];
const SCENARIOS: u64 = 48;
const SCENARIOS_WITH_FAULTS: u64 = 32;
/// Leaves a small machine room to move data between nodes.
const RATE_WITH_FAULTS: u32 = 400;
/// In milliseconds. Most reads then find their rows in SSTables, in both places, or in memory.
const FLUSHES: [u64; 3] = [100, 400, 2000];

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

pub struct Choice {
    pub spec: Spec,
    /// As the servers are expected to get it.
    pub schema: Schema,
    pub layout: Option<Layout>,
}

pub struct Chooser<'a> {
    pub options: &'a HuntOptions,
    /// Each draw starts from one of these. They differ in their faults.
    pub specs: Vec<Spec>,
    /// The marks of tables whose bugs `--avoid` cannot steer round.
    pub tables_to_skip: Vec<BTreeSet<String>>,
    pub dialect: &'a Dialect,
    pub dice: Dice,
}

impl Chooser<'_> {
    /// If no draw is good, the last one counts.
    pub fn choose(mut self) -> Result<Choice> {
        for _ in 1..DRAWS {
            match self.draw() {
                Ok(choice) if !self.has_an_old_bug(&choice.schema) => return Ok(choice),
                _ => {}
            }
        }
        self.draw()
    }

    fn has_an_old_bug(&self, schema: &Schema) -> bool {
        let marks: BTreeSet<_> = schema.tables.iter().flat_map(table_marks).collect();
        self.tables_to_skip.iter().any(|skipped| skipped.is_subset(&marks))
    }

    fn draw(&mut self) -> Result<Choice> {
        let mut spec = self.dice.pick(&self.specs);
        if spec.course.plays_scenarios() {
            self.size_round(&mut spec);
        } else {
            self.draw_stream(&mut spec);
        }
        if self.dialect.has_tablets && !spec.local.faults.contains(&FaultKind::Tablets) && self.dice.one_in(3)
        {
            spec.workload.schema.tablets.get_or_insert(false);
        }
        let Plan { intent, mut layouts, .. } = spec.plan()?;
        let layout = layouts.swap_remove(0);
        let nodes = layout.as_ref().map_or(1, |layout| layout.nodes.into());
        let dialect = Dialect { nodes, ..self.dialect.clone() };
        let lacks = dialect.expected_lacks();
        let (schema, _) = intent.fitted_schema(lacks)?;
        intent.workload(&schema, lacks, Default::default())?;
        Ok(Choice { spec, schema, layout })
    }

    /// One round, since its scenarios fill one another's waits.
    fn size_round(&self, spec: &mut Spec) {
        let count = if spec.local.names_faults() { SCENARIOS_WITH_FAULTS } else { SCENARIOS };
        // Beside the stream, `--ops` is a number of its operations, which are far smaller.
        let given = if spec.given.value("workload").is_some() { self.options.operations } else { None };
        spec.course.operations.get_or_insert(given.unwrap_or(count));
    }

    fn draw_stream(&mut self, spec: &mut Spec) {
        let (dice, has_faults) = (&mut self.dice, spec.local.names_faults());
        match self.options.operations {
            None if has_faults => _ = spec.course.rate.get_or_insert(RATE_WITH_FAULTS),
            given => _ = spec.course.operations.get_or_insert(given.unwrap_or(dice.pick(&OPERATIONS))),
        }
        // A small table is quick and shrinks well, and in a large one more features meet.
        let is_small = spec.workload.leaves_schema_open() && dice.one_in(2);
        let schema = &mut spec.workload.schema;
        if schema.path.is_none() {
            schema.seed.get_or_insert(dice.bits() >> 32);
        }
        if is_small {
            (schema.max_partition_keys, schema.max_clustering_keys) = (Some(2), Some(3));
            (schema.min_columns, schema.max_columns) = (Some(1), Some(5));
        }
        spec.workload.partitions.get_or_insert(dice.pick(&[30, 100, 300]));
        if dice.one_in(2) {
            spec.workload.ratios.get_or_insert(draw_ratios(dice));
        }
        if spec.targets.test.is_local() || spec.targets.flush_command.is_some() {
            // A flush of several nodes is slow.
            let flushes = if has_faults { &FLUSHES[1..] } else { &FLUSHES };
            spec.course.flush_every.get_or_insert(Duration::from_millis(dice.pick(flushes)));
        }
        // The races use the same tables in every run, so most runs leave them out.
        if !dice.one_in(if has_faults { 2 } else { 6 }) {
            spec.workload.features.without.push(Feature::Contention);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::run_spec;

    fn choose(given: &[&str], seed: u64, tables_to_skip: Vec<BTreeSet<String>>) -> Choice {
        let base = run_spec(["-t=local", "--cql-features=all"].iter().chain(given)).unwrap();
        let chooser = Chooser {
            options: &HuntOptions::usual(),
            specs: vec![base.with_seed(seed)],
            tables_to_skip,
            dialect: &Dialect::named("Cassandra 5.0.9"),
            dice: Dice::new(&[seed]),
        };
        chooser.choose().unwrap()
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
        for given in [
            &["--min-columns=2"][..],
            &["--use-lwt", "--without=views", "--test-nodes=3", "--faults=kill"],
            &[],
        ] {
            for seed in 0..3 {
                let spec = choose(given, seed, Vec::new()).spec;
                assert_eq!(describe(&run_spec(&spec.command().words()[1..]).unwrap()), describe(&spec));
            }
        }
    }

    #[test]
    fn a_table_with_an_old_bug_is_passed_over() {
        let statics = |skipped: Vec<BTreeSet<String>>| {
            let marks = |seed| table_marks(&choose(&[], seed, skipped.clone()).schema.tables[0]);
            (0..20).filter(|&seed| marks(seed).contains("table:statics")).count()
        };
        assert!(statics(Vec::new()) > 2);
        assert_eq!(statics(vec![["table:statics".to_owned()].into()]), 0);
    }
}
