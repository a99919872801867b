//! Random values of any type, with edge values common.

use std::cell::Cell;
use std::ops::RangeInclusive;

use num_bigint::BigInt;
use smallvec::SmallVec;

use super::edges::edges;
use super::profile::ValueOdds;
use crate::cql::{Column, Native, Type, Value, wire};
use crate::dice::Dice;

/// Lengths in bytes, and how often a value takes each shape.
#[derive(Clone, Debug)]
pub struct Sizes {
    pub string: RangeInclusive<usize>,
    pub blob: RangeInclusive<usize>,
    pub odds: &'static ValueOdds,
}

const ALPHABET: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789 _";
const USUAL_LENGTH: usize = 20;
/// Keys, index terms and elements have size limits on the server.
const CONFINED_LENGTH: usize = 128;

thread_local! {
    static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Builds a value in a buffer that is used again.
pub fn build(write: impl FnOnce(&mut Vec<u8>)) -> Value {
    let mut out = SCRATCH.take();
    out.clear();
    write(&mut out);
    let value = Value::new(&out);
    SCRATCH.set(out);
    value
}

impl Sizes {
    /// These limits, cut to what is safe anywhere.
    pub fn confined(&self) -> Sizes {
        let cut = |range: &RangeInclusive<usize>| {
            CONFINED_LENGTH.min(*range.start())..=CONFINED_LENGTH.min(*range.end())
        };
        Sizes { string: cut(&self.string), blob: cut(&self.blob), odds: self.odds }
    }

    pub fn draw(&self, ty: &Type, dice: &mut Dice) -> Value {
        match ty {
            Type::Native(native) => build(|out| self.native(*native, dice, out)),
            _ => self.composite(ty, dice, |_, part, dice| self.confined().draw(part, dice)),
        }
    }

    /// For the places that refuse an empty string: a vector's element, and a partition key.
    pub fn draw_filled(&self, ty: &Type, dice: &mut Dice) -> Value {
        filled(self.draw(ty, dice))
    }

    pub fn lengths(&self, native: Native) -> &RangeInclusive<usize> {
        if native == Native::Blob { &self.blob } else { &self.string }
    }

    fn native(&self, native: Native, dice: &mut Dice, out: &mut Vec<u8>) {
        let is_string = matches!(native, Native::Ascii | Native::Text | Native::Blob);
        let roll = dice.below(10);
        if roll < self.odds.edge_tenths {
            let edge = &edges(native)[dice.below(edges(native).len())];
            if !is_string || self.lengths(native).contains(&edge.len()) {
                return out.extend_from_slice(edge);
            }
        }
        if is_string {
            let length = self.length(native, dice);
            self.string(native, length, dice, out);
        } else {
            number(native, roll == self.odds.edge_tenths, dice, out);
        }
    }

    /// Mostly short, and now and then anywhere in the range.
    fn length(&self, native: Native, dice: &mut Dice) -> usize {
        let range = self.lengths(native);
        let (low, high) = (*range.start(), *range.end());
        let high = if dice.one_in(self.odds.long_string) { high } else { high.min(low + USUAL_LENGTH) };
        dice.between(low.max(high.min(1)), high)
    }

    pub fn string(&self, native: Native, length: usize, dice: &mut Dice, out: &mut Vec<u8>) {
        let start = out.len();
        dice.fill(out, length);
        if native == Native::Blob {
            return;
        }
        out[start..].iter_mut().for_each(|byte| *byte = ALPHABET[usize::from(*byte % 64)]);
        if length >= 4 && dice.one_in(self.odds.odd_character) {
            let spice = if native == Native::Text { dice.pick(&["'", "é", "語", "🦫"]) } else { "'" };
            let at = start + dice.below(length - 3);
            out[at..at + spice.len()].copy_from_slice(spice.as_bytes());
        }
    }

    /// A collection, tuple, UDT or vector whose parts come from `part`, which is told their position.
    pub fn composite(
        &self,
        ty: &Type,
        dice: &mut Dice,
        mut part: impl FnMut(usize, &Type, &mut Dice) -> Value,
    ) -> Value {
        let size = if dice.one_in(self.odds.empty_collection) { 0 } else { dice.between(1, 3) };
        let mut parts: SmallVec<[Option<Value>; 8]> = SmallVec::new();
        match ty {
            Type::Native(_) => {}
            Type::List(element) => parts.extend((0..size).map(|_| Some(part(0, element, dice)))),
            Type::Vector(element, size) => {
                parts.extend((0..*size).map(|_| Some(filled(part(0, element, dice)))))
            }
            Type::Set(key) | Type::Map(key, _) => {
                let mut keys: SmallVec<[Value; 4]> = (0..size).map(|_| part(0, key, dice)).collect();
                keys.sort_by(|a, b| key.compare(a, b));
                keys.dedup();
                for key in keys {
                    parts.push(Some(key));
                    if let Type::Map(_, value) = ty {
                        parts.push(Some(part(1, value, dice)));
                    }
                }
            }
            Type::Tuple(_) | Type::Udt(_) => {
                parts.extend(
                    ty.children().enumerate().map(|(at, field)| {
                        (!dice.one_in(self.odds.null_field)).then(|| part(at, field, dice))
                    }),
                );
            }
        }
        build(|out| wire::put_parts(out, ty, parts.iter().map(Option::as_deref)))
    }
}

/// A vector of floats that is not zero, and whose elements are finite and of one size, as an index needs.
pub fn direction(ty: &Type, dice: &mut Dice) -> Value {
    let size = if let Type::Vector(_, size) = ty { *size } else { 0 };
    build(|out| (0..size).for_each(|_| out.extend(((dice.below(64) as f32 - 31.5) / 8.0).to_be_bytes())))
}

pub fn filled(value: Value) -> Value {
    if value.is_empty() { Value::new(b"x") } else { value }
}

fn number(native: Native, small: bool, dice: &mut Dice, out: &mut Vec<u8>) {
    use Native::*;
    const DAY_MILLIS: i64 = 86_400_000;
    let bits = if small { dice.below(41) as i64 - 20 } else { dice.bits() as i64 };
    let mut put =
        |number: i64| out.extend_from_slice(&number.to_be_bytes()[8 - native.width().unwrap_or(8).min(8)..]);
    match native {
        Boolean => put(bits & 1),
        Date => put((1 << 31) + bits % 100_000),
        Time => put(bits.rem_euclid(DAY_MILLIS * 1_000_000)),
        Timestamp => put(bits % (100_000 * DAY_MILLIS)),
        Float => put(((bits % 1_000_000_000) as f32 / 64.0).to_bits().into()),
        Double => put((bits as f64 / if small { 4.0 } else { 1e9 }).to_bits() as i64),
        Varint => out.extend(
            (BigInt::from(bits) << if small { 0_u32 } else { dice.pick(&[0, 0, 9, 70]) })
                .to_signed_bytes_be(),
        ),
        Decimal if small => wire::put_decimal(out, &bits.into(), 0),
        // Digits that do not end in 0 are the only way to spell their value.
        Decimal => wire::put_decimal(out, &(bits >> 8 | 1).into(), dice.below(24) as i32 - 4),
        Duration => wire::put_duration(out, [bits % 100, bits % 1000, bits % 1_000_000_000_000_000]),
        Inet if dice.one_in(2) => dice.fill(out, 4),
        Inet => out.extend_from_slice(&(0x2001 << 112 | u128::from(bits as u64)).to_be_bytes()),
        Uuid | Timeuuid => {
            let version = if native == Timeuuid { 1 } else { dice.pick(&[1, 4, 4, 7]) };
            put(bits & !0xf000 | version << 12);
            put((dice.bits() >> 2 | 1 << 63) as i64);
        }
        _ => put(bits),
    }
}

/// Whether few other partitions can hold this value, so that a search for it stays small.
pub fn is_rare(ty: &Type, bytes: &[u8]) -> bool {
    let Type::Native(native) = ty else {
        let mut parts = wire::parts(ty, bytes).enumerate();
        return parts.any(|(at, part)| ty.part(at).zip(part).is_some_and(|(ty, part)| is_rare(ty, part)));
    };
    let varied = bytes.iter().filter(|byte| !matches!(byte, 0 | 0xff)).count();
    varied >= 4 && *native != Native::Date && !edges(*native).iter().any(|edge| edge == bytes)
}

/// The value, or else one that only just meets the column's constraints.
pub(super) fn admitted(column: &Column, value: Value, dice: &mut Dice) -> Value {
    if column.admits(&value) {
        return value;
    }
    let edges = column.admitted_edges();
    assert!(!edges.is_empty(), "validation leaves every constrained column a value");
    dice.pick(&edges)
}
