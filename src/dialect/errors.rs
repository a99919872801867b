//! What a server's errors mean.

use super::Product;
use crate::cql::Refusal;
use crate::cql::code::*;

/// Why a request may or may not have taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// No answer came in time, to castor or to the coordinator.
    Timeout,
    ConnectionLost,
    /// The coordinator takes too many replicas to be down.
    Unavailable,
    /// The node cannot serve the request just now, and does not say why.
    Overloaded,
    /// The node names a limit that this table or partition has reached.
    Throttled,
}

/// A state of the cluster that an error tells of. An error with none is an exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// The node that answered is shutting down.
    Stopping,
    /// The coordinator could not reach a peer.
    PeerAway,
    /// A replica failed without saying why. It may have been stopping, or have thrown an exception.
    ReplicaFailed,
    /// A replica says that its schema is not the coordinator's.
    SchemasDiffer,
    /// The node does not know a table, column, field or index.
    UnknownName,
}

const STOPPING: &[&str] =
    &["shut down", "shutting down", "RejectedExecution", "gate closed", "abort requested"];
/// ScyllaDB shares an aggregate out among its nodes, and passes on only the words of their errors.
const RELAYED_TIMEOUTS: &[&str] = &["Operation timed out for ", "rpc call timed out"];
const THROTTLED: &[&str] = &["rate limit reached", "update backlog", "in flight hints"];
/// What the errors of a request between nodes say, when they are passed on under another code.
const PEER_AWAY: &[&str] = &[
    "Cannot achieve consistency",
    "Operation timed out",
    "connection is closed",
    "connection dropped",
    "is not alive",
    "No live endpoint available",
    "Operation failed for",
    "rpc call was canceled",
    "rpc stream was closed",
];
/// Cassandra's reasons for a replica that is down, or has started and not yet opened its indexes.
const REPLICA_AWAY: &[&str] = &["NODE_DOWN", "TIMEOUT", "INDEX_NOT_AVAILABLE", "INDEX_BUILD_IN_PROGRESS"];
const UNKNOWN_NAME: &[&str] = &[
    "Undefined column",
    "Undefined name",
    "Unknown column",
    "Unknown identifier",
    "Unknown field",
    "UnknownTable",
    "Unrecognized name",
    "unconfigured table",
    "does not exist",
    "find a column family",
    "ALLOW FILTERING",
];

fn says(refusal: &Refusal, phrases: &[&str]) -> bool {
    phrases.iter().any(|phrase| refusal.message.contains(phrase))
}

impl Doubt {
    /// `None` for an error that does not ask the client to try again. `rate_limit` is the code that the
    /// connection has agreed on for ScyllaDB's rate limits.
    pub fn of(refusal: &Refusal, rate_limit: Option<i32>) -> Option<Doubt> {
        match refusal.code {
            WRITE_TIMEOUT | READ_TIMEOUT | CAS_WRITE_UNKNOWN => Some(Doubt::Timeout),
            // Even this can come after part of a batch or transaction was applied.
            UNAVAILABLE => Some(Doubt::Unavailable),
            OVERLOADED | CONFIG_ERROR if says(refusal, THROTTLED) => Some(Doubt::Throttled),
            OVERLOADED | BOOTSTRAPPING | TRUNCATE_ERROR => Some(Doubt::Overloaded),
            // A first transaction makes ScyllaDB create a table, which waits for other schema changes.
            SERVER_ERROR if says(refusal, &["raft operation"]) && says(refusal, &["timed out"]) => {
                Some(Doubt::Timeout)
            }
            SERVER_ERROR if RELAYED_TIMEOUTS.iter().any(|words| refusal.message.starts_with(words)) => {
                Some(Doubt::Timeout)
            }
            code if Some(code) == rate_limit => Some(Doubt::Throttled),
            _ => None,
        }
    }

    /// For a statement about the schema, or a question to a system table, which are sent until they are taken.
    pub fn of_own_statement(refusal: &Refusal) -> Option<Doubt> {
        // Cassandra stops a view's build to drop the view, and can pass the build's end on as the drop's error.
        let may_pass = says(refusal, STOPPING)
            || says(refusal, &["ViewBuilderTask$StoppedException", "INCOMPATIBLE_SCHEMA"]);
        (may_pass && !refusal.is_invalid()).then_some(Doubt::Overloaded)
    }
}

