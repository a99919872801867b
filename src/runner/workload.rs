//! All that decides which statements a run sends.

use anyhow::{Result, ensure};

use super::lengths::Lengths;
use super::schema::{FeatureSpec, SchemaSpec};
use crate::features::{Feature, Features};
use crate::generate::{Cause, Issues, Profile, RatioOverlay, Ratios, Rules, Schedule, Settings, Shard};
use crate::issues::Selection;
use crate::run::Intent;
use crate::schema::Schema;

const PARTITIONS: u64 = 2_000_000;

#[derive(Clone)]
pub struct WorkloadSpec {
    pub seed: u64,
    pub schema: SchemaSpec,
    pub features: FeatureSpec,
    pub lengths: Lengths,
    pub partitions: Option<u64>,
    pub most_partitions: Option<u64>,
    pub schedule: Schedule,
    pub ratios: Option<RatioOverlay>,
    /// As in Gemini, an unknown key of the ratios is passed over, and so is a switch that a schema file contradicts.
    pub is_lenient: bool,
    pub issues: Selection,
    pub avoided: Vec<Cause>,
    pub shard: Shard,
    pub client_timestamps: bool,
}

impl WorkloadSpec {
    /// Whether nothing has been said about the tables, so that the caller may choose any.
    pub fn leaves_schema_open(&self) -> bool {
        self.schema.path.is_none()
            && self.schema.random_flags().iter().all(|(_, value)| value.is_none())
            && self.features.switches().next().is_none()
    }

    pub fn intent(&self, file: Option<Schema>, profile: &'static Profile) -> Result<Intent> {
        let partitions = self.partitions.unwrap_or(PARTITIONS);
        let most_partitions = self.most_partitions.unwrap_or(partitions);
        ensure!(most_partitions >= partitions, "--max-partition-count is below --partition-count");
        if let Some(file) = &file
            && !self.is_lenient
        {
            self.features.check_file(file)?;
        }
        let settings = Settings {
            seed: self.seed,
            profile,
            features: self.possible_features(profile),
            ratios: self.ratios(profile)?,
            schedule: self.schedule.clone(),
            partitions,
            most_partitions,
            sizes: self.lengths.sizes(profile)?,
            key_sizes: self.lengths.key_sizes(profile)?,
            client_timestamps: self.client_timestamps,
            replicas_may_differ: false,
            issues: Issues::default(),
            avoided: self.avoided.clone(),
            shard: self.shard,
            shape: None,
        };
        Ok(Intent {
            schema: self.schema.choice(file, self.seed, self.features.required(profile)?)?,
            settings,
            issues: self.issues.clone(),
            tablets: self.schema.tablets,
            upgrade_to: None,
            faults_purge: false,
        })
    }

    fn possible_features(&self, profile: &Profile) -> Features {
        let mut features = self
            .features
            .asked_of(&self.schema, profile)
            .without(profile.lacks)
            .without(&self.lengths.ruled_out());
        if !self.client_timestamps {
            features = features.without(&[Feature::Timestamps, Feature::OutOfOrder]);
        }
        if self.shard != Shard::WHOLE {
            features = features.without(&[Feature::SchemaChanges]);
        }
        features
    }

    fn ratios(&self, profile: &Profile) -> Result<Ratios> {
        let defaults = Ratios::defaults(self.features.level());
        let Some(overlay) = &self.ratios else { return Ok(defaults) };
        let rules = Rules { shares_the_rest: profile.shares_ratios, skips_unknown_keys: self.is_lenient };
        defaults.with(overlay, rules)
    }
}
