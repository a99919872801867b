//! What tells one build of a server from the release, and from other builds, of the same version.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Only a description. It may come from a stranger's finding, so castor never runs what its path names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Build {
    /// Where the user has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
    /// Of the code that runs. It has only hexadecimal digits, unless it comes from a file.
    pub digest: String,
}

impl Build {
    /// From ScyllaDB's whole version, such as `2026.2.5-0.20260801.0a1b2c3d4e5f`, and the id of its binary.
    pub fn reported(version: &str, id: &str) -> Option<Build> {
        is_hash(id).then(|| Build { path: None, commit: Build::commit_in(version), digest: id.to_owned() })
    }

    /// The hash with which a version or a build's own record ends. It is marked if the checkout had changes.
    pub fn commit_in(text: &str) -> Option<String> {
        let last = text.rsplit('.').next()?;
        is_hash(last.trim_end_matches("-dirty")).then(|| last.to_owned())
    }

    pub fn short_digest(&self) -> String {
        self.digest.chars().take(12).collect()
    }

    /// Such as `Cassandra 5.0.9 [/src/cassandra, commit 0a1b2c3, digest 4e5f60718293]`.
    pub fn name(server: impl fmt::Display, build: Option<&Build>) -> String {
        build.map_or(server.to_string(), |build| format!("{server} [{build}]"))
    }

    /// Of two such names. A build stays the same when it is moved.
    pub fn names_one_server(one: &str, other: &str) -> bool {
        match (one.rsplit_once("digest "), other.rsplit_once("digest ")) {
            (Some((_, one)), Some((_, other))) => one == other,
            _ => one == other,
        }
    }
}

fn is_hash(text: &str) -> bool {
    (7..=128).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl fmt::Display for Build {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::from_iter(self.path.clone());
        parts.extend(self.commit.iter().map(|commit| format!("commit {commit}")));
        parts.push(format!("digest {}", self.short_digest()));
        f.write_str(&parts.join(", ").replace(char::is_control, " "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_names_its_build_only_by_hashes() {
        let build = Build::reported("2026.2.5-0.20260801.0a1b2c3d4e5f", "00112233445566778899").unwrap();
        assert_eq!(build.to_string(), "commit 0a1b2c3d4e5f, digest 001122334455");
        assert_eq!(Build::reported("2026.2.5", "00112233").unwrap().commit, None);
        assert_eq!(Build::reported("2026.2.5", "../../etc"), None);
        assert_eq!(Build::commit_in("0a1b2c3d-dirty").as_deref(), Some("0a1b2c3d-dirty"));
        assert_eq!(Build::commit_in("Unknown"), None);
    }
}
