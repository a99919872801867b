//! A run acts and records. What the records amount to is for `check` to say.
//!
//! [`setup`] fits the work to the servers and makes the keyspace. [`lead`] takes the [`worker`] threads
//! through phases, and they all meet in [`state`]. Between two phases no request is under way, which is
//! the barrier at which the warm-up ends, the schema changes and the sweep begins.

mod config;
#[cfg(feature = "bench")]
mod dry;
mod lead;
pub mod race;
mod setup;
mod state;

mod verify;
mod worker;

pub use config::{Config, Flushing, Mode, NeedsFlag, Oracle, Sweep, WorkloadKind};
#[cfg(feature = "bench")]
pub use dry::run_dry;
pub use lead::{Job, run};
pub use setup::{
    Intent, SchemaChoice, Wishes, fit_faults, fit_layout, generator_of, lacks, prepare, steer_definitions,
};
pub use verify::verify;
