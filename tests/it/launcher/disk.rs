//! A full disk under a local node is not blamed on the server.

use std::process::Command;

use crate::support::{Castor, Ran, extra_nodes, file};

/// Runs a script with a small disk of its own as `$TMPDIR`. In it, `run` starts castor on a local node.
fn on_small_disk(castor: &Castor, script: &str) -> Ran {
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size=400m none disk || exit 9
         export TMPDIR=$PWD/disk
         run() {{ \"$0\" -t local --schema \"$SCHEMA\" --default-settings --duration 3m -c 2 >output 2>&1; }}
         {script}"
    );
    let mut unshare = Command::new("unshare");
    unshare.args(["--map-root-user", "--mount", "bash", "-c", &script, env!("CARGO_BIN_EXE_castor")]);
    let status = unshare.env("SCHEMA", file("tests/data/simple.yaml")).current_dir(castor.path("")).status();
    Ran { status: status.unwrap().code(), output: castor.read("output") }
}

#[test]
#[ignore = "needs Linux's user namespaces: make faults"]
fn a_disk_that_is_full_before_or_during_a_run_gives_status_3_and_no_finding() {
    let _turn = extra_nodes();
    let fill = "cat /dev/zero >disk/filler 2>/dev/null";
    let before = "head -c 350M /dev/zero >disk/filler; run".to_owned();
    let during =
        format!("run & until grep -qs running: output || ! kill -0 $!; do sleep 0.2; done; {fill}; wait $!");
    for script in [before, during] {
        let castor = Castor::new();
        on_small_disk(&castor, &script).exits(3).says("is full");
        assert!(!castor.path("castor-findings").exists());
    }
}
