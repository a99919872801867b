//! Applies each statement to the catalog, or skips it by name.

use anyhow::{Result, ensure};

use super::catalog::{Catalog, Named, add, find, remove};
use super::checks;
use super::copy::copy_table;
use super::cursor::Cursor;
use super::definitions::{ColumnDef, IndexDef, Properties, TableDef, TypeDef, TypeText, ViewDef};
use super::pieces::{OBJECTS, VERBS};
use crate::schema::limits::check_count;
use crate::schema::notes::Notes;

/// They end the names of tables that ScyllaDB makes for itself.
const CHANGE_LOG: &str = "_scylla_cdc_log";
const PAXOS: &str = "$paxos";

#[derive(Default)]
pub struct Reader {
    pub catalog: Catalog,
    pub notes: Notes,
    /// Whether it is a session or a page, which may define a name again, or alter a table that was made earlier.
    pub is_pasted: bool,
}

impl Reader {
    pub fn apply(&mut self, cursor: &mut Cursor) -> Result<()> {
        // A statement is skipped only if it is listed, so that a misspelt `CREATE TABLE` is an error.
        match cursor.one_of(&VERBS)? {
            "USE" => self.catalog.enter(cursor.keyspace()?)?,
            verb @ ("CREATE" | "ALTER" | "DROP") => self.define(cursor, verb)?,
            verb => self.skip(cursor, verb)?,
        }
        cursor.end()
    }

    fn define(&mut self, cursor: &mut Cursor, verb: &str) -> Result<()> {
        cursor.phrase(&["OR", "REPLACE"])?;
        let object = match cursor.one_of(&OBJECTS)? {
            "SCHEMA" => "KEYSPACE",
            "COLUMNFAMILY" => "TABLE",
            "CUSTOM" => cursor.one_of(&["INDEX"])?,
            "MATERIALIZED" => cursor.expect("VIEW").map(|()| "MATERIALIZED VIEW")?,
            object => object,
        };
        let is_as_gemini = if verb == "CREATE" { cursor.if_not_exists()? } else { cursor.if_exists()? };
        match (verb, object) {
            ("DROP", "KEYSPACE") => self.drop_keyspace(cursor),
            (_, "KEYSPACE") => self.set_keyspace(cursor),
            ("DROP", "TABLE" | "TYPE" | "INDEX" | "MATERIALIZED VIEW") => self.drop(cursor, object),
            (_, "TABLE") if name_ends(cursor, CHANGE_LOG) => self.skip(cursor, "a CDC log table"),
            (_, "TABLE") if name_ends(cursor, PAXOS) => self.skip(cursor, "a table of the server's own"),
            ("CREATE", "TABLE") => self.create_table(cursor, is_as_gemini),
            ("CREATE", "TYPE") => self.create_type(cursor, is_as_gemini),
            ("CREATE", "INDEX") => self.create_index(cursor, is_as_gemini),
            ("CREATE", "MATERIALIZED VIEW") => self.create_view(cursor, is_as_gemini),
            ("ALTER", "TABLE") => self.alter_table(cursor, is_as_gemini || self.is_pasted),
            ("ALTER", "TYPE") => self.alter_type(cursor, is_as_gemini || self.is_pasted),
            _ => self.skip(cursor, &format!("{verb} {object}")),
        }
    }

    fn repeat(&self, may_exist: bool) -> Repeat {
        if may_exist {
            Repeat::Ignored
        } else if self.is_pasted {
            Repeat::Replaces
        } else {
            Repeat::Refused
        }
    }

    fn skip(&mut self, cursor: &mut Cursor, what: &str) -> Result<()> {
        skip(cursor, &mut self.notes, what)
    }

    fn set_keyspace(&mut self, cursor: &mut Cursor) -> Result<()> {
        let keyspace = self.catalog.keyspace(Some(cursor.keyspace()?))?;
        if cursor.has_placeholder() {
            let what = "the keyspace's options, which have a placeholder: there is one replica unless --replication-strategy is given";
            return self.skip(cursor, what);
        }
        for option in Properties::read(cursor, &mut self.notes)?.options {
            match option.name.as_str() {
                "replication" => keyspace.replication = Some(option),
                "durable_writes" if option.value == true || option.value == "true" => {}
                name => self.notes.add(option.line, format!("left out the keyspace's `{name}`")),
            }
        }
        Ok(())
    }

    fn drop_keyspace(&mut self, cursor: &mut Cursor) -> Result<()> {
        let keyspace = self.catalog.keyspace(Some(cursor.keyspace()?))?;
        keyspace.tables.clear();
        keyspace.types.clear();
        Ok(())
    }

