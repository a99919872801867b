//! Runs the race of a finding again, or checks its recorded history with no cluster.

use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use parking_lot::Mutex;

use super::scratch::Scratch;
use crate::check::Account;
use crate::check::race::{Verdict, judge};
use crate::check::{Finding, Race, Server, Status};
use crate::cluster::Cluster;
use crate::execute::{Brake, Executor, Stop};
use crate::report::{counted, say, show_finding};
use crate::run::race::{Round, Track, Waiting, beside_change};

/// A race is run until one of these is reached. One that shows nothing gets more time.
const MOST_ATTEMPTS: usize = 100;
const MEASURING_TIME: Duration = Duration::from_secs(5);
const LONGEST_TIME: Duration = Duration::from_secs(15);

#[derive(Default)]
struct Tally {
    /// Those that were answered, and whose history got a verdict.
    attempts: usize,
    hits: usize,
    /// The hit with the shortest witness, and a race that broke another promise.
    best: Option<Race>,
    other: Option<Race>,
}

/// Gives the recorded history to the checkers of this castor.
pub fn recheck(finding: &Finding) -> Result<Status> {
    let race = finding.race.as_deref().context("the finding is not of a race")?;
    let operations = counted(race.history.operations.len(), "operation");
    match judge(&race.history) {
        Verdict::Kept => {
            say(format_args!("KEPT: the history of {operations} breaks no promise"));
            Ok(Status::Clean)
        }
        Verdict::Undecided => bail!("the search for an order of {operations} was given up"),
        Verdict::Broken(violation) => {
            let finding = finding.clone().with_race(Race { violation, ..race.clone() });
            say(format_args!("BROKEN in a history of {operations}: {}", show_finding(&finding)));
            Ok(Status::Findings)
        }
    }
}

/// With a `folder`, writes the shortest witness that was seen to its `minimal.cql`.
pub async fn replay(
    cluster: &Rc<Cluster>,
    finding: &Finding,
    race: &Race,
    folder: Option<&Path>,
    stop: &Stop,
) -> Result<Status> {
    let tablets =
        if cluster.dialect.has_tablets { finding.server().and_then(|server| server.tablets) } else { None };
    let mut scratch = Scratch::new(cluster.clone(), tablets);
    let tally = measure(cluster, &mut scratch, race, stop).await;
    let keyspace = scratch.keyspace.clone();
    scratch.clear().await?;
    let Tally { attempts, hits, best, other } = tally?;
    let (server, tries) = (
        format!("{} ({} cluster)", cluster.dialect.full_name(), cluster.side()),
        counted(attempts, "attempt"),
    );
    let Some(best) = best else {
        say(format_args!("NOT REPRODUCED in {tries} on {server}"));
        if let Some(other) = other {
            bail!(
                "it fails in another way: {}, where the finding has {}",
                other.violation.breach,
                race.violation.breach
            );
        }
        ensure!(attempts > 0, "no attempt got its answers");
        return Ok(Status::Clean);
    };
    let local = cluster.session.endpoint.layout.clone();
    let servers = vec![Server::new(cluster.side(), &cluster.dialect, tablets, local)];
    let seen = Finding { servers, keyspace, ..finding.clone() }.with_race(best);
    say(format_args!("REPRODUCED in {hits} of {tries} on {server}\n{}", show_finding(&seen)));
    if let Some(folder) = folder {
        let script = format!("{}-- it failed in {hits} of {tries}\n", seen.to_cql());
        super::minimal::save(&seen, &script, folder)?;
        say(format_args!("Wrote {}", folder.join("minimal.cql").display()));
    }
    Ok(Status::Findings)
}

async fn measure(cluster: &Cluster, scratch: &mut Scratch, race: &Race, stop: &Stop) -> Result<Tally> {
    let (mut tally, first) = (Tally::default(), race.first_table(&cluster.dialect));
    scratch.set_up(&first, None).await?;
    let (account, brake) = (Mutex::<Account>::default(), Brake::new(stop.clone()));
    let start = Instant::now();
    for attempt in 0..MOST_ATTEMPTS {
        if stop.is_asked() || start.elapsed() > if tally.hits > 0 { MEASURING_TIME } else { LONGEST_TIME } {
            break;
        }
        if attempt > 0 && race.beside.is_some() {
            scratch.clear().await?;
            scratch.set_up(&first, None).await?;
        }
        let track = Track {
            executor: Executor::new(std::slice::from_ref(cluster), &scratch.keyspace, &account, &brake),
            reads_see_writes: cluster
                .session
                .endpoint
                .levels
                .overlap(&scratch.replication(None), &cluster.datacenters),
            spacing: Duration::ZERO,

            goes_on: &|| !stop.is_asked(),
        };
        let rounds = match race.beside {
            Some(change) => {
                cluster.session.await_indexes(&scratch.keyspace, &first).await?;
                beside_change(&track, &race.shape, &mut first.clone(), (change, 0), None, || {
                    race.plan.clone()
                })
                .await
                .0
            }
            None => {
                let round = Round::new(&track, &race.shape, &first, race.plan.clone());
                round.run(&track, Duration::ZERO).await;
                settled(&track, round).await
            }
        };
        tally.add(rounds, race);
    }
    Ok(tally)
}

/// The round when the batch log has had its time, or none if the cluster never was calm for so long.
async fn settled(track: &Track<'_>, round: Round) -> Vec<Round> {
    if !Waiting::is_needed(&round) {
        return vec![round];
    }
    let (mut waiting, start) = (Waiting::default(), Instant::now());
    waiting.add(round);
    let mut ended = waiting.look(track).await;
    while ended.is_empty() && start.elapsed() < Waiting::PATIENCE && (track.goes_on)() {
        tokio::time::sleep(Waiting::PAUSE).await;
        ended = waiting.look(track).await;
    }
    ended
}

impl Tally {
    fn add(&mut self, rounds: Vec<Round>, recorded: &Race) {
        let (mut is_judged, mut is_hit) = (false, false);
        for mut round in rounds {
            let history = round.history.get_mut();
            match judge(history) {
                Verdict::Undecided => {}
                Verdict::Kept => {
                    is_judged |= history.operations.iter().any(|one| one.call.is_read() && one.is_answered())
                }
                Verdict::Broken(violation) if violation.breach != recorded.violation.breach => {
                    is_judged = true;
                    self.other = Some(round.into_race(violation));
                }
                Verdict::Broken(violation) => {
                    (is_judged, is_hit) = (true, true);
                    if self
                        .best
                        .as_ref()
                        .is_none_or(|best| violation.witness.len() < best.violation.witness.len())
                    {
                        self.best = Some(round.into_race(violation));
                    }
                }
            }
        }
        self.attempts += usize::from(is_judged);
        self.hits += usize::from(is_hit);
    }
}
