//! Another client damages the data, and castor names the partition.

use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Castor, Node, first, second};

const DATA: &str = "--schema @tests/data/simple.yaml --seed 3 --partition-count 30 --cql-features basic";
const OPS: &str = "--ops 400";

/// Damages a table in the same way on any node, and returns the partition's key.
type Damage = fn(&Node, &str, &Castor) -> i64;

fn some_row(node: &Node, table: &str) -> (i64, i64) {
    let key = node.numbers(&format!("SELECT pk, ck FROM {table} LIMIT 1"));
    (key[0], key[1])
}

fn change_cell(node: &Node, table: &str, _: &Castor) -> i64 {
    let (pk, ck) = some_row(node, table);
    node.query(&format!("UPDATE {table} SET v = 123456 WHERE pk = {pk} AND ck = {ck}"));
    pk
}

fn remove_row(node: &Node, table: &str, _: &Castor) -> i64 {
    let (pk, ck) = some_row(node, table);
    node.query(&format!("DELETE FROM {table} WHERE pk = {pk} AND ck = {ck}"));
    pk
}

fn insert(node: &Node, table: &str, pk: i64) -> i64 {
    node.query(&format!("INSERT INTO {table} (pk, ck, v) VALUES ({pk}, 123456, 1)"));
    pk
}

fn add_row(node: &Node, table: &str, _: &Castor) -> i64 {
    insert(node, table, some_row(node, table).0)
}

fn add_partition(node: &Node, table: &str, _: &Castor) -> i64 {
    insert(node, table, i64::MAX)
}

/// The first partition of the plan, whose generation has long ended with its delete.
fn first_partition(castor: &Castor) -> i64 {
    let plan = castor.run(&format!("plan {DATA} --mode write --ops 10")).output;
    plan.split("VALUES (").nth(1).unwrap().split(',').next().unwrap().parse().unwrap()
}

fn revive_partition(node: &Node, table: &str, castor: &Castor) -> i64 {
    let pk = first_partition(castor);
    assert!(node.query(&format!("SELECT ck FROM {table} WHERE pk = {pk}")).is_empty());
    insert(node, table, pk)
}

fn assert_names(result: &Value, pk: i64, blame: &str, words: &str) {
    let finding = &result["result"]["errors"][0];
    // A scan may find it first, and that names each partition of its range.
    assert!(
        finding["partition-keys"].as_array().unwrap().contains(&format!("pk = {pk}").into()),
        "{finding}"
    );
    assert_eq!(finding["blame"], blame, "{finding}");
    assert!(finding["message"].as_str().unwrap().contains(words), "{finding}");
    assert_eq!(result["result"]["read_errors"], 1);
}

fn is_found(keyspace: &str, damage: Damage, words: &str) {
    let (castor, table) = (Castor::new(), format!("{keyspace}.t"));
    let one = format!("-t {} --keyspace {keyspace} {DATA}", first().address());
    let two = format!("{one} -o {}", second().address());
    let read = |clusters: &str, more: &str| {
        castor.result(1, &format!("{clusters} --mode read --fail-fast --sweep all {more}"))
    };
    castor.result(0, &format!("{two} {OPS} --mode write"));
    let pk = damage(first(), &table, &castor);
    assert_names(&read(&two, OPS), pk, "test", words);
    assert_names(&read(&two, "--duration 200ms"), pk, "either", words);
    assert_names(&read(&one, OPS), pk, "test", words);
    assert_names(
        &read(
            &format!("-t {} -o {} --keyspace {keyspace} {DATA}", second().address(), first().address()),
            OPS,
        ),
        pk,
        "oracle",
        words,
    );
    damage(second(), &table, &castor);
    assert_names(&read(&two, OPS), pk, "both", words);
}

#[test]
fn a_changed_cell() {
    is_found("changed_cell", change_cell, "got 123456");
}

#[test]
fn a_removed_row() {
    is_found("removed_row", remove_row, "missing row");
}

#[test]
fn an_added_row() {
    is_found("added_row", add_row, "ck = 123456");
}

#[test]
fn a_partition_that_nobody_wrote() {
    is_found("added_partition", add_partition, "extra row");
}

#[test]
fn a_revived_partition() {
    is_found("revived", revive_partition, "extra row");
}

#[test]
fn the_reaper_finds_a_partition_revived_during_the_run() {
    let castor = Castor::new();
    let buckets: Vec<_> = (1..120).map(|seconds| format!("{seconds}s")).collect();
    let flags =
        format!("--keyspace reaped {DATA} --duration 2m --sweep none --fail-fast --outfile result.json");
    let command =
        format!("-t {} {flags} --deleted-partitions-time-bucket {}", first().address(), buckets.join(","));
    let (pk, mut child) =
        (first_partition(&castor), castor.command(&command).stdout(Stdio::null()).spawn().unwrap());
    let rows = || first().query(&format!("SELECT ck FROM reaped.t WHERE pk = {pk}"));
    // Two seconds of work on thirty partitions are many generations.
    let table = "SELECT * FROM system_schema.tables WHERE keyspace_name = 'reaped' AND table_name = 't'";
    while first().query(table).is_empty() {
        std::thread::sleep(Duration::from_millis(100));
    }
    while child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_secs(2));
        if rows().is_empty() {
            insert(first(), "reaped.t", pk);
        }
    }
    assert_names(&serde_json::from_str(&castor.read("result.json")).unwrap(), pk, "test", "extra row");
}
