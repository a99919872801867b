//! From a server's pages to the marks in them.

use crate::check::condition;
use crate::cql::{ColumnId, Literal, Order, Row, Write, wire};
use crate::generate::race::column::*;
use crate::generate::race::{
    COUNTERS, Call, Cells, MOST_CALLS, Mark, STATIC_CELL, Source, Step, Target, Test,
};
use crate::history::Page;
use crate::history::race::{Outcome, SeenRow};

/// An error says what is wrong with the answer.
type Decoded<T> = Result<T, String>;

fn mark(target: &Target, column: ColumnId, cell: Option<&[u8]>) -> Decoded<Option<Mark>> {
    let Some(bytes) = cell else { return Ok(None) };
    match (0..MOST_CALLS as Mark).find(|&mark| *target.encode(column, mark) == *bytes) {
        Some(mark) => Ok(Some(mark)),
        None => {
            Err(format!("read a value that no client writes: {}", Literal(&target.table[column].ty, cell)))
        }
    }
}

fn row_number(target: &Target, row: Row) -> Decoded<u8> {
    mark(target, ROW, row.cell(0))?.ok_or_else(|| "read a row with no clustering key".to_owned())
}

pub fn of_transaction(target: &Target, steps: &[Step], write: &Write, page: &Page) -> Decoded<Outcome> {
    if condition::applied(target.table, write, page, None).map_err(|symptom| symptom.to_string())? {
        return Ok(Outcome::Done);
    }
    // The servers answer a batch in different forms, and show no value beside `IF EXISTS`.
    let [Step { cell, test: Some(Test::Absent | Test::Is(_)), .. }] = *steps else {
        return Ok(Outcome::NotApplied(Vec::new()));
    };
    let name = &target.table[if cell == STATIC_CELL { STATIC } else { A }].name;
    let position = page.metadata.columns().position(|column| column.name() == name);
    let shown = position.and_then(|position| page.rows.iter().next()?.cell(position));
    Ok(Outcome::NotApplied(vec![(cell, mark(target, A, shown)?)]))
}

pub fn of_read(target: &Target, call: &Call, pages: &[Page]) -> Decoded<Outcome> {
    let rows: Vec<_> = pages.iter().flat_map(|page| page.rows.iter()).collect();
    match call {
        Call::Read(read) => {
            let seen = |&row: &Row| {
                let (a, b) = (mark(target, A, row.cell(1))?, mark(target, B, row.cell(2))?);
                Ok(SeenRow { row: row_number(target, row)?, a, b })
            };
            let mut rows = rows.iter().map(seen).collect::<Decoded<Vec<_>>>()?;
            match read.source {
                // The view is ordered by `a`.
                Source::View => rows.sort_by_key(|seen| seen.row),
                Source::Index if target.shape.order == Order::Desc => rows.reverse(),
                _ => {}
            }
            Ok(Outcome::Rows { rows, pages: pages.len() })
        }
        Call::ReadSerial => cells(target, &rows).map(Outcome::Cells),
        Call::ReadCounters => counts(target, &rows).map(Outcome::Counts),
        _ if rows.len() > 1 => Err(format!("read {} rows with one primary key", rows.len())),
        _ => {
            let elements = |column: ColumnId, position| -> Decoded<Vec<Mark>> {
                let bytes = rows.first().and_then(|row| row.cell(position)).unwrap_or_default();
                let parts = wire::parts(&target.table[column].ty, bytes);
                parts
                    .map(|part| mark(target, A, part)?.ok_or_else(|| "read a null element".to_owned()))
                    .collect()
            };
            Ok(Outcome::Elements { set: elements(SET, 0)?, list: elements(LIST, 1)? })
        }
    }
}

fn cells(target: &Target, rows: &[Row]) -> Decoded<Cells> {
    let mut cells = Cells::default();
    for &row in rows {
        if row.cell(2) != rows[0].cell(2) {
            return Err("read two values of one static column".to_owned());
        }
        cells[STATIC_CELL] = mark(target, A, row.cell(2))?;
        // A partition with only a static value has one row of nulls.
        if row.cell(0).is_none() && rows.len() == 1 {
            break;
        }
        let (number, value) = (usize::from(row_number(target, row)?), mark(target, A, row.cell(1))?);
        if number >= STATIC_CELL || value.is_none() || cells[number].is_some() {
            return Err(format!("read row {number} twice, or without its value, or though nobody writes it"));
        }
        cells[number] = value;
    }
    Ok(cells)
}

fn counts(target: &Target, rows: &[Row]) -> Decoded<[i64; COUNTERS]> {
    let mut counts = [None; COUNTERS];
    for &row in rows {
        let number = row_number(target, row)?;
        match (counts.get_mut(usize::from(number)), row.cell(1)) {
            (Some(count @ None), Some(bytes)) if bytes.len() == 8 => *count = Some(wire::integer(bytes)),
            _ => {
                return Err(format!(
                    "read row {number} twice, or without its count, or though nobody writes it"
                ));
            }
        }
    }
    Ok(counts.map(Option::unwrap_or_default))
}
