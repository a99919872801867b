//! Empties the files that hold the last run's verdict, before anything can fail and leave it there.
//!
//! This works on the raw words, since a mistake in another flag keeps clap from giving these.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use clap::Command;

use super::gemini;

const FLAGS: [&str; 4] = ["--outfile", "--summary-file", "--report", "--junit"];
const COMMANDS_WITH_THEM: [&str; 4] = ["hunt", "agreement", "merge", "known-issues"];
const ONLY_PRINT: [&str; 5] = ["--help", "-h", "--version", "-V", "--version-json"];

pub fn clear(root: &Command, words: &[OsString]) {
    let command = words.get(1).and_then(|word| root.find_subcommand(word)).map(Command::get_name);
    if command.is_some_and(|name| !COMMANDS_WITH_THEM.contains(&name))
        || words.iter().any(|word| ONLY_PRINT.iter().any(|flag| word == flag))
    {
        return;
    }
    // As in clap, the last value of a flag counts.
    let (mut outputs, mut others) = ([None; FLAGS.len()], Vec::new());
    if command.is_none() && gemini::is_called_so() {
        outputs[1] = Some(Path::new(gemini::SUMMARY_FILE));
    }
    let mut words = words.iter().peekable();
    while let Some(word) = words.next() {
        let mut parts = word.as_bytes().splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
        let (name, value) = (parts.next().unwrap_or_default(), parts.next());
        match FLAGS.iter().position(|flag| name == *flag) {
            Some(at) => {
                let next = words.next_if(|next| value.is_none() && !next.as_bytes().starts_with(b"-"));
                outputs[at] = value.or(next.map(OsString::as_os_str)).map(Path::new);
            }
            None => others.extend(
                [word.as_os_str()].into_iter().chain(value).filter_map(|word| identity(word.as_ref())),
            ),
        }
    }
    let is_stream = |path: &Path| ["-", "stdout", "stderr"].iter().any(|name| path == Path::new(name));
    for path in outputs.into_iter().flatten().filter(|path| !is_stream(path)) {
        // A file that is an input too is left alone. One that cannot be written is reported when the run opens it.
        if identity(path).is_some_and(|file| !others.contains(&file)) {
            _ = std::fs::File::options().write(true).truncate(true).open(path);
        }
    }
}

/// The device and inode of a plain file.
fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
}
