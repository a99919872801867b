//! castor in Gemini's place: its callers' command lines, and the outputs as they read them.

use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;

use crate::support::{Castor, closed_port, file, first, second};

/// What scylla-cluster-tests puts before a test's own flags, but for the hosts and a loopback `--bind`.
pub const SCT: &str = include_str!("../data/sct-flags");

/// Its widest schema. The last line fits the run to one shared node, and ends it by a count.
const WIDEST: &str = "--duration=3h --warmup=100ms --concurrency=50 --mode=mixed --io-worker-pool=2048
    --min-partition-keys=12 --max-partition-keys=12 --min-clustering-keys=20 --max-clustering-keys=20
    --min-columns=100 --max-columns=100
    --replication-strategy=network --keyspace=widest --ops=40";

/// Runs the binary through a link named `gemini`, as its callers do.
fn gemini(castor: &Castor, arguments: &str) -> Output {
    let link = castor.path("gemini");
    if !link.exists() {
        std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_castor"), &link).unwrap();
    }
    Command::new(link).args(shlex::split(arguments).unwrap()).current_dir(castor.path("")).output().unwrap()
}

/// Each line's level and message, checked as scylla-cluster-tests would.
pub fn log_lines(text: &str) -> Vec<(String, String)> {
    let parse = |line| {
        let json: Value = serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
        let [time, level, message] = ["T", "L", "M"].map(|key| json[key].as_str().unwrap().to_owned());
        assert!(humantime::parse_rfc3339(&time).is_ok());
        assert!(["DEBUG", "INFO", "WARN", "ERROR", "FATAL"].contains(&level.as_str()));
        (level, message)
    };
    text.lines().map(parse).collect()
}

#[test]
fn the_command_line_of_scylla_cluster_tests_runs_its_widest_schema() {
    let (castor, mounted) = (Castor::new(), ["result.log", "test.log", "oracle.log"]);
    mounted.iter().for_each(|name| castor.write(name, &"stale ".repeat(100_000)));
    let inodes = || mounted.map(|name| castor.path(name).metadata().unwrap().ino());
    let (before, hosts) = (inodes(), [first().address(), second().address()]);
    let ran =
        gemini(&castor, &format!("--test-cluster={} --oracle-cluster={} {SCT} {WIDEST}", hosts[0], hosts[1]));
    let stdout = String::from_utf8(ran.stdout).unwrap();
    assert_eq!((ran.status.code(), String::from_utf8_lossy(&ran.stderr).as_ref()), (Some(0), ""), "{stdout}");
    let lines = log_lines(&stdout);
    assert!(lines.iter().all(|line| !["ERROR", "FATAL"].contains(&line.0.as_str())));
    assert!(
        lines.iter().any(|line| line.1 == "--profiling-port tunes Gemini's internals, and has no effect")
    );

    let json: Value = serde_json::from_str(&castor.read("result.log")).unwrap();
    let (result, table) = (&json["result"], &json["schema"]["tables"][0]);
    assert!(
        result["write_errors"] == 0 && result["read_errors"] == 0 && result["errors"] == Value::Array(vec![])
    );
    assert!(result["write_ops"].as_u64() > Some(0) && result["validated_rows"].as_u64() > Some(0));
    assert_eq!(result["rejected_statements"], 0, "{stdout}");
    let widths =
        ["partition_keys", "clustering_keys", "columns"].map(|key| table[key].as_array().unwrap().len());
    assert_eq!(widths, [12, 20, 100]);
    let summary = std::fs::read_to_string(json["summary"]["path"].as_str().unwrap()).unwrap();
    assert!(json["summary"]["file"] == "gemini-summary.txt" && summary.starts_with("CLEAN"));
    assert_eq!((inodes(), castor.read("test.log") + &castor.read("oracle.log")), (before, String::new()));
    assert!(!format!("{stdout}{json}{summary}").contains("hunter2"));
}

