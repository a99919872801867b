//! Every test by its name.

use super::test::Test;
use super::{
    cassandra, cassandra_6, cassandra_functions, changes, general, replicas, requests, row_cache, scylla,
    scylla_entries, scylla_functions, scylla_index, scylla_markers, scylla_paging,
};

fn all() -> impl Iterator<Item = &'static (&'static str, Test)> {
    let lists = [
        general::NAMED,
        cassandra::NAMED,
        cassandra_6::NAMED,
        cassandra_functions::NAMED,
        changes::NAMED,
        replicas::NAMED,
        requests::NAMED,
        row_cache::NAMED,
        scylla::NAMED,
        scylla_entries::NAMED,
        scylla_functions::NAMED,
        scylla_index::NAMED,
        scylla_markers::NAMED,
        scylla_paging::NAMED,
    ];
    lists.into_iter().flatten()
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().map(|own| own.0)
}

pub fn test(name: &str) -> Option<Test> {
    all().find(|own| own.0 == name).map(|own| own.1)
}
