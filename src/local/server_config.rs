//! The user's own cassandra.yaml or scylla.yaml, less what a local node must have as castor sets it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::de::{Deserializer as _, MapAccess, Visitor};
use serde_yaml::{Mapping, Value};

use crate::dialect::Settings;
use crate::files;

const MAX_FILE_MIB: u64 = 1;

/// A local node is one of a small cluster in one datacenter, takes CQL with no login, and logs as castor expects.
const OWN_KEYS: &str = "cluster_name partitioner endpoint_snitch node_proximity initial_location_provider \
    auto_bootstrap join_ring auto_snapshot hinted_handoff_enabled hinted_handoff_disabled_datacenters \
    start_native_transport discovery_timeout role_manager dump_heap_on_uncaught_exception \
    developer_mode default_log_level logger_log_level log_to_stdout log_to_syslog";

/// A key with one of these words names a place or a secret, or sets up a login, encryption or another service.
const OWN_WORDS: &str = "address addresses interface port ports seed seeds listen broadcast replace \
    dir directory directories workdir path paths url uri password passwd passphrase secret keystore truststore \
    authenticator authorizer auth encryption ldap kmip saslauthd jmx api alternator redis prometheus";

/// These say so only at the end of a key.
const OWN_ENDINGS: &str = "endpoint endpoints host hosts socket file location command token key credentials";

#[derive(Clone, Debug, Default)]
pub struct ServerConfig {
    /// Those that a finding may carry.
    pub settings: Settings,
    /// The rest, as YAML. They can name code, so a finding carries only their keys.
    pub unrecorded: BTreeMap<String, String>,
    /// The keys that do not reach the server, with a dot before each inner one.
    pub overridden: Vec<String>,
}

impl ServerConfig {
    pub fn read(path: &Path) -> Result<ServerConfig> {
        let text = files::read_leniently(path, MAX_FILE_MIB)?.text;
        ServerConfig::parse(&text).with_context(|| path.display().to_string())
    }

    fn parse(text: &str) -> Result<ServerConfig> {
        let mut entries = Value::Mapping(serde_yaml::Deserializer::from_str(text).deserialize_any(Entries)?);
        entries.apply_merge()?;
        let mut config = ServerConfig::default();
        let entries = config.without_own("", entries);
        for (key, value) in entries.as_mapping().into_iter().flatten() {
            let is_name = |key: &&str| key.chars().all(|c| c.is_ascii_alphanumeric() || "_.-".contains(c));
            let key = key.as_str().filter(is_name).context("one of its keys is not the name of a setting")?;
            let yaml = serde_json::to_string(value).with_context(|| format!("cannot understand `{key}`"))?;
            match config.settings.clone().with(key, value.as_str().unwrap_or(&yaml)) {
                Ok(settings) => config.settings = settings,
                Err(_) => _ = config.unrecorded.insert(key.to_owned(), yaml),
            }
        }
        ensure!(!config.is_empty(), "it has no setting");
        Ok(config)
    }

    /// Says what becomes of the keys that are not simply in force.
    pub fn announce(&self) {
        if !self.overridden.is_empty() {
            log::warn!("--server-config: castor overrides {}", self.overridden.join(", "));
        }
        if !self.unrecorded.is_empty() {
            let keys = Vec::from_iter(self.unrecorded.keys().cloned()).join(", ");
            log::info!("--server-config: in force, but a finding does not carry the values of {keys}");
        }
    }

    pub fn is_empty(&self) -> bool {
        self.settings.is_empty() && self.unrecorded.is_empty() && self.overridden.is_empty()
    }

    /// Also drops keys without a value, for which a server takes its default.
    fn without_own(&mut self, prefix: &str, value: Value) -> Value {
        match value {
            Value::Mapping(entries) => {
                let mut kept = Mapping::new();
                for (key, value) in entries.into_iter().filter(|(_, value)| !value.is_null()) {
                    let name = key.as_str().unwrap_or_default();
                    if is_own(name) || is_place(&value) {
                        self.overridden.push(format!("{prefix}{name}"));
                    } else {
                        let value = self.without_own(&format!("{prefix}{name}."), value);
                        kept.insert(key, value);
                    }
                }
                Value::Mapping(kept)
            }
            Value::Sequence(items) => items.into_iter().map(|item| self.without_own(prefix, item)).collect(),
            Value::Tagged(tagged) => self.without_own(prefix, tagged.value),
            scalar => scalar,
        }
    }
}

