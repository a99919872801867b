//! Sends a query with tracing on, and collects what the server recorded of it.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};

use super::connection::Connection;
use super::nodes::Route;
use super::request::Request;
use super::session::{Session, page};
use crate::cql::{Literal, Native, Type};

const MOST_PAGES: usize = 10;
const POLL: Duration = Duration::from_millis(50);
const POLLS: usize = 100;

/// The trace of one page.
pub struct Trace {
    pub id: String,
    pub coordinator: SocketAddr,
    /// Each has the source, the microseconds since it began, the thread and the activity.
    pub events: Vec<[String; 4]>,
}

impl Session {
    pub async fn trace(&self, mut request: Request) -> Result<Vec<Trace>> {
        request.is_traced = true;
        let connection = self.nodes.choose(Route::default())?.connection;
        let (mut traces, mut state) = (Vec::new(), None::<Vec<u8>>);
        loop {
            let response =
                self.execute(&connection, &request, state.as_deref(), self.endpoint.request_timeout).await?;
            let id = response.extras.trace.context("the server gave no trace id")?;
            traces.push(self.collect(&connection, &id).await?);
            state = page(&response)?.1;
            if state.is_none() || traces.len() == MOST_PAGES {
                return Ok(traces);
            }
        }
    }

    async fn collect(&self, connection: &Connection, id: &[u8]) -> Result<Trace> {
        let id = Literal(&Type::Native(Native::Uuid), Some(id)).to_string();
        let duration = format!("SELECT duration FROM system_traces.sessions WHERE session_id = {id}");
        // A trace is written in the background, and its duration last.
        for _ in 0..POLLS {
            tokio::time::sleep(POLL).await;
            if self.ask(connection, &duration).await?.iter().any(|row| row.cell(0).is_some()) {
                break;
            }
        }
        let events = format!(
            "SELECT source, source_elapsed, thread, activity FROM system_traces.events WHERE session_id = {id}"
        );
        let rows = self.ask(connection, &events).await?;
        let events = rows.iter().map(|row| {
            let literal =
                |at, native| Literal(&Type::Native(native), row.cell(at)).to_string().replace('\'', "");
            let text = |at| String::from_utf8_lossy(row.cell(at).unwrap_or_default()).into_owned();
            [literal(0, Native::Inet), literal(1, Native::Int), text(2), text(3)]
        });
        Ok(Trace { id, coordinator: connection.address, events: events.collect() })
    }
}
