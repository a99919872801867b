//! What a condition is tested on.

use std::cell::OnceCell;

use smallvec::SmallVec;

use super::read::Read;
use crate::cql::{Condition, Forbidden, Mutation, Predicate, Table, Trait, Traits, Write};
use crate::schema::Change;

/// A write, with the traits of its statements worked out once for all issues.
pub struct Written<'a> {
    pub table: &'a Table,
    pub write: &'a Write,
    traits: OnceCell<SmallVec<[Traits; 1]>>,
}

impl<'a> Written<'a> {
    pub fn new(table: &'a Table, write: &'a Write) -> Self {
        Written { table, write, traits: OnceCell::new() }
    }

    fn traits(&self, statement: usize) -> Traits {
        let of_each = |mutation| Traits::of_mutation(self.table, self.write, mutation);
        self.traits.get_or_init(|| self.write.mutations.iter().map(of_each).collect())[statement]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    Reads,
    Writes,
    Filters,
    Changes,
    Refusals,
    Tables,
}

#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Read(&'a Read<'a>),
    /// One statement of a write, by its place.
    Mutation(&'a Written<'a>, usize),
    Filter(&'a Table, &'a [Predicate]),
    Change(&'a Table, &'a Change),
    Forbidden(&'a Table, &'a Forbidden),
    Table(&'a Table),
}

impl<'a> Subject<'a> {
    pub fn table(self) -> &'a Table {
        match self {
            Subject::Read(read) => read.table,
            Subject::Mutation(written, _) => written.table,
            Subject::Filter(table, _)
            | Subject::Change(table, _)
            | Subject::Forbidden(table, _)
            | Subject::Table(table) => table,
        }
    }

    pub fn mutation(self) -> Option<&'a Mutation> {
        if let Subject::Mutation(written, at) = self { Some(&written.write.mutations[at]) } else { None }
    }

    pub fn has(self, wanted: Trait) -> bool {
        match self {
            Subject::Read(read) => read.traits().has(wanted),
            Subject::Mutation(written, at) => written.traits(at).has(wanted),
            Subject::Change(_, change) => change.kind() == wanted,
            Subject::Forbidden(_, forbidden) => forbidden.kind() == wanted,
            Subject::Filter(..) | Subject::Table(_) => false,
        }
    }

    /// Its `WHERE` clause.
    pub fn filter(self) -> &'a [Predicate] {
        match self {
            Subject::Read(read) => &read.query.filter,
            Subject::Mutation(written, at) => &written.write.mutations[at].filter,
            Subject::Filter(_, filter) => filter,
            Subject::Change(_, Change::CreateView(view)) => &view.filter,
            Subject::Change(..) | Subject::Forbidden(..) | Subject::Table(_) => &[],
        }
    }

    /// Its `IF` clause.
    pub fn tests(self) -> &'a [Predicate] {
        match self.mutation().and_then(|mutation| mutation.condition.as_ref()) {
            Some(Condition::Columns(tests)) => tests,
            _ => &[],
        }
    }
}
