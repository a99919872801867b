//! Counters that a server's changed lines add to as they run. They are in a file, so they outlast a kill.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub struct Probes {
    folder: PathBuf,
}

/// One for each line.
#[derive(Clone, Default)]
pub struct ProbeCounts(Vec<u8>);

impl Probes {
    pub(super) fn new(folder: PathBuf) -> Self {
        Probes { folder }
    }

    /// A node's folder comes before the server on its class path.
    pub(super) fn install(&self, node_folder: &Path) -> io::Result<()> {
        for name in ["org", "Probes.class", "counts"] {
            if !node_folder.join(name).is_symlink() {
                std::os::unix::fs::symlink(self.folder.join(name), node_folder.join(name))?;
            }
        }
        Ok(())
    }

    pub fn counts(&self) -> ProbeCounts {
        ProbeCounts(std::fs::read(self.folder.join("counts")).unwrap_or_default())
    }

    /// The places of the lines that have run since then.
    pub fn run_since(&self, earlier: &ProbeCounts) -> BTreeSet<usize> {
        let now = self.counts();
        let pairs = now.0.chunks(size_of::<i32>()).zip(earlier.0.chunks(size_of::<i32>()));
        pairs.enumerate().filter(|(_, (now, then))| now != then).map(|(at, _)| at).collect()
    }
}
