//! Lets the caller of a run learn what its reads have covered.

use crate::cql::Query;
use crate::generate::{Family, FaultKind};
use crate::pool::Due;

/// A read that returned rows, and whose answer was compared.
pub struct CheckedRead<'a> {
    pub family: &'a Family<'a>,
    pub due: Due,
    pub query: &'a Query,
    /// Every operation below this one had been flushed.
    pub flushed_below: u64,
    /// The latest fault, which may be over.
    pub fault: Option<FaultKind>,
}

/// It is called from the worker threads.
pub trait Observer: Send + Sync {
    fn checked(&self, read: &CheckedRead);
}
