//! Every weight of a generator, as data.
//!
//! A released generator never changes what it writes. To change that, add a profile.

mod first;
mod scenarios;
mod second;
mod third;
mod weights;

use self::first::FIRST;
use self::scenarios::SCENARIOS;
use self::second::SECOND;
use self::third::THIRD;
pub use self::weights::{ChangeKind, Form, Profile, ReadOdds, ValueOdds, ViewOdds, ViewRelation, WriteOdds};

impl Profile {
    pub const LATEST: &Profile = &THIRD;
    pub const SCENARIOS: &Profile = &SCENARIOS;

    pub fn of(version: u32) -> Option<&'static Profile> {
        [&FIRST, &SECOND, &THIRD].into_iter().find(|profile| profile.version == version)
    }
}
