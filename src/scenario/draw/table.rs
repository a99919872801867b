//! A scenario's table, and the workload that draws its statements.

use anyhow::Result;

use super::recipe::Recipe;
use super::swarm::{StepKind, Swarm};
use crate::cql::{Column, Native, Table, Type};
use crate::dice::{Dice, mix};
use crate::features::Feature;
use crate::generate::{Profile, Rules, Workload, row_cache};
use crate::run::{Intent, Oracle};
use crate::scenario::stock::Stock;
use crate::schema::random::Limits;

/// Past 64 columns, an SSTable names the columns of a row in another way.
const MANY_COLUMNS: usize = 66;
/// Each has files of its own to flush.
const MOST_INDEXES: usize = 2;
const STRATEGIES: [&str; 4] = [
    "{'class': 'SizeTieredCompactionStrategy'}",
    "{'class': 'LeveledCompactionStrategy'}",
    "{'class': 'TimeWindowCompactionStrategy', 'compaction_window_unit': 'MINUTES', 'compaction_window_size': 1}",
    "{'class': 'UnifiedCompactionStrategy'}",
];
/// A server gives these to folders and files of its own.
const NAMES_ON_DISK: [&str; 8] =
    ["snapshots", "backups", "upload", "staging", "tmp", "Data", "nb_txn", "system"];

/// It has one table.
pub fn draw_workload(stock: &Stock, swarm: &Swarm, recipe: &Recipe) -> Result<Workload> {
    let dice = &mut Dice::new(&[recipe.table]);
    let intent = intent(stock, swarm, recipe, dice)?;
    let (mut schema, _) = intent.fitted_schema(stock.lacks)?;
    let mut table = schema.tables.swap_remove(dice.below(schema.tables.len()));
    if stock.intent.schema.file.is_none() {
        reshape(&mut table, swarm, dice);
    }
    add_options(&mut table, stock, swarm, dice);
    schema.tables = vec![table];
    let issues = intent.issues(&schema, &[&stock.dialect], Oracle::Model);
    crate::run::steer_definitions(&mut schema, &issues);
    intent.workload(&schema, stock.lacks, issues)
}

fn intent(stock: &Stock, swarm: &Swarm, recipe: &Recipe, dice: &mut Dice) -> Result<Intent> {
    let mut intent = stock.intent.clone();
    let Intent { settings, schema, .. } = &mut intent;
    (settings.seed, settings.features, settings.shape) =
        (recipe.statements, swarm.features, Some(swarm.shape));
    (settings.profile, settings.sizes.odds) = (Profile::SCENARIOS, &Profile::SCENARIOS.values);
    if swarm.families == 0 {
        (settings.partitions, settings.most_partitions) = (1, 1);
    }
    if stock.are_ratios_open {
        let rules = Rules { shares_the_rest: false, skips_unknown_keys: false };
        settings.ratios = settings.ratios.clone().with(&swarm.ratios, rules)?;
    }
    schema.seed = mix(&[schema.seed, recipe.table]);
    schema.read_repair_seed = schema.read_repair_seed.and(Some(recipe.table));
    schema.storage = Default::default();
    if stock.is_table_open {
        schema.limits = limits(swarm, dice);
    }
    intent.faults_purge = swarm.purges;
    Ok(intent)
}

fn limits(swarm: &Swarm, dice: &mut Dice) -> Limits {
    if swarm.is_dense {
        return Limits { tables: 1, partition_keys: 1..=1, clustering_keys: 1..=1, columns: 1..=2 };
    }
    let columns = if dice.one_in(16) { MANY_COLUMNS..=MANY_COLUMNS + 4 } else { 2..=4 };
    let clustering_keys = if dice.one_in(8) { 0..=0 } else { 1..=3 };
    Limits { tables: 1, partition_keys: 1..=2, clustering_keys, columns }
}

fn reshape(table: &mut Table, swarm: &Swarm, dice: &mut Dice) {
    dice.shuffle(&mut table.indexes);
    table.indexes.truncate(MOST_INDEXES);
    if swarm.is_plain || table.columns.len() >= MANY_COLUMNS {
        table.columns.iter_mut().for_each(make_plain);
    }
    if dice.one_in(8) && table.creation.is_direct() {
        let mut names = NAMES_ON_DISK;
        dice.shuffle(&mut names);
        let (indexes, views) = (table.indexes.iter_mut(), table.views.iter_mut());
        let all = [&mut table.name].into_iter().chain(indexes.map(|own| &mut own.name));
        for (own, name) in all.chain(views.map(|own| &mut own.name)).zip(names) {
            name.clone_into(own);
        }
    }
}

/// It stays the same kind of collection, so an index on it still fits.
fn make_plain(column: &mut Column) {
    let int = || Type::INT.into();
    column.constraints.clear();
    column.ty = match column.ty {
        Type::Native(Native::Counter) => return,
        Type::Native(Native::Text) if !column.is_key() => return,
        _ if !column.multi_cell => Type::INT,
        Type::List(_) => Type::List(int()),
        Type::Map(..) => Type::Map(int(), int()),
        _ => Type::Set(int()),
    };
}

/// An option that the table has already stays.
fn add_options(table: &mut Table, stock: &Stock, swarm: &Swarm, dice: &mut Dice) {
    // Cassandra allows no view of a table whose tombstones go at once.
    let has_views = !table.views.is_empty() || swarm.features.has(Feature::Views);
    let mut offer = |name: &str, value: String| _ = table.options.entry(name.to_owned()).or_insert(value);
    if swarm.purges {
        offer("gc_grace_seconds", u8::from(has_views).to_string());
    }
    // What a repair brings goes round the memtable, and so must clear the cache by itself.
    let cached = if swarm.diverges && swarm.has(StepKind::Repair) { 0.55 } else { 0.3 };
    if stock.layout.settings.has_row_cache() && dice.fraction() < cached {
        offer("caching", row_cache(dice));
    }
    if swarm.has(StepKind::Crowd) && dice.one_in(2) {
        offer("min_index_interval", dice.between(1, 8).to_string());
    }
    if swarm.features.has(Feature::Compression) && dice.one_in(4) {
        offer("compression", "{'class': 'LZ4Compressor', 'chunk_length_in_kb': 1}".to_owned());
    }
    offer("compaction", strategy(stock, dice));
    if let Some(compaction) = table.options.get_mut("compaction")
        && !swarm.compacts_by_itself
    {
        *compaction = turned_off(compaction);
    }
}

pub fn strategy(stock: &Stock, dice: &mut Dice) -> String {
    stock.dialect.option("compaction", dice.pick(&STRATEGIES)).map_or(STRATEGIES[0].to_owned(), |own| own.1)
}

/// The option `compaction`, with the server's own compactions off unless it says otherwise.
pub fn turned_off(compaction: &str) -> String {
    if compaction.contains("enabled") {
        return compaction.to_owned();
    }
    format!("{}, 'enabled': false}}", compaction.trim_end().trim_end_matches('}'))
}
