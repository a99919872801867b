//! The flags that decide which statements a seed gives.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{ArgAction, Args, ValueEnum};

use super::command_line::CommandLine;
use super::{gemini, parse};
use crate::features::{Feature, Features, Level};
use crate::generate::{
    Cause, Distribution, Issues, Profile, Ratios, Rules, Schedule, Settings, Shard, Sizes,
};
use crate::run::{Intent, SchemaChoice};
use crate::schema::{Replication, Schema, input, parse_options, random};

const MOST_PARTITIONS: u64 = 1 << 34;
const SMALL_LENGTH: usize = 20;
const USUAL_BLOB_LENGTH: usize = 10_000;
const USUAL_KEY_LENGTH: usize = 22;
#[rustfmt::skip]
const FOR_RANDOM_SCHEMAS: [&str; 8] = [
    "schema-seed", "max-tables", "min-partition-keys", "max-partition-keys", "min-clustering-keys",
    "max-clustering-keys", "min-columns", "max-columns",
];

/// Those of one `--table-options`.
type Options = Vec<(String, String)>;

#[derive(Args, Clone)]
#[command(next_help_heading = "Schema")]
pub struct SchemaSource {
    /// A schema in castor's YAML, Gemini's JSON or CQL, or a cassandra-stress profile [default: a random one]
    #[arg(long, value_name = "FILE")]
    pub schema: Option<PathBuf>,
    /// The seed of a random schema [default: --seed]
    #[arg(long, value_name = "SEED", value_parser = parse::seed)]
    pub schema_seed: Option<u64>,
    /// The version of the generator, which decides what a seed gives [default: the latest; in read mode, the keyspace's]
    #[arg(long, value_name = "N", value_parser = parse::generator)]
    pub generator: Option<u32>,
    /// Whether a keyspace on ScyllaDB has tablets or vnodes [default: as the server has it]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub tablets: Option<bool>,
    /// Use this keyspace in place of the schema's [default for CQL: castor_ and the file's]
    #[arg(long, value_name = "NAME")]
    keyspace: Option<String>,
    /// `simple`, `network`, or a CQL map
    #[arg(long, value_name = "STRATEGY")]
    replication_strategy: Option<Replication>,
    #[arg(long, value_name = "STRATEGY")]
    oracle_replication_strategy: Option<Replication>,
    /// An option for every table, such as gc_grace_seconds=60; may be repeated, or joined by AND
    #[arg(long, value_name = "NAME=VALUE", value_parser = |text: &str| parse_options(text).map_err(|error| format!("{error:#}")))]
    table_options: Vec<Options>,
    /// [default: 1, or 2 if counters are asked for beside views or transactions]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=200))]
    max_tables: Option<u16>,
    #[arg(long, value_name = "N", default_value_t = 1)]
    min_partition_keys: usize,
    #[arg(long, value_name = "N", default_value_t = 8)]
    max_partition_keys: usize,
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_clustering_keys: usize,
    #[arg(long, value_name = "N", default_value_t = 5)]
    max_clustering_keys: usize,
    #[arg(long, value_name = "N", default_value_t = 5)]
    min_columns: usize,
    #[arg(long, value_name = "N", default_value_t = 12)]
    max_columns: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Features")]
pub struct FeatureFlags {
    /// How much of CQL to use
    #[arg(long, value_name = "LEVEL", default_value = "normal", value_parser = parse::one_of::<Level>())]
    cql_features: Level,
    /// Lightweight transactions [default: only at `all`]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    use_lwt: Option<bool>,
    /// Whether a random schema has a table of counters [default: some do at `all`]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    use_counters: Option<bool>,
    /// Whether a random schema has a view [default: some do at `all`]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    materialized_views: Option<bool>,
    /// Features to leave out, comma-separated
    #[arg(long, value_name = "FEATURES", value_delimiter = ',', hide_possible_values = true, value_parser = parse::one_of::<Feature>())]
    without: Vec<Feature>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum KnownIssues {
    Avoid,
    Report,
}

#[derive(Args)]
#[command(next_help_heading = "Workload")]
pub struct WorkloadFlags {
    /// A number, or `random`
    #[arg(short, long, default_value = "random", value_parser = parse::seed)]
    pub seed: u64,
    /// The partitions in each table's pool
    #[arg(long, value_name = "N", default_value_t = 2_000_000, value_parser = clap::value_parser!(u64).range(1..=MOST_PARTITIONS))]
    partition_count: u64,
    /// Let the pool grow to this size during the run
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_PARTITIONS))]
    max_partition_count: Option<u64>,
    /// Which partitions of the pool get the most work
    #[arg(long, value_name = "SHAPE", default_value = "uniform", value_parser = parse::one_of::<Distribution>())]
    partition_key_distribution: Distribution,
    /// The centre of `normal`, as a share of the pool
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = parse::share)]
    normal_dist_mean: f64,
    /// The spread of `normal`, as a share of the pool
    #[arg(long, value_name = "SHARE", default_value_t = 0.15, value_parser = parse::share)]
    normal_dist_sigma: f64,
    /// The mix of statements: JSON, or a file of it
    #[arg(long, value_name = "JSON")]
    statement_ratios: Option<String>,
    /// Whether to steer round the bugs that are open in the server's release
    #[arg(long, value_name = "POLICY", default_value = "avoid")]
    known_issues: KnownIssues,
    /// Steer round a bug that has been found: the `needs:` line of its minimal.cql; may be repeated
    #[arg(long, value_name = "MARKS")]
    avoid: Vec<Cause>,
    /// Do share I of N of the seed's work, beside N-1 other processes; I counts from 0 or from 1
    #[arg(long, value_name = "I/N", default_value = "0/1", hide_default_value = true)]
    pub shard: Shard,
    /// Let the servers date the writes
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    pub use_server_timestamps: bool,
    #[command(flatten)]
    pub source: SchemaSource,
    #[command(flatten)]
    pub features: FeatureFlags,
    #[command(flatten)]
    lengths: LengthFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum DatasetSize {
    Large,
    Small,
}

