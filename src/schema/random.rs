//! Schemas drawn from a seed.

use std::ops::RangeInclusive;
use std::sync::Arc;

use strum::VariantArray;

use super::{Origin, Replication, Schema, can_index, constraints, ddl};
use crate::cql::{
    Column, ColumnId, Creation, Field, Index, IndexKind, IndexTarget, Native, Order, Role, Table, Type, Udt,
    View,
};
use crate::dice::{Dice, mix};
use crate::features::{Feature, Features};

#[derive(Clone, Debug)]
pub struct Limits {
    pub tables: usize,
    pub partition_keys: RangeInclusive<usize>,
    pub clustering_keys: RangeInclusive<usize>,
    pub columns: RangeInclusive<usize>,
}

/// How often a random schema gets each trait, as "one in N".
#[derive(Clone, Copy, Debug)]
pub struct Odds {
    pub counter_table: usize,
    pub views: usize,
    pub descending: usize,
    pub statics: usize,
    pub capital_table_name: usize,
    pub another_option: usize,
    pub frozen: usize,
    pub awkward_names: usize,
    pub clustering_index: usize,
    pub legacy_index: usize,
    pub local_index: usize,
    pub synchronous: usize,
    pub view_of_key_alone: usize,
    pub shuffled_view_key: usize,
    pub composite_key: usize,
    pub favourite_type: usize,
    pub nested_type: usize,
    pub vector: usize,
    pub float_vector: usize,
    pub vector_index: usize,
    pub earlier_udt: usize,
    pub capital_fields: usize,
    pub scylla_option: usize,
    pub cdc: usize,
    pub constrained_table: usize,
    pub constrained_column: usize,
    pub copied_table: usize,
    /// Whether the first table is always `table1`, where Gemini's callers look for it.
    pub keeps_first_name: bool,
}

/// The rarest wish is met by about one draw in fifty.
const MOST_DRAWS: u64 = 2000;
/// Sets the seeds of further draws apart.
const REDRAW: u64 = 190;

const AWKWARD_NAMES: [&str; 10] =
    ["select", "Order", "key", "two words", "say \"hi\"", "größe", "ttl", "1st", "a.b", "b🦫"];

const OPTIONS: [(&str, &str); 9] = [
    ("compaction", "{'class': 'LeveledCompactionStrategy'}"),
    ("compaction", "{'class': 'SizeTieredCompactionStrategy', 'min_threshold': 2}"),
    (
        "compaction",
        "{'class': 'TimeWindowCompactionStrategy', 'compaction_window_unit': 'MINUTES', 'compaction_window_size': 1}",
    ),
    ("bloom_filter_fp_chance", "0.5"),
    ("min_index_interval", "4"),
    ("compression", "{'class': 'DeflateCompressor', 'chunk_length_in_kb': 4}"),
    ("compression", "{'class': 'ZstdCompressor'}"),
    ("compression", "{'class': 'SnappyCompressor', 'chunk_length_in_kb': 64}"),
    ("compression", "{'enabled': false}"),
];

const SCYLLA_OPTIONS: [(&str, &str); 12] = [
    ("compaction", "{'class': 'IncrementalCompactionStrategy', 'sstable_size_in_mb': 1, 'min_threshold': 2}"),
    ("compaction", "{'class': 'IncrementalCompactionStrategy', 'space_amplification_goal': 1.25}"),
    ("compaction", "{'class': 'LeveledCompactionStrategy', 'sstable_size_in_mb': 1}"),
    ("compression", "{'sstable_compression': 'LZ4Compressor', 'chunk_length_in_kb': 1}"),
    ("compression", "{'sstable_compression': 'ZstdCompressor', 'compression_level': 7}"),
    ("compression", "{'sstable_compression': 'ZstdWithDictsCompressor'}"),
    ("caching", "{'enabled': false}"),
    ("caching", "{'keys': 'NONE', 'rows_per_partition': 'NONE'}"),
    ("tombstone_gc", "{'mode': 'timeout', 'propagation_delay_in_seconds': 60}"),
    ("tombstone_gc", "{'mode': 'disabled'}"),
    ("tombstone_gc", "{'mode': 'repair'}"),
    ("tombstone_gc", "{'mode': 'immediate'}"),
];

