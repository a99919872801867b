//! The contended workload: a thread on which several clients race in one partition, round after round.
//!
//! It has its own session, tables and counts, and goes on through the barriers of the leased workload.

mod answer;
mod changes;
mod handle;
mod racer;
mod round;
mod waiting;

pub use changes::beside_change;
pub use handle::Races;
pub use round::{Round, Track};
pub use waiting::Waiting;
