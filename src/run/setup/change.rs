//! Changes the schema on every cluster, in the middle of a run.

use anyhow::Result;
use futures_util::future::try_join_all;

use crate::cluster::{Cluster, Ddl, REPLACEMENT};
use crate::cql::Table;
use crate::schema::{Change, ddl};

/// Makes a change on every cluster. If it returns a table, that one now stands in for `table`.
pub async fn change(
    clusters: &[Cluster],
    keyspace: &str,
    table: &Table,
    change: &Change,
    epoch: u16,
) -> Result<Option<Table>> {
    let mut changed = table.clone();
    change.apply(&mut changed);
    let make = async |cluster: &Cluster| {
        let mut last = Ddl::Done;
        for statement in cluster.dialect.change(keyspace, table, change) {
            last = match change {
                // It needs every node, and checking should not wait for one that is away.
                Change::Truncate => cluster.session.define_once(&statement).await?,
                _ => cluster.session.define(&statement).await?,
            };
        }
        cluster.session.await_indexes(keyspace, &changed).await.map(|()| last)
    };
    let outcomes = try_join_all(clusters.iter().map(make)).await?;
    if *change != Change::Truncate || !outcomes.contains(&Ddl::MayRepeat) {
        return Ok(None);
    }
    // A `TRUNCATE` that may yet land would wipe later writes, so they go to a table that it cannot name.
    rename(&mut changed, &format!("{REPLACEMENT}{epoch}"));
    log::warn!(
        "a TRUNCATE of `{}` could not be confirmed; its work goes on in `{}`",
        table.name,
        changed.name
    );
    for cluster in clusters {
        for statement in ddl::drop_table(keyspace, table) {
            cluster.session.define(&statement).await?;
        }
        cluster.create_tables(keyspace, std::slice::from_ref(&changed), true).await?;
    }
    Ok(Some(changed))
}

/// Gives a table and its views the names of a replacement.
pub fn rename(table: &mut Table, name: &str) {
    name.clone_into(&mut table.name);
    table.views.iter_mut().enumerate().for_each(|(at, view)| view.name = format!("{name}_{at}"));
}
