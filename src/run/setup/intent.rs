//! What the user asked for, and the schema and workload that it gives on certain servers.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::cql::{Creation, Index, IndexKind, Table};
use crate::dialect::EXTENSIONS;

use crate::dialect::{Dialect, Server};
use crate::features::{Feature, Features};
use crate::generate::{Issues, Profile, Settings, StorageOptions, Workload, leaves_out_read_repair, race};
use crate::issues::{Avoid, Needs, Selection, Workaround};
use crate::run::config::Oracle;
use crate::schema::{Replication, Schema, check_identifier, ddl, random};

const NOTABLE_SKEW: Duration = Duration::from_secs(2);
const MOST_SKEW: Duration = Duration::from_secs(8);

/// A schema from a file or a random one, and what is laid over it.
#[derive(Clone)]
pub struct SchemaChoice {
    pub file: Option<Schema>,
    pub seed: u64,
    pub limits: random::Limits,
    /// The features that a random schema must have a table for.
    pub required: Features,
    pub keyspace: Option<String>,
    pub replication: Option<Replication>,
    pub oracle_replication: Option<Replication>,
    pub table_options: Vec<(String, String)>,
    /// Turns read repair off for most tables.
    pub read_repair_seed: Option<u64>,
    /// For random tables.
    pub storage: StorageOptions,
}

#[derive(Clone)]
pub struct Intent {
    pub schema: SchemaChoice,
    /// With the features that were asked for, and no known issues yet.
    pub settings: Settings,
    pub issues: Selection,
    /// `None` leaves it to the server.
    pub tablets: Option<bool>,
    /// The release that the cluster under test is upgraded to.
    pub upgrade_to: Option<Server>,
    /// Whether a fault may purge tombstones.
    pub faults_purge: bool,
}

impl SchemaChoice {
    pub fn schema(&self, profile: &Profile, features: Features) -> Result<Schema> {
        let mut schema = match &self.file {
            Some(schema) => schema.clone(),
            None => random::draw_with(
                self.seed,
                &self.limits,
                features.without(profile.lacks),
                profile.schema,
                self.required,
            ),
        };
        // The description of a keyspace that castor made has castor's own tables too.
        schema.tables.retain(|table| {
            table.name != crate::cluster::RECORD
                && ![race::PREFIX, ddl::ORIGINAL].iter().any(|own| table.name.starts_with(own))
        });
        ensure!(
            !schema.tables.is_empty(),
            "the schema has no table but `{}`, which is castor's own",
            crate::cluster::RECORD
        );
        if profile.lacks.contains(&Feature::VectorSearch) {
            schema.tables.iter_mut().for_each(leave_out_vector_indexes);
        }
        schema.keyspace = self.keyspace.clone().unwrap_or(schema.keyspace);
        check_identifier(&schema.keyspace).context("--keyspace")?;
        ensure!(
            !schema.keyspace.to_lowercase().starts_with("system"),
            "a keyspace whose name starts with `system` is the server's"
        );
        ensure!(
            !schema.origin.keyspaces.contains(&schema.keyspace),
            "--keyspace: the CQL file describes `{}`, which may hold real data; give another name, or none",
            schema.keyspace
        );
        schema.replication = self.replication.clone().unwrap_or(schema.replication);
        schema.oracle_replication = self.oracle_replication.clone().unwrap_or(schema.oracle_replication);
        schema.tables.iter_mut().for_each(|table| table.options.extend(self.table_options.iter().cloned()));
        for (number, table) in schema.tables.iter_mut().enumerate() {
            if self.file.is_none() {
                self.storage.offer(table, number);
            }
            if self.read_repair_seed.is_some_and(|seed| leaves_out_read_repair(seed, number)) {
                table.options.entry("read_repair".to_owned()).or_insert_with(|| "'NONE'".to_owned());
            }
        }
        Ok(schema)
    }
}

/// The feature without which a server cannot create this index at all.
fn index_needs(index: &Index) -> Feature {
    match index.kind {
        IndexKind::Legacy => Feature::Indexes,
        IndexKind::Sai => Feature::Sai,
        IndexKind::Local => Feature::LocalIndexes,
        IndexKind::Synchronous => Feature::SynchronousUpdates,
    }
}

