//! `castor known-issues`, and the flags by which a run chooses among them.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};

use super::clusters::{RequestFlags, TestFlags};
use super::flush::FlushFlags;
use super::gemini;
use crate::check::Status;
use crate::dialect::{Dialect, Product, Version};
use crate::issues::{KnownIssue, Policy, Register, Selection, TrialCache};
use crate::report::OutputFiles;
use crate::report::console::{self, print_line};
use crate::report::junit::JunitFile;
use crate::report::known_issues::{self as listing, Entry, Standing};
use crate::runner::{Runner, input};
use crate::schema::Schema;

#[derive(Clone, Copy, ValueEnum)]
enum PolicyFlag {
    /// Steer round those that the server has; on a new build, run their scripts first
    Avoid,
    /// Steer round all that it may have, and run no script
    Assume,
    /// Steer round none, and report them as findings
    Report,
}

#[derive(Args)]
pub struct FolderFlags {
    /// A folder of your own known issues, as `castor accept` writes them; may be repeated
    #[arg(long, value_name = "DIR")]
    known_issues_dir: Vec<PathBuf>,
}

#[derive(Args)]
pub struct SelectionFlags {
    /// What to do about the bugs that are known in the server [default: avoid]
    #[arg(long, value_name = "POLICY")]
    known_issues: Option<PolicyFlag>,
    /// Stop avoiding this known issue, to test a fix; comma-separated, or repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    report_issue: Vec<String>,
    #[command(flatten)]
    folders: FolderFlags,
}

impl SelectionFlags {
    pub fn selection(&self) -> Result<Selection> {
        let register = Register::with_folders(&self.folders.known_issues_dir)?;
        let reported = self.report_issue.iter().map(|name| Ok(register.require(name)?.name));
        let reported = reported.collect::<Result<_>>().context("--report-issue")?;
        let policy = match self.known_issues {
            // Gemini's callers break whatever keyspace they find, and expect the load to begin at once.
            None if gemini::is_called_so() => Policy::Assume,
            None | Some(PolicyFlag::Avoid) => Policy::Avoid,
            Some(PolicyFlag::Assume) => Policy::Assume,
            Some(PolicyFlag::Report) => Policy::Report,
        };
        Ok(Selection { register, policy, reported })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
    /// The page of the manual
    #[value(hide = true)]
    Markdown,
}

#[derive(Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("test_cluster", |flag| flag.required(false).requires("check"))
)]
pub struct KnownIssuesFlags {
    /// Only these. With no other flag, print their files
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Run their scripts on the cluster, and say which it has and which are mended
    #[arg(long, requires = "test_cluster", conflicts_with = "from")]
    check: bool,
    /// Write the outcome of --check here, as JUnit XML
    #[arg(long, value_name = "FILE", requires = "check")]
    junit: Option<PathBuf>,
    /// Only those that can touch the tables of this schema file
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    /// The release that you run now
    #[arg(long, value_name = "VERSION", requires = "to")]
    from: Option<Version>,
    /// The release that you want to upgrade to
    #[arg(long, value_name = "VERSION", requires = "from")]
    to: Option<Version>,
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    folders: FolderFlags,
    #[command(flatten)]
    test: TestFlags,
    #[command(flatten)]
    flush: FlushFlags,
    #[command(flatten)]
    requests: RequestFlags,
}

const EXAMPLES: &str = "\
Examples:
  Which does my build have, and which are mended?
    castor known-issues --check -t local:../cassandra
  What does an upgrade mean for my tables?
    castor known-issues --schema mine.cql --from 4.1.10 --to 5.0.9";

