//! Opens a connection: the socket, TLS, `OPTIONS`, and cdrs's own start-up and login.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use cdrs_tokio::authenticators::{
    NoneAuthenticatorProvider, SaslAuthenticatorProvider, StaticPasswordAuthenticatorProvider,
};
use cdrs_tokio::cluster::{KeyspaceHolder, startup};
use cdrs_tokio::frame::message_error::{ErrorBody, ErrorType};
use cdrs_tokio::frame::message_startup::BodyReqStartup;
use cdrs_tokio::frame::{Envelope, Opcode, Serialize, Version};
use cdrs_tokio::future::BoxFuture;
use cdrs_tokio::transport::CdrsTransport;
use cdrs_tokio::{Error, Result};
use parking_lot::Mutex;
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::watch;

use super::compression::Compression;
use super::connection::{Breach, Connection, Frame, Listener};
use super::endpoint::Endpoint;
use super::routing::Supported;
use super::transport::send;
use crate::cql::code;
use crate::history::Failure;

/// Short enough for cdrs to ask again within the connect timeout, if a request is lost.
const CONTROL_TIMEOUT: Duration = Duration::from_secs(10);
const PASSWORD_AUTHENTICATOR: &str = "org.apache.cassandra.auth.PasswordAuthenticator";
/// ScyllaDB's authenticators that take the same username and password.
const ALSO_PASSWORDS: [&str; 2] = ["TransitionalAuthenticator", "SaslauthdAuthenticator"];
const SOURCE_PORTS: std::ops::Range<u16> = 49_152..65_000;

#[derive(Clone)]
pub struct Dialer(pub Arc<Endpoint>);

/// ScyllaDB's shard-aware port gives a connection the shard that its source port names.
#[derive(Clone, Copy)]
pub struct ShardPort {
    pub port: u16,
    pub shard: u16,
    pub shards: u16,
}

impl Dialer {
    /// A connection for requests. Losing it counts as a disturbance.
    pub async fn dial(
        &self,
        address: SocketAddr,
        through: Option<ShardPort>,
    ) -> std::result::Result<Connection, String> {
        let timeline = self.0.timeline.clone();
        let is_open = Arc::new(Mutex::new(false));
        let was_open = is_open.clone();
        let listener = move |news: std::result::Result<Frame, &io::Error>| {
            let Err(error) = news else { return };
            if !*was_open.lock() {
                return;
            }
            timeline.note_trouble(Instant::now());
            if error.get_ref().is_some_and(|cause| cause.is::<Breach>()) {
                timeline.note_protocol_breach(&error.to_string());
            }
        };
        let control = self.open(address, through, Box::new(listener)).await.map_err(|error| match error {
            Error::General(reason) if reason.contains("No authenticator") => {
                format!("{address}: it asks for a username and password")
            }
            Error::General(reason) => format!("{address}: {reason}"),
            Error::Io(error) => format!("{address}: {error}"),
            other => format!("{address}: {other}"),
        })?;
        *is_open.lock() = true;
        Ok(control.connection)
    }

    pub async fn open(
        &self,
        address: SocketAddr,
        through: Option<ShardPort>,
        listener: Listener,
    ) -> Result<Control> {
        let (limit, began) = (self.0.connect_timeout, Instant::now());
        let outcome = tokio::time::timeout(limit, self.log_in(address, through, listener)).await;
        self.0.connections.update(address, |host| match outcome {
            Ok(Ok(_)) => host.dial_time.record(began.elapsed()),
            Ok(Err(_)) => host.failed_dials += 1,
            Err(_) => host.timed_out_dials += 1,
        });
        outcome
            .map_err(|_| Error::General(format!("no answer within {}", humantime::format_duration(limit))))?
    }

    async fn log_in(
        &self,
        address: SocketAddr,
        through: Option<ShardPort>,
        listener: Listener,
    ) -> Result<Control> {
        let endpoint = &self.0;
        let connection = self.connect(address, through, listener).await?;
        let compression = match endpoint.compression {
            Compression::None => cdrs_tokio::compression::Compression::None,
            Compression::Lz4 => cdrs_tokio::compression::Compression::Lz4,
        };
        let mut control =
            Control { connection, timeout: endpoint.connect_timeout.min(CONTROL_TIMEOUT), compression };
        let options = control.write_envelope(&Envelope::new_req_options(Version::V4), true).await?;
        control.connection.supported = Supported::parse(&options.body, endpoint.tls.is_some())
            .ok_or_else(|| Error::General("its answer to OPTIONS is cut short".to_owned()))?;
        control.connection.set_compression(endpoint.compression);
        let login: Box<dyn SaslAuthenticatorProvider + Send + Sync> = match &endpoint.login {
            Some(login) => {
                Box::new(StaticPasswordAuthenticatorProvider::new(&login.username, &login.password))
            }
            None => Box::new(NoneAuthenticatorProvider),
        };
        let no_keyspace = KeyspaceHolder::new(watch::channel(None).0);
        startup(&control, &*login, &no_keyspace, compression, Version::V4).await?;
        Ok(control)
    }

