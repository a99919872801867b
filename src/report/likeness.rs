//! The known issues that a finding looks like.

use crate::check::Finding;
use crate::dialect::Dialect;
use crate::issues::{KnownIssue, Presence, Register, Workaround};

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
pub struct Likeness {
    /// The names of the workarounds that would have kept it away.
    pub known_issues: Vec<String>,
    /// Issues that this release is past. One of them may have come back.
    pub mended_issues: Vec<String>,
}

impl Likeness {
    /// A long script meets many unrelated issues, so until it is shrunk only its query counts.
    pub fn of(finding: &Finding, is_shrunk: bool, register: &Register) -> Likeness {
        let dialect = Dialect {
            nodes: finding.script.roster().seats.len(),
            purges_early: finding.script.table.has_short_grace(),
            ..Dialect::named(finding.server().map_or("", |server| &server.version))
        };
        let has_a_script = finding.race.is_none() && !finding.is_of_schema();
        let meets = |own: &&Workaround| {
            let is_met = if is_shrunk { finding.script.meets(own) } else { finding.script.query_meets(own) };
            !own.is_limit
                && own.needs.is_met_by(&dialect)
                && (own.meets_log(&finding.node_log) || has_a_script && is_met)
        };
        let mut likeness = Likeness::default();
        for issue in register.iter().filter(|issue| issue.product == Some(dialect.product)) {
            let names = issue.workarounds.iter().filter(meets).map(|own| own.name.to_owned());
            if issue.presence(&dialect) != Presence::Lacks {
                likeness.known_issues.extend(names);
            } else if was_there_earlier(issue, &dialect) {
                likeness.mended_issues.extend(names);
            }
        }
        likeness
    }

    pub fn in_words(&self) -> Option<String> {
        match (&self.known_issues[..], &self.mended_issues[..]) {
            ([], []) => None,
            ([], mended) => Some(format!("like the mended issue {}", mended.join(", "))),
            (known, _) => Some(format!("known issue {}", known.join(", "))),
        }
    }
}

fn was_there_earlier(issue: &KnownIssue, dialect: &Dialect) -> bool {
    dialect.version().is_some_and(|version| issue.releases.shown_on.iter().any(|own| *own < version))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_finding_is_named_after_an_issue_that_its_release_has_or_is_past() {
        let mut register = Register::built_in();
        let file = "/*\nwhat: x\nseverity: error\nserver: Cassandra\nshown_on: [5.0.0]\nuntil: 5.0.3\navoid:\n  - reads: min_max\n*/";
        register.add("own.cql".as_ref(), file.to_owned()).unwrap();
        let mut finding =
            Finding::parse(include_str!("../../tests/data/real-bugs/CASSANDRA-20295.json")).unwrap();
        let mut on = |version: &str| {
            finding.servers[0].version = format!("Cassandra {version}");
            Likeness::of(&finding, false, &register).in_words()
        };
        assert_eq!(on("5.0.0").as_deref(), Some("known issue own"));
        assert_eq!(on("5.0.9").as_deref(), Some("like the mended issue own"));
    }
}