    /// Files often open by dropping what they are about to create, so it need not exist.
    fn drop(&mut self, cursor: &mut Cursor, object: &str) -> Result<()> {
        let dropped = cursor.qualified()?;
        let (keyspace, name) = (self.catalog.keyspace(dropped.keyspace)?, &dropped.name);
        match object {
            "TABLE" => remove(&mut keyspace.tables, name),
            "TYPE" => remove(&mut keyspace.types, name),
            "INDEX" => keyspace.tables.iter_mut().for_each(|table| remove(&mut table.indexes, name)),
            _ => keyspace.tables.iter_mut().for_each(|table| remove(&mut table.views, name)),
        }
        Ok(())
    }

    fn create_table(&mut self, cursor: &mut Cursor, may_exist: bool) -> Result<()> {
        let name = cursor.qualified()?;
        let table = if cursor.take_if(|token| token.is("LIKE")).is_some() {
            copy_table(cursor, &mut self.catalog, &mut self.notes, &name)?
        } else {
            TableDef::read(cursor, &mut self.notes, name.name)?
        };
        let repeat = self.repeat(may_exist);
        create(&mut self.catalog.keyspace(name.keyspace)?.tables, table, repeat, &mut self.notes)
    }

    fn create_type(&mut self, cursor: &mut Cursor, may_exist: bool) -> Result<()> {
        let (name, line) = (cursor.qualified()?, cursor.line());
        cursor.expect("(")?;
        let fields = cursor.until(")", |cursor| ColumnDef::read(cursor, &mut self.notes))?;
        check_count("fields", fields.len())?;
        let (udt, repeat) = (TypeDef { name: name.name, line, fields }, self.repeat(may_exist));
        create(&mut self.catalog.keyspace(name.keyspace)?.types, udt, repeat, &mut self.notes)
    }

    fn create_index(&mut self, cursor: &mut Cursor, may_exist: bool) -> Result<()> {
        let name = if cursor.sees(0, &["ON"]) { String::new() } else { cursor.qualified()?.name };
        cursor.expect("ON")?;
        let table = cursor.qualified()?;
        let mut index = IndexDef::read(cursor, &mut self.notes, name)?;
        let repeat = self.repeat(may_exist);
        let keyspace = self.catalog.keyspace(table.keyspace)?;
        if index.name.is_empty() {
            index.name = keyspace.default_index_name(&table.name, &index.column);
        }
        let Some(table) = find(&mut keyspace.tables, &table.name, self.is_pasted)? else {
            return self.skip(cursor, "an index of a table that does not exist");
        };
        let is_same = |old: &IndexDef| {
            (&old.column, old.target, &old.kind) == (&index.column, index.target, &index.kind)
        };
        if may_exist && table.indexes.iter().any(is_same) {
            return Ok(());
        }
        create(&mut table.indexes, index, repeat, &mut self.notes)
    }

    fn create_view(&mut self, cursor: &mut Cursor, may_exist: bool) -> Result<()> {
        let name = cursor.qualified()?;
        let (mut table, view) = ViewDef::read(cursor, &mut self.notes, name.name)?;
        table.keyspace = table.keyspace.or(name.keyspace);
        let repeat = self.repeat(may_exist);
        match self.catalog.table(table, self.is_pasted)? {
            Some(table) => create(&mut table.views, view, repeat, &mut self.notes),
            None => self.skip(cursor, "a view of a table that does not exist"),
        }
    }

    fn alter_table(&mut self, cursor: &mut Cursor, may_lack: bool) -> Result<()> {
        let notes = &mut self.notes;
        let Some(table) = self.catalog.table(cursor.qualified()?, may_lack)? else {
            return skip(cursor, notes, "ALTER TABLE of a table that does not exist");
        };
        if cursor.sees(0, &["WITH"]) {
            let options = Properties::read(cursor, notes)?.options;
            table.properties.options.retain(|old| options.iter().all(|new| new.name != old.name));
            table.properties.options.extend(options);
            return check_count("options", table.properties.options.len());
        }
        match cursor.one_of(&["ADD", "DROP", "RENAME", "ALTER", "TTL", "WITH"])? {
            "TTL" => skip(cursor, notes, "a change of the column that gives each row its TTL"),
            "ADD" => add_columns(cursor, notes, &mut table.columns),
            "DROP" if cursor.sees(0, &["COMPACT", "STORAGE"]) => skip(cursor, notes, "DROP COMPACT STORAGE"),
            "DROP" => drop_columns(cursor, table),
            "RENAME" => rename(cursor, |old, new, may_lack| table.rename_column(old, new, may_lack)),
            _ => alter_column(cursor, notes, &mut table.columns),
        }
    }

