//! Finds out which node is behind each contact point, and so which datacenter is the local one.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::join_all;

use super::dialer::Dialer;
use super::endpoint::Endpoint;
use super::node::host_id;
use super::routing::{HostId, Peer};

const PATIENCE: Duration = Duration::from_secs(5);

/// Fills in the address book. The first session with a cluster does that for all.
pub(super) async fn identify(dialer: &Dialer) {
    let endpoint = &dialer.0;
    if endpoint.is_local() || endpoint.addresses.knows_contacts() {
        return;
    }
    let identified = endpoint.contacts.iter().map(async |&address| {
        Some((tokio::time::timeout(PATIENCE, node_behind(dialer, address)).await.ok()??, address))
    });
    // Of two contact points for one node, the first counts.
    endpoint.addresses.set_contacts(join_all(identified).await.into_iter().flatten().rev().collect());
}

/// `None` for a load balancer, which leads to another node each time.
async fn node_behind(dialer: &Dialer, address: SocketAddr) -> Option<HostId> {
    let connections = [dialer.dial(address, None).await.ok()?, dialer.dial(address, None).await.ok()?];
    let first = host_id(&connections[0]).await?;
    (host_id(&connections[1]).await? == first).then_some(first)
}

/// The user's, or with a `LOCAL_*` level that of the first contact point in the user's list.
pub(super) fn local_datacenter(endpoint: &Endpoint, peers: &[Peer]) -> Result<Option<String>> {
    if let Some(local) = &endpoint.datacenter {
        ensure!(peers.iter().any(|peer| peer.datacenter == *local), "it has no datacenter `{local}`");
        return Ok(Some(local.clone()));
    }
    let levels = endpoint.levels;
    if !(levels.read.is_local() || levels.write.is_local() || levels.local_serial) {
        return Ok(None);
    }
    let behind =
        |contact: &SocketAddr| peers.iter().find(|peer| endpoint.addresses.address_of(peer) == *contact);
    Ok(endpoint.contacts.iter().find_map(behind).or(peers.first()).map(|peer| peer.datacenter.clone()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::{Compression, Consistency, Levels, Policy};
    use crate::history::Side;

    #[test]
    fn the_local_datacenter_is_that_of_the_first_contact_that_is_a_node() {
        let address = |number| SocketAddr::from(([127, 0, 0, number], 1));
        let peer = |number, datacenter: &str| Peer {
            address: address(number),
            host_id: None,
            datacenter: datacenter.to_owned(),
            rack: String::new(),
            tokens: Vec::new(),
        };
        let local = |contacts: [u8; 3], level| {
            let endpoint = Endpoint {
                side: Side::Test,
                contacts: contacts.map(address).into(),
                addresses: Default::default(),
                layout: None,
                login: None,
                tls: None,
                compression: Compression::None,
                connections: Default::default(),
                timeline: Default::default(),
                fence: Default::default(),
                policy: Policy::TokenAware,
                datacenter: None,
                levels: Levels { write: level, read: level, local_serial: false },
                connect_timeout: PATIENCE,
                request_timeout: PATIENCE,
            };
            local_datacenter(&endpoint, &[peer(1, "east"), peer(2, "west")]).unwrap()
        };
        assert_eq!(local([9, 2, 1], Consistency::LocalQuorum).unwrap(), "west");
        assert_eq!(local([1, 2, 9], Consistency::LocalQuorum).unwrap(), "east");
        assert_eq!(local([1, 2, 9], Consistency::Quorum), None);
    }
}
