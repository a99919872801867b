//! Tells builds apart by their files.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

/// Of all that is in and under these paths, in their order. It stays the same when they are moved.
pub fn digest(code: &[PathBuf]) -> Result<String> {
    let mut digest = Sha256::new();
    for root in code {
        for file in files(root)? {
            digest.update(file.strip_prefix(root)?.as_os_str().as_bytes());
            add_content(&mut digest, &file).with_context(|| format!("cannot read {}", file.display()))?;
        }
    }
    Ok(hex::encode(digest.finalize()))
}

/// Changes when a file is written. It reads none.
pub fn stamp(code: &[PathBuf]) -> Result<u64> {
    let mut stamp = DefaultHasher::new();
    for root in code {
        for file in files(root)? {
            let metadata = file.metadata().with_context(|| format!("cannot read {}", file.display()))?;
            (file, metadata.len(), metadata.modified()?).hash(&mut stamp);
        }
    }
    Ok(stamp.finish())
}

fn add_content(digest: &mut Sha256, path: &Path) -> io::Result<()> {
    let mut file = BufReader::with_capacity(1 << 20, File::open(path)?);
    digest.update(file.get_ref().metadata()?.len().to_be_bytes());
    loop {
        let chunk = file.fill_buf()?;
        let length = chunk.len();
        if length == 0 {
            return Ok(());
        }
        digest.update(chunk);
        file.consume(length);
    }
}

/// In the order of their names. A link to a folder is not followed, since it may lead in a circle.
fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    for entry in entries(path)? {
        if entry.is_file() || entry.is_dir() && !entry.is_symlink() {
            found.extend(files(&entry)?);
        }
    }
    Ok(found)
}

/// In the order of their names.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = folder.read_dir().and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<_> = listed.with_context(|| format!("cannot read {}", folder.display()))?;
    entries.sort();
    Ok(entries)
}
