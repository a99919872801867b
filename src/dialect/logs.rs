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

/// Warnings by which Cassandra reports damage to data.
const CASSANDRA_DAMAGE: &[Words] = &[
    REPAIRED_DATA_DIFFER,
    &["Detected", "duplicate rows for"],
    &["counter shard detected"],
    &["digest mismatch for hint"],
    &["Failed to validate a hint"],
    &["checksum validation failed for index component"],
    // From a scrub. It also warns that a position differs from the index, but 5.0.9 says so of sound files.
    &["Error reading partition"],
    &["Error reading index file"],
    &["Index is unreadable"],
    &["partitions that were skipped"],
    &["No valid partitions found while scrubbing"],
    &["Out of order rows found"],
    &["Out of order partition detected"],
    &["Duplicate row detected"],
];
const REPAIRED_DATA_DIFFER: Words = &["Detected mismatch between repaired datasets"];

/// Warnings by which ScyllaDB reports damage to data.
const SCYLLA_DAMAGE: &[Words] = &[
    &["commitlog_replayer", "error replaying"],
    &["Memtable flush failed"],
    &["Couldn't read summary file"],
    &["Error applying view update"],
    &["Failed to push replica updates"],
    // A base replica has no view replica to send its update to.
    &["Could not find", "base_endpoints="],
    &["base-view pairing"],
];

/// A file ends in the middle of a record. That is normal after `kill -9`, and damage at any other time.
const CASSANDRA_CUT_FILES: &[Words] = &[
    &["Ignoring commit log replay error likely due to incomplete flush"],
    &["Skipping sync marker CRC check"],
    &["Unexpected EOF replaying hints"],
    &["Last record of transaction", "is corrupt or incomplete"],
];
const SCYLLA_CUT_FILES: &[Words] =
    &[&["commitlog_replayer", "Truncated file"], &["commitlog_replayer", "Corrupted file"]];

const CASSANDRA_FAULT_NOISE: &[Words] = &[
    // A node leads a counter update for a peer, and does not yet see enough replicas.
    &["exceptions.UnavailableException: Cannot achieve consistency"],
    // A peer has died in the middle of a handshake.
    &["NativeIoException", "Connection reset by peer"],
    // Since 6.0 a replica refuses a request that was routed by the ring of before a join or a leave.
    &["that is not owned by the current replica as of"],
];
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
    // The same errors, where only their messages are logged.
    &["Operation timed out for "],
    &["Cannot achieve consistency level"],
    &["connection is closed"],
    &["rpc call timed out"],
    VIEW_REPLICA_FAILED,
    &["Error applying view update", "overloaded_exception"],
];

/// ScyllaDB gives no more of a reason, whether the replica is away or has already dropped the view.
const VIEW_REPLICA_FAILED: Words = &["Error applying view update", "mutation_write_failure_exception"];

/// Cassandra's nodes take a schema change one after another, and cannot read a peer's message that is ahead or behind.
const SCHEMAS_DIFFER: &[Words] = &[&["Unknown column", "during deserialization"]];

/// The system's words, and those of Cassandra's own checks.
const FULL_DISK: Words = &[
    "No space left on device",
    "Disk quota exceeded",
    "Insufficient disk space",
    "Not enough space",
    "Not enough disk",
];

const ALARMS: [&str; 4] = ["Aborting", "Segmentation fault", "Assertion", "terminate called"];

/// How one product words its log.
struct Wording {
    /// Starts of lines, beside `ERROR`, that report an exception.
    exceptions: Words,
    /// Anywhere in a line, these report a crash.
    alarms: Words,
    damage: &'static [Words],
    cut_files: &'static [Words],
    fault_noise: &'static [Words],
}

impl Product {
    fn wording(self) -> Wording {
        match self {
            Product::Cassandra => Wording {
                exceptions: &["Exception in thread"],
                alarms: &[],
                damage: CASSANDRA_DAMAGE,
                cut_files: CASSANDRA_CUT_FILES,
                fault_noise: CASSANDRA_FAULT_NOISE,
            },
            Product::Scylla => Wording {
                exceptions: &[],
                alarms: &ALARMS,
                damage: SCYLLA_DAMAGE,
                cut_files: SCYLLA_CUT_FILES,
                fault_noise: SCYLLA_FAULT_NOISE,
            },
        }
    }

    /// Whether this line starts the report of an exception, a failed assertion, or damage to data.
    pub fn starts_error(self, line: &str) -> bool {
        let Wording { exceptions, alarms, damage, cut_files, .. } = self.wording();
        line.starts_with("ERROR")
            || exceptions.iter().any(|start| line.starts_with(start))
            || alarms.iter().any(|alarm| line.contains(alarm))
            || line.starts_with("WARN") && (fits(damage, line) || fits(cut_files, line))
    }

