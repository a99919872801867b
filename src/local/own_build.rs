//! Finds out what the user means by a server's name, which may be the path of a build.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::{cassandra, scylla};
use crate::dialect::Server;

/// From `scylla`, a version of Cassandra, or a path. The name must be the user's own, and not from a file.
pub fn find_server(name: &str) -> Result<Server> {
    let not_a_release = match Server::try_from(name.to_owned()) {
        Ok(server) => return Ok(server),
        Err(reason) => reason,
    };
    // No shell expands a `~` that follows `local:`.
    let in_home = name.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
    let path = match in_home.unwrap_or_else(|| PathBuf::from(name)).canonicalize() {
        Ok(path) => path,
        Err(error) => bail!("{not_a_release}, and it is not the path of a build: {error}"),
    };
    let own = match scylla_binary(&path) {
        Some(binary) => scylla::build::inspect(&binary),
        None => cassandra::build::inspect(&path),
    };
    Ok(Server::Own(Arc::new(own.with_context(|| path.display().to_string())?)))
}

fn scylla_binary(path: &Path) -> Option<PathBuf> {
    [path.to_owned(), path.join("bin/scylla")].into_iter().find(|own| own.is_file())
}
