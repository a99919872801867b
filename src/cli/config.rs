//! `--config FILE`: flags from a YAML file. They become words of the command line, behind which the user's own win.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Arg, ArgAction, Args, Command};
use serde_yaml::{Mapping, Value};

use super::passed_on::{PASS_ON, names};
use super::yaml_text::as_written;
use crate::files;
use crate::schema::input::suggestion;

const MOST_MIB: u64 = 1;

/// Only for the help, since `expand` takes the flag away before clap sees it.
#[derive(Args)]
pub struct ConfigFlag {
    /// Take flags from this YAML file, as in `duration: 10m`; those on the command line win
    #[arg(long, global = true, value_name = "FILE", help_heading = None::<&str>)]
    config: Option<PathBuf>,
}

pub fn expand(root: &Command, mut words: Vec<OsString>) -> Result<Vec<OsString>> {
    let Some(path) = take_path(&mut words)? else { return Ok(words) };
    let named = words.get(1).and_then(|word| root.find_subcommand(word));
    let commands = match named {
        Some(command) if !PASS_ON.contains(&command.get_name()) => vec![command],
        _ => named.into_iter().chain([root]).collect(),
    };
    let mut flags: Vec<_> =
        commands.iter().flat_map(|&own| own.get_arguments().map(move |flag| (own, flag))).collect();
    flags.extend(root.get_arguments().filter(|flag| flag.is_global_set()).map(|flag| (root, flag)));
    let text = files::read_text(&path, MOST_MIB).context("--config")?;
    let added = flags_in(&text, &flags, &words).with_context(|| path.display().to_string())?;
    let start = 1 + usize::from(named.is_some());
    words.splice(start..start, added.into_iter().map(OsString::from));
    Ok(words)
}

fn take_path(words: &mut Vec<OsString>) -> Result<Option<PathBuf>> {
    let is_the_flag = |word: &OsString| word == "--config" || word.as_bytes().starts_with(b"--config=");
    let Some(at) = words.iter().position(is_the_flag) else { return Ok(None) };
    let word = words.remove(at);
    let path = match word.as_bytes().strip_prefix(b"--config=") {
        Some(path) => Path::new(OsStr::from_bytes(path)).to_owned(),
        None if at < words.len() => words.remove(at).into(),
        None => bail!("--config needs the name of a file"),
    };
    ensure!(!words.iter().any(is_the_flag), "--config may be given only once");
    Ok(Some(path))
}

/// Without those that `given` has too, or contradicts.
fn flags_in(text: &str, flags: &[(&Command, &Arg)], given: &[OsString]) -> Result<Vec<String>> {
    let entries: Option<Mapping> = serde_yaml::from_str(text).map_err(|error| match error.location() {
        // The message could quote a password.
        Some(place) if error.to_string().contains("invalid type") => {
            anyhow!("line {}: expected flags with their values, as in `duration: 10m`", place.line())
        }
        _ => error.into(),
    })?;
    let Some(entries) = entries else { return Ok(Vec::new()) };
    let written: Mapping = serde_yaml::from_value(as_written(text, &entries.clone().into())?)?;
    let own_words = || given.iter().take_while(|word| *word != "--");
    let is_given = |flag: &Arg| own_words().any(|word| names(&word.to_string_lossy(), flag));
    let mut words = Vec::new();
    for ((key, value), typed) in written.iter().zip(entries.values()) {
        let key = key.as_str().context("a key is not the name of a flag")?;
        let (name, line) = (key.trim_start_matches("--").replace('_', "-"), line_of(text, key));
        let known = flags.iter().find(|own| names(&format!("--{name}"), own.1) && name != "config");
        let &(command, flag) = known.with_context(|| {
            format!(
                "{line}there is no flag `{key}`{}",
                suggestion(&name, flags.iter().filter_map(|own| own.1.get_long()))
            )
        })?;
        let own = spell(flag, &name, value, typed).with_context(|| format!("{line}{key}"))?;
        let contradicts = |other: &Arg| {
            command.get_arg_conflicts_with(other).contains(&flag)
                || command.get_arg_conflicts_with(flag).contains(&other)
        };
        if !is_given(flag) && !command.get_arguments().any(|other| is_given(other) && contradicts(other)) {
            words.extend(own);
        }
    }
    Ok(words)
}

