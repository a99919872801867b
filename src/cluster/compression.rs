//! Frame bodies under lz4: the plain length, and then one block.

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Compression {
    None,
    Lz4,
}

/// Compresses the body that lies from `start` to the end of `output`.
pub(super) fn compress_tail(output: &mut Vec<u8>, start: usize) {
    let block = lz4_flex::compress(&output[start..]);
    let length = (output.len() - start) as u32;
    output.truncate(start);
    output.extend_from_slice(&length.to_be_bytes());
    output.extend_from_slice(&block);
}

/// `None` if the body is damaged, or claims to hold more than `most` bytes.
pub(super) fn decompress(body: &[u8], most: usize) -> Option<Vec<u8>> {
    let (length, block) = body.split_first_chunk()?;
    let length = Some(u32::from_be_bytes(*length) as usize).filter(|length| *length <= most)?;
    lz4_flex::decompress(block, length).ok().filter(|plain| plain.len() == length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_comes_back_whole_or_not_at_all() {
        let mut frame = [&b"head"[..], &[7; 1000]].concat();
        compress_tail(&mut frame, 4);
        assert!(frame.starts_with(b"head\0\0\x03\xe8") && frame.len() < 50);
        assert_eq!(decompress(&frame[4..], 1000), Some(vec![7; 1000]));
        assert_eq!(decompress(&frame[4..], 999), None);
        assert!((4..frame.len()).all(|end| decompress(&frame[4..end], 1000).is_none()));
    }
}
