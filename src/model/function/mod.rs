//! What each of CQL's functions gives.

mod aggregate;
mod collection;
mod mask;
mod number;
mod outcome;
mod time;

pub use aggregate::aggregate;
pub use number::Number;
use number::operate;
pub use outcome::{Outcome, Undefined};
pub use time::millis;

use crate::cql::json::{self, Numbers};
use crate::cql::{
    Arithmetic, Function, Mask, Native, Similarity, Type, Value, odd, plain_text, routing_token, wire,
};

/// One use of a function, with the values of one row.
pub struct Call<'a> {
    pub function: &'a Function,
    pub types: &'a [Type],
    pub arguments: &'a [Option<Value>],
}

impl Call<'_> {
    pub fn outcome(&self) -> Outcome {
        let result = self.function.result_type(self.types).ok_or(Undefined)?;
        let mut typed = self.types.iter().zip(self.arguments);
        if typed.any(|(ty, value)| value.as_ref().is_some_and(|value| odd::is_odd(ty, value)))
            && !self.function.picks_a_part()
        {
            return Err(Undefined);
        }
        match self.function {
            Function::Build(ty) => collection::build(ty, self.arguments).map(Some),
            Function::Mask(Mask::Null) => Ok(None),
            Function::Mask(Mask::Default) => Ok(Some(mask::default(&result))),
            Function::Mask(Mask::Replace) => Ok(self.arguments[1].clone()),
            Function::ToJson => {
                let json = json::encode(&self.types[0], self.arguments[0].as_deref(), Numbers::Usual);
                Ok(Some(Value::new(json.to_string().as_bytes())))
            }
            // Every other function gives null for null.
            _ => match self.arguments.iter().map(Option::as_deref).collect::<Option<Vec<_>>>() {
                Some(values) => self.of_values(&values, &result),
                None => Ok(None),
            },
        }
    }

    fn of_values(&self, values: &[&[u8]], result: &Type) -> Outcome {
        let (ty, first) = (&self.types[0], values[0]);
        let (from, to) = (ty.native().ok_or(Undefined), result.native().ok_or(Undefined));
        let number = |at: usize| Number::of(&self.types[at], values[at]);
        let value = match self.function {
            Function::Element => return Ok(collection::element(ty, first, values[1])),
            Function::Field(field) => {
                return Ok(wire::parts(ty, first).nth(*field).flatten().map(Value::new));
            }
            Function::OfElements(function) => return collection::aggregate(*function, ty, first),
            Function::Hint | Function::ToBlob(_) => Value::new(first),
            Function::FromBlob(native) => from_blob(*native, first)?,
            Function::Cast(Native::Ascii | Native::Text) => spelt(from?, first)?,
            Function::Cast(Native::Date | Native::Timestamp) => time::convert(from?, first, to?)?,
            Function::Cast(native) => number(0)?.to(*native)?,
            Function::Arithmetic(_) if result.native().is_some_and(Native::is_string) => {
                Value::new(&values.concat())
            }
            Function::Arithmetic(operator) if self.types[1].is(Native::Duration) => {
                time::shift(from?, first, values[1], *operator == Arithmetic::Subtract)?
            }
            Function::Arithmetic(operator) => operate(*operator, number(0)?, number(1)?, to?)?,
            Function::Negate => number(0)?.negated().to(to?)?,
            Function::Math(function) => number::math(*function, number(0)?, to?)?,
            Function::Slice { from, to } => {
                collection::slice(ty, first, from.then(|| values[1]), to.then(|| values[values.len() - 1]))?
            }
            Function::Token => Value::bigint(routing_token(values)),
            Function::ToDate | Function::ToTimestamp | Function::ToUnixTimestamp => {
                time::convert(from?, first, to?)?
            }
            Function::MinTimeuuid => time::timeuuid(first, 0, [0x80; 8])?,
            Function::MaxTimeuuid => time::timeuuid(first, time::TICKS_PER_MILLI - 1, [0x7f; 8])?,
            Function::Floor => time::floor(from?, values, to?)?,
            Function::MapKeys => wire::compose(result, wire::entries(ty, first).map(|entry| Some(entry.0))),
            Function::MapValues => wire::compose(result, wire::entries(ty, first).map(|entry| Some(entry.1))),
            Function::Mask(Mask::Hash) => mask::hash(first),
            Function::Mask(kind @ (Mask::Inner | Mask::Outer)) => mask::partly(*kind == Mask::Inner, values)?,
            Function::Similarity(measure) => {
                Value::new(&(similarity(*measure, first, values[1])? as f32).to_be_bytes())
            }
            // A server takes `fromJson` only in a term, whose value the statement already has.
            Function::FromJson(_) => return Err(Undefined),
            Function::Build(_)
            | Function::ToJson
            | Function::Mask(Mask::Null | Mask::Default | Mask::Replace) => {
                return self.outcome();
            }
        };
        Ok(Some(value))
    }
}

fn from_blob(native: Native, bytes: &[u8]) -> Result<Value, Undefined> {
    use Native::*;
    let is_valid = match native {
        Ascii => bytes.is_ascii(),
        Text => str::from_utf8(bytes).is_ok(),
        Tinyint | Smallint | Int | Bigint | Timestamp | Date | Float | Double | Uuid => {
            native.width() == Some(bytes.len())
        }
        Inet => matches!(bytes.len(), 4 | 16),
        // Servers differ in which bytes they take for these.
        Blob | Boolean | Counter | Decimal | Duration | Time | Timeuuid | Varint => false,
    };
    if is_valid { Ok(Value::new(bytes)) } else { Err(Undefined) }
}

fn spelt(native: Native, bytes: &[u8]) -> Result<Value, Undefined> {
    match native {
        Native::Float | Native::Double if !wire::real(bytes).is_finite() => return Err(Undefined),
        Native::Date | Native::Timestamp => _ = time::calendar_millis(native, bytes)?,
        _ => {}
    }
    plain_text(native, bytes).map(|text| Value::new(text.as_bytes())).ok_or(Undefined)
}

/// Of two vectors of floats. Each measure is scaled so that nearer vectors score higher.
pub fn similarity(measure: Similarity, a: &[u8], b: &[u8]) -> Result<f64, Undefined> {
    let pairs = || a.chunks_exact(4).map(wire::real).zip(b.chunks_exact(4).map(wire::real));
    let sum = |term: fn(f64, f64) -> f64| pairs().map(|(a, b)| term(a, b)).sum::<f64>();
    // Servers square in single precision.
    let is_moderate = |number: f64| number == 0.0 || (1e-8..1e8).contains(&number.abs());
    if !pairs().all(|(a, b)| is_moderate(a) && is_moderate(b)) {
        return Err(Undefined);
    }
    let (product, lengths) = (sum(|a, b| a * b), (sum(|a, _| a * a) * sum(|_, b| b * b)).sqrt());
    match measure {
        Similarity::Cosine if lengths > 0.0 => Ok((1.0 + product / lengths) / 2.0),
        Similarity::Euclidean => Ok(1.0 / (1.0 + sum(|a, b| (a - b) * (a - b)))),
        // Where large terms cancel, only their rounding errors are left.
        Similarity::DotProduct if sum(|a, b| (a * b).abs()) <= 4.0 * product.abs().max(1.0) => {
            Ok((1.0 + product) / 2.0)
        }
        Similarity::Cosine | Similarity::DotProduct => Err(Undefined),
    }
}

#[cfg(test)]
mod tests;
