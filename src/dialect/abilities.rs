//! What a server can do. Most of it is found by trying, since it depends on settings and on the keyspace.

use super::{Dialect, Product};
use crate::cql::{Refusal, code};
use crate::features::Feature::{self, *};
use crate::schema::ddl::qualified;

/// Starts the name of everything that the trials create.
pub const PREFIX: &str = "castor_trial";

/// A feature that is missing, and why.
pub type Lack = (Feature, String);

/// Every release has these, so a refusal must say that the feature is off. Any other is a failure.
const ALWAYS_THERE: [Feature; 8] =
    [Indexes, Views, Lwt, Counters, Filtering, Timestamps, ListReads, Compression];
const SAYS_IT_IS_OFF: [&str; 7] =
    ["disabled", "enabled", "support", "guardrail", "tablet", "rack", "not allowed"];

/// Cassandra 6.0 was 5.1 while it was being written, and builds from that time have some of these.
const NEW_IN_CASSANDRA_6: [Feature; 6] =
    [Between, NotEqual, NotContains, AffixLike, Constraints, TableCopies];

pub struct Trial {
    pub feature: Feature,
    pub statement: String,
    pub is_ddl: bool,
}

impl Trial {
    /// Whether this refusal means that the server lacks the feature.
    pub fn shows_lack(&self, refusal: &Refusal) -> bool {
        let message = refusal.message.to_lowercase();
        let is_explained = refusal.code == code::UNAUTHORIZED
            || !ALWAYS_THERE.contains(&self.feature)
            || SAYS_IT_IS_OFF.iter().any(|words| message.contains(words));
        refusal.is_invalid() && is_explained
    }
}

impl Dialect {
    /// What needs no trial.
    pub fn lacks(&self) -> Vec<Lack> {
        let lack = |feature, reason: &str| (feature, reason.to_owned());
        let mut lacks = Vec::new();
        if self.is_scylla() {
            lacks.push(lack(Sai, "ScyllaDB has no storage-attached indexes"));
            lacks.push(lack(WrappingSums, "ScyllaDB refuses a sum that overflows"));
        }
        if !self.is_scylla() {
            lacks.push(lack(ElementMarkers, "Cassandra takes no marker inside the literal of a collection"));
        }
        if !self.is_scylla() {
            lacks.push(lack(Like, "Cassandra has no LIKE with wildcards inside a pattern"));
        }
        lacks
            .extend(self.later_features().iter().map(|&feature| lack(feature, "it came with Cassandra 6.0")));
        if self.is_scylla() && self.nodes > 1 {
            lacks.push(lack(ImmediateGc, "a replica that missed a delete could bring its data back"));
        }
        lacks
    }

