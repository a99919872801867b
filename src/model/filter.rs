//! Whether a row meets a predicate.

use std::cmp::Ordering;

use crate::cql::{ColumnId, Operator, Predicate, Table, Type, Value, routing_token, wire};

/// `value` gives the row's columns. A null meets nothing but `= null` and `!=`.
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
    match predicate {
        Predicate::Compare(id, operator, other) => {
            compare(id, other).map_or(*operator == Operator::Ne, |order| operator.accepts(order))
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
        Predicate::Contains(id, wanted) if matches!(ty(id), Type::Map(..)) => {
            entries(id).any(|entry| same_part(id, 1, entry.1, wanted))
        }
        Predicate::Contains(id, wanted) => wire::parts(ty(id), value(*id).unwrap_or_default())
            .flatten()
            .any(|element| same_part(id, 0, element, wanted)),
        Predicate::ContainsKey(id, key) => entries(id).any(|entry| same_part(id, 0, entry.0, key)),
        Predicate::Entry(id, key, wanted) => {
            entries(id).any(|entry| same_part(id, 0, entry.0, key) && same_part(id, 1, entry.1, wanted))
        }
        Predicate::IsNull(id) => value(*id).is_none(),
        Predicate::Token(operator, bound) => {
            let key: Vec<_> = table.partition_key.iter().filter_map(|&id| value(id)).collect();
            operator.accepts(routing_token(&key).cmp(bound))
        }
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

    #[test]
    fn like_has_two_wildcards_and_an_escape() {
        let matches = |pattern: &str| is_like("aé%b".as_bytes(), pattern.as_bytes());
        assert!(["%", "a_%", "%\\%b", "____", "%a%b%"].into_iter().all(matches));
        assert!(!["", "a_", "_____", "a\\_%", "A%"].into_iter().any(matches));
    }
}
