//! What goes wrong around a run: a flush command that fails or hangs, a full disk, a second run.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::proxy::{Fate, Fault, Proxy};
use crate::support::{Castor, file, first};

const SIMPLE: &str = "--schema @tests/data/simple.yaml --seed 1 --cql-features basic --partition-count 90";

const LOST_INSERT: Fault = Fault::Request(|call, number| {
    if number % 10 == 0 && call.text().starts_with("INSERT") { Fate::Swallow } else { Fate::Forward }
});

fn text_of_every_file(folder: &Path) -> String {
    let text = |path: &Path| {
        if path.is_dir() { text_of_every_file(path) } else { std::fs::read_to_string(path).unwrap() }
    };
    std::fs::read_dir(folder).unwrap().map(|entry| text(&entry.unwrap().path())).collect()
}

#[test]
fn a_flush_command_reaches_no_output_even_when_it_fails_and_quotes_itself() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), LOST_INSERT));
    let outputs = "--outfile result.json --summary-file summary --report page --ledger ledger \
                   --test-statement-log-file statements --verbose";
    let flush =
        "--flush-every 1ms --flush-command 'set -x; echo hunter2; no-nodetool-hunter2 -pw hunter2 flush'";
    let ran = castor
        .run(&format!("-t {} {SIMPLE} --keyspace secretive --ops 300 {flush} {outputs}", proxy.address));
    ran.exits(1)
        .says("--flush-command failed (exit status: 127, a program was not found)")
        .says("${FLUSH_COMMAND:?}");
    let files = text_of_every_file(&castor.path(""));
    assert!(files.contains("--flush-command=(hidden)") && !(files + &ran.output).contains("hunter2"));
}

#[test]
fn a_flush_command_that_never_returns_holds_up_no_command() {
    let (castor, node) = (Castor::new(), first().address());
    let flush = "--flush-command 'sleep 1000 # hunter2' --flush-timeout 200ms";
    let result = castor.result(
        3,
        &format!("-t {node} {SIMPLE} --keyspace unflushed --duration 2s --flush-every 1ms {flush}"),
    );
    assert!(
        result["excuses"]["flush_command_failed"]["sample"]
            .as_str()
            .unwrap()
            .contains("did not end within 200ms")
    );
    std::fs::copy(file("tests/data/real-bugs/CASSANDRA-20972.json"), castor.path("finding.json")).unwrap();
    for command in ["replay", "shrink"] {
        let ran = castor.run(&format!("{command} . -t {node} {flush}"));
        assert!(!ran.exits(3).says("did not end within 200ms").output.contains("hunter2"));
    }
}

#[test]
fn findings_outrank_a_result_that_cannot_be_written() {
    let proxy = Proxy::start(first(), LOST_INSERT);
    let flags =
        format!("-t {} {SIMPLE} --keyspace outranked --duration 3m -f --outfile /dev/full", proxy.address);
    Castor::new().run(&flags).exits(1).says("cannot write /dev/full");
}

#[test]
fn a_run_that_could_check_nothing_gives_the_servers_last_error() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), Fault::Request(|_, _| Fate::Error(0x1001))));
    let flags = "--keyspace unchecked --ops 100 --stall-warning 2s --stall-timeout 3s --outfile result.json --log-format text";
    let ran = castor.run(&format!("-t {} {SIMPLE} {flags}", proxy.address));
    let has_cause = |words| ran.output.lines().any(|line| line.contains(words) && line.contains("planted"));
    ran.exits(3);
    assert!(has_cause("nothing could be checked for") && has_cause("  error  "), "{}", ran.output);
    assert!(castor.read("result.json").contains("\"last_error\": \"the test cluster's last error: "));
}

#[test]
fn known_issues_are_counted_and_listed_on_request() {
    let run = |more| {
        Castor::new()
            .run(&format!("-t {} {SIMPLE} --keyspace counted_issues --ops 5 {more}", first().address()))
    };
    assert!(!run("").exits(0).says(" known issues; --verbose lists them").output.contains("contains-desc"));
    run("--verbose").exits(0).says("contains-desc: ");
}

/// Ends with the test, whatever becomes of that.
struct Running(Child);

impl Running {
    /// Returns once its tables are there.
    fn start(castor: &Castor, flags: &str) -> Self {
        let mut run = Running(castor.command(flags).stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(run.0.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("avoiding")));
        std::thread::spawn(move || lines.count());
        run
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn a_second_run_leaves_the_keyspace_of_a_running_one_alone_but_not_that_of_a_killed_one() {
    let (castor, flags) = (Castor::new(), format!("-t {} {SIMPLE} --keyspace occupied", first().address()));
    let (long, short) = (format!("{flags} --duration 10m --rate 50"), format!("{flags} --ops 5"));
    let mut running = Running::start(&castor, &long);
    for drop in ["", "--drop-schema"] {
        castor.run(&format!("{short} {drop}")).exits(2).says("another run is at work in `occupied`");
    }
    Command::new("sh").args(["-c", &format!("kill {}", running.0.id())]).status().unwrap();
    assert_eq!(running.0.wait().unwrap().code(), Some(0));
    drop(Running::start(&castor, &long));
    castor.run(&short).exits(0);
}
