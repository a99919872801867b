//! Every planted bug is found, and every deterministic one replays and shrinks.

use std::time::Instant;

use crate::proxy::bugs::{ALL, BESIDE_THE_DATA, Bug, OF_EXPRESSIONS};
use crate::proxy::{Fault, Proxy};
use crate::support::{Castor, first, second};

const RUN: &str = "--schema @tests/data/planted.yaml --cql-features all --partition-count 1000 --fail-fast \
                   --without contention \
                   --async-objects-stabilization-backoff 20ms";

/// Many of the bugs also take a statement that they must refuse, and would be found by that alone.
const VALID_ONLY: &str = "--seed 1 --without refusals,limits";

/// Returns the finding's folder.
fn find(castor: &Castor, proxy: &Proxy, keyspace: &str, more: &str) -> String {
    let result = castor.result(1, &format!("-t {} --keyspace {keyspace} {RUN} {more}", proxy.address));
    assert!(proxy.fired() > 0);
    result["result"]["errors"][0]["finding"].as_str().unwrap().to_owned()
}

fn against_cluster() -> String {
    format!("-o {} --oracle cluster", second().address())
}

/// Returns the number of data statements in `minimal.cql`, the final read included.
fn replay_and_shrink(castor: &Castor, proxy: &Proxy, finding: &str, limit: &str) -> usize {
    castor.run(&format!("replay {finding} -t {}", proxy.address)).exits(1).says("REPRODUCED");
    castor.run(&format!("replay {finding} -t {}", first().address())).exits(0).says("NOT REPRODUCED");
    castor.run(&format!("shrink {finding} -t {} --time-limit {limit}", proxy.address)).exits(1);
    let script = castor.read(&format!("{finding}/minimal.cql"));
    let count = ["INSERT INTO", "UPDATE ", "DELETE ", "SELECT "]
        .iter()
        .map(|verb| script.matches(verb).count())
        .sum::<usize>();
    let count = count - script.matches("AS SELECT").count();
    assert!(count <= 5, "{script}");
    count
}

#[test]
fn with_nothing_planted_the_run_is_clean() {
    let proxy = Proxy::start(first(), crate::proxy::HARMLESS);
    Castor::new().result(
        0,
        &format!(
            "-t {} -o {} --keyspace unplanted {RUN} --seed 1 --ops 500",
            proxy.address,
            second().address()
        ),
    );
}

#[test]
fn a_sample_is_found_by_each_oracle_and_shrunk() {
    for (number, bug) in
        ALL.iter().chain(OF_EXPRESSIONS).enumerate().filter(|(number, _)| [2, 8].contains(&(number % 24)))
    {
        println!("{}", bug.name);
        let (castor, proxy) = (Castor::new(), Proxy::start(first(), bug.fault));
        let oracle = if number % 12 == 8 { against_cluster() } else { String::new() };
        let finding =
            find(&castor, &proxy, "planted_sample", &format!("{VALID_ONLY} --duration 3m {oracle}"));
        if bug.is_deterministic && number == 2 {
            replay_and_shrink(&castor, &proxy, &finding, "5m");
        }
    }
}

/// A run makes few schema changes, so a bug of one gets a seed that makes it early.
fn seed_for(bug: &Bug) -> &'static str {
    match bug.name {
        "a column that is added again has its old values" => "--seed 35",
        "results misspell a name that was changed" => "--seed 14",
        "a view ignores its filter on the partition key" => "--seed 24",
        "a view of some columns lacks half of its rows" => "--seed 19",
        _ => "--seed 1",
    }
}

#[test]
fn a_sample_of_the_bugs_beside_the_data_is_found_and_replays() {
    for (number, bug) in BESIDE_THE_DATA.iter().enumerate().step_by(6) {
        println!("{}", bug.name);
        let (castor, proxy) = (Castor::new(), Proxy::start(first(), bug.fault));
        let oracle = if number % 2 == 1 { against_cluster() } else { String::new() };
        let finding =
            find(&castor, &proxy, "planted_beside", &format!("{} --duration 3m {oracle}", seed_for(bug)));
        castor.run(&format!("replay {finding} -t {}", proxy.address)).exits(1).says("REPRODUCED");
    }
}

