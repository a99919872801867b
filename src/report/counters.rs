//! What each thread counts. The totals are their sum.

use std::collections::BTreeMap;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use serde::Serialize;
use strum::EnumCount;

use super::races::RaceCounts;
use crate::check::{Account, Incident, Signs};
use crate::cluster::Latency;
use crate::cql::{Table, Trait, Traits};

use crate::execute::Recorder;
use crate::generate::Avoidance;

/// Of one kind of statement.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub statements: u64,
    pub with_rows: u64,
    /// Draws that a known issue took from this kind.
    pub avoided: u64,
    /// Draws that were CQL which the server does not take.
    pub not_taken: u64,
}

/// By kind of statement.
#[derive(Clone)]
pub struct Coverage([Usage; Trait::COUNT]);

impl Default for Coverage {
    fn default() -> Self {
        Coverage([Usage::default(); Trait::COUNT])
    }
}

impl std::ops::Index<Trait> for Coverage {
    type Output = Usage;

    fn index(&self, kind: Trait) -> &Usage {
        &self.0[kind as usize]
    }
}

/// The draws that one known issue has steered.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Avoided {
    pub is_limit: bool,
    pub reads_removed: u64,
    /// With schema changes.
    pub writes_removed: u64,
    /// Sent in a milder form.
    pub altered: u64,
}

#[derive(Clone, Copy, Default)]
pub struct TableUse {
    pub is_written: bool,
    pub is_read: bool,
}

#[derive(Clone, Default, Serialize)]
pub struct Counters {
    /// Statements that every cluster acknowledged. A batch is one.
    pub write_ops: u64,
    /// Reads that were compared, apart from the sweep's.
    pub read_ops: u64,
    pub reads_with_rows: u64,
    pub validated_rows: u64,
    pub deleted_partition_checks: u64,
    #[serde(flatten)]
    pub account: Account,
    pub uncertain_partitions: u64,
    /// Findings in which a server called a valid statement invalid.
    pub rejected_statements: u64,
    /// Statements that had to be refused and were, by the rule that each broke.
    pub refused_by_rule: BTreeMap<&'static str, u64>,
    /// Operations that had something to write, and those whose partitions had data in an SSTable.
    pub writing_operations: u64,
    pub operations_on_flushed_data: u64,
    /// The sweep's scans and index reads over many partitions.
    pub long_reads: u64,
    /// The contended workload, whose requests are in no other count.
    pub races: RaceCounts,
    /// The steps of scenarios other than reads and writes, by kind.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub scenario_steps: BTreeMap<&'static str, u64>,
    /// Writes that reached chosen replicas only.
    pub diverged_writes: u64,
    /// Reads of what a fault may have harmed, and those of them that asked one replica by itself.
    pub audit_reads: u64,
    pub replica_reads: u64,
    #[serde(skip)]
    pub failed_writes: u64,
    /// Of any kind, the sweep's too.
    #[serde(skip)]
    pub judged_reads: u64,
    /// By their places in the workload, up to the last that was used.
    #[serde(skip)]
    pub tables: Vec<TableUse>,
    #[serde(skip)]
    pub avoided: BTreeMap<&'static str, Avoided>,
    #[serde(skip)]
    pub swept_partitions: u64,
    /// Those that the sweep passed over, since nobody knows what they should hold.
    #[serde(skip)]
    pub unknowable_partitions: u64,
    #[serde(skip)]
    pub scanned_ranges: u64,
    #[serde(skip)]
    pub coverage: Coverage,
    #[serde(skip)]
    pub rows_by_table: BTreeMap<String, u64>,
    /// Of whole operations, on every cluster.
    #[serde(skip)]
    pub mutation_time: Latency,
    #[serde(skip)]
    pub validation_time: Latency,
}

impl Counters {
    pub fn cover(&mut self, traits: Traits, found_rows: bool) {
        for used in traits.iter() {
            let usage = &mut self.coverage.0[used as usize];
            usage.statements += 1;
            usage.with_rows += u64::from(found_rows);
        }
    }

    pub fn table(&mut self, number: usize) -> &mut TableUse {
        if self.tables.len() <= number {
            self.tables.resize(number + 1, TableUse::default());
        }
        &mut self.tables[number]
    }

