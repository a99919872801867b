//! Whole runs on healthy clusters.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};

use serde_json::Value;

use crate::proxy::{Fault, Proxy};
use crate::support::{Castor, Node, file, first, second};

fn both() -> String {
    format!("-t {} -o {}", first().address(), second().address())
}

fn count(result: &Value, name: &str) -> u64 {
    result["result"][name].as_u64().unwrap()
}

#[test]
fn every_example_schema_is_clean() {
    for entry in std::fs::read_dir(file("schemas")).unwrap() {
        let schema = entry.unwrap().path();
        let result = Castor::new().result(
            0,
            &format!(
                "{} --schema '{}' --keyspace example --seed 6 --ops 120 --partition-count 90",
                both(),
                schema.display()
            ),
        );
        assert!(count(&result, "read_ops") > 0 && result["sweep"]["share"] == 1.0);
    }
}

#[test]
fn random_schemas_are_clean_with_every_feature_and_distribution() {
    for (seed, distribution) in ["uniform", "zipf", "normal", "lognormal"].into_iter().enumerate() {
        let flags = format!(
            "--seed {seed} --partition-key-distribution {distribution} --partition-count 90 --max-partition-count 300"
        );
        // A schema change comes after 400 operations, and one such run is enough here.
        let ops = if seed == 0 { 450 } else { 100 };
        let result = Castor::new()
            .result(0, &format!("{} --keyspace random --cql-features all --ops {ops} {flags}", both()));
        assert!(count(&result, "validated_rows") > 0);
    }
}

#[test]
fn most_reads_find_rows_in_a_pool_of_millions() {
    let result = Castor::new().result(
        0,
        &format!(
            "-t {} --schema @schemas/default.yaml --keyspace millions --seed 7 --ops 800 --sweep none",
            first().address()
        ),
    );
    assert!(count(&result, "reads_with_rows") * 10 >= count(&result, "read_ops") * 7, "{}", result["result"]);
}

#[test]
fn the_data_does_not_depend_on_loops_or_threads() {
    let dump = |node: &Node, loops: &str| {
        let flags = "--schema @schemas/default.yaml --keyspace same --seed 8 --ops 500 --partition-count 60 --cql-features all";
        Castor::new().result(
            0,
            &format!(
                "-t {} {flags} --partition-key-distribution zipf --warmup-ops 30 --without short-ttl {loops}",
                node.address()
            ),
        );
        node.query("SELECT * FROM same.orders")
    };
    let alone = dump(first(), "--concurrency 1 --threads 1");
    assert!(!alone.is_empty() && alone == dump(second(), "--concurrency 32 --threads 2 --pin"));
}

#[test]
fn the_printed_command_repeats_a_timed_run() {
    let castor = Castor::new();
    let flags = "--schema @tests/data/simple.yaml --keyspace repeated --warmup 200ms --duration 1s --partition-count 300";
    let result = castor.result(0, &format!("-t {} {flags}", first().address()));
    let data = first().query("SELECT * FROM repeated.t");
    let again = Command::new("sh")
        .args(["-c", result["repeat"].as_str().unwrap()])
        .current_dir(castor.path(""))
        .output()
        .unwrap();
    assert!(again.status.success() && data == first().query("SELECT * FROM repeated.t"));
}

#[test]
fn one_loop_sends_the_same_statements_in_the_same_order() {
    use crate::proxy::{Fate, Fault, Proxy};
    static SENT: std::sync::Mutex<Vec<crate::proxy::Statement>> = std::sync::Mutex::new(Vec::new());
    let record = Fault::Request(|call, _| {
        let mut statements = call.statements.clone();
        statements.iter_mut().for_each(|statement| statement.after("TIMESTAMP ").for_each(Vec::clear));
        SENT.lock().unwrap().extend(statements);
        Fate::Forward
    });
    let proxy = Proxy::start(first(), record);
    let sent = || {
        let flags = "--schema @tests/data/simple.yaml --keyspace alone --seed 9 --ops 100 --partition-count 30 -c 1 --sweep none --without short-ttl";
        Castor::new().result(0, &format!("-t {} {flags}", proxy.address));
        let mut sent = std::mem::take(&mut *SENT.lock().unwrap());
        // A statement that the node had forgotten is sent twice.
        sent.dedup();
        sent
    };
    let statements = sent();
    assert!(statements.len() > 300 && statements == sent());
}

