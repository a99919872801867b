//! What the files say of each release is what its scripts show there.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::json;

use super::{listed, standings};
use crate::builds::{make_checkout, script};
use crate::support::{Castor, Cluster, extra_nodes, file};

fn assert_files_are_right(server: &str, version: &str) {
    let _turn = extra_nodes();
    let mut wrong = Vec::new();
    for issue in listed(&Castor::new(), &format!("--check -t local:{server}")) {
        let is_in = |key: &str| issue[key].as_array().unwrap().contains(&json!(version));
        let is_right = match issue["standing"].as_str().unwrap() {
            "present" => is_in("shown_on"),
            "absent" | "mended" => !is_in("shown_on"),
            "untried" => true,
            "unclear" if issue["detail"].as_str().unwrap().contains("as it sometimes is") => true,
            _ => !is_in("shown_on") && !is_in("absent_from"),
        };
        wrong.extend((!is_right).then_some(issue));
    }
    assert!(wrong.is_empty(), "{version}: {wrong:#?}");
}

#[test]
#[ignore = "starts five releases: make known-issues"]
fn each_release_has_what_the_files_say() {
    for version in ["4.1.10", "5.0.0", "5.0.3", "5.0.9", "6.0-alpha2"] {
        assert_files_are_right(version, version);
    }
}

#[test]
#[ignore = "starts two more releases: make known-issues"]
fn a_script_is_bisected() {
    let _turn = extra_nodes();
    let ran = Castor::new().run("bisect static-index-paging --releases 5.0.0,5.0.3");
    ran.exits(1).says("first in 5.0.3, last in 5.0.3; not yet in 5.0.0");
}

/// 5.0.9, with `json-small-timestamp` mended.
fn make_mended_checkout(castor: &Castor) {
    const SOURCE: &str = "org/apache/cassandra/db/marshal/TimestampType.java";
    let (checkout, jdk) = (castor.path("checkout"), script(&["java"]));
    make_checkout("5.0.9", &checkout);
    let run = |program: &Path, arguments: &str| {
        let mut command = Command::new(program);
        let output = command
            .args(arguments.split(' '))
            .env("JAVA_HOME", &jdk)
            .current_dir(&checkout)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    run(
        "mvn".as_ref(),
        "-q dependency:copy -Dartifact=org.apache.cassandra:cassandra-all:5.0.9:jar:sources -DoutputDirectory=.",
    );
    run(&Path::new(&jdk).join("bin/jar"), &format!("xf cassandra-all-5.0.9-sources.jar {SOURCE}"));
    let source = fs::read_to_string(checkout.join(SOURCE)).unwrap();
    let test = "if (parsed instanceof Long)";
    assert!(source.contains(test));
    let mended = source.replace(
        test,
        &format!("if (parsed instanceof Integer) parsed = ((Integer) parsed).longValue(); {test}"),
    );
    fs::write(checkout.join(SOURCE), mended).unwrap();
    run(
        &Path::new(&jdk).join("bin/javac"),
        &format!("-proc:none -cp build/classes/main:lib/* -d build/classes/main {SOURCE}"),
    );
}

#[test]
#[ignore = "builds a patched Cassandra: make known-issues"]
fn a_patch_that_mends_an_issue_takes_it_out_of_force() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_mended_checkout(&castor);
    let found = standings(&castor, "--check -t local:checkout json-small-timestamp round-float");
    assert_eq!(
        (&found["mended"][..], &found["present"][..]),
        (&["json-small-timestamp".to_owned()][..], &["round-float".to_owned()][..])
    );
    castor.write(
        "schema.yaml",
        "keyspace: k\ntables:\n  t: {partition_key: {p: int}, columns: {v: timestamp}}",
    );
    let result = castor.result(
        0,
        "-t local:checkout --schema schema.yaml --cql-features all --seed 1 --ops 1000 --partition-count 90",
    );
    assert_eq!(result["known_issues_mended"], json!(["json-small-timestamp"]));
    assert!(result["known_issues"]["json-small-timestamp"].is_null());
}

#[test]
#[ignore = "starts two more nodes, twice: make known-issues"]
fn each_setting_that_an_issue_needs_is_read_from_the_server() {
    let _turn = extra_nodes();
    let tracking = "--yaml=repaired_data_tracking_for_range_reads_enabled: true";
    for (format, is_avoided) in [("big", true), ("bti", false)] {
        let format =
            format!("--yaml={{sstable: {{selected_format: {format}}}, storage_compatibility_mode: NONE}}");
        let cluster = Cluster::start("5.0.9", &["--nodes=2", tracking, &format]);
        let work = "--schema @tests/data/simple.yaml --partition-count 90 --ops 200 --seed 1 --verbose";
        let ran = Castor::new().run(&format!("-t {} {work}", cluster.node(1).address()));
        assert_eq!(ran.output.contains("repaired-tracking-closed-reader"), is_avoided, "{}", ran.output);
        ran.exits(0);
    }
}

mod scylla {
    use super::*;

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn it_has_what_the_files_say() {
        assert_files_are_right("scylla", "2026.2.5");
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_withheld_script_shows_its_bug() {
        let _turn = extra_nodes();
        for path in fs::read_dir(file("tests/data/crashes")).unwrap().map(|entry| entry.unwrap().path()) {
            Castor::new().run(&format!("replay {} -t local:scylla", path.display())).exits(1);
        }
    }
}