#[test]
fn called_as_gemini_the_result_is_the_last_line_and_the_other_flags_are_taken() {
    let flags = "--keyspace=spelling --ops=40 -s 3 -c 2 -d -v -f -m mixed --non-interactive --level=dpanic \
        --mutation-concurrency=0 --read-concurrency=1 --use-lwt=False --use-counters=0 --cql-features=BASIC \
        --dataset-size=small --min-string-length=500 --min-blob-length=500 --min-pk-string-length=32 \
        --min-pk-blob-length=32 --partition-count=90 --partition-key-distribution=normal \
        --normal-dist-mean=9223372036854775807 --normal-dist-sigma=6.29e18 --max-deleted-heap-size=-1 \
        --deleted-partitions-time-bucket=1m --deleted-partitions-time-bucket=1h30m --oracle-cluster= \
        --oracle-username=role --oracle-password=secret --oracle-statement-log-file=oracle.log --schema= \
        --random-string-buffer-size=1 --row-tracker-capacity=-1 --minimum-delay=25µs --token-range-slices=9";
    let castor = Castor::new();
    let ran = gemini(&castor, &format!("-t {} -t {} {flags}", first().address(), closed_port()));
    let stdout = String::from_utf8(ran.stdout).unwrap();
    assert!(
        ran.status.success() && ran.stderr.is_empty(),
        "{stdout}{}",
        String::from_utf8_lossy(&ran.stderr)
    );
    let (log, result) = stdout.trim_end().rsplit_once('\n').unwrap();
    assert_eq!(serde_json::from_str::<Value>(result).unwrap()["operations"], 40);
    let lines = log_lines(log);
    assert_eq!(lines.iter().filter(|line| line.1.contains("no effect")).count(), 6, "{log}");
    assert!(lines.iter().any(|line| line.0 == "DEBUG"));
}

#[test]
fn under_geminis_name_only_generator_3_leaves_indexes_to_the_highest_level() {
    let castor = Castor::new();
    let has_indexes = |flags: &str| {
        let schema = gemini(&castor, &format!("schema --schema-seed 1 --max-tables 20 {flags}")).stdout;
        String::from_utf8(schema).unwrap().contains("CREATE INDEX")
    };
    assert_eq!(["", "--generator 2", "--cql-features all"].map(has_indexes), [false, true, true]);
}

#[test]
fn a_small_dataset_has_short_values() {
    let castor = Castor::new();
    castor.write(
        "s.yaml",
        "keyspace: k\ntables:\n  t:\n    partition_key: {pk: int}\n    columns: {v: blob}\n",
    );
    let longest = |size: &str| {
        let plan =
            castor.run(&format!("plan --schema s.yaml --seed 1 --ops 500 --dataset-size {size}")).output;
        plan.split("0x").skip(1).map(|rest| rest.bytes().take_while(u8::is_ascii_hexdigit).count() / 2).max()
    };
    assert!(longest("small") == Some(20) && longest("large") > Some(20));
}

#[test]
fn a_run_that_cannot_begin_logs_a_fatal_line() {
    let ran = gemini(&Castor::new(), &format!("-t {}", closed_port()));
    let (level, message) = log_lines(&String::from_utf8(ran.stdout).unwrap()).pop().unwrap();
    assert!(ran.status.code() == Some(3) && level == "FATAL" && message.starts_with("cannot connect"));
}

#[test]
fn the_version_comes_as_geminis_json() {
    let json: Value = serde_json::from_str(&Castor::new().run("--version-json").exits(0).output).unwrap();
    assert_eq!(json["gemini"]["version"], env!("CARGO_PKG_VERSION"));
    for part in ["gemini", "scylla-driver"] {
        assert!(["version", "commit_date", "commit_sha"].iter().all(|key| json[part][key].is_string()));
    }
}

/// A run that lasts until it is dropped.
struct Running(Child);

