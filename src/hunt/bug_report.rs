//! What a report says of one bug, as plain text that Markdown and HTML each escape in their own way.

use std::path::PathBuf;

use maud::Markup;

use super::folder::HuntFolder;
use super::group::Bug;
use super::occurrence::{Occurrence, ShrinkState};
use crate::check::{Discrepancy, Finding, Standing, Symptom};
use crate::dialect::{Dialect, Product};
use crate::history::Reader;
use crate::issues::Register;
use crate::replay::{Search, Showing};
use crate::report::MINIMAL;
use crate::report::export::{Form, export};
use crate::report::{clipped, counted, race_timeline};

pub const NEEDS_A_PROGRAM: &str = "cqlsh cannot send all of this as it must be sent. This program does";
const MOST_SCRIPT_LINES: usize = 200;
const LONGEST_LINE: usize = 2000;
const MOST_METHODS: usize = 12;
const MOST_DIFFERENCES: usize = 10;

pub struct BugReport {
    /// The name of its report, without the ending.
    pub name: String,
    pub title: String,
    /// Such as "did not replay" or "mended in 5.0.4".
    pub status: String,
    pub hits: usize,
    pub is_confirmed: bool,
    /// Of the bug, for the exit status.
    pub weight: Option<Standing>,
    /// Labels and sentences.
    pub facts: Vec<(&'static str, String)>,
    pub script: String,
    /// For the Python driver, if cqlsh cannot show the bug.
    pub program: Option<String>,
    /// Of a race.
    pub timeline: Markup,
    pub differences: Vec<Discrepancy>,
    /// Labels and lines for a shell.
    pub commands: Vec<(&'static str, String)>,
    /// The scripts of its other findings, each with what it needs.
    pub others: Vec<(PathBuf, String)>,
}

impl BugReport {
    /// If the finding's files are gone, the report has only what the record knows.
    pub fn new(bug: &Bug, folder: &HuntFolder) -> BugReport {
        let (best, finding) = (bug.best(), folder.finding(bug.best()).ok());
        let mut facts = vec![("What is wrong", finding.as_ref().map_or(best.cause.clone(), what_is_wrong))];
        facts.extend(best.needs().filter(|needs| !needs.is_empty()).map(|needs| ("It needs", needs)));
        facts.extend(bug.comparison().map(|own| ("Baseline", format!("{}: {}", own.standing, own.evidence))));
        let methods = match best.methods.len() {
            0 => None,
            1..=MOST_METHODS => Some(Vec::from_iter(best.methods.iter().map(String::as_str)).join(", ")),
            count => Some(format!("{count} methods, which bugs.json lists")),
        };
        facts.extend(methods.map(|methods| ("Changed code that it runs", methods)));
        facts.extend(known(bug));
        facts.extend(bug.trace().map(|trace| ("Stack trace", trace.to_owned())));
        facts.extend(finding.as_ref().and_then(Finding::server).map(|own| ("Found on", own.name())));
        facts.extend(releases(&best.releases).map(|text| ("Releases", text)));
        let has_minimal_cluster = best.shrunk().is_some_and(|shrunk| shrunk.has_minimal_cluster);
        facts.extend(finding.iter().flat_map(|finding| cluster(finding, has_minimal_cluster)));
        facts.push(("How often", how_often(bug)));
        if finding.as_ref().is_some_and(|own| matches!(own.mismatch.symptom, Symptom::NodeExited(_))) {
            facts.push((
                "Take care",
                "This stops a server. Tell its makers in private before you publish it.".into(),
            ));
        }
        let mut commands = Vec::from_iter(finding.as_ref().and_then(|own| replay(own, folder, bug)));
        commands.extend(finding.as_ref().and_then(|own| export_command(own, folder, bug)));
        commands.push(("Run its seed alone", best.repeat.clone()));
        let other = |own: &&Occurrence| (own.script.clone(), own.needs().unwrap_or(own.cause.clone()));
        BugReport {
            name: name(bug),
            title: clipped(&bug.title(), 200),
            status: status(bug),
            hits: bug.hits(),
            is_confirmed: bug.is_confirmed(),
            weight: bug.weight(),
            facts,
            script: match folder.script(best) {
                Ok(script) => shortened(&for_cqlsh(&script)),
                Err(error) => format!("-- {}", clipped(&format!("{error:#}"), LONGEST_LINE)),
            },
            program: finding
                .as_ref()
                .filter(|_| folder.path.join(best.folder()).join(MINIMAL).exists())
                .and_then(program),
            timeline: race_timeline(&finding.as_ref().map(Finding::witness).unwrap_or_default()),
            differences: finding.iter().flat_map(Finding::discrepancies).take(MOST_DIFFERENCES).collect(),
            commands,
            others: bug.0[1..].iter().map(other).collect(),
        }
    }
}

/// The name of its best finding's folder.
pub fn name(bug: &Bug) -> String {
    let (script, folder) = (&bug.best().script, bug.best().folder());
    let name = folder.file_name().or(script.file_stem()).unwrap_or_default();
    name.to_string_lossy().replace(|c: char| !c.is_ascii_alphanumeric(), "-")
}

pub fn status(bug: &Bug) -> String {
    match (&bug.best().accepted_as, bug.comparison()) {
        (Some(name), _) => format!("accepted as {name}"),
        (None, Some(comparison)) => format!("{}; {}", comparison.standing, state(bug.best())),
        (None, None) => state(bug.best()),
    }
}

fn state(best: &Occurrence) -> String {
    match (&best.state, best.mended_in()) {
        (ShrinkState::Waiting | ShrinkState::Like(_), _) => "not yet shrunk".to_owned(),
        (ShrinkState::NotReplayed, _) if best.trace.is_some() => "in a node's log; did not replay".to_owned(),
        (ShrinkState::NotReplayed, _) => "did not replay".to_owned(),
        (_, Some(Some(release))) => format!("mended in {release}"),
        _ if !best.known_issues.is_empty() => format!("known issue {}", best.known_issues.join(", ")),
        _ if !best.mended_issues.is_empty() => {
            format!("like the mended issue {}", best.mended_issues.join(", "))
        }
        (ShrinkState::Logged, _) => "in a node's log".to_owned(),
        (ShrinkState::Shrunk(_), _) => "not a known issue".to_owned(),
    }
}

fn what_is_wrong(finding: &Finding) -> String {
    let what = clipped(&finding.mismatch.symptom.to_string(), 500);
    if finding.is_of_schema() { format!("a valid schema is refused with {what}") } else { what }
}

fn known(bug: &Bug) -> Vec<(&'static str, String)> {
    let describe = |name: &String| match Register::built_in().issue(name) {
        Some(issue) => format!("{name}: {}", issue.what),
        None => name.clone(),
    };
    let mended = bug.best().mended_issues.iter().map(|name| ("Like a mended issue", describe(name)));
    bug.best().known_issues.iter().map(|name| ("Known issue", describe(name))).chain(mended).collect()
}

/// cqlsh can neither bind a value nor keep a statement on one replica.
fn program(shrunk: &Finding) -> Option<String> {
    let script = &shrunk.script;
    let is_for_cqlsh =
        shrunk.shows_as_text && !script.diverges() && !matches!(script.reader(), Reader::Only(_));
    export(shrunk, true, Form::Python)
        .ok()
        .filter(|text| !is_for_cqlsh && text.lines().count() <= MOST_SCRIPT_LINES)
}

/// A file has cqlsh's commands as comments, so that any driver can run it.
fn for_cqlsh(script: &str) -> String {
    let is_command = |text: &&str| text.starts_with("PAGING ") || text.starts_with("CONSISTENCY ");
    let line = |line: &str| {
        line.strip_prefix("-- ").filter(is_command).map_or(format!("{line}\n"), |own| format!("{own};\n"))
    };
    script.lines().map(line).collect()
}

fn releases(search: &Search) -> Option<String> {
    let tried = |(release, showing): (_, &Showing)| match showing {
        Showing::Shown => format!("{release} (wrong)"),
        Showing::Right => format!("{release} (right)"),
        Showing::Unclear(_) => format!("{release} (unclear)"),
    };
    let tried: Vec<_> = search.tried().map(tried).collect();
    let spans: String = search.spans().iter().map(|span| format!("{span}. ")).collect();
    (!tried.is_empty()).then(|| format!("{spans}Tried: {}", tried.join(", ")))
}

fn cluster(finding: &Finding, has_minimal_cluster: bool) -> Vec<(&'static str, String)> {
    let Some(server) = finding.server() else { return Vec::new() };
    let Some(layout) = &server.local else {
        return vec![("Cluster", "one that castor did not start, so its settings are not known".to_owned())];
    };
    let replicas = finding.script.topology.map_or(1, |topology| topology.replicas);
    let mut shape = format!("{}, {}", counted(layout.nodes, "node"), counted(replicas, "replica"));
    shape.extend(server.tablets.map(|has_them| if has_them { ", tablets" } else { ", vnodes" }));
    let settings: Vec<_> = layout.settings.iter().map(|(key, value)| format!("{key}: {value}")).collect();
    let settings = match settings.join("; ") {
        all if all.is_empty() => "none beyond those of castor's local nodes".to_owned(),
        all if has_minimal_cluster => all,
        all => format!("{all} (it may not need them all)"),
    };
    vec![("Cluster", shape), ("Settings", settings)]
}

fn how_often(bug: &Bug) -> String {
    let (best, found) = (bug.best(), counted(bug.hits(), "finding"));
    let script = match &best.state {
        ShrinkState::Shrunk(shrunk) => {
            let rate =
                shrunk.rate.map(|(hits, tries)| format!(" in {hits} of {}", counted(tries, "attempt")));
            let rest = if shrunk.is_finished { "" } else { ", and the time for shrinking it ran out" };
            format!("The script failed{}{rest}.", rate.unwrap_or_default())
        }
        ShrinkState::NotReplayed => "The script did not fail when it was run again.".to_owned(),
        ShrinkState::Logged => "It has no statement to run again.".to_owned(),
        ShrinkState::Waiting | ShrinkState::Like(_) => "The script has not been run again yet.".to_owned(),
    };
    format!("{script} The hunt made {found} of it; this one came {} s into its run.", best.seconds_to_find)
}

fn replay(finding: &Finding, folder: &HuntFolder, bug: &Bug) -> Option<(&'static str, String)> {
    if bug.best().state == ShrinkState::Logged || finding.is_of_schema() {
        return None;
    }
    let place = folder.path.join(bug.best().folder());
    let path = if place.join(MINIMAL).exists() { place.join("minimal.cql") } else { place };
    let server = finding.server()?;
    // The finding may be a stranger's, so the path that it names is left for the reader to put in.
    let mut flags = match &server.local {
        None => "HOSTS".to_owned(),
        Some(_) if server.build.as_ref().is_some_and(|build| build.path.is_some()) => "local:PATH".to_owned(),
        Some(layout) => format!("local:{}", String::from(layout.server.clone())),
    };
    if finding.script.upgrade().is_some_and(|(_, build)| build.is_some()) {
        flags += " --upgrade-to PATH";
    }
    let path = shlex::try_quote(path.to_str()?).ok()?;
    Some(("Run the script again", format!("castor replay {path} --test-cluster {flags}")))
}

/// In the first of the server project's forms that can express it.
fn export_command(finding: &Finding, folder: &HuntFolder, bug: &Bug) -> Option<(&'static str, String)> {
    let is_scylla = Dialect::named(&finding.server()?.version).product == Product::Scylla;
    let forms: &[_] = if is_scylla { &[Form::Cqlpy] } else { &[Form::Cqltester, Form::Dtest] };
    let form: &str = forms.iter().find(|&&form| export(finding, true, form).is_ok())?.into();
    let place = folder.path.join(bug.best().folder());
    Some((
        "Write it as a test",
        format!("castor export {} --as {form}", shlex::try_quote(place.to_str()?).ok()?),
    ))
}

fn shortened(script: &str) -> String {
    let mut lines: Vec<_> =
        script.lines().take(MOST_SCRIPT_LINES).map(|line| clipped(line, LONGEST_LINE)).collect();
    if script.lines().count() > lines.len() || script.lines().any(|line| line.chars().count() > LONGEST_LINE)
    {
        lines.push("-- cut short here; the file has all of it".to_owned());
    }
    lines.join("\n")
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// A report with this text in every field that a user or a server controls.
    pub fn filled_with(text: &str) -> BugReport {
        let own = || text.to_owned();
        BugReport {
            name: "7-0001".to_owned(),
            title: own(),
            status: own(),
            hits: 1,
            is_confirmed: true,
            weight: None,
            facts: vec![("What is wrong", own())],
            script: own(),
            program: Some(own()),
            timeline: Markup::default(),
            differences: vec![Discrepancy { row: own(), column: own(), expected: Some(own()), actual: None }],
            commands: vec![("Run its seed alone", own())],
            others: vec![(own().into(), own())],
        }
    }
}
