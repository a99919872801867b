//! Performs runs, and lends their clusters to replays. Local nodes serve one use after another.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::clusters::{self, Clusters};
use super::ended::{Ended, Finished, Particulars};
use super::spec::{Plan, Spec};
use super::targets::{Target, Targets, flush_command};
use super::trials::{self, Site, Verdicts};
use crate::check::{Provenance, Server};
use crate::cluster::Cluster;
use crate::dialect::{self, Dialect, Layout};
use crate::execute::Stop;
use crate::generate::{Profile, Settings};
use crate::issues::{KnownIssue, TrialCache};
use crate::local::{BuildChange, Fleet, Transcript};
use crate::replay::Bench;
use crate::report::{ChangeReport, FindingStore, Monitor, Outcome, console, ledger, say};
use crate::run::{self, Config, Intent, Job, Mode, NeedsFlag, Oracle};
use crate::scenario;
use crate::schema::Schema;

/// The local nodes end with it.
pub struct Runner {
    fleet: Fleet,
    pub stop: Stop,
    /// How the build under test differs from the baseline, once that has been asked.
    pub change: Option<Rc<BuildChange>>,
}

/// What either workload has done, and with what.
struct Performed {
    outcome: Outcome,
    schema: Schema,
    servers: Vec<Server>,
    settings: Arc<Settings>,
}

impl Runner {
    /// From now on, a first signal asks for a soft stop.
    pub fn new() -> Result<Self> {
        Ok(Runner { fleet: Fleet::default(), stop: Stop::on_signals()?, change: None })
    }

    /// From now on, this server's nodes count the runs of the lines that the baseline lacks.
    pub fn watch_change(&mut self, server: &dialect::Server, baseline: &dialect::Server) {
        console::display("comparing the builds", None, String::new());
        match BuildChange::between(baseline, server, &|| self.stop.is_asked()) {
            Ok(change) => self.change = change.map(Rc::new),
            Err(error) => log::warn!("cannot tell which lines differ from the baseline's: {error:#}"),
        }
        console::end_display();
        if let Some(change) = &self.change {
            log::info!("{}", ChangeReport::new(&change.lines, &BTreeSet::new()).size());
        }
    }

    fn with_probes(&self, targets: &Targets) -> Targets {
        let mut targets = targets.clone();
        let change = self
            .change
            .as_ref()
            .filter(|own| !own.lines.is_empty() && targets.test.server() == Some(&own.server));
        targets.test.given.probes = change.map(|own| own.probes.clone());
        targets
    }

    pub fn run(&mut self, spec: &Spec) -> Result<Finished> {
        self.perform(spec)?.conclude(spec)
    }

