//! What `castor known-issues` prints.

use serde_json::{Value as Json, json};

use super::junit::{Case, Mark};
use super::{clipped, counted};
use crate::dialect::{Dialect, Version};
use crate::issues::script::Verdict;
use crate::issues::{KnownIssue, Needs, Presence, Severity};

/// An issue, and what is known of it for the question that was asked.
pub struct Entry {
    pub issue: &'static KnownIssue,
    pub standing: Standing,
    /// What its script gave, or why nothing is known.
    pub detail: Option<String>,
    /// Those of the user's schema that it can touch.
    pub tables: Vec<String>,
}

/// In the order of the headings.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Standing {
    Listed,
    Present,
    /// Its script goes wrong, and not as its file says.
    Different,
    Mended,
    Absent,
    Unclear,
    Untried,
    Brought,
    MayBeBrought,
    Kept,
    MayBeKept,
    MendedByUpgrade,
}

impl Standing {
    fn heading(self) -> &'static str {
        match self {
            Standing::Listed => "Known issues",
            Standing::Present => "It has these",
            Standing::Different => "These go wrong in another way",
            Standing::Mended => "These are mended",
            Standing::Absent => "It does not have these, nor does an earlier release that was tried",
            Standing::Unclear => "The scripts of these could not tell",
            Standing::Untried => "These have no script that castor can run",
            Standing::Brought => "The upgrade brings these",
            Standing::MayBeBrought => "The new release has these, and the old one has not been tried",
            Standing::Kept => "Both releases have these",
            Standing::MayBeKept => "The new release has not been tried for these",
            Standing::MendedByUpgrade => "The upgrade mends these",
        }
    }

    /// `None` if neither release has it.
    pub fn of_upgrade(old: Presence, new: Presence) -> Option<Standing> {
        Some(match (old, new) {
            (Presence::Lacks, Presence::Has) => Standing::Brought,
            (Presence::Untried, Presence::Has) => Standing::MayBeBrought,
            (Presence::Has, Presence::Has) => Standing::Kept,
            (_, Presence::Untried) => Standing::MayBeKept,
            (Presence::Has, Presence::Lacks) => Standing::MendedByUpgrade,
            (Presence::Lacks | Presence::Untried, Presence::Lacks) => return None,
        })
    }
}

impl Entry {
    pub fn new(issue: &'static KnownIssue, standing: Standing) -> Self {
        Entry { issue, standing, detail: None, tables: Vec::new() }
    }

    /// With no verdict, its script was not run.
    pub fn of_check(issue: &'static KnownIssue, dialect: &Dialect, verdict: Option<&Verdict>) -> Self {
        let version = dialect.version();
        let is_earlier = |own: &Version| version.as_ref().is_none_or(|version| own <= version);
        let (standing, detail) = match verdict {
            Some(Verdict::Shown(seen)) => (Standing::Present, Some(seen.clone())),
            Some(Verdict::Different(seen)) => (Standing::Different, Some(seen.clone())),
            Some(Verdict::Unclear(reason)) => (Standing::Unclear, Some(reason.clone())),
            Some(Verdict::Right) if issue.is_flaky => {
                (Standing::Unclear, Some("its answer was right, as it sometimes is with the bug".to_owned()))
            }
            Some(Verdict::Right) if issue.releases.shown_on.iter().any(is_earlier) => {
                (Standing::Mended, None)
            }
            Some(Verdict::Right) => (Standing::Absent, None),
            None => match &version {
                Some(version) if !issue.releases.spans(version) => {
                    let is_mended = issue.releases.until.as_ref().is_some_and(is_earlier);
                    (if is_mended { Standing::Mended } else { Standing::Absent }, None)
                }
                _ => (Standing::Untried, issue.shown_by.as_ref().map(|own| format!("it is shown by {own}"))),
            },
        };
        Entry { detail, ..Entry::new(issue, standing) }
    }
}

/// After a check: an issue fails if the server has it.
pub fn junit_cases(entries: &[Entry]) -> Vec<Case> {
    let case = |entry: &Entry| Case {
        name: entry.issue.name.to_owned(),
        mark: match entry.standing {
            Standing::Present | Standing::Different => Mark::Failed,
            Standing::Mended | Standing::Absent => Mark::Passed,
            _ => Mark::Listed,
        },
        message: format!("{}: {}", entry.standing, entry.issue.what),
        details: entry.detail.clone().unwrap_or_default(),
    };
    entries.iter().map(case).collect()
}

