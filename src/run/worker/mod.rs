//! The worker threads and their loops: write, read and sweep.

mod audit;
mod context;
mod deliver;
mod examine;
mod loops;
mod mutate;
mod pace;
mod refuse;
mod scan;
mod subject;
mod sweep;
mod threads;
mod validate;

pub use mutate::CLAIM;
pub use threads::{Threads, panic_error};
