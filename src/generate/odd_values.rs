//! Values that hardly any client sends, put in place of some that a write has drawn.

use num_bigint::BigInt;

use super::family::{Family, Nature};
use super::shape::OddKeys;
use super::stream;
use super::table::TableWork;
use super::values::build;
use crate::cql::{
    Action, Assignment, Bind, ColumnId, InsertForm, Native, Part, Type, Value, Write, odd, wire,
};
use crate::dice::Dice;
use crate::features::Feature;

impl TableWork {
    /// Whether the column may hold such values. One that does is no key, of the table, a view or an index.
    pub(super) fn takes_odd_values(&self, column: ColumnId) -> bool {
        let (plan, base) = (&self.plan, self.base());
        plan.features.has(Feature::OddValues)
            && base
                .columns
                .get(column.0)
                .is_some_and(|own| !own.is_key() && !own.multi_cell && own.constraints.is_empty())
            && !base.is_indexed(column)
            && !base.views.iter().any(|view| view.primary_key().any(|id| id == column))
            && !Dice::new(&[plan.seed, stream::ODD, column.0 as u64])
                .one_in(plan.settings.profile.values.usual_column)
    }
}

impl Family<'_> {
    /// Neither JSON nor a literal can spell them all, so only bound values are replaced.
    pub(super) fn add_odd_values(&self, step: u16, write: &mut Write) {
        let [mutation] = &mut write.mutations[..] else { return };
        if !self.swarm.has(Feature::OddValues) || self.nature != Nature::Plain || write.literal {
            return;
        }
        let mut dice = Dice::new(&[self.seed, stream::ODD, step.into()]);
        let mut replace = |column: ColumnId, bind: &mut Bind| {
            if let Bind::Value(value) = bind
                && dice.one_in(self.plan.settings.profile.values.odd_value)
                && self.work.takes_odd_values(column)
                && let Some(odd) = self.odd_value(&self.plan.base[column].ty, value, &mut dice)
            {
                *value = odd;
            }
        };
        match &mut mutation.action {
            Action::Insert(InsertForm::Values, cells) => {
                cells.iter_mut().for_each(|(id, bind)| replace(*id, bind))
            }
            Action::Update(assignments) => {
                for (id, assignment) in assignments {
                    if let Assignment::Set(Part::Whole, bind) = assignment {
                        replace(*id, bind);
                    }
                }
            }
            Action::Insert(..) | Action::Delete(_) => {}
        }
    }

    /// In a scenario that has them, the first value of each domain is odd.
    pub(super) fn odd_key(
        &self,
        column: ColumnId,
        index: usize,
        usual: &[u8],
        dice: &mut Dice,
    ) -> Option<Value> {
        let (kind, ty) = (self.plan.settings.shape?.odd_keys?, &self.table()[column].ty);
        if index > 0 || self.table()[column].multi_cell || ty.is(Native::Blob) {
            return None;
        }
        match kind {
            OddKeys::Empty => odd::is_empty(ty, &[]).then(|| Value::new(&[])),
            OddKeys::Any => self.odd_value(ty, usual, dice),
        }
    }

    fn odd_value(&self, ty: &Type, usual: &[u8], dice: &mut Dice) -> Option<Value> {
        let odds = &self.plan.settings.profile.values;
        match (ty, dice.below(3)) {
            (Type::Tuple(_) | Type::Udt(_), _) => {
                let fields = dice.between(1, ty.children().count() - 1);
                Some(wire::compose(ty, wire::parts(ty, usual).take(fields)))
            }
            (Type::Native(Native::Blob), _) if self.uses(Feature::LargeValues, odds.large_blob, dice) => {
                let length = dice.between(odd::LARGE_BYTES + 1, 3 * odd::LARGE_BYTES / 2);
                Some(build(|out| dice.fill(out, length)))
            }
            (Type::Native(Native::Inet), 1..) => {
                Some(Value::new(&[&[0; 10][..], &[0xff; 2], usual.get(..4)?].concat()))
            }
            (Type::Native(Native::Decimal), roll @ 1..) => {
                let (digits, scale) = wire::decimal(usual)?;
                let (digits, scale) = match roll {
                    // The same number, with more zeros at its end.
                    1 => (digits * BigInt::from(100), scale + 2),
                    // A scenario gives it to functions, and a billion digits would take the server hours.
                    _ if self.plan.settings.shape.is_some() => (digits, dice.pick(&[2000, -2000])),
                    _ => (digits, dice.pick(&[1_000_000_000, -1_000_000_000, 40_000, -40_000])),
                };
                Some(build(|out| wire::put_decimal(out, &digits, scale)))
            }
            (Type::Native(native), _) if odd::may_be_empty(*native) => Some(Value::new(&[])),
            _ => None,
        }
    }
}