const CDC_OPTIONS: [&str; 4] = [
    "{'enabled': true}",
    "{'enabled': true, 'preimage': true, 'postimage': true}",
    "{'enabled': true, 'preimage': 'full', 'postimage': true}",
    "{'enabled': true, 'preimage': 'full'}",
];

pub fn draw(seed: u64, limits: &Limits, features: Features, odds: Odds) -> Schema {
    let mut drawer = Drawer::new(seed, features, odds, Vec::new());
    let count = drawer.dice.between(1, limits.tables);
    Schema {
        keyspace: "ks1".to_owned(),
        replication: Replication::default(),
        oracle_replication: Replication::default(),
        tables: (1..=count).map(|number| drawer.table(number, limits)).collect(),
        known_issues: Vec::new(),
        origin: Origin::default(),
    }
}

/// Draws again until the schema has a table for each of the `required` features, if the limits allow one.
pub fn draw_with(seed: u64, limits: &Limits, features: Features, odds: Odds, required: Features) -> Schema {
    let mut required: Features = required.iter().filter(|&feature| features.has(feature)).collect();
    // A table of counters can have no view and no transaction.
    if *limits.columns.end() == 0 || limits.tables == 1 && required.iter().count() > 1 {
        required = required.without(&[Feature::Counters]);
    }
    let seeds = [seed].into_iter().chain((1..MOST_DRAWS).map(|attempt| mix(&[seed, REDRAW, attempt])));
    let mut drawn = seeds.map(|seed| draw(seed, limits, features, odds));
    let found = drawn.find(|schema| required.iter().all(|feature| schema.has_table_for(feature)));
    found.unwrap_or_else(|| draw(seed, limits, features, odds))
}

pub fn any_native(dice: &mut Dice) -> Native {
    let natives: Vec<_> =
        Native::VARIANTS.iter().copied().filter(|native| *native != Native::Counter).collect();
    dice.pick(&natives)
}

pub fn option(dice: &mut Dice, features: Features, odds: &Odds) -> Option<(String, String)> {
    let is_scyllas = features.has(Feature::ScyllaOptions) && dice.one_in(odds.scylla_option);
    let (name, value) = dice.pick(if is_scyllas { &SCYLLA_OPTIONS } else { &OPTIONS });
    let is_lacking = name == "compression" && !features.has(Feature::Compression)
        || value.contains("'immediate'") && !features.has(Feature::ImmediateGc);
    if is_lacking { None } else { Some((name.to_owned(), value.to_owned())) }
}

/// An index on this column, if it can take one.
pub fn index(
    dice: &mut Dice,
    table: &Table,
    column: ColumnId,
    name: String,
    features: Features,
    odds: &Odds,
) -> Option<Index> {
    let target = match table[column].ty {
        _ if !table[column].multi_cell => IndexTarget::Full,
        Type::Map(..) => dice.pick(&[IndexTarget::Keys, IndexTarget::Values, IndexTarget::Entries]),
        _ => IndexTarget::Values,
    };
    let can_be_local =
        !table[column].multi_cell && !matches!(table[column].role, Role::Partition | Role::Static);
    // One column is not indexed in both ways, since the server would then use only one of them.
    let kind = match table.indexes_on(column).next() {
        Some(other) => other.kind,
        None if features.has(Feature::Sai) && !dice.one_in(odds.legacy_index) => IndexKind::Sai,
        None if features.has(Feature::LocalIndexes) && can_be_local && dice.one_in(odds.local_index) => {
            IndexKind::Local
        }
        None if features.has(Feature::SynchronousUpdates) && dice.one_in(odds.synchronous) => {
            IndexKind::Synchronous
        }
        None => IndexKind::Legacy,
    };
    let is_plain = table[column].role == Role::Regular && matches!(table[column].ty, Type::Native(_));
    let index = Index { name, column, target, kind };
    (features.has(Feature::Indexes)
        // An index on a vector limits the column's values, so a table has one from the start or never.
        && !table[column].ty.is_float_vector()
        && (is_plain || features.has(Feature::RichSchemas))
        && can_index(table, &index))
    .then_some(index)
}

