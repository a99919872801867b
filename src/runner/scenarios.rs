//! Fits a run's specification to the scenarios, which take only some of the flags.

use anyhow::{Context, Result, bail, ensure};

use super::spec::Spec;
use crate::dialect::{Dialect, Layout};
use crate::features::Features;
use crate::generate::{FaultKind, Profile};
use crate::run::{Config, Intent};
use crate::scenario::{FAULTS, Stock, side_by_side};

/// Those that are about the stream's loops, pool and keyspace, or about a second cluster.
#[rustfmt::skip]
const FOR_THE_STREAM: &[&str] = &[
    "mode", "warmup", "warmup-ops", "threads", "pin", "drop-schema", "max-mutation-retries", "max-mutation-retries-backoff",
    "rate", "stall-warning", "stall-timeout", "upgrade-to", "recovery-limit", "partition-count", "max-partition-count",
    "partition-key-distribution", "normal-dist-mean", "normal-dist-sigma", "shard", "use-server-timestamps", "keyspace",
    "replication-strategy", "oracle", "oracle-cluster", "sweep", "deleted-partitions-time-bucket", "max-deleted-heap-size",
    "flush-command", "flush-timeout", "flush-every", "ledger", "test-statement-log-file", "tracing-outdir", "tracing-outfile",
];
const MOST_NODES: u8 = 3;
/// Each has a keyspace of its own.
const MOST_SIDE_BY_SIDE: usize = 300;

impl Spec {
    pub(super) fn fit_scenarios(
        &self,
        intent: &Intent,
        config: &mut Config,
        layouts: &mut [Option<Layout>],
    ) -> Result<()> {
        if let Some(flag) = self.given.names().find(|name| FOR_THE_STREAM.contains(name)) {
            bail!("--{flag} is for the stream, and has no meaning beside --workload scenarios");
        }
        let layout = layouts[0].as_mut().context(
            "--workload scenarios works on a node's SSTables, so it needs a cluster that castor starts; give --test-cluster local",
        )?;
        ensure!(
            layout.racks == layout.nodes,
            "in a scenario each node is a replica of everything; give at most {MOST_NODES} nodes, and a schema with as many replicas"
        );
        ensure!(
            intent.settings.profile.version == Profile::LATEST.version,
            "--workload scenarios needs the latest --generator, which is {}",
            Profile::LATEST.version
        );
        ensure!(
            side_by_side(config) <= MOST_SIDE_BY_SIDE,
            "at most {MOST_SIDE_BY_SIDE} scenarios run side by side; give a lower --concurrency"
        );
        if let Some(faults) = &mut config.faults {
            let (has_local_writes, has_peers) = (faults.plan.has_local_writes, faults.plan.nodes > 1);
            let is_possible = |kind: &FaultKind| match kind {
                FaultKind::Diverge | FaultKind::Cut => has_local_writes,
                FaultKind::Repair => has_peers,
                _ => FAULTS.contains(kind),
            };
            let need = |kind| match kind {
                FaultKind::Diverge | FaultKind::Cut => "the stream, or Cassandra",
                FaultKind::Repair => "the stream, or --test-nodes 2 or more",
                _ => "the stream",
            };
            for kind in faults.plan.kinds.extract_if(.., |kind| !is_possible(kind)) {
                ensure!(
                    !faults.named.contains(&kind),
                    "scenarios cannot have --faults {kind} here; it needs {}",
                    need(kind)
                );
                faults.left_out.push((kind, need(kind).to_owned()));
            }
            // A node that is only cut off need not write its schema to disk at each change.
            layout.breakable = faults.plan.kills() || faults.plan.kinds.contains(&FaultKind::Restart);
        }
        let is_drawn = self.local.config.is_empty() && self.local.default_settings != Some(true);
        let row_cache = layout.server.choices().into_iter().find(|choice| choice.is_row_cache());
        if let Some(choice) = row_cache.filter(|choice| is_drawn && !layout.settings.contains_key(choice.key))
        {
            layout.settings.choose(choice, 0);
        }
        Ok(())
    }

    pub fn stock(
        &self,
        intent: Intent,
        config: &Config,
        layout: Layout,
        dialect: Dialect,
        lacks: Features,
    ) -> Stock {
        let schema = &self.workload.schema;
        Stock {
            intent,
            lacks,
            dialect,
            read_replicas: self
                .targets
                .test
                .levels
                .read
                .replicas_among(layout.nodes.into(), layout.datacenters) as u8,
            reads_locally: self.targets.test.levels.read.is_local(),
            layout,
            faults: config.faults.as_ref().map(|faults| faults.plan.clone()),
            is_table_open: schema.random_flags().iter().all(|(_, value)| value.is_none()),
            models: self.course.models.clone(),
            are_ratios_open: self.workload.ratios.is_none(),
        }
    }
}
