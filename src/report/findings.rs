//! Findings on disk: a new folder for each, written at once, and grouped by likely cause.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use console::{Term, style};
use serde::Serialize;

use super::clipped;
use super::console::{Format, say_at};
use super::likeness::Likeness;
use super::table::difference_table;
use super::title::title;
use crate::check::{Blame, Comparison, Finding, Standing};
use crate::files;
use crate::issues::Register;

/// The file of a shrunk finding, beside its `finding.json`.
pub const MINIMAL: &str = "minimal.json";
const MAX_FINDING_MIB: u64 = 256;
const SHOWN_DIFFERENCES: usize = 6;
const SHOWN_WIDTH: usize = 400;
/// Once the kept scripts are this large together, only the first finding of each group keeps its own.
const SCRIPT_BYTES: usize = 256 << 20;

/// What the result keeps of a finding, under Gemini's names.
#[derive(Clone, Serialize)]
pub struct Stored {
    pub timestamp: String,
    pub message: String,
    pub query: String,
    #[serde(rename = "partition-keys")]
    pub partitions: Vec<String>,
    #[serde(rename = "stmt-type")]
    pub kind: &'static str,
    pub blame: Blame,
    pub cause: String,
    pub finding: PathBuf,
    /// The text of its `repro.cql`, for callers that keep only the result. See [`SCRIPT_BYTES`].
    pub script: Option<String>,
    #[serde(skip)]
    pub occasion: Occasion,
}

/// What the metrics show of a finding.
#[derive(Clone)]
pub struct Occasion {
    pub keyspace: String,
    pub table: String,
    pub is_read: bool,
    pub cause: String,
    pub time: SystemTime,
}

impl Stored {
    pub fn is_read(&self) -> bool {
        self.kind == "select"
    }
}

#[derive(Clone, Serialize)]
pub struct Group {
    pub cause: String,
    pub blame: Blame,
    pub count: usize,
    pub first: PathBuf,
    /// Of the first finding, as are those below.
    pub title: String,
    #[serde(flatten)]
    pub likeness: Likeness,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Comparison>,
}

impl Group {
    pub fn standing(&self) -> Option<Standing> {
        self.baseline.as_ref().map(|own| own.standing)
    }

    /// Who is to blame, and whether it is new or known.
    pub fn remarks(&self) -> String {
        let others = self.standing().map(|own| own.to_string()).into_iter().chain(self.likeness.in_words());
        Vec::from_iter([self.blame.to_string()].into_iter().chain(others)).join("; ")
    }

    /// From its first finding, shrunk if that has been.
    pub fn describe(&mut self, register: &Register) {
        let shrunk = load_finding(&self.first.join(MINIMAL)).ok();
        let is_shrunk = shrunk.is_some();
        if let Some((finding, _)) = shrunk.or_else(|| load_finding(&self.first).ok()) {
            (self.title, self.likeness) =
                (title(&finding, is_shrunk), Likeness::of(&finding, is_shrunk, register));
        }
    }
}

pub struct FindingStore {
    folder: PathBuf,
    pub stored: Vec<Stored>,
    pub groups: Vec<Group>,
}

impl FindingStore {
    /// Checks that findings can be written. The folder itself appears with the first one.
    pub fn new(folder: &Path) -> Result<Self> {
        let nearest = folder.ancestors().find(|path| path.exists()).unwrap_or(Path::new("."));
        ensure!(nearest.is_dir(), "--findings: {} is not a folder", nearest.display());
        tempfile::tempfile_in(nearest)
            .with_context(|| format!("--findings: cannot write in {}", nearest.display()))?;
        Ok(FindingStore { folder: folder.to_owned(), stored: Vec::new(), groups: Vec::new() })
    }

    /// Returns its folder.
    fn write(&self, finding: &Finding, script: &str) -> Result<PathBuf> {
        let folder = self
            .new_folder(finding.seed)
            .with_context(|| format!("cannot write in {}", self.folder.display()))?;
        let written = files::replace(&folder.join("finding.json"), &serde_json::to_vec(finding)?)
            .and_then(|()| files::replace(&folder.join("repro.cql"), script.as_bytes()));
        if written.is_err() {
            // Only an empty folder goes.
            _ = fs::remove_dir(&folder);
        }
        written.map(|()| folder)
    }

    /// Returns the finding's folder. The first of each group is shown.
    pub fn add_and_announce(&mut self, finding: &Finding) -> Result<PathBuf> {
        let (folder, is_first) = self.add(finding)?;
        if is_first {
            announce_finding(finding, &folder);
        }
        Ok(folder)
    }

