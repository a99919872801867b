//! The slots behind one lock, and who holds or waits for them.

use std::collections::HashSet;
use std::task::Waker;

use super::slots::Slots;
use crate::generate::{Place, Progress};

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
    place: Place,
    number: u64,
    waker: Option<Waker>,
}

#[derive(Default)]
pub(super) struct Stripe {
    /// For each table, up to the last that was touched here.
    tables: Vec<Option<Box<Slots>>>,
    /// In order of arrival. The first ticket for a slot holds its lease.
    tickets: Vec<Ticket>,
    issued: u64,
    pub retired: HashSet<(Place, u32)>,
}

pub(super) const STRIPES: u64 = 256;

/// Small pools of many tables must not all meet in the first stripes.
pub(super) fn stripe_of(place: Place) -> usize {
    ((place.slot + place.table as u64) % STRIPES) as usize
}

fn index_of(place: Place) -> usize {
    (place.slot / STRIPES) as usize
}

impl Stripe {
    fn slots(&self, table: usize) -> Option<&Slots> {
        self.tables.get(table)?.as_deref()
    }

    pub fn get(&self, place: Place) -> Slot {
        self.slots(place.table).map_or(Slot::default(), |slots| slots.get(index_of(place)))
    }

    pub fn set(&mut self, place: Place, slot: Slot) {
        if slot != self.get(place) {
            self.tables.resize_with(self.tables.len().max(place.table + 1), || None);
            self.tables[place.table].get_or_insert_default().set(index_of(place), slot);
        }
    }

    /// A table's slots that were touched, each with its number. `own` is this stripe's.
    pub fn touched(&self, own: u64, table: usize) -> impl Iterator<Item = (u64, Slot)> {
        let first = own.wrapping_sub(table as u64) % STRIPES;
        let touched = self.slots(table).into_iter().flat_map(Slots::touched);
        touched.map(move |(index, slot)| (index as u64 * STRIPES + first, slot))
    }

    pub fn enqueue(&mut self, place: Place) -> u64 {
        self.issued += 1;
        self.tickets.push(Ticket { place, number: self.issued, waker: None });
        self.issued
    }

    /// Whether it is this ticket's turn. If not, `waker` is woken when it may be.
    pub fn is_turn(&mut self, place: Place, number: u64, waker: &Waker) -> bool {
        let mut queue = self.tickets.iter_mut().filter(|ticket| ticket.place == place);
        if queue.next().is_some_and(|first| first.number == number) {
            return true;
        }
        queue.filter(|ticket| ticket.number == number).for_each(|own| own.waker = Some(waker.clone()));
        false
    }

    /// Gives up a ticket, and returns whoever is first in that queue now.
    pub fn leave(&mut self, place: Place, number: u64) -> Option<Waker> {
        self.tickets.retain(|ticket| ticket.number != number);
        self.tickets.iter_mut().find(|ticket| ticket.place == place)?.waker.take()
    }
}
