//! One generation of one slot: its keys, its character, and the small domains that its values come from.

use smallvec::SmallVec;

use super::ratios::WriteKind;
use super::shape::Width;
use super::stream;
use super::table::{SHORT_LAP, TablePlan, TableWork};
use super::values::{admitted, direction, filled};
use crate::cql::{ColumnId, FUTURE, Key, Mutation, Predicate, Table, Type, Value, Write};
use crate::dice::{Dice, mix};
use crate::features::{Feature, Features};

/// How far a slot has come. With the seed, this gives its whole history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Progress {
    pub generation: u32,
    pub steps: u16,
    /// The epoch of the generation's first step.
    pub born: u16,
}

impl Progress {
    pub fn start_of(generation: u32) -> Self {
        Progress { generation, steps: 0, born: 0 }
    }

    pub fn next_generation(self) -> Self {
        Progress::start_of(self.generation.saturating_add(1))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Nature {
    Plain,
    /// Only lightweight transactions, which take the server's time and so cannot mix with plain writes.
    Conditional,
    Counters,
}

#[derive(Clone)]
pub struct Family<'a> {
    pub(super) work: &'a TableWork,
    pub(super) plan: &'a TablePlan,
    pub(super) seed: u64,
    pub(super) slot: u64,
    pub generation: u32,
    pub(super) born: u16,
    /// The members' keys, and perhaps one more that is never written.
    pub(super) keys: SmallVec<[Key; 4]>,
    pub(super) nature: Nature,
    pub width: Width,
    /// The features that its writes use. Each family has a random subset (swarm testing), so that rare pairs get dense.
    pub(super) swarm: Features,
    /// Whether its timestamps lie in the future.
    pub(super) is_ahead: bool,
    /// The most steps that it can have.
    pub(super) length: u16,
    /// The step that is being drawn, where values depend on it.
    pub(super) step: Option<u16>,
}

const DOMAIN_SIZE: usize = 4;
const ELEMENT_DOMAIN_SIZE: usize = 6;
/// More steps than a scenario has, so that it stays with its keys.
const SCENARIO_LENGTH: u16 = 300;

impl TableWork {
    /// The family that a slot's next step belongs to, or `None` if the slot has used up its keys.
    pub fn open(&self, slot: u64, progress: &mut Progress) -> Option<Family<'_>> {
        if progress.generation < self.floor {
            *progress = Progress::start_of(self.floor);
        }
        while self.is_skipped(slot, progress.generation) {
            *progress = progress.next_generation();
        }
        if progress.steps == 0 {
            progress.born = self.epoch;
        }
        let has_keys =
            (self.plan.reuses_keys || progress.generation < self.lap()) && progress.generation < u32::MAX;
        has_keys.then(|| self.family(slot, *progress))
    }

    /// For each of a slot's keys that has been written since the last `TRUNCATE`, the latest generation to have it.
    pub fn latest_generations(&self, slot: u64, now: Progress) -> impl Iterator<Item = u32> {
        (0..self.lap())
            .map_while(move |first| self.latest_generation(slot, first, now))
            .filter(|&generation| generation >= self.floor)
    }

    /// The latest generation to have begun with the keys that generation `first` has.
    pub fn latest_generation(&self, slot: u64, first: u32, now: Progress) -> Option<u32> {
        let since = now.generation.saturating_add(u32::from(now.steps > 0)).checked_sub(first + 1)?;
        Some(if self.is_conditional(slot, first) { first } else { first + since / self.lap() * self.lap() })
    }

    /// How far a generation got, when its slot is at `now`.
    pub fn progress_of(&self, slot: u64, generation: u32, now: Progress) -> Progress {
        // One that has ended was wiped or never wrote an added column, so its epoch does not matter.
        let start = Progress::start_of(generation);
        if generation == now.generation {
            now
        } else {
            Progress { steps: self.family(slot, start).full_length(), ..start }
        }
    }

    /// Keys that transactions once wrote are not used again.
    fn is_skipped(&self, slot: u64, generation: u32) -> bool {
        generation >= self.lap() && self.is_conditional(slot, generation % self.lap())
    }

