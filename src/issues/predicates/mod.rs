//! The tests that a condition can name: those that need a partition's history, a value or a search.

/// Gives each function its own name.
macro_rules! named {
    ($($kind:ident: $($test:ident),+;)+) => {
        pub static NAMED: &[(&str, Test)] = &[$($((stringify!($test), Test::$kind($test))),+),+];
    };
}

mod cassandra;
mod cassandra_6;
mod cassandra_functions;
mod changes;
mod general;
mod replicas;
mod requests;
mod row_cache;
mod scylla;
mod scylla_entries;
mod scylla_functions;
mod scylla_index;
mod scylla_markers;
mod scylla_paging;
mod table;
mod test;
mod values;

pub use table::{names, test};
pub use test::Test;
pub use values::{ValueTest, value_test};
