//! What the lines of a server's log mean.

use super::Product;

/// A line fits if it has all of these.
type Words = &'static [&'static str];

/// Errors that a healthy node logs while castor changes the schema, or on a machine that is busy.
const HARMLESS: &[Words] = &[
    // Cassandra stops a compaction for a TRUNCATE, a DROP or an index build.
    &["CompactionInterruptedException"],
    &["ViewBuilderTask$StoppedException"],
    // ScyllaDB was updating an index or a view when it was dropped.
    &["Error applying view update", "no_such_column_family"],
    // The client is told of the timeout too, and it is judged there.
    &["exception during mutation write", "mutation_write_timeout_exception"],
];

/// A node that leads a counter update for a peer logs this if it does not yet see enough replicas.
const CASSANDRA_FAULT_NOISE: &[Words] = &[&["exceptions.UnavailableException: Cannot achieve consistency"]];
/// Many of ScyllaDB's background tasks log any exception as an error and try again. These say that a peer did not answer.
const SCYLLA_FAULT_NOISE: &[Words] = &[
    &["client connection dropped"],
    &["server connection dropped"],
    &["rpc::closed_error"],
    &["rpc::stream_closed"],
    &["rpc::timeout_error"],
    &["raft::transport_error"],
    &["raft::destination_not_alive_error"],
    &["raft_operation_timeout_error"],
    &["read_timeout_exception"],
    &["mutation_write_timeout_exception"],
    &["unavailable_exception"],
];

/// Cassandra's nodes take a schema change one after another, and cannot read a peer's message that is ahead or behind.
const SCHEMAS_DIFFER: &[Words] = &[&["Unknown column", "during deserialization"]];

const SCYLLA_ALARMS: [&str; 4] = ["Aborting", "Segmentation fault", "Assertion", "terminate called"];

impl Product {
    /// Whether this line starts the report of an exception or a failed assertion.
    pub fn starts_error(self, line: &str) -> bool {
        match self {
            Product::Cassandra => line.starts_with("ERROR") || line.starts_with("Exception in thread"),
            Product::Scylla => {
                line.starts_with("ERROR") || SCYLLA_ALARMS.iter().any(|alarm| line.contains(alarm))
            }
        }
    }

    /// Whether a node rightly logs this error when a peer is away, or has broken off a stream or a repair.
    pub fn is_fault_noise(self, lines: &[String]) -> bool {
        let noise = if self == Product::Scylla { SCYLLA_FAULT_NOISE } else { CASSANDRA_FAULT_NOISE };
        let is_alarm = |line: &String| SCYLLA_ALARMS.iter().any(|alarm| line.contains(alarm));
        lines.iter().any(|line| fits(noise, line)) && !lines.iter().any(is_alarm)
    }

    /// Whether this line starts an entry of any level, and so ends the one before.
    pub fn starts_entry(self, line: &str) -> bool {
        self.starts_error(line)
            || ["WARN", "INFO", "DEBUG", "TRACE"].iter().any(|level| line.starts_with(level))
    }
}

pub fn is_harmless(entry: &str) -> bool {
    fits(HARMLESS, entry)
}

/// The keyspace and name of a table or view that a write found gone.
pub fn missing_table(lines: &[String]) -> Option<&str> {
    let (_, rest) = lines.first()?.split_once("Attempting to mutate non-existant table")?;
    rest.split_once('(')?.1.trim_end().strip_suffix(')')
}

/// Whether the entry is about a message from a peer that has another schema.
pub fn is_of_another_schema(lines: &[String]) -> bool {
    let Some(first) = lines.first() else { return false };
    first.contains("while deserializing a message") && lines.iter().any(|line| fits(SCHEMAS_DIFFER, line))
}

fn fits(patterns: &[Words], line: &str) -> bool {
    patterns.iter().any(|words| words.iter().all(|word| line.contains(word)))
}