    fn is_conditional(&self, slot: u64, generation: u32) -> bool {
        let plan = &self.plan;
        plan.features.has(Feature::Lwt)
            && !plan.base.has_counters()
            && self.lap() >= SHORT_LAP
            && generation < self.lap()
            && plan.writes.iter().any(|write| !write.0.deletes())
            && Dice::new(&[plan.seed, slot, generation.into(), stream::NATURE])
                .one_in(plan.settings.profile.families.conditional)
    }

    pub fn family(&self, slot: u64, progress: Progress) -> Family<'_> {
        let (plan, generation) = (&*self.plan, progress.generation);
        let seed = mix(&[plan.seed, slot, generation.into()]);
        let mut dice = Dice::new(&[seed, stream::CHARACTER]);
        let odds = &plan.settings.profile.families;
        let nature = if plan.base.has_counters() {
            Nature::Counters
        } else if self.is_conditional(slot, generation) {
            Nature::Conditional
        } else {
            Nature::Plain
        };
        let width = match (dice.below(odds.wide), plan.settings.shape) {
            _ if nature != Nature::Plain || plan.base.clustering_key.is_empty() => Width::Small,
            (_, Some(shape)) if slot == 0 => shape.width,
            (_, Some(_)) => Width::Small,
            (0, _) => Width::Wide,
            (roll, _) if roll <= odds.medium_for_each_wide => Width::Medium,
            _ => Width::Small,
        };
        let length = if !plan.recycles && self.lap() < SHORT_LAP {
            1024
        } else if plan.settings.shape.is_some() && nature != Nature::Counters {
            SCENARIO_LENGTH
        } else {
            dice.between(if width == Width::Small { 12 } else { 36 }, 60) as u16
        };
        let keys = plan.keys.family(slot, generation);
        let swarm = swarm(plan, nature, &mut dice);
        // A slot's generations share their keys, so all of them are ahead or none.
        let is_ahead = nature == Nature::Plain
            && plan.features.has(Feature::FutureTimestamps)
            && Dice::new(&[plan.seed, slot, stream::FUTURE]).one_in(odds.future);
        let born = progress.born;
        Family {
            work: self,
            plan,
            seed,
            slot,
            generation,
            born,
            keys,
            nature,
            width,
            swarm,
            is_ahead,
            length,
            step: None,
        }
    }
}

fn swarm(plan: &TablePlan, nature: Nature, dice: &mut Dice) -> Features {
    let swarm = plan.features.subset(dice.five_in_eight());
    // A partition rests while a short TTL runs out, and cannot be read.
    let expires = swarm.has(Feature::ShortTtl)
        && nature == Nature::Plain
        && dice.one_in(plan.settings.profile.families.short_ttls);
    // What a list held when it was read would depend on the clock.
    swarm.set(Feature::ShortTtl, expires).set(Feature::ListReads, swarm.has(Feature::ListReads) && !expires)
}

