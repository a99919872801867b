//! `count`, `min`, `max`, `sum` and `avg` over the values that are not null.

use num_bigint::BigInt;

use super::number::{Number, operate};
use super::outcome::{Outcome, Undefined};
use crate::cql::{Aggregate, Arithmetic, Native, Type, Value};

/// A sum of floats beyond this share of the largest may overflow in one order and not in another.
const SAFE_SHARE: f64 = 1e-5;

pub fn aggregate<'v>(function: Aggregate, ty: &Type, values: impl Iterator<Item = &'v [u8]>) -> Outcome {
    match function {
        Aggregate::Count => Ok(Some(Value::bigint(values.count() as i64))),
        Aggregate::Min => Ok(values.min_by(|a, b| ty.compare(a, b)).map(Value::new)),
        Aggregate::Max => Ok(values.max_by(|a, b| ty.compare(a, b)).map(Value::new)),
        Aggregate::Sum | Aggregate::Avg => total(function, ty, values).map(Some),
    }
}

/// A sum or mean has its column's type, and is 0 over nothing. A sum wraps round if the type has a width.
fn total<'v>(
    function: Aggregate,
    ty: &Type,
    values: impl Iterator<Item = &'v [u8]>,
) -> Result<Value, Undefined> {
    let native = ty.native().ok_or(Undefined)?;
    let largest = if native == Native::Float { f32::MAX.into() } else { f64::MAX };
    let (mut sum, mut count) = (Number::Whole(BigInt::ZERO), 0);
    for bytes in values {
        let term = Number::of(ty, bytes)?;
        if matches!(term, Number::Real(real) if real.is_finite() && real.abs() > largest * SAFE_SHARE) {
            return Err(Undefined);
        }
        (sum, count) = (sum.plus(&term)?, count + 1);
    }
    match sum {
        Number::Real(real) => {
            let real = if function == Aggregate::Avg { real / f64::from(count) } else { real };
            Ok(if native == Native::Float {
                Value::new(&(real as f32).to_be_bytes())
            } else {
                Value::new(&real.to_be_bytes())
            })
        }
        _ if function == Aggregate::Avg && count > 0 => {
            operate(Arithmetic::Divide, sum, Number::Whole(count.into()), native)
        }
        _ => sum.to(native),
    }
}
