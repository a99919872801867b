//! The text of a piece of HTML.

use std::borrow::Cow;

use crate::schema::notes::Notes;
use crate::schema::type_name::CONSTRUCTORS;

const LONGEST_TAG: usize = 2000;
#[rustfmt::skip]
const ENDS_A_LINE: [&str; 15] =
    ["br", "pre", "p", "div", "li", "tr", "blockquote", "title", "body", "h1", "h2", "h3", "h4", "h5", "h6"];
const HOLDS_NO_TEXT: [&str; 2] = ["script", "style"];

pub fn to_text(text: &str, notes: &mut Notes) -> String {
    let has_tags = text.contains("</") || text.contains("<br");
    let mut text = if has_tags { without_tags(text, notes) } else { text.to_owned() };
    // Pages that were edited more than once have `&amp;lt;`.
    for _ in 0..2 {
        let Some(first) = text.find('&') else { break };
        let lines: Vec<_> = text.split('\n').map(decoded).collect();
        let changed = lines.join("\n");
        if changed != text {
            notes.add(1 + text[..first].matches('\n').count(), "decoded HTML entities, from here on");
        }
        text = changed;
    }
    text
}

fn decoded(line: &str) -> Cow<'_, str> {
    match html_escape::decode_html_entities(line) {
        Cow::Owned(line) => line.replace('\n', "\r").into(),
        same => same,
    }
}

fn without_tags(text: &str, notes: &mut Notes) -> String {
    let (mut out, mut rest, mut has_noted, mut is_hidden) = (String::new(), text, false, false);
    let escapes = text.contains("&lt;");
    while let Some(at) = rest.find('<') {
        push(&mut out, &rest[..at], is_hidden);
        rest = &rest[at..];
        let Some((name, length)) = tag(rest).filter(|tag| !is_parameter(&out, &rest[..tag.1], escapes))
        else {
            push(&mut out, "<", is_hidden);
            rest = &rest[1..];
            continue;
        };
        if !std::mem::replace(&mut has_noted, true) {
            notes.add(1 + out.matches('\n').count(), "removed HTML tags, from here on");
        }
        if HOLDS_NO_TEXT.contains(&name.as_str()) {
            is_hidden = !rest.starts_with("</");
        }
        push(&mut out, &rest[..length], true);
        rest = &rest[length..];
        let is_at_line_end = rest.starts_with('\n') || out.is_empty() || out.ends_with(['\n', '\r']);
        if ENDS_A_LINE.contains(&name.as_str()) && !is_at_line_end {
            out.push('\r');
        }
    }
    out + rest
}

/// What is hidden leaves only its line breaks.
fn push(out: &mut String, text: &str, is_hidden: bool) {
    if is_hidden { out.extend(text.matches('\n')) } else { out.push_str(text) }
}

/// The name and the length of the tag that the text opens with.
fn tag(text: &str) -> Option<(String, usize)> {
    let inside = text[1..].strip_prefix(['/', '!']).unwrap_or(&text[1..]);
    let name: String = inside.chars().take(20).take_while(char::is_ascii_alphanumeric).collect();
    let end = text.bytes().take(LONGEST_TAG).skip(1).position(|byte| matches!(byte, b'<' | b'>'))? + 1;
    let is_tag = name.starts_with(|c: char| c.is_ascii_alphabetic()) && text.as_bytes()[end] == b'>';
    is_tag.then(|| (name.to_ascii_lowercase(), end + 1))
}

/// Whether this is the `<text>` of `list<text>`, in a page that does not escape its brackets.
fn is_parameter(before: &str, tag: &str, escapes_brackets: bool) -> bool {
    let before = before.strip_suffix(' ').unwrap_or(before).as_bytes();
    let follows = |word: &&str| {
        before.len() >= word.len()
            && before[before.len() - word.len()..].eq_ignore_ascii_case(word.as_bytes())
    };
    !escapes_brackets && !tag.contains(['/', '=']) && CONSTRUCTORS.iter().any(follows)
}
