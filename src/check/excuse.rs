//! The one table of excuses. Whatever castor sees and does not report is counted under one of these.

use strum::{EnumCount, IntoStaticStr, VariantArray};

use super::ceiling::Ceiling;
use super::ceiling::Measure::*;

const LONGEST_SAMPLE: usize = 400;

/// No code outside `check/` names one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumCount, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Excuse {
    IndeterminateWrite,
    ResentWrite,
    ResentRead,
    ReadGivenUp,
    ReadNotServed,
    RefusalNotSeen,
    PassingError,
    SchemasDiffer,
    AsynchronousUpdate,
    WeakConsistency,
    ReplicaBehind,
    StaleView,
    SearchTooLarge,
    StrangersNotTested,
    StrangersOfKnownIssue,
    LongPage,
    OracleSkipped,
    ChangeLogNotRead,
    ForeignColumn,
    ForeignTtl,
    ForeignChange,
    ForeignChangeAvoided,
    NodeOutOfReach,
    SlowRead,
    BusyMachine,
    UnconfirmedTruncate,
    LateWrite,
    HeapFull,
    ScenarioCutShort,
    UnansweredInRace,
    UndecidedHistory,
    NotPromised,
    BatchNotSettled,
    UnconfirmedRaceChange,
    BuildNotChecked,
    HarmlessLogEntry,
    FaultLogEntry,
    BrokenDiskLogEntry,
    PurgedApart,
    FlushCommandFailed,
    FaultSkipped,
    KnownIssue,
    ServerLimit,
    FeatureLeftOut,
}

/// What an excuse does to the checking. The summary has a row for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Something was not judged, or only in part.
    Unjudged,
    /// Something went wrong in a way that is allowed, and the data was judged all the same.
    Tolerated,
    /// Something was not sent or done.
    LeftOut,
}

pub struct Terms {
    pub effect: Effect,
    /// A noun, and the words that follow it in the summary.
    pub phrase: (&'static str, &'static str),
    /// What it covers, and until when.
    pub scope: &'static str,
    pub ceiling: Ceiling,
}

