//! Performs one event, and returns what was observed with its circumstances.
//!
//! The stream, the races, the limits, `verify`, replay and shrink all send through an [`Executor`].
//! It makes another attempt only when a checker of `check/` asks for one.

mod brake;
mod burst;
mod change_log;
mod clock;
mod executor;
mod forbidden;
mod keys;
mod nodes;
mod pace;
mod pages;
mod read;
mod repair;
mod schema;
mod stop;
mod write;

pub use brake::Brake;
pub use burst::burst;
pub use clock::{Clock, follow_clocks, wall_micros};
pub use executor::{
    Effort, Executor, LATER_ATTEMPT, Notice, Recorder, Routing, Stabilization, protocol_breach,
};
pub use forbidden::Refused;
pub use nodes::{Mishap, act, await_agreement};
pub use pace::Pacer;

pub use read::{AfterWrites, Examined, Expectation, Question};
pub use schema::{LATE_LANDING, change_schema, define};
pub use stop::Stop;
pub use write::{WriteOrder, Written, Wrong};
