//! The answers here were recorded from ScyllaDB 2026.2.5, on a node with two shards.

use super::*;
use crate::cluster::protocol::take_extras;
use crate::cql::{Value, token};
use crate::schema::Replication;

const SUPPORTED: &[u8] = include_bytes!("../../../tests/data/scylla-supported.bin");
/// The answer to a write of the key 0 that went to shard 0, whose tablet is on shard 1.
const MISROUTED: &[u8] = include_bytes!("../../../tests/data/scylla-tablet.bin");

#[test]
fn the_options_tell_of_shards_and_extensions() {
    let supported = Supported::parse(SUPPORTED, false).unwrap();
    let Supported { product, shards, shard_aware_port, rate_limit_code, .. } = supported;
    assert_eq!(
        (product, shards, shard_aware_port, rate_limit_code),
        (crate::dialect::Product::Scylla, 2, Some(19042), Some(0xf000))
    );
    assert_eq!(supported.extensions().count(), 2);
    assert_eq!(Supported::parse(SUPPORTED, true).unwrap().shard_aware_port, None);
    assert!((0..SUPPORTED.len()).all(|length| Supported::parse(&SUPPORTED[..length], false).is_none()));
    assert_eq!(Supported::parse(&[0, 0], false), Some(Supported::default()));
}

#[test]
fn with_vnodes_a_key_goes_to_the_shard_whose_metrics_counted_it() {
    let supported = Supported::parse(SUPPORTED, false).unwrap();
    let shards = [1, 2, 3, 4, 5, 6, 7, 8].map(|key| supported.shard_of(token(&[Value::int(key)])));
    assert_eq!(shards, [0, 1, 1, 1, 1, 1, 1, 0]);
}

#[test]
fn a_tablet_is_learnt_and_replaces_those_that_it_overlaps() {
    let payload = take_extras(0x04, &mut &MISROUTED[..]).unwrap().tablet.unwrap();
    let (mut tablets, key) = (Tablets::default(), token(&[Value::int(0)]));
    (0..payload.len()).for_each(|length| tablets.learn("t", &payload[..length]));
    assert!(tablets.replicas("t", key).is_none());
    tablets.learn("t", &payload);
    assert!(matches!(tablets.replicas("t", key), Some([(_, 1)])) && tablets.replicas("u", key).is_none());
    let after = -(1 << 62) - 1;
    assert_eq!(
        [after, after + 1, -1, 0].map(|token| tablets.replicas("t", token).is_some()),
        [false, true, true, false]
    );
    let mut upper_half = payload.clone();
    upper_half[4..12].copy_from_slice(&(-100_i64).to_be_bytes());
    tablets.learn("t", &upper_half);
    assert!(tablets.replicas("t", key).is_none() && tablets.replicas("t", -1).is_some());
}

#[test]
fn replicas_follow_the_ring_and_spread_over_racks() {
    let peer = |(token, rack): (i64, &str)| Peer {
        address: ([127, 0, 0, 1], 1).into(),
        host_id: None,
        datacenter: "dc".into(),
        rack: rack.into(),
        tokens: vec![token],
    };
    let peers = [(10, "a"), (20, "a"), (30, "b"), (40, "b")].map(peer);
    let replicas = |class, factor, token| {
        Ring::new(peers.to_vec(), &Replication::with_factor(class, factor)).replicas(token).to_vec()
    };
    assert_eq!([10, 11, 41].map(|token| replicas("SimpleStrategy", 2, token)), [[0, 1], [1, 2], [0, 1]]);
    assert_eq!(replicas("NetworkTopologyStrategy", 2, 10), [0, 2]);
    assert_eq!(replicas("NetworkTopologyStrategy", 3, 10), [0, 2, 1]);
}
