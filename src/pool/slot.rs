//! All that is kept of one slot.

use crate::generate::Progress;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slot {
    pub progress: Progress,
    /// The low bits of the last operation that wrote here.
    pub last_operation: u32,
    /// The end of its rest, and in the top bits its marks, so that a slot fits 16 bytes.
    packed: u32,
}

#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Mark {
    /// A flush fell between two earlier visits to its generation.
    Flushed = 1 << 31,
    /// Its generation was written while a replica was away.
    Outage = 1 << 30,
    /// So was one of its earlier generations.
    EarlierOutage = 1 << 29,
}

const REST: u32 = Mark::EarlierOutage as u32 - 1;

impl Slot {
    /// In tenths of a second since the start: no read before then, while a short TTL runs out.
    pub fn rests_until(&self) -> u32 {
        self.packed & REST
    }

    pub fn rest_until(&mut self, time: u32) {
        self.packed = self.packed & !REST | time.min(REST);
    }

    pub fn has(&self, mark: Mark) -> bool {
        self.packed & mark as u32 != 0
    }

    pub fn set(&mut self, mark: Mark, is_set: bool) {
        self.packed = if is_set { self.packed | mark as u32 } else { self.packed & !(mark as u32) };
    }

    pub fn begin_generation(&mut self) {
        self.set(Mark::EarlierOutage, self.has(Mark::EarlierOutage) || self.has(Mark::Outage));
        self.set(Mark::Outage, false);
        self.set(Mark::Flushed, false);
    }
}
