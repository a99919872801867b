//! Where `Murmur3Partitioner` puts a partition on the ring.

use cdrs_tokio::cluster::Murmur3Token;

use super::Value;

pub fn token(key: &[Value]) -> i64 {
    routing_token(&key.iter().map(|value| &**value).collect::<smallvec::SmallVec<[_; 4]>>())
}

pub fn routing_token(key: &[&[u8]]) -> i64 {
    if let [only] = key {
        return murmur3(only);
    }
    let mut composite = Vec::with_capacity(128);
    for part in key {
        composite.extend_from_slice(&(part.len() as u16).to_be_bytes());
        composite.extend_from_slice(part);
        composite.push(0);
    }
    murmur3(&composite)
}

fn murmur3(bytes: &[u8]) -> i64 {
    match Murmur3Token::generate(bytes).value {
        // The lowest token marks the ring's start and belongs to no key.
        i64::MIN => i64::MAX,
        token => token,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_server() {
        assert_eq!(token(&[Value::int(1)]), -4_069_959_284_402_364_209);
        assert_eq!(token(&[Value::int(-1)]), 7_297_452_126_230_313_552);
    }
}
