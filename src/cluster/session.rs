//! Sends requests to one cluster: routes, prepares and executes.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cdrs_tokio::frame::Opcode;
use cdrs_tokio::types::CBytesShort;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::connection::Connection;
use super::consistency::Consistency;
use super::endpoint::Endpoint;
use super::fence::SendBy;
use super::nodes::{Choice, Nodes, Route};
use super::protocol;
use super::request::{Request, preparation, text_query};
use super::traffic::Meter;
use super::transport::{Response, send, send_before};
use crate::cql::{Refusal, code};
use crate::dialect::{Abilities, Doubt};
use crate::history::{Failure, Page, Side};
use crate::schema::Replication;

const MOST_PREPARED: usize = 20_000;
/// The clock skew between nodes that a pinned write can bear when it has to change coordinator.
const SKEW: Duration = Duration::from_millis(25);

/// How a request tells the node which statements it means.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    KnownId,
    FreshId,
    Text,
}

pub struct Session {
    pub endpoint: Endpoint,
    pub meter: Meter,
    pub(super) nodes: Nodes,
    prepared: RefCell<FxHashMap<String, Rc<CBytesShort>>>,
    /// A cheap query that needs every node.
    pub(super) control_query: std::cell::OnceCell<String>,
    /// Whether it waits out an outage, as a run does once its work has begun.
    pub(super) bears_outages: std::cell::Cell<bool>,
    /// Held from a schema change until the nodes agree. Two at a time can split a cluster's schema.
    pub(super) changing_schema: tokio::sync::Mutex<()>,
}

pub(super) fn page(response: &Response) -> Result<(Page, Option<Vec<u8>>), Failure> {
    let (page, state) = protocol::parse_page(&response.envelope.body, response.promised.as_ref())
        .ok_or_else(|| Refusal::malformed("rows that are cut short"))?;
    Ok((page, state.map(<[u8]>::to_vec)))
}

/// The page is that of a conditional write, and empty for any other.
fn acknowledgement(request: &Request, response: &Response) -> Result<Page, Failure> {
    if request.is_traced && response.extras.trace.is_none() {
        return Err(Refusal::malformed("no trace id for a traced write").into());
    }
    if request.is_conditional {
        return Ok(page(response)?.0);
    }
    if !request.is_forbidden && !protocol::is_void(&response.envelope.body) {
        return Err(Refusal::malformed("a result of another kind for a write").into());
    }
    Ok(Page::default())
}

impl Session {
    pub async fn connect(endpoint: &Endpoint) -> Result<Self> {
        let nodes = Nodes::connect(endpoint)
            .await
            .with_context(|| format!("cannot connect to the {} cluster", endpoint.side))?;
        Ok(Session {
            // Sessions that are opened from this endpoint then agree on the local datacenter.
            endpoint: Endpoint { datacenter: nodes.local.clone(), ..endpoint.clone() },
            meter: Meter::default(),
            nodes,
            prepared: RefCell::default(),
            control_query: Default::default(),
            bears_outages: false.into(),
            changing_schema: Default::default(),
        })
    }

    /// Lets requests go to any replica, and not only to the first.
    pub fn set_replication(&self, replication: &Replication) {
        self.nodes.set_replication(replication);
    }

    pub fn is_one_node(&self) -> bool {
        self.nodes.count() <= 1
    }

    /// Whether one of several nodes is away.
    pub fn is_degraded(&self) -> bool {
        self.nodes.count() > 1 && !self.nodes.are_all_reachable()
    }

    pub fn peers_out_of_reach(&self) -> Vec<SocketAddr> {
        if self.is_one_node() { Vec::new() } else { self.nodes.unconnected() }
    }

