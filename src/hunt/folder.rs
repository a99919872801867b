//! A hunt's folder: one hunt at a time, and no file that a kill could leave half written.
//!
//! A folder may come from a stranger. So no link in it is followed, and its record can name only findings.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{FlockOperation, flock};

use super::occurrence::Occurrence;
use super::record::HuntRecord;
use crate::check::Finding;
use crate::dialect::Build;
use crate::files::{self, has_plain_file};
use crate::report::MINIMAL;
use crate::report::load_finding;

const RECORD: &str = "bugs.json";
const SEEDS: &str = "seeds";
pub const REPORTS: &str = "bugs";
const MAX_FILE_MIB: u64 = 256;

pub struct HuntFolder {
    pub path: PathBuf,
    /// The same, absolute and without links.
    root: PathBuf,
    _lock: File,
}

impl HuntFolder {
    pub fn open(path: &Path) -> Result<Self> {
        // The record is JSON, and names the folder.
        ensure!(path.to_str().is_some(), "the name of {} is not UTF-8", path.display());
        fs::create_dir_all(path).with_context(|| format!("cannot make the folder {}", path.display()))?;
        tempfile::tempfile_in(path).with_context(|| format!("cannot write in {}", path.display()))?;
        let lock = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        let is_taken =
            flock(&lock, FlockOperation::NonBlockingLockExclusive) == Err(rustix::io::Errno::WOULDBLOCK);
        ensure!(
            !is_taken,
            "another hunt is at work in {}; give this one a --folder of its own",
            path.display()
        );
        for inner in [SEEDS, REPORTS].map(|name| path.join(name)) {
            ensure!(!inner.is_symlink(), "{} is a link, which a hunt does not follow", inner.display());
        }
        Ok(HuntFolder { path: path.to_owned(), root: path.canonicalize()?, _lock: lock })
    }

    /// Holds a seed's log, its command, and its schema if that is a file.
    pub fn of_seed(&self, seed: u64) -> PathBuf {
        self.path.join(SEEDS).join(seed.to_string())
    }

    /// The path as the record stores it: relative to the folder, if it lies inside.
    pub fn relative(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.path) {
            Ok(inside) => inside.to_owned(),
            Err(_) => path.canonicalize().unwrap_or_else(|_| path.to_owned()),
        }
    }

    /// The folder of the occurrence's finding, if it is safe to read and write there.
    pub fn place(&self, occurrence: &Occurrence) -> Result<PathBuf> {
        check_script(&self.root, occurrence)?;
        Ok(self.path.join(occurrence.folder()))
    }

    pub fn script(&self, occurrence: &Occurrence) -> Result<String> {
        check_script(&self.root, occurrence)?;
        Ok(files::read_leniently(&self.root.join(&occurrence.script), MAX_FILE_MIB)?.text)
    }

    /// The occurrence's finding, shrunk if it has been.
    pub fn finding(&self, occurrence: &Occurrence) -> Result<Finding> {
        let place = self.place(occurrence)?;
        let minimal = place.join(MINIMAL);
        load_plain_finding(&if minimal.exists() { minimal } else { place.join("finding.json") })
    }

    /// As its run made it. `place` is from [`HuntFolder::place`].
    pub fn whole_finding(&self, place: &Path) -> Result<Finding> {
        load_plain_finding(&place.join("finding.json"))
    }

    pub fn save(&self, record: &HuntRecord) -> Result<()> {
        replace(&self.path.join(RECORD), record.to_json(&self.path)?.as_bytes())
    }
}

/// A script must be a plain file that no link or `..` leads to. One outside the folder must belong to
/// the very finding that the occurrence describes, as those of merged hunts do.
fn check_script(root: &Path, occurrence: &Occurrence) -> Result<()> {
    let script = root.join(&occurrence.script);
    let real =
        script.canonicalize().with_context(|| format!("cannot read {}", occurrence.script.display()))?;
    let is_script =
        real == script && real.is_file() && real.extension().is_some_and(|ending| ending == "cql");
    let is_its_own = || {
        load_plain_finding(&real.with_file_name("finding.json"))
            .is_ok_and(|finding| finding.seed == occurrence.seed && finding.cause == occurrence.cause)
    };
    ensure!(
        is_script && (real.starts_with(root) || is_its_own()),
        "{} is not the script of one of the hunt's findings",
        occurrence.script.display()
    );
    Ok(())
}

fn load_plain_finding(path: &Path) -> Result<Finding> {
    ensure!(has_plain_file(path)?, "there is no {}", path.display());
    Ok(load_finding(path)?.0)
}

/// What a folder holds of earlier hunts. `None` if it has no record.
pub fn load(folder: &Path) -> Result<Option<HuntRecord>> {
    let record = folder.join(RECORD);
    if !has_plain_file(&record)? {
        return Ok(None);
    }
    let text = files::read_json(&record, MAX_FILE_MIB)?;
    HuntRecord::parse(&text).map(Some).with_context(|| record.display().to_string())
}

/// A folder is for one server: avoiding its bugs on another would hide that server's own.
pub fn check_target(record: &HuntRecord, folder: &Path, target: &str) -> Result<()> {
    match &record.target {
        Some(other) if !Build::names_one_server(other, target) => {
            bail!("{} holds a hunt on {other}, and this one is on {target}", folder.display())
        }
        _ => Ok(()),
    }
}

/// Another hunt's occurrences, whose files stay where they are.
pub fn load_other(folder: &Path, target: &str, baseline: Option<&str>) -> Result<Vec<Occurrence>> {
    let loaded = load(folder).context("--merge")?;
    let mut record = loaded.with_context(|| format!("--merge: {} has no bugs.json", folder.display()))?;
    check_target(&record, folder, target).context("--merge")?;
    let root = folder.canonicalize()?;
    let has_other_baseline = baseline.is_some_and(|name| !record.has_baseline(name));
    for occurrence in &mut record.occurrences {
        occurrence.baseline.take_if(|_| has_other_baseline);
        if root.join(&occurrence.script).exists() {
            check_script(&root, occurrence)
                .with_context(|| format!("--merge: {}", folder.join(RECORD).display()))?;
        }
        occurrence.script = root.join(&occurrence.script);
    }
    Ok(record.occurrences)
}

/// [`files::replace`], in a folder that may be new.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .with_context(|| format!("cannot write {}", path.display()))?;
    files::replace(path, bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_takes_one_hunt_at_a_time_and_gives_back_what_was_saved() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = HuntFolder::open(scratch.path()).unwrap();
        assert!(
            HuntFolder::open(scratch.path())
                .err()
                .unwrap()
                .to_string()
                .starts_with("another hunt is at work")
        );
        assert!(load(scratch.path()).unwrap().is_none());
        folder.save(&HuntRecord { seeds: 3, ..HuntRecord::default() }).unwrap();
        assert_eq!(load(scratch.path()).unwrap().unwrap().seeds, 3);
    }
}
