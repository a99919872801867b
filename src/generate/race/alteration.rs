//! The schema changes beside which rounds run. None but `TRUNCATE` can alter an answer.

use serde::{Deserialize, Serialize};

use super::shape::column::*;
use crate::cql::{Column, ColumnId, Index, IndexKind, IndexTarget, Role, Table, Type, View};
use crate::dialect::Dialect;
use crate::dice::Dice;
use crate::features::{Feature, Features};
use crate::generate::stream;
use crate::schema::{Change, ddl};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Alteration {
    AddColumn,
    DropColumn,
    CreateIndex(IndexKind),
    DropIndex(IndexKind),
    CreateView,
    DropView,
    SetOption,
    Truncate,
}

impl Alteration {
    /// One of each that the features allow. Each that adds something is followed by the one that drops it.
    pub fn cycle(seed: u64, number: u64, features: Features) -> Vec<Alteration> {
        use Alteration::*;
        let mut dice = Dice::new(&[seed, stream::RACE_CHANGE, number]);
        let mut groups = vec![vec![AddColumn, DropColumn], vec![SetOption], vec![Truncate]];
        if features.has(Feature::Indexes) {
            let mut kinds = vec![IndexKind::Legacy];
            kinds.extend(features.has(Feature::Sai).then_some(IndexKind::Sai));
            kinds.extend(features.has(Feature::LocalIndexes).then_some(IndexKind::Local));
            let kind = dice.pick(&kinds);
            groups.push(vec![CreateIndex(kind), DropIndex(kind)]);
        }
        if features.has(Feature::Views) {
            groups.push(vec![CreateView, DropView]);
        }
        dice.shuffle(&mut groups);
        groups.concat()
    }

    /// The one that must have come before it.
    pub fn follows(self) -> Option<Alteration> {
        match self {
            Alteration::DropColumn => Some(Alteration::AddColumn),
            Alteration::DropIndex(kind) => Some(Alteration::CreateIndex(kind)),
            Alteration::DropView => Some(Alteration::CreateView),
            _ => None,
        }
    }

    /// Changes `table`, and returns the statements that do the same. `number` keeps new names apart.
    pub fn apply(self, dialect: &Dialect, keyspace: &str, table: &mut Table, number: u64) -> Vec<String> {
        let name = format!("{}_{number}", table.name);
        let change = match self {
            Alteration::AddColumn => {
                // Its name sorts before the others, so that a server which numbers columns numbers them anew.
                Change::AddColumn(Column::new("Extra", Type::INT, Role::Regular))
            }
            Alteration::DropColumn => Change::DropColumn(ColumnId(table.columns.len() - 1)),
            Alteration::CreateIndex(kind) => {
                Change::CreateIndex(Index { name, column: TAG, target: IndexTarget::Full, kind })
            }
            Alteration::DropIndex(_) => {
                Change::DropIndex(table.indexes.last().map_or(name, |index| index.name.clone()))
            }
            Alteration::CreateView => Change::CreateView(View::new(name, vec![RACE, PART], vec![A, ROW])),
            Alteration::DropView => {
                let drop =
                    |view: View| format!("DROP MATERIALIZED VIEW {}", ddl::qualified(keyspace, &view.name));
                return table.views.drain(..).map(drop).collect();
            }
            Alteration::SetOption => {
                Change::SetOption("bloom_filter_fp_chance".to_owned(), format!("0.0{}", 1 + number % 9))
            }
            Alteration::Truncate => Change::Truncate,
        };
        let statements = dialect.change(keyspace, table, &change);
        change.apply(table);
        table.columns.retain(|column| !column.dropped);
        statements
    }
}
