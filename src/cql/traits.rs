//! The features that a statement uses: the rows of the coverage table, and a clue to a finding's cause.

use strum::{EnumCount, IntoStaticStr, VariantArray};

use super::{
    Action, Aggregate, Assignment, BatchKind, Bind, ColumnId, Condition, IndexKind, InsertForm, Mutation,
    Part, Predicate, Query, Role, Selector, Table, Type, Write,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, EnumCount, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Trait {
    Insert,
    InsertJson,
    JsonDefaultNull,
    JsonDefaultUnset,
    Update,
    DeletePartition,
    DeletePartitions,
    DeleteRow,
    DeleteRange,
    DeleteTupleRange,
    DeleteColumn,
    DeleteElement,
    WriteIn,
    WriteStaticOnly,
    WriteNull,
    WriteUnset,
    WriteLiteral,
    ListAppend,
    ListPrepend,
    ListRemove,
    ListIndex,
    ElementAdd,
    ElementRemove,
    MapKey,
    UdtField,
    Counter,
    TtlLong,
    TtlShort,
    UsingTimestamp,
    WriteTimeout,
    ChangeLog,
    BatchLogged,
    BatchUnlogged,
    BatchCounter,
    IfExists,
    IfNotExists,
    IfColumns,
    AddColumn,
    DropColumn,
    AddField,
    SetOption,
    CreateIndex,
    DropIndex,
    CreateView,
    Truncate,
    SelectPartition,
    SelectPartitions,
    SelectTokenRange,
    SelectLegacyIndex,
    SelectSaiIndex,
    SelectLocalIndex,
    SelectSynchronous,
    SelectView,
    SelectFilteredView,
    SelectWildcard,
    SelectJson,
    SelectLiteral,
    Distinct,
    Slice,
    TupleSlice,
    ClusteringIn,
    Filtering,
    IndexAndFilter,
    Contains,
    ContainsKey,
    MapEntry,
    OrderBy,
    OrderByReversed,
    Limit,
    PerPartitionLimit,
    GroupBy,
    Count,
    MinMax,
    Sum,
    Writetime,
    Ttl,
    SmallPages,
    BypassCache,
    SelectTimeout,
}

impl Trait {
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn is_read(self) -> bool {
        self >= Trait::SelectPartition
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traits(u128);

impl From<Trait> for Traits {
    fn from(only: Trait) -> Self {
        Traits(1 << only as u32)
    }
}

impl Traits {
    pub fn iter(mut self) -> impl Iterator<Item = Trait> {
        std::iter::from_fn(move || {
            let next = *Trait::VARIANTS.get(self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(next)
        })
    }

    /// Those that `other` lacks.
    pub fn without(self, other: Traits) -> Traits {
        Traits(self.0 & !other.0)
    }

    fn add(&mut self, found: Trait) {
        self.add_if(true, found);
    }

    fn add_if(&mut self, applies: bool, found: Trait) {
        self.0 |= u128::from(applies) << found as u32;
    }

    pub fn of_write(table: &Table, write: &Write) -> Self {
        let mut traits = Traits::default();
        traits.add_if(write.literal, Trait::WriteLiteral);
        traits.add_if(write.batch == Some(BatchKind::Logged), Trait::BatchLogged);
        traits.add_if(write.batch == Some(BatchKind::Unlogged), Trait::BatchUnlogged);
        traits.add_if(write.batch == Some(BatchKind::Counter), Trait::BatchCounter);
        write.mutations.iter().for_each(|mutation| traits.add_mutation(table, mutation));
        traits
    }

    fn add_mutation(&mut self, table: &Table, mutation: &Mutation) {
        let filter = &mutation.filter;
        let has_in = filter.iter().any(|predicate| matches!(predicate, Predicate::In(..)));
        let names_row = table.clustering_key.iter().all(|&id| Predicate::pinned(filter, id).is_some());
        self.add_if(has_in, Trait::WriteIn);
        self.add_if(mutation.using_timeout, Trait::WriteTimeout);
        self.add_if(mutation.using_timestamp, Trait::UsingTimestamp);
        if let Some(ttl) = mutation.ttl.filter(|ttl| ttl.0 > 0) {
            self.add(if ttl.is_short() { Trait::TtlShort } else { Trait::TtlLong });
        }
        match mutation.condition {
            None => {}
            Some(Condition::Exists) => self.add(Trait::IfExists),
            Some(Condition::NotExists) => self.add(Trait::IfNotExists),
            Some(Condition::Columns(_)) => self.add(Trait::IfColumns),
        }
        match &mutation.action {
            Action::Insert(form, cells) => {
                self.add(if *form == InsertForm::Values { Trait::Insert } else { Trait::InsertJson });
                self.add_if(*form == InsertForm::JsonDefaultNull, Trait::JsonDefaultNull);
                self.add_if(*form == InsertForm::JsonDefaultUnset, Trait::JsonDefaultUnset);
                self.add_if(!names_row, Trait::WriteStaticOnly);
                cells.iter().for_each(|cell| self.add_bind(&cell.1));
            }
            Action::Update(assignments) => {
                self.add(Trait::Update);
                self.add_if(!names_row, Trait::WriteStaticOnly);
                assignments
                    .iter()
                    .for_each(|(id, assignment)| self.add_assignment(&table[*id].ty, assignment));
            }
            Action::Delete(parts) if parts.is_empty() => self.add(match filter.last() {
                _ if filter.len() == table.partition_key.len() && has_in => Trait::DeletePartitions,
                _ if filter.len() == table.partition_key.len() => Trait::DeletePartition,
                Some(Predicate::Tuple(..)) => Trait::DeleteTupleRange,
                _ if names_row => Trait::DeleteRow,
                _ => Trait::DeleteRange,
            }),
            Action::Delete(parts) => {
                for (_, part) in parts {
                    self.add(if *part == Part::Whole { Trait::DeleteColumn } else { Trait::DeleteElement });
                    self.add_part(part);
                }
            }
        }
    }

    fn add_bind(&mut self, bind: &Bind) {
        self.add_if(matches!(bind, Bind::Null), Trait::WriteNull);
        self.add_if(matches!(bind, Bind::Unset), Trait::WriteUnset);
    }

    fn add_part(&mut self, part: &Part) {
        match part {
            Part::Whole => {}
            Part::Key(_) => self.add(Trait::MapKey),
            Part::Index(_) => self.add(Trait::ListIndex),
            Part::Field(_) => self.add(Trait::UdtField),
        }
    }

    fn add_assignment(&mut self, ty: &Type, assignment: &Assignment) {
        match (assignment, ty) {
            (Assignment::Set(part, bind), _) => {
                self.add_part(part);
                self.add_bind(bind);
            }
            (_, Type::Native(_)) => self.add(Trait::Counter),
            (Assignment::Prepend(_), _) => self.add(Trait::ListPrepend),
            (Assignment::Add(_), Type::List(_)) => self.add(Trait::ListAppend),
            (Assignment::Remove(_), Type::List(_)) => self.add(Trait::ListRemove),
            (Assignment::Add(_), _) => self.add(Trait::ElementAdd),
            (Assignment::Remove(_), _) => self.add(Trait::ElementRemove),
        }
    }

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
        query.filter.iter().for_each(|predicate| traits.add_predicate(table, predicate));
        for selector in &query.selectors {
            match selector {
                Selector::Column(_) => {}
                Selector::WriteTime(_) => traits.add(Trait::Writetime),
                Selector::Ttl(_) => traits.add(Trait::Ttl),
                Selector::CountRows | Selector::Aggregate(Aggregate::Count, _) => traits.add(Trait::Count),
                Selector::Aggregate(Aggregate::Sum, _) => traits.add(Trait::Sum),
                Selector::Aggregate(..) => traits.add(Trait::MinMax),
            }
        }
        traits
    }

    fn add_source(&mut self, table: &Table, query: &Query) {
        if let Some(view) = query.view {
            self.add_if(!table.views[view].filter.is_empty(), Trait::SelectFilteredView);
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
            Predicate::Compare(..) => self.add_if(predicate.is_slice(), Trait::Slice),
            Predicate::Tuple(..) => self.add(Trait::TupleSlice),
            Predicate::In(id, _) => self.add_if(table[*id].is_clustering(), Trait::ClusteringIn),
            Predicate::TupleIn(..) => self.add(Trait::ClusteringIn),
            Predicate::Contains(..) => self.add(Trait::Contains),
            Predicate::ContainsKey(..) => self.add(Trait::ContainsKey),
            Predicate::Entry(..) => self.add(Trait::MapEntry),
            Predicate::IsNull(_) | Predicate::Token(..) => {}
        }
    }
}
