//! Groups the occurrences that have the same cause into one bug.

use std::collections::BTreeSet;

use super::occurrence::{Occurrence, ShrinkState, Shrunk};
use super::trigger::has_the_same_trigger;
use crate::check::{Comparison, Finding, Standing, Symptom};
use crate::cql::Native;

/// Marks that stand in for one another, since a server runs the same code for them.
#[rustfmt::skip]
const EQUIVALENT_MARKS: [(&str, &[&str]); 6] = [
    ("select:collection", &["select:list", "select:set", "select:map", "select:udt"]),
    ("where:collection", &["where:list", "where:set", "where:map"]),
    ("slice", &["tuple_slice"]),
    ("contains", &["contains_key", "map_entry"]),
    ("after:delete_range", &["after:delete_tuple_range"]),
    ("after:element", &[
        "after:list_append", "after:list_prepend", "after:list_remove", "after:list_index", "after:element_add",
        "after:element_remove", "after:delete_element", "after:map_key", "after:udt_field",
    ]),
];

/// A script with fewer marks than this is too general to explain another.
pub const MIN_MARKS: usize = 2;

/// Its occurrences, the one with the best script first.
pub struct Bug<'a>(pub Vec<&'a Occurrence>);

impl<'a> Bug<'a> {
    pub fn best(&self) -> &'a Occurrence {
        self.0[0]
    }

    pub fn hits(&self) -> usize {
        self.0.iter().fold(0, |sum, occurrence| occurrence.hits.saturating_add(sum))
    }

    /// Whether a script has reproduced it, or a node has logged it.
    pub fn is_confirmed(&self) -> bool {
        matches!(self.best().state, ShrinkState::Shrunk(_) | ShrinkState::Logged) || self.trace().is_some()
    }

    pub fn trace(&self) -> Option<&'a str> {
        self.0.iter().find_map(|occurrence| occurrence.trace.as_deref())
    }

    /// One from a record that has no titles gets its cause.
    pub fn title(&self) -> String {
        let best = self.best();
        match (&best.title, best.needs().filter(|needs| !needs.is_empty()), &best.wording) {
            (Some(title), ..) => title.clone(),
            (None, Some(needs), _) => format!("{}: {needs}", best.symptom),
            (None, None, Some(wording)) => format!("{}: {wording}", best.cause),
            (None, None, None) => best.cause.clone(),
        }
    }

    /// One finding that is too rare to tell does not take back what another has shown.
    pub fn comparison(&self) -> Option<&'a Comparison> {
        let all = self.0.iter().map(|own| own.baseline.as_ref());
        all.min_by_key(|own| own.map(|own| (own.standing == Standing::Unsettled, own.standing))).flatten()
    }

    /// For the exit status, to which an accepted bug is an old one.
    pub fn weight(&self) -> Option<Standing> {
        if self.best().accepted_as.is_some() {
            Some(Standing::Old)
        } else {
            self.comparison().map(|own| own.standing)
        }
    }

    /// Whether the builds that have it, or the user, set this occurrence apart.
    fn rules_out(&self, other: &Occurrence) -> bool {
        let is_opposed = |own: &&Occurrence| {
            let pair = [own.standing(), other.standing()];
            pair.contains(&Some(Standing::New)) && pair.contains(&Some(Standing::Old))
        };
        self.0.iter().any(is_opposed) || self.best().accepted_as != other.accepted_as
    }
}

/// In the order in which they were first seen.
pub fn bugs(occurrences: &[Occurrence]) -> Vec<Bug<'_>> {
    let mut ranked: Vec<_> = occurrences.iter().enumerate().collect();
    ranked.sort_by_key(|(_, occurrence)| rank(occurrence));
    let mut bugs: Vec<(usize, Bug)> = Vec::new();
    for (number, occurrence) in ranked {
        let find = |test: &dyn Fn(&Bug) -> bool| {
            bugs.iter().position(|(_, bug)| !bug.rules_out(occurrence) && test(bug))
        };
        let twin = find(&|bug| {
            bug.0.iter().any(|own| fails_alike(own, occurrence) || runs_the_same_change(own, occurrence))
        });
        match twin.or_else(|| find(&|bug| belongs(occurrence, bug))) {
            Some(at) => {
                let (first, bug) = &mut bugs[at];
                *first = number.min(*first);
                bug.0.push(occurrence);
            }
            None => bugs.push((number, Bug(vec![occurrence]))),
        }
    }
    bugs.sort_by_key(|(first, _)| *first);
    bugs.into_iter().map(|(_, bug)| bug).collect()
}

