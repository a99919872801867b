//! One node through all its starts: its state, its process, and the way to ask it something.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};

use anyhow::{Context, Result};
use minreq::Method;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::damaged::Damaged;
use super::faulty_clock;
use super::faulty_disk::FaultyDisk;
use super::launch::{Entry, Launch};
use super::process::Process;
use super::site::{Site, address};
use super::wait::{ActionError, Outcome, POLL, Wait, failed, impossible};
use crate::cluster::query_node;
use crate::dialect::{CompatibilityMode, Layout, NodeId, Server};

/// What every node logs once it takes CQL.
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
    Overloaded,
    /// Its disk is broken. It may be running or not.
    Failing,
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
    mode: Option<CompatibilityMode>,
    process: Option<Arc<Process>>,
    /// That of its process.
    disk: Option<Arc<FaultyDisk>>,
    /// While it is failing.
    damaged: Vec<Damaged>,
    starts: u32,
    /// How often castor has made it unable to answer. A request gives up when this changes.
    interruptions: u32,
}

impl Life {
    fn running(&self) -> Option<&Arc<Process>> {
        self.process.as_ref().filter(|process| process.exit().is_none())
    }

    fn state(&self) -> State {
        if self.running().is_some() || self.state == State::Failing { self.state } else { State::Down }
    }
}

impl Node {
    pub fn new(site: Arc<Site>, layout: Layout, id: NodeId, rack: u8, server: Server) -> Self {
        let life = Life {
            state: State::Down,
            server,
            mode: None,
            process: None,
            disk: None,
            damaged: Vec::new(),
            starts: 0,
            interruptions: 0,
        };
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

    /// Set unless it is the server's default.
    pub fn mode(&self) -> Option<CompatibilityMode> {
        self.life.lock().mode
    }

    /// For its next start.
    pub fn set_server(&self, server: Server, mode: Option<CompatibilityMode>) {
        let mut life = self.life.lock();
        (life.server, life.mode) = (server, mode);
    }

    pub fn disk(&self) -> Outcome<Arc<FaultyDisk>> {
        self.life.lock().disk.clone().map_or_else(|| impossible("its disk cannot fail"), Ok)
    }

    pub fn damaged(&self) -> Vec<Damaged> {
        self.life.lock().damaged.clone()
    }

    /// What its latest process logs is no finding, and nor is its exit.
    pub fn excuse_process(&self) {
        self.life.lock().process.iter().for_each(|process| process.excuse());
    }

    pub fn mark_failing(&self, damaged: Vec<Damaged>) {
        self.excuse_process();
        let mut life = self.life.lock();
        (life.state, life.damaged) = (State::Failing, damaged);
        life.interruptions += 1;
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

    /// `configure` writes its settings, and gives its command line.
    pub fn launch(
        &self,
        entry: Entry,
        peers: &[NodeId],
        stores_hints: bool,
        configure: impl FnOnce(&Launch) -> Result<Vec<OsString>>,
    ) -> Outcome<Arc<Process>> {
        let mut life = self.life.lock();
        if life.running().is_some() {
            return impossible(format!("{} is running", self.id));
        }
        let launch = Launch {
            site: &self.site,
            layout: &self.layout,
            node: self.id,
            rack: self.rack,
            server: &life.server,
            mode: life.mode,
            entry,
            peers,
            stores_hints,
        };
        let script = configure(&launch).with_context(|| format!("cannot set {} up", self.id))?;
        let (state, storage) =
            (if launch.bootstraps() { State::Joining } else { State::Down }, launch.storage());
        life.disk.take().inspect(|old| old.unmount());
        if self.layout.rigging.disks {
            life.disk = Some(FaultyDisk::mount(&self.folder(), &storage)?.into());
        }
        let mut environment = vec![("NODE_STORAGE", storage.into())];
        environment.extend(self.layout.rigging.disks.then(|| ("NODE_SYNCS", "1".into())));
        if self.layout.rigging.clocks {
            environment.extend(faulty_clock::environment(&self.folder()).context("cannot give it a clock")?);
        }
        life.state = state;
        life.starts += 1;
        let log = log_of_start(&self.folder(), life.starts);
        std::fs::write(&log, "").context("cannot write the node's log")?;
        let process = Arc::new(Process::spawn(&self.site, &script, &environment, log)?);
        life.process = Some(process.clone());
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
        })
    }

