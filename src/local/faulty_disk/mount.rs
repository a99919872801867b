//! One mount of a node's folder, which lasts as long as one process of the node.

use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

#[cfg(target_os = "linux")]
use super::filesystem::mount;
use super::health::Health;
use super::unsynced::Unsynced;
use crate::dialect::PowerLoss;

pub struct FaultyDisk {
    health: Arc<Mutex<Health>>,
    unsynced: Arc<Mutex<Unsynced>>,
    /// It is unmounted when this is dropped.
    session: Mutex<Option<Box<dyn Send>>>,
}

#[cfg(not(target_os = "linux"))]
fn mount(_: &Path, _: &Path, _: Arc<Mutex<Health>>, _: Arc<Mutex<Unsynced>>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

impl FaultyDisk {
    pub fn mount(folder: &Path, at: &Path) -> Result<Self> {
        // castor holds open every file that a node does.
        let most = getrlimit(Resource::Nofile).maximum;
        _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
        let (health, unsynced) = (Arc::<Mutex<_>>::default(), Arc::<Mutex<_>>::default());
        std::fs::create_dir_all(at)?;
        let session =
            mount(folder, at, health.clone(), unsynced.clone()).context("cannot mount with FUSE")?;
        Ok(FaultyDisk { health, unsynced, session: Mutex::new(Some(Box::new(session))) })
    }

    pub fn set_health(&self, health: Health) {
        *self.health.lock() = health;
    }

    pub fn is_dead(&self) -> bool {
        matches!(*self.health.lock(), Health::Dead)
    }

    /// For when the node's process is gone.
    pub fn unmount(&self) {
        *self.session.lock() = None;
    }

    /// Returns how many files had changes that were not synced.
    pub fn lose_power(&self, loss: &PowerLoss) -> io::Result<usize> {
        self.unmount();
        self.unsynced.lock().lose(loss)
    }
}

/// Why this machine cannot have such a disk.
pub fn obstacle() -> Option<&'static str> {
    static OBSTACLE: OnceLock<Option<String>> = OnceLock::new();
    let attempt = || {
        let folder = tempfile::tempdir()?;
        FaultyDisk::mount(folder.path(), &folder.path().join("mount")).map(drop)
    };
    let advise = |error| format!("Linux with /dev/fuse and the package fuse3 ({error:#})");
    OBSTACLE.get_or_init(|| attempt().err().map(advise)).as_deref()
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};
    use std::io::Write;

    use super::*;

    #[test]
    fn what_a_program_has_synced_outlasts_a_power_cut_and_a_full_disk_takes_nothing() {
        if let Some(obstacle) = obstacle() {
            return eprintln!("not tested, for want of {obstacle}");
        }
        let [folder, at] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let disk = FaultyDisk::mount(folder.path(), at.path()).unwrap();
        let path = |name: &str| at.path().join(name);
        fs::create_dir(path("old")).unwrap();
        let mut file = File::create(path("old/log")).unwrap();
        file.write_all(b"synced").and_then(|()| file.sync_data()).unwrap();
        fs::rename(path("old"), path("new")).unwrap();
        file.write_all(b", and not").unwrap();
        assert_eq!(fs::read(path("new/log")).unwrap(), b"synced, and not");
        disk.set_health(Health::Full);
        assert_eq!(file.write_all(b"!").unwrap_err().kind(), io::ErrorKind::StorageFull);
        drop(file);
        assert_eq!(disk.lose_power(&PowerLoss::default()).unwrap(), 1);
        assert_eq!(fs::read(folder.path().join("new/log")).unwrap(), b"synced");
    }
}
