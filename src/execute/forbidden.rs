//! Sends a statement that must be refused.

use std::time::Instant;

use super::executor::{Effort, Executor, limit_after};
use super::write::Wrong;
use crate::check::forbidden::{Verdict, after_misses, is_of_class, when_taken};
use crate::check::{Each, judge_write};
use crate::cluster::{Cluster, Request, Stamp};
use crate::cql::forbidden::Class;
use crate::cql::{Forbidden, Table};
use crate::history::Failure;

pub enum Refused {
    /// By every cluster that has the rule.
    Rightly,
    /// It got no answer, so it may yet land if the schema changes under it.
    NotSeen,
    /// A node with another schema may rightly have applied it.
    MayBeApplied,
    Wrong(Wrong),
}

impl Executor<'_> {
    /// `None` if its rule does not apply to this table.
    pub async fn send_forbidden(
        &self,
        table: &Table,
        forbidden: &Forbidden,
        stamp: Stamp,
    ) -> Option<Refused> {
        let request = Request::forbidden(self.keyspace, table, forbidden, stamp)?;
        let send = async |cluster: &Cluster| match cluster.dialect.refusal_class(forbidden.rule) {
            Some(class) => self.await_refusal(cluster, &request, class, forbidden.rule.name).await,
            None => Verdict::Refused,
        };
        let verdicts = self.on_each(send).await;
        let answer = |verdict: &Verdict| {
            if let Verdict::Wrong(symptom) = verdict { Err(symptom.clone()) } else { Ok(true) }
        };
        let answers: Each<_> = verdicts.iter().map(answer).collect();
        Some(if let Some(mismatch) = judge_write(&answers, Some(true)) {
            Refused::Wrong(mismatch.into())
        } else if verdicts.contains(&Verdict::MayBeApplied) {
            Refused::MayBeApplied
        } else if verdicts.contains(&Verdict::NotSeen) {
            Refused::NotSeen
        } else {
            Refused::Rightly
        })
    }

    /// Sending it again can do no harm.
    async fn await_refusal(&self, cluster: &Cluster, request: &Request, class: Class, rule: &str) -> Verdict {
        let mut misses = Vec::new();
        loop {
            let sent = Instant::now();
            let miss = match cluster.session.write(request, limit_after(cluster, misses.iter())).await {
                // An earlier attempt is still on its way.
                Err(Failure::Refused(refusal)) if is_of_class(&refusal, class) && !misses.is_empty() => {
                    return Verdict::NotSeen;
                }
                Err(Failure::Refused(refusal)) if is_of_class(&refusal, class) => return Verdict::Refused,
                Err(failure) => self.miss(cluster, failure, sent, Effort::Full).await,
                Ok(_) => {
                    let circumstances = self.circumstances_of_answer(cluster, sent, false).await;
                    return when_taken(circumstances, rule, &mut self.recorder.account().excuses);
                }
            };
            let mut account = self.recorder.account();
            account.note_miss(&miss);
            misses.push(miss);
            let may_go_on = self.brake.allows_attempt(true);
            if let Some(verdict) = after_misses(&misses, class, may_go_on, rule, &mut account.excuses) {
                return verdict;
            }
        }
    }
}
