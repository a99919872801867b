//! Failures that are no wrong cell. With every timeout, retry and limit at its default, none may end as CLEAN.

use std::net::TcpListener;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::proxy::Fault::{self, AnyText, Request, Rows};
use crate::proxy::{Call, Fate, HARMLESS, Proxy};
use crate::support::frame::Page;
use crate::support::{Castor, extra_nodes, first};

const SIMPLE: &str = "--schema @tests/data/simple.yaml --seed 1 --fail-fast";
const RICH: &str = "--schema @tests/data/planted.yaml --seed 1 --fail-fast --duration 3m";

/// The run's exit status must be one of `statuses`, and its output must have these words.
fn caught(keyspace: &str, fault: Fault, flags: &str, statuses: &[i32], words: &str) {
    let proxy = Proxy::start(first(), fault);
    let ran = Castor::new().run(&format!("-t {} --keyspace {keyspace} {flags}", proxy.address));
    assert!(ran.status.is_some_and(|status| statuses.contains(&status)), "{keyspace}: {}", ran.output);
    ran.says(words);
}

fn when(is_hit: bool, fate: Fate) -> Fate {
    if is_hit { fate } else { Fate::Forward }
}

fn is_key_scan(call: &Call) -> bool {
    call.text().starts_with("SELECT DISTINCT pk FROM")
        && call.text().ends_with("token(pk) <= ?")
        && !call.text().contains("LIMIT")
}

fn is_long_read(call: &Call, page: &Page) -> bool {
    call.text().starts_with("SELECT pk, ck, v FROM")
        && call.text().contains("token(pk)")
        && page.rows.first().map(|row| &row[0]) != page.rows.last().map(|row| &row[0])
}

/// These wait for timeouts and do little, so they run side by side.
#[test]
fn silence_is_not_clean() {
    let slow = format!("{SIMPLE} --rate 100");
    let stops = Request(|_, number| when(number > 500, Fate::LoseRequest));
    let one_query = Request(|call, _| when(call.text().contains("count(*)"), Fate::LoseRequest));
    let one_write = Request(|call, _| when(call.text().starts_with("DELETE v FROM"), Fate::LoseRequest));
    let overloaded = Request(|_, number| when(number > 500, Fate::Error(0x1001)));
    let most_reads = Request(|call, _| {
        when(call.text().starts_with("SELECT") && !call.text().ends_with("WHERE pk = ?"), Fate::Error(0x1001))
    });
    thread::scope(|scope| {
        scope.spawn(|| caught("stops", stops, &slow, &[1, 3], "after"));
        scope.spawn(|| {
            caught("one_query", one_query, &slow, &[1], "no answer, while other requests were answered")
        });
        scope.spawn(|| {
            caught("one_write", one_write, &slow, &[1], "no answer, while other requests were answered")
        });
        scope.spawn(|| caught("overloaded", overloaded, &slow, &[3], "checking stopped and did not resume"));
        scope.spawn(|| caught("most_reads", most_reads, &slow, &[1], "go unserved"));
    });
}

#[test]
fn a_refusal_of_a_valid_statement_is_not_clean() {
    let long = format!("{SIMPLE} --duration 3m");
    caught(
        "refused",
        Request(|call, _| when(call.text().contains(" LIMIT "), Fate::Error(0x2200))),
        &long,
        &[1],
        "error 0x2200",
    );
    caught(
        "refused",
        Request(|call, _| when(call.text().contains("l = l + "), Fate::Error(0x1500))),
        RICH,
        &[1],
        "error 0x1500",
    );
    caught(
        "refused",
        AnyText(|text| text.replace("CREATE INDEX", "CREATE INDEKS")),
        RICH,
        &[3],
        "did not take `CREATE INDEX",
    );
}

