//! The register of everything that castor avoids: bugs that are open in a server, and CQL that it does not take.
//!
//! `tests/it/known_issues/` has a script for each that shows it in plain CQL.

mod cassandra;
mod cassandra_functions;
mod changes;
mod issue;
mod read;
mod replicas;
mod requests;
mod scylla;
mod scylla_entries;
mod scylla_functions;
mod scylla_index;
mod scylla_json;
mod scylla_limits;
mod scylla_markers;
mod scylla_paging;

pub use issue::{Avoid, KnownIssue, Needs};
pub use read::{OtherPartitions, Read};

use super::{Dialect, Product};

pub fn all() -> impl Iterator<Item = &'static KnownIssue> + Clone {
    of(Product::Cassandra).chain(of(Product::Scylla)).chain([&scylla_json::JSON_TUPLES])
}

fn of(product: Product) -> impl Iterator<Item = &'static KnownIssue> + Clone {
    let lists = match product {
        Product::Cassandra => vec![
            cassandra::BUGS,
            cassandra_functions::BUGS,
            replicas::CASSANDRA,
            changes::CASSANDRA,
            requests::CASSANDRA,
        ],
        Product::Scylla => vec![
            scylla::BUGS,
            scylla_functions::BUGS,
            scylla_entries::BUGS,
            scylla_index::BUGS,
            scylla_json::BUGS,
            scylla_markers::BUGS,
            scylla_paging::BUGS,
            replicas::SCYLLA,
            changes::SCYLLA,
            requests::SCYLLA,
            scylla_limits::LIMITS,
        ],
    };
    lists.into_iter().flatten()
}

/// Gemini's schema files name an issue by its address.
pub fn find(name: &str) -> Option<&'static KnownIssue> {
    let name = if name.ends_with("/issues/3708") { scylla_json::JSON_TUPLES.name } else { name };
    all().find(|issue| issue.name == name)
}

impl Dialect {
    pub fn known_issues(&self) -> impl Iterator<Item = &'static KnownIssue> {
        of(self.product).filter(|issue| issue.affects(self))
    }
}

#[cfg(test)]
mod tests;
