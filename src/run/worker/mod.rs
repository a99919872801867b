//! The worker threads, and a type for each kind of loop that they run.

mod audit;
mod client;
mod loops;
mod reader;
mod refuse;
mod scan;
mod second_look;
mod step;
mod subject;
mod sweep;
mod threads;
mod uncertain;
mod validator;
mod writer;

pub use subject::Subject;
pub use threads::{Threads, panic_error};
pub use writer::CLAIM;
