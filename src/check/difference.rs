//! The rows and cells in which two results differ, in words.

use std::collections::{HashMap, VecDeque};

use super::mismatch::Symptom;
use crate::cql::{Literal, Native, Predicate, Query, Row, Rows, Table, Type};

enum Difference<'a> {
    Missing(Row<'a>),
    Extra(Row<'a>),
    Changed { expected: Row<'a>, actual: Row<'a> },
}

/// Pairs rows by primary key. Where the result lacks that, equal rows pair first and then the rest in order.
fn differences<'a>(
    table: &Table,
    query: &Query,
    expected: &'a Rows,
    actual: &'a Rows,
) -> Vec<Difference<'a>> {
    let key = key_positions(table, query);
    let identity = |row: Row<'a>| match &key {
        Some(positions) => positions.iter().map(|&at| row.cell(at)).collect(),
        None => vec![Some(row.bytes())],
    };
    let mut unpaired: Vec<_> = actual.iter().map(Some).collect();
    let mut places: HashMap<_, VecDeque<usize>> = HashMap::new();
    actual.iter().enumerate().for_each(|(at, row)| places.entry(identity(row)).or_default().push_back(at));
    let mut twin = |row| unpaired[places.get_mut(&identity(row))?.pop_front()?].take();
    let pairs: Vec<_> = expected.iter().map(|row| (row, twin(row))).collect();
    let mut extra = unpaired.into_iter().flatten();
    let mut found = Vec::new();
    for (row, twin) in pairs {
        match twin.or_else(|| (key.is_none() && expected.len() == actual.len()).then(|| extra.next())?) {
            None => found.push(Difference::Missing(row)),
            Some(twin) if twin != row => found.push(Difference::Changed { expected: row, actual: twin }),
            Some(_) => {}
        }
    }
    found.into_iter().chain(extra.map(Difference::Extra)).collect()
}

fn key_positions(table: &Table, query: &Query) -> Option<Vec<usize>> {
    if query.json { None } else { query.positions(table.primary_key()) }
}

pub(super) fn symptom(table: &Table, query: &Query, expected: &Rows, actual: &Rows) -> Symptom {
    match differences(table, query, expected, actual).first() {
        None => Symptom::WrongOrder,
        Some(Difference::Missing(_)) => Symptom::MissingRows,
        Some(Difference::Extra(_)) => Symptom::ExtraRows,
        Some(Difference::Changed { .. }) => Symptom::WrongCells,
    }
}

/// One line for each row that differs.
pub fn describe(table: &Table, query: &Query, expected: &Rows, actual: &Rows) -> Vec<String> {
    let show = |row| show_row(table, query, row);
    let line = |difference| match difference {
        Difference::Missing(row) => format!("missing row: {}", show(row)),
        Difference::Extra(row) => format!("extra row: {}", show(row)),
        Difference::Changed { expected, actual } => describe_cells(table, query, expected, actual),
    };
    let mut lines: Vec<_> = differences(table, query, expected, actual).into_iter().map(line).collect();
    let misplaced = expected.iter().zip(actual.iter()).enumerate().find(|(_, (a, b))| a != b);
    if lines.is_empty()
        && let Some((at, (expected, actual))) = misplaced
    {
        lines.push(format!("wrong order: row {} should be {}", at + 1, show(expected)));
        lines.push(format!("but is {}", show(actual)));
    }
    lines
}

/// One line of a table of differences: a cell, or a whole row.
#[derive(Debug, PartialEq)]
pub struct Discrepancy {
    /// What tells the row from the partition's others, if the result has that.
    pub row: String,
    pub column: String,
    /// `None` where that side has no such row.
    pub expected: Option<String>,
    pub actual: Option<String>,
}

