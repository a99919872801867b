//! JSON as people edit it: with comments, and with a comma after the last item.

use super::notes::Notes;

/// The length of the comment that the text opens with.
fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") || text.starts_with('#') {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let inside = text.strip_prefix("/*")?;
    Some(inside.find("*/").map_or(text.len(), |end| end + 4))
}

pub fn after_comments(text: &str) -> &str {
    let mut rest = text.trim_start();
    while let Some(length) = comment_length(rest) {
        rest = rest[length..].trim_start();
    }
    rest
}

/// [`strict`], for a text whose comments need no remark.
pub fn without_notes(text: &str) -> String {
    strict(text, &mut Notes::default())
}

/// Plain JSON, with every value on its old line.
pub(super) fn strict(text: &str, notes: &mut Notes) -> String {
    let (mut out, mut rest, mut line) = (String::new(), text, 1);
    while let Some(at) = rest.find(['"', '/', '#', ',']) {
        let length = match &rest[at..] {
            string if string.starts_with('"') => string_length(string),
            other => comment_length(other).unwrap_or(1),
        };
        let (before, piece) = (&rest[..at], &rest[at..at + length]);
        rest = &rest[at + length..];
        out += before;
        line += before.matches('\n').count();
        if comment_length(piece).is_some() {
            notes.add(line, "skipped a comment");
            out.push(' ');
            out.extend(piece.matches('\n'));
        } else if piece != "," || !after_comments(rest).starts_with([']', '}']) {
            out += piece;
        }
        line += piece.matches('\n').count();
    }
    out + rest
}

fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    for (at, byte) in text.bytes().enumerate().skip(1) {
        if byte == b'"' && !is_escaped {
            return at + 1;
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_last_commas_go_and_strings_stay() {
        let text = "// a\n{\"a\": \"//\\\", ]\", /* \"\n */ \"b\": [1, # c\n],}";
        assert_eq!(strict(text, &mut Notes::default()), " \n{\"a\": \"//\\\", ]\",  \n \"b\": [1  \n]}");
    }
}
