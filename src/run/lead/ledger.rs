//! Works out what every partition should hold, for the ledger.

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;

use crate::cql::{Key, Query, Writes};
use crate::generate::{Place, Shard, Workload};
use crate::model::Model;
use crate::report::ledger::{Content, Entry, Header, Writer};
use crate::run::state::Shared;

/// Slots are digested side by side in batches of this many, and each batch is written before the next.
const BATCH: usize = 4096;

pub fn write(
    mut writer: Writer,
    shared: &Shared,
    workload: &Workload,
    operations: u64,
    is_clean: bool,
) -> Result<PathBuf> {
    // A write that timed out before a `TRUNCATE` may have landed after it.
    let complete = !shared.had_timeouts() || workload.tables.iter().all(|work| work.floor == 0);
    let complete = complete && workload.settings.shard == Shard::WHOLE;
    let tables = workload.tables.iter().map(|work| work.table.clone()).collect();
    writer.line(&Header::new(
        workload.settings.profile.version,
        workload.settings.seed,
        shared.keyspace.clone(),
        tables,
        complete,
    ))?;
    for (table, work) in workload.tables.iter().enumerate() {
        let mut slots = shared.pool.touched(table);
        slots.retain(|&slot| slot < work.slots_at(operations));
        for batch in slots.chunks(BATCH) {
            let entries: Vec<_> = batch
                .par_iter()
                .flat_map_iter(|&slot| entries(shared, workload, Place { table, slot }))
                .collect();
            entries.iter().try_for_each(|entry| writer.line(entry))?;
        }
    }
    writer.finish(is_clean)
}

fn entries(shared: &Shared, workload: &Workload, place: Place) -> Vec<Entry> {
    let (work, now) = (&workload.tables[place.table], shared.pool.get(place).progress);
    let mut entries = Vec::new();
    for generation in work.latest_generations(place.slot, now) {
        let progress = work.progress_of(place.slot, generation, now);
        let family = work.family(place.slot, progress);
        let history = if family.is_wiped_after(progress.steps) {
            Writes::default()
        } else {
            family.history(progress.steps, None)
        };
        let model =
            (!shared.pool.is_retired(place, generation)).then(|| Model::after(&work.table, history.iter()));
        let content = |key: &Key| {
            model.as_ref().map(|model| Content::of(&model.answer(&Query::whole_partition(&work.table, key))))
        };
        entries.extend(family.members().iter().map(|key| Entry {
            table: place.table,
            key: key.to_vec(),
            content: content(key),
        }));
    }
    entries
}
