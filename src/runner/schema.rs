//! Which schema a run has, and which features of CQL.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::lengths::range;
use crate::features::{Feature, Features, Level};
use crate::generate::Profile;
use crate::run::SchemaChoice;
use crate::schema::{Replication, Schema, random};

#[derive(Clone)]
pub struct SchemaSpec {
    /// `None` for a random schema.
    pub path: Option<PathBuf>,
    pub seed: Option<u64>,
    pub generator: Option<u32>,
    pub tablets: Option<bool>,
    pub keyspace: Option<String>,
    pub replication: Option<Replication>,
    pub oracle_replication: Option<Replication>,
    pub table_options: Vec<(String, String)>,
    pub max_tables: Option<usize>,
    pub min_partition_keys: Option<usize>,
    pub max_partition_keys: Option<usize>,
    pub min_clustering_keys: Option<usize>,
    pub max_clustering_keys: Option<usize>,
    pub min_columns: Option<usize>,
    pub max_columns: Option<usize>,
}

#[derive(Clone)]
pub struct FeatureSpec {
    pub level: Option<Level>,
    pub lwt: Option<bool>,
    pub counters: Option<bool>,
    pub views: Option<bool>,
    pub without: Vec<Feature>,
    pub is_as_gemini: bool,
}

impl SchemaSpec {
    pub fn profile(&self) -> &'static Profile {
        self.generator.and_then(Profile::of).unwrap_or(Profile::LATEST)
    }

    /// The flags of a random schema, each with its value.
    pub(super) fn random_flags(&self) -> [(&'static str, Option<u64>); 8] {
        let number = |count: Option<usize>| count.map(|count| count as u64);
        [
            ("schema-seed", self.seed),
            ("max-tables", number(self.max_tables)),
            ("min-partition-keys", number(self.min_partition_keys)),
            ("max-partition-keys", number(self.max_partition_keys)),
            ("min-clustering-keys", number(self.min_clustering_keys)),
            ("max-clustering-keys", number(self.max_clustering_keys)),
            ("min-columns", number(self.min_columns)),
            ("max-columns", number(self.max_columns)),
        ]
    }

    /// For a schema that is read from a cluster.
    pub fn check_not_random(&self) -> Result<()> {
        match self.random_flags().iter().find(|flag| flag.1.is_some()) {
            Some((flag, _)) => anyhow::bail!("--{flag} is for a random schema, and --test-cluster reads one"),
            None => Ok(()),
        }
    }

    /// Reads the file, and logs what it skipped or changed.
    pub fn read(&self) -> Result<Option<Schema>> {
        let Some(path) = &self.path else { return Ok(None) };
        let schema = Schema::load(path)?;
        for note in schema.origin.notes.iter().chain(&self.keyspace_note(&schema)) {
            log::info!("{}: {note}", path.display());
        }
        Ok(Some(schema))
    }

    /// Whether the user has a say in the tables' options.
    pub fn has_own_options(&self) -> bool {
        self.path.is_some() || !self.table_options.is_empty()
    }

    /// Where the tables of a CQL file go, since that is not where the file puts them.
    pub fn keyspace_note(&self, schema: &Schema) -> Option<String> {
        let keyspace = self.keyspace.as_ref().unwrap_or(&schema.keyspace);
        (!schema.origin.keyspaces.is_empty()).then(|| {
            format!("the tables go in the keyspace `{keyspace}`; those that the file names are left alone")
        })
    }

    pub fn choice(&self, file: Option<Schema>, run_seed: u64, required: Features) -> Result<SchemaChoice> {
        Ok(SchemaChoice {
            file,
            seed: self.seed.unwrap_or(run_seed),
            limits: self.limits(required)?,
            required,
            keyspace: self.keyspace.clone(),
            replication: self.replication.clone(),
            oracle_replication: self.oracle_replication.clone(),
            table_options: self.table_options.clone(),
            read_repair_seed: None,
            storage: Default::default(),
        })
    }

    fn limits(&self, required: Features) -> Result<random::Limits> {
        let needs_two_tables = required.has(Feature::Counters) && required.iter().count() > 1;
        Ok(random::Limits {
            tables: self.max_tables.unwrap_or(if needs_two_tables { 2 } else { 1 }),
            partition_keys: range(
                "partition-keys",
                self.min_partition_keys.unwrap_or(1),
                self.max_partition_keys.unwrap_or(8),
                1..=64,
            )?,
            clustering_keys: range(
                "clustering-keys",
                self.min_clustering_keys.unwrap_or(0),
                self.max_clustering_keys.unwrap_or(5),
                0..=64,
            )?,
            columns: range(
                "columns",
                self.min_columns.unwrap_or(5),
                self.max_columns.unwrap_or(12),
                0..=2000,
            )?,
        })
    }
}

