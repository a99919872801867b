//! Bugs that are open in ScyllaDB's functions and selectors.

use std::ops::Range;

use super::issue::{Avoid, KnownIssue};
use super::read::{Read, is_time_of_a_key};
use super::scylla::{EVERY, SEEN};
use crate::cql::{Function, Native, Order, Selector, Spelling, Trait, Traits, Type};
use crate::model::{Call, millis};

/// The milliseconds that a timeuuid can hold.
const TIMEUUID_TIMES: Range<i64> = -12_219_292_800_000..103_072_857_660_684;

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-selector-marker-crash",
        "a node crashes on a marker in the selection of a read that has an aggregate or GROUP BY",
        Avoid::Reads(|read| {
            !read.query.literal
                && (read.query.aggregates() || !read.query.group_by.is_empty())
                && read.selects(|part| matches!(part, Selector::Constant(..)) || is_time_of_a_key(part))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-desc-element-crash",
        "a node crashes on an element of a collection that is clustered DESC",
        Avoid::Reads(|read| {
            read.selects(|part| {
                matches!(part, Selector::Call(Function::Element, _))
                    && part.columns().iter().any(|&id| read.table[id].order() == Order::Desc)
            })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-colliding-aggregate",
        "an aggregate over IN leaves out partitions that share a token",
        Avoid::Reads(|read| {
            read.query.aggregates()
                && read.query.group_by.is_empty()
                && Traits::of_query(read.table, read.query).has(Trait::CollidingTokens)
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-index-key-markers",
        "an index read fails if a key or indexed column is given as a map or a tuple with markers in it",
        Avoid::Reads(|read| {
            let has_pairs = |ty: &Type| match read.query.spelling {
                Spelling::Elements => matches!(ty, Type::Map(..)),
                Spelling::Fields => matches!(ty, Type::Tuple(_)),
                _ => false,
            };
            !read.query.literal
                && read.query.may_use_index(read.table)
                && read.query.restricted().any(|id| {
                    let column = &read.table[id];
                    (column.is_key() || read.table.is_indexed(id)) && has_pairs(&column.ty)
                })
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-counter-argument",
        "an aggregate refuses the counter that blobAsCounter gives",
        Avoid::Reads(|read| {
            let makes_a_counter =
                |own: &Selector| matches!(own, Selector::Call(Function::FromBlob(Native::Counter), _));
            read.selects(|part| matches!(part, Selector::Aggregate(_, argument) if makes_a_counter(argument)))
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-element-argument",
        "a function refuses an element of a collection as its argument",
        Avoid::Reads(|read| read.selects(takes_an_element)),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-time-function-range",
        "a time function fails on a timestamp that no timeuuid can hold",
        Avoid::Reads(|read| {
            read.calls(
                |function| {
                    matches!(function, Function::ToUnixTimestamp | Function::ToDate | Function::ToTimestamp)
                },
                has_a_distant_time,
            )
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-element-time-list",
        "WRITETIME or TTL of an element or field fails if a list is read too",
        Avoid::Reads(|read| {
            let mut columns = read.query.selected().chain(read.query.restricted());
            selects_an_element_time(read) && columns.any(|id| read.table[id].is_multi_cell_list())
        }),
    )
    .on(EVERY, SEEN),
    KnownIssue::bug(
        "scylla-element-time-filter",
        "WRITETIME or TTL of an element or field fails beside a filter on a collection",
        Avoid::Reads(|read| selects_an_element_time(read) && read.has(|_, column| column.multi_cell)),
    )
    .on(EVERY, SEEN),
];

fn takes_an_element(selector: &Selector) -> bool {
    let is_element = |own: &Selector| matches!(own, Selector::Call(Function::Element, _));
    match selector {
        Selector::Call(Function::Similarity(_), arguments) => !matches!(arguments[0], Selector::Column(_)),
        Selector::Call(function, _) if function.picks_a_part() || matches!(function, Function::Cast(_)) => {
            false
        }
        Selector::Call(..) | Selector::Aggregate(..) => selector.any(&is_element),
        _ => false,
    }
}

fn has_a_distant_time(call: &Call) -> bool {
    let (Some(native), Some(time)) = (call.types[0].native(), &call.arguments[0]) else { return false };
    millis(native, time).is_ok_and(|millis| !TIMEUUID_TIMES.contains(&millis))
}

fn selects_an_element_time(read: &Read) -> bool {
    read.selects(|part| matches!(part, Selector::ElementWriteTime(..) | Selector::ElementTtl(..)))
}
