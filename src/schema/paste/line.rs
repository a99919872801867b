//! The lines of a pasted text, each with its number in the file.

/// Stands for a prompt or a fence, at which a statement ends even without its `;`.
pub const BREAK: char = '\u{1e}';

pub struct Line {
    pub number: usize,
    pub text: String,
    /// `\n`, `\r`, or nothing at the end of the file.
    pub end: &'static str,
}

pub fn lines(text: &str) -> Vec<Line> {
    let mut lines = Vec::new();
    for (number, whole) in (1..).zip(text.split('\n')) {
        lines.extend(whole.split('\r').map(|part| Line { number, text: part.to_owned(), end: "\r" }));
        lines.last_mut().expect("a split has a part").end = "\n";
    }
    lines.last_mut().expect("a split has a part").end = "";
    lines
}
