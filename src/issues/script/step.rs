//! A script that has been read.

use super::answer::{Answer, Seen, Verdict};
use super::statement::Statement;
use crate::cql::Bound;
use crate::dialect::{Action, Datacenters, Layout, NodeId, Rigging, Server, Settings};

pub struct CqlScript {
    pub nodes: u8,
    pub racks: u8,
    pub datacenters: Datacenters,
    pub settings: Settings,
    /// Each is given a scratch name when the script runs. Statements refer to them by their place.
    pub keyspaces: Vec<Keyspace>,
    /// Each with its line.
    pub steps: Vec<(usize, Step)>,
    /// Whether it can crash a node, or leave it with damage.
    pub harms: bool,
}

pub struct Keyspace {
    pub name: String,
    /// Whether the script creates it. If not, castor does.
    pub is_created: bool,
}

pub enum Step {
    Send(Box<Request>),
    Use(usize),
    Act(Action),
    /// On every node.
    Flush,
    Compact,
    /// In seconds.
    Wait(u32),
}

pub struct Request {
    pub statement: Statement,
    pub level: &'static str,
    /// `None` for no paging.
    pub page_size: Option<i32>,
    pub route: Route,
    pub binding: Binding,
    pub expected: Option<Answer>,
    /// What a server with the bug gives.
    pub actual: Option<Answer>,
    /// A query that must return rows, or else the script shows nothing.
    pub is_control: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Route {
    #[default]
    Any,
    Through(NodeId),
    /// To each of these replicas, and to no other.
    Only(Vec<NodeId>),
}

#[derive(Default)]
pub struct Binding {
    pub is_prepared: bool,
    /// Either all have a name, or none has.
    pub values: Vec<(Option<String>, Bound)>,
    /// The script asks for options of the protocol that its text cannot carry.
    pub is_lost: bool,
}

impl Request {
    /// `has_symptom` says whether the script tells, at any statement, how the bug shows.
    pub fn judge(&self, seen: &Seen, has_symptom: bool) -> Verdict {
        let is_refused = matches!(seen, Seen::Error(refusal) if refusal.is_invalid());
        match &self.expected {
            _ if self.is_control && matches!(seen, Seen::Rows(rows) if !rows.is_empty()) => Verdict::Right,
            _ if self.is_control => {
                Verdict::Unclear(format!("the control must return rows, and gave {seen}"))
            }
            _ if self.actual.as_ref().is_some_and(|actual| actual.fits(seen)) => {
                Verdict::Shown(seen.to_string())
            }
            expected if expected.as_ref().unwrap_or(&Answer::NoError).fits(seen) => Verdict::Right,
            _ if seen.is_passing_trouble() => Verdict::Unclear(seen.to_string()),
            // A server that lacks the CQL, or a slip in the script, looks just like this.
            None if is_refused => Verdict::Unclear(seen.to_string()),
            Some(Answer::Rows { .. } | Answer::Applied(_)) if is_refused => {
                Verdict::Unclear(seen.to_string())
            }
            _ if has_symptom => Verdict::Different(seen.to_string()),
            _ => Verdict::Shown(seen.to_string()),
        }
    }
}

impl CqlScript {
    pub const MOST_MIB: u64 = 16;
    pub const LEVELS: [&str; 9] =
        ["ANY", "ONE", "TWO", "THREE", "QUORUM", "ALL", "LOCAL_QUORUM", "EACH_QUORUM", "LOCAL_ONE"];

    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Send(request) = &step.1 { Some(&**request) } else { None })
    }

    /// By the next statement that has an answer. `at` is the step's place.
    pub fn judge_failed_step(&self, at: usize, error: &str) -> Option<Verdict> {
        let judge = |step: &(_, Step)| match &step.1 {
            Step::Send(request) if request.expected.is_some() => {
                Some(request.judge(&Seen::FailedStep(error.to_owned()), true))
            }
            _ => None,
        };
        self.steps[at..].iter().find_map(judge)
    }

    fn actions(&self) -> impl Iterator<Item = &Action> {
        self.steps.iter().filter_map(|step| if let Step::Act(action) = &step.1 { Some(action) } else { None })
    }

    pub fn acts_on_nodes(&self) -> bool {
        self.actions().next().is_some()
    }

    pub fn upgrades(&self) -> bool {
        self.actions().any(|action| matches!(action, Action::Upgrade { .. }))
    }

    pub fn flushes(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.1, Step::Flush | Step::Compact))
    }

    /// Whether only a cluster that castor starts can be as the script needs it.
    pub fn needs_own_cluster(&self) -> bool {
        self.nodes > 1
            || !self.settings.is_empty()
            || self.acts_on_nodes()
            || self.requests().any(|request| request.route != Route::Any)
    }

    pub fn layout(&self, server: &Server) -> Layout {
        Layout {
            nodes: self.nodes,
            racks: self.racks,
            datacenters: self.datacenters,
            settings: self.settings.clone(),
            breakable: self.actions().any(Action::stops_a_node),
            rigging: Rigging::needed_by(self.actions()),
            ..Layout::single(server.clone())
        }
    }
}
