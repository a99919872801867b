//! No excuse covers more than its cause, and a run that did less than it was asked to is not clean.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use serde_json::Value;

use crate::proxy::Fault::{self, AnyText, Request, Rows};
use crate::proxy::{Call, Fate, HARMLESS, Proxy};
use crate::support::{Castor, first};

const SIMPLE: &str = "--schema @tests/data/simple.yaml --seed 1 --partition-count 90 --without short-ttl";
const COUNTERS: &str = "--schema @tests/data/counters.yaml --seed 1 --partition-count 90";
const UNTIL_FOUND: &str = "--duration 3m --fail-fast";
const EXCEPTION: Fate = Fate::Error(0x0000);
const TIMEOUT: i32 = 0x1100;

fn when(is_hit: bool, fate: Fate) -> Fate {
    if is_hit { fate } else { Fate::Forward }
}

fn run(castor: &Castor, proxy: &Proxy, keyspace: &str, status: i32, flags: &str) -> Value {
    castor.result(status, &format!("-t {} --keyspace {keyspace} {flags}", proxy.address))
}

/// The cause of the first finding.
fn found(keyspace: &str, fault: Fault, flags: &str) -> String {
    let result =
        run(&Castor::new(), &Proxy::start(first(), fault), keyspace, 1, &format!("{flags} {UNTIL_FOUND}"));
    result["groups"][0]["cause"].as_str().unwrap().to_owned()
}

fn replay(castor: &Castor, result: &Value, address: &str) -> Option<i32> {
    castor.run(&format!("replay {} -t {address}", result["result"]["errors"][0]["finding"])).status
}

#[test]
fn a_timeout_excuses_no_exception() {
    // Timeouts come from the start, and exceptions only after them.
    let transactions = Request(|call, number| match number % 100 {
        0 => Fate::Error(TIMEOUT),
        _ => when(number > 100 && call.text().contains(" IF "), EXCEPTION),
    });
    let scattered = Request(|_, number| match number % 100 {
        0 => Fate::Error(TIMEOUT),
        _ => when(number > 100 && number % 50 == 1, EXCEPTION),
    });
    for fault in [transactions, scattered] {
        assert!(found("exceptions", fault, &format!("{SIMPLE} --use-lwt")).starts_with("error 0x0000"));
    }
}

fn is_reversed(call: &Call) -> bool {
    call.text().contains("ORDER BY ck DESC")
}

#[test]
fn a_kind_of_read_that_is_always_overloaded_is_a_finding_that_replays() {
    let proxy = Proxy::start(first(), Request(|call, _| when(is_reversed(call), Fate::Error(0x1001))));
    let castor = Castor::new();
    let result = run(&castor, &proxy, "overloaded_kind", 1, &format!("{SIMPLE} {UNTIL_FOUND}"));
    assert_eq!(result["groups"][0]["cause"], "statements with order_by_reversed go unserved");
    assert!(result["result"]["unavailable"].as_u64().unwrap() > 0 && result["result"]["timeouts"] == 0);
    assert_eq!(
        [&proxy.address, &first().address()].map(|to| replay(&castor, &result, to)),
        [Some(1), Some(0)]
    );
}

#[test]
fn a_kind_of_read_that_closes_the_connection_is_not_clean() {
    let proxy = Proxy::start(first(), Request(|call, _| when(is_reversed(call), Fate::Reset)));
    let flags = format!("-t {} --keyspace closing_kind {SIMPLE} -c 2 --ops 600 --fail-fast", proxy.address);
    let ran = Castor::new().run(&flags);
    assert!(matches!(ran.status, Some(1 | 3)), "{}", ran.output);
    ran.says("whose connection was lost");
}

fn is_update(call: &Call) -> bool {
    call.text().starts_with("UPDATE")
}

#[test]
fn a_counter_table_with_half_its_writes_unknown_is_not_clean() {
    let half = Request(|call, number| {
        when(!call.text().starts_with("SELECT") && number % 2 == 0, Fate::Error(TIMEOUT))
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), half));
    let result = run(&castor, &proxy, "half_unknown", 3, &format!("{COUNTERS} --ops 100 --mode write"));
    assert!(result["ending"].as_str().unwrap().contains("of unknown outcome"), "{}", result["ending"]);
}

#[test]
fn a_write_of_unknown_outcome_may_count_once_or_not_at_all_and_never_twice() {
    let honest = Request(|call, number| match number % 40 {
        0 => when(is_update(call), Fate::Error(TIMEOUT)),
        20 => when(is_update(call), Fate::ErrorAfter(TIMEOUT)),
        _ => Fate::Forward,
    });
    let twice =
        Request(|call, number| when(is_update(call) && number % 20 == 0, Fate::ErrorAfterTwice(TIMEOUT)));
    let (castor, flags) = (Castor::new(), format!("{COUNTERS} --ops 120"));
    let result = run(&castor, &Proxy::start(first(), honest), "once", 0, &format!("{flags} --mode write"));
    assert!(
        result["result"]["uncertain_partitions"].as_u64().unwrap() > 0 && result["sweep"]["share"] == 1.0
    );

    let cause = "wrong data after a write that got no answer";
    let proxy = Proxy::start(first(), twice);
    run(&castor, &proxy, "twice", 0, &format!("{flags} --mode write --sweep none"));
    assert_eq!(
        run(&castor, &proxy, "twice", 1, &format!("{flags} --mode read"))["groups"][0]["cause"],
        cause
    );
    assert_eq!(found("twice", twice, COUNTERS), cause);
}

