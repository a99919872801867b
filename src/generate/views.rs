//! The views that schema changes create: their keys, their columns and their filters.

use super::bounds::slice_operators;
use super::family::Progress;
use super::profile::{ViewOdds, ViewRelation};
use super::table::TableWork;
use crate::cql::{
    ColumnId, Function, Operator, Order, Predicate, Query, Role, Selector, Table, Type, Value, View, wire,
};
use crate::dice::Dice;
use crate::features::Feature;

const LISTED_VALUES: usize = 12;

impl TableWork {
    /// A view of every column, with at most one bound.
    pub(super) fn draw_view(&self, name: String, dice: &mut Dice) -> Option<View> {
        let table = &self.table;
        let has_statics = table.with_role(Role::Static).next().is_some();
        if has_statics || !self.can_have_views() {
            return None;
        }
        let extra = self.draw_extra_key(dice)?;
        let view = self.keyed_view(name, Some(extra), dice);
        let filter = self.draw_bound(dice).into_iter().collect();
        Some(View { filter, synchronous: self.draw_synchronous(dice), ..view })
    }

    /// A bound that leaves some rows out of a view.
    fn draw_bound(&self, dice: &mut Dice) -> Option<Predicate> {
        let is_native = |id: &ColumnId| matches!(self.table[*id].ty, Type::Native(_));
        let column = dice.choose(self.table.clustering_key.iter().copied().filter(is_native))?;
        let operator = dice.pick(&[Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge]);
        let value = self.plan.confined.draw(&self.table[column].ty, dice);
        (!dice.one_in(self.plan.settings.profile.changes.unbounded_view))
            .then_some(Predicate::Compare(column, operator, value))
    }

    /// A view of some of the columns or all, with any filter on its key.
    pub(super) fn draw_any_view(&self, name: String, dice: &mut Dice) -> Option<View> {
        if !self.can_have_views() {
            return None;
        }
        let (table, odds) = (&self.table, self.view_odds());
        let extra = if dice.one_in(odds.key_alone) { None } else { self.draw_extra_key(dice) };
        let mut view = self.keyed_view(name, extra, dice);
        // A view cannot have a static column, but it can leave one out.
        if table.with_role(Role::Static).next().is_some() || !dice.one_in(odds.every_column) {
            let others = table.with_role(Role::Regular).filter(|&id| Some(id) != extra);
            view.selected = Some(others.filter(|_| dice.one_in(odds.selected_column)).collect());
        }
        view.filter = self.draw_filter(&view, dice);
        view.synchronous = self.draw_synchronous(dice);
        Some(view)
    }

