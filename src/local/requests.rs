//! Blocking requests to one chosen node, over HTTP and CQL, that can be given up at any moment.
//!
//! The driver does not fit here: it is asynchronous, and talks to every node, the paused ones too.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::Context;

use super::wait::{Outcome, POLL, failed};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
const CQL_HEADER: usize = 9;
const ERROR: u8 = 0;
const STARTUP: u8 = 1;
const QUERY: u8 = 7;

/// Fails when the answer is no longer worth waiting for.
pub type Patience<'a> = &'a dyn Fn() -> Outcome;

fn connect(address: SocketAddr) -> Outcome<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, CONNECT_LIMIT)
        .and_then(|stream| stream.set_read_timeout(Some(POLL)).map(|()| stream));
    Ok(stream.with_context(|| format!("cannot connect to {address}"))?)
}

/// Reads until the other side closes, or `is_whole` says so.
fn exchange(
    stream: &mut TcpStream,
    request: &[u8],
    is_whole: fn(&[u8]) -> bool,
    patience: Patience,
) -> Outcome<Vec<u8>> {
    stream.write_all(request).context("cannot send")?;
    let (mut answer, mut buffer) = (Vec::new(), [0; 4096]);
    while !is_whole(&answer) {
        match stream.read(&mut buffer).map_err(|error| error.kind()) {
            Ok(0) => break,
            Ok(count) => answer.extend(&buffer[..count]),
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => patience()?,
            Err(error) => return failed(error),
        }
    }
    Ok(answer)
}

/// Makes any text one part of a path or a query string.
pub fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'-' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

/// `request` is the method and the path. Returns the status and the body.
pub fn http(address: SocketAddr, request: &str, patience: Patience) -> Outcome<(u16, String)> {
    let head =
        format!("{request} HTTP/1.1\r\nHost: {address}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
    let answer = exchange(&mut connect(address)?, head.as_bytes(), |_| false, patience)?;
    Ok(parse_http(&String::from_utf8_lossy(&answer)).context("the connection closed with no answer")?)
}

fn parse_http(answer: &str) -> Option<(u16, String)> {
    let (head, mut rest) = answer.split_once("\r\n\r\n")?;
    let status = head.split(' ').nth(1)?.parse().ok()?;
    if !head.to_lowercase().contains("transfer-encoding: chunked") {
        return Some((status, rest.to_owned()));
    }
    let mut body = String::new();
    loop {
        let (size, after) = rest.split_once("\r\n")?;
        let (chunk, after) = after.split_at_checked(usize::from_str_radix(size, 16).ok()?)?;
        if chunk.is_empty() {
            return Some((status, body));
        }
        body.push_str(chunk);
        rest = after.strip_prefix("\r\n")?;
    }
}

/// Runs a `SELECT JSON`, or a statement that gives no rows, at `ONE` and unpaged.
pub fn cql(address: SocketAddr, statement: &str, patience: Patience) -> Outcome<Vec<String>> {
    let mut stream = connect(address)?;
    let mut ask = |opcode: u8, body: &[u8]| {
        let frame = [&[4, 0, 0, 0, opcode][..], &(body.len() as u32).to_be_bytes(), body].concat();
        let answer = exchange(&mut stream, &frame, is_whole_frame, patience)?;
        match answer.split_at_checked(CQL_HEADER) {
            None => failed("the connection closed with no answer"),
            Some((header, body)) if header[4] == ERROR => failed(format!(
                "`{statement}`: {}",
                String::from_utf8_lossy(body.get(6..).unwrap_or_default())
            )),
            Some((_, body)) => Ok(body.to_vec()),
        }
    };
    ask(STARTUP, b"\0\x01\0\x0bCQL_VERSION\0\x053.0.0")?;
    let length = (statement.len() as u32).to_be_bytes();
    let result = ask(QUERY, &[&length, statement.as_bytes(), &[0, 1, 0]].concat())?;
    Ok(parse_rows(&result).with_context(|| format!("cannot read the result of `{statement}`"))?)
}

fn is_whole_frame(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(CQL_HEADER - 4..).unwrap_or_default();
    take_sized(&mut rest, 4).is_some()
}

fn take_number(bytes: &mut &[u8], width: usize) -> Option<usize> {
    Some(bytes.split_off(..width)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

fn take_sized<'a>(bytes: &mut &'a [u8], width: usize) -> Option<&'a [u8]> {
    let length = take_number(bytes, width)?;
    bytes.split_off(..length)
}

/// The rows of a result whose one column is text.
fn parse_rows(mut result: &[u8]) -> Option<Vec<String>> {
    const ROWS: usize = 2;
    let bytes = &mut result;
    if take_number(bytes, 4)? != ROWS {
        return Some(Vec::new());
    }
    let _flags_and_column_count = bytes.split_off(..8)?;
    let _keyspace_table_and_name = [take_sized(bytes, 2)?, take_sized(bytes, 2)?, take_sized(bytes, 2)?];
    let _type = bytes.split_off(..2)?;
    (0..take_number(bytes, 4)?).map(|_| String::from_utf8(take_sized(bytes, 4)?.to_vec()).ok()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_whole_and_chunked_bodies_and_nothing_that_is_cut_short() {
        assert_eq!(parse_http("HTTP/1.1 409 Conflict\r\nA: b\r\n\r\nno"), Some((409, "no".to_owned())));
        let chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n[1\r\n1\r\n]\r\n0\r\n\r\n";
        assert_eq!(parse_http(chunked), Some((200, "[1]".to_owned())));
        assert_eq!(parse_http(&chunked[..chunked.len() - 8]), None);
    }

    #[test]
    fn a_name_cannot_change_the_request() {
        assert_eq!(escaped("t$paxos/../a b\r\n"), "t%24paxos%2F%2E%2E%2Fa%20b%0D%0A");
    }
}
