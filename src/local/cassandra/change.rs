//! The lines in which one build of Cassandra differs from another, and how often nodes have run each.
//!
//! `scripts/Change.java` finds them, and writes copies of their classes in which each counts its runs in one file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::script::{SCRIPT, add_scripts, arguments};
use crate::dialect::Server;
use crate::local::given::Given;
use crate::local::probes::Probes;
use crate::local::site::Site;
use crate::local::wait::{START_LIMIT, Wait};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ChangedLine {
    /// Such as `db/rows/Cells.java`.
    pub file: String,
    /// Such as `Cells.reconcile`.
    pub method: String,
    pub line: u32,
}

pub struct Change {
    /// The build that has it.
    pub server: Server,
    /// In the order of their probes.
    pub lines: Vec<ChangedLine>,
    pub probes: Probes,
    /// Its folder holds the probes.
    _site: Site,
}

impl Change {
    /// `None` unless both are Cassandra.
    pub fn between(
        baseline: &Server,
        server: &Server,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<Option<Change>> {
        let (Some(old), Some(new)) = (baseline.release(), server.release()) else { return Ok(None) };
        let (site, wait) = (Site::new(Given::default())?, Wait::new(START_LIMIT, is_stopped));
        add_scripts(&site)?;
        site.add_file("Change.java", include_str!("../../../scripts/Change.java"))?;
        site.add_file("Probes.java", include_str!("../../../scripts/Probes.java"))?;
        let (old_path, folder) = (site.folder.join("baseline"), site.folder.join("probes"));
        let with = |server, verb, release, paths: &[&PathBuf]| {
            let mut words = arguments(server, verb, release)?;
            words.extend(paths.iter().map(Into::into));
            anyhow::Ok(site.run_script(SCRIPT, &words, &wait)?)
        };
        with(baseline, "classpath", old, &[&old_path])?;
        with(server, "compare", new, &[&old_path, &folder])?;
        let lines = read_lines(&folder.join("lines"))?;
        Ok(Some(Change { server: server.clone(), lines, probes: Probes::new(folder), _site: site }))
    }
}

fn read_lines(path: &Path) -> Result<Vec<ChangedLine>> {
    let parse = |text: &str| {
        let [file, method, line] = Vec::from_iter(text.split('\t'))[..] else { return None };
        Some(ChangedLine { file: file.to_owned(), method: method.to_owned(), line: line.parse().ok()? })
    };
    let text = std::fs::read_to_string(path).context("cannot read the changed lines")?;
    text.lines().map(|own| parse(own).with_context(|| format!("`{own}` names no line"))).collect()
}
