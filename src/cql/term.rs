//! Other ways to say a value in a statement: as a term that a server has to work out.

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};

use super::json::{self, Numbers};
use super::{Arithmetic, Function, Native, Selector, Type, Value, odd, wire};

/// A statement says each value in this way, if the value can be said so. No spelling changes an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
pub enum Spelling {
    #[default]
    Plain,
    /// `(int) 7`
    Hint,
    /// `blobasint(0x00000007)`
    Blob,
    /// `fromjson('"7"')`
    Json,
    /// `(?, ?)` or `{field: ?}`
    Fields,
    /// `[?, ?]`
    Elements,
    /// `(int) 3 + (int) 4`
    Sum,
    /// `-(int) -7`
    Negation,
    /// `CAST((varint) 7 AS int)`
    Cast,
}

impl Spelling {
    pub fn is_plain(&self) -> bool {
        *self == Spelling::Plain
    }

    /// The term that has this value, unless it is to be said plainly.
    pub fn term(self, ty: &Type, bytes: &[u8]) -> Option<Selector> {
        if self.is_plain() || ty.is(Native::Counter) || odd::is_odd(ty, bytes) {
            return None;
        }
        let call = |function, argument| Some(Selector::Call(function, vec![argument]));
        let constant = |native, bytes| Selector::Constant(Type::Native(native), Some(Value::new(bytes)));
        match (self, ty.native()) {
            (Spelling::Hint, Some(_)) => Some(Selector::hinted(ty, Value::new(bytes))),
            (Spelling::Blob, Some(native)) if native != Native::Blob => {
                call(Function::FromBlob(native), constant(Native::Blob, bytes))
            }
            // `INSERT JSON` covers the types with fields and keys.
            (Spelling::Json, _)
                if !ty.any(&|ty| matches!(ty, Type::Map(..) | Type::Tuple(_) | Type::Udt(_))) =>
            {
                let text =
                    json::encode(ty, Some(bytes), Numbers::Quoted).to_string().replace('\x7f', "\\u007f");
                call(Function::FromJson(ty.clone()), constant(Native::Text, text.as_bytes()))
            }
            (Spelling::Fields, None) if matches!(ty, Type::Tuple(_) | Type::Udt(_)) => of_parts(ty, bytes),
            (Spelling::Elements, None) if ty.is_collection() => of_parts(ty, bytes),
            (Spelling::Sum, Some(native)) => {
                let (left, right) = halves(native, bytes)?;
                let halves = vec![Selector::hinted(ty, left), Selector::hinted(ty, right)];
                Some(Selector::Call(Function::Arithmetic(Arithmetic::Add), halves))
            }
            (Spelling::Negation, Some(native)) if native.is_integer() => {
                let opposite = wire::wrapped(native, &-BigInt::from_signed_bytes_be(bytes));
                call(Function::Negate, Selector::hinted(ty, opposite))
            }
            (Spelling::Cast, Some(native)) if native.is_integer() && native != Native::Varint => {
                let wide = wire::wrapped(Native::Varint, &BigInt::from_signed_bytes_be(bytes));
                call(Function::Cast(native), Selector::hinted(&Type::Native(Native::Varint), wide))
            }
            _ => None,
        }
    }
}

fn of_parts(ty: &Type, bytes: &[u8]) -> Option<Selector> {
    let constant = |(at, part): (usize, Option<&[u8]>)| {
        Some(Selector::Constant(ty.part(at)?.clone(), part.map(Value::new)))
    };
    let parts: Vec<_> = wire::parts(ty, bytes).enumerate().map(constant).collect::<Option<_>>()?;
    (!parts.is_empty()).then(|| Selector::Call(Function::Build(ty.clone()), parts))
}

/// Two values that add up to this one.
fn halves(native: Native, bytes: &[u8]) -> Option<(Value, Value)> {
    if !native.is_integer() {
        return None;
    }
    let whole = BigInt::from_signed_bytes_be(bytes);
    let half = &whole >> 1;
    Some((wire::wrapped(native, &half), wire::wrapped(native, &(whole - half))))
}
