//! Typed statements as cdrs's requests.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;

use cdrs_tokio::consistency::Consistency as Wire;
use cdrs_tokio::frame::message_batch::{BatchQuery, BatchQuerySubj, BatchType, BodyReqBatch};
use cdrs_tokio::frame::message_query::BodyReqQuery;
use cdrs_tokio::frame::{Envelope, Flags, Version};
use cdrs_tokio::query::{QueryParams, QueryValues};
use cdrs_tokio::types::value::Value;
use cdrs_tokio::types::{CBytes, CBytesShort};
use smallvec::SmallVec;

use super::consistency::{Consistency, Levels};
use super::journal::Tag;
use super::options;
use super::traffic::Method;
use crate::cql::forbidden::Valid;
use crate::cql::{
    BatchKind, Bound, ColumnId, Forbidden, Framing, Predicate, Query, Renderer, Statement, Style, Table,
    Timestamps, Write, routing_token,
};
use crate::history::{Failure, Side};

/// Overrides the routing, on one of the clusters.
#[derive(Clone, Copy)]
pub struct Aim {
    pub side: Side,
    pub node: SocketAddr,
    pub level: Level,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Of(Consistency),
    /// The node itself, and no other replica.
    NodeLocal,
}

/// The timestamps of one request.
#[derive(Clone, Copy)]
pub enum Stamp {
    /// Logical timestamps shifted by this much.
    From(i64),
    Server,
}

#[derive(Clone, Copy, PartialEq)]
enum ReadLevel {
    Serial,
    All,
}

type Texts = SmallVec<[String; 1]>;

/// A statement that is ready for either cluster.
pub struct Request {
    texts: Texts,
    /// The same with ScyllaDB's own clauses, if it has any.
    scylla_texts: Option<Texts>,
    /// Each attempt sets the levels and the paging state. The rest is built once.
    parameters: RefCell<QueryParams>,
    batch: Option<(BatchType, Vec<QueryValues>)>,
    pub(super) is_literal: bool,
    pub(super) is_conditional: bool,
    pub(super) method: Method,
    /// The table or view, and the token of the partition that it addresses first.
    pub(super) table: String,
    pub(super) token: Option<i64>,
    /// Sends it to the first replica of this token, so that one node sees a series of requests.
    pub pin: Option<i64>,
    /// Has its attempts remembered, where the meter keeps a journal.
    pub tag: Option<Tag>,
    pub(super) is_traced: bool,
    pub(super) skips_metadata: bool,
    /// The values with their names, as the protocol sends them. `parameters` then has none.
    named_values: Option<Vec<u8>>,
    /// Its refusal is no error of the cluster's.
    pub(super) is_forbidden: bool,
    /// For a read that does not go at the run's level.
    read_level: Option<ReadLevel>,
    /// Sent with its text each time, since no other request is likely to have the same.
    pub(super) is_one_off: bool,
    pub aim: Cell<Option<Aim>>,
}

fn renderer<'a>(
    keyspace: &'a str,
    table: &'a Table,
    is_literal: bool,
    timestamps: Timestamps,
) -> Renderer<'a> {
    let style = if is_literal { Style::Literal } else { Style::Prepared };
    Renderer { keyspace, table, style, timestamps, scylla_clauses: false }
}

pub(super) fn value(bound: Bound) -> Value {
    match bound {
        Bound::Value(bytes) => Value::Some(bytes),
        Bound::Null => Value::Null,
        Bound::Unset => Value::NotSet,
    }
}

pub(super) fn values(bound: Vec<Bound>) -> QueryValues {
    QueryValues::SimpleValues(bound.into_iter().map(value).collect())
}

fn first_token(filter: &[Predicate], partition_key: &[ColumnId]) -> Option<i64> {
    let first = |&id| Some(&**Predicate::pinned(filter, id)?.first()?);
    Some(routing_token(&partition_key.iter().map(first).collect::<Option<SmallVec<[_; 8]>>>()?))
}

impl Request {
    fn new(
        statements: SmallVec<[Statement; 1]>,
        batch: Option<BatchKind>,
        method: Method,
        table: &str,
    ) -> Self {
        let (texts, mut all): (Texts, Vec<_>) =
            statements.into_iter().map(|own| (own.text, values(own.values))).unzip();
        let own_values = if batch.is_none() { all.pop() } else { None };
        let batch = batch.map(|kind| match kind {
            BatchKind::Logged => BatchType::Logged,
            BatchKind::Unlogged => BatchType::Unlogged,
            BatchKind::Counter => BatchType::Counter,
        });
        Request {
            texts,
            scylla_texts: None,
            parameters: RefCell::new(QueryParams { values: own_values, ..QueryParams::default() }),
            batch: batch.map(|kind| (kind, all)),
            is_literal: false,
            is_conditional: false,
            method,
            table: table.to_owned(),
            token: None,
            pin: None,
            tag: None,
            is_traced: false,
            skips_metadata: false,
            named_values: None,
            is_forbidden: false,
            read_level: None,
            is_one_off: false,
            aim: Cell::new(None),
        }
    }

