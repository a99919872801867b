//! Lowers a running node's limits through `system.config`, and puts them back.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde::Deserialize;

use crate::cql::quoted;
use crate::dialect::NodeId;
use crate::local::node::Node;
use crate::local::wait::{Outcome, Wait, retried};

const CONCURRENCY: &str = "max_concurrent_requests_per_shard";
const DEADLINES: [&str; 3] =
    ["read_request_timeout_in_ms", "range_request_timeout_in_ms", "write_request_timeout_in_ms"];

#[derive(Deserialize)]
struct Setting {
    name: String,
    value: String,
}

/// For each node that is overloaded, its own settings.
#[derive(Default)]
pub struct Overloads(Mutex<BTreeMap<NodeId, Vec<Setting>>>);

/// The node may shed this request too.
fn set(node: &Node, name: &str, value: &str, wait: &Wait) -> Outcome {
    let statement =
        format!("UPDATE system.config SET value = {} WHERE name = {}", quoted(value), quoted(name));
    wait.until(|| retried(node.query::<()>(&statement, wait).map(|_| None)))
}

impl Overloads {
    pub fn squeeze(&self, node: &Node, deadline: u16, wait: &Wait) -> Outcome {
        let mut own: Vec<Setting> = node.query("SELECT JSON name, value FROM system.config", wait)?;
        own.retain(|setting| setting.name == CONCURRENCY || DEADLINES.contains(&&*setting.name));
        self.0.lock().insert(node.id, own);
        DEADLINES.iter().try_for_each(|name| set(node, name, &deadline.to_string(), wait))?;
        set(node, CONCURRENCY, "1", wait)
    }

    pub fn relieve(&self, node: &Node, wait: &Wait) -> Outcome {
        let own = self.0.lock().remove(&node.id).unwrap_or_default();
        own.iter().try_for_each(|setting| set(node, &setting.name, &setting.value, wait))
    }
}
