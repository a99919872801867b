//! What an attempt that brought no result amounts to, in its circumstances.

use super::excuse::Excuse;
use crate::cql::{Refusal, code};
use crate::dialect::{Doubt, Meaning};
use crate::history::{Circumstances, Disturbance, Failure, Miss};

/// The attempts at one page, and the timeouts after which a request has hung.
pub const ATTEMPTS: usize = 4;
/// Overloaded answers and lost connections come in runs by chance, so it takes more of them.
const ATTEMPTS_WITH_ERRORS: usize = 12;
const FAILURES: [i32; 3] = [code::SERVER_ERROR, code::READ_FAILURE, code::WRITE_FAILURE];

#[derive(Debug, PartialEq)]
pub(super) enum Standing {
    /// No answer, or one that only asks the client to try again.
    Silence,
    /// An error which says that a node is away, while one is. It counts as silence.
    NodeAway,
    /// An error that has this excuse, if it does not last.
    Passing(Excuse, Refusal),
    Unexplained(Refusal),
}

pub(super) fn standing(miss: &Miss) -> Standing {
    match &miss.failure {
        Failure::Refused(refusal) => standing_of_error(refusal, miss.circumstances),
        Failure::Indeterminate(Doubt::Unavailable, text)
            if miss.circumstances.disturbance == Disturbance::RuledOut =>
        {
            let message = text.split_once(": ").map_or(text.as_str(), |parts| parts.1).to_owned();
            Standing::Unexplained(Refusal { code: code::UNAVAILABLE, message })
        }
        _ => Standing::Silence,
    }
}

fn standing_of_error(refusal: &Refusal, circumstances: Circumstances) -> Standing {
    let Circumstances { product, has_peers, disturbance, is_node_away, schemas_differ, .. } = circumstances;
    let is_disturbed = has_peers && matches!(disturbance, Disturbance::Seen | Disturbance::OwnFault);
    let lacks_a_peer = is_disturbed && (is_node_away || disturbance == Disturbance::OwnFault);
    let passing = |excuse| Standing::Passing(excuse, refusal.clone());
    match product.meaning_of(refusal) {
        // A node with a broken disk may fail in any way. If a sound one has failed, its log says so.
        _ if circumstances.is_disk_broken && FAILURES.contains(&refusal.code) => Standing::NodeAway,
        Some(Meaning::Stopping) if disturbance != Disturbance::RuledOut => Standing::NodeAway,
        Some(Meaning::PeerAway | Meaning::ReplicaFailed) if lacks_a_peer => Standing::NodeAway,
        Some(Meaning::SchemasDiffer) if has_peers => passing(Excuse::SchemasDiffer),
        Some(_) if schemas_differ => passing(Excuse::SchemasDiffer),
        None if schemas_differ && refusal.is_invalid() => passing(Excuse::SchemasDiffer),
        // A node that was away may have got the newest schema between its error and castor's question.
        Some(Meaning::PeerAway | Meaning::UnknownName) if is_disturbed => passing(Excuse::PassingError),
        _ => Standing::Unexplained(refusal.clone()),
    }
}

/// Whether the server has said nothing about the statement itself.
pub fn is_silence(miss: &Miss) -> bool {
    matches!(standing(miss), Standing::Silence | Standing::NodeAway)
}

/// Whether this request alone went unserved, so that the state of the cluster does not explain it.
pub fn is_isolated(miss: &Miss) -> bool {
    miss.circumstances.others_answered && miss.failure.doubt() != Some(Doubt::Throttled) && is_silence(miss)
}

/// Whether every attempt so far has timed out while the cluster answered other requests.
pub fn is_hanging<'a>(misses: impl IntoIterator<Item = &'a Miss>) -> bool {
    misses.into_iter().all(|miss| is_isolated(miss) && miss.failure.doubt() == Some(Doubt::Timeout))
}

