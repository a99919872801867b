//! The contended workload: what several clients send to one partition at the same time.
//!
//! The work comes in rounds. Each has a [`Plan`] of about a hundred calls, and partitions of its own.

mod alteration;
mod call;
mod plan;
mod shape;
mod statement;

pub use alteration::Alteration;
pub use call::{
    COUNTERS, Call, Cells, Collection, Edit, MOST_CALLS, Mark, PARTS, ROWS, Read, STATIC_CELL, Source, Step,
    Test,
};
pub use plan::{Kind, Plan};
pub use shape::{PREFIX, Shape, column};
pub use statement::{Cql, Target};
