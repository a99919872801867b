//! The flags that say what is printed, written and served.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{ArgAction, Args, ValueEnum};
use log::LevelFilter;

use super::{gemini, parse};
use crate::history::Side;
use crate::report::console::Format;
use crate::report::{
    self, LogCompression, Metrics, Monitor, Outcome, OutputFile, OutputFiles, RunIdentity, StatementLog,
    TraceSink,
};

const GEMINI_SUMMARY: &str = "gemini-summary.txt";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(next_help_heading = "Logging")]
pub struct LogFlags {
    /// How much to log: error, warn, info or debug
    #[arg(long, global = true, default_value = "info", value_parser = parse::level)]
    level: LevelFilter,
    /// The same as --level debug
    #[arg(short, long, global = true, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    verbose: bool,
    /// Lines for people, or Gemini's JSON lines [default: json if piped with --outfile, or if called as `gemini`]
    #[arg(long, global = true, value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// Print plain lines on a terminal too
    #[arg(long, global = true, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", default_value_t = false, action = ArgAction::Set)]
    non_interactive: bool,
}

impl LogFlags {
    pub fn start(&self, output: &OutputFlags) {
        let is_for_a_program =
            gemini::is_called_so() || output.outfile.is_some() && !std::io::stdout().is_terminal();
        let format = match self.log_format {
            Some(LogFormat::Json) => Format::Json,
            None if is_for_a_program => Format::Json,
            _ if self.non_interactive => Format::Text,
            _ => Format::for_people(),
        };
        report::console::start(
            format,
            if self.verbose { self.level.max(LevelFilter::Debug) } else { self.level },
        );
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write the result here, as Gemini's JSON; `-` or `stdout` makes it the last line of standard output; or `stderr`
    #[arg(long, value_name = "FILE")]
    outfile: Option<PathBuf>,
    /// Write the summary and every finding here, as text; or `stdout`, `stderr`
    #[arg(long, value_name = "FILE")]
    summary_file: Option<PathBuf>,
    /// Write one HTML page with the verdict, findings, throughput, latency and coverage
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Where each finding gets a folder
    #[arg(long, value_name = "DIR", default_value = "castor-findings")]
    pub findings: PathBuf,
    /// Write each partition's key and digest here, for `castor verify`
    #[arg(long, value_name = "FILE")]
    pub ledger: Option<PathBuf>,
    /// Afterwards, shrink the first finding of each group, each for at most this long
    #[arg(long, value_name = "DURATION", num_args = 0..=1, require_equals = true, default_missing_value = "60s", value_parser = parse::duration)]
    pub shrink: Option<Duration>,
    /// Serve Prometheus metrics on this address, such as 127.0.0.1:2112
    #[arg(short, long, value_name = "ADDRESS", value_parser = parse::listening_address)]
    bind: Option<String>,
    /// For each finding, write its partitions' writes here, with each attempt's host and error
    #[arg(long, value_name = "FILE")]
    test_statement_log_file: Option<PathBuf>,
    /// The same for the oracle cluster
    #[arg(long, value_name = "FILE")]
    oracle_statement_log_file: Option<PathBuf>,
    /// How both logs are compressed
    #[arg(long, value_name = "KIND", default_value = "none", value_parser = parse::one_of::<LogCompression>())]
    statement_log_file_compression: LogCompression,
    /// Save the servers' trace of each failing query in this folder; or `stdout`, `stderr`
    #[arg(long, value_name = "DIR")]
    tracing_outdir: Option<PathBuf>,
    /// The same in one file, as older releases of Gemini have it
    #[arg(long, value_name = "FILE", conflicts_with = "tracing_outdir", hide_short_help = true)]
    tracing_outfile: Option<PathBuf>,
}

/// What is written when the run is over.
pub struct Outputs {
    result: Option<OutputFile>,
    prints_result: bool,
    summary: Option<OutputFile>,
    page: Option<OutputFile>,
}

impl OutputFlags {
    /// Opens every file and port, so that a bad one is known before any cluster is touched.
    pub fn open(&self, schema: Option<&Path>) -> Result<(Outputs, Monitor)> {
        let mut files = OutputFiles::default();
        schema.into_iter().for_each(|path| files.protect("--schema", path));
        self.ledger.iter().for_each(|path| files.protect("--ledger", path));
        let mut open = |flag, path: Option<&Path>| path.map(|path| files.open(flag, path)).transpose();
        let prints_result = self.outfile.as_ref().map_or(gemini::is_called_so(), |path| {
            ["-", "stdout"].iter().any(|name| path == Path::new(name))
        });
        let summary =
            self.summary_file.as_deref().or(gemini::is_called_so().then_some(Path::new(GEMINI_SUMMARY)));
        let outputs = Outputs {
            result: open("--outfile", if prints_result { None } else { self.outfile.as_deref() })?,
            prints_result,
            summary: open("--summary-file", summary)?,
            page: open("--report", self.report.as_deref())?,
        };
        Ok((outputs, self.monitor(&mut files)?))
    }

    fn monitor(&self, files: &mut OutputFiles) -> Result<Monitor> {
        let mut monitor = Monitor::default();
        for (side, flag, path) in [
            (Side::Test, "--test-statement-log-file", &self.test_statement_log_file),
            (Side::Oracle, "--oracle-statement-log-file", &self.oracle_statement_log_file),
        ] {
            let file = path.as_deref().map(|path| files.open(flag, path)).transpose()?;
            let compression = self.statement_log_file_compression;
            monitor.statement_logs.extend(file.map(|file| StatementLog { side, file, compression }));
        }
        monitor.traces = match self.tracing_outdir.as_deref().or(self.tracing_outfile.as_deref()) {
            None => None,
            Some(path) if path == Path::new("stdout") => Some(TraceSink::Stdout),
            Some(path) if path == Path::new("stderr") => Some(TraceSink::Stderr),
            Some(path) if self.tracing_outdir.is_some() => Some(TraceSink::folder(path)?),
            Some(path) => Some(TraceSink::File(files.open("--tracing-outfile", path)?)),
        };
        monitor.metrics = self.bind.as_deref().map(Metrics::serve).transpose().context("--bind")?;
        Ok(monitor)
    }
}

impl Outputs {
    /// Writes what must not wait for the shrinking.
    pub fn save(&mut self, run: &RunIdentity, outcome: &Outcome) -> Result<()> {
        let text = format!("{:#}\n", self.result_json(run, outcome));
        let result = self.result.iter_mut().try_for_each(|file| file.replace(text.as_bytes()));
        let summary = |file: &mut OutputFile| file.replace(report::summary_file(run, outcome).as_bytes());
        result.and(self.summary.iter_mut().try_for_each(summary))
    }

    /// Writes the page, and the last lines of standard output.
    pub fn conclude(mut self, run: &RunIdentity, outcome: &Outcome) -> Result<()> {
        let page = self.page.iter_mut().try_for_each(|file| {
            file.replace(report::page(run, outcome).as_bytes())
                .inspect(|()| log::info!("the report is in {}", file.path().display()))
        });
        report::say(report::summary(run, outcome));
        page.and(if self.prints_result {
            super::common::print_line(self.result_json(run, outcome))
        } else {
            Ok(())
        })
    }

    fn result_json(&self, run: &RunIdentity, outcome: &Outcome) -> serde_json::Value {
        report::result(run, outcome, self.summary.as_ref().map(OutputFile::path))
    }
}
