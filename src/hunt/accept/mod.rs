//! `castor accept`: makes a finding the user's own known issue.

mod file;
mod rule;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::check::{Finding, Status};
use crate::dialect::Dialect;
use crate::files;
use crate::issues::script::{CqlScript, Verdict};
use crate::issues::{KnownIssue, Register};
use crate::replay::{Bench, Purpose, first_layout, load};
use crate::report::MINIMAL;
use crate::report::{counted, load_finding, say};
use crate::runner::{Runner, Targets, input};
use rule::Rule;

/// Of the folders beside a finding's.
const MOST_NEIGHBOURS: usize = 500;

pub struct Acceptance {
    /// A finding's folder, or its JSON file.
    pub finding: PathBuf,
    pub into: PathBuf,
    pub name: Option<String>,
    pub shrink_limit: Duration,
}

/// What is known of the bug.
struct Evidence {
    /// The plainest form of it.
    best: Finding,
    is_shrunk: bool,
    /// Whether its script, as text, has shown the bug on a server.
    is_confirmed: bool,
}

impl Acceptance {
    pub fn load(&self) -> Result<(Finding, PathBuf)> {
        load(&self.finding)
    }

    /// With `targets`, the finding is shrunk if it has not been, and its script is tried.
    pub fn run(&self, (finding, folder): (Finding, PathBuf), targets: Option<&Targets>) -> Result<Status> {
        let mut register =
            input(Register::with_folders(&Vec::from_iter(self.into.exists().then_some(&self.into))))?;
        input(Rule::check(&finding))?;
        let shrunk = folder.join(MINIMAL);
        let shrunk = input(shrunk.is_file().then(|| load(&shrunk)).transpose())?.map(|own| own.0);
        let mut evidence = Evidence {
            is_shrunk: shrunk.is_some(),
            best: shrunk.unwrap_or(finding.clone()),
            is_confirmed: false,
        };
        if let Some(targets) = targets.filter(|_| !finding.script.is_empty()) {
            let layout =
                targets.test.server().map(|server| first_layout(&evidence.best, server, Purpose::Replay));
            let mut runner = Runner::new()?;
            runner.bench(targets, [layout, None], async |bench| {
                evidence.shrink(&bench, self.shrink_limit).await
            })?;
            if let Ok(script) = CqlScript::parse(&evidence.best.to_cql()) {
                let layout = targets.test.server().map(|server| script.layout(server));
                let verdict = runner
                    .bench(targets, [layout, None], async |bench| bench.try_script(0, &script).await)?;
                evidence.is_confirmed = matches!(verdict, Verdict::Shown(_));
            }
        }
        let neighbours = neighbours(&folder, &finding);
        let mut rule = input(Rule::of(&evidence.best, evidence.is_shrunk))?;
        let is_alike = |own: &&Finding| {
            own.cause == finding.cause && own.mismatch.symptom.is_like(&finding.mismatch.symptom)
        };
        neighbours
            .iter()
            .map(|own| &own.1)
            .chain([&finding])
            .filter(is_alike)
            .for_each(|own| rule.widen(own));
        let name = self.name.clone().unwrap_or_else(|| rule.name());
        let path = self.into.join(format!("{name}.cql"));
        if register.issue(&name).is_some_and(|issue| issue.covers(&finding)) && self.name.is_none() {
            say(format_args!("{} covers it already", path.display()));
            return Ok(Status::Clean);
        }
        let text = file::text(&evidence.best, &rule, evidence.is_confirmed)?;
        input(register.add(&path, text.clone()).with_context(|| path.display().to_string()))?;
        std::fs::create_dir_all(&self.into)
            .with_context(|| format!("cannot make {}", self.into.display()))?;
        files::replace(&path, text.as_bytes())?;
        say(format_args!("Wrote {}\n  it avoids {rule}", path.display()));
        if !evidence.is_confirmed {
            say("  its script has not shown the bug, so it is avoided until you delete the file");
        }
        tell_of_others(&register, &neighbours, &finding);
        say(format_args!("Give later runs --known-issues-dir {}", self.into.display()));
        Ok(Status::Clean)
    }
}

impl Evidence {
    async fn shrink(&mut self, bench: &Bench<'_>, limit: Duration) -> Result<()> {
        if self.is_shrunk {
            return Ok(());
        }
        match bench.reduce(&self.best, limit).await? {
            Some(minimal) => (self.best, self.is_shrunk) = (minimal.finding, true),
            None => log::warn!("the finding does not replay on this cluster, so it is taken as it is"),
        }
        Ok(())
    }
}

/// The other findings of the same run, from the folders beside this one's.
fn neighbours(folder: &Path, finding: &Finding) -> Vec<(PathBuf, Finding)> {
    let Ok(folder) = folder.canonicalize() else { return Vec::new() };
    let entries =
        folder.parent().and_then(|parent| std::fs::read_dir(parent).ok()).into_iter().flatten().flatten();
    let prefix = format!("{}-", finding.seed);
    let of_seed = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(&prefix));
    let mut paths: Vec<_> = of_seed.map(|entry| entry.path()).filter(|path| *path != folder).collect();
    paths.sort();
    let loaded =
        paths.into_iter().take(MOST_NEIGHBOURS).filter_map(|path| Some((load_finding(&path).ok()?.0, path)));
    loaded.filter(|own| own.0.command == finding.command).map(|(finding, path)| (path, finding)).collect()
}

impl KnownIssue {
    pub(super) fn covers(&self, finding: &Finding) -> bool {
        self.workarounds.iter().any(|own| finding.script.meets(own) || own.meets_log(&finding.node_log))
    }
}

/// The next run would meet these again.
fn tell_of_others(register: &Register, neighbours: &[(PathBuf, Finding)], finding: &Finding) {
    let dialect = Dialect::named(finding.server().map_or("", |server| &server.version));
    let built_in = Register::built_in();
    let own = || {
        register
            .iter()
            .filter(|issue| built_in.issue(issue.name).is_none() && issue.product == Some(dialect.product))
    };
    let left: Vec<_> = neighbours.iter().filter(|other| !own().any(|issue| issue.covers(&other.1))).collect();
    if let Some((path, first)) = left.first() {
        say(format_args!(
            "Your known issues leave {} of that run, which may be other bugs. The first is {} ({})",
            counted(left.len(), "finding"),
            path.display(),
            first.cause
        ));
    }
}
