//! Keeps the ends of the nodes' logs, which go with the cluster's folder.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::cluster::LocalCluster;
use super::node::log_of_start;

const KEPT_BYTES: u64 = 1 << 20;

impl LocalCluster {
    /// Writes `nodeN.log` for each node that the cluster has had, from the log of its latest start.
    pub fn save_logs(&self, folder: &Path) -> io::Result<()> {
        for entry in std::fs::read_dir(self.folder())? {
            let entry = entry?;
            let Some(log) = latest_log(&entry.path()) else { continue };
            let mut log = File::open(log)?;
            log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(KEPT_BYTES)))?;
            io::copy(&mut log, &mut File::create(folder.join(entry.file_name()).with_extension("log"))?)?;
        }
        Ok(())
    }
}

fn latest_log(folder: &Path) -> Option<PathBuf> {
    (1..).map(|start| log_of_start(folder, start)).take_while(|log| log.is_file()).last()
}
