//! What a finding leaves for programs and for people: logs, traces, the page and the terminal.

use std::io::Read;
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::Mutex;

use serde_json::Value;

use crate::gemini::log_lines;
use crate::proxy::{Call, Fate, Fault, Proxy};
use crate::support::{Castor, Ran, closed_port, file, first, second};

const SCHEMA: &str = "keyspace: k
tables:
  t:
    partition_key: {pk: int}
    clustering_key: {ck: int}
    columns: {v: text}
";
const WORK: &str = "--schema s.yaml --seed 1 --cql-features basic --ops 100 --partition-count 90 -c 1";
const HOSTILE: &str = "<script>alert(1)</script>";

fn with_schema() -> Castor {
    let castor = Castor::new();
    castor.write("s.yaml", SCHEMA);
    castor
}

/// Puts markup in place of the text that whole rows end with.
fn hostile_cells() -> Fault {
    Fault::Rows(|call, page, _| {
        let rows = page.rows.iter_mut().filter(|row| row.len() == 3 && call.text().contains("WHERE pk"));
        rows.for_each(|row| row[2] = Some(HOSTILE.into()));
    })
}

static REFUSED: Mutex<bool> = Mutex::new(false);

/// Refuses the first attempt at each insert as overloaded, and loses the second.
fn busy_and_forgetful(call: &mut Call, _: u64) -> Fate {
    if !call.text().starts_with("INSERT") {
        return Fate::Forward;
    }
    let mut refused = REFUSED.lock().unwrap();
    *refused = !*refused;
    if *refused { Fate::Error(0x1001) } else { Fate::Swallow }
}

fn unpacked(castor: &Castor, name: &str, compression: &str) -> Vec<Value> {
    let (bytes, mut text) = (std::fs::read(castor.path(name)).unwrap(), String::new());
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let read = match compression {
            "gzip" => flate2::bufread::GzDecoder::new(&mut rest).read_to_string(&mut text),
            "zstd" => ruzstd::decoding::StreamingDecoder::new(&mut rest).unwrap().read_to_string(&mut text),
            _ => rest.read_to_string(&mut text),
        };
        read.unwrap();
    }
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn the_statement_logs_have_each_attempts_host_and_error() {
    let logs =
        "--test-statement-log-file test.log --oracle-statement-log-file oracle.log --max-errors-to-store 2";
    for compression in ["none", "gzip", "zstd"] {
        *REFUSED.lock().unwrap() = false;
        let proxy = Proxy::start(first(), Fault::Request(busy_and_forgetful));
        let (castor, clusters) = (with_schema(), format!("-t {} -o {}", proxy.address, second().address()));
        castor.result(
            1,
            &format!(
                "{clusters} {WORK} --keyspace logged {logs} --statement-log-file-compression {compression}"
            ),
        );
        let [test, oracle] = ["test.log", "oracle.log"].map(|name| unpacked(&castor, name, compression));
        assert_eq!((test.len(), oracle.len()), (2, 2));
        assert!(
            test[0]["partitionKeys"][0]["partitionKeys"]["pk"].is_i64()
                && test[0]["query"] == oracle[0]["query"]
        );
        let [test, oracle] = [&test, &oracle].map(|log| log[0]["statements"].as_array().unwrap());
        assert!(
            test.iter().all(|entry| entry["host"] == *proxy.address && entry["ty"] == "test"),
            "{test:?}"
        );
        assert!(oracle.iter().all(|entry| entry["host"] == *second().address() && entry["error"] == ""));
        let refused = test.iter().position(|entry| entry["error"] == "error 0x1001: planted").unwrap();
        let (before, after) = (&test[refused], &test[refused + 1]);
        assert!(before["statement"].as_str().unwrap().starts_with("INSERT INTO logged.t"));
        assert!(before["statement"] == after["statement"] && before["ts"].as_str() < after["ts"].as_str());
        assert!(before["attempt"] == 1 && after["attempt"] == 2 && after["error"] == "");
    }
}