fn leave_out_vector_indexes(table: &mut Table) {
    let columns = &table.columns;
    for index in table.indexes.extract_if(.., |index| columns[index.column.0].ty.is_float_vector()) {
        log::warn!("left out `{}`: this generator makes no vector index", index.name);
    }
}

/// A schema file may ask for indexes, views and constraints that a server does not have. Returns the names of those left out.
fn strip(table: &mut Table, lacks: Features) -> Vec<String> {
    for index in &mut table.indexes {
        if EXTENSIONS.contains(&index_needs(index)) && lacks.has(index_needs(index)) {
            index.kind = IndexKind::Legacy;
        }
    }
    table.views.iter_mut().for_each(|view| view.synchronous &= !lacks.has(Feature::SynchronousUpdates));
    let checks = simplify_definition(table, lacks);
    let indexes =
        table.indexes.extract_if(.., |index| lacks.has(Feature::Indexes) || lacks.has(index_needs(index)));
    let views = table.views.extract_if(.., |_| lacks.has(Feature::Views));
    indexes.map(|index| index.name).chain(views.map(|view| view.name)).chain(checks).collect()
}

/// Takes out what only the table's own `CREATE` statement has. Returns the `CHECK` clauses that are left out.
fn simplify_definition(table: &mut Table, lacks: Features) -> Vec<String> {
    if lacks.has(Feature::TableCopies) {
        table.creation = Creation::Direct;
    }
    let mut checks = Vec::new();
    for column in table.columns.iter_mut().filter(|_| lacks.has(Feature::Constraints)) {
        checks.extend(column.check_clause());
        column.constraints.clear();
    }
    checks
}

/// A known issue can keep a table from being created as it is defined. Returns those that have changed one.
pub fn steer_definitions(schema: &mut Schema, issues: &Issues) -> Vec<&'static Workaround> {
    let mut met = Vec::new();
    for table in &mut schema.tables {
        for &issue in &issues.writes {
            match issue.avoid {
                _ if !issue.meets_table(table) => continue,
                Avoid::Feature(feature @ (Feature::Constraints | Feature::TableCopies), _) => {
                    simplify_definition(table, Features::from_iter([feature]));
                }
                Avoid::Feature(Feature::Views, _) => {
                    let mut views = std::mem::take(&mut table.views);
                    views.retain(|view| {
                        !issue.meets_table(&Table { views: vec![view.clone()], ..table.clone() })
                    });
                    table.views = views;
                }
                _ => continue,
            }
            met.push(issue);
        }
    }
    met
}

impl Intent {
    /// The schema if the servers lack nothing.
    pub fn asked_schema(&self) -> Result<Schema> {
        let schema = self.schema.schema(self.settings.profile, self.settings.features)?;
        for name in schema.known_issues.iter().filter(|name| !name.starts_with("http")) {
            self.issues.register.require(name)?;
        }
        Ok(schema)
    }

    /// Refuses work that servers date by their own clocks, if those are too far apart to judge it.
    pub fn check_skew(&self, skew: Duration) -> Result<()> {
        let apart = || format!("the nodes' clocks are {} s apart", skew.as_secs());
        let dated =
            [Feature::Lwt, Feature::Cdc].into_iter().any(|feature| self.settings.features.has(feature));
        ensure!(
            skew <= MOST_SKEW || !dated && self.settings.client_timestamps,
            "{}, so transactions, CDC and the servers' timestamps cannot be judged; set the clocks, or give --without lwt,cdc",
            apart()
        );
        if skew > NOTABLE_SKEW {
            log::warn!("{}, which can make a TTL look wrong", apart());
        }
        Ok(())
    }

