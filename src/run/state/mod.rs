//! What the threads of a run have in common.

mod clock;
mod dispenser;
mod evidence;
mod phase;
mod refused;
mod shared;
mod sweep_plan;

pub use clock::Clock;
#[cfg(feature = "bench")]
pub use dispenser::Dispenser;
pub use evidence::{Evidence, Lost, Trail, history_id};
pub use phase::{AuditPlan, Divergence, Phase, Replica, Task};
pub use refused::RefusedWrites;
pub use shared::{ClusterView, LATE_LANDING, Shared, Signals};
pub use sweep_plan::{Entry, SweepPlan, judged_generations};