    fn abilities(&self) -> &'static Abilities {
        self.nodes.supported.product.abilities()
    }

    fn choose(&self, request: &Request) -> Result<Choice, Failure> {
        self.choose_by(Route {
            table: &request.table,
            token: request.pin.or(request.token),
            is_pinned: request.pin.is_some(),
        })
    }

    fn choose_by(&self, route: Route) -> Result<Choice, Failure> {
        self.nodes.choose(route).inspect_err(|failure| self.endpoint.timeline.note_failure(failure))
    }

    /// One attempt. The page is that of a conditional write, and empty for any other.
    pub async fn write(&self, request: &Request, limit: Duration) -> Result<Page, Failure> {
        if let Some(aim) = request.aim_on(self.endpoint.side) {
            let response = Box::pin(self.execute_on(aim.node, request, None, limit)).await?;
            return acknowledgement(request, &response);
        }

        let needs_one_clock = request.pin.is_some()
            && (self.abilities().orders_lists_by_clock || !request.has_client_timestamp());
        let choice = if needs_one_clock {
            self.choose(request)?
        } else {
            self.choose_by(Route { table: &request.table, token: request.token, is_pinned: false })?
        };
        let keep_apart = async || {
            if needs_one_clock && !choice.is_first {
                tokio::time::sleep(SKEW).await;
            }
        };
        keep_apart().await;
        let response = self.execute(&choice.connection, request, None, limit).await?;
        keep_apart().await;
        acknowledgement(request, &response)
    }

    /// One attempt at one page. Returns the state for the next.
    pub async fn read_page(
        &self,
        request: &Request,
        state: Option<&[u8]>,
        limit: Duration,
    ) -> Result<(Page, Option<Vec<u8>>), Failure> {
        page(&match request.aim_on(self.endpoint.side) {
            Some(aim) => Box::pin(self.execute_on(aim.node, request, state, limit)).await?,
            None => self.execute(&self.choose(request)?.connection, request, state, limit).await?,
        })
    }

    async fn execute_on(
        &self,
        node: SocketAddr,
        request: &Request,
        state: Option<&[u8]>,
        limit: Duration,
    ) -> Result<Response, Failure> {
        self.execute(&*self.nodes.connection_to(node).await?, request, state, limit).await
    }

    async fn pass_fence(&self, only_reads: bool, limit: Duration) -> Result<SendBy, Failure> {
        if only_reads { Ok(SendBy::default()) } else { self.endpoint.fence.pass(limit).await }
    }

    /// Sends a statement of castor's own to one node, once.
    pub(super) async fn ask_at(
        &self,
        connection: &Connection,
        statement: &str,
        level: Consistency,
        limit: Duration,
    ) -> Result<Page, Failure> {
        let send_by = self.pass_fence(statement.starts_with("SELECT"), limit).await?;
        match send_before(connection, &text_query(statement, level), limit, send_by).await {
            Ok(response) => Ok(page(&response)?.0),
            Err(Failure::Refused(refusal)) => Err(match Doubt::of_own_statement(&refusal) {
                Some(doubt) => Failure::Indeterminate(doubt, refusal.to_string()),
                None => refusal.into(),
            }),
            Err(failure) => Err(failure),
        }
    }

    /// A node forgets statements when it restarts, when its cache fills and when a table changes.
    /// A full cache can drop one as soon as it is prepared, so the last try needs no cache.
    pub(super) async fn execute(
        &self,
        connection: &Connection,
        request: &Request,
        state: Option<&[u8]>,
        limit: Duration,
    ) -> Result<Response, Failure> {
        let namings: &[_] = if request.is_literal || request.is_one_off {
            &[Naming::Text]
        } else if request.skips_metadata {
            // A node can know the id again after a schema change, and the columns that it promised would be stale.
            &[Naming::FreshId, Naming::FreshId, Naming::Text]
        } else {
            &[Naming::KnownId, Naming::FreshId, Naming::FreshId, Naming::Text]
        };
        for &naming in namings {
            match self.execute_once(connection, request, state, naming, limit).await {
                Err(Failure::Refused(refusal))
                    if refusal.code == code::UNPREPARED && naming != Naming::Text => {}
                Err(failure) if request.expects(&failure) => return Err(failure),
                Err(failure) => {
                    self.endpoint.timeline.note_failure(&failure);
                    if failure.doubt() == Some(Doubt::Timeout) && !request.is_transaction() {
                        self.endpoint.timeline.note_trouble(Instant::now());
                    }
                    return Err(failure);
                }
                Ok(response) if response.envelope.opcode != Opcode::Result => {
                    return Err(Refusal::malformed("an answer that is neither a result nor an error").into());
                }
                Ok(response) => {
                    if let Some(tablet) = &response.extras.tablet {
                        self.nodes.tablets.borrow_mut().learn(&request.table, tablet);
                    }
                    return Ok(response);
                }
            }
        }
        unreachable!("the last naming is text, which always returns")
    }

    async fn execute_once(
        &self,
        connection: &Connection,
        request: &Request,
        state: Option<&[u8]>,
        naming: Naming,
        limit: Duration,
    ) -> Result<Response, Failure> {
        // An oracle gets no such clause, so that the answers with and without it are compared.
        let texts = request.texts(self.abilities().has_request_clauses && self.endpoint.side == Side::Test);
        let mut ids = SmallVec::<[Rc<CBytesShort>; 1]>::new();
        let mut promised = None;
        if naming != Naming::Text {
            for text in texts {
                let known =
                    if naming == Naming::KnownId { self.prepared.borrow().get(text).cloned() } else { None };
                ids.push(match known {
                    Some(id) => id,
                    None => {
                        let (id, answer) = Box::pin(self.prepare(connection, text, limit)).await?;
                        if request.skips_metadata {
                            let columns = protocol::parse_promised_columns(&answer.envelope.body);
                            promised = Some(
                                columns.ok_or_else(|| Refusal::malformed("metadata that is cut short"))?,
                            );
                        }
                        id
                    }
                });
            }
        }
        let envelope = request.envelope(
            texts,
            &ids.iter().map(Rc::as_ref).collect::<SmallVec<[_; 1]>>(),
            self.endpoint.levels,
            request.aim_on(self.endpoint.side).map(|aim| aim.level),
            state,
        );
        let send_by = self.pass_fence(request.only_reads(), limit).await?;
        let sent = Instant::now();
        let outcome = send_before(connection, &envelope, limit, send_by).await;
        let failure = outcome.as_ref().err().filter(|failure| !request.expects(failure));
        self.meter.record((connection.address, request.method), request.tag, sent, failure);
        outcome.map(|response| Response { promised, ..response })
    }

    async fn prepare(
        &self,
        connection: &Connection,
        text: &str,
        limit: Duration,
    ) -> Result<(Rc<CBytesShort>, Response), Failure> {
        let response = match send(connection, &preparation(text), limit).await {
            Err(Failure::Indeterminate(doubt, reason)) => Err(Failure::NotPrepared(doubt, reason)),
            other => other,
        }?;
        let id = protocol::parse_prepared(&response.envelope.body)
            .ok_or_else(|| Refusal::malformed("no statement id"))?;
        let id = Rc::new(CBytesShort::new(id.to_vec()));
        let mut prepared = self.prepared.borrow_mut();
        if prepared.len() >= MOST_PREPARED {
            prepared.clear();
        }
        prepared.insert(text.to_owned(), id.clone());
        Ok((id, response))
    }
}
