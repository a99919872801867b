//! Which reads and partitions the excuses for wrong rows cover.

use super::excuse::{Excuse, Excuses};

use crate::cql::{Query, Table};
use crate::dialect::Dialect;
use crate::generate::FaultKind;

/// What is known of a read and its partitions, as far as it bears on whether the answer may lag.
#[derive(Clone, Copy, Default)]
pub struct Exposure {
    /// The consistency levels do not promise that a read sees the last write.
    pub is_weak: bool,
    pub asks_one_replica: bool,
    /// One of the partitions was written during a fault that [`may_strand_views`].
    pub was_written_in_outage: bool,
    /// Some write of the run got no answer, so even a synchronous update may have been left to a hint.
    pub had_timeouts: bool,
    /// Its last write has a short TTL and got no answer, so it may have landed a moment ago.
    pub may_be_expiring: bool,
}

/// Why an answer may be behind the last write, if it may. The cluster under test comes first.
pub(super) fn lag(table: &Table, query: &Query, dialects: &[&Dialect], exposure: Exposure) -> Option<Excuse> {
    if exposure.is_weak {
        Some(Excuse::WeakConsistency)
    } else if exposure.asks_one_replica {
        Some(Excuse::ReplicaBehind)
    } else if exposure.may_be_expiring {
        Some(Excuse::IndeterminateWrite)
    } else if exposure.was_written_in_outage && dialects[0].reads_a_view(table, query) {
        Some(Excuse::StaleView)
    } else if dialects.iter().any(|dialect| dialect.is_asynchronous(table, query, exposure.had_timeouts)) {
        Some(Excuse::AsynchronousUpdate)
    } else {
        None
    }
}

/// Whether a view may for good lack an update that is made during this fault.
pub fn may_strand_views(fault: FaultKind, dialect: &Dialect) -> bool {
    match fault {
        FaultKind::Repair | FaultKind::Tablets | FaultKind::Restore => false,
        FaultKind::Join | FaultKind::Leave => !dialect.abilities().keeps_views_while_nodes_change,
        _ => true,
    }
}

/// What is known of the other partitions that a search may meet.
pub struct SearchedPartitions {
    /// Nothing is writing to them, and no fault has left their index entries behind.
    pub are_settled: bool,
    /// One that their history may set off.
    pub known_issue: Option<&'static str>,
}

impl SearchedPartitions {
    /// Whether their rows must meet the search's predicate.
    pub fn are_judged(
        &self,
        table: &Table,
        query: &Query,
        dialects: &[&Dialect],
        excuses: &mut Excuses,
    ) -> bool {
        let is_rechecked = dialects.iter().all(|dialect| dialect.rechecks_indexed_rows());
        if query.may_use_index(table) && !is_rechecked && !self.are_settled {
            excuses.note(Excuse::StrangersNotTested, || table.name.clone());
            return false;
        }
        if let Some(issue) = self.known_issue {
            excuses.note(Excuse::StrangersOfKnownIssue, || issue.to_owned());
        }
        self.known_issue.is_none()
    }
}

/// Whether a partition that a `TRUNCATE` should have removed may be there.
pub fn may_outlive_truncate(
    had_late_write: bool,
    partition: impl FnOnce() -> String,
    excuses: &mut Excuses,
) -> bool {
    if had_late_write {
        excuses.note(Excuse::LateWrite, partition);
    }
    had_late_write
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Index, IndexKind, IndexTarget, Predicate};
    use crate::dialect::Product;

    fn indexed() -> (Table, Query) {
        let mut table = table();
        let (name, kind) = ("by_v".to_owned(), IndexKind::Legacy);
        table.indexes.push(Index { name, column: V, target: IndexTarget::Full, kind });
        (table, Query::new([PK, V], vec![Predicate::equal(V, crate::cql::Value::int(1))]))
    }

    #[test]
    fn each_lag_covers_only_the_reads_that_its_cause_can_touch() {
        let ((table, search), plain) = (indexed(), Query::new([V], partition()));
        let of = |product, query, exposure| lag(&table, query, &[&Dialect::new(product, "")], exposure);
        let none = Exposure::default();
        let outage = Exposure { was_written_in_outage: true, had_timeouts: true, ..none };
        assert_eq!(of(Product::Scylla, &plain, outage), None);
        assert_eq!(of(Product::Cassandra, &search, outage), None);
        assert_eq!(of(Product::Scylla, &search, outage), Some(Excuse::StaleView));
        assert_eq!(of(Product::Scylla, &search, none), Some(Excuse::AsynchronousUpdate));
        let plain_lag = |exposure| of(Product::Cassandra, &plain, exposure);
        assert_eq!(plain_lag(Exposure { is_weak: true, ..none }), Some(Excuse::WeakConsistency));
        assert_eq!(plain_lag(Exposure { asks_one_replica: true, ..none }), Some(Excuse::ReplicaBehind));
    }

    #[test]
    fn no_view_is_stale_after_a_fault_that_loses_no_replica() {
        use FaultKind::*;
        let strands = |fault| may_strand_views(fault, &Dialect::new(Product::Scylla, ""));
        assert_eq!([Tablets, Repair, Join, Leave, Kill].map(strands), [false, false, false, false, true]);
    }

    #[test]
    fn other_partitions_are_judged_unless_their_index_may_be_stale_or_they_meet_a_known_issue() {
        let (table, search) = indexed();
        let excused = |product, are_settled, known_issue| {
            let (others, mut excuses) = (SearchedPartitions { are_settled, known_issue }, Excuses::default());
            let are_judged = others.are_judged(&table, &search, &[&Dialect::new(product, "")], &mut excuses);
            assert_eq!(are_judged, excuses.names().is_empty());
            excuses.names().concat()
        };
        assert_eq!(
            [excused(Product::Cassandra, false, None), excused(Product::Scylla, true, None)],
            ["", ""]
        );
        assert_eq!(excused(Product::Scylla, false, None), "strangers_not_tested");
        assert_eq!(excused(Product::Cassandra, true, Some("a")), "strangers_of_known_issue");
    }

    #[test]
    fn late_write_covers_only_a_partition_that_had_one() {
        let mut excuses = Excuses::default();
        assert!(!may_outlive_truncate(false, String::new, &mut excuses) && excuses.names().is_empty());
        assert!(may_outlive_truncate(true, String::new, &mut excuses) && excuses.names() == ["late_write"]);
    }
}
