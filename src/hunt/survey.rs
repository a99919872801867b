//! Tries findings on other releases. Each release is started once for all the findings that need it.

use std::fs::File;

use anyhow::{Context, Result, bail};

use super::runner::Runner;
use crate::check::{Blame, Finding, Status};
use crate::dialect::{Dialect, Server};
use crate::history::Side;
use crate::replay::{Purpose, Release, Releases, Search, Showing, first_layout};
use crate::report::{clipped, console, counted, say};
use crate::run::Stop;

/// For a script that has not been seen to fail every time.
const PATIENT_ROUNDS: u32 = 5;

pub struct Subject<'a> {
    pub finding: Finding,
    pub always_fails: bool,
    pub search: &'a mut Search,
}

impl Subject<'_> {
    fn next(&self, releases: &Releases) -> Option<Release> {
        self.search.next(releases, own_release(&self.finding))
    }
}

fn own_release(finding: &Finding) -> Option<Release> {
    Dialect::named(&finding.server()?.version).release.parse().ok()
}

/// Goes on until every search has ended, or a signal comes. What the replays print goes to `log`.
pub fn survey(
    runner: &mut impl Runner,
    subjects: &mut [Subject],
    releases: &Releases,
    log: Option<&File>,
    stop: &Stop,
) -> Result<()> {
    loop {
        let wanted: Vec<_> = subjects.iter().filter_map(|subject| subject.next(releases)).collect();
        let demand = |release: &&Release| wanted.iter().filter(|own| own == release).count();
        let Some(&release) = wanted.iter().max_by_key(demand) else { return Ok(()) };
        let server = Server::Cassandra(release.to_string());
        let mut due: Vec<_> = subjects.iter_mut().filter(|own| own.next(releases) == Some(release)).collect();
        // Those that need the same cluster follow one another.
        due.sort_by_cached_key(|own| format!("{:?}", first_layout(&own.finding, &server, Purpose::Replay)));
        console::display(
            &format!("trying {} on {release}", counted(due.len(), "finding")),
            None,
            String::new(),
        );
        let mut showings = Vec::new();
        for subject in due {
            let showing = match log {
                Some(log) => console::diverted(log.try_clone()?, || attempt(runner, subject, &server)),
                None => attempt(runner, subject, &server),
            };
            if stop.is_asked() {
                return Ok(());
            }
            subject.search.note(release, showing.clone());
            showings.push(showing);
        }
        say(format_args!("{release}: {}", in_words(&showings)));
    }
}

fn attempt(runner: &mut impl Runner, subject: &Subject, server: &Server) -> Showing {
    // Whichever cluster it blamed, it is tried on the one under test.
    let mut finding = subject.finding.clone();
    finding.servers = finding.server().into_iter().cloned().collect();
    finding.servers.iter_mut().for_each(|server| server.side = Side::Test);
    finding.mismatch.blame = Blame::Test;
    let layouts = [Some(first_layout(&finding, server, Purpose::Replay)), None];
    let rounds = if subject.always_fails { 1 } else { PATIENT_ROUNDS };
    let outcome = runner.bench(layouts, async |bench| bench.showing(&finding, rounds).await);
    outcome.unwrap_or_else(|error| Showing::Unclear(clipped(&format!("{error:#}"), 300)))
}

fn in_words(showings: &[Showing]) -> String {
    match showings {
        [Showing::Shown] => "has it".to_owned(),
        [Showing::Right] => "does not have it".to_owned(),
        [Showing::Unclear(reason)] => format!("cannot tell: {}", clipped(reason, 300)),
        _ => {
            let shown = showings.iter().filter(|own| **own == Showing::Shown).count();
            format!("has {shown} of {}", counted(showings.len(), "finding"))
        }
    }
}

/// `castor bisect`.
pub fn bisect(
    runner: &mut impl Runner,
    finding: Finding,
    releases: &Releases,
    stop: &Stop,
) -> Result<Status> {
    let mut search = Search::default();
    let subject = Subject { finding, always_fails: false, search: &mut search };
    // Only the verdicts are of interest, unless the user asks for more.
    let sink = (!log::log_enabled!(log::Level::Debug)).then(tempfile::tempfile).transpose();
    survey(runner, &mut [subject], releases, sink.context("cannot make a temporary file")?.as_ref(), stop)?;
    console::end_display();
    if stop.is_asked() {
        bail!("stopped by a signal");
    }
    let (spans, tried) = (search.spans(), counted(search.tried().count(), "release"));
    spans.iter().for_each(|span| say(format_args!("FOUND: {span}")));
    if !spans.is_empty() {
        return Ok(Status::Findings);
    }
    if search.tried().any(|(_, showing)| *showing != Showing::Right) {
        bail!("no release has shown it, and not all of the {tried} gave a clear answer");
    }
    say(format_args!("NOT FOUND in {tried}"));
    Ok(Status::Clean)
}
