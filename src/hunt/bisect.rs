//! Tries findings on other releases. Each release is started once for all the findings that need it.

use std::fs::File;

use anyhow::{Context, Error, Result, bail, ensure};

use crate::check::{Blame, Finding, Status};
use crate::dialect::{Dialect, Layout, Server};
use crate::history::Side;
use crate::issues::script::{CqlScript, Verdict};
use crate::replay::{Purpose, Release, Releases, Search, Showing, first_layout};
use crate::report::{clipped, console, counted, say};
use crate::runner::{Runner, Targets};

/// For a script that has not been seen to fail every time.
const ROUNDS_IF_FLAKY: u32 = 5;

/// What is tried on each release.
pub enum Case {
    Finding(Box<Finding>),
    Script(CqlScript),
}

pub struct Bisection<'a> {
    pub case: Case,
    pub always_fails: bool,
    pub search: &'a mut Search,
}

impl Bisection<'_> {
    fn next(&self, releases: &Releases) -> Option<Release> {
        self.search.next(releases, self.case.own_release())
    }
}

impl Case {
    fn own_release(&self) -> Option<Release> {
        let Case::Finding(finding) = self else { return None };
        Dialect::named(&finding.server()?.version).release.parse().ok()
    }

    fn layout(&self, server: &Server) -> Layout {
        match self {
            Case::Finding(finding) => first_layout(finding, server, Purpose::Replay),
            Case::Script(script) => script.layout(server),
        }
    }
}

/// Goes on until every search has ended, or a signal comes. What the replays print goes to `log`.
pub fn search_releases(
    runner: &mut Runner,
    targets: &Targets,
    bisections: &mut [Bisection],
    releases: &Releases,
    log: Option<&File>,
) -> Result<()> {
    loop {
        let wanted: Vec<_> = bisections.iter().filter_map(|bisection| bisection.next(releases)).collect();
        let demand = |release: &&Release| wanted.iter().filter(|own| own == release).count();
        let Some(&release) = wanted.iter().max_by_key(demand) else { return Ok(()) };
        let server = Server::try_from(release.to_string()).map_err(Error::msg)?;
        let mut due: Vec<_> =
            bisections.iter_mut().filter(|own| own.next(releases) == Some(release)).collect();
        // Sorted by cluster, to save restarts.
        due.sort_by_cached_key(|own| format!("{:?}", own.case.layout(&server)));
        console::display(
            &format!("trying {} on {release}", counted(due.len(), "finding")),
            None,
            String::new(),
        );
        let mut showings = Vec::new();
        for bisection in due {
            let showing = logged_attempt(runner, targets, bisection, &server, log)?;
            if runner.stop.is_asked() {
                return Ok(());
            }
            bisection.search.note(release, showing.clone());
            showings.push(showing);
        }
        say(format_args!("{release}: {}", in_words(&showings)));
    }
}

fn logged_attempt(
    runner: &mut Runner,
    targets: &Targets,
    bisection: &Bisection,
    server: &Server,
    log: Option<&File>,
) -> Result<Showing> {
    Ok(match log {
        Some(log) => console::diverted(log.try_clone()?, || attempt(runner, targets, bisection, server)),
        None => attempt(runner, targets, bisection, server),
    })
}

fn attempt(runner: &mut Runner, targets: &Targets, bisection: &Bisection, server: &Server) -> Showing {
    let outcome = match &bisection.case {
        Case::Finding(finding) => {
            // A finding that blames the oracle cluster is tried on the one under test too.
            let mut finding = (**finding).clone();
            finding.servers = finding.server().into_iter().cloned().collect();
            finding.servers.iter_mut().for_each(|server| server.side = Side::Test);
            finding.mismatch.blame = Blame::Test;
            let layouts = [Some(first_layout(&finding, server, Purpose::Replay)), None];
            let rounds = if bisection.always_fails { 1 } else { ROUNDS_IF_FLAKY };
            runner.bench(targets, layouts, async |bench| bench.showing(&finding, rounds).await)
        }
        Case::Script(script) => runner.bench(targets, [Some(script.layout(server)), None], async |bench| {
            Ok(match bench.try_script(0, script).await? {
                Verdict::Shown(_) => Showing::Shown,
                Verdict::Right => Showing::Right,
                Verdict::Different(seen) => Showing::Unclear(format!("it fails in another way: {seen}")),
                Verdict::Unclear(reason) => Showing::Unclear(reason),
            })
        }),
    };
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

/// `castor bisect`. The `builds` have no place among the releases, so each is tried.
pub fn bisect(
    runner: &mut Runner,
    targets: &Targets,
    case: Case,
    releases: Option<&Releases>,
    builds: &[Server],
) -> Result<Status> {
    let mut search = Search::default();
    let mut bisections = [Bisection { case, always_fails: false, search: &mut search }];
    // The replays' own output shows only with --verbose.
    let sink = (!log::log_enabled!(log::Level::Debug)).then(tempfile::tempfile).transpose();
    let sink = sink.context("cannot make a temporary file")?;
    let (mut found, mut showings) = (Vec::new(), Vec::new());
    for server in builds {
        console::display(&format!("trying {}", String::from(server.clone())), None, String::new());
        let showing = logged_attempt(runner, targets, &bisections[0], server, sink.as_ref())?;
        ensure!(!runner.stop.is_asked(), "stopped by a signal");
        say(format_args!("{server}: {}", in_words(std::slice::from_ref(&showing))));
        found.extend((showing == Showing::Shown).then(|| format!("in {server}")));
        showings.push(showing);
    }
    if let Some(releases) = releases {
        search_releases(runner, targets, &mut bisections, releases, sink.as_ref())?;
    }
    console::end_display();
    ensure!(!runner.stop.is_asked(), "stopped by a signal");
    found.extend(search.spans().iter().map(ToString::to_string));
    found.iter().for_each(|place| say(format_args!("FOUND: {place}")));
    if !found.is_empty() {
        return Ok(Status::Findings);
    }
    showings.extend(search.tried().map(|(_, showing)| showing.clone()));
    let kind = if builds.is_empty() { "release" } else { "build" };
    let tried = counted(showings.len(), kind);
    if showings.iter().any(|showing| *showing != Showing::Right) {
        bail!("no {kind} has shown it, and not all of the {tried} gave a clear answer");
    }
    say(format_args!("NOT FOUND in {tried}"));
    Ok(Status::Clean)
}
