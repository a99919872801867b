//! Fits a local cluster, its replication and its faults together, and refuses what cannot work before anything starts.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use strum::VariantArray;

use super::intent::Intent;
use crate::cluster::Levels;
use crate::cql::Table;
use crate::dialect::{Datacenters, Dialect, Layout, Server, Settings};
use crate::generate::{FaultKind, FaultPlan, StorageOptions, server_settings};
use crate::history::Side;
use crate::local::{faulty_clock, faulty_disk};
use crate::report::counted;
use crate::run::config::{Config, Faults, Mode};
use crate::schema::{Replication, Schema};

const USUAL_REPLICAS: u8 = 3;
/// Tombstones must outlive a replica's absence.
const SHORTEST_GRACE: u64 = 86_400;

/// What the flags ask of the cluster under test.
pub struct Wishes {
    pub draws_settings: bool,
    /// They go on top of those that are drawn.
    pub settings: Settings,
    pub faults: Vec<FaultKind>,
    /// Every fault that the cluster can have.
    pub all_faults: bool,
    pub upgrade_to: Option<Server>,
    pub recovery_limit: Duration,
    pub plays_scenarios: bool,
}

impl Wishes {
    pub fn has_faults(&self) -> bool {
        self.all_faults || !self.faults.is_empty() || self.upgrade_to.is_some()
    }
}

/// Gives several nodes the replication that fits them, unless one was asked for. Each replica gets a rack.
/// `nodes` are those of each datacenter.
pub fn fit_layout(
    intent: &mut Intent,
    side: Side,
    server: Server,
    nodes: u8,
    datacenters: Datacenters,
) -> Result<Layout> {
    let schema = intent.asked_schema()?;
    let (flag, mut replication) = match side {
        Side::Test => (&mut intent.schema.replication, schema.replication),
        Side::Oracle => (&mut intent.schema.oracle_replication, schema.oracle_replication),
    };
    if flag.is_none() && replication == Replication::default() && (nodes > 1 || !datacenters.is_one()) {
        replication = Replication::with_factor("NetworkTopologyStrategy", nodes.min(USUAL_REPLICAS).into());
        *flag = Some(replication.clone());
    }
    let names = datacenters.names();
    if let Some(name) =
        replication.factors().filter_map(|own| own.0).find(|name| !names.iter().any(|own| own == name))
    {
        bail!(
            "the replication names the datacenter `{name}`, and a local cluster has only `{}`",
            names.join("`, `")
        );
    }
    let replicas = replication.factor_in(&names[0]);
    ensure!(
        datacenters.is_one()
            || replication.is_per_datacenter()
                && names.iter().all(|own| replication.factor_in(own) == replicas),
        "--test-datacenters needs NetworkTopologyStrategy, with as many replicas in each datacenter"
    );
    ensure!(
        replicas <= nodes.into(),
        "the replication asks for {replicas} replicas, and the {side} cluster has {}; give --{side}-nodes {replicas}",
        counted(nodes, "node")
    );
    let [nodes, racks] = [nodes, replicas as u8].map(|each| each * datacenters.count());
    Ok(Layout { nodes, racks, datacenters, ..Layout::single(server) })
}

