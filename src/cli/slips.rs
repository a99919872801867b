//! Slips on the command line that clap would misread, or blame on something else.

use std::ffi::OsString;

use clap::builder::{BoolishValueParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, Command};

use super::parse;

/// What to say if a flag whose value is optional, and so needs `=`, has its value after a space.
pub fn detached_value(command: &Command, words: &[OsString]) -> Option<String> {
    // Two sub-commands can have a flag of one name that takes its value in different ways.
    let named = words.get(1).and_then(|word| command.find_subcommand(word));
    let commands = named.into_iter().chain([command]).chain(command.get_subcommands());
    let flags: Vec<_> = commands.flat_map(Command::get_arguments).collect();
    let mut words = words.iter().skip(1).take_while(|word| *word != "--").peekable();
    while let Some(word) = words.next() {
        let Some(flag) = flags.iter().find(|flag| word.to_str().is_some_and(|word| names(word, flag))) else {
            continue;
        };
        let (name, next) = (flag.get_long()?, words.peek()?);
        let is_boolean = BoolishValueParser::new().parse_ref(command, None, next).is_ok();
        let next = next.to_string_lossy();
        if !flag.is_require_equals_set() {
            // Its value may be any word at all.
            words.next_if(|value| {
                flag.is_allow_hyphen_values_set() || !value.to_string_lossy().starts_with('-')
            });
        } else if is_boolean
            || next.starts_with(|c: char| c.is_ascii_digit()) && parse::duration(&next).is_ok()
        {
            return Some(format!(
                "write --{name}={next}: this flag can stand alone, so its value needs the `=`"
            ));
        }
    }
    None
}

/// Whoever names no cluster may not know that castor can start one.
pub fn with_advice(mut error: clap::Error) -> clap::Error {
    let missing = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    if error.kind() == ErrorKind::MissingRequiredArgument && missing.contains("--test-cluster") {
        let advice =
            "`-t local` starts a Cassandra node for the command, and `-t HOSTS` uses your own cluster";
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![advice.into()]));
    }
    error
}

fn names(word: &str, flag: &Arg) -> bool {
    match word.strip_prefix("--") {
        Some(long) => flag.get_long() == Some(long),
        None => word.len() == 2 && word.starts_with('-') && flag.get_short() == word.chars().last(),
    }
}
