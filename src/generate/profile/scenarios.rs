//! The weights of scenarios. Each has only a few of the features, and then uses those often.

use super::third::THIRD;
use super::weights::{ChangeKind, FamilyOdds, Profile, ReadOdds, ValueOdds, WriteOdds};
use crate::schema::random;

const NEVER: usize = usize::MAX;

pub(super) const SCENARIOS: Profile = Profile {
    untried_change_kinds: &[],
    change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            DropColumn,
            DropColumn,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            RenameColumn,
            AddField,
            RenameField,
            SetOption,
            CreateIndex,
            CreateIndex,
            DropIndex,
            DropIndex,
            DropIndex,
            CreateAnyView,
            DropView,
        ]
    },
    schema: random::Odds { counter_table: 1, views: 1, descending: 3, awkward_names: 8, ..THIRD.schema },
    values: ValueOdds { long_string: 12, ..THIRD.values },
    families: FamilyOdds { conditional: 2, short_ttls: 1, repeated_value: 2, ..THIRD.families },
    writes: WriteOdds {
        delete_ends_generation: NEVER,
        bulk_steps: 14,
        medium_rows: 20,
        null_or_unset: 10,
        few_columns: 2,
        conflict: 5,
        terms: 40,
        // Few statements come twice, and a server takes longer to prepare one than to run it.
        literal: 2,
        ..THIRD.writes
    },
    reads: ReadOdds {
        named_row: Some(3),
        standing_question: 6,
        order_by: 2,
        limit: 4,
        json: 30,
        literal: 2,
        terms: 40,
        ..THIRD.reads
    },
    ..THIRD
};
