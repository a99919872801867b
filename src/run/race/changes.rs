//! Rounds that run while their table is changed or truncated, or while its index or view is built.

use std::cell::Cell;
use std::time::Duration;

use tokio::sync::MutexGuard;

use super::round::{Round, Track};
use crate::check::Incident;
use crate::check::race::{Verdict, judge};
use crate::cluster::Ddl;
use crate::cql::Table;
use crate::execute::{Effort, define};
use crate::generate::race::{Alteration, Call, Plan, Read, Shape, Source};
use crate::history::Failure;
use crate::history::race::{Operation, Outcome};

/// With this, a round lasts about as long as a quick schema change.
const SPACING: Duration = Duration::from_millis(3);
/// The change starts when the first round is under way.
const HEAD_START: Duration = Duration::from_millis(60);
const MOST_ROUNDS: usize = 12;
const LONGEST_CHANGE: Duration = Duration::from_secs(20);
const LONGEST_BUILD: Duration = Duration::from_secs(20);
/// An index or view may be updated in the background, so it is read this often before it counts as wrong.
const LOOKUPS: usize = 20;
/// An update for a node that does not have the view yet comes later, from a hint or the batch log.
const LOOKUPS_AMONG_NODES: usize = 120;
const LOOKUP_PAUSE: Duration = Duration::from_millis(500);

/// Makes a change, and runs rounds until it has ended. Returns them, and whether the change is certain.
/// If it is not, it may yet take effect, and the table is of no further use.
/// The `turn` to change the schema is given up as soon as the statements have ended.
pub async fn beside_change(
    track: &Track<'_>,
    shape: &Shape,
    table: &mut Table,
    (change, number): (Alteration, u64),
    turn: Option<MutexGuard<'_, ()>>,
    mut plan: impl FnMut() -> Plan,
) -> (Vec<Round>, bool) {
    let (session, before, has_ended) = (&track.cluster().session, table.clone(), Cell::new(false));
    let statements = change.apply(&track.cluster().dialect, track.executor.keyspace, table, number);
    let source = match change {
        Alteration::CreateIndex(_) => Some(Source::Index),
        Alteration::CreateView => Some(Source::View),
        _ => None,
    };
    let alter = async {
        tokio::time::sleep(HEAD_START).await;
        let made = tokio::time::timeout(LONGEST_CHANGE, make(track, change, &statements)).await;
        let made = made.unwrap_or_else(|_| Outcome::Unknown("it did not end".to_owned()));
        drop(turn);
        let build =
            tokio::time::timeout(LONGEST_BUILD, session.await_indexes(track.executor.keyspace, table));
        let is_built = made == Outcome::Done && source.is_some() && matches!(build.await, Ok(Ok(())));
        has_ended.set(true);
        (made, is_built)
    };
    let race = async {
        let mut rounds = Vec::new();
        while rounds.is_empty() || !has_ended.get() && rounds.len() < MOST_ROUNDS && (track.goes_on)() {
            let mut round = Round::new(track, shape, &before, plan());
            round.beside = Some(change);
            // A write that meets a `TRUNCATE` may or may not survive.
            round.history.get_mut().guarantees.reads_see_writes &= change != Alteration::Truncate;
            round.run(track, SPACING).await;
            rounds.push(round);
        }
        rounds
    };
    let ((made, is_built), mut rounds) = tokio::join!(alter, race);
    let is_certain = made == Outcome::Done;
    if let Outcome::Unknown(reason) = &made {
        track.record(Incident::UnconfirmedRaceChange(&format!("{}: {reason}", statements.join("; "))));
    } else if !is_certain {
        let (start, end) = (HEAD_START.as_micros() as u64, rounds[0].micros(std::time::Instant::now()));
        rounds[0].record(Operation { client: 0, start, end, call: Call::Alter, outcome: made });
    }
    if let Some(source) = source {
        for round in &mut rounds {
            round.table = table.clone();
            if !(is_built && look_up(track, round, source).await) {
                track.record(Incident::BuildNotChecked(&statements.join("; ")));
            }
            // One finding says enough, and each takes all the lookups.
            if matches!(judge(&round.history.borrow()), Verdict::Broken(_)) {
                break;
            }
        }
    }
    (rounds, is_certain)
}

async fn make(track: &Track<'_>, change: Alteration, statements: &[String]) -> Outcome {
    let (executor, cluster) = (&track.executor, track.cluster());
    for statement in statements {
        let sent = std::time::Instant::now();
        let made = define(executor, cluster, statement, change == Alteration::Truncate).await;
        match made.map_err(|error| (error.downcast_ref().cloned(), error)) {
            Ok(Ddl::Done) => {}
            Ok(Ddl::MayRepeat) => return Outcome::Unknown("an attempt got no answer".to_owned()),
            Err((Some(failure @ Failure::Refused(_)), _)) => {
                return track
                    .outcome_of(&executor.miss(cluster, failure, sent, Effort::Brief(Duration::ZERO)).await);
            }
            Err((_, error)) => return Outcome::Unknown(format!("{error:#}")),
        }
    }
    Outcome::Done
}

/// Adds a read of the round's rows through what has been built. Says whether it could be held against them.
async fn look_up(track: &Track<'_>, round: &Round, source: Source) -> bool {
    let (length, read) = (round.history.borrow().operations.len(), Call::Read(Read::whole(0, source)));
    let is_broken = || matches!(judge(&round.history.borrow()), Verdict::Broken(_));
    if is_broken() {
        return true;
    }
    let lookups = if track.is_one_node() { LOOKUPS } else { LOOKUPS_AMONG_NODES };
    for attempt in 1..=lookups {
        let is_answered = round.send(track, 0, &read).await;
        if is_answered && !is_broken() {
            if attempt > 1 {
                track.record(Incident::LateBuild(&format!("{read:?}")));
            }
            return true;
        }
        // An update of a view that met a fault may be left to a hint, or lost until a repair.
        let is_hopeless = track.is_disturbed() || !(track.goes_on)();
        if attempt == lookups && is_answered && !is_hopeless {
            return true;
        }
        round.history.borrow_mut().operations.truncate(length);
        if is_hopeless {
            break;
        }
        tokio::time::sleep(LOOKUP_PAUSE).await;
    }
    false
}
