//! A schema as CQL: what `DESCRIBE` prints, a session of cqlsh, or a project's own statements and migrations.
//!
//! No statement of the file reaches a server. They are applied to a catalog in memory, and the
//! schema is built from what that holds at the end.

mod assemble;
mod catalog;
mod checks;
mod copy;
mod cursor;
mod definitions;
mod lexer;
mod pieces;
mod placeholder;
mod statements;
mod table_options;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result};

use super::Schema;
use super::notes::Notes;
use super::paste::BREAK;
pub(super) use checks::parse as parse_checks;
use cursor::Cursor;
pub use lexer::{Kind, Lexer, Token};
use pieces::Piece;
use statements::Reader;

/// Also says whether the text held anything but CQL and cqlsh's commands.
pub(super) fn parse(text: &str, notes: Notes) -> Result<(Schema, bool)> {
    let (mut lexer, mut reader) = (Lexer::new(text), Reader { notes, ..Reader::default() });
    let mut has_other_text = false;
    // A prompt or a fence has been taken off.
    reader.is_pasted = text.contains(BREAK);
    while let Some((line, piece)) = pieces::next(&mut lexer, reader.is_pasted)? {
        match piece {
            Piece::Statement(tokens) => {
                let mut cursor = Cursor::new(&tokens);
                reader.apply(&mut cursor).with_context(|| format!("line {}", cursor.line()))?;
                if let Some(text) = cursor.keyspace_placeholder {
                    reader
                        .notes
                        .add(line, format!("took the placeholder `{text}` for the name of a keyspace"));
                }
            }
            Piece::Refused => reader.notes.add(line, "skipped a statement that the server refused"),
            Piece::Command(command) => {
                reader.is_pasted |= command.starts_with("DESC");
                reader.notes.add(line, format!("skipped {command}"));
            }
            Piece::Other => {
                (has_other_text, reader.is_pasted) = (true, true);
                // It is not quoted, since it may be a command line with a password.
                reader.notes.add(line, "skipped text that is not CQL");
            }
        }
    }
    Ok((assemble::schema(&reader.catalog, reader.notes)?, has_other_text))
}

/// After its comments CQL opens with two words, which neither YAML nor JSON does.
pub(super) fn opens_as_cql(text: &str) -> bool {
    let mut lexer = Lexer::new(text);
    let mut kind = || lexer.token().ok().flatten().map(|token| token.kind);
    matches!((kind(), kind()), (Some(Kind::Word), Some(Kind::Word | Kind::QuotedName)))
}
