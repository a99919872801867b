//! `castor nodes`: a local cluster for tests and scripts, driven by lines of JSON.

use std::num::NonZeroU8;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use serde::Deserialize;
use serde_json::{Value, json};

use super::parse;
use crate::check::Status;
use crate::dialect::{Action, Datacenters, Layout, NodeId, Rigging, Server, Settings};
use crate::generate::server_settings;
use crate::history::NodeEvent;
use crate::issues::script::parse_action;
use crate::local::{ActionError, DEFAULT_VERSION, Given, LocalCluster, Scope};
use crate::report::console::print_line;
use crate::runner::input;

const AWAIT_LIMIT: Duration = Duration::from_secs(120);

const PROTOCOL: &str = r#"Prints a line of JSON once the cluster is up. Then it answers each line of its input with a line
that has the outcome (done, impossible or failed), the members, and what the nodes have logged.
The cluster ends when the input does. Some lines:
  {"do": {"kill": 2}}
  {"do": {"repair": {"node": 1, "kind": "full"}}, "keyspace": "ks1"}
  {"do": "deliver_hints"}
  {"step": "cut the power of node 1"}
  {"await": "agreement"}
  {"await": {"seen_down": 2}}
  {}"#;

#[derive(Args)]
#[command(after_help = PROTOCOL)]
pub struct NodesFlags {
    /// A version of Cassandra, `scylla`, or the path of a build
    #[arg(default_value = DEFAULT_VERSION, value_parser = parse::server)]
    server: Server,
    /// How many nodes to start
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    nodes: u8,
    /// How many racks to spread them over
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    racks: u8,
    /// How many datacenters to spread those over
    #[arg(long, value_name = "N", default_value = "1")]
    datacenters: NonZeroU8,
    /// Let nodes be killed, started again, cut off and upgraded
    #[arg(long)]
    breakable: bool,
    /// Let nodes lose their power, and their disks fail; it needs FUSE
    #[arg(long, requires = "breakable")]
    faulty_disks: bool,
    /// Let the nodes' clocks be set; it needs libfaketime
    #[arg(long)]
    faulty_clocks: bool,
    /// Server settings, as a finding records them
    #[arg(long, value_name = "JSON", value_parser = |text: &str| serde_json::from_str::<Settings>(text))]
    settings: Option<Settings>,
    /// Draw the server settings from this seed
    #[arg(long, value_name = "N", conflicts_with = "settings")]
    settings_seed: Option<u64>,
    /// Start the nodes with this cassandra.yaml or scylla.yaml
    #[arg(long, value_name = "FILE", conflicts_with_all = ["settings", "settings_seed"])]
    server_config: Option<PathBuf>,
    /// What each `upgrade` starts, whatever version it names
    #[arg(long, value_name = "VERSION|PATH", value_parser = parse::cassandra, requires = "breakable")]
    upgrade_to: Option<Server>,
    /// More of cassandra.yaml or scylla.yaml, which overrides all else; may be repeated
    #[arg(long, value_name = "TEXT", value_parser = |text: &str| serde_yaml::from_str::<serde_yaml::Mapping>(text))]
    yaml: Vec<serde_yaml::Mapping>,
    /// Print the layout with its settings, and start nothing
    #[arg(long)]
    print_layout: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    #[serde(rename = "do")]
    action: Option<Action>,
    /// An action in the words of a script.
    step: Option<String>,
    #[serde(default)]
    keyspace: String,
    /// After the action, if there is one.
    #[serde(rename = "await")]
    condition: Option<Condition>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Condition {
    Agreement,
    SeenDown(NodeId),
}

/// The nodes cannot outlive castor, so signals need no handling.
pub fn nodes(flags: &NodesFlags) -> Result<Status> {
    let drawn = flags.settings_seed.map(|seed| server_settings(seed, &flags.server));
    let config = input(parse::server_config(flags.server_config.as_deref()))?;

    let layout = Layout {
        server: flags.server.clone(),
        nodes: flags.nodes,
        racks: flags.racks,
        datacenters: Datacenters(flags.datacenters),
        settings: flags.settings.clone().or(drawn).unwrap_or(config.settings.clone()),
        unrecorded: config.unrecorded.keys().cloned().collect(),
        breakable: flags.breakable,
        rigging: Rigging { disks: flags.faulty_disks, clocks: flags.faulty_clocks },
    };
    if flags.print_layout {
        return print_line(json!(layout)).map(|()| Status::Clean);
    }
    let input = Input::read();
    let is_stopped = || input.is_abandoned();
    let yaml = flags.yaml.iter().flatten().map(|(key, value)| (key.clone(), value.clone())).collect();
    let given = Given { upgrade_to: flags.upgrade_to.clone(), config, yaml, ..Given::default() };
    let mut started = LocalCluster::start_all(&[(&layout, &given)], &is_stopped)?;
    let cluster = Arc::new(started.pop().context("no cluster has started")?);
    print_line(json!({
        "members": cluster.members(),
        "layout": cluster.layout(),
        "build": flags.server.build(),
        "overridden": given.config.overridden,
        "folder": cluster.folder().to_string_lossy(),
        "api_port": cluster.api_port(),
    }))?;
    for line in &input.lines {
        print_line(answer(&cluster, serve(&cluster, &line, &is_stopped)))?;
    }
    cluster.abandon_overlaps();
    Ok(Status::Clean)
}

struct Input {
    lines: Receiver<String>,
    reader: std::thread::JoinHandle<()>,
    parent: u32,
}

impl Input {
    fn read() -> Self {
        let (sender, lines) = mpsc::channel();
        let reader = std::thread::spawn(move || {
            std::io::stdin().lines().map_while(Result::ok).for_each(|line| _ = sender.send(line));
        });
        Input { lines, reader, parent: std::os::unix::process::parent_id() }
    }

