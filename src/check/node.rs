//! What a local node's exit, log and storage errors amount to.

use super::excuse::Excuse;
use super::mismatch::Symptom;
use crate::dialect::{Product, logs};
use crate::history::{Breakdown, NodeEvent};

/// The symptom and the lines of the log that show it, or the excuse.
pub fn judge(event: &NodeEvent) -> Result<(Symptom, Vec<String>), Excuse> {
    match event {
        NodeEvent::Exited { status, end_of_log } => {
            Ok((Symptom::NodeExited(status.clone()), end_of_log.clone()))
        }
        NodeEvent::Logged(lines) if lines.iter().any(|line| logs::is_harmless(line)) => {
            Err(Excuse::HarmlessLogEntry)
        }
        NodeEvent::StorageFailed(error) if logs::is_harmless(error) => Err(Excuse::HarmlessLogEntry),
        NodeEvent::Logged(lines) => Ok((Symptom::NodeError(gist(lines)), lines.clone())),
        NodeEvent::StorageFailed(error) => Ok((Symptom::NodeError(error.clone()), Vec::new())),
    }
}

/// As `judge`, while one of castor's faults has a node away.
pub fn judge_in_fault(event: &NodeEvent, product: Product) -> Result<(Symptom, Vec<String>), Excuse> {
    match event {
        NodeEvent::Logged(lines) if product.is_fault_noise(lines) => Err(Excuse::FaultLogEntry),
        _ => judge(event),
    }
}

/// Whether one of the schema statements of a moment ago explains it.
pub fn is_of_schema_change(event: &NodeEvent, statements: &[String]) -> bool {
    let NodeEvent::Logged(lines) = event else { return false };
    match logs::missing_table(lines) {
        Some(table) => statements.iter().any(|statement| drops(statement, table)),
        None => !statements.is_empty() && logs::is_of_another_schema(lines),
    }
}

/// A log gives names without their quotes.
fn drops(statement: &str, table: &str) -> bool {
    let (statement, table) = (statement.replace('"', ""), table.replace('"', ""));
    let keyspace = table.split('.').next().unwrap_or_default();
    statement.starts_with("DROP ")
        && [&table[..], keyspace].iter().any(|name| statement.ends_with(&format!(" {name}")))
}

/// castor asks only what a sound cluster can do, so no breakdown has an excuse.
pub fn judge_breakdown(breakdown: &Breakdown) -> Symptom {
    match breakdown {
        Breakdown::Action(action, error) => Symptom::NodeError(format!("{action}: {error}")),
        Breakdown::NoRecovery(reason) => Symptom::NoRecovery(reason.clone()),
    }
}

/// The entry without its level, time and thread, and the exception on its next line.
fn gist(lines: &[String]) -> String {
    let mut lines = lines.iter().map(String::as_str);
    let first = lines.next().unwrap_or_default();
    let message = first.split_once("] ").map_or(first, |(_, message)| message);
    let exception = lines.next().filter(|line| !line.starts_with(char::is_whitespace));
    [message].into_iter().chain(exception).collect::<Vec<_>>().join(": ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_column_is_of_a_schema_change_only_in_a_peers_message() {
        let is_excused = |first: &str| {
            let lines = [first, "java.lang.RuntimeException: Unknown column v during deserialization"];
            let statements = ["DROP MATERIALIZED VIEW k.\"View\"".to_owned()];
            is_of_schema_change(&NodeEvent::Logged(lines.map(str::to_owned).into()), &statements)
        };
        assert!(is_excused("ERROR [Loop] unexpected exception caught while deserializing a message"));
        assert!(is_excused("ERROR [MutationStage-1] Attempting to mutate non-existant table 1 (k.View)"));
        assert!(!is_excused("ERROR [MutationStage-1] Attempting to mutate non-existant table 1 (k.table1)"));
        assert!(!is_excused("ERROR [SSTableBatchOpen:1] Cannot read sstable"));
    }

    #[test]
    fn a_lost_peer_is_excused_only_in_a_fault_and_never_beside_a_crash() {
        let lost = "ERROR raft_topology - fiber got error seastar::rpc::closed_error (connection is closed)";
        let logged = |line: &str| NodeEvent::Logged(vec![line.to_owned()]);
        assert_eq!(judge_in_fault(&logged(lost), Product::Scylla), Err(Excuse::FaultLogEntry));
        assert!(judge(&logged(lost)).is_ok());
        assert!(judge_in_fault(&logged(&format!("terminate called: {lost}")), Product::Scylla).is_ok());
        assert!(judge_in_fault(&logged("ERROR raft_topology - std::out_of_range"), Product::Scylla).is_ok());
    }

    #[test]
    fn cassandra_may_log_that_it_lacks_replicas_only_in_a_fault() {
        let lines = [
            "ERROR 2026-01-01 [CounterMutationStage-1] Exception in thread",
            "org.apache.cassandra.exceptions.UnavailableException: Cannot achieve consistency level QUORUM",
        ];
        let event = NodeEvent::Logged(lines.map(str::to_owned).into());
        assert_eq!(judge_in_fault(&event, Product::Cassandra), Err(Excuse::FaultLogEntry));
        assert!(judge(&event).is_ok());
    }

    #[test]
    fn an_exception_is_a_finding_unless_the_dialect_lists_it() {
        let logged = |exception: &str| {
            let lines = ["ERROR 2026-01-01 [Flush:1] Exception in thread", exception, "\tat a.B.c"];
            judge(&NodeEvent::Logged(lines.map(str::to_owned).into())).map(|found| found.0)
        };
        let symptom = Symptom::NodeError("Exception in thread: java.lang.AssertionError".to_owned());
        assert_eq!(logged("java.lang.AssertionError"), Ok(symptom));
        assert_eq!(logged("a.CompactionInterruptedException: stopped"), Err(Excuse::HarmlessLogEntry));
    }
}
