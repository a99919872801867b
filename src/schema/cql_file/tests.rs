use crate::features::Level;
use crate::schema::fuzz::as_cql;
use crate::schema::random::{self, tests::limits};
use crate::schema::{Schema, ddl};

fn statements(schema: &Schema) -> Vec<String> {
    ddl::create_all("k", &schema.tables)
}

#[test]
fn every_random_schema_survives_cql() {
    for seed in 0..300 {
        // That option is set by ALTER MATERIALIZED VIEW, which the reader skips with a note.
        let features = Level::All.features().without(&[crate::features::Feature::SynchronousUpdates]);
        let mut drawn = random::draw(seed, &limits(), features, crate::generate::Profile::LATEST.schema);
        // The reader leaves out `tombstone_gc`, as another test shows.
        for table in &mut drawn.tables {
            table.options.remove("tombstone_gc");
        }
        let read = Schema::parse(&as_cql(&drawn)).unwrap();
        assert_eq!((read.tables, read.origin.notes), (drawn.tables, Vec::new()), "seed {seed}");
    }
}

#[test]
fn migrations_give_the_last_state() {
    let schema = Schema::parse(
        "drop table T; Create Type a (x INT,); CREATE COLUMNFAMILY T (P int, C int, v a, old int, PRIMARY KEY (p, c),)
           WITH CLUSTERING ORDER BY (c DESC) AND gc_grace_seconds = 1;
         CREATE TABLE IF NOT EXISTS t (other int PRIMARY KEY); CREATE TYPE \"B b\" (y 'org.example.Custom');
         ALTER TYPE a ADD b frozen<ks.\"B b\">; ALTER TYPE a RENAME x TO z; CREATE INDEX ON t (old);
         DROP INDEX t_old_idx; ALTER TABLE ks.t DROP old; ALTER TABLE t ADD s text STATIC, w ascii;
         ALTER TABLE t ADD IF NOT EXISTS w int; ALTER TABLE t ALTER w TYPE text; ALTER TABLE t RENAME c TO d;
         ALTER TABLE IF EXISTS none ADD q int; ALTER TABLE t WITH gc_grace_seconds = 99;
         CREATE INDEX IF NOT EXISTS ON t (w); CREATE INDEX IF NOT EXISTS ON t (w);
         CREATE TABLE gone (p int PRIMARY KEY); DROP TABLE gone",
    );
    let expected = [
        "CREATE TYPE k.\"B b\" (y blob)",
        "CREATE TYPE k.a (z int, b frozen<\"B b\">)",
        "CREATE TABLE k.t (p int, d int, s text STATIC, v a, w text, PRIMARY KEY (p, d)) \
         WITH CLUSTERING ORDER BY (d DESC) AND gc_grace_seconds = 99",
        "CREATE INDEX t_w_idx ON k.t (w)",
    ];
    assert_eq!(statements(&schema.unwrap()), expected);
}

#[test]
fn a_type_may_be_named_after_a_collection() {
    let schema = Schema::parse("CREATE TYPE list (l list<int>); CREATE TABLE t (p int PRIMARY KEY, v list)");
    assert_eq!(statements(&schema.unwrap())[0], "CREATE TYPE k.list (l frozen<list<int>>)");
}

#[test]
fn reads_what_scylladb_describes() {
    let schema = Schema::parse(include_str!("../../../tests/data/scylla-describe.cql")).unwrap();
    assert_eq!(
        statements(&schema)[0],
        "CREATE TABLE k.trips (van int, started timestamp, driver text, PRIMARY KEY (van, started)) \
         WITH CLUSTERING ORDER BY (started DESC) AND bloom_filter_fp_chance = 0.0001 \
         AND cdc = {'enabled': 'true', 'preimage': 'false'}"
    );
    assert_eq!((schema.tables[0].indexes.len(), schema.tables[0].views.len()), (2, 1));
    let notes = [
        "line 2: left out `replication`: there is one replica unless --replication-strategy is given",
        "line 2: left out the keyspace's `tablets`",
        "line 10: left out `id`, which belongs to the original table",
        "line 20: left out `tombstone_gc`, which may purge a tombstone before an older write arrives",
        "line 35: skipped a CDC log table",
    ];
    assert_eq!(schema.origin.notes, notes);
}

