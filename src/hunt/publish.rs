//! Writes a hunt's reports and its page, and prints its summary.

use anyhow::Result;
use console::style;
use indicatif::HumanCount;

use super::bug_report::{self, BugReport};
use super::folder::{HuntFolder, REPORTS, replace};
use super::group::Bug;
use super::markdown::markdown;
use super::page::page;
use super::record::{HuntRecord, RunRecord, count_runs};
use crate::check::hunt::MOST_INCOMPLETE_PERCENT;
use crate::check::{Conclusion, Standing, Status, Tally};
use crate::report::junit::{Case, Mark};
use crate::report::{ChangeReport, clipped, counted};

const PAGE: &str = "index.html";
const MOST_REASONS: usize = 5;

fn headline(record: &HuntRecord) -> String {
    let (bugs, target) = (record.bugs(), record.target.as_deref().unwrap_or_default());
    let count = |weight| bugs.iter().filter(|bug| bug.weight() == weight).count();
    let (plain, accepted) = (count(None), bugs.iter().filter(|bug| bug.best().accepted_as.is_some()).count());
    let confirmed = bugs.iter().filter(|bug| bug.weight().is_none() && bug.is_confirmed()).count();
    let mut parts = vec![match record.baseline {
        Some(_) if plain == 0 => format!("{} on {target}", counted(count(Some(Standing::New)), "new bug")),
        _ => format!("{} on {target}", counted(confirmed + count(Some(Standing::New)), "bug")),
    }];
    let others = [
        (plain - confirmed, "that no script has shown again".to_owned()),
        (count(Some(Standing::Untried)), Standing::Untried.to_string()),
        (count(Some(Standing::Unsettled)), Standing::Unsettled.to_string()),
        (count(Some(Standing::Old)) - accepted, Standing::Old.to_string()),
        (accepted, "accepted".to_owned()),
    ];
    parts.extend(others.iter().filter(|own| own.0 > 0).map(|(count, words)| format!("and {count} {words}")));
    parts.join(", ")
}

/// Those that count come first.
fn ranked(record: &HuntRecord) -> Vec<Bug<'_>> {
    let mut bugs = record.bugs();
    bugs.sort_by_key(Bug::weight);
    bugs
}

/// One for the hunt, and one for each bug. `outcome` is the hunt's status, or why it has failed.
pub fn junit_cases(
    folder: &HuntFolder,
    record: &HuntRecord,
    runs: &[RunRecord],
    outcome: &Result<Status>,
) -> Vec<Case> {
    let trouble = match outcome {
        Err(error) => Some(format!("{error:#}")),
        Ok(status) => (*status == Status::Unable).then(|| Conclusion::Incomplete.to_string()),
    };
    let of_bug = |bug: &Bug| {
        let report = BugReport::new(bug, folder);
        Case {
            details: markdown(&report),
            mark: Mark::of_finding(report.weight),
            name: report.title,
            message: report.status,
        }
    };
    let summary = console::strip_ansi_codes(summary(folder, record, runs).trim_start()).into_owned();
    [Case::of_job(trouble, summary)].into_iter().chain(ranked(record).iter().map(of_bug)).collect()
}

/// A report is named after its bug's best finding. When a better one comes, the old report goes.
pub fn publish(folder: &HuntFolder, record: &mut HuntRecord) -> Result<()> {
    let reports: Vec<_> = ranked(record).iter().map(|bug| BugReport::new(bug, folder)).collect();
    let (place, mut names) = (folder.path.join(REPORTS), Vec::new());
    for bug in &reports {
        let name = format!("{}.md", bug.name);
        replace(&place.join(&name), markdown(bug).as_bytes())?;
        names.push(name);
    }
    // The names come from `bugs.json`, so they must not lead out of the folder.
    for stale in record.reports.iter().filter(|name| !names.contains(name) && !name.contains('/')) {
        _ = std::fs::remove_file(place.join(stale));
    }
    record.reports = names;
    replace(&folder.path.join(PAGE), page(&headline(record), record, &reports).as_bytes())
}

/// `runs` are those of this hunt, without the folder's earlier ones.
pub fn summary(folder: &HuntFolder, record: &HuntRecord, runs: &[RunRecord]) -> String {
    let bugs = ranked(record);
    let headline = style(headline(record)).bold();
    let mut lines =
        vec![format!("\n{headline}, after {} and {} s", counted(record.seeds, "seed"), record.seconds)];
    for bug in &bugs {
        let report = folder.path.join(REPORTS).join(format!("{}.md", bug_report::name(bug)));
        lines.push(format!("  {}", clipped(&bug.title(), 200)));
        let (status, hits) = (clipped(&bug_report::status(bug), 200), counted(bug.hits(), "finding"));
        lines.push(format!("      {status}; {hits}; {}", report.display()));
    }
    let other_builds = record.builds.iter().filter(|build| Some(*build) != record.target.as_ref());
    lines.extend(other_builds.map(|build| format!("  build     {}", clipped(build, 500))));
    lines.extend(record.baseline.iter().map(|name| format!("  baseline  {}", clipped(name, 500))));
    lines.extend(
        record.change.iter().flat_map(ChangeReport::rows).map(|(label, text)| format!("  {label:<9} {text}")),
    );
    lines.push(format!("  checked   {} reads", HumanCount(count_runs(&record.runs).checks)));
    lines.push(format!("  page      {}", folder.path.join(PAGE).display()));
    lines.extend(incomplete_runs(runs, record.tally()));
    lines.join("\n")
}

fn incomplete_runs(runs: &[RunRecord], findings: Tally) -> Vec<String> {
    let counts = count_runs(runs);
    let share = format!("{} of {} could not do their job", counts.incomplete, counted(counts.all, "run"));
    let mut lines = vec![match counts.conclusion(findings) {
        _ if counts.incomplete == 0 => return Vec::new(),
        Conclusion::Incomplete if findings.untried == 0 => {
            let verdict = style(Conclusion::Incomplete).yellow().bold();
            format!("{verdict}: {share}, and a hunt allows {MOST_INCOMPLETE_PERCENT}%")
        }
        _ => format!("  failed    {share}"),
    }];
    let mut reasons: Vec<(&RunRecord, usize)> = Vec::new();
    for run in runs.iter().filter(|run| run.is_incomplete) {
        match reasons.iter_mut().find(|(first, _)| first.outcome == run.outcome) {
            Some((_, count)) => *count += 1,
            None => reasons.push((run, 1)),
        }
    }
    reasons.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    for (first, count) in reasons.into_iter().take(MOST_REASONS) {
        lines.push(format!("      {} from seed {}: {}", counted(count, "run"), first.seed, first.outcome));
    }
    lines
}
