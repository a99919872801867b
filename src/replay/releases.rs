//! Finds the releases that have a bug, with as few starts of a server as it can.
//!
//! A fix goes into several series at once, so each series is searched by itself. Within one, the
//! releases that have a bug are taken to follow one another.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::reduce::Showing;

const MOST_RELEASES: usize = 200;

/// Of Cassandra.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Release {
    series: (u16, u16),
    patch: u16,
}

impl FromStr for Release {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers: Option<Vec<u16>> = text.trim().split('.').map(|part| part.parse().ok()).collect();
        let [major, minor, patch] = numbers
            .and_then(|numbers| numbers.try_into().ok())
            .with_context(|| format!("`{text}` is not a release such as 5.0.9"))?;
        Ok(Release { series: (major, minor), patch })
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.series.0, self.series.1, self.patch)
    }
}

impl TryFrom<String> for Release {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Release> for String {
    fn from(release: Release) -> String {
        release.to_string()
    }
}

/// In order, each once.
#[derive(Clone, Debug, PartialEq)]
pub struct Releases(Vec<Release>);

/// From a list such as `4.1.10,5.0.0..5.0.9`.
impl FromStr for Releases {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut all = BTreeSet::new();
        for part in text.split(',') {
            let (first, last) = part.split_once("..").unwrap_or((part, part));
            let (first, last): (Release, Release) = (first.parse()?, last.parse()?);
            ensure!(first <= last, "{first} comes after {last}");
            ensure!(first.series >= (4, 0), "castor starts Cassandra 4.0 and later, not {first}");
            ensure!(
                first.series == last.series,
                "{first} and {last} are of two series; give a range for each, as in 4.1.0..4.1.10,5.0.0..5.0.9"
            );
            all.extend((first.patch..=last.patch).map(|patch| Release { patch, ..first }));
            ensure!(all.len() <= MOST_RELEASES, "that is more than {MOST_RELEASES} releases");
        }
        Ok(Releases(all.into_iter().collect()))
    }
}

/// What each release that was tried has shown of one finding.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Search(BTreeMap<Release, Showing>);

/// The releases of one series that have a bug.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// The nearest releases on either side that were tried and do not have it.
    pub before: Option<Release>,
    pub after: Option<Release>,
    pub first: Release,
    pub last: Release,
}

impl Search {
    pub fn note(&mut self, release: Release, showing: Showing) {
        self.0.insert(release, showing);
    }

    /// What kept a release from giving an answer may have passed.
    pub fn forget_unclear(&mut self) {
        self.0.retain(|_, showing| !matches!(showing, Showing::Unclear(_)));
    }

    pub fn tried(&self) -> impl Iterator<Item = (Release, &Showing)> {
        self.0.iter().map(|(release, showing)| (*release, showing))
    }

    /// The release to try next. `likely` is one that should have the bug.
    pub fn next(&self, releases: &Releases, likely: Option<Release>) -> Option<Release> {
        releases.0.chunk_by(|a, b| a.series == b.series).find_map(|series| self.next_in(series, likely))
    }

    fn next_in(&self, series: &[Release], likely: Option<Release>) -> Option<Release> {
        let untried: Vec<_> = series.iter().copied().filter(|own| !self.0.contains_key(own)).collect();
        let (&oldest, &newest) = (series.first()?, series.last()?);
        let Some(span) = self.spans().into_iter().find(|span| span.first.series == oldest.series) else {
            // The bug may have come and gone between the two ends.
            let first_choice = likely.into_iter().chain([oldest, newest]).find(|own| untried.contains(own));
            return first_choice.or(middle(&untried));
        };
        let later: Vec<_> = (untried.iter().copied())
            .filter(|&own| own > span.last && span.after.is_none_or(|after| own < after))
            .collect();
        let earlier: Vec<_> = (untried.iter().copied())
            .filter(|&own| own < span.first && span.before.is_none_or(|before| own > before))
            .collect();
        // Most bugs reach to one end, which a single start then shows.
        let later = if span.after.is_none() { later.last().copied() } else { middle(&later) };
        later.or(if span.before.is_none() { earlier.first().copied() } else { middle(&earlier) })
    }

    /// One for each series in which a release has shown the bug.
    pub fn spans(&self) -> Vec<Span> {
        let with = |wanted: Showing| self.tried().filter(move |own| *own.1 == wanted).map(|own| own.0);
        let shown: Vec<_> = with(Showing::Shown).collect();
        let mut spans = Vec::new();
        for series in shown.chunk_by(|a, b| a.series == b.series) {
            let (first, last) = (series[0], series[series.len() - 1]);
            let right = || with(Showing::Right).filter(|own| own.series == first.series);
            let (before, after) =
                (right().filter(|own| *own < first).last(), right().find(|own| *own > last));
            spans.push(Span { before, after, first, last });
        }
        spans
    }
}

fn middle(releases: &[Release]) -> Option<Release> {
    releases.get(releases.len() / 2).copied()
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "first in {}, last in {}", self.first, self.last)?;
        if let Some(before) = self.before {
            write!(f, "; not yet in {before}")?;
        }
        match self.after {
            Some(after) => write!(f, "; mended in {after}"),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(releases: &str, likely: &str, showing: impl Fn(Release) -> Showing) -> Search {
        let (releases, mut search) = (releases.parse().unwrap(), Search::default());
        while let Some(release) = search.next(&releases, likely.parse().ok()) {
            search.note(release, showing(release));
        }
        search
    }

    fn shown_if(has_it: bool) -> Showing {
        if has_it { Showing::Shown } else { Showing::Right }
    }

    #[test]
    fn finds_both_ends_of_every_span_with_few_starts() {
        for (first, last) in (0..32).flat_map(|first| (first..32).map(move |last| (first, last))) {
            let showing = |release: Release| shown_if((first..=last).contains(&release.patch));
            let hinted = search("5.0.0..5.0.31", &format!("5.0.{}", (first + last) / 2), showing);
            // The likely one, the two ends, and five halvings on either side.
            assert!(hinted.tried().count() <= 13);
            for search in [hinted, search("5.0.0..5.0.31", "", showing)] {
                let [span] = search.spans()[..] else { panic!("{search:?}") };
                assert_eq!((span.first.patch, span.last.patch), (first, last));
                assert_eq!(span.before.map(|own| own.patch), first.checked_sub(1));
                assert_eq!(span.after.map(|own| own.patch), (last < 31).then_some(last + 1));
            }
        }
    }

    #[test]
    fn each_series_has_its_own_span_and_an_unclear_release_is_passed_over() {
        let showing = |release: Release| match release.patch {
            4 => Showing::Unclear("it did not start".to_owned()),
            patch => shown_if(patch < if release.series == (4, 1) { 8 } else { 4 }),
        };
        let spans = search("5.0.0..5.0.9,4.1.0..4.1.10", "5.0.0", showing).spans();
        assert_eq!(spans[0].to_string(), "first in 4.1.0, last in 4.1.7; mended in 4.1.8");
        assert_eq!(spans[1].to_string(), "first in 5.0.0, last in 5.0.3; mended in 5.0.5");
    }

    #[test]
    fn refuses_what_is_no_list_of_releases() {
        for text in ["", "5.0", "5.0.9..5.0.0", "4.1.0..5.0.9", "5.0.0..", "3.11.0", "5.0.0..5.0.999"] {
            assert!(text.parse::<Releases>().is_err(), "{text}");
        }
    }
}
