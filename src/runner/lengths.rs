//! The lengths of strings and blobs.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};

use crate::features::Feature;
use crate::generate::{Profile, Sizes};

const SMALL_LENGTH: usize = 20;
const BLOB_LENGTH: usize = 10_000;
const KEY_LENGTH: usize = 22;
const LONGEST_VALUE: usize = 1 << 20;
const LONGEST_KEY: usize = 1000;

/// The least and the most bytes of each kind of value.
#[derive(Clone)]
pub struct Lengths {
    /// Keeps values outside the partition key short, whatever the other fields say.
    pub are_small: bool,
    pub string: (usize, usize),
    pub blob: (usize, Option<usize>),
    pub key_string: (usize, Option<usize>),
    pub key_blob: (usize, Option<usize>),
}

/// The range that `--min-NAME` and `--max-NAME` give.
pub(super) fn range(
    name: &str,
    min: usize,
    max: usize,
    allowed: RangeInclusive<usize>,
) -> Result<RangeInclusive<usize>> {
    ensure!(min <= max, "--min-{name} ({min}) is above --max-{name} ({max})");
    ensure!(
        allowed.contains(&min) && allowed.contains(&max),
        "--min-{name} and --max-{name} must lie from {} to {}",
        allowed.start(),
        allowed.end()
    );
    Ok(min..=max)
}

impl Lengths {
    pub(super) fn sizes(&self, profile: &'static Profile) -> Result<Sizes> {
        Ok(Sizes {
            odds: &profile.values,
            string: self.value_range("string-length", self.string.0, self.string.1)?,
            blob: self.value_range("blob-length", self.blob.0, self.blob.1.unwrap_or(BLOB_LENGTH))?,
        })
    }

    fn value_range(&self, name: &str, min: usize, max: usize) -> Result<RangeInclusive<usize>> {
        let asked = range(name, min, max, 0..=LONGEST_VALUE)?;
        Ok(if self.are_small { min.min(SMALL_LENGTH)..=max.min(SMALL_LENGTH) } else { asked })
    }

    pub(super) fn key_sizes(&self, profile: &'static Profile) -> Result<Sizes> {
        Ok(Sizes {
            odds: &profile.values,
            string: key_range("pk-string-length", self.key_string)?,
            blob: key_range("pk-blob-length", self.key_blob)?,
        })
    }

    /// The features whose values would be too long.
    pub(super) fn ruled_out(&self) -> Vec<Feature> {
        let mut features = Vec::new();
        if self.blob.1.is_some() || self.are_small {
            features.push(Feature::LargeValues);
        }
        if self.key_blob.1.is_some() {
            features.push(Feature::CollidingTokens);
        }
        features
    }
}

fn key_range(name: &str, (min, max): (usize, Option<usize>)) -> Result<RangeInclusive<usize>> {
    ensure!(max != Some(0), "a partition key cannot be empty");
    range(name, min, max.unwrap_or(min.max(KEY_LENGTH)), 0..=LONGEST_KEY)
}
