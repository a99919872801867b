//! A change to a table that holds data.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ddl::{column_definition, create_index, create_type, create_view, qualified};
use crate::cql::{Column, ColumnId, Field, Index, Name, Table, Trait, Type, View};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    /// A UDT in its type is new, and belongs to this column alone.
    AddColumn(Column),
    DropColumn(ColumnId),
    /// `ALTER TYPE ADD` on the column's UDT.
    AddField(ColumnId, Field),
    SetOption(String, String),
    CreateIndex(Index),
    DropIndex(String),
    CreateView(View),
    Truncate,
}

impl Change {
    pub fn apply(&self, table: &mut Table) {
        match self {
            Change::AddColumn(column) => table.columns.push(column.clone()),
            Change::DropColumn(id) => table[*id].dropped = true,
            Change::AddField(id, field) => {
                if let Type::Udt(udt) = &mut table[*id].ty {
                    Arc::make_mut(udt).fields.push(field.clone());
                }
            }
            Change::SetOption(name, value) => drop(table.options.insert(name.clone(), value.clone())),
            Change::CreateIndex(index) => table.indexes.push(index.clone()),
            Change::DropIndex(name) => table.indexes.retain(|index| index.name != *name),
            Change::CreateView(view) => table.views.push(view.clone()),
            Change::Truncate => {}
        }
    }

    /// The columns that must exist before it.
    pub fn columns(&self) -> Vec<ColumnId> {
        match self {
            Change::DropColumn(id) | Change::AddField(id, _) => vec![*id],
            Change::CreateIndex(index) => vec![index.column],
            Change::CreateView(view) => view.primary_key().collect(),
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
        };
        udts.iter().map(|udt| create_type(keyspace, udt)).chain([statement]).collect()
    }

    pub fn kind(&self) -> Trait {
        match self {
            Change::AddColumn(_) => Trait::AddColumn,
            Change::DropColumn(_) => Trait::DropColumn,
            Change::AddField(..) => Trait::AddField,
            Change::SetOption(..) => Trait::SetOption,
            Change::CreateIndex(_) => Trait::CreateIndex,
            Change::DropIndex(_) => Trait::DropIndex,
            Change::CreateView(_) => Trait::CreateView,
            Change::Truncate => Trait::Truncate,
        }
    }
}
