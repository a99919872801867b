//! The contended workload is clean on a real node, and finds the races that a proxy gets wrong.

use std::time::Instant;

use serde_json::Value;

use crate::proxy::races::*;
use crate::proxy::{Fate, Fault, Proxy};
use crate::support::{Castor, first};

/// The leased workload has one loop, so that it leaves the processor to the races.
const RUN: &str =
    "--schema @tests/data/simple.yaml --cql-features all --partition-count 90 -c 1 --sweep none --seed 1";
const FINDING: &str = "castor-findings/1-0001";

fn races(result: &Value) -> &Value {
    &result["result"]["races"]
}

fn find(bug: &RaceBug, keyspace: &str, flags: &str) -> (Castor, Proxy) {
    let (castor, proxy, start) = (Castor::new(), Proxy::start(first(), bug.fault), Instant::now());
    let result =
        castor.result(1, &format!("-t {} --keyspace {keyspace} {RUN} --fail-fast {flags}", proxy.address));
    let cause = result["result"]["errors"][0]["cause"].as_str().unwrap();
    assert!(proxy.fired() > 0 && cause.contains(bug.cause), "{cause}");
    println!(
        "{keyspace}: {:.1} s\n{}",
        start.elapsed().as_secs_f32(),
        castor.read(&format!("{FINDING}/repro.cql"))
    );
    castor.run(&format!("recheck {FINDING}")).exits(1).says(bug.cause);
    (castor, proxy)
}

fn find_soon(bug: &RaceBug, keyspace: &str) -> (Castor, Proxy) {
    find(bug, keyspace, "--duration 3m --without schema-changes --report report.html")
}

#[test]
fn two_conditions_that_both_apply_are_found_shown_and_replayed() {
    let (castor, proxy) = find_soon(&BOTH_CONDITIONS_APPLY, "race_conditions");
    let mut finding: Value = serde_json::from_str(&castor.read(&format!("{FINDING}/finding.json"))).unwrap();
    let witness = finding["race"]["violation"]["witness"].as_array().unwrap().len();
    let page = castor.read("report.html");
    let timeline = page.split_once("class=\"chart race\"").unwrap().1.split_once("</svg>").unwrap().0;
    assert!(witness <= 16 && timeline.matches("<rect").count() == witness, "{timeline}");
    assert_eq!(castor.read(&format!("{FINDING}/repro.cql")).matches(" ms: ").count(), witness);
    assert!(timeline.matches(" is wrong<").count() == 1 && page.contains("A right answer: "), "{page}");

    castor.run(&format!("shrink {FINDING} -t {}", proxy.address)).exits(1).says("REPRODUCED in ");
    assert!(castor.read(&format!("{FINDING}/minimal.cql")).contains("-- it failed in "));

    // With no answers, any order will do.
    let operations = finding["race"]["history"]["operations"].as_array_mut().unwrap();
    operations.iter_mut().for_each(|operation| operation["outcome"] = serde_json::json!({"unknown": ""}));
    castor.write("unanswered.json", &finding.to_string());
    castor.run("recheck unanswered.json").exits(0).says("KEPT");
    finding["race"]["violation"]["witness"][0] = 500.into();
    castor.write("damaged.json", &finding.to_string());
    castor.run("recheck damaged.json").exits(2).says("it is damaged");
    castor.run("recheck @tests/data/format-1").exits(2).says("not of a race");
}

#[test]
fn a_stale_serial_read_is_found() {
    find_soon(&STALE_SERIAL_READ, "race_stale");
}

#[test]
fn half_a_batch_is_found() {
    find_soon(&HALF_A_BATCH, "race_half");
}

#[test]
fn a_row_lost_from_a_read_is_found() {
    find_soon(&ROW_LOST_BETWEEN_PAGES, "race_row");
}

#[test]
fn a_counter_update_applied_twice_is_found_and_needs_its_bug_to_replay() {
    let (castor, _) = find_soon(&COUNTED_TWICE, "race_counter");
    castor.run(&format!("replay {FINDING} -t {}", first().address())).exits(0).says("NOT REPRODUCED");
}

#[test]
fn a_lost_element_is_found() {
    find_soon(&LOST_ELEMENT, "race_element");
}

#[test]
fn an_error_beside_a_schema_change_is_found() {
    find(&ERROR_BESIDE_A_CHANGE, "race_error", "--duration 2m --without lwt");
}

#[test]
#[ignore = "waits for the index and for the batch log: make races"]
fn what_stays_wrong_after_a_wait_is_found() {
    let (castor, proxy) = find(&INDEX_BUILT_WITHOUT_A_ROW, "race_index", "--duration 3m --without lwt");
    castor.run(&format!("replay {FINDING} -t {}", proxy.address)).exits(1).says("through the index");
    find(
        &BATCH_LOG_NEVER_DELIVERS,
        "race_batch_log",
        "--duration 20s --without schema-changes,lwt,counters,element-writes",
    );
}

#[test]
#[ignore = "needs a machine that is not busy: make races"]
fn each_bug_of_a_promise_is_found_within_30_s() {
    let bugs = [
        BOTH_CONDITIONS_APPLY,
        STALE_SERIAL_READ,
        HALF_A_BATCH,
        ROW_LOST_BETWEEN_PAGES,
        COUNTED_TWICE,
        LOST_ELEMENT,
    ];
    for (number, bug) in bugs.iter().enumerate() {
        find(bug, &format!("race_timed{number}"), "--duration 30s");
    }
}

#[test]
fn requests_that_get_no_answer_or_land_late_are_no_finding() {
    let proxy = Proxy::start(first(), UNANSWERED);
    let flags = "--keyspace race_noise --duration 10s --request-timeout 1s --without schema-changes";
    let result = Castor::new().result(0, &format!("-t {} {RUN} {flags}", proxy.address));
    assert!(result["excuses"]["unanswered_in_race"]["count"].as_u64().unwrap() > 0);
}

#[test]
#[ignore = "takes three minutes: make races"]
fn every_kind_of_round_and_of_schema_change_is_clean() {
    let result = Castor::new()
        .result(0, &format!("-t {} {RUN} --keyspace race_clean --duration 3m", first().address()));
    let kinds = |field: &str| races(&result)[field].as_object().unwrap().len();
    assert_eq!((kinds("rounds"), kinds("changes")), (7, 8), "{}", races(&result));
}

#[test]
fn races_keep_to_the_rate_and_can_be_left_out() {
    let counting = || {
        let fault = Fault::Request(|call, _| {
            // `fired` counts the requests whose fate is not the usual one.
            let is_race = call.text().contains("castor_race_") && !call.is_later_page();
            if is_race { Fate::AnswerLate(Default::default()) } else { Fate::Forward }
        });
        Proxy::start(first(), fault)
    };
    let sent = |flags: &str| {
        let proxy = counting();
        Castor::new().result(0, &format!("-t {} {RUN} --keyspace race_flags {flags}", proxy.address));
        proxy.fired()
    };
    // A fifth of the rate, and the calls with which a round ends.
    let paced = sent("--duration 4s --rate 100 --without schema-changes");
    assert!((1..=4 * 20 + 12).contains(&paced), "{paced}");
    for flags in ["--without contention", "--generator 1", "--mode write"] {
        assert_eq!(sent(&format!("--duration 700ms {flags}")), 0, "{flags}");
    }
}
