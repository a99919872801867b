//! Everything but the schema that decides what a seed gives.

use std::collections::BTreeSet;

use super::cause::{Cause, NodeStep};
use super::profile::Profile;
use super::ratios::Ratios;
use super::schedule::{Schedule, Shard};
use super::shape::Shape;
use super::values::Sizes;
use crate::cql::{Forbidden, Table, Trait, Traits, Write};
use crate::features::Features;
use crate::issues::{Needs, Read, Register, Workaround, Written};
use strum::VariantArray;

#[derive(Clone)]
pub struct Settings {
    pub profile: &'static Profile,
    pub seed: u64,
    pub features: Features,
    pub ratios: Ratios,
    pub schedule: Schedule,
    /// For each table: at the start, and when the pool has stopped growing.
    pub partitions: u64,
    pub most_partitions: u64,
    pub sizes: Sizes,
    pub key_sizes: Sizes,
    pub client_timestamps: bool,
    /// Whether castor's faults keep writes from some replicas. Only reads depend on it.
    pub replicas_may_differ: bool,
    pub issues: Issues,
    /// Causes of earlier findings, which are steered round as known issues are.
    pub avoided: Vec<Cause>,
    pub shard: Shard,
    /// Set in a scenario.
    pub shape: Option<Shape>,
}

/// The known issues in force.
#[derive(Clone, Default)]
pub struct Issues {
    /// Those of every cluster, since every cluster takes every write.
    pub writes: Vec<&'static Workaround>,
    /// No read is drawn that meets one of these.
    pub reads: Vec<&'static Workaround>,
    /// A read that meets one of these goes to the cluster under test alone, and the model judges it.
    pub oracle_reads: Vec<&'static Workaround>,
    /// Those that come into force if somebody else lets tombstones be purged early.
    pub after_purges: Vec<&'static Workaround>,
}

impl Issues {
    /// Those of the issues that the workarounds belong to, in order.
    pub fn names(&self, register: &Register) -> Vec<&'static str> {
        let all = self.writes.iter().chain(&self.reads).chain(&self.oracle_reads);
        let names: BTreeSet<_> =
            all.filter_map(|own| register.issue(own.name)).map(|issue| issue.name).collect();
        names.into_iter().collect()
    }

    /// The issue that this read meets only where replicas differ.
    pub fn between_replicas(&self, read: &Read) -> Option<&'static str> {
        let mut all = self.reads.iter().chain(&self.oracle_reads);
        all.find(|issue| issue.needs == Needs::Replicas && issue.meets_read(read)).map(|issue| issue.name)
    }
}

/// A draw that was given up or altered because it met a known issue.
#[derive(Clone, Copy)]
pub struct Avoidance {
    pub issue: &'static str,
    /// The kinds of statement that lost a draw by it.
    pub lost: Traits,
    /// Whether the statement was only stripped of its small pages or its limits.
    pub is_altered: bool,
}

impl Avoidance {
    /// For an issue that costs no kind of statement a draw.
    pub fn without_loss(issue: &Workaround) -> Self {
        Avoidance { issue: issue.name, lost: Traits::default(), is_altered: true }
    }
}

/// Stands for a known issue's name when `--avoid` steers a draw.
const AVOID_FLAG: &str = "--avoid";

impl Settings {
    /// The flags that histories depend on, apart from the features. The shard is no part of it.
    pub fn describe(&self) -> String {
        let lengths = |sizes: &Sizes| format!("{:?} {:?}", sizes.string, sizes.blob);
        let Schedule { distribution, mean, sigma } = &self.schedule;
        let avoided: Vec<_> =
            self.avoided.iter().filter(|cause| cause.is_about_writes()).map(Cause::to_string).collect();
        format!(
            "partitions {} to {}; {distribution} {mean} {sigma}; lengths {} {}; client timestamps {}; ratios {}; avoid {avoided:?}",
            self.partitions,
            self.most_partitions,
            lengths(&self.sizes),
            lengths(&self.key_sizes),
            self.client_timestamps,
            self.ratios.json()["mutation"],
        )
    }

    /// A released generator keeps its writes and its schema changes, whatever is found later.
    pub(super) fn heeds(&self, issue: &Workaround) -> bool {
        issue.generator <= self.profile.version
    }

    /// The name of what keeps the writes of one step from being sent together.
    pub(super) fn bars_writes(&self, writes: &[Write]) -> Option<&'static str> {
        if writes.len() < 2 {
            return None;
        }
        self.issues
            .writes
            .iter()
            .find(|issue| issue.meets_writes(writes) && self.heeds(issue))
            .map(|issue| issue.name)
    }

    /// The name of what keeps this write from being sent.
    pub fn bars_write(&self, table: &Table, write: &Write) -> Option<&'static str> {
        let written = Written::new(table, write);
        if let Some(issue) =
            self.issues.writes.iter().find(|issue| issue.meets_write(&written) && self.heeds(issue))
        {
            return Some(issue.name);
        }
        let mut causes = self.avoided.iter().filter(|cause| cause.is_about_writes());
        causes.any(|cause| cause.fits(&Cause::of_write(table, write), Vec::new)).then_some(AVOID_FLAG)
    }

    /// The name of what keeps this forbidden statement from being sent.
    pub(super) fn bars_forbidden(&self, table: &Table, forbidden: &Forbidden) -> Option<&'static str> {
        if let Some(issue) = self.issues.writes.iter().find(|issue| issue.meets_forbidden(table, forbidden)) {
            return Some(issue.name);
        }
        self.avoided.iter().any(|cause| cause.fits_forbidden(forbidden)).then_some(AVOID_FLAG)
    }

    /// The name of what keeps this read from being sent. `changes` are the table's schema changes so far.
    pub fn bars_read(&self, read: &Read, changes: &[Trait]) -> Option<&'static str> {
        if let Some(issue) = self.issues.reads.iter().find(|issue| issue.meets_read(read)) {
            return Some(issue.name);
        }
        // The stream does not know which steps its data has met. A scenario does, and asks again.
        let applies =
            |cause: &Cause| cause.steps().is_empty() || self.shape.is_none() && cause.spares_some_reads();
        self.avoids_read(read, changes, applies)
    }

    /// The same in a scenario, after these steps.
    pub fn bars_read_after(
        &self,
        read: &Read,
        changes: &[Trait],
        steps: &BTreeSet<NodeStep>,
    ) -> Option<&'static str> {
        let applies = |cause: &Cause| !cause.steps().is_empty() && cause.steps().is_subset(steps);
        self.bars_read(read, changes).or_else(|| self.avoids_read(read, changes, applies))
    }

    fn avoids_read(
        &self,
        read: &Read,
        changes: &[Trait],
        applies: impl Fn(&Cause) -> bool,
    ) -> Option<&'static str> {
        let history = || {
            if read.meets_others() {
                return Trait::VARIANTS.to_vec();
            }
            let written = read.history().iter().flat_map(|write| Traits::of_write(read.table, write).iter());
            written.chain(changes.iter().copied()).collect()
        };
        let fits =
            |cause: &Cause| applies(cause) && cause.fits(&Cause::of_query(read.table, read.query), history);
        self.avoided.iter().any(fits).then_some(AVOID_FLAG)
    }
}
