//! cdrs's transport interface over castor's connection. Every request is an envelope that goes through it.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use cdrs_tokio::Error;
use cdrs_tokio::frame::{Direction, Envelope, Flags, Opcode, Version};
use cdrs_tokio::future::BoxFuture;
use cdrs_tokio::transport::CdrsTransport;

use super::connection::{Connection, Frame};
use super::fence::SendBy;
use super::protocol::{self, Extras};
use crate::cql::{Metadata, Refusal};
use crate::dialect::Doubt;
use crate::history::Failure;

/// The interface has no timeout, so each request gets a transport that has its own.
struct Transport<'a> {
    connection: &'a Connection,
    limit: Duration,
    send_by: SendBy,
}

/// An answer that is no error. Its envelope has no flags left.
pub struct Response {
    pub envelope: Envelope,
    pub extras: Extras,
    /// For a request that skips metadata, what its `PREPARE` said of the result's columns.
    pub promised: Option<Metadata>,
}

pub fn envelope(frame: Frame) -> Result<Envelope, Failure> {
    let opcode = Opcode::try_from(frame.opcode).map_err(|_| Refusal::malformed("an unknown opcode"))?;
    let flags = Flags::from_bits_truncate(frame.flags);
    Ok(Envelope::new(Version::V4, Direction::Response, flags, opcode, 0, frame.body, None, Vec::new()))
}

impl CdrsTransport for Transport<'_> {
    fn write_envelope<'a>(
        &'a self,
        request: &'a Envelope,
        _: bool,
    ) -> BoxFuture<'a, cdrs_tokio::Result<Envelope>> {
        Box::pin(async move {
            let (flags, opcode) = (request.flags.bits(), request.opcode.into());
            let frame =
                self.connection.exchange(flags, opcode, &request.body, self.limit, self.send_by).await;
            frame.and_then(envelope).map_err(|failure| Error::Io(io::Error::other(failure)))
        })
    }

    fn is_broken(&self) -> bool {
        self.connection.is_broken()
    }

    fn address(&self) -> SocketAddr {
        self.connection.address
    }
}

/// Sends one request that changes nothing. A server's error comes back as a `Failure`.
pub async fn send(connection: &Connection, request: &Envelope, limit: Duration) -> Result<Response, Failure> {
    send_before(connection, request, limit, SendBy::default()).await
}

pub async fn send_before(
    connection: &Connection,
    request: &Envelope,
    limit: Duration,
    send_by: SendBy,
) -> Result<Response, Failure> {
    let transport = Transport { connection, limit, send_by };
    let mut envelope = transport.write_envelope(request, false).await.map_err(failure)?;
    let mut rest = &envelope.body[..];
    let extras = protocol::take_extras(envelope.flags.bits(), &mut rest);
    let extras = extras.ok_or_else(|| Refusal::malformed("a frame that is cut short"))?;
    if envelope.opcode == Opcode::Error {
        let refusal = protocol::parse_error(rest);
        return Err(match Doubt::of(&refusal, connection.supported.rate_limit_code) {
            Some(doubt) => Failure::Indeterminate(doubt, refusal.to_string()),
            None => Failure::Refused(refusal),
        });
    }
    let taken = envelope.body.len() - rest.len();
    envelope.body.drain(..taken);
    envelope.flags = Flags::empty();
    Ok(Response { envelope, extras, promised: None })
}

fn failure(error: Error) -> Failure {
    let Error::Io(error) = error else { unreachable!("the transport gives no other error") };
    error.downcast().expect("the transport's errors hold a failure")
}
