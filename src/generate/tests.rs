use std::sync::Arc;

use strum::VariantArray;

use super::*;
use crate::cql::{Action, ColumnId, Operator, Part, Predicate, Query, Table, Trait, Traits, Value, wire};
use crate::dialect::Dialect;
use crate::dice::Dice;
use crate::features::Level;
use crate::issues::{self, OtherPartitions, Read, Register};
use crate::schema::random::{self, tests::limits};
use crate::schema::{Change, Schema};

pub fn workload(seed: u64, level: Level) -> Workload {
    workload_of(&random::draw(seed, &limits(), level.features(), Profile::LATEST.schema).tables, seed, level)
}

fn workload_of(tables: &[Table], seed: u64, level: Level) -> Workload {
    Workload::new(settings(Profile::LATEST, seed, level), tables).unwrap()
}

pub(super) fn settings(profile: &'static Profile, seed: u64, level: Level) -> Settings {
    let sizes = Sizes { odds: &profile.values, string: 0..=30, blob: 0..=30 };
    let issues: Vec<_> = issues::presumed(&Dialect::named("Cassandra 5.0.9"));
    Settings {
        profile,
        seed,
        features: level.features(),
        ratios: Ratios::defaults(level),
        schedule: Schedule { distribution: Distribution::Uniform, mean: 0.5, sigma: 0.1 },
        partitions: 300,
        most_partitions: 600,
        sizes: sizes.clone(),
        key_sizes: sizes,
        client_timestamps: true,
        replicas_may_differ: false,
        issues: Issues { writes: issues.clone(), reads: issues, ..Issues::default() },
        avoided: Vec::new(),
        shard: Shard::WHOLE,
        shape: None,
    }
}

fn reached(level: Level) -> Vec<Trait> {
    let mut reached = Vec::new();
    for seed in 0..80 {
        let mut workload = workload(seed, level);
        for generation in 0..12 {
            let family = workload.tables[0].family(0, Progress::start_of(generation));
            let (steps, mut dice) = (family.full_length().min(60), Dice::new(&[seed]));
            reached.extend(
                family
                    .history(steps, None)
                    .iter()
                    .flat_map(|write| Traits::of_write(family.table(), write).iter()),
            );
            reached.extend((0..20).flat_map(|_| {
                Traits::of_query(family.table(), &family.query(steps, &mut dice, &mut Vec::new())).iter()
            }));
            let forbidden =
                (0..4).filter_map(|_| family.forbidden(steps, |_| true, &mut dice, &mut Vec::new()));
            reached.extend(forbidden.map(|forbidden| forbidden.kind()));
            reached.extend(
                (0..steps)
                    .flat_map(|step| family.step(step))
                    .flat_map(|write| Traits::of_write(family.table(), &write).iter()),
            );
            let change = if level == Level::All { workload.next_change(&mut Vec::new()) } else { None };
            reached.extend(change.iter().map(|change| change.1.kind()));
            workload.advance(change, 0, |_| 0);
        }
    }
    reached
}

#[test]
fn every_kind_of_statement_is_reached_and_basic_keeps_to_its_own() {
    let (rich, basic) = (reached(Level::All), reached(Level::Basic));
    // Only a run can read the CDC log, and the limits have a table of their own.
    let is_missed =
        |kind: &&Trait| !rich.contains(kind) && !matches!(kind, Trait::ChangeLog | Trait::AtLimit);
    assert_eq!(Trait::VARIANTS.iter().find(is_missed), None);
    let advanced = [
        Trait::BatchLogged,
        Trait::TtlLong,
        Trait::ListAppend,
        Trait::WriteLiteral,
        Trait::Filtering,
        Trait::IfExists,
    ];
    assert_eq!(advanced.iter().find(|kind| basic.contains(kind)), None);
}

#[test]
fn vectors_are_filtered_from_generator_3_on() {
    let (mut table, column) = (crate::cql::fixture::table(), crate::cql::fixture::V);
    table.columns[column.0].ty = crate::cql::Type::Vector(crate::cql::Type::INT.into(), 2);
    let filters_it = |version| {
        let settings = settings(Profile::of(version).unwrap(), 1, Level::All);
        let workload = Workload::new(settings, std::slice::from_ref(&table)).unwrap();
        let (family, mut dice) = (workload.tables[0].family(0, Progress::default()), Dice::new(&[1]));
        (0..500).any(|_| family.query(3, &mut dice, &mut Vec::new()).restricts(column))
    };
    assert_eq!([2, 3].map(filters_it), [false, true]);
}

#[test]
fn every_rule_is_broken_on_some_random_schema() {
    let mut missed: Vec<_> = crate::cql::forbidden::Rule::all().map(|rule| rule.name).collect();
    for seed in 0..200 {
        let (mut workload, mut dice) = (workload(seed, Level::All), Dice::new(&[seed]));
        Arc::make_mut(&mut workload.settings).issues = Issues::default();
        let tables: Vec<_> = workload.tables.iter().map(|work| work.table.clone()).collect();
        let mut workload = Workload::new((*workload.settings).clone(), &tables).unwrap();
        for _ in 0..8 {
            workload.advance(workload.next_change(&mut Vec::new()), 0, |_| 0);
        }
        let family = workload.tables[0].family(0, Progress::default());
        for _ in 0..300 {
            let drawn = family.forbidden(3, |rule| missed.contains(&rule.name), &mut dice, &mut Vec::new());
            missed.retain(|name| drawn.as_ref().is_none_or(|drawn| drawn.rule.name != *name));
        }
    }
    assert!(missed.is_empty(), "{missed:?}");
}

