//! Does something to the nodes of a local cluster. Each function blocks.

use std::time::Duration;

use crate::dialect::{Action, NodeId};
use crate::history::Breakdown;
use crate::local::{ActionError, LocalCluster};

/// Why an action was not done.
pub enum Mishap {
    /// The cluster is in no state for it.
    Impossible(String),
    Breakdown(Breakdown),
    Stopped,
}

pub fn act(
    cluster: &LocalCluster,
    action: &Action,
    keyspace: &str,
    is_stopped: &dyn Fn() -> bool,
) -> Result<(), Mishap> {
    cluster.perform(action, keyspace, is_stopped).map_err(|error| mishap(action, error))
}

pub fn scrub(
    cluster: &LocalCluster,
    node: NodeId,
    keyspace: &str,
    tables: &[String],
    is_stopped: &dyn Fn() -> bool,
) -> Result<(), Mishap> {
    cluster.scrub(node, keyspace, tables, is_stopped).map_err(|error| mishap(&Action::Scrub(node), error))
}

fn mishap(action: &Action, error: ActionError) -> Mishap {
    match error {
        ActionError::Impossible(reason) => Mishap::Impossible(format!("{action}: {reason}")),
        ActionError::Failed(error) => {
            Mishap::Breakdown(Breakdown::Action(action.clone().into(), format!("{error:#}")))
        }
        ActionError::Stopped => Mishap::Stopped,
    }
}

/// Waits until every node sees every other as up.
pub fn await_agreement(
    cluster: &LocalCluster,
    limit: Duration,
    is_stopped: &dyn Fn() -> bool,
) -> Result<(), Mishap> {
    cluster.await_agreement(limit, is_stopped).map_err(|error| match error {
        ActionError::Stopped => Mishap::Stopped,
        error => Mishap::Breakdown(Breakdown::NoRecovery(error.to_string())),
    })
}
