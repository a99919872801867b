//! Takes off what a terminal or a web page has put around a schema.
//!
//! Every line keeps its number. A `\r`, which no decoded file has, ends a line without counting as one.

mod html;
mod line;
mod page;
mod terminal;

pub use self::line::BREAK;
use self::line::lines;
use super::notes::Notes;

const INVISIBLE: [char; 6] = ['\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}'];
pub const SINGLE_QUOTES: [char; 5] = ['‘', '’', '‚', '′', '´'];
pub const DOUBLE_QUOTES: [char; 4] = ['“', '”', '„', '″'];

pub fn clean(text: &str, notes: &mut Notes) -> String {
    let mut lines = lines(&html::to_text(&terminal::without_codes(text), notes));
    for line in lines.iter_mut().filter(|line| !line.text.is_ascii()) {
        line.text = line.text.replace(INVISIBLE, "").replace(|c: char| c.is_whitespace() && c != '\t', " ");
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
