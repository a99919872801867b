//! The flags of the user's flush command.

use std::time::Duration;

use clap::Args;

use super::parse;

#[derive(Args)]
pub struct FlushFlags {
    /// A shell command that flushes the clusters; it gets $CASTOR_KEYSPACE, and reaches no log or file
    #[arg(long, value_name = "COMMAND")]
    pub flush_command: Option<String>,
    /// After this long, that command is killed
    #[arg(long, value_name = "DURATION", default_value = "30s", requires = "flush_command", value_parser = parse::positive_duration)]
    pub flush_timeout: Duration,
}
