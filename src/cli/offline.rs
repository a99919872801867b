//! `castor plan` and `castor schema`, which change no cluster and need none.

use std::collections::HashMap;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};

use super::clusters::LiveFlags;
use super::parse;
use super::workload::{FeatureFlags, SchemaSource, WorkloadFlags};
use crate::check::Status;
use crate::cql::{Name, Renderer, Timestamps};
use crate::dialect::{self, Dialect};
use crate::dice::Dice;
use crate::features::Feature;
use crate::generate::{Place, Progress, Workload, change_operation};
use crate::local::DEFAULT_VERSION;
use crate::report::console;
use crate::run::Mode;
use crate::runner::{FeatureSpec, Runner, SchemaSpec, Target, input};
use crate::schema::{Schema, ddl, yaml};

#[derive(Clone, Copy, ValueEnum)]
enum Server {
    /// Cassandra 5.0
    Cassandra,
    #[value(name = "cassandra-6")]
    Cassandra6,
    Scylla,
}

impl Server {
    fn dialect(self) -> Dialect {
        match self {
            Server::Cassandra => dialect::Server::Cassandra(DEFAULT_VERSION.to_owned()).dialect(),
            Server::Cassandra6 => dialect::Server::Cassandra("6.0.0".to_owned()).dialect(),
            Server::Scylla => dialect::Server::Scylla.dialect(),
        }
    }
}

#[derive(Args)]
pub struct PlanFlags {
    /// The mutation operations to print
    #[arg(long, value_name = "N", default_value_t = 100)]
    ops: u64,
    /// Whether to print the writes, a read after each operation, or both
    #[arg(short, long, default_value = "mixed", value_parser = parse::one_of::<Mode>())]
    mode: Mode,
    /// The server whose features and known issues apply
    #[arg(long, value_name = "SERVER", default_value = "cassandra")]
    dialect: Server,
    #[command(flatten)]
    workload: WorkloadFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Cql,
    Yaml,
}

#[derive(Args)]
pub struct SchemaFlags {
    /// The same as --schema
    #[arg(conflicts_with = "schema")]
    file: Option<PathBuf>,
    #[arg(long, default_value = "cql")]
    format: Format,
    /// The server whose features and DDL apply [default: that of --test-cluster, or else cassandra]
    #[arg(long, value_name = "SERVER")]
    dialect: Option<Server>,
    #[command(flatten)]
    source: SchemaSource,
    #[command(flatten)]
    features: FeatureFlags,
    #[command(flatten)]
    live: LiveFlags,
}

/// A reader that has seen enough is no error.
fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Status> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(anyhow::Error::new(error).context("cannot write the output"))
        }
        _ => Ok(Status::Clean),
    }
}

fn print_schema(
    out: &mut dyn Write,
    schema: &Schema,
    dialect: &Dialect,
    tablets: Option<bool>,
) -> io::Result<()> {
    let (replication, tablets) = dialect.keyspace(&schema.replication, tablets);
    writeln!(out, "{};", ddl::create_keyspace(&schema.keyspace, &replication, tablets))?;
    let tables: Vec<_> = schema.tables.iter().map(|table| dialect.table(table)).collect();
    ddl::create_all(&schema.keyspace, &tables).iter().try_for_each(|statement| writeln!(out, "{statement};"))
}

fn checked(dialect: Dialect, source: &SchemaSpec) -> Result<Dialect> {
    anyhow::ensure!(dialect.has_tablets || source.tablets != Some(true), "--tablets needs --dialect scylla");
    Ok(dialect)
}

/// These are printed as comments, since a log line would spoil the output.
fn notes(
    source: &SchemaSpec,
    features: &FeatureSpec,
    schema: &Schema,
    dialect: Option<&Dialect>,
) -> Vec<String> {
    let mut notes = schema.origin.notes.clone();
    notes.extend(source.keyspace_note(schema));
    if let Some(dialect) = dialect
        && (source.has_own_options() || schema.origin.is_cql)
    {
        notes.extend(
            dialect.left_out_options(&schema.tables).iter().map(|remark| format!("left out {remark}")),
        );
    }
    notes.extend(features.unmet(source, schema));
    notes
}

pub fn schema(flags: &SchemaFlags) -> Result<Status> {
    let mut source = flags.source.spec();
    source.path = flags.file.clone().or(source.path);
    let (file, server) = match input(flags.live.target())? {
        Some(target) => {
            let keyspace = input(
                source.keyspace.take().context("--test-cluster needs --keyspace, the keyspace to read"),
            )?;
            input(source.check_not_random())?;
            let (schema, dialect) = console::aside(|| read_keyspace(&target, &keyspace))?;
            (Some(schema), dialect)
        }
        None => (input(source.path.as_deref().map(Schema::load).transpose())?, Server::Cassandra.dialect()),
    };
    input(show_schema(flags, &source, file, flags.dialect.map_or(server, Server::dialect)))
}

fn read_keyspace(target: &Target, keyspace: &str) -> Result<(Schema, Dialect)> {
    let (cql, dialect) = Runner::new()?.connect(target, async |cluster, _| {
        let cql = cluster.session.keyspace_definition(keyspace).await;
        Ok((
            cql.with_context(|| format!("cannot describe the keyspace `{keyspace}`"))?,
            cluster.dialect.clone(),
        ))
    })?;
    let mut schema = Schema::described(&cql).with_context(|| format!("the description of `{keyspace}`"))?;
    schema
        .origin
        .notes
        .insert(0, format!("read from {dialect}; lines are those of DESCRIBE KEYSPACE {}", Name(keyspace)));
    Ok((schema, dialect))
}

