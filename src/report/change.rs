//! How much of a change the checked work has run.

use std::collections::BTreeSet;

use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use super::counted;
use crate::local::ChangedLine;

const MOST_PLACES_SHOWN: usize = 5;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ChangeReport {
    pub lines: usize,
    pub methods: usize,
    pub never_run: Vec<ChangedLine>,
}

impl ChangeReport {
    /// `run` has places among `lines`.
    pub fn new(lines: &[ChangedLine], run: &BTreeSet<usize>) -> Self {
        let never_run = lines.iter().enumerate().filter(|(at, _)| !run.contains(at)).map(|own| own.1.clone());
        ChangeReport {
            lines: lines.len(),
            methods: BTreeSet::from_iter(lines.iter().map(|own| (&own.file, &own.method))).len(),
            never_run: never_run.collect(),
        }
    }

    pub fn size(&self) -> String {
        match self.lines {
            0 => "no line of Cassandra's bytecode differs from the baseline's".to_owned(),
            lines => format!("{} in {}", counted(lines, "changed line"), counted(self.methods, "method")),
        }
    }

    /// One for each method, such as `db/rows/Cells.java:70-72,80 (Cells.reconcile)`.
    fn places(&self) -> Vec<String> {
        let place = |lines: &[ChangedLine]| {
            let spans = lines.chunk_by(|a, b| a.line + 1 == b.line).map(|span| match span {
                [first, .., last] => format!("{}-{}", first.line, last.line),
                _ => span[0].line.to_string(),
            });
            format!("{}:{} ({})", lines[0].file, Vec::from_iter(spans).join(","), lines[0].method)
        };
        self.never_run.chunk_by(|a, b| (&a.file, &a.method) == (&b.file, &b.method)).map(place).collect()
    }

    /// A few rows for a summary, each with its label.
    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let (places, ran) = (self.places(), self.lines.saturating_sub(self.never_run.len()));
        let share = if self.lines == 0 { String::new() } else { format!("; checked work ran {ran}") };
        let mut rows = vec![("change", format!("{}{share}", self.size()))];
        rows.extend(
            places.iter().take(MOST_PLACES_SHOWN).map(|place| ("never ran", super::clipped(place, 300))),
        );
        if places.len() > MOST_PLACES_SHOWN {
            rows.push((
                "never ran",
                format!("lines of {}", counted(places.len() - MOST_PLACES_SHOWN, "more method")),
            ));
        }
        rows
    }

    pub fn section(&self) -> Markup {
        html! {
            h2 { "The change" }
            p { (self.rows()[0].1) "." @if !self.never_run.is_empty() { " These never ran, so nothing here speaks for them:" } }
            @if !self.never_run.is_empty() { pre { @for place in self.places() { (place) "\n" } } }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_that_never_ran_are_given_by_method_and_in_spans() {
        let line =
            |(method, line): (&str, u32)| ChangedLine { file: "A.java".into(), method: method.into(), line };
        let lines = [("A.x", 1), ("A.x", 2), ("A.x", 3), ("A.x", 7), ("A.y", 8), ("A.z", 9)].map(line);
        let rows = ChangeReport::new(&lines, &[0, 5].into()).rows();
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| row.1.as_str())),
            ["6 changed lines in 3 methods; checked work ran 2", "A.java:2-3,7 (A.x)", "A.java:8 (A.y)"]
        );
    }
}
