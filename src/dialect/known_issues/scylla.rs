//! Bugs that are open in ScyllaDB, and the narrowest thing to avoid for each.

use super::issue::{Avoid, KnownIssue};
use crate::cql::Type;

pub static BUGS: &[KnownIssue] = &[];

/// Avoided only when a schema file lists it.
pub static JSON_TUPLES: KnownIssue = KnownIssue::bug(
    "json-tuples",
    "INSERT JSON into a table with a tuple column, which Gemini's schemas list for ScyllaDB",
    Avoid::InsertJson(|table| table.columns.iter().any(|column| matches!(column.ty, Type::Tuple(_)))),
);
