//! Known issues: their files, what each matches, and which servers may have it.
//!
//! `files/` has one for each bug, and `docs/known-issues.md` gives their format.

mod atom;
mod cache;
mod condition;
mod facts;
mod file;
mod issue;
mod mutations;
mod predicates;
mod read;
mod register;
mod releases;
pub mod script;
mod selection;
mod subject;
mod workaround;

pub use cache::TrialCache;
pub use file::script_in;
pub use issue::{KnownIssue, Severity};
pub use read::{OtherPartitions, Read};
pub use register::{Register, is_limit};
pub use releases::Presence;
pub use selection::{Policy, Selection, presumed};
pub use subject::Written;
pub use workaround::{Avoid, Needs, Workaround};

#[cfg(test)]
mod tests;