/// The start of an error about this key.
fn line_of(text: &str, key: &str) -> String {
    let place = text
        .lines()
        .position(|line| line.trim_start().strip_prefix(key).is_some_and(|rest| rest.starts_with(':')));
    place.map(|at| format!("line {}: ", at + 1)).unwrap_or_default()
}

/// `typed` is the same value, with its numbers and booleans.
fn spell(flag: &Arg, name: &str, value: &Value, typed: &Value) -> Result<Vec<String>> {
    if !flag.get_action().takes_values() {
        let is_on = typed.as_bool().context("expected true or false")?;
        return Ok(Vec::from_iter(is_on.then(|| format!("--{name}"))));
    }
    let is_list = matches!(flag.get_action(), ArgAction::Append);
    let texts = match value {
        Value::Sequence(all) if is_list => all.iter().map(scalar).collect::<Result<_>>()?,
        Value::Sequence(all) => vec![all.iter().map(scalar).collect::<Result<Vec<_>>>()?.join(",")],
        Value::Mapping(all) if is_list => all
            .iter()
            .map(|(key, own)| Ok(format!("{}={}", scalar(key)?, scalar(own)?)))
            .collect::<Result<_>>()?,
        Value::Mapping(_) => vec![serde_json::to_string(typed)?],
        other => vec![scalar(other)?],
    };
    let alone = Arg::new("value").long("value").value_parser(flag.get_value_parser().clone());
    let mut checker =
        Command::new("castor").arg(alone.value_delimiter(flag.get_value_delimiter()).ignore_case(true));
    for text in &texts {
        if let Err(error) = checker.try_get_matches_from_mut(["castor", &format!("--value={text}")]) {
            let message = error.render().to_string().replace(" for '--value <value>'", "");
            bail!("{}", message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: "));
        }
    }
    Ok(texts.iter().map(|text| format!("--{name}={text}")).collect())
}

fn scalar(value: &Value) -> Result<String> {
    Ok(match value {
        Value::Null => bail!("it has no value"),
        Value::String(text) => text.clone(),
        other => serde_json::to_string(other)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(line: &str, yaml: &str) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), yaml).unwrap();
        let words = line.split(' ').map(|word| word.replace("FILE", file.path().to_str().unwrap()).into());
        Ok(expand(&crate::cli::command(), words.collect())?.join(" ".as_ref()).into_string().unwrap())
    }

    #[test]
    fn the_command_line_replaces_a_list_and_what_it_contradicts() {
        let yaml = "\u{feff}test_cluster: a\r\nfaults: [kill, cut]\r\nwarmup: 1m\r\nfail-fast: true\r\nserver-setting: {a: 1}\r\n";
        assert_eq!(
            expanded("castor --config=FILE", yaml).unwrap(),
            "castor --test-cluster=a --faults=kill --faults=cut --warmup=1m --fail-fast=true --server-setting=a=1"
        );
        assert_eq!(
            expanded("castor -tb --config FILE --faults pause --warmup-ops=3", yaml).unwrap(),
            "castor --fail-fast=true --server-setting=a=1 -tb --faults pause --warmup-ops=3"
        );
    }

    #[test]
    fn a_hunt_takes_its_own_flags_and_those_of_its_runs() {
        let words =
            expanded("castor hunt --config FILE -- --duration 5s", "duration: 1h\nwithout: views").unwrap();
        assert_eq!(words, "castor hunt --duration=1h --without=views -- --duration 5s");
        assert_eq!(expanded("castor hunt --config FILE", "# nothing yet").unwrap(), "castor hunt");
    }

    #[test]
    fn a_value_reaches_its_flag_as_it_was_written() {
        let words =
            expanded("castor --config FILE", "test-password: 1e3\noracle-password: 0x10\nkeyspace: true")
                .unwrap();
        assert_eq!(words, "castor --test-password=1e3 --oracle-password=0x10 --keyspace=true");
    }

    #[test]
    fn an_error_has_the_line_and_the_cause() {
        for (yaml, cause) in [
            ("ops: 1\nduraton: 1h", "line 2: there is no flag `duraton`"),
            ("\nduration: soon", "line 2: duration: invalid value 'soon'"),
            ("ops:", "line 1: ops: it has no value"),
            ("ops: 1\nops: 2", "duplicate"),
            ("config: other.yaml", "there is no flag `config`"),
            ("--test-password hunter2", "line 1: expected flags"),
        ] {
            let error = format!("{:#}", expanded("castor --config FILE", yaml).unwrap_err());
            assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
        }
    }
}
