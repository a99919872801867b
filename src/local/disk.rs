//! Tells when the disk under a cluster is full. What its nodes do from then on says nothing of the server.

use std::path::Path;

use crate::dialect::logs;
use crate::history::NodeEvent;

/// Cassandra refuses to flush below 50 MiB, and a segment of a commit log takes 32 MiB at once.
const LEAST_FREE_BYTES: u64 = 100 << 20;

const IN_MEMORY: &str = "/dev/shm";
const LEAST_BYTES_IN_MEMORY: u64 = 4 << 30;

/// Where the machine has one with room, from which a node can load its libraries.
pub fn folder_in_memory() -> Option<&'static str> {
    let disk = rustix::fs::statvfs(IN_MEMORY).ok()?;
    let has_room = disk.f_bavail.saturating_mul(disk.f_frsize) >= LEAST_BYTES_IN_MEMORY;
    let is_usable = || tempfile::tempfile_in(IN_MEMORY).is_ok();
    (has_room && can_run_files(&disk) && is_usable()).then_some(IN_MEMORY)
}

#[cfg(target_os = "linux")]
fn can_run_files(disk: &rustix::fs::StatVfs) -> bool {
    !disk.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC)
}

#[cfg(not(target_os = "linux"))]
fn can_run_files(_: &rustix::fs::StatVfs) -> bool {
    false
}

/// What the file system lacks just now.
pub fn shortage(folder: &Path) -> Option<String> {
    let disk = rustix::fs::statvfs(folder).ok()?;
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    // Some file systems report no size, or no limit on files, as zero.
    if disk.f_blocks > 0 && free < LEAST_FREE_BYTES {
        return Some(format!("{} MiB are free", free >> 20));
    }
    (disk.f_files > 0 && disk.f_favail == 0).then(|| "it takes no more files".to_owned())
}

/// The line in which a node says that it has run out of space. A quota, or a file since deleted, shows only so.
pub fn complaint(event: &NodeEvent) -> Option<&String> {
    let lines = match event {
        NodeEvent::Exited { end_of_log: lines, .. } | NodeEvent::Logged(lines) => lines,
        NodeEvent::StorageFailed(error) => std::slice::from_ref(error),
        NodeEvent::OnBrokenDisk(_) => &[],
    };
    lines.iter().find(|line| logs::tells_of_full_disk(line))
}

/// Whether files there can be opened past the page cache. Some file systems refuse it.
#[cfg(target_os = "linux")]
pub fn takes_direct_io(folder: &Path) -> bool {
    use rustix::fs::{Mode, OFlags, open};
    tempfile::NamedTempFile::new_in(folder)
        .is_ok_and(|file| open(file.path(), OFlags::RDWR | OFlags::DIRECT, Mode::empty()).is_ok())
}

#[cfg(not(target_os = "linux"))]
pub fn takes_direct_io(_: &Path) -> bool {
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_known_anywhere_in_an_entry() {
        let logged =
            |cause: &str| NodeEvent::Logged(vec!["ERROR Exception in thread".to_owned(), cause.to_owned()]);
        assert!(complaint(&logged("Caused by: java.io.IOException: Disk quota exceeded")).is_some());
        assert!(complaint(&logged("Caused by: java.io.IOException: Input/output error")).is_none());
        assert!(complaint(&NodeEvent::StorageFailed("Not enough space for compaction".to_owned())).is_some());
    }
}
