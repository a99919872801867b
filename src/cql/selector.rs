//! What a query selects: a tree of expressions, each with a type.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, de};
use smallvec::SmallVec;

use super::{Aggregate, ColumnId, Function, Native, Part, Precision, Table, Type, Value};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selector {
    Column(ColumnId),
    /// Of a column with many cells, this and `Ttl` give a list.
    WriteTime(ColumnId),
    Ttl(ColumnId),
    MaxWriteTime(ColumnId),
    ElementWriteTime(ColumnId, Part),
    ElementTtl(ColumnId, Part),
    CountRows,
    Aggregate(Aggregate, #[serde(deserialize_with = "column_or_selector")] Box<Selector>),
    /// A literal or a marker. A server needs the place where it stands, or a hint, to know its type.
    Constant(Type, Option<Value>),
    Call(Function, Vec<Selector>),
    Alias(Box<Selector>, String),
}

/// Formats 1 to 3 of a finding have a column's number here.
fn column_or_selector<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<Selector>, D::Error> {
    let json = serde_json::Value::deserialize(deserializer)?;
    let selector = if json.is_number() {
        serde_json::from_value(json).map(Selector::Column)
    } else {
        serde_json::from_value(json)
    };
    selector.map(Box::new).map_err(de::Error::custom)
}

impl Aggregate {
    pub fn of(self, column: ColumnId) -> Selector {
        Selector::Aggregate(self, Selector::Column(column).into())
    }
}

impl Selector {
    /// A constant that says its own type.
    pub fn hinted(ty: &Type, value: Value) -> Selector {
        Selector::Call(Function::Hint, vec![Selector::Constant(ty.clone(), Some(value))])
    }

    pub fn arguments(&self) -> &[Selector] {
        match self {
            Selector::Aggregate(_, inner) | Selector::Alias(inner, _) => std::slice::from_ref(inner),
            Selector::Call(_, arguments) => arguments,
            _ => &[],
        }
    }

    pub fn unaliased(&self) -> &Selector {
        if let Selector::Alias(inner, _) = self { inner } else { self }
    }

    /// Whether it, or anything inside it, passes `test`.
    pub fn any(&self, test: &impl Fn(&Selector) -> bool) -> bool {
        test(self) || self.arguments().iter().any(|argument| argument.any(test))
    }

    /// Visits it, and then everything inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Selector)) {
        visit(self);
        self.arguments().iter().for_each(|argument| argument.walk(visit));
    }

    /// The columns that it reads, each once.
    pub fn columns(&self) -> SmallVec<[ColumnId; 2]> {
        use Selector::*;
        let mut columns = SmallVec::new();
        self.walk(&mut |selector| match selector {
            Column(id)
            | WriteTime(id)
            | Ttl(id)
            | MaxWriteTime(id)
            | ElementWriteTime(id, _)
            | ElementTtl(id, _)
                if !columns.contains(id) =>
            {
                columns.push(*id)
            }
            _ => {}
        });
        columns
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.unaliased(), Selector::CountRows | Selector::Aggregate(..))
    }

    /// `None` if a function in it does not take its arguments.
    pub fn checked_type<'a>(&'a self, table: &'a Table) -> Option<Cow<'a, Type>> {
        let for_each_cell = |id: &ColumnId, ty: &'a Type| {
            if table[*id].multi_cell { Cow::Owned(Type::List(ty.clone().into())) } else { Cow::Borrowed(ty) }
        };
        Some(match self {
            Selector::Column(id) => Cow::Borrowed(&table[*id].ty),
            Selector::Constant(ty, _) => Cow::Borrowed(ty),
            Selector::WriteTime(id) => for_each_cell(id, &Type::BIGINT),
            Selector::Ttl(id) => for_each_cell(id, &Type::INT),
            Selector::CountRows | Selector::MaxWriteTime(_) | Selector::ElementWriteTime(..) => {
                Cow::Borrowed(&Type::BIGINT)
            }
            Selector::ElementTtl(..) => Cow::Borrowed(&Type::INT),
            Selector::Alias(inner, _) => inner.checked_type(table)?,
            Selector::Aggregate(function, argument) => {
                Cow::Owned(function.result_type(&*argument.checked_type(table)?)?.clone())
            }
            Selector::Call(function, _) => Cow::Owned(function.result_type(&self.argument_types(table)?)?),
        })
    }

    pub fn argument_types(&self, table: &Table) -> Option<Vec<Type>> {
        self.arguments().iter().map(|argument| Some(argument.checked_type(table)?.into_owned())).collect()
    }

    /// A script with a selector that has no type is refused when it is read.
    pub fn result_type<'a>(&'a self, table: &'a Table) -> Cow<'a, Type> {
        self.checked_type(table).unwrap_or(Cow::Borrowed(&Type::Native(Native::Blob)))
    }

    pub fn precision(&self, table: &Table) -> Precision {
        match self {
            Selector::Column(_) | Selector::Constant(..) | Selector::CountRows => Precision::Exact,
            Selector::WriteTime(_) | Selector::MaxWriteTime(_) | Selector::ElementWriteTime(..) => {
                Precision::WriteTime
            }
            Selector::Ttl(_) | Selector::ElementTtl(..) => Precision::Ttl,
            Selector::Alias(inner, _) => inner.precision(table),
            Selector::Aggregate(function, _) | Selector::Call(Function::OfElements(function), _) => {
                function.precision(&self.result_type(table))
            }
            Selector::Call(function, _) => {
                function.precision(&self.argument_types(table).unwrap_or_default(), &self.result_type(table))
            }
        }
    }

    /// What a query must select beside it, for its value to be judged from the row alone.
    pub fn witnesses(&self, table: &Table) -> Vec<Selector> {
        let extent = [Aggregate::Count, Aggregate::Min, Aggregate::Max];
        match (self.unaliased(), self.precision(table)) {
            // The time of the write says how far the TTL must have run down.
            (Selector::Ttl(id), _) => vec![Selector::WriteTime(*id)],
            (Selector::ElementTtl(id, part), _) => vec![Selector::ElementWriteTime(*id, part.clone())],
            (Selector::Aggregate(_, terms), Precision::Summed) => {
                extent.map(|function| Selector::Aggregate(function, terms.clone())).into()
            }
            (Selector::Call(_, terms), Precision::Summed) => {
                extent.map(|function| Selector::Call(Function::OfElements(function), terms.clone())).into()
            }
            (Selector::Call(_, shown), Precision::Text | Precision::Json) => shown.clone(),
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::*;

    #[test]
    fn an_aggregate_is_read_in_its_old_form_and_its_new_one() {
        let sum = Aggregate::Sum.of(V);
        assert_eq!(serde_json::from_str::<Selector>(r#"{"aggregate": ["sum", 3]}"#).unwrap(), sum);
        assert_eq!(serde_json::from_str::<Selector>(&serde_json::to_string(&sum).unwrap()).unwrap(), sum);
    }

    #[test]
    fn a_function_has_no_type_for_arguments_that_it_does_not_take() {
        let keys_of = |id| {
            let selector = Selector::Call(Function::MapKeys, vec![Selector::Column(id)]);
            selector.checked_type(&table()).map(Cow::into_owned)
        };
        assert_eq!([MAP, LIST].map(keys_of), [Some(Type::Set(Type::INT.into())), None]);
    }
}