#[derive(Args)]
#[command(next_help_heading = "Value lengths, in bytes")]
struct LengthFlags {
    /// `small` keeps strings and blobs outside the partition key to 20 bytes
    #[arg(long, value_name = "SIZE", default_value = "large")]
    dataset_size: DatasetSize,
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_string_length: usize,
    #[arg(long, value_name = "N", default_value_t = 1024)]
    max_string_length: usize,
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_blob_length: usize,
    /// [default: 10000, and a rare blob past a megabyte with --cql-features all]
    #[arg(long, value_name = "N")]
    max_blob_length: Option<usize>,
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_pk_string_length: usize,
    /// [default: 22, or the minimum if that is more]
    #[arg(long, value_name = "N")]
    max_pk_string_length: Option<usize>,
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_pk_blob_length: usize,
    /// [default: 22, or the minimum if that is more]
    #[arg(long, value_name = "N")]
    max_pk_blob_length: Option<usize>,
}

/// The range that `--min-NAME` and `--max-NAME` give.
fn range(
    name: &str,
    min: usize,
    max: usize,
    allowed: RangeInclusive<usize>,
) -> Result<RangeInclusive<usize>> {
    ensure!(min <= max, "--min-{name} ({min}) is above --max-{name} ({max})");
    ensure!(
        allowed.contains(&min) && allowed.contains(&max),
        "--min-{name} and --max-{name} must lie from {} to {}",
        allowed.start(),
        allowed.end()
    );
    Ok(min..=max)
}

impl LengthFlags {
    fn sizes(&self, profile: &'static Profile) -> Result<Sizes> {
        let most = if self.dataset_size == DatasetSize::Small { SMALL_LENGTH } else { usize::MAX };
        let range = |name, min, max| {
            range(name, min, max, 0..=1 << 20).map(|range| most.min(*range.start())..=most.min(*range.end()))
        };
        Ok(Sizes {
            odds: &profile.values,
            string: range("string-length", self.min_string_length, self.max_string_length)?,
            blob: range(
                "blob-length",
                self.min_blob_length,
                self.max_blob_length.unwrap_or(USUAL_BLOB_LENGTH),
            )?,
        })
    }

