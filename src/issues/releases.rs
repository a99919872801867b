//! What is known of the releases that have an issue.

use crate::dialect::Version;

pub struct Releases {
    /// The first that has the CQL or the code that the issue is about.
    pub since: Option<Version>,
    /// The first that has the fix, for an issue that has no script to tell.
    pub until: Option<Version>,
    pub shown_on: Vec<Version>,
    pub absent_from: Vec<Version>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Has,
    Lacks,
    /// It may have it, and only its script can tell.
    Untried,
}

impl Releases {
    pub fn spans(&self, version: &Version) -> bool {
        self.since.as_ref().is_none_or(|since| {
            version >= since || version.series() > since.series() || is_alpha_of(version, since)
        }) && self.until.as_ref().is_none_or(|until| version < until)
    }

    /// A release between two of its series that agree is taken to be like them. One that follows a release
    /// without the issue lacks it too, so that a bug which comes back is reported.
    pub fn presence(&self, version: &Version) -> Presence {
        if !self.spans(version) {
            return Presence::Lacks;
        }
        let shown = self.shown_on.iter().map(|own| (own, true));
        let tried = shown.chain(self.absent_from.iter().map(|own| (own, false)));
        let Some(before) = tried.clone().filter(|own| own.0 <= version).max() else {
            return Presence::Untried;
        };
        let is_near = |own: &Version| own.series() == version.series();
        let after = tried.filter(|own| own.0 >= version && (is_near(own.0) || !is_near(before.0))).min();
        match (before.1, after) {
            (true, Some((after, true))) if is_near(before.0) && is_near(after) => Presence::Has,
            (false, None | Some((_, false))) => Presence::Lacks,
            _ => Presence::Untried,
        }
    }
}

/// `since: 6.0` takes in the alphas of 6.0.
fn is_alpha_of(version: &Version, since: &Version) -> bool {
    let (major, minor) = since.series();
    version.series() == since.series() && *since == Version::new(major, minor, 0)
}

#[cfg(test)]
mod tests {
    use super::Presence::*;
    use super::*;

    fn versions(text: &str) -> Vec<Version> {
        text.split_whitespace().map(|own| own.parse().unwrap()).collect()
    }

    fn on(releases: &Releases, text: &str) -> Vec<Presence> {
        versions(text).iter().map(|version| releases.presence(version)).collect()
    }

    fn tried(shown_on: &str, absent_from: &str) -> Releases {
        Releases {
            since: None,
            until: None,
            shown_on: versions(shown_on),
            absent_from: versions(absent_from),
        }
    }

    #[test]
    fn only_a_release_between_two_that_agree_needs_no_trial() {
        let regression = tried("5.0.3 5.0.9", "4.1.10 5.0.0");
        assert_eq!(on(&regression, "4.1.10 4.1.11 5.0.0 5.0.3 5.0.5"), [Lacks, Lacks, Lacks, Has, Has]);
        assert_eq!(on(&regression, "4.0.1 5.0.1 5.0.10 6.0-alpha2"), [Untried; 4]);
    }

    #[test]
    fn a_mended_bug_is_not_expected_back() {
        assert_eq!(on(&tried("5.0.0", "5.0.9"), "5.0.10 6.1-SNAPSHOT 5.0.4"), [Lacks, Lacks, Untried]);
        let of_six = tried("6.0-alpha2", "5.0.9");
        assert_eq!(on(&of_six, "5.0.10 5.1-SNAPSHOT 6.0-alpha1 6.0.0"), [Lacks, Untried, Untried, Untried]);
    }

    #[test]
    fn a_span_goes_by_numbers_and_not_by_a_prefix() {
        let span = Releases { since: "5.0".parse().ok(), until: "5.0.6".parse().ok(), ..tried("", "") };
        assert_eq!(on(&span, "4.1.10 5.0-rc1 5.0.1 5.0.6 5.0.10"), [Lacks, Untried, Untried, Lacks, Lacks]);
    }
}
