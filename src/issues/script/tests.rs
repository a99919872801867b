use super::answer::Answer;
use super::*;
use crate::cql::{Bound, Refusal};
use crate::dialect::{Action, NodeId};

const CHECK: &str = "\nSELECT v FROM t;\n-- expected: 0 rows\n";

fn texts(script: &str) -> Vec<String> {
    let script = CqlScript::parse(&format!("{script}{CHECK}")).unwrap();
    let names = Vec::from_iter((0..script.keyspaces.len()).map(|at| format!("scratch{at}")));
    let mut texts: Vec<_> = script.requests().map(|request| request.statement.text(&names)).collect();
    texts.pop();
    texts
}

fn error(script: &str) -> String {
    format!("{:#}", CqlScript::parse(script).err().unwrap())
}

fn rows(rows: &[&[&str]]) -> Seen {
    Seen::Rows(rows.iter().map(|row| row.iter().map(|cell| cell.to_string()).collect()).collect())
}

fn expected(answer: &str) -> Answer {
    let script = CqlScript::parse(&format!("SELECT v FROM t;\n-- expected: {answer}")).unwrap();
    script.requests().next().unwrap().expected.clone().unwrap()
}

#[test]
fn no_statement_reaches_a_keyspace_under_its_own_name() {
    let script = r#"DROP KEYSPACE IF EXISTS prod; TRUNCATE "prod" . t; DROP TABLE IF EXISTS other.t;
        BEGIN BATCH INSERT INTO prod.t (p) VALUES ('prod'); UPDATE system.local SET u.f = 1; APPLY BATCH;
        SELECT * FROM system_schema.views WHERE keyspace_name = 'prod';"#;
    assert_eq!(
        texts(script),
        [
            "DROP KEYSPACE IF EXISTS scratch0",
            "TRUNCATE scratch0 . t",
            "DROP TABLE IF EXISTS scratch1.t",
            "BEGIN BATCH INSERT INTO scratch0.t (p) VALUES ('prod'); UPDATE scratch2.local SET u.f = 1; APPLY BATCH",
            "SELECT * FROM system_schema.views WHERE keyspace_name = 'scratch0'",
        ]
    );
    for statement in ["DROP ROLE admin;", "GRANT ALL ON ALL KEYSPACES TO x;", "DROP SCHEMA prod;", "USE a b;"]
    {
        assert!(error(statement).starts_with("line 1: a script may work only"), "{statement}");
    }
}

#[test]
fn a_ticket_s_spelling_gives_the_same_statements() {
    let pasted =
        "consistency quorum\ninsert into t (p, v) -- the row\n  values (1, ‘a;b’); /* -- wait */ PAGING 2;";
    assert_eq!(texts(pasted), ["insert into t (p, v) values (1, 'a;b')"]);
    let script = CqlScript::parse(&format!("{pasted}{CHECK}")).unwrap();
    let last = script.requests().last().unwrap();
    assert_eq!((last.level, last.page_size, script.keyspaces[0].is_created), ("QUORUM", Some(2), false));
}

#[test]
fn comments_give_the_cluster_the_routes_and_the_values() {
    let text = "-- cluster: 2 nodes\n-- setting: column_index_size: 0KiB\n-- kill node 2 (kill -9)\n-- only on node 1\n\
                -- bind b = unset\n-- bind a = the bytes 0x61 times 2\nUPDATE t SET a = :a, b = :b;\n\
                SELECT v FROM t;\n-- expected: 0 rows\n-- control: SELECT p FROM t;";
    let script = CqlScript::parse(text).unwrap();
    assert!(matches!(script.steps[0], (3, Step::Act(Action::Kill(NodeId(2))))));
    let [write, control, last] = Vec::from_iter(script.requests())[..] else { panic!("it has three") };
    assert_eq!((&write.route, &last.route), (&Route::Only(vec![NodeId(1)]), &Route::Any));
    assert!(
        matches!(&write.binding.values[..], [(_, Bound::Unset), (Some(_), Bound::Value(own))] if own == b"aa")
    );
    assert!(control.is_control && script.needs_own_cluster() && script.settings.len() == 1);
}

#[test]
fn a_slip_is_named_with_its_line_and_never_passed_over() {
    for (slip, words) in [
        ("-- wait a little", "wait 3 seconds"),
        ("-- nodetool repair", "cannot do"),
        ("-- kill node 2 (kill -9)", "there is no node 2"),
        ("-- expected: the first row", "is no answer"),
        ("-- setting: data_file_directories: x", "cannot be changed"),
        ("-- bind 7", "bind takes"),
        ("CONSISTENCY MOST", "is not one of"),
        ("SELECT v FROM t\n-- expected: 1 row", "has no `;`"),
    ] {
        let error = error(&format!("SELECT v FROM t;\n-- expected: 1 row\n{slip}"));
        assert!(error.starts_with("line 3: ") && error.contains(words), "{error}");
    }
    assert!(error("SELECT v FROM t;").contains("does not say what is right"));
}

#[test]
fn rows_are_compared_by_their_values_and_in_order() {
    let both = rows(&[&["1", "{1: 'a, b'}"], &["2", "null"]]);
    assert!(expected("2 rows\n--   p = 1, m = {1:'a, b'}\n--   2, NULL").fits(&both));
    assert!(expected("2 rows").fits(&both) && expected("2 rows in any order\n--   2, null").fits(&both));
    for answer in
        ["1 row", "2 rows\n--   2, null", "2 rows\n--   1, {1: 'A, b'}", "a refusal", "[applied] = true"]
    {
        assert!(!expected(answer).fits(&both), "{answer}");
    }
}

#[test]
fn only_an_error_that_blames_the_statement_needs_the_same_words() {
    let seen = |code| Seen::Error(Refusal { code, message: "not so".to_owned() });
    assert!(expected("error 0x2200: not").fits(&seen(0x2200)) && expected("error 0x0000: x").fits(&seen(0)));
    assert!(!expected("error 0x2200: x").fits(&seen(0x2200)) && !expected("error 0x2200").fits(&seen(0)));
    assert!(expected("a refusal").fits(&seen(0x2000)) && !expected("a refusal").fits(&seen(0)));
}

#[test]
fn damaged_scripts_never_panic() {
    let register = crate::issues::Register::built_in();
    for (number, issue) in register.iter().enumerate() {
        for cut in (number % 17..issue.text.len()).step_by(17).filter(|&at| issue.text.is_char_boundary(at)) {
            let (head, tail) = issue.text.split_at(cut);
            assert!(
                [head, tail].iter().flat_map(|text| CqlScript::parse(text)).all(|own| !own.steps.is_empty())
            );
        }
    }
}
