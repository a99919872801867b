//! The log's pre-images and post-images.

use super::entry::{Entry, LoggedWrite};
use crate::cql::{ColumnId, Literal, Query, Role, Value, Write, wire};
use crate::dialect::change_log::{Operation, PreImage};
use crate::model::Model;

pub(super) fn check(logged: &LoggedWrite, entries: &[Entry]) -> Result<(), String> {
    if !are_defined(logged) {
        return Ok(());
    }
    let before = Model::after(logged.table, logged.history);
    let after = Model::after(logged.table, logged.history.iter().chain([logged.write]));
    let changes = entries.iter().filter(|entry| {
        matches!(entry.operation, Operation::Update | Operation::Insert | Operation::RowDelete)
    });
    for change in changes {
        let images = |operation| {
            entries
                .iter()
                .filter(move |entry| entry.operation == operation && entry.clustering == change.clustering)
        };
        // A write that the server splits by timestamp or TTL has images for each piece.
        if logged.log.pre_image != PreImage::None {
            let is_whole = logged.log.pre_image == PreImage::Full;
            // Only the first whole image is from before the write. A partial one has its own piece's columns.
            let image = images(Operation::PreImage).find(|image| is_whole || image.at == change.at);
            compare(logged, &before, change, image, is_whole)
                .map_err(|error| format!("its pre-image {error}"))?;
        }
        if logged.log.has_post_image && change.operation != Operation::RowDelete {
            compare(logged, &after, change, images(Operation::PostImage).next_back(), true)
                .map_err(|error| format!("its post-image {error}"))?;
        }
    }
    Ok(())
}

/// ScyllaDB makes images by laying a write over the row that it reads, whatever the timestamps. So they
/// are fixed only for one statement that is later than all before it, and while no TTL is running out.
fn are_defined(logged: &LoggedWrite) -> bool {
    let [mutation] = &logged.write.mutations[..] else { return false };
    let mut earlier = logged.history.iter().flat_map(|write| &write.mutations);
    earlier.all(|earlier| earlier.at < mutation.at)
        && !logged.history.iter().chain([logged.write]).any(Write::expires_soon)
}

fn compare(
    logged: &LoggedWrite,
    model: &Model,
    change: &Entry,
    image: Option<&Entry>,
    is_whole: bool,
) -> Result<(), String> {
    let table = logged.table;
    let is_static = change.clustering.len() < table.clustering_key.len();
    let columns: Vec<ColumnId> =
        table.with_role(if is_static { Role::Static } else { Role::Regular }).collect();
    let rows = model.answer(&Query::new(columns.iter().copied(), logged.filter(&change.clustering)));
    let mut cells = rows.iter().take(1).flat_map(|row| row.cells());
    for id in columns {
        let (column, expected) = (&table[id], cells.next().flatten());
        let is_null =
            |value: &Value| column.multi_cell && wire::parts(&column.ty, value).all(|part| part.is_none());
        let actual = image.and_then(|image| logged.value(image, id)).filter(|value| !is_null(value));
        let own = logged.log.column(id);
        let is_changed = [Some(own.value), own.deleted, own.deleted_elements]
            .into_iter()
            .flatten()
            .any(|id| change.row.cell(id.0).is_some());
        let must_show = is_whole || is_changed || change.operation == Operation::RowDelete;
        if actual.as_deref() != expected && (actual.is_some() || must_show) {
            let [expected, actual] =
                [expected, actual.as_deref()].map(|cell| Literal(&column.ty, cell).to_string());
            let has = if image.is_some() { format!("has {actual}") } else { "is missing".to_owned() };
            return Err(format!("{has}, and {} should be {expected}", column.name));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Action, Bind, Key, Mutation, Part, Rows};
    use crate::dialect::Dialect;
    use crate::dialect::change_log::{OPERATION, TIME, timeuuid};

    /// The delete of a collection is logged one microsecond after that of a plain column.
    #[test]
    fn each_piece_of_a_split_write_has_its_own_partial_pre_image() {
        let mut table = table();
        table.options.insert("cdc".into(), "{'enabled': true, 'preimage': true}".into());
        let log = Dialect::named("ScyllaDB").change_log(&table).unwrap();
        let history =
            [Write::single(insert(1, 1, vec![(V, int(5)), (MAP, Bind::Value(ints(MAP, &[1, 2])))]))];
        let delete = Mutation::new(row(1), Action::Delete(vec![(V, Part::Whole), (MAP, Part::Whole)]), 9);
        let is_right = |shown_map: &[i32]| {
            let mut rows = Rows::default();
            for (time, operation, column, value) in [
                (1009, Operation::PreImage, log.column(V).value, Value::int(5)),
                (1009, Operation::Update, log.column(V).deleted.unwrap(), Value::new(&[1])),
                (1010, Operation::PreImage, log.column(MAP).value, ints(MAP, shown_map)),
                (1010, Operation::Update, log.column(MAP).deleted.unwrap(), Value::new(&[1])),
            ] {
                let cell = |id: ColumnId| match id {
                    TIME => Some(timeuuid(time, 0)),
                    OPERATION => Some(Value::new(&[operation as u8])),
                    _ if id == log.column(CK).value => Some(Value::int(1)),
                    _ => (id == column).then(|| value.clone()),
                };
                log.table.ids().for_each(|id| rows.push_cell(cell(id).as_deref()));
                rows.end_row();
            }
            let logged = LoggedWrite {
                log: &log,
                table: &table,
                history: &history,
                write: &Write::single(delete.clone()),
                is_applied: true,
                key: &Key::from_iter([Value::int(0)]),
                epoch: Some(1000),
                rows: &rows,
            };
            check(&logged, &logged.entries().unwrap()).is_ok()
        };
        assert_eq!([is_right(&[1, 2]), is_right(&[1, 3])], [true, false]);
    }
}