/// Under each heading, the gravest first.
pub fn in_order(mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.sort_by_key(|entry| (entry.standing, entry.issue.severity, entry.issue.name));
    entries
}

fn sentence(issue: &KnownIssue) -> String {
    let upstream =
        if issue.upstream.is_empty() { String::new() } else { format!(" ({})", issue.upstream.join(", ")) };
    format!("{}{upstream}", issue.what).replace(char::is_control, " ")
}

fn needs(issue: &KnownIssue) -> Option<Needs> {
    let first = issue.workarounds.first()?.needs;
    (first != Needs::Nothing && issue.workarounds.iter().all(|own| own.needs == first)).then_some(first)
}

pub fn text(entries: &[Entry]) -> String {
    let mut lines = Vec::new();
    for group in entries.chunk_by(|a, b| a.standing == b.standing) {
        lines.push(format!("{} ({}):", group[0].standing.heading(), group.len()));
        for Entry { issue, standing, detail, tables } in group {
            lines.push(format!("  {:<13}  {}: {}", issue.severity.to_string(), issue.name, sentence(issue)));
            let detail = detail.as_ref().filter(|_| *standing != Standing::Present);
            let remarks = [
                needs(issue).map(|needs| format!("it takes {needs}")),
                (!tables.is_empty())
                    .then(|| format!("{}: {}", counted(tables.len(), "table"), tables.join(", "))),
                detail.map(|own| own.replace(char::is_control, " ")),
            ];
            lines.extend(remarks.iter().flatten().map(|own| format!("{:17}{}", "", clipped(own, 300))));
        }
        lines.push(String::new());
    }
    if lines.is_empty() {
        "No known issue applies.".to_owned()
    } else {
        lines.join("\n").trim_end().to_owned()
    }
}

fn versions(all: &[Version]) -> Vec<String> {
    all.iter().map(Version::to_string).collect()
}

pub fn json(entries: &[Entry], server: Option<&Dialect>) -> Json {
    let each = entries.iter().map(|Entry { issue, standing, detail, tables }| {
        json!({
            "name": issue.name,
            "standing": <&str>::from(standing),
            "detail": detail,
            "tables": tables,
            "severity": issue.severity.to_string(),
            "server": issue.product.map(|product| product.to_string()),
            "what": issue.what,
            "upstream": issue.upstream,
            "shown_on": versions(&issue.releases.shown_on),
            "absent_from": versions(&issue.releases.absent_from),
        })
    });
    json!({"server": server.map(Dialect::to_string), "issues": Vec::from_iter(each)})
}

/// The manual's page. Its links lead to the files of the built-in issues.
pub fn markdown(entries: &[Entry]) -> String {
    let mut page =
        "# List of known issues\n\n`make docs` writes this page from the files in `src/issues/files/`. \
        [Known issues](known-issues.md) says how castor uses them.\n"
            .to_owned();
    let mut issues: Vec<_> = entries.iter().map(|entry| entry.issue).collect();
    let product = |issue: &KnownIssue| {
        issue.product.map_or("Where a schema lists it".to_owned(), |own| own.to_string())
    };
    issues.sort_by_key(|issue| product(issue));
    for group in issues.chunk_by(|a, b| a.product == b.product) {
        let limits = group.iter().filter(|issue| issue.severity == Severity::Limit).count();
        page += &format!(
            "\n## {}\n\n{}, and {}.\n\n",
            product(group[0]),
            counted(group.len() - limits, "bug"),
            counted(limits, "limit")
        );
        page += "| Name | Severity | What happens | Shown on | Absent from |\n|---|---|---|---|---|\n";
        for issue in group {
            let what = [
                Some(sentence(issue) + "."),
                needs(issue).map(|needs| format!("It takes {needs}.")),
                issue.note.clone(),
            ];
            page += &format!(
                "| [{}](../{}) | {} | {} | {} | {} |\n",
                issue.name,
                issue.source,
                issue.severity,
                Vec::from_iter(what.into_iter().flatten()).join(" ").replace('|', "\\|"),
                versions(&issue.releases.shown_on).join(", "),
                versions(&issue.releases.absent_from).join(", "),
            );
        }
    }
    page.trim_end().to_owned()
}
