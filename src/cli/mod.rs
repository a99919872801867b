//! Flags in, plain configuration out, and the exit status.

mod accept;
mod access;
mod agreement;
mod bisect;
mod clusters;
mod command_line;
mod config;
mod export;
mod findings;
mod flush;
mod gemini;
mod hunt;
mod known_issues;
mod local;
#[cfg(feature = "bench")]
mod measure;
mod merge;
mod nodes;
mod offline;
mod output;
mod parse;
mod passed_on;
mod run_flags;
mod slips;
mod stale_outputs;
mod verify;
mod workload;
mod yaml_text;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;

use crate::check::Status;
use crate::hunt::Hunt;
use crate::report::console::{self, print_line};
use crate::run::NeedsFlag;
use crate::runner::{Runner, Spec, input};

/// Finds data-integrity bugs in Apache Cassandra and ScyllaDB.
///
/// With no command, applies random mutations to a cluster and checks every read against an oracle.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, args_override_self = true, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run_flags::RunFlags,
    #[command(flatten)]
    log: output::LogFlags,
    #[command(flatten)]
    tuning: gemini::TuningFlags,
    #[command(flatten)]
    config: config::ConfigFlag,
    /// Print the versions of castor and its driver, as Gemini's JSON
    #[arg(long, exclusive = true, help_heading = None::<&str>)]
    version_json: bool,
}

const EXAMPLES: &str = "\
Examples:
  A random schema on a local node, against the model:
    castor -t local
  The same on ScyllaDB, from the path or $CASTOR_SCYLLA:
    castor -t local:scylla
  Three local nodes that are killed, cut off, repaired and replaced:
    castor -t local --test-nodes 3 --faults all
  Two clusters, against each other and the model, with a page to read afterwards:
    castor -t 10.0.0.1 -o 10.0.0.9 --duration 1h --report run.html
  A cluster with a password and TLS:
    castor -t db1 --test-username me --test-password-file secret --test-tls-ca ca.pem
  Whether a patch has broken anything:
    castor hunt -t local:../cassandra --baseline local:5.0.9 --junit castor.xml
  A finding as a few lines of CQL:
    castor shrink castor-findings/42-0001 -t local
  An hour of aimed runs, with a report for each bug:
    castor hunt -t local:5.0.0 --duration 1h

Exit status: 0 clean, 1 findings, 2 bad flags or files, 3 could not do the job.";

#[derive(Subcommand)]
enum Command {
    /// Print the CQL that a seed gives; needs no cluster
    Plan(offline::PlanFlags),
    /// Check a schema file, or draw a random schema, and print it
    Schema(offline::SchemaFlags),
    /// Run one finding again, in a scratch keyspace
    Replay(findings::ReplayFlags),
    /// Check the recorded history of a race again; needs no cluster
    Recheck(findings::RecheckFlags),
    /// Reduce a finding to minimal.cql
    Shrink(findings::ShrinkFlags),
    /// Run seed after seed, aimed at what has not been tried, and write a report for each bug
    Hunt(hunt::HuntFlags),
    /// Write a finding as a test in the server project's own form
    Export(export::ExportFlags),
    /// Name the first and the last release of Cassandra that have a finding
    Bisect(bisect::BisectFlags),
    /// List the known bugs of the servers, or say which a server has or an upgrade brings
    KnownIssues(known_issues::KnownIssuesFlags),
    /// Make a finding your own known issue, which later runs avoid
    Accept(accept::AcceptFlags),
    /// Hold the model against a local node on many random schemas
    #[command(hide = true)]
    Agreement(agreement::AgreementFlags),
    /// Check a cluster against the ledger of an earlier run
    Verify(verify::VerifyFlags),
    /// Add up the results of the shards of one run
    Merge(merge::MergeFlags),
    #[cfg(feature = "bench")]
    #[command(subcommand, hide = true)]
    Measure(measure::Measure),
    /// Start a local cluster, and act on it as standard input says
    #[command(hide = true)]
    Nodes(nodes::NodesFlags),
    /// Print a script that makes a shell complete castor's flags
    Completions { shell: Shell },
}

fn command() -> clap::Command {
    Cli::command().mut_args(gemini::lenient).mut_subcommands(|command| command.mut_args(gemini::lenient))
}

