//! The driver, made safe: connect, route, prepare, execute and fetch a page.
//!
//! cdrs builds every request, logs in and follows the topology. The requests go through castor's own
//! transport, which never hands a late answer to another request and resends nothing by itself.

mod addresses;
mod admin;
mod backoff;
#[cfg(feature = "bench")]
mod bare;
mod compression;
mod connection;
mod consistency;
mod contacts;
mod control;
mod describe;
mod dialer;

mod driver;
mod endpoint;
mod fence;
mod fragments;
mod journal;
mod keyspace;
mod latency;
mod nap;
mod node;
mod nodes;
mod one_node;
mod options;
mod patience;
mod plain;
mod probe;
mod protocol;
mod request;
mod routing;
mod session;
mod tls;
mod trace;
mod traffic;
mod transport;

pub use addresses::{AddressBook, Advertised};
pub use admin::{Ddl, StuckSchema};
pub use backoff::Backoff;
#[cfg(feature = "bench")]
pub use bare::{ROWS_IN_A_READ, bare_loops};
pub use compression::Compression;
pub use consistency::{Consistency, Levels};

pub use describe::Tables;
pub use endpoint::{Endpoint, Login, Policy};
pub use journal::{Attempt, Tag};
pub use keyspace::{Ownership, RECORD, REPLACEMENT};
pub use latency::Latency;
pub use nap::nap;
pub use one_node::query_node;
pub use plain::Plain;
pub use probe::Cluster;
pub use request::{Aim, Level, Request, Stamp};
pub use session::Session;
pub use tls::{Identity, Tls};
pub use trace::Trace;
pub use traffic::{HostConnections, Meter, Method, Requests, Traffic};