pub fn known_issues(flags: &KnownIssuesFlags) -> Result<Status> {
    let schema = input(flags.schema.as_deref().map(Schema::load).transpose())?;
    let touched = |issue: &KnownIssue| -> Vec<String> {
        let tables = schema.iter().flat_map(|schema| &schema.tables);
        tables.filter(|table| issue.can_touch(table)).map(|table| table.name.clone()).collect()
    };
    let mut issues = input(flags.issues())?;
    issues.retain(|issue| schema.is_none() || !touched(issue).is_empty());
    let mut files = OutputFiles::default();
    flags.schema.iter().for_each(|path| files.protect("--schema", path));
    let junit = flags.junit.as_deref().map(|path| JunitFile::open(&mut files, path, "castor.known-issues"));
    let (mut junit, mut server) = (input(junit.transpose())?, None);
    let mut entries = match (flags.check, flags.from.as_ref().zip(flags.to.as_ref())) {
        (true, _) => {
            let check = || check(flags, &issues);
            let (dialect, entries) =
                if flags.format == Format::Text { check() } else { console::aside(check) }?;
            server = Some(dialect);
            entries
        }
        (false, Some((old, new))) => input(upgrade(&issues, old, new))?,
        (false, None) if !flags.names.is_empty() && schema.is_none() && flags.format == Format::Text => {
            issues.iter().try_for_each(|issue| print_line(issue.text.trim_end()))?;
            return Ok(Status::Clean);
        }
        (false, None) => issues.iter().map(|issue| Entry::new(issue, Standing::Listed)).collect(),
    };
    entries.iter_mut().for_each(|entry| entry.tables = touched(entry.issue));
    let entries = listing::in_order(entries);
    print_line(match (flags.format, &server) {
        (Format::Text, Some(server)) => format!("{server}\n\n{}", listing::text(&entries)),
        (Format::Text, None) => listing::text(&entries),
        (Format::Json, _) => format!("{:#}", listing::json(&entries, server.as_ref())),
        (Format::Markdown, _) => listing::markdown(&entries),
    })?;
    let is_unclear = |entry: &Entry| entry.standing == Standing::Unclear;
    let has_told = |entry: &Entry| entry.issue.has_script() && !is_unclear(entry);
    if entries.iter().any(is_unclear) && !entries.iter().any(has_told) {
        bail!("no script could be run to its end");
    }
    junit.iter_mut().try_for_each(|file| file.write(&listing::junit_cases(&entries)))?;
    Ok(Status::Clean)
}

impl KnownIssuesFlags {
    fn issues(&self) -> Result<Vec<&'static KnownIssue>> {
        let register = Register::with_folders(&self.folders.known_issues_dir)?;
        let named: Vec<_> =
            self.names.iter().map(|name| Ok(register.require(name)?.name)).collect::<Result<_>>()?;
        Ok(register.iter().filter(|issue| named.is_empty() || named.contains(&issue.name)).collect())
    }
}

fn check(flags: &KnownIssuesFlags, issues: &[&'static KnownIssue]) -> Result<(Dialect, Vec<Entry>)> {
    let target = input(flags.requests.test(&flags.test))?;
    let (dialect, verdicts) = Runner::new()?.check_issues(
        &target,
        flags.flush.flush_command.clone().map(|text| (text, flags.flush.flush_timeout)),
        issues,
    )?;
    let verdict = |issue: &KnownIssue| verdicts.iter().find(|own| own.0.name == issue.name).map(|own| &own.1);
    let of_product = issues.iter().filter(|issue| issue.product == Some(dialect.product));
    let entries = of_product.map(|issue| Entry::of_check(issue, &dialect, verdict(issue))).collect();
    Ok((dialect, entries))
}

/// What a file does not say of a release may be known from an earlier `--check`.
fn upgrade(issues: &[&'static KnownIssue], old: &Version, new: &Version) -> Result<Vec<Entry>> {
    let product = Product::of_version(new);
    ensure!(Product::of_version(old) == product, "{old} and {new} are releases of two products");
    let releases = [old, new].map(|version| {
        let dialect = Dialect::new(product, &version.to_string());
        (TrialCache::open(&dialect, None), dialect)
    });
    let entry = |&issue: &&'static KnownIssue| {
        let [old, new] = releases.each_ref().map(|(cache, dialect)| cache.presence(issue, dialect));
        Standing::of_upgrade(old, new).map(|standing| Entry::new(issue, standing))
    };
    Ok(issues.iter().filter_map(entry).collect())
}