    /// The features whose values would be longer than these flags allow.
    fn ruled_out(&self) -> Vec<Feature> {
        let mut features = Vec::new();
        if self.max_blob_length.is_some() || self.dataset_size == DatasetSize::Small {
            features.push(Feature::LargeValues);
        }
        if self.max_pk_blob_length.is_some() {
            features.push(Feature::CollidingTokens);
        }
        features
    }

    fn key_sizes(&self, profile: &'static Profile) -> Result<Sizes> {
        let range = |name, min: usize, max: Option<usize>| {
            ensure!(max != Some(0), "a partition key cannot be empty");
            range(name, min, max.unwrap_or(min.max(USUAL_KEY_LENGTH)), 0..=1000)
        };
        Ok(Sizes {
            odds: &profile.values,
            string: range("pk-string-length", self.min_pk_string_length, self.max_pk_string_length)?,
            blob: range("pk-blob-length", self.min_pk_blob_length, self.max_pk_blob_length)?,
        })
    }
}

impl FeatureFlags {
    /// The flags that were given for one feature each.
    fn switches(&self) -> impl Iterator<Item = (&'static str, Feature, bool)> {
        let switches = [
            ("use-lwt", Feature::Lwt, self.use_lwt),
            ("use-counters", Feature::Counters, self.use_counters),
            ("materialized-views", Feature::Views, self.materialized_views),
        ];
        switches.into_iter().filter_map(|(flag, feature, on)| Some((flag, feature, on?)))
    }

    /// The features that were asked for by name. Generator 1 leaves them to chance.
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

    /// A remark for each of those flags that this schema leaves without its effect.
    pub fn unmet(&self, source: &SchemaSource, schema: &Schema) -> Vec<String> {
        let is_unmet = |&(_, feature, on): &(&str, Feature, bool)| {
            schema.has_table_for(feature) != on && (on || feature != Feature::Lwt)
        };
        let remark = |(flag, feature, on)| {
            let has = match (feature, on) {
                (Feature::Views, true) => "no view",
                (Feature::Views, false) => "a view",
                (Feature::Counters, true) => "no counter",
                (Feature::Counters, false) => "counters",
                _ => "only tables of counters",
            };
            let cause = if source.schema.is_some() {
                "a file is taken as it is"
            } else if source.profile().version == 1 {
                "generator 1 leaves that to the seed"
            } else {
                "counters need a table and a column of their own; see --max-tables and --max-columns"
            };
            format!("--{flag}={on} has no effect: the schema has {has}, since {cause}")
        };
        self.switches().filter(is_unmet).map(remark).collect()
    }

    pub fn asked(&self) -> Features {
        let switches = self.switches().map(|(_, feature, on)| (feature, on));
        let left_out = self.without.iter().map(|&feature| (feature, false));
        switches
            .chain(left_out)
            .fold(self.cql_features.features(), |features, (feature, on)| features.set(feature, on))
    }
}

impl SchemaSource {
    /// Whether the user has a say in the tables' options.
    pub fn has_own_options(&self) -> bool {
        self.schema.is_some() || !self.table_options.is_empty()
    }

    /// The seed of the schema, if it is random.
    pub fn seed(&self, run_seed: u64) -> Option<u64> {
        self.schema.is_none().then(|| self.schema_seed.unwrap_or(run_seed))
    }

    pub fn read(&self) -> Result<Option<Schema>> {
        let Some(path) = &self.schema else { return Ok(None) };
        let schema = Schema::load(path)?;
        schema.origin.notes.iter().for_each(|note| log::info!("{}: {note}", path.display()));
        if let Some(note) = self.keyspace_note(&schema) {
            log::info!("{}: {note}", path.display());
        }
        Ok(Some(schema))
    }

    pub fn log_idle_flags(&self, given: &CommandLine) {
        let idle = given.names().filter(|name| self.schema.is_some() && FOR_RANDOM_SCHEMAS.contains(name));
        idle.for_each(|name| {
            log::info!("--{name} shapes a random schema, and has no effect beside --schema")
        });
    }

    /// Where the tables of a CQL file go, since that is not where the file puts them.
    pub fn keyspace_note(&self, schema: &Schema) -> Option<String> {
        let keyspace = self.keyspace.as_ref().unwrap_or(&schema.keyspace);
        (!schema.origin.keyspaces.is_empty()).then(|| {
            format!("the tables go in the keyspace `{keyspace}`; those that the file names are left alone")
        })
    }