/// Gives the cluster under test its settings, and the run its faults.
pub fn fit_faults(
    intent: &mut Intent,
    config: &mut Config,
    layout: &mut Layout,
    levels: Levels,
    wishes: &Wishes,
) -> Result<()> {
    let seed = intent.settings.seed;
    if wishes.draws_settings && intent.settings.profile.draws_server_settings {
        layout.settings = server_settings(seed, &layout.server);
    }
    let dialect = Dialect { nodes: layout.nodes.into(), ..layout.server.dialect() };
    for issue in intent.issues.in_force(&dialect, intent.settings.profile.version) {
        issue.steer_settings(&mut layout.settings);
    }
    layout.settings.extend(&wishes.settings);
    if intent.settings.profile.varies_storage {
        let is_calm = layout.nodes == 1 && !wishes.has_faults();
        let may_purge = is_calm && intent.settings.client_timestamps;
        let has_row_cache = is_calm && layout.settings.has_row_cache();
        intent.schema.storage = StorageOptions { seed: intent.schema.seed, has_row_cache, may_purge };
    }
    if !wishes.has_faults() {
        return Ok(());
    }
    let (schema, _) = intent.fitted_schema(dialect.plain_lacks())?;
    check_run(config, &schema, levels, layout)?;
    let is_simple = intent.schema.replication.as_ref().is_some_and(|asked| !asked.is_per_datacenter());
    let has_tablets = dialect.has_tablets && intent.tablets != Some(false) && !is_simple;
    let (replicas, datacenters) = (usize::from(layout.racks), layout.datacenters);
    let mut plan = FaultPlan {
        seed,
        kinds: Vec::new(),
        nodes: layout.nodes.into(),
        datacenters,
        replicas,
        write_replicas: levels.write.replicas_among(replicas, datacenters),
        read_replicas: levels.read.replicas_among(replicas, datacenters),
        has_local_writes: dialect.has_local_requests() && intent.settings.client_timestamps,
        has_incremental_repair: dialect.abilities().repairs_vnodes_incrementally || has_tablets,
    };
    let mut left_out = Vec::new();
    for &kind in FaultKind::VARIANTS.iter().filter(|kind| **kind != FaultKind::Upgrade) {
        let is_named = wishes.faults.contains(&kind);
        if !is_named && !wishes.all_faults {
            continue;
        }
        match obstacle(kind, &plan, has_tablets)
            .or_else(|| data_obstacle(kind, intent, wishes, &schema, &dialect))
        {
            Some(obstacle) if is_named => bail!("--faults {kind} needs {obstacle}"),
            Some(obstacle) => left_out.push((kind, obstacle.to_owned())),
            None => plan.kinds.push(kind),
        }
    }
    layout.breakable =
        wishes.upgrade_to.is_some() || plan.kinds.iter().any(|kind| needs_breaking(*kind, &plan));
    layout.rigging = plan.rigging();
    if plan.kills() && !layout.keeps_acknowledged_writes() {
        ensure!(
            !wishes.settings.contains_key("commitlog_sync"),
            "--faults kill, power or disk needs a commit log that is written before a write is acknowledged; `periodic` is not, so give --server-setting commitlog_sync=batch"
        );
        layout.settings = layout.settings.durable();
    }
    if let Some(target) = &wishes.upgrade_to {
        check_upgrade(&layout.server, target)?;
    }
    intent.settings.replicas_may_differ = plan.kinds.contains(&FaultKind::Diverge);
    intent.faults_purge = plan.kinds.contains(&FaultKind::Repair);
    intent.upgrade_to.clone_from(&wishes.upgrade_to);
    intent.schema.read_repair_seed =
        (dialect.abilities().has_read_repair_option && replicas > 1).then_some(seed);
    config.faults = Some(Faults {
        plan,
        named: wishes.faults.clone(),
        left_out,
        upgrade_to: wishes.upgrade_to.clone(),
        recovery_limit: wishes.recovery_limit,
    });
    Ok(())
}

/// Whether it may kill a node or cut one off.
fn needs_breaking(kind: FaultKind, plan: &FaultPlan) -> bool {
    match kind {
        FaultKind::Kill | FaultKind::Cut | FaultKind::Replace => true,
        FaultKind::Restart | FaultKind::Power | FaultKind::Disk => true,
        FaultKind::Diverge => plan.bears_an_absence(),
        _ => false,
    }
}

