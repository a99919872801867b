//! CQL that Cassandra takes and ScyllaDB refuses, by design or as a gap that its makers know of.

use super::issue::{Avoid, KnownIssue};

pub static LIMITS: &[KnownIssue] = &[];
