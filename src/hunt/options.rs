//! What the command line asks of a hunt.

use std::path::PathBuf;
use std::time::Duration;

use crate::dialect::{Server, Settings};
use crate::generate::Shard;
use crate::replay::Releases;

pub struct Options {
    /// The cluster under test in words. A folder holds the hunt of one.
    pub target: String,
    /// Set if castor starts that cluster itself.
    pub server: Option<Server>,
    pub folder: PathBuf,
    pub duration: Duration,
    /// `None` goes on from the folder's, or draws one.
    pub first_seed: Option<u64>,
    pub shard: Shard,
    pub is_blind: bool,
    pub most_nodes: u8,
    /// `None` allows both.
    pub storage: Option<Storage>,
    /// For each seed.
    pub operations: Option<u64>,
    /// For each finding.
    pub shrink_limit: Duration,
    pub releases: Option<Releases>,
    /// The folders of other hunts, whose bugs and coverage are taken in.
    pub merged: Vec<PathBuf>,
}

/// The formats of a server's SSTables and memtables.
#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Storage {
    Older,
    Newer,
}

impl Storage {
    /// `None` if the settings mix the two.
    pub fn of(settings: &Settings) -> Option<Storage> {
        let has_trie = settings.get("memtable").is_some_and(|class| class.contains("TrieMemtable"));
        match (settings.contains_key("sstable"), has_trie) {
            _ if settings.contains_key("sstable_format") => Some(Storage::Newer),
            (true, true) => Some(Storage::Newer),
            (false, false) => Some(Storage::Older),
            _ => None,
        }
    }
}
