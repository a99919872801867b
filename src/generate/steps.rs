//! A family's history: step *k* is a function of the family and *k* alone.

use std::ops::Range;

use strum::VariantArray;

use super::family::{Family, Nature, Progress};
use super::mutations::Composer;
use super::profile::WriteOdds;
use super::ratios::WriteKind;
use super::settings::Avoidance;
use super::shape::Width;
use super::step_cache::StepId;
use super::stream;
use super::table::TableWork;
use crate::cql::{Action, BatchKind, Mutation, STEP_SPAN, Spelling, Traits, Write, Writes};
use crate::dice::Dice;
use crate::features::Feature;

pub(super) const BURST_STEPS: u16 = 3;
/// A counter that was deleted cannot be used again, so deletes come only in the last steps.
const COUNTER_DELETE_STEPS: u16 = 4;
/// Some steps cannot be drawn without what is to be avoided.
const MOST_DRAWS: usize = 64;
/// In a large pool most histories are this short, and are seldom read again.
const UNCACHED_STEPS: u16 = 2 * BURST_STEPS;
const BULK_BATCH_ROWS: [usize; 2] = [20, 128];
/// Well below the size at which a server refuses a batch.
const BATCH_BYTES: usize = 8 << 10;

/// The steps of one visit.
pub struct Burst {
    pub steps: Range<u16>,
    /// Whether the last of them ends the generation.
    pub ends: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Single,
    Batch,
    /// Statements on one row whose timestamps tie or run backwards.
    Conflict,
    /// Many sparse rows, to make a partition wide.
    Bulk(usize),
    /// Deletes every member.
    Wipe,
}

/// What can be told of a step without drawing its values.
struct Outline {
    kind: WriteKind,
    form: Form,
    member: usize,
    /// Whether it may touch the other members.
    spreads: bool,
    ends: bool,
    dice: Dice,
}

impl TableWork {
    /// Moves a slot on as an operation would, and returns the writes that it would send.
    pub fn advance_dry(
        &self,
        slot: u64,
        progress: &mut Progress,
        warming: bool,
    ) -> impl Iterator<Item = Write> {
        let visit = self.open(slot, progress).map(|family| (family.burst(progress.steps, warming), family));
        if let Some((burst, _)) = &visit {
            *progress = burst.after(*progress);
        }
        visit.into_iter().flat_map(|(burst, family)| burst.steps.flat_map(move |step| family.step(step)))
    }
}

impl Burst {
    /// Where it leaves the slot.
    pub fn after(&self, before: Progress) -> Progress {
        if self.ends { before.next_generation() } else { Progress { steps: self.steps.end, ..before } }
    }
}

