//! CQL's functions and operators, and the types that they take and give.
//!
//! To add one, add it to [`Function`]. The compiler then asks for its type, its text, its row of the coverage
//! table, its value in the model, and what a server needs for it. `generate/expressions.rs` draws it.

use serde::{Deserialize, Serialize};

use super::{Aggregate, Native, Precision, Type};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    /// `(int) x`
    Hint,
    Cast(Native),
    Arithmetic(Arithmetic),
    Negate,
    /// `m[key]`, `s[key]` or `l[index]`
    Element,
    /// `m[from .. to]`, with an argument for each bound that it has.
    Slice {
        from: bool,
        to: bool,
    },
    Field(usize),
    /// `[a, b]`, `{a: b}`, `(a, b)` and their like.
    Build(Type),
    Token,
    ToJson,
    FromJson(Type),
    ToBlob(Native),
    FromBlob(Native),
    ToDate,
    ToTimestamp,
    ToUnixTimestamp,
    MinTimeuuid,
    MaxTimeuuid,
    /// Of a time, a duration and, for all but a time of day, a start.
    Floor,
    Math(Math),
    MapKeys,
    MapValues,
    /// `collection_min` and its like.
    OfElements(Aggregate),
    Mask(Mask),
    Similarity(Similarity),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum Arithmetic {
    #[strum(to_string = "+")]
    Add,
    #[strum(to_string = "-")]
    Subtract,
    #[strum(to_string = "*")]
    Multiply,
    #[strum(to_string = "/")]
    Divide,
    #[strum(to_string = "%")]
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub enum Math {
    Abs,
    Round,
    Exp,
    Log,
    Log10,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
pub enum Mask {
    Null,
    Default,
    Replace,
    Inner,
    Outer,
    Hash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Similarity {
    Cosine,
    Euclidean,
    DotProduct,
}

impl Function {
    /// `None` if it does not take arguments of these types.
    pub fn result_type(&self, arguments: &[Type]) -> Option<Type> {
        use Native::*;
        let (first, rest) = arguments.split_first()?;
        let gives = |takes: bool, native| takes.then_some(Type::Native(native));
        let is_one_of =
            |natives: &[Native]| rest.is_empty() && natives.iter().any(|&native| first.is(native));
        match self {
            Function::Hint => rest.is_empty().then(|| first.clone()),
            Function::Cast(to) => gives(rest.is_empty() && can_cast(first.native()?, *to), *to),
            Function::Arithmetic(operator) => {
                let [second] = rest else { return None };
                operator.result(first.native()?, second.native()?).map(Type::Native)
            }
            Function::Negate | Function::Math(_) => {
                gives(rest.is_empty() && first.native()?.is_number(), first.native()?)
            }
            Function::Element => match (first, rest) {
                (Type::List(element), [Type::Native(Int)]) => Some((**element).clone()),
                (Type::Set(key) | Type::Map(key, _), [own]) if **key == *own => first.part(1).cloned(),
                _ => None,
            },
            Function::Slice { from, to } => {
                let (Type::Set(key) | Type::Map(key, _)) = first else { return None };
                let bounds = usize::from(*from) + usize::from(*to);
                (rest.len() == bounds && rest.iter().all(|bound| *bound == **key)).then(|| first.clone())
            }
            Function::Field(field) if matches!(first, Type::Udt(_)) => first.part(*field).cloned(),
            Function::Field(_) => None,
            Function::Build(ty) => can_build(ty, arguments).then(|| ty.clone()),
            Function::Token => Some(Type::BIGINT),
            Function::ToJson => gives(rest.is_empty(), Text),
            Function::FromJson(ty) => is_one_of(&[Text]).then(|| ty.clone()),
            Function::ToBlob(from) => gives(*from != Blob && is_one_of(&[*from]), Blob),
            Function::FromBlob(to) => gives(*to != Blob && is_one_of(&[Blob]), *to),
            Function::ToDate => gives(is_one_of(&[Timestamp, Timeuuid]), Date),
            Function::ToTimestamp => gives(is_one_of(&[Date, Timeuuid]), Timestamp),
            Function::ToUnixTimestamp => gives(is_one_of(&[Date, Timestamp, Timeuuid]), Bigint),
            Function::MinTimeuuid | Function::MaxTimeuuid => gives(is_one_of(&[Timestamp]), Timeuuid),
            Function::Floor => match arguments.iter().map(Type::native).collect::<Option<Vec<_>>>()?[..] {
                [Time, Duration] => Some(Type::Native(Time)),
                [Date, Duration, Date] => Some(Type::Native(Date)),
                [Timestamp | Timeuuid, Duration, Timestamp] => Some(Type::Native(Timestamp)),
                _ => None,
            },
            Function::MapKeys | Function::MapValues => match first {
                Type::Map(key, _) if *self == Function::MapKeys => Some(Type::Set(key.clone())),
                Type::Map(_, value) => Some(Type::List(value.clone())),
                _ => None,
            },
            Function::OfElements(Aggregate::Count) => gives(first.is_collection(), Int),
            Function::OfElements(function) => {
                let (Type::List(element) | Type::Set(element)) = first else { return None };
                function.result_type(element).cloned()
            }
            Function::Mask(Mask::Hash) => gives(rest.is_empty(), Blob),
            Function::Mask(Mask::Null | Mask::Default) => rest.is_empty().then(|| first.clone()),
            Function::Mask(Mask::Replace) => (rest == [first.clone()]).then(|| first.clone()),
            Function::Mask(Mask::Inner | Mask::Outer) => {
                gives(first.native()?.is_string() && rest == [Type::INT, Type::INT], first.native()?)
            }
            Function::Similarity(_) => gives(first.is_float_vector() && rest == [first.clone()], Float),
        }
    }

    pub(super) fn precision(&self, arguments: &[Type], result: &Type) -> Precision {
        use Native::*;
        let is_fraction = |native| matches!(native, Float | Double | Decimal);
        match (self, arguments.first().and_then(Type::native), result.native()) {
            (Function::ToJson, ..) => Precision::Json,
            (Function::Cast(Ascii | Text), Some(Float | Double | Decimal), _) => Precision::Text,
            (Function::Cast(Ascii | Text), Some(Inet | Date | Time | Timestamp), _) => Precision::Text,
            (Function::Cast(Float | Double), Some(Varint | Decimal), _) => Precision::Rounded,
            (Function::Cast(Decimal), Some(Float | Double), _) => Precision::Rounded,
            (Function::Arithmetic(Arithmetic::Divide), _, Some(Decimal)) => Precision::Rounded,
            (Function::Math(Math::Exp | Math::Log | Math::Log10), Some(own), _) if is_fraction(own) => {
                Precision::Rounded
            }
            (Function::Similarity(_), ..) => Precision::Rounded,
            (Function::Cast(_) | Function::Arithmetic(_) | Function::Math(_), _, Some(Decimal)) => {
                Precision::Number
            }
            _ => Precision::Exact,
        }
    }

    /// Whether it only picks a part of its first argument, which no value can make fail.
    pub fn picks_a_part(&self) -> bool {
        matches!(self, Function::Element | Function::Slice { .. } | Function::Field(_))
    }
}

impl Arithmetic {
    /// Of two numbers, the result is as wide as the wider, and has a fraction if either has.
    fn result(self, left: Native, right: Native) -> Option<Native> {
        use Native::*;
        match (self, left, right) {
            (Arithmetic::Add, Ascii, Ascii) => Some(Ascii),
            (Arithmetic::Add, Ascii | Text, Ascii | Text) => Some(Text),
            (Arithmetic::Add | Arithmetic::Subtract, Timestamp | Date, Duration) => Some(left),
            _ if left.is_number() && right.is_number() => {
                let width = left.width().zip(right.width()).map(|(left, right)| left.max(right));
                Some(match (left.is_integer() && right.is_integer(), width) {
                    (true, Some(1)) => Tinyint,
                    (true, Some(2)) => Smallint,
                    (true, Some(4)) => Int,
                    (true, Some(_)) => Bigint,
                    (true, None) => Varint,
                    (false, Some(4)) => Float,
                    (false, Some(_)) => Double,
                    (false, None) => Decimal,
                })
            }
            _ => None,
        }
    }

    pub(super) fn binds_tightly(self) -> bool {
        !matches!(self, Arithmetic::Add | Arithmetic::Subtract)
    }
}

fn can_cast(from: Native, to: Native) -> bool {
    use Native::*;
    match (from, to) {
        (_, Counter) | (Blob | Duration, _) | (Text, Ascii) => false,
        (_, Ascii | Text) | (Timeuuid, Date | Timestamp) | (Timestamp, Date) | (Date, Timestamp) => true,
        _ => from.is_number() && to.is_number(),
    }
}

fn can_build(ty: &Type, parts: &[Type]) -> bool {
    let is_whole = match ty {
        Type::Native(_) => false,
        Type::List(_) | Type::Set(_) => true,
        Type::Map(..) => parts.len().is_multiple_of(2),
        Type::Vector(_, size) => parts.len() == *size,
        Type::Tuple(_) | Type::Udt(_) => parts.len() == ty.children().count(),
    };
    is_whole && parts.iter().enumerate().all(|(at, part)| ty.part(at) == Some(part))
}
