//! ScyllaDB's CDC log of one write to one partition, against the model.
//!
//! Its deltas, applied as writes, must leave what the write left. Its images must be the row before and after.

mod deltas;
mod entry;
mod images;

pub use entry::LoggedWrite;

use super::mismatch::Symptom;

pub fn judge(logged: &LoggedWrite) -> Option<Symptom> {
    let outcome = logged.entries().and_then(|entries| {
        if !logged.is_applied && !entries.is_empty() {
            return Err("it has rows for a write that was not applied".to_owned());
        }
        if logged.is_applied {
            deltas::check(logged, &entries)?;
            images::check(logged, &entries)?;
        }
        Ok(())
    });
    outcome.err().map(Symptom::WrongChangeLog)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{ColumnId, Key, Rows, Value, Write};
    use crate::dialect::Dialect;
    use crate::dialect::change_log::{OPERATION, Operation, TIME, timeuuid};

    /// Row 1 has v = 5, and is then given v = 7. Each entry is an operation with its v.
    fn judged(entries: &[(Operation, i32)]) -> Option<String> {
        let mut table = table();
        table.options.insert("cdc".into(), "{'enabled': true, 'preimage': 'full', 'postimage': true}".into());
        let log = Dialect::named("ScyllaDB").change_log(&table).unwrap();
        let mut rows = Rows::default();
        for &(operation, v) in entries {
            let cell = |id: ColumnId| match id {
                TIME => Some(timeuuid(1009, 0)),
                OPERATION => Some(Value::new(&[operation as u8])),
                _ if id == log.column(CK).value => Some(Value::int(1)),
                _ if id == log.column(V).value => Some(Value::int(v)),
                _ => None,
            };
            log.table.ids().for_each(|id| rows.push_cell(cell(id).as_deref()));
            rows.end_row();
        }
        let logged = LoggedWrite {
            log: &log,
            table: &table,
            history: &[Write::single(insert(1, 1, vec![(V, int(5))]))],
            write: &Write::single(set(row(1), 9, V, int(7))),
            is_applied: true,
            key: &Key::from_iter([Value::int(0)]),
            epoch: Some(1000),
            rows: &rows,
        };
        judge(&logged).map(|symptom| symptom.to_string())
    }

    #[test]
    fn a_wrong_or_missing_delta_or_image_is_found() {
        use Operation::*;
        assert_eq!(judged(&[(PreImage, 5), (Update, 7), (PostImage, 7)]), None);
        let faults: [(&[_], _); 6] = [
            (&[], "deltas"),
            (&[(PreImage, 5), (Update, 8), (PostImage, 7)], "deltas"),
            (&[(PreImage, 4), (Update, 7), (PostImage, 7)], "pre-image"),
            (&[(Update, 7), (PostImage, 7)], "pre-image"),
            (&[(PreImage, 5), (Update, 7), (PostImage, 5)], "post-image"),
            (&[(PreImage, 5), (Update, 7)], "post-image"),
        ];
        for (entries, words) in faults {
            assert!(judged(entries).unwrap().contains(words), "{entries:?}");
        }
    }
}
