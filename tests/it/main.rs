//! Drives the binary, against real Cassandra nodes that the tests start.

mod broken_by_others;
mod cql_schemas;
mod damage;
mod faults;
mod findings;
mod gemini;
mod hunt;
mod input;
mod known_issues;
mod launcher;
mod ledger;
mod local_nodes;
mod mishaps;
mod outputs;
mod planted;
mod proxy;
mod races;
mod read_mode;
mod real_bugs;
mod replication;
mod runs;
mod scylla;
mod shards;
mod support;
mod trouble;
mod user_files;