#[test]
fn what_cannot_be_checked_is_named_and_left_out() {
    let schema = Schema::parse(
        "CONSISTENCY QUORUM
         CREATE TABLE t (p int PRIMARY KEY, a text MASKED WITH mask_inner(1, (int) 2), v vector<float, 2>) WITH cdc = true;
         CREATE OR REPLACE FUNCTION f(a int) CALLED ON NULL INPUT RETURNS int LANGUAGE java AS $$ return a; $$;
         CREATE CUSTOM INDEX i ON t (a) USING 'org.apache.cassandra.index.sasi.SASIIndex';
         CREATE INDEX j ON t (a) USING 'sai' WITH OPTIONS = {'case_sensitive': false};
         CREATE INDEX k ON t (v) USING 'StorageAttachedIndex' WITH OPTIONS = {'similarity_function': 'euclidean'};
         CREATE MATERIALIZED VIEW w AS SELECT a FROM t WHERE a = 'x' AND p IS NOT NULL PRIMARY KEY (a, p);
         BEGIN BATCH INSERT INTO t (p) VALUES (1); APPLY BATCH; GRANT CREATE ON ALL KEYSPACES TO r;
         GRANT ALTER ON TABLE t TO r;",
    )
    .unwrap();
    let notes = [
        "line 1: skipped CONSISTENCY",
        "line 2: left out `cdc`, which would fill the CDC space that real tables share",
        "line 2: left out the column's mask, which would hide what was written",
        "line 3: skipped CREATE FUNCTION",
        "line 4: skipped index `i`: castor does not know how `SASIIndex` matches",
        "line 5: skipped index `j`: it matches text loosely",
        "line 6: skipped index `k`: castor searches vectors by their cosine only",
        "line 7: view `w` is widened to all of its table's rows and columns",
        "line 8: skipped APPLY",
        "line 8: skipped BEGIN",
        "lines 8, 9: skipped GRANT",
    ];
    assert_eq!(schema.origin.notes, notes);
    assert!(schema.tables[0].indexes.is_empty() && schema.tables[0].options.is_empty());
}

#[test]
fn several_keyspaces_become_one_that_the_file_does_not_name() {
    let schema = Schema::parse(
        "CREATE TABLE system.local (key text PRIMARY KEY);
         USE a; CREATE TYPE u (x int); CREATE TABLE t (p int PRIMARY KEY, v u);
         USE castor_a; CREATE TYPE u (y text); CREATE TABLE t (p int PRIMARY KEY, v u);",
    )
    .unwrap();
    let expected = [
        "CREATE TYPE k.u (x int)",
        "CREATE TYPE k.u_2 (y text)",
        "CREATE TABLE k.t (p int, v u, PRIMARY KEY (p))",
        "CREATE TABLE k.t_2 (p int, v u_2, PRIMARY KEY (p))",
    ];
    assert_eq!(statements(&schema), expected);
    assert_eq!(schema.keyspace, "castor_a_2");
    assert_eq!(Schema::parse("CREATE TABLE t (p int PRIMARY KEY)").unwrap().keyspace, "castor_schema");
}

