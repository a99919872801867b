//! Each known issue is still there: its script gives the wrong answer through another driver.

mod replicas;

use crate::support::{Castor, Node, extra_nodes, file, first};

struct Script {
    name: String,
    text: String,
    wrong: String,
}

impl Script {
    fn needs_cluster(&self) -> bool {
        self.text.starts_with("-- cluster:")
    }
}

fn all_scripts(of_scylla: bool) -> Vec<Script> {
    let paths = std::fs::read_dir(file("tests/it/known_issues")).unwrap().map(|entry| entry.unwrap().path());
    let script = |path: std::path::PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let wrong = text.lines().find_map(|line| line.strip_prefix("-- wrong: "))?.to_owned();
        Some(Script { name: path.file_stem()?.to_str()?.to_owned(), text, wrong })
    };
    paths.filter_map(script).filter(|script| script.name.starts_with("scylla-") == of_scylla).collect()
}

/// The name and the wrong answer of each script that one node of this product can show.
pub fn scripts(of_scylla: bool) -> Vec<(String, String)> {
    let on_one_node = all_scripts(of_scylla).into_iter().filter(|script| !script.needs_cluster());
    on_one_node.map(|script| (script.name, script.wrong)).collect()
}

/// What the script's last statement gives. Its control must return rows, or the script shows nothing.
pub fn outcome(node: &Node, name: &str) -> String {
    let output = node.run_script(file(&format!("tests/it/known_issues/{name}.cql")).as_ref());
    let (control, outcome) = output.split_once('\n').unwrap_or(("", &output));
    assert!(control.starts_with("control: [("), "{name}: {output}");
    outcome.to_owned()
}

pub fn assert_all_shown(node: &Node, scripts: impl IntoIterator<Item = (String, String)>) {
    let outcomes = scripts.into_iter().map(|(name, wrong)| (outcome(node, &name), name, wrong));
    let gone: Vec<_> = outcomes.filter(|(outcome, _, wrong)| !outcome.contains(wrong)).collect();
    assert!(gone.is_empty(), "{gone:#?}");
}

#[test]
fn each_is_still_in_the_newest_release() {
    assert_all_shown(first(), scripts(false).into_iter().filter(|script| script.0 != "index-limit-paging"));
}

#[test]
#[ignore = "starts two more releases: make known-issues"]
fn each_is_in_the_older_releases_unless_it_came_later() {
    let _turn = extra_nodes();
    let regressions = [
        "static-index-paging",
        "static-index-clustering",
        "sai-contains-vector",
        "key-index-static-row",
        "sai-second-build",
    ];
    let need_cql_of_five =
        ["sai-", "nearest-", "round-float", "element-time-", "function-of-desc-", "rename-field-in-vector"];
    for (release, cannot_run) in [("4.1.10", &need_cql_of_five[..]), ("5.0.0", &["index-limit-paging"])] {
        let node = Node::start(release, &[]);
        let (later, present): (Vec<_>, Vec<_>) = scripts(false)
            .into_iter()
            .filter(|script| !cannot_run.iter().any(|name| script.0.starts_with(name)))
            .partition(|script| regressions.contains(&script.0.as_str()));
        assert_all_shown(&node, present);
        if release == "5.0.0" {
            for (name, wrong) in later {
                assert!(!outcome(&node, &name).contains(&wrong), "{name} is in {release}");
            }
        }
    }
}

#[test]
fn they_are_avoided_unless_they_are_to_be_reported() {
    let castor = Castor::new();
    let table =
        "t: {partition_key: {pk: int}, columns: {v: int, f: frozen<set<int>>}, indexes: {i: v using sai}}";
    castor.write("schema.yaml", &format!("keyspace: known\ntables:\n  {table}"));
    let run = format!(
        "-t {} --schema schema.yaml --seed 1 --partition-count 90 --async-objects-stabilization-attempts 1",
        first().address()
    );
    castor.run(&format!("{run} --ops 1500 --verbose")).exits(0).says("sai-frozen-contains: ");
    castor.run(&format!("{run} --duration 2m --fail-fast --known-issues report")).exits(1).says("f CONTAINS");
}

#[test]
fn scripts_that_crash_a_server_are_in_neither_the_crate_nor_the_binary() {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    let package = cargo.args(["package", "--list", "--allow-dirty", "--offline"]).current_dir(file(""));
    let listed = String::from_utf8(package.output().unwrap().stdout).unwrap();
    assert!(listed.contains("known_issues/round-float.cql"), "{listed}");
    let binary = std::fs::read(env!("CARGO_BIN_EXE_castor")).unwrap();
    let binary = String::from_utf8_lossy(&binary);
    let manual = std::fs::read_to_string(file("docs/known-issues.md")).unwrap();
    let crashes: Vec<_> =
        manual.lines().filter(|line| line.starts_with("| ") && line.contains("crash")).collect();
    assert!(!crashes.is_empty());
    for row in crashes {
        let name = row.split('|').nth(1).unwrap().trim();
        assert!(!name.contains('[') && !listed.contains(name), "{name}");
        let script = std::fs::read_to_string(file(&format!("tests/it/known_issues/{name}.cql"))).unwrap();
        let last_statement = script.lines().rfind(|line| !line.starts_with("--")).unwrap();
        assert!(!binary.contains(last_statement), "{name}");
    }
}
