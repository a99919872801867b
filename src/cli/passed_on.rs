//! `castor hunt` and `castor agreement` pass the flags that are not their own on to each run.

use std::ffi::OsString;

use clap::{Arg, Command};

pub const PASS_ON: [&str; 2] = ["hunt", "agreement"];

/// Moves those flags behind a `--`, so that they may stand anywhere among the command's own.
pub fn set_apart(root: &Command, words: Vec<OsString>) -> Vec<OsString> {
    let name = words.get(1).and_then(|word| word.to_str()).filter(|name| PASS_ON.contains(name));
    let Some(command) = name.and_then(|name| root.find_subcommand(name)) else { return words };
    let own_flags: Vec<_> =
        command.get_arguments().chain(root.get_arguments().filter(|own| own.is_global_set())).collect();
    let mut words = words.into_iter();
    let (mut own, mut others) = (Vec::from_iter(words.by_ref().take(2)), Vec::new());
    while let Some(word) = words.next() {
        let text = word.to_string_lossy().into_owned();
        if text == "--" {
            others.extend(words.by_ref());
        } else if let Some(flag) = own_flags.iter().find(|flag| names(&text, flag)) {
            own.push(word);
            own.extend(if has_its_value_next(&text, flag) { words.next() } else { None });
        } else if text == "--help" || text == "-h" {
            own.push(word);
        } else {
            others.push(word);
            // A password may look like a flag.
            let takes_anything =
                |flag: &&Arg| flag.is_allow_hyphen_values_set() && has_its_value_next(&text, flag);
            if root.get_arguments().filter(takes_anything).any(|flag| names(&text, flag)) {
                others.extend(words.next());
            }
        }
    }
    own.into_iter().chain(["--".into()]).chain(others).collect()
}

pub fn names(word: &str, flag: &Arg) -> bool {
    match word.strip_prefix("--") {
        Some(long) => {
            let name = long.split('=').next().unwrap_or_default();
            flag.get_long() == Some(name) || flag.get_all_aliases().is_some_and(|all| all.contains(&name))
        }
        None => flag.get_short().is_some_and(|short| word.starts_with(&format!("-{short}"))),
    }
}

fn has_its_value_next(word: &str, flag: &Arg) -> bool {
    let stands_alone = if word.starts_with("--") { !word.contains('=') } else { word.len() == 2 };
    stands_alone && flag.get_action().takes_values() && !flag.is_require_equals_set()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commands_own_flags_stay_and_the_rest_keep_their_order() {
        let sorted = |line: &str| {
            let words = set_apart(&crate::cli::command(), line.split(' ').map(OsString::from).collect());
            words.join(" ".as_ref()).into_string().unwrap()
        };
        assert_eq!(
            sorted(
                "castor hunt --known-issues report --first-seed 5 -c 3 -v -t local --blind --ops=9 -- --duration 4s"
            ),
            "castor hunt --first-seed 5 -v -t local --blind --ops=9 -- --known-issues report -c 3 --duration 4s"
        );
        assert_eq!(
            sorted("castor agreement --duration=4s --nodes 2"),
            "castor agreement --nodes 2 -- --duration=4s"
        );
        assert_eq!(sorted("castor plan --seed 1"), "castor plan --seed 1");
    }
}
