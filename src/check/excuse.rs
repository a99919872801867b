//! The one table of excuses. Whatever castor sees and does not report is counted under one of these.

use strum::{EnumCount, IntoStaticStr, VariantArray};

const LONGEST_SAMPLE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumCount, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Excuse {
    IndeterminateWrite,
    ResentWrite,
    ResentRead,
    ReadGivenUp,
    RefusalNotSeen,
    PassingError,
    SchemasDiffer,
    AsynchronousUpdate,
    WeakConsistency,
    SearchTooLarge,
    StrangersNotTested,
    StrangersOfKnownIssue,
    LongPage,
    UnansweredInRace,
    UndecidedHistory,
    NotPromised,
    BatchNotSettled,
    UnconfirmedRaceChange,
    BuildNotChecked,
    KnownIssue,
    ServerLimit,
    OracleSkipped,
    FeatureLeftOut,
    ForeignColumn,
    ForeignTtl,
    UnconfirmedTruncate,
    LateWrite,
    HeapFull,
    HarmlessLogEntry,
    FlushCommandFailed,
    ChangeLogNotRead,
    StaleView,
    ReplicaBehind,
    FaultLogEntry,
    FaultSkipped,
}

impl Excuse {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The fault or the fact that justifies it.
    pub fn reason(self) -> &'static str {
        match self {
            Excuse::IndeterminateWrite => {
                "A write got no answer and could not be sent again, so its partitions are not judged any more."
            }
            Excuse::ResentWrite => "A write got no answer, and was sent again with a later timestamp.",
            Excuse::ResentRead => "A page got no answer, and came when it was asked for again.",
            Excuse::ReadGivenUp => "A read got no answer, at a time when plain reads got none either.",
            Excuse::RefusalNotSeen => {
                "A statement that must be refused got no answer, at a time when plain reads got none either. Its partitions are read back as ever."
            }
            Excuse::PassingError => {
                "A server error did not last, and came during one of castor's faults or, on other clusters, within 30 s of a timeout, a lost connection or a change of nodes."
            }
            Excuse::SchemasDiffer => {
                "An error or other columns came while the nodes that answer had different schemas. Or, within 30 s of a schema change, a node logged an unknown column in a peer's message, or a write to the table that was dropped."
            }
            Excuse::AsynchronousUpdate => {
                "An index or view that the server updates in the background was wrong at first, and then right."
            }
            Excuse::WeakConsistency => {
                "A read at a level that need not see the last write was wrong at first, and then right."
            }
            Excuse::SearchTooLarge => {
                "A search met so many other partitions that it was given up. What came was in order."
            }
            Excuse::StrangersNotTested => {
                "A search may have met other partitions that were being written, where the server does not test their rows again."
            }
            Excuse::UnansweredInRace => {
                "A request of a race got no answer. A write counts as one that may land at any later time."
            }
            Excuse::UndecidedHistory => {
                "The search for an order of a race's transactions reached its limit, so that round is not judged."
            }
            Excuse::NotPromised => {
                "A round of a race was checked without a promise that this server or consistency level does not make."
            }
            Excuse::BatchNotSettled => {
                "A logged batch was there in part, and the cluster was not calm for long enough for its batch log to deliver it."
            }
            Excuse::UnconfirmedRaceChange => {
                "A schema change or `TRUNCATE` beside a race could not be confirmed, so such races went on in a new table."
            }
            Excuse::BuildNotChecked => {
                "An index or view that was built beside a race was not checked, because the build was slow, the cluster was disturbed or the run ended."
            }
            Excuse::StrangersOfKnownIssue => {
                "A search may have met other partitions whose history sets off a known issue, so their rows were not tested against its predicate."
            }
            Excuse::KnownIssue => "A draw met a known issue, and was altered or drawn again.",
            Excuse::LongPage => {
                "A page of groups, or of an index read on ScyllaDB, was longer than the page size, as the protocol allows. The rows are compared as ever."
            }
            Excuse::ServerLimit => {
                "A draw was CQL that the server does not take, and was altered or drawn again."
            }
            Excuse::OracleSkipped => {
                "A read met a known issue of the oracle cluster, so the model alone judged it."
            }
            Excuse::FeatureLeftOut => "A server lacks a feature or an option that was asked for.",
            Excuse::ForeignColumn => "`SELECT *` returned a column that somebody else has added.",
            Excuse::ForeignTtl => {
                "Somebody else set a default TTL, and the partitions written before castor noticed are not judged any more."
            }
            Excuse::UnconfirmedTruncate => "A `TRUNCATE` got no answer, so the work went on in a new table.",
            Excuse::LateWrite => {
                "A partition is there after a `TRUNCATE`, and an earlier write that got no answer may have landed late."
            }
            Excuse::HeapFull => {
                "A deleted partition was not read again before the sweep, because the heap was full."
            }
            Excuse::HarmlessLogEntry => {
                "A local node logged an error that its dialect lists as part of normal work."
            }
            Excuse::FlushCommandFailed => "The user's flush command failed.",
            Excuse::ChangeLogNotRead => "The CDC log of a write could not be read.",
            Excuse::StaleView => {
                "A view, or an index on ScyllaDB, was wrong for a partition that was written during a fault. Neither server promises that it comes right."
            }
            Excuse::ReplicaBehind => {
                "A replica that was read by itself lacked a write at first, and then had it."
            }
            Excuse::FaultLogEntry => {
                "During a fault, a node logged an error that says only that a peer is away."
            }
            Excuse::FaultSkipped => "The cluster was in no state for a fault that the seed gave.",
        }
    }
}

/// How often each was used, and the first case.
#[derive(Clone, Debug)]
pub struct Excuses([Option<(u64, String)>; Excuse::COUNT]);

impl Default for Excuses {
    fn default() -> Self {
        Excuses([const { None }; Excuse::COUNT])
    }
}

impl Excuses {
    pub fn note(&mut self, excuse: Excuse, sample: impl FnOnce() -> String) {
        self.note_many(excuse, 1, sample);
    }

    pub fn note_many(&mut self, excuse: Excuse, count: u64, sample: impl FnOnce() -> String) {
        if count > 0 {
            let first = || (0, sample().chars().take(LONGEST_SAMPLE).collect());
            self.0[excuse as usize].get_or_insert_with(first).0 += count;
        }
    }

    /// Those that were used, each with its count and its sample.
    pub fn iter(&self) -> impl Iterator<Item = (Excuse, u64, &str)> {
        let used = Excuse::VARIANTS.iter().zip(&self.0);
        used.filter_map(|(excuse, used)| {
            used.as_ref().map(|(count, sample)| (*excuse, *count, sample.as_str()))
        })
    }

    pub fn add(&mut self, other: &Excuses) {
        for (excuse, count, sample) in other.iter() {
            self.note_many(excuse, count, || sample.to_owned());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_gives_every_excuse_with_its_reason() {
        let manual = include_str!("../../docs/checks.md");
        for excuse in Excuse::VARIANTS {
            assert!(manual.contains(&format!("| `{}` | {} |", excuse.name(), excuse.reason())), "{excuse:?}");
        }
    }
}
