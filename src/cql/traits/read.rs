//! The features that a query uses.

use super::{Trait, Traits};
use crate::cql::{
    Aggregate, ColumnId, Function, IndexKind, Native, Operator, Precision, Predicate, Query, Role, Selector,
    Table, routing_token,
};

impl Traits {
    pub fn of_query(table: &Table, query: &Query) -> Self {
        let mut traits = Traits::default();
        traits.add_source(table, query);
        traits.add_if(query.wildcard, Trait::SelectWildcard);
        traits.add_if(query.json, Trait::SelectJson);
        traits.add_if(query.literal, Trait::SelectLiteral);
        traits.add_if(query.distinct, Trait::Distinct);
        traits.add_if(query.bypass_cache, Trait::BypassCache);
        traits.add_if(query.using_timeout, Trait::SelectTimeout);
        traits.add_if(query.allow_filtering, Trait::Filtering);
        traits.add_if(query.reversed == Some(false), Trait::OrderBy);
        traits.add_if(query.reversed == Some(true), Trait::OrderByReversed);
        traits.add_if(query.limit.is_some(), Trait::Limit);
        traits.add_if(query.per_partition_limit.is_some(), Trait::PerPartitionLimit);
        traits.add_if(!query.group_by.is_empty(), Trait::GroupBy);
        traits.add_if(query.page_size < 10, Trait::SmallPages);
        traits.add_if(query.framing.named_values, Trait::SelectNamedValues);
        traits.add_if(query.framing.skips_metadata, Trait::SkipMetadata);
        query.filter.iter().for_each(|predicate| traits.add_predicate(table, predicate));
        for range in Predicate::closed_ranges(&query.filter).filter(|_| query.between) {
            traits.add(Trait::Between);
            traits.add_if(is_inverted(table, range), Trait::InvertedBetween);
        }
        traits.add_if(!query.spelling.is_plain(), Trait::SelectTerms);
        traits.add_if(query.nearest.is_some(), Trait::Nearest);
        traits.add_if(query.nearest.is_none() && query.open_limit(table).is_some(), Trait::OpenLimit);
        let is_searched = query.allow_filtering || !query.group_by.is_empty();
        traits.add_if(is_searched && query.merges(table), Trait::MergedSearch);
        traits.add_if(query.has_inverted_tokens(), Trait::InvertedTokenRange);
        traits.add_if(names_colliding_keys(table, query), Trait::CollidingTokens);
        traits.add_if(query.group_by_function.is_some(), Trait::GroupByFunction);
        for selector in &query.selectors {
            selector.walk(&mut |part| traits.add_selector(table, part));
        }
        traits
    }

    fn add_selector(&mut self, table: &Table, selector: &Selector) {
        match selector {
            Selector::Column(_) | Selector::Constant(..) => {}
            Selector::WriteTime(id) | Selector::Ttl(id) if table[*id].multi_cell => {
                self.add(Trait::ElementTimes)
            }
            Selector::WriteTime(_) | Selector::MaxWriteTime(_) => self.add(Trait::Writetime),
            Selector::Ttl(_) => self.add(Trait::Ttl),
            Selector::ElementWriteTime(..) | Selector::ElementTtl(..) => self.add(Trait::ElementTimes),
            Selector::CountRows | Selector::Aggregate(Aggregate::Count, _) => self.add(Trait::Count),
            Selector::Aggregate(Aggregate::Min | Aggregate::Max, _) => self.add(Trait::MinMax),
            Selector::Aggregate(Aggregate::Avg, _) => self.add(Trait::Avg),
            Selector::Aggregate(Aggregate::Sum, _) => {
                let is_inexact = selector.precision(table) == Precision::Summed;
                self.add(if is_inexact { Trait::InexactSum } else { Trait::Sum });
            }
            Selector::Call(function, _) => {
                of_function(function).into_iter().for_each(|found| self.add(found))
            }
            Selector::Alias(..) => self.add(Trait::Alias),
        }
    }

