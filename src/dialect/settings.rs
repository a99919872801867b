//! The servers that castor can start, and the settings that it may give them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Product;

#[derive(Clone, Debug, PartialEq, strum::Display, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Server {
    #[strum(to_string = "Cassandra {0}")]
    Cassandra(String),
    #[strum(to_string = "ScyllaDB")]
    Scylla,
}

impl Server {
    pub fn product(&self) -> Product {
        if *self == Server::Scylla { Product::Scylla } else { Product::Cassandra }
    }

    /// The settings that are drawn for it. Those of Cassandra 4.1 are understood by 5.0 too.
    pub fn choices(&self) -> Vec<&'static Choice> {
        match self {
            Server::Scylla => SCYLLA.iter().collect(),
            Server::Cassandra(version) if version.starts_with("4.") => CASSANDRA.iter().collect(),
            Server::Cassandra(_) => CASSANDRA.iter().chain(CASSANDRA_5).collect(),
        }
    }
}

/// From `scylla`, or a version of Cassandra.
impl TryFrom<String> for Server {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        if name == "scylla" {
            return Ok(Server::Scylla);
        }
        let is_version = name.starts_with(|c: char| c.is_ascii_digit())
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b".-".contains(&b));
        if !is_version {
            return Err(format!("`{name}` is not a Cassandra version such as 5.0.9, nor `scylla`"));
        }
        Ok(Server::Cassandra(name))
    }
}

impl From<Server> for String {
    fn from(server: Server) -> String {
        match server {
            Server::Cassandra(version) => version,
            Server::Scylla => "scylla".to_owned(),
        }
    }
}

/// A key of the server's YAML file, and the values that it may get in place of its default.
pub struct Choice {
    pub key: &'static str,
    pub values: &'static [&'static str],
}

const fn choice(key: &'static str, values: &'static [&'static str]) -> Choice {
    Choice { key, values }
}

const CASSANDRA: &[Choice] = &[choice("commitlog_sync", &["periodic", "batch", "group"])];
const CASSANDRA_5: &[Choice] = &[];
const SCYLLA: &[Choice] = &[choice("commitlog_sync", &["periodic", "batch"])];

/// Keys of the server's YAML file, with their values as YAML. Each is independent of the others, so any
/// may be left out.
///
/// They come from findings, which come from strangers, and a setting can name a folder or a class to load.
/// So only those that castor draws are accepted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub struct Settings(BTreeMap<String, String>);

impl TryFrom<BTreeMap<String, String>> for Settings {
    type Error = String;

    fn try_from(settings: BTreeMap<String, String>) -> Result<Self, String> {
        for (key, value) in &settings {
            let mut choices = [CASSANDRA, CASSANDRA_5, SCYLLA].into_iter().flatten();
            if !choices.any(|choice| choice.key == key && choice.values.contains(&value.as_str())) {
                return Err(format!("`{key}: {value}` is not a server setting that castor draws"));
            }
        }
        Ok(Settings(settings))
    }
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
        self.0.insert(choice.key.to_owned(), choice.values[index].to_owned());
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
    fn a_file_can_hold_only_settings_and_servers_that_castor_knows() {
        let read = serde_json::from_str::<Settings>;
        assert_eq!(read(r#"{"commitlog_sync": "batch"}"#).unwrap()["commitlog_sync"], "batch");
        assert!(read(r#"{"commitlog_directory": "/home"}"#).is_err());
        assert!(read(r#"{"commitlog_sync": "batch\nhints_directory: /home"}"#).is_err());
        assert_eq!(serde_json::from_str::<Server>(r#""scylla""#).unwrap(), Server::Scylla);
        assert!(serde_json::from_str::<Server>(r#""../x""#).is_err());
    }
}
