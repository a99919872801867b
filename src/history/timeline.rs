//! The one record of what has happened to a cluster: castor's own faults, and the signs of anybody else's.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::episode::Episode;
use super::request::{Disturbance, Failure};
use crate::dialect::Action;
use crate::generate::FaultKind;

/// How long a timeout, a lost connection, a change of nodes or a schema statement counts as recent.
const AFTERMATH: Duration = Duration::from_secs(30);
/// What a node logs, and what it answered a moment ago, reach castor a little later.
const LAST_NEWS: Duration = Duration::from_secs(3);

/// Shared by every session with one cluster.
#[derive(Clone, Default)]
pub struct FaultTimeline(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    /// Whether nobody but castor can break the cluster.
    is_controlled: bool,
    episodes: Vec<Episode>,
    outage: Outage,
    /// The part of it in which a disk is broken.
    disk_outage: Outage,
    /// The last timeout, lost connection or change of nodes. A node that stays down is no change.
    trouble: Option<Instant>,
    /// The nodes that a fault has taken out for good. No event tells of one that was replaced.
    departed: Vec<SocketAddr>,
    schema_statements: VecDeque<(Instant, String)>,
    schemas_differed: Option<Instant>,
    last_failure: Option<Failure>,
    protocol_breach: Option<String>,
}

/// The part of a fault from the first node's absence until the cluster has recovered.
#[derive(Clone, Copy, Default)]
enum Outage {
    #[default]
    None,
    UnderWay,
    EndedAt(Instant),
}

impl Outage {
    fn covers(self, since: Instant) -> bool {
        match self {
            Outage::None => false,
            Outage::UnderWay => true,
            Outage::EndedAt(end) => since < end + LAST_NEWS,
        }
    }
}

impl FaultTimeline {
    pub fn controlled() -> Self {
        FaultTimeline(Arc::new(Mutex::new(Entries { is_controlled: true, ..Entries::default() })))
    }

    pub fn begin_fault(&self, episode: Episode) {
        let mut entries = self.0.lock();
        assert!(entries.episodes.last().is_none_or(|last| last.ended.is_some()), "faults do not overlap");
        entries.episodes.push(episode);
    }

    /// Adds to the record of the latest fault.
    pub fn edit_fault<T>(&self, edit: impl FnOnce(&mut Episode) -> T) -> T {
        let mut entries = self.0.lock();
        edit(entries.episodes.last_mut().expect("a fault has begun"))
    }

    pub fn episodes(&self) -> Vec<Episode> {
        self.0.lock().episodes.clone()
    }

    /// The fault that is under way, unless all it does is to choose the replicas of each write.
    pub fn acting_fault(&self) -> Option<FaultKind> {
        let entries = self.0.lock();
        let last = entries.episodes.last()?;
        (last.ended.is_none() && last.spread.is_none()).then_some(last.fault)
    }

    pub fn begin_outage(&self) {
        self.0.lock().outage = Outage::UnderWay;
    }

    pub fn end_outage(&self, now: Instant) {
        self.0.lock().outage = Outage::EndedAt(now);
    }

    /// For an action that is about to be done.
    pub fn note_action(&self, action: &Action, now: Instant) {
        let outage = &mut self.0.lock().disk_outage;
        match (action, *outage) {
            (Action::BreakDisk { .. } | Action::Crash { .. }, _) => *outage = Outage::UnderWay,
            (Action::Start(_), Outage::UnderWay) => *outage = Outage::EndedAt(now),
            _ => {}
        }
    }

    /// For one that has been done.
    pub fn note_done(&self, action: &Action, now: Instant) {
        if let Action::MendDisk(_) = action {
            self.0.lock().disk_outage = Outage::EndedAt(now);
        }
    }

    pub fn was_disk_broken(&self, since: Instant) -> bool {
        self.0.lock().disk_outage.covers(since)
    }

    pub fn note_trouble(&self, now: Instant) {
        self.0.lock().trouble = Some(now);
    }