/// The list of peers comes from a table of the test's own, which names a port that closes every connection.
#[test]
fn a_node_that_is_down_from_the_start_does_not_excuse_an_error_that_passes() {
    let (down, (dialled, dials)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let port = down.local_addr().unwrap().port();
    thread::spawn(move || down.incoming().try_for_each(|_| dialled.send(())));
    for statement in [
        "CREATE KEYSPACE listed WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
        "CREATE TABLE listed.peers (peer inet PRIMARY KEY, native_address inet, native_port int, host_id uuid, \
         schema_version uuid, data_center text, rack text, tokens set<text>)",
        &format!(
            "INSERT INTO listed.peers (peer, native_address, native_port, host_id, schema_version, data_center, rack, \
             tokens) VALUES ('127.0.0.1', '127.0.0.1', {port}, uuid(), uuid(), 'datacenter1', 'rack1', {{'5'}})"
        ),
    ] {
        first().query(statement);
    }
    let two_nodes = Proxy::start(first(), AnyText(|text| text.replace("system.peers_v2", "listed.peers")));
    let fails_once = two_nodes.behind(Request(|call, number| {
        static HAS_FAILED: AtomicBool = AtomicBool::new(false);
        let is_due = number > 100 && call.text().starts_with("SELECT");
        when(is_due && !HAS_FAILED.swap(true, Relaxed), Fate::Error(0x0000))
    }));
    let result =
        Castor::new().result(1, &format!("-t {} --keyspace half {SIMPLE} --ops 300", fails_once.address));
    assert!(dials.try_recv().is_ok(), "castor did not learn of the second node");
    assert!(result["groups"].to_string().contains("error 0x0000"), "{}", result["groups"]);
    assert!(result["excuses"]["passing_error"].is_null());
}

#[test]
fn an_index_that_is_wrong_for_a_moment_on_one_cassandra_node_is_a_finding() {
    let briefly = Rows(|call, page, _| {
        static SINCE: OnceLock<Instant> = OnceLock::new();
        if call.text().contains("WHERE v = ?")
            && !page.rows.is_empty()
            && SINCE.get_or_init(Instant::now).elapsed() < Duration::from_millis(500)
        {
            page.rows.clear();
        }
    });
    caught("brief_index", briefly, RICH, &[1], "missing rows");
}

#[test]
fn a_scan_that_skips_reorders_fails_or_never_ends_is_a_finding() {
    let faults: [(Fault, _); 6] = [
        (
            Rows(|call, page, _| {
                if is_key_scan(call) && page.rows.len() > 3 {
                    page.rows.remove(1);
                }
            }),
            "missing rows",
        ),
        (
            Rows(|call, page, _| {
                if is_key_scan(call) && page.rows.len() > 3 {
                    page.rows.swap(1, 2);
                }
            }),
            "wrong order",
        ),
        (Request(|call, _| when(is_key_scan(call), Fate::Error(0x0000))), "error 0x0000"),
        (
            Rows(|call, page, _| {
                if is_key_scan(call) {
                    repeat_paging_state(call, page)
                }
            }),
            "FINDING",
        ),
        (
            Rows(|call, page, _| {
                if is_long_read(call, page) {
                    page.rows.pop();
                }
            }),
            "missing rows",
        ),
        (
            Rows(|call, page, _| {
                if is_long_read(call, page) {
                    page.rows.sort_by(|a, b| a[0].cmp(&b[0]));
                }
            }),
            "wrong order",
        ),
    ];
    for (fault, words) in faults {
        caught(
            "scanned",
            fault,
            &format!("{SIMPLE} --mode write --ops 1500 --without short-ttl"),
            &[1],
            words,
        );
    }
}

/// Once a statement has had a second page, each later page is empty and names that page as the next.
fn repeat_paging_state(call: &Call, page: &mut Page) {
    static STATE: Mutex<Option<Vec<u8>>> = Mutex::new(None);
    let mut state = STATE.lock().unwrap();
    if call.is_later_page() {
        (page.rows, page.paging_state) = (Vec::new(), state.clone());
    } else if page.paging_state.is_some() {
        state.clone_from(&page.paging_state);
    }
}

fn replace(bytes: &mut [u8], from: &[u8], to: &[u8]) {
    if let Some(at) = bytes.windows(from.len()).position(|window| window == from) {
        bytes[at..at + to.len()].copy_from_slice(to);
    }
}

#[test]
fn all_that_cql_fixes_about_an_answer_is_compared() {
    let faults: [(Fault, _); 6] = [
        (
            Rows(|call, page, _| {
                if call.text().contains(" IF ") && page.rows[0].len() > 1 {
                    page.rows[0]
                        .iter_mut()
                        .skip(1)
                        .flatten()
                        .filter_map(|cell| cell.last_mut())
                        .for_each(|byte| *byte ^= 1);
                }
            }),
            "beside [applied]",
        ),
        (
            Rows(|_, page, _| {
                page.rows
                    .iter_mut()
                    .flatten()
                    .flatten()
                    .for_each(|cell| replace(cell, b"\"ck\":", b"\"kc\":"))
            }),
            "wrong cells",
        ),
        (Rows(|_, page, _| replace(&mut page.metadata, b"\x01v\0\x09", b"\x01w")), "wrong result metadata"),
        (
            Rows(|_, page, _| replace(&mut page.metadata, b"\x01v\0\x09", b"\x01v\0\x08")),
            "wrong result metadata",
        ),
        (
            Request(|call, _| {
                if call.tail == 1_i32.to_be_bytes() {
                    call.tail = 9_i32.to_be_bytes().into();
                }
                Fate::Forward
            }),
            "a page that is too long",
        ),
        (
            Fault::Values(|statement| {
                statement.after("TTL ").filter(|ttl| ttl[1] > 0).for_each(|ttl| {
                    *ttl = (i32::from_be_bytes(ttl[..].try_into().unwrap()) - 60).to_be_bytes().into()
                })
            }),
            "wrong cells",
        ),
    ];
    for (fault, words) in faults {
        caught("compared", fault, &format!("{SIMPLE} --duration 3m --use-lwt"), &[1], words);
    }
}

#[test]
fn a_search_that_returns_a_stranger_that_fails_its_predicate_is_a_finding() {
    let stranger = Rows(|call, page, _| {
        if call.text().starts_with("SELECT pk, c1, c2, s, v,")
            && call.text().ends_with("WHERE v = ?")
            && page.rows.len() == 1
            && page.paging_state.is_none()
            && !call.is_later_page()
        {
            page.rows.push(page.rows[0].clone());
            (page.rows[1][0], page.rows[1][4]) = (Some(vec![7; 8]), Some(vec![7; 8]));
        }
    });
    caught("stranger", stranger, RICH, &[1], "extra rows");
}

#[test]
fn columns_and_a_default_ttl_that_somebody_else_adds_are_excused_by_name() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), HARMLESS));
    let result = thread::scope(|scope| {
        scope.spawn(|| {
            while proxy.calls() < 300 {
                thread::sleep(Duration::from_millis(20));
            }
            first().query("ALTER TABLE meddled.t ADD a_stranger text");
            first().query("ALTER TABLE meddled.t WITH default_time_to_live = 2");
        });
        castor.result(
            0,
            &format!(
                "-t {} --keyspace meddled {SIMPLE} --ops 400 --rate 500 --partition-count 300",
                proxy.address
            ),
        )
    });
    for excuse in ["foreign_column", "foreign_ttl"] {
        assert!(result["excuses"][excuse]["count"].as_u64().unwrap() > 0, "{excuse}");
    }
}