    /// Whether a node rightly logs this when it has been killed, or a peer is away or has broken off a stream.
    pub fn is_fault_noise(self, lines: &[String]) -> bool {
        let Wording { cut_files, fault_noise, .. } = self.wording();
        let has_alarm = lines.iter().any(|line| ALARMS.iter().any(|alarm| line.contains(alarm)));
        !has_alarm && lines.iter().any(|line| fits(fault_noise, line) || fits(cut_files, line))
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

/// Whether the error says that a cleanup must wait for a change of the ring.
pub fn refuses_cleanup(error: &str) -> bool {
    ["Not safe to run cleanup", "cleanup operation when topology changes"]
        .iter()
        .any(|words| error.contains(words))
}

pub fn tells_of_full_disk(line: &str) -> bool {
    FULL_DISK.iter().any(|words| line.contains(words))
}

/// The keyspace and name of a table or view that a write found gone.
pub fn missing_table(lines: &[String]) -> Option<&str> {
    let (_, rest) = lines.first()?.split_once("Attempting to mutate non-existant table")?;
    rest.split_once('(')?.1.trim_end().strip_suffix(')')
}

/// Whether the entry is about a message to or from a peer that has another schema.
pub fn is_of_another_schema(lines: &[String]) -> bool {
    let Some(first) = lines.first() else { return false };
    let is_unreadable = first.contains("while deserializing a message");
    fits(&[VIEW_REPLICA_FAILED], first)
        || is_unreadable && lines.iter().any(|line| fits(SCHEMAS_DIFFER, line))
}

/// Whether the entry says that replicas' repaired SSTables differ. They rightly do once one has purged by itself.
pub fn compares_repaired_data(lines: &[String]) -> bool {
    lines.first().is_some_and(|first| fits(&[REPAIRED_DATA_DIFFER], first))
}

fn fits(patterns: &[Words], line: &str) -> bool {
    patterns.iter().any(|words| words.iter().all(|word| line.contains(word)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In the words of the servers' sources. `fault` marks those that are normal under a fault.
    const CASSANDRA: &str = "\
damage Detected mismatch between repaired datasets for table k.t during read of SELECT * FROM k.t. RepairedDataTracker
damage Detected 2 duplicate rows for 7 during Read.
damage invalid global counter shard detected; (a, 1, 2) and (a, 1, 3) differ only in count
damage Failed to read a hint for /127.0.0.2:7000: 1f - digest mismatch for hint at position 80 in file 1f-2.hints
damage Failed to validate a hint for /127.0.0.2:7000: 1f - skipped
damage [k.t.*] Segmented checksum validation failed for index component TERMS_DATA on SSTable nb-1-big
damage Error reading partition 7 (stacktrace follows):
damage Error reading index file
damage Index is unreadable, scrubbing will continue without index.
damage Unable to recover 3 partitions that were skipped.  You can attempt manual recovery
damage No valid partitions found while scrubbing nb-1-big; it is marked for deletion now.
damage Out of order rows found in partition: 7
damage Out of order partition detected (7 found after 8)
damage Duplicate row detected in k.t: 7 c=1
fault Skipping sync marker CRC check at position 20 (end=90, calculated crc=5) of commit log CommitLog-7-1.log.
fault Unexpected EOF replaying hints (1f-2.hints), likely due to unflushed hint file on shutdown; continuing
fault Last record of transaction 1f is corrupt or incomplete [ADD], but all previous records match state on disk
ignored Data file partition position 6 differs from index file row position -1
ignored Skipped 4 mutations from unknown (probably removed) CF with id 1f
ignored Gossip stage has 2 pending tasks; skipping status check (no nodes will be marked down)";

    const SCYLLA: &str = "\
damage commitlog_replayer - error replaying: std::runtime_error (unknown schema version)
damage table - Memtable flush failed due to: std::bad_alloc. Will retry in 100ms
damage sstable - Couldn't read summary file me-1-big-Summary.db: sstables::malformed_sstable_exception.
damage view - Error applying view update to 1f (view: k.v, base token: 1, view token: 2): std::out_of_range
damage view - Failed to push replica updates for table k.t: std::out_of_range
damage view - Could not find 1f in base_endpoints=[2f]
damage view - Could not find a view replica in the same rack as base replica 1f for base_endpoints=[1f]
damage view - There are too many view endpoints for base-view pairing. View updates may get lost on view_endpoints=[]
fault commitlog_replayer - Truncated file: CommitLog-4-1.log at position 512.
fault commitlog_replayer - Corrupted file: CommitLog-4-1.log. 512 bytes skipped.
fault view - Error applying view update to 1f (view: k.v): exceptions::unavailable_exception (Cannot achieve)
fault view - Error applying view update to 1f (view: k.v): exceptions::mutation_write_timeout_exception (timed out)
fault view - Error applying view update to 1f (view: k.v): exceptions::mutation_write_failure_exception (failed)
ignored batchlog_manager - Replay failed (will retry): seastar::rpc::closed_error";

    #[test]
    fn a_warning_of_damage_is_read_and_only_a_fault_explains_a_cut_file_or_a_lost_view_update() {
        for (product, cases) in [(Product::Cassandra, CASSANDRA), (Product::Scylla, SCYLLA)] {
            for (class, message) in cases.lines().map(|case| case.split_once(' ').unwrap()) {
                let line = format!("WARN  2026-01-01 00:00:00,000 [thread] {message}");
                assert_eq!(product.starts_error(&line), class != "ignored", "{line}");
                assert!(
                    !is_harmless(&line) && !product.starts_error(&line.replace("WARN", "INFO")),
                    "{line}"
                );
                if class != "ignored" {
                    assert_eq!(product.is_fault_noise(&[line]), class == "fault", "{message}");
                }
            }
        }
    }

    #[test]
    fn a_fault_explains_a_request_that_an_outdated_ring_has_routed() {
        let line = "ERROR Received a mutation from /127.0.0.3:7000 for a token 7 that is not owned by the current replica as of Epoch{epoch=48}: k.";
        assert!(Product::Cassandra.is_fault_noise(&[line.to_owned()]) && !is_harmless(line));
    }

    #[test]
    fn only_the_tail_of_a_commit_log_may_be_cut_by_a_kill() {
        let is_noise = |line: &str| Product::Cassandra.is_fault_noise(&[line.to_owned()]);
        assert!(is_noise("ERROR Ignoring commit log replay error likely due to incomplete flush to disk"));
        assert!(!is_noise("ERROR Ignoring commit log replay error"));
    }
}
