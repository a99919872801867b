//! Bugs of the kinds that real databases have, for the tables of `tests/data/planted.yaml`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Fault::*;
use super::{Bound, Call, Fate, Fault, Statement};
use crate::support::frame::Page;

pub struct Bug {
    pub name: &'static str,
    pub fault: Fault,
    /// Whether the same statements always show it.
    pub is_deterministic: bool,
}

const fn always(name: &'static str, fault: Fault) -> Bug {
    Bug { name, fault, is_deterministic: true }
}

const fn sometimes(name: &'static str, fault: Fault) -> Bug {
    Bug { name, fault, is_deterministic: false }
}

pub const ALL: &[Bug] = &[
    always(
        "partition deletes are lost",
        Request(|call, _| {
            lose(call, |text| text.starts_with("DELETE FROM") && text.ends_with("WHERE pk = ?"))
        }),
    ),
    always(
        "row deletes are lost",
        Request(|call, _| lose(call, |text| text.starts_with("DELETE FROM") && text.ends_with("c2 = ?"))),
    ),
    always(
        "range deletes are lost",
        Request(|call, _| lose(call, |text| text.starts_with("DELETE") && text.contains(['<', '>']))),
    ),
    always(
        "map element deletes are lost",
        Request(|call, _| lose(call, |text| text.starts_with("DELETE m["))),
    ),
    always("UDT field writes are lost", Request(|call, _| lose(call, |text| text.contains("SET u.")))),
    always("static-only writes are lost", Request(|call, _| lose(call, |text| text.contains(" (pk, s) ")))),
    always("a batch loses its last statement", Request(half_batch)),
    always("a delete of several partitions reaches only the first", Values(first_partition_only)),
    always(
        "counter updates are applied twice",
        Request(|call, _| if call.text().contains("hits = hits +") { Fate::Twice } else { Fate::Forward }),
    ),
    always("an open delete bound is closed", Text(|text| rewrite(text, "DELETE", " < ?", " <= ?"))),
    always(
        "a closed tuple bound is open in deletes",
        Text(|text| rewrite(text, "DELETE", ") >= (", ") > (")),
    ),
    always("prepend appends", Text(|text| text.replace("l = ? + l", "l = l + ?"))),
    always("adding to a set replaces it", Text(|text| text.replace("z = z + ?", "z = ?"))),
    always("DEFAULT UNSET writes nulls", Text(|text| text.replace("DEFAULT UNSET", "DEFAULT NULL"))),
    always("null is taken for unset", Values(|statement| swap(statement, Bound::Null, Bound::Unset))),
    always("unset is taken for null", Values(|statement| swap(statement, Bound::Unset, Bound::Null))),
    always("negative zero loses its sign", Values(|statement| swap(statement, double(-0.0), double(0.0)))),
    always(
        "large blobs are cut short",
        Values(|statement| {
            statement.after("").for_each(|bytes| {
                if !bytes.starts_with(b"{") {
                    bytes.truncate(4096)
                }
            })
        }),
    ),
    always(
        "long TTLs are halved",
        Values(|statement| {
            adjust(statement, "TTL ", |seconds| if seconds > 2 { seconds / 2 } else { seconds })
        }),
    ),
    always(
        "short TTLs never expire",
        Values(|statement| adjust(statement, "TTL ", |seconds| if seconds > 2 { seconds } else { 0 })),
    ),
    always(
        "USING TIMESTAMP is rounded",
        Values(|statement| statement.after("TIMESTAMP ").for_each(|bytes| bytes[7] |= 7)),
    ),
    always(
        "IF NOT EXISTS always says applied",
        Rows(|call, page, _| {
            if call.text().contains("NOT EXISTS") {
                page.rows[0][0] = Some(vec![1])
            }
        }),
    ),
    always("a closed slice bound is open", Text(|text| rewrite(text, "SELECT", "c1 <= ?", "c1 < ?"))),
    always("an open token bound is closed", Text(|text| text.replace("token(pk) > ?", "token(pk) >= ?"))),
    always("ORDER BY is ignored", Text(|text| text.replace(" ORDER BY c1 ASC", ""))),
    always("min is max", Text(|text| text.replace("min(", "max("))),
    always(
        "LIMIT gives a row too many",
        Values(|statement| adjust(statement, "? LIMIT ", |limit| limit + 1)),
    ),
    always(
        "PER PARTITION LIMIT gives a row too many",
        Values(|statement| adjust(statement, "PARTITION LIMIT ", |limit| limit + 1)),
    ),
    always(
        "paging stops after two pages",
        Rows(|call, page, _| {
            if call.is_later_page() {
                page.paging_state = None
            }
        }),
    ),
    always(
        "a later page repeats its first row",
        Rows(|call, page, _| {
            if call.is_later_page() {
                page.rows.splice(0..0, page.rows.first().cloned());
            }
        }),
    ),
    always(
        "empty values come back null",
        Rows(|_, page, _| {
            page.rows.iter_mut().flatten().for_each(|cell| _ = cell.take_if(|bytes| bytes.is_empty()))
        }),
    ),
    always("four-byte characters are mangled", Rows(mangle_emoji)),
    always(
        "an index misses rows",
        Rows(|call, page, _| {
            if call.text().contains("CONTAINS KEY") {
                page.rows.pop();
            }
        }),
    ),
    always(
        "a view misses rows",
        Rows(|call, page, _| {
            if call.text().contains(".by_w") {
                page.rows.truncate(0)
            }
        }),
    ),
    sometimes(
        "an index is stale",
        Stale(|call| call.text().contains(" v = ?") && call.text().starts_with("SELECT")),
    ),
    sometimes(
        "one insert in 100 is lost",
        Request(|call, number| lose(call, |text| text.starts_with("INSERT") && number % 100 == 0)),
    ),
    sometimes("one read in 500 has a flipped bit", Rows(flip_rarely)),
    sometimes(
        "one request gets a server error",
        Request(|_, number| if number == 700 { Fate::Error(0x0000) } else { Fate::Forward }),
    ),
    sometimes(
        "one request is called invalid",
        Request(|_, number| if number == 700 { Fate::Error(0x2200) } else { Fate::Forward }),
    ),
];

