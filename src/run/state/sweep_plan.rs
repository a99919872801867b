//! How the sweep is cut into parts, and which partitions each part's scans should meet.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::run::Run;
use crate::cql::token;
use crate::generate::{Place, TableWork, Workload};

const SLOTS_IN_A_PART: u64 = 256;
const MOST_PARTS: u64 = 4096;
const FEWEST_PARTS: u64 = 32;
/// Each part costs scans, so many tables share this many in place of having the fewest each.
const FEWEST_PARTS_IN_ALL: u64 = 1024;

/// Each table is cut into parts: every nth slot and one range of tokens. A sweep that runs out of
/// time has then covered the same share of both.
pub struct SweepPlan {
    /// For each table, the slots that were touched, part after part.
    pub slots: Vec<Vec<u64>>,
    pub parts: u64,
    /// With those whose state is not certain.
    pub total_partitions: u64,
    /// For each table, its partitions by token. `None` if the sweep does not scan.
    entries: Option<Vec<Vec<Entry>>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub token: i64,
    pub slot: u64,
    pub generation: u32,
    pub member: u8,
    pub is_deleted: bool,
}

fn entries_of(run: &Run, work: &TableWork, place: Place) -> Vec<Entry> {
    let mut entries = Vec::new();
    for generation in run.partitions.certain_generations(work, place) {
        let progress = work.progress_of(place.slot, generation, run.partitions.pool.get(place).progress);
        let family = work.family(place.slot, progress);
        let is_deleted = run.context.knows_history && family.is_wiped_after(progress.steps);
        for (member, key) in (0..).zip(family.members()) {
            entries.push(Entry { token: token(key), slot: place.slot, generation, member, is_deleted });
        }
    }
    entries
}

impl SweepPlan {
    pub fn new(run: &Run, workload: &Workload, operations: u64, scans: bool) -> Self {
        let touched = |(table, work): (usize, &TableWork)| {
            let mut slots = run.partitions.pool.touched(table);
            slots.retain(|&slot| slot < work.slots_at(operations));
            slots
        };
        let mut slots: Vec<_> = workload.tables.iter().enumerate().map(touched).collect();
        let most = slots.iter().map(Vec::len).max().unwrap_or(0) as u64;
        let fewest = (FEWEST_PARTS_IN_ALL / slots.len() as u64).clamp(1, FEWEST_PARTS);
        let parts = (most / SLOTS_IN_A_PART).clamp(fewest, MOST_PARTS);
        slots.iter_mut().for_each(|slots| slots.par_sort_unstable_by_key(|&slot| (slot % parts, slot)));
        let (mut all, mut total_partitions) = (Vec::new(), 0);
        for (table, work) in workload.tables.iter().enumerate() {
            let places = slots[table].par_iter().map(|&slot| Place { table, slot });
            let generations = |place: Place| {
                work.latest_generations(place.slot, run.partitions.pool.get(place).progress).count()
            };
            total_partitions += places.clone().map(generations).sum::<usize>() * work.members();
            if scans {
                let mut entries: Vec<_> =
                    places.flat_map_iter(|place| entries_of(run, work, place)).collect();
                entries.par_sort_unstable();
                all.push(entries);
            }
        }
        SweepPlan { slots, parts, total_partitions: total_partitions as u64, entries: scans.then_some(all) }
    }

    pub fn part_count(&self) -> u64 {
        self.parts * self.slots.len() as u64
    }

    /// The slots that a part reads back.
    pub fn slots_in(&self, table: usize, part: u64) -> impl Iterator<Item = u64> {
        let slots = &self.slots[table];
        let start_of = |part| slots.partition_point(|slot| slot % self.parts < part);
        slots[start_of(part)..start_of(part + 1)].iter().copied()
    }

    /// A part's tokens, and the partitions that have them.
    pub fn range(&self, table: usize, part: u64) -> Option<(RangeInclusive<i64>, &[Entry])> {
        let entries = &self.entries.as_ref()?[table];
        let bound = |part: u64| i128::from(i64::MIN) + (1 << 64) * i128::from(part) / i128::from(self.parts);
        let (first, last) = (bound(part) as i64, (bound(part + 1) - 1) as i64);
        let (start, end) = (
            entries.partition_point(|entry| entry.token < first),
            entries.partition_point(|entry| entry.token <= last),
        );
        Some((first..=last, &entries[start..end]))
    }
}
