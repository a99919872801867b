//! Whether a row meets a predicate.

use std::cmp::Ordering;

use crate::cql::{ColumnId, Operator, Predicate, Table, Type, Value, routing_token, wire};

/// `value` gives the row's columns. A null meets nothing but `= null`, not even a negation.
pub fn holds<'v>(
    table: &Table,
    predicate: &Predicate,
    value: &impl Fn(ColumnId) -> Option<&'v [u8]>,
) -> bool {
    let ty = |id: &ColumnId| &table[*id].ty;
    let compare = |id: &ColumnId, other: &Value| value(*id).map(|own| ty(id).compare(own, other));
    // Tuples compare by value, column by column, whatever order the table keeps its rows in.
    let compare_all = |ids: &[ColumnId], others: &[Value]| {
        let mut orders = ids.iter().zip(others).map(|(id, other)| compare(id, other));
        orders.find(|order| *order != Some(Ordering::Equal)).unwrap_or(Some(Ordering::Equal))
    };
    let same_part =
        |id, position, a: &[u8], b: &[u8]| ty(id).part(position).is_some_and(|ty| ty.compare(a, b).is_eq());
    let entries = |id: &ColumnId| wire::entries(ty(id), value(*id).unwrap_or_default());
    let entry =
        |id, key: &Value| entries(id).find(|entry| same_part(id, 0, entry.0, key)).map(|entry| entry.1);
    let contains = |id, wanted: &Value| match ty(id) {
        Type::Map(..) => entries(id).any(|entry| same_part(id, 1, entry.1, wanted)),
        _ => wire::parts(ty(id), value(*id).unwrap_or_default())
            .flatten()
            .any(|element| same_part(id, 0, element, wanted)),
    };
    match predicate {
        Predicate::Compare(id, operator, other) => {
            compare(id, other).is_some_and(|order| operator.accepts(order))
        }
        Predicate::In(id, others) => {
            others.iter().any(|other| compare(id, other).is_some_and(Ordering::is_eq))
        }
        Predicate::NotIn(id, others) => {
            value(*id).is_some() && others.iter().all(|other| compare(id, other).is_some_and(Ordering::is_ne))
        }
        Predicate::Like(id, pattern) => value(*id).is_some_and(|text| is_like(text, pattern)),
        Predicate::Tuple(ids, operator, others) => {
            compare_all(ids, others).is_some_and(|order| operator.accepts(order))
        }
        Predicate::TupleIn(ids, tuples) => {
            tuples.iter().any(|others| compare_all(ids, others).is_some_and(Ordering::is_eq))
        }
        Predicate::TupleNotIn(ids, tuples) => {
            tuples.iter().all(|others| compare_all(ids, others).is_some_and(Ordering::is_ne))
        }
        Predicate::AffixLike(id, pattern) => value(*id).is_some_and(|text| has_affix(text, pattern)),
        Predicate::Contains(id, wanted) => contains(id, wanted),
        Predicate::NotContains(id, unwanted) => value(*id).is_some() && !contains(id, unwanted),
        Predicate::ContainsKey(id, key) => entry(id, key).is_some(),
        Predicate::NotContainsKey(id, key) => value(*id).is_some() && entry(id, key).is_none(),
        Predicate::Entry(id, key, wanted) => entry(id, key).is_some_and(|own| same_part(id, 1, own, wanted)),
        Predicate::NotEntry(id, key, unwanted) => {
            entry(id, key).is_some_and(|own| !same_part(id, 1, own, unwanted))
        }
        Predicate::IsNull(id) => value(*id).is_none(),
        Predicate::Token(operator, bound) => {
            let key: Vec<_> = table.partition_key.iter().filter_map(|&id| value(id)).collect();
            operator.accepts(routing_token(&key).cmp(bound))
        }
    }
}

/// In a transaction's condition, a null or a missing entry differs from every value.
pub fn holds_as_condition<'v>(
    table: &Table,
    predicate: &Predicate,
    value: &impl Fn(ColumnId) -> Option<&'v [u8]>,
) -> bool {
    let opposite = match predicate {
        Predicate::Compare(id, Operator::Ne, other) => Predicate::equal(*id, other.clone()),
        Predicate::NotEntry(id, key, other) => Predicate::Entry(*id, key.clone(), other.clone()),
        _ => return holds(table, predicate, value),
    };
    !holds(table, &opposite, value)
}

