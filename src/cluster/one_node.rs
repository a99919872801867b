//! One statement to one chosen node, with no session. A session would also dial nodes that are paused or down.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use cdrs_tokio::frame::{Envelope, Version};
use tokio::net::TcpStream;

use super::admin::text;
use super::connection::Connection;
use super::consistency::Consistency;
use super::request::text_query;
use super::session::page;
use super::transport::send;

/// Returns the first cell of each row, as text. It reads at `ONE`, unpaged and with no login.
///
/// Blocks on a runtime of its own, so the calling thread must have none.
pub fn query_node(address: SocketAddr, statement: &str, limit: Duration) -> Result<Vec<String>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let stream = TcpStream::connect(address).await;
        let (input, output) = stream.with_context(|| format!("cannot connect to {address}"))?.into_split();
        let connection = Connection::over(address, input, output, Box::new(|_| {}));
        send(&connection, &Envelope::new_req_startup(None, Version::V4), limit).await?;
        let response = send(&connection, &text_query(statement, Consistency::One), limit).await;
        let (page, _) = page(&response.with_context(|| format!("`{statement}`"))?)?;
        Ok(page.rows.iter().map(|row| text(row.cell(0))).collect())
    })
}
