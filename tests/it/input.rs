//! What needs no cluster: bad input, `castor plan` and `castor schema`.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use crate::support::{Castor, closed_port, file};

#[test]
fn bad_flags_and_files_are_refused_before_connecting() {
    let castor = Castor::new();
    castor.write("bad.yaml", "keyspace: k\ntables:\n  t:\n    partition_key: {id: txet}\n");
    castor.write("key.yaml", "keyspace: k\ntables:\n  t:\n    partition_keys: {id: int}\n");
    let cases = [
        (
            "--schema bad.yaml",
            "bad.yaml: line 4: table `t`: column `id`: unknown type `txet`; did you mean `text`?",
        ),
        ("--schema key.yaml", "line 4"),
        ("--schema none.yaml", "cannot read none.yaml"),
        ("--min-columns 9 --max-columns 3", "--min-columns (9) is above --max-columns (3)"),
        ("--pin 99999", "core 99999 is not among"),
        ("--oracle both", "need --oracle-cluster"),
        ("--mode read --seed 1", "needs the earlier run's --ops"),
        ("--flush-every 1s", "needs --flush-command"),
        ("--keyspace system_auth", "is the server's"),
        ("--outfile no/such/result.json", "cannot write no/such/result.json"),
        ("--findings bad.yaml/x", "bad.yaml is not a folder"),
        (
            r#"--statement-ratios "{'mutation': {'insert': 0, 'update': 0, 'delete': 0}}""#,
            "leaves no mutation",
        ),
    ];
    for (flags, message) in cases {
        castor.run(&format!("-t {} {flags}", closed_port())).exits(2).says(message);
    }
}

#[test]
fn a_refused_port_and_a_mute_one_are_clear_errors() {
    Castor::new()
        .run(&format!("-t {}", closed_port()))
        .exits(3)
        .says("cannot connect to the test cluster: 127.0.0.1:");
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    Castor::new()
        .run(&format!("-t {} --connect-timeout 300ms", mute.local_addr().unwrap()))
        .exits(3)
        .says("within 300ms");
}

#[test]
fn a_drawn_schema_printed_as_yaml_is_the_same_schema() {
    let (castor, drawn) = (Castor::new(), "schema --schema-seed 5 --max-tables 4 --cql-features all");
    castor.write("drawn.yaml", &castor.run(&format!("{drawn} --format yaml")).exits(0).output);
    castor.run(drawn).says(&castor.run("schema drawn.yaml").exits(0).says("CREATE TABLE").output);
}

const RATIOS: &str = "{\n  \"mutation\": {\n    \"insert\": 0.1,\n    \"delete\": 0.9\n  }\n}\n";

/// The flag that takes it, and the text of a valid file of each kind.
fn samples() -> [(&'static str, String); 4] {
    let read = |path| std::fs::read_to_string(file(path)).unwrap();
    let yaml = "keyspace: k\nreplication: simple\ntables:\n  t:\n    partition_key:\n      größe: uuid\n    \
                clustering_key: {c: date desc}\n    options:\n      gc_grace_seconds: 600\n";
    [
        ("--schema", yaml.to_owned()),
        ("--schema", read("tests/data/gemini.json")),
        ("--schema", read("schemas/library.cql").replace("ISBN", "numéro")),
        ("--statement-ratios", RATIOS.to_owned()),
    ]
}

#[test]
fn a_file_gives_the_same_plan_however_it_was_saved() {
    let castor = Castor::new();
    for (flag, text) in samples() {
        let plan = |bytes: &[u8]| {
            std::fs::write(castor.path("saved"), bytes).unwrap();
            let ran = castor.run(&format!("plan --seed 1 --ops 20 {flag} saved"));
            ran.exits(0).output.lines().filter(|line| !line.starts_with("--")).collect::<String>()
        };
        let marked = format!("\u{feff}{text}");
        let variants: [Vec<u8>; 6] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.replace('\n', "\r\n").into(),
            format!("\n{}", text.replace('\n', "\n\n")).into(),
            text.replace("date", "DATE").replace("map", "MAP").replace("uuid", "UUID").into(),
        ];
        let clean = plan(text.as_bytes());
        variants
            .iter()
            .enumerate()
            .for_each(|(at, bytes)| assert!(plan(bytes) == clean, "variant {at} of {text}"));
    }
}

#[test]
fn a_byte_that_is_not_utf_8_changes_no_name_in_silence() {
    let castor = Castor::new();
    let schema = |bytes: &[u8]| {
        std::fs::write(castor.path("s.yaml"), bytes).unwrap();
        castor.run("schema s.yaml")
    };
    let text = &samples()[0].1;
    let note = "has the first bytes that are not UTF-8";
    schema(&[text.as_bytes(), b"# caf\xe9\n"].concat())
        .exits(0)
        .says("\"größe\" uuid")
        .says(&format!("line 10 {note}"));
    let latin: Vec<_> = text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    schema(&latin).exits(0).says(&format!("line 6 {note}"));
    let unmarked: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    schema(&unmarked).exits(2).says("s.yaml: line 1").says("UTF-16 without a byte-order mark");
}

#[test]
fn ratios_may_have_comments_and_a_last_comma() {
    let castor = Castor::new();
    castor.write("plain", RATIOS);
    castor.write(
        "loose",
        "// It's for one job.\n{\"mutation\": {/* few */ \"insert\": 0.1, \"delete\": 0.9,},}",
    );
    let plan = |name| castor.run(&format!("plan --seed 1 --ops 20 --statement-ratios {name}"));
    assert_eq!(plan("loose").exits(0).output, plan("plain").exits(0).output);
}

