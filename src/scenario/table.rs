//! A scenario's table, and the workload that draws its statements.

use anyhow::Result;
use serde_json::json;

use super::stock::Stock;
use super::swarm::Swarm;
use crate::cql::Table;
use crate::dice::{Dice, mix};
use crate::features::Feature;
use crate::generate::{RatioOverlay, Rules, Workload};
use crate::run::Oracle;
use crate::schema::random::Limits;

/// Past 64 columns, an SSTable names the columns of a row in another way.
const MANY_COLUMNS: usize = 66;
const STRATEGIES: [&str; 4] = [
    "{'class': 'SizeTieredCompactionStrategy'}",
    "{'class': 'LeveledCompactionStrategy'}",
    "{'class': 'TimeWindowCompactionStrategy', 'compaction_window_unit': 'MINUTES', 'compaction_window_size': 1}",
    "{'class': 'UnifiedCompactionStrategy'}",
];

/// It has one table.
pub fn draw_workload(stock: &Stock, swarm: &Swarm, number: u64, dice: &mut Dice) -> Result<Workload> {
    let mut intent = stock.intent.clone();
    intent.settings.seed = mix(&[intent.settings.seed, number]);
    intent.settings.features = swarm.features;
    intent.schema.seed = mix(&[intent.schema.seed, number]);
    intent.schema.read_repair_seed = intent.schema.read_repair_seed.map(|_| intent.settings.seed);
    intent.faults_purge = swarm.purges;
    if stock.is_table_open {
        intent.schema.limits = limits(dice);
    }
    if stock.are_ratios_open && dice.one_in(2) {
        let deletes = RatioOverlay::new(json!({"mutation": {"insert": 0.3, "update": 0.3, "delete": 0.4}}));
        let rules = Rules { shares_the_rest: false, skips_unknown_keys: false };
        intent.settings.ratios = intent.settings.ratios.with(&deletes, rules)?;
    }
    let (mut schema, _) = intent.fitted_schema(stock.lacks)?;
    let mut table = schema.tables.swap_remove(dice.below(schema.tables.len()));
    add_options(&mut table, stock, swarm, dice);
    schema.tables = vec![table];
    intent.workload(&schema, stock.lacks, intent.issues(&schema, &[&stock.dialect], Oracle::Model))
}

fn limits(dice: &mut Dice) -> Limits {
    let columns = if dice.one_in(20) { MANY_COLUMNS..=MANY_COLUMNS + 4 } else { 1..=4 };
    let clustering_keys = if dice.one_in(6) { 0..=0 } else { 1..=3 };
    Limits { tables: 1, partition_keys: 1..=2, clustering_keys, columns }
}

/// An option that the table has already stays.
fn add_options(table: &mut Table, stock: &Stock, swarm: &Swarm, dice: &mut Dice) {
    // Cassandra allows no view of a table whose tombstones go at once.
    let has_views = !table.views.is_empty() || swarm.features.has(Feature::Views);
    let mut offer = |name: &str, value: String| _ = table.options.entry(name.to_owned()).or_insert(value);
    if swarm.purges {
        offer("gc_grace_seconds", u8::from(has_views).to_string());
    }
    if stock.layout.settings.has_row_cache() && !has_views && dice.one_in(2) {
        let rows = dice.pick(&["ALL", "1", "2", "3", "10"]);
        offer("caching", format!("{{'keys': 'ALL', 'rows_per_partition': '{rows}'}}"));
    }
    let strategy = dice.pick(&STRATEGIES);
    offer(
        "compaction",
        stock.dialect.option("compaction", strategy).map_or(STRATEGIES[0].to_owned(), |own| own.1),
    );
    // The server's own compactions come at no set step, so a finding might not replay.
    if let Some(compaction) = table.options.get_mut("compaction")
        && !compaction.contains("enabled")
        && !dice.one_in(10)
    {
        *compaction = format!("{}, 'enabled': false}}", compaction.trim_end().trim_end_matches('}'));
    }
}
