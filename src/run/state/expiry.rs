//! What is known of TTLs: how long a slot must rest for a short one to run out, and who else sets them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU8, AtomicU32, AtomicU64};
use std::time::Duration;

use crate::cql::Ttl;
use crate::execute::Clock;
use crate::pool::Slot;

/// Enough for a short TTL to run out where all nodes have one clock.
const REST: Duration = Duration::from_millis(Ttl::LONGEST_SHORT as u64 * 1000 + 200);
/// One node's clock dates a TTL, and another's may be the one to end it.
const SKEW_ALLOWANCE: Duration = Duration::from_millis(1800);

const NOTABLE_IDLE: Duration = Duration::from_secs(5);

pub struct Expiry {
    clock: Clock,
    /// How long a slot that has just got a short TTL goes unread.
    pub rest: Duration,
    /// The end of the latest rest of any slot.
    latest: AtomicU32,
    /// By how many milliseconds every rest ends sooner.
    saved: AtomicU64,
    longest_delivery: AtomicI64,
    /// The seconds by which castor may have set a clock ahead: now, and ever.
    own_skew: [AtomicU8; 2],
    has_foreign_default: AtomicBool,
    /// The milliseconds for which a lone loop has waited for rests to end.
    idle: AtomicU64,
}

impl Expiry {
    pub fn new(clock: Clock, has_one_clock: bool) -> Self {
        let rest = if has_one_clock { REST } else { REST + SKEW_ALLOWANCE };
        Expiry {
            clock,
            rest,
            latest: 0.into(),
            saved: 0.into(),
            longest_delivery: 0.into(),
            own_skew: Default::default(),
            has_foreign_default: false.into(),
            idle: 0.into(),
        }
    }

    pub fn begin_rest(&self, slot: &mut Slot) {
        let skew = Duration::from_secs(self.own_skew[0].load(Relaxed).into());
        slot.rest_until(self.clock.after(self.rest + skew));
        self.latest.fetch_max(slot.rests_until(), Relaxed);
    }

    /// For the writes from now on.
    pub fn allow_own_skew(&self, seconds: u8) {
        self.own_skew[0].store(seconds, Relaxed);
        self.own_skew[1].fetch_max(seconds, Relaxed);
    }

    /// In seconds. A TTL that a wrong clock has dated stays wrong.
    pub fn greatest_skew(&self) -> i64 {
        self.own_skew[1].load(Relaxed).into()
    }

    pub fn rest_left(&self, slot: &Slot) -> Duration {
        self.until(slot.rests_until())
    }

    /// Counts a wait of a lone loop. True for the one that takes the sum past a notable time.
    pub fn note_idle(&self, wait: Duration) -> bool {
        let before = Duration::from_millis(self.idle.fetch_add(wait.as_millis() as u64, Relaxed));
        before < NOTABLE_IDLE && before + wait >= NOTABLE_IDLE
    }

    /// The time until every short TTL that has been written has surely run out.
    pub fn until_all_expired(&self) -> Duration {
        self.until(self.latest.load(Relaxed))
    }

    fn until(&self, time: u32) -> Duration {
        self.clock.until(time).saturating_sub(Duration::from_millis(self.saved.load(Relaxed)))
    }

    /// Shortens the wait for TTLs, now that the clock skew has been measured.
    pub fn set_skew(&self, skew: Duration) {
        self.saved.store((self.rest - REST).saturating_sub(skew).as_millis() as u64, Relaxed);
    }

    /// The most seconds that a write has taken from its timestamp to its acknowledgement.
    pub fn longest_delivery(&self) -> i64 {
        self.longest_delivery.load(Relaxed)
    }

    pub fn note_delivery(&self, seconds: i64) {
        if seconds > 0 {
            self.longest_delivery.fetch_max(seconds, Relaxed);
        }
    }

    /// Whether somebody else has given a table a default TTL, which every write must then override.
    pub fn has_foreign_default(&self) -> bool {
        self.has_foreign_default.load(Relaxed)
    }

    pub fn note_foreign_default(&self) {
        self.has_foreign_default.store(true, Relaxed);
    }
}
