//! A race as a finding keeps it: enough to check it again with no cluster, and to run it again on one.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::correction::correction;
use super::violation::Violation;
use crate::cql::{ColumnId, Literal, Renderer, Table, Timestamps};
use crate::dialect::Dialect;
use crate::generate::race::{
    Alteration, Call, Cql, Kind, MOST_CALLS, Mark, PARTS, Plan, STATIC_CELL, Shape, Source, Target, column,
};
use crate::history::race::{History, Operation, Outcome, SeenRow};
use crate::history::{Event, Script};
use crate::schema::{Replication, check_table, ddl};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Race {
    pub shape: Shape,
    pub table: String,
    /// The value of the column `race` in its partitions.
    pub key: i64,
    pub plan: Plan,
    pub beside: Option<Alteration>,
    pub history: History,
    pub violation: Violation,
}

/// One operation of the witness, in words.
pub struct Entry<'a> {
    pub mark: usize,
    pub operation: &'a Operation,
    pub statement: String,
    pub answer: String,
    pub is_wrong: bool,
    /// For the wrong one: an answer that would have been right.
    pub right_answer: Option<String>,
}

impl Entry<'_> {
    pub fn headline(&self) -> String {
        let Operation { client, start, end, .. } = self.operation;
        let [start, end] = [start, end].map(|&time| time as f64 / 1e3);
        let wrong = if self.is_wrong { "WRONG: " } else { "" };
        format!("#{} client {client}, {start:.2} to {end:.2} ms: {wrong}{}", self.mark, self.answer)
    }

    /// Its headline, and for the wrong one a right answer.
    pub fn lines(&self) -> Vec<String> {
        let right =
            self.right_answer.iter().map(|answer| format!("#{} would be right with: {answer}", self.mark));
        [self.headline()].into_iter().chain(right).collect()
    }
}

impl Race {
    /// Checks that it names only what exists, so that one from a file is safe to use.
    pub fn check(&self) -> Result<()> {
        let (kind, operations) = (self.plan.kind, &self.history.operations);
        check_table(&self.shape.table(&self.table, kind))?;
        ensure!(
            operations.len() <= MOST_CALLS && self.plan.calls().count() + usize::from(PARTS) <= MOST_CALLS,
            "its race has too many operations"
        );
        let fits = |call: &Call| match call {
            Call::Count { .. } | Call::ReadCounters => kind == Kind::Counters,
            Call::Write { .. } | Call::Read(_) => kind != Kind::Counters,
            Call::Alter => true,
            _ => !matches!(kind, Kind::Counters | Kind::SchemaChanges),
        };
        let mut calls = self.plan.calls().chain(operations.iter().map(|operation| &operation.call));
        ensure!(calls.all(|call| call.is_valid() && fits(call)), "its race has a call that cannot be sent");
        ensure!(
            self.beside.is_some() == (kind == Kind::SchemaChanges),
            "its race has the wrong schema change"
        );
        let witness = &self.violation.witness;
        ensure!(
            !witness.is_empty() && witness.iter().all(|&at| at < operations.len()),
            "its race names an operation that it does not have"
        );
        Ok(())
    }

    /// Without the details that differ from one occurrence to the next.
    pub fn cause(&self) -> String {
        let last = self.violation.witness.last().map(|&at| &self.history.operations[at].call);
        let source = match last {
            Some(Call::Read(read)) if read.source == Source::Index => ", through the index",
            Some(Call::Read(read)) if read.source == Source::View => ", through the view",
            _ => "",
        };
        let beside = self.beside.map(|change| format!(", beside {}", <&str>::from(change)));
        format!("in a race, {}{source}{}", self.violation.breach, beside.unwrap_or_default())
    }

    /// As CQL.
    pub fn partitions(&self) -> Vec<String> {
        let table = self.shape.table(&self.table, self.plan.kind);
        let parts = if self.plan.kind == Kind::LoggedBatches { PARTS } else { 1 };
        let target = Target { shape: &self.shape, table: &table, race: self.key };
        (0..parts).map(|part| table.describe_key(&target.key(part))).collect()
    }

    /// The table before the change beside which the race ran.
    pub fn first_table(&self, dialect: &Dialect) -> Table {
        let mut table = self.shape.table(&self.table, self.plan.kind);
        if let Some(earlier) = self.beside.and_then(Alteration::follows) {
            earlier.apply(dialect, "", &mut table, 0);
        }
        table
    }

    /// The table after the change, and the statements of the change.
    fn changed(&self, dialect: &Dialect, keyspace: &str) -> (Table, Vec<String>) {
        let mut table = self.first_table(dialect);
        let statements = self.beside.map(|change| change.apply(dialect, keyspace, &mut table, 0));
        (table, statements.unwrap_or_default())
    }

    /// The table, and the last statement of the witness.
    pub fn script(&self, dialect: &Dialect) -> Script {
        let table = self.changed(dialect, "").0;
        let target = Target { shape: &self.shape, table: &table, race: self.key };
        let last = self.violation.witness.last();
        match last.and_then(|&at| target.cql(&self.history.operations[at].call, at as Mark)) {
            Some(Cql::Write(write)) => Script::new(table, vec![Event::Write(write)], None),
            Some(Cql::Query(query)) => Script::new(table, Vec::new(), Some(query)),
            None => Script::new(table, Vec::new(), None),
        }
    }

