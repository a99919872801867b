//! How statements name a column.

use serde::{Deserialize, Serialize};

/// A column's place in its table's columns. It stays the same when other columns come and go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ColumnId(pub usize);
