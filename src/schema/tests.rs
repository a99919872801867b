//! The files that users have, whatever they went through on the way.

use super::{Schema, ddl};

macro_rules! sample {
    ($name:literal) => {
        include_str!(concat!("../../tests/data/schemas/", $name))
    };
}

pub const PLAIN: &str = sample!("plain.cql");
/// Each holds the schema of [`PLAIN`].
pub const PASTED: [&str; 4] =
    [sample!("session.txt"), sample!("article.md"), sample!("blog.txt"), sample!("page.html")];
pub const PROFILE: &str = sample!("profile.yaml");
pub const OLD_RELEASES: &str = sample!("old-releases.cql");
pub const OLD_GEMINI: &str = sample!("gemini-2019.json");

#[track_caller]
fn read(text: &str) -> Schema {
    Schema::parse(text).unwrap_or_else(|error| panic!("{error:#} in:\n{text}"))
}

#[track_caller]
fn error(text: &str) -> String {
    format!("{:#}", Schema::parse(text).unwrap_err())
}

fn statements(text: &str) -> Vec<String> {
    ddl::create_all("k", &read(text).tables)
}

#[test]
fn a_session_or_a_page_gives_its_schema_and_says_what_was_skipped() {
    for text in PASTED {
        let schema = read(text);
        assert_eq!(
            (&schema.tables, schema.keyspace.as_str()),
            (&read(PLAIN).tables, "castor_orchard"),
            "{text}"
        );
        let notes = schema.origin.notes.join("\n");
        assert!(notes.contains("skipped text that is not CQL") && !notes.contains("hunter2"), "{notes}");
    }
}

#[test]
fn a_prompt_names_the_keyspace_and_a_refused_statement_does_not_count() {
    let schema = read(
        "cqlsh:a> CREATE TABLE t (p int PRIMARY KEY);\n\
         cqlsh:a> ALTER TABLE t ADD v int;\nInvalidRequest: Error from server: code=2200\n\
         cqlsh:b> CREATE TABLE t ( ... q int PRIMARY KEY ... );\ncqlsh:b> ",
    );
    let expected =
        ["CREATE TABLE k.t (p int, PRIMARY KEY (p))", "CREATE TABLE k.t_2 (q int, PRIMARY KEY (q))"];
    assert_eq!(ddl::create_all("k", &schema.tables), expected);
    assert_eq!(schema.origin.keyspaces, ["a", "b"]);
    assert!(schema.origin.notes.contains(&"line 2: skipped a statement that the server refused".to_owned()));
}

#[test]
fn each_of_these_stands_between_two_tables_and_hides_neither() {
    let between = [
        "DESCRIBE TABLES",
        "desc table a",
        "DESC KEYSPACES; HELP",
        "WARNING: cqlsh (it's a notice)",
        "Use HELP for help.",
        "Consistency level set to QUORUM.",
        "Keyspace shop\n-------------\nupdate  users",
        "Cluster: Test Cluster\nPartitioner: Murmur3Partitioner",
        "\nWarning: schema version mismatch detected; check the schema versions of your nodes",
        "Create a second table:",
        "COPY",
        "CREATE TABLE",
        "Created table a",
        "# CREATE TABLE c (p int PRIMARY KEY);",
        "Insert into a (p)\n  values (1);",
        "select p\nfrom a;",
        "---MORE---",
        "> SELECT * FROM a;",
        "Its rows:\nint64_t first;\n};",
        "Next,\nALTER TABLE\n^^^^^^^^^^^\n\nadds a column, as in `ALTER TABLE c ADD v int`.",
        "$ cqlsh -e 'DESCRIBE TABLE b'",
    ];
    for text in between {
        let tables = read(&format!(
            "CREATE TABLE a (p int PRIMARY KEY);\n{text}\nCREATE TABLE b (p int PRIMARY KEY);"
        ))
        .tables;
        assert_eq!(tables.iter().map(|table| table.name.as_str()).collect::<Vec<_>>(), ["a", "b"], "{text}");
    }
}