    /// Writes and counts a finding, or prints it if it cannot be written. Returns its folder, and whether it is the first of its group.
    pub fn add(&mut self, finding: &Finding) -> Result<(PathBuf, bool)> {
        let script = finding.to_cql();
        let written =
            self.write(finding, &script).inspect_err(|error| announce_unsaved(finding, &script, error));
        let (folder, blame) = (written.as_ref().cloned().unwrap_or_default(), finding.mismatch.blame);
        let details =
            finding.differences().into_iter().take(SHOWN_DIFFERENCES).map(|line| clipped(&line, SHOWN_WIDTH));
        let known = self.groups.iter_mut().find(|group| group.cause == finding.cause && group.blame == blame);
        let is_first = known.map(|group| group.count += 1).is_none();
        if is_first {
            self.groups.push(Group {
                cause: finding.cause.clone(),
                blame,
                count: 1,
                first: folder.clone(),
                title: title(finding, false),
                likeness: Likeness::default(),
                baseline: None,
            });
        }
        let kept: usize = self.stored.iter().flat_map(|stored| &stored.script).map(String::len).sum();
        self.stored.push(Stored {
            occasion: Occasion {
                keyspace: finding.keyspace.clone(),
                table: finding.script.table.name.clone(),
                is_read: finding.script.query.is_some(),
                cause: finding.cause.clone(),
                time: SystemTime::now(),
            },
            timestamp: finding.time.clone(),
            message: [clipped(&finding.headline(), SHOWN_WIDTH)]
                .into_iter()
                .chain(details)
                .collect::<Vec<_>>()
                .join("\n"),
            query: clipped(&finding.script.subject(&finding.keyspace), 16 * SHOWN_WIDTH),
            partitions: finding.partitions.clone(),
            kind: if finding.script.query.is_some() { "select" } else { "mutation" },
            blame,
            cause: finding.cause.clone(),
            finding: folder,
            script: (is_first || kept < SCRIPT_BYTES).then_some(script),
        });
        written.map(|folder| (folder, is_first))
    }

    fn new_folder(&self, seed: u64) -> std::io::Result<PathBuf> {
        fs::create_dir_all(&self.folder)?;
        let mut number = self.stored.len();
        loop {
            number += 1;
            let folder = self.folder.join(format!("{seed}-{number:04}"));
            match fs::create_dir(&folder) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                outcome => return outcome.map(|()| folder),
            }
        }
    }
}

/// Reads a finding from its folder or from its `finding.json`, and returns the folder too.
pub fn load_finding(path: &Path) -> Result<(Finding, PathBuf)> {
    let file = if path.is_dir() { path.join("finding.json") } else { path.to_owned() };
    // A stranger's folder may hold a pipe, which would never be written to.
    ensure!(file == path || file.is_file() || !file.exists(), "{} is not a plain file", file.display());
    let text = files::read_json(&file, MAX_FINDING_MIB)?;
    let finding = Finding::parse(&text).with_context(|| file.display().to_string())?;
    Ok((finding, file.parent().unwrap_or(Path::new(".")).to_owned()))
}

pub fn announce_finding(finding: &Finding, folder: &Path) {
    let (label, shown) = (style("FINDING").red().bold(), show_finding(finding));
    say_at(log::Level::Error, format_args!("\n{label} {shown}\n  saved in   {}\n", folder.display()));
}

/// Standard output is then the only copy of the script.
fn announce_unsaved(finding: &Finding, script: &str, error: &anyhow::Error) {
    let (label, shown) = (style("FINDING").red().bold(), show_finding(finding));
    let script: String = script.lines().map(|line| format!("    {}\n", clipped(line, line.len()))).collect();
    say_at(log::Level::Error, format_args!("\n{label} {shown}\n  not saved  {error:#}\n{script}"));
}

/// The statement, the key, and the first rows and cells that differ.
pub fn show_finding(finding: &Finding) -> String {
    let mut lines = vec![finding.headline()];
    if !finding.script.is_empty() {
        lines.push(format!("  query      {}", finding.script.subject(&finding.keyspace)));
    }
    let partitions = finding.partitions.iter().take(SHOWN_DIFFERENCES);
    lines.extend(partitions.map(|partition| format!("  partition  {partition}")));
    if finding.partitions.len() > SHOWN_DIFFERENCES {
        lines.push(format!("  partition  and {} more", finding.partitions.len() - SHOWN_DIFFERENCES));
    }
    lines.extend(
        finding
            .node_log
            .iter()
            .rev()
            .take(SHOWN_DIFFERENCES)
            .rev()
            .map(|line| format!("  log        {line}")),
    );
    lines.iter_mut().for_each(|line| *line = clipped(line, SHOWN_WIDTH));
    let (shown, total) = match Format::current() {
        _ if finding.race.is_some() => as_witness(finding),
        Format::Terminal => as_table(finding),
        Format::Text | Format::Json => as_lines(finding),
    };
    lines.extend(shown.iter().map(|line| format!("  {line}")));
    if total > SHOWN_DIFFERENCES {
        lines.push(format!("  and {} more", total - SHOWN_DIFFERENCES));
    }
    lines.join("\n")
}

/// The first differences, and how many there are in all.
fn as_lines(finding: &Finding) -> (Vec<String>, usize) {
    let all = finding.differences();
    (all.iter().take(SHOWN_DIFFERENCES).map(|line| clipped(line, SHOWN_WIDTH)).collect(), all.len())
}

/// The last operations of a race's witness, each with its statement below it.
fn as_witness(finding: &Finding) -> (Vec<String>, usize) {
    let all = finding.witness();
    let last = &all[all.len().saturating_sub(SHOWN_DIFFERENCES)..];
    let lines =
        last.iter().flat_map(|entry| [entry.lines(), vec![format!("    {}", entry.statement)]].concat());
    (lines.map(|line| clipped(&line, SHOWN_WIDTH)).collect(), all.len())
}

fn as_table(finding: &Finding) -> (Vec<String>, usize) {
    let (all, width) = (finding.discrepancies(), usize::from(Term::stdout().size().1).saturating_sub(3));
    let first = all.chunks(SHOWN_DIFFERENCES).next();
    (first.map(|first| difference_table(first, width)).unwrap_or_default(), all.len())
}
