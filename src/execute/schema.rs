//! Changes a table's schema on one cluster.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::executor::{Effort, Executor};
use crate::check::unexplained;
use crate::cluster::{Cluster, Ddl};
use crate::cql::Table;
use crate::history::Failure;
use crate::schema::Change;

/// The time that a statement about the schema, which got no answer, is given to land.
pub const LATE_LANDING: Duration = Duration::from_secs(10);

/// Makes a change, and waits for what it builds.
pub async fn change_schema(
    executor: &Executor<'_>,
    cluster: &Cluster,
    table: &Table,
    change: &Change,
) -> Result<Ddl> {
    let mut outcome = Ddl::Done;
    for statement in cluster.dialect.change(executor.keyspace, table, change) {
        if define(executor, cluster, &statement, *change == Change::Truncate).await? == Ddl::MayRepeat {
            outcome = Ddl::MayRepeat;
            // The column may be added again, and a `DROP` that landed after that would take the new one.
            if change.drops_a_column(table) {
                tokio::time::sleep(LATE_LANDING).await;
            }
        }
    }
    let mut changed = table.clone();
    change.apply(&mut changed);
    cluster.session.await_indexes(executor.keyspace, &changed).await?;
    Ok(outcome)
}

/// Sends one statement. A `TRUNCATE` goes only once: it needs every node, and checking should not wait for one that is away.
pub async fn define(
    executor: &Executor<'_>,
    cluster: &Cluster,
    statement: &str,
    is_truncate: bool,
) -> Result<Ddl> {
    if !is_truncate {
        return cluster.session.define(statement).await;
    }
    let sent = Instant::now();
    let error = match cluster.session.define_once(statement).await {
        Ok(outcome) => return Ok(outcome),
        Err(error) => error,
    };
    let Some(failure) = error.downcast_ref::<Failure>().cloned() else { return Err(error) };
    let miss = executor.miss(cluster, failure, sent, Effort::Brief(Duration::ZERO)).await;
    if unexplained(&[miss]).is_some() { Err(error) } else { Ok(Ddl::MayRepeat) }
}