impl<'a> Family<'a> {
    /// The table as it is now.
    pub fn table(&self) -> &'a Table {
        &self.work.table
    }

    pub fn members(&self) -> &[Key] {
        &self.keys[..self.work.members()]
    }

    /// Every key that a read of this family can name.
    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    pub fn has_client_timestamps(&self) -> bool {
        self.plan.settings.client_timestamps
    }

    /// How far ahead of the clock its writes are dated.
    pub fn lead(&self) -> i64 {
        if self.is_ahead { FUTURE } else { 0 }
    }

    /// Whether the servers, and not castor, give its cells their timestamps.
    pub fn is_dated_by_server(&self) -> bool {
        self.nature != Nature::Plain || !self.has_client_timestamps()
    }

    pub(super) fn draw_kind(
        &self,
        dice: &mut Dice,
        allowed: impl Fn(WriteKind) -> bool,
    ) -> Option<WriteKind> {
        let weights: smallvec::SmallVec<[_; 8]> =
            self.plan.writes.iter().copied().filter(|write| allowed(write.0)).collect();
        dice.weighted(&weights)
    }

    /// Whether a write must pass through the same coordinator as those around it, whose clock orders them.
    pub fn needs_one_coordinator(&self, write: &Write) -> bool {
        let writes_list =
            |mutation: &Mutation| mutation.written().iter().any(|&id| self.table()[id].is_multi_cell_list());
        !self.plan.settings.client_timestamps
            || self.swarm.has(Feature::ListOrder) && write.mutations.iter().any(writes_list)
    }

    pub(super) fn uses(&self, feature: Feature, one_in: usize, dice: &mut Dice) -> bool {
        self.swarm.has(feature) && dice.one_in(one_in)
    }

    /// The `WHERE` clause for one member.
    pub(super) fn partition(&self, member: usize) -> Vec<Predicate> {
        let mut filter =
            Vec::with_capacity(self.plan.base.partition_key.len() + self.plan.base.clustering_key.len());
        filter.extend(Predicate::all_equal(&self.plan.base.partition_key, &self.keys[member]));
        filter
    }

    /// The `WHERE` clause for several members.
    pub(super) fn partitions(&self, members: impl IntoIterator<Item = usize>) -> Vec<Predicate> {
        let (mut filter, varying) = (self.partition(0), self.plan.keys.varying());
        let values = members.into_iter().map(|member| self.keys[member][varying].clone()).collect();
        filter[varying] = Predicate::In(self.plan.base.partition_key[varying], values);
        filter
    }

    fn domain_seed(&self) -> u64 {
        if self.plan.settings.shape.is_some() { self.plan.seed } else { self.seed }
    }

    pub(super) fn domain_value(&self, column: ColumnId, index: usize) -> Value {
        let mut dice = Dice::new(&[self.domain_seed(), stream::DOMAIN, column.0 as u64, index as u64]);
        let ty = &self.table()[column].ty;
        if ty.is_float_vector() && self.plan.base.is_indexed(column) {
            return direction(ty, &mut dice);
        }
        let value = self.plan.confined.draw(ty, &mut dice);
        let value = self.odd_key(column, index, &value, &mut dice).unwrap_or(value);
        let value = if self.plan.base.is_whole_partition_key(column) { filled(value) } else { value };
        admitted(&self.table()[column], value, &mut dice)
    }

    pub(super) fn clustering_value(&self, position: usize, dice: &mut Dice) -> Value {
        let key = &self.plan.base.clustering_key;
        if let Some(shape) = self.plan.settings.shape
            && shape.rises
            && position == 0
        {
            return self.rising_value(shape.width, dice);
        }
        // Only three columns vary, or rows of a long key would never collide.
        let varies = position < 2 || position + 1 == key.len();
        let choices = match self.width {
            _ if !varies => [1; 3],
            Width::Small => [5, 3, 2],
            Width::Medium => [100, 10, 5],
            Width::Wide => [4000, 64, 16],
        };
        self.domain_value(key[position], dice.below(choices[key.len().min(3) - 1]))
    }

    pub(super) fn clustering(&self, dice: &mut Dice) -> Key {
        (0..self.plan.base.clustering_key.len())
            .map(|position| self.clustering_value(position, dice))
            .collect()
    }

    /// A key, value or element for the collection in this column, from a set small enough to collide.
    pub(super) fn element(&self, column: ColumnId, position: usize, ty: &Type, dice: &mut Dice) -> Value {
        let index = dice.below(ELEMENT_DOMAIN_SIZE) as u64;
        self.plan.confined.draw(
            ty,
            &mut Dice::new(&[self.domain_seed(), stream::ELEMENT, column.0 as u64, position as u64, index]),
        )
    }

    /// A collection of this type, made of the column's elements.
    pub(super) fn elements(&self, column: ColumnId, ty: &Type, dice: &mut Dice) -> Value {
        self.plan
            .confined
            .composite(ty, dice, |position, part, dice| self.element(column, position, part, dice))
    }

    /// A value for a column outside the key. Only a `roomy` statement may get a large one.
    pub(super) fn value(&self, column: ColumnId, roomy: bool, dice: &mut Dice) -> Value {
        let (base, definition) = (&self.plan.base, &self.table()[column]);
        if definition.multi_cell && definition.ty.is_collection() {
            return self.elements(column, &definition.ty, dice);
        }
        let is_searched = base.is_indexed(column)
            || base.views.iter().any(|view| view.primary_key().any(|id| id == column));
        if is_searched
            || self.nature == Nature::Conditional
            || dice.one_in(self.plan.settings.profile.families.repeated_value)
        {
            let size = self.plan.settings.shape.map_or(DOMAIN_SIZE, |shape| shape.values);
            return self.domain_value(column, dice.below(size));
        }
        let sizes = if roomy { &self.plan.settings.sizes } else { &self.plan.confined };
        admitted(definition, sizes.draw(&definition.ty, dice), dice)
    }
}
