//! Reads a type as CQL spells it, such as `map<text, frozen<set<int>>>`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use strum::VariantArray;

use super::input::suggestion;
use super::limits::MAX_NESTING;
use crate::cql::{Native, Type, Udt};

/// User types, by the name that a file calls them.
pub type Udts = BTreeMap<String, Arc<Udt>>;

pub const CONSTRUCTORS: [&str; 6] = ["frozen", "list", "set", "map", "tuple", "vector"];

/// The type, and whether it was written as frozen.
pub fn parse(text: &str, udts: &Udts) -> Result<(Type, bool)> {
    let mut parser = Parser { rest: text, udts };
    let parsed = parser.ty(false, 0)?;
    ensure!(parser.rest.trim().is_empty(), "unexpected `{}` after the type", parser.rest.trim());
    Ok(parsed)
}

struct Parser<'a> {
    rest: &'a str,
    udts: &'a Udts,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: char) -> Result<()> {
        ensure!(self.eat(symbol), "expected `{symbol}` at `{}`", self.rest.trim());
        Ok(())
    }

    fn word(&mut self) -> Result<&'a str> {
        let text = self.rest.trim_start();
        let (word, rest) =
            text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
        ensure!(!word.is_empty(), "expected a type at `{text}`");
        self.rest = rest;
        Ok(word)
    }

    /// Reads what follows an opening quote. A doubled quote stands for itself.
    fn quoted_name(&mut self) -> Result<String> {
        let mut name = String::new();
        loop {
            let (part, rest) = self.rest.split_once('"').context("a quote is never closed")?;
            name += part;
            self.rest = rest.strip_prefix('"').unwrap_or(rest);
            if !rest.starts_with('"') {
                return Ok(name);
            }
            name.push('"');
        }
    }

    fn ty(&mut self, within_frozen: bool, depth: usize) -> Result<(Type, bool)> {
        ensure!(depth <= 2 * MAX_NESTING, "types nest more than {MAX_NESTING} deep");
        if self.eat('"') {
            let name = self.quoted_name()?;
            return Ok((self.named(&name)?, false));
        }
        let word = self.word()?;
        if !self.eat('<') {
            return Ok((self.named(word)?, false));
        }
        let constructor = word.to_lowercase();
        ensure!(
            CONSTRUCTORS.contains(&constructor.as_str()),
            "unknown type `{word}`{}",
            suggestion(word, CONSTRUCTORS)
        );
        let freezes = within_frozen || matches!(constructor.as_str(), "frozen" | "tuple" | "vector");
        let first = self.nested(freezes, depth)?;
        let ty = match constructor.as_str() {
            "frozen" if matches!(first, Type::Native(_)) => bail!("`{first}` cannot be frozen"),
            "frozen" => first,
            "list" => Type::List(first.into()),
            "set" => Type::Set(first.into()),
            "map" => {
                self.expect(',')?;
                Type::Map(first.into(), self.nested(freezes, depth)?.into())
            }
            "vector" => {
                self.expect(',')?;
                Type::Vector(first.into(), self.word()?.parse().context("a vector's size is a whole number")?)
            }
            _ => {
                let mut fields = vec![first];
                while self.eat(',') {
                    fields.push(self.nested(freezes, depth)?);
                }
                Type::Tuple(fields)
            }
        };
        self.expect('>')?;
        Ok((ty, constructor == "frozen"))
    }

    fn nested(&mut self, within_frozen: bool, depth: usize) -> Result<Type> {
        let (ty, frozen) = self.ty(within_frozen, depth + 1)?;
        ensure!(
            within_frozen || frozen || !ty.can_freeze(),
            "inside a collection, `{ty}` must be `frozen<{ty}>`"
        );
        Ok(ty)
    }

    fn named(&self, word: &str) -> Result<Type> {
        let in_any_case = || self.udts.iter().find(|udt| udt.0.eq_ignore_ascii_case(word)).map(|udt| udt.1);
        if let Ok(native) = word.parse() {
            return Ok(Type::Native(native));
        }
        if let Some(udt) = self.udts.get(word).or_else(in_any_case) {
            return Ok(Type::Udt(udt.clone()));
        }
        ensure!(
            !CONSTRUCTORS.contains(&word.to_lowercase().as_str()),
            "`{word}` needs its element types: `{word}<...>`"
        );
        let natives = Native::VARIANTS.iter().map(Native::to_string);
        let advice = suggestion(word, natives.chain(["varchar".to_owned()]).chain(self.udts.keys().cloned()));
        ensure!(advice.is_empty(), "unknown type `{word}`{advice}");
        bail!("unknown type `{word}`; a user type needs its definition, which DESCRIBE KEYSPACE prints")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::seeded;
    use proptest::prelude::*;

    #[test]
    fn reads_nested_types_in_any_case() {
        let (ty, frozen) = parse("MAP<VarChar,frozen<list<set<int>>>>", &Udts::new()).unwrap();
        assert_eq!((ty.to_string().as_str(), frozen), ("map<text, frozen<list<frozen<set<int>>>>>", false));
    }

    #[test]
    fn names_the_cause() {
        let error = |text: &str| parse(text, &Udts::new()).unwrap_err().to_string();
        assert_eq!(error("txet"), "unknown type `txet`; did you mean `text`?");
        assert_eq!(error("list<set<int>>"), "inside a collection, `set<int>` must be `frozen<set<int>>`");
        assert!(error(&"frozen<".repeat(10_000)).contains("nest more than"));
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn what_parses_prints_as_itself(text in "((frozen|list|set|tuple|map)<){0,3}(int|é|text)(, ?(int|2))?>{0,3}") {
            if let Ok((ty, _)) = parse(&text, &Udts::new()) {
                prop_assert_eq!(parse(&ty.to_string(), &Udts::new()).unwrap().0, ty);
            }
        }
    }
}
