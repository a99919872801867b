//! A hunt's folder: one hunt at a time, and no file that a kill could leave half written.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{FlockOperation, flock};

use super::coverage::Coverage;
use super::occurrence::Occurrence;
use super::record::HuntRecord;
use crate::check::Finding;
use crate::replay::MINIMAL;
use crate::report::load_finding;

const RECORD: &str = "bugs.json";
const COVERAGE: &str = "coverage.bin";

pub struct HuntFolder {
    pub path: PathBuf,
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
        Ok(HuntFolder { path: path.to_owned(), _lock: lock })
    }

    /// Holds a seed's log, its command, and its schema if that is a file.
    pub fn of_seed(&self, seed: u64) -> PathBuf {
        self.path.join("seeds").join(seed.to_string())
    }

    /// The path as the record stores it: relative to the folder, if it lies inside.
    pub fn relative(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.path) {
            Ok(inside) => inside.to_owned(),
            Err(_) => std::path::absolute(path).unwrap_or_else(|_| path.to_owned()),
        }
    }

    /// The occurrence's finding, shrunk if it has been.
    pub fn finding(&self, occurrence: &Occurrence) -> Result<Finding> {
        let folder = self.path.join(occurrence.folder());
        let minimal = folder.join(MINIMAL);
        Ok(load_finding(if minimal.exists() { &minimal } else { &folder })?.0)
    }

    pub fn save(&self, record: &HuntRecord, coverage: &Coverage) -> Result<()> {
        replace(&self.path.join(RECORD), record.to_json(&self.path)?.as_bytes())?;
        replace(&self.path.join(COVERAGE), &coverage.to_bytes()?)
    }
}

/// What a folder holds of earlier hunts. `None` if it has no record.
pub fn load(folder: &Path) -> Result<Option<(HuntRecord, Coverage)>> {
    let (record, coverage) = (folder.join(RECORD), folder.join(COVERAGE));
    let Some(text) = read(&record)? else { return Ok(None) };
    let record =
        HuntRecord::parse(&String::from_utf8_lossy(&text)).with_context(|| record.display().to_string())?;
    let advice = || format!("{} (without this file the hunt would keep its bugs)", coverage.display());
    let coverage =
        read(&coverage)?.map(|bytes| Coverage::from_bytes(&bytes)).transpose().with_context(advice)?;
    Ok(Some((record, coverage.unwrap_or_default())))
}

/// A folder is for one server: avoiding its bugs on another would hide that server's own.
pub fn check_target(record: &HuntRecord, folder: &Path, target: &str) -> Result<()> {
    match &record.target {
        Some(other) if other != target => {
            bail!("{} holds a hunt on {other}, and this one is on {target}", folder.display())
        }
        _ => Ok(()),
    }
}

/// Another hunt's occurrences, whose files stay where they are, and its coverage.
pub fn load_other(folder: &Path, target: &str) -> Result<(Vec<Occurrence>, Coverage)> {
    let loaded = load(folder).context("--merge")?;
    let (mut record, coverage) =
        loaded.with_context(|| format!("--merge: {} has no bugs.json", folder.display()))?;
    check_target(&record, folder, target).context("--merge")?;
    let whole = folder.canonicalize()?;
    record.occurrences.iter_mut().for_each(|occurrence| occurrence.script = whole.join(&occurrence.script));
    Ok((record.occurrences, coverage))
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

/// Leaves either the old file or the whole new one.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let draft = path.with_extension("partial");
    let written = (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| File::create(&draft)?.write_all(bytes))
        .and_then(|()| fs::rename(&draft, path));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Opens a log for appending.
pub fn log(path: &Path) -> Result<File> {
    let file = (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| File::options().create(true).append(true).open(path));
    file.with_context(|| format!("cannot write {}", path.display()))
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
        folder.save(&HuntRecord { seeds: 3, ..HuntRecord::default() }, &Coverage::default()).unwrap();
        assert_eq!(load(scratch.path()).unwrap().unwrap().0.seeds, 3);
    }
}
