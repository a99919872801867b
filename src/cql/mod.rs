//! CQL as data: types, values, tables and statements, with their wire bytes, order and text.

mod aggregate;
mod column_checks;
mod column_id;
mod constraint;
pub mod forbidden;
mod framing;
mod function;
pub mod json;
mod literal;
mod metadata;
mod mutation;
mod name;
pub mod odd;
mod order;
mod part;
mod predicate;
mod query;
mod refusal;
mod rows;
mod selector;
mod table;
mod term;
mod text;
mod token;
mod traits;
mod types;
mod value;
pub mod wire;
mod writes;

pub use aggregate::{Aggregate, Precision};
pub use column_id::ColumnId;
pub use constraint::Constraint;
pub use forbidden::Forbidden;
pub use framing::{Framing, marker_name, replace_markers};
pub use function::{Arithmetic, Function, Mask, Math, Similarity};
pub use literal::{Literal, plain_text, quoted};
pub use metadata::{Metadata, ResultColumn};
pub use mutation::{
    Action, Assignment, BatchKind, Bind, Condition, FUTURE, InsertForm, Mutation, STEP_SPAN, TIMESTAMP_CYCLE,
    Ttl, Write,
};
pub use name::Name;
pub use part::Part;
pub use predicate::{Operator, Predicate};
pub use query::Query;
pub use refusal::{Refusal, code};
pub use rows::{Row, Rows};
pub use selector::Selector;
pub use table::{
    Column, Creation, Index, IndexKind, IndexTarget, Key, Order, Role, SHORT_GRACE, Table, View,
};
pub use term::Spelling;
pub use text::{Bound, Renderer, Statement, Style, Timestamps};
pub use token::{collide, routing_token, token};
pub use traits::{Trait, Traits};
pub use types::{Field, Native, Type, Udt};
pub use value::Value;
pub use writes::Writes;

#[cfg(test)]
pub mod fixture;
