//! Against real ScyllaDB. All but the first need `$CASTOR_SCYLLA`, so they count as ignored outside `make test-scylla`.

mod nemeses;

use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};

use crate::proxy::{Fate, Fault, Proxy};
use crate::support::{Background, Castor, Cluster, Node, extra_nodes};

fn node() -> &'static Node {
    static NODE: LazyLock<Node> = LazyLock::new(|| Node::start("scylla", &[]));
    &NODE
}

#[test]
fn with_no_binary_the_error_says_how_to_get_one() {
    let output =
        Castor::new().command("-t local:scylla").env("CASTOR_SCYLLA", "/no/scylla").output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(3) && error.contains("Install ScyllaDB from"), "{error}");
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn replicas_get_reversed_reads_in_pages_even_if_they_have_differed() {
    static LATER_PAGES: AtomicU64 = AtomicU64::new(0);
    let counts = Fault::Request(|call, _| {
        LATER_PAGES
            .fetch_add((call.text().contains("ORDER BY ck DESC") && call.has_paging_state()).into(), Relaxed);
        Fate::Forward
    });
    let (_turn, cluster) =
        (extra_nodes(), Cluster::start("scylla", &["--nodes=3", "--racks=3", "--breakable"]));
    let proxies = [1, 2, 3].map(|number| Proxy::start(&cluster.node(number), counts));
    let hosts = proxies.each_ref().map(|proxy| proxy.address.as_str()).join(",");
    let act = |request: Value| assert_eq!(cluster.ask(&request)["outcome"], "done");
    let flags = "--schema @tests/data/simple.yaml --seed 1 --partition-count 200 --without short-ttl,contention \
                 --replication-strategy \"{'class': 'NetworkTopologyStrategy', 'replication_factor': 3}\" --duration 10m";
    let castor = Castor::new();
    let mut run = Background::start(&castor, castor.command(&format!("-t {hosts} {flags} --rate 400")));
    let calls = || proxies.iter().map(Proxy::calls).sum::<u64>();
    run.runs_until(|| calls() > 1000);
    // With no hints, node 3 misses these writes for good.
    act(json!({"do": {"hints": false}}));
    act(json!({"do": {"kill": 3}}));
    let before = calls();
    run.runs_until(|| calls() > before + 2000);
    act(json!({"do": {"start": 3}, "await": "agreement"}));
    LATER_PAGES.store(0, Relaxed);
    run.runs_until(|| LATER_PAGES.load(Relaxed) > 300);
    run.signal("TERM");
    run.wait().exits(0);
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn it_takes_every_translated_option() {
    crate::user_files::every_translation_is_taken(node(), 3);
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn a_local_node_is_clean_with_tablets_and_with_vnodes() {
    let _turn = extra_nodes();
    for (flag, tablets) in [("", true), ("--tablets=false", false), ("--replication-strategy simple", false)]
    {
        let result = Castor::new().result(
            0,
            &format!("-t local:scylla --seed 1 --cql-features all --ops 300 --partition-count 90 {flag}"),
        );
        assert_eq!(result["servers"][0]["tablets"], tablets);
        assert!(
            result["flushes"].as_u64().unwrap() > 0
                && result["coverage"]["bypass_cache"]["statements"].as_u64().unwrap() > 0
        );
    }
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn a_crash_is_a_finding_that_replays_and_shrinks() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    castor.write("schema.cql", "CREATE TABLE t (p bigint, c frozen<map<int, int>>, v int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC);");
    let flags = "--schema schema.cql --seed 1 --duration 2m --known-issues report --without literals,selections,tuple-bounds,json-defaults";
    let result = castor.result(1, &format!("-t local:scylla {flags}"));
    let exit = result["groups"]
        .as_array()
        .unwrap()
        .iter()
        .find(|group| group["cause"] == "the node exited")
        .unwrap();
    castor
        .run(&format!("shrink {} -t local:scylla --time-limit 30s", exit["first"]))
        .exits(1)
        .says("c CONTAINS");
}

#[test]
#[ignore = "needs ScyllaDB: make test-scylla"]
fn a_wrong_cdc_log_is_found_and_replays_and_the_finding_has_mutation_fragments() {
    let loses_rows = Fault::Rows(|call, page, _| {
        if call.text().contains("_scylla_cdc_log") {
            page.rows.pop();
        }
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(node(), loses_rows));
    let cdc = r#"--table-options "cdc={'enabled': true, 'preimage': 'full', 'postimage': true}""#;
    let flags =
        format!("--schema @tests/data/simple.yaml --keyspace logged --seed 1 --ops 300 --fail-fast {cdc}");
    let clean = castor.result(0, &format!("-t {} {flags}", node().address()));
    assert!(clean["coverage"]["change_log"]["statements"].as_u64().unwrap() > 0);
    castor.run(&format!("-t {} {flags}", proxy.address)).exits(1).says("a wrong CDC log");
    assert!(castor.read("castor-findings/1-0001/finding.json").contains("mutation_fragment_kind"));
    castor.run(&format!("replay castor-findings/1-0001 -t {}", proxy.address)).exits(1);
    castor.run(&format!("replay castor-findings/1-0001 -t {}", node().address())).exits(0);
}
