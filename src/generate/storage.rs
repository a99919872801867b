//! The table options without which a local cluster's row cache, or its purging, would never be tried.

use super::stream;
use crate::cql::Table;
use crate::dice::Dice;

/// In seconds. Cassandra allows no view of a table whose tombstones go at once.
const SHORTEST_GRACE: &str = "1";

/// What the cluster allows.
#[derive(Clone, Copy, Debug, Default)]
pub struct StorageOptions {
    pub seed: u64,
    pub has_row_cache: bool,
    /// Whether no replica can miss a tombstone.
    pub may_purge: bool,
}

impl StorageOptions {
    /// An option that the table has already stays.
    pub fn offer(self, table: &mut Table, number: usize) {
        let mut dice = Dice::new(&[self.seed, stream::STORAGE, number as u64]);
        let (caches, purges) = (dice.one_in(2), dice.one_in(3));
        if self.has_row_cache && caches {
            table.options.entry("caching".to_owned()).or_insert(row_cache(&mut dice));
        }
        if self.may_purge && purges {
            table.options.entry("gc_grace_seconds".to_owned()).or_insert(SHORTEST_GRACE.to_owned());
        }
    }
}

/// A value of the option `caching`.
pub fn row_cache(dice: &mut Dice) -> String {
    format!("{{'keys': 'ALL', 'rows_per_partition': '{}'}}", dice.pick(&["ALL", "ALL", "1", "2", "3", "10"]))
}
