//! Reads YAML with each scalar as it was written. Otherwise 5.10 would become 5.1, and the password 1e3 a thousand.

use std::fmt;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_yaml::{Mapping, Value};

/// `parsed` is what the text gives in the usual way.
pub fn as_written(text: &str, parsed: &Value) -> serde_yaml::Result<Value> {
    Like(parsed).deserialize(serde_yaml::Deserializer::from_str(text))
}

struct Like<'a>(&'a Value);

impl<'de> DeserializeSeed<'de> for Like<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Value, D::Error> {
        match self.0 {
            Value::Mapping(_) => source.deserialize_map(self),
            Value::Sequence(_) => source.deserialize_seq(self),
            Value::Null => IgnoredAny::deserialize(source).map(|_| Value::Null),
            Value::Tagged(_) => Err(Error::custom("a value that starts with `!` needs quotes")),
            _ => String::deserialize(source).map(Value::String),
        }
    }
}

impl<'de> Visitor<'de> for Like<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or a map")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut all = Vec::new();
        for element in self.0.as_sequence().into_iter().flatten() {
            all.extend(source.next_element_seed(Like(element))?);
        }
        Ok(all.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut all = Mapping::new();
        for (key, value) in self.0.as_mapping().into_iter().flatten() {
            all.extend(source.next_entry_seed(Like(key), Like(value))?);
        }
        Ok(all.into())
    }
}
