use std::collections::BTreeSet;

use super::Stock;
use super::lane::step_name;
use super::round::Round;
use crate::cql::Action;
use crate::dialect::Dialect;
use crate::history::{Event, Script};
use crate::issues::script::CqlScript;
use crate::schema::Change;

fn stock(flags: &str) -> Stock {
    let words = ["-t=local", "--workload=scenarios", "--seed=5", "--cql-features=all"]
        .into_iter()
        .chain(flags.split_whitespace());
    let spec = crate::cli::run_spec(words).unwrap();
    let mut plan = spec.plan().unwrap();
    let layout = plan.layouts.remove(0).unwrap();
    let dialect = Dialect { nodes: layout.nodes.into(), ..layout.server.dialect() };
    let lacks = dialect.plain_lacks();
    spec.stock(plan.intent, &plan.config, layout, dialect, lacks)
}

/// Each with its last read as the query.
fn scripts(flags: &str, count: u64) -> Vec<Script> {
    let round = Round::draw(&stock(flags), 0..count).unwrap();
    let whole = |scenario: &super::round::Scenario| {
        let meetings = round.meetings.iter().map(Vec::as_slice).chain([&[][..]]);
        let mut events: Vec<_> = scenario
            .parts
            .iter()
            .zip(meetings)
            .flat_map(|(part, meeting)| [part, meeting].concat())
            .collect();
        let Some(Event::Ask(query, _)) = events.pop() else { panic!("it does not end with a read") };
        Script { events, query: Some(*query), ..scenario.start.clone() }
    };
    round.scenarios.iter().map(whole).collect()
}

#[test]
fn a_scenario_is_a_script_that_replays_and_whose_text_is_read_back() {
    let mut steps = BTreeSet::new();
    for flags in ["", "--test-nodes=2 --faults=all"] {
        for script in scripts(flags, 30) {
            script.check().unwrap();
            steps.extend(script.events.iter().map(step_name));
            let text = script.to_cql(&Dialect::named("Cassandra 5.0.9"), None) + "-- expected: no error\n";
            CqlScript::parse(&text).unwrap();
        }
    }
    for step in ["flush", "compact", "compact_some", "purge", "wait", "truncate", "schema_change", "repair"] {
        assert!(steps.contains(step), "no scenario has {step}");
    }
}

#[test]
fn after_a_purge_only_a_delete_is_dated_below_an_earlier_write() {
    let (mut purging, mut backdating) = (0, 0);
    for script in scripts("", 60) {
        let purges = script.table.numeric_option("gc_grace_seconds").is_some();
        let (mut latest, mut purged_below) = (i64::MIN, i64::MIN);
        for event in &script.events {
            match event {
                Event::Write(write) => {
                    let deletes = write.mutations.iter().all(|own| matches!(own.action, Action::Delete(_)));
                    assert!(deletes || write.at() > purged_below);
                    backdating += usize::from(purges && write.at() < latest);
                    latest = latest.max(write.at());
                }
                _ if purges && step_name(event).starts_with("compact") => {
                    (purged_below, purging) = (latest, purging + 1);
                }
                _ => {}
            }
        }
    }
    assert!(purging > 5 && backdating > 5, "{purging} purges, {backdating} backdated writes");
}

#[test]
fn no_read_comes_before_a_short_ttl_has_run_out() {
    let mut seen = 0;
    for script in scripts("--table-options=gc_grace_seconds=100000", 60) {
        let mut left = 0;
        for event in &script.events {
            match event {
                Event::Write(write) if write.expires_soon() => (left, seen) = (2, seen + 1),
                Event::Wait(seconds) => left = u32::saturating_sub(left, *seconds),
                Event::Change(Change::Truncate) => left = 0,
                Event::Ask(..) => assert_eq!(left, 0),
                _ => {}
            }
        }
    }
    assert!(seen > 0);
}

/// The reads of each scenario from its first compaction on, and those before.
fn reads_around_a_compaction(flags: &str) -> [usize; 2] {
    let mut counts = [0; 2];
    for scenario in Round::draw(&stock(flags), 0..20).unwrap().scenarios {
        let mut has_compacted = false;
        for event in scenario.parts.iter().flatten() {
            has_compacted |= ["compact", "compact_some", "purge"].contains(&step_name(event));
            counts[usize::from(has_compacted)] += usize::from(matches!(event, Event::Ask(..)));
        }
    }
    counts
}

#[test]
fn a_step_that_is_avoided_takes_only_the_reads_after_it() {
    let ([_, usual], [before, after]) =
        (reads_around_a_compaction(""), reads_around_a_compaction("--avoid=step:compaction"));
    assert!(usual > 0 && before > 0 && after == 0, "{usual} {before} {after}");
}

#[test]
fn most_scenarios_take_after_their_model() {
    let origins = Round::draw(&stock("--like=9:3"), 0..20)
        .unwrap()
        .scenarios
        .into_iter()
        .map(|own| own.origin.to_string());
    assert!((10..20).contains(&origins.filter(|own| own == "9:3").count()));
}

#[test]
fn tables_with_rows_are_scrubbed_but_never_after_a_range_delete() {
    let dialect = Dialect::named("Cassandra 5.0.9");
    let mut scrubbed = scripts("", 60);
    scrubbed.retain(|script| script.events.iter().any(|event| step_name(event) == "scrub"));
    assert!(scrubbed.iter().any(|script| !script.table.clustering_key.is_empty()));
    assert!(
        scrubbed.iter().all(|script| script
            .known_issues(&dialect)
            .iter()
            .all(|own| own.name != "scrub-range-tombstone"))
    );
}

#[test]
fn the_same_seed_gives_the_same_scenarios() {
    assert_eq!(scripts("", 5), scripts("", 5));
}

#[test]
fn no_scenario_has_a_flaw_that_a_correct_server_would_fail_on() {
    let mut conditions = 0;
    for script in scripts("--use-lwt --without=counters,indexes,views", 60) {
        conditions += script.writes().filter(|write| write.is_conditional()).count();
        let empty = Script::new(script.table.clone(), Vec::new(), None);
        assert!(!crate::replay::gains_a_flaw(&empty, &Script { query: None, ..script }));
    }
    assert!(conditions > 100, "{conditions}");
}
