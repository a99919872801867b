//! Pure checkers over a history, a file for each; the table of excuses; and the exit status.

mod account;
mod budget;
mod ceiling;
pub mod change_log;
mod compare;
pub mod condition;
mod difference;
mod excuse;
mod finding;
pub mod forbidden;
pub mod hunt;
mod incident;
mod inexact;
mod limit;
mod liveness;
mod mismatch;
mod miss;
pub mod node;
pub mod pages;
mod paging;
pub mod race;
mod read;
pub mod scan;
mod scope;
mod search;
mod simplify;
mod starvation;
mod status;
mod tolerance;
mod uncertain;
mod verdict;
mod write;

pub use account::Account;
pub use budget::{Achieved, FaultsMade, Shortfall, past_ceilings};
pub use ceiling::Measure;
pub use compare::Comparer;
pub use difference::Discrepancy;
pub use excuse::{Effect, Excuse, Excuses};
pub use finding::{Finding, Fragments, Retry, Server, likely_cause};
pub use incident::Incident;
pub use liveness::{Liveness, Signs};
pub use mismatch::{Answer, Blame, Mismatch, Symptom};
pub use miss::{ATTEMPTS, is_hanging, is_isolated, is_silence};
pub use paging::Paging;
pub use race::Race;
pub use read::{Attempt, Decision, Each, Policy, Reply, decide};
pub use scope::{Exposure, OtherPartitions, may_be_of_foreign_ttl, may_outlive_truncate, may_strand_views};
pub use simplify::{is_as_decidable, simpler_queries, without_each};
pub use starvation::{KindCounts, Starved};
pub use status::{Conclusion, Status, Work};
pub use tolerance::Tolerance;
pub use uncertain::{judge_states, possible_writes};
pub use verdict::{judge, judge_rows, judge_write};
pub use write::{
    AfterMiss, AfterOpenAttempt, OpenAttempt, after_miss, after_open_attempt, lasting, unexplained,
};
