//! Makes findings of what ended a scenario, and of what the nodes did meanwhile.

use std::cell::RefCell;
use std::time::Instant;

use super::lane::{Lane, State};
use crate::check::node::{self, Surroundings};
use crate::check::{Blame, Finding, Incident, Mismatch, Provenance, Symptom};
use crate::cluster::{Cluster, StuckSchema};
use crate::execute::{Brake, Wrong, protocol_breach};
use crate::generate::Avoidance;
use crate::history::{Disturbance, Ending, Failure, NodeEvent, Script};
use crate::issues::Workaround;
use crate::local::LocalCluster;
use crate::report::{self, Counters, FindingStore};

pub struct Reporter<'a> {
    pub run: Provenance,
    pub cluster: &'a Cluster,
    pub local: &'a LocalCluster,
    /// Those in force, for the entries of a log that they name.
    pub workarounds: &'a [&'static Workaround],
    pub counters: &'a RefCell<Counters>,
    pub brake: &'a Brake,
    pub store: FindingStore,
    pub error_budget: usize,
}

impl Reporter<'_> {
    /// No step may be under way. A node's exit comes first, since it explains what the scenarios met.
    /// Its log comes last, since a run may end at its first finding, and an entry has no script.
    pub fn collect(&mut self, lanes: &mut [Lane], disturbance: Disturbance) {
        let mut logged = Vec::new();
        for (_, event) in self.local.events(true) {
            let finding = self.of_node_event(&event, lanes, disturbance);
            match (finding, event) {
                (Some(finding), NodeEvent::Exited { .. }) => {
                    self.keep(&finding);
                    self.brake.fail("a node of the test cluster has exited");
                }
                (finding, _) => logged.extend(finding),
            }
        }
        if let Some(symptom) = protocol_breach(self.cluster) {
            self.keep(&self.of_node(symptom, lanes, |_| false));
        }
        for lane in lanes {
            match std::mem::replace(&mut lane.state, State::Over) {
                State::Ready => lane.state = State::Ready,
                _ if self.brake.has_failed() => {}
                State::Wrong(wrong) => self.keep(&self.of_lane(lane, wrong)),
                State::Failed(error) => self.take_error(lane, &error),
                State::UnderWay | State::Over => {}
            }
        }
        logged.iter().for_each(|finding| self.keep(finding));
    }

    fn of_lane(&self, lane: &Lane, wrong: Wrong) -> Finding {
        let run = Provenance { keyspace: lane.script.keyspace().to_owned(), ..self.run.clone() };
        Finding::new(run, report::now(), lane.script_in_question(), *wrong.mismatch, wrong.healed)
    }

    fn take_error(&mut self, lane: &Lane, error: &anyhow::Error) {
        match error.downcast_ref() {
            Some(Failure::Refused(refusal)) => {
                let finding =
                    self.of_lane(lane, Mismatch::bare(Symptom::Error(refusal.clone()), Blame::Test).into());
                self.keep(&Finding {
                    cause: Finding::SCHEMA_REFUSED.to_owned(),
                    remark: Some(error.to_string()),
                    ..finding
                });
            }
            _ if self.brake.has_ended() => {}
            _ if error.is::<StuckSchema>() => {
                let symptom = Symptom::NoRecovery(error.to_string());
                self.keep(&self.of_lane(lane, Mismatch::bare(symptom, Blame::Test).into()));
                self.brake.fail(error.to_string());
            }
            _ => {
                let why = format!("{error:#}");
                log::debug!("the scenario in {} was cut short: {why}", lane.script.keyspace());
                self.counters.borrow_mut().account.excuses.record(Incident::ScenarioCutShort(&why));
            }
        }
    }

    fn of_node_event(
        &self,
        event: &NodeEvent,
        lanes: &mut [Lane],
        disturbance: Disturbance,
    ) -> Option<Finding> {
        if let Some(issue) = self.workarounds.iter().find(|issue| issue.meets_log(event.lines())) {
            for lane in lanes {
                if matches!(&lane.state, State::Wrong(wrong) if explains(event.lines(), lane.script.keyspace(), &wrong.mismatch.symptom))
                {
                    lane.state = State::Over;
                }
            }
            self.counters.borrow_mut().avoid(&[Avoidance::without_loss(issue)]);
            return None;
        }
        let surroundings = Surroundings {
            product: self.cluster.dialect.product,
            disturbance,
            schema_statements: &self
                .cluster
                .session
                .endpoint
                .timeline
                .recent_schema_statements(Instant::now()),
            has_purged: self.local.has_purged(),
        };
        let judged = node::judge(event, &surroundings, &mut self.counters.borrow_mut().account.excuses);
        let (symptom, node_log) = judged?;
        let has_exited = matches!(event, NodeEvent::Exited { .. });
        let is_named = |lane: &Lane| names(&node_log, lane.script.keyspace());
        let has_met_it = |lane: &Lane| has_exited && !matches!(lane.state, State::Ready | State::Over);
        // A client's error tells as much as the log's, and its script replays.
        if !has_exited && lanes.iter().any(|lane| matches!(lane.state, State::Wrong(_)) && is_named(lane)) {
            return None;
        }
        let finding = self.of_node(symptom, lanes, |lane| has_met_it(lane) || is_named(lane));
        Some(Finding { node_log, ..finding })
    }

    /// For what no request has reported. Any of the suspects may be the cause.
    fn of_node(&self, symptom: Symptom, lanes: &[Lane], is_suspect: impl Fn(&Lane) -> bool) -> Finding {
        let mut scripts = lanes.iter().filter(|lane| is_suspect(lane)).map(Lane::script_in_question);
        let script =
            scripts.next().unwrap_or_else(|| Script::new(lanes[0].script.table().clone(), Vec::new(), None));
        let finding = Finding::new(
            self.run.clone(),
            report::now(),
            script,
            Mismatch::bare(symptom, Blame::Test),
            false,
        );
        Finding { also_under_way: scripts.collect(), ..finding }
    }

    fn keep(&mut self, finding: &Finding) {
        if self.store.stored.len() >= self.error_budget {
            return;
        }
        if let Err(error) = self.local.check_disk().and_then(|()| self.store.add_and_announce(finding)) {
            self.brake.fail(format!("{error:#}"));
        }
        if self.store.stored.len() >= self.error_budget {
            self.brake.end(Ending::Budget);
        }
    }
}

fn names(entry: &[String], keyspace: &str) -> bool {
    entry.iter().any(|line| line.contains(keyspace))
}

/// Whether a known issue's log entry is about the error that a scenario got.
fn explains(entry: &[String], keyspace: &str, symptom: &Symptom) -> bool {
    names(entry, keyspace) && symptom.refusal().is_some_and(|refusal| !refusal.is_invalid())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::{Refusal, code};

    #[test]
    fn a_log_entry_explains_only_a_servers_failure_in_the_keyspace_that_it_names() {
        let entry = ["ERROR for keyspace k1 at ONE the ring has changed".to_owned()];
        let error = |code| Symptom::Error(Refusal { code, message: String::new() });
        assert!(explains(&entry, "k1", &error(code::SERVER_ERROR)));
        assert!(!explains(&entry, "k2", &error(code::SERVER_ERROR)));
        assert!(
            !explains(&entry, "k1", &error(code::INVALID)) && !explains(&entry, "k1", &Symptom::MissingRows)
        );
    }
}