#[test]
fn every_schema_change_leaves_a_table_that_a_finding_can_hold() {
    for seed in 0..200 {
        let mut workload = workload(seed, Level::All);
        for _ in 0..30 {
            let next = workload.next_change(&mut Vec::new());
            assert!(next.iter().all(|(table, change)| change.fits(&workload.tables[*table].table)));
            workload.advance(next, 0, |_| 0);
            workload.tables.iter().for_each(|work| crate::schema::check_table(&work.table).unwrap());
        }
    }
}

#[test]
fn the_warm_up_never_deletes() {
    for seed in 0..200 {
        let workload = workload(seed, Level::All);
        let (family, mut done) = (workload.tables[0].family(1, Progress::default()), 0);
        while let Some(burst) =
            Some(family.burst(done, true)).filter(|burst| !burst.steps.is_empty() && !burst.ends)
        {
            done = burst.steps.end;
        }
        let history = family.history(done, None);
        assert!(
            !history
                .iter()
                .flat_map(|write| &write.mutations)
                .any(|mutation| matches!(mutation.action, Action::Delete(_)))
        );
    }
}

#[test]
fn many_deletes_of_a_map_key_name_one_that_was_just_written() {
    let (mut all, mut aimed) = (0, 0);
    for (seed, slot) in (0..100).flat_map(|seed| (0..20).map(move |slot| (seed, slot))) {
        let workload = workload(seed, Level::All);
        let family = workload.tables[0].family(slot, Progress::default());
        let history = family.history(family.full_length().min(30), None);
        let mutations: Vec<_> = history.iter().flat_map(|write| &write.mutations).collect();
        for pair in mutations.windows(2) {
            let Action::Delete(parts) = &pair[1].action else { continue };
            let Some((column, Part::Key(key))) = parts.first() else { continue };
            let has_key =
                |map| wire::entries(&family.table()[*column].ty, map).any(|entry| entry.0 == &**key);
            let written = pair[0].value_of(*column).filter(|_| pair[0].filter == pair[1].filter);
            all += 1;
            aimed += usize::from(written.is_some_and(|map| has_key(map)));
        }
    }
    assert!(all >= 20 && 3 * aimed >= all, "{aimed} of {all}");
}

fn avoids(issue: &str, workload: &Workload, restricted: &[usize]) -> bool {
    let filter = restricted.iter().map(|&id| Predicate::Compare(ColumnId(id), Operator::Eq, Value::int(1)));
    let query = Query::new([ColumnId(0)], filter.collect());
    Register::built_in().workaround(issue).unwrap().meets_read(&Read::new(
        &workload.tables[0].table,
        &query,
        OtherPartitions::Judged,
        &Default::default,
    ))
}

fn workload_from(cql: &str) -> Workload {
    workload_of(&Schema::parse(cql).unwrap().tables, 1, Level::All)
}

#[test]
fn a_bug_of_static_rows_is_avoided_after_the_static_column_is_dropped() {
    let is_avoided = |statics: &str| {
        let mut workload = workload_from(&format!(
            "CREATE TABLE t (a int, b int, c int, v int {statics}, PRIMARY KEY ((a, b), c)); CREATE INDEX ON t (b);"
        ));
        Change::DropColumn(ColumnId(3)).apply(&mut workload.tables[0].table);
        avoids("key-index-static-row", &workload, &[1, 2])
    };
    assert_eq!(["STATIC", ""].map(is_avoided), [true, false]);
}

#[test]
fn of_a_counter_tables_filters_only_those_on_a_counter_are_avoided() {
    let workload = workload_from("CREATE TABLE t (a int, c int, hits counter, PRIMARY KEY (a, c));");
    assert_eq!([1, 2].map(|id| avoids("replicated-counter-filter", &workload, &[0, id])), [false, true]);
}

#[test]
fn a_schema_that_an_earlier_run_has_changed_gets_no_name_twice() {
    let earlier: String = (0..12).map(|epoch| format!("added_{epoch} int, renamed_{epoch} int, ")).collect();
    let mut workload =
        workload_from(&format!("CREATE TABLE t (a int, c int, {earlier} PRIMARY KEY (a, c));"));
    for _ in 0..40 {
        let change = workload.next_change(&mut Vec::new());
        workload.advance(change, 0, |_| 0);
        let live = workload.tables[0].table.columns.iter().filter(|column| !column.dropped);
        let mut names = std::collections::BTreeSet::new();
        live.for_each(|column| assert!(names.insert(&column.name), "{}", column.name));
    }
    assert!(workload.tables[0].change_kinds().contains(&crate::cql::Trait::AddColumn));
}

#[test]
fn the_pool_grows_to_its_limit() {
    let workload = workload(3, Level::Basic);
    let highest = |operations: std::ops::Range<u64>| {
        operations.map(|operation| workload.place(operation).slot).max().unwrap()
    };
    assert!(highest(0..4) < 100 && (190..200).contains(&highest(1000..3000)));
}

#[test]
fn a_history_from_the_cache_is_the_one_that_is_generated_afresh_after_each_schema_change() {
    for seed in 0..8 {
        let (mut warm, mut changes) = (workload(seed, Level::All), Vec::new());
        for _ in 0..20 {
            changes.push(warm.next_change(&mut Vec::new()));
            warm.advance(changes[changes.len() - 1].clone(), 0, |_| 0);
            let mut cold = workload(seed, Level::All);
            changes.iter().for_each(|change| cold.advance(change.clone(), 0, |_| 0));
            for (slot, born) in [(0, 0), (0, warm.epoch.min(4)), (1, warm.epoch.min(8))] {
                let progress = Progress { born, ..Progress::default() };
                let [cached, fresh] =
                    [&warm, &cold].map(|own| own.tables[0].family(slot, progress).history(10, None));
                assert!(cached.iter().eq(fresh.iter()), "seed {seed}, epoch {}", warm.epoch);
            }
        }
    }
}
