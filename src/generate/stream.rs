//! Sets apart the streams of random numbers that one seed feeds.

pub const CHARACTER: u64 = 0;
pub const NATURE: u64 = 1;
pub const DOMAIN: u64 = 2;
pub const ELEMENT: u64 = 3;
pub const STEP: u64 = 4;
pub const ADDED: u64 = 5;
pub const QUESTION: u64 = 6;
pub const REVISIT: u64 = 7;
pub const SERVER_SETTING: u64 = 40;
pub const RACE: u64 = 160;
pub const RACE_CHANGE: u64 = 161;
pub const REPLICAS: u64 = 150;
pub const ROUND: u64 = 151;
pub const FAULT: u64 = 152;
pub const CALM: u64 = 153;
pub const READ_REPAIR: u64 = 154;
pub const ODD: u64 = 20;
pub const FUTURE: u64 = 21;
pub const FRAMING: u64 = 200;
pub const UNTRIED_CHANGE: u64 = 201;
pub const STORAGE: u64 = 202;
