//! Scenarios: short serial scripts, each on a table of its own, with flushes, compactions and restarts as steps.
//!
//! They are drawn as scripts and performed by the stage that replays findings, so a finding is its scenario.
//! A round of them runs side by side, and meets for the steps that affect a whole node.

mod credit;
mod draw;
mod findings;
mod lane;
mod meetings;
mod play;
mod round;
mod stock;
mod turns;

pub use play::{Job, play, side_by_side};
pub use stock::{FAULTS, Stock};

#[cfg(test)]
mod tests;