#[test]
fn a_mistake_gets_its_line_and_the_nearest_word() {
    let cases = [
        ("CRAETE TABLE u (p int PRIMARY KEY)", "found `CRAETE`; did you mean `CREATE`?"),
        ("CREATE TABEL u (p int PRIMARY KEY)", "found `TABEL`; did you mean `TABLE`?"),
        ("CREATE TABLE u (p int PRIMRY KEY)", "did you mean `PRIMARY`?"),
        ("CREATE TABLE u (p int, PRIMRY KEY (p))", "did you mean `PRIMARY`?"),
        ("CREATE TABLE u (id int, PRIMARY KEY (idd))", "there is no column `idd`; did you mean `id`?"),
        ("CREATE TABLE u (p int)", "table `u`: it has no primary key"),
        ("CREATE TABLE t (p int PRIMARY KEY)", "table `t` is defined twice"),
        ("ALTER TABLE t ADD v lsit<int>", "column `v`: unknown type `lsit`; did you mean `list`?"),
        ("ALTER TABLE t ADD v list<int", "expected `>` or `,`, but the statement ends"),
        ("ALTER TABLE t WITH gc_grace_second = 1", "did you mean `gc_grace_seconds`?"),
        ("ALTER TABLE tt ADD v int", "there is no table `tt`; did you mean `t`?"),
        ("ALTER TABLE t DROP p", "the key column `p` cannot be dropped"),
        ("CREATE INDEX ON t (kyes(p))", "did you mean `KEYS`?"),
        ("CREATE TYPE a (x int); ALTER TYPE a ADD y frozen<a>", "contains itself"),
        ("TRUNCATE t CREATE TABLE u (p int PRIMARY KEY)", "lacks its `;`"),
        ("INSERT INTO t (p) VALUES ('a);\n", "this `'` is never closed"),
    ];
    for (text, ending) in cases {
        let error = Schema::parse(&format!("CREATE TABLE t (p int PRIMARY KEY);\n{text}")).unwrap_err();
        let error = format!("{error:#}");
        assert!(error.starts_with("line 2: ") && error.ends_with(ending), "{text}: {error}");
    }
}

#[rustfmt::skip]
const PLACEHOLDERS: [&str; 16] = [
    "${keyspace}", "$KEYSPACE", "${KS:-shop}", "$(KS)", "{{keyspace}}", "{{ .Values.keyspace | default('a') }}", "{ks}",
    "{0}", "%s", "%KS%", "%(ks)s", "<keyspace>", "<%= @ks %>", "@ks@", "#{ks}", "shop_${stage}",
];

#[test]
fn a_placeholder_may_stand_for_the_keyspace_and_its_replication() {
    let template = "CREATE KEYSPACE IF NOT EXISTS KS WITH replication = {'class': 'SimpleStrategy', 'replication_factor': N};
                    ALTER KEYSPACE KS WITH replication = N;
                    USE KS;
                    CREATE TYPE KS.u (a int);
                    create table KS.t (p int PRIMARY KEY, v frozen<KS.u>);
                    ALTER TABLE t ADD w int; CREATE INDEX i ON KS.t (w);";
    let plain =
        Schema::parse(&template.replace("KS", "k").replace(" N}", " 1}").replace(" N;", " {};")).unwrap();
    for placeholder in PLACEHOLDERS.into_iter().chain(["\"${ks}\""]) {
        let text = template.replace("KS", placeholder).replace(" N}", &format!(" {placeholder}}}"));
        let schema = Schema::parse(&text.replace(" N;", &format!(" {placeholder};"))).expect(placeholder);
        assert_eq!((&schema.tables, &schema.keyspace[..]), (&plain.tables, "castor_schema"), "{placeholder}");
        assert!(
            schema.origin.notes.iter().any(|note| note.contains(placeholder)),
            "{:?}",
            schema.origin.notes
        );
    }
}

#[test]
fn a_placeholder_elsewhere_is_called_one() {
    for placeholder in PLACEHOLDERS {
        for statement in [
            "CREATE TABLE X (p int PRIMARY KEY);",
            "CREATE TABLE t (p X PRIMARY KEY);",
            "CREATE TABLE t (p int PRIMARY KEY) WITH gc_grace_seconds = X;",
        ] {
            let error =
                Schema::parse(&format!("USE k;\n{}", statement.replace('X', placeholder))).unwrap_err();
            let error = format!("{error:#}");
            assert!(
                error.starts_with("line 2: ") && error.contains("is a placeholder"),
                "{placeholder}: {error}"
            );
        }
    }
}
