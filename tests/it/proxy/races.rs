//! Bugs that only the contended workload can find. Each leaves the run's own tables alone.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::{Call, Fate, Fault};

pub struct RaceBug {
    pub fault: Fault,
    /// What the finding must say.
    pub cause: &'static str,
}

const NO_ORDER: &str = "transactions and serial reads fit no order";
const WRITE_TIMEOUT: i32 = 0x1100;

fn in_race(call: &Call, words: &str) -> bool {
    call.text().contains("castor_race_") && call.text().contains(words)
}

fn spans_partitions(call: &Call) -> bool {
    // The partition key is the first two values of an INSERT, and follows the three cells of an UPDATE.
    let part = |at: usize| {
        let statement = &call.statements[at];
        &statement.values[if statement.text.starts_with("UPDATE") { 4 } else { 1 }]
    };
    call.is_batch && in_race(call, "tag") && part(0) != part(1)
}

/// Values rise, so the loser of a race passes its condition too. A client that is alone never notices.
pub const BOTH_CONDITIONS_APPLY: RaceBug = RaceBug {
    fault: Fault::Text(|text| {
        if text.contains("castor_race_") { text.replace(" IF a = ?", " IF a >= ?") } else { text.to_owned() }
    }),
    cause: NO_ORDER,
};

pub const STALE_SERIAL_READ: RaceBug =
    RaceBug { fault: Fault::Stale(|call| in_race(call, "SELECT ck, a, s ")), cause: NO_ORDER };

/// The whole batch is there by the time that it is acknowledged.
pub const HALF_A_BATCH: RaceBug = RaceBug {
    fault: Fault::InHalves(|call| in_race(call, "tag")),
    cause: "a read shows part of a write to one partition",
};

pub const ROW_LOST_BETWEEN_PAGES: RaceBug = RaceBug {
    fault: Fault::Rows(|call, page, _| {
        if in_race(call, "SELECT") && call.is_later_page() && !page.rows.is_empty() {
            page.rows.remove(0);
        }
    }),
    cause: "a read lacks a row that was there throughout",
};

pub const COUNTED_TWICE: RaceBug = RaceBug {
    fault: Fault::Request(|call, number| {
        if in_race(call, "n = n + ") && number % 10 == 0 { Fate::Twice } else { Fate::Forward }
    }),
    cause: "a counter is outside the bounds of its updates",
};

pub const LOST_ELEMENT: RaceBug = RaceBug {
    fault: Fault::Request(|call, _| if in_race(call, "members + ") { Fate::Swallow } else { Fate::Forward }),
    cause: "a collection lacks an acknowledged element",
};

pub const ERROR_BESIDE_A_CHANGE: RaceBug = RaceBug {
    fault: Fault::Request(
        |call, _| if in_race(call, "_changes0 (") { Fate::Error(0) } else { Fate::Forward },
    ),
    cause: "a valid statement gets error 0x0000, beside ",
};

pub const INDEX_BUILT_WITHOUT_A_ROW: RaceBug = RaceBug {
    fault: Fault::Rows(|call, page, _| {
        if in_race(call, "AND tag = ?") {
            page.rows.pop();
        }
    }),
    cause: "a read lacks a row that was there throughout, through the index, beside create_index",
};

/// A logged batch times out, and one of its partitions never gets it.
pub const BATCH_LOG_NEVER_DELIVERS: RaceBug = RaceBug {
    fault: Fault::Request(|call, _| {
        if !spans_partitions(call) {
            return Fate::Forward;
        }
        call.statements.pop();
        Fate::ErrorAfter(WRITE_TIMEOUT)
    }),
    cause: "a logged batch stays applied in part",
};

/// No bug: one request of the races in eight gets no answer, and may land at once, later or never.
pub const UNANSWERED: Fault = Fault::Request(|call, _| {
    static SEEN: AtomicU64 = AtomicU64::new(0);
    if !in_race(call, "") {
        return Fate::Forward;
    }
    match SEEN.fetch_add(1, Relaxed) % 32 {
        0 => Fate::ErrorAfter(WRITE_TIMEOUT),
        8 => Fate::Error(WRITE_TIMEOUT),
        16 => Fate::ErrorAndLandLate(WRITE_TIMEOUT, Duration::from_millis(15)),
        24 => Fate::ErrorAndLandLate(WRITE_TIMEOUT, Duration::from_millis(100)),
        _ => Fate::Forward,
    }
});
