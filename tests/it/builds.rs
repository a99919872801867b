//! `local:PATH` and `--server-config`: a user's own build and configuration really run, and every output names them.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Castor, Node, extra_nodes, file};

const PROPERTIES: &str = "org/apache/cassandra/config/version.properties";
const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";

pub fn script(arguments: &[&str]) -> String {
    let output = Command::new(file("scripts/cassandra-node")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Links the jars of a release into a folder, and returns the link to the server's own.
fn link_jars(release: &str, folder: &Path) -> PathBuf {
    fs::create_dir_all(folder).unwrap();
    for jar in fs::read_dir(script(&["fetch", release])).unwrap().map(Result::unwrap) {
        symlink(jar.path(), folder.join(jar.file_name())).unwrap();
    }
    folder.join(format!("cassandra-all-{release}.jar"))
}

/// A release's classes where `ant build` puts them, under a version and a commit of their own.
pub fn make_checkout(release: &str, folder: &Path) {
    let (jar, classes) = (link_jars(release, &folder.join("lib")), folder.join("build/classes/main"));
    fs::create_dir_all(&classes).unwrap();
    let mut unpack = Command::new(Path::new(&script(&["java"])).join("bin/jar"));
    assert!(unpack.arg("xf").arg(&jar).current_dir(&classes).status().unwrap().success());
    fs::rename(&jar, folder.join("build/apache-cassandra-stale.jar")).unwrap();
    fs::write(folder.join("build.xml"), "").unwrap();
    let properties = format!("CassandraVersion={release}-SNAPSHOT\nGitSHA={COMMIT}\n");
    fs::write(classes.join(PROPERTIES), properties).unwrap();
}

/// As the first line of a hunt gives it. One with no time starts no node.
fn name_of(castor: &Castor, path: &str) -> String {
    let ran = castor.run(&format!("hunt -t 'local:{path}' --duration 0"));
    let line = ran.exits(0).output.lines().find_map(|line| line.strip_prefix("hunting on "));
    line.unwrap().split(" for 0s").next().unwrap().to_owned()
}

fn digest_in(name: &str) -> &str {
    name.split_once("digest ").unwrap().1
}

fn setting(node: &Node, table: &str, name: &str) -> String {
    let rows = node.query(&format!("SELECT value FROM {table} WHERE name = '{name}'"));
    String::from_utf8(rows[0][0].clone().unwrap()).unwrap()
}

#[test]
fn what_is_no_build_is_refused_before_anything_starts() {
    let castor = Castor::new();
    for folder in ["empty", "unbuilt", "damaged", "alone"] {
        fs::create_dir(castor.path(folder)).unwrap();
    }
    castor.write("unbuilt/build.xml", "");
    castor.write("damaged/cassandra.jar", "cut short");
    let jar = link_jars("5.0.9", &castor.path("twice"));
    symlink(&jar, castor.path("twice/patched.jar")).unwrap();
    symlink(&jar, castor.path("alone/cassandra.jar")).unwrap();
    castor.write("cassandra", "#!/bin/sh\ntouch ran\n");
    castor.write("list.yaml", "- concurrent_reads\n");
    for (flags, cause) in [
        ("-t local:missing", "it is not the path of a build"),
        ("-t local:empty", "it holds no Cassandra"),
        ("-t local:unbuilt", "run `ant jar`"),
        ("-t local:damaged", "damaged/cassandra.jar"),
        ("-t local:twice", "two builds of Cassandra"),
        ("-t local:alone", "Cassandra's libraries are missing"),
        ("-t local:alone/cassandra.jar", "give the folder"),
        ("-t local:cassandra", "not ScyllaDB's binary"),
        ("-t local --upgrade-to unbuilt", "run `ant jar`"),
        ("bisect x -t 127.0.0.1:1", "expected local:PATH"),
        ("-t local --server-config missing.yaml", "missing.yaml"),
        ("-t local --server-config list.yaml", "list.yaml: invalid type"),
        ("-t 127.0.0.1:1 --server-config @tests/data/cassandra.yaml", "castor starts itself"),
        ("-t local --server-config @tests/data/cassandra.yaml --settings-seed 1", "cannot be used with"),
        ("-t local --server-config @tests/data/cassandra.yaml --faults kill", "commitlog_sync=batch"),
        ("hunt --server-config @tests/data/cassandra.yaml --storage newer", "--server-config fixes them"),
    ] {
        assert!(!castor.run(flags).exits(2).says(cause).output.contains("starting"), "{flags}");
    }
    let ran = castor.run("nodes --server-config @tests/data/cassandra.yaml --print-layout");
    let layout: Value = serde_json::from_str(&ran.exits(0).output).unwrap();
    assert_eq!(layout["settings"]["num_tokens"], "16");
    castor.run("nodes 3.11.17").exits(3).says("Cassandra 4.0 and later");
}

#[test]
fn a_digest_follows_the_code_and_not_its_place() {
    let castor = Castor::new();
    link_jars("5.0.9", &castor.path("my jars"));
    link_jars("5.0.9", &castor.path("release/lib"));
    let (jars, release) = (name_of(&castor, "my jars"), name_of(&castor, "release"));
    assert!(jars.starts_with("Cassandra 5.0.9 [/") && jars.contains("/my jars, commit "), "{jars}");
    assert_eq!(digest_in(&jars), digest_in(&release));
    make_checkout("5.0.9", &castor.path("checkout"));
    let before = name_of(&castor, "checkout");
    assert!(before.starts_with("Cassandra 5.0.9-SNAPSHOT [") && before.contains(COMMIT), "{before}");
    let class = castor.path("checkout/build/classes/main/org/apache/cassandra/db/Slices.class");
    let mut bytes = fs::read(&class).unwrap();
    bytes[100] ^= 1;
    fs::write(class, bytes).unwrap();
    assert_ne!(digest_in(&before), digest_in(&name_of(&castor, "checkout")));
}

#[test]
fn a_finding_cannot_make_castor_run_a_path() {
    let castor = Castor::new();
    let stored = fs::read_to_string(file("tests/data/format-3/finding.json")).unwrap();
    let mut finding: Value = serde_json::from_str(&stored).unwrap();
    let path = castor.path("build");
    link_jars("5.0.9", &path);
    let upgrade = json!({"node": 1, "version": "5.0.9", "build": {"path": path, "digest": "00"}});
    finding["script"]["events"].as_array_mut().unwrap().insert(0, json!({"action": {"upgrade": upgrade}}));
    castor.write("finding.json", &finding.to_string());
    castor.run("replay finding.json -t local").exits(2).says("runs no path that a finding names");
    finding["servers"][0]["local"]["server"] = json!(path);
    castor.write("finding.json", &finding.to_string());
    castor.run("replay finding.json -t local").exits(2).says("is not a Cassandra version");
}

#[test]
fn a_checkout_runs_with_the_users_configuration_and_a_finding_names_both() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_checkout("5.0.9", &castor.path("checkout"));
    let config = fs::read_to_string(file("tests/data/cassandra.yaml")).unwrap();
    castor.write("my.yaml", &format!("\u{feff}{}", config.replace('\n', "\r\n")));
    let flags = "--schema @schemas/default.yaml --seed 1 --known-issues report --cql-features all --ops 3000 --fail-fast";
    let outputs = "--outfile result.json --report run.html --summary-file summary.txt";
    let ran = castor.run(&format!("-t local:checkout --server-config my.yaml {flags} {outputs}"));
    ran.exits(1).says("castor overrides cluster_name, ").says("data_file_directories, commitlog_directory");
    let result: Value = serde_json::from_str(&castor.read("result.json")).unwrap();
    let (server, folder) =
        (&result["servers"][0], result["result"]["errors"][0]["finding"].as_str().unwrap());
    // The node itself has said this.
    assert_eq!(server["version"], "Cassandra 5.0.9-SNAPSHOT");
    assert_eq!(server["local"]["settings"]["concurrent_reads"], "24");
    assert!(server["local"]["settings"]["memtable"].as_str().unwrap().contains(r#""inherits":"trie""#));
    assert!(server["local"]["unrecorded"].as_array().unwrap().contains(&json!("crypto_provider")));
    let digest = &server["build"]["digest"].as_str().unwrap()[..12];
    let files =
        ["run.html", "summary.txt", &format!("{folder}/finding.json"), &format!("{folder}/repro.cql")];
    for text in files.map(|name| castor.read(name)).iter().chain([&ran.output]) {
        assert!(["/checkout", COMMIT, digest].iter().all(|part| text.contains(part)), "{text}");
        assert!(!text.contains("hunter2"), "{text}");
    }
    assert!(!castor.path("users-data").exists() && !castor.path("users-commitlog").exists());
}

#[test]
fn cassandra_6_starts_flushes_and_compacts() {
    let _turn = extra_nodes();
    let node = Node::start("6.0-alpha2", &[]);
    node.query("CREATE KEYSPACE ks WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}");
    node.query("CREATE TABLE ks.t (p int PRIMARY KEY)");
    let sstables_after = |action: &str, key: u8| {
        node.query(&format!("INSERT INTO ks.t (p) VALUES ({key})"));
        assert_eq!(node.cluster.ask(&json!({"do": {action: 1}, "keyspace": "ks"}))["outcome"], "done");
        let table = fs::read_dir(node.folder().join("data/ks")).unwrap().next().unwrap().unwrap().path();
        let names = fs::read_dir(table).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
        Vec::from_iter(names.filter(|name| name.ends_with("-Data.db")))
    };
    assert_eq!(sstables_after("flush", 1), ["pa-1-big-Data.db"]);
    assert!(sstables_after("compact", 2).contains(&"pa-3-big-Data.db".to_owned()));
}

#[test]
#[ignore = "takes minutes: make builds"]
fn the_users_settings_are_in_force_and_a_build_that_changes_starts_no_more() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_checkout("5.0.9", &castor.path("checkout"));
    let flags = ["--breakable", "--server-config", &file("tests/data/cassandra.yaml")];
    let node = Node::start(castor.path("checkout").to_str().unwrap(), &flags);
    let names = ["concurrent_reads", "column_index_size", "num_tokens", "rpc_address"];
    assert_eq!(
        names.map(|name| setting(&node, "system_views.settings", name)),
        ["24", "8KiB", "16", "127.0.0.1"]
    );
    node.cluster.ask(&json!({"do": {"kill": 1}}));
    castor.write("checkout/build/classes/main/New.class", "");
    let answer = node.cluster.ask(&json!({"do": {"start": 1}}));
    assert!(answer["error"].as_str().unwrap().contains("have changed since castor began"), "{answer}");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn a_bug_of_a_build_is_shrunk_and_bisected_as_that_builds() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_checkout("5.0.0", &castor.path("checkout"));
    fs::create_dir(castor.path("bug")).unwrap();
    fs::copy(file("tests/data/real-bugs/CASSANDRA-20100.json"), castor.path("bug/finding.json")).unwrap();
    let name = name_of(&castor, "checkout");
    castor.run("shrink bug -t local:checkout").exits(1);
    assert!(castor.read("bug/minimal.cql").contains(&name));
    castor.run("replay bug/minimal.cql -t local").exits(0).says("it was found on another build");
    let ran = castor.run("bisect bug -t local:checkout --releases 5.0.9");
    ran.exits(1).says(&format!("FOUND: in {name}")).says("5.0.9: does not have it");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn a_hunt_shrinks_on_its_build_and_names_it() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_checkout("5.0.9", &castor.path("checkout"));
    let name = name_of(&castor, "checkout");
    let flags = "--max-nodes 1 --seed 1 --duration 40s --shrink 10s --known-issues report --folder hunt";
    castor.run(&format!("hunt -t local:checkout {flags}")).exits(1).says(&name);
    let record: Value = serde_json::from_str(&castor.read("hunt/bugs.json")).unwrap();
    assert_eq!((&record["target"], &record["builds"]), (&json!(name), &json!([name])));
    for report in record["reports"].as_array().unwrap() {
        let text = castor.read(&format!("hunt/bugs/{}", report.as_str().unwrap()));
        assert!(text.contains(digest_in(&name)) && !text.contains("local:5.0.9"), "{text}");
    }
    assert!(castor.read("hunt/index.html").contains(&name));
    castor.run("hunt -t local --folder hunt").exits(2).says("holds a hunt on");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn a_release_is_upgraded_to_a_build() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    make_checkout("5.0.9", &castor.path("checkout"));
    let path = castor.path("checkout");
    let node = Node::start("5.0.9", &["--breakable", "--upgrade-to", path.to_str().unwrap()]);
    let answer = node.cluster.ask(&json!({"do": {"upgrade": {"node": 1, "version": "5.0.9"}}}));
    assert_eq!(answer["outcome"], "done", "{answer}");
    assert_eq!(node.query("SELECT release_version FROM system.local"), [[Some(b"5.0.9-SNAPSHOT".to_vec())]]);
    drop(node);
    let flags = "--schema @tests/data/simple.yaml --seed 1 --duration 20s --rate 100 --partition-count 100";
    let result = castor.result(0, &format!("-t local --upgrade-to checkout --known-issues assume {flags}"));
    assert_eq!(result["servers"][0]["upgraded_to"], name_of(&castor, "checkout"));
}

mod scylla {
    use super::*;

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn a_binary_runs_with_the_users_configuration_and_is_named() {
        let (_turn, castor) = (extra_nodes(), Castor::new());
        let found = Command::new(file("scripts/scylla-node")).arg("find").output().unwrap();
        let binary = String::from_utf8(found.stdout).unwrap().trim().to_owned();
        castor.write("my.yaml", "workdir: users-data\napi_address: 127.0.0.77\nenable_cache: false\n");
        let run =
            "--schema @tests/data/simple.yaml --seed 1 --ops 100 --keyspace own_build --known-issues assume";
        let result = castor.result(0, &format!("-t local:{binary} --server-config my.yaml {run}"));
        let server = &result["servers"][0];
        assert_eq!(server["build"]["path"], json!(fs::canonicalize(&binary).unwrap()));
        assert_eq!(server["local"]["settings"], json!({"enable_cache": "false"}));
        assert!(!castor.path("users-data").exists());
        // One that castor has not started gives the id of its build.
        let node = Node::start("scylla", &["--server-config", castor.path("my.yaml").to_str().unwrap()]);
        assert_eq!(setting(&node, "system.config", "enable_cache"), "false");
        let id = Command::new(&binary).arg("--build-id").output().unwrap().stdout;
        let build = &castor.result(0, &format!("-t {} {run}", node.address()))["servers"][0]["build"];
        assert_eq!(build["digest"], String::from_utf8(id).unwrap().trim());
        assert_eq!(build["commit"], server["build"]["commit"]);
    }
}
