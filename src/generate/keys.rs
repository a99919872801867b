//! Partition keys: an injective function of slot, generation and member, which can be inverted.
//!
//! A key's number is written into as few columns as can hold it. The others take any value.

use num_bigint::BigInt;
use smallvec::SmallVec;

use super::values::{Sizes, build};
use crate::cql::{Key, Native, Table, Type, Value, collide, wire};
use crate::dice::Dice;

const MOST_BITS: u32 = 40;
const MOST_MEMBERS: u64 = 3;
const FAMILIES_FOR_EACH_COLLISION: u64 = 4;
const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
/// Odd, so that multiplying by it permutes the numbers of any width.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
const GATHER: u64 = 0xf1de_83e1_9937_733d;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Address {
    pub slot: u64,
    /// Generations that are a whole number of laps apart share their keys; this is the first of them.
    pub generation: u32,
    pub member: usize,
}

pub struct KeySpace {
    seed: u64,
    types: Vec<Type>,
    /// For each column, whether it is the whole partition key of the table or a view, and so cannot be empty.
    stands_alone: Vec<bool>,
    sizes: Sizes,
    /// The columns that hold the number, low bits first. The first tells the members apart.
    carriers: Vec<(usize, u32)>,
    member_bits: u32,
    family_bits: u32,
    /// Whether the members of some families share one token.
    collides: bool,
    pub members: usize,
    /// The most slots that the pool can grow to.
    pub slots: u64,
    /// The generations after which a slot's keys come round again.
    pub lap: u32,
}

impl KeySpace {
    pub fn new(seed: u64, table: &Table, sizes: &Sizes, partitions: u64) -> Self {
        let types: Vec<_> = table.partition_key.iter().map(|&id| table[id].ty.clone()).collect();
        let mut carriers: Vec<_> = types.iter().map(|ty| capacity(ty, sizes)).enumerate().collect();
        carriers.sort_by_key(|carrier| std::cmp::Reverse(carrier.1));
        let mut bits = 0;
        carriers.retain_mut(|carrier| {
            carrier.1 = carrier.1.min(MOST_BITS - bits);
            bits += carrier.1;
            carrier.1 > 0
        });
        let member_bits = carriers.first().map_or(0, |carrier| carrier.1.min(2));
        let members = MOST_MEMBERS.min(1 << member_bits).min(partitions).max(1);
        let family_bits = bits - member_bits;
        let slots = (partitions / members).clamp(1, 1 << family_bits);
        let lap = ((1 << family_bits) / slots).min(1 << 31) as u32;
        KeySpace {
            seed,
            types,
            stands_alone: table.partition_key.iter().map(|&id| table.is_whole_partition_key(id)).collect(),
            sizes: sizes.clone(),
            carriers,
            member_bits,
            family_bits,
            collides: false,
            members: members as usize,
            slots,
            lap,
        }
    }

    /// Only a blob leaves room to aim at a token.
    pub fn with_collisions(self, are_wanted: bool) -> Self {
        KeySpace { collides: are_wanted && self.types[self.varying()].is(Native::Blob), ..self }
    }

    /// The position in the key of the column in which a family's members differ.
    pub fn varying(&self) -> usize {
        self.carriers.first().map_or(0, |carrier| carrier.0)
    }

    /// The keys of a family's members, and after them one that is never written, if there is room.
    pub fn family(&self, slot: u64, generation: u32) -> SmallVec<[Key; 4]> {
        let index = u64::from(generation % self.lap) * self.slots + slot;
        let family = (index.wrapping_add(self.seed)).wrapping_mul(SCATTER) & mask(self.family_bits);
        let column = |at: usize, member: u64| {
            let mut dice = Dice::new(&[self.seed, family, at as u64]);
            match self.digit(at, family << self.member_bits | member) {
                Some(digit) => embed(&self.types[at], digit, &self.sizes, &mut dice),
                None if self.stands_alone[at] => self.sizes.draw_filled(&self.types[at], &mut dice),
                None => self.sizes.draw(&self.types[at], &mut dice),
            }
        };
        let first: Key = (0..self.types.len()).map(|at| column(at, 0)).collect();
        let sibling = |member| {
            let mut key = first.clone();
            if member > 0 {
                key[self.varying()] = column(self.varying(), member);
            }
            key
        };
        let mut keys: SmallVec<_> =
            (0..(self.members as u64 + 1).min(1 << self.member_bits)).map(sibling).collect();
        if self.collides && family.is_multiple_of(FAMILIES_FOR_EACH_COLLISION) {
            collide(&mut keys, self.varying());
        }
        keys
    }

    fn digit(&self, column: usize, mut number: u64) -> Option<u64> {
        for &(at, bits) in &self.carriers {
            if at == column {
                return Some(number & mask(bits));
            }
            number >>= bits;
        }
        None
    }

    /// Whose key this is, if it is one that this seed can write.
    pub fn locate(&self, key: &[Value]) -> Option<Address> {
        let mut number = 0;
        for &(at, bits) in self.carriers.iter().rev() {
            number = number << bits | extract(&self.types[at], key.get(at)?, &self.sizes)? & mask(bits);
        }
        let member = (number & mask(self.member_bits)) as usize;
        let index = (number >> self.member_bits).wrapping_mul(GATHER).wrapping_sub(self.seed)
            & mask(self.family_bits);
        let address =
            Address { slot: index % self.slots, generation: (index / self.slots).try_into().ok()?, member };
        let is_ours = member < self.members && address.generation < self.lap;
        (is_ours && self.family(address.slot, address.generation)[member][..] == *key).then_some(address)
    }
}