    fn add_source(&mut self, table: &Table, query: &Query) {
        if let Some(view) = query.view {
            self.add_if(!table.views[view].filter.is_empty(), Trait::SelectFilteredView);
            self.add_if(table.views[view].selected.is_some(), Trait::SelectPartialView);
            self.add_if(table.views[view].synchronous, Trait::SelectSynchronous);
            return self.add(Trait::SelectView);
        }
        if query.may_use_index(table) {
            for index in query.indexes(table) {
                self.add(match index.kind {
                    IndexKind::Legacy | IndexKind::Synchronous => Trait::SelectLegacyIndex,
                    IndexKind::Sai => Trait::SelectSaiIndex,
                    IndexKind::Local => Trait::SelectLocalIndex,
                });
                self.add_if(index.kind == IndexKind::Synchronous, Trait::SelectSynchronous);
            }
            let is_filtered = |id: ColumnId| table[id].role != Role::Partition && !table.is_indexed(id);
            return self.add_if(query.restricted().any(is_filtered), Trait::IndexAndFilter);
        }
        self.add(match query.named_partitions(table) {
            None => Trait::SelectTokenRange,
            Some(1) => Trait::SelectPartition,
            Some(_) => Trait::SelectPartitions,
        });
    }

    fn add_predicate(&mut self, table: &Table, predicate: &Predicate) {
        match predicate {
            Predicate::Compare(_, Operator::Ne, _)
            | Predicate::Tuple(_, Operator::Ne, _)
            | Predicate::NotEntry(..) => self.add(Trait::NotEqual),
            Predicate::NotContains(..) | Predicate::NotContainsKey(..) => self.add(Trait::NotContains),
            Predicate::Compare(..) => self.add_if(predicate.is_slice(), Trait::Slice),
            Predicate::Tuple(..) => self.add(Trait::TupleSlice),
            Predicate::In(id, _) => self.add_if(table[*id].is_clustering(), Trait::ClusteringIn),
            Predicate::NotIn(..) | Predicate::TupleNotIn(..) => self.add(Trait::NotIn),
            Predicate::Like(..) | Predicate::AffixLike(..) => self.add(Trait::Like),
            Predicate::TupleIn(..) => self.add(Trait::ClusteringIn),
            Predicate::Contains(..) => self.add(Trait::Contains),
            Predicate::ContainsKey(..) => self.add(Trait::ContainsKey),
            Predicate::Entry(..) => self.add(Trait::MapEntry),
            Predicate::IsNull(_) | Predicate::Token(..) => {}
        }
    }
}

fn is_inverted(table: &Table, [lower, upper]: &[Predicate; 2]) -> bool {
    let ends = lower.columns().iter().zip(lower.bound().iter().zip(upper.bound()));
    let mut orders = ends.map(|(&id, (first, last))| table[id].ty.compare(first, last));
    orders.find(|order| order.is_ne()).is_some_and(|order| order.is_gt())
}

fn names_colliding_keys(table: &Table, query: &Query) -> bool {
    // Only a blob leaves room to aim at a token.
    if !table.partition_key.iter().any(|&id| table[id].ty.is(Native::Blob)) {
        return false;
    }
    let keys = Predicate::keys(&query.filter, &table.partition_key);
    keys.windows(2).any(|pair| routing_token(&pair[0]) == routing_token(&pair[1]))
}

fn of_function(function: &Function) -> Option<Trait> {
    Some(match function {
        Function::Hint => return None,
        Function::Cast(_) => Trait::Cast,
        Function::Arithmetic(_) | Function::Negate => Trait::Arithmetic,
        Function::Element => Trait::Element,
        Function::Slice { .. } => Trait::CollectionSlice,
        Function::Field(_) => Trait::Field,
        Function::Build(_) => Trait::Constructor,
        Function::Token => Trait::TokenFunction,
        Function::ToJson | Function::FromJson(_) => Trait::ToJson,
        Function::ToBlob(_) | Function::FromBlob(_) => Trait::BlobFunction,
        Function::ToDate
        | Function::ToTimestamp
        | Function::ToUnixTimestamp
        | Function::MinTimeuuid
        | Function::MaxTimeuuid
        | Function::Floor => Trait::TimeFunction,
        Function::Math(_) => Trait::MathFunction,
        Function::MapKeys | Function::MapValues | Function::OfElements(_) => Trait::CollectionFunction,
        Function::Mask(_) => Trait::MaskFunction,
        Function::Similarity(_) => Trait::Similarity,
    })
}
