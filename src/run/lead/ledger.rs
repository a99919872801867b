//! Works out what every partition should hold, for the ledger.

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;

use crate::cql::{Key, Query, Writes};
use crate::generate::{Place, Progress, Shard, Workload};
use crate::model::Model;
use crate::report::ledger::{Content, Entry, Header, Writer};
use crate::run::state::{LateWrites, Run};

/// Slots are digested side by side in batches of this many, and each batch is written before the next.
const BATCH: usize = 4096;

pub fn write(
    mut writer: Writer,
    run: &Run,
    workload: &Workload,
    id: Option<String>,
    is_clean: bool,
) -> Result<PathBuf> {
    let is_truncated = workload.tables.iter().any(|work| work.floor > 0);
    let is_known = !is_truncated || matches!(run.unanswered.late(), LateWrites::Only(_));
    let complete = is_known && workload.settings.shard == Shard::WHOLE;
    let tables = workload.tables.iter().map(|work| work.table.clone()).collect();
    let (settings, keyspace) = (&workload.settings, run.context.keyspace.clone());
    writer.line(&Header {
        run: id,
        ..Header::new(settings.profile.version, settings.seed, keyspace, tables, complete)
    })?;
    for (table, work) in workload.tables.iter().enumerate() {
        let mut slots = run.partitions.pool.touched(table);
        slots.retain(|&slot| slot < work.slots_at(run.operations.next()));
        for batch in slots.chunks(BATCH) {
            let entries: Vec<_> = batch
                .par_iter()
                .flat_map_iter(|&slot| entries(run, workload, Place { table, slot }))
                .collect();
            entries.iter().try_for_each(|entry| writer.line(entry))?;
        }
    }
    if let LateWrites::Only(late) = run.unanswered.late() {
        for (place, first) in late {
            late_entries(run, workload, place, first).iter().try_for_each(|entry| writer.line(entry))?;
        }
    }
    writer.finish(is_clean)
}

/// Keys that a `TRUNCATE` has emptied, and that a late write may have reached since.
fn late_entries(run: &Run, workload: &Workload, place: Place, first: u32) -> Vec<Entry> {
    let Some(work) = workload.tables.get(place.table) else { return Vec::new() };
    let latest = work.latest_generation(place.slot, first, run.partitions.pool.get(place).progress);
    if latest.is_none_or(|generation| generation >= work.floor) {
        return Vec::new();
    }
    let family = work.family(place.slot, Progress::start_of(first));
    family
        .members()
        .iter()
        .map(|key| Entry { table: place.table, key: key.to_vec(), content: None })
        .collect()
}

fn entries(run: &Run, workload: &Workload, place: Place) -> Vec<Entry> {
    let (work, now) = (&workload.tables[place.table], run.partitions.pool.get(place).progress);
    let mut entries = Vec::new();
    for generation in work.latest_generations(place.slot, now) {
        let progress = work.progress_of(place.slot, generation, now);
        let family = work.family(place.slot, progress);
        let history = if family.is_wiped_after(progress.steps) {
            Writes::default()
        } else {
            family.history(progress.steps, None)
        };
        let model = (!run.partitions.pool.is_retired(place, generation))
            .then(|| Model::after(&work.table, history.iter()));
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
