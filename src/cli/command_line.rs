//! The flags that were given, without passwords or commands, and the command that repeats a run.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

/// Each flag with its value. That of a shell command is never kept, since it may hold a password.
pub struct CommandLine(Vec<(String, Option<String>)>);

fn takes(flag: &Arg, kind: &str) -> bool {
    flag.get_value_names().is_some_and(|names| names.iter().any(|name| name == kind))
}

impl CommandLine {
    pub fn new(command: &Command, matches: &ArgMatches) -> Self {
        let mut flags = Vec::new();
        for argument in command.get_arguments() {
            let (id, Some(name)) = (argument.get_id().as_str(), argument.get_long()) else { continue };
            if matches.value_source(id) == Some(ValueSource::CommandLine) && !takes(argument, "PASSWORD") {
                for value in matches.get_raw(id).into_iter().flatten() {
                    let value = (!takes(argument, "COMMAND")).then(|| value.to_string_lossy().into_owned());
                    flags.push((name.to_owned(), value));
                }
            }
        }
        CommandLine(flags)
    }

    /// These flags, less some and with others set.
    pub fn with(&self, removed: &[&str], set: &[(&str, String)]) -> CommandLine {
        let stays = |flag: &&(String, Option<String>)| {
            !removed.contains(&flag.0.as_str()) && set.iter().all(|new| new.0 != flag.0)
        };
        let added = set.iter().map(|(name, value)| (name.to_string(), Some(value.clone())));
        CommandLine(self.0.iter().filter(stays).cloned().chain(added).collect())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|flag| flag.0.as_str())
    }

    pub fn words(&self) -> Vec<String> {
        let word = |(name, value): &(String, Option<String>)| {
            format!("--{name}={}", value.as_deref().unwrap_or("(hidden)"))
        };
        ["castor".to_owned()].into_iter().chain(self.0.iter().map(word)).collect()
    }

    /// As one line for a shell. A command comes from a variable, without which the shell refuses the line.
    pub fn to_shell(&self) -> String {
        let quote = |text: &str| shlex::try_quote(text).unwrap_or_default().into_owned();
        let mut line = std::env::args_os()
            .next()
            .map_or("castor".to_owned(), |program| quote(&program.to_string_lossy()));
        for (name, value) in &self.0 {
            line += &match value {
                Some(value) => format!(" --{name}={}", quote(value)),
                None => format!(" --{name}=\"${{{}:?}}\"", name.to_uppercase().replace('-', "_")),
            };
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_that_is_named_like_a_secret_is_hidden() {
        let command = crate::cli::command();
        let is_secret = |name: &&str| name.ends_with("command") || name.ends_with("password");
        let secret: Vec<_> = command.get_arguments().filter_map(Arg::get_long).filter(is_secret).collect();
        let given = secret.iter().map(|name| format!("--{name}=hunter2"));
        let matches =
            command.clone().get_matches_from(["castor", "-t=a"].map(String::from).into_iter().chain(given));
        let line = CommandLine::new(&command, &matches);
        assert_eq!(secret.len(), 3);
        assert_eq!(line.words()[1..], ["--test-cluster=a", "--flush-command=(hidden)"]);
        assert!(line.to_shell().ends_with(r#" --test-cluster=a --flush-command="${FLUSH_COMMAND:?}""#));
    }
}