/// The occurrence with the best script sorts first.
fn rank(occurrence: &Occurrence) -> (u8, usize) {
    match &occurrence.state {
        ShrinkState::Shrunk(shrunk) => (u8::from(!shrunk.is_finished), shrunk.needs.len()),
        ShrinkState::Logged => (2, 0),
        ShrinkState::NotReplayed | ShrinkState::Waiting | ShrinkState::Like(_) => (3, 0),
    }
}

/// Whether both have the same stack trace or error text, and no release fixes only one of them.
fn fails_alike(a: &Occurrence, b: &Occurrence) -> bool {
    if a.mended_in().zip(b.mended_in()).is_some_and(|(a, b)| a != b) {
        return false;
    }
    if a.trace.is_some() && b.trace.is_some() {
        return a.trace == b.trace;
    }
    a.wording.is_some() && a.wording == b.wording && a.known_issues == b.known_issues
}

/// Both are new, so their causes lie in the change. Two that run the same part of it are taken to have one.
fn runs_the_same_change(a: &Occurrence, b: &Occurrence) -> bool {
    let is_new = |own: &Occurrence| own.standing() == Some(Standing::New) && !own.methods.is_empty();
    is_new(a) && is_new(b) && (a.methods.is_subset(&b.methods) || b.methods.is_subset(&a.methods))
}

/// Tries the evidence from the strongest down: releases, stack trace, known issues, error text, script.
fn belongs(occurrence: &Occurrence, bug: &Bug) -> bool {
    if let ShrinkState::Like(name) = &occurrence.state {
        return bug.0.iter().any(|own| shares_run_or_trace(own, occurrence) && own.name() == *name);
    }
    let (best, mended) = (bug.best(), bug.0.iter().find_map(|own| own.mended_in()));
    let is_mended_alike = match (mended, occurrence.mended_in()) {
        (Some(a), Some(b)) if a != b => return false,
        (Some(Some(_)), Some(_)) => true,
        _ => false,
    };
    if is_mended_alike && best.shrunk().zip(occurrence.shrunk()).is_some_and(|(a, b)| resembles(a, b)) {
        return true;
    }
    if let (Some(a), Some(b)) = (bug.trace(), &occurrence.trace) {
        // One slip can throw from the code of each type that it is given.
        let is_same_exception =
            a.split(' ').next() == b.split(' ').next() && best.known_issues == occurrence.known_issues;
        let scripts = best.shrunk().zip(occurrence.shrunk());
        return a == b
            || is_same_exception
                && scripts.is_some_and(|(a, b)| a.needs.len() > MIN_MARKS && accounts_for(a, b));
    }
    if !best.known_issues.is_empty() && !occurrence.known_issues.is_empty() {
        return best.known_issues.iter().any(|name| occurrence.known_issues.contains(name));
    }
    if best.wording.is_some() && best.wording == occurrence.wording {
        return true;
    }
    match (best.shrunk(), occurrence.shrunk()) {
        (Some(a), Some(b)) if !a.names().is_disjoint(&b.names()) => true,
        (Some(_), Some(_)) if bug.0.iter().any(|own| has_the_same_trigger(own, occurrence)) => true,
        (Some(a), Some(b)) if !a.needs.is_empty() && !b.needs.is_empty() => {
            best.symptom == occurrence.symptom && accounts_for(a, b)
        }
        _ => {
            (&best.cause, &best.wording, best.needs())
                == (&occurrence.cause, &occurrence.wording, occurrence.needs())
        }
    }
}