impl Family<'_> {
    fn odds(&self) -> &'static WriteOdds {
        &self.plan.settings.profile.writes
    }

    fn outline(&self, step: u16) -> Outline {
        use WriteKind::*;
        let mut dice = Dice::new(&[self.seed, stream::STEP, step.into()]);
        let is_last = step + 1 >= self.length;
        let must_wipe = self.nature == Nature::Plain
            && self.plan.recycles
            // Keys that come round again may hold what an uncertain generation left.
            && (is_last || step == 0 && self.generation >= self.work.lap());
        let late = step + COUNTER_DELETE_STEPS >= self.length
            && self.plan.writes.iter().any(|write| write.0.deletes());
        let kind = self.draw_kind(&mut dice, |kind| match self.nature {
            Nature::Plain => !must_wipe || matches!(kind, DeletePartition | DeletePartitions),
            Nature::Conditional => matches!(kind, Insert | InsertJson | Update | DeleteRow | DeleteColumn),
            Nature::Counters => kind.deletes() == late,
        });
        let kind = kind.unwrap_or(Update);
        let wipes = matches!(kind, DeletePartition | DeletePartitions)
            && self.plan.recycles
            && dice.one_in(self.odds().delete_ends_generation);
        let form = if must_wipe || wipes { Form::Wipe } else { self.form(kind, step, &mut dice) };
        let member = match form {
            Form::Bulk(_) => 0,
            _ => dice.pick(&[0, 0, 0, 0, 1, 1, 2]) % self.work.members(),
        };
        let spreads = match form {
            _ if self.work.members() == 1 || self.nature == Nature::Conditional => false,
            Form::Wipe => true,
            Form::Batch => dice.one_in(self.odds().batch_spans_partitions),
            Form::Single => {
                kind == DeletePartitions
                    || kind == Update && self.uses(Feature::InClauses, self.odds().partition_in, &mut dice)
            }
            Form::Conflict | Form::Bulk(_) => false,
        };
        Outline { kind, form, member, spreads, ends: is_last || wipes && !must_wipe, dice }
    }

    fn form(&self, kind: WriteKind, step: u16, dice: &mut Dice) -> Form {
        let fills = matches!(kind, WriteKind::Insert | WriteKind::Update) && step < self.odds().bulk_steps;
        match self.width {
            _ if kind == WriteKind::DeletePartitions || self.nature == Nature::Counters && kind.deletes() => {
                Form::Single
            }
            Width::Wide if fills => Form::Bulk(120),
            Width::Medium if fills && dice.one_in(self.odds().medium_bulk) => {
                Form::Bulk(self.odds().medium_rows)
            }
            _ if self.uses(Feature::Batches, self.odds().batch, dice) => Form::Batch,
            _ if self.nature == Nature::Plain
                && self.uses(Feature::Timestamps, self.odds().conflict, dice) =>
            {
                Form::Conflict
            }
            _ => Form::Single,
        }
    }

    /// The visit that follows `done` steps. While `warming`, it stops short of any delete.
    pub fn burst(&self, done: u16, warming: bool) -> Burst {
        let limit = (done / BURST_STEPS + 1) * BURST_STEPS;
        for step in done..limit {
            let outline = self.outline(step);
            if warming
                && (outline.kind.deletes()
                    || matches!(outline.form, Form::Batch | Form::Conflict)
                    || self.hides_delete(step))
            {
                return Burst { steps: done..step, ends: false };
            }
            if outline.ends {
                return Burst { steps: done..step + 1, ends: true };
            }
        }
        Burst { steps: done..limit, ends: false }
    }

    /// A write to a collection may be followed by an element's delete, and many rows may come with a range delete.
    fn hides_delete(&self, step: u16) -> bool {
        let deletes = |write: &Write| {
            write.mutations.iter().any(|mutation| matches!(mutation.action, Action::Delete(_)))
        };
        let has_followers = self.swarm.has(Feature::ListReads) || self.swarm.has(Feature::ElementWrites);
        (has_followers || self.width != Width::Small) && self.step(step).iter().any(deletes)
    }

    /// How many visits came after the one that wrote `step`, when `done` steps are written.
    pub fn visits_since(step: u16, done: u16) -> usize {
        usize::from(done.saturating_sub(1) / BURST_STEPS - step / BURST_STEPS)
    }

    /// The number of steps in the whole generation.
    pub fn full_length(&self) -> u16 {
        (0..self.length).find(|&step| self.outline(step).ends).map_or(self.length, |last| last + 1)
    }

    /// Where one more step leaves the slot.
    pub fn after_step(&self, before: Progress) -> Progress {
        Burst { steps: before.steps..before.steps + 1, ends: self.outline(before.steps).ends }.after(before)
    }

    /// Whether these steps leave every member deleted.
    pub fn is_wiped_after(&self, steps: u16) -> bool {
        steps > 0 && self.outline(steps - 1).form == Form::Wipe
    }

    pub fn step(&self, step: u16) -> Vec<Write> {
        self.step_avoiding(step, &mut Vec::new())
    }

    /// The step, with a note of each draw that a known issue turned away.
    pub fn step_avoiding(&self, step: u16, avoided: &mut Vec<Avoidance>) -> Vec<Write> {
        let mut writes = self.compose(step, self.outline(step), avoided);
        self.frame_writes(step, &mut writes, avoided);
        writes
    }

    /// The writes that decide what `only` holds after these steps, or what every member does.
    pub fn history(&self, steps: u16, only: Option<usize>) -> Writes {
        let mut writes = Writes::with_capacity(steps.into());
        for step in 0..steps {
            let outline = self.outline(step);
            if !outline.spreads && only.is_some_and(|member| member != outline.member) {
                continue;
            }
            let generate = || self.compose(step, outline, &mut Vec::new()).into();
            writes.push(if steps <= UNCACHED_STEPS {
                generate()
            } else {
                self.plan.steps.get(self.step_id(step), generate)
            });
        }
        writes
    }

    fn step_id(&self, step: u16) -> StepId {
        let Family { slot, generation, born, .. } = *self;
        StepId { table: self.plan.seed, slot, generation, born, changes: self.work.changes.len(), step }
    }

    /// A mutation from these steps and the member that it wrote to; if possible, one that wrote a row.
    pub(super) fn recall(&self, steps: u16, dice: &mut Dice) -> (usize, Option<Mutation>) {
        let mut draw = || {
            // The later of two: what was written last is the likeliest to be there still.
            let step = dice.below(steps.into()).max(dice.below(steps.into())) as u16;
            (step, self.outline(step))
        };
        let (step, outline) =
            (0..3).map(|_| draw()).find(|drawn| !drawn.1.kind.deletes()).unwrap_or_else(draw);
        let member = outline.member;
        let outline = Outline {
            form: if let Form::Bulk(_) = outline.form { Form::Bulk(1) } else { outline.form },
            ..outline
        };
        (
            member,
            self.compose(step, outline, &mut Vec::new()).into_iter().flat_map(|write| write.mutations).next(),
        )
    }

    /// A large batch can meet a known issue in every draw. Its other statements are still sent.
    fn trimmed(&self, mut writes: Vec<Write>) -> Vec<Write> {
        let is_barred = |write: &Write| self.plan.settings.bars_write(&self.plan.base, write).is_some();
        for write in &mut writes {
            write.mutations.retain(|mutation| !is_barred(&Write::single(mutation.clone())));
        }
        writes.retain(|write| !write.mutations.is_empty() && !is_barred(write));
        writes
    }

    /// Draws again for as long as the step would meet a known issue.
    fn compose(&self, step: u16, mut outline: Outline, avoided: &mut Vec<Avoidance>) -> Vec<Write> {
        let (settings, table) = (&self.plan.settings, &self.plan.base);
        if self.step.is_none() && settings.shape.is_some_and(|shape| shape.rises) {
            return Family { step: Some(step), ..self.clone() }.compose(step, outline, avoided);
        }
        let mut draws = 0;
        let mut writes = loop {
            let dice = Dice::new(&[outline.dice.bits()]);
            let writes = self.draw_writes(step, &outline, dice);
            draws += 1;
            let barred = writes.iter().find_map(|write| Some((settings.bars_write(table, write)?, write)));
            let barred = barred.or_else(|| Some((settings.bars_writes(&writes)?, writes.first()?)));
            match barred {
                Some((issue, write)) if draws < MOST_DRAWS => {
                    avoided.push(Avoidance { issue, lost: Traits::of_write(table, write), is_altered: false })
                }
                Some(_) if settings.profile.trims_barred_steps => break self.trimmed(writes),
                _ => break writes,
            }
            // The keys of some families cannot be written as JSON at all.
            if outline.kind == WriteKind::InsertJson && Some(draws) == settings.profile.json_draws {
                outline.kind = WriteKind::Insert;
            }
        };
        if let (Form::Single, Some(write)) = (outline.form, writes.first_mut()) {
            self.add_odd_values(step, write);
            self.write_added_columns(step, write);
        }
        writes
    }

    fn draw_writes(&self, step: u16, outline: &Outline, dice: Dice) -> Vec<Write> {
        let Outline { kind, form, member, spreads, .. } = *outline;
        // Offset 0 is left free for the tombstone that overwriting a collection puts just before its write.
        let mut composer = Composer::new(self, step, self.lead() + i64::from(step) * STEP_SPAN + 1, dice);
        let mut writes = match form {
            Form::Single => composer.single(kind, member, spreads),
            Form::Batch => vec![self.batch(&mut composer, kind, member, spreads)],
            Form::Conflict => {
                self.several(&mut composer, kind, member, false).into_iter().map(Write::single).collect()
            }
            Form::Bulk(rows) => self.bulk(&mut composer, kind, rows),
            Form::Wipe => self.wipe(kind, composer.at),
        };
        if self.uses(Feature::Literals, self.odds().literal, &mut composer.dice) {
            writes.iter_mut().for_each(|write| write.literal = true);
        }
        for write in &mut writes {
            write.mutations.iter_mut().for_each(|own| self.fill_constrained(own, &mut composer.dice));
            self.vary_spelling(write, &mut composer.dice);
        }
        writes
    }

    /// Other ways to say the same thing.
    fn vary_spelling(&self, write: &mut Write, dice: &mut Dice) {
        let spellings = self.plan.settings.profile.json_numbers;
        for mutation in &mut write.mutations {
            if mutation.is_json() {
                mutation.json_numbers = dice.pick(spellings);
            }
            // A member of a batch cannot have a timeout of its own.
            mutation.using_timeout =
                write.batch.is_none() && self.uses(Feature::UsingTimeout, self.odds().using_timeout, dice);
            if self.uses(Feature::Expressions, self.odds().terms, dice) && !mutation.is_json() {
                mutation.spelling = self.spelling(dice);
            }
        }
    }

    pub(super) fn spelling(&self, dice: &mut Dice) -> Spelling {
        let (spelling, features) = (dice.pick(&Spelling::VARIANTS[1..]), self.plan.features);
        // A value in parts is a literal with markers in it.
        let is_offered = features.has(spelling.needs())
            && (!matches!(spelling, Spelling::Fields | Spelling::Elements)
                || features.has(Feature::Literals));
        if is_offered { spelling } else { Spelling::Plain }
    }

    fn wipe(&self, kind: WriteKind, at: i64) -> Vec<Write> {
        let delete = |filter| Write::single(Mutation::new(filter, Action::Delete(Vec::new()), at));
        let members = 0..self.work.members();
        match kind {
            WriteKind::DeletePartitions => vec![delete(self.partitions(members))],
            _ => members.map(|member| delete(self.partition(member))).collect(),
        }
    }

    fn batch(&self, composer: &mut Composer, kind: WriteKind, member: usize, spreads: bool) -> Write {
        let mut mutations = self.several(composer, kind, member, spreads);
        let mut bytes = 0;
        mutations.retain(|mutation| {
            let fits = bytes < BATCH_BYTES;
            bytes += self.weight(mutation);
            fits
        });
        let batch = match self.nature {
            // A batch that is too large is refused only if it spans partitions.
            _ if bytes > 3 * BATCH_BYTES && spreads => return Write::single(mutations.swap_remove(0)),
            Nature::Counters => BatchKind::Counter,
            _ => composer.dice.pick(&[BatchKind::Logged, BatchKind::Unlogged]),
        };
        Write::batch(batch, mutations)
    }

    /// Roughly the bytes that a server counts for it.
    fn weight(&self, mutation: &Mutation) -> usize {
        self.plan.base.ids().map(|id| 24 + mutation.value_of(id).map_or(0, |value| 3 * value.len())).sum()
    }

    /// A few mutations, mostly on one row, that tie or carry timestamps of their own.
    fn several(
        &self,
        composer: &mut Composer,
        first: WriteKind,
        member: usize,
        spreads: bool,
    ) -> Vec<Mutation> {
        let dated = self.nature == Nature::Plain && self.swarm.has(Feature::Timestamps);
        let mut offsets: Vec<i64> = (0..composer.dice.between(2, 4) as i64).collect();
        let ties = !dated || composer.dice.one_in(self.odds().tie);
        if ties {
            offsets.iter_mut().for_each(|offset| *offset = if dated { *offset / 3 } else { 0 });
        }
        if self.swarm.has(Feature::OutOfOrder) {
            composer.dice.shuffle(&mut offsets);
        }
        composer.share_step(ties);
        let row = self.clustering(&mut composer.dice);
        let mut mutations = Vec::new();
        for offset in offsets {
            let dice = &mut composer.dice;
            let next = self.draw_kind(dice, |kind| match self.nature {
                Nature::Plain => kind != WriteKind::DeletePartitions,
                _ => !kind.deletes(),
            });
            let kind = if mutations.is_empty() { first } else { next.unwrap_or(first) };
            let member =
                if spreads && !mutations.is_empty() { dice.below(self.work.members()) } else { member };
            let row = if dice.one_in(self.odds().another_row) { self.clustering(dice) } else { row.clone() };
            let mut mutation = composer.mutation(kind, self.partition(member), &row);
            if self.nature == Nature::Conditional && mutations.is_empty() {
                mutation.condition = Some(composer.condition(&mutation));
            }
            mutation.at += offset;
            mutation.using_timestamp = dated;
            mutations.push(mutation);
        }
        mutations
    }

    fn bulk(&self, composer: &mut Composer, kind: WriteKind, rows: usize) -> Vec<Write> {
        let mut rows: Vec<_> = (0..rows).map(|_| composer.sparse_row(kind)).collect();
        // Two writes of one row would tie, and a sparse row may be a list.
        let mut seen = rustc_hash::FxHashSet::default();
        let key = &self.plan.base.clustering_key;
        rows.retain(|row| {
            seen.insert(key.iter().filter_map(|&id| Some(row.value_of(id)?.to_vec())).collect::<Vec<_>>())
        });
        if !self.swarm.has(Feature::Batches) {
            return rows.into_iter().map(Write::single).collect();
        }
        // A range delete among many rows. It ties with them, and so covers those in its range.
        if self.draw_kind(&mut composer.dice, |kind| kind == WriteKind::DeleteRange).is_some()
            && composer.dice.one_in(self.odds().range_delete_in_bulk)
        {
            let row = self.clustering(&mut composer.dice);
            let delete = composer.mutation(WriteKind::DeleteRange, self.partition(0), &row);
            rows.insert(composer.dice.below(rows.len() + 1), delete);
        }
        let batch = |rows: &[Mutation]| Write::batch(BatchKind::Unlogged, rows.to_vec());
        rows.chunks(composer.dice.pick(&BULK_BATCH_ROWS)).map(batch).collect()
    }
}
