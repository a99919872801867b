//! Which known issues a run avoids on a server, and about which it asks the server first.

use super::file::FIRST_OPEN_GENERATOR;
use super::issue::{KnownIssue, Severity};
use super::register::Register;
use super::releases::Presence;
use super::workaround::{Needs, Workaround};
use crate::dialect::Dialect;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Policy {
    /// Each that the server has. One that has not been tried on it is tried first.
    Avoid,
    /// Each that the server may have, with no trial.
    Assume,
    /// None but the server's limits.
    Report,
}

#[derive(Clone)]
pub struct Selection {
    pub register: Register,
    pub policy: Policy,
    /// The names of those that are to be tested again.
    pub reported: Vec<&'static str>,
}

impl Default for Selection {
    fn default() -> Self {
        Selection { register: Register::built_in(), policy: Policy::Avoid, reported: Vec::new() }
    }
}

/// The workarounds of the built-in issues that this server may have.
pub fn presumed(dialect: &Dialect) -> Vec<&'static Workaround> {
    Selection::default().in_force(dialect, FIRST_OPEN_GENERATOR)
}

/// A released generator keeps its writes, whatever is learnt about a server later.
fn is_pinned(workaround: &Workaround, generator: u32) -> bool {
    generator < FIRST_OPEN_GENERATOR && (1..FIRST_OPEN_GENERATOR).contains(&workaround.generator)
}

impl Selection {
    fn avoids(&self, issue: &KnownIssue) -> bool {
        !self.reported.contains(&issue.name)
            && (self.policy != Policy::Report || issue.severity == Severity::Limit)
    }

    /// The user's own that are avoided.
    pub fn accepted(&self) -> Vec<&'static KnownIssue> {
        let is_own = |issue: &KnownIssue| Register::built_in().issue(issue.name).is_none();
        self.register.iter().filter(|own| self.avoids(own) && is_own(own)).collect()
    }

    /// For a name in a schema file's `known_issues`.
    pub fn listed(&self, name: &str) -> Option<&'static Workaround> {
        self.register.issue(name).filter(|issue| self.avoids(issue)).and(self.register.workaround(name))
    }

    pub fn in_force(&self, dialect: &Dialect, generator: u32) -> Vec<&'static Workaround> {
        let (mut all, version) = (Vec::new(), dialect.version());
        for issue in
            self.register.iter().filter(|own| own.product == Some(dialect.product) && self.avoids(own))
        {
            let is_in_span = version.as_ref().is_none_or(|version| issue.releases.spans(version));
            let may_have =
                issue.presence(dialect) != Presence::Lacks && !dialect.mended.contains(&issue.name);
            let applies = |own: &&Workaround| {
                own.needs.is_met_by(dialect) && if is_pinned(own, generator) { is_in_span } else { may_have }
            };
            all.extend(issue.workarounds.iter().filter(applies));
        }
        all
    }

    /// Those that would be avoided, and whose script can show that they need not be. What a file says of
    /// a release does not hold for a build that only has that release's number.
    pub fn to_try(&self, dialect: &Dialect, is_release: bool, generator: u32) -> Vec<&'static KnownIssue> {
        let matters = |own: &Workaround| own.needs == Needs::EarlyPurges || own.needs.is_met_by(dialect);
        let is_open = |issue: &&KnownIssue| match issue.presence(dialect) {
            Presence::Untried => true,
            Presence::Has => !is_release,
            Presence::Lacks => false,
        };
        let can_tell = |issue: &&KnownIssue| {
            issue.has_script()
                && !issue.is_flaky
                && issue.workarounds.iter().any(matters)
                && !issue.workarounds.iter().any(|own| is_pinned(own, generator))
        };
        let avoided = self.register.iter().filter(|issue| self.policy == Policy::Avoid && self.avoids(issue));
        avoided.filter(is_open).filter(can_tell).collect()
    }
}