#[test]
fn only_castors_own_keyspace_is_dropped_unasked() {
    let (castor, node) = (Castor::new(), first());
    let run = |more: &str| {
        castor.run(&format!(
            "-t {} --schema @tests/data/simple.yaml --keyspace owned --seed 1 --ops 20 {more}",
            node.address()
        ))
    };
    let tables =
        || node.query("SELECT table_name FROM system_schema.tables WHERE keyspace_name = 'owned'").len();
    run("--mode read").exits(3).says("has no table owned.t");
    node.query(
        "CREATE KEYSPACE owned WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
    );
    run("").exits(2).says("castor did not make").says("--drop-schema");
    run("--drop-schema").exits(0);
    run("").exits(0);
    run("--drop-schema=false").exits(2).says("holds earlier data");
    node.query("CREATE TABLE owned.precious (pk int PRIMARY KEY)");
    run("").exits(2);
    run("--mode read --drop-schema").exits(0);
    // With castor's record.
    assert_eq!(tables(), 3);
}

#[test]
fn the_servers_timestamps_and_the_flush_command_are_used() {
    let castor = Castor::new();
    let flags = "--schema @schemas/default.yaml --keyspace dated --seed 1 --duration 2s --use-server-timestamps --partition-count 90";
    let result = castor.result(
        0,
        &format!(
            "-t {} {flags} --flush-every 100ms --flush-command 'echo $CASTOR_KEYSPACE >>flushes'",
            first().address()
        ),
    );
    assert_eq!(result["coverage"]["using_timestamp"]["statements"], 0);
    assert!(result["flushes"].as_u64().unwrap() > 0 && castor.read("flushes").starts_with("dated\n"));
}

#[test]
fn a_signal_stops_softly_and_the_result_is_written() {
    let castor = Castor::new();
    let flags = "--schema @tests/data/simple.yaml --keyspace signalled --duration 10m --outfile result.json";
    let mut child =
        castor.command(&format!("-t {} {flags}", first().address())).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let seed = lines.next().unwrap().split(' ').nth(1).unwrap().to_owned();
    lines.find(|line| line.contains("running:")).unwrap();
    Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
    assert!(lines.last().unwrap().contains(&seed) && child.wait().unwrap().success());
    assert!(castor.read("result.json").contains("stopped by a signal"));
}

#[test]
fn a_schema_change_waits_for_a_flush_that_is_under_way() {
    static FLUSHING: LazyLock<PathBuf> =
        LazyLock::new(|| tempfile::tempdir().unwrap().keep().join("flushing"));
    static OVERLAPS: Mutex<Vec<bool>> = Mutex::new(Vec::new());
    let watch = Fault::AnyText(|text| {
        if text.contains("added_0") && (text.starts_with("ALTER") || text.starts_with("CREATE")) {
            OVERLAPS.lock().unwrap().push(FLUSHING.exists());
        }
        text.to_owned()
    });
    let flush = format!("--flush-every 1ms --flush-command 'touch {0}; sleep 1; rm {0}'", FLUSHING.display());
    let work = "--schema @tests/data/simple.yaml --seed 4 --cql-features all --ops 401 --partition-count 90 --mode write";
    Castor::new().result(
        0,
        &format!("-t {} --keyspace calm {work} {flush} --sweep none", Proxy::start(first(), watch).address),
    );
    std::fs::remove_dir_all(FLUSHING.parent().unwrap()).unwrap();
    let overlaps = OVERLAPS.lock().unwrap();
    assert!(!overlaps.is_empty() && !overlaps.contains(&true), "{overlaps:?}");
}

#[test]
fn the_sweep_lists_keys_without_what_is_avoided_and_still_misses_none() {
    let run = |status, bug| {
        let flags = "--schema @tests/data/simple.yaml --keyspace sweep_avoids --seed 3 --ops 150 \
                     --partition-count 60 --mode write --sweep all --without short-ttl --avoid distinct \
                     --avoid per_partition_limit";
        Castor::new().result(status, &format!("-t {} {flags}", Proxy::start(first(), bug).address))
    };
    let in_the_usual_listings = Fault::Rows(|call, page, _| {
        if ["SELECT DISTINCT pk ", " PER PARTITION LIMIT "].iter().any(|words| call.text().contains(words)) {
            page.rows.clear();
        }
    });
    assert_eq!(run(0, in_the_usual_listings)["sweep"]["share"], 1.0);
    let in_the_plain_listing = Fault::Rows(|call, page, _| {
        if call.text().starts_with("SELECT pk FROM ") {
            page.rows.clear();
        }
    });
    run(1, in_the_plain_listing);
}