    pub(super) fn perform(&mut self, spec: &Spec) -> Result<Ended> {
        let (work, stop) = (&spec.workload, &self.stop.clone());
        let Plan { mut intent, mut config, layouts } = input(spec.plan())?;
        config.ledger = spec.output.ledger.as_deref().map(std::path::absolute).transpose()?;
        // A trial with every feature, so that bad input is known before any cluster is touched.
        let asked = input(intent.asked_schema())?;
        input(intent.workload(&asked, Default::default(), Default::default()))?;
        let store = input(FindingStore::new(spec.output.findings()))?;
        let ledger = input(spec.output.ledger.as_deref().map(ledger::Writer::create).transpose())?;
        let (outputs, monitor) = input(spec.output.open(work.schema.path.as_deref()))?;
        if config.mode != Mode::Read {
            greet(work.seed, intent.settings.profile);
            for (kind, need) in config.faults.iter().flat_map(|faults| &faults.left_out) {
                log::info!("the fault {kind} is left out: it needs {need}");
            }
        }
        spec.log_remarks(&asked);
        if let Some(metrics) = &monitor.metrics {
            log::info!("metrics are at http://{}/metrics", metrics.address);
        }
        if let Some((server, baseline)) = spec.targets.test.server().zip(spec.baseline.as_ref()) {
            self.watch_change(server, baseline);
        }
        block_on(async {
            let mut targets = self.with_probes(&spec.targets);
            let probes = targets.test.given.probes.clone();
            targets.test.given.has_little_data = spec.course.plays_scenarios();
            let targets = Vec::from_iter(targets.iter());
            let mut clusters =
                clusters::open(&mut self.fleet, &targets, &layouts, config.faults.is_some(), stop).await?;
            if config.mode == Mode::Read {
                let recorded = run::generator_of(&clusters.all[0], &asked.keyspace, work.schema.generator);
                let profile = stop.unless_asked(recorded).await?;
                intent = Intent { schema: intent.schema, ..input(work.intent(None, profile))? };
                greet(work.seed, profile);
            }
            if config.mode != Mode::Read && !spec.course.writes_over_data() {
                for (target, cluster) in
                    targets.iter().zip(&clusters.all).filter(|(target, _)| !target.is_local())
                {
                    input(target.check_levels(&asked, &cluster.datacenters))?;
                }
            }
            input(intent.check_skew(clusters.skew))?;
            let mut has_asked = false;
            for (target, cluster) in targets.iter().zip(&mut clusters.all) {
                has_asked |=
                    trials::ask(target, cluster, (&intent.issues, intent.settings.profile.version), stop)
                        .await?;
            }
            console::display("setting up", None, String::new());
            let logs: Vec<_> = clusters.nodes.iter().flatten().map(|local| local.transcript()).collect();
            let oracle = config.oracle.in_words();
            let earlier = probes.as_ref().map(|own| own.counts());
            let Performed { mut outcome, schema, servers, settings } = if spec.course.plays_scenarios() {
                // Their keyspaces stay, since a start is quicker than their drops.
                self.fleet.is_spoiled[0].set(true);
                play_scenarios(spec, &intent, &config, &clusters, (store, monitor), stop).await?
            } else {
                let prepared = stop.unless_asked(run::prepare(&intent, &config, &clusters.all)).await?;
                let job = Job {
                    config,
                    prepared: &prepared,
                    clusters: &clusters.all,
                    nodes: &clusters.nodes,
                    flush_command: spec.targets.flush(stop),
                    store,
                    monitor,
                    ledger,
                    stop: stop.clone(),
                };
                Performed {
                    outcome: run::run(job).await?,
                    schema: prepared.schema.clone(),
                    servers: prepared.servers.clone(),
                    settings: prepared.workload.settings.clone(),
                }
            };
            let node_error =
                logs.into_iter().filter(|_| !outcome.groups.is_empty()).find_map(Transcript::first_error);
            let in_force = settings.issues.names(&intent.issues.register);
            let mended = clusters.all.iter().flat_map(|cluster| &cluster.dialect.mended);
            let mended: Vec<_> = mended.copied().filter(|name| !in_force.contains(name)).collect();
            let lines_run =
                probes.zip(earlier).map(|(own, earlier)| own.run_since(&earlier)).unwrap_or_default();
            let change = self.change.as_ref().filter(|_| spec.baseline.is_some());
            outcome.change = change.map(|own| ChangeReport::new(&own.lines, &lines_run));
            let repeat = spec.repeat_command(intent.settings.profile, &outcome, has_asked.then_some(&mended));
            let particulars = Particulars { intent, schema, servers, oracle, repeat, in_force, mended };
            let mut ended = Ended { outcome, particulars, outputs, node_error, lines_run };
            // Shrinking and the baseline take minutes, and a caller may not wait for them.
            if !ended.outcome.groups.is_empty() {
                ended.save_early(spec);
            }
            shrink_groups(spec, &clusters, &ended.outcome, stop).await;
            Ok(ended)
        })
    }

    /// Lends the clusters. A local one gets its layout from `layouts`, or else is one plain node.
    pub fn bench<T>(
        &mut self,
        targets: &Targets,
        layouts: [Option<Layout>; 2],
        work: impl AsyncFnOnce(Bench) -> Result<T>,
    ) -> Result<T> {
        input(targets.check())?;
        let targets = &self.with_probes(targets);
        let all = Vec::from_iter(targets.iter());
        let layouts: Vec<_> = all.iter().zip(layouts).map(|(target, wanted)| target.layout(wanted)).collect();
        block_on(async {
            let clusters = clusters::open(&mut self.fleet, &all, &layouts, false, &self.stop).await?;
            let bench = Bench {
                clusters: &clusters.all,
                nodes: &clusters.nodes,
                flush_command: &targets.flush(&self.stop),
                stabilization: targets.stabilization(),
                stop: &self.stop,
                is_spoiled: &self.fleet.is_spoiled,
            };
            work(bench).await
        })
    }

