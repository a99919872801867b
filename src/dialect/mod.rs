//! All that differs between servers: abilities, DDL, error classes, and what is asynchronous.

pub mod abilities;
mod action;
pub mod action_text;
mod build;
pub mod change_log;
mod choices;
mod ddl;
pub mod described;
mod errors;
mod functions;
mod layout;

pub mod logs;
mod options;
mod product;
mod refusals;
mod roster;
mod server;
mod settings;
mod startable;
mod version;

pub use action::{
    Action, CompatibilityMode, Direction, Flaw, NamePart, NodeId, Peers, PowerLoss, RepairKind, RestoreKind,
    Work,
};
pub use build::Build;
pub use errors::{Doubt, Meaning};
pub use layout::{Datacenters, Layout, Rigging};
pub use product::{Abilities, EXTENSIONS, Product};
pub use roster::{Presence, Roster};
pub use server::{Dialect, Promises};
pub use settings::Settings;
pub use startable::{OwnBuild, Server};
pub use version::Version;
