//! Follows what others do to the schema of a cluster that castor did not start.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::foreign_ttl::ForeignTtl;
use crate::check::{ForeignChange, Statement};
use crate::cluster::{Cluster, Tables};
use crate::cql::Table;
use crate::cql::forbidden::Kind;
use crate::generate::Workload;
use crate::history::Side;
use crate::run::config::Mode;
use crate::run::setup::replaced;
use crate::run::state::{Evidence, LogOptions, Run, Trail};
use crate::run::worker::Subject;

const EVERY: Duration = Duration::from_secs(2);
const GLANCE: Duration = Duration::from_millis(500);
/// For a look on which a verdict depends.
const PATIENCE: Duration = Duration::from_secs(2);
const TRIES: usize = 3;
const BETWEEN_TRIES: Duration = Duration::from_millis(300);

pub struct SchemaWatch<'a> {
    run: &'a Run,
    clusters: &'a [Cluster],
    last_look: Option<Instant>,
    /// Each table's id when it was first seen.
    ids: BTreeMap<(Side, String), Vec<u8>>,
    /// For each cluster, what its nodes had at the last look.
    latest: Vec<Vec<Tables>>,
    /// The latest epoch in which the tables were seen with all their columns and indexes.
    complete_in: Option<u16>,
    ttl: ForeignTtl,
    /// Once it is, no answer says anything about the cluster, and nothing more may be written.
    pub is_keyspace_replaced: bool,
}

impl<'a> SchemaWatch<'a> {
    pub fn new(run: &'a Run, clusters: &'a [Cluster]) -> Self {
        SchemaWatch {
            run,
            clusters,
            last_look: None,
            ids: BTreeMap::new(),
            latest: Vec::new(),
            complete_in: None,
            ttl: ForeignTtl::default(),
            is_keyspace_replaced: false,
        }
    }

    /// Looks if that is due. With `is_urgent`, it looks anyway, and tries harder.
    pub async fn tend(&mut self, workload: &Workload, is_urgent: bool) {
        let Run { context, operations, .. } = self.run;
        self.heed_fences();
        let is_urgent = is_urgent || self.last_look.is_none();
        let is_due = self.last_look.is_none_or(|time| time.elapsed() >= EVERY);
        if context.is_all_local || self.is_keyspace_replaced || !is_due && !is_urgent {
            return;
        }
        let before = operations.next();
        let mut is_whole = false;
        for attempt in 0..if is_urgent { TRIES } else { 1 } {
            if attempt > 0 {
                tokio::time::sleep(BETWEEN_TRIES).await;
            }
            is_whole = self.look(workload, if is_urgent { PATIENCE } else { GLANCE }).await;
            if is_whole || self.is_keyspace_replaced {
                break;
            }
        }
        if self.is_keyspace_replaced {
            return;
        }
        self.take_alterations(workload);
        if is_whole {
            self.run.foreign.forget_old(Instant::now());
            if workload.tables.iter().all(|work| self.missing_part(&work.table).is_none()) {
                self.complete_in = Some(workload.epoch);
            }
        }
        if context.config.mode != Mode::Read {
            let clear_at = (is_whole && is_due).then_some(before);
            self.ttl.take(self.run, workload, self.latest.iter().flatten(), clear_at).await;
        }
        if is_due {
            self.last_look = Some(Instant::now());
        }
    }

    /// Ends the run if a heartbeat has found the keyspace gone.
    pub fn heed_fences(&mut self) {
        if let Some(reason) =
            self.clusters.iter().find_map(|cluster| cluster.session.endpoint.fence.closed_for())
        {
            self.is_keyspace_replaced = true;
            self.run.brake.fail(reason);
        }
    }

    /// Says whether each cluster has answered, with nodes that agree on which tables there are.
    async fn look(&mut self, workload: &Workload, limit: Duration) -> bool {
        self.latest.clear();
        let mut is_whole = true;
        for cluster in self.clusters {
            let mut nodes = Vec::new();
            if !cluster.session.endpoint.is_local() {
                nodes = cluster.session.describe(&self.run.context.keyspace, limit).await;
                is_whole &= !nodes.is_empty() && self.check_ids(workload, cluster, &nodes);
            }
            self.latest.push(nodes);
        }
        is_whole
    }

