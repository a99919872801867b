//! What a run did not or could not do, where no answer of a server is in question.

use super::excuse::{Excuse, Excuses};

pub enum Incident<'a> {
    /// A draw was turned away by this entry of the known issues.
    Draw {
        issue: &'a str,
        is_server_limit: bool,
    },
    /// The oracle cluster was not asked, for this known issue of its own.
    OracleNotAsked(&'a str),
    FeatureLeftOut(&'a str),
    FaultSkipped(&'a str),
    FlushCommandFailed(&'a str),
    /// So many deleted partitions found no room in a heap of this size.
    HeapFull {
        dropped: u64,
        capacity: usize,
    },
    /// So many slots were written under somebody else's default TTL.
    ForeignTtl {
        slots: u64,
        what: &'a str,
    },
    /// A read was not sent, for this change of somebody else's.
    ForeignChangeAvoided(&'a str),
    NodeOutOfReach(&'a str),
    ScenarioCutShort(&'a str),
    /// A read that went unanswered was right when it was asked again in calm.
    SlowRead(&'a str),
    /// It could not be asked again in calm.
    BusyMachine(&'a str),
    UnconfirmedTruncate(&'a str),
    UnconfirmedRaceChange(&'a str),
    BuildNotChecked(&'a str),
    /// An index or view that was built beside a race was right only at a later look.
    LateBuild(&'a str),
}

impl Excuses {
    pub fn record(&mut self, incident: Incident) {
        let (excuse, count, sample) = match incident {
            Incident::Draw { issue, is_server_limit: true } => (Excuse::ServerLimit, 1, issue),
            Incident::Draw { issue, is_server_limit: false } => (Excuse::KnownIssue, 1, issue),
            Incident::OracleNotAsked(issue) => (Excuse::OracleSkipped, 1, issue),
            Incident::FeatureLeftOut(what) => (Excuse::FeatureLeftOut, 1, what),
            Incident::FaultSkipped(why) => (Excuse::FaultSkipped, 1, why),
            Incident::FlushCommandFailed(why) => (Excuse::FlushCommandFailed, 1, why),
            Incident::HeapFull { dropped, capacity } => {
                (Excuse::HeapFull, dropped, &*format!("it holds {capacity}"))
            }
            Incident::ForeignTtl { slots, what } => (Excuse::ForeignTtl, slots, what),
            Incident::ForeignChangeAvoided(what) => (Excuse::ForeignChangeAvoided, 1, what),
            Incident::ScenarioCutShort(why) => (Excuse::ScenarioCutShort, 1, why),
            Incident::NodeOutOfReach(address) => (Excuse::NodeOutOfReach, 1, address),
            Incident::SlowRead(table) => (Excuse::SlowRead, 1, table),
            Incident::BusyMachine(table) => (Excuse::BusyMachine, 1, table),
            Incident::UnconfirmedTruncate(table) => (Excuse::UnconfirmedTruncate, 1, table),
            Incident::UnconfirmedRaceChange(what) => (Excuse::UnconfirmedRaceChange, 1, what),
            Incident::BuildNotChecked(what) => (Excuse::BuildNotChecked, 1, what),
            Incident::LateBuild(what) => (Excuse::AsynchronousUpdate, 1, what),
        };
        self.note_many(excuse, count, || sample.to_owned());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_incident_uses_its_own_excuse_once_for_each_thing_that_it_covers() {
        for (incident, name, count) in [
            (Incident::Draw { issue: "a", is_server_limit: true }, "server_limit", 1),
            (Incident::Draw { issue: "a", is_server_limit: false }, "known_issue", 1),
            (Incident::OracleNotAsked("a"), "oracle_skipped", 1),
            (Incident::FeatureLeftOut("a"), "feature_left_out", 1),
            (Incident::FaultSkipped("a"), "fault_skipped", 1),
            (Incident::FlushCommandFailed("a"), "flush_command_failed", 1),
            (Incident::HeapFull { dropped: 7, capacity: 1 }, "heap_full", 7),
            (Incident::ForeignTtl { slots: 3, what: "a" }, "foreign_ttl", 3),
            (Incident::ForeignChangeAvoided("a"), "foreign_change_avoided", 1),
            (Incident::NodeOutOfReach("a"), "node_out_of_reach", 1),
            (Incident::SlowRead("a"), "slow_read", 1),
            (Incident::ScenarioCutShort("a"), "scenario_cut_short", 1),
            (Incident::BusyMachine("a"), "busy_machine", 1),
            (Incident::UnconfirmedTruncate("a"), "unconfirmed_truncate", 1),
            (Incident::UnconfirmedRaceChange("a"), "unconfirmed_race_change", 1),
            (Incident::BuildNotChecked("a"), "build_not_checked", 1),
            (Incident::LateBuild("a"), "asynchronous_update", 1),
        ] {
            let mut excuses = Excuses::default();
            excuses.record(Incident::HeapFull { dropped: 0, capacity: 1 });
            excuses.record(incident);
            assert_eq!(Vec::from_iter(excuses.iter().map(|used| (used.0.name(), used.1))), [(name, count)]);
        }
    }
}
