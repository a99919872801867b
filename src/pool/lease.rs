//! Exclusive use of a slot, granted in the order in which it was asked for.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::reaper::Due;
use super::{Pool, Slot};
use crate::generate::{Place, Progress};

/// A place in a slot's queue. Awaiting it gives the lease.
pub struct Claim<'a> {
    pool: &'a Pool,
    place: Place,
    ticket: Option<u64>,
}

/// While this exists, nothing else reads or writes the slot's partitions.
pub struct Lease<'a> {
    claim: Claim<'a>,
    /// Stored when the lease ends.
    pub slot: Slot,
    /// Set while a write is under way. If the lease ends then, nobody knows what the partitions hold.
    pub is_writing: bool,
}

impl<'a> Claim<'a> {
    pub(super) fn new(pool: &'a Pool, place: Place) -> Self {
        Claim { pool, place, ticket: None }
    }

    pub(super) fn poll_with(&mut self, waker: &Waker) -> Option<Lease<'a>> {
        let (mut stripe, place) = (self.pool.stripe(self.place), self.place);
        let ticket = *self.ticket.get_or_insert_with(|| stripe.enqueue(place));
        stripe.is_turn(place, ticket, waker).then(|| {
            let claim = Claim { pool: self.pool, place: self.place, ticket: self.ticket.take() };
            Lease { claim, slot: stripe.get(place), is_writing: false }
        })
    }

    fn leave(&mut self, slot: Option<Slot>) {
        let Some(ticket) = self.ticket.take() else { return };
        let (mut stripe, place) = (self.pool.stripe(self.place), self.place);
        slot.into_iter().for_each(|slot| stripe.set(place, slot));
        let next = stripe.leave(place, ticket);
        drop(stripe);
        next.into_iter().for_each(Waker::wake);
    }
}

impl<'a> Future for Claim<'a> {
    type Output = Lease<'a>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Lease<'a>> {
        self.poll_with(context.waker()).map_or(Poll::Pending, Poll::Ready)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.leave(None);
    }
}

impl Lease<'_> {
    pub fn place(&self) -> Place {
        self.claim.place
    }

    /// One of its generations, at this point.
    pub fn due(&self, progress: Progress) -> Due {
        Due { place: self.place(), progress, last_operation: self.slot.last_operation }
    }

    /// This generation gets no more writes, and its state is no longer certain. If it is the current one, the next replaces it.
    pub fn retire(&mut self, generation: u32) {
        self.claim.pool.stripe(self.place()).retired.insert((self.place(), generation));
        if generation == self.slot.progress.generation {
            self.slot.progress = self.slot.progress.next_generation();
            self.is_writing = false;
        }
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if self.is_writing {
            self.retire(self.slot.progress.generation);
        }
        self.claim.leave(Some(self.slot));
    }
}
