//! Keeps a repair or a change of the ring in the middle of its streams, so that other work can meet it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use anyhow::Context;

use super::cluster::{LocalCluster, UnderWay};
use super::tables::Scope;
use super::wait::{Outcome, Wait, failed, impossible};
use crate::dialect::Action;

/// Where streams cannot be held, the work gets this long to start them.
const HEAD_START: Duration = Duration::from_millis(500);

impl LocalCluster {
    /// Returns when a stream of the keyspace is held, or the work has ended without one.
    pub(super) fn begin(self: &Arc<Self>, whole: &Action, scope: &Scope, wait: &Wait) -> Outcome {
        if !whole.streams() || self.under_way.lock().contains_key(&scope.keyspace) {
            return impossible("it has no streams to hold, or another is under way");
        }
        let hold = self.site.stream_hold(&scope.keyspace);
        std::fs::write(&hold, "").context("cannot hold the streams")?;
        let is_abandoned = Arc::new(AtomicBool::new(false));
        let (cluster, action, own_scope, flag) =
            (self.clone(), whole.clone(), scope.clone(), is_abandoned.clone());
        let thread =
            std::thread::spawn(move || cluster.perform_whole(&action, &own_scope, &|| flag.load(SeqCst)));
        let begun = if self.manager.holds_streams() {
            let is_met = || hold.metadata().is_ok_and(|own| own.len() > 0);
            wait.until(|| {
                Ok((!is_met() && !thread.is_finished()).then(|| "it has not begun to stream".to_owned()))
            })
        } else {
            wait.sleep(HEAD_START)
        };
        log::debug!(
            "{whole}: {}",
            if thread.is_finished() { "it had nothing to stream" } else { "it is under way" }
        );
        self.under_way.lock().insert(scope.keyspace.clone(), UnderWay { thread, is_abandoned });
        begun
    }

    /// A repair is given up if one of its nodes has gone meanwhile.
    pub(super) fn finish(&self, whole: &Action, keyspace: &str, wait: &Wait) -> Outcome {
        let Some(work) = self.under_way.lock().remove(keyspace) else {
            return impossible("it has not been begun");
        };
        let is_broken_off = !whole.reshapes() && !self.mending().is_empty();
        _ = std::fs::remove_file(self.site.stream_hold(keyspace));
        let ended = wait.until(|| {
            Ok((!is_broken_off && !work.thread.is_finished()).then(|| "it is not done".to_owned()))
        });
        let outcome = work.end();
        ended.and(if is_broken_off { Ok(()) } else { outcome })
    }

    /// For a cluster that is about to end.
    pub fn abandon_overlaps(&self) {
        let all = std::mem::take(&mut *self.under_way.lock());
        for (keyspace, work) in all {
            _ = std::fs::remove_file(self.site.stream_hold(&keyspace));
            _ = work.end();
        }
    }
}

impl UnderWay {
    fn end(self) -> Outcome {
        self.is_abandoned.store(true, SeqCst);
        self.thread
            .join()
            .unwrap_or_else(|_| failed("castor has a bug, and the thread of an action panicked"))
    }
}