pub fn main() -> ExitCode {
    let words: Vec<_> = gemini::without_empty_flags(std::env::args_os()).collect();
    let expanded = config::expand(&command(), words.clone());
    stale_outputs::clear(&command(), expanded.as_ref().unwrap_or(&words));
    let words = match expanded {
        Ok(words) => words,
        Err(error) => {
            console::fail(&format!("{error:#}"));
            return ExitCode::from(Status::BadInput as u8);
        }
    };
    if let Some(advice) = slips::detached_value(&command(), &words) {
        console::fail(&advice);
        return ExitCode::from(Status::BadInput as u8);
    }
    let matches = command().try_get_matches_from(passed_on::set_apart(&command(), words));
    let matches = matches.unwrap_or_else(|error| slips::with_advice(error).exit());
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    cli.log.start(&cli.run.output);
    let outcome = match cli.command {
        None if cli.version_json => print_line(gemini::version_json()).map(|()| Status::Clean),
        None => run(&cli.run, &matches),
        Some(Command::Plan(flags)) => input(offline::plan(&flags)),
        Some(Command::Schema(flags)) => offline::schema(&flags),
        Some(Command::Replay(flags)) => findings::replay(&flags),
        Some(Command::Recheck(flags)) => findings::recheck(&flags),
        Some(Command::Shrink(flags)) => findings::shrink(&flags),
        Some(Command::Export(flags)) => export::export(&flags),
        Some(Command::Hunt(flags)) => hunt(&flags),
        Some(Command::Bisect(flags)) => {
            run_spec(["-t=local"]).and_then(|spec| bisect::bisect(&flags, &spec.targets))
        }
        Some(Command::KnownIssues(flags)) => known_issues::known_issues(&flags),
        Some(Command::Accept(flags)) => {
            run_spec(["-t=local"]).and_then(|spec| accept::accept(&flags, spec.targets))
        }
        Some(Command::Agreement(flags)) => agreement(&flags),
        Some(Command::Verify(flags)) => verify::verify(&flags),
        Some(Command::Merge(flags)) => merge::merge(&flags),
        #[cfg(feature = "bench")]
        Some(Command::Measure(what)) => measure::measure(&what),
        Some(Command::Nodes(flags)) => nodes::nodes(&flags),
        Some(Command::Completions { shell }) => completions(shell),
    };
    let status = outcome.unwrap_or_else(|error| {
        console::fail(&format!("{error:#}"));
        if error.is::<NeedsFlag>() { Status::BadInput } else { Status::Unable }
    });
    let lost = console::lost_output().inspect(|reason| console::fail(reason));
    ExitCode::from(if lost.is_some() && status == Status::Clean { Status::Unable } else { status } as u8)
}

fn run(flags: &run_flags::RunFlags, matches: &ArgMatches) -> Result<Status> {
    let spec = input(flags.spec(command_line::given(&command(), matches)))?;
    Runner::new()?.run_and_compare(&spec)
}

fn hunt(flags: &hunt::HuntFlags) -> Result<Status> {
    let base = input(run_spec(flags.for_each_run()))?;
    input(Hunt::open(flags.options(), base, Runner::new()?))?.run()
}

fn agreement(flags: &agreement::AgreementFlags) -> Result<Status> {
    let base = input(run_spec(flags.for_each_run()))?;
    flags.options().run(&mut Runner::new()?, &base)
}

/// Reads the flags that another command passes on to its runs.
pub fn run_spec(words: impl IntoIterator<Item = impl Into<OsString>>) -> Result<Spec> {
    let words = ["castor".into()].into_iter().chain(words.into_iter().map(Into::into));
    let matches = command().try_get_matches_from(words).map_err(without_usage)?;
    let cli = Cli::from_arg_matches(&matches).map_err(without_usage)?;
    ensure!(cli.command.is_none() && !cli.version_json, "only the flags of a run can be passed on");
    cli.run.spec(command_line::given(&command(), &matches))
}

/// The usage would be that of a run, which is not the command that was typed.
fn without_usage(error: clap::Error) -> anyhow::Error {
    if error.kind() == clap::error::ErrorKind::DisplayVersion {
        return anyhow!("there is no --version here; name the server with --test-cluster local:VERSION");
    }
    let text = error.render().to_string();
    let end = ["\n\nUsage:", "\n\nFor more"].iter().find_map(|mark| text.find(mark));
    anyhow!(text[..end.unwrap_or(text.len())].trim_start_matches("error: ").to_owned())
}

fn completions(shell: Shell) -> Result<Status> {
    // Into memory first, since clap_complete panics when it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "castor", &mut script);
    print_line(String::from_utf8_lossy(&script)).map(|()| Status::Clean)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_do_not_clash() {
        command().debug_assert();
    }
}
