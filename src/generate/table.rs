//! One table's work: what its histories depend on, and how it has changed since the start.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};

use super::keys::KeySpace;
use super::ratios::{ReadKind, WriteKind};
use super::settings::Settings;
use super::step_cache::StepCache;
use super::values::Sizes;
use crate::cql::{ColumnId, Role, Table, Type, Value};
use crate::dice::mix;
use crate::features::{Feature, Features};
use crate::issues::Avoid;
use crate::schema::Change;

/// With fewer generations to a lap than this, a slot cannot afford to leave keys behind.
pub(super) const SHORT_LAP: u32 = 16;

#[derive(Clone)]
pub struct TableWork {
    pub(super) plan: Arc<TablePlan>,
    /// The table as it is now.
    pub table: Table,
    /// Every generation below this one was truncated away.
    pub floor: u32,
    pub changes: Vec<DatedChange>,
    pub(super) epoch: u16,
}

#[derive(Clone)]
pub struct DatedChange {
    /// The epoch that it began.
    pub epoch: u16,
    /// The first operation after it.
    pub operation: u64,
    /// The column that it created.
    pub added: Option<ColumnId>,
    pub change: Change,
}

/// What histories depend on. No schema change touches it.
pub(super) struct TablePlan {
    pub seed: u64,
    pub settings: Arc<Settings>,
    /// One for all tables.
    pub steps: Arc<StepCache>,
    pub base: Table,
    pub features: Features,
    pub keys: KeySpace,
    pub writes: Vec<(WriteKind, f64)>,
    pub regulars: Vec<ColumnId>,
    pub statics: Vec<ColumnId>,
    /// Those of the two that `NOT NULL` does not keep from being deleted.
    pub deletable_regulars: Vec<ColumnId>,
    pub deletable_statics: Vec<ColumnId>,
    /// The columns outside the key that have constraints.
    pub constrained: Vec<ColumnId>,
    pub confined: Sizes,
    /// Whether a generation can end by deleting its partitions.
    pub recycles: bool,
    /// Whether their keys are then free. With the server's timestamps, a late write could still revive them.
    pub reuses_keys: bool,
    /// The domain of a clustering column that rises, in order.
    pub rising: OnceLock<Vec<Value>>,
}

/// The pool gains a slot every so many operations.
const GROWTH_INTERVAL: u64 = 4;

impl TableWork {
    pub(super) fn new(
        settings: &Arc<Settings>,
        steps: &Arc<StepCache>,
        number: usize,
        table: &Table,
    ) -> Result<Self> {
        let seed = mix(&[settings.seed, number as u64]);
        let features = table_features(settings, table);
        let keys = KeySpace::new(seed, table, &settings.key_sizes, settings.most_partitions)
            .with_collisions(features.has(Feature::CollidingTokens));
        let mut issues = settings.issues.writes.iter();
        let avoids_json = issues.any(|issue| {
            matches!(issue.avoid, Avoid::InsertJson(_)) && issue.meets_table(table) && settings.heeds(issue)
        });
        let avoided = |kind| avoids_json && kind == WriteKind::InsertJson;
        let writes = settings.ratios.writes(|kind| can_write(table, kind, keys.members) && !avoided(kind));
        let grows = writes.iter().any(|(kind, _)| !kind.deletes()) || !table.has_counters();
        ensure!(!writes.is_empty() && grows, "--statement-ratios leaves no mutation that it can take");
        let wipes = writes
            .iter()
            .any(|write| matches!(write.0, WriteKind::DeletePartition | WriteKind::DeletePartitions));
        let recycles =
            wipes && !table.has_counters() && (settings.client_timestamps || keys.lap >= SHORT_LAP);
        let plan = TablePlan {
            seed,
            steps: steps.clone(),
            base: table.clone(),
            features,
            keys,
            writes,
            regulars: table.with_role(Role::Regular).collect(),
            statics: table.with_role(Role::Static).collect(),
            deletable_regulars: table
                .with_role(Role::Regular)
                .filter(|&id| !table[id].is_required())
                .collect(),
            deletable_statics: table.with_role(Role::Static).filter(|&id| !table[id].is_required()).collect(),
            constrained: table
                .ids()
                .filter(|&id| !table[id].is_key() && !table[id].constraints.is_empty())
                .collect(),
            confined: settings.sizes.confined(),
            recycles,
            reuses_keys: recycles && settings.client_timestamps,
            rising: OnceLock::new(),
            settings: settings.clone(),
        };
        let work =
            TableWork { plan: Arc::new(plan), table: table.clone(), floor: 0, changes: Vec::new(), epoch: 0 };
        ensure!(!work.read_kinds().is_empty(), "--statement-ratios leaves no read that it can take");
        Ok(work)
    }

