//! ScyllaDB's nodes, which take commands through their REST API.

mod batch_log;
pub mod build;
mod config;
mod overload;
mod relay;
mod repair;
mod tablets;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use minreq::Method::{self, Get, Post};
use parking_lot::Mutex;
use serde::Deserialize;

use super::launch::Launch;
use super::manager::{Chore, NodeManager, Upkeep, View};
use super::node::{Node, escaped, parse};
use super::site::Site;
use super::tables::StoredTable;
use super::wait::{ActionError, Outcome, Wait, failed, impossible};
use crate::dialect::{Direction, Layout, NodeId, RepairKind, RestoreKind, Server};
use relay::Relay;

const SCRIPT: &str = "scylla-node";
/// How ScyllaDB says that the other nodes cannot take a node's replicas.
const TOO_FEW_NODES: &[&str] = &["Unable to find new replica", "RF-rack", "no candidate nodes"];
/// `max_tablet_count` came with 2026.2, and 2025.1 has no table option `tablets` at all.
const NO_TABLET_COUNTS: &[&str] = &["Unknown tablet hint", "Unknown property 'tablets'"];
const SCRUB_OPTIONS: &str = "?disable_snapshot=true&scrub_mode=ABORT";
const NO_KEYSPACE: &[&str] = &["Can't find a keyspace"];

#[derive(Default)]
pub struct Scylla {
    /// Only between several nodes.
    relay: Mutex<Option<Relay>>,
    /// Kept because a replacement must name a node that is dead.
    host_ids: Mutex<BTreeMap<NodeId, String>>,
    overloads: overload::Overloads,
}

fn run_upkeep(node: &Node, method: Method, path: &str, wait: &Wait) -> Outcome {
    match impossible_if(NO_KEYSPACE, node.call(method, path, wait))?.trim() {
        "" | "0" => Ok(()),
        status => failed(format!("{}: `{path}` ended with status {status}", node.id)),
    }
}

impl NodeManager for Scylla {
    /// A topology change waits for older writes, and a lost write to a view ends only after five minutes.
    fn action_limit(&self) -> Duration {
        Duration::from_secs(720)
    }

    fn install(&self, site: &Site, server: &Server, wait: &Wait) -> Outcome {
        site.add_file(SCRIPT, include_str!("../../../scripts/scylla-node"))?;
        match server.own() {
            Some(_) => Ok(()),
            None => site.run_script(SCRIPT, &["find".into()], wait),
        }
    }

    fn begin_cluster(&self, site: &Site, layout: &Layout) -> Result<()> {
        *self.relay.lock() = if layout.nodes > 1 { Some(Relay::start(site.ports.storage)?) } else { None };
        Ok(())
    }

    fn configure(&self, launch: &Launch) -> Result<Vec<OsString>> {
        let relay = self.relay.lock();
        if let Some(relay) = &*relay {
            relay.connect(launch.node)?;
        }
        launch
            .write_settings("scylla.yaml", config::yaml(launch, relay.is_some(), &self.host_ids.lock())?)?;
        let mut command = vec![launch.site.folder.join(SCRIPT).into(), "run".into(), launch.folder().into()];
        command.extend(launch.server.own().and_then(|own| own.code.first()).map(OsString::from));
        Ok(command)
    }

    fn after_start(&self, node: &Node, wait: &Wait) -> Outcome {
        let host_id = node.get("/storage_service/hostid/local", wait)?;
        self.host_ids.lock().insert(node.id, host_id);
        Ok(())
    }

    /// It logs a key or a value that it does not know, and keeps its default.
    fn ignored_settings(&self, node: &Node, keys: &[&String], wait: &Wait) -> Outcome<Vec<String>> {
        #[derive(Deserialize)]
        struct Setting {
            name: String,
            source: String,
        }
        let mut from_file: Vec<Setting> = node.query("SELECT JSON name, source FROM system.config", wait)?;
        from_file.retain(|setting| setting.source == "config");
        let ignored = keys.iter().filter(|key| from_file.iter().all(|setting| setting.name != ***key));
        Ok(ignored.map(|key| key.to_string()).collect())
    }

    fn view(&self, node: &Node, wait: &Wait) -> Outcome<View> {
        #[derive(Deserialize)]
        struct Owner {
            value: Ipv4Addr,
        }
        let owners: Vec<Owner> = node.get("/storage_service/tokens_endpoint", wait)?;
        let live = node.get("/gossiper/endpoint/live/", wait)?;
        let joining: Vec<Ipv4Addr> = node.get("/storage_service/nodes/joining", wait)?;
        let leaving = node.get("/storage_service/nodes/leaving", wait)?;
        Ok(View {
            live,
            ring: owners.iter().map(|owner| owner.value).collect(),
            changing: [joining, leaving].concat(),
        })
    }

    fn cut(&self, node: &Node, peers: Option<Vec<NodeId>>, direction: Direction, _: &Wait) -> Outcome {
        self.relay.lock().iter().for_each(|relay| relay.cut(node.id, peers.clone(), direction));
        Ok(())
    }

    fn heal(&self, node: &Node, await_seen_down: &dyn Fn() -> Outcome, _: &Wait) -> Outcome {
        // A lost write to a view blocks topology changes until its replica is seen as down.
        if self.relay.lock().as_ref().is_some_and(|relay| relay.is_cut_off(node.id)) {
            await_seen_down()?;
        }
        Ok(self.relay.lock().iter().try_for_each(|relay| relay.connect(node.id))?)
    }

