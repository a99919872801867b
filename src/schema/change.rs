//! A change to a table that holds data.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ddl::{
    column_definition, create_all, create_index, create_type, create_view, drop_table, qualified,
};
use crate::cql::{Column, ColumnId, Field, Index, Name, Table, Trait, Type, Udt, View};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// A UDT in its type is new, and belongs to this column alone.
    AddColumn(Column),
    DropColumn(ColumnId),
    /// Drops the column if it is still there, and adds one of the same name and type, which starts empty.
    AddColumnAgain(ColumnId),
    /// Of a key column.
    RenameColumn(ColumnId, String),
    /// `ALTER TYPE ADD` on the column's UDT.
    AddField(ColumnId, Field),
    /// Of a UDT that no other table has, wherever it stands in this one.
    RenameField {
        udt: String,
        from: String,
        to: String,
    },
    SetOption(String, String),
    CreateIndex(Index),
    DropIndex(String),
    CreateView(View),
    /// Of the last view, so that the others keep their places.
    DropView,
    Truncate,
    /// Drops the table, and creates it again as it is.
    Recreate,
}

impl Change {
    /// Starts the name that a column or field is given. The epoch before the change follows.
    pub const NEW_NAME: &str = "renamed_";

    pub fn empties(&self) -> bool {
        matches!(self, Change::Truncate | Change::Recreate)
    }

    pub fn apply(&self, table: &mut Table) {
        match self {
            Change::AddColumn(column) => table.columns.push(column.clone()),
            Change::DropColumn(id) => table[*id].dropped = true,
            Change::AddColumnAgain(id) => {
                table[*id].dropped = true;
                table.columns.push(Column { dropped: false, ..table[*id].clone() });
            }
            Change::RenameColumn(id, name) => table[*id].name.clone_from(name),
            Change::RenameField { udt, from, to } => {
                table.columns.iter_mut().for_each(|column| rename_field(&mut column.ty, udt, from, to))
            }
            Change::DropView => drop(table.views.pop()),
            Change::AddField(id, field) => {
                if let Type::Udt(udt) = &mut table[*id].ty {
                    Arc::make_mut(udt).fields.push(field.clone());
                }
            }
            Change::SetOption(name, value) => drop(table.options.insert(name.clone(), value.clone())),
            Change::CreateIndex(index) => table.indexes.push(index.clone()),
            Change::DropIndex(name) => table.indexes.retain(|index| index.name != *name),
            Change::CreateView(view) => table.views.push(view.clone()),
            Change::Truncate | Change::Recreate => {}
        }
    }

    /// Whether the table has what it names, apart from its `columns`.
    pub fn fits(&self, table: &Table) -> bool {
        match self {
            Change::AddColumnAgain(id) => table.columns.get(id.0).is_some_and(|column| !column.is_key()),
            Change::RenameField { udt, from, .. } => {
                let has_field = |own: &Arc<Udt>| own.fields.iter().any(|field| field.name == *from);
                table.udts().iter().any(|own| own.name == *udt && has_field(own))
            }
            Change::DropView => !table.views.is_empty(),
            _ => true,
        }
    }

    /// Whether it drops a column, and so every cell of that name up to the server's present time.
    pub fn drops_a_column(&self, table: &Table) -> bool {
        match self {
            Change::DropColumn(id) | Change::AddColumnAgain(id) => !table[*id].dropped,
            _ => false,
        }
    }

    /// The columns that must exist before it.
    pub fn columns(&self) -> Vec<ColumnId> {
        match self {
            Change::DropColumn(id) | Change::RenameColumn(id, _) | Change::AddField(id, _) => vec![*id],
            Change::CreateIndex(index) => vec![index.column],
            Change::CreateView(view) => view.named().collect(),
            _ => Vec::new(),
        }
    }

