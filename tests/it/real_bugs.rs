//! Findings from hunts on Cassandra 5.0.0, whose bugs have been fixed since.

use std::process::Command;

use crate::support::{Castor, Node, Ran, extra_nodes, file, first};

fn finding(castor: &Castor, report: &str) -> String {
    std::fs::create_dir(castor.path(report)).unwrap();
    let stored = file(&format!("tests/data/real-bugs/{report}.json"));
    std::fs::copy(stored, castor.path(&format!("{report}/finding.json"))).unwrap();
    report.to_owned()
}

#[test]
fn they_replay_and_shrink_on_the_old_release_and_not_on_the_new() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let old = Node::start("5.0.0", &[]);
    for (report, wrong) in [("CASSANDRA-20100", "rows: []"), ("CASSANDRA-20295", "rows: [(")] {
        let folder = finding(&castor, report);
        // A node that castor did not start cannot be flushed, so a finding with flushes cannot be called gone.
        let has_flushes = castor.read(&format!("{folder}/finding.json")).contains("\"flush\"");
        castor
            .run(&format!("replay {folder} -t {}", first().address()))
            .exits(if has_flushes { 3 } else { 0 })
            .says("NOT REPRODUCED");
        castor.run(&format!("shrink {folder} -t {}", old.address())).exits(1);
        let (path, script) = (format!("{folder}/minimal.cql"), castor.read(&format!("{folder}/minimal.cql")));
        let table = script.lines().find(|line| line.starts_with("CREATE TABLE")).unwrap();
        let columns = table.split("PRIMARY KEY").next().unwrap().matches(", ").count();
        let is_data =
            |line: &&str| ["INSERT", "UPDATE", "DELETE", "SELECT"].iter().any(|verb| line.starts_with(verb));
        assert!(columns <= 3 && script.lines().filter(is_data).count() <= 4, "{script}");
        let [on_old, on_new] = [&old, first()].map(|node| node.run_script(&castor.path(&path)));
        assert!(
            on_old.starts_with(wrong) && on_new.starts_with("rows: [(") && on_old != on_new,
            "{on_old} {on_new}"
        );
        let program = castor
            .run(&format!("export {folder} --as python"))
            .exits(0)
            .output
            .replace("castor_repro", "exported");
        castor.write("repro.py", &program);
        let [on_old, on_new] = [&old, first()].map(|node| {
            let mut python = Command::new(file("target/python/bin/python"));
            Ran::from(python.arg(castor.path("repro.py")).arg(node.address()).output().unwrap())
        });
        on_old.exits(1).says("AssertionError");
        on_new.exits(0).says("every answer is right");
    }
    drop(old);
    // This one needs a flush, which a local node gives.
    let folder = finding(&castor, "CASSANDRA-20972");
    let ran = castor.run(&format!("replay {folder} -t local:5.0.0 -o local"));
    // Measuring has a time limit, so the number of attempts depends on the machine.
    ran.exits(1).says("on Cassandra 5.0.0 (test cluster)\nerror 0x1300").says("NOT REPRODUCED");
}
