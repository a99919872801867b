//! The model's state: the partitions that a history has written.

use super::partition::Partition;
use crate::cql::Table;

pub struct Model<'a> {
    pub(super) table: &'a Table,
    pub(super) partitions: Vec<Partition<'a>>,
    /// Counts list elements as they arrive, which is the order that a list keeps.
    pub(super) arrivals: i64,
}
