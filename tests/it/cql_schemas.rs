//! Schemas given as CQL, on a real node.

use std::ops::Range;

use crate::support::{Castor, first};

const SHORT: &str = "--ops 200 --partition-count 60 --cql-features all --without schema-changes";

/// What the server prints for `DESCRIBE`, less castor's marker and the tables of its races.
fn describe(what: &str) -> String {
    let rows = first().query(&format!("DESCRIBE {what}"));
    let statements = rows.iter().map(|row| String::from_utf8(row[3].clone().unwrap()).unwrap());
    let is_castors =
        |statement: &String| statement.contains("made_by_castor") || statement.contains("castor_race_");
    statements.filter(|statement| !is_castors(statement)).collect::<Vec<_>>().join("\n\n")
}

/// The copy that castor makes from the server's description runs clean, and is described in the same words.
fn round_trip(seeds: Range<u64>) {
    for seed in seeds {
        let (castor, keyspace) = (Castor::new(), format!("described{seed}"));
        let run = format!("-t {} --seed {seed} {SHORT}", first().address());
        castor.result(0, &format!("{run} --keyspace {keyspace} --max-tables 2 --mode write --ops 30"));
        let original = describe(&format!("KEYSPACE {keyspace}"));
        castor.write("described.cql", &original);
        let result = castor.result(0, &format!("{run} --schema described.cql"));
        assert!(result["result"]["read_ops"].as_u64() > Some(0));
        let copy = describe(&format!("KEYSPACE castor_{keyspace}"));
        assert_eq!(copy.replace("castor_described", "described"), original, "seed {seed}");
        first().query(&format!("DROP KEYSPACE {keyspace}"));
        first().query(&format!("DROP KEYSPACE castor_{keyspace}"));
    }
}

#[test]
fn a_described_schema_runs_clean_and_is_the_same_schema() {
    round_trip(0..3);
}

#[test]
#[ignore = "takes minutes"]
fn thirty_described_schemas() {
    round_trip(3..33);
}

#[test]
fn the_keyspace_that_a_file_describes_is_never_touched() {
    let (castor, node) = (Castor::new(), first());
    node.query(
        "CREATE KEYSPACE live WITH replication = {'class': 'NetworkTopologyStrategy', 'datacenter1': 1}",
    );
    node.query(
        "CREATE TABLE live.t (p int, c int, v text, PRIMARY KEY (p, c)) WITH default_time_to_live = 1",
    );
    node.query("INSERT INTO live.t (p, c, v) VALUES (1, 2, 'precious') USING TTL 0");
    let state =
        || (describe("KEYSPACE live WITH INTERNALS"), node.query("SELECT p, c, v, WRITETIME(v) FROM live.t"));
    let before = state();
    castor.write("live.cql", &format!("DROP KEYSPACE live;\n{}\nTRUNCATE live.t;", before.0));
    let run = |more: &str| {
        castor.run(&format!("-t {} --schema live.cql --seed 1 --partition-count 60 {more}", node.address()))
    };
    // Long enough for the default TTL to have expired rows.
    run("--duration 3s").exits(0).says("`castor_live`").says("left out `id`").says("skipped TRUNCATE");
    assert!(!node.query("SELECT p FROM castor_live.t LIMIT 1").is_empty());
    run("--ops 50 --drop-schema=true").exits(0);
    run("--ops 50 --keyspace live_copy").exits(0);
    assert!(node.has_keyspace("live_copy"));
    castor.write("unnamed.cql", "CREATE TABLE t (p int, c int, v text, PRIMARY KEY (p, c));");
    for drop in ["", "--drop-schema=true", "--drop-schema=false"] {
        run(&format!("--ops 50 --keyspace live {drop}")).exits(2).says("may hold real data");
        run(&format!("--ops 50 --keyspace live --schema unnamed.cql {drop}"))
            .exits(2)
            .says("never runs in one");
    }
    assert_eq!(state(), before);
}

#[test]
fn a_live_keyspace_is_printed_as_its_description_is_and_stays_as_it_was() {
    let (castor, node) = (Castor::new(), first());
    for statement in [
        "CREATE KEYSPACE \"Shop\" WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
        "CREATE TYPE \"Shop\".place (city text)",
        "CREATE TABLE \"Shop\".t (p int, c int, v frozen<place>, PRIMARY KEY (p, c)) WITH gc_grace_seconds = 77",
        "CREATE INDEX by_place ON \"Shop\".t (v)",
        "CREATE MATERIALIZED VIEW \"Shop\".by_c AS SELECT * FROM \"Shop\".t \
         WHERE p IS NOT NULL AND c IS NOT NULL PRIMARY KEY (c, p)",
    ] {
        node.query(statement);
    }
    let before = describe("KEYSPACE \"Shop\" WITH INTERNALS");
    let statements = |arguments: &str| {
        let ran = castor.run(arguments);
        Vec::from_iter(
            ran.exits(0).output.lines().filter(|line| line.starts_with("CREATE")).map(str::to_owned),
        )
    };
    let live = statements(&format!("schema -t {} --keyspace Shop", node.address()));
    castor.write("shop.cql", &describe("KEYSPACE \"Shop\""));
    assert_eq!(live, statements("schema shop.cql"));
    for part in
        ["TYPE \"castor_Shop\".place", "gc_grace_seconds = 77", "INDEX by_place", "VIEW \"castor_Shop\".by_c"]
    {
        assert!(live.concat().contains(part), "{part}: {live:?}");
    }
    assert_eq!(describe("KEYSPACE \"Shop\" WITH INTERNALS"), before);
    node.query("DROP KEYSPACE \"Shop\"");

    let schema = |flags: &str| castor.run(&format!("schema {flags}"));
    schema(&format!("-t {} --keyspace Shop", node.address()))
        .exits(3)
        .says("cannot describe the keyspace `Shop`");
    schema(&format!("-t {}", node.address())).exits(2).says("needs --keyspace");
    schema("-t local --keyspace k").exits(2).says("has no schema to read");
    schema("--test-username me").exits(2).says("need --test-cluster");
}