    pub fn mark_up(&self) {
        self.life.lock().state = State::Up;
    }

    /// Returns when its process is gone.
    pub fn kill(&self) {
        let (process, disk) = {
            let mut life = self.life.lock();
            life.state = State::Down;
            life.interruptions += 1;
            (life.process.clone(), life.disk.take())
        };
        process.inspect(|process| process.kill());
        disk.inspect(|disk| disk.unmount());
    }

    /// Runs a blocking request on a thread of its own, so that it can be given up at any moment.
    fn request<T: Send + 'static>(
        &self,
        wait: &Wait,
        send: impl FnOnce() -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let interruptions = self.interruptions();
        let (sender, answer) = mpsc::channel();
        std::thread::Builder::new()
            .spawn(move || _ = sender.send(send()))
            .context("cannot start a thread")?;
        let outcome = loop {
            match answer.recv_timeout(POLL) {
                Ok(outcome) => break outcome,
                Err(RecvTimeoutError::Disconnected) => break failed("its answer cannot be read"),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if self.interruptions() != interruptions || self.state() == State::Paused {
                break failed("it has been paused or stopped");
            }
            if let Err(error) = wait.check("it has not answered") {
                break Err(error);
            }
        };
        outcome.map_err(|error| match error {
            ActionError::Failed(error) => ActionError::Failed(error.context(self.id)),
            other => other,
        })
    }

    /// Sends a request to its HTTP interface, and returns the body of the answer.
    pub fn call(&self, method: Method, path: &str, wait: &Wait) -> Outcome<String> {
        let url = format!("http://{}:{}{path}", address(self.id), self.site.ports.api);
        let request = minreq::Request::new(method, url)
            .with_header("Connection", "close")
            .with_header("Authorization", format!("Bearer {}", self.site.api_secret))
            .with_follow_redirects(false)
            .with_timeout(wait.limit.as_secs() + 1);
        self.request(wait, move || {
            let response = request.send().context("no answer over HTTP")?;
            let body = String::from_utf8_lossy(response.as_bytes()).into_owned();
            match response.status_code {
                200 => Ok(body),
                409 => impossible(body),
                _ => failed(body),
            }
        })
    }

    pub fn post(&self, path: &str, wait: &Wait) -> Outcome {
        self.call(Method::Post, path, wait).map(drop)
    }

    /// For an answer in JSON.
    pub fn get<T: DeserializeOwned>(&self, path: &str, wait: &Wait) -> Outcome<T> {
        Ok(parse(&self.call(Method::Get, path, wait)?)?)
    }

    /// Runs a `SELECT JSON`, or a statement that gives no rows.
    pub fn query<T: DeserializeOwned>(&self, statement: &str, wait: &Wait) -> Outcome<Vec<T>> {
        let address = self.member().address;
        let statement = statement.to_owned();
        let limit = wait.limit;
        let rows = self.request(wait, move || Ok(query_node(address, &statement, limit)?))?;
        Ok(rows.iter().map(|row| parse(row)).collect::<Result<_>>()?)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The log of a node's nth start, in the node's folder.
pub fn log_of_start(folder: &Path, start: u32) -> PathBuf {
    folder.join(format!("start{start}.log"))
}

/// Makes any text one part of a path or a query string.
pub fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'-' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

pub fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).with_context(|| format!("cannot understand the answer `{json}`"))
}

/// The end of a log, without stack frames and chatter.
fn last_words(log: &str) -> String {
    let is_telling = |line: &&str| !["\t", " ", "INFO", "WARN"].iter().any(|start| line.starts_with(start));
    let lines: Vec<_> = log.lines().filter(is_telling).collect();
    lines[lines.len().saturating_sub(4)..].join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_change_the_request() {
        assert_eq!(escaped("t$paxos/../a b\r\n"), "t%24paxos%2F%2E%2E%2Fa%20b%0D%0A");
    }
}
