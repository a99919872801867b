//! Makes findings of the workers' evidence and of what local nodes did, and stores them.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::script::Past;
use super::storage::Flush;
use super::weave::Weaver;
use crate::check::{Blame, Finding, Mismatch, Race, Server, Symptom, likely_cause};
use crate::cluster::Cluster;
use crate::cql::{Key, Predicate, Value};
use crate::generate::Workload;
use crate::history::{Event, Script, Side};
use crate::report::{self, FindingStore, announce_finding};
use crate::run::state::{Evidence, Shared, Trail};

/// Of the expected rows, and of the actual ones.
const MOST_ROW_BYTES: usize = 16 << 20;
const MOST_SUSPECTS: usize = 64;
/// A request that lost its connection longer ago than this was not under way at an exit.
const RECENT: Duration = Duration::from_secs(20);
const MOST_FAULTS: usize = 50;
const PARTITIONS_WITH_FRAGMENTS: usize = 3;

pub struct Reporter<'a> {
    pub shared: &'a Shared,
    pub clusters: &'a [Cluster],
    pub servers: &'a [Server],
    pub flushes: Vec<Flush>,
    /// The operations so far.
    pub operations: u64,
}

impl Reporter<'_> {
    fn script(&self, workload: &Workload, trail: &Trail, side: Side) -> Script {
        let episodes = self.shared.episodes.lock();
        let cluster = self.shared.clusters.iter().find(|cluster| cluster.endpoint.side == side);
        Past {
            workload,
            topology: cluster.and_then(|cluster| cluster.topology),
            episodes: if side == Side::Test { &episodes } else { &[] },
            flushes: &self.flushes,
            refused: &self.shared.refused,
            operations: self.operations,
            knows_history: self.shared.knows_history,
        }
        .script(trail)
    }

    pub async fn of_evidence(&self, evidence: Evidence) -> Finding {
        let Evidence { workload, trail, mismatch, healed } = evidence;
        let side = if mismatch.blame == Blame::Oracle { Side::Oracle } else { Side::Test };
        let mut finding = self.finding(&workload, self.script(&workload, &trail, side), mismatch, healed);
        let is_own = |place, generation| {
            trail.dues().iter().any(|due| (due.place, due.progress.generation) == (place, generation))
        };
        finding.retries = self
            .shared
            .retries
            .lock()
            .iter()
            .filter(|entry| is_own(entry.0, entry.1))
            .map(|entry| entry.2.clone())
            .collect();
        let (table, keys) = (finding.script.final_table(), partitions(&finding.script));
        for cluster in self.clusters {
            for key in keys.iter().take(PARTITIONS_WITH_FRAGMENTS) {
                finding
                    .mutation_fragments
                    .extend(cluster.mutation_fragments(&self.shared.keyspace, &table, key).await);
            }
        }
        finding
    }

    /// For statements that are no part of a family's history.
    pub fn of_script(&self, workload: &Workload, script: Script, mismatch: Mismatch) -> Finding {
        Finding { history_known: true, ..self.finding(workload, script, mismatch, false) }
    }

    /// An exit comes with the requests that lost their connections to it.
    pub fn of_node(
        &self,
        workload: &Workload,
        side: Side,
        symptom: Symptom,
        node_log: Vec<String>,
    ) -> Finding {
        let mut scripts = Vec::new();
        if matches!(symptom, Symptom::NodeExited(_)) {
            let lost = std::mem::take(&mut *self.shared.lost.lock());
            let suspects = lost.iter().filter(|lost| lost.side == side && lost.at.elapsed() < RECENT);
            scripts.extend(
                suspects.take(MOST_SUSPECTS).map(|lost| self.script(&lost.workload, &lost.trail, side)),
            );
        }
        let none = || Script::new(workload.tables[0].table.clone(), Vec::new(), None);
        let script = if scripts.is_empty() { none() } else { scripts.remove(0) };
        Finding {
            also_under_way: scripts,
            node_log,
            ..self.finding(workload, script, Mismatch::bare(symptom, side.into()), false)
        }
    }

    pub fn of_race(&self, workload: &Workload, race: Race) -> Finding {
        let script =
            Script { topology: self.shared.clusters[0].topology, ..race.script(&self.clusters[0].dialect) };
        let symptom = Symptom::Race(race.cause());
        let finding = self.finding(workload, script, Mismatch::bare(symptom, Side::Test.into()), false);
        Finding { history_known: true, ..finding }.with_race(race)
    }

    /// Its script has the actions of the fault that is under way.
    pub fn of_fault(&self, workload: &Workload, symptom: Symptom) -> Finding {
        let mut script = Script::new(workload.tables[0].table.clone(), Vec::new(), None);
        if let (Some(topology), Some(episode)) =
            (self.shared.clusters[0].topology, self.shared.episodes.lock().last())
        {
            let weaver = Weaver::new(topology, std::slice::from_ref(episode), 0);
            script.topology = Some(weaver.topology(None));
            script.events = weaver.actions();
        }
        self.finding(workload, script, Mismatch::bare(symptom, Blame::Test), false)
    }

    fn finding(&self, workload: &Workload, script: Script, mut mismatch: Mismatch, healed: bool) -> Finding {
        let episodes = self.shared.episodes.lock();
        Finding {
            format: Finding::FORMAT,
            castor_version: env!("CARGO_PKG_VERSION").to_owned(),
            generator_version: workload.settings.profile.version,
            time: report::now(),
            seed: workload.settings.seed,
            command: self.shared.config.command.clone(),
            servers: self.servers.to_vec(),
            keyspace: self.shared.keyspace.clone(),
            consistency: self.shared.clusters[0].endpoint.levels.read.to_string(),
            cause: likely_cause(&script, &mismatch, healed),
            partitions: partitions(&script).iter().map(|key| script.table.describe_key(key)).collect(),
            healed,
            history_known: self.shared.knows_history,
            rows_cut: mismatch.cut_to(MOST_ROW_BYTES),
            retries: Vec::new(),
            script,
            mismatch,
            also_under_way: Vec::new(),
            node_log: Vec::new(),
            mutation_fragments: Vec::new(),
            race: None,
            faults: episodes[episodes.len().saturating_sub(MOST_FAULTS)..].to_vec(),
        }
    }
}

/// Returns the finding's folder. The first of each group is shown.
pub fn store(store: &mut FindingStore, finding: &Finding) -> Result<PathBuf> {
    let (folder, is_first) = store.add(finding)?;
    if is_first {
        announce_finding(finding, &folder);
    }
    Ok(folder)
}

/// Those that the statement names, or else all that it could have met.
fn partitions(script: &Script) -> Vec<Key> {
    let written = || Some(&script.events.iter().rev().find_map(Event::write)?.mutations.first()?.filter);
    let filter =
        script.query.as_ref().map(|query| &query.filter).or_else(written).map_or(&[][..], Vec::as_slice);
    let named = Predicate::keys(filter, &script.table.partition_key);
    if named.is_empty() {
        script.keys()
    } else {
        named.into_iter().map(|key| key.into_iter().map(Value::new).collect()).collect()
    }
}
