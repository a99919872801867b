//! Arithmetic, casts and maths. Integers wrap round as Java's do, and floats follow IEEE 754.

use num_bigint::{BigInt, Sign};

use super::outcome::Undefined;
use crate::cql::{Arithmetic, Math, Native, Type, Value, json, odd, wire};

/// The digits that a quotient of decimals is worked out to, beyond those of its operands.
const QUOTIENT_DIGITS: u32 = 60;
/// Below this, a double has the digits to say which whole number a logarithm or power lies above.
const LARGEST_SURE: f64 = 1e12;

#[derive(Clone, Debug)]
pub enum Number {
    Whole(BigInt),
    Real(f64),
    /// Digits and scale.
    Decimal(BigInt, i32),
}

fn ten_to(power: u32) -> BigInt {
    BigInt::from(10).pow(power)
}

impl Number {
    pub fn of(ty: &Type, bytes: &[u8]) -> Result<Number, Undefined> {
        match ty.native() {
            _ if odd::is_odd(ty, bytes) => Err(Undefined),
            Some(Native::Float | Native::Double) => Ok(Number::Real(wire::real(bytes))),
            Some(Native::Decimal) => {
                wire::decimal(bytes).map(|(digits, scale)| Number::Decimal(digits, scale)).ok_or(Undefined)
            }
            Some(native) if native.is_integer() => Ok(Number::Whole(BigInt::from_signed_bytes_be(bytes))),
            _ => Err(Undefined),
        }
    }

    /// The nearest double.
    pub fn real(&self) -> f64 {
        match self {
            Number::Real(number) => *number,
            Number::Whole(number) => number.to_string().parse().unwrap_or(f64::NAN),
            Number::Decimal(digits, scale) => {
                format!("{digits}e{}", -i64::from(*scale)).parse().unwrap_or(f64::NAN)
            }
        }
    }

    /// Without its fraction.
    pub fn whole(&self) -> Result<BigInt, Undefined> {
        match self {
            Number::Whole(number) => Ok(number.clone()),
            Number::Real(number) => format!("{:.0}", number.trunc()).parse().or(Err(Undefined)),
            Number::Decimal(digits, scale @ 0..) => Ok(digits / ten_to(scale.unsigned_abs())),
            Number::Decimal(digits, scale) => Ok(digits * ten_to(scale.unsigned_abs())),
        }
    }

    fn decimal(&self) -> Result<(BigInt, i32), Undefined> {
        match self {
            Number::Whole(number) => Ok((number.clone(), 0)),
            Number::Real(number) => json::parse_decimal(&format!("{number:e}")).ok_or(Undefined),
            Number::Decimal(digits, scale) => Ok((digits.clone(), *scale)),
        }
    }

    pub fn negated(self) -> Number {
        match self {
            Number::Whole(number) => Number::Whole(-number),
            Number::Real(number) => Number::Real(-number),
            Number::Decimal(digits, scale) => Number::Decimal(-digits, scale),
        }
    }

    /// As a value of this type.
    pub fn to(&self, native: Native) -> Result<Value, Undefined> {
        match (native, self) {
            // No rule says which bits a NaN has that a server has worked out.
            (_, Number::Real(number)) if number.is_nan() => Err(Undefined),
            (Native::Float, _) => Ok(Value::new(&self.single().to_be_bytes())),
            (Native::Double, _) => Ok(Value::new(&self.real().to_be_bytes())),
            (Native::Decimal, _) => {
                let ((digits, scale), mut out) = (self.decimal()?, Vec::new());
                wire::put_decimal(&mut out, &digits, scale);
                Ok(Value::new(&out))
            }
            (_, Number::Real(_)) => {
                let whole = self.whole()?;
                let value = wire::wrapped(native, &whole);
                // Java stops at the end of the range, and C++ does not define it.
                if BigInt::from_signed_bytes_be(&value) == whole { Ok(value) } else { Err(Undefined) }
            }
            _ => Ok(wire::wrapped(native, &self.whole()?)),
        }
    }

