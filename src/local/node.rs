//! One node through all its starts: its state, its process, and the way to ask it something.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::archive;
use super::config::{Entry, Launch};
use super::process::Process;
use super::requests::{self, Patience};
use super::site::{Site, address};
use super::wait::{ActionError, Outcome, Wait, failed, impossible};
use crate::dialect::{Layout, NodeId, Server};

/// What both ScyllaDB and `Node.java` log once they take CQL.
const READY: &str = "initialization completed";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum State {
    Up,
    Paused,
    Cut,
    /// Also while it starts again.
    Down,
    Joining,
    Leaving,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Member {
    pub id: NodeId,
    /// For CQL.
    pub address: SocketAddr,
    pub rack: u8,
    pub state: State,
}

pub struct Node {
    pub id: NodeId,
    pub rack: u8,
    layout: Layout,
    site: Arc<Site>,
    /// Never held while waiting.
    life: Mutex<Life>,
}

struct Life {
    state: State,
    server: Server,
    process: Option<Arc<Process>>,
    starts: u32,
    /// How often castor has made it unable to answer. A request gives up when this changes.
    interruptions: u32,
    /// ScyllaDB's name for it.
    host_id: String,
}

impl Life {
    fn running(&self) -> Option<&Arc<Process>> {
        self.process.as_ref().filter(|process| process.exit().is_none())
    }

    fn state(&self) -> State {
        if self.running().is_some() { self.state } else { State::Down }
    }
}

impl Node {
    pub fn new(site: Arc<Site>, layout: Layout, id: NodeId, rack: u8, server: Server) -> Self {
        let (state, host_id) = (State::Down, String::new());
        let life = Life { state, server, process: None, starts: 0, interruptions: 0, host_id };
        Node { id, rack, layout, site, life: Mutex::new(life) }
    }

    pub fn member(&self) -> Member {
        let address = (address(self.id), self.site.ports.cql).into();
        Member { id: self.id, address, rack: self.rack, state: self.state() }
    }

    pub fn folder(&self) -> PathBuf {
        self.site.folder_of(self.id)
    }

    pub fn state(&self) -> State {
        self.life.lock().state()
    }

    pub fn server(&self) -> Server {
        self.life.lock().server.clone()
    }

    /// For its next start.
    pub fn set_server(&self, server: Server) {
        self.life.lock().server = server;
    }

    pub fn is_scylla(&self) -> bool {
        self.layout.server == Server::Scylla
    }

    pub fn host_id(&self) -> String {
        self.life.lock().host_id.clone()
    }

    pub fn interruptions(&self) -> u32 {
        self.life.lock().interruptions
    }

    /// That of its latest start.
    pub fn log(&self) -> Option<PathBuf> {
        self.life.lock().process.as_ref().map(|process| process.log.clone())
    }

    /// Whether it has ended by itself, and has not been started since.
    pub fn has_exited(&self) -> bool {
        self.life.lock().process.as_ref().is_some_and(|process| process.own_exit().is_some())
    }

    pub fn expect(&self, states: &[State]) -> Outcome {
        let state = self.state();
        if states.contains(&state) { Ok(()) } else { impossible(format!("{} is {state}", self.id)) }
    }

    /// Of two threads that ask for the same change, one is refused.
    pub fn change(&self, from: State, to: State) -> Outcome<Arc<Process>> {
        let mut life = self.life.lock();
        let process = if life.state == from { life.running().cloned() } else { None };
        let Some(process) = process else {
            return impossible(format!("{} is {}", self.id, life.state()));
        };
        life.state = to;
        life.interruptions += u32::from(matches!(to, State::Paused | State::Down | State::Leaving));
        Ok(process)
    }

    pub fn launch(&self, entry: &Entry, peers: &[NodeId], stores_hints: bool) -> Outcome<Arc<Process>> {
        let mut life = self.life.lock();
        if life.running().is_some() {
            return impossible(format!("{} is running", self.id));
        }
        let (site, folder, server) = (&*self.site, &self.folder(), &life.server);
        let launch = Launch {
            site,
            layout: &self.layout,
            folder,
            node: self.id,
            rack: self.rack,
            server,
            entry,
            peers,
            stores_hints,
        };
        let script = launch.prepare().context("cannot write the node's settings")?;
        life.starts += 1;
        let log = archive::log_of_start(folder, life.starts);
        std::fs::write(&log, "").context("cannot write the node's log")?;
        let process = Arc::new(Process::spawn(site, &script, log)?);
        life.process = Some(process.clone());
        life.state = if matches!(entry, Entry::Found | Entry::Return) { State::Down } else { State::Joining };
        Ok(process)
    }

    /// Waits until the process that `launch` gave takes CQL.
    pub fn await_ready(&self, process: &Process, wait: &Wait) -> Outcome {
        wait.until(|| {
            let exit = process.exit();
            let log = std::fs::read(&process.log).context("cannot read the node's log")?;
            let log = String::from_utf8_lossy(&log);
            match exit {
                Some(exit) => failed(format!("{} stopped with {exit}: {}", self.id, last_words(&log))),
                None if log.contains(READY) => Ok(None),
                None => Ok(Some(format!("{} takes no CQL: {}", self.id, last_words(&log)))),
            }
        })?;
        if self.is_scylla() {
            let host_id = self.ask("GET /storage_service/hostid/local", wait)?;
            self.life.lock().host_id = host_id;
        }
        self.life.lock().state = State::Up;
        Ok(())
    }

    /// Returns when its process is gone.
    pub fn kill(&self) {
        let process = {
            let mut life = self.life.lock();
            life.state = State::Down;
            life.interruptions += 1;
            life.process.clone()
        };
        process.inspect(|process| process.kill());
    }

    fn request<T>(&self, wait: &Wait, send: impl FnOnce(Patience) -> Outcome<T>) -> Outcome<T> {
        let interruptions = self.interruptions();
        let patience = || {
            if self.interruptions() != interruptions || self.state() == State::Paused {
                return failed("it has been paused or stopped");
            }
            wait.check("it has not answered")
        };
        send(&patience).map_err(|error| match error {
            ActionError::Failed(error) => ActionError::Failed(error.context(self.id)),
            other => other,
        })
    }

    /// Sends a method and a path to its HTTP interface, and returns the body of the answer.
    pub fn call(&self, request: &str, wait: &Wait) -> Outcome<String> {
        let api = (address(self.id), self.site.ports.api).into();
        self.request(wait, |patience| match requests::http(api, request, patience)? {
            (200, body) => Ok(body),
            (409, body) => impossible(body),
            (400, body) if body.contains("Can't find a keyspace") => impossible(body),
            (_, body) => failed(body),
        })
    }

    /// As `call`, for an answer in JSON.
    pub fn ask<T: DeserializeOwned>(&self, request: &str, wait: &Wait) -> Outcome<T> {
        Ok(parse(&self.call(request, wait)?)?)
    }

    /// Runs a `SELECT JSON`, or a statement that gives no rows.
    pub fn query<T: DeserializeOwned>(&self, statement: &str, wait: &Wait) -> Outcome<Vec<T>> {
        let rows =
            self.request(wait, |patience| requests::cql(self.member().address, statement, patience))?;
        Ok(rows.iter().map(|row| parse(row)).collect::<Result<_>>()?)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).with_context(|| format!("cannot understand the answer `{json}`"))
}

/// The end of a log, without stack frames and chatter.
fn last_words(log: &str) -> String {
    let is_telling = |line: &&str| !["\t", " ", "INFO", "WARN"].iter().any(|start| line.starts_with(start));
    let lines: Vec<_> = log.lines().filter(is_telling).collect();
    lines[lines.len().saturating_sub(4)..].join("\n")
}