fn has_affix(text: &[u8], pattern: &[u8]) -> bool {
    match pattern {
        [b'%', inner @ .., b'%'] => inner.is_empty() || text.windows(inner.len()).any(|part| part == inner),
        [start @ .., b'%'] => text.starts_with(start),
        [b'%', end @ ..] => text.ends_with(end),
        _ => text == pattern,
    }
}

/// In a pattern, `%` stands for any characters and `_` for one, unless a backslash comes before it.
fn is_like(text: &[u8], pattern: &[u8]) -> bool {
    let text: Vec<_> = String::from_utf8_lossy(text).chars().collect();
    let pattern = String::from_utf8_lossy(pattern);
    let mut symbols = pattern.chars();
    // Whether the pattern so far matches the text's first so many characters.
    let mut matches: Vec<_> = (0..=text.len()).map(|length| length == 0).collect();
    while let Some(symbol) = symbols.next() {
        if symbol == '%' {
            (1..matches.len()).for_each(|length| matches[length] |= matches[length - 1]);
            continue;
        }
        let wanted = match symbol {
            '_' => None,
            '\\' => symbols.next().or(Some(symbol)),
            _ => Some(symbol),
        };
        for length in (0..matches.len()).rev() {
            matches[length] =
                length > 0 && matches[length - 1] && wanted.is_none_or(|own| own == text[length - 1]);
        }
    }
    matches[text.len()]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;

    #[test]
    fn like_has_two_wildcards_and_an_escape() {
        let matches = |pattern: &str| is_like("aé%b".as_bytes(), pattern.as_bytes());
        assert!(["%", "a_%", "%\\%b", "____", "%a%b%"].into_iter().all(matches));
        assert!(!["", "a_", "_____", "a\\_%", "A%"].into_iter().any(matches));
    }

    /// Whether it holds as a filter and as a condition, for a map `{1: 2}` and then for nulls.
    fn truths(predicate: Predicate) -> [bool; 4] {
        let (table, map) = (table(), ints(MAP, &[1, 2]));
        let row = |id| (id == MAP).then_some(&*map);
        let nulls = |_| None;
        [
            holds(&table, &predicate, &row),
            holds_as_condition(&table, &predicate, &row),
            holds(&table, &predicate, &nulls),
            holds_as_condition(&table, &predicate, &nulls),
        ]
    }

    #[test]
    fn what_is_missing_passes_no_negated_filter_and_every_negated_condition() {
        let [one, two, three] = [1, 2, 3].map(Value::int);
        assert_eq!(truths(Predicate::Compare(V, Operator::Ne, one.clone())), [false, true, false, true]);
        assert_eq!(truths(Predicate::NotEntry(MAP, one.clone(), two.clone())), [false, false, false, true]);
        assert_eq!(truths(Predicate::NotEntry(MAP, one.clone(), three.clone())), [true, true, false, true]);
        assert_eq!(truths(Predicate::NotEntry(MAP, three, two.clone())), [false, true, false, true]);
        assert_eq!(truths(Predicate::NotContains(MAP, one.clone())), [true, true, false, false]);
        assert_eq!(truths(Predicate::NotContains(MAP, two.clone())), [false; 4]);
        assert_eq!(truths(Predicate::NotContainsKey(MAP, two)), [true, true, false, false]);
        assert_eq!(truths(Predicate::NotContainsKey(MAP, one)), [false; 4]);
    }

    #[test]
    fn the_two_kinds_of_like_differ_in_their_wildcards() {
        let both = |pattern: &str| [has_affix, is_like].map(|test| test(b"abc", pattern.as_bytes()));
        assert_eq!(["abc", "a%", "%c", "%b%"].map(both), [[true; 2]; 4]);
        assert_eq!(["a%c", "a_c"].map(both), [[false, true]; 2]);
        assert_eq!(["ab", "b%", "%b", "%ac%"].map(both), [[false; 2]; 4]);
    }
}
