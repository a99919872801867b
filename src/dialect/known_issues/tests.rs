use std::path::Path;

use super::*;

#[test]
fn each_that_names_a_tested_release_has_a_script_with_a_control_and_a_place_in_the_manual() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = std::fs::read_to_string(root.join("docs/known-issues.md")).unwrap();
    for issue in all() {
        assert!(manual.contains(issue.name), "{}", issue.name);
        assert_eq!(all().filter(|other| other.name == issue.name).count(), 1);
        if !issue.seen_on.is_empty() {
            let script =
                std::fs::read_to_string(root.join(format!("tests/it/known_issues/{}.cql", issue.name)));
            assert!(script.is_ok_and(|script| script.contains("\n-- control: ")), "{}", issue.name);
        }
    }
}

#[test]
fn an_issue_is_in_force_only_on_its_product_its_releases_and_its_number_of_nodes() {
    let has = |server, nodes, name| {
        Dialect { nodes, ..Dialect::named(server) }.known_issues().any(|issue| issue.name == name)
    };
    assert!(
        has("Cassandra 4.1.10", 1, "index-limit-paging") && !has("Cassandra 5.0.9", 1, "index-limit-paging")
    );
    assert!(
        has("Cassandra 5.0.9", 3, "replicated-counter-filter")
            && !has("Cassandra 5.0.9", 1, "replicated-counter-filter")
    );
    assert!(has("ScyllaDB", 1, "scylla-json-static") && !has("Cassandra 5.0.9", 1, "scylla-json-static"));
}
