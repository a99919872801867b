//! `castor hunt`, `castor bisect` and `castor agreement`.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::Value;

use crate::proxy::{Fault, Proxy};
use crate::support::{Castor, Ran, closed_port, extra_nodes, file, first};

fn record(castor: &Castor, folder: &str) -> Value {
    serde_json::from_str(&castor.read(&format!("{folder}/bugs.json"))).unwrap()
}

#[test]
fn a_planted_bug_is_found_shrunk_reported_and_then_avoided() {
    let bug = Fault::Rows(|call, page, _| {
        if call.text().contains(" PER PARTITION LIMIT ") {
            page.rows.pop();
        }
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), bug));
    let hunt = format!(
        "hunt -t {} --folder found --seed 1 --ops 300 --without schema-changes,contention,short-ttl --shrink 40s \
         --async-objects-stabilization-attempts 1 --flush-command ': hunter2' --sweep none",
        proxy.address
    );
    // Each hunt goes on where the last one stopped, so a slow machine only takes more of them.
    let found =
        (0..40).map(|_| castor.run(&format!("{hunt} --duration 3s"))).find(|ran| ran.status == Some(1));
    found.expect("no hunt found it").says("NEW A row is missing from ").says("PER PARTITION LIMIT");
    let before = record(&castor, "found");
    let (bug, seeds) = (&before["bugs"][0], before["seeds"].as_u64().unwrap());
    let (needs, script) = (bug["needs"].as_str().unwrap(), bug["script"].as_str().unwrap());
    assert!(needs.contains("per_partition_limit"), "{needs}");

    let report = castor.read(&format!("found/bugs/{}", before["reports"][0].as_str().unwrap()));
    for part in [
        "```sql",
        "PER PARTITION LIMIT",
        "-- expected: ",
        "| Expected | Actual |",
        "**How often:**",
        "Cassandra 5.0.9",
    ] {
        assert!(report.contains(part), "`{part}` is not in:\n{report}");
    }
    assert!(castor.read("found/index.html").contains(needs));
    castor
        .run(&format!("replay {script} -t {} --flush-command :", proxy.address))
        .exits(1)
        .says("REPRODUCED");
    castor.run(&format!("replay {script} -t {} --flush-command :", first().address())).exits(0);
    let mut alone = Command::new("sh");
    alone.arg(format!("found/seeds/{}/repeat.sh", bug["seed"])).args(["--ops=100000", "--duration=2m"]);
    let output = alone.current_dir(castor.path("")).env("FLUSH_COMMAND", ":").output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");

    castor.run(&format!("{hunt} --duration 2s")).exits(1).says(&format!("from seed {}", 1 + seeds));
    let after = record(&castor, "found");
    assert!(after["runs"].as_array().unwrap().last().unwrap()["reads"].as_u64().unwrap() > 0);
    assert!(castor.read(&format!("found/seeds/{}/repeat.sh", 1 + seeds)).contains(needs));
    let leaks = Command::new("grep").args(["-rl", "hunter2"]).arg(castor.path("")).output().unwrap();
    assert_eq!(leaks.status.code(), Some(1), "{leaks:?}");

    for _ in 0..2 {
        castor.run(&format!("hunt -t {} --folder all --merge found --duration 0", proxy.address)).exits(1);
        assert_eq!(
            record(&castor, "all")["sightings"].as_array().unwrap().len(),
            after["sightings"].as_array().unwrap().len()
        );
        assert!(castor.read("all/index.html").contains("CREATE TABLE"));
    }
}