    /// Says whether the nodes agree. One that was away may lack a table for a time.
    fn check_ids(&mut self, workload: &Workload, cluster: &Cluster, nodes: &[Tables]) -> bool {
        let (side, mut agree) = (cluster.side(), true);
        for name in workload.tables.iter().map(|work| &work.table.name) {
            let key = (side, name.clone());
            let Some(id) = self.ids.get(&key) else {
                self.ids.extend(
                    nodes.iter().find_map(|tables| Some((key.clone(), tables.get(name)?.id.clone()))),
                );
                continue;
            };
            let with_it =
                nodes.iter().filter(|tables| tables.get(name).is_some_and(|own| own.id == *id)).count();
            agree &= with_it == nodes.len();
            if with_it == 0 {
                let reason = replaced(&self.run.context.keyspace, name, side);
                cluster.session.endpoint.fence.close(reason);
                self.heed_fences();
            }
        }
        agree
    }

    fn take_alterations(&self, workload: &Workload) {
        let (foreign, now) = (&self.run.foreign, Instant::now());
        for (cluster, nodes) in self.clusters.iter().zip(&self.latest) {
            for (number, work) in workload.tables.iter().enumerate() {
                for described in nodes.iter().filter_map(|tables| tables.get(&work.table.name)) {
                    let alterations = cluster.dialect.alterations(&work.table, described);
                    if cluster.side() == Side::Test {
                        foreign.note_log_options(number, alterations.options.get("cdc"), now);
                    }
                    if foreign.note(number, alterations.clone(), now) {
                        let (name, side) = (&work.table.name, cluster.side());
                        log::info!("somebody has given `{name}` on the {side} cluster {alterations}");
                    }
                }
            }
        }
    }

    /// Whether the evidence is of somebody else's doing. Call it after an urgent look.
    pub fn explains(&self, evidence: &Evidence) -> bool {
        self.is_keyspace_replaced
            || self.ttl.explains(evidence)
            || self.has_lost_a_part(evidence)
            || self.is_of_an_alteration(evidence)
    }

    /// A column or an index that every node of some cluster lacks.
    fn missing_part(&self, table: &Table) -> Option<String> {
        self.latest.iter().find_map(|nodes| {
            let each = nodes.iter().map(|tables| tables.get(&table.name)?.missing_part(table));
            each.collect::<Option<Vec<_>>>()?.pop()
        })
    }

    /// The work cannot go on without one of its own columns or indexes. One that was never there is a finding.
    fn has_lost_a_part(&self, evidence: &Evidence) -> bool {
        let table = &evidence.workload.tables[evidence.trail.table()].table;
        if self.complete_in != Some(evidence.workload.epoch) {
            return false;
        }
        let Some(part) = self.missing_part(table) else { return false };
        let symptom = &evidence.wrong.mismatch.symptom;
        self.run.brake.fail(format!("somebody has dropped {part} of `{}`: {symptom}", table.name));
        true
    }

    fn is_of_an_alteration(&self, evidence: &Evidence) -> bool {
        let Run { foreign, tallies, .. } = self.run;
        let (number, versions) = (evidence.trail.table(), foreign.of(evidence.trail.table()));
        let statement = match &evidence.trail {
            Trail::Read { dues, query, .. } => {
                let subject = Subject::new(self.run, &evidence.workload, number, dues.iter().copied());
                Statement::Read { is_barred: subject.foreign_bar(query).is_some() }
            }
            Trail::Write { .. } => Statement::Write,
            Trail::Forbidden { forbidden, query: None, .. } if forbidden.rule.kind() == Kind::Read => {
                Statement::ForbiddenRead
            }
            Trail::Forbidden { .. } | Trail::Uncertain { .. } => return false,
        };
        let change = ForeignChange {
            has_index: versions.iter().any(|version| !version.indexes.is_empty()),
            has_change_log: versions.iter().any(|version| version.options.contains_key("cdc"))
                && !evidence.workload.tables[number].table.options.contains_key("cdc"),
            is_log_changing: foreign.log_options(number, Instant::now()) == LogOptions::Changing,
        };
        change.excuses(statement, &evidence.wrong.mismatch.symptom, &mut tallies.lead.lock().account.excuses)
    }
}