    pub fn profile(&self) -> &'static Profile {
        self.generator.and_then(Profile::of).unwrap_or(Profile::LATEST)
    }

    pub fn choice(&self, file: Option<Schema>, run_seed: u64, required: Features) -> Result<SchemaChoice> {
        // Gemini takes the replication from its schema file, whatever the flags say.
        let flags_count = !(gemini::is_called_so() && file.is_some());
        let replication = |flag: &Option<Replication>| if flags_count { flag.clone() } else { None };
        if !flags_count && self.replication_strategy.is_some() {
            log::info!("--replication-strategy has no effect beside --schema, as in Gemini");
        }
        Ok(SchemaChoice {
            seed: self.schema_seed.unwrap_or(run_seed),
            limits: self.limits(required)?,
            required,
            keyspace: self.keyspace.clone(),
            replication: replication(&self.replication_strategy),
            oracle_replication: replication(&self.oracle_replication_strategy),
            table_options: self.table_options.concat(),
            read_repair_seed: None,
            file,
        })
    }

    fn limits(&self, required: Features) -> Result<random::Limits> {
        let needs_two = required.has(Feature::Counters) && required.iter().count() > 1;
        Ok(random::Limits {
            tables: self.max_tables.unwrap_or(if needs_two { 2 } else { 1 }).into(),
            partition_keys: range(
                "partition-keys",
                self.min_partition_keys,
                self.max_partition_keys,
                1..=64,
            )?,
            clustering_keys: range(
                "clustering-keys",
                self.min_clustering_keys,
                self.max_clustering_keys,
                0..=64,
            )?,
            columns: range("columns", self.min_columns, self.max_columns, 0..=2000)?,
        })
    }
}

impl WorkloadFlags {
    fn asked_features(&self) -> Features {
        let features = self.features.asked();
        let dated = |feature| features.has(feature) && !self.use_server_timestamps;
        features
            .set(Feature::Timestamps, dated(Feature::Timestamps))
            .set(Feature::OutOfOrder, dated(Feature::OutOfOrder))
            .set(Feature::SchemaChanges, features.has(Feature::SchemaChanges) && self.shard == Shard::WHOLE)
    }

    fn ratios(&self, profile: &Profile) -> Result<Ratios> {
        let defaults = Ratios::defaults(self.features.cql_features);
        let rules =
            Rules { shares_the_rest: profile.shares_ratios, skips_unknown_keys: gemini::is_called_so() };
        match self.statement_ratios.as_deref().map(str::trim) {
            None | Some("") => Ok(defaults),
            Some(json) if json.starts_with('{') => defaults.with(json, rules).context("--statement-ratios"),
            Some(path) => {
                defaults.with(&input::read_text(Path::new(path))?, rules).with_context(|| path.to_owned())
            }
        }
    }

    pub fn intent(&self, file: Option<Schema>, profile: &'static Profile) -> Result<Intent> {
        let (lengths, most_partitions) =
            (&self.lengths, self.max_partition_count.unwrap_or(self.partition_count));
        ensure!(most_partitions >= self.partition_count, "--max-partition-count is below --partition-count");
        let settings = Settings {
            seed: self.seed,
            profile,
            features: self.asked_features().without(profile.lacks).without(&lengths.ruled_out()),
            ratios: self.ratios(profile)?,
            schedule: Schedule {
                distribution: self.partition_key_distribution,
                mean: self.normal_dist_mean,
                sigma: self.normal_dist_sigma,
            },
            partitions: self.partition_count,
            most_partitions,
            sizes: lengths.sizes(profile)?,
            key_sizes: lengths.key_sizes(profile)?,
            client_timestamps: !self.use_server_timestamps,
            replicas_may_differ: false,
            issues: Issues::default(),
            avoided: self.avoid.clone(),
            shard: self.shard,
        };
        Ok(Intent {
            schema: self.source.choice(file, self.seed, self.features.required(profile)?)?,
            settings,
            avoids_known_issues: self.known_issues == KnownIssues::Avoid,
            tablets: self.source.tablets,
            later_release: None,
            faults_purge: false,
        })
    }
}
