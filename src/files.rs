//! Reads users' and strangers' files within limits, and replaces a file in one step.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::OFlags;
use serde::Deserialize;

/// A value takes far more memory than its text, so a limit on bytes is not enough.
const MAX_JSON_VALUES: usize = 10_000_000;

pub fn read_bytes(path: &Path, most_mib: u64) -> Result<Vec<u8>> {
    let failure = || format!("cannot read {}", path.display());
    let (file, limit) = (File::open(path).with_context(failure)?, most_mib << 20);
    let (size, mut bytes) = (file.metadata().with_context(failure)?.len(), Vec::new());
    // A pipe does not tell its size.
    if size <= limit {
        file.take(limit + 1).read_to_end(&mut bytes).with_context(failure)?;
    }
    ensure!(size.max(bytes.len() as u64) <= limit, "{} is larger than {most_mib} MiB", path.display());
    Ok(bytes)
}

/// Text whose lines end with `\n`, however the file's did.
pub struct Decoded {
    pub text: String,
    /// The first line with bytes that are no character. Each has become U+FFFD.
    pub bad_line: Option<usize>,
}

/// UTF-8, or what a byte-order mark says.
pub fn decode(bytes: &[u8]) -> Decoded {
    let (text, _, has_errors) = encoding_rs::UTF_8.decode(bytes);
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() };
    let first_error = if has_errors { text.find(char::REPLACEMENT_CHARACTER) } else { None };
    Decoded { bad_line: first_error.map(|at| line_at(&text, at)), text }
}

fn line_at(text: &str, at: usize) -> usize {
    1 + text[..at].matches('\n').count()
}

/// For files with comments, in which a stray byte does no harm.
pub fn read_leniently(path: &Path, most_mib: u64) -> Result<Decoded> {
    let decoded = decode(&read_bytes(path, most_mib)?);
    if let Some(at) = decoded.text.find('\0') {
        bail!(
            "{}: line {}: it has a NUL byte, so it is binary, or UTF-16 without a byte-order mark; save it as UTF-8",
            path.display(),
            line_at(&decoded.text, at)
        );
    }
    Ok(decoded)
}

pub fn read_text(path: &Path, most_mib: u64) -> Result<String> {
    let Decoded { text, bad_line } = read_leniently(path, most_mib)?;
    match bad_line {
        Some(line) => {
            bail!("{}: line {line}: it has bytes that are not UTF-8; save it as UTF-8", path.display())
        }
        None => Ok(text),
    }
}

/// The text of a JSON file that castor wrote.
pub fn read_json(path: &Path, most_mib: u64) -> Result<String> {
    let text = read_text(path, most_mib)?;
    check_json_size(text.as_bytes()).with_context(|| path.display().to_string())?;
    Ok(text)
}

pub fn check_json_size(json: &[u8]) -> Result<()> {
    let commas = json.iter().filter(|&&byte| byte == b',').count();
    ensure!(commas <= MAX_JSON_VALUES, "it has more than {MAX_JSON_VALUES} values");
    Ok(())
}

/// The `format` of a JSON object. Nothing else is kept, so this is quick for any size.
pub fn format_number(json: &[u8]) -> serde_json::Result<Option<u64>> {
    #[derive(Deserialize)]
    struct Stamp {
        format: Option<u64>,
    }
    if !json.trim_ascii_start().starts_with(b"{") {
        return serde_json::from_slice::<serde::de::IgnoredAny>(json).map(|_| None);
    }
    serde_json::from_slice::<Stamp>(json).map(|stamp| stamp.format)
}

/// Leaves either the old file or the whole new one. A link at `path` is replaced, and never written through.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut draft = tempfile::Builder::new()
            .prefix(".castor.")
            .permissions(PermissionsExt::from_mode(0o666))
            .tempfile_in(folder)?;
        draft.as_file_mut().write_all(bytes)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Anything else under that name, such as a link or a pipe, is an error.
pub fn has_plain_file(path: &Path) -> Result<bool> {
    match path.symlink_metadata() {
        Ok(metadata) if metadata.is_file() => Ok(true),
        Ok(_) => bail!("{} is not a plain file", path.display()),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}

/// Opens a log for appending, and follows no link.
pub fn log(path: &Path) -> Result<File> {
    has_plain_file(path)?;
    let file =
        File::options().create(true).append(true).custom_flags(OFlags::NOFOLLOW.bits() as i32).open(path);
    file.with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_and_any_line_ending_give_the_same_text() {
        let saved: [&[u8]; 4] = [
            b"\xef\xbb\xbfa\xc3\xa9\r\n",
            b"\xff\xfea\0\xe9\0\n\0",
            b"\xfe\xff\0a\0\xe9\0\n",
            b"a\xc3\xa9\r",
        ];
        assert_eq!(saved.map(|bytes| decode(bytes).text), ["aé\n"; 4]);
    }

    #[test]
    fn a_bad_byte_spoils_only_itself() {
        let Decoded { text, bad_line } = decode(b"\xc3\xa9\r\n# \xe9\n");
        assert_eq!((&text[..], bad_line), ("é\n# \u{fffd}\n", Some(2)));
    }

    #[test]
    fn an_endless_file_is_refused() {
        assert_eq!(
            read_bytes(Path::new("/dev/zero"), 1).unwrap_err().to_string(),
            "/dev/zero is larger than 1 MiB"
        );
    }

    #[test]
    fn a_link_is_replaced_and_its_target_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
        std::fs::write(&target, "old").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();
        replace(&link, b"new").unwrap();
        assert_eq!([target, link].map(|path| std::fs::read_to_string(path).unwrap()), ["old", "new"]);
    }
}
