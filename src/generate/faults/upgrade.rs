//! A rolling upgrade, in the stages that operators go through.

use std::time::Duration;

use strum::VariantArray;

use super::fault::{Audit, Fault, FaultKind, Move, Stage, act};
use crate::dialect::{Action, CompatibilityMode, Roster, Server};

/// How long the work goes on between the upgrades of two nodes.
const MIXED_VERSIONS: Duration = Duration::from_secs(15);

impl Fault {
    pub fn upgrade(roster: &Roster, from: &Server, to: &Server) -> Fault {
        // Only 5.0 starts out in the format of the release before it.
        let has_modes = !from.is_at_least(5, 0) && to.is_at_least(5, 0) && !to.is_at_least(5, 1);
        // 6.0 takes no schema change until the last node has been upgraded.
        let bears_changes = from.is_at_least(5, 1) || !to.is_at_least(5, 1);
        let mut stages = Vec::new();
        for node in roster.nodes() {
            stages.extend(outage(Action::upgrade(node, to, has_modes)));
            stages.push(if bears_changes {
                Stage::Alter(MIXED_VERSIONS)
            } else {
                Stage::UnderLoad(vec![Move::Wait(MIXED_VERSIONS)])
            });
        }
        for &mode in if has_modes { CompatibilityMode::VARIANTS } else { &[] } {
            stages.extend(
                roster.nodes().into_iter().flat_map(|node| outage(Action::SwitchMode { node, mode })),
            );
        }
        let rewrites = roster.nodes().into_iter().map(|node| act(Action::RewriteSstables(node)));
        stages.push(Stage::UnderLoad(rewrites.collect()));
        // What the new release has written must open too.
        stages.extend(roster.nodes().into_iter().take(1).flat_map(|node| outage(Action::Restart(node))));
        Fault { kind: FaultKind::Upgrade, stages }
    }
}

fn outage(restart: Action) -> [Stage; 4] {
    [
        Stage::Break,
        Stage::UnderLoad(vec![act(restart), Move::Agree]),
        Stage::Recover,
        Stage::Audit(Audit::Durable),
    ]
}
