//! One statement of a script, with a gap wherever it names a keyspace.
//!
//! A script may be a stranger's. Every keyspace that it could change gets a scratch name, so it touches nobody's data.

use anyhow::{Result, ensure};

use crate::cql::{Name, quoted};
use crate::schema::{Token, TokenKind};

/// The words after which a table, type, index or function is named.
const BEFORE_A_NAME: [&str; 14] = [
    "into",
    "update",
    "from",
    "table",
    "columnfamily",
    "truncate",
    "exists",
    "type",
    "index",
    "view",
    "on",
    "like",
    "function",
    "aggregate",
];
const OF_DATA: [&str; 6] = ["select", "insert", "update", "delete", "begin", "truncate"];
const IN_A_KEYSPACE: [&str; 9] =
    ["keyspace", "table", "columnfamily", "type", "index", "custom", "materialized", "function", "aggregate"];

pub struct Statement {
    pieces: Vec<Piece>,
    pub is_ddl: bool,
    /// Whether it makes an index or a view, whose build is then waited for.
    pub starts_a_build: bool,
}

enum Piece {
    Text(String),
    Keyspace(usize),
}

fn is_any(token: &Token, words: &[&str]) -> bool {
    words.iter().any(|word| token.is(word))
}

fn is_name(token: &Token) -> bool {
    matches!(token.kind, TokenKind::Word | TokenKind::QuotedName)
}

/// Where `CREATE`, `ALTER` or `DROP KEYSPACE`, or `USE`, has its name.
pub(super) fn subject_keyspace(tokens: &[Token]) -> Option<usize> {
    let first = match tokens {
        [verb, ..] if verb.is("use") => 1,
        [_, noun, ..] if noun.is("keyspace") => 2,
        _ => return None,
    };
    (first..tokens.len())
        .find(|&at| !is_any(&tokens[at], &["if", "not", "exists"]))
        .filter(|&at| is_name(&tokens[at]))
}

fn is_qualifier(tokens: &[Token], at: usize) -> bool {
    is_name(&tokens[at]) && tokens.get(at + 1).is_some_and(|next| next.is("."))
}

/// The keyspaces that it works in. A query may read the server's own.
pub(super) fn keyspaces(tokens: &[Token]) -> Vec<String> {
    let qualifiers =
        (1..tokens.len()).filter(|&at| is_any(&tokens[at - 1], &BEFORE_A_NAME) && is_qualifier(tokens, at));
    let names = subject_keyspace(tokens).into_iter().chain(qualifiers).map(|at| tokens[at].value());
    names.filter(|name| !(tokens[0].is("select") && name.starts_with("system"))).collect()
}

impl Statement {
    pub(super) fn new(tokens: &[Token], keyspaces: &[String]) -> Result<Statement> {
        let noun = tokens.iter().skip(1).find(|token| !is_any(token, &["or", "replace"]));
        let is_ddl = is_any(&tokens[0], &["create", "alter", "drop"])
            && noun.is_some_and(|noun| is_any(noun, &IN_A_KEYSPACE));
        ensure!(
            is_ddl || is_any(&tokens[0], &OF_DATA),
            "a script may work only on data and schema in its own keyspaces, and this starts with `{}`",
            Vec::from_iter(tokens.iter().take(2).map(|token| token.raw)).join(" ")
        );
        let (subject, mut pieces) = (subject_keyspace(tokens), Vec::new());
        for (at, token) in tokens.iter().enumerate() {
            pieces.extend((at > 0 && !token.is_joined).then(|| Piece::Text(" ".to_owned())));
            match keyspaces.iter().position(|name| *name == token.value()) {
                Some(place) if subject == Some(at) || is_qualifier(tokens, at) => {
                    pieces.push(Piece::Keyspace(place))
                }
                Some(place)
                    if at >= 2 && tokens[at - 2].is("keyspace_name") && token.kind == TokenKind::Text =>
                {
                    pieces.extend([
                        Piece::Text("'".to_owned()),
                        Piece::Keyspace(place),
                        Piece::Text("'".to_owned()),
                    ]);
                }
                _ => pieces.push(Piece::Text(spelling(token))),
            }
        }
        let starts_a_build = tokens[0].is("create")
            && noun.is_some_and(|noun| is_any(noun, &["index", "custom", "materialized"]));
        Ok(Statement { pieces, is_ddl, starts_a_build })
    }

    /// With these names for the script's keyspaces, which must need no quotes.
    pub fn text(&self, keyspaces: &[String]) -> String {
        let texts = self.pieces.iter().map(|piece| match piece {
            Piece::Text(text) => text.as_str(),
            Piece::Keyspace(place) => keyspaces[*place].as_str(),
        });
        texts.collect()
    }
}

/// With straight quotes, where a ticket has made them typographic.
fn spelling(token: &Token) -> String {
    match token.kind {
        TokenKind::Text if !token.raw.starts_with(['\'', '$']) => quoted(&token.value()),
        TokenKind::QuotedName if !token.raw.starts_with('"') => Name(&token.value()).to_string(),
        _ => token.raw.to_owned(),
    }
}
