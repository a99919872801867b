//! On a cluster that other people use too, and with a clock of their own.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::time::Duration;

use serde_json::{Value, json};

use crate::proxy::{Call, Fate, Fault, HARMLESS, Proxy};
use crate::support::{Background, Castor, Cluster, closed_port, extra_nodes, file, first, second};

const SIMPLE: &str = "--schema @tests/data/simple.yaml --partition-count 90 --without short-ttl";
const REPLACED: &str = "the keyspace was replaced";

fn simple(address: &str, keyspace: &str, flags: &str) -> String {
    format!("-t {address} --keyspace {keyspace} {SIMPLE} {flags}")
}

/// Returns once it is at work.
fn start(castor: &Castor, proxy: &Proxy, keyspace: &str, flags: &str) -> Background {
    let flags = format!("{flags} --duration 10m --rate 300 --outfile result.json");
    let mut run = Background::start(castor, castor.command(&simple(&proxy.address, keyspace, &flags)));
    run.runs_until(|| proxy.calls() > 300);
    run
}

fn result(castor: &Castor) -> Value {
    serde_json::from_str(&castor.read("result.json")).unwrap()
}

#[test]
fn a_run_that_was_paused_says_that_its_keyspace_was_replaced_and_leaves_the_new_one_alone() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), HARMLESS));
    let paused = start(&castor, &proxy, "paused", "--seed 1");
    paused.pause();
    let (next, flags) = (Castor::new(), simple(&first().address(), "paused", "--seed 2 --ops 100"));
    next.run(&flags).exits(0);
    paused.signal("CONT");
    paused.wait().exits(3).says(REPLACED);
    next.run(&format!("{flags} --mode read")).exits(0);
}

#[test]
fn a_keyspace_that_is_being_read_is_not_dropped_and_a_reader_that_loses_it_says_so() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), HARMLESS));
    let write = simple(&first().address(), "being_read", "--seed 1 --ops 100");
    castor.run(&write).exits(0);
    let reader = start(&castor, &proxy, "being_read", "--seed 1 --ops 100 --mode read");
    Castor::new().run(&write).exits(2).says("another run is at work");
    first().query("DROP KEYSPACE being_read");
    reader.wait().exits(3).says(REPLACED);
}

#[test]
fn a_ledgers_data_is_dropped_only_on_demand_and_verify_then_says_so() {
    let castor = Castor::new();
    let run = |flags: &str| castor.run(&simple(&first().address(), "claimed", &format!("--ops 60 {flags}")));
    let verify = || castor.run(&format!("verify kept -t {}", first().address()));
    run("--seed 1 --ledger kept").exits(0);
    run("--seed 2").exits(2).says("holds the data of the ledger");
    run("--seed 2 --ledger another").exits(2);
    run("--seed 2 --ledger kept").exits(0);
    verify().exits(0);
    run("--seed 2 --drop-schema --mode warmup").exits(0);
    assert!(!verify().exits(3).says(REPLACED).output.contains("DIFFERS"));
}

/// A library of `tests/data` to preload into castor.
fn compiled(castor: &Castor, name: &str) -> PathBuf {
    let (mut cc, library) = (Command::new("cc"), castor.path("preloaded.so"));
    cc.args(["-shared", "-fPIC", &file(&format!("tests/data/{name}.c")), "-o"]).arg(&library);
    assert!(cc.status().unwrap().success());
    library
}

#[test]
fn transactions_are_judged_by_the_clusters_clock() {
    let castor = Castor::new();
    let library = compiled(&castor, "skewed-clock");
    for (seconds, remark) in [("15", "ahead of the cluster's"), ("-15", "behind the cluster's")] {
        let mut command =
            castor.command(&simple(&first().address(), "skewed", "--seed 1 --ops 300 --use-lwt"));
        command.env("LD_PRELOAD", &library).env("SKEW_SECONDS", seconds);
        Background::start(&castor, command).wait().exits(0).says(remark);
    }
}

#[test]
fn transactions_are_refused_on_clusters_whose_clocks_are_far_apart() {
    let stopped_clock = Fault::AnyText(|text| text.replace("(now())", "(minTimeuuid('2020-01-01'))"));
    let (castor, oracle) = (Castor::new(), Proxy::start(second(), stopped_clock));
    let run = |flags: &str| {
        castor.run(&simple(
            &first().address(),
            "far_apart",
            &format!("-o {} --seed 1 --ops 30 {flags}", oracle.address),
        ))
    };
    for flags in ["--use-lwt", "--use-server-timestamps"] {
        run(flags).exits(2).says("the nodes' clocks are").says("cannot be judged");
    }
    assert!(!first().has_keyspace("far_apart"));
    run("--without lwt,cdc").exits(0).says("which can make a TTL look wrong");
}

/// The read that is slow, and the attempts at it.
type Slow = Mutex<Option<(Call, usize)>>;

fn slow_four_times(slow: &Slow, call: &Call, number: u64) -> Fate {
    if number < 100 || !call.text().contains("ORDER BY") {
        return Fate::Forward;
    }
    let mut slow = slow.lock().unwrap();
    let (chosen, attempts) = slow.get_or_insert((call.clone(), 0));
    *attempts += usize::from(chosen == call);
    if chosen == call && *attempts <= 4 { Fate::Error(0x1200) } else { Fate::Forward }
}

