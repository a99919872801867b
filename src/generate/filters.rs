//! Searches by value: through an index, by filtering, or both.

use super::asker::{Asker, Reach};
use super::bounds::slice_operators;
use super::ratios::ReadKind;
use super::values::{direction, is_rare};
use crate::cql::{
    ColumnId, Index, IndexKind, IndexTarget, Native, Operator, Predicate, Query, Role, Selector, Type, Value,
    wire,
};
use crate::features::Feature;

const MOST_PATTERN_CHARACTERS: usize = 12;

impl Asker<'_> {
    pub fn search_index(&mut self, query: &mut Query) -> Option<Reach> {
        let table = self.family.table();
        let index = self.dice.choose(table.indexes.iter())?;
        if table[index.column].ty.is_float_vector() {
            return self.search_nearest(query, index.column);
        }
        let role = table[index.column].role;
        query.filter = self.indexed_predicates(index)?;
        let is_narrow = query.filter.iter().any(|predicate| self.is_selective(predicate));
        if self.offers(Feature::Filtering, self.odds.second_index) {
            self.add_index(query);
        }
        while query.filter.len() < 4 && self.offers(Feature::Filtering, self.odds.another_filter) {
            self.add_filter(query, |id| table[id].role != Role::Partition);
        }
        let is_key = matches!(role, Role::Partition | Role::Clustering(_));
        let reach = match self.dice.below(3) {
            _ if index.kind == IndexKind::Local => {
                self.add_range(query);
                self.name_one(query)
            }
            0 | 1 if is_narrow => Reach::OtherPartitions,
            // With its partition named, a key column is read without the index.
            roll if (is_key || roll == 0)
                && role != Role::Partition
                && self.offers(Feature::TokenRanges, 1) =>
            {
                self.name_tokens(query)
            }
            _ if role == Role::Partition => {
                let others = self
                    .family
                    .partition(self.member)
                    .into_iter()
                    .filter(|predicate| !query.restricts(predicate.columns()[0]));
                query.filter.extend(others.collect::<Vec<_>>());
                Reach::OtherPartitions
            }
            _ => {
                self.add_range(query);
                self.name_one(query)
            }
        };
        query.allow_filtering |=
            is_key || query.filter.iter().any(|predicate| matches!(predicate, Predicate::Token(..)));
        Some(reach)
    }

    /// A vector search of one partition.
    fn search_nearest(&mut self, query: &mut Query, column: ColumnId) -> Option<Reach> {
        let table = self.family.table();
        if !self.offers(Feature::VectorSearch, 1) {
            return None;
        }
        // Every other column that it restricts must have an index of the same kind.
        let others = table
            .indexes
            .iter()
            .filter(|own| own.kind == IndexKind::Sai && table[own.column].role == Role::Regular);
        if let Some(other) = self.dice.choose(others)
            && self.dice.one_in(self.odds.second_index)
        {
            query.filter.extend(self.indexed_predicates(other).unwrap_or_default());
        }
        query.nearest = Some((column, direction(&table[column].ty, self.dice)));
        query.limit = Some(self.dice.pick(&[1, 2, 5, 100, 100]));
        query.selectors = table.ids().map(Selector::Column).collect();
        Some(self.name_one(query))
    }

    pub fn search_unindexed(&mut self, query: &mut Query) -> Option<Reach> {
        let table = self.family.table();
        let may_use_indexes = self.family.work.read_kinds().iter().any(|kind| kind.0 == ReadKind::Index);
        for _ in 0..self.dice.pick(&[1, 1, 1, 2, 3]) {
            self.add_filter(query, |id| {
                table[id].role != Role::Partition && (may_use_indexes || !table.is_indexed(id))
            });
        }
        query.filter.first()?;
        // Servers refuse `IN` on the key beside an index.
        let is_indexed =
            query.restricted().chain(table.partition_key.iter().copied()).any(|id| table.is_indexed(id));
        Some(match self.dice.below(4) {
            0 if self.offers(Feature::TokenRanges, 1) => {
                self.exclude_a_partition(query);
                self.name_tokens(query)
            }
            1 if !is_indexed && self.family.work.members() > 1 => self.name_several(query),
            _ => {
                self.add_range(query);
                self.name_one(query)
            }
        })
    }

    fn exclude_a_partition(&mut self, query: &mut Query) {
        if self.offers(Feature::NotEqual, self.odds.not_equal) {
            let (family, varying) = (self.family, self.family.plan.keys.varying());
            let other = self.dice.pick(family.keys())[varying].clone();
            query.filter.push(Predicate::Compare(family.table().partition_key[varying], Operator::Ne, other));
        }
    }

    /// A second index, so that the server has two to intersect or to choose from.
    fn add_index(&mut self, query: &mut Query) {
        let table = self.family.table();
        let is_free =
            |index: &&Index| table[index.column].role != Role::Partition && !query.restricts(index.column);
        let index = self.dice.choose(table.indexes.iter().filter(is_free));
        if let Some(predicates) = index.and_then(|index| self.indexed_predicates(index)) {
            query.filter.extend(predicates);
            query.allow_filtering = true;
        }
    }

    /// Bounds on the clustering key beside a search. Servers refuse `IN` there, and tuples on indexed columns.
    fn add_range(&mut self, query: &mut Query) {
        let table = self.family.table();
        let is_free = table.clustering_key.iter().all(|&id| !query.restricts(id) && !table.is_indexed(id));
        if is_free
            && !table.clustering_key.is_empty()
            && self.offers(Feature::Filtering, self.odds.range_beside_search)
        {
            let features = self.family.plan.features.set(Feature::InClauses, false);
            query.filter.extend(self.family.range(&self.row, features, self.dice));
            query.allow_filtering = true;
        }
    }

    fn is_selective(&self, predicate: &Predicate) -> bool {
        let ty = |id: &ColumnId| &self.family.table()[*id].ty;
        let rare_part =
            |id, position, value: &Value| ty(id).part(position).is_some_and(|ty| is_rare(ty, value));
        match predicate {
            Predicate::Compare(id, operator, value) => !operator.is_slice() && is_rare(ty(id), value),
            Predicate::Contains(id, value) => rare_part(id, 1, value),
            Predicate::ContainsKey(id, key) => rare_part(id, 0, key),
            Predicate::Entry(id, key, value) => rare_part(id, 0, key) || rare_part(id, 1, value),
            _ => false,
        }
    }

    /// What the index can answer by itself.
    pub fn indexed_predicates(&mut self, index: &Index) -> Option<Vec<Predicate>> {
        use Native::*;
        let (column, value) = (index.column, self.remembered(index.column));
        let definition = &self.family.table()[column];
        let takes_ranges = index.kind == IndexKind::Sai
            && definition.role != Role::Partition
            && matches!(definition.ty, Type::Native(native) if !matches!(native, Ascii | Text | Boolean | Uuid | Blob));
        Some(match index.target {
            _ if definition.ty.is_float_vector() => return None,
            IndexTarget::Full if takes_ranges && self.dice.one_in(self.odds.indexed_slice) => {
                self.slice(column, value)
            }
            IndexTarget::Full => vec![Predicate::equal(column, value)],
            target => vec![self.membership(column, &value, target)?],
        })
    }

    fn add_filter(&mut self, query: &mut Query, allowed: impl Fn(ColumnId) -> bool) {
        let (work, table) = (self.family.work, self.family.table());
        let filters_vectors = self.family.plan.settings.profile.filters_vectors;
        let can_filter = |&id: &ColumnId| {
            let is_open_udt = table[id].multi_cell && !table[id].ty.is_collection();
            let is_left_out = matches!(table[id].ty, Type::Vector(..)) && !filters_vectors;
            // A collection may be searched for several elements at once.
            let is_free = table[id].multi_cell || !query.restricts(id);
            allowed(id) && work.is_searchable(id) && is_free && !is_open_udt && !is_left_out
        };
        let Some(column) = self.dice.choose(table.ids().filter(can_filter)) else { return };
        let (definition, value) = (&table[column], self.remembered(column));
        let targets: &[_] = match (&definition.ty, definition.multi_cell) {
            (Type::Map(..), true) => &[IndexTarget::Values, IndexTarget::Keys, IndexTarget::Entries],
            (Type::Map(..), false) => &[IndexTarget::Values, IndexTarget::Keys, IndexTarget::Full],
            (Type::List(_) | Type::Set(_), true) => &[IndexTarget::Values],
            (Type::List(_) | Type::Set(_), false) => &[IndexTarget::Values, IndexTarget::Full],
            _ => &[IndexTarget::Full],
        };
        let is_string = definition.ty.native().is_some_and(Native::is_string);
        match self.dice.pick(targets) {
            IndexTarget::Full if is_string && self.offers(Feature::Like, self.odds.like) => {
                query.filter.push(Predicate::Like(column, self.pattern(&value)))
            }
            IndexTarget::Full if is_string && self.offers(Feature::AffixLike, self.odds.like) => {
                query.filter.push(Predicate::AffixLike(column, self.affix_pattern(&value)))
            }
            IndexTarget::Full if self.offers(Feature::NotEqual, self.odds.not_equal) => {
                let other =
                    if self.dice.one_in(2) { value } else { self.family.value(column, false, self.dice) };
                query.filter.push(Predicate::Compare(column, Operator::Ne, other))
            }
            IndexTarget::Full if self.offers(Feature::NotIn, self.odds.not_in) => {
                let other = self.family.value(column, false, self.dice);
                query.filter.push(Predicate::NotIn(column, vec![value, other]))
            }
            IndexTarget::Full if definition.ty.is_ordered() && self.dice.one_in(self.odds.filtered_slice) => {
                query.filter.extend(self.slice(column, value))
            }
            IndexTarget::Full => query.filter.push(Predicate::equal(column, value)),
            target => {
                let test = self.membership(column, &value, target);
                query.filter.extend(test.map(|test| self.perhaps_negated(test)))
            }
        }
        query.allow_filtering = true;
    }

    fn perhaps_negated(&mut self, test: Predicate) -> Predicate {
        let odds = self.odds.not_contains;
        match test {
            Predicate::Contains(id, value) if self.offers(Feature::NotContains, odds) => {
                Predicate::NotContains(id, value)
            }
            Predicate::ContainsKey(id, key) if self.offers(Feature::NotContains, odds) => {
                Predicate::NotContainsKey(id, key)
            }
            Predicate::Entry(id, key, value) if self.offers(Feature::NotEqual, odds) => {
                Predicate::NotEntry(id, key, value)
            }
            test => test,
        }
    }

    /// A piece of the text, mostly with `%` in place of what was cut off. Now and then it has an inner `%`,
    /// which is no wildcard.
    fn affix_pattern(&mut self, text: &[u8]) -> Value {
        let text: Vec<_> = String::from_utf8_lossy(text).chars().filter(|&own| own != '%').collect();
        let start = if self.dice.one_in(2) { 0 } else { self.dice.below(text.len()) };
        let end = if self.dice.one_in(2) { text.len() } else { self.dice.between(start + 1, text.len()) };
        // A pattern of nothing but wildcards is refused.
        let mut piece =
            text.get(start..end).filter(|piece| !piece.is_empty()).map_or(vec!['a'], <[_]>::to_vec);
        if piece.len() > 2 && self.dice.one_in(8) {
            piece[1] = '%';
        }
        let mut wildcard = |is_cut: bool| if is_cut != self.dice.one_in(6) { "%" } else { "" };
        let (before, after) = (wildcard(start > 0), wildcard(end < text.len()));
        Value::new(format!("{before}{}{after}", String::from_iter(piece)).as_bytes())
    }

    /// A pattern for `LIKE` that the text mostly matches.
    fn pattern(&mut self, text: &[u8]) -> Value {
        let mut pattern = String::new();
        for character in String::from_utf8_lossy(text).chars().take(MOST_PATTERN_CHARACTERS) {
            match self.dice.below(8) {
                0 => pattern.push('_'),
                1 if !pattern.contains('%') => pattern.push('%'),
                _ if "%_\\".contains(character) => pattern.extend(['\\', character]),
                _ => pattern.push(character),
            }
        }
        Value::new((pattern + self.dice.pick(&["", "%", "%"])).as_bytes())
    }

    /// Bounds that `value` lies within, or on.
    pub fn slice(&mut self, column: ColumnId, value: Value) -> Vec<Predicate> {
        let ty = &self.family.table()[column].ty;
        let mut predicates = Vec::new();
        for operator in slice_operators(self.dice) {
            let mut others = (0..3).map(|_| self.family.value(column, false, self.dice));
            let outer = others.find(|other| operator.accepts(ty.compare(&value, other)));
            let bound = match outer {
                Some(outer) if !self.dice.one_in(self.odds.bound_on_value) => outer,
                _ => value.clone(),
            };
            predicates.push(Predicate::Compare(column, operator, bound));
        }
        predicates
    }

    /// A test for one of the elements of `collection`, unless it has none.
    fn membership(&mut self, column: ColumnId, collection: &Value, target: IndexTarget) -> Option<Predicate> {
        let ty = &self.family.table()[column].ty;
        let parts: Vec<_> = wire::parts(ty, collection).flatten().map(Value::new).collect();
        let entry = self.dice.choose(parts.chunks_exact(if matches!(ty, Type::Map(..)) { 2 } else { 1 }))?;
        let (key, value) = (entry.first()?.clone(), entry.last()?.clone());
        Some(match target {
            IndexTarget::Keys => Predicate::ContainsKey(column, key),
            IndexTarget::Entries => Predicate::Entry(column, key, value),
            _ => Predicate::Contains(column, value),
        })
    }
}
