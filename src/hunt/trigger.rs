//! What a bug of storage takes besides its statements. Those are mostly by chance: any write can be lost in a restart.

use std::collections::BTreeSet;

use super::occurrence::{Occurrence, Shrunk};

/// Besides the steps on the nodes.
const TRIGGERS: [&str; 4] = ["table:row_cache", "table:short_grace", "after:truncate", "after:counter"];
/// Each reads other files than the table's.
const PATHS: [&str; 4] = ["select_view", "select_sai_index", "select_legacy_index", "select_local_index"];
/// So much code runs for these that one alone tells no bug from another.
const COMMON: [&str; 2] = ["step:compaction", "step:diverge"];

fn trigger(shrunk: &Shrunk) -> BTreeSet<&str> {
    let is_part = |mark: &&str| mark.starts_with("step:") || TRIGGERS.contains(mark) || PATHS.contains(mark);
    shrunk.needs.iter().map(String::as_str).filter(is_part).collect()
}

pub fn has_the_same_trigger(a: &Occurrence, b: &Occurrence) -> bool {
    let Some((own, other)) = a.shrunk().map(trigger).zip(b.shrunk().map(trigger)) else { return false };
    let is_telling = match Vec::from_iter(&own)[..] {
        [] => false,
        [only] => !COMMON.contains(only) && !PATHS.contains(only),
        _ => true,
    };
    // A purge can go too far or take what it should not, and those are different slips.
    let is_opposed = own.contains("table:short_grace") && a.damage.zip(b.damage).is_some_and(|(a, b)| a != b);
    is_telling && own == other && a.symptom == b.symptom && !is_opposed
}
