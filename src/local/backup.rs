//! Takes a snapshot off each node, as a backup tool does, and brings it back.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::cluster::LocalCluster;
use super::node::Node;
use super::tables::{Scope, StoredTable, files_in};
use super::wait::{Outcome, Wait};
use crate::dialect::RestoreKind;

/// Above the number of any SSTable that a node writes itself.
const FIRST_COPY: u32 = 100_000_000;

fn backups(node: &Node, keyspace: &str) -> PathBuf {
    node.folder().join("backups").join(keyspace)
}

/// The first of so many numbers.
fn take(next: &mut u32, count: u32) -> u32 {
    std::mem::replace(next, *next + count)
}

impl LocalCluster {
    pub(super) fn snapshot(&self, scope: &Scope, wait: &Wait) -> Outcome {
        let tag = format!("castor{}", take(&mut self.serial.lock(), 1));
        for node in self.all_up(wait)? {
            self.manager.snapshot(&node, &scope.keyspace, &tag, wait)?;
            _ = fs::remove_dir_all(backups(&node, &scope.keyspace));
            for table in StoredTable::all(&node, wait)?.iter().filter(|table| scope.has(table)) {
                let snapshot = table.folder(&node)?.join("snapshots").join(&tag);
                keep(&snapshot, &backups(&node, &scope.keyspace).join(&table.name))
                    .context("cannot keep the snapshot")?;
            }
            self.manager.clear_snapshot(&node, &scope.keyspace, &tag, wait)?;
        }
        Ok(())
    }

    pub(super) fn restore(&self, kind: RestoreKind, scope: &Scope, wait: &Wait) -> Outcome {
        let mut serial = self.serial.lock();
        for node in self.all_up(wait)? {
            for table in StoredTable::all(&node, wait)?.iter().filter(|table| scope.has(table)) {
                let files = files_in(&backups(&node, &scope.keyspace).join(&table.name));
                if files.is_empty() {
                    continue;
                }
                let first = take(&mut serial, files.len() as u32);
                let staging = format!("restore{first}");
                let folder = match self.manager.upload_folder(kind) {
                    Some(inside) => table.folder(&node)?.join(inside),
                    None => node.folder().join(&staging).join(&table.keyspace).join(&table.name),
                };
                copy_back(&files, &folder, FIRST_COPY + first).context("cannot copy the snapshot back")?;
                self.manager.load(&node, kind, table, &staging, wait)?;
            }
        }
        Ok(())
    }
}

/// The parts of a name such as `nb-7-big-Data.db`: the version, the SSTable's id, and the rest.
fn parts(file: &Path) -> Option<[&str; 3]> {
    Vec::from_iter(file.file_name()?.to_str()?.splitn(3, '-')).try_into().ok()
}

/// Only the table's own SSTables. An index is built from those again.
fn keep(snapshot: &Path, backup: &Path) -> io::Result<()> {
    fs::create_dir_all(backup)?;
    for file in files_in(snapshot).iter().filter(|file| file.is_file()) {
        if let Some(parts) = parts(file) {
            fs::hard_link(file, backup.join(parts.join("-")))?;
        }
    }
    Ok(())
}

/// Each SSTable gets a new id, since the node may have used the old one again.
fn copy_back(files: &[PathBuf], folder: &Path, first_id: u32) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let sstables = files.chunk_by(|a, b| parts(a).map(|own| own[1]) == parts(b).map(|own| own[1]));
    for (id, sstable) in (first_id..).zip(sstables) {
        for (file, [version, _, rest]) in sstable.iter().filter_map(|file| Some((file, parts(file)?))) {
            fs::copy(file, folder.join(format!("{version}-{id}-{rest}")))?;
        }
    }
    Ok(())
}