#[test]
fn a_finding_is_logged_traced_summarised_and_shown_as_text_on_the_page() {
    let (castor, proxy) = (with_schema(), Proxy::start(first(), hostile_cells()));
    let outputs =
        "--outfile result.json --summary-file summary.txt --report page.html --tracing-outdir traces";
    let login = "--test-username role --test-password hunter2";
    let clusters = format!("-t {} -o {}", proxy.address, second().address());
    let ran = castor.run(&format!("{clusters} {WORK} --keyspace shown -f {outputs} {login}"));
    let lines = log_lines(&ran.exits(1).output);
    assert!(lines.iter().any(|line| line.0 == "ERROR" && line.1.starts_with("FINDING wrong cells")));
    let [trace, summary, page] =
        ["traces/1-0001.txt", "summary.txt", "page.html"].map(|name| castor.read(name));
    let oracle_trace = trace.split_once("oracle cluster, page 1: session").expect(&trace).1;
    assert!(
        trace.starts_with("finding 1-0001: SELECT") && oracle_trace.contains("single-partition query on t"),
        "{trace}"
    );
    assert!(summary.starts_with("FAILED: 1 finding") && summary.contains("got '<script>"), "{summary}");
    for part in [
        "<h1>FAILED: 1 finding",
        "class=\"actual\">'&lt;script&gt;",
        "CREATE TABLE castor_repro.t",
        "line oracle",
    ] {
        assert!(page.contains(part), "{part}");
    }
    assert!(["<script", "src=", "href=", "NaN"].iter().all(|part| !page.contains(part)));
    let files = [castor.read("result.json"), castor.read("castor-findings/1-0001/finding.json")];
    assert!([ran.output, trace, summary, page].iter().chain(&files).all(|text| !text.contains("hunter2")));
}

/// What castor prints to a pseudo-terminal.
fn on_a_terminal(castor: &Castor, arguments: &str, no_color: &str) -> String {
    let inner = castor.command(arguments);
    let mut command = Command::new(file("target/python/bin/python"));
    command
        .args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])"])
        .arg(inner.get_program())
        .args(inner.get_args());
    command.current_dir(castor.path("")).env("TERM", "xterm").env("NO_COLOR", no_color).stdin(Stdio::piped());
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let _keyboard = child.stdin.take();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn a_terminal_gets_progress_and_a_coloured_table_and_a_pipe_gets_plain_lines() {
    const RED: &str = "\x1b[31m";
    let (castor, proxy) = (with_schema(), Proxy::start(first(), hostile_cells()));
    let arguments = format!("-t {} {WORK} --keyspace terminal", proxy.address);
    // At this rate the run is sure to outlast the first refresh of the display.
    let [coloured, plain] = ["", "1"].map(|no_color| {
        on_a_terminal(&castor, &format!("{arguments} --ops 15 --rate 50 --sweep none"), no_color)
    });
    assert!(coloured.contains(&format!("{RED}'<script>")) && !plain.contains(RED), "{coloured}");
    for text in [coloured, plain] {
        assert!(["ops/s", " left, ", "expected", "FAILED"].iter().all(|part| text.contains(part)), "{text}");
        assert!(text.split_once("FAILED").unwrap().1.lines().count() < 24);
    }
    for text in [
        castor.run(&format!("{arguments} -f")).output,
        on_a_terminal(&castor, &format!("{arguments} -f --non-interactive"), ""),
    ] {
        assert!(text.contains("v: expected") && !text.contains('\x1b'), "{text}");
    }
}

#[test]
fn a_full_disk_loses_no_other_output() {
    let castor = with_schema();
    let outputs = "--outfile /dev/full --summary-file summary.txt --log-format text";
    let ran =
        castor.run(&format!("-t {} {WORK} --keyspace summarised --ops 10 {outputs}", first().address()));
    ran.exits(3).says("\nCLEAN after").says("--outfile: cannot write /dev/full");
    assert!(castor.read("summary.txt").starts_with("CLEAN"));
}

