//! An SSTable that castor has damaged.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub struct Damaged {
    pub keyspace: String,
    pub table: String,
    pub data: PathBuf,
}

/// What the names of all its files start with.
pub fn stem(data: &Path) -> Option<&str> {
    data.to_str()?.strip_suffix("Data.db")
}

impl Damaged {
    /// What a scrub has left of it, while the node is stopped.
    pub fn remove(&self) -> io::Result<()> {
        let (Some(stem), Some(folder)) = (stem(&self.data), self.data.parent()) else { return Ok(()) };
        let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        files.filter(|file| file.to_string_lossy().starts_with(stem)).try_for_each(std::fs::remove_file)
    }
}
