//! Records the flags that were given, without passwords or shell commands.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};

use crate::runner::CommandLine;

fn takes(flag: &Arg, kind: &str) -> bool {
    flag.get_value_names().is_some_and(|names| names.iter().any(|name| name == kind))
}

pub fn given(command: &Command, matches: &ArgMatches) -> CommandLine {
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
        let line = super::given(&command, &matches);
        assert_eq!(secret.len(), 3);
        assert_eq!(line.words()[1..], ["--test-cluster=a", "--flush-command=(hidden)"]);
        assert!(line.to_shell().ends_with(r#" --test-cluster=a --flush-command="${FLUSH_COMMAND:?}""#));
    }
}
