//! Reads the rows that one write adds to ScyllaDB's CDC log: those that are there after it and were not before.

use super::clock::wall_micros;
use super::executor::{Effort, Executor};
use crate::check::change_log::{self, LoggedWrite};
use crate::check::pages;
use crate::check::{Answer, Comparer, Tolerance};
use crate::cluster::{Request, Stamp};
use crate::cql::{Key, Predicate, Query, Rows, Table, Value, Write, Writes};
use crate::dialect::change_log::ChangeLog;

/// How far from castor's clock a server may date a write, in microseconds.
const CLOCK_SLACK: i64 = 60_000_000;

/// The log of a write's first partition, round the write's timestamps.
pub struct LogWindow<'a> {
    executor: Executor<'a>,
    log: ChangeLog,
    table: &'a Table,
    write: &'a Write,
    key: Key,
    epoch: Option<i64>,
    query: Query,
    before: Answer,
}

impl<'a> LogWindow<'a> {
    /// To be called before the write is sent. `None` if the log could not be read.
    pub async fn open(
        executor: Executor<'a>,
        log: ChangeLog,
        table: &'a Table,
        write: &'a Write,
        stamp: Stamp,
    ) -> Option<Self> {
        let keys = Predicate::keys(&write.mutations.first()?.filter, &table.partition_key);
        let key = keys.first()?;
        let epoch = match stamp {
            Stamp::From(epoch) if !write.is_conditional() => Some(epoch),
            _ => None,
        };
        let times = || write.mutations.iter().map(|mutation| mutation.at);
        let window = match epoch {
            // The delete of a whole collection is logged one microsecond late.
            Some(epoch) => epoch + times().min()?..=epoch + times().max()? + 1,
            None => wall_micros() - CLOCK_SLACK..=wall_micros() + CLOCK_SLACK,
        };
        let query = log.query(table, key, &window);
        let key = key.iter().copied().map(Value::new).collect();
        let mut window =
            LogWindow { executor, log, table, write, key, epoch, query, before: Ok(Rows::default()) };
        window.before = window.read().await?;
        Some(window)
    }

    async fn read(&self) -> Option<Answer> {
        let (executor, table) = (&self.executor, &self.log.table);
        let request = Request::read(executor.keyspace, table, &self.query);
        let cluster = &executor.clusters[0];
        let reading =
            executor.read(cluster, &request, Effort::Brief(cluster.session.endpoint.request_timeout)).await;
        let comparer = Comparer { table, query: &self.query, leased: &[], tolerance: Tolerance::ANY_TIME };
        pages::log_reply(&comparer, reading, &mut executor.recorder.account())
    }

    /// To be called once the write is acknowledged. `history` has the partition's earlier writes.
    pub async fn close(self, history: &Writes, is_applied: bool) -> Option<Answer<()>> {
        let (after, before) = match (self.read().await?, &self.before) {
            (Ok(after), Ok(before)) => (after, before),
            (Err(symptom), _) => return Some(Err(symptom)),
            (_, Err(symptom)) => return Some(Err(symptom.clone())),
        };
        let rows = &after.iter().filter(|row| before.iter().all(|old| old != *row)).collect();
        let history = &Vec::from_iter(history.iter().cloned());
        let LogWindow { log, table, write, key, epoch, .. } = &self;
        let logged = LoggedWrite { log, table, history, write, is_applied, key, epoch: *epoch, rows };
        Some(change_log::judge(&logged).map_or(Ok(()), Err))
    }
}
