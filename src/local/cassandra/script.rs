//! The script that fetches and starts Cassandra.

use std::ffi::OsString;

use anyhow::Result;

use crate::dialect::Server;
use crate::local::site::Site;

pub const SCRIPT: &str = "cassandra-node";

pub fn add_scripts(site: &Site) -> Result<()> {
    site.add_file(SCRIPT, include_str!("../../../scripts/cassandra-node"))?;
    site.add_file("HeldStreams.java", include_str!("../../../scripts/HeldStreams.java"))?;
    site.add_file("Overload.java", include_str!("../../../scripts/Overload.java"))?;
    site.add_file("Node.java", include_str!("../../../scripts/Node.java"))
}

/// Those with which the script does something for this server.
pub fn arguments(server: &Server, verb: &str, release: &str) -> Result<Vec<OsString>> {
    let mut arguments = Vec::new();
    if let Some(own) = server.own() {
        let jdk = own.jdk.unwrap_or_default().to_string();
        arguments.extend(["--build".into(), jdk.into(), std::env::join_paths(&own.code)?]);
    }
    arguments.extend([verb.into(), release.into()]);
    Ok(arguments)
}
