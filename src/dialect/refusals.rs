//! Where a server departs from a rule of `cql::forbidden` by design, and the limits that it takes.

use super::Dialect;
use super::Product::{self, *};
use crate::cql::Ttl;
use crate::cql::forbidden::{Class, Rule};

/// The server refuses such a statement, in this class.
const OTHER_CLASSES: &[(Product, &str, Class)] = &[
    (Cassandra, "create_long_table_name", Class::Config),
    (Cassandra, "create_odd_table_name", Class::Config),
    (Cassandra, "add_counter_beside_other", Class::Config),
    (Cassandra, "assign_column_twice", Class::Syntax),
    (Scylla, "drop_unknown_view", Class::Config),
    (Scylla, "create_counter_beside_other", Class::Config),
    (Scylla, "add_counter_beside_other", Class::Config),
];

/// The server gives such a statement a meaning.
const NOT_RULES: &[(Product, &str)] = &[
    // A comparison with null is false, as in SQL.
    (Scylla, "read_null_key"),
];

/// Cassandra keeps the second at which a cell expires in a signed 32-bit number, unless a setting says otherwise.
const CASSANDRA_LAST_EXPIRY: u64 = i32::MAX as u64;
/// So that a finding can be replayed for a time.
const EXPIRY_MARGIN: u64 = 90 * 86_400;

impl Dialect {
    /// The class in which this server must refuse a statement that breaks the rule. `None` if it has no such rule.
    pub fn refusal_class(&self, rule: &Rule) -> Option<Class> {
        if NOT_RULES.contains(&(self.product, rule.name)) {
            return None;
        }
        let own = OTHER_CLASSES.iter().find(|own| (own.0, own.1) == (self.product, rule.name));
        Some(own.map_or(rule.class, |own| own.2))
    }

    /// In bytes, for a key of one column. ScyllaDB counts the two bytes of its length too.
    pub fn longest_key(&self) -> usize {
        usize::from(u16::MAX) - if self.is_scylla() { 2 } else { 0 }
    }

    /// `now` is in seconds since 1970.
    pub fn longest_ttl(&self, now: u64) -> Ttl {
        let left = CASSANDRA_LAST_EXPIRY.saturating_sub(now + EXPIRY_MARGIN) as u32;
        if self.is_scylla() { Ttl::LONGEST } else { Ttl(left.min(Ttl::LONGEST.0)) }
    }

    /// ScyllaDB refuses one that is more than three days ahead, unless a setting says otherwise.
    pub fn takes_any_timestamp(&self) -> bool {
        !self.is_scylla()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_departure_names_a_rule_and_differs_from_it() {
        for &(_, name, class) in OTHER_CLASSES {
            assert!(Rule::named(name).is_some_and(|rule| rule.class != class), "{name}");
        }
        assert_eq!(NOT_RULES.iter().find(|own| Rule::named(own.1).is_none()), None);
    }
}
