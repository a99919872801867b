//! The settings of a server that castor starts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::choices::{Choice, is_drawn, takes_a_map};

/// Keys of the server's YAML file, with their values as YAML. Each is independent of the others, so any
/// may be left out.
///
/// They come from findings, which come from strangers, and a setting can name a folder or a class to load.
/// So each is either one that castor draws, or gives a harmless key a number, a plain word, or a map of those.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub struct Settings(BTreeMap<String, String>);

impl TryFrom<BTreeMap<String, String>> for Settings {
    type Error = String;

    fn try_from(settings: BTreeMap<String, String>) -> Result<Self, String> {
        settings.iter().try_fold(Settings::default(), |all, (key, value)| all.with(key, value))
    }
}

/// Words in the keys that name places, code or secrets, or that decide who may do what.
const GUARDED_WORDS: &str = "address addresses interface port ports host hosts socket url endpoint endpoints \
    seed seeds listen broadcast dir directory directories workdir path location class provider snitch partitioner \
    authenticator authorizer manager password secret keystore truststore user udf command replace";

/// The launcher needs these as it sets them.
const OWN_KEYS: [&str; 5] =
    ["cluster_name", "initial_token", "auto_snapshot", "hinted_handoff_enabled", "start_native_transport"];

/// These have one of those words, and are harmless.
const HARMLESS_KEYS: [&str; 7] = [
    "batchlog_endpoint_strategy",
    "dynamic_snitch",
    "dynamic_snitch_badness_threshold",
    "dynamic_snitch_reset_interval",
    "dynamic_snitch_update_interval",
    "murmur3_partitioner_ignore_msb_bits",
    "user_timestamps_enabled",
];

fn is_guarded(key: &str) -> bool {
    let has_word = key.split('_').any(|word| GUARDED_WORDS.split(' ').any(|guarded| guarded == word));
    !is_word(key) || OWN_KEYS.contains(&key) || has_word && !HARMLESS_KEYS.contains(&key)
}

/// JSON on one line, with only harmless keys and plain values. A class whose name is a word is the server's own.
fn is_plain_json(text: &str) -> bool {
    serde_json::from_str(text).is_ok_and(|json| is_plain_within(&json) && text == format!("{json}"))
}

fn is_plain_within(json: &Json) -> bool {
    match json {
        Json::Object(entries) => entries
            .iter()
            .all(|(key, value)| (key == "class_name" || !is_guarded(key)) && is_plain_within(value)),
        Json::Array(items) => items.iter().all(is_plain_within),
        Json::String(text) => is_plain(text),
        Json::Null | Json::Bool(_) | Json::Number(_) => true,
    }
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A word such as `batch`, or a number with a unit such as `0.5`, `-1` or `16MiB/s`.
fn is_plain(value: &str) -> bool {
    let number = value.strip_prefix('-').unwrap_or(value);
    let number = number.strip_suffix("/s").unwrap_or(number).replacen('.', "", 1);
    is_word(value) || number.starts_with(|c: char| c.is_ascii_digit()) && is_word(&number)
}

impl std::ops::Deref for Settings {
    type Target = BTreeMap<String, String>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Settings {
    /// `index` picks one of the choice's values.
    pub fn choose(&mut self, choice: &Choice, index: usize) {
        choice.displaces.inspect(|other| _ = self.0.remove(*other));
        self.0.insert(choice.key.to_owned(), choice.values[index].to_owned());
    }

    /// Adds or replaces one.
    pub fn with(mut self, key: &str, value: &str) -> Result<Settings, String> {
        if is_guarded(key) {
            return Err(format!("the server setting `{key}` cannot be changed"));
        }
        if !(is_plain(value) || is_drawn(key, value) || takes_a_map(key) && is_plain_json(value)) {
            return Err(format!("the server setting `{key}` takes a number or a word here, not `{value}`"));
        }
        self.0.insert(key.to_owned(), value.to_owned());
        Ok(self)
    }

    /// Adds or replaces all of these.
    pub fn extend(&mut self, others: &Settings) {
        self.0.extend(others.0.clone());
    }

    /// Without a commit log mode that would let a breakable cluster lose acknowledged writes.
    pub fn durable(&self) -> Settings {
        let mut rest = self.clone();
        rest.0.retain(|key, value| key != "commitlog_sync" || value != "periodic");
        rest
    }

    pub fn has_row_cache(&self) -> bool {
        self.0.iter().any(|(key, size)| key.starts_with(super::choices::ROW_CACHE) && !size.starts_with('0'))
    }

    pub fn without(&self, key: &str) -> Settings {
        let mut rest = self.clone();
        rest.0.remove(key);
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_can_name_no_place_and_no_code() {
        let read = serde_json::from_str::<Settings>;
        assert_eq!(read(r#"{"commitlog_sync": "batch"}"#).unwrap()["commitlog_sync"], "batch");
        assert!(read(r#"{"memtable_cleanup_threshold": "0.1", "compaction_throughput": "1MiB/s"}"#).is_ok());
        for (key, value) in [
            ("commitlog_directory", "home"),
            ("workdir", "home"),
            ("storage_port", "7000"),
            ("a: 1\nb", "1"),
            ("memtable", "{configurations: {default: {class_name: a.B}}}"),
            ("memtable", r#"{"configurations":{"default":{"class_name":"a.B"}}}"#),
            ("memtable", r#"{"log_dir":"home"}"#),
            ("audit_logging_options", r#"{"enabled":true}"#),
            ("anything", "../x"),
        ] {
            assert!(Settings::default().with(key, value).is_err(), "{key}");
        }
        assert!(read(r#"{"commitlog_sync": "batch\nhints_directory: /home"}"#).is_err());
    }
}
