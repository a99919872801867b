//! Cuts a file into statements, cqlsh's commands, and other text such as cqlsh's output or a page's prose.
//!
//! Other text is skipped, so whatever may be a statement with a slip in it must count as a statement.

use anyhow::Result;

use super::lexer::{Kind, Lexer, Token, is_word};
use crate::schema::input::is_misspelt;
use crate::schema::paste::BREAK;

#[rustfmt::skip]
pub const VERBS: [&str; 25] = [
    "CREATE", "ALTER", "DROP", "USE", "ADD", "APPLY", "ATTACH", "BEGIN", "COMMENT", "COMMIT", "COPY", "DELETE",
    "DETACH", "GRANT", "INSERT", "LIST", "PRUNE", "REBUILD", "RESTRICT", "REVOKE", "SECURITY", "SELECT", "TRUNCATE",
    "UNRESTRICT", "UPDATE",
];
#[rustfmt::skip]
pub const OBJECTS: [&str; 17] = [
    "KEYSPACE", "SCHEMA", "TABLE", "COLUMNFAMILY", "TYPE", "INDEX", "CUSTOM", "MATERIALIZED", "AGGREGATE",
    "FUNCTION", "IDENTITY", "ROLE", "SEARCH", "SERVICE", "SERVICE_LEVEL", "TRIGGER", "USER",
];
/// They end with their line.
#[rustfmt::skip]
const COMMANDS: [&str; 19] = [
    "CAPTURE", "CLEAR", "CLS", "CONSISTENCY", "DEBUG", "DESC", "DESCRIBE", "ELAPSED", "EXIT", "EXPAND", "HELP",
    "HISTORY", "LOGIN", "PAGING", "QUIT", "SERIAL", "SHOW", "SOURCE", "TRACING",
];
/// How cqlsh opens the news that a statement was refused.
#[rustfmt::skip]
const REFUSALS: [&str; 8] = [
    "AlreadyExists:", "Bad Request:", "ConfigurationException:", "Invalid syntax at", "InvalidRequest:",
    "ServerError:", "SyntaxException:", "Unauthorized:",
];
/// How far ahead the end of a doubtful statement is looked for.
const NEAR_LINES: usize = 40;
const NEAR_BYTES: usize = 2000;

pub enum Piece<'a> {
    /// Without its `;`.
    Statement(Vec<Token<'a>>),
    /// A statement that cqlsh answered with an error.
    Refused,
    Command(&'static str),
    Other,
}

/// The next piece, and the line on which it starts. `is_pasted` says that the file is not all CQL.
pub fn next<'a>(lexer: &mut Lexer<'a>, is_pasted: bool) -> Result<Option<(usize, Piece<'a>)>> {
    lexer.skip_blanks()?;
    while let Some(rest) = lexer.rest().strip_prefix([';', BREAK]) {
        lexer.take(lexer.rest().len() - rest.len());
        lexer.skip_blanks()?;
    }
    let (number, text) = (lexer.line(), lexer.rest());
    if text.is_empty() {
        return Ok(None);
    }
    if opens_statement(text, is_pasted) {
        return Ok(Some((number, statement(lexer)?)));
    }
    let command = COMMANDS.into_iter().find(|command| first_word(text).eq_ignore_ascii_case(command));
    let end = if command.is_some() { &['\n', '\r', ';'][..] } else { &['\n', '\r'] };
    let definition = if is_remark(text) { None } else { definition_before(text, end) };
    let length = definition.unwrap_or_else(|| text.find(end).unwrap_or(text.len()));
    if command.is_none() && definition.is_none() && ends_a_statement(&text[..length], is_pasted) {
        return Ok(Some((number, statement(lexer)?)));
    }
    lexer.take(length);
    Ok(Some((number, command.map_or(Piece::Other, Piece::Command))))
}