#[test]
fn a_folder_of_the_first_format_keeps_its_bugs() {
    let (castor, folder) = (Castor::new(), "castor-findings/hunt-5.0.0");
    std::fs::create_dir_all(castor.path(&format!("{folder}/500-0001"))).unwrap();
    std::fs::copy(file("tests/data/hunt-format-1/bugs.json"), castor.path(&format!("{folder}/bugs.json")))
        .unwrap();
    castor.write(&format!("{folder}/500-0001/minimal.cql"), "SELECT max(ck0) FROM table1;\n");
    let ran =
        castor.run("hunt -t local:5.0.0 --duration 0 --first-seed 500 --storage older --known-issues report");
    ran.exits(1)
        .says("from seed 542")
        .says("2 bugs on Cassandra 5.0.0, and 1 that no script has shown again");
    assert!(castor.read(&format!("{folder}/bugs/500-0001.md")).contains("SELECT max(ck0) FROM table1;"));
    let ran = castor.run(&format!("hunt --folder {folder}"));
    ran.exits(2).says("holds a hunt on Cassandra 5.0.0, and this one is on Cassandra 5.0.9");
}

/// A copy of the sample, as the folder `found`.
fn copy_second_format(castor: &Castor) {
    let copy =
        Command::new("cp").args(["-r", &file("tests/data/hunt-format-2")]).arg(castor.path("found")).status();
    assert!(copy.unwrap().success());
}

#[test]
fn a_folder_of_the_second_format_keeps_its_bugs_and_its_fields() {
    let castor = Castor::new();
    copy_second_format(&castor);
    let before = record(&castor, "found");
    let ran = castor.run("hunt --folder found --duration 0");
    ran.exits(1).says("from seed 7").says("5 bugs on Cassandra 5.0.9, and 1 that no script has shown again");
    let after = record(&castor, "found");
    for field in ["format", "bugs", "sightings", "reports", "seeds"] {
        assert_eq!(after[field], before[field], "{field}");
    }
    assert_eq!(after["runs"][0]["pairs"], before["runs"][0]["pairs"]);
    assert!(castor.read("found/bugs/4-0001.md").contains("CREATE TABLE"));
}

#[test]
fn a_strangers_folder_brings_no_other_file_into_a_report_and_writes_to_none() {
    let castor = Castor::new();
    copy_second_format(&castor);
    std::fs::create_dir(castor.path("home")).unwrap();
    castor.write("home/secret.cql", "hunter2");
    let secret = castor.path("home/secret.cql").canonicalize().unwrap();
    symlink(&secret, castor.path("found/4-0001/link.cql")).unwrap();
    symlink(castor.path("home"), castor.path("found/linked")).unwrap();
    let sample = record(&castor, "found");
    for script in [secret.to_str().unwrap(), "../home/secret.cql", "4-0001/link.cql", "linked/secret.cql"] {
        let mut hostile = sample.clone();
        hostile["sightings"][0]["script"] = script.into();
        hostile["sightings"][0]["fate"] = "waiting".into();
        castor.write("found/bugs.json", &hostile.to_string());
        let ran = castor.run("hunt --folder all --merge found --duration 0");
        ran.exits(2).says("found/bugs.json").says("is not the script of one of the hunt's findings");
        castor.run("hunt --folder found --duration 0").exits(1);
        assert!(!castor.read("found/index.html").contains("hunter2"), "{script}");
    }
    std::fs::remove_file(castor.path("found/index.html")).unwrap();
    symlink(&secret, castor.path("found/index.html")).unwrap();
    castor.run("hunt --folder found --duration 0").exits(1);
    std::fs::remove_dir_all(castor.path("found/bugs")).unwrap();
    symlink(castor.path("home"), castor.path("found/bugs")).unwrap();
    castor.run("hunt --folder found --duration 0").exits(2).says("found/bugs is a link");
    assert_eq!(castor.read("home/secret.cql"), "hunter2");
    assert_eq!(std::fs::read_dir(castor.path("home")).unwrap().count(), 1);
}

