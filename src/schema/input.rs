//! Users' text files, however their editor saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits::MAX_FILE_BYTES;

/// No valid word is longer, and the distance between long ones is slow to find.
const LONGEST_WORD: usize = 128;
const LONGEST_MESSAGE: usize = 600;

pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() <= MAX_FILE_BYTES, "{} is larger than {} MiB", path.display(), MAX_FILE_BYTES >> 20);
    Ok(decode(&bytes))
}

pub(super) fn decode(bytes: &[u8]) -> String {
    let guess: &'static Encoding = match bytes {
        [0, 1..=0x7f, ..] => UTF_16BE,
        [1..=0x7f, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    guess.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// The word of `valid` that the fewest edits make of `word`, and their number.
fn nearest<S: AsRef<str>>(word: &str, valid: impl IntoIterator<Item = S>) -> Option<(S, usize)> {
    let word = word.to_lowercase();
    let comparable = valid.into_iter().filter(|other| word.len().max(other.as_ref().len()) <= LONGEST_WORD);
    let measured = comparable.map(|other| {
        let distance = strsim::osa_distance(&word, &other.as_ref().to_lowercase());
        (other, distance)
    });
    measured.min_by_key(|pair| pair.1)
}

/// "; did you mean ...?" when one of `valid` is close to `word`, or nothing.
pub fn suggestion<S: AsRef<str>>(word: &str, valid: impl IntoIterator<Item = S>) -> String {
    let close = nearest(word, valid).filter(|nearest| nearest.1 <= 1 + word.chars().count() / 3);
    close.map_or_else(String::new, |nearest| format!("; did you mean `{}`?", nearest.0.as_ref()))
}

/// For places where unknown words are allowed: whether this one is only a slip away from a known one.
pub fn is_misspelt(word: &str, known: &[&str]) -> bool {
    let slips = if word.len() > 5 { 2 } else { 1 };
    !known.contains(&word) && nearest(word, known).is_some_and(|nearest| nearest.1 <= slips)
}

/// A message that quotes much of a file, without its middle.
pub fn abridged(message: &str) -> String {
    let half = LONGEST_MESSAGE / 2;
    match (message.char_indices().nth(half), message.char_indices().nth_back(half)) {
        (Some((head, _)), Some((tail, _))) if head < tail => {
            format!("{} ... {}", &message[..head], &message[tail..])
        }
        _ => message.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved: [&[u8]; 4] =
            [b"\xef\xbb\xbfa\xc3\xa9\r\n", b"\xff\xfea\0\xe9\0\n\0", b"\0a\0\xe9\0\n", b"a\xe9\n"];
        assert_eq!(saved.map(decode), ["aé\n"; 4]);
    }
}
