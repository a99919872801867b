//! The flags that decide which statements a seed gives.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{ArgAction, Args, ValueEnum};

use super::known_issues::SelectionFlags;
use super::{gemini, parse};
use crate::features::{Feature, Level};
use crate::files;
use crate::generate::{Cause, Distribution, RatioOverlay, Schedule, Shard};

use crate::runner::{FeatureSpec, Lengths, SchemaSpec, WorkloadSpec};
use crate::schema::{MAX_FILE_MIB, Replication, loose_json, parse_options};

const MOST_PARTITIONS: u64 = 1 << 34;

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
    generator: Option<u32>,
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
    /// [default: 1]
    #[arg(long, value_name = "N")]
    min_partition_keys: Option<usize>,
    /// [default: 8]
    #[arg(long, value_name = "N")]
    max_partition_keys: Option<usize>,
    /// [default: 0]
    #[arg(long, value_name = "N")]
    min_clustering_keys: Option<usize>,
    /// [default: 5]
    #[arg(long, value_name = "N")]
    max_clustering_keys: Option<usize>,
    /// [default: 5]
    #[arg(long, value_name = "N")]
    min_columns: Option<usize>,
    /// [default: 12]
    #[arg(long, value_name = "N")]
    max_columns: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Features")]
pub struct FeatureFlags {
    /// How much of CQL to use [default: normal]
    #[arg(long, value_name = "LEVEL", value_parser = parse::one_of::<Level>())]
    cql_features: Option<Level>,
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

#[derive(Args)]
#[command(next_help_heading = "Workload")]
pub struct WorkloadFlags {
    /// A number, or `random`
    #[arg(short, long, default_value = "random", value_parser = parse::seed)]
    pub seed: u64,
    /// The partitions in each table's pool [default: 2000000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_PARTITIONS))]
    partition_count: Option<u64>,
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
    #[command(flatten)]
    issues: SelectionFlags,
    /// Steer round a bug that has been found: the `needs:` line of its minimal.cql; may be repeated
    #[arg(long, value_name = "MARKS")]
    avoid: Vec<Cause>,
    /// Do share I of N of the seed's work, beside N-1 other processes; I counts from 0 or from 1
    #[arg(long, value_name = "I/N", default_value = "0/1", hide_default_value = true)]
    shard: Shard,
    /// Let the servers date the writes
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    use_server_timestamps: bool,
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

impl SchemaSource {
    pub fn spec(&self) -> SchemaSpec {
        // Gemini takes the replication from its schema file, whatever the flags say.
        let flags_count = !(gemini::is_called_so() && self.schema.is_some());
        SchemaSpec {
            path: self.schema.clone(),
            seed: self.schema_seed,
            generator: self.generator,
            tablets: self.tablets,
            keyspace: self.keyspace.clone(),
            replication: self.replication_strategy.clone().filter(|_| flags_count),
            oracle_replication: self.oracle_replication_strategy.clone().filter(|_| flags_count),
            table_options: self.table_options.concat(),
            max_tables: self.max_tables.map(usize::from),
            min_partition_keys: self.min_partition_keys,
            max_partition_keys: self.max_partition_keys,
            min_clustering_keys: self.min_clustering_keys,
            max_clustering_keys: self.max_clustering_keys,
            min_columns: self.min_columns,
            max_columns: self.max_columns,
        }
    }
}

impl FeatureFlags {
    pub fn spec(&self) -> FeatureSpec {
        FeatureSpec {
            level: self.cql_features,
            lwt: self.use_lwt,
            counters: self.use_counters,
            views: self.materialized_views,
            without: self.without.clone(),
            is_as_gemini: gemini::is_called_so(),
        }
    }
}

impl LengthFlags {
    fn spec(&self) -> Lengths {
        Lengths {
            are_small: self.dataset_size == DatasetSize::Small,
            string: (self.min_string_length, self.max_string_length),
            blob: (self.min_blob_length, self.max_blob_length),
            key_string: (self.min_pk_string_length, self.max_pk_string_length),
            key_blob: (self.min_pk_blob_length, self.max_pk_blob_length),
        }
    }
}

impl WorkloadFlags {
    pub fn spec(&self) -> Result<WorkloadSpec> {
        Ok(WorkloadSpec {
            seed: self.seed,
            schema: self.source.spec(),
            features: self.features.spec(),
            lengths: self.lengths.spec(),
            partitions: self.partition_count,
            most_partitions: self.max_partition_count,
            schedule: Schedule {
                distribution: self.partition_key_distribution,
                mean: self.normal_dist_mean,
                sigma: self.normal_dist_sigma,
            },
            ratios: self.statement_ratios.as_deref().map(ratios).transpose()?,
            is_lenient: gemini::is_called_so(),
            issues: self.issues.selection()?,
            avoided: self.avoid.clone(),
            shard: self.shard,
            client_timestamps: !self.use_server_timestamps,
        })
    }
}

/// The value is JSON, or the name of a file of it.
fn ratios(value: &str) -> Result<RatioOverlay> {
    match value.trim() {
        "" => Ok(RatioOverlay::new(serde_json::json!({}))),
        json if loose_json::after_comments(json).starts_with('{') => {
            RatioOverlay::parse("--statement-ratios", json)
        }
        path => RatioOverlay::parse(path, &files::read_leniently(Path::new(path), MAX_FILE_MIB)?.text),
    }
}