impl Product {
    pub fn meaning_of(self, refusal: &Refusal) -> Option<Meaning> {
        match refusal.code {
            READ_FAILURE | WRITE_FAILURE => self.meaning_of_failure(refusal),
            SERVER_ERROR if says(refusal, STOPPING) => Some(Meaning::Stopping),
            SERVER_ERROR | UNAUTHORIZED if says(refusal, PEER_AWAY) => Some(Meaning::PeerAway),
            // A node of ScyllaDB's has got its share of an aggregate before, or after, the schema that it is for.
            SERVER_ERROR
                if refusal.message.starts_with("Schema version ") && says(refusal, &["not found"]) =>
            {
                Some(Meaning::SchemasDiffer)
            }
            SERVER_ERROR | INVALID if says(refusal, UNKNOWN_NAME) => Some(Meaning::UnknownName),
            _ => None,
        }
    }

    fn meaning_of_failure(self, refusal: &Refusal) -> Option<Meaning> {
        match self {
            // It counts a replica whose connection has broken as one that failed.
            Product::Scylla => Some(Meaning::PeerAway),
            Product::Cassandra if says(refusal, &["INCOMPATIBLE_SCHEMA"]) => Some(Meaning::SchemasDiffer),
            Product::Cassandra if says(refusal, &["UNKNOWN"]) => Some(Meaning::ReplicaFailed),
            Product::Cassandra if says(refusal, REPLICA_AWAY) => Some(Meaning::PeerAway),
            Product::Cassandra => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(code: i32, message: &str) -> Refusal {
        Refusal { code, message: message.to_owned() }
    }

    #[test]
    fn a_failure_means_what_its_reason_says() {
        let meaning = |reason| Product::Cassandra.meaning_of(&refusal(READ_FAILURE, reason));
        assert_eq!(meaning("1 failures: INCOMPATIBLE_SCHEMA"), Some(Meaning::SchemasDiffer));
        assert_eq!(meaning("2 failures: TIMEOUT from /a, UNKNOWN from /b"), Some(Meaning::ReplicaFailed));
        assert_eq!(meaning("1 failures: READ_TOO_MANY_TOMBSTONES"), None);
        assert_eq!(Product::Scylla.meaning_of(&refusal(READ_FAILURE, "")), Some(Meaning::PeerAway));
    }

    #[test]
    fn an_exception_is_no_doubt_and_means_nothing() {
        let exception = refusal(SERVER_ERROR, "java.lang.NullPointerException in ViewBuilderTask");
        assert_eq!((Doubt::of(&exception, None), Doubt::of_own_statement(&exception)), (None, None));
        assert_eq!(Product::Cassandra.meaning_of(&exception), None);
    }

    #[test]
    fn an_aggregates_relayed_error_means_what_the_original_does() {
        let relayed = |message| refusal(SERVER_ERROR, message);
        let failed =
            relayed("Operation failed for k.t - received 1 responses and 1 failures from 2 CL=QUORUM.");
        assert_eq!(
            (Product::Scylla.meaning_of(&failed), Doubt::of(&failed, None)),
            (Some(Meaning::PeerAway), None)
        );
        let timed_out = relayed("Operation timed out for k.t - received only 1 responses from 2 CL=QUORUM.");
        assert_eq!(Doubt::of(&timed_out, None), Some(Doubt::Timeout));
        let outdated = relayed("Schema version feafb6d0-04ef-11f2-8426-fda9d95d4454 not found");
        assert_eq!(Product::Scylla.meaning_of(&outdated), Some(Meaning::SchemasDiffer));
    }

    #[test]
    fn a_drop_that_has_stopped_a_views_build_is_sent_again() {
        let stopped =
            refusal(SERVER_ERROR, "db.view.ViewBuilderTask$StoppedException: Compaction interrupted");
        assert!(Doubt::of_own_statement(&stopped).is_some() && Doubt::of(&stopped, None).is_none());
    }

    #[test]
    fn a_rate_limit_is_no_refusal_with_or_without_its_extension() {
        let doubt = |code, message| Doubt::of(&refusal(code, message), Some(0xf000));
        let message = "Per-partition rate limit reached for write in table ks.t, rejected by coordinator";
        assert_eq!([doubt(0xf000, ""), doubt(CONFIG_ERROR, message)], [Some(Doubt::Throttled); 2]);
        assert_eq!(doubt(CONFIG_ERROR, "Unknown property"), None);
    }
}
