//! The parts of CQL that a run may use.

use strum::{Display, EnumString, VariantArray};

/// A feature's place in this list is its bit in random subsets, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumString, VariantArray, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Feature {
    Indexes,
    Paging,
    /// Statics, DESC, composite types in keys, non-frozen UDTs, awkward names, options, indexes on all of them.
    RichSchemas,
    Compression,
    PartialWrites,
    Ttl,
    ShortTtl,
    Timestamps,
    OutOfOrder,
    ElementWrites,
    ListOrder,
    /// List updates that read before they write: by index, and removal by value.
    ListReads,
    TupleBounds,
    InClauses,
    JsonDefaults,
    Batches,
    Literals,
    Selections,
    WrappingSums,
    Filtering,
    TokenRanges,
    Lwt,
    Counters,
    Views,
    SchemaChanges,
    Sai,
    Vectors,

    LocalIndexes,
    SynchronousUpdates,
    BypassCache,
    UsingTimeout,
    /// ScyllaDB's own options for compaction, compression, caching and `tombstone_gc`.
    ScyllaOptions,
    /// The `tombstone_gc` mode that purges without waiting for a repair or a timeout.
    ImmediateGc,
    Cdc,
    /// The second workload, in which clients race.
    Contention,

    /// Functions, casts and parts of values in a selection, and terms in place of plain values.
    Expressions,
    /// Arithmetic, type hints, slices and collection literals in a selection, and `floor`.
    Operators,
    /// The maths, collection and masking functions, and `WRITETIME` of a whole collection.
    NewFunctions,
    /// `WRITETIME` and `TTL` of an element or a field.
    ElementTimes,
    ListElements,
    /// Markers inside the literal of a collection.
    ElementMarkers,
    Similarity,
    Like,
    NotIn,
    /// `LIMIT` over several partitions, `ORDER BY` over them beside filters and groups, and inverted token ranges.
    WideReads,
    VectorSearch,
    OddValues,
    LargeValues,
    CollidingTokens,
    FutureTimestamps,
    ExpiringTies,
    /// Statements that break one rule, and must be refused.
    Refusals,
    /// The longest keys, names and TTL, and the lowest and highest timestamps.
    Limits,
    /// Values that are bound by name, tracing on writes, and results with no metadata.
    ProtocolOptions,
    Between,
    /// `!=` in a `WHERE` clause and on a map's entry, and `NOT IN` on the clustering key.
    NotEqual,
    NotContains,
    /// Cassandra's `LIKE`, which has `%` only at the ends of its pattern. `like` is ScyllaDB's.
    AffixLike,
    /// `CHECK` on the columns of a random schema, and writes that break one.
    Constraints,
    /// Tables of a random schema that are made by `CREATE TABLE ... LIKE`.
    TableCopies,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, VariantArray, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Level {
    Basic,
    Normal,
    All,
}

impl Feature {
    /// The first level that has it.
    fn level(self) -> Level {
        use Feature::*;
        match self {
            Indexes | Paging => Level::Basic,
            Lwt | Counters | Views | SchemaChanges | Sai | Vectors | Cdc | Contention => Level::All,
            Expressions | Operators | NewFunctions | ElementTimes | ListElements | ElementMarkers
            | Similarity | Like | NotIn | WideReads | VectorSearch | OddValues | LargeValues
            | CollidingTokens | FutureTimestamps | ExpiringTies => Level::All,
            Refusals | Limits | ProtocolOptions => Level::All,
            Between | NotEqual | NotContains | AffixLike | Constraints | TableCopies => Level::All,
            _ => Level::Normal,
        }
    }
}

impl Level {
    pub fn features(self) -> Features {
        Feature::VARIANTS.iter().copied().filter(|feature| feature.level() <= self).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features(u64);

const _: () = assert!(Feature::VARIANTS.len() <= u64::BITS as usize);

impl Features {
    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u32 & 1 == 1
    }

    pub fn set(self, feature: Feature, on: bool) -> Self {
        Features(self.0 & !(1 << feature as u32) | u64::from(on) << feature as u32)
    }

    pub fn without(self, features: &[Feature]) -> Self {
        features.iter().fold(self, |rest, &feature| rest.set(feature, false))
    }

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        Feature::VARIANTS.iter().copied().filter(move |&feature| self.has(feature))
    }

    /// Those whose bit is set in a random mask.
    pub fn subset(self, mask: u64) -> Self {
        Features(self.0 & mask)
    }
}

impl FromIterator<Feature> for Features {
    fn from_iter<I: IntoIterator<Item = Feature>>(features: I) -> Self {
        features.into_iter().fold(Features::default(), |all, feature| all.set(feature, true))
    }
}
