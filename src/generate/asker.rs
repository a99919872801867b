//! What the parts of one query are drawn from: a family, one remembered write, and the dice.

use super::family::Family;
use super::profile::ReadOdds;
use crate::cql::{ColumnId, Key, Mutation, Operator, Predicate, Query, Value, token};
use crate::dice::Dice;
use crate::features::Feature;

/// Draws one query. It takes its keys and values from one remembered write, so that it finds rows.
pub(super) struct Asker<'a> {
    pub family: &'a Family<'a>,
    pub odds: &'static ReadOdds,
    pub dice: &'a mut Dice,
    steps: u16,
    pub member: usize,
    pub row: Key,
    anchor: Option<Mutation>,
}

/// Whose rows a query can return.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    One,
    Members,
    /// Also partitions that are not leased, whose rows must be told apart and left out.
    OtherPartitions,
}

impl<'a> Asker<'a> {
    /// Its keys and values come from the first `steps` steps.
    pub fn new(family: &'a Family<'a>, steps: u16, dice: &'a mut Dice) -> Self {
        let (member, anchor) = family.recall(steps, dice);
        let mut row = Key::new();
        for (position, &id) in family.plan.base.clustering_key.iter().enumerate() {
            let written = anchor.as_ref().and_then(|anchor| anchor.value_of(id).cloned());
            row.push(written.unwrap_or_else(|| family.clustering_value(position, dice)));
        }
        Asker { family, odds: &family.plan.settings.profile.reads, dice, steps, member, row, anchor }
    }

    pub fn offers(&mut self, feature: Feature, one_in: usize) -> bool {
        self.family.plan.features.has(feature) && self.dice.one_in(one_in)
    }

    pub fn name_one(&mut self, query: &mut Query) -> Reach {
        query.filter.splice(0..0, self.family.partition(self.member));
        Reach::One
    }

    pub fn name_several(&mut self, query: &mut Query) -> Reach {
        let mut members: Vec<_> =
            (0..self.family.keys.len()).filter(|&member| member != self.member).collect();
        self.dice.shuffle(&mut members);
        members.truncate(self.dice.between(1, members.len()));
        members.insert(self.dice.below(members.len() + 1), self.member);
        query.filter.splice(0..0, self.family.partitions(members));
        Reach::Members
    }

    /// A range so narrow that it holds the member and few other partitions, or ends just short of it.
    pub fn name_tokens(&mut self, query: &mut Query) -> Reach {
        let tokens: Vec<_> = self.family.keys.iter().map(|key| token(key)).collect();
        let token = tokens[self.member];
        if self.offers(Feature::WideReads, self.odds.inverted_tokens) {
            // Were it to wrap round the ring, it would hold nearly every partition.
            let [first, last] = [1, -1]
                .map(|side| token.saturating_add(side * self.dice.between(1, 2) as i64).max(i64::MIN + 1));
            query
                .filter
                .splice(0..0, [Predicate::Token(Operator::Ge, first), Predicate::Token(Operator::Le, last)]);
            return Reach::One;
        }
        // Even a range of one token may hold several members.
        let collides = tokens.windows(2).any(|pair| pair[0] == pair[1]);
        let room = if collides || self.dice.one_in(self.odds.wider_token_range) {
            (u64::MAX / 16 / self.family.plan.keys.slots.max(1 << 12)) as i64
        } else {
            0
        };
        let mut bound = |open, closed, side: i64| match self.dice.below(12) {
            0 => Predicate::Token(open, token),
            1..=3 => Predicate::Token(open, token.saturating_add(side * (room + 1)).max(i64::MIN + 1)),
            4..=7 => Predicate::Token(closed, token.saturating_add(side * room).max(i64::MIN + 1)),
            _ => Predicate::Token(closed, token),
        };
        query
            .filter
            .splice(0..0, [bound(Operator::Gt, Operator::Ge, -1), bound(Operator::Lt, Operator::Le, 1)]);
        if collides && query.meets_one_partition(self.family.table()) {
            query.filter[0] = Predicate::Token(Operator::Ge, token.saturating_sub(2).max(i64::MIN + 1));
        }
        if room == 0 { Reach::One } else { Reach::OtherPartitions }
    }

    /// A value that the column holds, or once held, in this family.
    pub fn remembered(&mut self, column: ColumnId) -> Value {
        let base = &self.family.plan.base;
        if let Some(at) = base.partition_key.iter().position(|&id| id == column) {
            return self.family.keys[self.member][at].clone();
        }
        if let Some(at) = base.clustering_key.iter().position(|&id| id == column) {
            return self.row[at].clone();
        }
        let own = self.anchor.as_ref().and_then(|anchor| anchor.value_of(column).cloned());
        let recalled =
            || (0..3).find_map(|_| self.family.recall(self.steps, self.dice).1?.value_of(column).cloned());
        // A search for a huge value is refused.
        let found = own.or_else(recalled).filter(|value| value.len() <= 1024);
        found.unwrap_or_else(|| self.family.value(column, false, self.dice))
    }
}
