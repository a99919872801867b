//! Writes a hunt's reports and its page, and prints its summary.

use anyhow::Result;
use console::style;
use indicatif::HumanCount;

use super::coverage::Coverage;
use super::dossier::{self, Dossier};
use super::folder::{Folder, replace};
use super::markdown::markdown;
use super::page::page;
use super::record::Record;
use crate::report::{clipped, counted};

const PAGE: &str = "index.html";

fn headline(record: &Record) -> String {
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
pub fn publish(folder: &Folder, record: &mut Record, coverage: &Coverage) -> Result<()> {
    let dossiers: Vec<_> = record.bugs().iter().map(|bug| Dossier::new(bug, folder)).collect();
    let (reports, mut names) = (folder.path.join("bugs"), Vec::new());
    for bug in &dossiers {
        let name = format!("{}.md", bug.name);
        replace(&reports.join(&name), markdown(bug).as_bytes())?;
        names.push(name);
    }
    // The names come from a file, so none may lead out of the folder.
    for stale in record.reports.iter().filter(|name| !names.contains(name) && !name.contains('/')) {
        _ = std::fs::remove_file(reports.join(stale));
    }
    record.reports = names;
    replace(&folder.path.join(PAGE), page(&headline(record), record, &dossiers, coverage).as_bytes())
}

pub fn summary(folder: &Folder, record: &Record, coverage: &Coverage) -> String {
    let (bugs, (pairs, triples)) = (record.bugs(), coverage.counts());
    let headline = style(headline(record)).bold();
    let mut lines =
        vec![format!("\n{headline}, after {} and {} s", counted(record.seeds, "seed"), record.seconds)];
    for bug in &bugs {
        let report = folder.path.join("bugs").join(format!("{}.md", dossier::name(bug)));
        lines.push(format!("  {}", clipped(&bug.title(), 200)));
        let (standing, hits) = (clipped(&dossier::standing(bug), 200), counted(bug.hits(), "finding"));
        lines.push(format!("      {standing}; {hits}; {}", report.display()));
    }
    lines.push(format!("  checked   {} pairs and {} triples", HumanCount(pairs), HumanCount(triples)));
    lines.push(format!("  page      {}", folder.path.join(PAGE).display()));
    lines.join("\n")
}
