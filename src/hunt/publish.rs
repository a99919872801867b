//! Writes a hunt's reports and its page, and prints its summary.

use anyhow::Result;
use console::style;
use indicatif::HumanCount;

use super::bug_report::{self, BugReport};
use super::folder::{HuntFolder, REPORTS, replace};
use super::markdown::markdown;
use super::page::page;
use super::record::{HuntRecord, RunRecord, count_runs};
use crate::check::Conclusion;
use crate::check::hunt::MOST_INCOMPLETE_PERCENT;
use crate::report::{clipped, counted};

const PAGE: &str = "index.html";
const MOST_REASONS: usize = 5;

fn headline(record: &HuntRecord) -> String {
    let bugs = record.bugs();
    let confirmed = bugs.iter().filter(|bug| bug.is_confirmed()).count();
    let mut line =
        format!("{} on {}", counted(confirmed, "bug"), record.target.as_deref().unwrap_or_default());
    if confirmed < bugs.len() {
        line += &format!(", and {} that no script has shown again", bugs.len() - confirmed);
    }
    line
}

/// A report is named after its bug's best finding. When a better one comes, the old report goes.
pub fn publish(folder: &HuntFolder, record: &mut HuntRecord) -> Result<()> {
    let reports: Vec<_> = record.bugs().iter().map(|bug| BugReport::new(bug, folder)).collect();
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
    let bugs = record.bugs();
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
    lines.push(format!("  checked   {} reads", HumanCount(count_runs(&record.runs).checks)));
    lines.push(format!("  page      {}", folder.path.join(PAGE).display()));
    lines.extend(incomplete_runs(runs, record.occurrences.len()));
    lines.join("\n")
}

fn incomplete_runs(runs: &[RunRecord], findings: usize) -> Vec<String> {
    let counts = count_runs(runs);
    let share = format!("{} of {} could not do their job", counts.incomplete, counted(counts.all, "run"));
    let mut lines = vec![match counts.conclusion(findings) {
        _ if counts.incomplete == 0 => return Vec::new(),
        Conclusion::Incomplete => {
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
