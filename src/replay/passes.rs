//! The passes of shrinking, in their order.

use super::candidates::{
    fewer_columns, lower_limit, quicker, simpler_mutations, simpler_query, simpler_schema, smaller_batches,
    split_batches,
};
use super::forbidden::simpler_forbidden;
use super::replicas::{fewer_faults, less_divergence};
use super::retype::simpler_types;
use super::upkeep::{fewer_reads, plainer_upkeep};
use super::views::simpler_views;
use crate::history::Script;

type Pass = fn(&Script) -> Vec<Script>;

pub const PASSES: [(&str, Pass); 15] = [
    ("earlier reads", fewer_reads),
    ("faults", fewer_faults),
    ("statements", quicker),
    ("compactions", plainer_upkeep),
    ("replicas", less_divergence),
    ("batches", smaller_batches),
    ("batches", split_batches),
    ("the query", simpler_query),
    ("the query", lower_limit),
    ("the schema", simpler_schema),
    ("views", simpler_views),
    ("the refused statement", simpler_forbidden),
    ("columns", fewer_columns),
    ("clauses", simpler_mutations),
    ("types and values", simpler_types),
];
