//! Reads the rows that one write adds to ScyllaDB's CDC log: those that are there after it and were not before.

use std::time::SystemTime;

use crate::check::change_log::{self, LoggedWrite};
use crate::check::{Answer, Comparer, Excuse, Excuses, Symptom, Tolerance, pages};
use crate::cluster::{Effort, Request, Session, Stamp};
use crate::cql::{Key, Predicate, Query, Rows, Table, Value, Write};
use crate::dialect::change_log::ChangeLog;

/// How far from castor's clock a server may date a write, in microseconds.
const CLOCK_SLACK: i64 = 60_000_000;

/// The log of a write's first partition, round the write's timestamps.
pub struct LogWindow<'a> {
    session: &'a Session,
    keyspace: &'a str,
    log: ChangeLog,
    table: &'a Table,
    write: &'a Write,
    key: Key,
    epoch: Option<i64>,
    query: Query,
    before: Answer,
}

impl<'a> LogWindow<'a> {
    /// To be called before the write is sent.
    pub async fn open(
        session: &'a Session,
        keyspace: &'a str,
        log: ChangeLog,
        table: &'a Table,
        write: &'a Write,
        stamp: Stamp,
    ) -> Result<Self, Excuse> {
        let keys = Predicate::keys(&write.mutations[0].filter, &table.partition_key);
        let key = keys.first().ok_or(Excuse::ChangeLogNotRead)?;
        let epoch = match stamp {
            Stamp::From(epoch) if !write.is_conditional() => Some(epoch),
            _ => None,
        };
        let times = || write.mutations.iter().map(|mutation| mutation.at);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as i64;
        let window = match epoch {
            // The delete of a whole collection is logged one microsecond late.
            Some(epoch) => epoch + times().min().unwrap_or(0)..=epoch + times().max().unwrap_or(0) + 1,
            None => now - CLOCK_SLACK..=now + CLOCK_SLACK,
        };
        let (query, key) = (log.query(table, key, &window), key.iter().copied().map(Value::new).collect());
        let mut window = LogWindow {
            session,
            keyspace,
            log,
            table,
            write,
            key,
            epoch,
            query,
            before: Ok(Rows::default()),
        };
        window.before = window.read().await?;
        Ok(window)
    }

    async fn read(&self) -> Result<Answer, Excuse> {
        let request = Request::read(self.keyspace, &self.log.table, &self.query);
        let reading = self.session.read(&request, Effort::Full(&|_| false)).await;
        let comparer = Comparer {
            table: &self.log.table,
            query: &self.query,
            leased: &[],
            tolerance: Tolerance::ANY_TIME,
        };
        pages::answer(&comparer, reading, &mut Excuses::default()).map_err(|_| Excuse::ChangeLogNotRead)
    }

    /// To be called once the write is acknowledged. `history` has the partition's earlier writes.
    pub async fn close(self, history: &[Write], is_applied: bool) -> Result<Option<Symptom>, Excuse> {
        let (after, before) = match (self.read().await?, &self.before) {
            (Ok(after), Ok(before)) => (after, before),
            (Err(symptom), _) => return Ok(Some(symptom)),
            (_, Err(symptom)) => return Ok(Some(symptom.clone())),
        };
        let rows = after.iter().filter(|row| before.iter().all(|old| old != *row)).collect();
        let LogWindow { log, table, write, key, epoch, .. } = &self;
        Ok(change_log::judge(&LoggedWrite {
            log,
            table,
            history,
            write,
            is_applied,
            key,
            epoch: *epoch,
            rows: &rows,
        }))
    }
}
