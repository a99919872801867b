//! Tables and their validation: read from a file, drawn at random, changed, and written as DDL.

mod change;
mod constraints;
mod cql_file;
pub mod ddl;
mod definition;
pub mod document;
mod draft;
#[cfg(test)]
pub mod fuzz;
mod gemini;
pub mod input;
mod limits;
mod load;
pub mod loose_json;
mod notes;
pub mod options;
mod paste;
pub mod random;
mod stress;
#[cfg(test)]
mod tests;
mod type_name;
mod validate;
pub mod yaml;

pub use change::Change;
pub use cql_file::{Kind as TokenKind, Lexer, Token};
pub use definition::{Origin, Schema};
pub use limits::MAX_FILE_MIB;
pub use options::{Replication, parse_option, parse_options};
pub use validate::{can_index, check_identifier, check_table};
