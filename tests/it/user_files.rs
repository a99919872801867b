//! The files and flags that users really give.

use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::{Castor, Node, closed_port, file, first};

const OLD: &str = "@tests/data/schemas/old-releases.cql";

fn statements(output: &str) -> Vec<&str> {
    output.lines().filter(|line| !line.starts_with("--")).collect()
}

#[test]
fn a_pasted_schema_is_read_whatever_its_name_and_what_was_skipped_is_reported() {
    let castor = Castor::new();
    let plain = castor.run("schema @tests/data/schemas/plain.cql").output;
    for sample in ["session.txt", "article.md", "blog.txt", "page.html"] {
        for name in ["pasted", "pasted.cql", "pasted.yaml", "pasted.json"] {
            std::fs::copy(file(&format!("tests/data/schemas/{sample}")), castor.path(name)).unwrap();
            let ran = castor.run(&format!("schema {name}"));
            assert_eq!(
                statements(&ran.exits(0).says("skipped text that is not CQL").output),
                statements(&plain)
            );
        }
    }
    castor
        .run("schema @tests/data/schemas/profile.yaml")
        .exits(0)
        .says("CREATE INDEX by_kind")
        .says("VIEW castor_orchard.by_day");
    castor.run("schema @tests/data/schemas/gemini-2019.json").exits(0).says("size tuple<int, float>");
    castor.write(
        "vectors.cql",
        "CREATE TABLE t (p int PRIMARY KEY, v vector<vector<vector<float,8192>,8192>,8192>)",
    );
    castor.run("plan --schema vectors.cql").exits(2).says("column `v`").says("limit of 65536");
}

#[test]
fn options_are_printed_in_the_servers_spelling_or_left_out_with_a_note() {
    Castor::new()
        .run(&format!("schema {OLD}"))
        .exits(0)
        .says("caching = {'keys': 'ALL', 'rows_per_partition': 'NONE'}")
        .says("compression = {'class': 'SnappyCompressor', 'chunk_length_in_kb': '64'}")
        .says("-- left out `cold_reads_to_omit` of the table option `compaction`")
        .says("-- left out the table option paxos_grace_seconds = 60");
    Castor::new()
        .run(&format!("plan --dialect scylla --ops 1 --schema {OLD}"))
        .exits(0)
        .says("speculative_retry = '95PERCENTILE'")
        .says("-- left out `default_time_to_live`, which spans more compaction windows");
}

/// The server takes what `column` of `table-options.txt` says it is sent, and the tables of older releases run clean.
pub fn every_translation_is_taken(node: &Node, column: usize) {
    node.query("CREATE KEYSPACE spelt WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1}");
    node.query("CREATE TABLE spelt.t (p int PRIMARY KEY)");
    let (cases, mut refused) =
        (std::fs::read_to_string(file("tests/data/table-options.txt")).unwrap(), Vec::new());
    for case in cases.lines().skip(1).map(|line| line.split(" | ").collect::<Vec<_>>()) {
        let option = match case[column] {
            "-" => continue,
            "=" => case[0].to_owned(),
            value => format!("{} = {value}", case[0].split(' ').next().unwrap()),
        };
        refused.extend(
            node.query_at(1, &format!("ALTER TABLE spelt.t WITH {option}"))
                .err()
                .map(|error| (option, error)),
        );
    }
    assert!(refused.is_empty(), "{refused:#?}");
    let ran = Castor::new()
        .run(&format!("-t {} --schema {OLD} --seed 1 --ops 100 --cql-features basic", node.address()));
    ran.exits(0).says("left out");
}

#[test]
fn cassandra_takes_every_translated_option() {
    every_translation_is_taken(first(), 1);
}

#[test]
#[ignore = "starts an older release: make known-issues"]
fn older_releases_take_every_translated_option() {
    every_translation_is_taken(&Node::start("4.1.10", &[]), 2);
}

#[test]
fn a_feature_that_is_asked_for_by_name_is_in_every_schema() {
    let castor = Castor::new();
    for seed in 0..12 {
        let drawn = |flags: &str| castor.run(&format!("schema --schema-seed {seed} {flags}"));
        drawn("--materialized-views=true").exits(0).says("CREATE MATERIALIZED VIEW");
        drawn("--use-counters=true --cql-features basic").exits(0).says(" counter,");
        drawn("--use-counters --materialized-views")
            .exits(0)
            .says(" counter,")
            .says("CREATE MATERIALIZED VIEW");
    }
    castor.run("plan --seed 1 --ops 600 --use-lwt --use-counters").exits(0).says(" IF ").says(" counter,");
}

#[test]
fn a_flag_that_cannot_have_its_effect_says_so() {
    let castor = Castor::new();
    for (flags, message) in [
        (
            "--schema @tests/data/simple.yaml --materialized-views",
            "--materialized-views=true has no effect: the schema has no view",
        ),
        (
            "--schema @schemas/library.cql --without views",
            "--without views leaves those of the schema in place",
        ),
        ("--max-tables 1 --use-counters --materialized-views", "see --max-tables"),
        ("--generator 1 --schema-seed 1 --use-counters", "generator 1 leaves that to the seed"),
    ] {
        castor.run(&format!("schema {flags}")).exits(0).says(message);
        castor.run(&format!("-t {} {flags}", closed_port())).exits(3).says(message);
    }
    let beside = format!("-t {} --schema @tests/data/simple.yaml --max-columns 30", closed_port());
    castor.run(&beside).says("--max-columns shapes a random schema, and has no effect");
    castor.run("schema --use-lwt --without lwt").exits(2).says("contradict each other");
}