    /// The nearest float, which is not always the one nearest to the nearest double.
    fn single(&self) -> f32 {
        match self {
            Number::Whole(number) => number.to_string().parse().unwrap_or(f32::NAN),
            _ => self.real() as f32,
        }
    }

    /// The exact sum of two numbers, unless one is a float.
    pub fn plus(&self, other: &Number) -> Result<Number, Undefined> {
        Ok(match (self, other) {
            (Number::Whole(a), Number::Whole(b)) => Number::Whole(a + b),
            (Number::Real(_), _) | (_, Number::Real(_)) => Number::Real(self.real() + other.real()),
            _ => of_decimals(Arithmetic::Add, self.decimal()?, other.decimal()?)?,
        })
    }
}

pub fn operate(operator: Arithmetic, a: Number, b: Number, result: Native) -> Result<Value, Undefined> {
    let number = match result {
        // A double has enough digits for one rounding to a float to be right.
        Native::Float => Number::Real(of_reals(operator, a.single().into(), b.single().into())),
        Native::Double => Number::Real(of_reals(operator, a.real(), b.real())),
        // CQL does not say which decimal a float stands for.
        Native::Decimal if matches!(a, Number::Real(_)) || matches!(b, Number::Real(_)) => {
            return Err(Undefined);
        }
        Native::Decimal => of_decimals(operator, a.decimal()?, b.decimal()?)?,
        _ => Number::Whole(of_integers(operator, a.whole()?, b.whole()?)?),
    };
    number.to(result)
}

fn of_reals(operator: Arithmetic, a: f64, b: f64) -> f64 {
    match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::Remainder => a % b,
    }
}

fn of_integers(operator: Arithmetic, a: BigInt, b: BigInt) -> Result<BigInt, Undefined> {
    Ok(match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide | Arithmetic::Remainder if b == BigInt::ZERO => return Err(Undefined),
        Arithmetic::Divide => a / b,
        Arithmetic::Remainder => a % b,
    })
}

fn of_decimals(operator: Arithmetic, a: (BigInt, i32), b: (BigInt, i32)) -> Result<Number, Undefined> {
    let ((a, a_scale), (b, b_scale)) = (a, b);
    Ok(match operator {
        Arithmetic::Multiply => Number::Decimal(a * b, a_scale + b_scale),
        Arithmetic::Divide => {
            let extra = QUOTIENT_DIGITS + b.bits() as u32 / 3;
            Number::Decimal(of_integers(operator, a * ten_to(extra), b)?, a_scale - b_scale + extra as i32)
        }
        Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Remainder => {
            let scale = a_scale.max(b_scale);
            let (a, b) = (a * ten_to(scale.abs_diff(a_scale)), b * ten_to(scale.abs_diff(b_scale)));
            Number::Decimal(of_integers(operator, a, b)?, scale)
        }
    })
}

pub fn math(function: Math, number: Number, native: Native) -> Result<Value, Undefined> {
    let real = number.real();
    let result = match (function, &number) {
        (Math::Abs, _) if real.is_sign_negative() => return number.negated().to(native),
        (Math::Abs, _) | (Math::Round, Number::Whole(_) | Number::Decimal(_, ..=0)) => {
            return number.to(native);
        }
        (Math::Round, Number::Decimal(digits, _)) => {
            let half = Number::Decimal(BigInt::from(if digits.sign() == Sign::Minus { -5 } else { 5 }), 1);
            return Number::Whole(number.plus(&half)?.whole()?).to(native);
        }
        // The sum turns -0.0 into 0.0: the result is a whole number.
        (Math::Round, Number::Real(_)) => return Number::Real(real.round() + 0.0).to(native),
        (Math::Exp, _) => real.exp(),
        (Math::Log, _) => real.ln(),
        (Math::Log10, _) => real.log10(),
    };
    let is_sure = match number {
        Number::Real(_) => true,
        Number::Whole(_) => real.abs() < LARGEST_SURE && real > -100.0 && result.abs() < LARGEST_SURE,
        // A server works out every digit, which for a large power does not end.
        Number::Decimal(..) => result.is_finite() && (function != Math::Exp || real.abs() < 100.0),
    };
    if is_sure { Number::Real(result).to(native) } else { Err(Undefined) }
}
