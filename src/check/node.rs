//! What a local node's exit, log and storage errors amount to.

use super::excuse::{Excuse, Excuses};
use super::mismatch::Symptom;
use crate::dialect::Product;
use crate::dialect::logs;
use crate::history::{Breakdown, Disturbance, NodeEvent};

/// The state of a cluster when one of its nodes did something.
pub struct Surroundings<'a> {
    pub product: Product,
    pub disturbance: Disturbance,
    /// Those of a moment ago.
    pub schema_statements: &'a [String],
    /// Whether castor has had one node purge tombstones by itself.
    pub has_purged: bool,
}

/// The symptom and the lines of the log that show it, unless it has an excuse.
pub fn judge(
    event: &NodeEvent,
    surroundings: &Surroundings,
    excuses: &mut Excuses,
) -> Option<(Symptom, Vec<String>)> {
    if let Some(excuse) = excuse_for(event, surroundings) {
        excuses.note(excuse, || event.lines().join(" "));
        return None;
    }
    Some(match event {
        NodeEvent::Exited { status, end_of_log } => (Symptom::NodeExited(status.clone()), end_of_log.clone()),
        NodeEvent::Logged(lines) | NodeEvent::OnBrokenDisk(lines) => {
            (Symptom::NodeError(gist(lines)), lines.clone())
        }
        NodeEvent::StorageFailed(error) => (Symptom::NodeError(error.clone()), Vec::new()),
    })
}

fn excuse_for(event: &NodeEvent, surroundings: &Surroundings) -> Option<Excuse> {
    let Surroundings { product, disturbance, schema_statements, has_purged } = *surroundings;
    match event {
        NodeEvent::OnBrokenDisk(_) => Some(Excuse::BrokenDiskLogEntry),
        NodeEvent::Logged(lines) if is_of_schema_change(lines, schema_statements) => {
            Some(Excuse::SchemasDiffer)
        }
        NodeEvent::Logged(lines) if disturbance == Disturbance::OwnFault && product.is_fault_noise(lines) => {
            Some(Excuse::FaultLogEntry)
        }
        NodeEvent::Logged(lines) if has_purged && logs::compares_repaired_data(lines) => {
            Some(Excuse::PurgedApart)
        }
        _ if event.lines().iter().any(|line| logs::is_harmless(line)) => Some(Excuse::HarmlessLogEntry),
        _ => None,
    }
}

fn is_of_schema_change(lines: &[String], statements: &[String]) -> bool {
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

    /// The symptom, or the name of the excuse.
    fn judged(product: Product, disturbance: Disturbance, lines: &[&str]) -> Result<Symptom, String> {
        let event = NodeEvent::Logged(lines.iter().map(|line| line.to_string()).collect());
        let schema_statements = &["DROP MATERIALIZED VIEW k.\"View\"".to_owned()];
        let mut excuses = Excuses::default();
        let found = judge(
            &event,
            &Surroundings { product, disturbance, schema_statements, has_purged: false },
            &mut excuses,
        );
        found.map(|found| found.0).ok_or(excuses.names().concat())
    }

    #[test]
    fn repaired_data_may_differ_only_after_a_purge() {
        let is_excused = |line: &str, has_purged| {
            let (product, disturbance) = (Product::Cassandra, Disturbance::RuledOut);
            let surroundings = Surroundings { product, disturbance, schema_statements: &[], has_purged };
            excuse_for(&NodeEvent::Logged(vec![line.to_owned()]), &surroundings) == Some(Excuse::PurgedApart)
        };
        let mismatch = "WARN [Native-1] Detected mismatch between repaired datasets for table k.t";
        assert!(
            is_excused(mismatch, true) && !is_excused(mismatch, false) && !is_excused("ERROR [A] b", true)
        );
    }

    #[test]
    fn only_the_process_whose_disk_was_broken_may_log_that() {
        let (product, disturbance) = (Product::Cassandra, Disturbance::OwnFault);
        let surroundings = Surroundings { product, disturbance, schema_statements: &[], has_purged: false };
        let excuses = [NodeEvent::OnBrokenDisk, NodeEvent::Logged]
            .map(|own| excuse_for(&own(vec!["ERROR FSWriteError".to_owned()]), &surroundings));
        assert_eq!(excuses, [Some(Excuse::BrokenDiskLogEntry), None]);
    }

    #[test]
    fn an_unknown_column_is_of_a_schema_change_only_in_a_peers_message() {
        let is_excused = |first| {
            let lines = [first, "java.lang.RuntimeException: Unknown column v during deserialization"];
            judged(Product::Cassandra, Disturbance::RuledOut, &lines) == Err("schemas_differ".to_owned())
        };
        assert!(is_excused("ERROR [Loop] unexpected exception caught while deserializing a message"));
        assert!(is_excused("ERROR [MutationStage-1] Attempting to mutate non-existant table 1 (k.View)"));
        assert!(!is_excused("ERROR [MutationStage-1] Attempting to mutate non-existant table 1 (k.table1)"));
        assert!(!is_excused("ERROR [SSTableBatchOpen:1] Cannot read sstable"));
    }

    #[test]
    fn a_lost_peer_is_excused_only_in_a_fault_and_never_beside_a_crash() {
        let lost = "ERROR raft_topology - fiber got error seastar::rpc::closed_error (connection is closed)";
        let in_fault = |line: &str| judged(Product::Scylla, Disturbance::OwnFault, &[line]);
        assert_eq!(in_fault(lost), Err("fault_log_entry".to_owned()));
        assert!(judged(Product::Scylla, Disturbance::RuledOut, &[lost]).is_ok());
        assert!(in_fault(&format!("terminate called: {lost}")).is_ok());
        assert!(in_fault("ERROR raft_topology - std::out_of_range").is_ok());
        assert!(
            in_fault("ERROR storage_proxy - Failed to remove: Operation timed out for system.b").is_err()
        );
    }

    #[test]
    fn cassandra_may_log_that_it_lacks_replicas_only_in_a_fault() {
        let lines = [
            "ERROR 2026-01-01 [CounterMutationStage-1] Exception in thread",
            "org.apache.cassandra.exceptions.UnavailableException: Cannot achieve consistency level QUORUM",
        ];
        assert_eq!(
            judged(Product::Cassandra, Disturbance::OwnFault, &lines),
            Err("fault_log_entry".to_owned())
        );
        assert!(judged(Product::Cassandra, Disturbance::RuledOut, &lines).is_ok());
    }

    #[test]
    fn an_exception_is_a_finding_unless_the_dialect_lists_it() {
        let logged = |exception| {
            let lines = ["ERROR 2026-01-01 [Flush:1] Exception in thread", exception, "\tat a.B.c"];
            judged(Product::Cassandra, Disturbance::OwnFault, &lines)
        };
        let symptom = Symptom::NodeError("Exception in thread: java.lang.AssertionError".to_owned());
        assert_eq!(logged("java.lang.AssertionError"), Ok(symptom));
        assert_eq!(logged("a.CompactionInterruptedException: stopped"), Err("harmless_log_entry".to_owned()));
    }
}