    fn alter_type(&mut self, cursor: &mut Cursor, may_lack: bool) -> Result<()> {
        let (name, notes) = (cursor.qualified()?, &mut self.notes);
        let Some(udt) = find(&mut self.catalog.keyspace(name.keyspace)?.types, &name.name, may_lack)? else {
            return skip(cursor, notes, "ALTER TYPE of a type that does not exist");
        };
        match cursor.one_of(&["ADD", "RENAME", "ALTER"])? {
            "ADD" => add_columns(cursor, notes, &mut udt.fields),
            "RENAME" => rename(cursor, |old, new, may_lack| {
                find(&mut udt.fields, old, may_lack)?
                    .into_iter()
                    .for_each(|field| field.name = new.to_owned());
                Ok(())
            }),
            _ => alter_column(cursor, notes, &mut udt.fields),
        }
    }
}

/// What a `CREATE` does if its name is taken.
#[derive(Clone, Copy, PartialEq)]
enum Repeat {
    Ignored,
    Replaces,
    Refused,
}

fn create<T: Named>(all: &mut Vec<T>, new: T, repeat: Repeat, notes: &mut Notes) -> Result<()> {
    if repeat == Repeat::Replaces && all.iter().any(|old| old.name() == new.name()) {
        notes.add(new.line(), format!("this {} `{}` replaces the earlier one", T::NOUN, new.name()));
        remove(all, new.name());
    }
    add(all, new, repeat == Repeat::Ignored)
}

fn name_ends(cursor: &Cursor, end: &str) -> bool {
    let name = cursor.peek_after(if cursor.sees(1, &["."]) { 2 } else { 0 });
    name.is_some_and(|name| name.value().ends_with(end))
}

fn skip(cursor: &mut Cursor, notes: &mut Notes, what: &str) -> Result<()> {
    notes.add(cursor.line(), format!("skipped {what}"));
    while let Some(token) = cursor.take() {
        // Without this, the definition would be skipped too.
        let starts_definition = (token.is("CREATE") || token.is("ALTER"))
            && ["TABLE", "TYPE", "INDEX", "CUSTOM", "MATERIALIZED"]
                .iter()
                .any(|word| cursor.sees(0, &[word]));
        ensure!(!starts_definition, "the statement before this one lacks its `;`");
    }
    Ok(())
}

/// A list that may stand in parentheses.
fn listed<'a, T>(cursor: &mut Cursor<'a>, item: impl FnMut(&mut Cursor<'a>) -> Result<T>) -> Result<Vec<T>> {
    if cursor.eat("(") { cursor.until(")", item) } else { cursor.separated(",", item) }
}

fn add_columns(cursor: &mut Cursor, notes: &mut Notes, columns: &mut Vec<ColumnDef>) -> Result<()> {
    let may_exist = cursor.if_not_exists()?;
    listed(cursor, |cursor| add(columns, ColumnDef::read(cursor, notes)?, may_exist)).map(drop)
}

fn drop_columns(cursor: &mut Cursor, table: &mut TableDef) -> Result<()> {
    let may_lack = cursor.if_exists()?;
    for name in listed(cursor, Cursor::name)? {
        ensure!(table.key.names().all(|key| *key != name), "the key column `{name}` cannot be dropped");
        find(&mut table.columns, &name, may_lack)?;
        remove(&mut table.columns, &name);
    }
    if cursor.phrase(&["USING", "TIMESTAMP"])? {
        cursor.name()?;
    }
    Ok(())
}

fn rename(cursor: &mut Cursor, mut apply: impl FnMut(&str, &str, bool) -> Result<()>) -> Result<()> {
    let may_lack = cursor.if_exists()?;
    let pair = |cursor: &mut Cursor| {
        let old = cursor.name()?;
        cursor.expect("TO")?;
        apply(&old, &cursor.name()?, may_lack)
    };
    cursor.separated("AND", pair).map(drop)
}

fn alter_column(cursor: &mut Cursor, notes: &mut Notes, columns: &mut [ColumnDef]) -> Result<()> {
    let may_lack = cursor.if_exists()?;
    let column = find(columns, &cursor.name()?, may_lack)?;
    if cursor.sees(0, &["CHECK"]) || cursor.sees(0, &["DROP", "CHECK"]) {
        let is_dropped = cursor.eat("DROP");
        cursor.expect("CHECK")?;
        let checks = if is_dropped { Vec::new() } else { checks::read(cursor)? };
        if let Some(column) = column {
            (column.checks, column.line) = (checks, cursor.line());
        }
        return Ok(());
    }
    if cursor.one_of(&["TYPE", "MASKED", "DROP"])? != "TYPE" {
        return skip(cursor, notes, "a change of a column's mask");
    }
    let ty = TypeText::read(cursor, notes)?;
    if let Some(column) = column {
        (column.ty, column.line) = (ty, cursor.line());
    }
    Ok(())
}
