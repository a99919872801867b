//! Where `Murmur3Partitioner` puts a partition on the ring.

use super::{Key, Value};

pub fn token(key: &[Value]) -> i64 {
    routing_token(&key.iter().map(|value| &**value).collect::<smallvec::SmallVec<[_; 4]>>())
}

pub fn routing_token(key: &[&[u8]]) -> i64 {
    if let [only] = key { murmur3(only) } else { murmur3(&composite(key)) }
}

fn composite(key: &[&[u8]]) -> Vec<u8> {
    let mut composite = Vec::with_capacity(128);
    for part in key {
        composite.extend_from_slice(&(part.len() as u16).to_be_bytes());
        composite.extend_from_slice(part);
        composite.push(0);
    }
    composite
}

/// Gives all these keys one token. They must differ only in the first byte of the blob at `column`.
///
/// Each blob gains a block of the hash's input, which brings the hash to the same state for every key.
pub fn collide(keys: &mut [Key], column: usize) {
    for key in keys {
        let start = if key.len() == 1 {
            0
        } else {
            2 + key[..column].iter().map(|part| part.len() + 3).sum::<usize>()
        };
        let end = (start + key[column].len()).next_multiple_of(BLOCK);
        let mut blob = key[column].to_vec();
        blob.resize(end - start + BLOCK, 0);
        let mut parts: Vec<&[u8]> = key.iter().map(|part| &**part).collect();
        parts[column] = &blob;
        let input = if key.len() == 1 { blob.clone() } else { composite(&parts) };
        let state = input[..end].chunks_exact(BLOCK).fold([0, 0], absorb);
        // The rest of the key may be the same in other families, so the common state depends on this one's.
        let goal =
            key[column].iter().skip(1).fold(0, |goal: u64, &byte| goal.rotate_left(8) ^ u64::from(byte));
        blob[end - start..].copy_from_slice(&block_between(state, [goal, !goal]));
        key[column] = Value::new(&blob);
    }
}

const BLOCK: usize = 16;
/// Murmur3's constants for each half of a block: two factors with a rotation between, a rotation and a summand.
const LANES: [(u64, u32, u64, u32, u64); 2] = [
    (0x87c3_7b91_1142_53d5, 31, 0x4cf5_ad43_2745_937f, 27, 0x52dc_e729),
    (0x4cf5_ad43_2745_937f, 33, 0x87c3_7b91_1142_53d5, 31, 0x3849_5ab5),
];

fn absorb(mut state: [u64; 2], block: &[u8]) -> [u64; 2] {
    for (lane, (first, turn, second, spin, summand)) in LANES.into_iter().enumerate() {
        let word = u64::from_le_bytes(block.as_chunks().0[lane]);
        let mixed = state[lane] ^ word.wrapping_mul(first).rotate_left(turn).wrapping_mul(second);
        state[lane] =
            mixed.rotate_left(spin).wrapping_add(state[1 - lane]).wrapping_mul(5).wrapping_add(summand);
    }
    state
}

/// The block with which [`absorb`] goes from one state to the other.
fn block_between(mut state: [u64; 2], goal: [u64; 2]) -> Vec<u8> {
    let mut block = Vec::with_capacity(BLOCK);
    for (lane, (first, turn, second, spin, summand)) in LANES.into_iter().enumerate() {
        let sum = goal[lane].wrapping_sub(summand).wrapping_mul(inverse(5));
        let mixed = sum.wrapping_sub(state[1 - lane]).rotate_right(spin) ^ state[lane];
        let word = mixed.wrapping_mul(inverse(second)).rotate_right(turn).wrapping_mul(inverse(first));
        block.extend(word.to_le_bytes());
        state[lane] = goal[lane];
    }
    block
}

/// Of an odd number modulo 2^64. Each of Newton's steps doubles the bits that are right.
fn inverse(odd: u64) -> u64 {
    (0..5).fold(odd, |guess, _| guess.wrapping_mul(2_u64.wrapping_sub(odd.wrapping_mul(guess))))
}

fn murmur3(bytes: &[u8]) -> i64 {
    let blocks = bytes.chunks_exact(BLOCK);
    let tail = blocks.remainder();
    let mut state = blocks.fold([0, 0], absorb);
    for (lane, half) in tail.chunks(8).enumerate() {
        // Unlike the standard hash, the servers extend the sign of each of these bytes.
        let word =
            half.iter().enumerate().fold(0, |word, (at, &byte)| word ^ (byte as i8 as u64) << (8 * at));
        let (first, turn, second, ..) = LANES[lane];
        state[lane] ^= word.wrapping_mul(first).rotate_left(turn).wrapping_mul(second);
    }
    let [low, high] = state.map(|half| half ^ bytes.len() as u64);
    let low = low.wrapping_add(high);
    match avalanche(low).wrapping_add(avalanche(high.wrapping_add(low))) as i64 {
        // The lowest token marks the ring's start and belongs to no key.
        i64::MIN => i64::MAX,
        token => token,
    }
}

fn avalanche(mut word: u64) -> u64 {
    for factor in [0xff51_afd7_ed55_8ccd, 0xc4ce_b9fe_1a85_ec53] {
        word = (word ^ word >> 33).wrapping_mul(factor);
    }
    word ^ word >> 33
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_server() {
        assert_eq!(token(&[Value::int(1)]), -4_069_959_284_402_364_209);
        assert_eq!(token(&[Value::int(-1)]), 7_297_452_126_230_313_552);
    }

    #[test]
    fn matches_the_driver_at_every_length() {
        let mut dice = crate::dice::Dice::new(&[1]);
        for length in (0..70).cycle().take(1400) {
            let key: Vec<_> = (0..length).map(|_| dice.bits() as u8).collect();
            assert_eq!(murmur3(&key), cdrs_tokio::cluster::Murmur3Token::generate(&key).value, "{key:?}");
        }
    }

    #[test]
    fn keys_can_be_made_to_collide() {
        for (column, width) in [(0, 1), (0, 2), (1, 2), (2, 4)] {
            let key = |first: u8| {
                let part = |at| if at == column { Value::new(&[first, 7, 9]) } else { Value::int(at as i32) };
                (0..width).map(part).collect::<Key>()
            };
            let mut keys = [key(1), key(2)];
            collide(&mut keys, column);
            assert!(keys[0] != keys[1] && token(&keys[0]) == token(&keys[1]), "{keys:?}");
        }
    }
}