/// Bugs in expressions, terms, odd values and limits over several partitions.
pub const OF_EXPRESSIONS: &[Bug] = &[
    always("a subtraction in a selection adds", Text(|text| rewrite(text, "SELECT", " - ", " + "))),
    always("mask_inner masks the ends", Text(|text| text.replace("mask_inner(", "mask_outer("))),
    always("a written term loses its negation", Text(without_negation)),
    always("a double with no bytes is stored as zero", Values(zero_for_empty_double)),
    always(
        "values are cut at a mebibyte",
        Values(|statement| statement.after("").for_each(|bytes| bytes.truncate(1 << 20))),
    ),
    always("LIMIT counts each partition of an IN by itself", Text(limit_for_each_partition)),
];

fn without_negation(text: &str) -> String {
    if text.starts_with("SELECT") { text.to_owned() } else { text.replace("-(", "(") }
}

fn zero_for_empty_double(statement: &mut Statement) {
    let inserted = statement.text.split(['(', ')']).nth(1).unwrap_or_default();
    if let Some(at) = inserted.split(", ").position(|column| column == "d")
        && statement.values.get(at) == Some(&Bound::Value(Vec::new()))
    {
        statement.values[at] = double(0.0);
    }
    statement.after(" d = ").filter(|bytes| bytes.is_empty()).for_each(|bytes| bytes.resize(8, 0));
}

fn limit_for_each_partition(text: &str) -> String {
    let is_plain =
        ["PER PARTITION", "DISTINCT", "GROUP BY", "ORDER BY"].iter().all(|word| !text.contains(word));
    if is_plain && text.contains("WHERE pk IN") {
        text.replace(" LIMIT ", " PER PARTITION LIMIT ")
    } else {
        text.to_owned()
    }
}

/// Bugs in refusals, in the protocol's options and in schema changes.
pub const BESIDE_THE_DATA: &[Bug] = &[
    always("a batch that is refused keeps its first statement", RefusedInPart),
    always("a value of the wrong length is a server error", Reclassed("byte", 0x0000)),
    always(
        "a TTL past the limit is cut down to it",
        Values(|statement| adjust(statement, "TTL ", |seconds| seconds.min(300_000_000))),
    ),
    always("a named value that is unset is taken for null", Values(null_for_named_unset)),
    always(
        "a traced delete is lost",
        Request(|call, _| lose(call, |text| call.is_traced && text.starts_with("DELETE"))),
    ),
    always(
        "a page with no metadata has no paging state",
        Rows(|call, page, _| {
            if call.skips_metadata() {
                page.paging_state = None
            }
        }),
    ),
    always(
        "a column that is added again has its old values",
        AnyText(|text| {
            let drops = text.starts_with("ALTER TABLE") && text.contains(" DROP ");
            if drops { format!("{text} USING TIMESTAMP 0") } else { text.to_owned() }
        }),
    ),
    always("results misspell a name that was changed", Rows(misspell_new_names)),
    always("a view ignores its filter on the partition key", AnyText(without_key_filter)),
    always(
        "a view of some columns lacks half of its rows",
        AnyText(|text| {
            let is_partial = text.starts_with("CREATE MATERIALIZED") && !text.contains('*');
            if is_partial { text.replace(" c1 IS NOT NULL", " c1 > 0") } else { text.to_owned() }
        }),
    ),
];

