//! Options of a `QUERY` or `EXECUTE` that cdrs cannot set, put into the request that it has built.

use cdrs_tokio::frame::{Envelope, Opcode, Serialize, Version};
use cdrs_tokio::types::value::Value;

use crate::cql::{marker_name, replace_markers};

/// Cassandra's consistency level that keeps a request on its coordinator.
const NODE_LOCAL: u16 = 11;

const HAS_VALUES: u8 = 0x01;
const SKIP_METADATA: u8 = 0x02;
const HAS_NAMES: u8 = 0x40;

/// The level follows the statement, which is its text or its id. Then come the flags and the values.
fn place_of_level(envelope: &Envelope) -> usize {
    match (envelope.opcode, &envelope.body[..]) {
        (Opcode::Query, &[a, b, c, d, ..]) => 4 + u32::from_be_bytes([a, b, c, d]) as usize,
        (Opcode::Execute, &[a, b, ..]) => 2 + usize::from(u16::from_be_bytes([a, b])),
        _ => unreachable!("the protocol's own batch has none of these options"),
    }
}

pub fn keep_on_the_node(envelope: &mut Envelope) {
    let at = place_of_level(envelope);
    envelope.body[at..at + 2].copy_from_slice(&NODE_LOCAL.to_be_bytes());
}

pub fn skip_metadata(envelope: &mut Envelope) {
    let flags = place_of_level(envelope) + 2;
    envelope.body[flags] |= SKIP_METADATA;
}

pub fn with_named_markers(text: &str) -> String {
    replace_markers(text, |position| format!(":{}", marker_name(position)))
}

/// From the last to the first. cdrs keeps named values in a hash map, whose order a replay could not repeat.
pub fn named_values(values: &[Value]) -> Vec<u8> {
    with_names(values.iter().enumerate().rev().map(|(position, value)| (marker_name(position), value)))
}

pub fn with_names<'a>(values: impl ExactSizeIterator<Item = (impl AsRef<str>, &'a Value)>) -> Vec<u8> {
    let mut bytes = (values.len() as u16).to_be_bytes().to_vec();
    for (name, value) in values {
        let name = name.as_ref();
        bytes.extend((name.len() as u16).to_be_bytes());
        bytes.extend(name.bytes());
        bytes.extend(value.serialize_to_vec(Version::V4));
    }
    bytes
}

/// For a request that has no values yet.
pub fn bind_by_name(envelope: &mut Envelope, values: &[u8]) {
    let flags = place_of_level(envelope) + 2;
    envelope.body[flags] |= HAS_VALUES | HAS_NAMES;
    envelope.body.splice(flags + 1..flags + 1, values.iter().copied());
}

#[cfg(test)]
mod tests {
    use cdrs_tokio::frame::message_request::RequestBody;
    use cdrs_tokio::query::QueryValues;

    use super::*;
    use crate::cluster::Consistency;
    use crate::cluster::request::text_query;

    #[test]
    fn the_drivers_own_parser_reads_the_named_values_back() {
        let mut envelope = text_query(&with_named_markers("a = ? AND b = ?"), Consistency::One);
        bind_by_name(&mut envelope, &named_values(&[Value::Some(vec![7]), Value::NotSet]));
        let Ok(RequestBody::Query(query)) = envelope.request_body() else { panic!("it is a query") };
        assert_eq!(query.query, "a = :v0 AND b = :v1");
        let sent = [("v0".to_owned(), Value::Some(vec![7])), ("v1".to_owned(), Value::NotSet)];
        assert_eq!(query.query_params.values, Some(QueryValues::NamedValues(sent.into())));
    }
}