/// Whether the mark names a scalar type. One bug often affects several of those.
pub fn is_type(mark: &str) -> bool {
    match mark.split_once(':') {
        Some(("where" | "select", name)) => name.parse::<Native>().is_ok_and(|ty| ty != Native::Counter),
        _ => false,
    }
}

/// The marks without scalar types, and with one name for equivalent marks.
fn core(shrunk: &Shrunk) -> BTreeSet<&str> {
    let marks = shrunk.needs.iter().filter(|mark| !is_type(mark)).map(String::as_str);
    marks
        .map(|mark| {
            EQUIVALENT_MARKS.iter().find(|group| group.1.contains(&mark)).map_or(mark, |group| group.0)
        })
        .collect()
}

/// Whether the other script has all that this one needs.
fn accounts_for(smaller: &Shrunk, other: &Shrunk) -> bool {
    let (marks, others) = (core(smaller), core(other));
    let is_within = marks.len() >= MIN_MARKS && marks.is_subset(&others)
        || smaller.needs.len() >= MIN_MARKS && smaller.needs.is_subset(&other.needs)
        || smaller.needs == other.needs;
    // Shrinking would have taken away a step that the bug does not need.
    let has_no_more_steps =
        !other.is_finished || others.difference(&marks).all(|mark| !mark.starts_with("step:"));
    is_within && has_no_more_steps && (other.needs_flush || !smaller.needs_flush)
}

/// Whether they share half of their marks, or most of the shorter one's. One release mends many bugs, so that alone is not enough.
fn resembles(a: &Shrunk, b: &Shrunk) -> bool {
    let of_any_index = |mark| match mark {
        "select_sai_index" => "select_legacy_index",
        "where:sai" => "where:index",
        mark => mark,
    };
    let [a, b] = [a, b].map(|own| BTreeSet::from_iter(core(own).into_iter().map(of_any_index)));
    let common = a.intersection(&b).count();
    let is_most = common > MIN_MARKS && 2 * common > a.len().min(b.len());
    is_most || common > 0 && 2 * common >= a.union(&b).count()
}

fn shares_run_or_trace(a: &Occurrence, b: &Occurrence) -> bool {
    a.seed == b.seed || a.has_trace_of(b)
}

/// A shrunk occurrence from the same run or with the same trace, all of whose marks this finding has too.
pub fn explanation<'a>(
    occurrence: &Occurrence,
    finding: &Finding,
    occurrences: &'a [Occurrence],
) -> Option<&'a Occurrence> {
    let (marks, symptom) = (finding.script.cause().to_string(), finding.mismatch.symptom.kind());
    // A hang is slow to shrink, and a run seldom has two different ones.
    let explains = |shrunk: &Shrunk| {
        finding.mismatch.symptom == Symptom::NoAnswer
            || shrunk.needs.iter().any(|mark| !mark.contains(':'))
                && shrunk.needs.iter().all(|mark| marks.split(' ').any(|own| own == mark))
    };
    occurrences.iter().find(|own| {
        shares_run_or_trace(own, occurrence) && own.symptom == symptom && own.shrunk().is_some_and(explains)
    })
}

#[cfg(test)]
pub mod tests {
    use std::path::Path;

    use super::*;
    use crate::replay::{Minimal, Showing};

    pub fn shrunk(needs: &str) -> Occurrence {
        let needs = needs.split_whitespace().map(str::to_owned).collect();
        let state = ShrinkState::Shrunk(Shrunk { needs, is_finished: true, ..Shrunk::default() });
        Occurrence { symptom: "wrong data".to_owned(), hits: 1, state, ..Occurrence::default() }
    }

    pub fn named(name: &str, needs: &str) -> Occurrence {
        let mut occurrence = shrunk(needs);
        if let ShrinkState::Shrunk(own) = &mut occurrence.state {
            own.table = [format!("name:{name}"), "table:statics".to_owned()].into();
        }
        occurrence
    }

    fn mended(needs: &str, release: &str) -> Occurrence {
        let mut occurrence = shrunk(needs);
        occurrence.releases.note("5.0.0".parse().unwrap(), Showing::Shown);
        occurrence.releases.note(release.parse().unwrap(), Showing::Right);
        occurrence
    }

