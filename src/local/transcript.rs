//! The errors that a cluster's nodes log from one moment on, whoever else takes its events.

use std::fs::File;
use std::io::{Seek, SeekFrom};

use super::cluster::LocalCluster;
use super::log::Log;
use crate::dialect::logs;

pub struct Transcript(Vec<Log<File>>);

impl LocalCluster {
    pub fn transcript(&self) -> Transcript {
        let (product, mut logs) = (self.layout().server.product(), Vec::new());
        for path in self.nodes.lock().iter().filter_map(|node| node.log()) {
            if let Ok(mut file) = File::open(path)
                && file.seek(SeekFrom::End(0)).is_ok()
            {
                logs.push(Log::new(product, file));
            }
        }
        Transcript(logs)
    }
}

impl Transcript {
    /// The lines of the first error that is not harmless, from the first node that has one.
    pub fn first_error(mut self) -> Option<Vec<String>> {
        let mut errors = self.0.iter_mut().flat_map(|log| log.errors(true));
        errors.find(|lines| !lines.iter().any(|line| logs::is_harmless(line)))
    }
}
