//! Says what goes unchecked while castor cannot reach a node of a cluster that it did not start.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::check::Incident;
use crate::cluster::Cluster;
use crate::run::state::Run;

const EVERY: Duration = Duration::from_secs(1);
/// A node that is only being restarted is back sooner.
const LONG_ABSENCE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct ReachWatch {
    last_look: Option<Instant>,
    /// When each node that is out of reach is to be named. `None` once it has been.
    due: BTreeMap<SocketAddr, Option<Instant>>,
}

impl ReachWatch {
    pub fn tend(&mut self, run: &Run, clusters: &[Cluster]) {
        if self.last_look.is_some_and(|time| time.elapsed() < EVERY) {
            return;
        }
        let now = Instant::now();
        let patience = if self.last_look.replace(now).is_some() { LONG_ABSENCE } else { Duration::ZERO };
        let mut due = BTreeMap::new();
        for cluster in clusters.iter().filter(|cluster| !cluster.session.endpoint.is_local()) {
            for address in cluster.session.peers_out_of_reach() {
                let mut time = self.due.get(&address).copied().unwrap_or(Some(now + patience));
                if time.take_if(|time| *time <= now).is_some() {
                    let side = cluster.side();
                    log::warn!(
                        "cannot reach {address} of the {side} cluster. Until it can, castor sends no TRUNCATE, races no \
                         schema change, does not wait for the batch log, and cannot tell a query that is never answered. \
                         If the node has another address, add that to --{side}-cluster or give --{side}-address-map"
                    );
                    run.tallies
                        .lead
                        .lock()
                        .account
                        .excuses
                        .record(Incident::NodeOutOfReach(&address.to_string()));
                }
                due.insert(address, time);
            }
        }
        self.due = due;
    }
}
