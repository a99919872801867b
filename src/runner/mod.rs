//! One run from its typed specification: fill in the defaults, refuse what cannot work, connect, run, report.
//!
//! The command line and the hunt both make a [`Spec`], and a [`Runner`] performs it.

mod baseline;
mod clusters;
mod command_line;
mod course;
mod ended;
mod judged;
mod lengths;
mod local;
mod outputs;
mod perform;
mod scenarios;
mod schema;
mod spec;
mod targets;
mod trials;
mod workload;

pub use baseline::BaselineTrial;
pub use command_line::CommandLine;
pub use course::CourseSpec;
pub use ended::{Finished, despite};
pub use lengths::Lengths;
pub use local::LocalSpec;
pub use outputs::OutputSpec;
#[cfg(feature = "bench")]
pub use perform::block_on;
pub use perform::{Runner, input};
pub use schema::{FeatureSpec, SchemaSpec};
pub use spec::{Plan, Spec};
pub use targets::{Location, Target, Targets};
pub use workload::WorkloadSpec;
