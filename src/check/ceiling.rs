//! How often an excuse may be used, in proportion to the work of the run.

use std::fmt;

/// A count of the run's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub enum Measure {
    #[strum(to_string = "operations")]
    Operations,
    #[strum(to_string = "requests")]
    Requests,
    #[strum(to_string = "write requests")]
    WriteRequests,
    #[strum(to_string = "pages")]
    ReadRequests,
    #[strum(to_string = "judged reads")]
    Reads,
    #[strum(to_string = "reads of one replica")]
    ReplicaReads,
    #[strum(to_string = "refusals seen")]
    Refusals,
    #[strum(to_string = "CDC logs checked")]
    ChangeLogs,
    #[strum(to_string = "confirmed truncations")]
    Truncates,
    #[strum(to_string = "answered requests of races")]
    RaceRequests,
    #[strum(to_string = "rounds of races")]
    RaceRounds,
    #[strum(to_string = "confirmed changes beside races")]
    RaceChanges,
    #[strum(to_string = "flushes that worked")]
    Flushes,
    #[strum(to_string = "faults")]
    Faults,
    #[strum(to_string = "tables")]
    Tables,
}

#[derive(Clone, Copy, Debug)]
pub struct Ceiling {
    /// So many uses are allowed however short the run.
    pub(super) allowance: u64,
    pub(super) percent: u64,
    pub(super) of: Measure,
    /// Whether uses during castor's own outages are left out. The limit on recovery bounds those.
    pub(super) spares_outages: bool,
}

impl Ceiling {
    pub(super) fn always(allowance: u64, percent: u64, of: Measure) -> Self {
        Ceiling { allowance, percent, of, spares_outages: false }
    }

    pub(super) fn calm(allowance: u64, percent: u64, of: Measure) -> Self {
        Ceiling { allowance, percent, of, spares_outages: true }
    }

    pub(super) fn most(self, work: u64) -> u64 {
        self.allowance.max(work.saturating_mul(self.percent) / 100)
    }
}

impl fmt::Display for Ceiling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.percent {
            0 => f.write_str("none")?,
            100 => write!(f, "as many as the {}", self.of)?,
            101.. => write!(f, "{} times the {}", self.percent / 100, self.of)?,
            _ => write!(f, "{}% of the {}", self.percent, self.of)?,
        }
        if self.allowance > 0 {
            write!(f, ", or {}", self.allowance)?;
        }
        if self.spares_outages {
            f.write_str(", outside castor's own outages")?;
        }
        Ok(())
    }
}