pub(super) struct Drawer {
    pub dice: Dice,
    features: Features,
    odds: Odds,
    favourites: Vec<Native>,
    udts: Vec<Arc<Udt>>,
}

impl Drawer {
    /// `udts` are the user types that exist already.
    pub fn new(seed: u64, features: Features, odds: Odds, udts: Vec<Arc<Udt>>) -> Self {
        let mut dice = Dice::new(&[seed]);
        // Few types, used again and again, make features meet on one type.
        let favourites = (0..3).map(|_| any_native(&mut dice)).collect();
        Drawer { dice, features, odds, favourites, udts }
    }

    fn chance(&mut self, feature: Feature, one_in: usize) -> bool {
        self.features.has(feature) && self.dice.one_in(one_in)
    }

    /// Small counts are the likelier: each key column more makes every other feature rarer.
    fn few(&mut self, range: &RangeInclusive<usize>) -> usize {
        self.dice.between(*range.start(), *range.end()).min(self.dice.between(*range.start(), *range.end()))
    }

    fn table(&mut self, number: usize, limits: &Limits) -> Table {
        let counters = self.chance(Feature::Counters, self.odds.counter_table);
        let views = !counters && self.chance(Feature::Views, self.odds.views);
        let mut columns = Vec::new();
        for at in 0..self.few(&limits.partition_keys) {
            columns.push(Column::new(format!("pk{at}"), self.key_type(), Role::Partition));
        }
        let clustering_keys =
            self.few(&limits.clustering_keys).max(self.dice.below(2).min(*limits.clustering_keys.end()));
        for at in 0..clustering_keys {
            let order = if self.chance(Feature::RichSchemas, self.odds.descending) {
                Order::Desc
            } else {
                Order::Asc
            };
            columns.push(Column::new(format!("ck{at}"), self.key_type(), Role::Clustering(order)));
        }
        let count = self.dice.between(*limits.columns.start(), *limits.columns.end());
        let has_statics =
            clustering_keys > 0 && !views && self.chance(Feature::RichSchemas, self.odds.statics);
        let statics = if has_statics { self.dice.between(1, count / 3).min(count) } else { 0 };
        for at in 0..count {
            columns.push(self.column(at, if at < statics { Role::Static } else { Role::Regular }, counters));
        }
        self.rename_some(&mut columns);
        let is_capital = self.chance(Feature::RichSchemas, self.odds.capital_table_name);
        let name = if is_capital && !(number == 1 && self.odds.keeps_first_name) { "Table" } else { "table" };
        let mut table = Table::new(format!("{name}{number}"), columns);
        self.add_indexes(&mut table);
        let can_search =
            [Feature::Indexes, Feature::Sai, Feature::Vectors].into_iter().all(|own| self.features.has(own));
        if !counters && can_search && self.chance(Feature::VectorSearch, self.odds.vector_index) {
            self.add_vector_index(&mut table);
        }
        for at in 0..if views { self.dice.between(1, 2) } else { 0 } {
            table.views.push(self.view(&table, at));
        }
        while self.chance(Feature::RichSchemas, self.odds.another_option) {
            table.options.extend(option(&mut self.dice, self.features, &self.odds));
        }
        if !counters && self.chance(Feature::Cdc, self.odds.cdc) {
            table.options.insert("cdc".to_owned(), self.dice.pick(&CDC_OPTIONS).to_owned());
        }
        if self.chance(Feature::Constraints, self.odds.constrained_table) {
            self.add_constraints(&mut table);
        }
        if self.chance(Feature::TableCopies, self.odds.copied_table) {
            self.make_a_copy(&mut table);
        }
        table
    }

