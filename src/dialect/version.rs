//! A server's version, in the order of its releases.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

/// Such as `5.0.10`, `6.0-alpha2` or `5.1-SNAPSHOT`. One with a label comes before its release.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version {
    numbers: [u32; 3],
    label: Option<String>,
}

impl Version {
    pub const fn new(major: u32, minor: u32, patch: u32) -> Self {
        Version { numbers: [major, minor, patch], label: None }
    }

    /// Whether it is of the series `major.minor` or a later one. The alphas of a series count.
    pub fn is_at_least(&self, major: u32, minor: u32) -> bool {
        self.series() >= (major, minor)
    }

    /// Whether many builds have it, as those between two releases do.
    pub fn is_snapshot(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.contains("SNAPSHOT") || label.contains("dev"))
    }

    pub fn series(&self) -> (u32, u32) {
        (self.numbers[0], self.numbers[1])
    }

    /// The number at a label's end counts as a number, so `alpha10` follows `alpha2`.
    fn rank(&self) -> impl Ord {
        let label = self.label.as_deref().unwrap_or_default();
        let word = label.trim_end_matches(|c: char| c.is_ascii_digit());
        (self.numbers, self.label.is_none(), word, label.len(), label)
    }
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (numbers, label) = match text.split_once(['-', '~']) {
            Some((numbers, label)) => (numbers, Some(label.to_owned())),
            None => (text, None),
        };
        let numbers: Result<Vec<u32>, _> = numbers.split('.').map(str::parse).collect();
        match numbers.as_deref() {
            Ok(&[major, minor]) => Ok(Version { numbers: [major, minor, 0], label }),
            Ok(&[major, minor, patch, ..]) => Ok(Version { numbers: [major, minor, patch], label }),
            _ => Err(format!("`{text}` is not a version such as 5.0.9 or 6.0-alpha2")),
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.numbers, &self.label) {
            ([major, minor, 0], Some(label)) => write!(f, "{major}.{minor}-{label}"),
            ([major, minor, patch], Some(label)) => write!(f, "{major}.{minor}.{patch}-{label}"),
            ([major, minor, patch], None) => write!(f, "{major}.{minor}.{patch}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_ordered_as_they_were_released() {
        let texts = "4.1.10 5.0.1 5.0.9 5.0.10 6.0-alpha2 6.0-alpha10 6.0-beta1 6.0-rc1 6.0.0 2026.2.5";
        let versions: Vec<Version> = texts.split(' ').map(|text| text.parse().unwrap()).collect();
        assert!(versions.is_sorted_by(|a, b| a < b));
        assert_eq!(Vec::from_iter(versions.iter().map(Version::to_string)).join(" "), texts);
        assert!(versions[4].is_at_least(6, 0) && !versions[3].is_at_least(6, 0));
        assert!(["", "5", "five.0", "5..0"].iter().all(|text| text.parse::<Version>().is_err()));
    }
}
