//! What castor leaves out because of a known issue.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::condition::Condition;
use super::read::Read;
use super::subject::{Subject, Written};
use crate::cql::{Forbidden, Mutation, Table, Write};
use crate::dialect::{Action, Dialect, NamePart, RestoreKind, Settings, Version};
use crate::features::Feature;
use crate::schema::Change;

pub struct Workaround {
    /// Its issue's, unless that has several. Draws are counted under it.
    pub name: &'static str,
    /// How a keyspace records it. A user's own has a digest too, since its file may be edited.
    pub recorded_name: String,
    pub needs: Needs,
    /// Whether its issue is no bug, but CQL that the server does not take.
    pub is_limit: bool,
    /// The first generator whose writes it steers, or 0 for all.
    pub generator: u32,
    /// Whether a read is safe from it once every replica has been repaired.
    pub is_cured_by_repair: bool,
    pub avoid: Avoid,
}

/// What a cluster must be like for an issue to show.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Needs {
    #[default]
    #[strum(to_string = "nothing")]
    Nothing,
    #[strum(to_string = "several replicas")]
    Replicas,
    #[strum(to_string = "a low query_tombstone_page_limit")]
    LowTombstoneLimit,
    #[strum(to_string = "a node with no cache")]
    NoCache,
    #[strum(to_string = "replicas that track repaired data in SSTables of the big format")]
    RepairedTracking,
    #[strum(to_string = "SSTables in the format of 4.x")]
    OldSstables,
    #[strum(to_string = "tombstones that can be purged")]
    EarlyPurges,
    #[strum(to_string = "a rolling upgrade from 4.x")]
    #[serde(rename = "upgrade_from_4")]
    UpgradeFrom4,
}

pub enum Avoid {
    Reads(Condition),
    /// It must hold for one statement of the write.
    Writes(Condition),
    /// In reads, writes and views alike.
    Filters(Condition),
    Changes(Condition),
    /// Statements that must be refused, and that the server takes or fails on.
    Refusals(Condition),
    /// All of `INSERT JSON`, on such a table.
    InsertJson(Condition),
    /// A whole feature, on such a table.
    Feature(Feature, Condition),
    /// More than two writes at a time to such a table.
    ConcurrentWrites(Condition),
    /// An entry of a node's log that has all these words. It is counted, and not reported.
    LogEntry(Vec<String>),
    /// Nodes that castor starts get these `values`, if each of their settings in `beside` holds that text.
    Settings {
        values: Settings,
        beside: BTreeMap<String, String>,
    },
    /// A step of a fault, on which no later step depends.
    Step(Step),
    /// This way to restore such a table. An import takes its place.
    Restore(RestoreKind, Condition),
    /// The loss, in a power cut, of what files with this in their names hold.
    Unsynced(NamePart),
    /// A scrub of such a table. The others are scrubbed by name.
    Scrub {
        tables: Condition,
        /// The writes that a scrub trips over. A scenario scrubs its table until it has made one.
        after: Option<Condition>,
    },
    /// A commit log that is older than a scrub or a cleanup, in a run that kills nodes.
    OldCommitLog,
    /// A scenario's repair of SSTables that overlap, on a table with a row cache.
    RepairOfCachedRows,
    /// Writes to one column with one timestamp, between which a flush can fall.
    TiesApart,
    /// A compaction that is under way when an index is created.
    CompactionDuringBuild,
    /// In a race, rows that end one page and start the next. They are counted, and judged once.
    RepeatedRows,
    /// A row cache on the tables of the races.
    RacesOnCachedRows,
    /// A schema change while only some nodes have been upgraded.
    ChangesInUpgrade,
    /// Repairs that mark SSTables as repaired, in a run that has views or indexes and splits tablets.
    MarkingRepairs,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    Scrub,
    Cleanup,
    RewriteSstables,
}

impl Needs {
    pub fn is_met_by(self, dialect: &Dialect) -> bool {
        match self {
            Needs::Nothing => true,
            Needs::Replicas => dialect.nodes > 1,
            Needs::LowTombstoneLimit => dialect.has_low_tombstone_limit,
            Needs::NoCache => dialect.lacks_cache,
            Needs::RepairedTracking => dialect.nodes > 1 && dialect.tracks_big_sstables,
            Needs::OldSstables => !dialect.writes_new_sstables || dialect.upgraded_from.is_some(),
            Needs::EarlyPurges => dialect.purges_early,
            Needs::UpgradeFrom4 => {
                let old = dialect.upgraded_from.as_ref().and_then(|old| old.parse::<Version>().ok());
                dialect.nodes > 1 && old.is_some_and(|old| !old.is_at_least(5, 0))
            }
        }
    }
}

impl Avoid {
    /// Whether the data that a seed leaves depends on it.
    pub fn steers_writes(&self) -> bool {
        matches!(
            self,
            Avoid::Writes(_)
                | Avoid::Filters(_)
                | Avoid::Changes(_)
                | Avoid::InsertJson(_)
                | Avoid::Feature(..)
                | Avoid::TiesApart
        )
    }

