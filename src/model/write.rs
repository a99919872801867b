//! What each kind of write does.

use super::cell::{Cell, Elements, Path, Stored};
use super::partition::{KeyBytes, Partition, has_values};
use super::{Model, filter};
use crate::cql::{
    Action, Assignment, Bind, Column, ColumnId, Condition, Mutation, Part, Predicate, Role, Type, Write, wire,
};

/// One thing that a statement does to a column.
#[derive(Clone, Copy)]
enum Edit<'a> {
    Set(&'a Part, Option<&'a [u8]>),
    Add(&'a [u8]),
    Prepend(&'a [u8]),
    Remove(&'a [u8]),
    Delete(&'a Part),
}

impl<'a> Model<'a> {
    pub fn after(table: &'a crate::cql::Table, history: impl IntoIterator<Item = &'a Write>) -> Self {
        let mut model = Model { table, partitions: Vec::new(), arrivals: 0 };
        for write in history {
            model.apply(write);
        }
        model
    }

    /// Applies a write if all its conditions hold, and says whether they did.
    pub fn apply(&mut self, write: &'a Write) -> bool {
        if !write.mutations.iter().all(|mutation| self.meets_condition(mutation)) {
            return false;
        }
        for mutation in &write.mutations {
            for key in Predicate::keys(&mutation.filter, &self.table.partition_key) {
                self.mutate(key, mutation);
            }
        }
        true
    }

    fn meets_condition(&self, mutation: &'a Mutation) -> bool {
        let (table, Some(condition)) = (self.table, &mutation.condition) else { return true };
        let key = Predicate::keys(&mutation.filter, &table.partition_key).pop().unwrap_or_default();
        let unwritten = Partition::new(table, key.clone());
        let partition = self.partitions.iter().find(|partition| partition.key == key).unwrap_or(&unwritten);
        let statics = partition.static_record(table);
        // A statement that names no row asks about the static row.
        let row = match Predicate::keys(&mutation.filter, &table.clustering_key).first() {
            Some(key) => partition
                .find_row(table, key)
                .ok()
                .and_then(|at| partition.record(table, &partition.rows[at], &statics)),
            None => has_values(table, &statics, Role::Static).then(|| statics.clone()),
        };
        match condition {
            Condition::Exists => row.is_some(),
            Condition::NotExists => row.is_none(),
            Condition::Columns(predicates) => {
                let record = row.unwrap_or(statics);
                predicates
                    .iter()
                    .all(|predicate| filter::holds_as_condition(table, predicate, &|id| record[id.0].bytes()))
            }
        }
    }

    fn mutate(&mut self, key: KeyBytes<'a>, mutation: &'a Mutation) {
        let table = self.table;
        let at = self.partitions.iter().position(|partition| partition.key == key).unwrap_or_else(|| {
            self.partitions.push(Partition::new(table, key));
            self.partitions.len() - 1
        });
        let partition = &mut self.partitions[at];
        if matches!(&mutation.action, Action::Delete(parts) if parts.is_empty()) {
            match mutation.filter.iter().flat_map(Predicate::columns).any(|&id| table[id].is_clustering()) {
                true => partition.deletions.push((&mutation.filter, mutation.at)),
                false => partition.deleted_at = partition.deleted_at.max(mutation.at),
            }
            return;
        }
        let mut editor = Editor { mutation, arrivals: &mut self.arrivals, deleted_at: partition.deleted_at };
        for_each_edit(table, mutation, Role::Static, |id, edit| {
            editor.edit(&table[id], &mut partition.statics.columns[id.0], edit)
        });
        for key in Predicate::keys(&mutation.filter, &table.clustering_key) {
            editor.deleted_at = partition.row_deleted_at(table, &key);
            let row = partition.row_mut(table, &key);
            if let Action::Insert(..) = mutation.action {
                row.marker.put(editor.cell(Some(&[])));
            }
            for_each_edit(table, mutation, Role::Regular, |id, edit| {
                editor.edit(&table[id], &mut row.columns[id.0], edit)
            });
        }
    }
}

/// The edits that a mutation makes to the columns of one role. Unset makes none.
fn for_each_edit<'a>(
    table: &crate::cql::Table,
    mutation: &'a Mutation,
    role: Role,
    mut visit: impl FnMut(ColumnId, Edit<'a>),
) {
    let set = |part, bind: &'a Bind| {
        (*bind != Bind::Unset).then(|| Edit::Set(part, bind.value().map(|value| &**value)))
    };
    let mut visit = |id: ColumnId, edit: Option<Edit<'a>>| {
        if let Some(edit) = edit
            && table[id].role == role
        {
            visit(id, edit);
        }
    };
    match &mutation.action {
        Action::Insert(form, cells) => {
            for (id, bind) in cells {
                visit(*id, set(&Part::Whole, bind));
            }
            let is_given = |id| cells.iter().any(|cell| cell.0 == id && cell.1 != Bind::Unset);
            if form.nulls_the_rest() {
                for id in table.ids().filter(|&id| !is_given(id)) {
                    visit(id, Some(Edit::Set(&Part::Whole, None)));
                }
            }
        }
        Action::Update(assignments) => {
            for (id, assignment) in assignments {
                let edit = match assignment {
                    Assignment::Set(part, bind) => set(part, bind),
                    Assignment::Add(value) => Some(Edit::Add(value)),
                    Assignment::Prepend(value) => Some(Edit::Prepend(value)),
                    Assignment::Remove(value) => Some(Edit::Remove(value)),
                };
                visit(*id, edit);
            }
        }
        Action::Delete(parts) => {
            for (id, part) in parts {
                visit(*id, Some(Edit::Delete(part)));
            }
        }
    }
}

struct Editor<'a, 'm> {
    mutation: &'a Mutation,
    arrivals: &'m mut i64,
    /// The deletion that covers the row, which edits that first read a list must respect.
    deleted_at: i64,
}

impl<'a> Editor<'a, '_> {
    fn cell(&self, value: Option<&'a [u8]>) -> Cell<'a> {
        Cell::new(self.mutation.at, value, self.mutation.ttl)
    }

    fn edit(&mut self, column: &Column, stored: &mut Stored<'a>, edit: Edit<'a>) {
        match edit {
            _ if column.multi_cell => {
                stored.with_elements(|elements| self.edit_elements(&column.ty, elements, edit))
            }
            Edit::Set(_, value) => stored.put(self.cell(value)),
            Edit::Delete(_) => stored.put(self.cell(None)),
            Edit::Add(amount) | Edit::Prepend(amount) => {
                stored.count(self.mutation.at, wire::integer(amount))
            }
            Edit::Remove(amount) => stored.count(self.mutation.at, wire::integer(amount).wrapping_neg()),
        }
    }

    fn edit_elements(&mut self, ty: &Type, elements: &mut Elements<'a>, edit: Edit<'a>) {
        let at = self.mutation.at;
        match edit {
            // Overwriting deletes just before its own timestamp, so that its new elements survive.
            Edit::Set(Part::Whole, value) => {
                elements.cleared_at = elements.cleared_at.max(at.saturating_sub(1));
                self.add(ty, elements, value.unwrap_or_default());
            }
            Edit::Delete(Part::Whole) => elements.cleared_at = elements.cleared_at.max(at),
            Edit::Set(part, value) => self.put_part(ty, elements, part, value),
            Edit::Delete(part) => self.put_part(ty, elements, part, None),
            Edit::Add(value) => self.add(ty, elements, value),
            Edit::Prepend(value) => {
                for element in wire::parts(ty, value).collect::<Vec<_>>().into_iter().rev() {
                    elements.put(ty, Path::Position(-self.arrive()), self.cell(element));
                }
            }
            Edit::Remove(value) => self.remove(ty, elements, value),
        }
    }

    fn arrive(&mut self) -> i64 {
        *self.arrivals += 1;
        *self.arrivals
    }

    fn add(&mut self, ty: &Type, elements: &mut Elements<'a>, value: &'a [u8]) {
        if let Type::Map(..) = ty {
            return wire::entries(ty, value)
                .for_each(|(key, value)| elements.put(ty, Path::Key(key), self.cell(Some(value))));
        }
        for (position, part) in wire::parts(ty, value).enumerate().filter_map(|(at, part)| Some((at, part?)))
        {
            let (path, content) = match ty {
                Type::Set(_) => (Path::Key(part), &[][..]),
                Type::List(_) => (Path::Position(self.arrive()), part),
                _ => (Path::Position(position as i64), part),
            };
            elements.put(ty, path, self.cell(Some(content)));
        }
    }

    /// A set or a map loses these keys. A list loses every element that now equals one of these.
    fn remove(&self, ty: &Type, elements: &mut Elements<'a>, value: &'a [u8]) {
        let listed = || wire::parts(ty, value).flatten();
        let paths: Vec<_> = match ty {
            Type::List(_) => elements
                .live(self.deleted_at)
                .filter(|live| listed().any(|own| own == live.1))
                .map(|live| live.0)
                .collect(),
            _ => listed().map(Path::Key).collect(),
        };
        paths.into_iter().for_each(|path| elements.put(ty, path, self.cell(None)));
    }

    fn put_part(&self, ty: &Type, elements: &mut Elements<'a>, part: &'a Part, value: Option<&'a [u8]>) {
        let path = match part {
            Part::Key(key) => Some(Path::Key(key)),
            Part::Field(field) => Some(Path::Position(*field as i64)),
            Part::Index(index) => elements.live(self.deleted_at).nth(*index).map(|live| live.0),
            Part::Whole => None,
        };
        if let Some(path) = path {
            elements.put(ty, path, self.cell(value));
        }
    }
}
