//! Requests and answers go missing, and castor raises no false alarm and keeps checking.

use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use serde_json::Value;

use crate::proxy::{Fate, Fault, HARMLESS, Proxy};
use crate::support::{Castor, first, second};

const RUN: &str = "--schema @tests/data/planted.yaml --cql-features all --partition-count 300 \
                   --request-timeout 500ms --concurrency 20";
const SIMPLE: &str = "--schema @tests/data/simple.yaml --partition-count 300";

const LOST_WRITE: Fault = Fault::Request(|call, number| {
    let is_plain_insert = call.text().starts_with("INSERT") && !call.text().contains(" IF ");
    if number % 20 == 0 && is_plain_insert { Fate::Swallow } else { Fate::Forward }
});

fn met_trouble(result: &Value) {
    for counter in ["timeouts", "retries", "uncertain_partitions", "read_ops"] {
        assert!(result["result"][counter].as_u64().unwrap() > 0, "{counter}");
    }
}

struct Running(Child, std::io::Lines<BufReader<ChildStdout>>);

impl Running {
    /// Returns once the proxy has seen its statements.
    fn start(castor: &Castor, proxy: &Proxy, flags: &str) -> Self {
        let mut command = castor.command(&format!("-t {} {flags} --outfile result.json", proxy.address));
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut run = Running(child, lines);
        run.await_calls(proxy, 200);
        run
    }

    fn await_calls(&mut self, proxy: &Proxy, count: u64) {
        while proxy.calls() < count {
            assert!(self.0.try_wait().unwrap().is_none());
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn says(&mut self, text: &str) {
        assert!(self.1.any(|line| line.unwrap().contains(text)), "{text}");
    }

    fn stop(mut self) -> Option<i32> {
        std::process::Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status().unwrap();
        self.1.for_each(drop);
        self.0.wait().unwrap().code()
    }
}

#[test]
fn an_unreliable_network_on_both_sides_is_no_finding() {
    let [test, oracle] = [first(), second()].map(|node| Proxy::noisy(node, HARMLESS));
    let flags =
        format!("-t {} -o {} --keyspace unreliable {RUN} --seed 2 --ops 900", test.address, oracle.address);
    let ran = Castor::new().result(0, &flags);
    met_trouble(&ran);
}

#[test]
fn a_lost_write_is_found_among_the_noise() {
    let proxy = Proxy::noisy(first(), LOST_WRITE);
    Castor::new().result(
        1,
        &format!(
            "-t {} --keyspace noisy {RUN} --without contention,refusals --seed 2 --duration 3m --fail-fast",
            proxy.address
        ),
    );
}

#[test]
#[ignore = "takes ten minutes: make unreliable"]
fn ten_minutes_of_trouble_with_each_oracle() {
    let run = |oracle: &str| {
        let [test, other] = [first(), second()].map(|node| Proxy::noisy(node, HARMLESS));
        let second = if oracle == "model" { String::new() } else { format!("-o {}", other.address) };
        let flags =
            format!("--keyspace long_{oracle} --oracle {oracle} --duration 10m --rate 60 --sweep all");
        let findings = format!("--findings {}/unreliable", env!("CARGO_TARGET_TMPDIR"));
        thread::scope(|scope| {
            for (proxy, minutes) in [(&test, 3), (&other, 6)] {
                scope.spawn(move || {
                    thread::sleep(Duration::from_secs(60 * minutes));
                    proxy.stay_away(Duration::from_secs(60));
                });
            }
            let result =
                Castor::new().result(0, &format!("-t {} {second} {RUN} {flags} {findings}", test.address));
            met_trouble(&result);
            println!("{oracle}: seed {}, {}, sweep {}", result["seed"], result["result"], result["sweep"]);
            for (name, excuse) in result["excuses"].as_object().unwrap() {
                println!("  {oracle} excused {} {name}", excuse["count"]);
            }
        });
    };
    thread::scope(|scope| {
        ["model", "cluster", "both"].map(|oracle| scope.spawn(move || run(oracle))).map(drop)
    });
}

#[test]
fn an_outage_is_announced_and_met_with_few_connections() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), HARMLESS));
    let mut run = Running::start(
        &castor,
        &proxy,
        &format!("{SIMPLE} --keyspace away --duration 10m --stall-warning 1s"),
    );
    // A worker, the coordinator and their two control connections each dial about once a second.
    let attempts = proxy.stay_away(Duration::from_secs(5));
    assert!(attempts <= 60, "{attempts}");
    run.says("nothing could be checked for");
    run.says("checking has resumed");
    // A run is clean only once it has checked more reads than it gave up during the outage.
    run.await_calls(&proxy, proxy.calls() + 2000);
    assert_eq!(run.stop(), Some(0), "{}", castor.read("result.json"));
}

