//! The known issues that need two replicas, through the Python driver.

use std::sync::Arc;

use serde_json::{Value, json};

use super::all_scripts;
use crate::support::{Cluster, extra_nodes};

/// The request for `castor nodes` that a comment of a script stands for.
fn request(line: &str) -> Option<Value> {
    let scrub = |node: u8| json!({"do": {"scrub": node}, "keyspace": "castor_repro"});
    Some(match line {
        "-- on every node: nodetool disablehandoff" => json!({"do": {"hints": false}}),
        "-- cut node 2 off from the other nodes" => json!({"do": {"cut": 2}, "await": {"seen_down": 2}}),
        "-- let node 2 reach the other nodes again" => json!({"do": {"heal": 2}, "await": "agreement"}),
        "-- on node 1: nodetool flush, then nodetool scrub" => scrub(1),
        "-- on node 2: nodetool flush, then nodetool scrub" => scrub(2),
        _ => return None,
    })
}

/// The driver gets the stretches between the actions, one at a time.
fn run(cluster: &Arc<Cluster>, script: &str) -> String {
    let (file, lines, mut output) =
        (tempfile::NamedTempFile::new().unwrap(), Vec::from_iter(script.lines()), String::new());
    for stretch in lines.split_inclusive(|line| request(line).is_some()) {
        if stretch.iter().any(|line| !line.starts_with("--")) {
            std::fs::write(file.path(), stretch.join("\n")).unwrap();
            output = cluster.node(1).run_script(file.path());
            assert!(!output.starts_with("error"), "{output}");
        }
        if let Some(request) = stretch.last().and_then(|line| request(line)) {
            assert_eq!(cluster.ask(&request)["outcome"], "done");
        }
    }
    output
}

fn each_is_shown(server: &str) {
    let (_turn, cluster) =
        (extra_nodes(), Cluster::start(server, &["--nodes", "2", "--racks", "2", "--breakable"]));
    let scripts = all_scripts(server == "scylla").into_iter().filter(|script| script.needs_cluster());
    let outcomes: Vec<_> =
        scripts.map(|script| (run(&cluster, &script.text), script.name, script.wrong)).collect();
    let is_shown = |(output, _, wrong): &(String, String, String)| {
        output.starts_with("control: [(") && output.lines().skip(1).any(|line| line.contains(wrong))
    };
    assert!(outcomes.len() >= 2 && outcomes.iter().all(is_shown), "{outcomes:#?}");
}

#[test]
#[ignore = "starts two more nodes: make known-issues"]
fn each_is_still_in_the_newest_release() {
    each_is_shown("5.0.9");
}

mod scylla {
    #[test]
    #[ignore = "needs ScyllaDB: make test-scylla"]
    fn each_shows_through_another_driver() {
        super::each_is_shown("scylla");
    }
}
