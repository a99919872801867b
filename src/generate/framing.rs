//! Which of the protocol's options a request is sent with.

use super::family::Family;
use super::settings::Avoidance;
use super::stream;
use crate::cql::{Framing, Query, Traits, Write};
use crate::dice::Dice;
use crate::features::Feature;

impl Family<'_> {
    /// They have dice of their own, and change nothing that a step leaves.
    pub(super) fn frame_writes(&self, step: u16, writes: &mut [Write], avoided: &mut Vec<Avoidance>) {
        if !self.swarm.has(Feature::ProtocolOptions) {
            return;
        }
        let (settings, mut dice) =
            (&self.plan.settings, Dice::new(&[self.seed, stream::FRAMING, step.into()]));
        let odds = &settings.profile.protocol;
        for write in writes.iter_mut().filter(|write| !write.literal) {
            write.framing = Framing {
                // The protocol has no working way to name the values of a batch.
                named_values: dice.one_in(odds.named_write) && write.batch.is_none(),
                traced: dice.one_in(odds.traced_write),
                skips_metadata: false,
            };
            if !write.framing.is_plain()
                && let Some(issue) = settings.bars_write(self.table(), write)
            {
                let drawn = Traits::of_write(self.table(), write);
                write.framing = Framing::default();
                let lost = drawn.without(Traits::of_write(self.table(), write));
                avoided.push(Avoidance { issue, lost, is_altered: true });
            }
        }
    }

    pub(super) fn frame_read(&self, query: &mut Query, dice: &mut Dice) {
        if self.plan.features.has(Feature::ProtocolOptions) && !query.literal {
            let odds = &self.plan.settings.profile.protocol;
            query.framing.named_values = dice.one_in(odds.named_read);
            // Protocol v4 cannot tell that somebody has added a column since the statement was prepared.
            query.framing.skips_metadata = dice.one_in(odds.skipped_metadata) && !query.wildcard;
        }
    }
}