    fn add_constraints(&mut self, table: &mut Table) {
        for column in &mut table.columns {
            if self.dice.one_in(self.odds.constrained_column) {
                constraints::draw(column, &mut self.dice);
            }
        }
    }

    fn make_a_copy(&mut self, table: &mut Table) {
        table.creation = self.dice.pick(&[Creation::Like, Creation::LikeWithIndexes]);
        if table.creation == Creation::LikeWithIndexes {
            table.indexes.iter_mut().for_each(|index| index.name += ddl::COPIED_INDEX);
        }
    }

    pub fn column(&mut self, at: usize, role: Role, counter: bool) -> Column {
        let ty = match self.dice.below(5) {
            _ if counter => Type::Native(Native::Counter),
            0 | 1 => self.composite(2, false),
            _ => self.native(false),
        };
        let mut column = Column::new(format!("col{at}"), ty, role);
        column.multi_cell &= !self.dice.one_in(self.odds.frozen)
            && (column.ty.is_collection() || self.features.has(Feature::RichSchemas));
        column
    }

    fn rename_some(&mut self, columns: &mut [Column]) {
        if self.chance(Feature::RichSchemas, self.odds.awkward_names) {
            for name in AWKWARD_NAMES {
                if let Some(column) = columns.get_mut(self.dice.below(columns.len() * 3)) {
                    column.name = name.to_owned();
                }
            }
        }
    }

    fn add_indexes(&mut self, table: &mut Table) {
        let most = if self.features.has(Feature::RichSchemas) { 6 } else { 2 };
        for at in 0..self.dice.between(0, most) {
            // Clustering columns are few, and their indexes are the most intricate.
            let column = if self.dice.one_in(self.odds.clustering_index) {
                self.dice.choose(table.clustering_key.iter().copied())
            } else {
                self.dice.choose(table.ids())
            };
            let name = format!("{}_index{at}", table.name);
            let drawn = column
                .and_then(|column| index(&mut self.dice, table, column, name, self.features, &self.odds));
            table.indexes.extend(drawn);
        }
    }

    /// Makes the last regular column a vector that can be searched, unless it has an index already.
    fn add_vector_index(&mut self, table: &mut Table) {
        let Some(column) = table.with_role(Role::Regular).last().filter(|&id| !table.is_indexed(id)) else {
            return;
        };
        let ty = Type::Vector(Type::Native(Native::Float).into(), self.dice.between(2, 4));
        table[column] = Column::new("embedding", ty, Role::Regular);
        let name = format!("{}_nearest", table.name);
        table.indexes.push(Index { name, column, target: IndexTarget::Full, kind: IndexKind::Sai });
    }

    fn view(&mut self, table: &Table, at: usize) -> View {
        let candidates =
            table.with_role(Role::Regular).filter(|&id| !table[id].multi_cell && table[id].ty.is_ordered());
        let mut extra = self.dice.choose(candidates);
        if extra.is_some() && self.dice.one_in(self.odds.view_of_key_alone) {
            extra = None;
        }
        let mut key: Vec<_> = extra.into_iter().chain(table.primary_key()).collect();
        if extra.is_none() || self.dice.one_in(self.odds.shuffled_view_key) {
            self.dice.shuffle(&mut key);
        }
        let clustering_key = key.split_off(self.dice.between(1, key.len().min(2)));
        let synchronous = self.chance(Feature::SynchronousUpdates, self.odds.synchronous);
        View { synchronous, ..View::new(format!("{}_view{at}", table.name), key, clustering_key) }
    }

    pub fn key_type(&mut self) -> Type {
        if self.chance(Feature::RichSchemas, self.odds.composite_key) {
            self.composite(1, true)
        } else {
            self.native(true)
        }
    }

    fn native(&mut self, ordered: bool) -> Type {
        let native = if self.dice.one_in(self.odds.favourite_type) {
            self.dice.pick(&self.favourites)
        } else {
            any_native(&mut self.dice)
        };
        Type::Native(if ordered && native == Native::Duration { Native::Int } else { native })
    }