/// What [`describe`] says, in columns.
pub fn tabulate(table: &Table, query: &Query, expected: &Rows, actual: &Rows) -> Vec<Discrepancy> {
    let whole = |row: String, column: &str, sides: [Option<Row>; 2]| {
        let [expected, actual] = sides.map(|side| side.map(|row| show_row(table, query, row)));
        Discrepancy { row, column: column.to_owned(), expected, actual }
    };
    let name = |row| row_name(table, query, row);
    let lines = |difference| match difference {
        Difference::Missing(row) => vec![whole(name(row), "(row)", [Some(row), None])],
        Difference::Extra(row) => vec![whole(name(row), "(row)", [None, Some(row)])],
        Difference::Changed { expected, actual } => tabulate_cells(table, query, expected, actual),
    };
    let mut found: Vec<_> = differences(table, query, expected, actual).into_iter().flat_map(lines).collect();
    let misplaced = expected.iter().zip(actual.iter()).enumerate().find(|(_, (a, b))| a != b);
    if found.is_empty()
        && let Some((at, (expected, actual))) = misplaced
    {
        found.push(whole(format!("number {}", at + 1), "(order)", [Some(expected), Some(actual)]));
    }
    found
}

/// Its clustering key, and its partition key too unless the query names just one.
fn row_name(table: &Table, query: &Query, row: Row) -> String {
    let is_one = Predicate::keys(&query.filter, &table.partition_key).len() == 1;
    let skipped = if is_one { table.partition_key.len() } else { 0 };
    let (cells, key) = (named_cells(table, query, row), key_positions(table, query).unwrap_or_default());
    let named = key.iter().skip(skipped).filter_map(|&at| cells.get(at));
    named.map(|(name, text)| format!("{name} = {text}")).collect::<Vec<_>>().join(", ")
}

fn tabulate_cells(table: &Table, query: &Query, expected: Row, actual: Row) -> Vec<Discrepancy> {
    let texts = named_cells(table, query, expected).into_iter().zip(named_cells(table, query, actual));
    let differing = texts.zip(expected.cells().zip(actual.cells())).filter(|(_, (a, b))| a != b);
    let lines = differing.map(|(((column, wanted), (_, got)), (should, did))| {
        let shown = |text: &str, cell: Option<&[u8]>| match wanted == got {
            true => format!("{text} (bytes 0x{})", hex::encode(cell.unwrap_or_default())),
            false => text.to_owned(),
        };
        let row = row_name(table, query, expected);
        Discrepancy { row, column, expected: Some(shown(&wanted, should)), actual: Some(shown(&got, did)) }
    });
    lines.collect()
}

fn describe_cells(table: &Table, query: &Query, expected: Row, actual: Row) -> String {
    let (wanted, got) = (named_cells(table, query, expected), named_cells(table, query, actual));
    let key = key_positions(table, query).unwrap_or_default();
    let key: Vec<_> =
        key.iter().filter_map(|&at| wanted.get(at)).map(|(name, text)| format!("{name} = {text}")).collect();
    let describe = |at: usize| {
        let ((name, wanted), (_, got)) = wanted.get(at).zip(got.get(at))?;
        let [should, did] = [expected, actual].map(|row| hex::encode(row.cell(at).unwrap_or_default()));
        let detail = if wanted == got { format!(" (bytes 0x{did}, not 0x{should})") } else { String::new() };
        Some(format!("{name}: expected {wanted}, got {got}{detail}"))
    };
    let differing = expected.cells().zip(actual.cells()).enumerate().filter(|(_, (a, b))| a != b);
    let cells = differing.filter_map(|(at, _)| describe(at)).collect::<Vec<_>>().join("; ");
    if key.is_empty() { cells } else { format!("{cells}; in row {}", key.join(", ")) }
}

fn named_cells(table: &Table, query: &Query, row: Row) -> Vec<(String, String)> {
    if query.json {
        return vec![("[json]".to_owned(), Literal(&Type::Native(Native::Text), row.cell(0)).to_string())];
    }
    let named = |(selector, cell): (&crate::cql::Selector, _)| {
        (selector.text(table), Literal(&selector.result_type(table), cell).to_string())
    };
    query.selectors.iter().zip(row.cells()).map(named).collect()
}

pub fn show_row(table: &Table, query: &Query, row: Row) -> String {
    named_cells(table, query, row)
        .iter()
        .map(|(name, text)| format!("{name} = {text}"))
        .collect::<Vec<_>>()
        .join(", ")
}