#[test]
fn a_statement_is_found_behind_whatever_opens_its_line() {
    for (start, end) in
        [("$ cqlsh -e \"", "\""), ("Run `", "` first."), ("---MORE---", ""), ("1 ", ""), ("```", "```")]
    {
        let text =
            format!("CREATE TABLE a (p int PRIMARY KEY);\n{start}CREATE TABLE b (p int PRIMARY KEY);{end}");
        assert_eq!(read(&text).tables.len(), 2, "{text}");
    }
}

#[test]
fn a_statement_with_a_slip_is_never_taken_for_other_text() {
    for slip in [
        "CRAETE TABLE u (\n  p int PRIMARY KEY\n)",
        "Craete table u (p int PRIMARY KEY)",
        "MAKE TABLE u (p int PRIMARY KEY)",
        "create tabel u (\n  p int PRIMARY KEY\n);",
        "create tabel u (p int PRIMARY KEY)",
        "Create Table u p int PRIMARY KEY;",
        "WITH CLUSTERING ORDER BY (c DESC);",
        "ALTR TABLE t\nADD v int;",
        "CREATE INDEX i t (p)",
    ] {
        let error = error(&format!("cqlsh> CREATE TABLE t (p int PRIMARY KEY);\n{slip}"));
        assert!(error.starts_with("line 2: expected"), "{slip}: {error}");
    }
}

#[test]
fn in_a_session_or_a_page_the_last_definition_counts() {
    let schema =
        read("First:\nCREATE TABLE t (p int PRIMARY KEY);\nBetter:\nCREATE TABLE t (q int PRIMARY KEY);");
    assert_eq!(schema.tables[0].columns[0].name, "q");
    assert_eq!(schema.origin.notes[1], "line 4: this table `t` replaces the earlier one");
}

#[test]
fn a_session_may_change_a_table_that_it_describes_only_later_on_a_narrow_terminal() {
    let text = "cqlsh:k> ALTER TABLE t ADD v int;\ncqlsh:k> CREATE INDEX ON t (v);\ncqlsh:k> DESC t\n\n\
                CREATE TABLE k.t (p int PRIMARY KEY, v int) WITH compaction = {'cla\nss': 'LeveledCompac\ntionStrategy'};";
    let expected = "CREATE TABLE k.t (p int, v int, PRIMARY KEY (p)) WITH compaction = {'class': 'LeveledCompactionStrategy'}";
    assert_eq!(statements(text), [expected]);
}

#[test]
fn valid_cql_is_never_cleaned() {
    let name = "a&amp;b </i> ‘c’\u{a0}\u{200b}";
    assert_eq!(read(&format!("CREATE TABLE t (\"{name}\" int PRIMARY KEY)")).tables[0].columns[0].name, name);
}

#[test]
fn a_mistake_in_a_pasted_file_has_the_files_line() {
    for text in PASTED.into_iter().chain([PROFILE]) {
        let line = text.lines().position(|line| line.contains("yields")).unwrap() + 1;
        let error = error(&text.replace("double", "duoble"));
        assert!(error.starts_with(&format!("line {line}: ")) && error.ends_with("`double`?"), "{error}");
    }
}

#[test]
fn yaml_and_json_may_come_from_a_page_too() {
    for text in
        [include_str!("../../schemas/indexes.yaml"), include_str!("../../tests/data/gemini.json"), PROFILE]
    {
        let numbered: String =
            (1..).zip(text.lines()).map(|(at, line)| format!("{at:6}\t{line}\n")).collect();
        let fenced = format!("Save this file:\n\n```yaml\n{text}```\nThen run it.");
        let typeset = text.replace("  ", "\u{a0}\u{a0}").replace(" \"", " “").replace("\":", "”:");
        for pasted in [numbered, fenced, typeset] {
            assert_eq!(read(&pasted).tables, read(text).tables, "{pasted}");
        }
    }
}

