//! What a run writes and serves.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::history::Side;
use crate::report::console::print_line;
use crate::report::junit::JunitFile;
use crate::report::{
    self, LogCompression, Metrics, Monitor, Outcome, OutputFile, OutputFiles, RunIdentity, StatementLog,
    TraceSink,
};

#[derive(Clone, Default)]
pub struct OutputSpec {
    pub result: Option<PathBuf>,
    /// Whether the result is the last line of standard output.
    pub prints_result: bool,
    pub summary: Option<PathBuf>,
    pub page: Option<PathBuf>,
    pub junit: Option<PathBuf>,
    pub findings: Option<PathBuf>,
    pub ledger: Option<PathBuf>,
    /// The time for shrinking the first finding of each group.
    pub shrink_limit: Option<Duration>,
    pub metrics_address: Option<String>,
    pub test_statement_log: Option<PathBuf>,
    pub oracle_statement_log: Option<PathBuf>,
    pub log_compression: LogCompression,
    pub trace_folder: Option<PathBuf>,
    pub trace_file: Option<PathBuf>,
}

/// What is written when the run is over.
pub(super) struct Outputs {
    result: Option<OutputFile>,
    prints_result: bool,
    summary: Option<OutputFile>,
    page: Option<OutputFile>,
    junit: Option<JunitFile>,
}

impl OutputSpec {
    pub(super) fn findings(&self) -> &Path {
        self.findings.as_deref().unwrap_or(Path::new("castor-findings"))
    }

    /// Opens every file and port, so that a bad one is known before any cluster is touched.
    pub(super) fn open(&self, schema: Option<&Path>) -> Result<(Outputs, Monitor)> {
        let mut files = OutputFiles::default();
        schema.into_iter().for_each(|path| files.protect("--schema", path));
        self.ledger.iter().for_each(|path| files.protect("--ledger", path));
        let mut outputs = Outputs {
            result: open(&mut files, "--outfile", &self.result)?,
            prints_result: self.prints_result,
            summary: open(&mut files, "--summary-file", &self.summary)?,
            page: open(&mut files, "--report", &self.page)?,
            junit: self
                .junit
                .as_deref()
                .map(|path| JunitFile::open(&mut files, path, "castor.run"))
                .transpose()?,
        };
        let monitor = self.monitor(&mut files)?;
        // A run that never ends must not leave the verdict of the one before it.
        for file in [&mut outputs.result, &mut outputs.summary, &mut outputs.page].into_iter().flatten() {
            file.replace(&[])?;
        }
        Ok((outputs, monitor))
    }

    fn monitor(&self, files: &mut OutputFiles) -> Result<Monitor> {
        let mut monitor = Monitor::default();
        for (side, flag, path) in [
            (Side::Test, "--test-statement-log-file", &self.test_statement_log),
            (Side::Oracle, "--oracle-statement-log-file", &self.oracle_statement_log),
        ] {
            if let Some(file) = open(files, flag, path)? {
                monitor.statement_logs.push(StatementLog { side, file, compression: self.log_compression });
            }
        }
        monitor.traces = match self.trace_folder.as_deref().or(self.trace_file.as_deref()) {
            None => None,
            Some(path) if path == Path::new("stdout") => Some(TraceSink::Stdout),
            Some(path) if path == Path::new("stderr") => Some(TraceSink::Stderr),
            Some(path) if self.trace_folder.is_some() => Some(TraceSink::folder(path)?),
            Some(path) => Some(TraceSink::File(files.open("--tracing-outfile", path)?)),
        };
        monitor.metrics =
            self.metrics_address.as_deref().map(Metrics::serve).transpose().context("--bind")?;
        Ok(monitor)
    }
}

fn open(files: &mut OutputFiles, flag: &'static str, path: &Option<PathBuf>) -> Result<Option<OutputFile>> {
    path.as_deref().map(|path| files.open(flag, path)).transpose()
}

impl Outputs {
    /// Writes the result and the summary.
    pub fn save(&mut self, run: &RunIdentity, outcome: &Outcome) -> Result<()> {
        self.save_to(run, outcome, |_| true)
    }

    /// The same before the verdict is final. A stream could not take it back.
    pub fn save_plain_files(&mut self, run: &RunIdentity, outcome: &Outcome) -> Result<()> {
        self.save_to(run, outcome, OutputFile::is_plain_file)
    }

    fn save_to(
        &mut self,
        run: &RunIdentity,
        outcome: &Outcome,
        is_due: fn(&OutputFile) -> bool,
    ) -> Result<()> {
        let texts = [format!("{:#}\n", self.result_json(run, outcome)), report::summary_file(run, outcome)];
        let files = [&mut self.result, &mut self.summary].map(|file| file.as_mut().filter(|own| is_due(own)));
        let written =
            files.into_iter().zip(texts).filter_map(|(file, text)| Some(file?.replace(text.as_bytes())));
        written.fold(Ok(()), Result::and)
    }

    /// Writes the page, and the last lines of standard output.
    pub fn conclude(mut self, run: &RunIdentity, outcome: &Outcome) -> Result<()> {
        let page = self.page.iter_mut().try_for_each(|file| {
            file.replace(report::page(run, outcome).as_bytes())
                .inspect(|()| log::info!("the report is in {}", file.path().display()))
        });
        let junit = self.junit.iter_mut().try_for_each(|file| file.write(&report::junit_cases(run, outcome)));
        report::say(report::summary(run, outcome));
        page.and(junit).and(if self.prints_result {
            print_line(self.result_json(run, outcome))
        } else {
            Ok(())
        })
    }

    fn result_json(&self, run: &RunIdentity, outcome: &Outcome) -> serde_json::Value {
        report::result(run, outcome, self.summary.as_ref().map(OutputFile::path))
    }
}