#[test]
fn a_hunt_whose_runs_often_fail_is_incomplete() {
    static SET_UPS: AtomicUsize = AtomicUsize::new(0);
    // Four runs in five get no keyspace.
    let fault = Fault::AnyText(|text| {
        if text.starts_with("CREATE KEYSPACE") && !SET_UPS.fetch_add(1, Relaxed).is_multiple_of(5) {
            return "CREATE KEYSPACE".to_owned();
        }
        text.to_owned()
    });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), fault));
    let hunt = format!(
        "hunt -t {} --folder f --keyspace often_failing --schema @tests/data/simple.yaml --cql-features basic --ops 50",
        proxy.address
    );
    let mut child = castor.command(&format!("{hunt} --duration 10m")).stdout(Stdio::piped()).spawn().unwrap();
    let mut output = String::new();
    for line in BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap) {
        output += &format!("{line}\n");
        if line.contains("s seed ") && output.matches("s seed ").count() == 5 {
            Command::new("kill").arg(child.id().to_string()).status().unwrap();
        }
    }
    let ran = Ran { status: child.wait().unwrap().code(), output };
    ran.exits(3)
        .says("reads; clean")
        .says("INCOMPLETE: 4 of ")
        .says("4 runs from seed ")
        .says("CREATE KEYSPACE");
    assert!(castor.read("f/index.html").contains("could not do their job"));
}

#[test]
fn shards_take_the_seeds_in_turn_and_a_cluster_that_is_away_ends_the_hunt() {
    let (castor, away) = (Castor::new(), closed_port());
    let ran = castor
        .run(&format!("hunt -t {away} --connect-timeout 100ms --blind --seed 10 --shard 2/3 --folder f"));
    ran.exits(3).says("5 runs in a row failed");
    let runs = record(&castor, "f")["runs"].as_array().unwrap().clone();
    assert_eq!(
        runs.iter().map(|run| run["seed"].as_u64().unwrap()).collect::<Vec<_>>(),
        [12, 15, 18, 21, 24]
    );
}

#[test]
fn bad_input_is_refused_before_anything_is_made() {
    let castor = Castor::new();
    std::fs::create_dir(castor.path("damaged")).unwrap();
    castor.write("damaged/bugs.json", "{\"bugs\": [");
    castor.write("minimal.cql", "");
    for (arguments, reason) in [
        ("hunt --known-isues report", "--known-isues"),
        ("hunt --schema nowhere.yaml", "nowhere.yaml"),
        ("hunt --shard 1/2", "--seed"),
        ("hunt --faults replace --max-nodes 2", "--faults replace needs three replicas"),
        ("hunt -t 127.0.0.1 --max-nodes 2", "--max-nodes needs a cluster that castor starts itself"),
        ("hunt -t local:scylla --releases 5.0.0", "--releases needs a Cassandra"),
        ("hunt -t 127.0.0.1 --faults kill", "--faults needs a cluster that castor starts itself"),
        ("hunt --version 5.0.0", "--test-cluster local:VERSION"),
        ("hunt --minutes 5", "--minutes"),
        ("hunt --castor other", "--castor"),
        ("agreement --seed 1", "give --first-seed"),
        ("hunt --merge nowhere", "--merge: nowhere has no bugs.json"),
        ("hunt --folder damaged", "damaged/bugs.json: it is damaged"),
        ("agreement --version ../no-such-release", "is not a Cassandra version"),
        ("bisect nowhere --releases 5.0.0..5.0.9", "cannot read nowhere"),
        ("bisect nowhere --releases 4.1.0..5.0.9", "give a range for each"),
        ("replay minimal.cql -t local", "does not say what is right"),
    ] {
        castor.run(arguments).exits(2).says(reason);
    }
    assert!(!castor.path("castor-findings").exists());
    assert_eq!(castor.read("damaged/bugs.json"), "{\"bugs\": [");
}

#[test]
fn bisect_names_the_release_that_mends_a_real_bug() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let ran = castor.run("bisect @tests/data/real-bugs/CASSANDRA-20295.json --releases 5.0.0,5.0.9");
    ran.exits(1).says("FOUND: first in 5.0.0, last in 5.0.0; mended in 5.0.9");
}

#[test]
fn agreement_runs_each_seed_on_one_node() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let ran = castor.run("agreement --schemas 2 --ops 60 --generator 1 --without short-ttl");
    ran.exits(0).says("seed 2: clean").says("2 of 2 schemas clean, 120 operations").says("never reached: ");
}
