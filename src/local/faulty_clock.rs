//! A clock for each node that castor can set, through the library of `faketime`.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

const FILE: &str = "clock-offset";

fn library() -> Option<PathBuf> {
    let debian = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let folders = [&debian, "/usr/lib64", "/usr/lib", "/usr/local/lib"];
    folders
        .into_iter()
        .map(|own| Path::new(own).join("faketime/libfaketimeMT.so.1"))
        .find(|own| own.is_file())
}

/// Why this machine cannot have such a clock.
pub fn obstacle() -> Option<&'static str> {
    library().is_none().then_some("Linux with the package libfaketime")
}

/// For the process of the node that has this folder. Its clock stays as it was last set.
pub fn environment(folder: &Path) -> io::Result<Vec<(&'static str, OsString)>> {
    let library = library().ok_or_else(|| io::Error::other("the package libfaketime is missing"))?;
    if !folder.join(FILE).exists() {
        set(folder, 0)?;
    }
    Ok(vec![
        ("LD_PRELOAD", library.into()),
        ("FAKETIME_TIMESTAMP_FILE", folder.join(FILE).into()),
        ("FAKETIME_CACHE_DURATION", "1".into()),
        // Only the time of day is wrong, as on a real machine. The files' times are those of the disk.
        ("FAKETIME_DONT_FAKE_MONOTONIC", "1".into()),
        ("FAKETIME_FORCE_MONOTONIC_FIX", "0".into()),
        ("NO_FAKE_STAT", "1".into()),
        // Shared memory would outlast a node that is killed.
        ("FAKETIME_DISABLE_SHM", "1".into()),
    ])
}

/// It takes effect within two seconds.
pub fn set(folder: &Path, seconds_ahead: u8) -> io::Result<()> {
    let draft = folder.join(FILE).with_extension("new");
    std::fs::write(&draft, format!("+{seconds_ahead}\n"))?;
    std::fs::rename(draft, folder.join(FILE))
}