    fn sizes(occurrences: &[Occurrence]) -> Vec<usize> {
        bugs(occurrences).iter().map(Bug::hits).collect()
    }

    #[test]
    fn scripts_that_differ_in_a_type_or_in_what_was_left_over_are_one_bug() {
        let occurrences = [
            shrunk("limit select_sai_index slice where:bigint where:desc"),
            shrunk("min_max select:desc"),
            shrunk("select_sai_index slice where:varint where:desc"),
            shrunk("group_by min_max select:desc select:text"),
            shrunk("select_json select:float"),
            shrunk("select_json select:decimal"),
        ];
        assert_eq!(sizes(&occurrences), [2, 2, 1, 1]);
        assert_eq!(
            bugs(&occurrences)[0].title(),
            "wrong data: select_sai_index slice where:desc where:varint"
        );
    }

    #[test]
    fn the_mending_release_parts_like_scripts_and_joins_only_those_that_resemble() {
        let [a, b] = ["filtering slice where:static", "filtering limit where:static"];
        assert_eq!(sizes(&[mended(a, "5.0.2"), mended(a, "5.0.4")]), [1, 1]);
        assert_eq!(sizes(&[shrunk(a), shrunk(b)]), [1, 1]);
        assert_eq!(
            sizes(&[mended(a, "5.0.2"), mended(b, "5.0.2"), mended("min_max select:desc", "5.0.2")]),
            [2, 1]
        );
        let [short, long] = ["slice", "contains where:frozen where:map after:delete_column"]
            .map(|own| mended(&format!("filtering table:static where:static {own}"), "5.0.3"));
        assert_eq!(sizes(&[short, long]), [2]);
    }

    #[test]
    fn a_stack_trace_decides_and_takes_in_a_log_entry() {
        let with = |trace: &str, occurrence| Occurrence { trace: Some(trace.to_owned()), ..occurrence };
        let logged = Occurrence { state: ShrinkState::Logged, hits: 5, ..Occurrence::default() };
        let occurrences = [
            with("A at X.y", logged),
            with("A at X.y", shrunk("distinct after:delete_range")),
            with("B at X.z", shrunk("distinct after:delete_range")),
        ];
        assert_eq!(sizes(&occurrences), [6, 1]);
        assert!(bugs(&occurrences)[0].best().shrunk().is_some());
        let traced = |trace, kind| with(trace, mended(&format!("{kind} write_traced write_unset"), "5.0.4"));
        assert_eq!(sizes(&[traced("A at X.y", "insert"), traced("B at X.z", "update")]), [2]);
    }

    #[test]
    fn any_occurrence_of_a_bug_draws_in_those_with_its_trace_or_words() {
        let traced = |trace: &str, occurrence| Occurrence { trace: Some(trace.to_owned()), ..occurrence };
        let logged = Occurrence { state: ShrinkState::Logged, hits: 5, ..Occurrence::default() };
        let forms = [("A at X.y", "slice"), ("B at X.z", "contains")]
            .map(|(trace, own)| traced(trace, mended(&format!("filtering where:static {own}"), "5.0.3")));
        assert_eq!(sizes(&[&forms[..], &[traced("B at X.z", logged)]].concat()), [7]);

        let refused =
            |needs, release| Occurrence { wording: Some("Invalid literal".into()), ..mended(needs, release) };
        let occurrences = [
            mended("slice where:clustering where:desc", "5.0.3"),
            refused("insert select:udt write_literal write_unset", "5.0.3"),
            refused("slice where:clustering where:desc where:frozen where:udt", "5.0.3"),
            refused("insert select:udt write_literal write_unset", "5.0.4"),
        ];
        assert_eq!(sizes(&occurrences), [1, 2, 1]);
    }

