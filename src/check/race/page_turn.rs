//! Two known issues of ScyllaDB's: beside a write, a page can begin before the end of the page before it.

use crate::generate::race::Call;
use crate::history::race::{History, Outcome, SeenRow};

/// Takes out what such pages had too much, so that the rest is judged as ever. Returns how many reads had any.
pub fn drop_repeats(history: &mut History) -> usize {
    let mut mended = 0;
    for at in 0..history.operations.len() {
        let own = &history.operations[at];
        let meets_a_write = history.operations.iter().any(|write| {
            !write.call.edits().is_empty()
                && write.may_precede(own)
                && (write.end >= own.start || !write.is_answered())
        });
        let own = &mut history.operations[at];
        if meets_a_write
            && let (Call::Read(read), Outcome::Rows { rows, pages: 2.. }) = (&own.call, &mut own.outcome)
            && let Some(size @ 1..) = read.page_size
        {
            let bound = if read.descending { read.first } else { read.last };
            let kept = without_repeats(rows, size.into(), read.descending, bound);
            mended += usize::from(kept.len() < rows.len());
            *rows = kept;
        }
    }
    mended
}

/// A page that starts within the page before it takes the place of that page's end. A page that ends on the
/// read's `bound` is the last.
fn without_repeats(rows: &[SeenRow], page_size: usize, descending: bool, bound: u8) -> Vec<SeenRow> {
    let mut kept: Vec<SeenRow> = Vec::new();
    let mut last_page = 0;
    let precedes = |a: &SeenRow, b: &SeenRow| if descending { a.row > b.row } else { a.row < b.row };
    for page in rows.chunks(page_size) {
        let restart = kept.partition_point(|seen| precedes(seen, &page[0]));
        if kept.is_sorted_by(precedes) && restart >= last_page {
            kept.truncate(restart);
        }
        last_page = kept.len();
        kept.extend(page);
        if page.last().is_some_and(|seen| seen.row == bound) {
            break;
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::race::{Edit, Read, Source};
    use crate::history::race::{Guarantees, Operation};

    /// The rows that stay of a read in pages of three, from 10 to 20, after a write that ends then.
    fn left(rows: &[u8], write_end: u64) -> Vec<u8> {
        let read =
            Read { part: 0, first: 0, last: 9, descending: false, page_size: Some(3), source: Source::Table };
        let rows = rows.iter().map(|&row| SeenRow { row, a: Some(0), b: Some(0) }).collect();
        let write = Call::Write { edits: vec![Edit::Put { part: 0, row: 1 }], is_logged: false };
        let operations = vec![
            Operation { client: 1, start: 0, end: write_end, call: write, outcome: Outcome::Done },
            Operation {
                client: 2,
                start: 10,
                end: 20,
                call: Call::Read(read),
                outcome: Outcome::Rows { rows, pages: 2 },
            },
        ];
        let guarantees =
            Guarantees { reads_are_monotonic: false, reads_see_writes: true, batches_are_isolated: false };
        let mut history = History { operations, guarantees, calm: None };
        drop_repeats(&mut history);
        let Outcome::Rows { rows, .. } = &history.operations[1].outcome else { unreachable!() };
        rows.iter().map(|seen| seen.row).collect()
    }

    #[test]
    fn a_repeat_is_known_only_at_the_turn_of_a_page_and_beside_a_write() {
        assert_eq!(left(&[0, 2, 4, 4, 5], 15), [0, 2, 4, 5]);
        assert_eq!(left(&[0, 2, 4, 2, 4], 15), [0, 2, 4]);
        assert_eq!(left(&[0, 2, 4, 4, 5], 5), [0, 2, 4, 4, 5]);
        assert_eq!(left(&[0, 2, 2, 4, 5], 15), [0, 2, 2, 4, 5]);
        assert_eq!(left(&[0, 1, 2, 3, 4, 9, 2, 3], 15), [0, 1, 2, 3, 4, 9]);
        assert_eq!(left(&[0, 2, 4, 3, 4], 15), [0, 2, 3, 4]);
        assert_eq!(left(&[0, 1, 2, 3, 4, 5, 2], 15), [0, 1, 2, 3, 4, 5, 2]);
    }
}
