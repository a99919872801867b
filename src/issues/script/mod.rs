//! A script as text: CQL that cqlsh can run, with comments that give the right answer and say what to do to the nodes.
//!
//! Known issues, `minimal.cql` and a script from a ticket all have this format. `docs/scripts.md` describes it.

mod action;
mod answer;
mod comment;
mod parse;
mod statement;
mod step;

pub use action::parse as parse_action;
pub use answer::{Seen, Verdict};
pub use step::{CqlScript, Request, Route, Step};

#[cfg(test)]
mod tests;
