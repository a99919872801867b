//! Pure checkers over a history, a file for each; the table of excuses; and the exit status.

pub mod change_log;
mod compare;
pub mod condition;
mod difference;
mod excuse;
mod finding;
pub mod forbidden;
pub mod hunt;
mod inexact;
mod limit;
pub mod liveness;
mod mismatch;
pub mod node;
pub mod pages;
pub mod paging;
pub mod race;
pub mod read;
pub mod scan;
mod search;
mod simplify;
mod status;
mod verdict;
pub mod write;

pub use compare::{Comparer, Tolerance};
pub use difference::Discrepancy;
pub use excuse::{Excuse, Excuses};
pub use finding::{Finding, Fragments, Retry, Server, likely_cause};
pub use mismatch::{Answer, Blame, Mismatch, Symptom};
pub use race::Race;
pub use simplify::{is_as_decidable, simpler_queries, without_each};
pub use status::{Conclusion, Status, Work};
pub use verdict::{judge, judge_write};
