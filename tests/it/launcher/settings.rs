//! A server starts with each setting that castor draws, knows it, and keeps its data.

use serde_json::{Value, json};

use super::lab::{Lab, texts};
use crate::support::{Castor, Node, extra_nodes};

/// A few sets of settings, as JSON, that between them have every value that a hundred seeds draw.
pub fn every_setting(server: &str) -> Vec<String> {
    let mut sets: Vec<serde_json::Map<String, Value>> = Vec::new();
    for seed in 0..100 {
        let ran = Castor::new().run(&format!("nodes {server} --settings-seed {seed} --print-layout"));
        let layout: Value = serde_json::from_str(&ran.exits(0).output).unwrap();
        for (key, value) in layout["settings"].as_object().unwrap() {
            match sets.iter_mut().find(|set| set.get(key).is_none_or(|own| own == value)) {
                Some(set) => _ = set.insert(key.clone(), value.clone()),
                None => sets.push([(key.clone(), value.clone())].into_iter().collect()),
            }
        }
    }
    sets.into_iter().map(|set| Value::Object(set).to_string()).collect()
}

pub fn a_run_is_clean_with_every_setting(server: &str) {
    let _turn = extra_nodes();
    for settings in every_setting(server) {
        println!("{server}: {settings}");
        let node = Node::start(server, &["--breakable", "--settings", &settings]);
        let run = format!(
            "-t {} --schema @schemas/default.yaml --keyspace ks --seed 1 --ops 200 --partition-count 60",
            node.address()
        );
        let (lab, castor) = (Lab { cluster: node.cluster, is_scylla: server == "scylla" }, Castor::new());
        castor.result(0, &format!("{run} --ledger ledger --without short-ttl --known-issues assume"));
        lab.perform(json!({"compact": 1}));
        castor.run(&format!("verify ledger -t {}", lab.node(1).address())).exits(0);
        // A server may pass over a key that it does not know.
        let table = if lab.is_scylla { "system.config" } else { "system_views.settings" };
        let names = texts(&lab.node(1), &format!("SELECT name FROM {table}"));
        for key in serde_json::from_str::<Value>(&settings).unwrap().as_object().unwrap().keys() {
            assert!(names.iter().any(|name| name.starts_with(key)), "{key}");
        }
    }
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_run_is_clean_with_every_setting_of_4_1() {
    a_run_is_clean_with_every_setting("4.1.10");
}

#[test]
#[ignore = "takes minutes: make faults"]
fn a_run_is_clean_with_every_setting_of_5_0() {
    a_run_is_clean_with_every_setting("5.0.9");
}

#[test]
#[ignore = "takes minutes: make builds"]
fn builds_of_6_0_are_clean_with_every_setting() {
    a_run_is_clean_with_every_setting("6.0-alpha2");
}

#[test]
#[ignore = "takes minutes, and needs JDK 11: make builds"]
fn builds_of_4_0_are_clean_with_every_setting() {
    a_run_is_clean_with_every_setting("4.0.19");
}
