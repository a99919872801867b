//! Generator 3, as its differences from generator 2.

use super::second::SECOND;
use super::weights::{FamilyOdds, Profile, ReadOdds};

pub(super) const THIRD: Profile = Profile {
    version: 3,
    lacks: &[],
    indexes_as_gemini_does: true,
    filters_vectors: true,
    varies_storage: true,
    families: FamilyOdds { wide: 260, medium_for_each_wide: 8, ..SECOND.families },
    // An expression hides the rows that a search has found behind a function, and often rules the read out.
    reads: ReadOdds { named_row: Some(8), expressions: 3, ..SECOND.reads },
    ..SECOND
};
