//! The user's own issues, and what a run asks its server about.

use serde_json::{Value, json};

use crate::support::{Castor, Ran, first};

const SAI: &str = "keyspace: known\ntables:\n  \
    t: {partition_key: {pk: int}, columns: {v: int, f: frozen<set<int>>, m: 'frozen<map<int, text>>'}, indexes: {i: v using sai}}";

fn issue(header: &str, avoid: &str, answer: &str) -> String {
    format!(
        "/*\nwhat: a test\nseverity: error\nserver: Cassandra\n{header}\navoid:\n  - {avoid}\n*/\n\
         CREATE TABLE t (p int PRIMARY KEY);\nINSERT INTO t (p) VALUES (1);\nSELECT p FROM t;\n-- expected: {answer}\n"
    )
}

/// With a cache of its own.
fn run(castor: &Castor, flags: &str) -> (Ran, Value) {
    let work = "--schema @tests/data/simple.yaml --keyspace asked --seed 1 --ops 60 --partition-count 90 --without short-ttl";
    let mut command =
        castor.command(&format!("-t {} {work} --outfile result.json {flags}", first().address()));
    let ran = Ran::from(command.env("CASTOR_CACHE", castor.path("cache")).output().unwrap());
    (ran, serde_json::from_str(&castor.read("result.json")).unwrap_or_default())
}

#[test]
fn an_untried_issue_is_avoided_unless_its_script_is_right_and_the_answer_is_kept() {
    let castor = Castor::new();
    std::fs::create_dir(castor.path("mine")).unwrap();
    castor.write(
        "mine/open.cql",
        &format!("\u{feff}{}", issue("", "writes: update", "2 rows").replace('\n', "\r\n")),
    );
    castor.write("mine/gone.cql", &issue("", "writes: insert", "1 row"));
    castor.write("mine/harmful.cql", &issue("harms: true", "reads: limit", "1 row"));
    castor.write("mine/listed.cql", &issue("shown_on: [5.0.9]", "reads: group_by", "1 row"));
    let (ran, result) = run(&castor, "--known-issues-dir mine");
    ran.exits(0).says("trying the scripts of 3 known issues");
    let in_force = result["known_issues_in_force"].as_array().unwrap();
    assert!(["open", "harmful", "listed"].iter().all(|name| in_force.contains(&json!(name))));
    assert_eq!(result["known_issues_mended"], json!(["gone"]));
    let count = |result: &Value, kind: &str| result["coverage"][kind]["statements"].as_u64().unwrap();
    assert!(count(&result, "update") == 0 && count(&result, "insert") > 0 && count(&result, "limit") == 0);
    let repeat = result["repeat"].as_str().unwrap();
    assert!(repeat.contains("--known-issues=assume --report-issue=gone"), "{repeat}");
    let (ran, again) = run(&castor, "--known-issues-dir mine");
    assert!(
        !ran.exits(0).output.contains("trying the scripts")
            && again["known_issues_mended"] == json!(["gone"])
    );
    run(&castor, "--known-issues-dir mine --mode read").0.exits(0);
    castor.write("mine/open.cql", &issue("", "writes: update ttl_long", "2 rows"));
    run(&castor, "--known-issues-dir mine --mode read").0.exits(2).says("with that file as it was");
}

#[test]
fn a_bad_file_is_named_with_its_place_before_any_cluster_is_touched() {
    let castor = Castor::new();
    std::fs::create_dir(castor.path("mine")).unwrap();
    for (name, text, cause) in [
        ("a", issue("", "reads: group_bye", "1 row"), "did you mean `group_by`"),
        ("a", issue("shown: [5.0.9]", "reads: limit", "1 row"), "line 5"),
        ("a", issue("since: five", "reads: limit", "1 row"), "since: `five`"),
        ("a", issue("", "{reads: limit, writes: update}", "1 row"), "one thing to avoid"),
        ("a", issue("", "reads: limit", "some"), "line 12"),
        ("a", "SELECT 1;".to_owned(), "does not start with"),
        ("round-float", issue("", "reads: limit", "1 row"), "already"),
    ] {
        let path = format!("mine/{name}.cql");
        castor.write(&path, &text);
        castor.run("-t 127.0.0.1:1 --known-issues-dir mine").exits(2).says(&path).says(cause);
        std::fs::remove_file(castor.path(&path)).unwrap();
    }
    castor.run("-t 127.0.0.1:1 --known-issues-dir missing").exits(2).says("missing");
    castor.run("-t 127.0.0.1:1 --report-issue round-floats").exits(2).says("did you mean");
}

#[test]
fn a_reported_issue_is_found_and_once_accepted_keeps_other_seeds_green() {
    let (castor, node) = (Castor::new(), first().address());
    castor.write("schema.yaml", SAI);
    let run = format!(
        "-t {node} --schema schema.yaml --partition-count 90 --async-objects-stabilization-attempts 1"
    );
    castor
        .run(&format!("{run} --seed 1 --ops 5 --verbose"))
        .exits(0)
        .says("sai-frozen-contains: ")
        .says("scrub-ttl: ");
    let run = format!("{run} --report-issue sai-frozen-contains");
    castor.run(&format!("{run} --seed 1 --duration 2m --fail-fast")).exits(1).says(" CONTAINS");
    castor.run("accept castor-findings/1-0001 --into untried").exits(0).says("until you delete the file");
    let ran = castor.run(&format!("accept castor-findings/1-0001 --into mine --name ours -t {node}"));
    assert!(!ran.exits(0).says("it avoids reads: sai:any contains|").output.contains("until you delete"));
    castor.run(&format!("replay mine/ours.cql -t {node}")).exits(1).says("REPRODUCED");
    let result = castor.result(0, &format!("{run} --seed 2 --ops 1500 --known-issues-dir mine"));
    assert!(
        result["known_issues"]["ours"]["reads_removed"].as_u64().unwrap() > 0,
        "{}",
        result["known_issues"]
    );
    assert!(result["coverage"]["select_sai_index"]["statements"].as_u64().unwrap() > 0);
}