#[test]
fn a_stress_profile_gives_its_table_index_and_view() {
    let mut schema = read(PROFILE);
    assert_eq!(schema.tables[0].views.remove(0).name, "by_day");
    assert_eq!(schema.tables, read(PLAIN).tables);
    assert_eq!(
        (schema.keyspace.as_str(), schema.origin.keyspaces),
        ("castor_orchard", vec!["orchard".to_owned()])
    );
    let notes = [
        "line 5: left out `replication`: there is one replica unless --replication-strategy is given",
        "line 16: left out `read_repair_chance`, which today's servers do not have",
        "lines 25, 28, 30: left out the profile's workload; castor draws its own",
    ];
    assert_eq!(schema.origin.notes, notes);
    assert!(error("keyspace: k\ntable: t\ncolumnspec: []").contains("has no `table_definition`"));
    assert!(error(&PROFILE.replace("extra_definitions", "extra_definition")).contains("did you mean"));
    assert!(
        error(&PROFILE.replace("by_day", "by_dai").replace("(planted, plot)", "(plantd)"))
            .starts_with("line 22: ")
    );
}

#[test]
fn the_descriptions_of_older_releases_and_of_dse_are_read() {
    let schema = read(OLD_RELEASES);
    let names: Vec<_> = schema.tables.iter().map(|table| table.name.as_str()).collect();
    assert_eq!(names, ["v1_1", "v2_0", "v2_1", "dse", "v5_0", "scylla"]);
    assert!(schema.tables[0].options.is_empty() && schema.tables[5].find("cleared").is_some());
    let notes = schema.origin.notes.join("\n");
    for words in ["`cleared` is a plain column", "`comparator`", "`compression`, whose class", "`memtable`"] {
        assert!(notes.contains(words), "{notes}");
    }
}

#[test]
fn geminis_older_forms_are_read_with_their_comments() {
    let expected = [
        "CREATE TYPE k.person (age int, tpye text)",
        "CREATE TABLE k.boxes (id int, label text, size tuple<int, float>, owner frozen<person>, place tuple<text>, \
         tags set<text>, counts frozen<map<text, int>>, PRIMARY KEY (id)) \
         WITH compaction = {'class': 'LeveledCompactionStrategy', 'enabled': true, 'sstable_size_in_mb': 160}",
        "CREATE INDEX by_label ON k.boxes (label)",
    ];
    assert_eq!(statements(OLD_GEMINI), expected);
    assert_eq!(read(OLD_GEMINI).origin.notes, ["lines 1, 8: skipped a comment"]);
    assert!(error(&OLD_GEMINI.replace("float", "flaot")).starts_with("line 9: "));
}

#[test]
fn vectors_that_multiply_past_the_limit_name_their_column() {
    let table = |columns: &str| {
        format!("CREATE TYPE u (x vector<int, 9>); CREATE TABLE t (p int PRIMARY KEY, {columns})")
    };
    for ty in [
        "vector<vector<vector<float, 8192>, 8192>, 8192>",
        "vector<frozen<u>, 8192>",
        "list<frozen<list<frozen<list<vector<tuple<int, int>, 8192>>>>>>",
        &format!("{}int{}", "vector<".repeat(15), ", 8192>".repeat(15)),
    ] {
        let error = error(&table(&format!("v {ty}")));
        assert!(error.contains("column `v`") && error.contains("limit of 65536 elements"), "{error}");
    }
    let wide: String = (0..200).map(|at| format!("v{at} vector<float, 8192>, ")).collect();
    assert!(error(&table(&wide)).contains("the limit is 1000000"));
    read(&table("v list<vector<float, 8192>>, w vector<vector<float, 256>, 256>"));
}

#[test]
fn a_tab_is_named_on_a_line_with_accents_too() {
    let error = Schema::parse("keyspace: k\ntables:\n  t:\n    partition_key:\n\tgröße: int\n").unwrap_err();
    assert!(format!("{error:#}").starts_with("line 5: it is indented with a tab"), "{error:#}");
}
