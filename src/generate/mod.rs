//! Pure functions from a seed to keys, values, steps, queries and schema changes.
//!
//! Operation *i* visits one slot of one table. A slot holds a [`Family`]: up to three partitions
//! whose keys differ in one column, so that `IN` can name them together. A visit applies the next
//! few steps of the family's history. When the history ends, the slot's next generation begins.

mod added;
mod asker;
mod bounds;
mod cause;
mod changes;
mod constraints;
mod divergence;
mod edges;
mod expressions;
mod family;
mod faults;
mod filters;
mod forbidden;
mod framing;
mod keys;
mod limits;
mod mutations;
mod odd_values;
mod profile;
mod queries;
pub mod race;
mod ratios;
mod rising;
mod schedule;
mod selections;
mod server_settings;
mod settings;
mod shape;
mod step_cache;
mod steps;
mod storage;
mod stream;
mod table;
mod values;
mod views;
mod workload;

pub use cause::{Cause, NodeStep};
pub use changes::change_operation;
pub use divergence::{Spread, leaves_out_read_repair};
pub use family::{Family, Progress};
pub use faults::{Audit, Fault, FaultKind, FaultPlan, Move, Stage, machine};
pub use limits::{LimitCase, limit_cases, limits_table};
pub use profile::Profile;
pub use queries::Replicas;
pub use ratios::{RatioOverlay, Ratios, Rules};
pub use schedule::{Distribution, Place, Schedule, Shard};
pub use server_settings::server_settings;
pub use settings::{Avoidance, Issues, Settings};
pub use shape::{OddKeys, Shape, Width};
pub use storage::{StorageOptions, row_cache};
pub use table::TableWork;
pub use values::Sizes;
pub use workload::Workload;

#[cfg(test)]
mod digests;
#[cfg(test)]
pub mod tests;