/// Whether these attempts at one request show that the server will not answer it.
pub fn is_never_answered<'a>(misses: impl IntoIterator<Item = &'a Miss> + Clone) -> bool {
    let count = misses.clone().into_iter().count();
    count >= ATTEMPTS && is_hanging(misses.clone())
        || count >= ATTEMPTS_WITH_ERRORS && misses.into_iter().all(is_isolated)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Product;

    const PEERS: Circumstances = Circumstances { has_peers: true, ..Circumstances::CALM };
    const SEEN: Circumstances = Circumstances { disturbance: Disturbance::Seen, ..PEERS };
    const FAULT: Circumstances = Circumstances { disturbance: Disturbance::OwnFault, ..PEERS };
    const DIFFERING: Circumstances = Circumstances { schemas_differ: true, ..PEERS };

    /// `!` for an error that is a finding, `-` for one that counts as silence, and else the excuse.
    fn of(code: i32, message: &str, circumstances: Circumstances) -> &'static str {
        match standing(&Miss::error(code, message, circumstances)) {
            Standing::Unexplained(_) => "!",
            Standing::Silence | Standing::NodeAway => "-",
            Standing::Passing(excuse, _) => excuse.name(),
        }
    }

    #[test]
    fn nothing_excuses_an_exception_or_a_broken_answer() {
        for circumstances in [SEEN, FAULT, DIFFERING] {
            assert_eq!(of(code::SERVER_ERROR, "java.lang.NullPointerException", circumstances), "!");
            assert_eq!(of(code::PROTOCOL_ERROR, "rows that are cut short", circumstances), "!");
        }
    }

    #[test]
    fn a_node_may_blame_its_disk_only_if_castor_has_broken_one() {
        let broken = Circumstances { is_disk_broken: true, ..Circumstances::CALM };
        assert_eq!(
            [FAULT, DIFFERING, broken].map(|own| of(code::SERVER_ERROR, "FSReadError in a", own)),
            ["!", "!", "-"]
        );
        assert_eq!(of(code::INVALID, "Invalid operation", broken), "!");
    }

    #[test]
    fn passing_error_needs_a_listed_error_a_peer_and_a_disturbance() {
        let scylla = |own| of(code::READ_FAILURE, "", Circumstances { product: Product::Scylla, ..own });
        let alone = Circumstances { has_peers: false, ..SEEN };
        assert_eq!([PEERS, alone, SEEN, FAULT].map(scylla), ["!", "!", "passing_error", "-"]);
        let away = Circumstances { is_node_away: true, ..SEEN };
        let down_all_along = Circumstances { is_node_away: true, ..PEERS };
        let unknown = |own| of(code::WRITE_FAILURE, "1 failures: UNKNOWN", own);
        assert_eq!([SEEN, down_all_along, away].map(unknown), ["!", "!", "-"]);
        assert_eq!(of(code::INVALID, "Undefined column name v", SEEN), "passing_error");
        assert_eq!(of(code::INVALID, "Invalid operation", SEEN), "!");
    }

    #[test]
    fn schemas_differ_covers_refusals_while_they_do() {
        assert_eq!([DIFFERING, PEERS].map(|own| of(code::INVALID, "Invalid", own)), ["schemas_differ", "!"]);
        assert_eq!(of(code::READ_FAILURE, "INCOMPATIBLE_SCHEMA", PEERS), "schemas_differ");
        assert_eq!(of(code::READ_FAILURE, "INCOMPATIBLE_SCHEMA", Circumstances::CALM), "!");
    }

    #[test]
    fn no_node_is_down_or_stopping_in_a_cluster_that_castor_leaves_alone() {
        let untouched = Circumstances { disturbance: Disturbance::RuledOut, ..PEERS };
        assert_eq!([PEERS, untouched].map(|own| of(code::SERVER_ERROR, "gate closed", own)), ["-", "!"]);
        let unavailable = |circumstances| Miss { circumstances, ..Miss::silence(Doubt::Unavailable, false) };
        assert!(is_silence(&unavailable(FAULT)) && !is_silence(&unavailable(untouched)));
    }

    #[test]
    fn a_request_is_never_answered_only_if_others_are() {
        let never = |doubt, others, times| is_never_answered(&vec![Miss::silence(doubt, others); times]);
        assert!(
            never(Doubt::Timeout, true, ATTEMPTS) && never(Doubt::Overloaded, true, ATTEMPTS_WITH_ERRORS)
        );
        assert!(!never(Doubt::Timeout, true, 1) && !never(Doubt::Overloaded, true, ATTEMPTS));
        assert!(!never(Doubt::Timeout, false, 99) && !never(Doubt::Throttled, true, 99));
    }
}