#[test]
fn a_misspelt_word_gets_its_line_and_the_nearest_one() {
    let words: [&[&str]; 4] = [
        &["replication", "simple", "partition_key", "uuid", "desc", "gc_grace_seconds"],
        &[
            "replication",
            "tables",
            "clustering_keys",
            "bigint",
            "frozen",
            "tuple",
            "double",
            "inet",
            "column_name",
        ],
        &["TYPE", "frozen", "decimal", "STATIC", "CLUSTERING", "compaction", "MATERIALIZED", "RENAME"],
        &["mutation", "delete"],
    ];
    let castor = Castor::new();
    for ((flag, text), words) in samples().into_iter().zip(words) {
        for word in words {
            let line = text.lines().position(|line| line.contains(word)).unwrap() + 1;
            let slip = [&word[..1], &word[2..3], &word[1..2], &word[3..]].concat();
            castor.write("slip", &text.replacen(word, &slip, 1));
            let ran = castor.run(&format!("plan {flag} slip"));
            ran.exits(2).says(&format!("line {line}")).says(&format!("did you mean `{word}`?"));
        }
    }
}

#[test]
fn a_file_past_a_limit_is_refused_quickly() {
    let each = |count, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let table = "keyspace: k\ntables:\n  t:\n    partition_key: {p: int}\n";
    let doubling = |count| {
        let next = |at| format!("CREATE TYPE u{} (a frozen<u{at}>, b frozen<u{at}>);", at + 1);
        format!("CREATE TYPE u0 (a int); {}", each(count, &next))
    };
    let aliases = each(30, &|at| format!("      a{}: &a{0} [*a{at}, *a{at}, *a{at}]\n", at + 1));
    let cases = [
        (" ".repeat(9 << 20), "larger than 8 MiB"),
        (
            format!("{table}    options:\n      a0: &a0 [{}]\n{aliases}", "x, ".repeat(9000)),
            "counting those of aliases",
        ),
        (format!("a: &a {}\nb: [{}]", "x".repeat(1 << 20), "*a, ".repeat(9000)), "counting that of aliases"),
        ("a: &a [*a]".to_owned(), "nest more than 64"),
        (format!("a: {}", "[".repeat(4 << 20)), "nest more than 64"),
        ("- ".repeat(100_000), "nest more than 64"),
        ("{\"a\": ".repeat(500_000), "nest more than 64"),
        (
            format!("{table}    columns:\n{}", each(5000, &|at| format!("      c{at}: int\n"))),
            "more than 4096",
        ),
        (
            format!("CREATE TABLE t ({})", each(400_000, &|at| format!("c{at} int, "))),
            "more than 4096 columns",
        ),
        (each(5000, &|at| format!("CREATE TABLE t{at} (p int PRIMARY KEY);")), "more than 4096 tables"),
        (
            format!("CREATE TABLE t (p {}int{} PRIMARY KEY)", "frozen<".repeat(200_000), ">".repeat(200_000)),
            "nest more than 16",
        ),
        (format!("{} CREATE TABLE t (p int PRIMARY KEY)", doubling(60)), "more than 4096 parts"),
        (
            format!(
                "{} CREATE TABLE t (p int PRIMARY KEY{})",
                doubling(10),
                each(4000, &|at| format!(", c{at} u10"))
            ),
            "parts in all",
        ),
        (format!("CREATE TABLE t (p {} PRIMARY KEY)", "x".repeat(4 << 20)), "unknown type"),
    ];
    let castor = Castor::new();
    for (text, message) in cases {
        castor.write("large", &text);
        let start = Instant::now();
        assert!(castor.run("schema large").exits(2).says(message).output.len() < 1000);
        assert!(start.elapsed() < Duration::from_secs(60), "{message}: {:?}", start.elapsed());
    }
}

#[test]
fn notes_on_a_cql_file_are_comments_in_what_is_printed() {
    let castor = Castor::new();
    let yaml = castor.run("schema @schemas/library.cql --format yaml");
    castor.write("library.yaml", &yaml.exits(0).says("# line 33: skipped INSERT").output);
    let converted = castor.run("schema library.yaml");
    converted.exits(0).says("CREATE KEYSPACE castor_library ");
    castor
        .run("schema --schema @schemas/library.cql")
        .says("-- line 33: skipped INSERT")
        .says(&converted.output);
}

#[test]
fn a_ratio_of_zero_means_never() {
    for (kind, verb) in [("insert", "INSERT "), ("update", "UPDATE "), ("delete", "DELETE ")] {
        let flags =
            "plan --schema @schemas/default.yaml --seed 1 --ops 3000 --partition-count 30 --cql-features all";
        let plan = |ratio| {
            Castor::new()
                .run(&format!(r#"{flags} --statement-ratios '{{"mutation": {{"{kind}": {ratio}}}}}'"#))
                .output
        };
        assert!(plan(1).contains(verb) && !plan(0).contains(verb), "{kind}");
    }
}

#[test]
fn a_cause_is_steered_round_and_no_more() {
    let plan = |more: &str| {
        Castor::new()
            .run(&format!(
                "plan --schema @tests/data/planted.yaml --seed 1 --ops 900 --partition-count 30 {more}"
            ))
            .output
    };
    let (all, steered) = (plan(""), plan("--avoid 'min_max select:desc' --avoid list_prepend"));
    let has_min =
        |plan: &str| plan.lines().any(|line| line.contains("min(c1)") && line.contains("planted.main"));
    assert!(has_min(&all) && !has_min(&steered) && steered.contains("min(c2)"));
    assert!(all.contains("] + l") && !steered.contains("] + l") && steered.contains("l + ["));
}