#[test]
fn a_run_that_fails_before_it_starts_leaves_no_earlier_verdict() {
    let (castor, away) = (with_schema(), closed_port());
    let names = ["result.json", "summary.txt", "page.html"];
    for (flags, status) in
        [("", 3), ("--schema none.yaml", 2), ("--ops 0", 2), ("--no-such-flag", 2), ("--help", 0)]
    {
        names.iter().for_each(|name| castor.write(name, "CLEAN"));
        let outputs = "--outfile result.json --summary-file=summary.txt --report page.html";
        castor.run(&format!("-t {away} {flags} {outputs}")).exits(status);
        assert_eq!(
            names.map(|name| castor.read(name)),
            [if status == 0 { "CLEAN" } else { "" }; 3],
            "{flags}"
        );
    }
    castor.run("merge none.json --outfile result.json").exits(2);
    assert_eq!(castor.read("result.json"), "");
}

#[test]
fn a_finding_that_cannot_be_saved_is_printed_and_no_json_is_left_cut() {
    let (castor, proxy) = (with_schema(), Proxy::start(first(), hostile_cells()));
    let inner = castor.command(&format!(
        "-t {} {WORK} --keyspace unsaved -f --outfile result.json --log-format text",
        proxy.address
    ));
    // No file can grow past 512 bytes, as on a disk that fills up.
    let mut limited = Command::new("sh");
    limited
        .args(["-c", "trap '' XFSZ; ulimit -f 1; exec \"$0\" \"$@\""])
        .arg(inner.get_program())
        .args(inner.get_args());
    let output = limited.current_dir(castor.path("")).output().unwrap();
    let ran = Ran { status: output.status.code(), output: String::from_utf8(output.stdout).unwrap() };
    ran.exits(1)
        .says("FINDING wrong cells")
        .says("not saved  cannot write")
        .says("CREATE TABLE castor_repro.t");
    assert_eq!(castor.read("result.json"), "");
    assert_eq!(std::fs::read_dir(castor.path("castor-findings")).unwrap().count(), 0);
}

#[test]
fn traces_go_to_one_file_or_to_a_stream() {
    let (castor, proxy) = (with_schema(), Proxy::start(first(), hostile_cells()));
    let run = |flag: &str| castor.run(&format!("-t {} {WORK} --keyspace traced -f {flag}", proxy.address));
    let title = "test cluster, page 1: session";
    assert!(!run("--tracing-outfile all.txt").exits(1).output.contains(title));
    assert!(castor.read("all.txt").contains(title));
    for stream in ["stdout", "stderr"] {
        run(&format!("--tracing-outdir {stream}")).exits(1).says(title);
        assert!(!castor.path(stream).exists());
    }
}

#[test]
fn bad_outputs_are_refused_before_connecting() {
    let (castor, taken) = (with_schema(), TcpListener::bind("127.0.0.1:0").unwrap());
    let cases = [
        ("--report no/page.html", "--report: cannot write no/page.html"),
        ("--outfile a --summary-file ./a", "--outfile and --summary-file name the same file"),
        ("--schema s.yaml --report s.yaml", "--schema and --report name the same file"),
        ("--tracing-outdir s.yaml", "--tracing-outdir: cannot write in s.yaml"),
        ("--statement-log-file-compression lzma", "none, gzip, zstd"),
        ("--bind 2112", "expected a host and a port"),
        (&format!("--bind {}", taken.local_addr().unwrap()), "--bind: cannot listen on 127.0.0.1:"),
    ];
    for (flags, message) in cases {
        castor.run(&format!("-t {} {flags}", closed_port())).exits(2).says(message);
    }
    assert_eq!(castor.read("s.yaml"), SCHEMA);
}

#[test]
fn the_short_help_leaves_out_tuning_flags_and_bash_completes_the_others() {
    let castor = Castor::new();
    assert!(
        !castor.run("-h").exits(0).says("Examples:").says("\nOutput:").output.contains("--io-worker-pool")
    );
    castor.run("--help").exits(0).says("--io-worker-pool");
    castor.write("castor.bash", &castor.run("completions bash").exits(0).output);
    let press_tab = ". castor.bash; COMP_WORDS=(castor --test-tls-c) COMP_CWORD=1; _castor castor --test-tls-c castor; echo ${COMPREPLY[@]}";
    let output = Command::new("bash").args(["-c", press_tab]).current_dir(castor.path("")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--test-tls-ca --test-tls-cert\n");
}