#[test]
fn a_server_that_cuts_long_keys_short_is_found_at_the_limits() {
    let cut = Fault::Values(|statement| statement.after("").for_each(|bytes| bytes.truncate(60_000)));
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), cut));
    let finding = find(&castor, &proxy, "planted_limits", "--seed 1 --without refusals --ops 1");
    assert!(castor.read(&format!("{finding}/repro.cql")).contains("castor_trial_limits"));
    replay_and_shrink(&castor, &proxy, &finding, "1m");
}

#[test]
fn a_view_that_ignores_its_bound_is_found() {
    let unbounded = |text: &str| match (text.rsplit_once(" IS NOT NULL"), text.rfind(" PRIMARY KEY")) {
        (Some((present, _)), Some(key)) => format!("{present} IS NOT NULL{}", &text[key..]),
        _ => text.to_owned(),
    };
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), Fault::AnyText(unbounded)));
    // This seed's first schema change creates a view with a bound.
    let run = r#"--keyspace bounded_view --generator 1 --seed 43 --cql-features all --partition-count 300 --ops 700 --fail-fast
                 --async-objects-stabilization-backoff 20ms
                 --statement-ratios '{"validation": {"select_subtypes": {"view": 3}}}'"#;
    let result = castor.result(1, &format!("-t {} {run}", proxy.address));
    assert!(result["coverage"]["select_filtered_view"]["statements"].as_u64().unwrap() > 0);
    let finding = result["result"]["errors"][0]["finding"].as_str().unwrap();
    castor.run(&format!("replay {finding} -t {}", proxy.address)).exits(1);
    castor.run(&format!("replay {finding} -t {}", first().address())).exits(0);
}

fn try_whole(bug: &Bug, keyspace: &str, flags: &str) {
    let castor = Castor::new();
    let timed = |more: &str| {
        let (proxy, start) = (Proxy::start(first(), bug.fault), Instant::now());
        (
            find(&castor, &proxy, keyspace, &format!("{flags} --duration 30s --sweep none {more}")),
            start.elapsed().as_secs_f32(),
            proxy,
        )
    };
    let ((_, by_cluster, _), (finding, by_model, proxy), start) =
        (timed(&against_cluster()), timed(""), Instant::now());
    let is_shrunk = bug.is_deterministic && std::env::var_os("FIND_ONLY").is_none();
    let statements = is_shrunk.then(|| replay_and_shrink(&castor, &proxy, &finding, "60s"));
    let shrunk =
        statements.map(|count| format!("; {count} statements after {:.1} s", start.elapsed().as_secs_f32()));
    println!("{}: model {by_model:.1} s, cluster {by_cluster:.1} s{}", bug.name, shrunk.unwrap_or_default());
}

#[test]
#[ignore = "takes several minutes: make planted"]
fn every_bug_is_found_by_each_oracle_and_shrunk() {
    let chosen = std::env::var("BUG").unwrap_or_default();
    let fails =
        |(bug, flags): &(&Bug, &str)| std::panic::catch_unwind(|| try_whole(bug, "planted", flags)).is_err();
    let of_valid_statements = ALL.iter().chain(OF_EXPRESSIONS).map(|bug| (bug, VALID_ONLY));
    let bugs = of_valid_statements.chain(BESIDE_THE_DATA.iter().map(|bug| (bug, seed_for(bug))));
    let failed: Vec<_> = bugs
        .filter(|own| chosen.split(',').any(|words| own.0.name.contains(words)))
        .filter(fails)
        .map(|own| own.0.name)
        .collect();
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
fn two_clusters_that_agree_against_the_model_are_a_finding() {
    let [test, oracle] = [first(), second()]
        .map(|node| Proxy::start(node, Fault::AnyText(|text| text.replace("min(", "max("))));
    let flags = "--schema @tests/data/simple.yaml --keyspace agreed --seed 1 --duration 3m --partition-count 30 --fail-fast";
    let result = Castor::new().result(1, &format!("-t {} -o {} {flags}", test.address, oracle.address));
    assert_eq!(result["result"]["errors"][0]["blame"], "both");
}
