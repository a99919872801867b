//! What a comment of a script asks for. One that starts like an instruction must be a whole one.

use std::num::NonZeroU8;

use anyhow::{Context, Result, bail, ensure};

use super::action;
use super::step::{CqlScript, Route};
use crate::cql::Bound;
use crate::dialect::{Action, Datacenters, NodeId};

const LONGEST_WAIT: u32 = 600;
const MOST_BOUND_BYTES: usize = 16 << 20;
const MOST_NODES: u8 = 9;

pub enum Comment<'a> {
    Remark,
    Cluster {
        nodes: u8,
        racks: u8,
        datacenters: Datacenters,
    },
    Setting(&'a str, &'a str),
    Level(&'static str),
    Paging(Option<i32>),
    Route(Route),
    Prepared,
    NoWaitForBuild,
    /// Options of the protocol, in words.
    Framing,
    Bind(Option<String>, Bound),
    MustBeRefused,
    Expected(&'a str),
    Actual(&'a str),
    Control(&'a str),
    Act(Action),
    Flush,
    Compact,
    Wait(u32),
}

pub const USUAL_PAGE_SIZE: i32 = 5000;

impl<'a> Comment<'a> {
    /// From the text after `--`, or from a command of cqlsh.
    pub fn parse(text: &'a str) -> Result<Self> {
        if let Some((label, rest)) = text.split_once(':') {
            match (label.to_ascii_lowercase().as_str(), rest.trim()) {
                ("expected", answer) => return Ok(Comment::Expected(answer)),
                ("actual", answer) => return Ok(Comment::Actual(answer)),
                ("control", query) => return Ok(Comment::Control(query)),
                ("must be refused", _) => return Ok(Comment::MustBeRefused),
                ("cluster", size) => return cluster(size),
                ("setting", pair) => {
                    let (key, value) = pair.split_once(':').context("write a setting as `name: value`")?;
                    return Ok(Comment::Setting(key.trim(), value.trim()));
                }
                _ => {}
            }
        }
        if let Some(action) = action::parse(text) {
            return Ok(Comment::Act(action));
        }
        Ok(match Vec::from_iter(text.split_whitespace())[..] {
            ["CONSISTENCY", level] => level_named(level)?,
            ["PAGING", size] => paging(size)?,
            ["through", "node", node] => Comment::Route(Route::Through(node_named(node)?)),
            ["only", "on", "node", ref rest @ ..] => {
                let numbers = rest.iter().filter(|word| !["and", "node"].contains(word));
                let nodes = numbers.map(|word| node_named(word)).collect::<Result<Vec<_>>>()?;
                ensure!(!nodes.is_empty(), "it names no node");
                Comment::Route(Route::Only(nodes))
            }
            ["do", "not", "wait", "until", "it", "is", "built"] => Comment::NoWaitForBuild,
            ["prepared"] => Comment::Prepared,
            ["prepared,", "and", "sent", "with", ..] => Comment::Framing,
            ["bind", name, "=", ref value @ ..] => Comment::Bind(Some(name.to_owned()), bound(value)?),
            ["bind", ref value @ ..] => Comment::Bind(None, bound(value)?),
            ["nodetool", "flush", ..] => Comment::Flush,
            ["nodetool", "compact", ..] => Comment::Compact,
            ["wait", "until", "it", "is", "built"] => Comment::Remark,
            ["wait", seconds, "second" | "seconds"] => {
                let seconds = seconds.parse().ok().filter(|&own| own <= LONGEST_WAIT);
                Comment::Wait(
                    seconds.with_context(|| format!("a wait takes whole seconds, up to {LONGEST_WAIT}"))?,
                )
            }
            ["wait", ..] => bail!("write a wait as `wait 3 seconds`"),
            ["nodetool", ..]
            | ["on", "node" | "every", ..]
            | ["kill" | "start" | "pause" | "resume" | "cut" | "overload", "node", ..]
            | ["cut", "the", "power", ..]
            | ["begin", "this,", ..]
            | ["let", "this", "finish:", ..] => {
                bail!("castor cannot do `{text}`; docs/scripts.md lists what it can do to a node")
            }
            _ => Comment::Remark,
        })
    }
}

pub fn level_named(word: &str) -> Result<Comment<'static>> {
    let level = CqlScript::LEVELS.into_iter().find(|own| own.eq_ignore_ascii_case(word));
    level
        .map(Comment::Level)
        .with_context(|| format!("`{word}` is not one of {}", CqlScript::LEVELS.join(", ")))
}

pub fn paging(word: &str) -> Result<Comment<'static>> {
    Ok(Comment::Paging(match word.to_ascii_lowercase().as_str() {
        "off" => None,
        "on" => Some(USUAL_PAGE_SIZE),
        size => {
            Some(size.parse().ok().filter(|&own| own > 0).context("PAGING takes a number of rows, or OFF")?)
        }
    }))
}

fn node_named(word: &str) -> Result<NodeId> {
    word.parse().map(NodeId).with_context(|| format!("`{word}` is not the number of a node"))
}

/// `3 nodes`, or `4 nodes, dealt in turn to 2 racks`.
fn cluster(text: &str) -> Result<Comment<'static>> {
    let numbers: Vec<u8> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    let (nodes, racks, datacenters) = match numbers[..] {
        [nodes] => (nodes, nodes, 1),
        [nodes, racks] => (nodes, racks, 1),
        [nodes, racks, datacenters] => (nodes, racks, datacenters),
        _ => bail!("write a cluster as `cluster: 2 nodes`"),
    };
    ensure!(
        (1..=MOST_NODES).contains(&nodes) && (1..=nodes).contains(&racks),
        "a cluster has 1 to {MOST_NODES} nodes, and no more racks than nodes"
    );
    let datacenters = NonZeroU8::new(datacenters).filter(|&own| racks % own == 0).map(Datacenters);
    Ok(Comment::Cluster {
        nodes,
        racks,
        datacenters: datacenters.context("each datacenter needs as many racks")?,
    })
}

fn bound(words: &[&str]) -> Result<Bound> {
    let usage = "bind takes `null`, `unset`, `the bytes 0x0001` or `the bytes 0x61 times 1000`";
    let (bytes, times) = match words {
        ["null"] => return Ok(Bound::Null),
        ["unset"] => return Ok(Bound::Unset),
        ["the", "bytes", bytes] => (bytes, 1),
        ["the", "bytes", bytes, "times", times] => (bytes, times.parse().context(usage)?),
        _ => bail!(usage),
    };
    let bytes = bytes.strip_prefix("0x").and_then(|digits| hex::decode(digits).ok()).context(usage)?;
    ensure!(
        bytes.len().saturating_mul(times) <= MOST_BOUND_BYTES,
        "a bound value has at most {MOST_BOUND_BYTES} bytes"
    );
    Ok(Bound::Value(bytes.repeat(times)))
}
