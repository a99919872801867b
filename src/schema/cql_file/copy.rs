//! `CREATE TABLE ... LIKE`.

use anyhow::Result;

use super::catalog::{Catalog, position, remove};
use super::cursor::{Cursor, Qualified};
use super::definitions::{IndexDef, Properties, TableDef};
use crate::cql::Creation;
use crate::schema::ddl;
use crate::schema::notes::Notes;

/// Reads what follows `LIKE`, and gives the definition of the new table.
pub fn copy_table(
    cursor: &mut Cursor,
    catalog: &mut Catalog,
    notes: &mut Notes,
    name: &Qualified,
) -> Result<TableDef> {
    let (source, line) = (cursor.qualified()?, cursor.line());
    let (mut changed, mut with_indexes) = (Properties::default(), false);
    if cursor.eat("WITH") {
        cursor.separated("AND", |cursor| {
            if cursor.eat("INDEXES") {
                with_indexes = true;
            } else if !cursor.eat("COMMENTS") && !cursor.phrase(&["SECURITY", "LABELS"])? {
                changed.read_one(cursor, notes)?;
            }
            Ok(())
        })?;
    }
    let tables = &mut catalog.keyspace(source.keyspace)?.tables;
    let original = &tables[position(tables, &source.name)?];
    let mut copy = TableDef {
        name: name.name.clone(),
        line,
        columns: original.columns.clone(),
        key: original.key.clone(),
        properties: original.properties.clone(),
        ..TableDef::default()
    };
    copy.properties.options.retain(|old| changed.options.iter().all(|new| new.name != old.name));
    copy.properties.options.extend(changed.options);
    let indexes = if with_indexes { original.indexes.clone() } else { Vec::new() };
    // castor's own statements give back the schema that they were written from.
    if source.name == ddl::original_name(&copy.name) {
        copy.creation = if with_indexes { Creation::LikeWithIndexes } else { Creation::Like };
        remove(tables, &source.name);
    }
    let keyspace = catalog.keyspace(name.keyspace.clone())?;
    for index in indexes {
        let name = if !copy.creation.is_direct() {
            index.name.clone() + ddl::COPIED_INDEX
        } else if index.name.starts_with(&format!("{}_{}_idx", source.name, index.column)) {
            keyspace.default_index_name(&copy.name, &index.column)
        } else {
            keyspace.free_index_name(&index.name)
        };
        copy.indexes.push(IndexDef { name, line, ..index });
    }
    Ok(copy)
}

#[cfg(test)]
mod tests {
    use crate::schema::Schema;

    #[test]
    fn a_copy_has_the_columns_and_options_and_if_asked_the_indexes() {
        let schema = Schema::parse(
            "CREATE TABLE a (p int PRIMARY KEY, v int CHECK v > 0, w int) WITH gc_grace_seconds = 1;
             CREATE INDEX ON a (v); CREATE INDEX named ON a (w);
             CREATE TABLE b LIKE a;
             CREATE TABLE c LIKE a WITH INDEXES AND gc_grace_seconds = 2;",
        )
        .unwrap();
        let [a, b, c] = &schema.tables[..] else { panic!("{schema:?}") };
        assert!(a.columns == b.columns && a.columns == c.columns && b.indexes.is_empty());
        assert_eq!([b, c].map(|table| table.numeric_option("gc_grace_seconds")), [Some(1), Some(2)]);
        assert_eq!(Vec::from_iter(c.indexes.iter().map(|index| &index.name)), ["c_v_idx", "named_1"]);
    }
}
