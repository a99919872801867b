//! Steps that were generated lately. A read needs its partition's whole history, and a hot one is read often.
//!
//! A step is a pure function of its `StepId`, so the cache changes the cost of a read and nothing else.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::{Cache, DefaultLifecycle};
use rustc_hash::FxBuildHasher;

use crate::cql::{Action, Assignment, Bind, ColumnId, Mutation, Part, Predicate, Write};

const BYTES: u64 = 16 << 20;
const USUAL_STEP_BYTES: u64 = 1 << 10;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct StepId {
    /// The seed of the table.
    pub table: u64,
    pub slot: u64,
    pub generation: u32,
    pub born: u16,
    /// A schema change can take an added column out of earlier steps.
    pub changes: usize,
    pub step: u16,
}

pub(super) struct StepCache(Cache<StepId, Arc<[Write]>, Footprint, FxBuildHasher>);

impl StepCache {
    pub fn new() -> Self {
        let steps = (BYTES / USUAL_STEP_BYTES) as usize;
        StepCache(Cache::with(steps, BYTES, Footprint, FxBuildHasher, DefaultLifecycle::default()))
    }

    pub fn get(&self, id: StepId, generate: impl FnOnce() -> Arc<[Write]>) -> Arc<[Write]> {
        if let Some(writes) = self.0.get(&id) {
            return writes;
        }
        let writes = generate();
        self.0.insert(id, writes.clone());
        writes
    }
}

#[derive(Clone)]
struct Footprint;

impl Weighter<StepId, Arc<[Write]>> for Footprint {
    fn weight(&self, _: &StepId, writes: &Arc<[Write]>) -> u64 {
        let mutations = writes.iter().flat_map(|write| &write.mutations);
        (2 * size_of::<StepId>() + size_of_val(&**writes) + mutations.map(footprint).sum::<usize>()) as u64
    }
}

/// Roughly the memory that it holds. Keys are short, so only the values of cells are measured.
fn footprint(mutation: &Mutation) -> usize {
    let length = |bind: &Bind| bind.value().map_or(0, |value| value.len());
    let cells: usize = match &mutation.action {
        Action::Insert(_, cells) => cells.iter().map(|cell| size_of_val(cell) + length(&cell.1)).sum(),
        Action::Update(assignments) => {
            let bytes = |own: &(ColumnId, Assignment)| match &own.1 {
                Assignment::Set(_, bind) => size_of_val(own) + length(bind),
                Assignment::Add(value) | Assignment::Prepend(value) | Assignment::Remove(value) => {
                    size_of_val(own) + value.len()
                }
            };
            assignments.iter().map(bytes).sum()
        }
        Action::Delete(parts) => parts.len() * size_of::<(ColumnId, Part)>(),
    };
    size_of::<Mutation>() + mutation.filter.capacity() * size_of::<Predicate>() + cells
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::{InsertForm, Value};

    #[test]
    fn it_keeps_a_step_and_stays_within_its_bytes() {
        let id = |step| StepId { table: 1, slot: 2, generation: 3, born: 0, changes: 0, step };
        let blob = Bind::Value(Value::new(&[7; 100_000]));
        let action = Action::Insert(InsertForm::Values, vec![(ColumnId(0), blob)]);
        let writes: Arc<[Write]> = [Write::single(Mutation::new(Vec::new(), action, 1))].into();
        let cache = StepCache::new();
        cache.get(id(0), || writes.clone());
        assert_eq!(cache.get(id(0), Arc::default), writes);
        for step in 1..1000 {
            cache.get(id(step), || writes.clone());
        }
        assert!(Arc::strong_count(&writes) as u64 * 100_000 < BYTES + 200_000);
    }
}
