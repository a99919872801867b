//! `castor` with no command: check the input, connect, fit the workload to the servers, run, report.

use std::cell::Cell;
use std::sync::Arc;

use anyhow::Result;

use super::clusters::{self, Clusters};
use super::command_line::CommandLine;
use super::common::{block_on, despite, input};
use super::gemini;
use super::run_flags::RunFlags;
use crate::generate::Profile;
use crate::hunt::Ran;
use crate::local::{Fleet, Transcript};
use crate::replay::Bench;
use crate::report::{FindingStore, Outcome, RunIdentity, console, ledger, say};
use crate::run::{self, Intent, Job, Mode, Observer, Stop};

/// What a hunt lends to each of its runs.
pub struct Loan<'a> {
    pub fleet: &'a mut Fleet,
    pub stop: &'a Stop,
    pub observer: Option<Arc<dyn Observer>>,
}

pub fn run(flags: &RunFlags, command: &CommandLine, loan: Option<Loan>) -> Result<Ran> {
    let (work, output) = (&flags.workload, &flags.output);
    let mut named = input(flags.requests.both(&flags.test, &flags.oracle_cluster))?;
    let mut config = input(flags.config(&named, command.words()))?;
    let mut intent = input(work.intent(input(work.source.read())?, work.source.profile()))?;
    input(flags.local.fit(&mut named, &mut intent, &mut config))?;
    // A trial with every feature, so that bad input is known before any cluster is touched.
    let asked = input(intent.asked_schema())?;
    input(intent.workload(&asked, Default::default(), Default::default()))?;
    let store = input(FindingStore::new(&output.findings))?;
    let ledger = input(output.ledger.as_deref().map(ledger::Writer::create).transpose())?;
    let (mut outputs, monitor) = input(output.open(work.source.schema.as_deref()))?;
    let (mode, oracle) = (config.mode, config.oracle.in_words());
    if mode != Mode::Read {
        greet(work.seed, intent.settings.profile);
    }
    gemini::log_idle_flags(command);
    work.source.log_idle_flags(command);
    work.features.unmet(&work.source, &asked).iter().for_each(|remark| log::warn!("{remark}"));
    monitor
        .metrics
        .iter()
        .for_each(|metrics| log::info!("metrics are at http://{}/metrics", metrics.address));
    let (stop, fleet) = match loan {
        Some(loan) => {
            config.observer = loan.observer;
            (loan.stop.clone(), Some(loan.fleet))
        }
        None => (Stop::on_signals()?, None),
    };
    block_on(async {
        let clusters = clusters::open_in(fleet.unwrap_or(&mut Fleet::default()), named, &stop).await?;
        if mode == Mode::Read {
            let profile = stop
                .unless_asked(run::generator_of(&clusters.all[0], &asked.keyspace, work.source.generator))
                .await?;
            intent = Intent { schema: intent.schema, ..input(work.intent(None, profile))? };
            greet(work.seed, profile);
        }
        console::display("setting up", None, String::new());
        let prepared = stop.unless_asked(run::prepare(&intent, &config, &clusters.all)).await?;
        let job = Job {
            config,
            prepared: &prepared,
            clusters: &clusters.all,
            nodes: &clusters.nodes,
            flush_command: flags.checking.flush.command(&stop),
            store,
            monitor,
            ledger,
            stop: stop.clone(),
        };
        let transcripts: Vec<_> = clusters.nodes.iter().flatten().map(|local| local.transcript()).collect();
        let outcome = run::run(job).await?;
        let node_error =
            transcripts.into_iter().filter(|_| !outcome.groups.is_empty()).find_map(Transcript::first_error);
        let identity = RunIdentity {
            seed: work.seed,
            generator: intent.settings.profile.version,
            schema_seed: work.source.seed(work.seed),
            schema: &prepared.schema,
            ratios: &intent.settings.ratios,
            servers: &prepared.servers,
            oracle,
            repeat: repeat_command(flags, command, intent.settings.profile, mode, &outcome),
        };
        let written = outputs.save(&identity, &outcome);
        shrink_groups(flags, &clusters, &outcome, &stop).await;
        despite(written.and(outputs.conclude(&identity, &outcome)), outcome.conclusion().status())?;
        let (servers, features) = (prepared.servers.clone(), prepared.workload.settings.features);
        Ok(Ran { outcome, servers, features, node_error })
    })
}

fn greet(seed: u64, profile: &Profile) {
    say(format_args!(
        "seed {seed} (castor {}, generator version {})",
        env!("CARGO_PKG_VERSION"),
        profile.version
    ));
}

fn repeat_command(
    flags: &RunFlags,
    command: &CommandLine,
    profile: &Profile,
    mode: Mode,
    outcome: &Outcome,
) -> String {
    let work = &flags.workload;
    let mut set = vec![("seed", work.seed.to_string()), ("generator", profile.version.to_string())];
    set.extend(work.source.schema_seed.map(|seed| ("schema-seed", seed.to_string())));
    if mode == Mode::Read {
        return command.with(&[], &set).to_shell();
    }
    set.push(("ops", outcome.operations.to_string()));
    set.extend(
        (outcome.warmup_operations > 0).then(|| ("warmup-ops", outcome.warmup_operations.to_string())),
    );
    command.with(&["duration", "warmup"], &set).to_shell()
}

async fn shrink_groups(flags: &RunFlags, clusters: &Clusters, outcome: &Outcome, stop: &Stop) {
    let Some(limit) = flags.output.shrink.filter(|limit| !limit.is_zero()) else { return };
    // Faults leave a cluster in another shape, and perhaps with nodes away.
    let is_spoiled = [!outcome.faults.is_empty(), false].map(Cell::new);
    for group in outcome.groups.iter().take_while(|_| !stop.is_asked()) {
        say(format_args!("\nShrinking {} ({})", group.first.display(), group.cause));
        let bench = Bench {
            clusters: &clusters.all,
            nodes: &clusters.nodes,
            flush_command: &flags.checking.flush.command(stop),
            stabilization: flags.stabilization.get(),
            stop,
            is_spoiled: &is_spoiled,
        };
        if let Err(error) = bench.shrink(&group.first, limit).await {
            log::warn!("cannot shrink it: {error:#}");
        }
    }
}