    pub(super) fn condition(&self) -> Option<&Condition> {
        match self {
            Avoid::Reads(condition)
            | Avoid::Writes(condition)
            | Avoid::Filters(condition)
            | Avoid::Changes(condition)
            | Avoid::Refusals(condition)
            | Avoid::InsertJson(condition)
            | Avoid::Feature(_, condition)
            | Avoid::Restore(_, condition)
            | Avoid::Scrub { tables: condition, .. }
            | Avoid::ConcurrentWrites(condition) => Some(condition),
            _ => None,
        }
    }
}

impl Workaround {
    pub fn steer_settings(&self, settings: &mut Settings) {
        if let Avoid::Settings { values, beside } = &self.avoid
            && beside
                .iter()
                .all(|(key, text)| settings.get(key).is_some_and(|value| value.contains(text.as_str())))
        {
            settings.extend(values);
        }
    }

    pub fn meets_read(&self, read: &Read) -> bool {
        match &self.avoid {
            _ if read.is_repaired && self.is_cured_by_repair => false,
            Avoid::Reads(condition) => condition.holds(Subject::Read(read)),
            Avoid::Filters(condition) => condition.holds(Subject::Filter(read.table, &read.query.filter)),
            _ => false,
        }
    }

    pub fn meets_write(&self, written: &Written) -> bool {
        let mutations = &written.write.mutations;
        match &self.avoid {
            Avoid::Writes(condition) => condition.holds_for_any(written),
            Avoid::Filters(condition) => {
                mutations.iter().any(|own| condition.holds(Subject::Filter(written.table, &own.filter)))
            }
            _ => false,
        }
    }

    /// For the writes of one step.
    pub fn meets_writes(&self, writes: &[Write]) -> bool {
        // An insert as JSON can write null to every column that it leaves out.
        let covers =
            |a: &Mutation, b: &Mutation| b.written().iter().any(|id| a.is_json() || a.written().contains(id));
        let tie = |a: &Mutation, b: &Mutation| a.at == b.at && (covers(a, b) || covers(b, a));
        let any_tie =
            |a: &Write, b: &Write| a.mutations.iter().any(|a| b.mutations.iter().any(|b| tie(a, b)));
        matches!(self.avoid, Avoid::TiesApart)
            && (1..writes.len()).any(|at| writes[..at].iter().any(|earlier| any_tie(earlier, &writes[at])))
    }

    pub fn meets_change(&self, table: &Table, change: &Change) -> bool {
        match (&self.avoid, change) {
            (Avoid::Changes(condition), _) => condition.holds(Subject::Change(table, change)),
            (Avoid::Filters(condition), Change::CreateView(view)) => {
                condition.holds(Subject::Filter(table, &view.filter))
            }
            _ => false,
        }
    }

    pub fn meets_forbidden(&self, table: &Table, forbidden: &Forbidden) -> bool {
        matches!(&self.avoid, Avoid::Refusals(condition) if condition.holds(Subject::Forbidden(table, forbidden)))
    }

    pub fn limits_writes_to(&self, table: &Table) -> bool {
        matches!(&self.avoid, Avoid::ConcurrentWrites(condition) if condition.holds_for(table))
    }

    pub fn bars_scrub_of(&self, table: &Table) -> bool {
        matches!(&self.avoid, Avoid::Scrub { tables, .. } if tables.holds_for(table))
    }

    pub fn bars_scrub_after(&self, written: &Written) -> bool {
        let Avoid::Scrub { tables, after } = &self.avoid else { return false };
        tables.holds_for(written.table) && after.as_ref().is_none_or(|after| after.holds_for_any(written))
    }

    pub fn meets_step(&self, action: &Action) -> bool {
        matches!(
            (&self.avoid, action),
            (Avoid::Step(Step::Scrub), Action::Scrub(_))
                | (Avoid::Step(Step::Cleanup), Action::Cleanup(_))
                | (Avoid::Step(Step::RewriteSstables), Action::RewriteSstables(_))
        )
    }

    /// What takes the place of an action that meets it, on such a table.
    pub fn instead_of(&self, action: &Action, table: &Table) -> Option<Action> {
        let mut other = action.clone();
        match &self.avoid {
            Avoid::Restore(kind, tables) if *action == Action::Restore(*kind) && tables.holds_for(table) => {
                other = Action::Restore(RestoreKind::Import)
            }
            Avoid::Unsynced(part) => {
                let spared = &mut other.power_loss_mut()?.spared;
                spared.extend((!spared.contains(part)).then(|| part.clone()));
            }
            _ => {}
        }
        (other != *action).then_some(other)
    }

    pub fn meets_log(&self, lines: &[String]) -> bool {
        let is_logged = |word: &String| lines.iter().any(|line| line.contains(word));
        matches!(&self.avoid, Avoid::LogEntry(words) if words.iter().all(is_logged))
    }

    /// Whether it takes a whole kind of statement from this table.
    pub fn meets_table(&self, table: &Table) -> bool {
        matches!(&self.avoid, Avoid::InsertJson(own) | Avoid::Feature(_, own) if own.holds_for(table))
    }
}