    async fn connect(
        &self,
        address: SocketAddr,
        through: Option<ShardPort>,
        listener: Listener,
    ) -> io::Result<Connection> {
        let stream = match through {
            Some(through) => connect_to_shard(address.ip(), through).await?,
            None => TcpStream::connect(address).await?,
        };
        stream.set_nodelay(true)?;
        let counted = Mutex::new(Some(self.0.connections.open(address)));
        let listener = Box::new(move |news: std::result::Result<Frame, &io::Error>| {
            if news.is_err() {
                counted.lock().take();
            }
            listener(news);
        });
        if let Some(tls) = &self.0.tls {
            let (input, output) = tokio::io::split(tls.secure(address, stream).await?);
            return Ok(Connection::over(address, input, output, listener));
        }
        let (input, output) = stream.into_split();
        Ok(Connection::over(address, input, output, listener))
    }
}

async fn connect_to_shard(host: IpAddr, through: ShardPort) -> io::Result<TcpStream> {
    let first = rand::random_range(SOURCE_PORTS);
    let ports = (first..SOURCE_PORTS.end).chain(SOURCE_PORTS.start..first);
    for port in ports.filter(|port| port % through.shards == through.shard) {
        let (socket, any): (_, IpAddr) = match host {
            IpAddr::V4(_) => (TcpSocket::new_v4()?, Ipv4Addr::UNSPECIFIED.into()),
            IpAddr::V6(_) => (TcpSocket::new_v6()?, Ipv6Addr::UNSPECIFIED.into()),
        };
        match socket.bind((any, port).into()) {
            Ok(()) => return socket.connect((host, through.port).into()).await,
            Err(error) if error.kind() == ErrorKind::AddrInUse => {}
            Err(error) => return Err(error),
        }
    }
    Err(ErrorKind::AddrInUse.into())
}

/// The transport for what cdrs sends by itself: the login, and its questions about the topology.
pub struct Control {
    connection: Connection,
    timeout: Duration,
    compression: cdrs_tokio::compression::Compression,
}

impl Control {
    /// ScyllaDB turns an extension on when `STARTUP` repeats its key.
    fn with_extensions(&self, startup: &Envelope) -> Envelope {
        let mut body = BodyReqStartup::new(self.compression.as_str().map(String::from), Version::V4);
        body.map.extend(self.connection.supported.extensions().map(|key| (key.to_owned(), String::new())));
        Envelope { body: body.serialize_to_vec(Version::V4), ..startup.clone() }
    }
}

/// cdrs gives a password only to an authenticator of one name.
fn with_known_authenticator(mut response: Envelope) -> Envelope {
    if response.opcode == Opcode::Authenticate
        && ALSO_PASSWORDS.iter().any(|name| response.body.ends_with(name.as_bytes()))
    {
        let length = PASSWORD_AUTHENTICATOR.len() as u16;
        response.body = [&length.to_be_bytes()[..], PASSWORD_AUTHENTICATOR.as_bytes()].concat();
    }
    response
}

impl CdrsTransport for Control {
    fn write_envelope<'a>(&'a self, request: &'a Envelope, _: bool) -> BoxFuture<'a, Result<Envelope>> {
        Box::pin(async move {
            let extended = (request.opcode == Opcode::Startup).then(|| self.with_extensions(request));
            match send(&self.connection, extended.as_ref().unwrap_or(request), self.timeout).await {
                Ok(response) => Ok(with_known_authenticator(response.envelope)),
                // cdrs looks for this error to learn that a server has no `system.peers_v2`.
                Err(Failure::Refused(refusal)) if refusal.code == code::INVALID => Err(Error::Server {
                    body: ErrorBody { message: refusal.message, ty: ErrorType::Invalid },
                    addr: self.address(),
                }),
                Err(failure) => Err(Error::General(failure.to_string())),
            }
        })
    }

    fn is_broken(&self) -> bool {
        self.connection.is_broken()
    }

    fn address(&self) -> SocketAddr {
        self.connection.address
    }
}
