//! ScyllaDB's tablets, learnt one by one from its answers to requests that went to the wrong shard.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::ring::HostId;
use crate::cql::wire::{take_cell, take_int};

/// The tokens above `after`, up to the one under which it is kept.
struct Tablet {
    after: i64,
    replicas: Vec<(HostId, u16)>,
}

/// Those of one keyspace, by table.
#[derive(Default)]
pub struct Tablets(FxHashMap<String, BTreeMap<i64, Tablet>>);

impl Tablets {
    /// Each replica's host and shard.
    pub fn replicas(&self, table: &str, token: i64) -> Option<&[(HostId, u16)]> {
        let (_, tablet) = self.0.get(table)?.range(token..).next()?;
        (tablet.after < token).then_some(&tablet.replicas[..])
    }

    /// Replaces every tablet that overlaps this one. A damaged payload only costs a detour, so it is passed over.
    pub fn learn(&mut self, table: &str, payload: &[u8]) {
        let Some((last, tablet)) = parse(payload) else { return };
        let tablets = self.0.entry(table.to_owned()).or_default();
        tablets.retain(|&own_last, own| own_last <= tablet.after || own.after >= last);
        tablets.insert(last, tablet);
    }
}

/// The payload is a `tuple<bigint, bigint, list<tuple<uuid, int>>>`.
fn parse(mut payload: &[u8]) -> Option<(i64, Tablet)> {
    let after = i64::from_be_bytes(fixed(&mut payload)?);
    let last = i64::from_be_bytes(fixed(&mut payload)?);
    let (mut list, mut replicas) = (take_cell(&mut payload)??, Vec::new());
    for _ in 0..take_int(&mut list)? {
        let mut replica = take_cell(&mut list)??;
        replicas.push((fixed(&mut replica)?, i32::from_be_bytes(fixed(&mut replica)?).try_into().ok()?));
    }
    (after < last).then_some((last, Tablet { after, replicas }))
}

fn fixed<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    take_cell(bytes)??.try_into().ok()
}