    /// Lines that were sent before the input closed are still served, unless their sender has died.
    fn is_abandoned(&self) -> bool {
        self.reader.is_finished() && std::os::unix::process::parent_id() != self.parent
    }
}

fn serve(cluster: &Arc<LocalCluster>, line: &str, is_stopped: &dyn Fn() -> bool) -> Result<(), ActionError> {
    let request: Request = serde_json::from_str(line)
        .map_err(|error| ActionError::Impossible(format!("cannot understand the request: {error}")))?;
    let unknown = |words| ActionError::Impossible(format!("cannot understand the step `{words}`"));
    let step = request.step.map(|words| parse_action(&words).ok_or_else(|| unknown(words))).transpose()?;
    for action in request.action.iter().chain(&step) {
        cluster.perform(action, &Scope::of(&request.keyspace), is_stopped)?;
    }
    match request.condition {
        Some(Condition::Agreement) => cluster.await_agreement(AWAIT_LIMIT, is_stopped),
        Some(Condition::SeenDown(node)) => cluster.await_seen_down(node, AWAIT_LIMIT, is_stopped),
        None => Ok(()),
    }
}

fn answer(cluster: &LocalCluster, outcome: Result<(), ActionError>) -> Value {
    let product = cluster.layout().server.product();
    let describe = |(node, event)| match event {
        NodeEvent::Exited { status, end_of_log } => {
            json!({"node": node, "exited": status, "lines": end_of_log})
        }
        NodeEvent::Logged(lines) => {
            json!({"node": node, "is_fault_noise": product.is_fault_noise(&lines), "lines": lines})
        }
        NodeEvent::OnBrokenDisk(lines) => json!({"node": node, "is_fault_noise": true, "lines": lines}),
        NodeEvent::StorageFailed(error) => json!({"node": node, "lines": [error]}),
    };
    let events: Vec<_> = cluster.events(true).into_iter().map(describe).collect();
    let outcome = outcome.and_then(|()| Ok(cluster.check_disk()?));
    let name = match outcome {
        Ok(()) => "done",
        Err(ActionError::Impossible(_)) => "impossible",
        Err(ActionError::Failed(_) | ActionError::Stopped) => "failed",
    };
    json!({
        "outcome": name,
        "error": outcome.err().map(|error| error.to_string()),
        "members": cluster.members(),
        "events": events,
    })
}