fn null_for_named_unset(statement: &mut Statement) {
    for value in statement.values.iter_mut().take(statement.names.len()) {
        if *value == Bound::Unset {
            *value = Bound::Null;
        }
    }
}

fn misspell_new_names(_: &Call, page: &mut Page, _: u64) {
    if let Some(at) = page.metadata.windows(7).position(|word| word == b"renamed") {
        page.metadata[at] = b'R';
    }
}

fn without_key_filter(text: &str) -> String {
    let Some((select, key)) = text.split_once(" PRIMARY KEY").filter(|_| text.contains(" VIEW ")) else {
        return text.to_owned();
    };
    let is_kept = |relation: &&str| !relation.starts_with("pk ") || relation.ends_with("NULL");
    format!("{} PRIMARY KEY{key}", select.split(" AND ").filter(is_kept).collect::<Vec<_>>().join(" AND "))
}

/// Loses one `INSERT`, once in the life of the tests.
pub fn lose_one_insert(call: &mut Call, number: u64) -> Fate {
    static IS_LOST: AtomicBool = AtomicBool::new(false);
    lose(call, |text| text.starts_with("INSERT") && number > 20 && !IS_LOST.swap(true, Relaxed))
}

fn lose(call: &Call, applies: impl Fn(&str) -> bool) -> Fate {
    if !call.is_batch && !call.text().contains(" IF ") && applies(call.text()) {
        Fate::Swallow
    } else {
        Fate::Forward
    }
}

fn half_batch(call: &mut Call, _: u64) -> Fate {
    call.statements.truncate((call.statements.len() - 1).max(1));
    Fate::Forward
}

fn first_partition_only(statement: &mut Statement) {
    if statement.text.starts_with("DELETE FROM")
        && statement.text.contains(" WHERE pk IN")
        && !statement.text.contains("USING")
    {
        let first = statement.values[0].clone();
        statement.values.fill(first);
    }
}

fn rewrite(text: &str, verb: &str, from: &str, to: &str) -> String {
    if text.starts_with(verb) { text.replace(from, to) } else { text.to_owned() }
}

fn double(number: f64) -> Bound {
    Bound::Value(number.to_be_bytes().into())
}

fn swap(statement: &mut Statement, from: Bound, to: Bound) {
    // The key comes first, and is left alone.
    let is_insert = statement.text.starts_with("INSERT INTO") && statement.text.contains("main (pk, c1, c2,");
    statement
        .values
        .iter_mut()
        .skip(5)
        .filter(|value| is_insert && **value == from)
        .for_each(|value| *value = to.clone());
}

fn adjust(statement: &mut Statement, before: &str, change: fn(i32) -> i32) {
    statement.after(before.trim_start_matches('?')).for_each(|bytes| {
        *bytes = change(i32::from_be_bytes(bytes[..].try_into().unwrap())).to_be_bytes().into()
    });
}

fn mangle_emoji(_: &Call, page: &mut Page, _: u64) {
    for bytes in page.rows.iter_mut().flatten().flatten() {
        if let Ok(text) = str::from_utf8(bytes) {
            *bytes = text
                .chars()
                .map(|c| if c.len_utf8() == 4 { "????".to_owned() } else { c.to_string() })
                .collect::<String>()
                .into();
        }
    }
}

fn flip_rarely(call: &Call, page: &mut Page, number: u64) {
    let last_byte = page.rows.iter_mut().flatten().flatten().filter_map(|bytes| bytes.last_mut()).last();
    last_byte
        .filter(|_| number.is_multiple_of(500) && call.text().starts_with("SELECT"))
        .into_iter()
        .for_each(|byte| *byte ^= 1);
}
