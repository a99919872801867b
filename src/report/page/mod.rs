//! `--report`: one HTML page that needs no other file and runs no script. maud escapes every value.

pub mod chart;
mod findings;
mod race;

use indicatif::HumanCount;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use strum::VariantArray;

use super::summary::{facts, verdict};
use super::timeline::Interval;
use super::{Counters, Outcome, RunIdentity, counted};
use crate::check::Conclusion;
use crate::cql::Trait;
use crate::history::Episode;
use crate::schema::ddl;
use chart::{Band, Series, chart};

pub use race::timeline as race_timeline;

pub fn page(run: &RunIdentity, outcome: &Outcome) -> String {
    let body = html! {
        (header(run, outcome))
        (findings::section(outcome))
        @if let Some(change) = &outcome.change { (change.section()) }
        (charts(outcome))
        (coverage(&outcome.counters))
        h2 { "Schema" }
        pre { @for statement in ddl::create_all(&run.schema.keyspace, &run.schema.tables) { (statement) ";\n" } }
    };
    document(&format!("castor: {}, seed {}", verdict(outcome), run.seed), body)
}

pub fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { (body) }
        }
    };
    page.into_string()
}

fn header(run: &RunIdentity, outcome: &Outcome) -> Markup {
    let class = match outcome.conclusion() {
        Conclusion::Clean | Conclusion::NothingNew => "clean",
        Conclusion::Failed => "failed",
        _ => "unsure",
    };
    html! {
        header class=(class) {
            h1 { (verdict(outcome)) }
            p {
                "after " (format!("{:.1}", outcome.elapsed.as_secs_f64())) " s (" (outcome.ending) "), castor "
                (env!("CARGO_PKG_VERSION")) ", " (super::now())
            }
        }
        dl {
            @for server in run.servers { dt { (server.side) } dd { (server.name()) } }
            @for (label, text) in facts(run, outcome).into_iter().filter(|fact| fact.0 != "build") {
                dt { (label) } dd { @if label == "repeat" { code { (text) } } @else { (text) } }
            }
        }
    }
}

fn charts(outcome: &Outcome) -> Markup {
    let clusters: Vec<_> = (outcome.clusters.iter().enumerate())
        .map(|(at, cluster)| (cluster.side, outcome.timeline.intervals(at)))
        .collect();
    let series = |suffix: &str, is_dashed, value: &dyn Fn(&Interval) -> Option<f64>| -> Vec<Series> {
        let one = |(side, intervals): &(_, Vec<Interval>)| Series {
            name: format!("{side}{suffix}"),
            side: *side,
            is_dashed,
            points: intervals.iter().flat_map(|interval| step(interval, value(interval))).collect(),
        };
        clusters.iter().map(one).collect()
    };
    let millis =
        |quantile| move |interval: &Interval| Some(interval.latency.quantile(quantile)?.as_secs_f64() * 1e3);
    let mut latencies = series(", median", false, &millis(0.5));
    latencies.extend(series(", 99th percentile", true, &millis(0.99)));
    let band = |episode: &Episode| Band {
        name: episode.fault.to_string(),
        details: episode.steps().join("\n"),
        start: episode.began,
        end: episode.ended.unwrap_or(outcome.elapsed.as_secs_f64()),
    };
    let bands: Vec<_> = outcome.faults.iter().map(band).collect();
    html! {
        h2 { "Throughput" }
        (chart("requests a second", &series("", false, &|interval| Some(interval.per_second)), &bands))
        h2 { "Latency" }
        (chart("milliseconds a request, as castor saw it", &latencies, &bands))
        @if !bands.is_empty() {
            details {
                summary { (counted(bands.len(), "fault")) ", shaded above" }
                table {
                    tr { th { "seconds" } th { "fault" } th { "steps" } }
                    @for band in &bands {
                        tr {
                            td { (format!("{:.0} to {:.0}", band.start, band.end)) }
                            td { (band.name) }
                            td { (band.details.replace('\n', "; ")) }
                        }
                    }
                }
            }
        }
    }
}

/// A value holds for its whole interval, which can be long when the run waited.
fn step(interval: &Interval, value: Option<f64>) -> [(f64, Option<f64>); 2] {
    [interval.start, interval.end].map(|time| (time.as_secs_f64(), value))
}

fn coverage(counters: &Counters) -> Markup {
    let table = |title: &str, reads: bool| {
        html! {
            table {
                tr { th { (title) } th { "statements" } @if reads { th { "with rows" } } }
                @for kind in Trait::VARIANTS.iter().filter(|kind| kind.is_read() == reads) {
                    @let usage = counters.coverage[*kind];
                    tr.unused[usage.statements == 0] {
                        td { (kind.name()) }
                        td { (HumanCount(usage.statements)) }
                        @if reads { td { (HumanCount(usage.with_rows)) } }
                    }
                }
            }
        }
    };
    html! {
        h2 { "Coverage" }
        div.coverage { (table("writes and schema changes", false)) (table("reads", true)) }
    }
}