    /// The features that were asked for, and those that the schema file needs.
    pub(super) fn wanted(&self) -> Features {
        let tables = || self.schema.file.iter().flat_map(|file| &file.tables);
        let of_indexes = tables()
            .flat_map(|table| &table.indexes)
            .flat_map(|index| [Feature::Indexes, index_needs(index)]);
        let views = tables().flat_map(|table| &table.views);
        let of_views = views
            .flat_map(|view| [Some(Feature::Views), view.synchronous.then_some(Feature::SynchronousUpdates)])
            .flatten();
        let of_constraints = tables().any(Table::has_constraints).then_some(Feature::Constraints);
        let of_copies = tables().any(|table| !table.creation.is_direct()).then_some(Feature::TableCopies);
        self.settings
            .features
            .iter()
            .chain(of_indexes)
            .chain(of_views)
            .chain(of_constraints)
            .chain(of_copies)
            .collect()
    }

    /// The schema without what is lacking, and the names of the file's indexes and views that are left out.
    pub fn fitted_schema(&self, lacks: Features) -> Result<(Schema, Vec<String>)> {
        let mut schema = self.schema.schema(self.settings.profile, self.features_without(lacks))?;
        let left_out = schema.tables.iter_mut().flat_map(|table| strip(table, lacks)).collect();
        Ok((schema, left_out))
    }

    fn features_without(&self, lacks: Features) -> Features {
        self.settings.features.iter().filter(|&feature| !lacks.has(feature)).collect()
    }

    /// The known issues in force. The cluster under test comes first among the `dialects`.
    pub fn issues(&self, schema: &Schema, dialects: &[&Dialect], oracle: Oracle) -> Issues {
        let in_force = |dialect: &Dialect| self.issues.in_force(dialect, self.settings.profile.version);
        let listed = schema.known_issues.iter().filter_map(|name| self.issues.listed(name));
        let mut issues =
            Issues { writes: listed.clone().collect(), reads: listed.collect(), ..Issues::default() };
        let lacks = |list: &[&Workaround], issue: &Workaround| list.iter().all(|own| own.name != issue.name);
        let has_drawn_grace =
            |table: &Table| self.schema.storage.may_purge && table.options.contains_key("gc_grace_seconds");
        let purges_early = self.faults_purge
            || schema.tables.iter().any(|table| table.purges_at_once() || has_drawn_grace(table));
        let upgraded = self.upgrade_to.as_ref().map(|server| Dialect {
            release: server.clone().into(),
            build: server.build().cloned(),
            upgraded_from: Some(dialects[0].release.clone()),
            mended: Vec::new(),
            ..dialects[0].clone()
        });
        for (at, dialect) in upgraded.iter().map(|own| (0, own)).chain(dialects.iter().copied().enumerate()) {
            let purging = Dialect { purges_early: true, ..dialect.clone() };
            issues
                .after_purges
                .extend(in_force(&purging).into_iter().filter(|issue| issue.needs == Needs::EarlyPurges));
            let dialect = Dialect { purges_early: purges_early || dialect.purges_early, ..dialect.clone() };
            for issue in in_force(&dialect) {
                if lacks(&issues.writes, issue)
                    && (self.settings.profile.knows_scylla || dialect.abilities().is_known_to_generator_1)
                {
                    issues.writes.push(issue);
                }
                if lacks(&issues.reads, issue) {
                    // The model can judge alone what the oracle would get wrong.
                    if at > 0 && oracle == Oracle::Both {
                        &mut issues.oracle_reads
                    } else {
                        &mut issues.reads
                    }
                    .push(issue);
                }
            }
        }
        issues
    }

    pub fn workload(&self, schema: &Schema, lacks: Features, issues: Issues) -> Result<Workload> {
        Workload::new(
            Settings { features: self.features_without(lacks), issues, ..self.settings.clone() },
            &schema.tables,
        )
    }

    /// What a run gives on one node of a server that has every feature of its product.
    pub fn offline(&self, dialect: &Dialect) -> Result<(Schema, Workload)> {
        let lacks = dialect.plain_lacks();
        let (mut schema, _) = self.fitted_schema(lacks)?;
        let issues = self.issues(&schema, &[dialect], Oracle::Model);
        steer_definitions(&mut schema, &issues);
        let workload = self.workload(&schema, lacks, issues)?;
        Ok((schema, workload))
    }
}
