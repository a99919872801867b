//! Generator 3.

use super::second::SECOND;
use super::weights::Profile;

pub(super) const THIRD: Profile =
    Profile { version: 3, lacks: &[], indexes_as_gemini_does: true, filters_vectors: true, ..SECOND };