impl Running {
    /// Also returns what it printed until it had connected.
    fn start(castor: &Castor, flags: &str) -> (Running, Vec<String>) {
        let work = "--schema @tests/data/simple.yaml --duration 10m --concurrency 2 --rate 200";
        let mut command = castor.command(&format!("-t {} {work} {flags}", first().address()));
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let printed = lines.take_while(|line| !line.starts_with("test cluster:")).collect();
        (Running(child), printed)
    }

    fn listening_sockets(&self) -> usize {
        let entries = std::fs::read_dir(format!("/proc/{}/fd", self.0.id())).unwrap().flatten();
        let own: HashSet<_> = entries.flat_map(|entry| entry.path().read_link()).collect();
        let tables = ["tcp", "tcp6"]
            .map(|name| std::fs::read_to_string(format!("/proc/net/{name}")).unwrap_or_default());
        let rows = tables
            .iter()
            .flat_map(|table| table.lines())
            .map(|row| row.split_whitespace().collect::<Vec<_>>());
        let listening = rows.filter(|row| row[3] == "0A").map(|row| format!("socket:[{}]", row[9]).into());
        listening.collect::<HashSet<_>>().intersection(&own).count()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn scrape(url: &str) -> Vec<Value> {
    let output = Command::new(file("target/python/bin/python"))
        .args([&file("tests/scrape.py"), url])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn prometheus_reads_the_metrics_and_nothing_listens_without_bind() {
    let castor = Castor::new();
    assert_eq!(Running::start(&castor, "--keyspace unmetered").0.listening_sockets(), 0);
    let (running, printed) = Running::start(&castor, "--keyspace metered --bind 127.0.0.1:0");
    let url = printed.iter().find_map(|line| line.strip_prefix("metrics are at ")).unwrap();
    let has_rows =
        |sample: &Value| sample["family"] == "gemini_validated_rows" && sample["value"].as_f64() > Some(0.0);
    let mut scrapes =
        (0..600).inspect(|_| std::thread::sleep(std::time::Duration::from_millis(300))).map(|_| scrape(url));
    let samples = scrapes.find(|samples| samples.iter().any(has_rows)).unwrap();
    let sum = |name: &str, label: &str, value: &str| -> f64 {
        let named = |sample: &&Value| sample["name"].as_str().unwrap().trim_end_matches("_total") == name;
        let chosen: Vec<_> = samples
            .iter()
            .filter(named)
            .filter(|sample| label.is_empty() || sample["labels"][label] == value)
            .collect();
        assert!(!chosen.is_empty(), "no {name} with {label}={value}");
        chosen.iter().map(|sample| sample["value"].as_f64().unwrap()).sum()
    };
    let requests = sum("gemini_cql_requests", "system", "test");
    assert!(requests >= sum("castor_write_ops", "", "") + sum("castor_read_ops", "", ""));
    assert_eq!(requests, sum("gemini_cql_queries", "host", &first().address()));
    assert_eq!(requests, sum("gemini_cql_query_time_bucket", "le", "+Inf"));
    assert_eq!(sum("gemini_validated_rows", "table", "t"), sum("castor_validated_rows", "", ""));
    assert_eq!(sum("gemini_cql_error_requests", "", ""), sum("gemini_cql_query_errors", "", ""));
    assert_eq!(
        sum("gemini_cql_query_timeouts", "cluster", "test"),
        sum("gemini_cql_query_errors", "error", "timeout")
    );
    assert_eq!(
        (sum("gemini_execution_errors", "ty", "read"), sum("gemini_workers_current", "", "")),
        (0.0, 4.0)
    );
    assert!(sum("gemini_cql_connections", "cluster", "test") >= 2.0);
    assert!(sum("gemini_cql_connect_time_count", "cluster", "test") >= 2.0);
    assert_eq!(sum("gemini_cql_connections_errors", "error", "refused"), 0.0);
    assert!(sum("gemini_process_resident_memory_bytes", "", "") > 0.0);
    assert!(sum("gemini_execution_time_sum", "task", "validation") > 0.0);
    assert_eq!(running.listening_sockets(), 1);
}