    pub fn witness(&self, dialect: &Dialect, keyspace: &str) -> Vec<Entry<'_>> {
        let (table, change) = self.changed(dialect, keyspace);
        let target = Target { shape: &self.shape, table: &table, race: self.key };
        let correction = correction(&self.history, &self.violation);
        let entry = |&mark: &usize| {
            let operation = &self.history.operations[mark];
            let is_dated = matches!(operation.call, Call::Write { .. });
            let timestamps = if is_dated { Timestamps::Always(0) } else { Timestamps::Never };
            let renderer = Renderer { timestamps, ..Renderer::literal(keyspace, &table) };
            let statement = match target.cql(&operation.call, mark as Mark) {
                Some(Cql::Write(write)) => renderer.write(&write).text,
                Some(Cql::Query(query)) => renderer.query(&query).text,
                None => change.join("; "),
            };
            let wrong = correction.as_ref().filter(|own| own.0 == mark);
            let right =
                wrong.and_then(|own| own.1.clone()).map(|outcome| Operation { outcome, ..operation.clone() });
            Entry {
                mark,
                operation,
                statement,
                answer: answer(&target, operation),
                is_wrong: wrong.is_some(),
                right_answer: right.map(|own| answer(&target, &own)),
            }
        };
        self.violation.witness.iter().map(entry).collect()
    }

    /// The schema and the witness, for a person to read. Run one by one, its statements do not race.
    pub fn to_cql(&self, dialect: &Dialect, tablets: Option<bool>) -> String {
        let keyspace = Script::KEYSPACE;
        let (replication, tablets) = dialect.keyspace(&Replication::default(), tablets);
        let mut schema =
            vec![ddl::drop_keyspace(keyspace), ddl::create_keyspace(keyspace, &replication, tablets)];
        schema.extend(ddl::create_all(keyspace, &[dialect.table(&self.first_table(dialect))]));
        let mut text: String = schema.iter().map(|statement| format!("{statement};\n")).collect();
        for statement in self.changed(dialect, keyspace).1 {
            text += &format!("-- at the same time as what follows:\n{statement};\n");
        }
        text += &format!(
            "-- {} of the {} operations of a race; `castor replay` runs them all at once\n",
            self.violation.witness.len(),
            self.history.operations.len()
        );
        for entry in self.witness(dialect, keyspace) {
            text.extend(
                entry.lines().iter().map(|line| format!("-- {}\n", line.replace(char::is_control, " "))),
            );
            if entry.operation.call != Call::Alter {
                text += &format!("{};\n", entry.statement);
            }
        }
        text
    }
}

fn answer(target: &Target, operation: &Operation) -> String {
    let show = |id: ColumnId, mark: Option<Mark>| {
        Literal(&target.table[id].ty, mark.map(|mark| target.encode(id, mark)).as_deref()).to_string()
    };
    let cell = |(cell, mark): (usize, Option<Mark>)| match cell {
        STATIC_CELL => format!("s = {}", show(column::A, mark)),
        row => format!("a = {} in row {}", show(column::A, mark), show(column::ROW, Some(row as u8))),
    };
    let marks = |marks: &[Mark]| list(marks.iter().map(|&mark| show(column::A, Some(mark))));
    match &operation.outcome {
        Outcome::NotSent => "not sent".to_owned(),
        Outcome::Unknown(reason) => format!("unknown ({reason})"),
        Outcome::Refused(refusal) => refusal.to_string(),
        Outcome::Garbled(what) => what.clone(),
        Outcome::Done if matches!(operation.call, Call::Transact(_)) => "applied".to_owned(),
        Outcome::Done => "acknowledged".to_owned(),
        Outcome::NotApplied(shown) => {
            list(["not applied".to_owned()].into_iter().chain(shown.iter().copied().map(cell)))
        }
        Outcome::Cells(cells) => {
            format!("read at SERIAL: {}", list(cells.iter().copied().enumerate().map(cell)))
        }
        Outcome::Rows { rows, pages } => {
            let row = |seen: &SeenRow| {
                format!(
                    "({})",
                    list([
                        show(column::ROW, Some(seen.row)),
                        show(column::A, seen.a),
                        show(column::A, seen.b)
                    ])
                )
            };
            let paging = if *pages > 1 { format!(" in {pages} pages") } else { String::new() };
            format!("read{paging}: [{}]", list(rows.iter().map(row)))
        }
        Outcome::Counts(counts) => {
            let count = |(row, count): (usize, &i64)| {
                format!("n = {count} in row {}", show(column::ROW, Some(row as u8)))
            };
            format!("read: {}", list(counts.iter().enumerate().map(count)))
        }
        Outcome::Elements { set, list } => format!("read: {{{}}}, [{}]", marks(set), marks(list)),
    }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}
