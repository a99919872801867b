//! What statements need to know of a table.

use std::collections::BTreeMap;
use std::ops;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{ColumnId, Constraint, Literal, Name, Native, Predicate, Type, Udt, Value};

/// The `gc_grace_seconds` under which tombstones are purged. Every write reaches every replica well within it.
pub const SHORT_GRACE: u32 = 10;

/// The values of a partition key or a clustering key.
pub type Key = SmallVec<[Value; 2]>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    pub partition_key: Vec<ColumnId>,
    pub clustering_key: Vec<ColumnId>,
    pub indexes: Vec<Index>,
    pub views: Vec<View>,
    /// Each option's value is CQL text.
    pub options: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Creation::is_direct")]
    pub creation: Creation,
}

/// How a table comes to be. It must behave the same whichever way that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Creation {
    #[default]
    Direct,
    /// By `CREATE TABLE ... LIKE`, from an original that stays empty.
    Like,
    LikeWithIndexes,
}

impl Creation {
    pub fn is_direct(&self) -> bool {
        *self == Creation::Direct
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    #[serde(rename = "type")]
    pub ty: Type,
    pub role: Role,
    /// A collection or UDT that is not frozen: each element is a cell of its own.
    pub multi_cell: bool,
    pub dropped: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<Constraint>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Partition,
    Clustering(Order),
    Static,
    Regular,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Order {
    Asc,
    Desc,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Index {
    pub name: String,
    pub column: ColumnId,
    pub target: IndexTarget,
    pub kind: IndexKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum IndexTarget {
    /// The whole value: a scalar, or a frozen collection.
    Full,
    Keys,
    Values,
    Entries,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IndexKind {
    /// What `CREATE INDEX` gives: local to a node in Cassandra, and global in ScyllaDB.
    #[default]
    Legacy,
    Sai,
    /// ScyllaDB's index within each partition.
    Local,
    /// ScyllaDB's global index, with `synchronous_updates`.
    Synchronous,
}

/// A materialized view: the table's rows under another primary key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    pub name: String,
    pub partition_key: Vec<ColumnId>,
    pub clustering_key: Vec<ColumnId>,
    /// The columns that it has beside its key. With `None` it has all, and gains those that are added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selected: Option<Vec<ColumnId>>,
    /// Restrictions of its key columns. The view has only the rows that meet them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub filter: Vec<Predicate>,
    /// ScyllaDB's `synchronous_updates`.
    #[serde(default, skip_serializing_if = "ops::Not::not")]
    pub synchronous: bool,
}

impl View {
    pub fn new(name: String, partition_key: Vec<ColumnId>, clustering_key: Vec<ColumnId>) -> Self {
        View { name, partition_key, clustering_key, selected: None, filter: Vec::new(), synchronous: false }
    }

    pub fn primary_key(&self) -> impl Iterator<Item = ColumnId> + Clone {
        self.partition_key.iter().chain(&self.clustering_key).copied()
    }

    /// The columns that its definition names.
    pub fn named(&self) -> impl Iterator<Item = ColumnId> {
        let restricted = self.filter.iter().flat_map(Predicate::columns);
        self.primary_key().chain(self.selected.iter().flatten().chain(restricted).copied())
    }

    pub fn has(&self, column: ColumnId) -> bool {
        self.selected.is_none() || self.named().any(|id| id == column)
    }
}

impl Order {
    pub fn reversed(self) -> Order {
        if self == Order::Asc { Order::Desc } else { Order::Asc }
    }
}

impl Column {
    /// A column that is frozen only where its role demands it.
    pub fn new(name: impl Into<String>, ty: Type, role: Role) -> Self {
        let multi_cell = ty.can_freeze() && matches!(role, Role::Static | Role::Regular);
        Column { name: name.into(), ty, role, multi_cell, dropped: false, constraints: Vec::new() }
    }

    pub fn is_key(&self) -> bool {
        matches!(self.role, Role::Partition | Role::Clustering(_))
    }

    pub fn is_clustering(&self) -> bool {
        matches!(self.role, Role::Clustering(_))
    }

    pub fn order(&self) -> Order {
        if let Role::Clustering(order) = self.role { order } else { Order::Asc }
    }

    pub fn is_multi_cell_list(&self) -> bool {
        self.multi_cell && matches!(self.ty, Type::List(_))
    }

    pub fn type_name(&self) -> String {
        if self.multi_cell { self.ty.to_string() } else { self.ty.frozen() }
    }
}

impl Table {
    /// A table whose keys are its key columns in the order given.
    pub fn new(name: impl Into<String>, columns: Vec<Column>) -> Self {
        let ids = |test: fn(&Column) -> bool| {
            (0..columns.len()).filter(|&at| test(&columns[at])).map(ColumnId).collect()
        };
        Table {
            name: name.into(),
            partition_key: ids(|column| column.role == Role::Partition),
            clustering_key: ids(Column::is_clustering),
            columns,
            indexes: Vec::new(),
            views: Vec::new(),
            options: BTreeMap::new(),
            creation: Creation::Direct,
        }
    }

    /// The columns that exist now.
    pub fn ids(&self) -> impl Iterator<Item = ColumnId> + Clone {
        (0..self.columns.len()).map(ColumnId).filter(|&id| !self[id].dropped)
    }

    /// The columns that a read of this view can name, or with `None` a read of the table.
    pub fn ids_in(&self, view: Option<usize>) -> impl Iterator<Item = ColumnId> + Clone {
        let view = view.and_then(|view| self.views.get(view));
        self.ids().filter(move |&id| view.is_none_or(|view| view.has(id)))
    }

    /// The user types of its columns, each after those it depends on.
    pub fn udts(&self) -> Vec<Arc<Udt>> {
        let mut udts = Vec::new();
        self.ids().for_each(|id| self[id].ty.collect_udts(&mut udts));
        udts
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = ColumnId> + Clone {
        self.ids().filter(move |&id| self[id].role == role)
    }

    pub fn primary_key(&self) -> impl Iterator<Item = ColumnId> + Clone {
        self.partition_key.iter().chain(&self.clustering_key).copied()
    }

    pub fn find(&self, name: &str) -> Option<ColumnId> {
        self.ids().find(|&id| self[id].name == name)
    }

    /// The order in which `SELECT *` gives the columns.
    pub fn wildcard(&self) -> Vec<ColumnId> {
        let mut rest: Vec<_> = self.ids().filter(|&id| !self[id].is_key()).collect();
        rest.sort_by_key(|&id| (self[id].role != Role::Static, &self[id].name));
        self.primary_key().chain(rest).collect()
    }

    /// Whether it alone is the partition key of the table or of a view, which a server refuses to be empty.
    pub fn is_whole_partition_key(&self, column: ColumnId) -> bool {
        self.partition_key == [column] || self.views.iter().any(|view| view.partition_key == [column])
    }

    /// Whether it asks for Cassandra's row cache.
    pub fn caches_rows(&self) -> bool {
        self.option_entry("caching", "rows_per_partition")
            .is_some_and(|rows| !rows.eq_ignore_ascii_case("NONE"))
    }

    /// Whether its tombstones may go within a run.
    pub fn has_short_grace(&self) -> bool {
        self.numeric_option("gc_grace_seconds").is_some_and(|own| own <= SHORT_GRACE.into())
    }

    pub fn has_counters(&self) -> bool {
        self.columns.iter().any(|column| column.ty.is(Native::Counter))
    }

    pub fn has_constraints(&self) -> bool {
        self.columns.iter().any(|column| !column.constraints.is_empty())
    }

    pub fn indexes_on(&self, column: ColumnId) -> impl Iterator<Item = &Index> {
        self.indexes.iter().filter(move |index| index.column == column)
    }

    pub fn is_indexed(&self, column: ColumnId) -> bool {
        self.indexes_on(column).next().is_some()
    }

    pub fn numeric_option(&self, name: &str) -> Option<u64> {
        self.options.get(name)?.trim_matches('\'').parse().ok()
    }

    /// One entry of an option that is a map, without its quotes.
    pub fn option_entry(&self, name: &str, key: &str) -> Option<&str> {
        let (_, rest) = self.options.get(name)?.split_once(&format!("'{key}': "))?;
        Some(rest.split([',', '}']).next()?.trim_matches('\''))
    }

    /// Whether a tombstone may be gone so soon that an older write, arriving after it, would live.
    pub fn purges_at_once(&self) -> bool {
        matches!(self.option_entry("tombstone_gc", "mode"), Some("immediate" | "repair"))
    }

    pub fn has_no_read_repair(&self) -> bool {
        self.options.get("read_repair").is_some_and(|mode| mode.eq_ignore_ascii_case("'NONE'"))
    }

    /// A partition key as the condition that selects it.
    pub fn describe_key(&self, key: &[Value]) -> String {
        let pair = |(&id, value): (&ColumnId, &Value)| {
            format!("{} = {}", Name(&self[id].name), Literal(&self[id].ty, Some(value)))
        };
        self.partition_key.iter().zip(key).map(pair).collect::<Vec<_>>().join(" AND ")
    }
}

impl ops::Index<ColumnId> for Table {
    type Output = Column;

    fn index(&self, id: ColumnId) -> &Column {
        &self.columns[id.0]
    }
}

impl ops::IndexMut<ColumnId> for Table {
    fn index_mut(&mut self, id: ColumnId) -> &mut Column {
        &mut self.columns[id.0]
    }
}
