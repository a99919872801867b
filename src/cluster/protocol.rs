//! The bodies of protocol v4 responses. cdrs's own parsers panic on some of them; no input makes these panic.

use std::collections::BTreeMap;

use crate::cql::wire::{take, take_cell, take_int, take_short, take_string};
use crate::cql::{Metadata, Refusal};
use crate::history::Page;

const VOID: i32 = 1;
const ROWS: i32 = 2;
const PREPARED: i32 = 4;

const ONE_TABLE: i32 = 0x01;
const MORE_PAGES: i32 = 0x02;
const NO_METADATA: i32 = 0x04;

const TRACED: u8 = 0x02;
const HAS_PAYLOAD: u8 = 0x04;
const HAS_WARNINGS: u8 = 0x08;
const TABLET_KEY: &[u8] = b"tablets-routing-v1";

/// What stands before a response's body.
#[derive(Default)]
pub struct Extras {
    pub trace: Option<[u8; 16]>,
    /// ScyllaDB's word that the request belonged on another shard.
    pub tablet: Option<Vec<u8>>,
}

/// Takes the trace id, warnings and payload that a frame's flags announce.
pub fn take_extras(flags: u8, body: &mut &[u8]) -> Option<Extras> {
    let mut extras = Extras::default();
    if flags & TRACED != 0 {
        extras.trace = take(body, 16)?.try_into().ok();
    }
    if flags & HAS_WARNINGS != 0 {
        for _ in 0..take_short(body)? {
            take_string(body)?;
        }
    }
    if flags & HAS_PAYLOAD != 0 {
        for _ in 0..take_short(body)? {
            let (key, value) = (take_string(body)?, take_cell(body)?);
            if key == TABLET_KEY {
                extras.tablet = value.map(<[u8]>::to_vec);
            }
        }
    }
    Some(extras)
}

pub fn parse_error(mut body: &[u8]) -> Refusal {
    match take_int(&mut body).zip(take_string(&mut body)) {
        Some((code, message)) => Refusal { code, message: String::from_utf8_lossy(message).into() },
        None => Refusal::malformed("an error that is cut short"),
    }
}

pub fn is_void(mut body: &[u8]) -> bool {
    take_int(&mut body) == Some(VOID)
}

pub fn parse_prepared(mut body: &[u8]) -> Option<&[u8]> {
    if take_int(&mut body)? == PREPARED { take_string(&mut body) } else { None }
}

/// The columns that the answer to `PREPARE` promises for the statement's results.
pub fn parse_promised_columns(mut body: &[u8]) -> Option<Metadata> {
    let body = &mut body;
    let count = |body: &mut &[u8]| usize::try_from(take_int(body)?).ok();
    take_int(body)?;
    take_string(body)?;
    let (flags, markers, key_markers) = (take_int(body)?, count(body)?, count(body)?);
    take(body, key_markers.checked_mul(2)?)?;
    if markers == 0 && flags & ONE_TABLE != 0 {
        take_string(body)?;
        take_string(body)?;
    }
    Metadata::take(body, markers, flags & ONE_TABLE != 0)?;
    let (flags, width) = (take_int(body)?, count(body)?);
    // ScyllaDB gives the paging state that an index read last left in the statement.
    if flags & MORE_PAGES != 0 {
        take_cell(body)?;
    }
    Metadata::take(body, if flags & NO_METADATA == 0 { width } else { 0 }, flags & ONE_TABLE != 0)
}

/// The answer to `OPTIONS`, with the first value of each key.
pub fn parse_supported(mut body: &[u8]) -> Option<BTreeMap<String, String>> {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let mut options = BTreeMap::new();
    for _ in 0..take_short(&mut body)? {
        let key = take_string(&mut body)?;
        let values: Option<Vec<_>> = (0..take_short(&mut body)?).map(|_| take_string(&mut body)).collect();
        options.insert(text(key), text(values?.first().copied().unwrap_or_default()));
    }
    Some(options)
}