    fn view_odds(&self) -> &'static ViewOdds {
        &self.plan.settings.profile.views
    }

    fn can_have_views(&self) -> bool {
        !self.table.has_counters() && self.table.numeric_option("gc_grace_seconds") != Some(0)
    }

    fn draw_synchronous(&self, dice: &mut Dice) -> bool {
        self.plan.features.has(Feature::SynchronousUpdates)
            && dice.one_in(self.plan.settings.profile.schema.synchronous)
    }

    /// The one column of a view's key that is not of the table's.
    fn draw_extra_key(&self, dice: &mut Dice) -> Option<ColumnId> {
        let table = &self.table;
        let can_be_key =
            |&id: &ColumnId| !table[id].multi_cell && table[id].ty.is_ordered() && !self.may_be_large(id);
        dice.choose(self.base().with_role(Role::Regular).filter(can_be_key))
    }

    /// Its partition key has two columns if there are two, since either may already hold an empty value.
    fn keyed_view(&self, name: String, extra: Option<ColumnId>, dice: &mut Dice) -> View {
        let mut partition_key: Vec<_> = extra.into_iter().chain(self.table.primary_key()).collect();
        dice.shuffle(&mut partition_key);
        let clustering_key = partition_key.split_off(partition_key.len().min(2));
        View::new(name, partition_key, clustering_key)
    }

    fn draw_filter(&self, view: &View, dice: &mut Dice) -> Vec<Predicate> {
        let (table, odds) = (&self.table, self.view_odds());
        // A known issue takes the literals of some columns that are clustered DESC.
        let can_be_said =
            |id: &ColumnId| table[*id].order() == Order::Asc || self.plan.features.has(Feature::Literals);
        let mut free: Vec<_> = view.primary_key().filter(can_be_said).collect();
        dice.shuffle(&mut free);
        let mut filter = Vec::new();
        let prefix: Vec<_> = table.clustering_key.iter().copied().take_while(can_be_said).take(2).collect();
        if !prefix.is_empty() && self.plan.features.has(Feature::TupleBounds) && dice.one_in(odds.tuple_bound)
        {
            let values = prefix.iter().map(|&id| self.held_value(id, dice)).collect();
            let operator = dice.pick(&[Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge]);
            filter.push(Predicate::Tuple(prefix, operator, values));
            free.retain(|&id| !table[id].is_clustering());
        }
        free.truncate(dice.pick(odds.restricted_columns).saturating_sub(filter.len()));
        for column in free {
            filter.extend(self.draw_relation(column, dice));
        }
        filter
    }

    fn draw_relation(&self, column: ColumnId, dice: &mut Dice) -> Vec<Predicate> {
        let ty = &self.table[column].ty;
        let mut relations = self.view_odds().relations.to_vec();
        relations.retain(|(relation, _)| ty.is_collection() || !matches!(relation, ViewRelation::Contains));
        let value = self.held_value(column, dice);
        match dice.weighted(&relations).unwrap_or(ViewRelation::Equal) {
            ViewRelation::Equal => vec![Predicate::equal(column, value)],
            ViewRelation::In => {
                vec![Predicate::In(
                    column,
                    (0..LISTED_VALUES).map(|_| self.held_value(column, dice)).collect(),
                )]
            }
            ViewRelation::Slice => {
                let mut ends = [value, self.held_value(column, dice)];
                ends.sort_by(|a, b| ty.compare(a, b));
                let bound = |operator| {
                    let is_upper = matches!(operator, Operator::Lt | Operator::Le);
                    Predicate::Compare(column, operator, ends[usize::from(is_upper)].clone())
                };
                slice_operators(dice).into_iter().map(bound).collect()
            }
            ViewRelation::Contains => {
                let first = wire::parts(ty, &value).flatten().next().map(Value::new);
                let holds =
                    if matches!(ty, Type::Map(..)) { Predicate::ContainsKey } else { Predicate::Contains };
                first.map(|first| holds(column, first)).into_iter().collect()
            }
        }
    }

    /// A value that one of the first families may have in this column, so that `=` and `IN` find rows.
    fn held_value(&self, column: ColumnId, dice: &mut Dice) -> Value {
        let family =
            self.family(dice.below(self.slots_at(0) as usize) as u64, Progress::start_of(self.floor));
        let position = |key: &[ColumnId]| key.iter().position(|&id| id == column);
        match (position(&self.table.partition_key), position(&self.table.clustering_key)) {
            (Some(at), _) => family.keys[0][at].clone(),
            (_, Some(at)) => family.clustering_value(at, dice),
            _ => family.value(column, false, dice),
        }
    }
}

/// Takes from a read of a view what the view does not have.
pub(super) fn keep_to_view(table: &Table, query: &mut Query) {
    let Some(view) = query.view.map(|view| &table.views[view]) else { return };
    query.selectors.retain(|selector| selector.columns().into_iter().all(|id| view.has(id)));
    // In a read of a view, `token` takes the view's own key.
    if view.partition_key != table.partition_key {
        query
            .selectors
            .retain(|selector| !selector.any(&|part| matches!(part, Selector::Call(Function::Token, _))));
    }
    if query.selectors.is_empty() {
        query.selectors = view.primary_key().map(Selector::Column).collect();
    }
}
