//! Changes the schema on every cluster, in the middle of a run.

use std::time::Duration;

use anyhow::Result;
use futures_util::future::try_join_all;

use crate::cluster::{Cluster, Ddl, REPLACEMENT};
use crate::cql::Table;
use crate::execute::{Clock, Executor, change_schema};
use crate::run::state::Run;
use crate::schema::{Change, ddl};

/// Cassandra keeps the time of a drop in whole milliseconds, and a timestamp may lie a little ahead of castor's clock.
const DROP_MARGIN: Duration = Duration::from_millis(3);
/// `TTL()` is already wrong on a node whose clock is further off.
const MOST_SKEW: Duration = Duration::from_secs(10);

/// If it returns a table, that one now stands in for `table`.
pub async fn make(
    run: &Run,
    executor: Executor<'_>,
    table: &Table,
    change: &Change,
    epoch: u16,
) -> Result<Option<Table>> {
    let (Executor { clusters, keyspace, .. }, clock) = (executor, &run.context.clock);
    let _turn = run.gates.schema.enter().await;
    if change.drops_a_column(table) {
        outwait_clocks(clusters, clock).await;
    }
    let outcomes =
        try_join_all(clusters.iter().map(|cluster| change_schema(&executor, cluster, table, change))).await?;
    if matches!(change, Change::AddColumnAgain(_)) {
        outwait_clocks(clusters, clock).await;
    }
    if *change != Change::Truncate || !outcomes.contains(&Ddl::MayRepeat) {
        return Ok(None);
    }
    // A `TRUNCATE` that may yet land would wipe later writes, so they go to a table that it cannot name.
    let mut replacement = table.clone();
    rename(&mut replacement, &format!("{REPLACEMENT}{epoch}"));
    log::warn!(
        "a TRUNCATE of `{}` could not be confirmed; its work goes on in `{}`",
        table.name,
        replacement.name
    );
    for cluster in clusters {
        for statement in ddl::drop_table(keyspace, table) {
            cluster.session.define(&statement).await?;
        }
        cluster.create_tables(keyspace, std::slice::from_ref(&replacement), true).await?;
    }
    Ok(Some(replacement))
}

/// Waits until every clock, castor's and the nodes', has passed what any of them shows now.
///
/// A server dates a drop by its own clock, and hides the cells that are no newer. Cells are dated by castor's.
async fn outwait_clocks(clusters: &[Cluster], clock: &Clock) {
    let mut skew = 0;
    for cluster in clusters {
        let before = clock.micros();
        for time in cluster.session.clocks().await {
            skew = time.abs_diff(before).max(time.abs_diff(clock.micros())).max(skew);
        }
    }
    tokio::time::sleep(Duration::from_micros(skew).min(MOST_SKEW) + DROP_MARGIN).await;
}

/// Gives a table and its views the names of a replacement.
pub fn rename(table: &mut Table, name: &str) {
    name.clone_into(&mut table.name);
    table.views.iter_mut().enumerate().for_each(|(at, view)| view.name = format!("{name}_{at}"));
}
