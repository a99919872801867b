//! Where each node can be reached, which behind NAT or a port mapping is not where it says.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use parking_lot::Mutex;

use super::routing::{HostId, Peer};

/// An address that a node advertises. Without a port, it stands for any.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Advertised {
    pub ip: IpAddr,
    pub port: Option<u16>,
}

/// Shared by every session with one cluster.
#[derive(Clone, Default)]
pub struct AddressBook(Arc<Mutex<Entries>>);

#[derive(Default)]
struct Entries {
    /// The user's translations.
    mapped: Vec<(Advertised, SocketAddr)>,
    /// The node behind each contact point, once they have been asked.
    contacts: Option<BTreeMap<HostId, SocketAddr>>,
    /// What `address_of` has given for each advertised address.
    resolved: BTreeMap<SocketAddr, SocketAddr>,
}

impl AddressBook {
    pub fn add(&self, advertised: Advertised, address: SocketAddr) {
        self.0.lock().mapped.push((advertised, address));
    }

    pub(super) fn knows_contacts(&self) -> bool {
        self.0.lock().contacts.is_some()
    }

    pub(super) fn set_contacts(&self, contacts: BTreeMap<HostId, SocketAddr>) {
        self.0.lock().contacts = Some(contacts);
    }

    /// The user's translation, or else the contact point that leads to this node, or else what it advertises.
    pub(super) fn address_of(&self, peer: &Peer) -> SocketAddr {
        let mut entries = self.0.lock();
        let mapped = [Some(peer.address.port()), None].into_iter().find_map(|port| {
            let advertised = Advertised { ip: peer.address.ip(), port };
            entries.mapped.iter().find(|entry| entry.0 == advertised).map(|entry| entry.1)
        });
        let contact = peer.host_id.and_then(|host| entries.contacts.as_ref()?.get(&host).copied());
        let address = mapped.or(contact).unwrap_or(peer.address);
        entries.resolved.insert(peer.address, address);
        address
    }

    /// For the driver, which knows a node only by what it advertises.
    pub(super) fn translate(&self, advertised: SocketAddr) -> SocketAddr {
        self.0.lock().resolved.get(&advertised).copied().unwrap_or(advertised)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_translation_outranks_a_contact_point_and_that_the_advertised_address() {
        let address = |text: &str| text.parse::<SocketAddr>().unwrap();
        let peer = |text, host| Peer {
            address: address(text),
            host_id: Some([host; 16]),
            datacenter: String::new(),
            rack: String::new(),
            tokens: Vec::new(),
        };
        let book = AddressBook::default();
        let ip = address("127.0.0.1:1").ip();
        book.add(Advertised { ip, port: None }, address("127.0.0.9:1"));
        book.add(Advertised { ip, port: Some(2) }, address("127.0.0.9:2"));
        book.set_contacts([([1; 16], address("127.0.0.8:1")), ([3; 16], address("127.0.0.8:3"))].into());
        for (advertised, host, reached) in [
            ("127.0.0.1:1", 1, "127.0.0.9:1"),
            ("127.0.0.1:2", 2, "127.0.0.9:2"),
            ("127.0.0.3:1", 3, "127.0.0.8:3"),
            ("127.0.0.4:1", 4, "127.0.0.4:1"),
        ] {
            assert_eq!(book.address_of(&peer(advertised, host)), address(reached));
            assert_eq!(book.translate(address(advertised)), address(reached));
        }
    }
}