    fn upkeep(&self, node: &Node, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
        let (method, work, options) = match upkeep {
            Upkeep::Flush => (Post, "flush", ""),
            Upkeep::Compact => (Post, "compaction", ""),
            // It has no command that only purges. A major compaction purges all that may go.
            Upkeep::GarbageCollect | Upkeep::CompactSome { .. } => {
                (Post, "compaction", "?flush_memtables=false")
            }
            Upkeep::Cleanup => (Post, "cleanup", ""),
            Upkeep::Scrub => (Get, "scrub", SCRUB_OPTIONS),
            Upkeep::UpgradeSstables => (Get, "upgrade_sstables", "?exclude_current_version=false"),
            // Its indexes are views, which no command builds again.
            Upkeep::RebuildIndexes => return Ok(()),
        };
        let path = format!("/storage_service/keyspace_{work}/{}{options}", escaped(keyspace));
        run_upkeep(node, method, &path, wait)
    }

    fn scrub_table(&self, node: &Node, keyspace: &str, table: &str, wait: &Wait) -> Outcome {
        let path = format!(
            "/storage_service/keyspace_scrub/{}{SCRUB_OPTIONS}&cf={}",
            escaped(keyspace),
            escaped(table)
        );
        run_upkeep(node, Get, &path, wait)
    }

    fn snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/storage_service/snapshots?tag={tag}&kn={}", escaped(keyspace)), wait)
    }

    fn clear_snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome {
        let path = format!("/storage_service/snapshots?tag={tag}&kn={}", escaped(keyspace));
        node.call(Method::Delete, &path, wait).map(drop)
    }

    fn upload_folder(&self, _: RestoreKind) -> Option<&'static str> {
        Some("upload")
    }

    /// It has no import apart from the refresh.
    fn load(&self, node: &Node, kind: RestoreKind, table: &StoredTable, _: &str, wait: &Wait) -> Outcome {
        let (keyspace, name, streams) =
            (escaped(&table.keyspace), escaped(&table.name), kind == RestoreKind::Loader);
        node.post(&format!("/storage_service/sstables/{keyspace}?cf={name}&load_and_stream={streams}"), wait)
    }

    fn overload(&self, node: &Node, deadline: Option<u16>, wait: &Wait) -> Outcome {
        match deadline {
            Some(deadline) => self.overloads.squeeze(node, deadline, wait),
            None => self.overloads.relieve(node, wait),
        }
    }

    fn holds_streams(&self) -> bool {
        false
    }

    fn chore(&self, node: &Node, chore: Chore, wait: &Wait) -> Outcome {
        match chore {
            Chore::FlushSystem => self.release_commit_log(node, wait),
            Chore::DropCaches => node.post("/system/drop_sstable_caches", wait),
            // It keeps no cache on disk.
            Chore::SaveCaches => Ok(()),
        }
    }

    fn drain(&self, node: &Node, wait: &Wait) -> Outcome {
        node.post("/storage_service/drain", wait)
    }

    /// Only a flush of all tables empties the commit log.
    fn release_commit_log(&self, node: &Node, wait: &Wait) -> Outcome {
        node.post("/storage_service/flush", wait)
    }

    fn repair(&self, node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
        impossible_if(NO_KEYSPACE, repair::keyspace(node, kind, keyspace, wait))
    }

    fn store_hints(&self, node: &Node, stores: bool, wait: &Wait) -> Outcome {
        node.post(&format!("/storage_proxy/hinted_handoff_enabled?enable={stores}"), wait)
    }

    fn delivers_hints_when_off(&self) -> bool {
        false
    }

    fn replay_batches(&self, node: &Node, wait: &Wait) -> Outcome {
        batch_log::replay(node, wait)
    }

    fn deliver_hints(&self, node: &Node, peers: &str, wait: &Wait) -> Outcome {
        let path = format!("/hinted_handoff/sync_point?target_hosts={peers}");
        let sync_point: String = parse(&node.call(Post, &path, wait)?)?;
        let path = format!("/hinted_handoff/sync_point?timeout=1&id={}", escaped(&sync_point));
        wait.until(|| {
            let is_done = node.get::<String>(&path, wait)? == "DONE";
            Ok((!is_done).then(|| format!("{} still has hints", node.id)))
        })
    }

    fn before_ring_change(&self, node: &Node, wait: &Wait) -> Outcome {
        tablets::balance(node, true, wait)
    }

    fn after_ring_change(&self, node: &Node, wait: &Wait) -> Outcome {
        tablets::settle(node, wait)
    }

    fn decommission(&self, node: &Node, _: &str, wait: &Wait) -> Outcome {
        impossible_if(TOO_FEW_NODES, node.post("/storage_service/decommission", wait))
    }

    fn move_tablet(&self, nodes: &[Arc<Node>], keyspace: &str, choice: u64, wait: &Wait) -> Outcome {
        let host_ids = self.host_ids.lock().clone();
        tablets::migrate(nodes, &host_ids, keyspace, choice, wait)
    }

    fn resize_tablets(&self, node: &Node, keyspace: &str, count: fn(usize) -> usize, wait: &Wait) -> Outcome {
        impossible_if(NO_TABLET_COUNTS, tablets::resize(node, keyspace, count, wait))
    }
}

/// The API tells a refusal from a failure only by its words.
fn impossible_if<T>(signs: &[&str], outcome: Outcome<T>) -> Outcome<T> {
    match outcome {
        Err(error @ ActionError::Failed(_)) if signs.iter().any(|sign| error.to_string().contains(sign)) => {
            impossible(error)
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_that_cannot_resize_tablets_has_not_failed_at_it() {
        let outcome = |message| impossible_if::<()>(NO_TABLET_COUNTS, failed(message));
        assert!(matches!(outcome("Unknown tablet hint 'max_tablet_count'"), Err(ActionError::Impossible(_))));
        assert!(matches!(outcome("Unknown property 'tablets'"), Err(ActionError::Impossible(_))));
        assert!(matches!(outcome("std::bad_alloc"), Err(ActionError::Failed(_))));
    }
}