#[test]
fn a_read_that_goes_unanswered_on_a_busy_machine_is_neither_a_finding_nor_clean() {
    static SLOW: Slow = Mutex::new(None);
    let slow = Fault::Request(|call, number| slow_four_times(&SLOW, call, number));
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), slow));
    let flags = "--seed 1 --duration 10m --rate 300 --outfile result.json";
    let mut command = castor.command(&simple(&proxy.address, "busy_machine", flags));
    command.env("LD_PRELOAD", compiled(&castor, "busy-machine"));
    let mut run = Background::start(&castor, command);
    run.runs_until_it_says("until the machine is calm");
    run.signal("TERM");
    run.wait().exits(3).says("on a machine that stayed busy");
    assert_eq!(result(&castor)["excuses"]["busy_machine"]["count"], 1);
}

#[test]
fn a_read_that_is_answered_once_the_run_is_still_is_no_finding() {
    static SLOW: Slow = Mutex::new(None);
    let slow = Fault::Request(|call, number| slow_four_times(&SLOW, call, number));
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), slow));
    let mut run = start(&castor, &proxy, "slow_read", "--seed 1");
    run.runs_until(|| SLOW.lock().unwrap().as_ref().is_some_and(|slow| slow.1 > 4));
    let calls = proxy.calls();
    run.runs_until(|| proxy.calls() > calls + 100);
    run.signal("TERM");
    run.wait().exits(0);
    assert_eq!(result(&castor)["excuses"]["slow_read"]["count"], 1);
}

#[test]
fn reads_keep_away_from_somebody_elses_index_and_a_lost_write_is_still_found() {
    static LOSES: Mutex<bool> = Mutex::new(false);
    let loses = Fault::Request(|call, _| {
        if *LOSES.lock().unwrap() && call.text().starts_with("DELETE") {
            Fate::Swallow
        } else {
            Fate::Forward
        }
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), loses));
    let mut run = start(&castor, &proxy, "indexed_by_others", "--seed 1 --fail-fast");
    first().query("CREATE INDEX theirs ON indexed_by_others.t (v)");
    first()
        .query("ALTER TABLE indexed_by_others.t WITH compaction = {'class': 'TimeWindowCompactionStrategy'}");
    run.runs_until_it_says("the index `theirs`, compaction");
    let calls = proxy.calls();
    run.runs_until(|| proxy.calls() > calls + 1500);
    *LOSES.lock().unwrap() = true;
    run.wait().exits(1).says("somebody else had given the table the index `theirs`");
    assert!(proxy.fired() > 0);
    assert!(result(&castor)["excuses"]["foreign_change_avoided"]["count"].as_u64().unwrap() > 0);
}

#[test]
fn a_lone_loop_on_a_small_pool_says_why_it_crawls() {
    let castor = Castor::new();
    let flags = "--schema @tests/data/simple.yaml --keyspace crawling --seed 1 -c 1 --partition-count 4";
    let command = castor.command(&format!("-t {} {flags} --duration 10m", first().address()));
    Background::start(&castor, command).runs_until_it_says("--without short-ttl");
}

#[test]
fn nodes_are_reached_where_the_user_says_and_one_that_is_not_is_named() {
    let (_turn, castor, cluster) = (extra_nodes(), Castor::new(), Cluster::start("5.0.9", &["--nodes", "2"]));
    let [one, two] = [1, 2].map(|number| Proxy::start(&cluster.node(number), HARMLESS));
    let run = |contacts: &str, flags: &str| {
        castor.result(0, &simple(contacts, "mapped", &format!("--seed 1 --ops 60 {flags}")))
    };
    run(&format!("{},{}", one.address, two.address), "");
    let calls = two.calls();
    assert!(one.calls() > 0 && calls > 0);
    let mapped = run(&one.address, &format!("--test-address-map 127.0.0.2={}", two.address));
    assert!(two.calls() > calls && mapped["excuses"]["node_out_of_reach"].is_null());
    let closed = closed_port();
    let cut_off = run(&one.address, &format!("--test-address-map 127.0.0.2={closed}"));
    assert_eq!(cut_off["excuses"]["node_out_of_reach"]["sample"], closed);
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_node_that_somebody_has_replaced_is_forgotten() {
    let server = std::env::var("CASTOR_SERVER").unwrap_or("5.0.9".to_owned());
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let cluster = Cluster::start(&server, &["--nodes", "3", "--racks", "3", "--breakable"]);
    let flags = "--replication-strategy \"{'class': 'NetworkTopologyStrategy', 'replication_factor': 3}\" \
                 --seed 1 --duration 20m --rate 100 --verbose";
    let mut run =
        Background::start(&castor, castor.command(&simple(&cluster.node(1).address(), "simple", flags)));
    run.runs_until(|| {
        cluster.node(1).query_at(1, "SELECT * FROM simple.t LIMIT 1").is_ok_and(|rows| !rows.is_empty())
    });
    for action in [json!({"kill": 3}), json!({"replace": {"old": 3, "new": 4}})] {
        let answer = cluster.ask(&json!({"do": action, "keyspace": "simple"}));
        assert_eq!(answer["outcome"], "done", "{answer}");
    }
    run.runs_until_it_says(&format!("{} has left", cluster.node(3).address()));
    std::thread::sleep(Duration::from_secs(3));
    run.signal("TERM");
    run.wait().exits(0);
}
