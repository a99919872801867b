//! Explains a finding that does not come back: which one write, had it been lost, gives what was read?

use crate::check::{Comparer, Mismatch, Tolerance, judge};
use crate::cql::{Renderer, Write};
use crate::history::Script;
use crate::model::Model;

/// Past this, trying each write in turn would take minutes.
const MOST_MUTATIONS: usize = 2000;

/// The write as text, with its number in the script.
pub fn lost_write(keyspace: &str, script: &Script, mismatch: &Mismatch) -> Option<(usize, String)> {
    // An error has no rows, which must not be taken for an empty result.
    if !mismatch.symptom.is_about_rows() {
        return None;
    }
    let query = script.query.as_ref()?;
    let (table, keys) = (script.final_table(), script.keys());
    let comparer = Comparer { table: &table, query, leased: &keys, tolerance: Tolerance::ANY_TIME };
    let writes: Vec<_> = script.writes().collect();
    let explains = |at: usize, rest: &Write| {
        let history = writes.iter().enumerate().map(|(own, &write)| if own == at { rest } else { write });
        judge(&comparer, [Ok(mismatch.actual.clone())], Some(Model::after(&table, history).answer(query)))
            .is_none()
    };
    let renderer = Renderer::literal(keyspace, &table);
    for (at, &write) in writes.iter().enumerate().rev().take(MOST_MUTATIONS) {
        let with = |mutations| Write { mutations, ..write.clone() };
        if explains(at, &with(Vec::new())) {
            return Some((at + 1, renderer.write(write).text));
        }
        if let Some(member) = crate::check::without_each(&write.mutations)
            .position(|rest| !rest.is_empty() && explains(at, &with(rest)))
        {
            return Some((at + 1, renderer.mutation(&write.mutations[member]).text));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::{Blame, Symptom};
    use crate::cql::Refusal;
    use crate::cql::fixture::*;
    use crate::cql::{Query, Rows};
    use crate::history::Event;

    #[test]
    fn a_lost_write_explains_a_missing_row_and_never_an_error() {
        let events = vec![Event::Write(Write::single(insert(1, 1, vec![])))];
        let script = Script::new(table(), events, Some(Query::new([CK], partition())));
        let number = |symptom| {
            let (expected, actual) = (int_rows(&[&[1]]), Rows::default());
            let mismatch = Mismatch { symptom, blame: Blame::Test, expected, actual };
            lost_write("ks", &script, &mismatch).map(|(number, _)| number)
        };
        assert_eq!(number(Symptom::MissingRows), Some(1));
        assert_eq!(number(Symptom::Error(Refusal { code: 0, message: "failed".into() })), None);
    }
}
