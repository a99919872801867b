//! What the scripts of known issues have shown on one build, kept on disk.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use super::issue::KnownIssue;
use super::releases::Presence;
use super::script::Verdict;
use crate::dialect::Dialect;
use crate::files;

const MOST_MIB: u64 = 16;

pub struct TrialCache {
    /// `None` where nothing tells this build from tomorrow's.
    path: Option<PathBuf>,
    verdicts: BTreeMap<String, Verdict>,
}

fn digest(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..8])
}

/// An edited script is tried again.
fn key(issue: &KnownIssue) -> String {
    format!("{} {}", issue.name, digest(issue.script_text))
}

/// The folder that holds the downloads too.
fn folder() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).filter(|own| !own.is_empty()).map(PathBuf::from);
    let usual =
        || Some(named("XDG_CACHE_HOME").or(named("HOME").map(|home| home.join(".cache")))?.join("castor"));
    named("CASTOR_CACHE").or_else(usual).map(|cache| cache.join("known-issues"))
}

impl TrialCache {
    /// A cluster that castor did not start goes by its `hosts` too, since its settings and permissions are its own.
    pub fn open(dialect: &Dialect, hosts: Option<&str>) -> Self {
        let build = dialect.build.as_ref().map(|build| &build.digest);
        let is_named = build.is_some() || dialect.version().is_some_and(|version| !version.is_snapshot());
        let name = digest(&format!("{} {} {build:?} {hosts:?}", dialect.product, dialect.release));
        let path = folder().filter(|_| is_named).map(|folder| folder.join(name + ".json"));
        let read = |path: &PathBuf| serde_json::from_slice(&files::read_bytes(path, MOST_MIB).ok()?).ok();
        TrialCache { verdicts: path.as_ref().and_then(read).unwrap_or_default(), path }
    }

    pub fn verdict(&self, issue: &KnownIssue) -> Option<&Verdict> {
        self.verdicts.get(&key(issue))
    }

    /// As the issue's file says, or else as its script has shown.
    pub fn presence(&self, issue: &KnownIssue, dialect: &Dialect) -> Presence {
        match (issue.presence(dialect), self.verdict(issue)) {
            (Presence::Untried, Some(Verdict::Shown(_))) => Presence::Has,
            (Presence::Untried, Some(Verdict::Right)) if !issue.is_flaky => Presence::Lacks,
            (presence, _) => presence,
        }
    }

    pub fn add(&mut self, verdicts: &[(&KnownIssue, Verdict)]) {
        self.verdicts.extend(verdicts.iter().map(|(issue, verdict)| (key(issue), verdict.clone())));
        if let Err(error) = self.save() {
            log::warn!("the known issues will be tried again next time: {error:#}");
        }
    }

    fn save(&self) -> Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let folder = path.parent().expect("it was joined to one");
        std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        files::replace(path, &serde_json::to_vec_pretty(&self.verdicts)?)
    }
}
