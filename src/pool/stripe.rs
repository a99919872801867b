//! The slots behind one lock, and who holds or waits for them.

use std::collections::{HashSet, TryReserveError};
use std::task::Waker;

use crate::generate::Progress;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slot {
    pub progress: Progress,
    /// The low bits of the last operation that wrote here.
    pub last_operation: u32,
    /// The end of its rest, and in the top bit `was_flushed`, so that a slot fits 16 bytes.
    packed: u32,
}

const FLUSHED: u32 = 1 << 31;

impl Slot {
    /// In tenths of a second since the start: no read before then, while a short TTL runs out.
    pub fn rests_until(&self) -> u32 {
        self.packed & !FLUSHED
    }

    pub fn rest_until(&mut self, time: u32) {
        self.packed = self.packed & FLUSHED | time.min(!FLUSHED);
    }

    /// Whether a flush fell between two earlier visits to this generation.
    pub fn was_flushed(&self) -> bool {
        self.packed & FLUSHED != 0
    }

    pub fn set_flushed(&mut self, was_flushed: bool) {
        self.packed = self.rests_until() | if was_flushed { FLUSHED } else { 0 };
    }
}

struct Ticket {
    index: usize,
    number: u64,
    waker: Option<Waker>,
}

#[derive(Default)]
pub(super) struct Stripe {
    slots: Vec<Slot>,
    /// In order of arrival. The first ticket for a slot holds its lease.
    tickets: Vec<Ticket>,
    issued: u64,
    pub retired: HashSet<(usize, u32)>,
}

impl Stripe {
    pub fn with_room(slots: usize) -> Result<Self, TryReserveError> {
        let mut stripe = Stripe::default();
        stripe.slots.try_reserve_exact(slots)?;
        Ok(stripe)
    }

    pub fn get(&self, index: usize) -> Slot {
        self.slots.get(index).copied().unwrap_or_default()
    }

    pub fn set(&mut self, index: usize, slot: Slot) {
        if slot != self.get(index) {
            self.extend(index + 1);
            self.slots[index] = slot;
        }
    }

    fn extend(&mut self, length: usize) {
        self.slots.resize(length.max(self.slots.len()), Slot::default());
    }

    pub fn highest_generation(&self) -> u32 {
        self.slots.iter().map(|slot| slot.progress.generation).max().unwrap_or(0)
    }

    pub fn enqueue(&mut self, index: usize) -> u64 {
        self.issued += 1;
        self.tickets.push(Ticket { index, number: self.issued, waker: None });
        self.issued
    }

    /// Whether it is this ticket's turn. If not, `waker` is woken when it may be.
    pub fn is_turn(&mut self, index: usize, number: u64, waker: &Waker) -> bool {
        let mut queue = self.tickets.iter_mut().filter(|ticket| ticket.index == index);
        if queue.next().is_some_and(|first| first.number == number) {
            return true;
        }
        queue.filter(|ticket| ticket.number == number).for_each(|own| own.waker = Some(waker.clone()));
        false
    }

    /// Gives up a ticket, and returns whoever is first in that queue now.
    pub fn leave(&mut self, index: usize, number: u64) -> Option<Waker> {
        self.tickets.retain(|ticket| ticket.number != number);
        self.tickets.iter_mut().find(|ticket| ticket.index == index)?.waker.take()
    }
}
