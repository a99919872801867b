//! Reads YAML and JSON within limits, and finds the line of a mistake in them.

use std::fmt;

use anyhow::{Error, Result, anyhow, ensure};
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor,
};

use super::input::suggestion;
use super::limits::{MAX_DOCUMENT_DEPTH, MAX_DOCUMENT_VALUES, MAX_FILE_BYTES};

#[derive(Clone, Copy)]
pub enum Syntax {
    Yaml,
    Json,
}

/// An error's context that also says where in the document it is. The outermost one counts.
#[derive(Debug)]
pub struct Spot {
    label: String,
    /// Keys, and positions in lists.
    path: Vec<String>,
}

impl Spot {
    pub fn new<S: ToString>(label: impl Into<String>, path: impl IntoIterator<Item = S>) -> Self {
        Spot { label: label.into(), path: path.into_iter().map(|step| step.to_string()).collect() }
    }
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}

impl Syntax {
    pub fn read<T: DeserializeOwned>(self, text: &str) -> Result<T> {
        let gauge = Gauge { used: &mut Used::default(), depth: 0 };
        match self {
            Syntax::Yaml => {
                check_brackets(text)?;
                gauge
                    .deserialize(serde_yaml::Deserializer::from_str(text))
                    .map_err(|error| blame_tab(text, error))?;
                serde_yaml::from_str(text).map_err(with_suggestion)
            }
            Syntax::Json => {
                gauge.deserialize(&mut serde_json::Deserializer::from_str(text))?;
                serde_json::from_str(text).map_err(with_suggestion)
            }
        }
    }

    /// Puts the line before an error that has a [`Spot`].
    pub fn locate(self, text: &str, error: Error) -> Error {
        match error.downcast_ref::<Spot>().and_then(|spot| self.line(text, &spot.path)) {
            Some(line) => error.context(format!("line {line}")),
            None => error,
        }
    }

    pub fn line_of(self, text: &str, path: &[&str]) -> Option<usize> {
        self.line(text, &Spot::new("", path).path)
    }

    /// The parsers tell a place only in an error, so this reads the text again and fails at `path`.
    fn line(self, text: &str, path: &[String]) -> Option<usize> {
        match self {
            Syntax::Yaml => Some(
                Seeker(path).deserialize(serde_yaml::Deserializer::from_str(text)).err()?.location()?.line(),
            ),
            Syntax::Json => {
                Some(Seeker(path).deserialize(&mut serde_json::Deserializer::from_str(text)).err()?.line())
            }
        }
    }
}

/// The scanner calls it a "character that cannot start any token".
fn blame_tab(text: &str, error: serde_yaml::Error) -> Error {
    let number = error.location().map_or(0, |place| place.line());
    match text.lines().nth(number.wrapping_sub(1)) {
        Some(line) if line.trim_start_matches(' ').starts_with('\t') => {
            anyhow!("line {number}: it is indented with a tab, and YAML takes only spaces")
        }
        _ => error.into(),
    }
}

/// serde says "unknown field `a`, expected one of `b`, `c`".
fn with_suggestion(error: impl fmt::Display) -> Error {
    let message = error.to_string();
    let mut words =
        message.split_once("unknown field ").map_or("", |parts| parts.1).split('`').skip(1).step_by(2);
    let advice = words.next().map(|word| suggestion(word, words)).unwrap_or_default();
    anyhow!("{message}{advice}")
}

/// The YAML scanner's time grows with the square of the depth, and it scans everything before it is asked.
fn check_brackets(text: &str) -> Result<()> {
    let mut depth = 0_usize;
    for (number, line) in text.lines().enumerate() {
        let (mut quote, mut previous) = (None, ' ');
        for c in line.chars() {
            match (quote, c) {
                (Some(open), _) if c == open => quote = None,
                (Some(_), _) => {}
                (None, '#') if previous.is_whitespace() => break,
                (None, '\'' | '"') if !previous.is_alphanumeric() => quote = Some(c),
                (None, '[' | '{') => depth += 1,
                (None, ']' | '}') => depth = depth.saturating_sub(1),
                (None, _) => {}
            }
            ensure!(depth <= MAX_DOCUMENT_DEPTH, "line {}: {}", number + 1, too_deep());
            previous = c;
        }
    }
    Ok(())
}

