//! Makes findings of the workers' evidence and of what local nodes did.

use super::script::Past;
use super::storage::FlushLog;
use super::weave::Weaver;
use crate::check::Server;
use crate::check::{Blame, Finding, Mismatch, Provenance, Race, Starved, Symptom};
use crate::cluster::Cluster;
use crate::execute::Wrong;
use crate::generate::Workload;
use crate::history::{Script, Side};
use crate::report;
use crate::run::state::{Evidence, Run, Suspect, Trail};

const MOST_FAULTS: usize = 50;
const PARTITIONS_WITH_FRAGMENTS: usize = 3;

pub struct Reporter<'a> {
    pub run: &'a Run,
    pub clusters: &'a [Cluster],
    pub servers: &'a [Server],
    pub flushes: FlushLog,
}

impl Reporter<'_> {
    fn with_past<T>(&self, workload: &Workload, side: Side, work: impl FnOnce(Past) -> T) -> T {
        let cluster = &self.run.context.clusters[side as usize];
        work(Past {
            workload,
            dialect: &cluster.dialect,
            topology: cluster.topology,
            episodes: &cluster.endpoint.timeline.episodes(),
            flushes: &self.flushes.borrow(),
            refused: &self.run.refused,
            operations: self.run.operations.next(),
            knows_history: self.run.context.knows_history,
        })
    }

    fn script(&self, workload: &Workload, trail: &Trail, side: Side) -> Script {
        self.with_past(workload, side, |past| past.script(trail))
    }

    pub async fn of_evidence(&self, evidence: Evidence) -> Finding {
        let Evidence { workload, trail, wrong } = evidence;
        let side = if wrong.mismatch.blame == Blame::Oracle { Side::Oracle } else { Side::Test };
        let mut finding = self.finding(&workload, self.script(&workload, &trail, side), wrong);
        finding.retries = self.run.unanswered.retries_of(trail.dues());
        if let [due] = trail.dues()
            && finding.script.has_flushes()
        {
            finding.neighbours = self.with_past(&workload, side, |past| past.neighbours(*due));
        }
        let alterations = self.run.foreign.of(trail.table());
        finding.remark = alterations.last().map(|own| format!("somebody else had given the table {own}"));
        if matches!(trail, Trail::Uncertain { .. }) && finding.mismatch.symptom.is_about_rows() {
            finding.cause = "wrong data after a write that got no answer".to_owned();
            finding.remark = Some(
                "the last write got no answer, and the rows are neither those with it nor those without it"
                    .to_owned(),
            );
        }
        let (table, keys) = (finding.script.final_table(), finding.script.partitions_in_question());
        for cluster in self.clusters {
            for key in keys.iter().take(PARTITIONS_WITH_FRAGMENTS) {
                finding
                    .mutation_fragments
                    .extend(cluster.mutation_fragments(&self.run.context.keyspace, &table, key).await);
            }
        }
        finding
    }

    pub fn of_starvation(&self, starved: &Starved, suspect: &Suspect) -> Finding {
        let script = self.script(&suspect.workload, &suspect.trail, suspect.side);
        let mismatch = Mismatch::bare(Symptom::NoAnswer, suspect.side.into());
        Finding {
            cause: format!("statements with {} go unserved", starved.kind.name()),
            remark: Some(starved.to_string()),
            ..self.finding(&suspect.workload, script, mismatch.into())
        }
    }

    /// For statements that are no part of a family's history.
    pub fn of_script(&self, workload: &Workload, script: Script, wrong: Wrong) -> Finding {
        Finding { history_known: true, ..self.finding(workload, script, wrong) }
    }

    /// For what no request has reported. Any of those that were `under_way` may be the cause.
    pub fn of_node(
        &self,
        workload: &Workload,
        mismatch: Mismatch,
        under_way: &[Suspect],
        node_log: Vec<String>,
    ) -> Finding {
        let mut scripts = under_way.iter().map(|own| self.script(&own.workload, &own.trail, own.side));
        let script =
            scripts.next().unwrap_or_else(|| Script::new(workload.tables[0].table.clone(), Vec::new(), None));
        Finding {
            also_under_way: scripts.collect(),
            node_log,
            ..self.finding(workload, script, mismatch.into())
        }
    }

    pub fn of_race(&self, workload: &Workload, race: Race) -> Finding {
        let script = Script {
            topology: self.run.context.clusters[0].topology,
            ..race.script(&self.clusters[0].dialect)
        };
        let symptom = Symptom::Race(race.cause());
        let finding = self.finding(workload, script, Mismatch::bare(symptom, Blame::Test).into());
        Finding { history_known: true, ..finding }.with_race(race)
    }

    /// Its script has the actions of the fault that is under way.
    pub fn of_fault(&self, workload: &Workload, symptom: Symptom) -> Finding {
        let mut script = Script::new(workload.tables[0].table.clone(), Vec::new(), None);
        if let (Some(topology), Some(episode)) =
            (self.run.context.clusters[0].topology, self.run.context.timeline().episodes().last())
        {
            let weaver = Weaver::new(topology, std::slice::from_ref(episode), 0);
            script.topology = Some(weaver.topology(None));
            script.events = weaver.actions();
        }
        self.finding(workload, script, Mismatch::bare(symptom, Blame::Test).into())
    }

    fn finding(&self, workload: &Workload, script: Script, wrong: Wrong) -> Finding {
        let context = &self.run.context;
        let run = Provenance {
            generator_version: workload.settings.profile.version,
            seed: workload.settings.seed,
            command: context.config.command.clone(),
            servers: self.servers.to_vec(),
            keyspace: context.keyspace.clone(),
            consistency: context.clusters[0].endpoint.levels.read.to_string(),
        };
        let episodes = context.timeline().episodes();
        Finding {
            history_known: context.knows_history,
            faults: episodes[episodes.len().saturating_sub(MOST_FAULTS)..].to_vec(),
            ..Finding::new(run, report::now(), script, *wrong.mismatch, wrong.healed)
        }
    }
}
