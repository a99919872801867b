//! The token ring, and the replicas that a replication strategy takes from it.

use std::cell::OnceCell;
use std::net::SocketAddr;

use crate::schema::Replication;

pub type HostId = [u8; 16];

/// A node as the cluster describes it.
#[derive(Clone, PartialEq)]
pub struct Peer {
    pub address: SocketAddr,
    pub host_id: Option<HostId>,
    pub datacenter: String,
    pub rack: String,
    pub tokens: Vec<i64>,
}

#[derive(Default)]
pub struct Ring {
    pub peers: Vec<Peer>,
    replication: Replication,
    /// Ascending tokens, each with its owner's place in `peers`.
    tokens: Vec<(i64, usize)>,
    /// For the range that each token ends.
    replicas: Vec<OnceCell<Vec<usize>>>,
}

impl Ring {
    pub fn new(peers: Vec<Peer>, replication: &Replication) -> Self {
        let owned =
            peers.iter().enumerate().flat_map(|(at, peer)| peer.tokens.iter().map(move |&token| (token, at)));
        let mut tokens: Vec<_> = owned.collect();
        tokens.sort_unstable();
        let replicas = vec![OnceCell::new(); tokens.len()];
        Ring { peers, replication: replication.clone(), tokens, replicas }
    }

    /// Their places in `peers`, in the order of the ring.
    pub fn replicas(&self, token: i64) -> &[usize] {
        if self.tokens.is_empty() {
            return &[];
        }
        let range = self.tokens.partition_point(|entry| entry.0 < token) % self.tokens.len();
        self.replicas[range].get_or_init(|| self.replicas_from(range))
    }

    fn replicas_from(&self, range: usize) -> Vec<usize> {
        let mut in_turn = Vec::new();
        for &(_, peer) in self.tokens[range..].iter().chain(&self.tokens[..range]) {
            if !in_turn.contains(&peer) {
                in_turn.push(peer);
            }
            if in_turn.len() == self.peers.len() {
                break;
            }
        }
        if !self.replication.is_per_datacenter() {
            in_turn.truncate(self.replication.factor_in(""));
            return in_turn;
        }
        let mut replicas = Vec::new();
        // Each rack gets one replica before any gets a second.
        for may_share_a_rack in [false, true] {
            for &candidate in &in_turn {
                let Peer { datacenter, rack, .. } = &self.peers[candidate];
                let taken = || {
                    replicas
                        .iter()
                        .map(|&at: &usize| &self.peers[at])
                        .filter(|peer| peer.datacenter == *datacenter)
                };
                let has_room = taken().count() < self.replication.factor_in(datacenter);
                if has_room
                    && !replicas.contains(&candidate)
                    && (may_share_a_rack || taken().all(|peer| peer.rack != *rack))
                {
                    replicas.push(candidate);
                }
            }
        }
        replicas
    }
}
