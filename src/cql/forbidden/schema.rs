//! Rules on schema statements. All of them stay inside the run's keyspace.

use super::draft::{Draft, UNKNOWN, when};
use super::rule::{Class, Rule};
use crate::cql::{Name, Role, Type, Udt};

/// If a server wrongly creates it, the keyspace is still known for castor's.
const NEW: &str = "castor_trial_refused";
/// Longer than the name of a folder can be.
const TOO_LONG_A_NAME: usize = 300;

pub(super) static RULES: &[Rule] = &[
    // CREATE TABLE.
    Rule::schema("create_existing_table", |draft| {
        Some(format!("CREATE TABLE {} (p int PRIMARY KEY)", table(draft)))
    })
    .refused_as(Class::AlreadyExists),
    Rule::schema("create_long_table_name", |draft| {
        Some(format!(
            "CREATE TABLE {} (p int PRIMARY KEY)",
            draft.qualified(&format!("{NEW:x<TOO_LONG_A_NAME$}"))
        ))
    }),
    Rule::schema("create_odd_table_name", |draft| {
        let name = format!("{NEW}{}", draft.one_of(&[" x", "-x", "é"]));
        Some(format!("CREATE TABLE {} (p int PRIMARY KEY)", draft.qualified(&name)))
    }),
    Rule::schema("create_without_key", |draft| create(draft, "(p int, v int)")),
    Rule::schema("create_with_two_keys", |draft| create(draft, "(p int PRIMARY KEY, v int PRIMARY KEY)")),
    Rule::schema("create_with_unknown_key", |draft| create(draft, "(p int, PRIMARY KEY (p, c))")),
    Rule::schema("create_column_twice", |draft| create(draft, "(p int PRIMARY KEY, v int, v text)")),
    Rule::schema("create_key_of_unfit_type", |draft| {
        let ty = draft.one_of(&["counter", "duration", "list<int>", "map<int, int>"]);
        create(draft, &format!("(p int, c {ty}, PRIMARY KEY (p, c))"))
    }),
    Rule::schema("create_unfit_collection", |draft| {
        let ty = draft.one_of(&["list<counter>", "set<duration>", "list<list<int>>"]);
        create(draft, &format!("(p int PRIMARY KEY, v {ty})"))
    }),
    Rule::schema("create_frozen_scalar", |draft| create(draft, "(p int PRIMARY KEY, v frozen<int>)"))
        .refused_as(Class::Syntax),
    Rule::schema("create_with_unknown_type", |draft| {
        create(draft, &format!("(p int PRIMARY KEY, v {UNKNOWN})"))
    }),
    Rule::schema("create_static_without_rows", |draft| create(draft, "(p int PRIMARY KEY, s int STATIC)")),
    Rule::schema("create_counter_beside_other", |draft| {
        create(draft, "(p int PRIMARY KEY, n counter, v int)")
    }),
    Rule::schema("create_order_of_other_column", |draft| {
        create(draft, "(p int, c int, v int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (v DESC)")
    }),
    // ALTER TABLE.
    Rule::schema("alter_unknown_option", |draft| alter(draft, &format!("WITH {UNKNOWN} = 1")))
        .refused_as(Class::Syntax),
    Rule::schema("alter_option_out_of_range", |draft| {
        let options = ["bloom_filter_fp_chance = 2.0", "min_index_interval = 0"];
        alter(draft, &format!("WITH {}", draft.one_of(&options)))
    })
    .refused_as(Class::Config),
    Rule::schema("alter_unreadable_retry", |draft| alter(draft, "WITH speculative_retry = 'soon'"))
        .refused_as(Class::Config),
    Rule::schema("alter_unknown_compaction", |draft| {
        alter(draft, &format!("WITH compaction = {{'class': '{UNKNOWN}'}}"))
    })
    .refused_as(Class::Config),
    Rule::schema("add_existing_column", |draft| alter(draft, &format!("ADD {} int", draft.name()))),
    Rule::schema("add_static_without_rows", |draft| {
        when(draft.table.clustering_key.is_empty() && !draft.table.has_counters())?;
        alter(draft, &format!("ADD {NEW} int STATIC"))
    }),
    Rule::schema("add_counter_beside_other", |draft| {
        when(draft.definition().role == Role::Regular)?;
        alter(draft, &format!("ADD {NEW} {}", if draft.table.has_counters() { "int" } else { "counter" }))
    }),
    Rule::schema("drop_key_column", |draft| {
        when(draft.definition().is_key())?;
        alter(draft, &format!("DROP {}", draft.name()))
    }),
    Rule::schema("drop_unknown_column", |draft| alter(draft, &format!("DROP {UNKNOWN}"))),
    Rule::schema("drop_indexed_column", |draft| {
        when(draft.table.is_indexed(draft.column))?;
        alter(draft, &format!("DROP {}", draft.name()))
    }),
    Rule::schema("drop_column_of_view", |draft| {
        when(draft.table.views.iter().any(|view| view.has(draft.column)))?;
        alter(draft, &format!("DROP {}", draft.name()))
    }),
    Rule::schema("rename_other_than_key", |draft| {
        when(!draft.definition().is_key())?;
        alter(draft, &format!("RENAME {} TO {NEW}", draft.name()))
    }),
    Rule::schema("rename_to_existing_column", |draft| {
        let other = draft.table.ids().find(|&id| id != draft.column)?;
        when(draft.definition().is_key())?;
        alter(draft, &format!("RENAME {} TO {}", draft.name(), Name(&draft.table[other].name)))
    }),
    Rule::schema("rename_indexed_column", |draft| {
        when(draft.definition().is_key() && draft.table.is_indexed(draft.column))?;
        alter(draft, &format!("RENAME {} TO {NEW}", draft.name()))
    }),
    // Types.
    Rule::schema("drop_type_in_use", |draft| {
        Some(format!("DROP TYPE {}", draft.qualified(&udt(draft)?.name)))
    }),
    Rule::schema("add_existing_field", |draft| {
        let udt = udt(draft)?;
        Some(format!("ALTER TYPE {} ADD {} int", draft.qualified(&udt.name), Name(&udt.fields.first()?.name)))
    }),
    Rule::schema("rename_unknown_field", |draft| {
        Some(format!("ALTER TYPE {} RENAME {UNKNOWN} TO {NEW}", draft.qualified(&udt(draft)?.name)))
    }),
    Rule::schema("add_field_of_own_type", |draft| {
        let name = &udt(draft)?.name;
        Some(format!("ALTER TYPE {} ADD {NEW} frozen<{}>", draft.qualified(name), Name(name)))
    }),
    // Indexes and views.
    Rule::schema("index_unknown_column", |draft| index(draft, UNKNOWN)),
    Rule::schema("index_whole_partition_key", |draft| {
        when(draft.table.partition_key == [draft.column] && draft.native().is_some())?;
        index(draft, &draft.name())
    }),
    Rule::schema("index_counter_table", |draft| {
        when(draft.table.has_counters())?;
        index(draft, &draft.name())
    }),
    Rule::schema("index_keys_of_scalar", |draft| {
        draft.native()?;
        index(draft, &format!("keys({})", draft.name()))
    }),
    Rule::schema("view_without_whole_key", |draft| {
        when(draft.definition().is_key() && draft.table.primary_key().count() > 1)?;
        let (view, name) = (draft.qualified(NEW), draft.name());
        let source = format!("SELECT {name} FROM {} WHERE {name} IS NOT NULL", table(draft));
        Some(format!("CREATE MATERIALIZED VIEW {view} AS {source} PRIMARY KEY ({name})"))
    }),
    // DROP and TRUNCATE.
    Rule::schema("drop_unknown_thing", |draft| {
        let kind = draft.one_of(&["TABLE", "INDEX", "TYPE"]);
        Some(format!("DROP {kind} {}", draft.qualified(UNKNOWN)))
    }),
    Rule::schema("drop_unknown_view", |draft| {
        Some(format!("DROP MATERIALIZED VIEW {}", draft.qualified(UNKNOWN)))
    }),
    Rule::schema("drop_table_with_view", |draft| {
        draft.table.views.first()?;
        Some(format!("DROP TABLE {}", table(draft)))
    }),
    Rule::schema("treat_view_as_table", |draft| {
        let view = draft.qualified(&draft.table.views.first()?.name);
        Some(format!("{} {view}", draft.one_of(&["TRUNCATE", "DROP TABLE"])))
    }),
    Rule::schema("truncate_unknown_table", |draft| Some(format!("TRUNCATE {}", draft.qualified(UNKNOWN)))),
];

fn table(draft: &Draft<()>) -> String {
    draft.qualified(&draft.table.name)
}

fn udt(draft: &Draft<()>) -> Option<&Udt> {
    if let Type::Udt(udt) = &draft.definition().ty { Some(udt) } else { None }
}

fn create(draft: &Draft<()>, definition: &str) -> Option<String> {
    Some(format!("CREATE TABLE {} {definition}", draft.qualified(NEW)))
}

fn alter(draft: &Draft<()>, change: &str) -> Option<String> {
    Some(format!("ALTER TABLE {} {change}", table(draft)))
}

fn index(draft: &Draft<()>, target: &str) -> Option<String> {
    Some(format!("CREATE INDEX {NEW} ON {} ({target})", table(draft)))
}
