//! What a person reads after a run.

use std::collections::BTreeMap;
use std::time::Duration;

use console::style;

use super::junit::{Case, Mark};
use super::{ChangeReport, ClusterStatus, Counters, Group, Outcome, RunIdentity, SweepShare, counted};
use crate::check::{Conclusion, Effect, Status};
use crate::generate::FaultKind;

/// With these, the summary fits 24 lines.
const SHOWN_GROUPS: usize = 6;
/// Of a script in a JUnit file.
const MOST_SCRIPT_MIB: u64 = 1;

pub(super) fn verdict(outcome: &Outcome) -> String {
    if outcome.groups.is_empty() {
        return outcome.conclusion().to_string();
    }
    let found = format!(
        "{} in {}",
        counted(outcome.findings.len(), "finding"),
        counted(outcome.groups.len(), "group")
    );
    let is_compared = outcome.groups.iter().any(|group| group.baseline.is_some());
    let new = if is_compared { format!(", {} of them new", outcome.tally().failing) } else { String::new() };
    format!("{}: {found}{new}", outcome.conclusion())
}

/// One for the run, and one for each group.
pub fn junit_cases(run: &RunIdentity, outcome: &Outcome) -> Vec<Case> {
    let is_unable = outcome.conclusion().status() == Status::Unable;
    let trouble = is_unable.then(|| format!("{} ({})", outcome.conclusion(), outcome.ending_in_words()));
    let of_group = |group: &Group| {
        let whole =
            outcome.findings.iter().find(|own| own.finding == group.first).and_then(|own| own.script.clone());
        let script =
            crate::files::read_text(&group.first.join("minimal.cql"), MOST_SCRIPT_MIB).ok().or(whole);
        let evidence = group.baseline.iter().map(|own| format!("; {}", own.evidence)).collect::<String>();
        Case {
            name: group.title.clone(),
            mark: Mark::of_finding(group.standing()),
            message: format!("{}{evidence}; {}", group.remarks(), group.first.display()),
            details: script.filter(|own| own.len() as u64 <= MOST_SCRIPT_MIB << 20).unwrap_or_default(),
        }
    };
    let summary = console::strip_ansi_codes(summary(run, outcome).trim_start()).into_owned();
    [Case::of_job(trouble, summary)].into_iter().chain(outcome.groups.iter().map(of_group)).collect()
}

/// Coloured where the console is.
pub fn summary(run: &RunIdentity, outcome: &Outcome) -> String {
    let verdict = match outcome.conclusion() {
        Conclusion::Clean | Conclusion::NothingNew => style(verdict(outcome)).green(),
        Conclusion::Failed => style(verdict(outcome)).red(),
        _ => style(verdict(outcome)).yellow(),
    };
    let title =
        format!("\n{} after {:.1} s ({})", verdict.bold(), outcome.elapsed.as_secs_f64(), outcome.ending);
    let row = |(label, text)| format!("\n  {:<9} {text}", style(label).dim());
    [title].into_iter().chain(facts(run, outcome).into_iter().map(row)).collect()
}

/// `--summary-file`: the summary, and then every finding.
pub fn summary_file(run: &RunIdentity, outcome: &Outcome) -> String {
    let mut text = format!("{}\n", console::strip_ansi_codes(summary(run, outcome).trim_start()));
    for found in &outcome.findings {
        text += &format!("\n{} at {}\n", found.finding.display(), found.timestamp);
        text.extend(found.message.lines().map(|line| format!("  {line}\n")));
        text += &format!("  query      {}\n", found.query);
        text.extend(
            found.partitions.iter().map(|key| format!("  partition  {}\n", super::clipped(key, 4000))),
        );
        text.extend(
            found.script.iter().flat_map(|script| script.lines()).map(|line| format!("    {line}\n")),
        );
    }
    text
}

