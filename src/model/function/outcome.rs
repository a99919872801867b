//! What comes of a function.

use crate::cql::Value;

/// CQL does not say what comes of these arguments, or says that the read fails. Such a read is not drawn.
#[derive(Debug, PartialEq)]
pub struct Undefined;

pub type Outcome = Result<Option<Value>, Undefined>;
