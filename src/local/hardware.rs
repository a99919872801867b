//! Faults of a node's machine: its power, its disk and its clock.

use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use serde::Deserialize;

use super::cluster::LocalCluster;
use super::damage::damage;
use super::faulty_clock;
use super::faulty_disk::Health;
use super::launch::Entry;
use super::manager::Upkeep;
use super::node::{Node, State};
use super::tables::{Scope, StoredTable};
use super::wait::{ActionError, Outcome, Wait, impossible};
use crate::dialect::{Flaw, PowerLoss, Work};

/// What a node with a broken disk gets for work that it may never finish.
const FAILING_LIMIT: Duration = Duration::from_secs(5);
const SALVAGE_LIMIT: Duration = Duration::from_secs(60);

impl LocalCluster {
    pub(super) fn cut_power(&self, node: &Node, loss: &PowerLoss) -> Outcome {
        let disk = node.disk()?;
        node.expect(&[State::Up])?;
        node.kill();
        let files = disk.lose_power(loss).context("cannot take back what was not synced")?;
        log::debug!("{} had changed {files} files since their last sync", node.id);
        Ok(())
    }

    /// If the work ends before the disk dies, the node is killed then.
    pub(super) fn crash(
        &self,
        node: &Node,
        (work, changes): (Work, u8),
        loss: Option<&PowerLoss>,
        keyspace: &str,
        wait: &Wait,
    ) -> Outcome {
        let disk = node.disk()?;
        node.expect(&[State::Up])?;
        let upkeep = match work {
            Work::Flush => Upkeep::Flush,
            Work::Compaction => Upkeep::Compact,
            Work::IndexBuild => Upkeep::RebuildIndexes,
        };
        if work != Work::Flush {
            self.manager.upkeep(node, Upkeep::Flush, keyspace, wait)?;
        }
        disk.set_health(Health::doomed(keyspace, changes));
        let is_over = || disk.is_dead() || wait.is_stopped();
        let worked = self.manager.upkeep(node, upkeep, keyspace, &Wait::new(wait.limit, &is_over));
        if disk.is_dead() {
            node.excuse_process();
        }
        node.kill();
        log::debug!("{} {} the work", node.id, if disk.is_dead() { "died inside" } else { "finished" });
        if let Some(loss) = loss {
            disk.lose_power(loss).context("cannot take back what was not synced")?;
        }
        if disk.is_dead() { Ok(()) } else { worked }
    }

    pub(super) fn break_disk(&self, node: &Node, flaw: Flaw, scope: &Scope, wait: &Wait) -> Outcome {
        let health = match flaw {
            Flaw::DataErrors => Health::Failing("data"),
            Flaw::LogErrors => Health::Failing("commitlog"),
            Flaw::Full => Health::Full,
            Flaw::FlippedBits(_) | Flaw::CutFile(_) => return self.damage_files(node, flaw, scope, wait),
        };
        let disk = node.disk()?;
        node.expect(&[State::Up])?;
        node.mark_failing(Vec::new());
        disk.set_health(health);
        // So that the node meets the flaw. It may fail at this in any way.
        _ = self.manager.upkeep(node, Upkeep::Flush, &scope.keyspace, &wait.within(FAILING_LIMIT));
        Ok(())
    }

    /// The node is stopped meanwhile, or its caches would hide the damage.
    fn damage_files(&self, node: &Node, flaw: Flaw, scope: &Scope, wait: &Wait) -> Outcome {
        node.expect(&[State::Up])?;
        let mut tables = StoredTable::all(node, wait)?;
        tables.retain(|table| scope.tables.is_none() || scope.has(table));
        self.stop_cleanly(node, wait)?;
        let mut damaged = Vec::new();
        for table in &tables {
            damaged.extend(damage(table, &table.folder(node)?, flaw).context("cannot damage a file")?);
        }
        log::debug!("{} has {} damaged SSTables", node.id, damaged.len());
        self.watches.lock().has_purged = true;
        let peers = Vec::from_iter(self.nodes_in(&[State::Up]).iter().map(|peer| peer.id));
        let process = self.launch(node, Entry::Restart, &peers)?;
        node.mark_failing(damaged);
        let started = node.await_ready(&process, &wait.within(SALVAGE_LIMIT));
        self.watches.lock().add(node.id, process, false)?;
        // It may refuse to start.
        if let Err(ActionError::Failed(_)) = started { Ok(()) } else { started }
    }

    pub(super) fn mend_disk(&self, node: &Node, wait: &Wait) -> Outcome {
        node.expect(&[State::Failing])?;
        let damaged = node.damaged();
        if !damaged.is_empty() {
            // What the scrub fails at is removed below, as an operator would.
            let brief = &wait.within(SALVAGE_LIMIT);
            _ = damaged
                .iter()
                .try_for_each(|own| self.manager.salvage(node, &own.keyspace, &own.table, brief));
            _ = self.manager.drain(node, brief);
        }
        node.kill();
        damaged.iter().try_for_each(|own| own.remove()).context("cannot remove a damaged SSTable")?;
        self.start(node, Entry::Restart, wait)
    }

    /// Returns when the node shows the new time.
    pub(super) fn set_clock(&self, node: &Node, ahead: u8, wait: &Wait) -> Outcome {
        #[derive(Deserialize)]
        struct Reading {
            millis: u64,
        }
        node.expect(&[State::Up])?;
        faulty_clock::set(&node.folder(), ahead).context("cannot set the clock")?;
        let skew = Duration::from_secs(ahead.into());
        wait.until(|| {
            let true_time = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let statement = "SELECT JSON toUnixTimestamp(currentTimestamp()) AS millis FROM system.local";
            let (before, readings) = (true_time(), node.query::<Reading>(statement, wait)?);
            let window = before + skew - Duration::from_millis(500)..=true_time() + skew;
            let is_set = readings.iter().any(|own| window.contains(&Duration::from_millis(own.millis)));
            Ok((!is_set).then(|| format!("the clock of {} has not moved", node.id)))
        })?;
        let mut clocks = self.clocks.lock();
        let before = clocks.ahead.insert(node.id, skew).unwrap_or_default();
        clocks.ahead.retain(|_, own| !own.is_zero());
        clocks.shown = clocks.shown.max(Some(Instant::now() + before.max(skew)));
        Ok(())
    }

    pub(super) fn outwait_clocks(&self, wait: &Wait) -> Outcome {
        let shown = {
            let mut clocks = self.clocks.lock();
            if !clocks.ahead.is_empty() {
                return impossible("a clock is still ahead");
            }
            clocks.shown.take()
        };
        wait.sleep(shown.map_or(Duration::ZERO, |time| time.saturating_duration_since(Instant::now())))
    }
}