#[test]
fn what_cannot_work_is_refused_before_it_starts() {
    let (castor, node) = (Castor::new(), first().address());
    for (flags, message) in [
        ("", "`-t local` starts a Cassandra node"),
        (
            "-t local --consistency THREE --test-nodes 2",
            "THREE needs 3 replicas, and the keyspace would have 2",
        ),
        ("-t local -o local --test-nodes 2 --read-consistency TWO", "would have 1 on the oracle cluster"),
        (&format!("-t {node} --keyspace never_made --consistency TWO"), "TWO needs 2 replicas"),
        ("-t local:4.1.10 --test-nodes 2 --upgrade-to 5.0.9", "a request needs every replica (2)"),
        (
            "-t local --schema @schemas/library.cql --materialized-views=false",
            "the schema file, which has views",
        ),
        (
            "-t local --schema @schemas/library.cql --use-counters=false",
            "the schema file, which has counters",
        ),
    ] {
        castor.run(flags).exits(2).says(message);
    }
    assert!(!first().has_keyspace("never_made"));
}

#[test]
fn of_two_runs_that_start_together_one_is_told_of_the_other() {
    let castor = Castor::new();
    let flags = format!(
        "-t {} --schema @tests/data/simple.yaml --keyspace together --duration 10m --rate 20",
        first().address()
    );
    let mut runs =
        [0, 1].map(|_| castor.command(&flags).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let began = Instant::now();
    while runs.iter_mut().all(|run| run.try_wait().unwrap().is_none())
        && began.elapsed() < Duration::from_secs(120)
    {
        std::thread::sleep(Duration::from_millis(50));
    }
    runs.iter_mut().for_each(|run| run.kill().unwrap());
    let ended = runs.map(|run| run.wait_with_output().unwrap());
    let told: Vec<_> = ended.iter().filter(|run| run.status.code() == Some(2)).collect();
    assert_eq!(told.len(), 1, "{ended:?}");
    assert!(
        String::from_utf8_lossy(&told[0].stderr).contains("another run is at work in `together`"),
        "{ended:?}"
    );
}

#[test]
fn a_slip_in_the_flags_is_named() {
    let castor = Castor::new();
    for (flags, message) in [
        ("--drop-schema false", "write --drop-schema=false"),
        ("-d False", "write --drop-schema=False"),
        ("--use-lwt 0 --ops 1", "write --use-lwt=0"),
        ("--fail-fast yes", "write --fail-fast=yes"),
        ("--shrink 30s", "write --shrink=30s"),
        ("--default-settings true", "write --default-settings=true"),
        // As the command that repeats a run has it.
        ("--default-settings=true", "needs a cluster that castor starts itself"),
        ("--duration 0", "--duration 0 leaves no time"),
        ("--duration 0s --ops 5", "--duration 0 leaves no time"),
        ("--ops 0", "--ops 0 leaves nothing to check"),
        ("--table-options 'cdc=true gc_grace_seconds=9'", "AND between options"),
    ] {
        castor.run(&format!("-t {} {flags}", closed_port())).exits(2).says(message);
    }
    castor.run("schema --use-counters true").exits(2).says("write --use-counters=true");
    castor.run(&format!("-t {} --duration 0 --warmup 1s", closed_port())).exits(3).says("cannot connect");
}

#[test]
fn table_options_may_be_joined_as_in_cql() {
    let options = "\"comment = 'a AND b' AND gc_grace_seconds = 60 and compaction = {'class': 'LeveledCompactionStrategy'}\"";
    Castor::new()
        .run(&format!("schema @tests/data/simple.yaml --table-options {options}"))
        .exits(0)
        .says("WITH comment = 'a AND b' AND compaction = {'class': 'LeveledCompactionStrategy'} AND gc_grace_seconds = 60;");
}

#[test]
fn json_of_another_shape_is_refused_by_every_command() {
    let (castor, cluster) = (Castor::new(), closed_port());
    for text in
        [r#"[{"index": 0, "count": 1, "run": "r"}, {}, 0]"#, "[]", "[[3]]", "7", "null", "\"a\"", "{}"]
    {
        castor.write("odd.json", text);
        for command in
            ["merge", "recheck", "schema", &format!("replay -t {cluster}"), &format!("verify -t {cluster}")]
        {
            castor.run(&format!("{command} odd.json")).exits(2).says("odd.json");
        }
    }
}

#[test]
fn a_merge_that_cannot_be_written_still_tells_of_findings() {
    let castor = Castor::new();
    for (status, expected) in [(1, 1), (0, 3)] {
        let shard = r#""shard": {"index": 0, "count": 1, "run": "r"}"#;
        castor.write("0.json", &format!(r#"{{{shard}, "result": {{}}, "exit_status": {status}}}"#));
        castor.run("merge 0.json --outfile /dev/full").exits(expected).says("cannot write /dev/full");
    }
}

#[test]
fn mavens_error_comes_without_its_colours() {
    let castor = Castor::new();
    castor
        .write("mvn", "#!/bin/sh\nprintf '\\033[0m[\\033[1;31mERROR\\033[m] no such artifact\\n'\nexit 1\n");
    std::fs::set_permissions(castor.path("mvn"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", castor.path("").display(), std::env::var("PATH").unwrap());
    let ran = castor
        .command("-t local:9.9.9")
        .env("PATH", path)
        .env("CASTOR_CACHE", castor.path("cache"))
        .output()
        .unwrap();
    let error = String::from_utf8(ran.stderr).unwrap();
    assert!(error.ends_with("cannot download Cassandra 9.9.9: [ERROR] no such artifact\n"), "{error:?}");
}
