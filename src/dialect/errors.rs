//! Which errors leave a request's outcome open.

use super::Product;
use crate::cql::Refusal;
use crate::cql::code::*;

/// Why a request may or may not have taken effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// No answer came in time, to castor or to the coordinator.
    Timeout,
    ConnectionLost,
    /// The cluster said that it cannot serve the request just now.
    Unavailable,
    /// The coordinator takes too many replicas to be down.
    TooFewReplicas,
}

/// How servers word the errors of a node that is stopping.
const STOPPING: [&str; 5] =
    ["shut down", "shutting down", "RejectedExecution", "gate closed", "abort requested"];

impl Doubt {
    /// `None` for an error that no state of the cluster explains. `rate_limit` is the code that the
    /// connection has agreed on for ScyllaDB's rate limits.
    pub fn of(refusal: &Refusal, rate_limit: Option<i32>) -> Option<Doubt> {
        let says = |words: &str| refusal.message.contains(words);
        match refusal.code {
            WRITE_TIMEOUT | READ_TIMEOUT | CAS_WRITE_UNKNOWN => Some(Doubt::Timeout),
            // Even these can come after part of a batch or transaction was applied.
            UNAVAILABLE => Some(Doubt::TooFewReplicas),
            OVERLOADED | BOOTSTRAPPING | TRUNCATE_ERROR => Some(Doubt::Unavailable),
            READ_FAILURE | WRITE_FAILURE if says("INCOMPATIBLE_SCHEMA") => Some(Doubt::Unavailable),
            SERVER_ERROR if STOPPING.into_iter().any(says) => Some(Doubt::Unavailable),
            // A first transaction makes ScyllaDB create a table, which waits for other schema changes.
            SERVER_ERROR if says("raft operation") && says("timed out") => Some(Doubt::Timeout),
            // Cassandra stops a view's build to drop the view, and can pass the build's end on as the drop's error.
            SERVER_ERROR if says("ViewBuilderTask$StoppedException") => Some(Doubt::Unavailable),
            CONFIG_ERROR if says("rate limit reached") => Some(Doubt::Unavailable),
            code if Some(code) == rate_limit => Some(Doubt::Unavailable),
            _ => None,
        }
    }
}

impl Product {
    /// ScyllaDB counts a replica whose connection has broken as one that failed. Cassandra waits for its timeout.
    pub fn may_mean_a_lost_replica(self, refusal: &Refusal) -> bool {
        self == Product::Scylla && matches!(refusal.code, READ_FAILURE | WRITE_FAILURE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn doubt(code: i32, message: &str) -> Option<Doubt> {
        Doubt::of(&Refusal { code, message: message.to_owned() }, Some(0xf000))
    }

    #[test]
    fn a_replica_that_lacks_the_newest_schema_is_no_server_error() {
        assert_eq!(doubt(READ_FAILURE, "1 failures: INCOMPATIBLE_SCHEMA"), Some(Doubt::Unavailable));
        assert_eq!(doubt(READ_FAILURE, "1 failures: UNKNOWN"), None);
    }

    #[test]
    fn only_scylladb_calls_a_lost_replica_a_failure() {
        let refusal = |code| Refusal { code, message: String::new() };
        assert!(Product::Scylla.may_mean_a_lost_replica(&refusal(READ_FAILURE)));
        assert!(!Product::Scylla.may_mean_a_lost_replica(&refusal(SERVER_ERROR)));
        assert!(!Product::Cassandra.may_mean_a_lost_replica(&refusal(READ_FAILURE)));
    }

    #[test]
    fn a_drop_that_has_stopped_a_views_build_is_sent_again() {
        let stopped = "db.view.ViewBuilderTask$StoppedException: Compaction interrupted: View build";
        assert_eq!(doubt(SERVER_ERROR, stopped), Some(Doubt::Unavailable));
        assert_eq!(doubt(SERVER_ERROR, "NullPointerException in ViewBuilderTask"), None);
    }

    #[test]
    fn a_rate_limit_is_no_refusal_with_or_without_its_extension() {
        let message = "Per-partition rate limit reached for write in table ks.t, rejected by coordinator";
        assert!(doubt(0xf000, "").is_some() && doubt(CONFIG_ERROR, message).is_some());
        assert_eq!(doubt(CONFIG_ERROR, "Unknown property"), None);
    }
}
