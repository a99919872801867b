//! Reads of a family, aimed at what its history wrote.

use super::asker::{Asker, Reach};
use super::family::Family;
use super::ratios::ReadKind;
use super::settings::Avoidance;
use super::shape::Width;
use super::steps::BURST_STEPS;
use super::stream;
use super::values::is_rare;
use super::views::keep_to_view;
use crate::cql::{Predicate, Query, Role, Selector, Table, Traits};
use crate::dice::Dice;
use crate::features::Feature;
use crate::issues::{OtherPartitions, Read};

const STANDING_QUESTIONS: usize = 2;

/// What the sender of a read can do about replicas that differ.
#[derive(Clone, Copy, PartialEq)]
pub enum Replicas {
    MayDiffer,
    /// It repairs the family before a read that [needs that](Family::needs_repair).
    CanBeRepaired,
}

impl Family<'_> {
    /// A read that can follow the first `steps` steps, with a note of each draw that a known issue turned away.
    pub fn query(&self, steps: u16, dice: &mut Dice, avoided: &mut Vec<Avoidance>) -> Query {
        self.query_of(Replicas::MayDiffer, steps, dice, avoided)
    }

    pub fn query_of(
        &self,
        replicas: Replicas,
        steps: u16,
        dice: &mut Dice,
        avoided: &mut Vec<Avoidance>,
    ) -> Query {
        if !dice.one_in(self.plan.settings.profile.reads.standing_question) {
            return self.draw_query(replicas, steps, steps, dice, avoided);
        }
        // The family's own few questions come again and again, since only that shows a stale answer.
        let question = dice.below(STANDING_QUESTIONS);
        let mut own = Dice::new(&[self.seed, stream::QUESTION, question as u64]);
        self.draw_query(replicas, steps, steps.min(BURST_STEPS), &mut own, avoided)
    }

    /// Whether a known issue keeps this read from being sent until the family's replicas agree, and no longer.
    pub fn needs_repair(&self, steps: u16, query: &Query) -> bool {
        let settings = &self.plan.settings;
        let is_curable = |read: Read| {
            settings.issues.reads.iter().any(|issue| issue.is_cured_by_repair && issue.meets_read(&read))
        };
        let is_cured =
            |read: Read| settings.bars_read(&read.after_repair(), &self.work.change_kinds()).is_none();
        self.with_read(steps, query, is_curable) && self.with_read(steps, query, is_cured)
    }

    /// Its keys and values come from the first `recalled` steps.
    fn draw_query(
        &self,
        replicas: Replicas,
        steps: u16,
        recalled: u16,
        dice: &mut Dice,
        avoided: &mut Vec<Avoidance>,
    ) -> Query {
        let kinds = self.work.read_kinds();
        for _ in 0..16 {
            // A dropped index can take away the only kind of read that has a weight.
            let kind = dice.weighted(&kinds).unwrap_or(ReadKind::Partition);
            let Some(query) = Asker::new(self, recalled, dice).query(kind) else { continue };
            // A scenario sends the others too, since no answer may be a server's failure.
            if self.plan.settings.shape.is_none() && !self.is_defined(steps, &query) {
                continue;
            }
            let Some(issue) = self.bars(steps, &query) else { return query };
            if replicas == Replicas::CanBeRepaired && self.needs_repair(steps, &query) {
                return query;
            }
            let drawn = Traits::of_query(self.table(), &query);
            if let Some(milder) = milder_forms(self.table(), &query)
                .into_iter()
                .chain(self.literal_forms(&query))
                .chain(self.with_fewer_keys(steps, &query))
                .find(|milder| self.bars(steps, milder).is_none())
            {
                let lost = drawn.without(Traits::of_query(self.table(), &milder));
                avoided.push(Avoidance { issue, lost, is_altered: true });
                return milder;
            }
            avoided.push(Avoidance { issue, lost: drawn, is_altered: false });
        }
        self.read_all()
    }

    /// Some bugs need a prepared statement.
    fn literal_forms(&self, query: &Query) -> Vec<Query> {
        if !self.plan.features.has(Feature::Literals) {
            return Vec::new();
        }
        let literal = Query { literal: true, ..query.clone() };
        let [.., unpaged] = milder_forms(self.table(), &literal);
        vec![literal, unpaged]
    }

    /// A `SELECT JSON` without the columns that a server shows wrongly.
    fn with_fewer_keys(&self, steps: u16, query: &Query) -> Option<Query> {
        if !query.json || query.aggregates() || query.distinct {
            return None;
        }
        let with = |selectors| Query { selectors, wildcard: false, ..query.clone() };
        let kept: Vec<_> = query
            .selectors
            .iter()
            .filter(|&selector| self.bars(steps, &with(vec![selector.clone()])).is_none())
            .cloned()
            .collect();
        // A server refuses to restrict rows in a read of static columns alone.
        let is_of_a_row = |selector: &Selector| {
            selector
                .columns()
                .iter()
                .any(|&id| matches!(self.table()[id].role, Role::Regular | Role::Clustering(_)))
        };
        if kept.is_empty() || query.restricts_rows(self.table()) && !kept.iter().any(is_of_a_row) {
            None
        } else {
            Some(with(kept))
        }
    }

    /// Whether no value of these steps can make it fail, or leave its answer open.
    fn is_defined(&self, steps: u16, query: &Query) -> bool {
        let is_plain = !query.json && query.selectors.iter().all(|own| own.arguments().is_empty());
        let may_be_undefined =
            [Feature::Expressions, Feature::OddValues].into_iter().any(|own| self.plan.features.has(own));
        is_plain || !may_be_undefined || self.with_read(steps, query, |read| read.is_defined())
    }

    fn with_read<T>(&self, steps: u16, query: &Query, question: impl FnOnce(Read) -> T) -> T {
        let history = || self.history(steps, self.only_member(query));
        question(Read::new(self.table(), query, OtherPartitions::of(self.table(), query), &history))
    }

    fn bars(&self, steps: u16, query: &Query) -> Option<&'static str> {
        self.with_read(steps, query, |read| self.plan.settings.bars_read(&read, &self.work.change_kinds()))
    }

    /// Predicates that an index of the whole table can answer, with a value that these steps wrote.
    pub fn indexed_predicates(&self, steps: u16, dice: &mut Dice) -> Option<Vec<Predicate>> {
        let global = self.table().indexes.iter().filter(|index| index.kind != crate::cql::IndexKind::Local);
        let index = dice.choose(global)?;
        Asker::new(self, steps, dice).indexed_predicates(index)
    }

    /// Every column of every member.
    pub fn read_all(&self) -> Query {
        let members = self.work.members();
        Query::new(
            self.table().ids(),
            if members == 1 { self.partition(0) } else { self.partitions(0..members) },
        )
    }

    /// The member that a query names, if it names just one.
    pub fn only_member(&self, query: &Query) -> Option<usize> {
        let varying = self.plan.keys.varying();
        let [value] = Predicate::pinned(&query.filter, self.plan.base.partition_key[varying])? else {
            return None;
        };
        self.keys.iter().position(|key| key[varying] == *value)
    }
}

