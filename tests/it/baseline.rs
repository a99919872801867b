//! `--baseline`, `--junit` and `--config`: what a committer's CI needs.

use serde_json::{Value, json};

use crate::support::{Castor, extra_nodes, file, first};

/// A hunt's folder with one finding, of a bug that Cassandra 5.0.0 has and 5.0.9 has not.
fn folder_with_a_real_bug(castor: &Castor, state: &str) {
    std::fs::create_dir_all(castor.path("found/4-0001")).unwrap();
    let finding = std::fs::read_to_string(file("tests/data/real-bugs/CASSANDRA-20295.json")).unwrap();
    castor.write("found/4-0001/finding.json", &finding);
    castor.write("found/4-0001/repro.cql", "");
    let sighting = json!({
        "seed": 4, "seconds_to_find": 1, "hits": 1, "script": "4-0001/repro.cql", "repeat": "", "storage": "", "cause": "",
        "symptom": "", "wording": null, "trace": null, "known_issues": [], "fate": state, "releases": {},
    });
    let record =
        json!({"format": 2, "seeds": 1, "seconds": 1, "sightings": [sighting], "runs": [], "reports": []});
    castor.write("found/bugs.json", &record.to_string());
}

#[test]
fn a_bug_fails_a_hunt_only_if_the_baseline_lacks_it() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    folder_with_a_real_bug(&castor, "waiting");
    let hunt = "hunt -t local:5.0.0 --folder found --duration 0 --junit found.xml";
    let ran = castor.run(&format!("{hunt} --baseline local:5.0.9"));
    ran.exits(1).says("1 new bug on Cassandra 5.0.0").says("A value is wrong in a read with min() or max()");
    ran.says("changed lines in").says("never ran");
    assert!(castor.read("found.xml").contains("<failure message=\"new;"));
    let report = castor.read("found/bugs/4-0001.md");
    assert!(report.lines().nth(2) == Some("```sql") && report.contains("4 of 4 attempts"), "{report}");
    assert!(report.contains("methods, which bugs.json lists"), "{report}");
    assert!(castor.read("found/bugs.json").contains("\"AbstractFunction.<init>\""));

    let ran = castor.run(&format!("{hunt} --baseline local:5.0.0"));
    ran.exits(0)
        .says("0 new bugs on Cassandra 5.0.0, and 1 there before")
        .says("no line of Cassandra's bytecode");
    let xml = castor.read("found.xml");
    assert!(xml.contains("<skipped message=\"there before;") && xml.contains("failures=\"0\""), "{xml}");
}

#[test]
fn a_finding_that_could_not_be_tried_on_the_baseline_does_not_pass() {
    let castor = Castor::new();
    folder_with_a_real_bug(&castor, "not_replayed");
    castor.write("found/4-0001/finding.json", "{");
    let ran = castor.run("hunt --folder found --duration 0 --baseline local:5.0.9 --junit found.xml");
    ran.exits(3).says("1 not tried on the baseline");
    assert!(castor.read("found.xml").contains("errors=\"2\""));
}

#[test]
fn a_kept_folder_is_green_while_its_bug_is_accepted() {
    let castor = Castor::new();
    folder_with_a_real_bug(&castor, "not_replayed");
    std::fs::create_dir(castor.path("known")).unwrap();
    let issue =
        |reads| format!("/*\nwhat: x\nseverity: error\nserver: Cassandra\navoid:\n  - reads: {reads}\n*/");
    let hunt = "hunt -t local:5.0.0 --folder found --duration 0";
    castor.write("known/other.cql", &issue("distinct"));
    castor.run(&format!("{hunt} --known-issues-dir known")).exits(1);
    castor.write("known/mine.cql", &issue("min_max"));
    castor.run(&format!("{hunt} --known-issues-dir known")).exits(0).says("accepted as mine");
    castor.run(&format!("{hunt} --known-issues-dir known --report-issue mine")).exits(1);
}

