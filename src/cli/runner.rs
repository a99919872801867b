//! Does the runs of a hunt: reads each list of flags as the command line would, and keeps the local clusters.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use clap::FromArgMatches;

use super::command_line::CommandLine;
use super::common::block_on;
use super::run::{Loan, run};
use super::run_flags::RunFlags;
use super::{Cli, clusters};
use crate::dialect::Layout;
use crate::hunt::{Flags, Preview, Ran, Runner};
use crate::local::Fleet;
use crate::replay::Bench;
use crate::run::{Observer, Stop};
use crate::schema::Schema;

/// The user's values of these are added to the hunt's. Any other flag of the user's takes the hunt's place.
const ADDED_UP: [&str; 2] = ["avoid", "without"];

pub struct FlagRunner {
    parser: clap::Command,
    /// The user's flags for every run, with those that name the clusters.
    given: Vec<OsString>,
    names: Vec<String>,
    /// The user's schema, read once.
    file: Option<Schema>,
    fleet: Fleet,
    stop: Stop,
}

impl FlagRunner {
    pub fn new(given: Vec<OsString>, stop: Stop) -> Result<Self> {
        let (names, file, fleet) = (Vec::new(), None, Fleet::default());
        let mut runner = FlagRunner { parser: super::command(), given, names, file, fleet, stop };
        let (flags, line) = runner.parse(&Flags::default())?;
        runner.names = line.names().map(str::to_owned).collect();
        runner.file = flags.workload.source.read()?;
        Ok(runner)
    }

    fn parse(&self, flags: &Flags) -> Result<(RunFlags, CommandLine)> {
        let own = flags.0.iter().filter(|(name, _)| ADDED_UP.contains(name) || !self.is_given(name));
        let own = own.map(|(name, value)| OsString::from(format!("--{name}={value}")));
        let words = ["castor".into()].into_iter().chain(self.given.iter().cloned()).chain(own);
        let matches = self.parser.clone().try_get_matches_from(words).map_err(first_lines)?;
        let cli = Cli::from_arg_matches(&matches).map_err(first_lines)?;
        ensure!(cli.command.is_none() && !cli.version_json, "only the flags of a run can be passed on");
        Ok((cli.run, CommandLine::new(&self.parser, &matches)))
    }
}

/// Without the usage of a run, which is not the command that was typed.
fn first_lines(error: clap::Error) -> anyhow::Error {
    let text = error.render().to_string();
    let reason =
        text.split("\n\nUsage:").next().unwrap_or_default().split("\n\nFor more").next().unwrap_or_default();
    anyhow!(reason.trim_start_matches("error: ").to_owned())
}

impl Runner for FlagRunner {
    fn is_given(&self, name: &str) -> bool {
        self.names.iter().any(|own| own == name)
    }

    fn preview(&self, flags: &Flags, file: Option<Schema>) -> Result<Preview> {
        let (flags, line) = self.parse(flags)?;
        let mut named = flags.requests.both(&flags.test, &flags.oracle_cluster)?;
        let mut config = flags.config(&named, line.words())?;
        let mut intent =
            flags.workload.intent(file.or(self.file.clone()), flags.workload.source.profile())?;
        flags.local.fit(&mut named, &mut intent, &mut config)?;
        Ok(Preview { intent, layout: named[0].layout() })
    }

    fn command(&self, flags: &Flags) -> Result<String> {
        Ok(self.parse(flags)?.1.to_shell())
    }

    fn run(&mut self, flags: &Flags, observer: Option<Arc<dyn Observer>>) -> Result<Ran> {
        let (flags, line) = self.parse(flags)?;
        run(&flags, &line, Some(Loan { fleet: &mut self.fleet, stop: &self.stop, observer }))
    }

    fn bench<T>(
        &mut self,
        layouts: [Option<Layout>; 2],
        work: impl AsyncFnOnce(Bench) -> Result<T>,
    ) -> Result<T> {
        let (flags, _) = self.parse(&Flags::default())?;
        let mut named = flags.requests.both(&flags.test, &flags.oracle_cluster)?;
        for (named, layout) in named.iter_mut().zip(layouts) {
            if let Some(layout) = layout.filter(|_| named.is_local()) {
                named.set_layout(layout, false);
            }
        }
        block_on(async {
            let clusters = clusters::open_in(&mut self.fleet, named, &self.stop).await?;
            let bench = Bench {
                clusters: &clusters.all,
                nodes: &clusters.nodes,
                flush_command: &flags.checking.flush.command(&self.stop),
                stabilization: flags.stabilization.get(),
                stop: &self.stop,
                is_spoiled: &self.fleet.is_spoiled,
            };
            work(bench).await
        })
    }
}

/// `--castor`: becomes that binary, with the same arguments but this one.
pub fn hand_over(binary: &Path) -> Result<std::convert::Infallible> {
    let (mut words, mut kept) = (std::env::args_os().skip(1), Vec::new());
    while let Some(word) = words.next() {
        if word == "--castor" {
            words.next();
        } else if !word.as_encoded_bytes().starts_with(b"--castor=") {
            kept.push(word);
        }
    }
    let error = std::process::Command::new(binary).args(kept).exec();
    Err(error).with_context(|| format!("--castor: cannot run {}", binary.display()))
}
