//! Cassandra's nodes. `scripts/Node.java` starts each one, and serves the commands that are sent here.

pub mod build;
pub mod change;
mod config;
mod script;

use std::ffi::OsString;
use std::time::Duration;

use anyhow::Result;

use super::launch::Launch;
use super::manager::{Chore, NodeManager, Upkeep, View};
use super::node::{Node, escaped};
use super::site::{Site, address};
use super::tables::StoredTable;
use super::wait::{Outcome, Wait, impossible};
use crate::dialect::{Direction, NodeId, RepairKind, RestoreKind, Server};
use script::{SCRIPT, add_scripts, arguments};

pub struct Cassandra;

impl NodeManager for Cassandra {
    fn action_limit(&self) -> Duration {
        Duration::from_secs(300)
    }

    fn install(&self, site: &Site, server: &Server, wait: &Wait) -> Outcome {
        let Some(release) = server.release() else {
            return impossible(format!("Cassandra cannot be upgraded to {server}"));
        };
        add_scripts(site)?;
        site.add_file(config::SECRET_FILE, &site.api_secret)?;
        site.run_script(SCRIPT, &arguments(server, "fetch", release)?, wait)
    }

    fn configure(&self, launch: &Launch) -> Result<Vec<OsString>> {
        launch.write_settings("cassandra.yaml", config::yaml(launch))?;
        launch.site.given.probes.iter().try_for_each(|probes| probes.install(&launch.folder()))?;
        let mut command = vec![launch.site.folder.join(SCRIPT).into()];
        command.extend(arguments(launch.server, "run", launch.server.release().unwrap_or_default())?);
        command.push(launch.folder().into());
        command.extend(config::jvm_flags(launch).into_iter().map(OsString::from));
        Ok(command)
    }

    fn ignored_settings(&self, node: &Node, keys: &[&String], _: &Wait) -> Outcome<Vec<String>> {
        let impossible = config::impossible_settings(&node.folder());
        Ok(keys.iter().filter(|key| impossible.contains(&key.as_str())).map(|key| key.to_string()).collect())
    }

    fn view(&self, node: &Node, wait: &Wait) -> Outcome<View> {
        node.get("/view", wait)
    }

    fn convict(&self, node: &Node, peer: NodeId, wait: &Wait) -> Outcome {
        node.post(&format!("/convict/{}", address(peer)), wait)
    }

    fn cut(&self, node: &Node, peers: Option<Vec<NodeId>>, direction: Direction, wait: &Wait) -> Outcome {
        let addresses = |peers: Vec<NodeId>| {
            Vec::from_iter(peers.into_iter().map(|peer| address(peer).to_string())).join(",")
        };
        let peers = peers.map_or("all".to_owned(), addresses);
        let unless = |other_way| if direction == other_way { "none" } else { &peers };
        node.post(&format!("/cut/{}/{}", unless(Direction::Outward), unless(Direction::Inward)), wait)
    }

    fn heal(&self, node: &Node, _: &dyn Fn() -> Outcome, wait: &Wait) -> Outcome {
        node.post("/cut/none/none", wait)
    }

    fn upkeep(&self, node: &Node, upkeep: Upkeep, keyspace: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/{upkeep}/{}", escaped(keyspace)), wait)
    }

    fn scrub_table(&self, node: &Node, keyspace: &str, table: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/scrub/{}/{}", escaped(keyspace), escaped(table)), wait)
    }

    fn salvage(&self, node: &Node, keyspace: &str, table: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/salvage/{}/{}", escaped(keyspace), escaped(table)), wait)
    }

    fn snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/snapshot/{}/{tag}", escaped(keyspace)), wait)
    }

    fn clear_snapshot(&self, node: &Node, keyspace: &str, tag: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/clear-snapshot/{}/{tag}", escaped(keyspace)), wait)
    }

    fn upload_folder(&self, kind: RestoreKind) -> Option<&'static str> {
        (kind == RestoreKind::Refresh).then_some("")
    }

    fn load(
        &self,
        node: &Node,
        kind: RestoreKind,
        table: &StoredTable,
        staging: &str,
        wait: &Wait,
    ) -> Outcome {
        let command = match kind {
            RestoreKind::Import => "import",
            RestoreKind::Refresh => "refresh",
            RestoreKind::Loader => "bulk-load",
        };
        node.post(
            &format!("/{command}/{}/{}/{staging}", escaped(&table.keyspace), escaped(&table.name)),
            wait,
        )
    }

    fn overload(&self, node: &Node, deadline: Option<u16>, wait: &Wait) -> Outcome {
        node.post(&deadline.map_or("/relieve".to_owned(), |millis| format!("/overload/{millis}")), wait)
    }

    fn holds_streams(&self) -> bool {
        true
    }

    fn chore(&self, node: &Node, chore: Chore, wait: &Wait) -> Outcome {
        node.post(&format!("/{chore}"), wait)
    }

    fn repair(&self, node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
        let keyspace = escaped(keyspace);
        let path = match kind {
            RepairKind::Full => format!("/repair/{keyspace}/false"),
            RepairKind::Incremental => format!("/repair/{keyspace}/true"),
            RepairKind::Range { start, end } => format!("/repair-range/{keyspace}/{start}/{end}"),
        };
        node.post(&path, wait)
    }

    fn store_hints(&self, node: &Node, stores: bool, wait: &Wait) -> Outcome {
        node.post(&format!("/hints/{stores}"), wait)
    }

    fn delivers_hints_when_off(&self) -> bool {
        true
    }

    fn replay_batches(&self, node: &Node, wait: &Wait) -> Outcome {
        node.post("/replay-batches", wait)
    }

    fn deliver_hints(&self, node: &Node, peers: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/deliver-hints/{peers}"), wait)
    }

    fn after_new_members(&self, node: &Node, wait: &Wait) -> Outcome {
        node.post("/spread-metadata", wait)
    }

    fn decommission(&self, node: &Node, keyspace: &str, wait: &Wait) -> Outcome {
        node.post(&format!("/decommission/{}", escaped(keyspace)), wait)
    }

    fn drain(&self, node: &Node, wait: &Wait) -> Outcome {
        node.post("/drain", wait)
    }
}