    pub fn statements(&self, keyspace: &str, table: &Table) -> Vec<String> {
        let name = qualified(keyspace, &table.name);
        let mut udts = Vec::new();
        let statement = match self {
            Change::AddColumn(column) => {
                column.ty.collect_udts(&mut udts);
                format!("ALTER TABLE {name} ADD {}", column_definition(column))
            }
            Change::DropColumn(id) => format!("ALTER TABLE {name} DROP {}", Name(&table[*id].name)),
            Change::AddColumnAgain(id) => {
                let mut statements = Vec::new();
                if self.drops_a_column(table) {
                    statements = Change::DropColumn(*id).statements(keyspace, table);
                }
                statements.push(format!("ALTER TABLE {name} ADD {}", column_definition(&table[*id])));
                return statements;
            }
            Change::RenameColumn(id, to) => {
                format!("ALTER TABLE {name} RENAME {} TO {}", Name(&table[*id].name), Name(to))
            }
            Change::RenameField { udt, from, to } => {
                format!("ALTER TYPE {} RENAME {} TO {}", qualified(keyspace, udt), Name(from), Name(to))
            }
            Change::DropView => {
                let view = table.views.last().map_or("", |view| &view.name);
                format!("DROP MATERIALIZED VIEW {}", qualified(keyspace, view))
            }
            Change::AddField(id, field) => {
                format!(
                    "ALTER TYPE {}.{} ADD {} {}",
                    Name(keyspace),
                    table[*id].ty,
                    Name(&field.name),
                    field.ty.frozen()
                )
            }
            Change::SetOption(option, value) => format!("ALTER TABLE {name} WITH {option} = {value}"),
            Change::CreateIndex(index) => return create_index(keyspace, table, index),
            Change::DropIndex(index) => format!("DROP INDEX {}", qualified(keyspace, index)),
            Change::CreateView(view) => create_view(keyspace, table, view),
            Change::Truncate => format!("TRUNCATE {name}"),
            Change::Recreate => {
                let create = create_all(keyspace, std::slice::from_ref(table));
                let types = super::ddl::udts(std::slice::from_ref(table)).len();
                return [&drop_table(keyspace, table), &create[types..]].concat();
            }
        };
        udts.iter().map(|udt| create_type(keyspace, udt)).chain([statement]).collect()
    }

    pub fn kind(&self) -> Trait {
        match self {
            Change::AddColumn(_) => Trait::AddColumn,
            Change::DropColumn(_) => Trait::DropColumn,
            Change::AddColumnAgain(_) => Trait::AddColumnAgain,
            Change::RenameColumn(..) => Trait::RenameColumn,
            Change::AddField(..) => Trait::AddField,
            Change::RenameField { .. } => Trait::RenameField,
            Change::DropView => Trait::DropView,
            Change::SetOption(..) => Trait::SetOption,
            Change::CreateIndex(_) => Trait::CreateIndex,
            Change::DropIndex(_) => Trait::DropIndex,
            Change::CreateView(_) => Trait::CreateView,
            Change::Truncate | Change::Recreate => Trait::Truncate,
        }
    }
}

fn rename_field(ty: &mut Type, udt: &str, from: &str, to: &str) {
    let rename = |inner: &mut Type| rename_field(inner, udt, from, to);
    match ty {
        Type::Native(_) => {}
        Type::List(element) | Type::Set(element) | Type::Vector(element, _) => rename(element),
        Type::Map(key, value) => {
            rename(key);
            rename(value);
        }
        Type::Tuple(fields) => fields.iter_mut().for_each(rename),
        Type::Udt(own) => {
            let Udt { name, fields } = Arc::make_mut(own);
            for field in fields {
                if name == udt && field.name == from {
                    to.clone_into(&mut field.name);
                }
                rename(&mut field.ty);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Role, Write};
    use crate::model::Model;

    #[test]
    fn a_column_that_is_added_again_starts_empty_and_is_dropped_only_once() {
        let (mut table, again) = (table(), Change::AddColumnAgain(V));
        assert_eq!(again.statements("k", &table), ["ALTER TABLE k.t DROP v", "ALTER TABLE k.t ADD v int"]);
        Change::DropColumn(V).apply(&mut table);
        assert_eq!(again.statements("k", &table), ["ALTER TABLE k.t ADD v int"]);
        again.apply(&mut table);
        let history = [Write::single(insert(1, 1, vec![(V, int(7))]))];
        let rows = Model::after(&table, &history).answer(&Query::new(table.find("v"), partition()));
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.cell(0))), [None]);
    }

    #[test]
    fn a_field_is_renamed_wherever_its_type_stands_and_in_no_other_type() {
        let udt = |name: &str, ty| {
            Type::Udt(Arc::new(Udt { name: name.into(), fields: vec![Field { name: "f".into(), ty }] }))
        };
        let mut table = table();
        table.columns.push(Column::new(
            "u",
            udt("outer", Type::List(udt("inner", Type::INT).into())),
            Role::Regular,
        ));
        let change = Change::RenameField { udt: "inner".into(), from: "f".into(), to: "g".into() };
        assert!(change.fits(&table));
        change.apply(&mut table);
        assert_eq!(Vec::from_iter(table.udts().iter().map(|udt| udt.fields[0].name.clone())), ["g", "f"]);
        assert!(!change.fits(&table));
    }
}