    pub fn base(&self) -> &Table {
        &self.plan.base
    }

    /// A known issue or an option can take one of the run's features from a table.
    pub fn has(&self, feature: Feature) -> bool {
        self.plan.features.has(feature)
    }

    /// This table's work as it was in an earlier epoch.
    pub fn in_epoch(&self, epoch: u16) -> TableWork {
        let changes: Vec<_> = self.changes.iter().take_while(|dated| dated.epoch <= epoch).cloned().collect();
        let mut table = self.base().clone();
        changes.iter().for_each(|dated| dated.change.apply(&mut table));
        TableWork { plan: self.plan.clone(), table, floor: self.floor, changes, epoch }
    }

    pub fn slots_at(&self, operation: u64) -> u64 {
        let first = self.plan.settings.partitions / self.plan.keys.members as u64;
        (first + operation / GROWTH_INTERVAL).clamp(1, self.plan.keys.slots)
    }

    /// The kinds of schema change that it has had.
    pub fn change_kinds(&self) -> Vec<crate::cql::Trait> {
        self.changes.iter().map(|dated| dated.change.kind()).collect()
    }

    pub(super) fn added_columns(&self) -> impl Iterator<Item = ColumnId> + Clone {
        self.table.ids().filter(|id| id.0 >= self.base().columns.len())
    }

    /// Values of a type that has gained fields have more than one spelling, so they are not searched for.
    pub(super) fn is_searchable(&self, column: ColumnId) -> bool {
        column.0 < self.base().columns.len() || !matches!(self.table[column].ty, Type::Udt(_))
    }

    pub fn members(&self) -> usize {
        self.plan.keys.members
    }

    /// The generations after which a slot's keys come round again.
    pub fn lap(&self) -> u32 {
        self.plan.keys.lap
    }

    /// Whether its slots can soon have used each of their keys, after which writes stop.
    pub fn can_fill_up(&self) -> bool {
        !self.plan.reuses_keys && self.lap() < SHORT_LAP
    }

    /// The slot that a key belongs to and the first generation that has it, if this seed can write it.
    pub fn locate(&self, key: &[crate::cql::Value]) -> Option<(u64, u32)> {
        self.plan.keys.locate(key).map(|address| (address.slot, address.generation))
    }

    pub(super) fn read_kinds(&self) -> Vec<(ReadKind, f64)> {
        let (table, features) = (&self.table, self.plan.features);
        let (ranges, several) = (!table.clustering_key.is_empty(), self.members() > 1);
        self.plan.settings.ratios.reads(|kind| match kind {
            ReadKind::Partition => true,
            ReadKind::Partitions => several,
            ReadKind::Range => ranges,
            ReadKind::PartitionsRange => several && ranges,
            ReadKind::Index => !table.indexes.is_empty(),
            ReadKind::Filtered => features.has(Feature::Filtering),
            ReadKind::TokenRange => features.has(Feature::TokenRanges),
            ReadKind::View => !table.views.is_empty(),
        })
    }
}

fn can_write(table: &Table, kind: WriteKind, members: usize) -> bool {
    match kind {
        WriteKind::Insert | WriteKind::InsertJson => !table.has_counters(),
        WriteKind::Update => table.ids().any(|id| !table[id].is_key()),
        WriteKind::DeleteColumn => table.ids().any(|id| !table[id].is_key() && !table[id].is_required()),
        WriteKind::DeletePartition => true,
        WriteKind::DeletePartitions => members > 1,
        WriteKind::DeleteRow | WriteKind::DeleteRange => !table.clustering_key.is_empty(),
    }
}

fn table_features(settings: &Settings, table: &Table) -> Features {
    // A tombstone that has been purged cannot stop an older write. A scenario knows when that may be.
    let keeps_tombstones = settings.shape.is_some()
        || table.numeric_option("gc_grace_seconds").is_none_or(|seconds| seconds >= 60);
    let mut features = settings
        .features
        .set(Feature::OutOfOrder, settings.features.has(Feature::OutOfOrder) && keeps_tombstones);
    let profile = settings.profile;
    if profile.minds_tombstone_gc && table.purges_at_once() || profile.varies_storage && !keeps_tombstones {
        // Nor can it stop a write that ties with it.
        features = features.without(&[Feature::OutOfOrder, Feature::Timestamps]);
    }
    // A CDC log takes only writes that are dated near the present.
    if !settings.client_timestamps || table.options.contains_key("cdc") {
        features = features.set(Feature::FutureTimestamps, false);
    }
    for issue in &settings.issues.writes {
        if let Avoid::Feature(feature, _) = issue.avoid
            && issue.meets_table(table)
            && settings.heeds(issue)
        {
            features = features.set(feature, false);
        }
    }
    features
}
