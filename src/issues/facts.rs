//! A description of one column, such as `desc+type=map`, and of a relation on it, such as `slice+clustering`.

use std::str::FromStr;

use anyhow::{Context, Result, ensure};

use crate::cql::{Column, IndexKind, Native, Order, Predicate, Role, Table, Type};

/// All of them must hold.
pub struct Facts {
    of_column: Vec<ColumnFact>,
    of_relation: Vec<Relation>,
}

#[derive(Clone, Copy, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum ColumnFact {
    Any,
    /// Of the partition key.
    Key,
    Clustering,
    Static,
    Regular,
    Desc,
    Frozen,
    MultiCell,
    SingleCell,
    Indexed,
    Sai,
    NoSai,

    /// It has an index that is not SAI.
    Index,
    #[strum(disabled)]
    Is(Shape),
    /// Its type is or contains this one.
    #[strum(disabled)]
    Holds(Shape),
}

#[derive(Clone, Copy, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum Shape {
    List,
    Set,
    Map,
    Collection,
    Tuple,
    Udt,
    Vector,
    #[strum(disabled)]
    Native(Native),
}

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum Relation {
    /// `=` or a bound, on one column.
    Comparison,
    Slice,
    TupleBound,
    /// Any relation on a tuple of columns.
    MultiColumn,
    In,
    NotIn,
    /// `NOT CONTAINS` or `NOT CONTAINS KEY`.
    NonMembership,
    /// `CONTAINS` or `CONTAINS KEY`.
    Membership,
    /// `!=`, `NOT IN` or `NOT CONTAINS`.
    Negation,
    /// It compares with an empty value.
    Empty,
}

impl Shape {
    fn named(word: &str) -> Option<Shape> {
        word.parse().ok().or_else(|| word.parse().ok().map(Shape::Native))
    }

    fn fits(self, ty: &Type) -> bool {
        match self {
            Shape::List => matches!(ty, Type::List(_)),
            Shape::Set => matches!(ty, Type::Set(_)),
            Shape::Map => matches!(ty, Type::Map(..)),
            Shape::Collection => ty.is_collection(),
            Shape::Tuple => matches!(ty, Type::Tuple(_)),
            Shape::Udt => matches!(ty, Type::Udt(_)),
            Shape::Vector => matches!(ty, Type::Vector(..)),
            Shape::Native(native) => ty.is(native),
        }
    }
}

impl ColumnFact {
    fn named(word: &str) -> Option<ColumnFact> {
        match word.strip_prefix("type=") {
            Some(shape) => Shape::named(shape).map(ColumnFact::Is),
            None => word.parse().ok().or_else(|| Shape::named(word).map(ColumnFact::Holds)),
        }
    }

    fn fits(self, table: &Table, column: &Column) -> bool {
        let mut indexes = table.indexes.iter().filter(|index| table[index.column].name == column.name);
        match self {
            ColumnFact::Any => true,
            ColumnFact::Key => column.role == Role::Partition,
            ColumnFact::Clustering => column.is_clustering(),
            ColumnFact::Static => column.role == Role::Static,
            ColumnFact::Regular => column.role == Role::Regular,
            ColumnFact::Desc => column.order() == Order::Desc,
            ColumnFact::Frozen => column.ty.can_freeze() && !column.multi_cell,
            ColumnFact::MultiCell => column.multi_cell,
            ColumnFact::SingleCell => !column.multi_cell,
            ColumnFact::Indexed => !column.dropped && indexes.next().is_some(),
            ColumnFact::Sai => !column.dropped && indexes.any(|index| index.kind == IndexKind::Sai),
            ColumnFact::NoSai => indexes.all(|index| index.kind != IndexKind::Sai),
            ColumnFact::Index => !column.dropped && indexes.any(|index| index.kind != IndexKind::Sai),
            ColumnFact::Is(shape) => shape.fits(&column.ty),
            ColumnFact::Holds(shape) => column.ty.any(&|ty| shape.fits(ty)),
        }
    }
}

impl Relation {
    fn fits(self, predicate: &Predicate) -> bool {
        match self {
            Relation::Slice => predicate.is_slice(),
            Relation::TupleBound => matches!(predicate, Predicate::Tuple(..)),
            Relation::Comparison => matches!(predicate, Predicate::Compare(..)) && !predicate.is_negation(),
            Relation::MultiColumn => {
                matches!(predicate, Predicate::Tuple(..) | Predicate::TupleIn(..) | Predicate::TupleNotIn(..))
            }
            Relation::NotIn => matches!(predicate, Predicate::NotIn(..)),
            Relation::NonMembership => {
                matches!(predicate, Predicate::NotContains(..) | Predicate::NotContainsKey(..))
            }
            Relation::In => matches!(predicate, Predicate::In(..)),
            Relation::Membership => matches!(predicate, Predicate::Contains(..) | Predicate::ContainsKey(..)),
            Relation::Negation => predicate.is_negation(),
            Relation::Empty => matches!(predicate, Predicate::Compare(_, _, value) if value.is_empty()),
        }
    }
}

impl Facts {
    /// For a place that has a column and no relation.
    pub fn of_column(text: &str) -> Result<Facts> {
        let facts: Facts = text.parse()?;
        ensure!(facts.of_relation.is_empty(), "only `where:` and `if:` can describe a relation");
        Ok(facts)
    }

    pub fn fit(&self, table: &Table, column: &Column) -> bool {
        self.of_column.iter().all(|fact| fact.fits(table, column))
    }

    pub fn fit_relation(&self, table: &Table, predicate: &Predicate) -> bool {
        self.of_relation.iter().all(|relation| relation.fits(predicate))
            && predicate.columns().iter().any(|&id| self.fit(table, &table[id]))
    }

    /// Whether the table has such a column, on which such a relation can stand.
    pub fn are_in(&self, table: &Table) -> bool {
        let takes = |relation: &Relation, column: &Column| match relation {
            Relation::Membership | Relation::NonMembership => column.ty.is_collection(),
            Relation::TupleBound | Relation::MultiColumn => column.is_clustering(),
            Relation::Comparison
            | Relation::NotIn
            | Relation::Slice
            | Relation::In
            | Relation::Negation
            | Relation::Empty => true,
        };
        let takes_all = |column| self.of_relation.iter().all(|relation| takes(relation, column));
        table.columns.iter().any(|column| self.fit(table, column) && takes_all(column))
    }
}

impl FromStr for Facts {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut facts = Facts { of_column: Vec::new(), of_relation: Vec::new() };
        for word in text.split('+') {
            match word.parse() {
                Ok(relation) => facts.of_relation.push(relation),
                Err(_) => facts.of_column.push(
                    ColumnFact::named(word).with_context(|| format!("`{word}` is no fact about a column"))?,
                ),
            }
        }
        Ok(facts)
    }
}
