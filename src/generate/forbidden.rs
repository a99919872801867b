//! Statements that must be refused, aimed at what a family holds so that any effect would show.

use super::asker::Asker;
use super::family::{Family, Nature};
use super::mutations::Composer;
use super::settings::Avoidance;
use crate::cql::forbidden::{Kind, Rule, Valid};
use crate::cql::{BatchKind, ColumnId, Forbidden, Query, STEP_SPAN, Write};
use crate::dice::Dice;
use crate::features::Feature;

/// Many rules need a type or a kind of table.
const RULES_TRIED: usize = 4;
/// Many need a kind of write.
const WRITES_TRIED: usize = 4;

impl Family<'_> {
    /// Whether a read is to be followed by a forbidden statement.
    pub fn is_due_for_refusal(&self, dice: &mut Dice) -> bool {
        self.plan.features.has(Feature::Refusals)
            && dice.one_in(self.plan.settings.profile.refusals.after_read)
    }

    /// One that breaks a rule which `holds`, and that can follow the first `steps` steps. It is no part of the history.
    pub fn forbidden(
        &self,
        steps: u16,
        holds: impl Fn(&Rule) -> bool,
        dice: &mut Dice,
        avoided: &mut Vec<Avoidance>,
    ) -> Option<Forbidden> {
        let is_in_use = |rule: &Rule| rule.needs.is_none_or(|feature| self.plan.features.has(feature));
        // Among all the rules, those of constraints would seldom be drawn.
        let is_of_constraints =
            self.plan.base.has_constraints() && dice.one_in(self.plan.settings.profile.refusals.constraint);
        let rules =
            Rule::all().filter(|rule| (rule.needs == Some(Feature::Constraints)) == is_of_constraints);
        for _ in 0..RULES_TRIED {
            let rule = dice.choose(rules.clone())?;
            if !is_in_use(rule) || !holds(rule) {
                continue;
            }
            let Some(forbidden) = self.breaking(rule, steps, dice) else { continue };
            match self.plan.settings.bars_forbidden(self.table(), &forbidden) {
                None => return Some(forbidden),
                Some(issue) => {
                    avoided.push(Avoidance { issue, lost: forbidden.kind().into(), is_altered: false })
                }
            }
        }
        None
    }

    fn breaking(&self, rule: &'static Rule, steps: u16, dice: &mut Dice) -> Option<Forbidden> {
        let mut columns: Vec<_> = (0..self.table().columns.len()).map(ColumnId).collect();
        dice.shuffle(&mut columns);
        for _ in 0..if rule.kind() == Kind::Write { WRITES_TRIED } else { 1 } {
            let Some(valid) = self.valid(rule.kind(), steps, dice) else { continue };
            let mut forbidden = Forbidden { rule, valid, column: columns[0], variant: dice.below(60) };
            for &column in &columns {
                forbidden.column = column;
                if forbidden.applies_to(self.table()) {
                    return Some(forbidden);
                }
            }
        }
        None
    }

    fn valid(&self, kind: Kind, steps: u16, dice: &mut Dice) -> Option<Valid> {
        let odds = &self.plan.settings.profile.refusals;
        let literal = self.plan.features.has(Feature::Literals) && dice.one_in(odds.literal);
        Some(match kind {
            Kind::Write => {
                let write = Write { literal, ..self.next_write(steps, dice)? };
                self.plan
                    .settings
                    .bars_write(&self.plan.base, &write)
                    .is_none()
                    .then_some(Valid::Write(write))?
            }
            Kind::Read => {
                Valid::Read(Query { literal, ..Query::whole_partition(self.table(), &self.keys[0]) })
            }
            Kind::Schema => Valid::Schema,
        })
    }

    /// A write with no condition, to a row that the history has written.
    fn next_write(&self, steps: u16, dice: &mut Dice) -> Option<Write> {
        let is_batch = self.plan.features.has(Feature::Batches)
            && dice.one_in(self.plan.settings.profile.refusals.batch);
        let Asker { member, row, .. } = Asker::new(self, steps, dice);
        let mut composer = Composer::new(
            self,
            steps,
            self.lead() + i64::from(steps) * STEP_SPAN + 1,
            Dice::new(&[dice.bits()]),
        );
        // As in a batch, values stay small.
        composer.share_step(true);
        let mut draw = || {
            // Every kind alike, since deletes are rare in a history and have rules of their own.
            let kind = dice.choose(self.plan.writes.iter())?.0;
            let mut mutation = composer.mutation(kind, self.partition(member), &row);
            self.fill_constrained(&mut mutation, &mut composer.dice);
            Some(mutation)
        };
        let last = draw()?;
        if !is_batch {
            return Some(Write::single(last));
        }
        let members = vec![draw()?, last];
        let kind = match self.nature {
            Nature::Counters => BatchKind::Counter,
            _ => dice.pick(&[BatchKind::Logged, BatchKind::Unlogged]),
        };
        Some(Write::batch(kind, members))
    }
}
