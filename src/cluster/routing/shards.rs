//! What a node's answer to `OPTIONS` says: whether it is ScyllaDB, its shards and its extensions.

use crate::cluster::protocol::parse_supported;
use crate::dialect::Product;

const TABLETS: &str = "TABLETS_ROUTING_V1";
const RATE_LIMITS: &str = "SCYLLA_RATE_LIMIT_ERROR";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Supported {
    pub product: Product,
    /// The shard that serves this connection. A server with no shards counts as having one.
    pub shard: u16,
    pub shards: u16,
    pub ignored_bits: u32,
    pub shard_aware_port: Option<u16>,
    pub routes_tablets: bool,
    pub rate_limit_code: Option<i32>,
}

impl Default for Supported {
    fn default() -> Self {
        Supported {
            product: Product::by_extensions(false),
            shard: 0,
            shards: 1,
            ignored_bits: 0,
            shard_aware_port: None,
            routes_tablets: false,
            rate_limit_code: None,
        }
    }
}

impl Supported {
    pub fn parse(body: &[u8], has_tls: bool) -> Option<Self> {
        let options = parse_supported(body)?;
        let number = |key| options.get(key).and_then(|value| value.parse::<u16>().ok());
        let (shard, shards) = match (number("SCYLLA_SHARD"), number("SCYLLA_NR_SHARDS")) {
            (Some(shard), Some(shards)) if shard < shards => (shard, shards),
            _ => (0, 1),
        };
        Some(Supported {
            product: Product::by_extensions(options.keys().any(|key| key.starts_with("SCYLLA_"))),
            shard,
            shards,
            ignored_bits: number("SCYLLA_SHARDING_IGNORE_MSB").unwrap_or(0).min(63).into(),
            shard_aware_port: number(if has_tls {
                "SCYLLA_SHARD_AWARE_PORT_SSL"
            } else {
                "SCYLLA_SHARD_AWARE_PORT"
            }),
            routes_tablets: options.contains_key(TABLETS),
            rate_limit_code: options
                .get(RATE_LIMITS)
                .and_then(|value| value.strip_prefix("ERROR_CODE=")?.parse().ok()),
        })
    }

    /// The keys of those that castor uses.
    pub fn extensions(&self) -> impl Iterator<Item = &'static str> {
        [self.routes_tablets.then_some(TABLETS), self.rate_limit_code.map(|_| RATE_LIMITS)]
            .into_iter()
            .flatten()
    }

    /// The shard that owns a token in a keyspace with vnodes.
    pub fn shard_of(&self, token: i64) -> u16 {
        let position = token.cast_unsigned().wrapping_add(1 << 63) << self.ignored_bits;
        ((u128::from(position) * u128::from(self.shards)) >> 64) as u16
    }
}
