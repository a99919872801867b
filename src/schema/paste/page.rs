//! What Markdown, mail and syntax highlighters add: quoting, fences and line numbers.

use std::ops::Range;

use super::line::{BREAK, Line};
use crate::schema::notes::Notes;

/// A block in one of these may quote CQL, and is no CQL.
#[rustfmt::skip]
const OTHER_LANGUAGES: [&str; 20] = [
    "c", "c#", "cpp", "csharp", "go", "java", "javascript", "js", "json", "kotlin", "php", "py", "python", "ruby",
    "rust", "scala", "ts", "typescript", "xml", "yaml",
];

/// Only if a statement is quoted, since `>` can also close a type.
pub fn remove_quoting(lines: &mut [Line], notes: &mut Notes) {
    let quotes_cql = |line: &Line| {
        let text = unquoted(&line.text).map(str::trim_start).and_then(|text| text.get(..6));
        text.is_some_and(|word| word.eq_ignore_ascii_case("create"))
    };
    if !lines.iter().any(quotes_cql) {
        return;
    }
    for line in lines {
        if let Some(text) = unquoted(&line.text) {
            line.text = text.to_owned();
            notes.add(line.number, "removed `>` from the start of the line");
        }
    }
}

fn unquoted(line: &str) -> Option<&str> {
    Some(line.trim_start().strip_prefix('>')?.trim_start_matches(['>', ' ']))
}

/// What follows the marks, if the line is a fence.
fn fence(line: &str) -> Option<&str> {
    let line = line.trim();
    let label = if line.starts_with("```") || line.starts_with("~~~") {
        line.trim_start_matches(['`', '~'])
    } else {
        // Jira's.
        line.strip_prefix("{code")
            .or(line.strip_prefix("{noformat"))?
            .strip_suffix('}')?
            .trim_start_matches(':')
    };
    // A statement may stand on the line of its fences.
    (!label.contains('(')).then(|| label.split_whitespace().next().unwrap_or_default())
}

pub fn remove_fences(lines: &mut [Line], notes: &mut Notes) {
    let fences: Vec<_> = (0..lines.len()).filter(|&at| fence(&lines[at].text).is_some()).collect();
    let blocks = || fences.chunks_exact(2).map(|pair| pair[0] + 1..pair[1]);
    let mut skip = |lines: &mut [Line], remark| {
        for line in lines.iter_mut().filter(|line| !line.text.trim().is_empty()) {
            line.text.clear();
            notes.add(line.number, remark);
        }
    };
    if let Some(block) = blocks().find(|block| holds_a_document(lines, block)) {
        skip(&mut lines[..block.start], "skipped what stands around the code block");
        return skip(&mut lines[block.end..], "skipped what stands around the code block");
    }
    for block in blocks() {
        let language = fence(&lines[block.start - 1].text).unwrap_or_default().to_lowercase();
        // Pages call their CQL whatever gets it coloured.
        let first = lines[block.clone()].iter().find_map(|line| line.text.split_whitespace().next());
        let is_cql = first.is_some_and(|word| word.eq_ignore_ascii_case("create") || word.contains("cqlsh"));
        if OTHER_LANGUAGES.contains(&language.as_str()) && !is_cql {
            skip(&mut lines[block], "skipped a code block in another language");
        }
    }
    for at in fences {
        lines[at].text = BREAK.to_string();
        notes.add(lines[at].number, "skipped the fence of a code block");
    }
}

/// Whether it is a schema in YAML or JSON.
fn holds_a_document(lines: &[Line], block: &Range<usize>) -> bool {
    let has = |key: &str| lines[block.clone()].iter().any(|line| line.text.contains(key));
    has("table_definition:") || has("partition_key") && (has("tables:") || has("\"tables\""))
}

/// The number that a line opens with, and the rest of it.
fn numbered(line: &str) -> Option<(u32, &str)> {
    let line = line.trim_start();
    let (digits, rest) = line.split_at(line.find(|c: char| !c.is_ascii_digit()).unwrap_or(line.len()));
    // That would be the size of a vector.
    if rest.starts_with('>') {
        return None;
    }
    let number = digits.parse().ok()?;
    let rest = match rest.trim_start_matches(' ').strip_prefix(['|', '│']) {
        Some(rest) => rest,
        None => rest.strip_prefix([':', '.']).unwrap_or(rest),
    };
    Some((number, rest))
}

/// A number counts as a line's if it is one more than the last, or one less than the next.
pub fn remove_line_numbers(lines: &mut [Line], notes: &mut Notes) {
    let found: Vec<_> =
        lines.iter().enumerate().filter_map(|(at, line)| Some((at, numbered(&line.text)?.0))).collect();
    for run in found.chunk_by(|a, b| a.1.checked_add(1) == Some(b.1)).filter(|run| run.len() > 1) {
        let rest = |line: &Line| numbered(&line.text).map_or(String::new(), |parts| parts.1.to_owned());
        // YAML needs its indentation, so a gap goes only if every line has one.
        let has_gap =
            run.iter().all(|&(at, _)| rest(&lines[at]).chars().next().is_none_or(char::is_whitespace));
        for &(at, _) in run {
            lines[at].text = rest(&lines[at]).chars().skip(has_gap.into()).collect();
            notes.add(lines[at].number, "removed the line's number");
        }
    }
}