/// The id of the Java process that has this folder in its command line.
fn server_process(folder: &std::path::Path) -> String {
    let is_server = |process: &std::fs::DirEntry| {
        let words = std::fs::read_to_string(process.path().join("cmdline")).unwrap_or_default();
        words.split('\0').next().is_some_and(|program| program.ends_with("/java"))
            && words.contains(folder.to_str().unwrap())
    };
    std::fs::read_dir("/proc").unwrap().flatten().find(is_server).unwrap().file_name().into_string().unwrap()
}

/// Runs on a local node, and does something to the node's folder once it has been flushed.
fn with_a_local_node(castor: &Castor, harm: impl Fn(&std::path::Path)) -> Value {
    let scratch = tempfile::tempdir().unwrap();
    let mut command = castor.command(&format!("-t local {SIMPLE} --duration 5m --outfile result.json"));
    let mut child = command.env("TMPDIR", scratch.path()).stdout(Stdio::null()).spawn().unwrap();
    let entries = |folder: &std::path::Path| {
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let is_flushed = |node: &std::path::PathBuf| {
        let tables = entries(&node.join("data/simple"))
            .filter(|table| table.file_name().unwrap().to_string_lossy().starts_with("t-"));
        tables.flat_map(|table| entries(&table)).any(|path| path.to_string_lossy().ends_with("TOC.txt"))
    };
    let node = loop {
        assert!(child.try_wait().unwrap().is_none());
        match entries(scratch.path()).map(|cluster| cluster.join("node1")).find(is_flushed) {
            Some(node) => break node,
            None => thread::sleep(Duration::from_millis(100)),
        }
    };
    harm(&node);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    serde_json::from_str(&castor.read("result.json")).unwrap()
}

#[test]
fn a_local_node_that_exits_is_a_finding_with_the_requests_under_way() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let result = with_a_local_node(&castor, |node| {
        let pid = server_process(node);
        // It is paused first, so that requests are sure to be under way.
        std::process::Command::new("sh")
            .args(["-c", "kill -STOP $0; sleep 1; kill -9 $0", &pid])
            .status()
            .unwrap();
    });
    let finding = &result["result"]["errors"][0];
    assert!(finding["message"].as_str().unwrap().contains("the node exited: signal 9"), "{finding}");
    assert!(finding["script"].as_str().unwrap().contains("-- also under way: "), "{finding}");
}

#[test]
fn an_error_in_a_local_nodes_flush_is_a_finding() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let result = with_a_local_node(&castor, |node| {
        std::fs::rename(node.join("data/simple"), node.join("elsewhere")).unwrap();
        std::fs::write(node.join("data/simple"), "not a folder").unwrap();
    });
    let causes = result["groups"].to_string();
    assert!(
        ["in the node", "node exited", "error 0x"].iter().any(|words| causes.contains(words)),
        "{causes}"
    );
}
