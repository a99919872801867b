//! Repairs a keyspace, by vnodes or by tablets.

use minreq::Method::Post;

use super::tablets::{self, Table};
use crate::dialect::RepairKind;
use crate::local::node::{Node, escaped, parse};
use crate::local::wait::{Outcome, Wait, failed, impossible};

pub fn keyspace(node: &Node, kind: RepairKind, keyspace: &str, wait: &Wait) -> Outcome {
    let tables = tablets::tables(node, keyspace, wait)?;
    if !tables.is_empty() {
        return tables.iter().try_for_each(|table| repair_tablets(node, table, kind, wait));
    }
    let range = match kind {
        RepairKind::Full => String::new(),
        RepairKind::Incremental => return impossible("ScyllaDB repairs incrementally only with tablets"),
        RepairKind::Range { start, end } => format!("?startToken={start}&endToken={end}"),
    };
    let path = format!("/storage_service/repair_async/{}{range}", escaped(keyspace));
    let id: u64 = parse(&node.call(Post, &path, wait)?)?;
    match node.get::<String>(&format!("/storage_service/repair_status/?id={id}"), wait)?.as_str() {
        "SUCCESSFUL" => Ok(()),
        status => failed(format!("{}: the repair ended as {status}", node.id)),
    }
}

/// A range is widened to whole tablets. All their replicas take part, whichever node is asked.
fn repair_tablets(node: &Node, table: &Table, kind: RepairKind, wait: &Wait) -> Outcome {
    let (mode, tokens) = match kind {
        RepairKind::Full => ("full", "all".to_owned()),
        RepairKind::Incremental => ("incremental", "all".to_owned()),
        RepairKind::Range { start, end } => {
            let tokens = covering(table.tablets.iter().map(|tablet| tablet.0), start, end);
            ("disabled", tokens.iter().map(i64::to_string).collect::<Vec<_>>().join(","))
        }
    };
    let options = format!("tokens={tokens}&incremental_mode={mode}&await_completion=true");
    node.post(&format!("/storage_service/tablets/repair?{}&{options}", table.parameters()), wait)
}

/// The last tokens of the tablets that overlap a range, which wraps around if `start` is not below `end`.
fn covering(last_tokens: impl Iterator<Item = i64>, start: i64, end: i64) -> Vec<i64> {
    let mut before = i64::MIN;
    let overlaps = |&last: &i64| {
        let (ends_after_start, begins_before_end) = (last > start, before < end);
        before = last;
        if start < end {
            ends_after_start && begins_before_end
        } else {
            ends_after_start || begins_before_end
        }
    };
    last_tokens.filter(overlaps).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_widened_to_the_tablets_that_it_touches() {
        let cover = |start, end| covering([-10, 0, 10, i64::MAX].into_iter(), start, end);
        assert_eq!(cover(-10, 0), [0]);
        assert_eq!(cover(-11, 1), [-10, 0, 10]);
        assert_eq!(cover(10, -10), [-10, i64::MAX]);
    }
}
