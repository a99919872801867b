//! Tells what a node's process has done by itself: the errors that it logged, and its exit.

use std::collections::HashSet;
use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::log::Log;
use super::process::Process;
use crate::dialect::{NodeId, Product};
use crate::history::NodeEvent;

/// An error can come a moment before its node is known to be gone.
pub const DYING: Duration = Duration::from_millis(500);

pub struct Watches {
    product: Product,
    watches: Vec<Watch>,
    /// What the first nodes said of their machine as they started. A node that starts later says it again.
    startup_errors: HashSet<String>,
    storage_errors: Vec<(NodeId, NodeEvent)>,
    /// Whether castor has had a node purge by itself. Replicas' repaired SSTables then differ for good.
    pub has_purged: bool,
}

struct Watch {
    node: NodeId,
    process: Arc<Process>,
    log: Log<File>,
    /// Errors that wait to see whether they are the last words of a node that exits.
    held: Vec<(Instant, Vec<String>)>,
    is_over: bool,
}

/// An entry's first line, without its time, its thread and its numbers.
fn wording(lines: &[String]) -> String {
    let first = lines.first().map_or("", String::as_str);
    first.split_once("] ").map_or(first, |(_, message)| message).replace(|c: char| c.is_ascii_digit(), "")
}

impl Watches {
    pub fn new(product: Product) -> Self {
        Watches {
            product,
            watches: Vec::new(),
            startup_errors: HashSet::new(),
            storage_errors: Vec::new(),
            has_purged: false,
        }
    }

    /// For a process that has finished starting. Only an empty cluster's errors answer nothing that castor did.
    pub fn add(&mut self, node: NodeId, process: Arc<Process>, is_empty: bool) -> Result<()> {
        let mut log = Log::new(self.product, File::open(&process.log).context("cannot read the node's log")?);
        let mut held = Vec::new();
        for lines in log.errors(true) {
            if is_empty || self.startup_errors.contains(&wording(&lines)) {
                log::debug!("{node} logged as it started: {}", lines.join(" "));
                self.startup_errors.insert(wording(&lines));
            } else {
                held.push((Instant::now(), lines));
            }
        }
        self.watches.push(Watch { node, process, log, held, is_over: false });
        Ok(())
    }

    pub fn note_storage_error(&mut self, node: NodeId, error: String) {
        self.storage_errors.push((node, NodeEvent::StorageFailed(error)));
    }

    pub fn events(&mut self, is_last: bool) -> Vec<(NodeId, NodeEvent)> {
        let mut events = Vec::new();
        for watch in &mut self.watches {
            events.extend(watch.events(is_last).into_iter().map(|event| (watch.node, event)));
        }
        self.watches.retain(|watch| !watch.is_over);
        events.append(&mut self.storage_errors);
        events
    }
}

impl Watch {
    /// The errors of a node that has exited by itself are in the end of its log.
    fn events(&mut self, is_last: bool) -> Vec<NodeEvent> {
        self.is_over = self.process.exit().is_some();
        let is_last = is_last || self.is_over;
        self.held.extend(self.log.errors(is_last).into_iter().map(|lines| (Instant::now(), lines)));
        if self.is_over
            && let Some(status) = self.process.own_exit()
        {
            return vec![NodeEvent::Exited { status: status.to_owned(), end_of_log: self.log.last_lines() }];
        }
        let due = self.held.extract_if(.., |held| is_last || held.0.elapsed() > 2 * DYING);
        let event = if self.process.is_excused() { NodeEvent::OnBrokenDisk } else { NodeEvent::Logged };
        due.map(|held| event(held.1)).collect()
    }
}