#[test]
fn a_run_takes_its_flags_from_a_file_and_leaves_a_junit_file() {
    let castor = Castor::new();
    let flags = format!("test-cluster: {}\nschema: {}\n", first().address(), file("tests/data/simple.yaml"));
    castor.write(
        "castor.yaml",
        &format!("{flags}keyspace: configured\nops: 5000\nwithout: [short-ttl]\njunit: run.xml\n"),
    );
    assert_eq!(castor.result(0, "--config castor.yaml --ops 40 --seed 1")["operations"], 40);
    let xml = castor.read("run.xml");
    assert!(
        xml.contains("tests=\"1\"") && xml.contains("errors=\"0\"") && xml.contains("CLEAN after"),
        "{xml}"
    );

    // An earlier verdict must not outlast a run that fails to begin.
    castor.run("--config castor.yaml -t 127.0.0.1:1 --connect-timeout 100ms").exits(3);
    assert!(castor.read("run.xml").contains("castor did not finish"));
    castor.write("castor.yaml", "ops: 1\nduration: soon\n");
    castor.run("--config castor.yaml -t local").exits(2).says("castor.yaml: line 2: duration");
}

#[test]
fn a_check_of_known_issues_fails_those_that_the_server_has() {
    let castor = Castor::new();
    castor
        .run(&format!("known-issues round-float --check -t {} --junit issues.xml", first().address()))
        .exits(0);
    assert!(castor.read("issues.xml").contains("<failure message=\"present: "));
}

#[test]
fn a_baseline_that_cannot_be_compared_is_refused() {
    for (flags, reason) in [
        ("-t 127.0.0.1:1 --baseline local:5.0.9", "needs a cluster that castor starts"),
        ("-t local --baseline 127.0.0.1:1", "expected local:PATH"),
        ("-t local --baseline local:scylla", "--baseline is ScyllaDB"),
        ("-t local -o local --baseline local:5.0.9", "--oracle-cluster"),
        ("-t local --upgrade-to 5.0.9 --baseline local:5.0.9", "--upgrade-to"),
        ("hunt -- --baseline local:5.0.9", "the hunt's own"),
        ("-t local --like 1:2", "--workload scenarios"),
        ("export @tests/data/format-1 --as junit", "cqltester"),
    ] {
        Castor::new().run(flags).exits(2).says(reason);
    }
}

#[test]
#[ignore = "starts nodes again and again: make baselines"]
fn a_run_lists_a_bug_of_both_builds_and_passes() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let table =
        "t: {partition_key: {pk: int}, columns: {v: int, f: frozen<set<int>>}, indexes: {i: v using sai}}";
    castor.write("schema.yaml", &format!("keyspace: k\ntables:\n  {table}"));
    let flags = "--schema schema.yaml --report-issue sai-frozen-contains --default-settings --seed 1 --duration 2m --fail-fast";
    castor
        .run(&format!("-t local --baseline local:5.0.9 {flags} --outfile r.json --log-format text"))
        .exits(0)
        .says("NOTHING NEW");
    let result: Value = serde_json::from_str(&castor.read("r.json")).unwrap();
    let old = json!({"standing": "old", "evidence": "its script fails on the baseline too"});
    assert_eq!(result["groups"][0]["baseline"], old);
    assert_eq!(result["groups"][0]["known_issues"], json!(["sai-frozen-contains"]));
}

#[test]
#[ignore = "starts nodes again and again: make baselines"]
fn an_error_in_a_log_has_no_script_and_is_judged_by_its_seed() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    // A node logs an error for each larger partition that it flushes, and refuses no statement.
    let server = "--default-settings --server-setting partition_size_fail_threshold=1B --known-issues assume";
    let run = "--schema @tests/data/simple.yaml --seed 1 --duration 15s --fail-fast";
    let result = castor.result(0, &format!("-t local --baseline local:5.0.9 {server} {run}"));
    let old = json!({"standing": "old", "evidence": "its seed finds it on the baseline too"});
    assert_eq!(result["groups"][0]["baseline"], old);
}