impl Excuse {
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn terms(self) -> Terms {
        match self {
            Excuse::IndeterminateWrite => Terms {
                effect: Effect::Tolerated,
                phrase: ("write", "of unknown outcome"),
                scope: "A write got no answer and could not be sent again. Until its keys are used again, each of its partitions may hold the state with it or without it.",
                ceiling: Ceiling::calm(30, 10, Operations),
            },
            Excuse::ResentWrite => Terms {
                effect: Effect::Tolerated,
                phrase: ("write", "sent again"),
                scope: "A write got no answer, and was sent again with a later timestamp, up to `--max-mutation-retries` times.",
                ceiling: Ceiling::calm(50, 25, WriteRequests),
            },
            Excuse::ResentRead => Terms {
                effect: Effect::Tolerated,
                phrase: ("page", "asked for again"),
                scope: "A page got no answer, and came within four attempts.",
                ceiling: Ceiling::calm(50, 25, ReadRequests),
            },
            Excuse::ReadGivenUp => Terms {
                effect: Effect::Unjudged,
                phrase: ("read", "that the cluster was in no state to answer"),
                scope: "One read got no answer, at a time when a control query got none either.",
                ceiling: Ceiling::calm(50, 100, Reads),
            },
            Excuse::ReadNotServed => Terms {
                effect: Effect::Unjudged,
                phrase: ("read", "turned away while others were answered"),
                scope: "One read was turned away or lost its connection four times, while a control query was answered after each.",
                ceiling: Ceiling::calm(5, 1, Reads),
            },
            Excuse::RefusalNotSeen => Terms {
                effect: Effect::Unjudged,
                phrase: ("refusal", "that did not come"),
                scope: "One statement that must be refused got no answer. Its partitions are read back as ever.",
                ceiling: Ceiling::calm(20, 50, Refusals),
            },
            Excuse::PassingError => Terms {
                effect: Effect::Tolerated,
                phrase: ("error", "about a node that was away"),
                scope: "One request got an error that the dialect lists as that of a node that is away, and one was, or may have been in the last 30 s. With no node away, the error must pass.",
                ceiling: Ceiling::calm(100, 1, Requests),
            },
            Excuse::SchemasDiffer => Terms {
                effect: Effect::Unjudged,
                phrase: ("answer", "from nodes whose schemas differed"),
                scope: "A request was refused, or got other columns, while the nodes had different schemas. Or, within 30 s of a schema change, a node logged an unknown column in a peer's message, or a write to the table that was dropped.",
                ceiling: Ceiling::calm(100, 10, Requests),
            },
            Excuse::AsynchronousUpdate => Terms {
                effect: Effect::Tolerated,
                phrase: ("read", "of an index or view that lagged"),
                scope: "An index or view that the server updates in the background was wrong at first, and right within the stabilization attempts.",
                ceiling: Ceiling::always(50, 50, Reads),
            },
            Excuse::WeakConsistency => Terms {
                effect: Effect::Tolerated,
                phrase: ("read", "at a weak level that lagged"),
                scope: "A read at a level that need not see the last write was wrong at first, and right within the stabilization attempts.",
                ceiling: Ceiling::always(50, 50, Reads),
            },
            Excuse::ReplicaBehind => Terms {
                effect: Effect::Tolerated,
                phrase: ("read", "of a replica that lagged"),
                scope: "A replica that was read by itself was wrong at first, and right within the stabilization attempts.",
                ceiling: Ceiling::always(50, 50, ReplicaReads),
            },
            Excuse::StaleView => Terms {
                effect: Effect::Unjudged,
                phrase: ("read", "of view rows written while a replica was away"),
                scope: "A view, or an index on ScyllaDB, had wrong rows for partitions that were written during a fault that takes a replica away. It ends when they get new keys.",
                ceiling: Ceiling::always(100, 25, Reads),
            },
            Excuse::SearchTooLarge => Terms {
                effect: Effect::Unjudged,
                phrase: ("read", "that met too many partitions"),
                scope: "One search met over 50,000 rows or 5,000 pages of other partitions, and was given up. What came was in order.",
                ceiling: Ceiling::always(20, 10, Reads),
            },
            Excuse::StrangersNotTested => Terms {
                effect: Effect::Unjudged,
                phrase: ("index read", "judged on the leased partitions alone"),
                scope: "One read of ScyllaDB's index may have met other partitions that were being written, or that a fault had left behind. Their rows were not held against its predicate.",
                ceiling: Ceiling::always(100, 100, Reads),
            },
            Excuse::StrangersOfKnownIssue => Terms {
                effect: Effect::Unjudged,
                phrase: ("read", "whose other partitions may have a known issue"),
                scope: "One search may have met other partitions whose history sets off a known issue. Their rows were not held against its predicate.",
                ceiling: Ceiling::always(100, 100, Reads),
            },
            Excuse::LongPage => Terms {
                effect: Effect::Tolerated,
                phrase: ("read", "with a long page"),
                scope: "A page of groups, or of an index read on ScyllaDB, was longer than the page size, as the protocol allows. The rows are compared as ever.",
                ceiling: Ceiling::always(100, 50, ReadRequests),
            },
            Excuse::OracleSkipped => Terms {
                effect: Effect::LeftOut,
                phrase: ("read", "of the oracle cluster, for its known issues"),
                scope: "One read met a known issue of the oracle cluster, so the model alone judged it.",
                ceiling: Ceiling::always(200, 75, Reads),
            },
            Excuse::ChangeLogNotRead => Terms {
                effect: Effect::Unjudged,
                phrase: ("CDC log", "that could not be read"),
                scope: "The CDC log of one write got no answer.",
                ceiling: Ceiling::calm(20, 50, ChangeLogs),
            },
            Excuse::ForeignColumn => Terms {
                effect: Effect::Tolerated,
                phrase: ("page", "with somebody else's column"),
                scope: "A page of `SELECT *` had a column that somebody else has added. That column alone is left out.",
                ceiling: Ceiling::always(100, 100, ReadRequests),
            },
            Excuse::ForeignTtl => Terms {
                effect: Effect::Unjudged,
                phrase: ("slot", "under somebody else's default TTL"),
                scope: "Somebody else set a default TTL. The rows of the partitions written in the seconds before castor noticed are not judged, until they get new keys.",
                ceiling: Ceiling::always(500, 25, Operations),
            },
            Excuse::ForeignChange => Terms {
                effect: Effect::Unjudged,
                phrase: ("statement", "that met somebody else's change to its table"),
                scope: "One statement went wrong in a way that somebody else's index or option explains: a read that castor would not have sent had it known, or a write whose CDC log had just changed, or which that log or index refused. Its partitions get no more writes.",
                ceiling: Ceiling::always(200, 1, Requests),
            },
            Excuse::ForeignChangeAvoided => Terms {
                effect: Effect::LeftOut,
                phrase: ("read", "for somebody else's index or option"),
                scope: "One read might have gone through somebody else's index, or met a known issue under somebody else's option. It was not sent. That ends 10 s after the change is undone.",
                ceiling: Ceiling::always(200, 50, Reads),
            },
            Excuse::NodeOutOfReach => Terms {
                effect: Effect::LeftOut,
                phrase: (
                    "node",
                    "out of reach, and with it TRUNCATE, schema races, the batch log and unanswered queries",
                ),
                scope: "castor could not reach one node at the start, or for two minutes. Until it can, the checks that need every node are off.",
                ceiling: Ceiling::always(100, 1, Requests),
            },
            Excuse::SlowRead => Terms {
                effect: Effect::Tolerated,
                phrase: ("read", "answered only once the machine was calm"),
                scope: "One read got no answer while others did, and was answered rightly once castor had stilled its loops and the machine was calm.",
                ceiling: Ceiling::always(20, 1, Reads),
            },
            Excuse::BusyMachine => Terms {
                effect: Effect::Unjudged,
                phrase: ("unanswered read", "on a machine that stayed busy"),
                scope: "One read got no answer while others did, and for a minute the machine was too busy to tell a slow query from one that hangs.",
                ceiling: Ceiling::always(0, 0, Reads),
            },
            Excuse::UnconfirmedTruncate => Terms {
                effect: Effect::Unjudged,
                phrase: ("TRUNCATE", "with no answer"),
                scope: "One `TRUNCATE` got no answer, so the work went on in a new table.",
                ceiling: Ceiling::always(5, 100, Truncates),
            },
            Excuse::LateWrite => Terms {
                effect: Effect::Unjudged,
                phrase: ("partition", "that a late write may have brought back"),
                scope: "A partition is there after a `TRUNCATE`. In the two minutes before that, a write to this very partition got no answer, or may have missed a replica.",
                ceiling: Ceiling::always(10, 1, Operations),
            },
            Excuse::HeapFull => Terms {
                effect: Effect::Unjudged,
                phrase: ("deleted partition", "left to the sweep"),
                scope: "A deleted partition was not read again before the sweep, because the heap was full.",
                ceiling: Ceiling::always(1000, 75, Operations),
            },
            Excuse::ScenarioCutShort => Terms {
                effect: Effect::Unjudged,
                phrase: ("scenario", "cut short"),
                scope: "One scenario ended at a step whose outcome is not known. Its reads until then were judged.",
                ceiling: Ceiling::always(2, 5, Operations),
            },
            Excuse::UnansweredInRace => Terms {
                effect: Effect::Tolerated,
                phrase: ("request", "of races with no answer"),
                scope: "One request of a race got no answer. Within its round, a write counts as one that may land at any later time.",
                ceiling: Ceiling::calm(50, 100, RaceRequests),
            },
            Excuse::UndecidedHistory => Terms {
                effect: Effect::Unjudged,
                phrase: ("round", "of races too tangled to decide"),
                scope: "The search for an order of one round's transactions reached its limit.",
                ceiling: Ceiling::always(5, 10, RaceRounds),
            },
            Excuse::NotPromised => Terms {
                effect: Effect::Unjudged,
                phrase: ("round", "of races checked without a promise"),
                scope: "One round of a race was checked without a promise that this server or consistency level does not make.",
                ceiling: Ceiling::always(10, 100, RaceRounds),
            },
            Excuse::BatchNotSettled => Terms {
                effect: Effect::Unjudged,
                phrase: ("round", "of races with a batch that was not yet whole"),
                scope: "In one round a logged batch was there in part, and the cluster was not calm for long enough for its batch log to deliver it.",
                ceiling: Ceiling::always(10, 10, RaceRounds),
            },
            Excuse::UnconfirmedRaceChange => Terms {
                effect: Effect::Unjudged,
                phrase: ("schema change", "beside races with no answer"),
                scope: "One schema change or `TRUNCATE` beside a race got no answer, so such races went on in a new table.",
                ceiling: Ceiling::always(10, 100, RaceChanges),
            },
            Excuse::BuildNotChecked => Terms {
                effect: Effect::Unjudged,
                phrase: ("round", "of races not read through its new index or view"),
                scope: "One round was not read through the index or view that was built beside it, because the build was slow, the cluster was disturbed or the run ended.",
                ceiling: Ceiling::always(50, 50, RaceRounds),
            },
            Excuse::HarmlessLogEntry => Terms {
                effect: Effect::Tolerated,
                phrase: ("logged error", "of normal work"),
                scope: "A local node logged one error that its dialect lists as part of normal work.",
                ceiling: Ceiling::calm(100, 5, Requests),
            },
            Excuse::FaultLogEntry => Terms {
                effect: Effect::Tolerated,
                phrase: ("logged error", "about a node that was away"),
                scope: "Between the start of an outage and 3 s after its end, a node logged one error that says only that a peer is away.",
                ceiling: Ceiling::always(1000, 1_000_000, Faults),
            },
            Excuse::BrokenDiskLogEntry => Terms {
                effect: Effect::Tolerated,
                phrase: ("error", "in the log of a node whose disk was broken"),
                scope: "One process of a node logged it after castor had broken that node's disk. It ends with that process.",
                ceiling: Ceiling::calm(100_000, 100, Requests),
            },
            Excuse::PurgedApart => Terms {
                effect: Effect::Unjudged,
                phrase: ("warning", "of repaired data that differ after castor's own purge"),
                scope: "Cassandra warned that replicas' repaired SSTables differ, after castor had one node purge tombstones by itself. That lasts as long as the cluster.",
                ceiling: Ceiling::always(1000, 100, ReadRequests),
            },
            Excuse::FlushCommandFailed => Terms {
                effect: Effect::LeftOut,
                phrase: ("flush command", "that failed"),
                scope: "The user's flush command failed once.",
                ceiling: Ceiling::always(0, 100, Flushes),
            },
            Excuse::FaultSkipped => Terms {
                effect: Effect::LeftOut,
                phrase: ("fault", "that the cluster had no room for"),
                scope: "The cluster was in no state for one fault that the seed gave.",
                ceiling: Ceiling::always(2, 100, Faults),
            },
            Excuse::KnownIssue => Terms {
                effect: Effect::LeftOut,
                phrase: ("draw", "that would have met a known issue"),
                scope: "One draw would have met a known issue, and was altered or drawn again. It was not sent.",
                ceiling: Ceiling::always(5000, 1000, Requests),
            },
            Excuse::ServerLimit => Terms {
                effect: Effect::LeftOut,
                phrase: ("draw", "of CQL that the server lacks"),
                scope: "One draw was CQL that the server does not take, and was altered or drawn again. It was not sent.",
                ceiling: Ceiling::always(5000, 1000, Requests),
            },
            Excuse::FeatureLeftOut => Terms {
                effect: Effect::LeftOut,
                phrase: ("feature", "that a server lacks"),
                scope: "A server lacks one feature, option, index or view that was asked for. It is left out of the whole run.",
                ceiling: Ceiling::always(100, 1000, Tables),
            },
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
    pub(super) fn note(&mut self, excuse: Excuse, sample: impl FnOnce() -> String) {
        self.note_many(excuse, 1, sample);
    }

    pub(super) fn note_many(&mut self, excuse: Excuse, count: u64, sample: impl FnOnce() -> String) {
        if count > 0 {
            let first = || (0, sample().chars().take(LONGEST_SAMPLE).collect());
            self.0[excuse as usize].get_or_insert_with(first).0 += count;
        }
    }

    pub(super) fn count(&self, excuse: Excuse) -> u64 {
        self.0[excuse as usize].as_ref().map_or(0, |used| used.0)
    }

    /// Those that were used, each with its count and its sample.
    pub fn iter(&self) -> impl Iterator<Item = (Excuse, u64, &str)> {
        let used = Excuse::VARIANTS.iter().zip(&self.0);
        used.filter_map(|(excuse, used)| {
            used.as_ref().map(|(count, sample)| (*excuse, *count, sample.as_str()))
        })
    }

    pub fn add(&mut self, other: &Excuses) {
        self.add_since(other, &Excuses::default());
    }

    /// Adds the uses that `later` has and `earlier` had not.
    pub fn add_since(&mut self, later: &Excuses, earlier: &Excuses) {
        for (excuse, count, sample) in later.iter() {
            self.note_many(excuse, count.saturating_sub(earlier.count(excuse)), || sample.to_owned());
        }
    }

    #[cfg(test)]
    pub(super) fn names(&self) -> Vec<&'static str> {
        self.iter().map(|used| used.0.name()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_gives_every_excuse_with_its_scope_and_ceiling() {
        let row = |excuse: &Excuse| {
            let Terms { scope, ceiling, .. } = excuse.terms();
            format!("| `{}` | {scope} | {ceiling} |\n", excuse.name())
        };
        let table: String = Excuse::VARIANTS.iter().map(row).collect();
        assert!(include_str!("../../docs/checks.md").contains(&table), "docs/checks.md must have:\n{table}");
    }
}