fn show_schema(
    flags: &SchemaFlags,
    source: &SchemaSpec,
    file: Option<Schema>,
    dialect: Dialect,
) -> Result<Status> {
    let (asked, is_random) = (flags.features.spec(), file.is_none());
    let seed = source.seed.map_or_else(|| parse::seed("random"), Ok)?;
    let (profile, dialect) = (source.profile(), checked(dialect, source)?);
    let origin = is_random.then(|| format!("schema seed {seed} (generator version {})", profile.version));
    let features = asked
        .asked_of(source, profile)
        .iter()
        .filter(|&feature| !dialect.plain_lacks().has(feature))
        .collect();
    let schema = source.choice(file, seed, asked.required(profile)?)?.schema(profile, features)?;
    // YAML keeps the options as they were given.
    let target = matches!(flags.format, Format::Cql).then_some(&dialect);
    let remarks: Vec<_> = origin.into_iter().chain(notes(source, &asked, &schema, target)).collect();
    let yaml = yaml::write(&schema)?;
    print(|out| match flags.format {
        Format::Cql => remarks
            .iter()
            .try_for_each(|remark| writeln!(out, "-- {remark}"))
            .and_then(|()| print_schema(out, &schema, &dialect, source.tablets)),
        Format::Yaml => remarks
            .iter()
            .try_for_each(|remark| writeln!(out, "# {remark}"))
            .and_then(|()| write!(out, "{yaml}")),
    })
}

pub fn plan(flags: &PlanFlags) -> Result<Status> {
    let work = flags.workload.spec()?;
    let profile = work.schema.profile();
    let (file, dialect) = (
        work.schema.path.as_deref().map(Schema::load).transpose()?,
        checked(flags.dialect.dialect(), &work.schema)?,
    );
    let (schema, workload) = work.intent(file, profile)?.offline(&dialect)?;
    print(|out| {
        writeln!(out, "-- seed {} (generator version {})", work.seed, profile.version)?;
        notes(&work.schema, &work.features, &schema, Some(&dialect))
            .iter()
            .try_for_each(|note| writeln!(out, "-- {note}"))?;
        print_schema(out, &schema, &dialect, work.schema.tablets)?;
        let mut planner = Planner {
            keyspace: &schema.keyspace,
            dialect: &dialect,
            workload,
            slots: HashMap::new(),
            mode: flags.mode,
            out,
        };
        (0..flags.ops).try_for_each(|operation| planner.print_operation(operation))
    })
}

struct Planner<'a> {
    keyspace: &'a str,
    dialect: &'a Dialect,
    workload: Workload,
    slots: HashMap<Place, Progress>,
    mode: Mode,
    out: &'a mut dyn Write,
}

impl Planner<'_> {
    fn print_operation(&mut self, operation: u64) -> io::Result<()> {
        if self.mode != Mode::Warmup
            && self.workload.settings.features.has(Feature::SchemaChanges)
            && operation == change_operation(self.workload.epoch)
        {
            self.print_change(operation)?;
        }
        let place = self.workload.place(operation);
        if !self.workload.owns(place) {
            return Ok(());
        }
        let (work, progress) = (&self.workload.tables[place.table], self.slots.entry(place).or_default());
        let renderer = Renderer {
            scylla_clauses: self.dialect.abilities().has_request_clauses,
            ..Renderer::literal(self.keyspace, &work.table)
        };
        for write in work.advance_dry(place.slot, progress, self.mode == Mode::Warmup) {
            if self.mode == Mode::Read {
                break;
            }
            // Logical timestamps start again with each generation, so later operations are shifted.
            let dated = self.workload.settings.client_timestamps
                && !write.is_conditional()
                && !work.table.has_counters();
            let timestamps = if dated {
                Timestamps::Always(self.dialect.script_epoch() + operation as i64 * 10_000)
            } else {
                Timestamps::Never
            };
            writeln!(self.out, "{};", Renderer { timestamps, ..renderer }.write(&write).text)?;
        }
        if !self.mode.only_writes() && progress.steps > 0 {
            let query = work.family(place.slot, *progress).query(
                progress.steps,
                &mut Dice::new(&[self.workload.settings.seed, operation, 0]),
                &mut Vec::new(),
            );
            writeln!(self.out, "{};", renderer.query(&query).text)?;
        }
        Ok(())
    }

    fn print_change(&mut self, operation: u64) -> io::Result<()> {
        let next = self.workload.next_change(&mut Vec::new());
        if let Some((table, change)) = &next
            && self.mode != Mode::Read
        {
            let statements = self.dialect.change(self.keyspace, &self.workload.tables[*table].table, change);
            statements.iter().try_for_each(|statement| writeln!(self.out, "{statement};"))?;
        }
        let highest = |table| {
            self.slots.iter().filter(|slot| slot.0.table == table).map(|slot| slot.1.generation).max()
        };
        self.workload.advance(next, operation, |table| highest(table).unwrap_or(0) + 1);
        Ok(())
    }
}
