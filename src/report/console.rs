//! Standard output: lines of text or of JSON, and on a terminal one live display below them.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Context;
use console::style;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use log::{Level, LevelFilter};
use parking_lot::Mutex;
use serde_json::json;

const BAR_STEPS: u64 = 1000;
const SPIN_EVERY: Duration = Duration::from_millis(125);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Text, with a live display and tables.
    Terminal,
    Text,
    /// One object a line, with Gemini's keys: `T` for the time, `L` for the level, `M` for the message.
    Json,
}

static FORMAT: OnceLock<Format> = OnceLock::new();
static LOST: OnceLock<String> = OnceLock::new();
static DISPLAY: Mutex<Option<ProgressBar>> = Mutex::new(None);
static DIVERSION: Mutex<Option<File>> = Mutex::new(None);

impl Format {
    /// The richest form of text that standard output can show.
    pub fn for_people() -> Format {
        if io::stdout().is_terminal() && !console::is_dumb() { Format::Terminal } else { Format::Text }
    }

    pub fn current() -> Format {
        FORMAT.get().copied().unwrap_or(Format::Text)
    }

    fn line(self, level: Level, text: &str) -> String {
        match (self, level) {
            (Format::Json, _) => json_line(level.min(Level::Debug).as_str(), text),
            (_, Level::Warn) => format!("{} {text}\n", style("warning:").yellow().bold()),
            _ => format!("{text}\n"),
        }
    }
}

fn json_line(level: &str, text: &str) -> String {
    format!("{}\n", json!({"L": level, "T": super::now(), "M": text.trim_matches('\n')}))
}

pub fn start(format: Format, level: LevelFilter) {
    FORMAT.get_or_init(|| format);
    let wants_none = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    console::set_colors_enabled(format == Format::Terminal && !wants_none);
    env_logger::Builder::new()
        .filter_module(env!("CARGO_CRATE_NAME"), level)
        .target(env_logger::Target::Pipe(Box::new(Lines)))
        .format(move |out, record| {
            out.write_all(format.line(record.level(), &record.args().to_string()).as_bytes())
        })
        .init();
}

/// Standard output, above the live display.
pub(super) struct Lines;

impl Write for Lines {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(file) = DIVERSION.lock().as_mut() {
            let text = String::from_utf8_lossy(bytes);
            return file.write_all(console::strip_ansi_codes(&text).as_bytes()).map(|()| bytes.len());
        }
        let write = || io::stdout().write_all(bytes).map(|()| bytes.len());
        let written = DISPLAY.lock().as_ref().map_or_else(write, |display| display.suspend(write));
        written.inspect_err(|error| _ = LOST.set(format!("cannot write to standard output: {error}")))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// While `work` lasts, lines go to this file, and the live display keeps its title and its bar.
pub fn diverted<T>(file: File, work: impl FnOnce() -> T) -> T {
    let earlier = DIVERSION.lock().replace(file);
    let outcome = work();
    *DIVERSION.lock() = earlier;
    outcome
}

/// While `work` lasts, lines go to standard error, since standard output is for data that a program reads.
pub fn aside<T>(work: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<T> {
    diverted(io::stderr().as_fd().try_clone_to_owned()?.into(), work)
}

fn is_diverted() -> bool {
    DIVERSION.lock().is_some()
}

/// Why a line could not be printed, if one could not. A run then stops softly, and keeps its files.
pub fn lost_output() -> Option<&'static str> {
    LOST.get().map(String::as_str)
}

/// Prints whatever the log level.
pub fn say(text: impl Display) {
    say_at(Level::Info, text);
}

/// For output that is the point of the command, so that losing it is an error.
pub fn print_line(text: impl Display) -> anyhow::Result<()> {
    writeln!(io::stdout(), "{text}").context("cannot write to standard output")
}

pub(super) fn say_at(level: Level, text: impl Display) {
    let _ = Lines.write_all(Format::current().line(level, &text.to_string()).as_bytes());
}

/// Says why castor cannot go on: on standard error, and in the JSON log too.
pub fn fail(reason: &str) {
    end_display();
    if Format::current() == Format::Json {
        let _ = Lines.write_all(json_line("FATAL", reason).as_bytes());
    }
    // The reason may quote a stranger's file, which must not steer the terminal.
    let shown = reason.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " ");
    let _ = writeln!(io::stderr(), "error: {shown}");
}

/// Shows what castor is doing, and how much of it is done if that is known. Only a terminal has it.
pub fn display(activity: &str, share: Option<f64>, details: String) {
    if Format::current() != Format::Terminal {
        return;
    }
    if is_diverted() {
        return DISPLAY.lock().iter().for_each(|bar| bar.set_message(format!("{activity} {details}")));
    }
    let mut display = DISPLAY.lock();
    let bar = display.get_or_insert_with(|| {
        let bar = ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::stdout());
        bar.set_style(ProgressStyle::default_spinner());
        bar.enable_steady_tick(SPIN_EVERY);
        bar
    });
    let template = match share {
        Some(_) => "{spinner:.cyan} {prefix:.bold} {bar:30.cyan} {percent}%\n  {wide_msg}",
        None => "{spinner:.cyan} {prefix:.bold} {wide_msg}",
    };
    ProgressStyle::with_template(template).into_iter().for_each(|style| bar.set_style(style));
    bar.set_prefix(activity.to_owned());
    bar.set_position((share.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
    bar.set_message(details);
}

pub fn end_display() {
    if !is_diverted() {
        DISPLAY.lock().take().iter().for_each(ProgressBar::finish_and_clear);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_json_line_is_one_line_with_a_level_that_geminis_callers_know() {
        for (level, name) in [(Level::Trace, "DEBUG"), (Level::Warn, "WARN"), (Level::Error, "ERROR")] {
            let line = Format::Json.line(level, "\nsay \"a\"\n  b\n");
            let json: serde_json::Value = serde_json::from_str(&line).unwrap();
            assert!(line.lines().count() == 1 && json["L"] == name && json["M"] == "say \"a\"\n  b");
        }
    }
}