/// The summary's rows, each with its label.
pub(super) fn facts(run: &RunIdentity, outcome: &Outcome) -> Vec<(&'static str, String)> {
    let (counters, mut rows) = (&outcome.counters, Vec::new());
    let mut row = |label, text: Option<String>| rows.extend(text.map(|text| (label, text)));
    let operations = outcome.operations + outcome.warmup_operations;
    let steps: Vec<_> =
        counters.scenario_steps.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
    let unit = if steps.is_empty() { "operations" } else { "scenarios" };
    row("writes", Some(format!("{} statements in {operations} {unit}", counters.write_ops)));
    row("steps", (!steps.is_empty()).then(|| steps.join(", ")));
    row("storage", storage(outcome));
    let percent = (100 * counters.reads_with_rows).checked_div(counters.read_ops);
    row("reads", percent.map(|percent| format!("{}, of which {percent}% returned rows", counters.read_ops)));
    row("checked", Some(format!("{} against {}", counted(counters.validated_rows, "row"), run.oracle)));
    row("races", counters.races.in_words());
    row("sweep", outcome.sweep.map(sweep));
    outcome.clusters.iter().for_each(|cluster| row("requests", requests(cluster)));
    row("faults", faults(outcome));
    row("replicas", replicas(outcome));
    row("met", troubles(counters));
    if outcome.conclusion().status() == Status::Unable {
        row("error", outcome.last_error.clone());
    }
    let some = |count: u64, noun, rest| (count > 0).then(|| counted(count, noun) + rest);
    row("allowed", excused(counters, Effect::Tolerated));
    row("unjudged", excused(counters, Effect::Unjudged));
    row("left out", excused(counters, Effect::LeftOut));
    outcome.shortfalls.iter().for_each(|shortfall| row("short", Some(shortfall.to_string())));
    for group in outcome.groups.iter().take(SHOWN_GROUPS) {
        row(
            "found",
            Some(format!(
                "{} x {} ({}): {}",
                group.count,
                group.cause,
                group.remarks(),
                group.first.display()
            )),
        );
    }
    row("found", some(outcome.groups.len().saturating_sub(SHOWN_GROUPS) as u64, "more group", ""));
    outcome.change.iter().flat_map(ChangeReport::rows).for_each(|(label, text)| row(label, Some(text)));
    for server in run.servers.iter().filter(|server| server.build.is_some() || server.upgraded_to.is_some()) {
        row("build", Some(format!("{} ({} cluster)", server.name(), server.side)));
    }
    row("repeat", Some(run.repeat.clone()));
    row("seed", Some(format!("{} (generator version {})", run.seed, run.generator)));
    rows
}

fn storage(outcome: &Outcome) -> Option<String> {
    let percent = (100 * outcome.counters.operations_on_flushed_data)
        .checked_div(outcome.counters.writing_operations)?;
    Some(match outcome.flushes {
        0 => "castor made no flush, so it does not know what met flushed data".to_owned(),
        1 => format!("{percent}% of operations met flushed data, after 1 flush"),
        flushes => format!("{percent}% of operations met flushed data, over {flushes} flushes"),
    })
}

fn faults(outcome: &Outcome) -> Option<String> {
    let mut counts = BTreeMap::new();
    outcome.faults.iter().for_each(|episode| *counts.entry(episode.fault).or_insert(0) += 1);
    let each: Vec<_> = counts.iter().map(|(fault, count)| format!("{count} {fault}")).collect();
    let missing: Vec<_> = outcome.missing_faults.iter().map(FaultKind::to_string).collect();
    match (each.is_empty(), missing.is_empty()) {
        (true, _) => None,
        (false, true) => Some(each.join(", ")),
        (false, false) => Some(format!("{}; never made: {}", each.join(", "), missing.join(", "))),
    }
}

fn replicas(outcome: &Outcome) -> Option<String> {
    let Counters { diverged_writes, audit_reads, replica_reads, .. } = outcome.counters;
    let mut parts = Vec::new();
    if diverged_writes > 0 {
        parts.push(format!("{} reached only some", counted(diverged_writes, "write")));
    }
    if audit_reads > 0 {
        parts.push(format!("{} after faults, {replica_reads} from one alone", counted(audit_reads, "read")));
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

fn sweep(sweep: SweepShare) -> String {
    let scan = (100 * sweep.token_ranges).checked_div(sweep.total_token_ranges);
    format!(
        "{}% of {}{}",
        (sweep.share() * 100.0).floor(),
        counted(sweep.total_partitions, "partition"),
        scan.map(|percent| format!(", {percent}% of the ring")).unwrap_or_default()
    )
}

fn requests(cluster: &ClusterStatus) -> Option<String> {
    let latency = cluster.traffic.total().latency;
    let millis = |time: Duration| time.as_secs_f64() * 1e3;
    let (median, tail) = (millis(latency.quantile(0.5)?), millis(latency.quantile(0.99)?));
    Some(format!(
        "{} to the {} cluster: median {median:.1} ms, p99 {tail:.1} ms",
        latency.count(),
        cluster.side
    ))
}

fn troubles(counters: &Counters) -> Option<String> {
    let account = &counters.account;
    listed([
        (account.timeouts, ("timeout", "")),
        (account.unavailable, ("answer", "of Unavailable or Overloaded")),
        (account.lost_connections, ("request", "whose connection was lost")),
        (account.server_errors, ("server error", "")),
    ])
}

fn excused(counters: &Counters, effect: Effect) -> Option<String> {
    let used = counters.account.excuses.iter().map(|(excuse, count, _)| (count, excuse.terms()));
    let mut phrases: Vec<_> =
        used.filter(|own| own.1.effect == effect).map(|(count, terms)| (count, terms.phrase)).collect();
    if effect == Effect::Unjudged {
        phrases.push((counters.unknowable_partitions, ("partition", "whose state castor does not know")));
    }
    listed(phrases)
}

/// Each count that is not zero, with its noun and the words after that.
fn listed(counts: impl IntoIterator<Item = (u64, (&'static str, &'static str))>) -> Option<String> {
    let mut each = Vec::new();
    for (count, (noun, rest)) in counts.into_iter().filter(|own| own.0 > 0) {
        each.push(format!("{} {rest}", counted(count, noun)).trim_end().to_owned());
    }
    (!each.is_empty()).then(|| each.join("; "))
}
