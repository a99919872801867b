//! `castor replay` and `castor shrink`.

use std::sync::Mutex;

use crate::proxy::{Call, Fate, Fault, Proxy, bugs};
use crate::support::{Castor, closed_port, file, first, second};

const SAMPLE: &str = "tests/data/format-1/finding.json";
const SIMPLE: &str = "--schema @tests/data/simple.yaml --seed 1 --cql-features basic";

fn first_finding(result: &serde_json::Value) -> &str {
    result["groups"][0]["first"].as_str().unwrap()
}

#[test]
fn a_finding_of_format_1_replays_shrinks_and_leaves_no_keyspace() {
    // Other tests have scratch keyspaces on this node, so a proxy tells which are this test's.
    static CREATED: Mutex<Vec<String>> = Mutex::new(Vec::new());
    let watch = Fault::AnyText(|text| {
        let name = text.strip_prefix("CREATE KEYSPACE ").and_then(|rest| rest.split(' ').next());
        CREATED.lock().unwrap().extend(name.map(str::to_owned));
        text.to_owned()
    });
    let (castor, node) = (Castor::new(), Proxy::start(second(), watch).address);
    let sample = std::fs::read_to_string(file(SAMPLE)).unwrap();
    castor.write("finding.json", &sample.replace("\"generator_version\":1", "\"generator_version\":0"));
    castor.run(&format!("replay . -t {node}")).exits(1).says("missing row");
    // The folder may be a stranger's.
    castor.write("precious", "mine");
    for name in ["minimal.cql", "minimal.json"] {
        std::os::unix::fs::symlink("precious", castor.path(name)).unwrap();
    }
    castor.run(&format!("shrink . -t {node} --time-limit 1ms")).exits(1).says("Stopped early");
    castor.run(&format!("shrink . -t {node}")).exits(1).says("Wrote");
    assert!(
        castor.read("minimal.cql").contains("-- expected: 1 row\n")
            && castor.read("minimal.cql").contains("-- actual: 0 rows\n-- needs: contains ")
    );
    assert_eq!(second().run_script(&castor.path("minimal.cql")), "rows: []");
    assert_eq!(castor.read("precious"), "mine");
    castor.run(&format!("replay minimal.cql -t {node}")).exits(1).says("missing row");
    let created = CREATED.lock().unwrap();
    assert!(created.len() >= 3, "{created:?}");
    for name in created.iter() {
        assert!(name.starts_with("castor_replay_") && !second().has_keyspace(name), "{name}");
    }
}

/// The known issue `json-small-timestamp`, in a write whose spelling of numbers format 1 cannot hold.
#[test]
fn a_finding_of_format_2_opens_and_replays() {
    let sample = "tests/data/format-2/finding.json";
    let stored = std::fs::read_to_string(file(sample)).unwrap();
    assert!(stored.contains("\"format\":2,") && stored.contains("\"json_numbers\":\"bare\""));
    let ran = Castor::new().run(&format!("replay @{sample} -t {}", first().address()));
    ran.exits(1).says("error 0x2200");
}

/// The known issue `batch-condition-in-error`, in a statement that must be refused.
#[test]
fn a_finding_of_format_4_opens_and_replays() {
    let sample = "tests/data/format-4/finding.json";
    assert!(std::fs::read_to_string(file(sample)).unwrap().contains("\"format\":4,"));
    let ran = Castor::new().run(&format!("replay @{sample} -t {} --flush-command :", first().address()));
    ran.exits(1).says("Batch with conditions");
}

/// The known issue `values-index-repeat`, in which a read does the damage.
#[test]
fn a_finding_that_needs_an_earlier_read_gets_one() {
    let castor = Castor::new();
    castor.write("finding.json", include_str!("../data/needs-a-read.json"));
    castor.run(&format!("shrink . -t {}", second().address())).exits(1).says("asked between the writes");
    assert_eq!(castor.read("minimal.cql").matches("\nSELECT").count(), 2);
}

#[test]
fn a_replay_whose_query_always_times_out_says_so() {
    let slow = |call: &mut Call, _| {
        if call.text().starts_with("SELECT") { Fate::Error(0x1200) } else { Fate::Forward }
    };
    let proxy = Proxy::start(second(), Fault::Request(slow));
    let ran = Castor::new().run(&format!("replay @{SAMPLE} -t {}", proxy.address));
    ran.exits(3).says("it fails in another way: no answer");
}

#[test]
fn a_damaged_or_newer_finding_is_refused() {
    let (castor, sample) = (Castor::new(), std::fs::read_to_string(file(SAMPLE)).unwrap());
    let cases = [
        (sample[..sample.len() / 2].to_owned(), "it is damaged"),
        (
            sample.replace("\"compare\":[0,", "\"compare\":[999,"),
            "names a column that the table does not have",
        ),
        (
            sample.replace("\"format\":1", "\"format\":6"),
            "it has format 6, and this castor reads formats 1 to 5",
        ),
        ("[]".to_owned(), "it is not a castor finding"),
    ];
    for (text, message) in cases {
        castor.write("finding.json", &text);
        castor
            .run(&format!("replay finding.json -t {}", closed_port()))
            .exits(2)
            .says("finding.json")
            .says(message);
    }
}

#[test]
fn a_finding_opens_however_it_was_saved_and_a_huge_one_is_refused() {
    let (castor, sample) = (Castor::new(), std::fs::read_to_string(file(SAMPLE)).unwrap());
    let replay = || castor.run(&format!("replay . -t {}", closed_port()));
    let marked = format!("\u{feff}{sample}\r\n\r\n");
    for bytes in [marked.clone().into_bytes(), marked.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        std::fs::write(castor.path("finding.json"), bytes).unwrap();
        replay().exits(3).says("cannot connect");
    }
    castor
        .write("finding.json", &format!("{{\"format\": 4, \"partitions\": [{}0]}}", "0,".repeat(10_000_001)));
    replay().exits(2).says("finding.json: it has more than 10000000 values");
    std::fs::File::create(castor.path("finding.json")).unwrap().set_len(1 << 30).unwrap();
    replay().exits(2).says("finding.json is larger than 256 MiB");
}

#[test]
fn a_write_that_was_lost_once_is_pointed_to() {
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), Fault::Request(bugs::lose_one_insert)));
    let result =
        castor.result(1, &format!("-t {} {SIMPLE} --keyspace lost_once --ops 30 -c 1", proxy.address));
    let ran = castor.run(&format!("shrink {} -t {}", first_finding(&result), proxy.address));
    ran.exits(0).says("NOT REPRODUCED").says("is missing from it:\n  INSERT INTO lost_once.t");
}

#[test]
fn one_bug_hit_many_times_is_one_group_and_its_rate_is_given() {
    let fault = Fault::Request(
        |call, _| if call.text().starts_with("UPDATE") { Fate::Swallow } else { Fate::Forward },
    );
    let castor = Castor::new();
    let result = castor.result(
        1,
        &format!(
            "-t {} {SIMPLE} --keyspace grouped --ops 500 --max-errors-to-store 40",
            Proxy::start(first(), fault).address
        ),
    );
    assert_eq!((result["groups"].as_array().unwrap().len(), &result["groups"][0]["count"]), (1, &40.into()));
    let every_third_read = Fault::Rows(|_, page, _| {
        static READS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        if READS.fetch_add(1, std::sync::atomic::Ordering::Relaxed).is_multiple_of(3) {
            page.rows.clear();
        }
    });
    let ran = castor.run(&format!(
        "shrink {} -t {}",
        first_finding(&result),
        Proxy::start(first(), every_third_read).address
    ));
    ran.exits(1).says("it fails only sometimes");
}
