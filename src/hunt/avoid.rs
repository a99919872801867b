//! What later runs steer round, so that a bug that has been found does not end each of them.

use std::collections::BTreeSet;

use super::group::{Bug, FEWEST_TELLING_MARKS, is_type};
use super::sighting::{Shrunk, Sighting};
use crate::generate::Cause;

/// Once a bug's forms and their common marks are so many together, all that has those marks is avoided.
const EVIDENCE_FOR_WIDENING: usize = 6;

type Marks<'a> = BTreeSet<&'a str>;

fn line(marks: &Marks) -> String {
    Vec::from_iter(marks.iter().copied()).join(" ")
}

/// The marks for `--avoid`. The broad ones take much else with them, so a hunt leaves them out at times.
pub fn to_avoid(bugs: &[Bug], with_broad: bool) -> Vec<String> {
    let is_write = |marks: &Marks| line(marks).parse::<Cause>().is_ok_and(|cause| cause.is_about_writes());
    let mut all: Vec<Marks> = Vec::new();
    for bug in bugs {
        let shrunk = bug.0.iter().filter_map(|own| own.shrunk()).filter(|own| own.names().is_empty());
        let (writes, reads): (BTreeSet<Marks>, _) =
            shrunk.map(|own| own.needs.iter().map(String::as_str).collect()).partition(is_write);
        for forms in [writes, reads] {
            all.extend(widened(&forms).filter(|common| with_broad || common.len() > FEWEST_TELLING_MARKS));
            all.extend(forms.iter().filter(|_| with_broad).filter_map(of_any_type));
            all.extend(forms);
        }
    }
    all.extend(of_hangs(bugs));
    let names_a_statement = |marks: &Marks| marks.iter().any(|mark| !mark.contains(':'));
    // Without these there would be no run left.
    let is_vital =
        |marks: &Marks| marks.iter().all(|mark| ["insert", "update", "table:static"].contains(mark));
    all.retain(|marks| !is_vital(marks) && (with_broad || names_a_statement(marks)));
    all.sort_by_key(BTreeSet::len);
    let mut kept: Vec<Marks> = Vec::new();
    for marks in all {
        if !kept.iter().any(|smaller| smaller.is_subset(&marks)) {
            kept.push(marks);
        }
    }
    kept.iter().map(line).filter(|line| line.parse::<Cause>().is_ok()).collect()
}

/// The fewer marks its forms share, the more forms it takes.
fn widened<'a>(forms: &BTreeSet<Marks<'a>>) -> Option<Marks<'a>> {
    let common = forms.iter().cloned().reduce(|a, b| &a & &b)?;
    (common.len() >= FEWEST_TELLING_MARKS && common.len() + forms.len() >= EVIDENCE_FOR_WIDENING)
        .then_some(common)
}

/// Shrinking makes an `int` of what it can, so a bug of every type but that one seems to need a certain type.
fn of_any_type<'a>(form: &Marks<'a>) -> Option<Marks<'a>> {
    let rest: Marks = form.iter().copied().filter(|mark| !is_type(mark)).collect();
    (rest.len() > FEWEST_TELLING_MARKS).then_some(rest)
}

/// What any two queries that hang have in common. Each further form would cost minutes.
fn of_hangs<'a>(bugs: &[Bug<'a>]) -> Vec<Marks<'a>> {
    let hangs = bugs.iter().flat_map(|bug| &bug.0).filter(|own| own.hangs).filter_map(|own| own.shrunk());
    let forms: Vec<Marks> = hangs.map(|own| own.needs.iter().map(String::as_str).collect()).collect();
    let mut all = Vec::new();
    for (at, form) in forms.iter().enumerate() {
        all.extend(forms[..at].iter().map(|earlier| earlier & form));
    }
    all.retain(|common| common.len() >= FEWEST_TELLING_MARKS);
    all
}

/// The marks of the tables whose bugs need a certain name, or no certain statement, and so leave nothing to avoid.
pub fn to_shun(sightings: &[Sighting]) -> Vec<BTreeSet<String>> {
    let marks = |own: &Shrunk| match own.names() {
        names if names.is_empty() && own.needs.is_empty() => own.table.clone(),
        names => names,
    };
    sightings.iter().filter_map(Sighting::shrunk).map(marks).filter(|marks| !marks.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::super::group::bugs;
    use super::super::group::tests::{named, shrunk};
    use super::*;

    #[test]
    fn what_is_avoided_widens_with_the_evidence_and_never_ends_the_work() {
        let form = |ty: &str| shrunk(&format!("select_sai_index slice where:desc where:{ty}"));
        let mut sightings =
            vec![form("bigint"), form("varint"), shrunk("insert"), shrunk(""), shrunk("select:set")];
        assert_eq!([true, false].map(|broad| to_avoid(&bugs(&sightings), broad).len()), [2, 2]);
        assert!(to_avoid(&bugs(&sightings), true).contains(&"select_sai_index slice where:desc".to_owned()));
        sightings.extend([form("date"), shrunk("no_such_mark")]);
        assert_eq!(to_avoid(&bugs(&sightings), false), ["select_sai_index slice where:desc"]);
    }

    #[test]
    fn two_common_marks_take_four_forms_and_are_avoided_only_at_times() {
        let sightings = ["distinct", "limit", "per_partition_limit", "group_by"].map(|clause| Sighting {
            trace: Some("A at X.y".to_owned()),
            ..shrunk(&format!("after:delete_range select_token_range {clause}"))
        });
        assert_eq!(to_avoid(&bugs(&sightings[..3]), true).len(), 3);
        assert_eq!(to_avoid(&bugs(&sightings), true), ["after:delete_range select_token_range"]);
        assert_eq!(to_avoid(&bugs(&sightings), false).len(), 4);
    }

    #[test]
    fn two_queries_that_hang_are_enough_to_avoid_what_they_share() {
        let form = |hangs, own| Sighting { hangs, ..shrunk(&format!("small_pages where:key {own}")) };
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
        let sightings = [named("é", "select:list")];
        assert!(to_avoid(&bugs(&sightings), true).is_empty());
        assert_eq!(to_shun(&sightings), [["name:é".to_owned()].into()]);
    }
}