/// Whether a line that opens no statement is the end of one. A page may hold code in other languages.
fn ends_a_statement(line: &str, is_pasted: bool) -> bool {
    let word = first_word(line);
    let is_cql = line.starts_with(')')
        || !word.is_empty() && !is_pasted
        || is_any(word, &["WITH", "AND"]) && (line.contains('=') || line.contains('('))
        || is_misspelt(&word.to_uppercase(), &["CREATE", "ALTER", "DROP"])
        || line.to_uppercase().contains("PRIMARY KEY");
    line.trim_end().ends_with(';') && !is_remark(line) && is_cql
}

fn statement<'a>(lexer: &mut Lexer<'a>) -> Result<Piece<'a>> {
    let (mut tokens, mut depth) = (Vec::<Token>::new(), 0_usize);
    loop {
        let mut ahead = *lexer;
        ahead.skip_blanks()?;
        let gap = &lexer.rest()[..lexer.rest().len() - ahead.rest().len()];
        if depth == 0 && tokens.last().is_some_and(|last| ends_without_semicolon(last, gap, ahead.rest())) {
            break;
        }
        let Some(token) = lexer.token()? else { break };
        match token.raw {
            ";" => break,
            "(" | "{" => depth += 1,
            ")" | "}" => depth = depth.saturating_sub(1),
            _ if token.is_break() => continue,
            _ => {}
        }
        tokens.push(token);
    }
    Ok(if is_refusal(lexer.rest()) { Piece::Refused } else { Piece::Statement(tokens) })
}

/// Pages leave out the `;`, and so did the `DESCRIBE TYPE` of old releases.
fn ends_without_semicolon(last: &Token, gap: &str, rest: &str) -> bool {
    if !gap.contains(['\n', '\r']) {
        return false;
    }
    let next = first_word(rest.trim_start_matches([BREAK, ' ']));
    if is_any(next, &["WITH", "AND", "USING", "PRIMARY", "WHERE", "FROM", "ON", "AS"]) {
        return false;
    }
    let is_after_a_paragraph = gap.matches(['\n', '\r']).count() > 1 && matches!(last.raw, ")" | "}");
    rest.starts_with(BREAK) || is_after_a_paragraph || opens_definition(rest)
}

fn is_refusal(text: &str) -> bool {
    let text = text.trim_start();
    // From a file or a pipe, it comes after `<stdin>:3:`.
    let head = text.char_indices().take(200).take_while(|(_, c)| !c.is_whitespace());
    let starts = head.filter(|(_, c)| *c == ':').map(|(at, _)| at + 1);
    !text.starts_with(['-', '/'])
        && [0].into_iter().chain(starts).any(|at| REFUSALS.iter().any(|words| text[at..].starts_with(words)))
}

/// A line that may quote a statement and is none: an error, a heading, or a comment in another language.
fn is_remark(text: &str) -> bool {
    text.starts_with('#') || is_refusal(text)
}

fn first_word(text: &str) -> &str {
    &text[..text.find(|c| !is_word(c)).unwrap_or(text.len())]
}

fn is_any(word: &str, known: &[&str]) -> bool {
    known.iter().any(|known| word.eq_ignore_ascii_case(known))
}

fn near(text: &str) -> &str {
    let end = (0..=NEAR_BYTES.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or(0)]
}

fn first_tokens(text: &str, count: usize) -> Vec<Token<'_>> {
    let mut lexer = Lexer::new(near(text));
    std::iter::from_fn(|| lexer.token().ok().flatten()).take(count).collect()
}

/// Whether the text opens as only a `CREATE` or an `ALTER` does, such as `CREATE TABLE name (`.
fn opens_definition(text: &str) -> bool {
    if !is_any(first_word(text), &["CREATE", "ALTER"]) {
        return false;
    }
    let tokens = first_tokens(text, 11);
    let is_filler = |token: &&Token| is_any(token.raw, &["IF", "NOT", "EXISTS", "INDEX", "VIEW"]);
    let mut rest = tokens.iter().skip(2).skip_while(is_filler);
    let Some((object, name)) = tokens.get(1).zip(rest.next()) else { return false };
    let mut after = rest.next();
    if after.is_some_and(|token| token.is(".")) {
        after = rest.nth(1);
    }
    let sequels: &[_] = match object.value().as_str() {
        "index" | "custom" if name.is("ON") => return after.is_some(),
        "index" | "custom" => &["ON"],
        "keyspace" | "schema" => &["WITH"],
        "materialized" => &["AS"],
        "table" | "columnfamily" | "type" if tokens[0].is("CREATE") => &["("],
        "table" | "columnfamily" | "type" => &["ADD", "ALTER", "DROP", "RENAME", "WITH"],
        _ => &[],
    };
    name.kind != Kind::Symbol && after.is_some_and(|token| is_any(token.raw, sequels))
}

