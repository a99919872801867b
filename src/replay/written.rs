//! Runs a script that is text, and compares the answers with those that it writes down.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::target::{ReplayTarget, connect};
use crate::check::node::judge_breakdown;
use crate::cluster::{Cluster, Level, Plain, Session};
use crate::cql::{Literal, Refusal};
use crate::dialect::{Action, NodeId, Roster};
use crate::execute::{Mishap, Stop};
use crate::history::{Failure, Page};
use crate::issues::script::{CqlScript, Request, Route, Seen, Step, Verdict};
use crate::local::{FlushCommand, Flusher, LocalCluster, Storage};
use crate::schema::{Replication, ddl};

/// How long a node that has dropped a request may take to end.
const DYING: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(50);
const LONGEST_CLEANUP: Duration = Duration::from_secs(30);
const LONGEST_AGREEMENT: Duration = Duration::from_secs(20);
const LONGEST_BUILD: Duration = Duration::from_secs(60);

/// A cluster on which such scripts run. A local one must have their layout.
pub struct ScriptStage<'a> {
    target: ReplayTarget<'a>,
    flusher: Flusher,
}

struct Performance<'a> {
    target: &'a ReplayTarget<'a>,
    flusher: &'a Flusher,
    script: &'a CqlScript,
    /// Its own, since `USE` changes a connection.
    session: Session,
    /// For each of the script's keyspaces.
    names: Vec<String>,
    in_use: Option<usize>,
    roster: Roster,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct FailedStep(String);

/// Why this cluster cannot do all that the script says, if it cannot.
fn shortcoming(script: &CqlScript, target: &ReplayTarget, flusher: &Flusher) -> Option<&'static str> {
    let keeps_writes_apart = script.requests().any(|request| matches!(request.route, Route::Only(_)));
    if script.harms && target.local.is_none() {
        Some("it can harm a node, so it runs only on one that castor starts; give --test-cluster local")
    } else if script.needs_own_cluster() && target.local.is_none() {
        Some("it needs a cluster that castor starts itself; give --test-cluster local")
    } else if keeps_writes_apart && script.nodes > 1 && !target.cluster.dialect.has_local_requests() {
        Some("it has requests that reach only some replicas, which only Cassandra can do")
    } else if script.flushes() && !flusher.is_possible() {
        Some("it has flushes; give --flush-command or a local node")
    } else {
        None
    }
}

impl<'a> ScriptStage<'a> {
    pub async fn open(
        cluster: &Cluster,
        local: Option<Arc<LocalCluster>>,
        command: Option<FlushCommand>,
        is_spoiled: &'a Cell<bool>,
        stop: &'a Stop,
    ) -> Result<Self> {
        let flusher = Flusher { nodes: local.iter().cloned().collect(), command };
        let cluster = connect(&cluster.session.endpoint, local.as_deref()).await?;
        Ok(ScriptStage {
            target: ReplayTarget { cluster, local, settings: Default::default(), is_spoiled, stop },
            flusher,
        })
    }

    /// The script's keyspaces are gone afterwards.
    pub async fn perform(&self, script: &CqlScript) -> Verdict {
        let ScriptStage { target, flusher } = self;
        if let Some(reason) = shortcoming(script, target, flusher) {
            return Verdict::Unclear(reason.to_owned());
        }
        let session = match Session::connect(&target.cluster.session.endpoint).await {
            Ok(session) => session,
            Err(error) => return Verdict::Unclear(format!("{error:#}")),
        };
        let mut performance = Performance {
            target,
            flusher,
            script,
            session,
            names: script
                .keyspaces
                .iter()
                .map(|_| format!("castor_replay_{:08x}", rand::random::<u32>()))
                .collect(),
            in_use: script.keyspaces.iter().position(|own| !own.is_created),
            roster: Roster::new(script.nodes, script.racks),
        };
        let outcome = target.stop.unless_asked(performance.run()).await;
        performance.clear().await;
        outcome.unwrap_or_else(|error| Verdict::Unclear(performance.as_written(&format!("{error:#}"))))
    }
}

