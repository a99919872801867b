//! Sends a statement that must be refused to a leased family, and then reads the family back.

use std::sync::atomic::Ordering::Relaxed;

use super::context::{Each, Worker};
use super::examine::Patience;
use super::subject::Subject;
use crate::check::forbidden::{after_misses, excuse_for, judge};
use crate::check::{Answer, Excuse, judge_write};
use crate::cluster::{Request, Session, Stamp};
use crate::cql::forbidden::{Class, Kind, Rule};
use crate::dice::Dice;
use crate::generate::Workload;
use crate::history::{Failure, Miss};
use crate::pool::{Due, Lease};
use crate::run::state::{LATE_LANDING, Trail};

impl Worker {
    pub async fn send_forbidden(
        &self,
        workload: &Workload,
        lease: &mut Lease<'_>,
        due: Due,
        dice: &mut Dice,
    ) {
        let shared = &self.shared;
        let family = workload.tables[due.place.table].family(due.place.slot, due.progress);
        // A server may first wait for the nodes that a schema change needs.
        let is_in_fault = shared.signals.is_fault_under_way.load(Relaxed);
        let holds = |rule: &Rule| {
            shared.clusters.iter().all(|cluster| cluster.dialect.refusal_class(rule).is_some())
                && !(is_in_fault && rule.kind() == Kind::Schema)
        };
        let mut avoided = Vec::new();
        let drawn = family.forbidden(due.progress.steps, holds, dice, &mut avoided);
        self.count().avoid(&avoided);
        let Some(forbidden) = drawn else { return };
        let (rule, base) = (forbidden.rule, shared.clock.tick().base(due.progress.steps));
        let stamp = if family.has_client_timestamps() { Stamp::From(base) } else { Stamp::Server };
        let request = Request::forbidden(&shared.keyspace, family.table(), &forbidden, stamp)
            .expect("a statement is drawn only if its rule applies");
        let trail = || Trail::Forbidden { due, forbidden: forbidden.clone().into(), query: None };
        let send = async |session: &Session| {
            let cluster =
                shared.clusters.iter().find(|cluster| cluster.endpoint.side == session.endpoint.side);
            let class = cluster.and_then(|cluster| cluster.dialect.refusal_class(rule)).unwrap_or(rule.class);
            let on_miss = |miss: &Miss| {
                self.note_miss(session, miss, workload, trail);
                if rule.may_lapse() && miss.failure.doubt().is_some() {
                    shared.signals.schema_holds_until.fetch_max(shared.clock.after(LATE_LANDING), Relaxed);
                }
            };
            self.await_refusal(session, &request, class, on_miss).await
        };
        let outcomes = self.on_each(&self.sessions, send).await;
        let answers: Each<_> =
            outcomes.iter().map(|own| own.clone().unwrap_or(Ok(())).map(|()| true)).collect();
        if let Some(mismatch) = judge_write(&answers, Some(true)) {
            self.submit(workload, trail(), mismatch, false);
            return lease.retire(family.generation);
        }
        match outcomes.iter().find_map(|outcome| outcome.as_ref().err()) {
            None => {
                let mut counters = self.count();
                counters.cover(forbidden.kind().into(), false);
                *counters.refused_by_rule.entry(rule.name).or_default() += 1;
            }
            // A node with another schema may rightly have applied it.
            Some(Excuse::SchemasDiffer) => {
                self.excuse(Excuse::SchemasDiffer, || rule.name.to_owned());
                self.count().uncertain_partitions += family.members().len() as u64;
                return lease.retire(family.generation);
            }
            Some(&excuse) => self.excuse(excuse, || rule.name.to_owned()),
        }
        if rule.kind() != Kind::Read {
            let mut subject = Subject::new(workload, due.place.table, [due]);
            subject.forbidden = Some(&forbidden);
            let query = self.steered(&subject, family.read_all());
            self.examine_leased(lease, &subject, &query, Patience::Full).await;
            if !shared.pool.is_retired(due.place, family.generation) {
                shared.refused.record(due, forbidden.clone());
            }
        }
    }

    /// One cluster's answer, or the excuse for having none. Sending it again can do no harm.
    async fn await_refusal(
        &self,
        session: &Session,
        request: &Request,
        class: Class,
        on_miss: impl Fn(&Miss),
    ) -> Result<Answer<()>, Excuse> {
        let mut misses = Vec::new();
        let refusal = loop {
            let miss = match session.write(request, session.limit_after(&misses)).await {
                Ok(_) => break None,
                Err(Failure::Refused(refusal)) => break Some(refusal),
                Err(failure) => session.miss(failure).await,
            };
            on_miss(&miss);
            misses.push(miss);
            match after_misses(&misses) {
                Some(outcome) => return outcome.map(Err),
                None if self.shared.goes_on(true) => {}
                None => return Err(Excuse::RefusalNotSeen),
            }
        };
        let Err(symptom) = judge(class, refusal) else { return Ok(Ok(())) };
        match excuse_for(&symptom, session.conditions().await) {
            Some(excuse) => Err(excuse),
            None => Ok(Err(symptom)),
        }
    }
}