    #[test]
    fn a_finding_that_a_shrunk_one_of_its_run_or_trace_explains_joins_it_unshrunk() {
        let finding =
            Finding::parse(include_str!("../../tests/data/real-bugs/CASSANDRA-20295.json")).unwrap();
        let of_seed = |seed, needs| Occurrence { seed, script: "7-0001/minimal.cql".into(), ..shrunk(needs) };
        let new =
            Occurrence { seed: finding.seed, trace: Some("A at X.y".to_owned()), ..Occurrence::default() };
        let explains = |seed, needs| explanation(&new, &finding, &[of_seed(seed, needs)]).is_some();
        let logged_alike = Occurrence { trace: new.trace.clone(), ..of_seed(0, "min_max select:desc") };
        assert!(explanation(&new, &finding, &[logged_alike]).is_some());
        assert!(explains(finding.seed, "min_max select:desc"));
        assert!(
            !explains(finding.seed + 1, "min_max select:desc") && !explains(finding.seed, "min_max distinct")
        );
        let like = Occurrence {
            seed: 7,
            hits: 2,
            state: ShrinkState::Like("7-0001".to_owned()),
            ..Occurrence::default()
        };
        assert_eq!(sizes(&[like, of_seed(7, "min_max select:desc")]), [3]);
    }

    /// Shrunk findings, each in a folder that is named after its cause. Add to them whenever grouping is wrong.
    fn with_known_causes() -> Vec<Occurrence> {
        let entries =
            |folder: &Path| BTreeSet::from_iter(folder.read_dir().unwrap().map(|own| own.unwrap().path()));
        let mut all = Vec::new();
        for cause in entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/known-causes")) {
            for file in entries(&cause) {
                let finding = crate::report::load_finding(&file).unwrap().0;
                let (script, cause) = (file.with_extension("").join("repro.cql"), finding.cause.clone());
                let mut occurrence =
                    Occurrence { script, cause, seed: finding.seed, hits: 1, ..Occurrence::default() };
                occurrence.adopt(&Minimal { finding, hits: 3, tries: 3, is_finished: true }, true);
                all.push(occurrence);
            }
        }
        all
    }

    #[test]
    fn stored_findings_are_grouped_by_their_known_causes() {
        let all = with_known_causes();
        let cause = |own: &Occurrence| own.folder().parent().unwrap().file_name().unwrap().to_owned();
        let show = |bug: &Bug| {
            Vec::from_iter(bug.0.iter().map(|own| format!("{:?}: {:?}", cause(own), own.needs())))
        };
        let (bugs, causes) = (bugs(&all), BTreeSet::from_iter(all.iter().map(cause)).len());
        let mixed = Vec::from_iter(
            bugs.iter().filter(|bug| bug.0.iter().any(|own| cause(own) != cause(bug.best()))).map(show),
        );
        assert!(mixed.is_empty(), "{mixed:#?}");
        assert!(
            10 * bugs.len() <= 13 * causes,
            "{causes} causes: {:#?}",
            Vec::from_iter(bugs.iter().map(show))
        );
    }

    #[test]
    fn the_baseline_parts_like_scripts_and_the_change_joins_new_ones() {
        let with = |standing, methods: &[&str], needs| Occurrence {
            baseline: Some(Comparison { standing, evidence: String::new() }),
            methods: methods.iter().map(|&own| own.to_owned()).collect(),
            ..shrunk(needs)
        };
        let [new, old, rare] =
            [Standing::New, Standing::Old, Standing::Unsettled].map(|own| with(own, &[], "limit slice"));
        assert_eq!(sizes(&[new, old.clone()]), [1, 1]);
        assert_eq!(bugs(&[rare, old])[0].weight(), Some(Standing::Old));
        let of = |methods, needs| with(Standing::New, methods, needs);
        assert_eq!(
            sizes(&[of(&["a"], "limit slice"), of(&["a", "b"], "distinct"), of(&["c"], "count")]),
            [2, 1]
        );
    }

    #[test]
    fn scripts_that_need_one_awkward_name_are_one_bug() {
        let occurrences =
            [named("é", "select:list"), named("é", "contains filtering"), named("a b", "distinct")];
        assert_eq!(sizes(&occurrences), [2, 1]);
    }
}
