//! Shrinks a finding's script, and later its cluster. Also turns a refused table into a finding.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::choice::Choice;
use super::folder::HuntFolder;
use super::occurrence::{Occurrence, ShrinkState, Shrunk};
use crate::check::{Blame, Finding, Mismatch, Provenance, Server, Status, Symptom};
use crate::cluster::StuckSchema;
use crate::cql::{Query, Refusal, Table};
use crate::dialect::{Dialect, Layout};
use crate::files::log;
use crate::history::{Event, Failure, Script, Side, Topology};
use crate::replay::{Minimal, Purpose, first_layout};
use crate::report::{self, console};
use crate::runner::{Runner, Targets};
use crate::schema::{Change, ddl};

pub struct Triage<'a> {
    pub runner: &'a mut Runner,
    pub targets: &'a Targets,
    pub folder: &'a HuntFolder,
    pub limit: Duration,
}

/// The layouts of the finding's run, for the servers that the user has named. The blamed cluster gets the first
/// layout that `purpose` tries.
fn layouts(finding: &Finding, targets: &Targets, purpose: Purpose) -> [Option<Layout>; 2] {
    [Side::Test, Side::Oracle].map(|side| {
        let server = targets.iter().find(|target| target.side == side)?.server()?.clone();
        let layout = Layout { server, ..finding.servers.iter().find(|own| own.side == side)?.local.clone()? };
        let is_blamed = finding.server().is_some_and(|server| server.side == side);
        Some(if is_blamed { first_layout(finding, &layout.server, purpose) } else { layout })
    })
}

impl Triage<'_> {
    /// After a signal, the occurrence waits for the folder's next hunt.
    pub fn shrink(&mut self, occurrence: &mut Occurrence) -> Result<()> {
        let outcome = self.folder.place(occurrence).and_then(|place| {
            console::diverted(log(&place.join("shrink.log"))?, || self.reduce(occurrence, &place))
        });
        let place = self.folder.path.join(occurrence.folder());
        match outcome {
            _ if self.runner.stop.is_asked() => occurrence.state = ShrinkState::Waiting,
            Ok(()) => {}
            Err(error) => {
                log::warn!(
                    "cannot shrink {}: {}",
                    place.display(),
                    report::clipped(&format!("{error:#}"), 300)
                );
                occurrence.state = ShrinkState::NotReplayed;
            }
        }
        Ok(())
    }

    fn reduce(&mut self, occurrence: &mut Occurrence, place: &Path) -> Result<()> {
        let (finding, limit) = (self.folder.finding(occurrence)?, self.limit);
        occurrence.update_from(&finding);
        if finding.script.is_empty() && finding.race.is_none() {
            occurrence.state = ShrinkState::Logged;
            return Ok(());
        }
        let layouts = layouts(&finding, self.targets, Purpose::Replay);
        occurrence.state = ShrinkState::NotReplayed;
        if finding.race.is_some() {
            if self.runner.bench(self.targets, layouts, async |bench| bench.shrink(place, limit).await)?
                == Status::Findings
            {
                occurrence.state = ShrinkState::Shrunk(Shrunk {
                    is_finished: true,
                    has_minimal_cluster: true,
                    ..Shrunk::default()
                });
                occurrence.script.set_file_name("minimal.cql");
            }
        } else if let Some(minimal) =
            self.runner.bench(self.targets, layouts, async |bench| bench.reduce(&finding, limit).await)?
        {
            let is_plain = |layout: &Layout| layout.nodes == 1 && layout.settings.is_empty();
            let has_minimal_cluster =
                minimal.finding.server().and_then(|own| own.local.as_ref()).is_none_or(is_plain);
            save_minimal(occurrence, &minimal, has_minimal_cluster, place)?;
        }
        Ok(())
    }

    /// Removes the nodes and settings that a shrunk script does not need.
    pub fn shrink_cluster(&mut self, occurrence: &mut Occurrence) -> Result<()> {
        let Some(Shrunk { rate: Some((hits, tries)), is_finished, .. }) = occurrence.shrunk().cloned() else {
            return Ok(());
        };
        let limit = self.limit;
        let outcome = self.folder.place(occurrence).and_then(|place| {
            let shrunk = self.folder.finding(occurrence)?;
            let layouts = layouts(&shrunk, self.targets, Purpose::Shrink);
            console::diverted(log(&place.join("shrink.log"))?, || {
                self.runner.bench(self.targets, layouts, async |bench| bench.settle(&shrunk, limit).await)
            })
        });
        let place = self.folder.path.join(occurrence.folder());
        match outcome {
            _ if self.runner.stop.is_asked() => {}
            Ok(finding) => {
                save_minimal(occurrence, &Minimal { finding, hits, tries, is_finished }, true, &place)?
            }
            Err(error) => log::warn!("cannot try {} on a plainer cluster: {error:#}", place.display()),
        }
        Ok(())
    }
}

fn save_minimal(
    occurrence: &mut Occurrence,
    minimal: &Minimal,
    has_minimal_cluster: bool,
    place: &Path,
) -> Result<()> {
    minimal.save(place)?;
    occurrence.adopt(minimal, has_minimal_cluster);
    Ok(())
}

/// The statement that a server refused while a run was set up, and the refusal.
pub fn refused_statement(error: &anyhow::Error) -> Option<(String, Refusal)> {
    let Some(Failure::Refused(refusal)) = error.downcast_ref() else { return None };
    let text = format!("{error:#}");
    let (statement, _) = text.split_once("did not take `")?.1.split_once("`: error 0x")?;
    Some((statement.to_owned(), refusal.clone()))
}

/// A finding, if the run never began because a server refused one of the chosen tables, or got stuck on them.
pub fn finding_of_set_up(error: &anyhow::Error, choice: &Choice, dialect: &Dialect) -> Option<Finding> {
    let (keyspace, tables) = (&choice.schema.keyspace, &choice.schema.tables);
    let read_after = |table: &Table, events| Script::new(table.clone(), events, Some(Query::all_keys(table)));
    let (mut scripts, symptom, cause) = if error.is::<StuckSchema>() {
        // A node may get stuck only at the change after the one that has harmed it.
        let change = Event::Change(Change::SetOption("comment".to_owned(), "'changed'".to_owned()));
        let topology = choice.layout.as_ref().filter(|layout| layout.nodes > 1).map(Topology::of);
        let script = |table| Script { topology, ..read_after(table, vec![change.clone(); 2]) };
        (tables.iter().map(script).collect(), Symptom::NoRecovery(error.to_string()), Finding::SCHEMA_STUCK)
    } else {
        let (statement, refusal) = refused_statement(error)?;
        let is_refused =
            |table: &&Table| ddl::create_all(keyspace, &[dialect.table(table)]).contains(&statement);
        let script = read_after(tables.iter().find(is_refused)?, Vec::new());
        (vec![script], Symptom::Error(refusal), Finding::SCHEMA_REFUSED)
    };
    let workload = &choice.spec.workload;
    let run = Provenance {
        generator_version: workload.schema.profile().version,
        seed: workload.seed,
        command: choice.spec.command().words(),
        servers: vec![Server::new(Side::Test, dialect, workload.schema.tablets, choice.layout.clone())],
        keyspace: keyspace.clone(),
        consistency: String::new(),
    };
    let finding =
        Finding::new(run, report::now(), scripts.pop()?, Mismatch::bare(symptom, Blame::Test), false);
    Some(Finding { cause: cause.to_owned(), also_under_way: scripts, ..finding })
}
