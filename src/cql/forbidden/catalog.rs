//! Every rule, by the name under which findings store it.

use serde::{Deserialize, Deserializer, Serializer, de};

use super::rule::Rule;
use super::{constraints, reads, schema, values, writes};

impl Rule {
    pub fn all() -> impl Iterator<Item = &'static Rule> + Clone {
        [writes::RULES, values::RULES, reads::RULES, schema::RULES, constraints::RULES].into_iter().flatten()
    }

    pub fn named(name: &str) -> Option<&'static Rule> {
        Rule::all().find(|rule| rule.name == name)
    }
}

pub fn serialize<S: Serializer>(rule: &Rule, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(rule.name)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<&'static Rule, D::Error> {
    let name = String::deserialize(deserializer)?;
    Rule::named(&name).ok_or_else(|| de::Error::custom(format!("this castor has no rule `{name}`")))
}
