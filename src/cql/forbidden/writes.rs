//! Rules on the form of a write: its key, its columns, its operations, its conditions and its batch.

use super::draft::{Filling, TOO_LONG, UNKNOWN, is_string, plain, when};
use super::rule::{Class, Rule};
use crate::cql::{
    Action, Assignment, BatchKind, Bind, Bound, Condition, InsertForm, Native, Operator, Part, Predicate,
    Role, Ttl, Type, Value,
};
use crate::features::Feature::Lwt;

/// No list grows so long.
const FAR_INDEX: usize = 1 << 30;

pub(super) static RULES: &[Rule] = &[
    // The key.
    Rule::write("write_without_partition_key", |draft| {
        when(draft.definition().role == Role::Partition)?;
        draft.unrestrict()
    }),
    Rule::write("write_without_clustering_key", |draft| {
        when(draft.definition().is_clustering() && draft.writes_a_regular_column())?;
        draft.unrestrict()
    }),
    Rule::write("delete_with_gap_in_key", |draft| {
        let (key, column) = (draft.table.clustering_key.clone(), draft.column);
        let next = *key.get(key.iter().position(|&id| id == column)? + 1)?;
        draft.unrestrict()?;
        when(draft.is_delete() && draft.target().filter.iter().any(|own| own.columns().contains(&next)))
    }),
    Rule::write("write_null_partition_key", |draft| {
        when(draft.definition().role == Role::Partition)?;
        draft.fill(draft.one_of(&[Some("null"), None]).map_or(Filling::Bound(Bound::Null), text))
    }),
    Rule::write("write_null_clustering_key", |draft| {
        when(draft.definition().is_clustering())?;
        draft.fill(draft.one_of(&[Some("null"), None]).map_or(Filling::Bound(Bound::Null), text))
    }),
    Rule::write("write_unset_key", |draft| {
        when(draft.definition().is_key())?;
        draft.fill(Filling::Bound(Bound::Unset))
    }),
    Rule::write("write_empty_partition_key", |draft| {
        when(draft.table.partition_key == [draft.column] && is_string(&draft.ty()))?;
        draft.put(Value::new(b""))
    }),
    Rule::write("write_long_partition_key", |draft| {
        when(draft.definition().role == Role::Partition && is_string(&draft.ty()))?;
        draft.put(Value::new(&vec![b'k'; TOO_LONG + draft.one_of(&[0, 1, 4000])]))
    }),
    Rule::write("write_long_clustering_key", |draft| {
        // The bound of a range is no key, and may be longer.
        when(draft.definition().is_clustering() && is_string(&draft.ty()) && draft.names_a_row())?;
        draft.put(Value::new(&vec![b'k'; TOO_LONG + draft.one_of(&[0, 1, 4000])]))
    }),
    Rule::write("write_partition_range", |draft| {
        when(draft.definition().role == Role::Partition && !draft.is_insert())?;
        let slice =
            Predicate::Compare(draft.column, draft.one_of(&[Operator::Ge, Operator::Lt]), draft.plain());
        let column = draft.column;
        *draft.target().filter.iter_mut().find(|own| own.columns() == [column])? = slice;
        Some(())
    }),
    Rule::write("write_by_token", |draft| {
        when(!draft.is_insert())?;
        let (key, token) = (draft.table.partition_key.clone(), Predicate::Token(Operator::Eq, 1));
        let filter = &mut draft.target().filter;
        filter.retain(|own| own.columns().iter().all(|id| !key.contains(id)));
        filter.insert(0, token);
        Some(())
    }),
    Rule::write("write_cells_of_a_range", |draft| {
        when(draft.table.clustering_key.last() == Some(&draft.column))?;
        when(!draft.is_insert() && draft.writes_a_regular_column())?;
        draft.unrestrict()?;
        let slice =
            Predicate::Compare(draft.column, draft.one_of(&[Operator::Ge, Operator::Le]), draft.plain());
        draft.target().filter.push(slice);
        Some(())
    }),
    Rule::write("write_where_not_key", |draft| {
        when(!draft.definition().is_key() && draft.native().is_some() && !draft.is_insert())?;
        let test = Predicate::equal(draft.column, draft.plain());
        draft.target().filter.push(test);
        Some(())
    }),
    Rule::write("update_key", |draft| {
        when(draft.definition().is_key())?;
        draft.assign(Assignment::Set(Part::Whole, Bind::Value(draft.plain())))
    }),
    Rule::write("delete_key", |draft| {
        when(draft.definition().is_key())?;
        draft.delete(Part::Whole)
    }),
    // Names.
    Rule::write("write_unknown_table", |draft| {
        UNKNOWN.clone_into(&mut draft.table.name);
        Some(())
    }),
    Rule::write("write_to_view", |draft| {
        draft.table.name = draft.table.views.last()?.name.clone();
        Some(())
    }),
    Rule::write("write_unknown_column", |draft| {
        draft.put(draft.plain())?;
        UNKNOWN.clone_into(&mut draft.table[draft.column].name);
        Some(())
    }),
    Rule::write("write_dropped_column", |draft| {
        draft.revive_column()?;
        when(!draft.definition().is_key())?;
        draft.put(draft.plain())
    })
    .of_dropped_column(),
    Rule::write("insert_column_twice", |draft| {
        let cell = (draft.column, Bind::Value(draft.plain()));
        when(!draft.definition().is_key())?;
        draft.put(draft.plain())?;
        let Action::Insert(InsertForm::Values, cells) = &mut draft.target().action else { return None };
        cells.push(cell);
        Some(())
    }),
    Rule::write("assign_column_twice", |draft| {
        let assignment = (draft.column, Assignment::Set(Part::Whole, Bind::Value(draft.plain())));
        when(!draft.definition().is_key())?;
        draft.put(draft.plain())?;
        let Action::Update(assignments) = &mut draft.target().action else { return None };
        assignments.push(assignment);
        Some(())
    }),
    Rule::write("write_unknown_field", |draft| {
        when(draft.definition().multi_cell)?;
        let Type::Udt(udt) = &mut draft.table[draft.column].ty else { return None };
        let field = std::sync::Arc::make_mut(udt).fields.first_mut()?;
        UNKNOWN.clone_into(&mut field.name);
        let value = plain(&field.ty);
        draft.touch(Part::Field(0), value)
    }),
    // Operations.
    Rule::write("add_to_scalar", |draft| {
        when(!draft.definition().is_key() && draft.native()? != Native::Counter)?;
        draft.assign(draft.one_of(&[Assignment::Add, Assignment::Remove])(draft.plain()))
    }),
    Rule::write("add_to_frozen", |draft| {
        let column = draft.definition();
        when(!column.is_key() && !column.multi_cell && column.ty.is_collection())?;
        draft.assign(Assignment::Add(draft.plain()))
    }),
    Rule::write("write_part_of_frozen", |draft| {
        when(!draft.definition().is_key() && !draft.definition().multi_cell)?;
        match draft.ty() {
            Type::List(element) => draft.touch(Part::Index(0), plain(&element)),
            Type::Map(key, value) => draft.touch(Part::Key(plain(&key)), plain(&value)),
            Type::Udt(udt) => draft.touch(Part::Field(0), plain(&udt.fields.first()?.ty)),
            _ => None,
        }
    }),
    Rule::write("prepend_to_set_or_map", |draft| {
        when(draft.definition().multi_cell && matches!(draft.ty(), Type::Set(_) | Type::Map(..)))?;
        draft.assign(Assignment::Prepend(draft.plain()))
    }),
    Rule::write("assign_element_of_set", |draft| {
        let (Type::Set(element), true) = (draft.ty(), draft.definition().multi_cell) else { return None };
        draft.assign(Assignment::Set(Part::Key(plain(&element)), Bind::Value(plain(&element))))
    }),
    Rule::write("list_index_out_of_range", |draft| {
        let (Type::List(element), true) = (draft.ty(), draft.definition().multi_cell) else { return None };
        // The last is -1 as an `int`.
        draft.touch(
            Part::Index(draft.one_of(&[FAR_INDEX, i32::MAX as usize, u32::MAX as usize])),
            plain(&element),
        )
    }),
    Rule::write("null_map_key", |draft| {
        let (Type::Map(_, value), true) = (draft.ty(), draft.definition().multi_cell) else { return None };
        let key = draft.placeholder(Filling::Bound(Bound::Null));
        draft.table[draft.column].ty = Type::Map(Type::Native(Native::Blob).into(), value.clone());
        draft.touch(Part::Key(key), plain(&value))
    }),
    // Counters.
    Rule::write("set_counter", |draft| {
        when(draft.native()? == Native::Counter)?;
        draft.assign(Assignment::Set(Part::Whole, Bind::Value(draft.plain())))
    }),
    Rule::write("insert_counter", |draft| {
        when(draft.native()? == Native::Counter && draft.names_a_row())?;
        when(draft.target().filter.iter().all(|own| matches!(own, Predicate::Compare(..))))?;
        let cell = (draft.column, Bind::Value(draft.plain()));
        draft.target().action = Action::Insert(InsertForm::Values, vec![cell]);
        Some(())
    }),
    Rule::write("add_null_to_counter", |draft| {
        when(draft.native()? == Native::Counter)?;
        let amount = draft.placeholder(Filling::Bound(Bound::Null));
        draft.assign(Assignment::Add(amount))
    }),
    Rule::write("counter_with_ttl", |draft| {
        when(draft.table.has_counters() && draft.is_update())?;
        draft.target().ttl = Some(Ttl(86_400));
        Some(())
    }),
    Rule::write("counter_with_timestamp", |draft| {
        when(draft.table.has_counters() && draft.is_update())?;
        draft.date(1)
    }),
    Rule::write("counter_in_logged_batch", |draft| {
        when(draft.table.has_counters() && draft.is_update())?;
        draft.statement.batch = Some(BatchKind::Logged);
        Some(())
    }),
    Rule::write("plain_write_in_counter_batch", |draft| {
        when(!draft.table.has_counters())?;
        draft.statement.batch = Some(BatchKind::Counter);
        Some(())
    }),
    // Conditions.
    Rule::write("counter_with_condition", |draft| {
        when(draft.table.has_counters() && draft.is_update())?;
        draft.target().condition = Some(Condition::Exists);
        Some(())
    })
    .needing(Lwt),
    Rule::write("condition_with_timestamp", |draft| {
        when(draft.names_a_row() && !draft.target().is_json())?;
        let condition = if draft.is_insert() { Condition::NotExists } else { Condition::Exists };
        draft.target().condition = Some(condition);
        draft.date(1)
    })
    .needing(Lwt),
    Rule::write("condition_on_key", |draft| {
        when(draft.definition().is_key() && draft.names_a_row() && !draft.is_insert())?;
        let test = Predicate::equal(draft.column, draft.plain());
        draft.target().condition = Some(Condition::Columns(vec![test]));
        Some(())
    })
    .needing(Lwt),
    Rule::write("condition_with_in", |draft| {
        let (column, other) = (draft.column, draft.plain());
        when(draft.definition().is_key() && draft.is_update() && draft.writes_a_regular_column())?;
        let relation = draft.target().filter.iter_mut().find(|own| own.columns() == [column])?;
        let Predicate::Compare(_, Operator::Eq, value) = relation.clone() else { return None };
        when(value != other)?;
        *relation = Predicate::In(column, vec![value, other]);
        draft.target().condition = Some(Condition::Exists);
        Some(())
    })
    .needing(Lwt),
    Rule::write("condition_on_range", |draft| {
        when(draft.table.clustering_key.last() == Some(&draft.column))?;
        when(draft.target().action == Action::Delete(Vec::new()) && draft.names_a_row())?;
        draft.unrestrict()?;
        let slice = Predicate::Compare(draft.column, Operator::Ge, draft.plain());
        draft.target().filter.push(slice);
        draft.target().condition = Some(Condition::Exists);
        Some(())
    })
    .needing(Lwt),
    Rule::write("condition_across_partitions", |draft| {
        let (column, other) = (draft.column, draft.plain());
        when(draft.definition().role == Role::Partition && draft.is_update() && draft.names_a_row())?;
        let [first, _, ..] = &draft.statement.mutations[..] else { return None };
        let is_other = |value: &Value| draft.definition().ty.compare(value, &other).is_ne();
        when(Predicate::pinned(&first.filter, column)?.iter().any(is_other))?;
        draft.target().condition = Some(Condition::Exists);
        draft.put(other)
    })
    .needing(Lwt),
    Rule::write("condition_of_another_verb", |draft| {
        let condition = if draft.is_insert() { Condition::Exists } else { Condition::NotExists };
        draft.target().condition = Some(condition);
        Some(())
    })
    .needing(Lwt)
    .refused_as(Class::Syntax),
    // The text and its markers.
    Rule::write("delete_with_ttl", |draft| {
        when(draft.is_delete())?;
        draft.target().ttl = Some(Ttl(86_400));
        Some(())
    })
    .refused_as(Class::Syntax),
    Rule::write("write_with_bad_ending", |draft| {
        draft.end_with(&[" AND", " )", " LIMIT 1", " ALLOW FILTERING"])
    })
    .refused_as(Class::Syntax),
    Rule::write("write_with_extra_value", |draft| draft.bind_one_more()),
    Rule::write("write_with_missing_value", |draft| draft.fill(text("?"))),
];

fn text(text: &str) -> Filling {
    Filling::Text(text.to_owned())
}