    pub fn avoid(&mut self, avoidances: &[Avoidance]) {
        for &Avoidance { issue, lost, is_altered } in avoidances {
            let is_limit = crate::issues::is_limit(issue);
            self.account.excuses.record(Incident::Draw { issue, is_server_limit: is_limit });
            for kind in lost.iter() {
                let usage = &mut self.coverage.0[kind as usize];
                *if is_limit { &mut usage.not_taken } else { &mut usage.avoided } += 1;
            }
            let counts = self.avoided.entry(issue).or_insert(Avoided { is_limit, ..Avoided::default() });
            if is_altered {
                counts.altered += 1;
            } else if lost.iter().any(Trait::is_read) {
                counts.reads_removed += 1;
            } else {
                counts.writes_removed += 1;
            }
        }
    }

    /// Counts rows that were compared and found right.
    pub fn validate(&mut self, number: usize, table: &Table, rows: usize) {
        self.judged_reads += 1;
        self.table(number).is_read = true;
        self.validated_rows += rows as u64;
        self.add_rows(&table.name, rows as u64);
    }

    fn add_rows(&mut self, table: &str, rows: u64) {
        match self.rows_by_table.get_mut(table) {
            Some(count) => *count += rows,
            None => _ = self.rows_by_table.insert(table.to_owned(), rows),
        }
    }

    pub fn add(&mut self, other: &Counters) {
        self.write_ops += other.write_ops;
        self.read_ops += other.read_ops;
        self.reads_with_rows += other.reads_with_rows;
        self.validated_rows += other.validated_rows;
        self.deleted_partition_checks += other.deleted_partition_checks;
        self.account.add(&other.account);
        self.uncertain_partitions += other.uncertain_partitions;

        self.rejected_statements += other.rejected_statements;
        for (rule, count) in &other.refused_by_rule {
            *self.refused_by_rule.entry(rule).or_default() += count;
        }
        for (kind, count) in &other.scenario_steps {
            *self.scenario_steps.entry(kind).or_default() += count;
        }
        self.writing_operations += other.writing_operations;
        self.operations_on_flushed_data += other.operations_on_flushed_data;
        self.long_reads += other.long_reads;
        self.races.add(&other.races);

        self.diverged_writes += other.diverged_writes;
        self.audit_reads += other.audit_reads;
        self.replica_reads += other.replica_reads;
        self.failed_writes += other.failed_writes;
        self.judged_reads += other.judged_reads;
        self.unknowable_partitions += other.unknowable_partitions;
        for (number, other) in other.tables.iter().enumerate() {
            let own = self.table(number);
            own.is_written |= other.is_written;
            own.is_read |= other.is_read;
        }
        for (issue, other) in &other.avoided {
            let own = self
                .avoided
                .entry(issue)
                .or_insert(Avoided { is_limit: other.is_limit, ..Avoided::default() });
            own.reads_removed += other.reads_removed;
            own.writes_removed += other.writes_removed;
            own.altered += other.altered;
        }
        self.swept_partitions += other.swept_partitions;
        self.scanned_ranges += other.scanned_ranges;
        other.rows_by_table.iter().for_each(|(table, rows)| self.add_rows(table, *rows));
        self.mutation_time.add(&other.mutation_time);
        self.validation_time.add(&other.validation_time);
        for (own, other) in self.coverage.0.iter_mut().zip(&other.coverage.0) {
            own.avoided += other.avoided;
            own.not_taken += other.not_taken;

            own.statements += other.statements;
            own.with_rows += other.with_rows;
        }
    }

    /// `writes_count` in the phases that read nothing.
    pub fn signs(&self, writes_count: bool) -> Signs {
        // A count has a row whatever the replicas say.
        let with_rows = self.reads_with_rows.saturating_sub(self.coverage[Trait::Count].with_rows);
        Signs {
            sure: with_rows
                + self.swept_partitions
                + self.scanned_ranges
                + self.audit_reads
                + if writes_count { self.write_ops } else { 0 },
            reads: self.read_ops,
            failures: self.account.failures(),
            writes: self.write_ops,
            failed_writes: self.failed_writes,
        }
    }

    /// Comparisons of any kind.
    pub fn checks(&self) -> u64 {
        self.read_ops + self.swept_partitions + self.audit_reads
    }
}

impl Recorder for Mutex<Counters> {
    fn account(&self) -> MappedMutexGuard<'_, Account> {
        MutexGuard::map(self.lock(), |counters| &mut counters.account)
    }
}