#[test]
fn what_was_asked_for_and_not_done_is_named() {
    let many_tables = "--seed 1 --max-tables 12 --schema-seed 3 --cql-features basic --ops 3";
    for (flags, words) in [
        (
            format!("{SIMPLE} --ops 100 --flush-command false --flush-every 1ms"),
            "that failed, where 0 are allowed",
        ),
        (many_tables.to_owned(), "never written"),
        (format!("{SIMPLE} --mode write --ops 500 --sweep 1ms"), "the sweep read back only"),
    ] {
        let ran = Castor::new().run(&format!("-t {} --keyspace floors {flags}", first().address()));
        ran.exits(3).says("INCOMPLETE").says(words);
    }
}

#[test]
fn flushes_that_no_operation_meets_are_not_clean() {
    // Generator 1 seldom returns to a slot of a large pool.
    let flags = "--schema @tests/data/simple.yaml --seed 1 --generator 1 --partition-count 1000000 --mode write \
                 --without short-ttl --ops 150 --rate 200 --flush-command true --flush-every 1ms";
    let ran = Castor::new().run(&format!("-t {} --keyspace unmet {flags}", first().address()));
    ran.exits(3).says("0 of 150 operations met flushed data");
}

#[test]
fn a_run_that_only_writes_reads_everything_back() {
    let flags = "--schema @tests/data/simple.yaml --seed 1 --without short-ttl --mode write --duration 1s";
    let result = run(&Castor::new(), &Proxy::start(first(), HARMLESS), "all_read", 0, flags);
    assert_eq!(result["sweep"]["share"], 1.0);
}

#[test]
fn one_unanswered_write_does_not_excuse_the_rows_that_outlive_a_truncate() {
    let ignored = AnyText(|text| {
        if text.starts_with("TRUNCATE") { "SELECT key FROM system.local" } else { text }.to_owned()
    });
    let once = Request(|call, _| {
        static HAS_FAILED: AtomicBool = AtomicBool::new(false);
        when(is_update(call) && !HAS_FAILED.swap(true, Relaxed), Fate::Error(TIMEOUT))
    });
    let proxy = Proxy::start(first(), ignored).behind(once);
    // This seed's first schema change is a TRUNCATE.
    let flags = "--schema @tests/data/simple.yaml --cql-features all --without short-ttl,contention --seed 7 \
                 --ops 420 --mode write --fail-fast";
    let result = run(&Castor::new(), &proxy, "outlived", 1, flags);
    assert!(result["result"]["timeouts"] == 1 && result["coverage"]["truncate"]["statements"] == 1);
    assert!(result["result"]["errors"][0]["message"].as_str().unwrap().contains("extra rows"));
}

#[test]
fn an_answer_on_the_wrong_stream_is_a_finding() {
    let stray = Request(|_, number| when(number == 200, Fate::WrongStream));
    assert!(found("stray_frame", stray, SIMPLE).starts_with("error 0x000a"));
}

#[test]
fn a_writetime_that_is_an_hour_off_replays() {
    let late = Rows(|call, page, _| {
        let selectors = call.text().split(" FROM ").next().unwrap().to_lowercase();
        for (at, _) in selectors.split(", ").enumerate().filter(|(_, own)| own.ends_with("writetime(v)")) {
            for cell in page.rows.iter_mut().filter_map(|row| row.get_mut(at)?.as_mut()) {
                *cell =
                    (i64::from_be_bytes(cell[..].try_into().unwrap()) + 3_600_000_000).to_be_bytes().into();
            }
        }
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), late));
    let result = run(&castor, &proxy, "hour_off", 1, &format!("{SIMPLE} {UNTIL_FOUND}"));
    assert_eq!(
        [&proxy.address, &first().address()].map(|to| replay(&castor, &result, to)),
        [Some(1), Some(0)]
    );
}

/// These only wait, so they run side by side.
#[test]
fn a_server_that_falls_silent_during_the_set_up_is_named_and_given_up() {
    thread::scope(|scope| {
        for (number, words) in ["CREATE KEYSPACE", "CREATE TABLE", "INSERT INTO"].into_iter().enumerate() {
            scope.spawn(move || {
                let proxy = Proxy::start(first(), Fault::SilentFrom(words));
                let ran =
                    Castor::new().run(&format!("-t {} --keyspace silent{number} {SIMPLE}", proxy.address));
                ran.exits(3).says("still waiting for the test cluster").says("has answered nothing for");
            });
        }
    });
}
