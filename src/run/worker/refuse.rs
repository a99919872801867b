//! Sends a statement that must be refused to a leased family, and then reads the family back.

use super::client::Client;
use super::reader::Reader;
use super::subject::Subject;
use crate::cluster::Stamp;
use crate::cql::forbidden::{Kind, Rule};
use crate::dice::Dice;
use crate::execute::{Effort, Executor, LATE_LANDING, Refused};
use crate::pool::{Due, Lease};
use crate::run::state::{Run, Trail};

pub async fn send(client: Client<'_>, lease: &mut Lease<'_>, due: Due, dice: &mut Dice) {
    let Run { context, gates, partitions, refused, .. } = client.run;
    let family = client.workload().tables[due.place.table].family(due.place.slot, due.progress);
    // A server may first wait for the nodes that a schema change needs.
    let is_in_fault = context.timeline().acting_fault().is_some();
    // Somebody else's index can make a query valid.
    let has_foreign_index = client.run.foreign.of(due.place.table).iter().any(|own| !own.indexes.is_empty());
    let holds = |rule: &Rule| {
        context.clusters.iter().all(|cluster| cluster.dialect.refusal_class(rule).is_some())
            && !(is_in_fault && rule.kind() == Kind::Schema)
            && !(has_foreign_index && rule.kind() == Kind::Read)
    };
    let mut avoided = Vec::new();
    let drawn = family.forbidden(due.progress.steps, holds, dice, &mut avoided);
    client.count().avoid(&avoided);
    let Some(forbidden) = drawn else { return };
    let base = context.clock.tick().base(due.progress.steps);
    let stamp = if family.has_client_timestamps() { Stamp::From(base) } else { Stamp::Server };
    let trail = || Trail::Forbidden { due, forbidden: forbidden.clone().into(), query: None };
    let listener = &client.listener(trail);
    let outcome =
        Executor { listener, ..client.executor }.send_forbidden(family.table(), &forbidden, stamp).await;
    match outcome.expect("a statement is drawn only if its rule applies") {
        Refused::Rightly => {
            let mut counters = client.count();
            counters.cover(forbidden.kind().into(), false);
            *counters.refused_by_rule.entry(forbidden.rule.name).or_default() += 1;
        }
        Refused::NotSeen if forbidden.rule.may_lapse() => gates.schema.close_for(LATE_LANDING),
        Refused::NotSeen => {}
        Refused::MayBeApplied => {
            client.count().uncertain_partitions += family.members().len() as u64;
            return lease.retire(family.generation);
        }
        Refused::Wrong(wrong) => {
            client.submit(trail(), wrong);
            return lease.retire(family.generation);
        }
    }
    if forbidden.rule.kind() != Kind::Read {
        let (reader, mut subject) =
            (Reader { client }, Subject::new(client.run, client.workload(), due.place.table, [due]));
        subject.forbidden = Some(&forbidden);
        let query = reader.steered(&subject, family.read_all());
        reader.examine_leased(lease, &subject, &query, Effort::Full).await;
        if !partitions.pool.is_retired(due.place, family.generation) {
            refused.record(due, forbidden.clone());
        }
    }
}
