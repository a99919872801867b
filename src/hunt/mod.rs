//! Many runs: vary them, and group what is found.
//!
//! [`campaign`] is the loop. [`sessions`] chooses the cluster by the [`shares`] of time, and [`choice`] each run's
//! table and workload. Both fill in only the options that the user left open in a run's specification.
//! [`triage`] shrinks each finding, [`group`] sorts the findings into bugs, and [`publish`] writes the reports.

mod accept;
mod agreement;
mod aim;
mod avoid;
mod bisect;
mod bug_report;
mod campaign;
mod choice;
mod folder;
mod group;
mod markdown;
mod marks;
mod occurrence;
mod options;
mod page;
mod publish;
mod record;
mod sessions;
mod shares;
mod trace;
mod triage;
mod trigger;

pub use accept::Acceptance;
pub use agreement::Agreement;
pub use bisect::{Case, bisect};
pub use campaign::Hunt;
pub use options::{HuntOptions, Storage};