    /// Runs the scripts of those issues that are of this server, whatever is known of it, and keeps the answers.
    pub fn check_issues(
        &mut self,
        target: &Target,
        flush: Option<(String, Duration)>,
        issues: &[&'static KnownIssue],
    ) -> Result<(Dialect, Verdicts)> {
        input(target.check())?;
        let stop = &self.stop;
        block_on(async {
            let clusters =
                clusters::open(&mut self.fleet, &[target], &[target.layout(None)], false, stop).await?;
            let dialect = clusters.all[0].dialect.clone();
            let is_in_span =
                |issue: &KnownIssue| dialect.version().is_none_or(|version| issue.releases.spans(&version));
            let issues: Vec<_> = issues
                .iter()
                .copied()
                .filter(|own| own.product == Some(dialect.product) && is_in_span(own))
                .collect();
            let site = match target.server() {
                Some(server) => Site::Local(target, server, &mut self.fleet),
                None => Site::Foreign(
                    &clusters.all[0],
                    flush.map(|(text, limit)| flush_command(text, limit, stop)),
                ),
            };
            let verdicts = trials::try_all(site, &issues, stop).await?;
            TrialCache::open(&dialect, target.hosts().as_deref()).add(&verdicts);
            Ok((dialect, verdicts))
        })
    }

    /// Lends one cluster.
    pub fn connect<T>(
        &mut self,
        target: &Target,
        work: impl AsyncFnOnce(&Cluster, &Stop) -> Result<T>,
    ) -> Result<T> {
        input(target.check())?;
        block_on(async {
            let layouts = [target.layout(None)];
            let clusters = clusters::open(&mut self.fleet, &[target], &layouts, false, &self.stop).await?;
            work(&clusters.all[0], &self.stop).await
        })
    }
}

async fn play_scenarios(
    spec: &Spec,
    intent: &Intent,
    config: &Config,
    clusters: &Clusters,
    (store, monitor): (FindingStore, Monitor),
    stop: &Stop,
) -> Result<Performed> {
    let (cluster, local) =
        (&clusters.all[0], clusters.nodes[0].as_ref().expect("the plan has a local cluster"));
    let (lacks, excuses) = stop.unless_asked(run::lacks(intent, config, cluster)).await?;
    let stock = spec.stock(intent.clone(), config, local.layout(), cluster.dialect.clone(), lacks);
    // Each scenario has a table of its own, and only those that purge avoid what needs that.
    let (mut schema, _) = intent.fitted_schema(lacks)?;
    let issues =
        Intent { faults_purge: true, ..intent.clone() }.issues(&schema, &[&cluster.dialect], Oracle::Model);
    let settings = intent.workload(&schema, lacks, issues)?.settings;
    schema.tables.clear();
    let tablets = cluster.dialect.has_tablets.then(|| intent.tablets.unwrap_or(true));
    let servers = vec![Server::new(cluster.side(), &cluster.dialect, tablets, Some(local.layout()))];
    let run = Provenance {
        generator_version: settings.profile.version,
        seed: settings.seed,
        command: config.command.clone(),
        servers: servers.clone(),
        keyspace: schema.keyspace.clone(),
        consistency: spec.targets.test.levels.read.to_string(),
    };
    let workarounds = &settings.issues.writes;
    let job = scenario::Job {
        stock: &stock,
        config,
        run,
        cluster,
        local,
        workarounds,
        excuses,
        store,
        monitor,
        stop,
    };
    Ok(Performed { outcome: scenario::play(job).await?, schema, servers, settings })
}

fn greet(seed: u64, profile: &Profile) {
    say(format_args!(
        "seed {seed} (castor {}, generator version {})",
        env!("CARGO_PKG_VERSION"),
        profile.version
    ));
}

async fn shrink_groups(spec: &Spec, clusters: &Clusters, outcome: &Outcome, stop: &Stop) {
    let Some(limit) = spec.output.shrink_limit.filter(|limit| !limit.is_zero()) else { return };
    // Faults leave a cluster in another shape, and perhaps with nodes away.
    let is_spoiled = [!outcome.faults.is_empty(), false].map(Cell::new);
    for group in &outcome.groups {
        if stop.is_asked() {
            return;
        }
        say(format_args!("\nShrinking {} ({})", group.first.display(), group.cause));
        let bench = Bench {
            clusters: &clusters.all,
            nodes: &clusters.nodes,
            flush_command: &spec.targets.flush(stop),
            stabilization: spec.targets.stabilization(),
            stop,
            is_spoiled: &is_spoiled,
        };
        if let Err(error) = bench.shrink(&group.first, limit).await {
            log::warn!("cannot shrink it: {error:#}");
        }
    }
}

/// Marks an error as the user's to mend, before any cluster is touched.
pub fn input<T>(result: Result<T>) -> Result<T> {
    result.map_err(|error| NeedsFlag(format!("{error:#}")).into())
}

pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    tokio::task::LocalSet::new().block_on(&runtime, work)
}