fn mask(bits: u32) -> u64 {
    (1 << bits) - 1
}

/// The bytes at the start of a string or blob that hold the number.
fn prefix_length(native: Native, sizes: &Sizes) -> usize {
    (*sizes.lengths(native).end()).min(if native == Native::Blob { 5 } else { 8 })
}

fn capacity(ty: &Type, sizes: &Sizes) -> u32 {
    use Native::*;
    match ty {
        Type::Native(Boolean) => 1,
        Type::Native(Tinyint) => 8,
        Type::Native(Smallint) => 16,
        Type::Native(Float) => 30,
        Type::Native(Int | Date) => 32,
        Type::Native(Blob) => 8 * prefix_length(Blob, sizes) as u32,
        Type::Native(Ascii | Text) => 5 * prefix_length(Text, sizes) as u32,
        Type::Native(_) => MOST_BITS,
        _ => ty.part(0).map_or(0, |first| capacity(first, sizes)),
    }
}

fn embed(ty: &Type, digit: u64, sizes: &Sizes, dice: &mut Dice) -> Value {
    let Type::Native(native) = ty else {
        let count = if let Type::Vector(_, size) = ty { *size } else { ty.children().count() };
        let part =
            |(at, ty)| if at == 0 { embed(ty, digit, sizes, dice) } else { sizes.draw_filled(ty, dice) };
        let parts: Vec<_> = (0..count).filter_map(|at| Some((at, ty.part(at)?))).map(part).collect();
        return wire::compose(ty, parts.iter().map(|part| Some(&**part)));
    };
    build(|out| embed_native(*native, digit, sizes, dice, out))
}

fn embed_native(native: Native, digit: u64, sizes: &Sizes, dice: &mut Dice, out: &mut Vec<u8>) {
    use Native::*;
    let signed = (digit << (64 - MOST_BITS)) as i64 >> (64 - MOST_BITS);
    match native {
        Ascii | Text | Blob => {
            let prefix = prefix_length(native, sizes);
            let byte = |at| {
                if native == Blob {
                    (digit >> (8 * at)) as u8
                } else {
                    DIGITS[(digit >> (5 * at)) as usize % 32]
                }
            };
            out.extend((0..prefix).map(byte));
            let length = dice.between(*sizes.lengths(native).start(), *sizes.lengths(native).end());
            sizes.string(native, length.saturating_sub(prefix), dice, out);
        }
        Varint => out.extend(BigInt::from(signed).to_signed_bytes_be()),
        Decimal => wire::put_decimal(out, &signed.into(), 2),
        Uuid | Timeuuid | Inet => {
            let high = dice.bits() & !0xf000 | if native == Uuid { 0x4000 } else { 0x1000 };
            out.extend_from_slice(&(u128::from(high) << 64 | 1 << 63 | u128::from(digit)).to_be_bytes());
        }
        Double => out.extend_from_slice(&(0x4090 << 48 | digit).to_be_bytes()),
        Time => out.extend_from_slice(&digit.to_be_bytes()),
        _ => out.extend_from_slice(&signed.to_be_bytes()[8 - native.width().unwrap_or(8)..]),
    }
}

/// The number in a value's low bits, if [`embed`] made the value; anything at all otherwise.
fn extract(ty: &Type, bytes: &[u8], sizes: &Sizes) -> Option<u64> {
    let Type::Native(native) = ty else {
        return extract(ty.part(0)?, wire::parts(ty, bytes).next()??, sizes);
    };
    let mut prefix = bytes.iter().take(prefix_length(*native, sizes)).rev();
    match native {
        Native::Blob => Some(prefix.fold(0, |number, &byte| number << 8 | u64::from(byte))),
        Native::Ascii | Native::Text => prefix.try_fold(0, |number, byte| {
            Some(number << 5 | DIGITS.iter().position(|digit| digit == byte)? as u64)
        }),
        Native::Decimal => Some(wire::integer(bytes.get(4..)?) as u64),
        _ => Some(wire::integer(bytes) as u64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::{Column, Role};
    use crate::features::Level;
    use crate::generate::Profile;
    use crate::schema::random::{self, tests::limits};

    const SIZES: Sizes = Sizes { string: 2..=12, blob: 1..=9, odds: &Profile::LATEST.values };

    #[test]
    fn every_key_leads_back_to_its_address() {
        for seed in 0..300 {
            let table =
                &random::draw(seed, &limits(), Level::All.features(), Profile::LATEST.schema).tables[0];
            let space = KeySpace::new(seed, table, &SIZES, 1000).with_collisions(true);
            let mut dice = Dice::new(&[seed]);
            for _ in 0..20 {
                let (slot, generation) =
                    (dice.below(space.slots as usize) as u64, dice.below(space.lap as usize) as u32);
                for (member, key) in space.family(slot, generation).iter().enumerate() {
                    let expected = (member < space.members).then_some(Address { slot, generation, member });
                    assert_eq!(space.locate(key), expected, "seed {seed}");
                }
            }
        }
    }

    #[test]
    fn a_small_key_space_caps_the_pool() {
        let table = Table::new("t", vec![Column::new("pk", Type::Native(Native::Boolean), Role::Partition)]);
        let space = KeySpace::new(1, &table, &SIZES, 2_000_000);
        assert_eq!((space.slots, space.members, space.lap), (1, 2, 1));
        assert_eq!(space.family(0, 0), space.family(0, 7));
    }
}
