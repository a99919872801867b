//! The hunt's HTML page: its bugs, and its runs. maud escapes every value.

use std::time::Duration;

use indicatif::HumanCount;
use maud::{Markup, html};

use super::bug_report::{BugReport, NEEDS_A_PROGRAM};
use super::record::{HuntRecord, RunRecord, count_runs};
use crate::check::{Conclusion, Standing};
use crate::history::Side;
use crate::report::chart::{Series, chart};
use crate::report::{self, clipped, counted};

pub fn page(headline: &str, record: &HuntRecord, bugs: &[BugReport]) -> String {
    let counts = count_runs(&record.runs);
    let class = match counts.conclusion(record.tally()) {
        Conclusion::Failed if bugs.iter().any(|bug| bug.is_confirmed) => "failed",
        Conclusion::Clean | Conclusion::NothingNew => "clean",
        _ => "unsure",
    };
    let body = html! {
        header class=(class) {
            h1 { (headline) }
            p {
                (counted(record.seeds, "seed")) " in " (humantime::format_duration(Duration::from_secs(record.seconds)))
                ", castor " (env!("CARGO_PKG_VERSION")) ", " (report::now())
            }
            @for build in record.builds.iter().filter(|build| !headline.contains(build.as_str())) { p { "Build: " (build) } }
            @if let Some(baseline) = &record.baseline { p { "Baseline: " (baseline) } }
            @if counts.incomplete > 0 {
                p { (counts.incomplete) " of " (counted(counts.all, "run")) " could not do their job." }
            }
        }
        @for alike in bugs.chunk_by(|a, b| a.weight == b.weight) {
            h2 { (heading(alike[0].weight)) }
            @for bug in alike { (entry(bug)) }
        }
        @if let Some(change) = &record.change { (change.section()) }
        h2 { "Progress" }
        (bugs_over_time(&record.runs))
        h2 { "Seeds" }
        (seeds(&record.runs))
    };
    report::document(&format!("castor: {headline}"), body)
}

fn heading(weight: Option<Standing>) -> &'static str {
    match weight {
        None => "Bugs",
        Some(Standing::New) => "New bugs",
        Some(Standing::Untried) => "Not tried on the baseline",
        Some(Standing::Unsettled) => "Too rare to tell",
        Some(Standing::Old) => "There before, or accepted",
    }
}

fn entry(bug: &BugReport) -> Markup {
    let side = |text: &Option<String>| clipped(text.as_deref().unwrap_or("no such row"), 1000);
    html! {
        details.bug open[bug.weight != Some(Standing::Old)] {
            summary { (bug.title) small { " " (bug.status) "; " (counted(bug.hits, "finding")) } }
            pre.script { (bug.script) }
            @if let Some(program) = &bug.program { p.note { (NEEDS_A_PROGRAM) ":" } pre.script { (program) } }
            (bug.timeline)
            dl {
                @for (label, text) in &bug.facts { dt { (label) } dd { (text) } }
                dt { "Report" } dd { a href=(format!("bugs/{}.md", bug.name)) { "bugs/" (bug.name) ".md" } }
            }
            @if !bug.differences.is_empty() {
                table.difference {
                    tr { th { "row" } th { "column" } th { "expected" } th { "actual" } }
                    @for found in &bug.differences {
                        tr {
                            td { (clipped(&found.row, 1000)) } td { (found.column) }
                            td.expected { (side(&found.expected)) } td.actual { (side(&found.actual)) }
                        }
                    }
                }
            }
            @for (label, command) in &bug.commands { p.note { (label) } pre { (command) } }
            @for (path, needs) in &bug.others { p.note { "Also " code { (path.display()) } ": " (needs) } }
        }
    }
}

fn bugs_over_time(runs: &[RunRecord]) -> Markup {
    let points =
        [(0.0, Some(0.0))].into_iter().chain(runs.iter().map(|run| (run.ended, Some(run.bugs as f64))));
    let series =
        Series { name: "so far".to_owned(), side: Side::Test, is_dashed: false, points: points.collect() };
    chart("bugs", &[series], &[])
}

fn seeds(runs: &[RunRecord]) -> Markup {
    html! {
        details {
            summary { (counted(runs.len(), "run")) ". " code { "sh seeds/SEED/repeat.sh" } " runs one alone." }
            table {
                tr { @for title in ["seed", "workload", "cluster", "faults", "seconds", "reads", "outcome"] { th { (title) } } }
                @for run in runs {
                    tr {
                        td { a href=(format!("seeds/{}/run.log", run.seed)) { (run.seed) } }
                        td { (run.shape.workload()) } td { (run.cluster) } td { (run.faults) }
                        td { (format!("{:.0}", run.seconds)) } td { (HumanCount(run.reads)) } td { (run.outcome) }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::bug_report::tests::filled_with;
    use super::*;

    #[test]
    fn a_servers_text_stays_text() {
        let text = "</pre><script>x</script>";
        let runs = vec![RunRecord { outcome: text.to_owned(), ..RunRecord::default() }];
        let page = page(text, &HuntRecord { runs, ..HuntRecord::default() }, &[filled_with(text)]);
        assert!(!page.contains("<script") && !page.contains("NaN"));
        assert_eq!(page.matches("&lt;/pre&gt;&lt;script&gt;").count(), 14);
    }
}
