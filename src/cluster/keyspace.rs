//! A keyspace: whose it is, what it holds, and creating it in the server's dialect.

use anyhow::Result;

use super::admin::text;
use super::probe::Cluster;
use crate::cql::{Field, Name, Native, Table, Type, Udt, quoted, wire};
use crate::dialect::{Dialect, abilities, change_log};
use crate::generate::race;
use crate::schema::{Change, Replication, ddl};

/// The user type that marks a keyspace as castor's. Its fields name the keyspace and the tables.
const MARKER: &str = "made_by_castor";
/// Starts the name of a table that castor made in place of another.
pub const REPLACEMENT: &str = "castor_replacement_";
/// The table that says what wrote the keyspace.
pub const RECORD: &str = "castor_record";
/// ScyllaDB keeps the state of a table's transactions in a table beside it.
const PAXOS_SUFFIX: &str = "$paxos";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ownership {
    Absent,
    Castors,
    Foreign,
}

fn within(keyspace: &str) -> String {
    format!("WHERE keyspace_name = {}", quoted(keyspace))
}

fn keyspace_field(keyspace: &str) -> String {
    format!("keyspace_{keyspace}")
}

fn table_field(table: &str) -> String {
    format!("table_{table}")
}

impl Cluster {
    pub async fn tables_in(&self, keyspace: &str) -> Result<Vec<String>> {
        Ok(self
            .session
            .strings(&format!("SELECT table_name FROM system_schema.tables {}", within(keyspace)))
            .await?)
    }

    pub async fn has_rows(&self, keyspace: &str, table: &str) -> Result<bool> {
        Ok(!self
            .session
            .strings(&format!("SELECT * FROM {} LIMIT 1", ddl::qualified(keyspace, table)))
            .await?
            .is_empty())
    }

    async fn has_several_replicas(&self, keyspace: &str) -> Result<bool> {
        let statement = format!("SELECT replication FROM system_schema.keyspaces {}", within(keyspace));
        let rows = self.session.insist(&statement).await.0?;
        let map = Type::Map(Type::Native(Native::Text).into(), Type::Native(Native::Text).into());
        let entries = rows.iter().flat_map(|row| wire::entries(&map, row.cell(0).unwrap_or_default()));
        Ok(entries.filter_map(|(_, factor)| text(Some(factor)).parse::<usize>().ok()).sum::<usize>() > 1)
    }

    /// The epoch in which a run last renamed a column or a field here, if one did.
    pub async fn last_rename(&self, keyspace: &str) -> Result<Option<u16>> {
        let ask = |what: &str| format!("SELECT {what} {}", within(keyspace));
        let mut names = self.session.strings(&ask("column_name FROM system_schema.columns")).await?;
        let types = self.session.insist(&ask("field_names FROM system_schema.types")).await.0?;
        let list = Type::List(Type::Native(Native::Text).into());
        names.extend(
            types.iter().flat_map(|row| wire::parts(&list, row.cell(0).unwrap_or_default())).map(text),
        );
        Ok(names.iter().filter_map(|name| name.strip_prefix(Change::NEW_NAME)?.parse().ok()).max())
    }

    /// `None` on a server that has no tablets at all.
    pub async fn has_tablets(&self, keyspace: &str) -> Result<Option<bool>> {
        if !self.dialect.has_tablets {
            return Ok(None);
        }
        let statement =
            format!("SELECT initial_tablets FROM system_schema.scylla_keyspaces {}", within(keyspace));
        Ok(Some(self.session.insist(&statement).await.0?.iter().any(|row| row.cell(0).is_some())))
    }

    async fn marker_fields(&self, keyspace: &str) -> Result<Vec<String>> {
        let marker = format!(
            "SELECT field_names FROM system_schema.types {} AND type_name = '{MARKER}'",
            within(keyspace)
        );
        let marker = self.session.insist(&marker).await.0?;
        let list = Type::List(Type::Native(Native::Text).into());
        Ok(marker
            .iter()
            .flat_map(|row| wire::parts(&list, row.cell(0).unwrap_or_default()))
            .map(text)
            .collect())
    }