fn check_run(config: &Config, schema: &Schema, levels: Levels, layout: &Layout) -> Result<()> {
    ensure!(
        matches!(config.mode, Mode::Mixed | Mode::Write),
        "--faults and --upgrade-to need --mode mixed or write"
    );
    ensure!(
        levels.overlap(&schema.replication, &layout.datacenters.names()),
        "under faults, a read at {} need not see a write at {}; give levels that overlap, such as QUORUM",
        levels.read,
        levels.write
    );
    if layout.racks == 1 {
        return Ok(());
    }
    for table in &schema.tables {
        let is_short =
            table.numeric_option("gc_grace_seconds").is_some_and(|seconds| seconds < SHORTEST_GRACE);
        ensure!(
            !is_short && !table.purges_at_once(),
            "`{}` purges its tombstones within a day, so under faults deleted data may rightly come back",
            table.name
        );
    }
    Ok(())
}

/// What the cluster lacks for a fault. The plan has the kinds that come before it.
fn obstacle(kind: FaultKind, plan: &FaultPlan, has_tablets: bool) -> Option<&'static str> {
    let can_shrink = plan.nodes > plan.replicas.max(2) || plan.kinds.contains(&FaultKind::Join);
    match kind {
        FaultKind::Diverge if !plan.can_diverge() && plan.has_local_writes => {
            Some("two replicas or more, such as --test-nodes 2 gives, and reads that ask more than one")
        }
        FaultKind::Diverge if !plan.can_diverge() => {
            Some("writes that succeed with a replica away, such as --test-nodes 3 gives")
        }
        FaultKind::Join | FaultKind::Leave | FaultKind::Replace if !plan.datacenters.is_one() => {
            Some("one datacenter")
        }
        FaultKind::Cut | FaultKind::Join if plan.nodes < 2 => Some("--test-nodes 2 or more"),
        FaultKind::Leave if !can_shrink => {
            Some("more nodes than replicas, and three or more; or the fault `join` too")
        }
        FaultKind::Replace if plan.replicas < 3 || !plan.bears_an_absence() => {
            Some("three replicas or more, and writes that succeed with one of them away")
        }
        FaultKind::Tablets if !has_tablets => Some("ScyllaDB, and a keyspace with tablets"),
        FaultKind::Disk if plan.replicas < 2 => Some("two replicas or more, such as --test-nodes 2 gives"),
        FaultKind::Power | FaultKind::Disk => faulty_disk::obstacle(),
        FaultKind::Clock => faulty_clock::obstacle(),
        _ => None,
    }
}

/// What the stream's tables lack for a fault. Each scenario sees to its own table.
fn data_obstacle(
    kind: FaultKind,
    intent: &Intent,
    wishes: &Wishes,
    schema: &Schema,
    dialect: &Dialect,
) -> Option<&'static str> {
    let is_dated_by_nodes = |table: &Table| table.has_counters() || dialect.change_log(table).is_some();
    match kind {
        FaultKind::Clock if !intent.settings.client_timestamps => Some("timestamps from the client"),
        _ if wishes.plays_scenarios => None,
        FaultKind::Clock if schema.tables.iter().any(is_dated_by_nodes) => Some(
            "tables with no counter and no CDC, since those go by the nodes' clocks; give --without counters,cdc",
        ),
        FaultKind::Restore if !schema.tables.iter().any(|table| dialect.can_restore(table)) => {
            Some("a table that keeps its tombstones, and has no view, nor on ScyllaDB an index")
        }
        _ => None,
    }
}

fn check_upgrade(server: &Server, target: &Server) -> Result<()> {
    let (Some(start), Some(end)) = (server.version(), target.version()) else {
        bail!("--upgrade-to needs Cassandra: castor cannot upgrade ScyllaDB")
    };
    // A build's version says little of where in its series it stands.
    let is_other_build = server.build() != target.build() && end.series() == start.series();
    ensure!(
        end > start || is_other_build,
        "--upgrade-to {end} is not newer than {start}; start from an older one, as with --test-cluster local:4.1.10"
    );
    Ok(())
}
