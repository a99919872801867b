//! Drops a test's keyspaces from the shared nodes when it ends.
//!
//! Cassandra goes through its whole schema at each change, so the tables of earlier tests would slow down later ones.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::node::shared_nodes;

#[derive(Default)]
struct Keyspaces(BTreeSet<String>);

thread_local! {
    static USED: RefCell<Keyspaces> = RefCell::default();
}

/// Notes the keyspace that a command line names.
pub fn note(words: &[String]) {
    // Only a test's own thread has a name. One that it has spawned may end before the test is done with the data.
    if std::thread::current().name().is_some() {
        let names = words.windows(2).filter(|pair| pair[0] == "--keyspace").map(|pair| pair[1].clone());
        USED.with_borrow_mut(|used| used.0.extend(names));
    }
}

impl Drop for Keyspaces {
    fn drop(&mut self) {
        for node in shared_nodes() {
            // Some tests give names that no server takes.
            for name in self.0.iter().filter(|name| node.has_keyspace(name)) {
                _ = node.query_at(1, &format!("DROP KEYSPACE \"{name}\""));
            }
        }
    }
}