fn is_own(key: &str) -> bool {
    let key = key.to_ascii_lowercase();
    let is_in = |list: &str, word: &str| list.split(' ').any(|own| own == word);
    let mut words = key.split(['_', '.', '-']);
    // Cassandra takes `outer.inner` for a key within another.
    is_in(OWN_KEYS, &key)
        || words.clone().any(|word| is_in(OWN_WORDS, word))
        || words.next_back().is_some_and(|word| is_in(OWN_ENDINGS, word))
}

/// For a key that castor has never heard of.
fn is_place(value: &Value) -> bool {
    match value {
        Value::String(text) => {
            text.contains("://") || ["/", "~", "./", "../"].iter().any(|own| text.starts_with(own))
        }
        Value::Sequence(items) => items.iter().any(is_place),
        _ => false,
    }
}

/// Of a key that comes twice, the last counts, as it does for Cassandra.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Mapping;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("lines of `key: value`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Mapping, A::Error> {
        let mut entries = Mapping::new();
        while let Some((key, value)) = map.next_entry()? {
            entries.insert(key, value);
        }
        Ok(entries)
    }

    fn visit_unit<E>(self) -> Result<Mapping, E> {
        Ok(Mapping::new())
    }

    fn visit_none<E>(self) -> Result<Mapping, E> {
        Ok(Mapping::new())
    }

    /// The usual message would quote the text, which may be a file with a password.
    fn visit_str<E: serde::de::Error>(self, _: &str) -> Result<Mapping, E> {
        Err(E::custom("expected lines of `key: value`"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_place_and_no_secret_reaches_a_node_or_a_finding() {
        let config = ServerConfig::parse(
            "concurrent_reads: 4\n\
             concurrent_reads: 8\n\
             key_cache_size:\n\
             rpc_interface: eth0\n\
             data_file_directories: [data]\n\
             accord.journal_directory: journal\n\
             brand_new: /var/lib/new\n\
             client_encryption_options: {enabled: true, keystore_password: hunter2}\n\
             some_api_token: hunter2\n\
             audit_logging_options: {enabled: true, audit_logs_dir: logs, archive_command: rm}\n\
             hints_compression: [{class_name: LZ4Compressor}]\n\
             memtable: {configurations: {default: {class_name: com.example.Own}}}\n",
        )
        .unwrap();
        let listed = |all: &BTreeMap<String, String>| {
            Vec::from_iter(all.iter().map(|(key, value)| format!("{key}: {value}")))
        };
        assert_eq!(
            listed(&config.settings),
            ["concurrent_reads: 8", r#"hints_compression: [{"class_name":"LZ4Compressor"}]"#]
        );
        assert_eq!(
            listed(&config.unrecorded),
            [
                r#"audit_logging_options: {"enabled":true}"#,
                r#"memtable: {"configurations":{"default":{"class_name":"com.example.Own"}}}"#
            ]
        );
        assert_eq!(
            config.overridden.join(" "),
            "rpc_interface data_file_directories accord.journal_directory brand_new client_encryption_options \
             some_api_token audit_logging_options.audit_logs_dir audit_logging_options.archive_command"
        );
    }

    #[test]
    fn what_is_no_configuration_is_refused_with_its_cause() {
        for (text, cause) in [
            ("# only a comment\n", "it has no setting"),
            ("- a\n", "expected lines of `key: value`"),
            ("hunter2", "expected lines of `key: value`"),
            ("a: 1\n b: 2\n", "line 2"),
            ("\"a: 1\\nworkdi\": 2\n", "not the name of a setting"),
        ] {
            let error = format!("{:#}", ServerConfig::parse(text).unwrap_err());
            assert!(error.contains(cause) && !error.contains("hunter2"), "{text}: {error}");
        }
    }
}
