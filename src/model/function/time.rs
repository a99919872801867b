//! Functions of dates and times, all in UTC.

use std::ops::Range;

use chrono::{DateTime, Months};

use super::outcome::Undefined;
use crate::cql::{Native, Value, wire};

const DAY_MILLIS: i64 = 86_400_000;
const NANOS_PER_MILLI: i64 = 1_000_000;
/// A timeuuid counts tenths of a microsecond.
pub const TICKS_PER_MILLI: i64 = 10_000;
const TIMEUUID_EPOCH: i64 = -12_219_292_800_000;
const DATE_OF_1970: i64 = 1 << 31;
/// The years 1583 to 9999, on whose calendar servers agree.
const CALENDAR: Range<i64> = -12_212_553_600_000..253_402_300_800_000;

pub fn millis(native: Native, bytes: &[u8]) -> Result<i64, Undefined> {
    match native {
        Native::Timestamp => Ok(wire::integer(bytes)),
        Native::Date => Ok(((wire::integer(bytes) & 0xffff_ffff) - DATE_OF_1970) * DAY_MILLIS),
        Native::Timeuuid => {
            let high = wire::integer(bytes.get(..8).ok_or(Undefined)?);
            let ticks = (high & 0xfff) << 48 | (high >> 16 & 0xffff) << 32 | high >> 32 & 0xffff_ffff;
            let millis = ticks / TICKS_PER_MILLI + TIMEUUID_EPOCH;
            // CQL does not say which way a part of a millisecond before 1970 is rounded.
            if millis < 0 && ticks % TICKS_PER_MILLI != 0 { Err(Undefined) } else { Ok(millis) }
        }
        _ => Err(Undefined),
    }
}

pub fn calendar_millis(native: Native, bytes: &[u8]) -> Result<i64, Undefined> {
    within_calendar(millis(native, bytes)?)
}

fn within_calendar(millis: i64) -> Result<i64, Undefined> {
    if CALENDAR.contains(&millis) { Ok(millis) } else { Err(Undefined) }
}

fn value(native: Native, millis: i64) -> Result<Value, Undefined> {
    if native != Native::Date {
        return Ok(Value::bigint(millis));
    }
    Ok(Value::int((within_calendar(millis)?.div_euclid(DAY_MILLIS) + DATE_OF_1970) as i32))
}

pub fn convert(from: Native, bytes: &[u8], to: Native) -> Result<Value, Undefined> {
    value(to, millis(from, bytes)?)
}

/// The timeuuid so many ticks into a timestamp's millisecond.
pub fn timeuuid(timestamp: &[u8], ticks: i64, rest: [u8; 8]) -> Result<Value, Undefined> {
    let ticks = (calendar_millis(Native::Timestamp, timestamp)? - TIMEUUID_EPOCH) * TICKS_PER_MILLI + ticks;
    if ticks >> 60 != 0 {
        return Err(Undefined);
    }
    let high = ticks << 32 | (ticks >> 32 & 0xffff) << 16 | 0x1000 | ticks >> 48;
    Ok(Value::new(&[high.to_be_bytes(), rest].concat()))
}

/// A duration's months, and the rest of it in milliseconds. It must be no finer than the type that it meets.
fn span(native: Native, duration: &[u8]) -> Result<(i64, i64), Undefined> {
    let [months, days, nanos] = wire::duration(duration).ok_or(Undefined)?;
    if nanos % NANOS_PER_MILLI != 0 || native == Native::Date && nanos != 0 {
        return Err(Undefined);
    }
    Ok((
        months,
        days.checked_mul(DAY_MILLIS)
            .and_then(|days| days.checked_add(nanos / NANOS_PER_MILLI))
            .ok_or(Undefined)?,
    ))
}

/// Months come first, and a day that the month lacks becomes its last.
pub fn shift(native: Native, bytes: &[u8], duration: &[u8], goes_back: bool) -> Result<Value, Undefined> {
    let (months, rest) = span(native, duration)?;
    let (months, rest) = if goes_back { (-months, -rest) } else { (months, rest) };
    let start = DateTime::from_timestamp_millis(calendar_millis(native, bytes)?).ok_or(Undefined)?;
    let count = Months::new(months.unsigned_abs().try_into().or(Err(Undefined))?);
    let moved = if months < 0 { start.checked_sub_months(count) } else { start.checked_add_months(count) };
    let moved = within_calendar(moved.ok_or(Undefined)?.timestamp_millis())?;
    value(native, within_calendar(moved.saturating_add(rest))?)
}

/// The start of the period that holds the time. CQL does not define periods of months that begin mid-month.
pub fn floor(from: Native, arguments: &[&[u8]], to: Native) -> Result<Value, Undefined> {
    match *arguments {
        [time, duration] => match wire::duration(duration) {
            Some([0, 0, nanos]) if (1..=DAY_MILLIS * NANOS_PER_MILLI).contains(&nanos) => {
                Ok(Value::bigint(wire::integer(time) / nanos * nanos))
            }
            _ => Err(Undefined),
        },
        [time, duration, start] => {
            let (time, start) = (calendar_millis(from, time)?, calendar_millis(to, start)?);
            match span(to, duration)? {
                (0, length @ 1..) if start <= time => value(to, time - (time - start) % length),
                _ => Err(Undefined),
            }
        }
        _ => Err(Undefined),
    }
}
