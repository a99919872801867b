//! One entry of the register.

use super::read::Read;
use crate::cql::{Forbidden, Predicate, Table, Write};
use crate::dialect::{Action, Dialect};
use crate::features::Feature;
use crate::schema::Change;

pub struct KnownIssue {
    pub name: &'static str,
    pub description: &'static str,
    /// The releases on which it is avoided, as prefixes of their versions.
    pub releases: &'static [&'static str],
    /// The releases on which its script has been run and has shown it.
    pub seen_on: &'static [&'static str],
    pub needs: Needs,
    /// A statement that the server documents as one it does not take. There is nothing to report.
    pub is_limit: bool,
    pub avoid: Avoid,
}

/// What a cluster must be like for an issue to show.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Nothing,
    Replicas,
    /// A `query_tombstone_page_limit` below ScyllaDB's default.
    LowTombstoneLimit,
    /// ScyllaDB's cache turned off.
    NoCache,
    /// Replicas that track repaired data in range reads, with SSTables of the `big` format.
    RepairedTracking,
    /// Tombstones that can be purged while the run lasts.
    EarlyPurges,
    /// Nodes that still run a release with this prefix.
    UpgradeFrom(&'static str),
}

pub enum Avoid {
    Reads(fn(&Read) -> bool),
    Writes(fn(&Table, &Write) -> bool),
    /// In reads, writes and views alike.
    Filters(fn(&Table, &[Predicate]) -> bool),
    Changes(fn(&Table, &Change) -> bool),
    /// Statements that must be refused, and that the server takes or fails on.
    Forbidden(fn(&Table, &Forbidden) -> bool),
    /// All of `INSERT JSON`, on such a table.
    InsertJson(fn(&Table) -> bool),
    /// A whole feature, on such a table.
    Feature(Feature, fn(&Table) -> bool),
    /// A compaction that is under way when an index is created.
    CompactionDuringBuild,
    /// An entry of a node's log that has all these words. It is counted, and not reported.
    LogEntry(&'static [&'static str]),
    /// In a race, rows that end one page and start the next. They are counted, and judged once.
    RepeatedRows,
    /// A step of a fault, on which no later step depends.
    Steps(fn(&Action) -> bool),
    /// Repairs that mark SSTables as repaired, in a run that has views or indexes and splits tablets.
    MarkingRepairs,
    /// More than two writes at a time to such tables.
    ConcurrentWrites(fn(&Table) -> bool),
}

impl KnownIssue {
    pub(super) const fn bug(name: &'static str, description: &'static str, avoid: Avoid) -> Self {
        KnownIssue {
            name,
            description,
            releases: &[""],
            seen_on: &[],
            needs: Needs::Nothing,
            is_limit: false,
            avoid,
        }
    }

    pub(super) const fn limit(name: &'static str, description: &'static str, avoid: Avoid) -> Self {
        KnownIssue { is_limit: true, ..KnownIssue::bug(name, description, avoid) }
    }

    pub(super) const fn on(
        self,
        releases: &'static [&'static str],
        seen_on: &'static [&'static str],
    ) -> Self {
        KnownIssue { releases, seen_on, ..self }
    }

    pub(super) const fn with_replicas(self) -> Self {
        self.with(Needs::Replicas)
    }

    pub(super) const fn with(self, needs: Needs) -> Self {
        KnownIssue { needs, ..self }
    }

    pub(super) fn affects(&self, dialect: &Dialect) -> bool {
        let has_what_it_needs = match self.needs {
            Needs::Nothing => true,
            Needs::Replicas => dialect.nodes > 1,
            Needs::LowTombstoneLimit => dialect.has_low_tombstone_limit,
            Needs::NoCache => dialect.lacks_cache,
            Needs::RepairedTracking => dialect.nodes > 1 && dialect.tracks_big_sstables,
            Needs::EarlyPurges => dialect.purges_early,
            Needs::UpgradeFrom(prefix) => {
                dialect.nodes > 1 && dialect.upgraded_from.as_ref().is_some_and(|old| old.starts_with(prefix))
            }
        };
        has_what_it_needs && self.releases.iter().any(|prefix| dialect.release.starts_with(prefix))
    }

    pub fn meets_read(&self, read: &Read) -> bool {
        match self.avoid {
            Avoid::Reads(applies) => applies(read),
            Avoid::Filters(applies) => applies(read.table, &read.query.filter),
            _ => false,
        }
    }

    pub fn meets_write(&self, table: &Table, write: &Write) -> bool {
        match self.avoid {
            Avoid::Writes(applies) => applies(table, write),
            Avoid::Filters(applies) => {
                write.mutations.iter().any(|mutation| applies(table, &mutation.filter))
            }
            _ => false,
        }
    }

    pub fn meets_change(&self, table: &Table, change: &Change) -> bool {
        match (&self.avoid, change) {
            (Avoid::Changes(applies), _) => applies(table, change),
            (Avoid::Filters(applies), Change::CreateView(view)) => applies(table, &view.filter),
            _ => false,
        }
    }

    pub fn meets_forbidden(&self, table: &Table, forbidden: &Forbidden) -> bool {
        matches!(self.avoid, Avoid::Forbidden(applies) if applies(table, forbidden))
    }

    pub fn limits_writes_to(&self, table: &Table) -> bool {
        matches!(self.avoid, Avoid::ConcurrentWrites(applies) if applies(table))
    }

    pub fn meets_step(&self, action: &Action) -> bool {
        matches!(self.avoid, Avoid::Steps(applies) if applies(action))
    }

    pub fn meets_log(&self, lines: &[String]) -> bool {
        matches!(self.avoid, Avoid::LogEntry(words) if words.iter().all(|word| lines.iter().any(|line| line.contains(word))))
    }

    /// Whether it takes a whole kind of statement from this table.
    pub fn meets_table(&self, table: &Table) -> bool {
        matches!(self.avoid, Avoid::InsertJson(applies) | Avoid::Feature(_, applies) if applies(table))
    }

    /// Whether the data that a seed leaves depends on it.
    pub fn steers_writes(&self) -> bool {
        !matches!(
            self.avoid,
            Avoid::Reads(_)
                | Avoid::Forbidden(_)
                | Avoid::CompactionDuringBuild
                | Avoid::LogEntry(_)
                | Avoid::Steps(_)
                | Avoid::MarkingRepairs
                | Avoid::ConcurrentWrites(_)
                | Avoid::RepeatedRows
        )
    }
}