#[test]
fn a_run_that_could_check_nothing_ends_with_its_result() {
    let proxy = Proxy::start(first(), Fault::Request(|_, _| Fate::LoseRequest));
    let flags = format!("{SIMPLE} --keyspace mute --ops 100 --request-timeout 300ms --stall-timeout 2s");
    let castor = Castor::new();
    castor
        .run(&format!("-t {} {flags} --outfile result.json", proxy.address))
        .exits(3)
        .says("--request-timeout is below");
    assert!(castor.read("result.json").contains("nothing could be done for 2s"));
}

#[test]
fn a_column_dropped_by_another_client_is_named() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), HARMLESS));
    let mut run = Running::start(&castor, &proxy, &format!("{SIMPLE} --keyspace altered --duration 10m"));
    first().query("ALTER TABLE altered.t DROP v");
    run.says("somebody has dropped the column `v` of `t`: error 0x2200");
    assert_eq!(run.0.wait().unwrap().code(), Some(3));
}

#[test]
fn a_node_that_keeps_no_prepared_statement_is_checked_all_the_same() {
    let proxy = Proxy::start(first(), Fault::Request(|_, _| Fate::Error(0x2500)));
    let flags = "--schema @tests/data/planted.yaml --keyspace forgetful --seed 1 --ops 60";
    let result = Castor::new().result(0, &format!("-t {} {flags}", proxy.address));
    assert!(proxy.fired() > 0 && result["result"]["validated_rows"].as_u64().unwrap() > 0);
    assert!(result["coverage"]["batch_logged"]["statements"].as_u64().unwrap() > 0);
    for counter in ["unchecked_reads", "uncertain_partitions", "rejected_statements"] {
        assert_eq!(result["result"][counter], 0, "{counter}");
    }
}

#[test]
fn batches_carry_their_level_and_timestamp() {
    static TAILS: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
    let record = Fault::Request(|call, _| {
        TAILS.lock().unwrap().extend(call.is_batch.then(|| call.tail.clone()));
        Fate::Forward
    });
    let proxy = Proxy::start(first(), record);
    Castor::new().result(
        0,
        &format!("-t {} {SIMPLE} --keyspace batched --seed 1 --ops 200 --consistency ALL", proxy.address),
    );
    let tails = TAILS.lock().unwrap();
    assert!(!tails.is_empty() && tails.iter().all(|tail| tail.len() == 11 && tail[..3] == [0, 5, 0x20]));
}

#[test]
fn findings_survive_a_kill() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), LOST_WRITE));
    let mut run =
        Running::start(&castor, &proxy, &format!("{SIMPLE} --keyspace killed --seed 1 --duration 10m"));
    run.says("saved in");
    run.0.kill().unwrap();
    run.0.wait().unwrap();
    castor
        .run(&format!("replay castor-findings/1-0001 -t {}", first().address()))
        .exits(0)
        .says("lost write");
}

#[test]
fn a_full_disk_is_a_clear_error() {
    let flags = format!("-t {} {SIMPLE} --keyspace full --ops 20 --outfile /dev/full", first().address());
    Castor::new().run(&flags).exits(3).says("cannot write /dev/full: No space left");
}

#[test]
fn a_closed_pipe_is_a_clear_error_and_the_result_is_kept() {
    let castor = Castor::new();
    let flags =
        format!("-t {} {SIMPLE} --keyspace piped --duration 10m --outfile result.json", first().address());
    let mut child = castor.command(&flags).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout = None;
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(output.stderr.starts_with(b"error: cannot write to standard output"));
    assert!(castor.read("result.json").contains("Broken pipe"));
}

#[test]
fn a_server_of_another_protocol_is_a_clear_error() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = format!("-t {}", listener.local_addr().unwrap());
    let server = thread::spawn(move || {
        let mut socket = listener.accept().unwrap().0;
        std::io::Write::write_all(&mut socket, b"HTTP/1.1 400 Bad Request\r\n\r\n").unwrap();
        socket
    });
    Castor::new().run(&flags).exits(3).says("does not speak CQL's protocol v4");
    server.join().unwrap();
}
