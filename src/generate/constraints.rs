//! Keeps what a family writes within its table's constraints.

use super::family::Family;
use crate::cql::{Action, Assignment, Bind, Mutation, Part};
use crate::dice::Dice;

impl Family<'_> {
    /// Gives a value to each column that a constraint keeps from being null or left out.
    pub(super) fn fill_constrained(&self, mutation: &mut Mutation, dice: &mut Dice) {
        for &id in &self.plan.constrained {
            let is_required = self.plan.base[id].is_required();
            if mutation.value_of(id).is_some() {
                continue;
            }
            match &mut mutation.action {
                Action::Insert(form, cells) => {
                    if is_required || form.nulls_the_rest() || cells.contains(&(id, Bind::Null)) {
                        let cell = (id, Bind::Value(self.value(id, false, dice)));
                        replace_or_add(cells, cell);
                    }
                }
                Action::Update(assignments) => {
                    let set = |bind| (id, Assignment::Set(Part::Whole, bind));
                    if is_required || assignments.contains(&set(Bind::Null)) {
                        replace_or_add(assignments, set(Bind::Value(self.value(id, false, dice))));
                    }
                }
                Action::Delete(_) => {}
            }
        }
    }
}

fn replace_or_add<K: PartialEq, V>(pairs: &mut Vec<(K, V)>, new: (K, V)) {
    match pairs.iter_mut().find(|old| old.0 == new.0) {
        Some(old) => *old = new,
        None => pairs.push(new),
    }
}

#[cfg(test)]
mod tests {
    use crate::dice::Dice;
    use crate::features::Level;
    use crate::generate::Progress;
    use crate::generate::tests::workload;
    use crate::model::meets_constraints;

    #[test]
    fn every_write_meets_its_tables_constraints() {
        let mut checked = 0;
        for seed in 0..150 {
            let workload = workload(seed, Level::All);
            for work in workload.tables.iter().filter(|work| work.table.has_constraints()) {
                for slot in 0..6 {
                    let family = work.family(slot, Progress::default());
                    let steps = family.full_length().min(30);
                    let mut writes: Vec<_> = family.history(steps, None).iter().cloned().collect();
                    let forbidden =
                        family.forbidden(steps, |_| true, &mut Dice::new(&[slot]), &mut Vec::new());
                    if let Some(crate::cql::forbidden::Valid::Write(write)) = forbidden.map(|own| own.valid) {
                        writes.push(write);
                    }
                    for mutation in writes.iter().flat_map(|write| &write.mutations) {
                        assert!(meets_constraints(&work.table, mutation), "seed {seed}: {mutation:?}");
                        checked += 1;
                    }
                }
            }
        }
        assert!(checked > 5000, "{checked}");
    }
}
