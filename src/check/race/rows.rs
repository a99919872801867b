//! A read beside writes shows what some of them leave: all that were acknowledged before it began, and any
//! of those that were under way or got no answer.
//!
//! Each row may show another choice of writes, unless batches are isolated and the read is one page.
//! What two reads must agree on is left to `monotonic`.

use std::ops::RangeInclusive;

use super::violation::{Breach, Violation};
use crate::generate::race::{Call, ROWS, Read, Source};
use crate::history::race::{History, Operation, Outcome, SeenRow};

pub fn check(history: &History) -> Option<Violation> {
    history.numbered().find_map(|(at, operation)| match (&operation.call, &operation.outcome) {
        (Call::Read(read), Outcome::Rows { rows, pages }) => {
            let (breach, writes) = Reading { history, operation, read, rows }.check(*pages)?;
            Some(Violation::new(breach, writes.into_iter().chain([at])))
        }
        _ => None,
    })
}

struct Reading<'a> {
    history: &'a History,
    operation: &'a Operation,
    read: &'a Read,
    rows: &'a [SeenRow],
}

impl Reading<'_> {
    /// With the writes that show the breach.
    fn check(&self, pages: usize) -> Option<(Breach, Vec<usize>)> {
        let (read, range) = (self.read, self.read.first..=self.read.last);
        let is_ordered =
            self.rows.is_sorted_by(|a, b| if read.descending { a.row > b.row } else { a.row < b.row });
        if !is_ordered || !self.rows.iter().all(|seen| range.contains(&seen.row)) {
            return Some((Breach::MisplacedRows, Vec::new()));
        }
        for seen in self.rows {
            let marks: Vec<_> = [seen.a, seen.b].into_iter().flatten().map(usize::from).collect();
            if marks.is_empty() || !marks.iter().all(|&mark| self.may_have_put(mark, seen.row)) {
                return Some((Breach::NeverWritten, Vec::new()));
            }
            if seen.a != seen.b {
                return Some((Breach::PartOfAWrite, marks));
            }
        }
        for row in range.clone() {
            if let Some((write, _)) = self.unexplained(row..=row) {
                let breach = if self.shown(row).is_some() { Breach::StaleRow } else { Breach::LostRow };
                return Some((breach, self.shown(row).into_iter().chain([write]).collect()));
            }
        }
        let is_of_table = matches!(read.source, Source::Table | Source::EveryReplica);
        if !(self.history.guarantees.batches_are_isolated && pages == 1 && is_of_table) {
            return None;
        }
        let (write, row) = self.unexplained(range)?;
        // A row may be gone by a batch that cannot have been applied as a whole.
        let deletes = self.history.numbered().skip(write).filter(|(_, other)| {
            self.shown(row).is_none()
                && other.may_precede(self.operation)
                && other.call.deletes(read.part, row)
        });
        Some((
            Breach::PartOfAWrite,
            deletes.map(|pair| pair.0).chain(self.shown(row)).chain([write]).collect(),
        ))
    }

    fn shown(&self, row: u8) -> Option<usize> {
        self.rows.iter().find(|seen| seen.row == row)?.a.map(usize::from)
    }

    fn may_have_put(&self, mark: usize, row: u8) -> bool {
        let write = self.history.operations.get(mark);
        write.is_some_and(|write| write.may_precede(self.operation) && write.call.puts(self.read.part, row))
    }

    /// A write that these rows have to show, and a row that does not.
    ///
    /// The newest write wins. So from the newest down, a write can have been applied if each of its rows shows
    /// it or a newer one, or is gone by a delete that can have been applied.
    fn unexplained(&self, rows: RangeInclusive<u8>) -> Option<(usize, u8)> {
        let (part, mut is_deleted) = (self.read.part, [false; ROWS as usize]);
        for (mark, write) in self.history.numbered().rev() {
            if write.call.edits().is_empty() || !write.may_precede(self.operation) {
                continue;
            }
            let contradicts = |&row: &u8| match self.shown(row) {
                Some(shown) => shown < mark && (write.call.puts(part, row) || write.call.deletes(part, row)),
                None => write.call.puts(part, row) && !is_deleted[usize::from(row)],
            };
            let Some(row) = rows.clone().find(contradicts) else {
                rows.clone().for_each(|row| is_deleted[usize::from(row)] |= write.call.deletes(part, row));
                continue;
            };
            if self.history.must_show(write, self.operation)
                || rows.clone().any(|row| self.shown(row) == Some(mark))
            {
                return Some((mark, row));
            }
        }
        None
    }
}
