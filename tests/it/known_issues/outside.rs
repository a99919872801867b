//! Each known issue shows through the Python driver too, so none is a fault of castor's own client.

use std::process::Command;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::support::{Cluster, binary, extra_nodes, file, first};

struct Script {
    name: String,
    text: String,
}

impl Script {
    fn read(product: &str, name: &str) -> Script {
        let text = std::fs::read_to_string(file(&format!("src/issues/files/{product}/{name}.cql"))).unwrap();
        Script { name: name.to_owned(), text }
    }

    /// Those that have been shown on this release. The driver cannot bind values in an order of its own.
    fn all(product: &str, release: &str) -> Vec<Script> {
        let paths = std::fs::read_dir(file(&format!("src/issues/files/{product}"))).unwrap();
        let all = paths
            .map(|entry| Script::read(product, entry.unwrap().path().file_stem().unwrap().to_str().unwrap()));
        let is_shown = |own: &Script| own.after("shown_on: ").any(|list| list.contains(release));
        let is_by_name = |own: &Script| own.after("-- bind ").any(|value| value.contains(" = "));
        all.filter(|own| is_shown(own) && !is_by_name(own) && own.after("-- actual: ").next().is_some())
            .collect()
    }

    fn after(&self, start: &'static str) -> impl Iterator<Item = &str> {
        self.text.lines().filter_map(move |line| line.strip_prefix(start))
    }

    /// Those of `castor nodes`, for the cluster that it asks for.
    fn flags(&self) -> Vec<String> {
        let nodes = self.after("-- cluster: ").next().map_or("1", |size| &size[..1]);
        let mut flags = vec![format!("--nodes={nodes}"), format!("--racks={nodes}")];
        let restarts = ["\n-- kill node", "start it again\n", "\n-- cut the power"]
            .iter()
            .any(|own| self.text.contains(own));
        flags.extend(restarts.then(|| "--breakable".to_owned()));
        flags.extend(self.text.contains("\n-- cut the power").then(|| "--faulty-disks".to_owned()));
        flags.extend(self.after("-- setting: ").map(|setting| format!("--yaml={setting}")));
        flags
    }

    /// Whether the driver's outcome is the one under `actual:`.
    fn is_shown_by(&self, outcome: &str) -> bool {
        let (_, actual) = self.text.split_once("\n-- actual: ").unwrap();
        let listed = actual.lines().skip(1).map_while(|line| line.strip_prefix("--   "));
        match (actual.lines().next().unwrap(), outcome.strip_prefix("rows: ")) {
            (answer, None) => {
                (answer.starts_with("error") || answer == "no answer") && outcome.starts_with("error:")
            }
            ("no error", Some(_)) => true,
            (answer, Some(rows)) if answer.contains(" row") => {
                let listed = Vec::from_iter(listed).join(" ");
                listed.is_empty()
                    && !answer.starts_with('0')
                    && answer.starts_with(&rows.matches('(').count().to_string())
                    || are_alike(&atoms(&listed), &atoms(&rows.replace("None", "null")))
            }
            _ => false,
        }
    }
}

/// Python prints a float as the double that it becomes.
fn are_alike(listed: &[String], seen: &[String]) -> bool {
    let is_widened =
        |own: &str, other: &str| own.parse::<f32>().is_ok_and(|own| other.parse() == Ok(f64::from(own)));
    listed.len() == seen.len()
        && listed
            .iter()
            .zip(seen)
            .all(|(own, other)| own == other || own.contains('.') && is_widened(own, other))
}

/// The numbers and words of some rows, without what Python and CQL spell differently.
fn atoms(rows: &str) -> Vec<String> {
    let words = rows.split(|c: char| !c.is_alphanumeric() && !".-".contains(c));
    let is_value =
        |word: &&str| !word.is_empty() && !["Decimal", "SortedSet", "OrderedMapSerializedKey"].contains(word);
    words
        .filter(is_value)
        .map(|word| word.parse::<f32>().map_or(word.to_lowercase(), |_| word.to_owned()))
        .collect()
}

const STEPS_IN_WORDS: [&str; 4] =
    ["-- cut the power", "-- on every node: ", "-- begin this", "-- let this finish"];

/// The request for `castor nodes` that a comment of a script stands for.
fn request(line: &str) -> Option<Value> {
    let of_keyspace = |action: Value| json!({"do": action, "keyspace": "castor_repro"});
    Some(match line {
        "-- on every node: nodetool disablehandoff" => json!({"do": {"hints": false}}),
        "-- cut node 2 off from the other nodes" => json!({"do": {"cut": 2}, "await": {"seen_down": 2}}),
        "-- let node 2 reach the other nodes again" => json!({"do": {"heal": 2}, "await": "agreement"}),
        "-- kill node 1 (kill -9)" => json!({"do": {"kill": 1}}),
        "-- start node 1 again" => json!({"do": {"start": 1}, "await": "agreement"}),
        "-- nodetool flush" | "-- on node 1: nodetool flush" => of_keyspace(json!({"flush": 1})),
        "-- nodetool compact" | "-- on node 1: nodetool flush, then nodetool compact" => {
            of_keyspace(json!({"compact": 1}))
        }
        "-- on node 1: nodetool repair (incremental)" => {
            of_keyspace(json!({"repair": {"node": 1, "kind": "incremental"}}))
        }
        "-- on node 1: nodetool repair --full" => of_keyspace(json!({"repair": {"node": 1, "kind": "full"}})),
        "-- on node 1: save the caches" => json!({"do": {"save_caches": 1}}),
        "-- on node 1: nodetool drain, stop it, and start it again" => {
            json!({"do": {"restart": 1}, "await": "agreement"})
        }
        "-- on node 1: nodetool flush, then nodetool scrub" => of_keyspace(json!({"scrub": 1})),
        _ if STEPS_IN_WORDS.iter().any(|start| line.starts_with(start)) => {
            json!({"step": line[3..], "keyspace": "castor_repro"})
        }
        _ => return None,
    })
}

