//! Keeps the steps of a fault clear of known issues.

use anyhow::Result;

use super::coordinator::Coordinator;
use crate::dialect::{Action, RepairKind, abilities};
use crate::features::Feature;
use crate::generate::{Avoidance, FaultKind, Move};
use crate::issues::{Avoid, Workaround};
use crate::schema::ddl;

fn has_fault(lead: &Coordinator, kind: FaultKind) -> bool {
    lead.run.context.config.faults.as_ref().is_some_and(|own| own.plan.kinds.contains(&kind))
}

fn count(lead: &Coordinator, issue: &Workaround, times: usize) {
    lead.run.tallies.lead.lock().avoid(&vec![Avoidance::without_loss(issue); times]);
}

/// Alters or removes actions. Returns the tables that a scrub may touch, if it may not touch all.
pub fn steer(lead: &Coordinator, moves: &mut [Move]) -> Option<Vec<String>> {
    let (settings, scrubbed) = (&lead.workload.settings, tables_to_scrub(lead));
    let splits_beside_views = has_fault(lead, FaultKind::Tablets)
        && (settings.features.has(Feature::Indexes) || settings.features.has(Feature::Views));
    for issue in &settings.issues.writes {
        for own in &mut *moves {
            let Move::Act(actions) = own else { continue };
            if splits_beside_views && matches!(issue.avoid, Avoid::MarkingRepairs) {
                count(lead, issue, stop_marking(actions));
            }
            for action in &mut *actions {
                if let Some(other) =
                    lead.workload.tables.iter().find_map(|work| issue.instead_of(action, &work.table))
                {
                    *action = other;
                    count(lead, issue, 1);
                }
            }
            let narrows =
                |action: &Action| matches!((&issue.avoid, action), (Avoid::Scrub { .. }, Action::Scrub(_)));
            let is_void = |action: &Action| narrows(action) && scrubbed.as_ref().is_some_and(Vec::is_empty);
            for action in actions.extract_if(.., |action| issue.meets_step(action) || is_void(action)) {
                log::info!("left out for the known issue {}: {action}", issue.name);
                count(lead, issue, 1);
            }
            if let Some(tables) = &scrubbed
                && actions.iter().any(narrows)
            {
                log::info!("for the known issue {}, the scrub is only of {}", issue.name, tables.join(", "));
                count(lead, issue, 1);
            }
        }
    }
    scrubbed
}

/// The tables of the races come and go, so a scrub that must name its tables leaves those out too.
fn tables_to_scrub(lead: &Coordinator) -> Option<Vec<String>> {
    let issues = &lead.workload.settings.issues.writes;
    issues.iter().find(|issue| matches!(issue.avoid, Avoid::Scrub { .. }))?;
    let tables = lead.workload.tables.iter().map(|work| &work.table);
    let safe = tables.filter(|table| !issues.iter().any(|issue| issue.bars_scrub_of(table)));
    Some(safe.map(|table| table.name.clone()).collect())
}

/// Makes each full or incremental repair one of the whole range, which marks no SSTable. Returns how many there were.
fn stop_marking(actions: &mut [Action]) -> usize {
    let mut changed = 0;
    for action in actions {
        if let Action::Repair { kind: kind @ (RepairKind::Full | RepairKind::Incremental), .. } =
            action.whole_mut()
        {
            *kind = RepairKind::Range { start: i64::MIN, end: i64::MAX };
            changed += 1;
        }
    }
    changed
}

/// Whether schema changes must wait for the end of the fault that is under way.
pub fn bars_changes(lead: &Coordinator) -> bool {
    let is_upgrade = lead.run.context.timeline().acting_fault() == Some(FaultKind::Upgrade);
    let mut issues = lead.workload.settings.issues.writes.iter();
    let issue = issues.find(|issue| is_upgrade && matches!(issue.avoid, Avoid::ChangesInUpgrade));
    issue.inspect(|issue| count(lead, issue, 1)).is_some()
}

/// What must come after these actions.
pub async fn follow(lead: &mut Coordinator<'_>, actions: &[Action]) -> Result<()> {
    let mut issues = lead.workload.settings.issues.writes.iter();
    let Some(issue) = issues.find(|issue| matches!(issue.avoid, Avoid::OldCommitLog)) else { return Ok(()) };
    let rewrites = |action: &Action| matches!(action, Action::Scrub(_) | Action::Cleanup(_));
    let kills = lead.run.context.config.faults.as_ref().is_some_and(|own| own.plan.kills());
    if !kills || !actions.iter().any(rewrites) {
        return Ok(());
    }
    log::info!("for the known issue {}, the nodes begin a new commit log", issue.name);
    count(lead, issue, 1);
    // No command does that, but the drop of a table does.
    let table = ddl::qualified(&lead.run.context.keyspace, &format!("{}_commit_log", abilities::PREFIX));
    let session = &lead.executor.clusters[0].session;
    let renew = async {
        session.define(&format!("CREATE TABLE IF NOT EXISTS {table} (p int PRIMARY KEY)")).await?;
        session.define(&format!("DROP TABLE IF EXISTS {table}")).await.map(drop)
    };
    lead.phases.wait_for(&lead.workload, renew).await.unwrap_or(Ok(()))
}
