//! Bugs in how a server takes a request: statements that it must refuse, and the protocol's options.

use super::cassandra::{BOTH, SEEN as CASSANDRA_SEEN};
use super::issue::{Avoid, KnownIssue};
use super::scylla::{EVERY, SEEN as SCYLLA_SEEN};
use crate::cql::{Action, Assignment, Bind, Forbidden, Type, Write};

pub static CASSANDRA: &[KnownIssue] = &[
    KnownIssue::bug(
        "long-table-name",
        "a table is created with a name that is too long for its folder",
        Avoid::Forbidden(|_, own| breaks(own, &["create_long_table_name"])),
    )
    .on(&["4.", "5.0.0", "5.0.1", "5.0.2", "5.0.3", "5.0.4", "5.0.5"], &[]),
    KnownIssue::bug(
        "bound-tuple-unchecked",
        "the fields of a bound tuple are not checked, so one of the wrong length is stored",
        Avoid::Forbidden(|table, own| breaks(own, &["part_of_wrong_length"]) && matches!(table[own.column].ty, Type::Tuple(_))),
    )
    .on(BOTH, CASSANDRA_SEEN),
    KnownIssue::bug(
        "bound-fields-error",
        "a bound tuple or user type with a field too many, or a user type with a malformed field, is a server error",
        Avoid::Forbidden(|table, own| {
            breaks(own, &["tuple_with_extra_field"])
                || breaks(own, &["part_of_wrong_length"]) && matches!(table[own.column].ty, Type::Udt(_))
        }),
    )
    .on(BOTH, CASSANDRA_SEEN),
];

pub static SCYLLA: &[KnownIssue] = &[
    KnownIssue::bug(
        "scylla-named-unset",
        "when values are bound by name, the marker at an unset value's position is taken for the unset one",
        Avoid::Writes(|_, write| write.framing.named_values && has_unset(write)),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-long-key-error",
        "a key of more than 64 KiB is a server error",
        Avoid::Forbidden(|_, own| {
            breaks(own, &["write_long_partition_key", "write_long_clustering_key", "read_long_key"])
        }),
    )
    .on(EVERY, SCYLLA_SEEN),
    KnownIssue::bug(
        "scylla-bad-json-error",
        "INSERT JSON of a document that is malformed or has a value of the wrong type is a server error",
        Avoid::Forbidden(|_, own| {
            breaks(own, &["json_malformed", "json_not_an_object", "json_of_wrong_type"])
        }),
    )
    .on(EVERY, SCYLLA_SEEN),
];

fn breaks(forbidden: &Forbidden, rules: &[&str]) -> bool {
    debug_assert!(rules.iter().all(|name| crate::cql::forbidden::Rule::named(name).is_some()), "{rules:?}");
    rules.contains(&forbidden.rule.name)
}

fn has_unset(write: &Write) -> bool {
    write.mutations.iter().any(|mutation| match &mutation.action {
        Action::Insert(_, cells) => !mutation.is_json() && cells.iter().any(|cell| cell.1 == Bind::Unset),
        Action::Update(assignments) => {
            assignments.iter().any(|own| matches!(own.1, Assignment::Set(_, Bind::Unset)))
        }
        Action::Delete(_) => false,
    })
}