fn too_deep() -> String {
    format!("lists and maps nest more than {MAX_DOCUMENT_DEPTH} deep")
}

#[derive(Default)]
struct Used {
    values: usize,
    bytes: usize,
}

/// Walks a document, aliases and all, keeping nothing, and stops at the first limit.
struct Gauge<'a> {
    used: &'a mut Used,
    depth: usize,
}

impl Gauge<'_> {
    fn inner(&mut self) -> Gauge<'_> {
        Gauge { used: self.used, depth: self.depth + 1 }
    }

    fn count<E: de::Error>(&mut self, bytes: usize) -> Result<(), E> {
        self.used.values += 1;
        self.used.bytes += bytes;
        let excess = match () {
            () if self.depth > MAX_DOCUMENT_DEPTH => too_deep(),
            () if self.used.values > MAX_DOCUMENT_VALUES => {
                format!("there are more than {MAX_DOCUMENT_VALUES} values, counting those of aliases")
            }
            () if self.used.bytes > MAX_FILE_BYTES => {
                format!("there is more than {} MiB of text, counting that of aliases", MAX_FILE_BYTES >> 20)
            }
            () => return Ok(()),
        };
        Err(E::custom(excess))
    }
}

impl<'de> DeserializeSeed<'de> for Gauge<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! count_scalars {
    ($($method:ident($($ty:ty)?)),*) => {$(
        fn $method<E: de::Error>(mut self $(, _: $ty)?) -> Result<(), E> {
            self.count(0)
        }
    )*};
}

impl<'de> Visitor<'de> for Gauge<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value without a tag")
    }

    count_scalars!(
        visit_unit(),
        visit_none(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_i128(i128),
        visit_u128(u128),
        visit_f64(f64)
    );

    fn visit_str<E: de::Error>(mut self, text: &str) -> Result<(), E> {
        self.count(text.len())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        self.count(0)?;
        while list.next_element_seed(self.inner())?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        self.count(0)?;
        while map.next_key_seed(self.inner())?.is_some() {
            map.next_value_seed(self.inner())?;
        }
        Ok(())
    }
}

/// Fails at the end of its path, or at a scalar on the way.
struct Seeker<'a>(&'a [String]);

/// Says whether a key is the path's next step, and fails if it is also the last.
struct Step<'a>(&'a [String]);

impl<'de> DeserializeSeed<'de> for Seeker<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seeker<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or a map")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let (step, rest) = self.0.split_first().ok_or_else(|| de::Error::custom("here"))?;
        for _ in 0..step.parse().unwrap_or(0) {
            list.next_element::<IgnoredAny>()?;
        }
        list.next_element_seed(Seeker(rest)).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let (_, rest) = self.0.split_first().ok_or_else(|| de::Error::custom("here"))?;
        while let Some(is_on_path) = map.next_key_seed(Step(self.0))? {
            if is_on_path {
                map.next_value_seed(Seeker(rest))?
            } else {
                map.next_value::<IgnoredAny>().map(drop)?
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Step<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Step<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        match self.0 {
            [last] if last == key => Err(E::custom("here")),
            path => Ok(path.first().is_some_and(|step| step == key)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_its_line_in_both_syntaxes() {
        let text = "{\"b\": {\"c\": 1},\n\"a\": [{\"c\": 2},\n{\"d\": 3,\n\n\"c\":\n4}]}";
        for syntax in [Syntax::Yaml, Syntax::Json] {
            let line = |path: &[&str]| syntax.line_of(text, path);
            assert_eq!([line(&["b", "c"]), line(&["a", "1", "c"]), line(&["z"])], [Some(1), Some(5), None]);
        }
    }

    #[test]
    fn a_tab_is_named() {
        let error = Syntax::Yaml.read::<serde_yaml::Value>("a:\n\tb: 1").unwrap_err();
        assert!(error.to_string().starts_with("line 2: it is indented with a tab"), "{error}");
    }

    #[test]
    fn brackets_in_quotes_and_comments_do_not_count() {
        let many = "[".repeat(100);
        assert!(check_brackets(&format!("a: '{many}' # {many}\nb: \"{many}\"")).is_ok());
        assert!(check_brackets(&"[ ']', ".repeat(100)).is_err());
    }
}
