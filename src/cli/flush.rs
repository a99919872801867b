//! The flags of the user's flush command.

use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use super::parse;
use crate::local::FlushCommand;
use crate::run::Stop;

#[derive(Args)]
pub struct FlushFlags {
    /// A shell command that flushes the clusters; it gets $CASTOR_KEYSPACE, and reaches no log or file
    #[arg(long, value_name = "COMMAND")]
    flush_command: Option<String>,
    /// After this long, that command is killed
    #[arg(long, value_name = "DURATION", default_value = "30s", requires = "flush_command", value_parser = parse::positive_duration)]
    flush_timeout: Duration,
}

impl FlushFlags {
    pub fn has_command(&self) -> bool {
        self.flush_command.is_some()
    }

    pub fn command(&self, stop: &Stop) -> Option<FlushCommand> {
        let (text, stop) = (self.flush_command.clone()?, stop.clone());
        Some(FlushCommand { text, limit: self.flush_timeout, is_stopped: Arc::new(move || stop.is_asked()) })
    }
}