    fn element(&mut self, depth: usize, ordered: bool) -> Type {
        if depth > 0 && self.dice.one_in(self.odds.nested_type) {
            self.composite(depth - 1, ordered)
        } else {
            self.native(ordered)
        }
    }

    fn composite(&mut self, depth: usize, ordered: bool) -> Type {
        if self.chance(Feature::Vectors, self.odds.vector) {
            let element = if self.dice.one_in(self.odds.float_vector) {
                Type::Native(Native::Float)
            } else {
                self.element(depth, ordered)
            };
            return Type::Vector(element.into(), self.dice.between(1, 3));
        }
        match self.dice.below(9) {
            0 | 1 => Type::List(self.element(depth, ordered).into()),
            2 | 3 => Type::Set(self.element(depth, true).into()),
            4 | 5 => Type::Map(self.element(depth, true).into(), self.element(depth, ordered).into()),
            6 => Type::Tuple((0..self.dice.between(1, 3)).map(|_| self.element(depth, ordered)).collect()),
            _ => self.udt(depth, ordered),
        }
    }

    fn udt(&mut self, depth: usize, ordered: bool) -> Type {
        let earlier = self.dice.choose(self.udts.iter()).cloned().map(Type::Udt);
        if let Some(earlier) = earlier.filter(|ty| {
            depth > 0 && (!ordered || ty.is_ordered()) && self.dice.one_in(self.odds.earlier_udt)
        }) {
            return earlier;
        }
        let prefix = if self.chance(Feature::RichSchemas, self.odds.capital_fields) { "Field" } else { "f" };
        let fields = (0..self.dice.between(1, 4))
            .map(|at| Field { name: format!("{prefix}{at}"), ty: self.element(depth, ordered) });
        let fields = fields.collect();
        let udt = Arc::new(Udt { name: format!("udt{}", self.udts.len()), fields });
        self.udts.push(udt.clone());
        Type::Udt(udt)
    }
}

#[cfg(test)]
pub mod tests {
    use super::super::yaml;
    use super::*;
    use crate::features::Level;
    use crate::generate::Profile;

    pub fn limits() -> Limits {
        Limits { tables: 2, partition_keys: 1..=3, clustering_keys: 0..=3, columns: 1..=8 }
    }

    #[test]
    fn sai_is_drawn_only_on_the_parts_of_a_map_that_hold_no_blob() {
        use IndexTarget::{Entries, Keys, Values};
        for (ty, allowed) in [
            ("map<blob, int>", &[Values][..]),
            ("map<int, blob>", &[Keys]),
            ("map<int, frozen<list<blob>>>", &[Keys, Values, Entries]),
        ] {
            let table = format!("t: {{partition_key: {{pk: int}}, columns: {{m: '{ty}'}}}}");
            let table = &Schema::parse(&format!("keyspace: k\ntables:\n  {table}")).unwrap().tables[0];
            let (column, features) = (table.with_role(Role::Regular).next().unwrap(), Level::All.features());
            let draw = |seed| {
                index(&mut Dice::new(&[seed]), table, column, "i".into(), features, &Profile::LATEST.schema)
            };
            let drawn: Vec<_> = (0..100).filter_map(draw).filter(|own| own.kind == IndexKind::Sai).collect();
            for target in [Keys, Values, Entries] {
                let is_drawn = drawn.iter().any(|own| own.target == target);
                assert_eq!(is_drawn, allowed.contains(&target), "{target} of {ty}");
            }
        }
    }

    #[test]
    fn every_schema_is_valid_within_its_limits_and_survives_yaml() {
        for seed in 0..300 {
            let schema = draw(seed, &limits(), Level::All.features(), Profile::LATEST.schema);
            assert_eq!(Schema::parse(&yaml::write(&schema).unwrap()).unwrap(), schema, "seed {seed}");
            for table in &schema.tables {
                assert!(limits().partition_keys.contains(&table.partition_key.len()));
                assert!(limits().clustering_keys.contains(&table.clustering_key.len()));
                assert!(limits().columns.contains(&(table.columns.len() - table.primary_key().count())));
            }
        }
    }
}
