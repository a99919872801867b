//! Finds the class path and the version of a user's own Cassandra: a folder of jars, a release, or a checkout.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use zip::ZipArchive;
use zip::result::ZipError;

use crate::dialect::{Build, OwnBuild, Product, Server};
use crate::local::fingerprint;

const DAEMON: &str = "org/apache/cassandra/service/CassandraDaemon.class";
const PROPERTIES: &str = "org/apache/cassandra/config/version.properties";
/// A class file's major version, less this, is that of the JDK that it is for.
const CLASS_VERSION_OFFSET: u16 = 44;
const LONGEST_RESOURCE: u64 = 1 << 16;

pub fn inspect(folder: &Path) -> Result<OwnBuild> {
    let path = folder.to_str().context("its name is not UTF-8")?;
    let (server, code) = class_path(folder)?;
    ensure!(std::env::join_paths(&code).is_ok(), "Java cannot load classes from a path that has a `:`");
    ensure!(
        code.iter().any(|jar| name(jar).starts_with("jamm-")),
        "it has no jamm-*.jar, so Cassandra's libraries are missing; they belong beside its jar, or in lib"
    );
    let stamp = fingerprint::stamp(&code)?;
    let properties = resource(&server, PROPERTIES)?
        .with_context(|| format!("{} lacks {PROPERTIES}, so it is not fully built", server.display()))?;
    let properties = String::from_utf8_lossy(&properties);
    let property = |key| properties.lines().find_map(|line| line.trim().strip_prefix(key));
    let release = property("CassandraVersion=").unwrap_or_default().to_owned();
    ensure!(
        Server::try_from(release.clone()).is_ok_and(|server| server.is_at_least(4, 0)),
        "it gives its version as `{release}`, and castor starts Cassandra 4.0 and later"
    );
    let class = resource(&server, DAEMON)?.unwrap_or_default();
    let major = class.get(6..8).map(|bytes| u16::from_be_bytes([bytes[0], bytes[1]]));
    let build = Build {
        path: Some(path.to_owned()),
        commit: property("GitSHA=").and_then(Build::commit_in),
        digest: fingerprint::digest(&code)?,
    };
    let jdk = major.and_then(|major| major.checked_sub(CLASS_VERSION_OFFSET));
    Ok(OwnBuild { product: Product::Cassandra, release, build, code, jdk, stamp })
}

/// The entry that has the server's own classes, and all entries. Jars go by their names, as in Cassandra's script.
fn class_path(folder: &Path) -> Result<(PathBuf, Vec<PathBuf>)> {
    let built = built(&folder.join("build"))?;
    let mut all = built.clone();
    for jar in [jars(folder)?, jars(&folder.join("lib"))?, jars(&folder.join("build/lib/jars"))?].concat() {
        if all.iter().all(|earlier| name(earlier) != name(&jar)) {
            all.push(jar);
        }
    }
    match &servers(all.clone())?[..] {
        [server] => Ok((server.clone(), all)),
        [one, other, ..] => {
            bail!("it holds two builds of Cassandra, {} and {}; take one away", name(one), name(other))
        }
        [] if folder.join("build.xml").is_file() => {
            bail!("this checkout has not been built; run `ant jar` in it")
        }
        [] if folder.join("configure.py").is_file() => {
            bail!("give ScyllaDB's binary itself, such as build/release/scylla, and not its checkout")
        }
        [] => bail!(
            "it holds no Cassandra; give a folder of jars, an unpacked release, a built checkout, or ScyllaDB's binary"
        ),
    }
}

/// What a checkout has made of its own sources. `ant build` leaves an older jar as it is, so the classes come first.
fn built(build: &Path) -> Result<Vec<PathBuf>> {
    let classes = build.join("classes/main");
    if classes.join(DAEMON).is_file() {
        return Ok(vec![classes]);
    }
    servers(jars(build)?.into_iter().filter(|jar| !name(jar).contains("dtest")).collect())
}

fn servers(entries: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let mut servers = Vec::new();
    for entry in entries {
        if resource(&entry, DAEMON)?.is_some() {
            servers.push(entry);
        }
    }
    Ok(servers)
}

fn jars(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut entries = if folder.is_dir() { fingerprint::entries(folder)? } else { Vec::new() };
    entries.retain(|entry| name(entry).ends_with(".jar") && !name(entry).starts_with('.') && entry.is_file());
    Ok(entries)
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The beginning of a file in a jar or in a folder of classes.
fn resource(entry: &Path, name: &str) -> Result<Option<Vec<u8>>> {
    if entry.is_dir() {
        return Ok(std::fs::read(entry.join(name)).ok());
    }
    from_jar(entry, name).with_context(|| format!("cannot read {}", entry.display()))
}

fn from_jar(jar: &Path, name: &str) -> Result<Option<Vec<u8>>> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(jar)?))?;
    let mut bytes = Vec::new();
    match archive.by_name(name) {
        Err(ZipError::FileNotFound) => return Ok(None),
        file => file?.take(LONGEST_RESOURCE).read_to_end(&mut bytes)?,
    };
    Ok(Some(bytes))
}