/// A result's rows, and the paging state if more follow. Other kinds of result have no rows.
///
/// A page with no metadata gets that which was `promised`, if it has as many columns.
pub fn parse_page<'a>(mut body: &'a [u8], promised: Option<&Metadata>) -> Option<(Page, Option<&'a [u8]>)> {
    let (body, mut page) = (&mut body, Page::default());
    if take_int(body)? != ROWS {
        return Some((page, None));
    }
    let (flags, width) = (take_int(body)?, usize::try_from(take_int(body)?).ok()?);
    let paging_state = if flags & MORE_PAGES != 0 { take_cell(body)? } else { None };
    if flags & NO_METADATA == 0 {
        page.metadata = Metadata::take(body, width, flags & ONE_TABLE != 0)?;
    } else if let Some(promised) = promised.filter(|promised| promised.width() == width) {
        page.metadata = promised.clone();
    }
    let count = usize::try_from(take_int(body)?).ok()?;
    page.rows.push_page(body, count, width)?;
    Some((page, paging_state))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cql::fixture::{int_rows, seeded};
    use proptest::prelude::*;

    /// One `map<int, tuple<int>>` column, one row, and the paging state `p`.
    const PAGE: &[u8] = b"\0\0\0\x02\0\0\0\x03\0\0\0\x01\0\0\0\x01p\0\x01k\0\x01t\0\x01c\0\x21\0\x09\0\x31\0\x01\0\x09\0\0\0\x01\0\0\0\x04\0\0\0\x07";

    #[test]
    fn reads_a_page_and_refuses_any_shorter() {
        let (page, state) = parse_page(PAGE, None).unwrap();
        assert_eq!((page.rows, state), (int_rows(&[&[7]]), Some(&b"p"[..])));
        assert!((0..PAGE.len()).all(|length| parse_page(&PAGE[..length], None).is_none()));
    }

    #[test]
    fn a_page_with_no_metadata_gets_what_was_promised_only_if_that_is_as_wide() {
        // One marker, which is the partition key, and one `int` column in the results.
        let prepared = b"\0\0\0\x04\0\x01i\0\0\0\x01\0\0\0\x01\0\0\0\x01\0\0\0\x01k\0\x01t\0\x01p\0\x09\0\0\0\x01\0\0\0\x01\0\x01k\0\x01t\0\x01c\0\x09";
        let promised = parse_promised_columns(prepared).unwrap();
        assert_eq!(Vec::from_iter(promised.columns().map(|column| column.name())), ["c"]);
        assert!((0..prepared.len()).all(|length| parse_promised_columns(&prepared[..length]).is_none()));
        let described = |width| {
            let page = [0, 0, 0, 2, 0, 0, 0, 4, 0, 0, 0, width, 0, 0, 0, 0];
            parse_page(&page, Some(&promised)).unwrap().0.metadata.width()
        };
        assert_eq!([1, 2].map(described), [1, 0]);
    }

    #[test]
    fn reads_an_error_longer_than_32_kib() {
        let body = [&[0, 0, 0x22, 0, 0xa0, 0][..], &[b'x'; 0xa000]].concat();
        assert_eq!(parse_error(&body).message.len(), 0xa000);
    }

    #[test]
    fn reads_a_transactions_write_timeout() {
        let body = b"\0\0\x11\0\0\x01x\0\x08\0\0\0\0\0\0\0\x02\0\x03CAS";
        assert_eq!(parse_error(body).code, crate::cql::code::WRITE_TIMEOUT);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_damaged_page_gives_no_more_rows_than_it_has_bytes(at in 0..PAGE.len(), byte: u8) {
            let mut page = PAGE.to_vec();
            page[at] = byte;
            prop_assert!(parse_page(&page, None).is_none_or(|(page, _)| page.rows.len() <= 2));
        }
    }
}