    fn later_features(&self) -> &'static [Feature] {
        if self.is_scylla() || self.is_before((5, 1)) { &NEW_IN_CASSANDRA_6 } else { &[] }
    }

    /// Those of another product or a later release. Their lack needs no remark.
    pub fn foreign_features(&self) -> Vec<Feature> {
        [self.abilities().foreign_features, self.later_features()].concat()
    }

    /// All that it lacks for certain, and what the trials find lacking on the releases that are tested.
    pub fn plain_lacks(&self) -> crate::features::Features {
        let tried: &[_] = match self.product {
            Product::Scylla => &[Operators, NewFunctions],
            Product::Cassandra if self.is_before((5, 1)) => &[ListElements, NotIn],
            Product::Cassandra => &[ListElements],
        };
        let lacks = self.lacks().into_iter().map(|lack| lack.0);
        lacks.chain(self.foreign_features()).chain(tried.iter().copied()).collect()
    }

    /// What a run will probably find lacking, for planning it before the server has been asked.
    pub fn expected_lacks(&self) -> crate::features::Features {
        let by_release = if self.is_scylla() { &[] } else { self.first_generator_lacks() };
        self.plain_lacks().iter().chain(by_release.iter().copied()).collect()
    }

    /// What generator 1 left out on this server without trying it.
    pub fn first_generator_lacks(&self) -> &'static [Feature] {
        match self.product {
            Product::Scylla => &[Vectors, Compression],
            Product::Cassandra if self.release.is_empty() || self.is_before((5, 0)) => &[Sai, Vectors],
            Product::Cassandra => &[],
        }
    }

    /// The table that the trials need, and the trials, in an order that works.
    pub fn trials(&self, keyspace: &str) -> (String, Vec<Trial>) {
        let name = |suffix: &str| qualified(keyspace, &format!("{PREFIX}{suffix}"));
        let table = name("");
        let ddl = |feature, statement| Trial { feature, statement, is_ddl: true };
        let request = |feature, statement| Trial { feature, statement, is_ddl: false };
        let create = |suffix, rest: &str| {
            format!("CREATE TABLE IF NOT EXISTS {} (p int PRIMARY KEY{rest}", name(suffix))
        };
        let index = |suffix, rest| format!("CREATE INDEX IF NOT EXISTS {PREFIX}{suffix} ON {table} {rest}");
        let filter = |relation| format!("SELECT p FROM {table} WHERE p = 1 AND {relation} ALLOW FILTERING");
        let uncompressed =
            self.option("compression", "{'enabled': false}").map(|option| option.1).unwrap_or_default();
        let view =
            format!("AS SELECT * FROM {table} WHERE v IS NOT NULL AND p IS NOT NULL PRIMARY KEY (v, p)");
        let options = "compaction = {'class': 'IncrementalCompactionStrategy'} AND tombstone_gc = {'mode': 'disabled'} \
                       AND compression = {'sstable_compression': 'ZstdWithDictsCompressor'}";
        let vector = if self.is_scylla() { "[1.0, 2.0]" } else { "(vector<float, 2>) [1.0, 2.0]" };
        let trials = vec![
            request(Filtering, format!("SELECT p FROM {table} WHERE v = 1 ALLOW FILTERING")),
            request(Timestamps, format!("DELETE FROM {table} USING TIMESTAMP 1 WHERE p = 1")),
            request(ListReads, format!("UPDATE {table} SET l = l - [1] WHERE p = 1")),
            request(Lwt, format!("DELETE FROM {table} WHERE p = 2 IF EXISTS")),
            request(BypassCache, format!("SELECT p FROM {table} WHERE p = 1 BYPASS CACHE")),
            request(UsingTimeout, format!("SELECT p FROM {table} WHERE p = 1 USING TIMEOUT 1m")),
            request(Operators, format!("SELECT -v, floor((timestamp) 0, 1h) FROM {table} WHERE p = 1")),
            request(NewFunctions, format!("SELECT collection_count(l) FROM {table} WHERE p = 1")),
            request(ElementTimes, format!("SELECT WRITETIME(m[1]) FROM {table} WHERE p = 1")),
            request(ListElements, format!("SELECT l[0] FROM {table} WHERE p = 1")),
            request(Like, filter("t LIKE 'a%'")),
            request(NotIn, filter("v NOT IN (1)")),
            request(Between, filter("v BETWEEN 1 AND 2")),
            request(NotEqual, filter("v != 1")),
            request(NotContains, filter("l NOT CONTAINS 1")),
            request(AffixLike, filter("t LIKE 'a%'")),
            request(
                Similarity,
                format!("SELECT similarity_cosine({vector}, {vector}) FROM {table} WHERE p = 1"),
            ),
            ddl(ScyllaOptions, format!("ALTER TABLE {table} WITH {options}")),
            ddl(Indexes, index("_v", "(v)")),
            ddl(
                SynchronousUpdates,
                format!("ALTER MATERIALIZED VIEW {} WITH synchronous_updates = true", name("_v_index")),
            ),
            ddl(LocalIndexes, index("_local", "((p), w)")),
            ddl(Sai, index("_sai", "(w) USING 'sai'")),
            ddl(Views, format!("CREATE MATERIALIZED VIEW IF NOT EXISTS {} {view}", name("_view"))),
            ddl(Compression, create("_plain", &format!(") WITH compression = {uncompressed}"))),
            ddl(Counters, create("_counter", ", n counter)")),
            ddl(Constraints, create("_check", ", v int CHECK NOT NULL AND v > 0)")),
            ddl(TableCopies, format!("CREATE TABLE IF NOT EXISTS {} LIKE {table}", name("_copy"))),
            ddl(Vectors, create("_vector", ", v vector<float, 2>)")),
            ddl(Cdc, create("_cdc", ") WITH cdc = {'enabled': true}")),
        ];
        (create("", ", v int, w int, l list<int>, m map<int, int>, t text)"), trials)
    }
}

/// Removes what the trial of a feature has made beside their common table.
pub fn undo(keyspace: &str, feature: Feature) -> Option<String> {
    let (kind, suffix) = match feature {
        Views => ("MATERIALIZED VIEW", "_view"),
        Compression => ("TABLE", "_plain"),
        Counters => ("TABLE", "_counter"),
        Constraints => ("TABLE", "_check"),
        TableCopies => ("TABLE", "_copy"),
        Vectors => ("TABLE", "_vector"),
        Cdc => ("TABLE", "_cdc"),
        _ => return None,
    };
    Some(format!("DROP {kind} IF EXISTS {}", qualified(keyspace, &format!("{PREFIX}{suffix}"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_feature_of_every_release_is_lacking_only_if_the_server_says_that_it_is_off() {
        let lacks = |feature, message: &str| {
            let trial = Trial { feature, statement: String::new(), is_ddl: true };
            trial.shows_lack(&Refusal { code: code::INVALID, message: message.to_owned() })
        };
        assert!(lacks(Views, "Materialized views are disabled. Enable in cassandra.yaml to use."));
        assert!(lacks(Vectors, "Unknown type") && !lacks(Indexes, "Unknown type"));
    }
}
