//! The flags that say what is printed, written and served.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::{ArgAction, Args, ValueEnum};
use log::LevelFilter;

use super::{gemini, parse};
use crate::report::console::Format;
use crate::report::{self, LogCompression};
use crate::runner::OutputSpec;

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
    /// Write the verdict and each group of findings here, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Where each finding gets a folder [default: castor-findings]
    #[arg(long, value_name = "DIR")]
    findings: Option<PathBuf>,
    /// Write each partition's key and digest here, for `castor verify`
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,
    /// Afterwards, shrink the first finding of each group, each for at most this long
    #[arg(long, value_name = "DURATION", num_args = 0..=1, require_equals = true, default_missing_value = "60s", value_parser = parse::duration)]
    shrink: Option<Duration>,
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

impl OutputFlags {
    pub fn spec(&self) -> OutputSpec {
        let prints_result = match &self.outfile {
            Some(path) => path == Path::new("-") || path == Path::new("stdout"),
            None => gemini::is_called_so(),
        };
        OutputSpec {
            result: self.outfile.clone().filter(|_| !prints_result),
            prints_result,
            summary: self
                .summary_file
                .clone()
                .or(gemini::is_called_so().then(|| gemini::SUMMARY_FILE.into())),
            page: self.report.clone(),
            junit: self.junit.clone(),
            findings: self.findings.clone(),
            ledger: self.ledger.clone(),
            shrink_limit: self.shrink,
            metrics_address: self.bind.clone(),
            test_statement_log: self.test_statement_log_file.clone(),
            oracle_statement_log: self.oracle_statement_log_file.clone(),
            log_compression: self.statement_log_file_compression,
            trace_folder: self.tracing_outdir.clone(),
            trace_file: self.tracing_outfile.clone(),
        }
    }
}
