//! How long an action may take, and why it may end without success.

use std::fmt::Display;
use std::time::{Duration, Instant};

use anyhow::anyhow;

/// Long enough for a slow download.
pub const START_LIMIT: Duration = Duration::from_secs(900);
pub const POLL: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum ActionError {
    /// This server, layout or keyspace cannot do it, or the nodes are in no state to. Nothing has changed,
    /// unless the reason is a full disk.
    #[error("{0}")]
    Impossible(String),
    /// The server failed at it, or did not finish in time.
    #[error("{0:#}")]
    Failed(anyhow::Error),
    /// `is_stopped` said so. The action may be half done.
    #[error("stopped before it was done")]
    Stopped,
}

pub type Outcome<T = ()> = Result<T, ActionError>;

impl From<anyhow::Error> for ActionError {
    fn from(error: anyhow::Error) -> Self {
        ActionError::Failed(error)
    }
}

pub fn impossible<T>(reason: impl Display) -> Outcome<T> {
    Err(ActionError::Impossible(reason.to_string()))
}

pub fn failed<T>(reason: impl Display) -> Outcome<T> {
    Err(ActionError::Failed(anyhow!("{reason}")))
}

pub struct Wait<'a> {
    began: Instant,
    pub limit: Duration,
    is_stopped: &'a dyn Fn() -> bool,
}

impl<'a> Wait<'a> {
    pub fn new(limit: Duration, is_stopped: &'a dyn Fn() -> bool) -> Self {
        Wait { began: Instant::now(), limit, is_stopped }
    }

    /// One that begins now, for a part of the work.
    pub fn within(&self, limit: Duration) -> Wait<'a> {
        Wait::new(limit, self.is_stopped)
    }

    pub fn is_stopped(&self) -> bool {
        (self.is_stopped)()
    }

    /// Fails once it is time to give up. `obstacle` says what is still not so.
    pub fn check(&self, obstacle: impl Display) -> Outcome {
        if self.is_stopped() {
            return Err(ActionError::Stopped);
        }
        if self.began.elapsed() > self.limit {
            return failed(format!("after {} s, {obstacle}", self.limit.as_secs()));
        }
        Ok(())
    }

    /// Asks again and again until `obstacle` names none.
    pub fn until(&self, mut obstacle: impl FnMut() -> Outcome<Option<String>>) -> Outcome {
        while let Some(obstacle) = obstacle()? {
            std::thread::sleep(POLL);
            self.check(obstacle)?;
        }
        Ok(())
    }

    pub fn sleep(&self, time: Duration) -> Outcome {
        let began = Instant::now();
        self.until(|| Ok((began.elapsed() < time).then(|| "it is not done".to_owned())))
    }
}

/// A node that fails to answer may do so a moment later.
pub fn retried(outcome: Outcome<Option<String>>) -> Outcome<Option<String>> {
    match outcome {
        Err(ActionError::Failed(error)) => Ok(Some(format!("{error:#}"))),
        other => other,
    }
}
