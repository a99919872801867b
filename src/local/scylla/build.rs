//! Asks a user's own ScyllaDB what it is.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use crate::dialect::{Build, OwnBuild, Product, Version};
use crate::local::fingerprint;
use crate::local::wait::POLL;

const ANSWER_LIMIT: Duration = Duration::from_secs(60);

pub fn inspect(binary: &Path) -> Result<OwnBuild> {
    let path = binary.to_str().context("its name is not UTF-8")?;
    let mut magic = [0; 4];
    let is_program = File::open(binary)?.read_exact(&mut magic).is_ok() && magic == *b"\x7fELF";
    // Another server's script would start it, whatever it is asked.
    let is_its_script = magic.starts_with(b"#!") && binary.file_name().is_some_and(|name| name == "scylla");
    ensure!(
        is_program || is_its_script,
        "this file is not ScyllaDB's binary; for Cassandra, give the folder of its jars, release or checkout"
    );
    // In a package, `bin/scylla` is a script that runs this.
    let wrapped = binary.with_file_name("../libexec/scylla").canonicalize().ok().filter(|_| is_its_script);
    let code: Vec<_> = [binary.to_owned()].into_iter().chain(wrapped).collect();
    let stamp = fingerprint::stamp(&code)?;
    let version = version(binary)?;
    let release = version.split('-').next().unwrap_or_default().to_owned();
    ensure!(release.parse::<Version>().is_ok(), "it is not ScyllaDB: `--version` gives `{version}`");
    let digest = fingerprint::digest(&code)?;
    let build = Build { path: Some(path.to_owned()), commit: Build::commit_in(&version), digest };
    Ok(OwnBuild { product: Product::Scylla, release, build, code, jdk: None, stamp })
}

/// The first line that it prints.
fn version(binary: &Path) -> Result<String> {
    let mut output = tempfile::tempfile().context("cannot make a temporary file")?;
    let mut command = Command::new(binary);
    command.arg("--version").stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output.try_clone()?);
    let (mut child, began) = (command.spawn().context("cannot run it")?, Instant::now());
    while child.try_wait()?.is_none() {
        if began.elapsed() > ANSWER_LIMIT {
            child.kill()?;
            child.wait()?;
            bail!("it is not ScyllaDB: `--version` does not end");
        }
        std::thread::sleep(POLL);
    }
    let mut bytes = Vec::new();
    output.rewind()?;
    output.take(300).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).lines().next().unwrap_or_default().trim().to_owned())
}
