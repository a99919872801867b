//! All that differs between servers: abilities, DDL, error classes, and what is asynchronous.

pub mod abilities;
mod build;
pub mod change_log;
mod choices;
mod cluster;
mod ddl;
pub mod described;
mod errors;
mod functions;

pub mod logs;
mod options;
mod product;
mod refusals;
mod roster;
mod server;
mod settings;
mod startable;
mod version;

pub use build::Build;
pub use cluster::{Action, Layout, NodeId, RepairKind};
pub use errors::{Doubt, Meaning};
pub use product::{Abilities, EXTENSIONS, Product};
pub use roster::Roster;
pub use server::{Dialect, Promises};
pub use settings::Settings;
pub use startable::{OwnBuild, Server};
pub use version::Version;