    /// A keyspace is castor's if it has the marker, and no table that somebody else added.
    pub async fn ownership(&self, keyspace: &str) -> Result<Ownership> {
        let listed = format!("SELECT keyspace_name FROM system_schema.keyspaces {}", within(keyspace));
        if self.session.strings(&listed).await?.is_empty() {
            return Ok(Ownership::Absent);
        }
        let fields = self.marker_fields(keyspace).await?;
        let is_listed = |table: &String| {
            let base = table.trim_end_matches(PAXOS_SUFFIX).trim_end_matches(change_log::SUFFIX);
            base == RECORD
                || [REPLACEMENT, abilities::PREFIX, race::PREFIX]
                    .iter()
                    .any(|prefix| base.starts_with(prefix))
                || fields.contains(&table_field(base))
        };
        let is_ours = fields.contains(&keyspace_field(keyspace))
            && self.tables_in(keyspace).await?.iter().all(is_listed);
        Ok(if is_ours { Ownership::Castors } else { Ownership::Foreign })
    }

    /// Creates a keyspace that is marked as castor's and may hold these tables.
    pub async fn create_keyspace(
        &self,
        keyspace: &str,
        replication: &Replication,
        tablets: Option<bool>,
        tables: &[Table],
    ) -> Result<()> {
        let names =
            [keyspace_field(keyspace)].into_iter().chain(tables.iter().map(|table| table_field(&table.name)));
        let marker = Udt {
            name: MARKER.to_owned(),
            fields: names.map(|name| Field { name, ty: Type::INT }).collect(),
        };
        self.create_unmarked_keyspace(keyspace, replication, tablets).await?;
        self.session.define(&ddl::create_type(keyspace, &marker)).await.map(drop)
    }

    pub async fn create_unmarked_keyspace(
        &self,
        keyspace: &str,
        replication: &Replication,
        tablets: Option<bool>,
    ) -> Result<()> {
        let (replication, tablets) = self.dialect.keyspace(replication, tablets);
        self.session.define(&ddl::create_keyspace(keyspace, &replication, tablets)).await.map(drop)
    }

    /// Adds the tables that the marker of castor's keyspace does not name yet.
    pub async fn claim_tables(&self, keyspace: &str, tables: &[Table]) -> Result<()> {
        let fields = self.marker_fields(keyspace).await?;
        for field in
            tables.iter().map(|table| table_field(&table.name)).filter(|field| !fields.contains(field))
        {
            self.session
                .define(&format!("ALTER TYPE {} ADD {} int", ddl::qualified(keyspace, MARKER), Name(&field)))
                .await?;
        }
        Ok(())
    }

    /// Leaves a note in the keyspace, as a type that nothing uses.
    pub async fn leave_mark(&self, keyspace: &str, name: &str) -> Result<()> {
        let mark =
            Udt { name: name.to_owned(), fields: vec![Field { name: "mark".to_owned(), ty: Type::INT }] };
        self.session.define(&ddl::create_type(keyspace, &mark)).await.map(drop)
    }

    pub async fn marks(&self, keyspace: &str) -> Result<Vec<String>> {
        Ok(self
            .session
            .strings(&format!("SELECT type_name FROM system_schema.types {}", within(keyspace)))
            .await?)
    }

    pub async fn create_tables(&self, keyspace: &str, tables: &[Table], if_missing: bool) -> Result<()> {
        // On a cluster of its own, castor decides when tombstones are purged.
        let is_replicated = !self.session.endpoint.is_local() && self.has_several_replicas(keyspace).await?;
        let form = if is_replicated { Dialect::replicated_table } else { Dialect::table };
        let own: Vec<_> = tables.iter().map(|table| form(&self.dialect, table)).collect();
        for statement in ddl::create_all(keyspace, &own) {
            self.session.define(&if if_missing { ddl::if_not_exists(&statement) } else { statement }).await?;
        }
        if if_missing || !self.dialect.serves_unbuilt_indexes() {
            for table in tables {
                self.session.await_indexes(keyspace, table).await?;
            }
        }
        Ok(())
    }
}
