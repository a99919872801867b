//! The slots behind one lock, and who holds or waits for them.

use std::collections::HashSet;
use std::task::Waker;

use super::slot::Slot;
use super::slots::Slots;
use crate::generate::Place;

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
