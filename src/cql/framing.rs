//! The protocol's options for one request. None of them changes what a statement does.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Framing {
    /// The markers have names, and the values come with those names, from the last to the first.
    pub named_values: bool,
    pub traced: bool,
    /// The pages come with no metadata, and that of the answer to `PREPARE` stands for it.
    pub skips_metadata: bool,
}

impl Framing {
    pub fn is_plain(&self) -> bool {
        *self == Framing::default()
    }

    /// For a script, since cqlsh cannot send most of them.
    pub fn in_words(self) -> Option<String> {
        let options = [
            (self.named_values, "its values bound by name, from the last to the first"),
            (self.traced, "tracing on"),
            (self.skips_metadata, "the flag that skips result metadata"),
        ];
        let chosen: Vec<_> = options.into_iter().filter(|option| option.0).map(|option| option.1).collect();
        (!chosen.is_empty()).then(|| format!("prepared, and sent with {}", chosen.join(" and ")))
    }
}

pub fn marker_name(position: usize) -> String {
    format!("v{position}")
}

/// The text with each `?` replaced by what `marker` gives for its position. One inside quotes is no marker.
pub fn replace_markers(text: &str, marker: impl Fn(usize) -> String) -> String {
    let (mut out, mut quote, mut position) = (String::with_capacity(text.len()), None, 0);
    for character in text.chars() {
        match (character, quote) {
            ('?', None) => {
                out.push_str(&marker(position));
                position += 1;
                continue;
            }
            ('\'' | '"', None) => quote = Some(character),
            _ if quote == Some(character) => quote = None,
            _ => {}
        }
        out.push(character);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_question_mark_in_a_name_or_a_string_is_no_marker() {
        let named = replace_markers(r#"SET "a""?" = ?, b = 'it''s?"', c[?] = 1"#, marker_name);
        assert_eq!(named, r#"SET "a""?" = v0, b = 'it''s?"', c[v1] = 1"#);
    }
}
