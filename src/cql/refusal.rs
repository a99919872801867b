//! An error that a server sent in place of an answer.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("error {code:#06x}: {message}")]
pub struct Refusal {
    pub code: i32,
    pub message: String,
}

/// The protocol's error codes.
pub mod code {
    pub const SERVER_ERROR: i32 = 0x0000;
    pub const PROTOCOL_ERROR: i32 = 0x000a;
    pub const UNAVAILABLE: i32 = 0x1000;
    pub const OVERLOADED: i32 = 0x1001;
    pub const BOOTSTRAPPING: i32 = 0x1002;
    pub const TRUNCATE_ERROR: i32 = 0x1003;
    pub const WRITE_TIMEOUT: i32 = 0x1100;
    pub const READ_TIMEOUT: i32 = 0x1200;
    pub const READ_FAILURE: i32 = 0x1300;
    pub const FUNCTION_FAILURE: i32 = 0x1400;
    pub const WRITE_FAILURE: i32 = 0x1500;
    pub const CAS_WRITE_UNKNOWN: i32 = 0x1700;
    pub const SYNTAX_ERROR: i32 = 0x2000;
    pub const UNAUTHORIZED: i32 = 0x2100;
    pub const INVALID: i32 = 0x2200;
    pub const CONFIG_ERROR: i32 = 0x2300;
    pub const ALREADY_EXISTS: i32 = 0x2400;
    pub const UNPREPARED: i32 = 0x2500;
}

impl Refusal {
    /// The server blames the statement, and has done nothing.
    pub fn is_invalid(&self) -> bool {
        (code::SYNTAX_ERROR..code::UNPREPARED).contains(&self.code)
    }

    /// Stands for an answer that breaks the protocol.
    pub fn malformed(what: &str) -> Self {
        Refusal { code: code::PROTOCOL_ERROR, message: format!("the server sent {what}") }
    }

    pub fn endless_paging() -> Self {
        Refusal { code: code::PROTOCOL_ERROR, message: "the server's pages do not end".to_owned() }
    }
}
