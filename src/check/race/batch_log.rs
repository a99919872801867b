//! A logged batch is in the end applied to all of its partitions, or to none.
//!
//! Until the batch log has had its time, any part of one may be there. So a batch counts as broken only if
//! one read showed it before a calm stretch, and a read of another partition lacks it afterwards.

use super::violation::{Breach, Violation};
use crate::generate::race::{Call, Edit, Mark};
use crate::history::race::{History, Operation, Outcome, SeenRow};

pub fn check(history: &History) -> Option<Violation> {
    let (from, to) = history.calm?;
    partial_batch(history, from, to).map(|witness| Violation::new(Breach::PartOfALoggedBatch, witness))
}

/// Whether some read has shown a batch that the latest read of one of its partitions lacks.
pub fn has_partial_batch(history: &History) -> bool {
    partial_batch(history, u64::MAX, 0).is_some()
}

/// A batch, a read that showed it by `seen_by`, and the latest read of a partition, if that began at
/// `lacking_from` or later and lacks it.
fn partial_batch(history: &History, seen_by: u64, lacking_from: u64) -> Option<[usize; 3]> {
    for (mark, batch) in history.numbered() {
        let Call::Write { edits, is_logged: true } = &batch.call else { continue };
        let (mut showing, mut lacking) = (None, None);
        for edit in edits {
            let Edit::Put { part, row } = *edit else { continue };
            let touches = |other: &Operation| other.call.puts(part, row) || other.call.deletes(part, row);
            if history.operations[mark + 1..].iter().any(touches) {
                continue;
            }
            let mut reads = history.numbered().filter_map(|(at, read)| {
                let shows = |seen: &SeenRow| seen.row == row && seen.a == Some(mark as Mark);
                Some((at, read, rows_around(read, part, row)?.iter().any(shows)))
            });
            showing = showing.or(reads.clone().find(|(_, read, shows)| *shows && read.end <= seen_by));
            lacking =
                lacking.or(reads.next_back().filter(|(_, read, shows)| !shows && read.start >= lacking_from));
        }
        let spans_partitions = edits.iter().any(|edit| part_of(edit) != part_of(&edits[0]));
        if let (Some(showing), Some(lacking), true) = (showing, lacking, spans_partitions) {
            return Some([mark, showing.0, lacking.0]);
        }
    }
    None
}

fn part_of(edit: &Edit) -> u8 {
    let (Edit::Put { part, .. } | Edit::Delete { part, .. }) = edit;
    *part
}

/// The answer, if this is a read whose range has the row.
fn rows_around(operation: &Operation, part: u8, row: u8) -> Option<&[SeenRow]> {
    match (&operation.call, &operation.outcome) {
        (Call::Read(read), Outcome::Rows { rows, .. }) if read.part == part => {
            (read.first..=read.last).contains(&row).then_some(rows)
        }
        _ => None,
    }
}
