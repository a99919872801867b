//! One entry of the register.

use super::read::Read;
use crate::cql::{Predicate, Table, Write};
use crate::dialect::Action;
use crate::features::Feature;
use crate::schema::Change;

pub struct KnownIssue {
    pub name: &'static str,
    pub description: &'static str,
    /// The releases on which it is avoided, as prefixes of their versions.
    pub releases: &'static [&'static str],
    /// The releases on which its script has been run and has shown it.
    pub seen_on: &'static [&'static str],
    /// Whether it shows only where a read meets several replicas.
    pub needs_replicas: bool,
    /// A statement that the server documents as one it does not take. There is nothing to report.
    pub is_limit: bool,
    pub avoid: Avoid,
}

pub enum Avoid {
    Reads(fn(&Read) -> bool),
    Writes(fn(&Table, &Write) -> bool),
    /// In reads and writes alike.
    Filters(fn(&Table, &[Predicate]) -> bool),
    Changes(fn(&Table, &Change) -> bool),
    /// All of `INSERT JSON`, on such a table.
    InsertJson(fn(&Table) -> bool),
    /// A whole feature, on such a table.
    Feature(Feature, fn(&Table) -> bool),
    /// A compaction that is under way when an index is created.
    CompactionDuringBuild,
    /// An entry of a node's log that has all these words. It is counted, and not reported.
    LogEntry(&'static [&'static str]),
    /// A whole feature, in a run that streams data between nodes and also starts nodes again.
    RestartAfterStream(Feature),
    /// In a race, rows that end one page and start the next. They are counted, and judged once.
    RepeatedRows,
    /// A step of a fault, on which no later step depends.
    Steps(fn(&Action) -> bool),
}

impl KnownIssue {
    pub(super) const fn bug(name: &'static str, description: &'static str, avoid: Avoid) -> Self {
        KnownIssue {
            name,
            description,
            releases: &[""],
            seen_on: &[],
            needs_replicas: false,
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
        KnownIssue { needs_replicas: true, ..self }
    }

    pub(super) fn affects(&self, release: &str, nodes: usize) -> bool {
        self.releases.iter().any(|prefix| release.starts_with(prefix)) && (nodes > 1 || !self.needs_replicas)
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
        matches!(self.avoid, Avoid::Changes(applies) if applies(table, change))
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
                | Avoid::CompactionDuringBuild
                | Avoid::LogEntry(_)
                | Avoid::Steps(_)
                | Avoid::RepeatedRows
        )
    }
}
