//! The form of a scenario's data. Its families share their domains, so that partitions meet in indexes and views.

/// How many rows a family's partitions grow to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Small,
    Medium,
    Wide,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// Of the families of slot 0. All others are small.
    pub width: Width,
    /// Whether the first clustering column rises from step to step, as in a time series.
    pub rises: bool,
    /// The size of a column's domain.
    pub values: usize,
    pub odd_keys: Option<OddKeys>,
}

/// The odd values that clustering keys and indexed columns get.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OddKeys {
    /// Values with no bytes, which sort first.
    Empty,
    /// Also values that equal others in another spelling. CQL does not say which of those is kept.
    Any,
}
