//! What cqlsh and a terminal add: colours, prompts, tables of results and paging marks.

use super::line::{BREAK, Line};
use crate::cql::Name;
use crate::schema::notes::Notes;

/// cqlsh's, and that of `more`.
pub const PAGING_MARKS: [&str; 2] = ["---MORE---", "--More--"];
const ESCAPE: char = '\u{1b}';
/// How `cat -v`, `less` and web pages show the start of a colour code.
const SHOWN_ESCAPES: [&str; 4] = ["^[[", "ESC[", "␛[", "\u{fffd}["];

/// Without colour codes, window titles, bells, and what a backspace has rubbed out.
pub fn without_codes(text: &str) -> String {
    let mut text = SHOWN_ESCAPES.iter().fold(text.to_owned(), |text, shown| text.replace(shown, "\u{1b}["));
    if text.contains(ESCAPE) {
        text = text.split('\n').map(without_escapes).collect::<Vec<_>>().join("\n");
    }
    if !text.contains('\u{8}') && !text.contains('\u{7}') {
        return text;
    }
    let mut shown = String::new();
    for c in text.chars() {
        match c {
            '\u{8}' if !shown.ends_with('\n') => _ = shown.pop(),
            '\u{7}' | '\u{8}' => {}
            _ => shown.push(c),
        }
    }
    shown
}

fn without_escapes(line: &str) -> String {
    let mut parts = line.split("\u{1b}]");
    let first = parts.next().unwrap_or_default();
    let after_titles = parts.map(|part| part.split_once('\u{7}').map_or("", |parts| parts.1));
    console::strip_ansi_codes(&[first].into_iter().chain(after_titles).collect::<String>())
        .replace(ESCAPE, "")
}

pub fn remove_paging_marks(lines: &mut [Line], notes: &mut Notes) {
    for line in lines {
        let text = line.text.trim();
        let rest = match PAGING_MARKS.iter().find_map(|mark| text.strip_prefix(mark)) {
            Some(rest) if rest.starts_with('(') => rest.split_once("%)").map_or(rest, |parts| parts.1),
            Some(rest) => rest,
            // Those of `less`.
            None if matches!(text, ":" | "(END)") => "",
            None => continue,
        };
        line.text = rest.to_owned();
        notes.add(line.number, "skipped a paging mark");
    }
}

/// The rows of a query or a trace, which may quote statements.
pub fn remove_results(lines: &mut [Line], notes: &mut Notes) {
    let mut at = 1;
    while at < lines.len() {
        let (header, rule) = (lines[at - 1].text.as_str(), lines[at].text.trim());
        let is_rule = rule.starts_with("---") && rule.bytes().all(|byte| matches!(byte, b'-' | b'+'));
        let has_columns = is_rule && rule.contains('+') && (header.contains('|') || header.contains("@ Row"));
        let has_one = is_rule && header.starts_with(' ') && rule.len() == header.chars().count() + 1;
        if !has_columns && !has_one {
            at += 1;
            continue;
        }
        let is_row = |line: &&Line| {
            if has_columns {
                line.text.contains('|')
            } else {
                line.text.starts_with(' ') && line.text.len() < rule.len()
            }
        };
        let end = at + 1 + lines[at + 1..].iter().take_while(is_row).count();
        for line in &mut lines[at - 1..end] {
            line.text.clear();
            notes.add(line.number, "skipped the result of a query");
        }
        at = end + 1;
    }
}

/// The keyspace in a prompt such as `role@cqlsh:shop>`, and what was typed after it.
fn prompt(line: &str) -> Option<(Option<&str>, &str)> {
    let (shown, typed) = line.trim_start().split_once('>')?;
    let (role, keyspace) = shown.rsplit_once("cqlsh")?;
    let keyspace = if keyspace.is_empty() { None } else { Some(keyspace.strip_prefix(':')?) };
    let is_prompt =
        (role.is_empty() || role.ends_with('@')) && !shown.contains(' ') && !role.starts_with("--");
    is_prompt.then_some((keyspace, typed))
}

fn continuation(line: &str) -> Option<&str> {
    let line = line.trim_start();
    line.strip_prefix("...").or(line.strip_prefix('…'))
}

/// A prompt's keyspace becomes a `USE`, since names without a keyspace belong to it.
pub fn remove_prompts(lines: &mut [Line], notes: &mut Notes) {
    let mut current = String::new();
    for line in lines {
        let (mut typed, mut start) = (line.text.as_str(), String::new());
        loop {
            if let Some(rest) = continuation(typed) {
                typed = rest;
                notes.add(line.number, "removed `...`");
            } else if let Some((keyspace, rest)) = prompt(typed) {
                typed = rest;
                start.push(BREAK);
                if let Some(keyspace) = keyspace.filter(|name| *name != current && !name.is_empty()) {
                    start += &format!("USE {};", Name(keyspace));
                    current = keyspace.to_owned();
                }
                notes.add(line.number, "removed cqlsh's prompt");
            } else {
                break;
            }
        }
        if !start.is_empty() {
            // A page may have joined the lines of a statement, prompts and all.
            line.text = start + &typed.replace(" ... ", " ").replace(" … ", " ");
        } else if typed.len() < line.text.len() {
            line.text = typed.to_owned();
        }
    }
}
