//! CQL as data: types, values, tables and statements, with their wire bytes, order and text.

mod column_id;
pub mod json;
mod literal;
mod metadata;
mod mutation;
mod name;
mod order;
mod predicate;
mod query;
mod refusal;
mod rows;
mod table;
mod text;
mod token;
mod traits;
mod types;
mod value;
pub mod wire;

pub use column_id::ColumnId;
pub use literal::{Literal, quoted};
pub use metadata::{Metadata, ResultColumn};
pub use mutation::{
    Action, Assignment, BatchKind, Bind, Condition, InsertForm, Mutation, Part, STEP_SPAN, TIMESTAMP_CYCLE,
    Ttl, Write,
};
pub use name::Name;
pub use predicate::{Operator, Predicate};
pub use query::{Aggregate, Query, Selector};
pub use refusal::{Refusal, code};
pub use rows::{Row, Rows};
pub use table::{Column, Index, IndexKind, IndexTarget, Key, Order, Role, Table, View};
pub use text::{Bound, Renderer, Statement, Style, Timestamps};
pub use token::{routing_token, token};
pub use traits::{Trait, Traits};
pub use types::{Field, Native, Type, Udt};
pub use value::Value;

#[cfg(test)]
pub mod fixture;
