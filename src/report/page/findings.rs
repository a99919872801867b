//! The findings on the page, by group, each with its difference and its script.

use maud::{Markup, html};

use crate::check::{Discrepancy, Finding};
use crate::report::{Group, Outcome, Stored, clipped, counted, load_finding};

/// Once the findings fill this much of the page, only the first of each group is shown in full.
const MOST_BYTES: usize = 16 << 20;
const MOST_DIFFERENCES: usize = 30;
const MOST_SCRIPT_LINES: usize = 300;
const LONGEST_TEXT: usize = 4000;

pub fn section(outcome: &Outcome) -> Markup {
    let mut room = MOST_BYTES;
    html! {
        @if !outcome.groups.is_empty() { h2 { "Findings" } }
        @for group in &outcome.groups {
            h3 { (group.title) small { " " (counted(group.count, "finding")) "; " (group.remarks()) } }
            @if let Some(comparison) = &group.baseline { p.note { "Against the baseline: " (comparison.evidence) "." } }
            @for stored in outcome.findings.iter().filter(|stored| stored.cause == group.cause && stored.blame == group.blame) {
                (entry(stored, group, &mut room))
            }
        }
    }
}

fn entry(stored: &Stored, group: &Group, room: &mut usize) -> Markup {
    let is_first = stored.finding == group.first;
    let loaded = (is_first || *room > 0).then(|| load_finding(&stored.finding).ok()).flatten();
    let entry = html! {
        details open[is_first] {
            summary { code { (stored.finding.display()) } " " (stored.message.lines().next().unwrap_or_default()) }
            pre { (stored.query) }
            @match loaded {
                Some((finding, folder)) => {
                    (differences(&finding.discrepancies()))
                    (super::race::timeline(&finding.witness()))
                    (script(&finding, std::fs::read_to_string(folder.join("minimal.cql")).ok()))
                }
                None => { pre { (stored.message) } p.note { "The script is in the finding's folder." } }
            }
        }
    };
    *room = room.saturating_sub(entry.0.len());
    entry
}

fn differences(all: &[Discrepancy]) -> Markup {
    let side = |text: &Option<String>| match text {
        Some(text) => html! { (clipped(text, LONGEST_TEXT)) },
        None => html! { em { "no such row" } },
    };
    html! {
        @if !all.is_empty() {
            table.difference {
                tr { th { "row" } th { "column" } th { "expected" } th { "actual" } }
                @for found in all.iter().take(MOST_DIFFERENCES) {
                    tr {
                        td { (clipped(&found.row, LONGEST_TEXT)) }
                        td { (found.column) }
                        td.expected { (side(&found.expected)) }
                        td.actual { (side(&found.actual)) }
                    }
                }
            }
        }
        @if all.len() > MOST_DIFFERENCES { p.note { "and " (all.len() - MOST_DIFFERENCES) " more" } }
    }
}

fn script(finding: &Finding, minimal: Option<String>) -> Markup {
    let name = if minimal.is_some() { "minimal.cql" } else { "repro.cql" };
    let text = minimal.unwrap_or_else(|| finding.to_cql());
    let is_cut = text.lines().count() > MOST_SCRIPT_LINES
        || text.lines().any(|line| line.chars().count() > LONGEST_TEXT);
    html! {
        p.note { (name) @if is_cut { ", cut short here; the file has all of it" } }
        pre.script { @for line in text.lines().take(MOST_SCRIPT_LINES) { (clipped(line, LONGEST_TEXT)) "\n" } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_in_a_cell_stays_text() {
        let text = || "</td><script>x</script>&\"".to_owned();
        let found = Discrepancy { row: text(), column: text(), expected: Some(text()), actual: Some(text()) };
        let html = differences(&[found]).into_string();
        assert_eq!(html.matches("&lt;/td&gt;&lt;script&gt;x&lt;/script&gt;&amp;&quot;").count(), 4);
    }
}
