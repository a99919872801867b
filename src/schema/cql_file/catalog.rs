//! What the statements so far have defined.

use anyhow::{Context, Result, ensure};

use super::cursor::Qualified;
use super::definitions::{ColumnDef, IndexDef, OptionDef, TableDef, TypeDef, ViewDef};
use crate::schema::input::suggestion;
use crate::schema::limits::check_count;

#[derive(Default)]
pub struct Catalog {
    pub keyspaces: Vec<Keyspace>,
    /// Where names without a keyspace belong: that of the last `USE`, or else the first.
    current: usize,
}

#[derive(Default)]
pub struct Keyspace {
    /// `None` until the file names one.
    pub name: Option<String>,
    pub replication: Option<OptionDef>,
    pub types: Vec<TypeDef>,
    pub tables: Vec<TableDef>,
}

impl Catalog {
    pub fn enter(&mut self, name: String) -> Result<()> {
        self.current = self.position(Some(name))?;
        Ok(())
    }

    /// A keyspace needs no `CREATE`, which projects often keep in another file.
    pub fn keyspace(&mut self, name: Option<String>) -> Result<&mut Keyspace> {
        let position = self.position(name)?;
        Ok(&mut self.keyspaces[position])
    }

    fn position(&mut self, name: Option<String>) -> Result<usize> {
        if self.keyspaces.is_empty() {
            self.keyspaces.push(Keyspace::default());
        }
        if name.is_none() {
            return Ok(self.current);
        }
        let known =
            self.keyspaces.iter().position(|keyspace| keyspace.name.is_none() || keyspace.name == name);
        let position = known.unwrap_or(self.keyspaces.len());
        if known.is_none() {
            self.keyspaces.push(Keyspace::default());
            check_count("keyspaces", self.keyspaces.len())?;
        }
        self.keyspaces[position].name = name;
        Ok(position)
    }

    pub fn table(&mut self, name: Qualified, may_lack: bool) -> Result<Option<&mut TableDef>> {
        find(&mut self.keyspace(name.keyspace)?.tables, &name.name, may_lack)
    }
}

impl Keyspace {
    pub fn has_index(&self, name: &str) -> bool {
        self.tables.iter().flat_map(|table| &table.indexes).any(|index| index.name == name)
    }

    /// The name that a server gives an index that has none. A later `DROP INDEX` may use it.
    pub fn default_index_name(&self, table: &str, column: &str) -> String {
        let mut base = format!("{table}_{column}_idx");
        base.retain(|c| c.is_ascii_alphanumeric() || c == '_');
        self.free_index_name(&base)
    }

    pub fn free_index_name(&self, base: &str) -> String {
        let numbered = (1..).map(|number| format!("{base}_{number}"));
        [base.to_owned()].into_iter().chain(numbered).find(|name| !self.has_index(name)).unwrap_or_default()
    }
}

impl TableDef {
    pub fn rename_column(&mut self, old: &str, new: &str, may_lack: bool) -> Result<()> {
        find(&mut self.columns, old, may_lack)?;
        let names = (self.columns.iter_mut().map(|column| &mut column.name))
            .chain(&mut self.key.partition)
            .chain(&mut self.key.clustering)
            .chain(self.properties.orders.iter_mut().map(|order| &mut order.0));
        names.filter(|name| *name == old).for_each(|name| *name = new.to_owned());
        for view in &mut self.views {
            let names = (view.selected.iter_mut().flatten())
                .chain(&mut view.key.partition)
                .chain(&mut view.key.clustering)
                .chain(view.orders.iter_mut().map(|order| &mut order.0));
            names.filter(|name| *name == old).for_each(|name| *name = new.to_owned());
        }
        Ok(())
    }
}

pub trait Named {
    const NOUN: &str;
    const PLURAL: &str;

    fn name(&self) -> &str;
    fn line(&self) -> usize;
}

macro_rules! named {
    ($($definition:ty: $noun:literal, $plural:literal;)*) => {$(
        impl Named for $definition {
            const NOUN: &str = $noun;
            const PLURAL: &str = $plural;

            fn name(&self) -> &str {
                &self.name
            }

            fn line(&self) -> usize {
                self.line
            }
        }
    )*};
}

named! {
    ColumnDef: "column", "columns";
    IndexDef: "index", "indexes";
    TableDef: "table", "tables";
    TypeDef: "type", "types";
    ViewDef: "view", "views";
}

/// `may_exist` is `IF NOT EXISTS`, with which the first definition stands.
pub fn add<T: Named>(all: &mut Vec<T>, new: T, may_exist: bool) -> Result<()> {
    if all.iter().any(|old| old.name() == new.name()) {
        ensure!(may_exist, "{} `{}` is defined twice", T::NOUN, new.name());
        return Ok(());
    }
    all.push(new);
    check_count(T::PLURAL, all.len())
}

pub fn position<T: Named>(all: &[T], name: &str) -> Result<usize> {
    all.iter().position(|item| item.name() == name).with_context(|| {
        format!("there is no {} `{name}`{}", T::NOUN, suggestion(name, all.iter().map(T::name)))
    })
}

/// `may_lack` is `IF EXISTS`.
pub fn find<'a, T: Named>(all: &'a mut [T], name: &str, may_lack: bool) -> Result<Option<&'a mut T>> {
    match may_lack {
        true => Ok(all.iter_mut().find(|item| item.name() == name)),
        false => position(all, name).map(|position| all.get_mut(position)),
    }
}

pub fn remove<T: Named>(all: &mut Vec<T>, name: &str) {
    all.retain(|item| item.name() != name);
}