impl FeatureSpec {
    pub(super) fn level(&self) -> Level {
        self.level.unwrap_or(Level::Normal)
    }

    /// The features that were switched on or off one by one, each with its flag.
    pub(super) fn switches(&self) -> impl Iterator<Item = (&'static str, Feature, bool)> {
        let switches = [
            ("use-lwt", Feature::Lwt, self.lwt),
            ("use-counters", Feature::Counters, self.counters),
            ("materialized-views", Feature::Views, self.views),
        ];
        switches.into_iter().filter_map(|(flag, feature, on)| Some((flag, feature, on?)))
    }

    pub fn asked(&self) -> Features {
        let mut features = self.level().features();
        for (_, feature, on) in self.switches() {
            features = features.set(feature, on);
        }
        features.without(&self.without)
    }

    /// Gemini's tables have indexes only at `all`. Under its callers' nemeses an index may rightly stay stale.
    pub fn asked_of(&self, source: &SchemaSpec, profile: &Profile) -> Features {
        let is_geminis = self.is_as_gemini && profile.indexes_as_gemini_does && source.path.is_none();
        if is_geminis && self.level() < Level::All {
            self.asked().without(&[Feature::Indexes])
        } else {
            self.asked()
        }
    }

    /// The features that a random schema must have a table for. Generator 1 leaves them to chance.
    pub fn required(&self, profile: &Profile) -> Result<Features> {
        let mut required = Features::default();
        for (flag, feature, on) in self.switches() {
            ensure!(
                !on || !self.without.contains(&feature),
                "--{flag} and --without {feature} contradict each other"
            );
            required = required.set(feature, on && profile.version > 1);
        }
        Ok(required)
    }

    /// A file is taken as it is, so a run with it would use what the user has switched off.
    pub(super) fn check_file(&self, file: &Schema) -> Result<()> {
        for (flag, feature, on) in self.switches() {
            ensure!(
                on || feature == Feature::Lwt || !file.has_table_for(feature),
                "--{flag}=false contradicts the schema file, which has {feature}; take them out of the file, or leave out the flag"
            );
        }
        Ok(())
    }

    /// A remark for each switch that has no effect on this schema.
    pub fn unmet(&self, source: &SchemaSpec, schema: &Schema) -> Vec<String> {
        let cause = if source.path.is_some() {
            "a file is taken as it is"
        } else if source.profile().version == 1 {
            "generator 1 leaves that to the seed"
        } else {
            "counters need a table and a column of their own; see --max-tables and --max-columns"
        };
        let mut remarks = Vec::new();
        for (flag, feature, on) in self.switches() {
            let has = match (feature, on) {
                _ if schema.has_table_for(feature) == on => continue,
                (Feature::Views, true) => "no view",
                (Feature::Views, false) => "a view",
                (Feature::Counters, true) => "no counter",
                (Feature::Counters, false) => "counters",
                (_, true) => "only tables of counters",
                (_, false) => continue,
            };
            remarks.push(format!("--{flag}={on} has no effect: the schema has {has}, since {cause}"));
        }
        for feature in [Feature::Views, Feature::Counters] {
            if self.without.contains(&feature) && schema.has_table_for(feature) {
                remarks
                    .push(format!("--without {feature} leaves those of the schema in place, since {cause}"));
            }
        }
        remarks
    }
}
