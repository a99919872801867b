//! The partitions that a read is about, and what they should hold.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::cql::{Forbidden, Key, Query, Table, Writes};
use crate::dialect::described::Alterations;
use crate::features::Feature;
use crate::generate::{Family, Issues, TableWork, Workload};
use crate::issues::{OtherPartitions, Read};
use crate::pool::Due;
use crate::run::state::{Replica, Run, Trail};

/// Generations that nothing is writing to: one that is leased, or several during the sweep.
pub struct Subject<'a> {
    pub workload: &'a Workload,
    /// Its table's place in the workload.
    pub number: usize,
    families: SmallVec<[(Family<'a>, Due); 1]>,
    /// Empty with one family, whose own keys serve.
    keys: Vec<Key>,
    /// Whether nothing is writing to any other partition either, and no fault has left one behind.
    pub are_others_settled: bool,
    /// The replica that is to answer by itself.
    pub replica: Option<Replica>,
    /// The statement that has just been sent to its one family, and must have changed nothing.
    pub forbidden: Option<&'a Forbidden>,
    /// What somebody else has done to its table.
    alterations: Vec<Arc<Alterations>>,
}

impl<'a> Subject<'a> {
    pub fn new(run: &Run, workload: &'a Workload, table: usize, dues: impl IntoIterator<Item = Due>) -> Self {
        let with_family = |due: Due| (workload.tables[table].family(due.place.slot, due.progress), due);
        let families: SmallVec<[_; 1]> = dues.into_iter().map(with_family).collect();
        let keys = if families.len() == 1 {
            Vec::new()
        } else {
            families.iter().flat_map(|own| own.0.keys()).cloned().collect()
        };
        Subject {
            workload,
            number: table,
            families,
            keys,
            are_others_settled: false,
            replica: None,
            forbidden: None,
            alterations: run.foreign.of(table),
        }
    }

    /// A partition that castor did not write.
    pub fn stray(run: &Run, workload: &'a Workload, table: usize, key: Key) -> Self {
        Subject { keys: vec![key], ..Subject::new(run, workload, table, []) }
    }

    pub fn work(&self) -> &'a TableWork {
        &self.workload.tables[self.number]
    }

    pub fn table(&self) -> &'a Table {
        &self.work().table
    }

    pub fn families(&self) -> impl Iterator<Item = (&Family<'a>, Due)> {
        self.families.iter().map(|(family, due)| (family, *due))
    }

    /// The first of its families.
    pub fn family(&self) -> &Family<'a> {
        &self.families[0].0
    }

    pub fn keys(&self) -> &[Key] {
        if let [(family, _)] = &self.families[..] { family.keys() } else { &self.keys }
    }

    pub fn is_deleted(&self) -> bool {
        self.families().all(|(family, due)| family.is_wiped_after(due.progress.steps))
    }

    /// The writes that decide the query's answer.
    pub fn history(&self, query: &Query) -> Writes {
        let mut histories = self
            .families()
            .map(|(family, due)| family.history(due.progress.steps, family.only_member(query)));
        let mut all = histories.next().unwrap_or_default();
        histories.for_each(|history| all.append(history));
        all
    }

    /// Asks a question of the register about this query.
    pub fn with_read<T>(
        &self,
        query: &Query,
        others: OtherPartitions,
        question: impl FnOnce(&Read) -> T,
    ) -> T {
        question(&Read::new(self.table(), query, others, &|| self.history(query)))
    }

    /// The known issue, if any, that keeps this query from being sent.
    pub fn bars(&self, query: &Query, others: OtherPartitions) -> Option<&'static str> {
        let changes = self.work().change_kinds();
        self.with_read(query, others, |read| self.workload.settings.bars_read(read, &changes))
            .or_else(|| self.alterations.iter().find_map(|own| self.issue_under(own, query, others)))
    }

    /// The change of somebody else's, if any, that keeps this query from being sent.
    ///
    /// An index that castor did not make may not be built yet, or may be in the middle of being dropped.
    pub fn foreign_bar(&self, query: &Query) -> Option<&Alterations> {
        let bars = |alterations: &&Alterations| {
            let altered = alterations.applied_to(self.table());
            query.indexes(&altered).any(|index| alterations.indexes.contains(index))
                || self.issue_under(alterations, query, OtherPartitions::of(&altered, query)).is_some()
        };
        self.alterations.iter().map(Arc::as_ref).find(bars)
    }

    /// A known issue that the query meets only on the altered table.
    fn issue_under(
        &self,
        alterations: &Alterations,
        query: &Query,
        others: OtherPartitions,
    ) -> Option<&'static str> {
        let Issues { reads, oracle_reads, after_purges, .. } = &self.workload.settings.issues;
        let (altered, history) = (alterations.applied_to(self.table()), || self.history(query));
        let (own, read) =
            (Read::new(self.table(), query, others, &history), Read::new(&altered, query, others, &history));
        let mut newly_met = reads
            .iter()
            .chain(oracle_reads)
            .filter(|issue| issue.meets_read(&read) && !issue.meets_read(&own));
        let mut of_purges =
            after_purges.iter().filter(|issue| alterations.may_hasten_purges() && issue.meets_read(&read));
        newly_met.next().or_else(|| of_purges.next()).map(|issue| issue.name)
    }

    /// The same question in a form that meets no known issue. Most need a page to end, and a few a prepared statement.
    pub fn milder(&self, query: &Query, others: OtherPartitions) -> Option<Query> {
        let unpaged = Query { page_size: Query::ONE_PAGE, ..query.clone() };
        let literal = Query { literal: self.work().has(Feature::Literals), ..unpaged.clone() };
        [unpaged, literal].into_iter().find(|form| self.bars(form, others).is_none())
    }

    pub fn trail(&self, query: &Query) -> Trail {
        if let Some(forbidden) = self.forbidden {
            let (forbidden, query) = (forbidden.clone().into(), Some(query.clone().into()));
            return Trail::Forbidden { due: self.families[0].1, forbidden, query };
        }
        Trail::Read {
            table: self.number,
            dues: self.families().map(|own| own.1).collect(),
            query: Box::new(query.clone()),
            replica: self.replica.map(|replica| replica.node),
        }
    }
}
