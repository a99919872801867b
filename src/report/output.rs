//! A file that the user named. Callers bind-mount these, so they are written in place, never by rename.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

pub struct OutputFile {
    flag: &'static str,
    path: PathBuf,
    file: File,
    is_stream: bool,
}

/// Opens the output files before the run, so that a bad path is known at once.
#[derive(Default)]
pub struct OutputFiles {
    /// The device and inode of each regular file, with the flag that names it.
    taken: Vec<((u64, u64), &'static str)>,
}

impl OutputFiles {
    /// Keeps an input from being named as an output too.
    pub fn protect(&mut self, flag: &'static str, path: &Path) {
        let metadata = path.metadata().ok().filter(|metadata| metadata.is_file());
        self.taken.extend(metadata.map(|metadata| ((metadata.dev(), metadata.ino()), flag)));
    }

    /// What the file holds stays until something is written.
    pub fn open(&mut self, flag: &'static str, path: &Path) -> Result<OutputFile> {
        // A copy of the descriptor, so that a redirected stream is appended to and never emptied.
        let stream = match path.to_str() {
            Some("stdout") => Some(std::io::stdout().as_fd().try_clone_to_owned()?),
            Some("stderr") => Some(std::io::stderr().as_fd().try_clone_to_owned()?),
            _ => None,
        };
        if let Some(stream) = stream {
            return Ok(OutputFile { flag, path: path.to_owned(), file: stream.into(), is_stream: true });
        }
        let file = File::options().write(true).create(true).truncate(false).open(path);
        let file = file.with_context(|| format!("{flag}: cannot write {}", path.display()))?;
        let metadata = file.metadata()?;
        if let Some((_, other)) = self.taken.iter().find(|taken| taken.0 == (metadata.dev(), metadata.ino()))
        {
            bail!("{other} and {flag} name the same file, {}", path.display());
        }
        self.protect(flag, path);
        Ok(OutputFile { flag, path: path.to_owned(), file, is_stream: false })
    }
}

impl OutputFile {
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_plain_file(&self) -> bool {
        !self.is_stream && self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    pub fn replace(&mut self, bytes: &[u8]) -> Result<()> {
        if self.is_plain_file() {
            self.cut_to(0).with_context(|| self.failure())?;
        }
        self.append(bytes)
    }

    /// Adds all of the bytes or none, so that a full disk leaves no cut JSON.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let start = if self.is_plain_file() { self.file.stream_position().ok() } else { None };
        let written = self.file.write_all(bytes);
        if let (Err(_), Some(start)) = (&written, start) {
            _ = self.cut_to(start);
        }
        written.with_context(|| self.failure())
    }

    fn cut_to(&mut self, length: u64) -> std::io::Result<()> {
        self.file.set_len(length)?;
        self.file.seek(SeekFrom::Start(length)).map(drop)
    }

    fn failure(&self) -> String {
        format!("{}: cannot write {}", self.flag, self.path.display())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_written_in_place_and_by_one_flag_only() {
        let (folder, mut files) = (tempfile::tempdir().unwrap(), OutputFiles::default());
        let [path, link] = ["file", "link"].map(|name| folder.path().join(name));
        std::fs::write(&path, "a long earlier text").unwrap();
        std::fs::hard_link(&path, &link).unwrap();
        files.open("--a", &path).unwrap().replace(b"new").unwrap();
        assert_eq!(std::fs::read(&link).unwrap(), b"new");
        assert!(files.open("--b", &link).err().unwrap().to_string().starts_with("--a and --b name the same"));
    }

    #[test]
    fn a_full_disk_is_a_clear_error() {
        let error = OutputFiles::default().open("--a", Path::new("/dev/full")).unwrap().replace(b"x");
        assert!(format!("{:#}", error.unwrap_err()).starts_with("--a: cannot write /dev/full: No space"));
    }
}
