//! What a column's constraints say together.

use std::fmt;

use super::{Column, Constraint, Literal, Name, Value, odd};

impl Column {
    /// Whether its constraints let this value be written.
    pub fn admits(&self, value: &[u8]) -> bool {
        self.constraints.iter().all(|own| !odd::is_empty(&self.ty, value) && own.admits(&self.ty, value))
    }

    /// Whether every `INSERT` and `UPDATE` must give it a value.
    pub fn is_required(&self) -> bool {
        self.constraints.contains(&Constraint::NotNull)
    }

    fn edges(&self) -> impl Iterator<Item = Value> {
        let native = self.ty.native();
        self.constraints
            .iter()
            .flat_map(move |own| native.map(|native| own.edges(native)).unwrap_or_default())
    }

    /// Values that only just meet its constraints. None is empty, so each can be a key.
    pub fn admitted_edges(&self) -> Vec<Value> {
        self.edges().filter(|value| !value.is_empty() && self.admits(value)).collect()
    }

    /// Values that only just break one.
    pub fn refused_edges(&self) -> Vec<Value> {
        self.edges().filter(|value| !self.admits(value)).collect()
    }

    /// What follows the type in its definition, if it has constraints.
    pub fn check_clause(&self) -> Option<String> {
        let each: Vec<_> = self.constraints.iter().map(|own| Shown(self, own).to_string()).collect();
        (!each.is_empty()).then(|| format!("CHECK {}", each.join(" AND ")))
    }
}

struct Shown<'a>(&'a Column, &'a Constraint);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Shown(column, constraint) = self;
        match constraint {
            Constraint::NotNull => f.write_str("NOT NULL"),
            Constraint::Json => f.write_str("JSON"),
            Constraint::Compare(operator, bound) => {
                write!(f, "{} {operator} {}", Name(&column.name), Literal(&column.ty, Some(bound)))
            }
            Constraint::Length(operator, bound) => write!(f, "LENGTH() {operator} {bound}"),
            Constraint::OctetLength(operator, bound) => write!(f, "OCTET_LENGTH() {operator} {bound}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::{Native, Operator, Role, Type};

    fn column(native: Native, constraints: Vec<Constraint>) -> Column {
        Column { constraints, ..Column::new("v", Type::Native(native), Role::Regular) }
    }

    #[test]
    fn the_edges_of_a_range_lie_on_both_of_its_sides() {
        let bound = |operator, number| Constraint::Compare(operator, Value::int(number));
        let column = column(Native::Int, vec![bound(Operator::Gt, 0), bound(Operator::Le, 1)]);
        assert_eq!(column.admitted_edges(), [1, 1].map(Value::int));
        assert_eq!(column.refused_edges(), [-2, -1, 0, 2, -1, 0, 2, 3].map(Value::int));
        assert_eq!(column.check_clause().unwrap(), "CHECK v > 0 AND v <= 1");
    }

    #[test]
    fn length_counts_code_units_and_octet_length_bytes() {
        let admitted = |constraint| {
            let column = column(Native::Text, vec![constraint]);
            ["ab", "éé", "🦫", "a🦫"].map(|text| column.admits(text.as_bytes()))
        };
        assert_eq!(admitted(Constraint::Length(Operator::Eq, 2)), [true, true, true, false]);
        assert_eq!(admitted(Constraint::OctetLength(Operator::Eq, 2)), [true, false, false, false]);
    }

    #[test]
    fn a_number_of_no_bytes_meets_no_constraint_and_an_empty_string_is_not_null() {
        let admits_nothing = |native| column(native, vec![Constraint::NotNull]).admits(&[]);
        assert_eq!([Native::Int, Native::Text].map(admits_nothing), [false, true]);
    }
}
