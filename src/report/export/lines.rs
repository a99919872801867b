//! The lines of a source file.

pub fn indented(depth: usize, lines: impl IntoIterator<Item = String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(move |line| if line.is_empty() { line } else { "    ".repeat(depth) + &line })
}

/// Those of a fixed text.
pub fn lines_of(text: &str) -> impl Iterator<Item = String> {
    text.lines().map(str::to_owned)
}
