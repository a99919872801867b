//! A test with a name, by what it is given.

use crate::cql::{Forbidden, Mutation, Predicate, Table, Write};
use crate::issues::read::Read;
use crate::issues::subject::{Kind, Subject};
use crate::schema::Change;

#[derive(Clone, Copy)]
pub enum Test {
    Read(fn(&Read) -> bool),
    Write(fn(&Table, &Write) -> bool),
    Mutation(fn(&Table, &Mutation) -> bool),
    Filter(fn(&Table, &[Predicate]) -> bool),
    Change(fn(&Table, &Change) -> bool),
    Forbidden(fn(&Table, &Forbidden) -> bool),
    Table(fn(&Table) -> bool),
}

impl Test {
    pub fn suits(self, kind: Kind) -> bool {
        match self {
            Test::Read(_) => kind == Kind::Reads,
            Test::Write(_) | Test::Mutation(_) => kind == Kind::Writes,
            Test::Filter(_) => !matches!(kind, Kind::Refusals | Kind::Tables),
            Test::Change(_) => kind == Kind::Changes,
            Test::Forbidden(_) => kind == Kind::Refusals,
            Test::Table(_) => true,
        }
    }

    pub fn holds(self, subject: Subject) -> bool {
        let table = subject.table();
        match (self, subject) {
            (Test::Read(test), Subject::Read(read)) => test(read),
            (Test::Write(test), Subject::Mutation(written, _)) => test(table, written.write),
            (Test::Mutation(test), _) => subject.mutation().is_some_and(|mutation| test(table, mutation)),
            (Test::Filter(test), _) => test(table, subject.filter()),
            (Test::Change(test), Subject::Change(_, change)) => test(table, change),
            (Test::Forbidden(test), Subject::Forbidden(_, forbidden)) => test(table, forbidden),
            (Test::Table(test), _) => test(table),
            _ => false,
        }
    }
}
