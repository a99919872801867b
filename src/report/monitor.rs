//! Everything that follows a run while it lasts: progress, metrics, the timeline, logs and traces.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;
use console::style;
use indicatif::HumanCount;

use super::console::{Format, display, end_display};
use super::{ClusterStatus, Counters, Metrics, StatementLog, Status, Timeline, TraceSink, counted};

const LINE_EVERY: Duration = Duration::from_secs(10);
/// The rate that is shown is that of so many of the latest statuses.
const RATE_WINDOW: usize = 8;

#[derive(Default)]
pub struct Monitor {
    pub metrics: Option<Metrics>,
    pub statement_logs: Vec<StatementLog>,
    pub traces: Option<TraceSink>,
    timeline: Timeline,
    /// Times, each with the operations that were done by then.
    recent: VecDeque<(Duration, u64)>,
    last_line: Duration,
}

impl Monitor {
    /// Empties the logs of an earlier run, now that this one is sure to begin.
    pub fn begin(&mut self) -> Result<()> {
        self.statement_logs.iter_mut().try_for_each(StatementLog::clear)?;
        self.traces.iter_mut().try_for_each(TraceSink::clear)
    }

    pub fn show(&mut self, status: Status) {
        self.timeline.observe(status.elapsed, &status.clusters);
        let rate = self.rate(&status);
        if Format::current() == Format::Terminal {
            display(
                &status.stage.to_string(),
                status.progress.map(|progress| progress.0),
                details(&status, rate),
            );
        } else if status.elapsed >= self.last_line + LINE_EVERY {
            self.last_line = status.elapsed;
            log::info!("{}", progress_line(&status, rate));
        }
        if let Some(metrics) = &self.metrics {
            metrics.publish(status);
        }
    }

    fn rate(&mut self, status: &Status) -> u64 {
        let done = status.counters.write_ops + status.counters.checks();
        let (then, done_then) = self.recent.front().copied().unwrap_or_default();
        self.recent.push_back((status.elapsed, done));
        if self.recent.len() > RATE_WINDOW {
            self.recent.pop_front();
        }
        ((done - done_then) as f64 / (status.elapsed - then).as_secs_f64()) as u64
    }

    pub fn finish(mut self, elapsed: Duration, clusters: &[ClusterStatus]) -> Timeline {
        end_display();
        self.timeline.close(elapsed, clusters);
        self.timeline
    }
}

fn details(status: &Status, rate: u64) -> String {
    let left = status.progress.map(|(_, left)| {
        // Seconds would only flicker in a long wait.
        let unit = if left.as_secs() < 3600 { 1 } else { 60 };
        format!("{} left, ", humantime::format_duration(Duration::from_secs(left.as_secs() / unit * unit)))
    });
    let findings = match status.findings.len() {
        0 => style("no findings".to_owned()).green(),
        count => style(counted(count, "finding")).red().bold(),
    };
    let (rate, rows) = (HumanCount(rate), HumanCount(status.counters.validated_rows));
    format!("{}{rate} ops/s, {rows} rows checked, {findings}", left.unwrap_or_default())
}

fn progress_line(status: &Status, rate: u64) -> String {
    let Counters { write_ops, read_ops, validated_rows, .. } = status.counters;
    format!(
        "{:>5}s {}: {write_ops} writes, {read_ops} reads, {rate} ops/s, {validated_rows} rows checked, {}",
        status.elapsed.as_secs(),
        status.stage,
        counted(status.findings.len(), "finding")
    )
}
