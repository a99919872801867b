//! Takes off what a terminal or a web page has put around a schema.
//!
//! Every line keeps its number. A `\r`, which no decoded file has, ends a line without counting as one.

mod html;
mod page;
mod terminal;

use super::notes::Notes;

/// Stands for a prompt or a fence, at which a statement ends even without its `;`.
pub const BREAK: char = '\u{1e}';

const INVISIBLE: [char; 6] = ['\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}'];
pub const SINGLE_QUOTES: [char; 5] = ['‘', '’', '‚', '′', '´'];
pub const DOUBLE_QUOTES: [char; 4] = ['“', '”', '„', '″'];

struct Line {
    number: usize,
    text: String,
    /// `\n`, `\r`, or nothing at the end of the file.
    end: &'static str,
}

pub fn clean(text: &str, notes: &mut Notes) -> String {
    let mut lines = lines(&html::to_text(&terminal::without_codes(text), notes));
    for line in lines.iter_mut().filter(|line| !line.text.is_ascii()) {
        line.text = line.text.replace(INVISIBLE, "").replace(char::is_whitespace, " ");
    }
    page::remove_quoting(&mut lines, notes);
    page::remove_fences(&mut lines, notes);
    page::remove_line_numbers(&mut lines, notes);
    terminal::remove_paging_marks(&mut lines, notes);
    terminal::remove_results(&mut lines, notes);
    terminal::remove_prompts(&mut lines, notes);
    lines.iter().flat_map(|line| [line.text.as_str(), line.end]).collect()
}

/// A paging mark looks like a CQL comment, so it could hide a statement without causing an error.
pub fn has_paging_mark(text: &str) -> bool {
    terminal::PAGING_MARKS.iter().any(|mark| text.contains(mark))
}

/// For YAML and JSON. CQL's own reader tells a typographic quote from an apostrophe.
pub fn as_document(cleaned: &str) -> String {
    cleaned.replace(BREAK, "").replace(SINGLE_QUOTES, "'").replace(DOUBLE_QUOTES, "\"").replace('\r', "\n")
}

fn lines(text: &str) -> Vec<Line> {
    let mut lines = Vec::new();
    for (number, whole) in (1..).zip(text.split('\n')) {
        lines.extend(whole.split('\r').map(|part| Line { number, text: part.to_owned(), end: "\r" }));
        lines.last_mut().expect("a split has a part").end = "\n";
    }
    lines.last_mut().expect("a split has a part").end = "";
    lines
}
