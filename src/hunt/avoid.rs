//! What later runs steer round, so that a bug that has been found does not end each of them.

use std::collections::BTreeSet;

use super::group::{Bug, MIN_MARKS, is_type};
use super::occurrence::{Occurrence, Shrunk};
use crate::generate::Cause;

/// When a bug's forms plus their common marks reach this number, every statement with those marks is avoided.
const EVIDENCE_FOR_WIDENING: usize = 6;

type Marks<'a> = BTreeSet<&'a str>;

fn line(marks: &Marks) -> String {
    Vec::from_iter(marks.iter().copied()).join(" ")
}

/// The causes to avoid. Broad ones also remove many sound statements, so only some runs use them.
pub fn to_avoid(bugs: &[Bug], with_broad: bool) -> Vec<Cause> {
    let is_write = |marks: &Marks| line(marks).parse::<Cause>().is_ok_and(|cause| cause.is_about_writes());
    let mut all: Vec<Marks> = Vec::new();
    for bug in bugs {
        let shrunk = bug.0.iter().filter_map(|own| own.shrunk()).filter(|own| own.names().is_empty());
        let (writes, reads): (BTreeSet<Marks>, _) =
            shrunk.map(|own| own.needs.iter().map(String::as_str).collect()).partition(is_write);
        for forms in [writes, reads] {
            all.extend(widened(&forms).filter(|common| with_broad || common.len() > MIN_MARKS));
            all.extend(forms.iter().filter(|_| with_broad).filter_map(of_any_type));
            all.extend(forms);
        }
    }
    all.extend(common_to_hangs(bugs));
    let names_a_statement =
        |marks: &Marks| marks.iter().any(|mark| !mark.contains(':') || mark.starts_with("step:"));
    // Avoiding these would leave a table with no writes, or with no reads.
    let is_vital = |marks: &Marks| {
        marks.iter().all(|mark| ["insert", "update"].contains(mark) || mark.starts_with("table:"))
    };
    all.retain(|marks| !is_vital(marks) && (with_broad || names_a_statement(marks)));
    all.sort_by_key(BTreeSet::len);
    let mut kept: Vec<Marks> = Vec::new();
    for marks in all {
        if !kept.iter().any(|smaller| smaller.is_subset(&marks)) {
            kept.push(marks);
        }
    }
    kept.iter().filter_map(|marks| line(marks).parse().ok()).collect()
}

/// The marks that all forms of a bug share, once there is enough evidence.
fn widened<'a>(forms: &BTreeSet<Marks<'a>>) -> Option<Marks<'a>> {
    let common = forms.iter().cloned().reduce(|a, b| &a & &b)?;
    (common.len() >= MIN_MARKS && common.len() + forms.len() >= EVIDENCE_FOR_WIDENING).then_some(common)
}

/// The form without its types. Shrinking tries only `int`, so a type that is left may be one of many that fail.
fn of_any_type<'a>(form: &Marks<'a>) -> Option<Marks<'a>> {
    let rest: Marks = form.iter().copied().filter(|mark| !is_type(mark)).collect();
    (rest.len() > MIN_MARKS).then_some(rest)
}

/// The marks that each pair of hanging queries shares. Waiting for more evidence would cost minutes a form.
fn common_to_hangs<'a>(bugs: &[Bug<'a>]) -> Vec<Marks<'a>> {
    let hangs = bugs.iter().flat_map(|bug| &bug.0).filter(|own| own.hangs).filter_map(|own| own.shrunk());
    let forms: Vec<Marks> = hangs.map(|own| own.needs.iter().map(String::as_str).collect()).collect();
    let mut all = Vec::new();
    for (at, form) in forms.iter().enumerate() {
        all.extend(forms[..at].iter().map(|earlier| earlier & form));
    }
    all.retain(|common| common.len() >= MIN_MARKS);
    all
}

/// The marks of tables whose bugs no statement can avoid: they need a column name, or only the table.
pub fn tables_to_skip(occurrences: &[Occurrence]) -> Vec<BTreeSet<String>> {
    let marks = |own: &Shrunk| match own.names() {
        names if names.is_empty() && own.needs.is_empty() => own.table.clone(),
        names => names,
    };
    occurrences.iter().filter_map(Occurrence::shrunk).map(marks).filter(|marks| !marks.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::super::group::bugs;
    use super::super::group::tests::{named, shrunk};
    use super::*;

    fn to_avoid(bugs: &[Bug], with_broad: bool) -> Vec<String> {
        super::to_avoid(bugs, with_broad).iter().map(Cause::to_string).collect()
    }

    #[test]
    fn what_is_avoided_widens_with_the_evidence_and_never_ends_the_work() {
        let form = |ty: &str| shrunk(&format!("select_sai_index slice where:desc where:{ty}"));
        let mut occurrences =
            vec![form("bigint"), form("varint"), shrunk("insert"), shrunk(""), shrunk("select:set")];
        assert_eq!([true, false].map(|broad| to_avoid(&bugs(&occurrences), broad).len()), [2, 2]);
        assert!(
            to_avoid(&bugs(&occurrences), true).contains(&"select_sai_index slice where:desc".to_owned())
        );
        occurrences.extend([form("date"), shrunk("no_such_mark")]);
        assert_eq!(to_avoid(&bugs(&occurrences), false), ["select_sai_index slice where:desc"]);
    }

    #[test]
    fn two_common_marks_take_four_forms_and_are_avoided_only_at_times() {
        let occurrences = ["distinct", "limit", "per_partition_limit", "group_by"].map(|clause| Occurrence {
            trace: Some("A at X.y".to_owned()),
            ..shrunk(&format!("after:delete_range select_token_range {clause}"))
        });
        assert_eq!(to_avoid(&bugs(&occurrences[..3]), true).len(), 3);
        assert_eq!(to_avoid(&bugs(&occurrences), true), ["after:delete_range select_token_range"]);
        assert_eq!(to_avoid(&bugs(&occurrences), false).len(), 4);
    }

    #[test]
    fn two_queries_that_hang_are_enough_to_avoid_what_they_share() {
        let form = |hangs, own| Occurrence { hangs, ..shrunk(&format!("small_pages where:key {own}")) };
        let avoided = |hangs| {
            let forms =
                ["count select_sai_index", "group_by select_legacy_index"].map(|own| form(hangs, own));
            to_avoid(&bugs(&forms), false)
        };
        assert_eq!(avoided(true), ["small_pages where:key"]);
        assert_eq!(avoided(false).len(), 2);
    }

    #[test]
    fn a_bug_of_a_name_is_left_by_its_tables_and_not_by_its_statements() {
        let occurrences = [named("é", "select:list")];
        assert!(to_avoid(&bugs(&occurrences), true).is_empty());
        assert_eq!(tables_to_skip(&occurrences), [["name:é".to_owned()].into()]);
    }
}
