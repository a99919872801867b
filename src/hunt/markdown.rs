//! A bug's report, in Markdown that can be pasted into a tracker.

use super::bug_report::{BugReport, NEEDS_A_PROGRAM};
use crate::report::clipped;

const LONGEST_CELL: usize = 300;

pub fn markdown(bug: &BugReport) -> String {
    let mut parts = vec![format!("# {}", escaped(&bug.title)), fenced("sql", &bug.script)];
    if let Some(program) = &bug.program {
        parts.extend([format!("{NEEDS_A_PROGRAM}:"), fenced("python", program)]);
    }
    let facts = bug.facts.iter().map(|(label, text)| format!("- **{label}:** {}", escaped(text)));
    parts.push(facts.collect::<Vec<_>>().join("\n"));
    if !bug.differences.is_empty() {
        let mut rows = vec!["| Row | Column | Expected | Actual |\n|---|---|---|---|".to_owned()];
        for found in &bug.differences {
            let [expected, actual] =
                [&found.expected, &found.actual].map(|own| own.as_deref().unwrap_or("no such row"));
            let cells =
                [&found.row, &found.column, expected, actual].map(|own| escaped(&clipped(own, LONGEST_CELL)));
            rows.push(format!("| {} |", cells.join(" | ")));
        }
        parts.extend(["## Expected and actual".to_owned(), rows.join("\n")]);
    }
    parts.push("## With castor".to_owned());
    for (label, command) in &bug.commands {
        parts.extend([format!("{label}:"), fenced("sh", command)]);
    }
    if !bug.others.is_empty() {
        let line = |(path, needs): &(std::path::PathBuf, String)| {
            format!("- {}", escaped(&format!("{}: {needs}", path.display())))
        };
        parts.push("## Other findings that are taken to be this bug".to_owned());
        parts.push(bug.others.iter().map(line).collect::<Vec<_>>().join("\n"));
    }
    parts.join("\n\n") + "\n"
}

/// Escapes the text as one line. An underscore inside a word is not markup, so it stays.
fn escaped(text: &str) -> String {
    let characters: Vec<_> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let is_letter =
        |at: Option<usize>| at.and_then(|at| characters.get(at)).is_some_and(|c| c.is_alphanumeric());
    let mut line = String::new();
    for (at, &character) in characters.iter().enumerate() {
        let is_in_a_word = is_letter(at.checked_sub(1)) && is_letter(Some(at + 1));
        if "\\`*[]<>|#~&!$@".contains(character) || character == '_' && !is_in_a_word {
            line.push('\\');
        }
        line.push(character);
    }
    line
}

/// The fence is longer than any run of backticks within it.
fn fenced(language: &str, text: &str) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat((longest + 1).max(3));
    format!("{fence}{language}\n{}\n{fence}", text.trim_end())
}

#[cfg(test)]
mod tests {
    use super::super::bug_report::tests::filled_with;
    use super::*;

    #[test]
    fn a_servers_text_stays_text() {
        let report = markdown(&filled_with("a_b _c_ | <img src=x> [l](u)\n```\n# h"));
        let inline = r"a_b \_c\_ \| \<img src=x\> \[l\](u) \`\`\` \# h";
        assert_eq!(report.matches(inline).count(), 7, "{report}");
        assert!(report.contains("````sql\na_b _c_ | <img src=x> [l](u)\n```\n# h\n````"), "{report}");
        assert!(report.contains(&format!("| {inline} | no such row |")));
    }
}
