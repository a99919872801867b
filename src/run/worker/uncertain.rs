//! Reads a generation whose last step has an unknown outcome.

use super::client::Client;
use super::reader::Reader;
use super::subject::Subject;
use crate::check::{Answer, Comparer, Each, Mismatch, judge_states, possible_writes};
use crate::cql::{Query, Rows, Write};
use crate::execute::{Effort, Examined, Executor, Expectation, Stabilization};
use crate::generate::{Place, Progress};
use crate::history::UnknownStep;
use crate::model::Model;
use crate::pool::Due;
use crate::run::state::Trail;

/// A short TTL that has just landed has run out by the second attempt.
const ATTEMPTS_WHILE_EXPIRING: u32 = 3;

struct PossibleStates {
    states: Vec<Rows>,
    is_atomic: bool,
}

impl Expectation for PossibleStates {
    fn judge(&self, comparer: &Comparer, answers: Each<Answer>) -> Result<usize, Box<Mismatch>> {
        judge_states(comparer, &answers, &self.states, self.is_atomic)
    }
}

/// Reads each of its partitions whole. The caller holds its slot. Returns whether all were judged.
pub async fn examine(client: Client<'_>, place: Place, generation: u32, unknown: &UnknownStep) -> bool {
    let progress =
        Progress { generation, steps: unknown.earlier_steps.saturating_add(1), born: unknown.born };
    let due = Due { place, progress, last_operation: unknown.last_operation };
    let (reader, subject) =
        (Reader { client }, Subject::new(client.run, client.workload(), place.table, [due]));
    let (family, table) = (subject.family(), subject.table());
    let (history, step) = (family.history(unknown.earlier_steps, None), family.step(unknown.earlier_steps));
    let outcomes = possible_writes(&step, &unknown.stops);
    let may_be_expiring = history.iter().chain(&step).any(Write::expires_soon);
    let sent = unknown.stops.iter().max().map_or(0, |last| last.saturating_add(1));
    for key in family.members() {
        let query = reader
            .steered(&subject, Query { page_size: Query::ONE_PAGE, ..Query::whole_partition(table, key) });
        let trail =
            || Trail::Uncertain { due, unsent: step.len().saturating_sub(sent), query: query.clone().into() };
        let state = |writes: &Vec<Write>| Model::after(table, history.iter().chain(writes)).answer(&query);
        let possible = PossibleStates {
            states: outcomes.iter().map(state).collect(),
            is_atomic: !client.run.context.has_replicas(),
        };
        let mut question = reader.question(&subject, &query, Effort::Full);
        let listener = &client.listener(trail);
        let mut executor = Executor { listener, ..reader.executor_for(&subject, &query) };
        if may_be_expiring {
            question.exposure.may_be_expiring = true;
            let Stabilization { attempts, backoff } = executor.stabilization;
            let attempts = if question.exposure.is_weak {
                attempts.max(ATTEMPTS_WHILE_EXPIRING)
            } else {
                ATTEMPTS_WHILE_EXPIRING
            };
            executor.stabilization = Stabilization { attempts, backoff: backoff.max(client.run.expiry.rest) };
        }
        match executor.examine(&question, &possible).await {
            Examined::Right(rows) => client.count().validate(place.table, table, rows),
            Examined::Unchecked => return false,
            Examined::Wrong(wrong) => {
                client.submit(trail(), wrong);
                client.run.partitions.forget_unknown_step(place, generation);
                break;
            }
        }
    }
    true
}
