//! The writes that a partition has had, in order.

use std::sync::Arc;

use super::Write;

/// Held step by step, so that many reads can share a step.
#[derive(Clone, Default)]
pub struct Writes(Vec<Arc<[Write]>>);

impl Writes {
    pub fn with_capacity(steps: usize) -> Self {
        Writes(Vec::with_capacity(steps))
    }

    pub fn push(&mut self, step: Arc<[Write]>) {
        self.0.push(step);
    }

    pub fn append(&mut self, other: Writes) {
        self.0.extend(other.0);
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Write> + Clone {
        self.0.iter().flat_map(|step| step.iter())
    }
}

impl FromIterator<Write> for Writes {
    fn from_iter<I: IntoIterator<Item = Write>>(writes: I) -> Self {
        Writes(vec![writes.into_iter().collect()])
    }
}