    pub fn write(keyspace: &str, table: &Table, write: &Write, stamp: Stamp) -> Self {
        let base = if let Stamp::From(base) = stamp { Some(base) } else { None };
        let plain =
            renderer(keyspace, table, write.literal, base.map_or(Timestamps::Never, Timestamps::From));
        // The protocol's own form of a batch does not know `NODE_LOCAL`.
        let batch = if write.literal || !write.only_on.is_empty() { None } else { write.batch };
        let render = |renderer: Renderer| -> SmallVec<[Statement; 1]> {
            match batch {
                Some(_) => write.mutations.iter().map(|member| renderer.mutation(member)).collect(),
                None => [renderer.write(write)].into(),
            }
        };
        let mut request = Request::new(render(plain), batch, Method::of(write), &table.name);
        if write.mutations.iter().any(|mutation| mutation.using_timeout) {
            let statements = render(Renderer { scylla_clauses: true, ..plain });
            request.scylla_texts = Some(statements.into_iter().map(|statement| statement.text).collect());
        }
        (request.is_literal, request.is_conditional) = (write.literal, write.is_conditional());
        request.is_one_off = batch != write.batch;
        request.token =
            write.mutations.first().and_then(|first| first_token(&first.filter, &table.partition_key));
        if !request.is_conditional {
            request.parameters.get_mut().timestamp = base.map(|base| base.saturating_add(write.at()));
        }
        request.framed(write.framing)
    }

    pub fn read(keyspace: &str, table: &Table, query: &Query) -> Self {
        let plain = renderer(keyspace, table, query.literal, Timestamps::Never);
        let (name, partition_key) = match query.view {
            Some(view) => (&table.views[view].name, &table.views[view].partition_key),
            None => (&table.name, &table.partition_key),
        };
        let mut request = Request::new([plain.query(query)].into(), None, Method::Select, name);
        if query.bypass_cache || query.using_timeout {
            request.scylla_texts =
                Some([Renderer { scylla_clauses: true, ..plain }.query(query).text].into());
        }
        (request.is_literal, request.token) = (query.literal, first_token(&query.filter, partition_key));
        // ScyllaDB takes any page size at all for paging, which `ORDER BY` with `IN` does not allow.
        request.parameters.get_mut().page_size =
            i32::try_from(query.page_size).ok().filter(|&size| size < i32::MAX);
        request.framed(query.framing)
    }

    /// `None` if its rule does not apply to this table.
    pub fn forbidden(keyspace: &str, table: &Table, forbidden: &Forbidden, stamp: Stamp) -> Option<Self> {
        let base = if let Stamp::From(base) = stamp { Some(base) } else { None };
        let timestamps = base.map_or(Timestamps::Never, Timestamps::From);
        let broken = forbidden.render(renderer(keyspace, table, forbidden.is_literal(), timestamps))?;
        let (method, at) = match &forbidden.valid {
            Valid::Write(write) => (Method::of(write), Some(write.at())),
            Valid::Read(_) | Valid::Schema => (Method::Select, None),
        };
        let mut request = if forbidden.is_literal() {
            Request::new([broken.joined()].into(), None, method, &table.name)
        } else {
            Request::new(broken.members.into(), broken.batch, method, &table.name)
        };
        // Text too may have a value bound to it, since no literal says "unset".
        (request.is_one_off, request.is_forbidden) = (forbidden.is_literal(), true);
        request.parameters.get_mut().timestamp = base.zip(at).map(|(base, at)| base.saturating_add(at));
        Some(request)
    }

    fn framed(mut self, framing: Framing) -> Self {
        (self.is_traced, self.skips_metadata) = (framing.traced, framing.skips_metadata);
        if framing.named_values
            && !self.is_literal
            && let Some(QueryValues::SimpleValues(values)) = self.parameters.get_mut().values.take()
        {
            self.named_values = Some(options::named_values(&values));
            for text in self.texts.iter_mut().chain(self.scylla_texts.iter_mut().flatten()) {
                *text = options::with_named_markers(text);
            }
        }
        self
    }

    /// The same read at `SERIAL`, or at `LOCAL_SERIAL` if transactions use that.
    pub fn at_serial(self) -> Self {
        Request { read_level: Some(ReadLevel::Serial), ..self }
    }

    pub fn at_all(self) -> Self {
        Request { read_level: Some(ReadLevel::All), ..self }
    }

    /// A forbidden statement may be one that changes the schema.
    pub(super) fn only_reads(&self) -> bool {
        self.method == Method::Select && !self.is_forbidden
    }

