//! One bug or limit of a server.

use serde::Deserialize;

use super::condition::Condition;
use super::releases::{Presence, Releases};
use super::script::CqlScript;
use super::workaround::Workaround;
use crate::cql::Table;
use crate::dialect::{Dialect, Product};

pub struct KnownIssue {
    pub name: &'static str,
    pub what: String,
    pub note: Option<String>,
    pub severity: Severity,
    pub upstream: Vec<String>,
    /// With none, it is avoided only where a schema file lists it.
    pub product: Option<Product>,
    pub releases: Releases,
    /// What a table must be like, beyond what the workarounds say.
    pub tables: Option<Condition>,
    pub workarounds: Vec<Workaround>,
    /// Whether its script can crash a node, or leave it with damage.
    pub harms: bool,
    /// Whether its script can give the right answer on a server that has the bug.
    pub is_flaky: bool,
    /// Where its evidence is, if its file has no script.
    pub shown_by: Option<String>,
    /// The whole file.
    pub text: &'static str,
    pub(super) script_text: &'static str,
    /// Its file's path.
    pub source: String,
}

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Severity {
    /// Stored data is lost, comes back, or is not what was written.
    DataLoss,
    Crash,
    WrongAnswer,
    /// A valid request fails.
    Error,
    /// An invalid request is taken, or gets the wrong error.
    WrongRefusal,
    /// A leak, or an error in the log.
    Log,
    /// No bug: the server does not take it.
    Limit,
}

impl KnownIssue {
    pub fn has_script(&self) -> bool {
        !self.script_text.is_empty()
    }

    pub fn script(&self) -> Option<CqlScript> {
        let script = self.has_script().then(|| {
            CqlScript::parse(self.text).expect("it was checked when the file was read or built in")
        })?;
        Some(CqlScript { harms: self.harms || script.harms, ..script })
    }

    /// As far as its file says. A server that does not tell its release may have any issue of its product.
    pub fn presence(&self, dialect: &Dialect) -> Presence {
        match dialect.version() {
            _ if self.product != Some(dialect.product) => Presence::Lacks,
            Some(version) => self.releases.presence(&version),
            None => Presence::Untried,
        }
    }

    /// False only if nothing that is done to this table can meet it.
    pub fn can_touch(&self, table: &Table) -> bool {
        let is_possible =
            |own: &Workaround| own.avoid.condition().is_none_or(|own| own.is_possible_on(table));
        self.tables.as_ref().is_none_or(|tables| tables.holds_for(table))
            && self.workarounds.iter().any(is_possible)
    }
}
