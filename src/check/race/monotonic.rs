//! Where reads are monotonic, one shows no less than another that had ended before it began.
//!
//! That adds to the other checkers only for writes that were under way or got no answer.

use super::violation::{Breach, Violation};
use crate::generate::race::{Call, Mark, ROWS, Source};
use crate::history::race::{History, Operation, Outcome};

pub fn check(history: &History) -> Option<Violation> {
    if !history.guarantees.reads_are_monotonic {
        return None;
    }
    let reads = history.numbered().filter(|(_, read)| read.call.is_read() && read.is_answered());
    for (second_at, second) in reads.clone() {
        for (first_at, first) in reads.clone().filter(|(_, first)| first.end < second.start) {
            if let Some((breach, write)) =
                lost_element(first, second).or_else(|| older_row(history, first, second))
            {
                return Some(Violation::new(breach, [write.into(), first_at, second_at]));
            }
        }
    }
    None
}

fn lost_element(first: &Operation, second: &Operation) -> Option<(Breach, Mark)> {
    let (Outcome::Elements { set, list }, Outcome::Elements { set: later_set, list: later_list }) =
        (&first.outcome, &second.outcome)
    else {
        return None;
    };
    let lost = set.iter().find(|mark| !later_set.contains(mark));
    Some((Breach::LostElement, *lost.or(list.iter().find(|mark| !later_list.contains(mark)))?))
}

/// What a read of the table shows in a row, if the row is within its range.
fn shown(operation: &Operation, part: u8, row: u8) -> Option<Option<Mark>> {
    let (Call::Read(read), Outcome::Rows { rows, .. }) = (&operation.call, &operation.outcome) else {
        return None;
    };
    let is_of_table = matches!(read.source, Source::Table | Source::EveryReplica);
    (is_of_table && read.part == part && (read.first..=read.last).contains(&row))
        .then(|| rows.iter().find(|seen| seen.row == row).and_then(|seen| seen.a))
}

fn older_row(history: &History, first: &Operation, second: &Operation) -> Option<(Breach, Mark)> {
    let Call::Read(read) = first.call else { return None };
    (0..ROWS).find_map(|row| match (shown(first, read.part, row)?, shown(second, read.part, row)?) {
        (Some(newer), Some(older)) if older < newer => Some((Breach::StaleRow, newer)),
        (Some(mark), None) => {
            let mut later = history.operations.iter().skip(usize::from(mark) + 1);
            let may_be_deleted =
                later.any(|write| write.may_precede(second) && write.call.deletes(read.part, row));
            (!may_be_deleted).then_some((Breach::LostRow, mark))
        }
        // The first read had to show this write, so it has seen a delete that is newer.
        (None, Some(mark)) if history.must_show(history.operations.get(usize::from(mark))?, first) => {
            Some((Breach::StaleRow, mark))
        }
        _ => None,
    })
}
