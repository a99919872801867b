//! Statements that must be refused: a valid statement, and one rule that it is made to break.
//!
//! To add a rule, put an entry in the list of its kind. If a server answers it in another class, or has
//! no such rule, say so in `dialect/refusals.rs`.

mod catalog;
mod constraints;
mod draft;
mod reads;
mod rule;
mod schema;
mod values;
mod writes;

use serde::{Deserialize, Serialize};

pub use rule::{Class, Kind, Rule};

use super::{BatchKind, ColumnId, Query, Renderer, Statement, Table, Timestamps, Trait, Write};
use draft::Draft;
use rule::Edit;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forbidden {
    #[serde(with = "catalog")]
    pub rule: &'static Rule,
    pub valid: Valid,
    /// The column at which the rule is broken, if it is about one.
    pub column: ColumnId,
    /// Chooses among the rule's ways to be broken.
    pub variant: usize,
}

/// What the rule is applied to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Valid {
    /// Its last mutation is broken. Those before it in a batch stay valid, and must not be applied either.
    Write(Write),
    Read(Query),
    /// The rule makes its statement from the table.
    Schema,
}

/// A forbidden statement, ready to be sent.
pub struct Broken {
    pub members: Vec<Statement>,
    pub batch: Option<BatchKind>,
}

impl Broken {
    /// A batch as one statement.
    pub fn joined(&self) -> Statement {
        let values = self.members.iter().flat_map(|member| member.values.clone()).collect();
        let text = Vec::from_iter(self.members.iter().map(|member| member.text.as_str())).join("; ");
        let kind = match self.batch {
            None => return Statement { text, values },
            Some(BatchKind::Logged) => "",
            Some(BatchKind::Unlogged) => "UNLOGGED ",
            Some(BatchKind::Counter) => "COUNTER ",
        };
        Statement { text: format!("BEGIN {kind}BATCH {text}; APPLY BATCH"), values }
    }
}

impl Forbidden {
    /// `None` if the rule cannot be broken in this statement and column. Whatever else it gives must be refused,
    /// so a shrinker cannot make it valid.
    pub fn render(&self, with: Renderer) -> Option<Broken> {
        let column = with.table.columns.get(self.column.0)?;
        if column.dropped != self.rule.is_of_dropped_column {
            return None;
        }
        let alone = |statement| Broken { members: vec![statement], batch: None };
        match (&self.rule.edit, &self.valid) {
            (Edit::Write(edit), Valid::Write(write)) if !write.mutations.is_empty() => {
                let mut draft = Draft::new(with, self.column, self.variant, write.clone());
                edit(&mut draft)?;
                render_write(&draft, with)
            }
            (Edit::Read(edit), Valid::Read(query)) => {
                let mut draft = Draft::new(with, self.column, self.variant, query.clone());
                edit(&mut draft)?;
                draft.finish(Renderer { table: &draft.table, ..with }.query(&draft.statement)).map(alone)
            }
            (Edit::Schema(text), Valid::Schema) => {
                let text = text(&Draft::new(with, self.column, self.variant, ()))?;
                Some(alone(Statement { text, values: Vec::new() }))
            }
            _ => None,
        }
    }

    /// In either style, since a finding shows as text what was sent prepared.
    pub fn applies_to(&self, table: &Table) -> bool {
        let literal = Renderer::literal("k", table);
        self.render(literal).is_some()
            && self.render(Renderer { style: super::Style::Prepared, ..literal }).is_some()
    }

    pub fn is_literal(&self) -> bool {
        match &self.valid {
            Valid::Write(write) => write.literal,
            Valid::Read(query) => query.literal,
            Valid::Schema => true,
        }
    }

    /// Its row of the coverage table.
    pub fn kind(&self) -> Trait {
        match &self.valid {
            Valid::Write(write) if write.batch.is_some() => Trait::ForbiddenBatch,
            Valid::Write(_) => Trait::ForbiddenWrite,
            Valid::Read(_) => Trait::ForbiddenRead,
            Valid::Schema => Trait::ForbiddenSchemaChange,
        }
    }
}

fn render_write(draft: &Draft<Write>, with: Renderer) -> Option<Broken> {
    let write = &draft.statement;
    // A timestamp in the text of a transaction or a counter update would break a second rule.
    let is_undated = write.is_conditional() || with.table.has_counters();
    let with = Renderer { timestamps: if is_undated { Timestamps::Never } else { with.timestamps }, ..with };
    let (last, others) = write.mutations.split_last()?;
    let timestamps = if last.using_timestamp { Timestamps::From(0) } else { with.timestamps };
    let broken = draft.finish(Renderer { table: &draft.table, timestamps, ..with }.mutation(last))?;
    let members = others.iter().map(|mutation| with.mutation(mutation)).chain([broken]).collect();
    Some(Broken { members, batch: write.batch })
}

#[cfg(test)]
mod tests;