    /// Transactions that meet time out on a healthy cluster.
    pub(super) fn is_transaction(&self) -> bool {
        self.is_conditional || self.read_level == Some(ReadLevel::Serial)
    }

    /// Whether this is the refusal that it was sent to get.
    pub(super) fn expects(&self, failure: &Failure) -> bool {
        self.is_forbidden && matches!(failure, Failure::Refused(refusal) if refusal.is_invalid())
    }

    pub(super) fn texts(&self, with_scylla_clauses: bool) -> &[String] {
        match &self.scylla_texts {
            Some(texts) if with_scylla_clauses => texts,
            _ => &self.texts,
        }
    }

    pub fn page_size(&self) -> usize {
        self.parameters.borrow().page_size.map_or(usize::MAX, |size| size as usize)
    }

    pub(super) fn has_client_timestamp(&self) -> bool {
        self.parameters.borrow().timestamp.is_some()
    }

    pub(super) fn aim_on(&self, side: Side) -> Option<Aim> {
        self.aim.get().filter(|aim| aim.side == side)
    }

    /// Its statements go by their `ids`, or by their `texts` where there are none.
    pub(super) fn envelope(
        &self,
        texts: &[String],
        ids: &[&CBytesShort],
        levels: Levels,
        level: Option<Level>,
        paging_state: Option<&[u8]>,
    ) -> Envelope {
        let own = if let Some(Level::Of(own)) = level {
            Levels { write: own, read: own, ..levels }
        } else {
            levels
        };
        let mut envelope = self.envelope_at(texts, ids, own, paging_state);
        if level == Some(Level::NodeLocal) {
            options::keep_on_the_node(&mut envelope);
        }
        if self.skips_metadata && !ids.is_empty() {
            options::skip_metadata(&mut envelope);
        }
        if let Some(values) = &self.named_values {
            options::bind_by_name(&mut envelope, values);
        }
        envelope
    }

    fn envelope_at(
        &self,
        texts: &[String],
        ids: &[&CBytesShort],
        levels: Levels,
        paging_state: Option<&[u8]>,
    ) -> Envelope {
        let mut parameters = self.parameters.borrow_mut();
        parameters.consistency =
            if self.method == Method::Select { levels.read } else { levels.write }.wire();
        match self.read_level {
            Some(ReadLevel::Serial) => parameters.consistency = levels.serial(),
            Some(ReadLevel::All) => parameters.consistency = Wire::All,
            None => {}
        }
        parameters.serial_consistency = self.is_conditional.then(|| levels.serial());
        parameters.paging_state = paging_state.map(|state| CBytes::new(state.to_vec()));
        if self.is_literal {
            parameters.values = None;
        }
        let flags = if self.is_traced { Flags::TRACING } else { Flags::empty() };
        let Some((batch_type, members)) = &self.batch else {
            return match ids.first() {
                Some(id) => Envelope::new_req_execute(id, None, &parameters, flags, Version::V4),
                None => Envelope::new_query(
                    BodyReqQuery { query: texts[0].clone(), query_params: parameters.clone() },
                    flags,
                    Version::V4,
                ),
            };
        };
        let member = |(at, values): (usize, &QueryValues)| {
            let subject = match ids.get(at) {
                Some(&id) => BatchQuerySubj::PreparedId(id.clone()),
                None => BatchQuerySubj::QueryString(texts[at].clone()),
            };
            BatchQuery { subject, values: values.clone() }
        };
        let body = BodyReqBatch {
            batch_type: *batch_type,
            queries: members.iter().enumerate().map(member).collect(),
            consistency: parameters.consistency,
            serial_consistency: parameters.serial_consistency,
            timestamp: parameters.timestamp,
            keyspace: None,
            now_in_seconds: None,
        };
        Envelope::new_req_batch(body, flags, Version::V4)
    }
}

/// A statement of castor's own, with no values and no paging.
pub fn text_query(text: &str, consistency: Consistency) -> Envelope {
    let query_params = QueryParams { consistency: consistency.wire(), ..QueryParams::default() };
    Envelope::new_query(BodyReqQuery { query: text.to_owned(), query_params }, Flags::empty(), Version::V4)
}

pub fn preparation(text: &str) -> Envelope {
    Envelope::new_req_prepare(text.to_owned(), None, Flags::empty(), Version::V4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;
    use crate::cql::{self, token};

    #[test]
    fn a_read_is_routed_by_the_partition_that_it_names() {
        let (table, key) = (table(), vec![cql::Value::int(7)]);
        let routed = |query| Request::read("k", &table, &query).token;
        assert_eq!(routed(Query::whole_partition(&table, &key.clone().into())), Some(token(&key)));
        assert_eq!(routed(Query::all_keys(&table)), None);
    }
}
