//! What is there only for Gemini's callers: its name, its way with flags, and its tuning flags.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Arg, Args};
use serde_json::{Value as Json, json};

use super::parse;
use crate::runner::CommandLine;

const DRIVER_VERSION: &str = "9.0.2";
pub const SUMMARY_FILE: &str = "gemini-summary.txt";

/// Gemini's flags for which the empty string means "not given".
const MAY_BE_EMPTY: [&str; 12] = [
    "oracle-cluster",
    "test-username",
    "test-password",
    "oracle-username",
    "oracle-password",
    "schema",
    "outfile",
    "summary-file",
    "bind",
    "tracing-outdir",
    "test-statement-log-file",
    "oracle-statement-log-file",
];

/// Nothing reads the values: they are parsed so that a bad one is still an error.
#[derive(Args)]
#[command(next_help_heading = "Gemini's tuning flags, which are accepted and have no effect")]
pub struct TuningFlags {
    /// castor has no built-in profiler
    #[arg(long, value_name = "PORT", hide_short_help = true)]
    profiling_port: Option<u16>,
    /// See --threads
    #[arg(long, value_name = "N", hide_short_help = true, allow_negative_numbers = true)]
    io_worker_pool: Option<i64>,
    /// Values come from the seed, with no buffer
    #[arg(long, value_name = "N", hide_short_help = true, allow_negative_numbers = true)]
    random_string_buffer_size: Option<i64>,
    /// Every row is known from the seed
    #[arg(long, value_name = "N", hide_short_help = true, allow_negative_numbers = true)]
    row_tracker_capacity: Option<i64>,
    /// Retries back off by themselves; see --rate to slow a run
    #[arg(long, value_name = "DURATION", hide_short_help = true, value_parser = parse::duration)]
    minimum_delay: Option<Duration>,
    /// Keys are not sorted into slices
    #[arg(long, value_name = "N", hide_short_help = true)]
    token_range_slices: Option<u64>,
}

/// A remark on each of the flags that were given and do nothing.
pub fn idle_flags(given: &CommandLine) -> Vec<String> {
    let tuning = TuningFlags::augment_args(clap::Command::default());
    let has = |flag| given.names().any(|name| name == flag);
    let mut remarks = Vec::new();
    for name in given.names() {
        if tuning.get_arguments().any(|flag| flag.get_long() == Some(name)) {
            remarks.push(format!("--{name} tunes Gemini's internals, and has no effect"));
        } else if name.starts_with("oracle-") && !has("oracle-cluster") {
            remarks.push(format!("--{name} has no effect without --oracle-cluster"));
        } else if name == "replication-strategy" && is_called_so() && has("schema") {
            remarks.push(format!("--{name} has no effect beside --schema, as in Gemini"));
        }
    }
    remarks
}

/// Whether castor was started through a link or copy named `gemini`.
pub fn is_called_so() -> bool {
    std::env::args_os().next().is_some_and(|program| Path::new(&program).ends_with("gemini"))
}

pub fn without_empty_flags(words: impl Iterator<Item = OsString>) -> impl Iterator<Item = OsString> {
    words.filter(|word| {
        let name = word.to_str().and_then(|word| word.strip_prefix("--")?.strip_suffix('='));
        name.is_none_or(|name| !MAY_BE_EMPTY.contains(&name))
    })
}

/// Go takes `1`, `t` and `True` for a boolean, and Gemini takes words in any case.
pub fn lenient(flag: Arg) -> Arg {
    match flag.get_value_names() {
        Some([name]) if name == "BOOL" => {
            flag.value_parser(BoolishValueParser::new()).hide_possible_values(true)
        }
        _ if flag.get_action().takes_values() => flag.ignore_case(true),
        _ => flag,
    }
}

pub fn version_json() -> Json {
    let known = |value: Option<&'static str>| value.filter(|value| !value.is_empty()).unwrap_or("unknown");
    json!({
        "gemini": {
            "name": "castor",
            "version": env!("CARGO_PKG_VERSION"),
            "commit_date": known(option_env!("CASTOR_COMMIT_DATE")),
            "commit_sha": known(option_env!("CASTOR_COMMIT_SHA")),
        },
        "scylla-driver":
            {"name": "cdrs-tokio", "version": DRIVER_VERSION, "commit_date": "unknown", "commit_sha": "unknown"},
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_drivers_version_is_the_locked_one() {
        let entry = format!("name = \"cdrs-tokio\"\nversion = \"{DRIVER_VERSION}\"");
        assert!(include_str!("../../Cargo.lock").contains(&entry));
    }

    #[test]
    fn only_flags_that_gemini_lets_be_empty_are_dropped() {
        let words = ["--schema=", "--keyspace=", "--schema=a="].map(OsString::from);
        assert_eq!(without_empty_flags(words.clone().into_iter()).collect::<Vec<_>>(), words[1..]);
    }
}
