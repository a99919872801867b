//! Known issues as files: listing them, asking a server, and the user's own.

mod outside;
mod own;
mod releases;
mod scripts;

use std::collections::BTreeMap;

use serde_json::Value;

use crate::support::{Castor, file, first};

/// The names under each standing, in their order.
fn standings(castor: &Castor, flags: &str) -> BTreeMap<String, Vec<String>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for issue in listed(castor, flags) {
        let [standing, name] = ["standing", "name"].map(|key| issue[key].as_str().unwrap().to_owned());
        all.entry(standing).or_default().push(name);
    }
    all
}

fn listed(castor: &Castor, flags: &str) -> Vec<Value> {
    let output = castor.command(&format!("known-issues --format json {flags}")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["issues"].as_array().unwrap().clone()
}

fn has(names: &[String], name: &str) -> bool {
    names.iter().any(|own| own == name)
}

#[test]
fn the_manuals_list_is_current() {
    let page = Castor::new().run("known-issues --format markdown").output;
    assert!(page == std::fs::read_to_string(file("docs/known-issue-list.md")).unwrap(), "run `make docs`");
}

#[test]
fn an_upgrade_is_told_by_the_users_tables_with_the_gravest_first() {
    let castor = Castor::new();
    castor.write(
        "rows.cql",
        "CREATE TABLE k.t (p int, c int, s int STATIC, PRIMARY KEY (p, c)); CREATE INDEX ON k.t (s);",
    );
    castor.write("flat.cql", "CREATE TABLE k.t (p int PRIMARY KEY, v int);");
    let upgrade = |schema| standings(&castor, &format!("--schema {schema} --from 4.1.10 --to 5.0.9"));
    let (rows, flat) = (upgrade("rows.cql"), upgrade("flat.cql"));
    assert!(has(&rows["brought"][..2], "scrub-range-tombstone"), "{rows:?}");
    assert!(
        has(&rows["brought"], "static-index-paging") && has(&rows["mended_by_upgrade"], "index-limit-paging")
    );
    for name in ["scrub-range-tombstone", "static-index-paging", "sai-inet-range", "scylla-json-static"] {
        assert!(flat.values().all(|names| !has(names, name)), "{name}");
    }
    let text = castor.run("known-issues --schema rows.cql --from 4.1.10 --to 5.0.9").output;
    assert!(text.lines().nth(1).unwrap().contains("a scrub drops every partition"), "{text}");
    castor.run("known-issues scrub-range-tombstone").exits(0).says("-- expected: 1 row");
    castor.run("known-issues scrub-range-tombstones").exits(2).says("did you mean");
    castor.run("known-issues --from 5.0.9 --to 2026.2.5").exits(2).says("two products");
    castor.run("known-issues -t local").exits(2).says("--check");
}

#[test]
fn a_check_of_somebody_elses_cluster_runs_only_what_cannot_harm_it() {
    let castor = Castor::new();
    let names = "sai-inet-range element-time-marker bound-udt-error json-small-timestamp index-limit-paging \
                 view-filter-beside-index scrub-range-tombstone long-table-name response-buffer-leak";
    let found = standings(&castor, &format!("--check -t {} {names}", first().address()));
    assert_eq!(found["present"].len(), 4, "{found:?}");
    assert_eq!(found["mended"], ["long-table-name", "index-limit-paging"]);
    assert_eq!(found["unclear"], ["scrub-range-tombstone", "view-filter-beside-index"]);
    assert_eq!(found["untried"], ["response-buffer-leak"]);
    castor
        .run(&format!("replay view-filter-beside-index -t {}", first().address()))
        .exits(3)
        .says("can harm a node");
}

#[test]
fn scripts_that_crash_a_server_are_in_neither_the_crate_nor_the_binary() {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    let package = cargo.args(["package", "--list", "--allow-dirty", "--offline"]).current_dir(file(""));
    let listed = String::from_utf8(package.output().unwrap().stdout).unwrap();
    assert!(listed.contains("files/cassandra/round-float.cql") && !listed.contains("crashes/"), "{listed}");
    let binary = std::fs::read(env!("CARGO_BIN_EXE_castor")).unwrap();
    let binary = String::from_utf8_lossy(&binary);
    assert!(!binary.contains("\n-- actual: the node exits"));
    let scripts = Vec::from_iter(std::fs::read_dir(file("tests/data/crashes")).unwrap());
    assert!(scripts.len() >= 8);
    for path in scripts.into_iter().map(|entry| entry.unwrap().path()) {
        let script = std::fs::read_to_string(&path).unwrap();
        let statements: Vec<_> = script.lines().filter(|line| !line.starts_with("--")).collect();
        assert!(!binary.contains(&statements[statements.len() - 3..].join("\n")), "{}", path.display());
    }
}
