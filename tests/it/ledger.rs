//! `--ledger` and `castor verify`.

use serde_json::json;

use crate::support::{Castor, Node, closed_port, extra_nodes, file, first, second};

#[test]
fn data_is_verified_across_a_restart_and_a_change_is_named() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let node = Node::start("5.0.9", &["--breakable"]);
    castor.result(
        0,
        &format!(
            "-t {} --schema @tests/data/simple.yaml --seed 4 --ops 150 --partition-count 60 --ledger ledger",
            node.address()
        ),
    );
    for action in [json!({"kill": 1}), json!({"start": 1})] {
        assert_eq!(node.cluster.ask(&json!({"do": action}))["outcome"], "done");
    }
    let verify = || castor.run(&format!("verify ledger -t {}", node.address()));
    verify().exits(0).says("CLEAN");
    let key = node.numbers("SELECT pk, ck FROM simple.t LIMIT 1");
    node.query(&format!("UPDATE simple.t SET v = 123456 WHERE pk = {} AND ck = {}", key[0], key[1]));
    verify()
        .exits(1)
        .says(&format!("DIFFERS t WHERE pk = {}: its cells have changed", key[0]))
        .says(" 1 different");
    node.query("INSERT INTO simple.t (pk, ck) VALUES (77, 1)");
    verify().exits(1).says("pk = 77: it is not in the ledger");
}

#[test]
fn a_cut_ledger_is_refused_and_a_failed_run_keeps_the_earlier_one() {
    let (castor, sample) =
        (Castor::new(), std::fs::read_to_string(file("tests/data/format-1/ledger")).unwrap());
    castor.write("ledger", &sample);
    castor.run(&format!("-t {} --ledger ledger", closed_port())).exits(3);
    assert_eq!(castor.read("ledger"), sample);
    castor.write("cut", &sample[..sample.trim_end().rfind('\n').unwrap() + 1]);
    castor.run(&format!("verify cut -t {}", closed_port())).exits(2).says("cut: it is truncated");
    castor.write("notes", "not a ledger");
    castor
        .run(&format!("-t {} --ledger notes", closed_port()))
        .exits(2)
        .says("notes exists and is not a ledger");
}

#[test]
fn a_ledger_of_format_1_still_verifies_its_data() {
    assert_eq!(first().run_script(file("tests/data/format-1/ledger.cql").as_ref()), "rows: []");
    let (castor, sample) =
        (Castor::new(), std::fs::read_to_string(file("tests/data/format-1/ledger")).unwrap());
    let windows = format!("\u{feff}{}\r\n", sample.replace('\n', "\r\n"));
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [sample.into_bytes(), windows.into_bytes(), wide] {
        std::fs::write(castor.path("ledger"), bytes).unwrap();
        castor.run(&format!("verify ledger -t {}", first().address())).exits(0).says("12 partitions");
    }
}

#[test]
fn an_endless_line_is_refused_and_so_is_a_file_that_cannot_be_read_twice() {
    let castor = Castor::new();
    std::fs::File::create(castor.path("endless")).unwrap().set_len(1 << 36).unwrap();
    let verify = |name| castor.run(&format!("verify {name} -t {}", closed_port()));
    verify("endless").exits(2).says("endless: line 1 is longer than 64 MiB");
    verify("/dev/null").exits(2).says("is not a plain file");
}

/// The plan's literals, through another driver, must leave the very bytes that bound values do.
#[test]
fn literals_of_every_type_read_back_as_the_same_bytes() {
    // None of these has a map that is clustered DESC, whose empty literal is a known issue.
    let random = [1, 3, 4].into_iter().map(|seed| {
        format!("--schema-seed {seed} --max-tables 3 --cql-features all --without schema-changes,short-ttl")
    });
    for (number, schema) in
        random.chain(["--schema @schemas/every-type.yaml --without short-ttl".to_owned()]).enumerate()
    {
        let (castor, flags) = (
            Castor::new(),
            format!("{schema} --keyspace literals{number} --seed 5 --ops 200 --partition-count 90"),
        );
        castor.result(0, &format!("-t {} {flags} --mode write --ledger ledger", first().address()));
        castor.write("plan.cql", &castor.run(&format!("plan {flags} --mode write")).exits(0).output);
        let outcome = second().run_script(&castor.path("plan.cql"));
        assert!(outcome.starts_with("rows:"), "{outcome}");
        castor.run(&format!("verify ledger -t {}", second().address())).exits(0);
    }
}
