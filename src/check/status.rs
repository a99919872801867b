//! The one source of the exit status.

use std::fmt;

use super::baseline::Tally;
use crate::history::Ending;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Clean = 0,
    Findings = 1,
    BadInput = 2,
    Unable = 3,
}

/// How much a command got done.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub findings: Tally,
    /// Answers that were compared.
    pub checks: u64,
    /// Acknowledged writes, in a run that was asked only to write.
    pub bare_writes: u64,
    /// Whether an excuse is past its ceiling, or something is below its floor.
    pub falls_short: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conclusion {
    Clean,
    Failed,
    /// What was found was there before, is too rare to tell, or has been accepted.
    NothingNew,
    /// Nothing was found, but the job was not done.
    Incomplete,
    NothingChecked,
    /// Nothing was checked, and nothing was meant to be.
    Written,
}

impl Conclusion {
    pub fn of(work: Work, ending: &Ending) -> Conclusion {
        match ending {
            _ if work.findings.failing > 0 => Conclusion::Failed,
            Ending::Failed(_) => Conclusion::Incomplete,
            _ if work.falls_short || work.findings.untried > 0 => Conclusion::Incomplete,
            _ if work.checks > 0 && work.findings.listed > 0 => Conclusion::NothingNew,
            _ if work.checks > 0 => Conclusion::Clean,
            _ if work.bare_writes > 0 => Conclusion::Written,
            _ => Conclusion::NothingChecked,
        }
    }

    pub fn status(self) -> Status {
        match self {
            Conclusion::Clean | Conclusion::NothingNew | Conclusion::Written => Status::Clean,
            Conclusion::Failed => Status::Findings,
            Conclusion::Incomplete | Conclusion::NothingChecked => Status::Unable,
        }
    }
}

impl fmt::Display for Conclusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Conclusion::Clean => "CLEAN",
            Conclusion::Failed => "FAILED",
            Conclusion::NothingNew => "NOTHING NEW",
            Conclusion::Incomplete => "INCOMPLETE",
            Conclusion::NothingChecked | Conclusion::Written => "NOTHING CHECKED",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_findings_are_never_called_clean_and_untried_ones_never_pass() {
        let conclusion = |untried, checks| {
            let findings = Tally { failing: 0, untried, listed: 2 };
            Conclusion::of(Work { findings, checks, ..Work::default() }, &Ending::Finished)
        };
        assert_eq!(conclusion(0, 9), Conclusion::NothingNew);
        assert_eq!([conclusion(1, 9), conclusion(0, 0)].map(Conclusion::status), [Status::Unable; 2]);
    }

    #[test]
    fn findings_outrank_a_failure_and_only_work_earns_a_zero() {
        let status = |failing, checks, bare_writes, ending| {
            let findings = Tally { failing, ..Tally::default() };
            Conclusion::of(Work { findings, checks, bare_writes, falls_short: false }, &ending).status()
        };
        let failed = || Ending::Failed(String::new());
        assert_eq!(status(1, 0, 0, failed()), Status::Findings);
        assert_eq!(status(0, 9, 0, failed()), Status::Unable);
        assert_eq!(status(0, 0, 0, Ending::Finished), Status::Unable);
        assert_eq!([status(0, 9, 0, Ending::Signal), status(0, 0, 9, Ending::Finished)], [Status::Clean; 2]);
    }
}
