//! Writes as data. One value feeds the wire, the model, the findings and the shrinker.

use serde::{Deserialize, Serialize};

use super::json::Numbers;
use super::{ColumnId, Framing, Key, Part, Predicate, Spelling, Table, Value};

/// The logical timestamps that one step of a history may use.
pub const STEP_SPAN: i64 = 8;

/// A timestamp on the wire equals its logical one modulo this, so `WRITETIME` can be checked with no log.
pub const TIMESTAMP_CYCLE: i64 = 128;

/// How far ahead of the clock some partitions are dated: an hour, and a whole number of cycles.
pub const FUTURE: i64 = 3_600_000_000 / TIMESTAMP_CYCLE * TIMESTAMP_CYCLE;

/// One request: a statement, or a batch of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Write {
    pub mutations: Vec<Mutation>,
    pub batch: Option<BatchKind>,
    /// Sent as text, not prepared.
    pub literal: bool,
    /// The numbers of the nodes that get it, if not every replica does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub only_on: Vec<u8>,
    #[serde(default, skip_serializing_if = "Framing::is_plain")]
    pub framing: Framing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BatchKind {
    Logged,
    Unlogged,
    Counter,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mutation {
    /// The partitions and rows that it addresses. An `INSERT` has only equalities here.
    pub filter: Vec<Predicate>,
    pub action: Action,
    /// Its logical timestamp: where it falls in its partition's history.
    pub at: i64,
    /// Whether the timestamp is in the text, or only in the request.
    pub using_timestamp: bool,
    pub ttl: Option<Ttl>,
    pub condition: Option<Condition>,
    /// ScyllaDB's `USING TIMEOUT`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub using_timeout: bool,
    /// Whether its closed ranges are written with `BETWEEN`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub between: bool,
    #[serde(default, skip_serializing_if = "Numbers::is_usual")]
    pub json_numbers: Numbers,
    #[serde(default, skip_serializing_if = "Spelling::is_plain")]
    pub spelling: Spelling,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Insert(InsertForm, Vec<(ColumnId, Bind)>),
    Update(Vec<(ColumnId, Assignment)>),
    /// With no columns, whole rows or partitions.
    Delete(Vec<(ColumnId, Part)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InsertForm {
    Values,
    /// Columns that are left out become null.
    Json,
    JsonDefaultNull,
    JsonDefaultUnset,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Bind {
    Value(Value),
    Null,
    Unset,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Assignment {
    Set(Part, Bind),
    /// `c = c + v`, for a collection or a counter.
    Add(Value),
    Prepend(Value),
    /// `c = c - v`. For a map, `v` is a set of keys.
    Remove(Value),
}

/// Seconds to live. 0 is for ever.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ttl(pub u32);

impl Ttl {
    pub const LONGEST_SHORT: u32 = 2;
    /// Twenty years. Servers refuse more.
    pub const LONGEST: Ttl = Ttl(20 * 365 * 86_400);

    /// A short life has always ended before anything reads the cell; any other never ends in a test.
    pub fn is_short(self) -> bool {
        (1..=Ttl::LONGEST_SHORT).contains(&self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Condition {
    Exists,
    NotExists,
    Columns(Vec<Predicate>),
}

impl Bind {
    pub fn value(&self) -> Option<&Value> {
        if let Bind::Value(value) = self { Some(value) } else { None }
    }
}

impl InsertForm {
    pub fn nulls_the_rest(self) -> bool {
        matches!(self, InsertForm::Json | InsertForm::JsonDefaultNull)
    }
}

impl Mutation {
    pub fn new(filter: Vec<Predicate>, action: Action, at: i64) -> Self {
        Mutation {
            filter,
            action,
            at,
            using_timestamp: false,
            ttl: None,
            condition: None,
            using_timeout: false,
            between: false,
            json_numbers: Numbers::Usual,
            spelling: Spelling::Plain,
        }
    }

    /// The columns that it names outside its `WHERE` and `IF`.
    pub fn written(&self) -> Vec<ColumnId> {
        match &self.action {
            Action::Insert(_, cells) => cells.iter().map(|cell| cell.0).collect(),
            Action::Update(assignments) => assignments.iter().map(|assignment| assignment.0).collect(),
            Action::Delete(parts) => parts.iter().map(|part| part.0).collect(),
        }
    }

    /// The columns in the statement's text, which as a literal has no way to leave one unset.
    pub fn named(&self, is_literal: bool) -> Vec<ColumnId> {
        let mut columns = self.written();
        match &self.action {
            Action::Insert(_, cells) if is_literal => {
                columns.retain(|id| cells.iter().any(|cell| cell.0 == *id && cell.1 != Bind::Unset));
            }
            Action::Update(assignments) if is_literal => columns.retain(|id| {
                assignments
                    .iter()
                    .any(|own| own.0 == *id && !matches!(own.1, Assignment::Set(_, Bind::Unset)))
            }),
            _ => {}
        }
        columns
    }

    /// A value of the column's own type that this mutation names.
    pub fn value_of(&self, column: ColumnId) -> Option<&Value> {
        let written = match &self.action {
            Action::Insert(_, cells) => {
                cells.iter().find(|cell| cell.0 == column).and_then(|cell| cell.1.value())
            }
            Action::Update(assignments) => assignments.iter().find_map(|(id, assignment)| match assignment {
                _ if *id != column => None,
                Assignment::Set(Part::Whole, bind) => bind.value(),
                Assignment::Add(value) | Assignment::Prepend(value) => Some(value),
                _ => None,
            }),
            Action::Delete(_) => None,
        };
        written.or_else(|| Predicate::pinned(&self.filter, column)?.first())
    }

    /// Every value of a column's own type that it stores, those of the key included.
    pub fn values(&self, table: &Table) -> impl Iterator<Item = (ColumnId, &Value)> {
        table.ids().filter_map(|id| Some((id, self.value_of(id)?)))
    }

    pub fn is_json(&self) -> bool {
        matches!(self.action, Action::Insert(form, _) if form != InsertForm::Values)
    }

    /// Whether sending it again with a later timestamp leaves what sending it once would.
    pub fn is_idempotent(&self, table: &Table) -> bool {
        let repeats_safely = |(id, assignment): &(ColumnId, Assignment)| match assignment {
            Assignment::Set(part, _) => !matches!(part, Part::Index(_)),
            _ => table[*id].multi_cell && !table[*id].is_multi_cell_list(),
        };
        self.condition.is_none()
            && match &self.action {
                Action::Insert(..) => true,
                Action::Update(assignments) => assignments.iter().all(repeats_safely),
                Action::Delete(parts) => !parts.iter().any(|(_, part)| matches!(part, Part::Index(_))),
            }
    }
}

impl Write {
    pub fn single(mutation: Mutation) -> Self {
        Write { batch: None, ..Write::batch(BatchKind::Logged, vec![mutation]) }
    }

    pub fn batch(kind: BatchKind, mutations: Vec<Mutation>) -> Self {
        Write {
            mutations,
            batch: Some(kind),
            literal: false,
            only_on: Vec::new(),
            framing: Framing::default(),
        }
    }

    /// The partition of each of its statements, or several for one with `IN`.
    pub fn keys(&self, table: &Table) -> Vec<Key> {
        let keys = self.mutations.iter().flat_map(|own| Predicate::keys(&own.filter, &table.partition_key));
        keys.map(|key| key.into_iter().map(Value::new).collect()).collect()
    }

    pub fn is_conditional(&self) -> bool {
        self.mutations.iter().any(|mutation| mutation.condition.is_some())
    }

    pub fn is_idempotent(&self, table: &Table) -> bool {
        self.mutations.iter().all(|mutation| mutation.is_idempotent(table))
    }

    pub fn expires_soon(&self) -> bool {
        self.mutations.iter().any(|mutation| mutation.ttl.is_some_and(Ttl::is_short))
    }

    /// The logical timestamp of the request itself, which members without their own take.
    pub fn at(&self) -> i64 {
        let implicit = self.mutations.iter().find(|mutation| !mutation.using_timestamp);
        implicit.or(self.mutations.first()).map_or(0, |mutation| mutation.at)
    }
}
