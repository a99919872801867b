//! Before a read is reported as never answered, it is asked once more on a calm machine.

use std::time::Duration;

use crate::check::{Attempt, Incident, Symptom};
use crate::execute::{Effort, Examined, Executor, Expectation, LATER_ATTEMPT, Question, Wrong};
use crate::run::state::Run;

const PATIENCE: Duration = Duration::from_secs(60);

/// For a phase that is past its time.
const LAST_PATIENCE: Duration = Duration::from_secs(10);

pub async fn ask_again_in_calm(
    run: &Run,
    executor: Executor<'_>,
    question: Question<'_>,
    expectation: &impl Expectation,
    unanswered: Wrong,
) -> Examined {
    let mut hold = run.gates.calm.hold().await;
    if hold.has_confirmed_a_hang() {
        return Examined::Wrong(unanswered);
    }
    let table = &question.table.name;
    log::info!(
        "a read of `{table}` got no answer; the run is still until the machine is calm, and asks again"
    );
    let gives_up = |waited| {
        run.brake.has_ended() || waited > if run.brake.is_stopping() { LAST_PATIENCE } else { PATIENCE }
    };
    if !hold.await_calm(gives_up).await {
        executor.recorder.account().excuses.record(Incident::BusyMachine(table));
        return Examined::Unchecked;
    }
    let once = Question { effort: Effort::Brief(LATER_ATTEMPT), ..question };
    match executor.attempt(&once, expectation).await {
        Attempt::Right { rows } => {
            executor.recorder.account().excuses.record(Incident::SlowRead(table));
            Examined::Right(rows)
        }
        Attempt::Wrong(mismatch, _) if mismatch.symptom != Symptom::NoAnswer => {
            executor.examine(&Question { effort: Effort::Full, ..once }, expectation).await
        }
        _ => {
            hold.confirm_a_hang();
            Examined::Wrong(unanswered)
        }
    }
}
