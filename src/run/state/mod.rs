//! What the threads of a run have in common: a context that never changes, and small types with one job each.

mod calm;
mod context;
mod dispenser;
mod evidence;
mod expiry;
mod foreign;
mod gates;
mod partitions;
mod phase;
mod refused;
mod run;
mod sweep_plan;
mod tallies;
mod unanswered;

pub use context::{ClusterView, Context};
pub use dispenser::Dispenser;
pub use evidence::{Evidence, Inbox, Suspect, Trail, history_id};
pub use foreign::LogOptions;
pub use partitions::Partitions;
pub use phase::{AuditPlan, Divergence, Phase, Replica, Task};
pub use refused::RefusedWrites;
pub use run::Run;
pub use sweep_plan::{Entry, SweepPlan};
pub use unanswered::LateWrites;