/// Many bugs need a page or a limit to end in a certain place. The same read without that is still worth sending.
fn milder_forms(table: &Table, query: &Query) -> [Query; 4] {
    let page_size = query.page_size.max(Query::DEFAULT_PAGE_SIZE);
    // A vector search must have a limit, and only its limit keeps a long scan short.
    let needs_limit = query.nearest.is_some()
        || query.named_partitions(table).is_none() && query.open_limit(table).is_some();
    let limit = if needs_limit { query.limit } else { None };
    let unlimited = Query { limit, per_partition_limit: None, ..query.clone() };
    let unpaged = Query { page_size: Query::ONE_PAGE, ..unlimited.clone() };
    [Query { page_size, ..query.clone() }, unlimited.clone(), Query { page_size, ..unlimited }, unpaged]
}

impl Asker<'_> {
    fn query(&mut self, kind: ReadKind) -> Option<Query> {
        let mut query = Query::default();
        let reach = match kind {
            ReadKind::Partition | ReadKind::Range => self.name_one(&mut query),
            ReadKind::Partitions | ReadKind::PartitionsRange => self.name_several(&mut query),
            ReadKind::TokenRange => self.name_tokens(&mut query),
            ReadKind::Index => self.search_index(&mut query)?,
            ReadKind::Filtered => self.search_unindexed(&mut query)?,
            ReadKind::View => self.search_view(&mut query)?,
        };
        if matches!(kind, ReadKind::Range | ReadKind::PartitionsRange) {
            query.filter.extend(self.rows());
        }
        self.use_between(&mut query);
        if query.nearest.is_none() {
            self.select(&mut query, reach);
            keep_to_view(self.family.table(), &mut query);
        }
        if self.offers(Feature::Expressions, self.odds.terms) {
            query.spelling = self.family.spelling(self.dice);
        }
        let needs_one_page = query.nearest.is_some() || query.merges(self.family.table());
        query.page_size = if needs_one_page { Query::ONE_PAGE } else { self.page_size() };
        query.literal = self.offers(Feature::Literals, self.odds.literal);
        query.bypass_cache = self.offers(Feature::BypassCache, self.odds.bypass_cache);
        query.using_timeout = self.offers(Feature::UsingTimeout, self.odds.using_timeout);
        self.family.frame_read(&mut query, self.dice);
        Some(query)
    }

    /// Now and then the ends are the wrong way round, and nothing lies between them.
    fn use_between(&mut self, query: &mut Query) {
        let has_range = Predicate::closed_ranges(&query.filter).next().is_some();
        query.between = has_range && self.offers(Feature::Between, self.odds.between);
        if !query.between || !self.dice.one_in(self.odds.inverted_between) {
            return;
        }
        let last = query.filter.windows(2).rposition(|pair| pair[0].closes_with(&pair[1]));
        match last.map(|at| &mut query.filter[at..at + 2]) {
            Some([Predicate::Compare(_, _, lower), Predicate::Compare(_, _, upper)]) => {
                std::mem::swap(lower, upper)
            }
            Some([Predicate::Tuple(_, _, lower), Predicate::Tuple(_, _, upper)]) => {
                std::mem::swap(lower, upper)
            }
            _ => {}
        }
    }

    fn rows(&mut self) -> Vec<Predicate> {
        let (family, features) = (self.family, self.family.plan.features);
        let is_named = self.odds.named_row.is_some_and(|one_in| self.dice.one_in(one_in));
        match if is_named { 0 } else { self.dice.below(8) } {
            0 => family.prefix(&self.row, self.row.len(), features, self.dice),
            1 if features.has(Feature::InClauses) && features.has(Feature::TupleBounds) => {
                vec![family.listed_rows(&self.row, self.dice)]
            }
            _ => family.range(&self.row, features, self.dice),
        }
    }

    fn search_view(&mut self, query: &mut Query) -> Option<Reach> {
        let table = self.family.table();
        let number = self.dice.below(table.views.len());
        let view = table.views.get(number)?;
        let (mut is_narrow, mut unnamed) = (false, table.partition_key.len());
        for (position, id) in view.primary_key().enumerate() {
            if position >= view.partition_key.len() && (is_narrow || unnamed == 0) {
                if self.dice.one_in(self.odds.view_slice) {
                    let value = self.remembered(id);
                    query.filter.extend(self.slice(id, value));
                }
                break;
            }
            let value = self.remembered(id);
            is_narrow |= is_rare(&table[id].ty, &value);
            unnamed -= usize::from(table.partition_key.contains(&id));
            query.filter.push(Predicate::equal(id, value));
        }
        query.view = Some(number);
        Some(if unnamed == 0 { Reach::One } else { Reach::OtherPartitions })
    }

    fn page_size(&mut self) -> usize {
        let one_in = if self.family.plan.features.has(Feature::Selections) {
            self.odds.small_pages
        } else {
            self.odds.small_pages_at_basic
        };
        if !self.offers(Feature::Paging, one_in) {
            return Query::DEFAULT_PAGE_SIZE;
        }
        match self.family.width {
            Width::Small => self.dice.pick(&[1, 1, 2, 3, 5]),
            Width::Medium => self.dice.pick(&[1, 4, 10, 32]),
            Width::Wide => self.dice.pick(&[37, 100, 256]),
        }
    }
}
