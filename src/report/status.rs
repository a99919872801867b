//! How a run stands while it lasts.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use super::Counters;
use super::findings::Occasion;
use crate::cluster::{HostConnections, Traffic};
use crate::history::Side;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display)]
pub enum Stage {
    #[default]
    #[strum(to_string = "warming up")]
    WarmingUp,
    #[strum(to_string = "running")]
    Running,
    #[strum(to_string = "sweeping")]
    Sweeping,
}

#[derive(Default)]
pub struct Status {
    pub stage: Stage,
    pub elapsed: Duration,
    /// The share of the stage that is done, and the time that is left.
    pub progress: Option<(f64, Duration)>,
    pub counters: Counters,
    pub clusters: Vec<ClusterStatus>,
    pub findings: Vec<Occasion>,
    pub mutation_loops: u64,
    pub validation_loops: u64,
}

pub struct ClusterStatus {
    pub side: Side,
    pub traffic: Traffic,
    pub connections: BTreeMap<SocketAddr, HostConnections>,
}
