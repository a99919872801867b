//! A statement that somebody has written by hand, sent as it is.

use std::net::SocketAddr;

use cdrs_tokio::frame::message_query::BodyReqQuery;
use cdrs_tokio::frame::{Envelope, Flags, Version};
use cdrs_tokio::query::QueryParams;
use cdrs_tokio::types::{CBytes, CBytesShort};

use super::admin::SHORTEST_TIMEOUT;
use super::consistency::Consistency;
use super::nodes::Route;
use super::request::{Level, preparation, text_query, value, values};
use super::session::{Session, page};
use super::transport::send;
use super::{options, protocol};
use crate::cql::{Bound, Refusal};
use crate::history::{Failure, Page};

const MOST_PAGES: usize = 10_000;

pub struct Plain<'a> {
    pub text: &'a str,
    /// For the names that have none.
    pub keyspace: Option<&'a str>,
    pub node: Option<SocketAddr>,
    pub level: Level,
    pub page_size: Option<i32>,
    pub is_prepared: bool,
    /// They go by name if they have names.
    pub values: &'a [(Option<String>, Bound)],
}

impl Plain<'_> {
    fn envelope(&self, id: Option<&CBytesShort>, paging_state: Option<Vec<u8>>) -> Envelope {
        let named = |(name, bound): &(Option<String>, Bound)| Some((name.clone()?, value(bound.clone())));
        let named: Vec<_> = self.values.iter().filter_map(named).collect();
        let is_by_place = named.is_empty() && !self.values.is_empty();
        let query_params = QueryParams {
            consistency: if let Level::Of(level) = self.level { level } else { Consistency::One }.wire(),
            values: is_by_place.then(|| values(self.values.iter().map(|own| own.1.clone()).collect())),
            page_size: self.page_size,
            paging_state: paging_state.map(CBytes::new),
            ..QueryParams::default()
        };
        let mut envelope = match id {
            Some(id) => Envelope::new_req_execute(id, None, &query_params, Flags::empty(), Version::V4),
            None => Envelope::new_query(
                BodyReqQuery { query: self.text.to_owned(), query_params },
                Flags::empty(),
                Version::V4,
            ),
        };
        if self.level == Level::NodeLocal {
            options::keep_on_the_node(&mut envelope);
        }
        if !named.is_empty() {
            options::bind_by_name(
                &mut envelope,
                &options::with_names(named.iter().map(|own| (&own.0, &own.1))),
            );
        }
        envelope
    }
}

impl Session {
    /// One attempt, through all its pages. Its keyspace stays on the connection, so the session must be the caller's own.
    pub async fn send_plain(&self, plain: &Plain<'_>) -> Result<Vec<Page>, Failure> {
        let connection = match plain.node {
            Some(node) => self.nodes.connection_to(node).await?,
            None => self.nodes.choose(Route::default())?.connection,
        };
        let limit = self.endpoint.request_timeout.max(3 * SHORTEST_TIMEOUT);
        if let Some(keyspace) = plain.keyspace {
            send(&connection, &text_query(&format!("USE {keyspace}"), Consistency::One), limit).await?;
        }
        let mut id = None;
        if plain.is_prepared {
            let answer = send(&connection, &preparation(plain.text), limit).await?;
            let bytes = protocol::parse_prepared(&answer.envelope.body)
                .ok_or_else(|| Refusal::malformed("no statement id"))?;
            id = Some(CBytesShort::new(bytes.to_vec()));
        }
        let (mut pages, mut state) = (Vec::new(), None);
        while pages.len() < MOST_PAGES {
            let (page, next) = page(&send(&connection, &plain.envelope(id.as_ref(), state), limit).await?)?;
            pages.push(page);
            state = next;
            if state.is_none() {
                return Ok(pages);
            }
        }
        Err(Refusal::endless_paging().into())
    }
}
