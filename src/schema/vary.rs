//! Schemas that differ a little from a given one, for a search that stays near a promising table.

use super::random::{self, Drawer, Odds};
use super::validate::check_schema;
use super::{Schema, ddl, yaml};
use crate::cql::{Column, ColumnId, Order, Role, Table};
use crate::dice::mix;
use crate::features::{Feature, Features};

const MOST_ATTEMPTS: u64 = 20;
const MOST_COLUMNS: usize = 9;
const MOST_CLUSTERING_COLUMNS: usize = 3;

#[derive(Clone, Copy)]
enum Edit {
    Retype,
    /// Between ASC and DESC, or between static and regular.
    Flip,
    AddColumn,
    AddClusteringColumn,
    Index,
    SetOption,
}

#[rustfmt::skip]
const EDITS: [Edit; 10] = [
    Edit::Retype, Edit::Retype, Edit::Flip, Edit::Flip, Edit::AddColumn, Edit::AddColumn,
    Edit::AddClusteringColumn, Edit::Index, Edit::Index, Edit::SetOption,
];

/// The schema with up to three edits to its first table, as it would be read back from a file.
/// `None` if no valid edit was found.
pub fn vary(schema: &Schema, seed: u64, features: Features, odds: Odds) -> Option<Schema> {
    (0..MOST_ATTEMPTS).find_map(|attempt| {
        let drawer = Drawer::new(mix(&[seed, attempt]), features, odds, ddl::udts(&schema.tables));
        let mut varied = schema.clone();
        let mut editor = Editor { drawer, features, odds, table: varied.tables.first_mut()? };
        for _ in 0..editor.drawer.dice.between(1, 3) {
            editor.edit()?;
        }
        check_schema(&varied).ok()?;
        // A file has an order of its own for the columns, and what a seed gives depends on it.
        let varied = yaml::parse(&yaml::write(&varied).ok()?).ok()?;
        (varied.tables != schema.tables && check_schema(&varied).is_ok()).then_some(varied)
    })
}

struct Editor<'a> {
    drawer: Drawer,
    features: Features,
    odds: Odds,
    table: &'a mut Table,
}

impl Editor<'_> {
    fn edit(&mut self) -> Option<()> {
        let id = self.drawer.dice.choose(self.table.ids())?;
        let has_room = self.table.ids().count() < MOST_COLUMNS;
        let is_rich = self.features.has(Feature::RichSchemas);
        match self.drawer.dice.pick(&EDITS) {
            Edit::Retype => self.retype(id),
            Edit::Flip if is_rich => self.flip(id),
            Edit::AddColumn if has_room => {
                let column = self.drawer.column(0, Role::Regular, self.table.has_counters());
                self.add("col", column);
            }
            Edit::AddClusteringColumn
                if has_room
                    && self.table.views.is_empty()
                    && self.table.clustering_key.len() < MOST_CLUSTERING_COLUMNS =>
            {
                let column = Column::new("", self.drawer.key_type(), Role::Clustering(Order::Asc));
                let id = self.add("ck", column);
                self.table.clustering_key.push(id);
            }
            Edit::SetOption if is_rich => {
                self.table.options.extend(random::option(&mut self.drawer.dice, self.features, &self.odds));
            }
            _ => self.index(id),
        }
        Some(())
    }

    fn retype(&mut self, id: ColumnId) {
        // A view's bounds are values of the old type.
        self.table.views.iter_mut().for_each(|view| view.filter.clear());
        let old = self.table[id].clone();
        let new = if old.is_key() {
            Column::new("", self.drawer.key_type(), old.role)
        } else {
            self.drawer.column(0, old.role, self.table.has_counters())
        };
        self.table[id] = Column { name: old.name, ..new };
        if self.table.is_indexed(id) {
            self.index(id);
        }
    }

    fn flip(&mut self, id: ColumnId) {
        self.table[id].role = match self.table[id].role {
            Role::Partition => Role::Partition,
            Role::Clustering(order) => Role::Clustering(order.reversed()),
            Role::Static => Role::Regular,
            Role::Regular => Role::Static,
        };
    }

    fn add(&mut self, prefix: &str, column: Column) -> ColumnId {
        let name = free_name(prefix, |name| self.table.columns.iter().any(|column| column.name == name));
        self.table.columns.push(Column { name, ..column });
        ColumnId(self.table.columns.len() - 1)
    }

    /// Draws the column's index anew.
    fn index(&mut self, id: ColumnId) {
        self.table.indexes.retain(|index| index.column != id);
        let prefix = format!("{}_index", self.table.name);
        let name = free_name(&prefix, |name| self.table.indexes.iter().any(|index| index.name == name));
        let drawn = random::index(&mut self.drawer.dice, self.table, id, name, self.features, &self.odds);
        self.table.indexes.extend(drawn);
    }
}

fn free_name(prefix: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut names = (0..).map(|number| format!("{prefix}{number}"));
    names.find(|name| !is_taken(name)).expect("a table has only so many names")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::IndexKind;
    use crate::features::Level;
    use crate::generate::Profile;
    use crate::schema::random::Limits;

    #[test]
    fn a_chain_of_variations_stays_valid_small_and_within_the_features() {
        let limits = Limits { tables: 1, partition_keys: 1..=2, clustering_keys: 0..=2, columns: 1..=3 };
        let (features, odds) = (Level::All.features().without(&[Feature::Sai]), Profile::LATEST.schema);
        for seed in 0..20 {
            let mut schema = random::draw(seed, &limits, features, odds);
            for step in 0..10 {
                let next = vary(&schema, mix(&[seed, step]), features, odds).unwrap();
                assert_ne!(next, schema);
                assert_eq!(Schema::parse(&yaml::write(&next).unwrap()).unwrap(), next);
                assert!(next.tables[0].columns.len() <= MOST_COLUMNS);
                assert!(next.tables[0].indexes.iter().all(|index| index.kind != IndexKind::Sai));
                schema = next;
            }
        }
    }
}
