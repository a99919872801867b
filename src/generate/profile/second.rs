//! Generator 2, as its differences from generator 1.

use super::first::FIRST;
use super::weights::{ChangeKind, Profile};
use crate::cql::json::Numbers;
use crate::features::Feature;
use crate::schema::random;

pub(super) const SECOND: Profile = Profile {
    version: 2,
    lacks: &[
        Feature::Between,
        Feature::NotEqual,
        Feature::NotContains,
        Feature::AffixLike,
        Feature::Constraints,
        Feature::TableCopies,
    ],
    knows_scylla: true,
    revisits: 0.6,
    json_numbers: &[Numbers::Bare, Numbers::Bare, Numbers::Quoted],
    json_draws: Some(4),
    writes_static_lists_beside_in: true,
    minds_tombstone_gc: true,
    draws_server_settings: true,
    trims_barred_steps: true,
    shares_ratios: true,

    untried_change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            AddColumn,
            AddColumn,
            DropColumn,
            DropColumn,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            RenameColumn,
            AddField,
            AddField,
            RenameField,
            SetOption,
            CreateIndex,
            CreateIndex,
            DropIndex,
            Truncate,
            CreateAnyView,
            CreateAnyView,
            DropView,
        ]
    },
    change_kinds: {
        use ChangeKind::*;
        &[
            AddColumn,
            AddColumn,
            AddColumn,
            AddColumn,
            AddColumn,
            DropColumn,
            DropColumn,
            AddColumnAgain,
            AddColumnAgain,
            AddColumnAgain,
            RenameColumn,
            AddField,
            AddField,
            AddField,
            RenameField,
            RenameField,
            SetOption,
            CreateIndex,
            CreateIndex,
            CreateIndex,
            DropIndex,
            Truncate,
            CreateAnyView,
            CreateAnyView,
            CreateAnyView,
            CreateAnyView,
            DropView,
            DropView,
            DropView,
        ]
    },
    schema: random::Odds { keeps_first_name: true, ..FIRST.schema },
    ..FIRST
};
