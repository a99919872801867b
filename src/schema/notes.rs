//! What castor did not take from a file as it was written.

use std::collections::HashMap;

const LINES_SHOWN: usize = 5;

/// Each remark with its lines, so that a thousand `INSERT`s make one note.
#[derive(Default)]
pub struct Notes(HashMap<String, Vec<usize>>);

impl Notes {
    pub fn add(&mut self, line: usize, remark: impl Into<String>) {
        // A note is printed as a comment, which a line break in a name would end.
        self.0.entry(remark.into().replace(char::is_control, " ")).or_default().push(line);
    }

    /// In the file's order.
    pub fn into_sentences(self) -> Vec<String> {
        let mut notes: Vec<_> = self.0.into_iter().map(|(remark, lines)| (lines, remark)).collect();
        for (lines, _) in &mut notes {
            lines.sort_unstable();
            lines.dedup();
        }
        notes.sort();
        notes.iter().map(|(lines, remark)| format!("{}: {remark}", place(lines))).collect()
    }
}

fn place(lines: &[usize]) -> String {
    let shown = lines.iter().take(LINES_SHOWN).map(usize::to_string).collect::<Vec<_>>().join(", ");
    match lines.len() {
        1 => format!("line {shown}"),
        ..=LINES_SHOWN => format!("lines {shown}"),
        count => format!("lines {shown} and {} more", count - LINES_SHOWN),
    }
}
