//! For `make bench`: the pool, the generator and the model at work with no server.

use std::hint::black_box;

use anyhow::Result;

use super::state::Dispenser;
use crate::cluster::{Request, Stamp};
use crate::dice::Dice;
use crate::generate::Workload;
use crate::model::Model;
use crate::pool::Pool;

const CLAIM: u64 = 64;

/// Returns the statements that were made, and the share of the slots that were written.
pub fn run_dry(workload: &Workload, operations: u64, cores: &[Option<usize>]) -> Result<(u64, f64)> {
    let sizes: Vec<_> = workload.tables.iter().map(|work| work.slots_at(u64::MAX)).collect();
    let (pool, work) = (Pool::default(), Dispenser::default());
    work.open(0..operations);
    let threads = rayon::ThreadPoolBuilder::new().num_threads(cores.len()).build()?;
    let statements = threads.broadcast(|thread| {
        cores[thread.index()].map(|id| core_affinity::set_for_current(core_affinity::CoreId { id }));
        let claims = std::iter::repeat_with(|| work.claim(CLAIM)).take_while(|claim| !claim.is_empty());
        claims.flatten().map(|operation| operate(workload, &pool, operation)).sum::<u64>()
    });
    let written: usize = (0..sizes.len()).map(|table| pool.touched(table).len()).sum();
    Ok((statements.into_iter().sum(), written as f64 / sizes.iter().sum::<u64>() as f64))
}

/// One visit and one read of the same slot, as requests, with the model's answer.
fn operate(workload: &Workload, pool: &Pool, operation: u64) -> u64 {
    let place = workload.place(operation);
    let (work, Some(mut lease)) = (&workload.tables[place.table], pool.try_lease(place)) else { return 0 };
    let writes = work
        .advance_dry(place.slot, &mut lease.slot.progress, false)
        .inspect(|write| _ = black_box(Request::write("dry", &work.table, write, Stamp::From(0))))
        .count() as u64;
    let (family, steps) = (work.family(place.slot, lease.slot.progress), lease.slot.progress.steps);
    if steps == 0 {
        return writes;
    }
    let query = family.query(steps, &mut Dice::new(&[operation]), &mut Vec::new());
    let history = family.history(steps, family.only_member(&query));
    black_box((
        Request::read("dry", &work.table, &query),
        Model::after(&work.table, history.iter()).answer(&query),
    ));
    writes + 1
}
