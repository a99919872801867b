//! After the last write: read back every partition, and scan the ring.

use std::time::Duration;

use super::client::Client;
use super::reader::Reader;
use super::scan::RangeScan;
use super::subject::Subject;
use super::uncertain;
use crate::execute::Effort;
use crate::generate::Place;
use crate::pool::Lease;
use crate::run::state::{Run, SweepPlan};

const PAUSE: Duration = Duration::from_millis(50);

/// What is left of a part until every short TTL has run out.
struct Remainder {
    table: usize,
    part: u64,
    resting: Vec<Place>,
}

/// While the last short TTLs run out, it reads the slots that have none, and puts off the others and the scans.
pub async fn run(client: Client<'_>, plan: &SweepPlan) {
    let Run { partitions, expiry, brake, .. } = client.run;
    let (tables, mut put_off) = (plan.slots.len() as u64, Vec::new());
    while client.goes_on() {
        let Some(number) = client.phase.numbers.claim(1).next() else { break };
        let (table, part) = ((number % tables) as usize, number / tables);
        let mut resting = Vec::new();
        for place in plan.slots_in(table, part).map(|slot| Place { table, slot }) {
            if expiry.rest_left(&partitions.pool.get(place)).is_zero() {
                read_back(client, place).await;
            } else {
                resting.push(place);
            }
        }
        put_off.push(Remainder { table, part, resting });
        if expiry.until_all_expired().is_zero() {
            finish(client, plan, std::mem::take(&mut put_off)).await;
        }
    }
    if brake.pause(expiry.until_all_expired()).await {
        finish(client, plan, put_off).await;
    }
}

async fn finish(client: Client<'_>, plan: &SweepPlan, remainders: Vec<Remainder>) {
    for Remainder { table, part, resting } in remainders {
        for place in resting {
            read_back(client, place).await;
        }
        if let Some((tokens, entries)) = plan.range(table, part)
            && client.goes_on()
        {
            RangeScan::new(client, table, entries).run(tokens).await;
        }
    }
}

async fn read_back(client: Client<'_>, place: Place) {
    let (work, pool) = (&client.workload().tables[place.table], &client.run.partitions.pool);
    for generation in work.latest_generations(place.slot, pool.get(place).progress) {
        let mut lease = pool.claim(place).await;
        // A cluster that is away is waited for: the sweep is the last chance to see this data.
        while client.goes_on() && client.await_rest(&lease).await {
            match read_generation(client, &mut lease, generation).await {
                Swept::Judged => client.count().swept_partitions += work.members() as u64,
                Swept::Unknowable => client.count().unknowable_partitions += work.members() as u64,
                Swept::Unanswered => {
                    client.run.brake.pause(PAUSE).await;
                    continue;
                }
            }
            break;
        }
    }
}

enum Swept {
    Judged,
    /// Nobody knows what it should hold.
    Unknowable,
    Unanswered,
}

async fn read_generation(client: Client<'_>, lease: &mut Lease<'_>, generation: u32) -> Swept {
    let (Run { context, partitions, .. }, place) = (client.run, lease.place());
    let is_judged = if !partitions.pool.is_retired(place, generation) {
        let progress =
            client.workload().tables[place.table].progress_of(place.slot, generation, lease.slot.progress);
        let (reader, subject) = (
            Reader { client },
            Subject::new(client.run, client.workload(), place.table, [lease.due(progress)]),
        );
        let query = reader.steered(&subject, subject.family().read_all());
        reader.examine_leased(lease, &subject, &query, Effort::Full).await.is_some()
    } else if let Some(unknown) = partitions.unknown_step(place, generation)
        && context.knows_history
    {
        Box::pin(uncertain::examine(client, place, generation, &unknown)).await
    } else {
        return Swept::Unknowable;
    };
    if is_judged { Swept::Judged } else { Swept::Unanswered }
}
