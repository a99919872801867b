//! Does something to the nodes of a local cluster. Each function blocks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::dialect::Action;
use crate::history::{Breakdown, FaultTimeline};
use crate::local::{ActionError, LocalCluster, Scope};

/// Why an action was not done.
pub enum Mishap {
    /// The cluster is in no state for it.
    Impossible(String),
    Breakdown(Breakdown),
    Stopped,
}

pub fn act(
    cluster: &Arc<LocalCluster>,
    timeline: &FaultTimeline,
    action: &Action,
    scope: &Scope,
    is_stopped: &dyn Fn() -> bool,
) -> Result<(), Mishap> {
    timeline.note_action(action, Instant::now());
    let outcome = cluster.perform(action, scope, is_stopped);
    timeline.note_done(action, Instant::now());
    outcome.map_err(|error| mishap(action, error))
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
