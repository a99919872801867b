//! What somebody else has lately done to the tables under test. The lead finds it out, and the workers heed it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::dialect::described::Alterations;

/// How long a node, or a request that is under way, may go by a schema that the nodes no longer list.
const LINGERS: Duration = Duration::from_secs(10);

pub struct ForeignChanges {
    /// Spares the lock in a run that nobody meddles with.
    has_any: AtomicBool,
    /// How long after a change of its options a CDC log is left alone.
    settling: Duration,
    tables: Mutex<BTreeMap<usize, Changed>>,
}

#[derive(Default)]
struct Changed {
    /// Each with the time that it was last seen.
    versions: Vec<(Arc<Alterations>, Instant)>,
    /// The CDC options on the cluster under test, if they are not castor's.
    log_options: Option<String>,
    log_changed: Option<Instant>,
}

#[derive(Debug, PartialEq)]
pub enum LogOptions {
    Castors,
    Changing,
    Foreign(String),
}

impl ForeignChanges {
    pub fn new(request_timeout: Duration) -> Self {
        // A write is checked by two reads of the log.
        let settling = LINGERS.saturating_add(request_timeout.saturating_mul(2));
        ForeignChanges { has_any: false.into(), settling, tables: Mutex::default() }
    }

    /// Takes what one node has, and says whether it is news.
    pub fn note(&self, table: usize, alterations: Alterations, now: Instant) -> bool {
        let mut tables = self.tables.lock();
        let versions = &mut tables.entry(table).or_default().versions;
        if let Some(known) = versions.iter_mut().find(|version| *version.0 == alterations) {
            known.1 = now;
            return false;
        }
        let is_news = !alterations.is_empty();
        if is_news {
            versions.push((alterations.into(), now));
            self.has_any.store(true, Relaxed);
        }
        is_news
    }

    pub fn note_log_options(&self, table: usize, options: Option<&String>, now: Instant) {
        let mut tables = self.tables.lock();
        let changed = tables.entry(table).or_default();
        if changed.log_options.as_ref() != options {
            (changed.log_options, changed.log_changed) = (options.cloned(), Some(now));
        }
    }

    /// To be called when every cluster has told what it has.
    pub fn forget_old(&self, now: Instant) {
        for changed in self.tables.lock().values_mut() {
            changed.versions.retain(|version| now < version.1 + LINGERS);
        }
    }

    /// Each form that the table may have on some node.
    pub fn of(&self, table: usize) -> Vec<Arc<Alterations>> {
        if !self.has_any.load(Relaxed) {
            return Vec::new();
        }
        let tables = self.tables.lock();
        tables.get(&table).iter().flat_map(|changed| &changed.versions).map(|own| own.0.clone()).collect()
    }

    pub fn log_options(&self, table: usize, now: Instant) -> LogOptions {
        match self.tables.lock().get(&table) {
            Some(Changed { log_changed: Some(time), .. }) if now.duration_since(*time) < self.settling => {
                LogOptions::Changing
            }
            Some(Changed { log_options: Some(options), .. }) => LogOptions::Foreign(options.clone()),
            _ => LogOptions::Castors,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_counts_for_its_table_until_a_while_after_it_was_last_seen() {
        let (changes, now, options) = (ForeignChanges::new(Duration::ZERO), Instant::now(), "{}".to_owned());
        let altered =
            Alterations { options: [("cdc".to_owned(), options.clone())].into(), indexes: Vec::new() };
        assert!(changes.note(0, altered.clone(), now) && !changes.note(0, altered, now));
        assert!(!changes.note(0, Alterations::default(), now));
        changes.forget_old(now + LINGERS / 2);
        assert_eq!([0, 1].map(|table| changes.of(table).len()), [1, 0]);
        changes.forget_old(now + LINGERS);
        assert!(changes.of(0).is_empty());
        changes.note_log_options(0, Some(&options), now);
        assert_eq!(
            [0, 1].map(|table| changes.log_options(table, now)),
            [LogOptions::Changing, LogOptions::Castors]
        );
        assert_eq!(changes.log_options(0, now + LINGERS), LogOptions::Foreign(options));
    }
}
