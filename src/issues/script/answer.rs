//! The answers that a script writes down, and whether a server has given one of them.

use std::fmt;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::cql::{Refusal, code};
use crate::schema::{Lexer, TokenKind};

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// With all of its rows, only the first ones, or none.
    Rows {
        count: usize,
        listed: Vec<Vec<String>>,
        is_ordered: bool,
    },
    Applied(bool),
    NoError,
    /// Any error that blames the statement.
    Refusal,
    Error {
        code: i32,
        words: String,
    },
    Silence,
    Exit,
    /// An action since the statement before fails, with these words.
    FailedStep(String),
}

/// What came of a request.
#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    /// Each cell as a literal. A write has no rows.
    Rows(Vec<Vec<String>>),
    Error(Refusal),
    NoAnswer(String),
    Exit,
    /// It was never sent, since an action before it has failed.
    FailedStep(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Right,
    /// With what came.
    Shown(String),
    /// It is wrong, and not in the way that the script says.
    Different(String),
    /// The script could not be run to its end, for this reason.
    Unclear(String),
}

const SHOWN_ROWS: usize = 50;

impl Answer {
    pub(super) fn parse(text: &str) -> Result<Answer> {
        let (head, words) = text.split_once(':').unwrap_or((text, ""));
        let head = head.trim_end_matches('.').to_ascii_lowercase();
        let rows = |count: &str, is_ordered| {
            let count = if count == "no" {
                0
            } else {
                count.parse().with_context(|| format!("`{count}` is not a number of rows"))?
            };
            Ok(Answer::Rows { count, listed: Vec::new(), is_ordered })
        };
        match Vec::from_iter(head.split_whitespace())[..] {
            [count, "row" | "rows"] if words.is_empty() => rows(count, true),
            [count, "rows", "in", "any", "order"] if words.is_empty() => rows(count, false),
            ["[applied]", "=", value @ ("true" | "false")] => Ok(Answer::Applied(value == "true")),
            ["no", "error"] => Ok(Answer::NoError),
            ["no", "answer"] => Ok(Answer::Silence),
            ["a", "refusal"] => Ok(Answer::Refusal),
            ["the", "node", "exits"] => Ok(Answer::Exit),
            ["an", "earlier", "step", "fails"] => Ok(Answer::FailedStep(words.trim().to_owned())),
            ["error", code] => {
                let code = code.strip_prefix("0x").and_then(|digits| i32::from_str_radix(digits, 16).ok());
                Ok(Answer::Error {
                    code: code.context("write an error's code as in `error 0x2200`")?,
                    words: words.trim().to_owned(),
                })
            }
            _ => bail!(
                "`{text}` is no answer; write `2 rows` with a row on each line below, `no error`, `a refusal`, \
                 `error 0x2200`, `[applied] = true`, `no answer`, `the node exits` or `an earlier step fails: words`"
            ),
        }
    }

    pub fn fits(&self, seen: &Seen) -> bool {
        match (self, seen) {
            (Answer::Rows { count, listed, is_ordered }, Seen::Rows(rows)) => {
                let mut rows: Vec<_> =
                    rows.iter().map(|row| cells(&row.join(", ")).unwrap_or_default()).collect();
                let take = |wanted: &Vec<String>| {
                    let place =
                        rows.iter().position(|row| row == wanted).filter(|&at| at == 0 || !is_ordered);
                    place.map(|at| rows.remove(at)).is_some()
                };
                seen.row_count() == *count && listed.iter().all(take)
            }
            (Answer::Applied(wanted), Seen::Rows(rows)) => {
                rows.first().and_then(|row| row.first()) == Some(&wanted.to_string())
            }
            (Answer::Refusal, Seen::Error(refusal)) => refusal.is_invalid(),
            // Any statement can be made invalid, so that error must have the same words. Others name nodes and threads.
            (Answer::Error { code, words }, Seen::Error(refusal)) => {
                refusal.code == *code && (!refusal.is_invalid() || refusal.message.contains(words))
            }
            (Answer::FailedStep(words), Seen::FailedStep(error)) => error.contains(words),
            (Answer::Silence, Seen::Error(refusal)) => is_timeout(refusal),
            (Answer::NoError, Seen::Rows(_))
            | (Answer::Silence, Seen::NoAnswer(_))
            | (Answer::Exit, Seen::Exit) => true,
            _ => false,
        }
    }
}

fn is_timeout(refusal: &Refusal) -> bool {
    [code::READ_TIMEOUT, code::WRITE_TIMEOUT, code::CAS_WRITE_UNKNOWN].contains(&refusal.code)
}

/// The values of a row such as `1, 'a'` or `p = 1, v = 'a'`, each in one spelling.
pub(super) fn cells(row: &str) -> Result<Vec<String>> {
    let (mut lexer, mut cells, mut cell, mut depth) = (Lexer::new(row), Vec::new(), String::new(), 0);
    while let Some(token) = lexer.token()? {
        match (token.kind, token.raw) {
            (TokenKind::Symbol, ",") if depth == 0 => cells.push(std::mem::take(&mut cell)),
            (TokenKind::Symbol, "=") if depth == 0 => cell.clear(),
            (TokenKind::Text, _) => cell += &crate::cql::quoted(&token.value()),
            (_, raw) => {
                depth += i32::from("([{".contains(raw)) - i32::from(")]}".contains(raw));
                cell += &token.value();
            }
        }
    }
    cells.push(cell);
    Ok(cells)
}

impl Seen {
    fn row_count(&self) -> usize {
        if let Seen::Rows(rows) = self { rows.len() } else { 0 }
    }

    /// Whether it says nothing about the server's logic.
    pub fn is_passing_trouble(&self) -> bool {
        match self {
            Seen::Error(refusal) => {
                let passing = [code::UNAVAILABLE, code::OVERLOADED, code::BOOTSTRAPPING, code::UNAUTHORIZED];
                is_timeout(refusal) || passing.contains(&refusal.code)
            }
            Seen::NoAnswer(_) | Seen::FailedStep(_) => true,
            Seen::Rows(_) | Seen::Exit => false,
        }
    }
}

/// As a script would write it after `actual:`, without the comment signs.
impl fmt::Display for Seen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Seen::Rows(rows) => {
                write!(f, "{} row{}", rows.len(), if rows.len() == 1 { "" } else { "s" })?;
                rows.iter().take(SHOWN_ROWS).try_for_each(|row| write!(f, "\n  {}", row.join(", ")))
            }
            Seen::Error(refusal) => f.write_str(&refusal.to_string().replace(char::is_control, " ")),
            Seen::NoAnswer(reason) => write!(f, "no answer: {reason}"),
            Seen::FailedStep(error) => {
                write!(f, "an earlier step fails: {}", error.replace(char::is_control, " "))
            }
            Seen::Exit => f.write_str("the node exits"),
        }
    }
}
