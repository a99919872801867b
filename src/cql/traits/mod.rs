//! The features that a statement uses: the rows of the coverage table, and a clue to a finding's cause.

mod read;

use strum::{EnumCount, IntoStaticStr, VariantArray};

use super::{
    Action, Assignment, BatchKind, Bind, Condition, FUTURE, InsertForm, Mutation, Part, Predicate, Spelling,
    Table, Type, Write, odd,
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
    DeleteBetween,
    DeleteAllBut,
    DeleteColumn,
    DeleteElement,
    WriteIn,
    WriteStaticOnly,
    WriteNull,
    WriteUnset,
    WriteLiteral,
    WriteTerms,
    WriteFromJson,
    WriteEmpty,
    WriteShort,
    WriteLarge,
    WriteOdd,
    WriteFuture,
    ExpiringTie,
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
    WriteNamedValues,
    WriteTraced,
    ChangeLog,
    BatchLogged,
    BatchUnlogged,
    BatchCounter,
    IfExists,
    IfNotExists,
    IfColumns,
    AddColumn,
    DropColumn,
    AddColumnAgain,
    RenameColumn,
    AddField,
    RenameField,
    SetOption,
    CreateIndex,
    DropIndex,
    CreateView,
    DropView,
    Truncate,
    ForbiddenWrite,
    ForbiddenBatch,
    ForbiddenRead,
    ForbiddenSchemaChange,
    AtLimit,
    SelectPartition,
    SelectPartitions,
    SelectTokenRange,
    SelectLegacyIndex,
    SelectSaiIndex,
    SelectLocalIndex,
    SelectSynchronous,
    SelectView,
    SelectFilteredView,
    SelectPartialView,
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
    SelectNamedValues,
    SkipMetadata,
    BypassCache,
    SelectTimeout,
    SelectTerms,
    Like,
    NotIn,
    NotEqual,
    NotContains,
    Between,
    InvertedBetween,
    Nearest,
    OpenLimit,
    MergedSearch,
    InvertedTokenRange,
    CollidingTokens,
    GroupByFunction,
    Avg,
    InexactSum,
    ElementTimes,
    Alias,
    Cast,
    Arithmetic,
    Element,
    CollectionSlice,
    Field,
    Constructor,
    TokenFunction,
    ToJson,
    BlobFunction,
    TimeFunction,
    MathFunction,
    CollectionFunction,
    MaskFunction,
    Similarity,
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
pub struct Traits([u64; Trait::COUNT.div_ceil(64)]);

impl From<Trait> for Traits {
    fn from(only: Trait) -> Self {
        let mut traits = Traits::default();
        traits.add(only);
        traits
    }
}

impl FromIterator<Trait> for Traits {
    fn from_iter<I: IntoIterator<Item = Trait>>(all: I) -> Self {
        let mut traits = Traits::default();
        all.into_iter().for_each(|found| traits.add(found));
        traits
    }
}

impl Traits {
    pub fn iter(mut self) -> impl Iterator<Item = Trait> {
        std::iter::from_fn(move || {
            let (at, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
            let next = Trait::VARIANTS[64 * at + word.trailing_zeros() as usize];
            *word &= *word - 1;
            Some(next)
        })
    }

    pub fn has(self, kind: Trait) -> bool {
        self.0[kind as usize / 64] >> (kind as usize % 64) & 1 == 1
    }

    /// Those that `other` lacks.
    pub fn without(self, other: Traits) -> Traits {
        Traits(std::array::from_fn(|at| self.0[at] & !other.0[at]))
    }

    fn add(&mut self, found: Trait) {
        self.add_if(true, found);
    }

    fn add_if(&mut self, applies: bool, found: Trait) {
        self.0[found as usize / 64] |= u64::from(applies) << (found as usize % 64);
    }

    pub fn of_write(table: &Table, write: &Write) -> Self {
        let mut traits = Traits::of_request(write);
        write.mutations.iter().for_each(|mutation| traits.add_mutation(table, mutation));
        traits
    }

    /// Those of one statement of a write, with those of the write as a whole.
    pub fn of_mutation(table: &Table, write: &Write, mutation: &Mutation) -> Self {
        let mut traits = Traits::of_request(write);
        traits.add_mutation(table, mutation);
        traits
    }

    fn of_request(write: &Write) -> Self {
        let mut traits = Traits::default();
        traits.add_if(write.literal, Trait::WriteLiteral);
        traits.add_if(write.framing.named_values, Trait::WriteNamedValues);
        traits.add_if(write.framing.traced, Trait::WriteTraced);
        traits.add_if(write.batch == Some(BatchKind::Logged), Trait::BatchLogged);
        traits.add_if(write.batch == Some(BatchKind::Unlogged), Trait::BatchUnlogged);
        traits.add_if(write.batch == Some(BatchKind::Counter), Trait::BatchCounter);
        let seconds = |mutation: &Mutation| mutation.ttl.map_or(0, |ttl| ttl.0);
        let ties_with =
            |a: &Mutation, b: &Mutation| a.at == b.at && a.filter == b.filter && seconds(a) != seconds(b);
        traits
            .add_if(write.mutations.windows(2).any(|pair| ties_with(&pair[0], &pair[1])), Trait::ExpiringTie);
        traits
    }

    fn add_mutation(&mut self, table: &Table, mutation: &Mutation) {
        let filter = &mutation.filter;
        let has_in = filter.iter().any(|predicate| matches!(predicate, Predicate::In(..)));
        let names_row = table.clustering_key.iter().all(|&id| Predicate::pinned(filter, id).is_some());
        self.add_if(has_in, Trait::WriteIn);
        self.add_if(
            mutation.between && Predicate::closed_ranges(filter).next().is_some(),
            Trait::DeleteBetween,
        );
        self.add_if(filter.iter().any(Predicate::is_negation), Trait::DeleteAllBut);
        self.add_if(!mutation.spelling.is_plain(), Trait::WriteTerms);
        self.add_if(mutation.spelling == Spelling::Json, Trait::WriteFromJson);
        self.add_if(mutation.at >= FUTURE, Trait::WriteFuture);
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
                cells.iter().for_each(|(id, bind)| self.add_bind(&table[*id].ty, bind));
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

    fn add_bind(&mut self, ty: &Type, bind: &Bind) {
        if let Bind::Value(value) = bind {
            self.add_if(odd::is_empty(ty, value), Trait::WriteEmpty);
            self.add_if(odd::is_short(ty, value), Trait::WriteShort);
            self.add_if(value.len() > odd::LARGE_BYTES, Trait::WriteLarge);
            self.add_if(
                odd::is_mapped_address(ty, value) || odd::has_huge_exponent(ty, value),
                Trait::WriteOdd,
            );
        }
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
                self.add_bind(part.type_in(ty), bind);
            }
            (_, Type::Native(_)) => self.add(Trait::Counter),
            (Assignment::Prepend(_), _) => self.add(Trait::ListPrepend),
            (Assignment::Add(_), Type::List(_)) => self.add(Trait::ListAppend),
            (Assignment::Remove(_), Type::List(_)) => self.add(Trait::ListRemove),
            (Assignment::Add(_), _) => self.add(Trait::ElementAdd),
            (Assignment::Remove(_), _) => self.add(Trait::ElementRemove),
        }
    }
}