/// Where a definition starts after other text, such as a shell's prompt, and before any of `ends`.
fn definition_before(text: &str, ends: &[char]) -> Option<usize> {
    let mut is_in_word = true;
    for (at, c) in text.char_indices().take_while(|(_, c)| !ends.contains(c)) {
        if !is_in_word && matches!(c, 'C' | 'c' | 'A' | 'a') && opens_definition(&text[at..]) {
            // Prose shortens what it quotes.
            let line = near(&text[at..]).split(['\n', '\r']).next().unwrap_or_default();
            let is_mention =
                text[..at].ends_with('`') && !line.contains(';') && !line.contains("PRIMARY KEY");
            return (!line.contains("...") && !line.contains('…') && !is_mention).then_some(at);
        }
        is_in_word = is_word(c);
    }
    None
}

/// Sentences also open with "Create", "Use" or "Copy".
fn opens_statement(text: &str, is_pasted: bool) -> bool {
    if opens_definition(text) {
        return true;
    }
    let tokens = first_tokens(text, 6);
    let (verb, word) = (first_word(text), |at: usize| tokens.get(at).map_or("", |token| token.raw));
    let line = near(text).split(['\n', '\r']).next().unwrap_or_default().trim_end();
    if !is_any(verb, &VERBS) {
        let is_slip = is_misspelt(&verb.to_uppercase(), &["CREATE", "ALTER", "DROP"]);
        let defines = is_any(word(1), &OBJECTS) && (is_slip || word(3) == "(" && word(4) != ")");
        return !verb.is_empty() && defines && (line.contains('(') || reaches_semicolon(text));
    }
    let is_sentence = line.ends_with([':', '.']) && !line.contains(['(', ';', '\'']) && !line.contains("--");
    let words = line.split_whitespace().count();
    let after_line = text[line.len()..].trim_start_matches(|c: char| c.is_whitespace() || c == BREAK);
    let is_heading = words <= 2 && !line.contains(';') && opens_definition(after_line);
    if verb == "USE" && words == 2 {
        return true;
    }
    if is_sentence || is_heading {
        return false;
    }
    verb.bytes().all(|byte| byte.is_ascii_uppercase()) && (!is_pasted || line.contains('('))
        || is_any(word(1), &["INTO", "*", "BATCH"])
        || names_an_object(word(1)) && line.contains('(')
        || is_any(verb, &["UPDATE"]) && tokens.iter().any(|token| token.is("SET"))
        || reaches_semicolon(text)
}

fn names_an_object(word: &str) -> bool {
    is_any(word, &OBJECTS) || is_misspelt(&word.to_uppercase(), &OBJECTS)
}

/// Whether a `;` comes before the paragraph ends or something else begins.
fn reaches_semicolon(text: &str) -> bool {
    for (at, line) in near(text).split(['\n', '\r']).map(str::trim).take(NEAR_LINES).enumerate() {
        let begins = is_any(first_word(line), &["CREATE", "ALTER", "DROP", "USE"]);
        if at > 0 && (line.is_empty() || line.starts_with(BREAK) || begins) {
            return false;
        }
        let is_last = |after: &str| !after.starts_with(' ') || !is_prose(after);
        if line.split_once(';').is_some_and(|(_, after)| is_last(after)) {
            return true;
        }
    }
    false
}

/// For what follows a `;` on its line.
fn is_prose(text: &str) -> bool {
    let word = first_word(text.trim_start());
    !word.is_empty() && !is_any(word, &VERBS) && !is_any(word, &COMMANDS)
}
