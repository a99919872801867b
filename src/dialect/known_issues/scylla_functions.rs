//! Bugs that are open in ScyllaDB's functions and selectors.

use super::issue::{Avoid, KnownIssue};
use super::read::is_time_of_a_key;
use super::scylla::{EVERY, SEEN};
use crate::cql::{Function, Selector};

pub static BUGS: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-selector-marker-crash",
        "a node can crash on a prepared read of an element",
        Avoid::Reads(|read| {
            !read.query.literal
                && read.selects(|part| matches!(part, Selector::Constant(..)) || is_time_of_a_key(part))
        }),
    )
    .on(EVERY, &[]),
    KnownIssue::bug(
        "scylla-element-argument",
        "a function refuses an element of a collection as its argument",
        Avoid::Reads(|read| read.selects(takes_an_element)),
    )
    .on(EVERY, SEEN),
];

fn takes_an_element(selector: &Selector) -> bool {
    let is_function = match selector {
        Selector::Call(function, _) => !function.picks_a_part() && !matches!(function, Function::Cast(_)),
        other => matches!(other, Selector::Aggregate(..)),
    };
    is_function && selector.arguments().iter().any(|own| matches!(own, Selector::Call(Function::Element, _)))
}