/// The driver gets the stretches between the actions, one at a time. Returns what is wrong, if the bug does not show.
fn miss(cluster: &Arc<Cluster>, script: &Script) -> Option<String> {
    let body = script.text.split_once("*/\n").unwrap().1;
    let (file, lines, mut output) =
        (tempfile::NamedTempFile::new().unwrap(), Vec::from_iter(body.lines()), String::new());
    for (at, stretch) in lines.split_inclusive(|line| request(line).is_some()).enumerate() {
        if stretch.iter().any(|line| !line.starts_with("--")) {
            let start = if at > 0 { "USE castor_repro;\n" } else { "" };
            std::fs::write(file.path(), format!("{start}{}", stretch.join("\n"))).unwrap();
            output = cluster.node(1).run_script(file.path());
        }
        if let Some(request) = stretch.last().and_then(|line| request(line)) {
            let answer = cluster.ask(&request);
            let mut wanted = script.after("-- actual: an earlier step fails: ");
            if wanted.any(|words| answer["error"].as_str().is_some_and(|error| error.contains(words))) {
                return None;
            }
            assert_eq!(answer["outcome"], "done", "{}: {output}", script.name);
        }
    }
    let (control, outcome) = output.split_once('\n').unwrap_or(("", &output));
    (!control.starts_with("control: [(") || !script.is_shown_by(outcome))
        .then(|| format!("{}: {output}", script.name))
}

fn each_is_shown(server: &str, mut scripts: Vec<Script>) {
    let _turn = extra_nodes();
    scripts.sort_by_key(|own| (own.flags(), own.text.contains("\nharms: true")));
    let mut misses = Vec::new();
    for alike in scripts.chunk_by(|a, b| a.flags() == b.flags() && !a.text.contains("\nharms: true")) {
        let cluster = Cluster::start(server, &Vec::from_iter(alike[0].flags().iter().map(String::as_str)));
        misses.extend(alike.iter().filter_map(|script| miss(&cluster, script)));
    }
    assert!(!scripts.is_empty() && misses.is_empty(), "{misses:#?}");
}

/// A race, a leak, an upgrade or a request that the driver cannot make, which `outside_cluster.py` makes.
fn scenario_shows(name: &str, wrong: &str) {
    let _turn = extra_nodes();
    let mut python = Command::new(file("target/python/bin/python"));
    let output = python.arg(file("tests/outside_cluster.py")).arg(binary()).arg(name).output().unwrap();
    let [seen, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(seen.contains(wrong), "{name}: {seen}{errors}");
}

#[test]
fn a_sample_shows() {
    for name in ["sai-inet-range", "bound-list-null-error", "static-list-in", "round-float"] {
        assert_eq!(miss(&first().cluster, &Script::read("cassandra", name)), None);
    }
}

#[test]
#[ignore = "starts more nodes: make known-issues"]
fn each_shows_on_the_newest_release() {
    each_is_shown("5.0.9", Script::all("cassandra", "5.0.9"));
}

#[test]
#[ignore = "starts more nodes: make known-issues"]
fn each_that_came_with_6_shows_there() {
    let mut scripts = Script::all("cassandra", "6.0-alpha2");
    scripts.retain(|own| !own.after("shown_on: ").any(|list| list.contains("5.0.9")));
    each_is_shown("6.0-alpha2", scripts);
}

#[test]
#[ignore = "starts a cluster for each: make known-issues"]
fn each_that_takes_more_than_a_script_is_still_there() {
    scenario_shows("upgrade-index-paging", "NullPointerException");
    scenario_shows("chosen-compaction-race", "NullPointerException");
    scenario_shows("row-cache-race", "a stale row");
    scenario_shows("mask-hash-race", "a wrong hash");
    scenario_shows("dropped-view-compaction", "NullPointerException");
    scenario_shows("response-buffer-leak", "LEAK: ByteBuf");
    scenario_shows("sai-double-reference", "LEAK DETECTED");
    scenario_shows("vector-index-writers", "pooled objects");
}

#[test]
#[ignore = "starts a cluster for each: make builds"]
fn builds_of_6_0_have_those_that_take_two_nodes() {
    scenario_shows("upgrade-cache-save", "NullPointerException");
    scenario_shows("compressed-hints-close", "LEAK DETECTED");
    scenario_shows("counter-leader-epoch", "the ring has changed");
}

#[test]
#[ignore = "starts a node for each: make builds"]
fn builds_of_6_0_have_those_that_take_a_setting() {
    scenario_shows("cache-save-dropped-index", "getIndexByName");
    scenario_shows("direct-compaction-bti", "newLimit < 0");
    scenario_shows("drop-snapshot-deadlock", "wait for each other");
}

#[test]
#[ignore = "a narrow race, which a run often misses: run it by name"]
fn a_replaced_peer_can_stay_in_a_cached_ring() {
    scenario_shows("replaced-batchlog-endpoint", "Unknown endpoint");
}

mod scylla {
    use super::*;

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_that_takes_more_than_a_script_is_still_there() {
        scenario_shows("scylla-replicated-page-repeat", "a row came twice");
        scenario_shows("scylla-stale-reader", "a row came twice");
        scenario_shows("scylla-repaired-staging", "no split");
        scenario_shows("scylla-named-unset", "where (2, 1) is right");
        scenario_shows("scylla-index-stale-paging", "a page after the last");
    }

    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_shows() {
        each_is_shown("scylla", Script::all("scylla", "2026.2.5"));
    }
}
