//! The servers that castor can start.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::choices::{Choice, choices};
use super::{Build, Dialect, Product, Settings, Version};

/// A file holds only its product and version, so that no file can make castor run what is at some path.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Server {
    /// A release, which castor downloads.
    Cassandra(String),
    /// The one that is installed.
    Scylla,
    Own(Arc<OwnBuild>),
}

/// A build whose path the user has given.
#[derive(Debug, PartialEq)]
pub struct OwnBuild {
    pub product: Product,
    pub release: String,
    pub build: Build,
    /// The binary, or the class path.
    pub code: Vec<PathBuf>,
    /// The oldest that can load its classes.
    pub jdk: Option<u16>,
    /// Of the sizes and dates of its files, when the digest was taken.
    pub stamp: u64,
}

impl Server {
    pub fn product(&self) -> Product {
        match self {
            Server::Cassandra(_) => Product::Cassandra,
            Server::Scylla => Product::Scylla,
            Server::Own(own) => own.product,
        }
    }

    /// Cassandra's version as it is written. ScyllaDB is asked for its own once it runs.
    pub fn release(&self) -> Option<&str> {
        match self {
            Server::Cassandra(release) => Some(release),
            Server::Own(own) if own.product == Product::Cassandra => Some(&own.release),
            Server::Own(_) | Server::Scylla => None,
        }
    }

    pub fn version(&self) -> Option<Version> {
        self.release()?.parse().ok()
    }

    /// Whether it is a Cassandra of this series or a later one.
    pub fn is_at_least(&self, major: u32, minor: u32) -> bool {
        self.version().is_some_and(|version| version.is_at_least(major, minor))
    }

    pub fn is_downloaded(&self) -> bool {
        matches!(self, Server::Cassandra(_))
    }

    pub fn own(&self) -> Option<&OwnBuild> {
        match self {
            Server::Own(own) => Some(own),
            Server::Cassandra(_) | Server::Scylla => None,
        }
    }

    pub fn build(&self) -> Option<&Build> {
        self.own().map(|own| &own.build)
    }

    /// As far as it is known before a node has started.
    pub fn dialect(&self) -> Dialect {
        let release = self.release().unwrap_or_default();
        Dialect { build: self.build().cloned(), ..Dialect::new(self.product(), release) }
    }

    /// Those of another server's settings that this one understands.
    pub fn adopt(&self, other: &Server, settings: &Settings) -> Settings {
        if self.product() != other.product() {
            return Settings::default();
        }
        let foreign =
            settings.iter().filter(|(key, value)| other.draws(key, value) && !self.draws(key, value));
        foreign.fold(settings.clone(), |rest, (key, _)| rest.without(key))
    }

    fn draws(&self, key: &str, value: &str) -> bool {
        self.choices().iter().any(|choice| choice.key == key && choice.values.contains(&value))
    }

    /// The settings that are drawn for it.
    pub fn choices(&self) -> Vec<&'static Choice> {
        choices(self.product(), self.version().as_ref())
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Server::Cassandra(release) => write!(f, "{} {release}", self.product()),
            Server::Scylla => write!(f, "{}", self.product()),
            Server::Own(own) => {
                f.write_str(&Build::name(format_args!("{} {}", own.product, own.release), Some(&own.build)))
            }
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
        let is_version = name.parse::<Version>().is_ok()
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b".-".contains(&b));
        if !is_version {
            return Err(format!("`{name}` is not a Cassandra version such as 5.0.9, nor `scylla`"));
        }
        Ok(Server::Cassandra(name))
    }
}

impl From<Server> for String {
    fn from(server: Server) -> String {
        server.release().unwrap_or("scylla").to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_can_name_no_path() {
        assert_eq!(serde_json::from_str::<Server>(r#""scylla""#).unwrap(), Server::Scylla);
        for name in [r#""../x""#, r#""/bin/sh""#, r#""5.0-/x""#, r#"{"Own": {"code": ["/bin/sh"]}}"#] {
            assert!(serde_json::from_str::<Server>(name).is_err(), "{name}");
        }
    }

    #[test]
    fn each_series_gets_its_own_settings() {
        let has = |release: &str, key| {
            Server::Cassandra(release.to_owned()).choices().iter().any(|choice| choice.key == key)
        };
        assert!(["6.0-alpha2", "6.0.1", "40.0.0"].iter().all(|own| has(own, "cursor_compaction_enabled")));
        assert!(has("5.0.10", "sstable") && !has("5.0.10", "cursor_compaction_enabled"));
        assert!(
            has("4.1.10", "paxos_variant") && !has("4.1.10", "sstable") && !has("4.0.19", "paxos_variant")
        );
    }
}