impl Performance<'_> {
    async fn run(&mut self) -> Result<Verdict> {
        let (cluster, script) = (&self.target.cluster, self.script);
        let replication =
            Replication::with_factor("NetworkTopologyStrategy", (script.nodes / script.datacenters.0).into());
        for (_, name) in script.keyspaces.iter().zip(&self.names).filter(|own| !own.0.is_created) {
            cluster.create_keyspace(name, &replication, None, &[]).await?;
        }
        for (at, (line, step)) in script.steps.iter().enumerate() {
            let verdict = self.take(step).await.or_else(|error| match error.downcast_ref() {
                Some(FailedStep(words)) => script.judge_failed_step(at, words).ok_or(error),
                None => Err(error),
            });
            match verdict.with_context(|| format!("line {line}"))? {
                Verdict::Right => {}
                Verdict::Shown(seen) => return Ok(Verdict::Shown(format!("line {line}: {seen}"))),
                Verdict::Different(seen) => return Ok(Verdict::Different(format!("line {line}: {seen}"))),
                Verdict::Unclear(reason) => bail!("line {line}: {reason}"),
            }
        }
        if script.requests().any(|request| request.binding.is_lost) {
            bail!(
                "its answers are right, but it asks for options of the protocol that only its finding can replay"
            );
        }
        Ok(Verdict::Right)
    }

    async fn take(&mut self, step: &Step) -> Result<Verdict> {
        match step {
            Step::Send(request) => return self.send(request).await,
            Step::Use(keyspace) => self.in_use = Some(*keyspace),
            Step::Act(action) => self.act(action).await?,
            Step::Flush => self.names.iter().try_for_each(|name| self.flusher.run(Storage::Flush, name))?,
            Step::Compact => {
                self.names.iter().try_for_each(|name| self.flusher.run(Storage::Compact, name))?
            }
            Step::Wait(seconds) => tokio::time::sleep(Duration::from_secs((*seconds).into())).await,
        }
        Ok(Verdict::Right)
    }

    async fn act(&mut self, action: &Action) -> Result<()> {
        let was_spoiled = self.target.is_spoiled.replace(true);
        let mut outcome = self.target.act(action, &self.names[self.in_use.unwrap_or(0)]).await;
        self.roster.apply(action)?;
        if outcome.is_ok() && (action.mends() || action.reshapes()) && self.roster.is_whole() {
            outcome = self.target.await_agreement().await;
        }
        match outcome {
            Ok(()) => self.target.is_spoiled.set(was_spoiled || action.reshapes()),
            Err(Mishap::Impossible(reason)) => bail!("cannot do this: {reason}"),
            Err(Mishap::Breakdown(breakdown)) => bail!(FailedStep(judge_breakdown(&breakdown).to_string())),
            Err(Mishap::Stopped) => bail!("stopped by a signal"),
        }
        Ok(())
    }

    async fn send(&self, request: &Request) -> Result<Verdict> {
        let level = Level::Of(request.level.parse()?);
        let aims = match &request.route {
            Route::Any => vec![(self.target.local.as_ref().and(self.roster.up().next()), level)],
            Route::Through(node) => vec![(Some(*node), level)],
            Route::Only(_) if self.script.nodes == 1 => vec![(None, level)],
            Route::Only(nodes) => nodes.iter().map(|&node| (Some(node), Level::NodeLocal)).collect(),
        };
        for (node, level) in aims {
            let seen = self.ask(request, node, level).await?;
            let verdict = request.judge(&seen, self.script.requests().any(|own| own.actual.is_some()));
            if verdict != Verdict::Right {
                return Ok(verdict);
            }
        }
        if request.statement.is_ddl {
            // Nodes that never agree may be the script's bug, which its next statements then show.
            let _ = tokio::time::timeout(LONGEST_AGREEMENT, self.session.await_agreement()).await;
        }
        for name in self.names.iter().filter(|_| request.statement.starts_a_build) {
            let built = tokio::time::timeout(LONGEST_BUILD, self.session.await_all_builds(name)).await;
            built.with_context(|| format!("it was not built within {} s", LONGEST_BUILD.as_secs()))??;
        }
        Ok(Verdict::Right)
    }

    async fn ask(&self, request: &Request, node: Option<NodeId>, level: Level) -> Result<Seen> {
        let plain = Plain {
            text: &request.statement.text(&self.names),
            keyspace: self.in_use.map(|place| self.names[place].as_str()),
            node: node.map(|node| self.target.address(node)).transpose()?,
            level,
            page_size: request.page_size,
            is_prepared: request.binding.is_prepared,
            values: &request.binding.values,
        };
        Ok(match self.session.send_plain(&plain).await {
            Ok(pages) => Seen::Rows(pages.iter().flat_map(literals).collect()),
            Err(Failure::Refused(Refusal { code, message })) => {
                Seen::Error(Refusal { code, message: self.as_written(&message) })
            }
            Err(_) if self.has_exited().await => Seen::Exit,
            Err(failure) => Seen::NoAnswer(failure.to_string()),
        })
    }

    async fn has_exited(&self) -> bool {
        let Some(local) = &self.target.local else { return false };
        let exit = async {
            while !local.has_exited() {
                tokio::time::sleep(POLL).await;
            }
        };
        tokio::time::timeout(DYING, exit).await.is_ok()
    }

    /// With the script's own names for its keyspaces.
    fn as_written(&self, text: &str) -> String {
        let pairs = self.names.iter().zip(&self.script.keyspaces);
        pairs.fold(text.to_owned(), |text, (name, own)| text.replace(name, &own.name))
    }

    /// Brings back the nodes that the script has left away. A cluster that cannot be cleared serves no other script.
    async fn clear(&mut self) {
        let is_spoiled = self.target.is_spoiled;
        for action in self.roster.mending() {
            if !is_spoiled.get() && self.act(&action).await.is_err() {
                is_spoiled.set(true);
            }
        }
        if self.target.local.as_ref().is_some_and(|local| is_spoiled.get() || local.has_exited()) {
            return is_spoiled.set(true);
        }
        for name in &self.names {
            let statement = ddl::drop_keyspace(name);
            let dropped =
                tokio::time::timeout(LONGEST_CLEANUP, self.target.cluster.session.define(&statement)).await;
            match dropped {
                Ok(Ok(_)) => {}
                _ if self.target.local.is_some() => is_spoiled.set(true),
                _ => log::warn!("cannot drop the scratch keyspace `{name}`"),
            }
        }
    }
}

fn literals(page: &Page) -> Vec<Vec<String>> {
    let types: Vec<_> = page.metadata.columns().map(|column| column.to_type()).collect();
    let texts = |row: crate::cql::Row| {
        types.iter().zip(row.cells()).map(|(ty, cell)| Literal(ty, cell).to_string()).collect()
    };
    page.rows.iter().map(texts).collect()
}
