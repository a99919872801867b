//! A scan of partition keys over data that is at rest: its order, what it lacks, and what it should not list.

use super::mismatch::{Blame, Mismatch, Symptom};
use crate::cql::{Key, Query, Rows, token};

/// Follows one scan, key by key.
#[derive(Default)]
pub struct KeyOrder {
    last: Option<(i64, Key)>,
}

impl KeyOrder {
    /// If the key lies outside the scan's range, or not after the key before it, returns the keys that show it.
    pub fn breach(&mut self, query: &Query, key: &Key) -> Option<Breach> {
        let token = token(key);
        let last = self.last.replace((token, key.clone()));
        match last {
            _ if !query.accepts_token(token) => Some(Breach::Extra(key.clone())),
            Some((_, last_key)) if last_key == *key => Some(Breach::Extra(last_key)),
            Some((last_token, last_key)) if token < last_token => {
                Some(Breach::Swapped(last_key, key.clone()))
            }
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Breach {
    Missing(Key),
    Extra(Key),
    /// In the order in which they came.
    Swapped(Key, Key),
}

impl Breach {
    pub fn mismatch(&self, blame: Blame) -> Mismatch {
        let (symptom, expected, actual) = match self {
            Breach::Missing(key) => (Symptom::MissingRows, vec![key], vec![]),
            Breach::Extra(key) => (Symptom::ExtraRows, vec![], vec![key]),
            Breach::Swapped(first, second) => (Symptom::WrongOrder, vec![second, first], vec![first, second]),
        };
        Mismatch { symptom, blame, expected: rows(&expected), actual: rows(&actual) }
    }
}

fn rows(keys: &[&Key]) -> Rows {
    let mut rows = Rows::default();
    for key in keys {
        key.iter().for_each(|value| rows.push_cell(Some(value)));
        rows.end_row();
    }
    rows
}

/// A partition that was written, as far as a scan is concerned.
pub trait Written {
    fn token(&self) -> i64;
    fn key(&self) -> Key;
    /// Whether its last step deleted it.
    fn is_deleted(&self) -> bool;
    /// May need the model, so it is asked only about one that the scan has not listed.
    fn has_rows(&self) -> bool;
}

/// The first thing that is wrong with the keys that a whole scan has listed.
pub fn judge(
    query: &Query,
    listed: &[Key],
    written: impl IntoIterator<Item = impl Written>,
) -> Option<Breach> {
    let mut order = KeyOrder::default();
    if let Some(breach) = listed.iter().find_map(|key| order.breach(query, key)) {
        return Some(breach);
    }
    let tokens: Vec<_> = listed.iter().map(|key| token(key)).collect();
    for partition in written {
        let is_listed = tokens.binary_search(&partition.token()).is_ok();
        if is_listed && partition.is_deleted() {
            return Some(Breach::Extra(partition.key()));
        }
        if !is_listed && !partition.is_deleted() && partition.has_rows() {
            return Some(Breach::Missing(partition.key()));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::Value;
    use crate::cql::fixture::table;

    /// A key, whether it was deleted, and whether it has rows.
    impl Written for (&Key, bool, bool) {
        fn token(&self) -> i64 {
            token(self.0)
        }
        fn key(&self) -> Key {
            self.0.clone()
        }
        fn is_deleted(&self) -> bool {
            self.1
        }
        fn has_rows(&self) -> bool {
            self.2
        }
    }

    #[test]
    fn a_scan_lists_each_live_partition_of_its_range_once_and_in_order() {
        let mut keys: [Key; 4] = [1, 2, 3, 4].map(|number| [Value::int(number)].into_iter().collect());
        keys.sort_by_key(|key| token(key));
        let [a, b, deleted, outside] = &keys;
        let query = Query::keys_between(&table(), token(a), token(deleted));
        let breach = |listed: &[&Key], b_has_rows| {
            let listed: Vec<_> = listed.iter().copied().cloned().collect();
            judge(&query, &listed, [(a, false, true), (b, false, b_has_rows), (deleted, true, false)])
        };
        assert_eq!([breach(&[a, b], true), breach(&[a], false)], [None, None]);
        assert_eq!(breach(&[a], true), Some(Breach::Missing(b.clone())));
        assert_eq!(breach(&[b, a], true), Some(Breach::Swapped(b.clone(), a.clone())));
        for extra in [b, deleted, outside] {
            assert_eq!(breach(&[a, b, extra], true), Some(Breach::Extra(extra.clone())));
        }
    }
}
