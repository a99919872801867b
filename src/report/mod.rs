//! What a run tells people and programs: progress, metrics, the summary, the result, findings and ledgers.

mod change;
pub mod console;
mod counters;
pub mod export;
mod findings;
mod gemini_schema;
pub mod junit;
pub mod known_issues;
pub mod ledger;
mod likeness;
pub mod merge;
mod metrics;
mod monitor;
mod outcome;
mod output;
mod page;
mod races;
mod result;
mod statement_log;
mod status;
mod summary;
mod table;
mod timeline;
mod title;
mod traces;

pub use self::console::say;
pub use change::ChangeReport;
pub use counters::Counters;
pub use findings::{FindingStore, Group, MINIMAL, Stored, load_finding, show_finding};
pub use likeness::Likeness;
pub use metrics::Metrics;
pub use monitor::Monitor;
pub use outcome::{Outcome, ShardOf, SweepShare};
pub use output::{OutputFile, OutputFiles};
pub use page::{chart, document, page, race_timeline};
pub use result::{RunIdentity, result};
pub use statement_log::{LogCompression, StatementLog};
pub use status::{ClusterStatus, Stage, Status};
pub use summary::{junit_cases, summary, summary_file};
pub use timeline::Timeline;
pub use title::title;
pub use traces::TraceSink;

/// Cuts a line for display, and keeps a server's text from steering the terminal.
pub fn clipped(line: &str, most: usize) -> String {
    let mut shown: String = line.chars().take(most).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if line.chars().nth(most).is_some() {
        shown.push_str(" ...");
    }
    shown
}

pub fn now() -> String {
    humantime::format_rfc3339_millis(std::time::SystemTime::now()).to_string()
}

/// "1 finding", "2 findings".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