    /// What may have befallen the cluster between `since` and the present.
    pub fn disturbance(&self, since: Instant) -> Disturbance {
        let entries = self.0.lock();
        match entries.trouble {
            _ if entries.outage.covers(since) => Disturbance::OwnFault,
            _ if entries.is_controlled => Disturbance::RuledOut,
            Some(time) if since < time + AFTERMATH => Disturbance::Seen,
            _ => Disturbance::NotSeen,
        }
    }

    /// Whether a request that got no answer may still be on its way, or a replica may be missing writes.
    pub fn is_troubled(&self, now: Instant) -> bool {
        let has_recent_trouble = self.0.lock().trouble.is_some_and(|time| now < time + AFTERMATH);
        has_recent_trouble || self.disturbance(now) == Disturbance::OwnFault
    }

    pub fn note_departure(&self, address: SocketAddr) {
        self.0.lock().departed.push(address);
    }

    pub fn has_departed(&self, address: SocketAddr) -> bool {
        self.0.lock().departed.contains(&address)
    }

    pub fn note_schema_statement(&self, statement: &str, now: Instant) {
        let statements = &mut self.0.lock().schema_statements;
        statements.retain(|(time, _)| now < *time + AFTERMATH);
        statements.push_back((now, statement.to_owned()));
    }

    pub fn recent_schema_statements(&self, now: Instant) -> Vec<String> {
        let statements = &self.0.lock().schema_statements;
        statements.iter().filter(|(time, _)| now < *time + AFTERMATH).map(|entry| entry.1.clone()).collect()
    }

    pub fn note_schemas_differ(&self, now: Instant) {
        self.0.lock().schemas_differed = Some(now);
    }

    pub fn have_schemas_differed(&self, since: Instant) -> bool {
        self.0.lock().schemas_differed.is_some_and(|time| since < time + LAST_NEWS)
    }

    pub fn note_failure(&self, failure: &Failure) {
        self.0.lock().last_failure = Some(failure.clone());
    }

    /// Why the latest of the workload's requests to fail did so.
    pub fn last_failure(&self) -> Option<Failure> {
        self.0.lock().last_failure.clone()
    }

    /// For a frame that belongs to no request, so that no request can report it.
    pub fn note_protocol_breach(&self, what: &str) {
        self.0.lock().protocol_breach.get_or_insert_with(|| what.to_owned());
    }

    pub fn take_protocol_breach(&self) -> Option<String> {
        self.0.lock().protocol_breach.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trouble_disturbs_only_a_cluster_that_others_can_break_and_only_for_a_time() {
        let (foreign, own, now) = (FaultTimeline::default(), FaultTimeline::controlled(), Instant::now());
        assert_eq!(foreign.disturbance(now), Disturbance::NotSeen);
        foreign.note_trouble(now);
        own.note_trouble(now);
        assert_eq!(
            [foreign.disturbance(now), own.disturbance(now)],
            [Disturbance::Seen, Disturbance::RuledOut]
        );
        assert!(own.is_troubled(now) && !own.is_troubled(now + AFTERMATH));
        assert_eq!(foreign.disturbance(now + AFTERMATH), Disturbance::NotSeen);
    }

    #[test]
    fn an_outage_covers_the_requests_that_were_sent_until_just_after_it() {
        let (timeline, now) = (FaultTimeline::controlled(), Instant::now());
        timeline.begin_outage();
        assert_eq!(timeline.disturbance(now), Disturbance::OwnFault);
        timeline.end_outage(now);
        assert_eq!(timeline.disturbance(now), Disturbance::OwnFault);
        assert_eq!(timeline.disturbance(now + LAST_NEWS), Disturbance::RuledOut);
    }

    #[test]
    fn a_difference_of_schemas_and_a_schema_statement_are_soon_forgotten() {
        let (timeline, now) = (FaultTimeline::default(), Instant::now());
        timeline.note_schemas_differ(now);
        timeline.note_schema_statement("DROP TABLE k.t", now);
        assert!(timeline.have_schemas_differed(now) && !timeline.have_schemas_differed(now + LAST_NEWS));
        assert_eq!([now, now + AFTERMATH].map(|time| timeline.recent_schema_statements(time).len()), [1, 0]);
    }
}
