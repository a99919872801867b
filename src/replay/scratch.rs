//! A scratch keyspace that holds one table at a time.

use std::rc::Rc;

use anyhow::{Result, bail};

use crate::check::Finding;
use crate::cluster::{Cluster, Ddl};
use crate::cql::Table;
use crate::schema::{Change, Replication, ddl};

const MOST_REPLICAS: usize = 3;
const SCRATCH_PREFIX: &str = "castor_replay_";

/// A request went unanswered, so this performance says nothing.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Interrupted(pub String);

pub struct Scratch {
    cluster: Rc<Cluster>,
    /// As in the keyspace where the finding was made.
    pub tablets: Option<bool>,
    pub keyspace: String,
    /// Whether the keyspace exists.
    is_open: bool,
    /// The table that is there now, and every type that may be.
    table: Option<Table>,
    types: Vec<String>,
    is_reusable: bool,
}

/// The keyspace that the finding's error may name. One that an earlier release has shrunk names a scratch keyspace.
pub fn keyspace_named_by(finding: &Finding) -> &str {
    let message = finding.mismatch.symptom.refusal().map_or("", |refusal| &refusal.message);
    let mut names = message.split(|c: char| !c.is_alphanumeric() && c != '_');
    names.find(|name| name.starts_with(SCRATCH_PREFIX)).unwrap_or(&finding.keyspace)
}

impl Scratch {
    pub fn new(cluster: Rc<Cluster>, tablets: Option<bool>) -> Self {
        let keyspace = format!("{SCRATCH_PREFIX}{:08x}", rand::random::<u32>());
        Scratch {
            cluster,
            tablets,
            keyspace,
            is_open: false,
            table: None,
            types: Vec::new(),
            is_reusable: false,
        }
    }

    pub fn replication(&self, replicas: Option<u8>) -> Replication {
        Replication::with_factor(
            "NetworkTopologyStrategy",
            replicas.map_or(MOST_REPLICAS, usize::from).min(self.cluster.dialect.nodes).max(1),
        )
    }

    /// Goes on in a new keyspace, and leaves the old one as it is.
    pub fn forget(&mut self) {
        *self = Scratch::new(self.cluster.clone(), self.tablets);
    }

    /// The same on a cluster that has been started again.
    pub fn move_to(&mut self, cluster: Rc<Cluster>) {
        *self = Scratch::new(cluster, self.tablets);
    }

    /// Removes the keyspace.
    pub async fn clear(&mut self) -> Result<()> {
        if self.is_open {
            self.cluster.session.define(&ddl::drop_keyspace(&self.keyspace)).await?;
        }
        self.forget();
        Ok(())
    }

    async fn define(&self, statement: &str) -> Result<()> {
        match self.cluster.session.define(statement).await? {
            Ddl::Done => Ok(()),
            Ddl::MayRepeat => bail!(Interrupted(format!("`{statement}` got no answer"))),
        }
    }

    /// Leaves this table in it, empty.
    pub async fn set_up(&mut self, table: &Table, replicas: Option<u8>) -> Result<()> {
        let tables = std::slice::from_ref(table);
        if self.is_reusable && self.table.as_ref() == Some(table) {
            return self.define(&Change::Truncate.statements(&self.keyspace, table).concat()).await;
        }
        if !std::mem::replace(&mut self.is_open, true) {
            let replication = self.replication(replicas);
            // Nobody else has keyspaces on a local cluster, so there it needs no mark.
            if self.cluster.session.endpoint.is_local() {
                self.cluster.create_unmarked_keyspace(&self.keyspace, &replication, self.tablets).await?;
            } else {
                self.cluster.create_keyspace(&self.keyspace, &replication, self.tablets, tables).await?;
            }
        }
        let old_tables = self.table.iter().flat_map(|old| ddl::drop_table(&self.keyspace, old));
        let types = self
            .types
            .iter()
            .rev()
            .map(|name| format!("DROP TYPE IF EXISTS {}", ddl::qualified(&self.keyspace, name)));
        for statement in old_tables.chain(types) {
            self.define(&statement).await?;
        }
        self.types.clear();
        self.remember(table);
        self.cluster.create_tables(&self.keyspace, tables, false).await?;
        self.is_reusable = true;
        Ok(())
    }

    fn remember(&mut self, table: &Table) {
        let names = ddl::udts(std::slice::from_ref(table)).into_iter().map(|udt| udt.name.clone());
        self.types.extend(names.filter(|name| !self.types.contains(name)).collect::<Vec<_>>());
        (self.table, self.is_reusable) = (Some(table.clone()), false);
    }

    /// For a change that is about to be made to its table.
    pub fn note_change(&mut self, table: &Table, change: &Change) {
        let mut changed = table.clone();
        change.apply(&mut changed);
        self.remember(&changed);
    }
}
