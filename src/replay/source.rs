//! What the user has named to be run again: a finding, a script, or a known issue.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::bench::load;
use crate::files;
use crate::issues::script::CqlScript;
use crate::issues::{Register, script_in};
use crate::report::MINIMAL;

pub enum Source {
    /// Its folder or its JSON file.
    Finding(PathBuf),
    Script(CqlScript),
}

impl Source {
    pub fn open(path: &Path) -> Result<Source> {
        if !path.exists()
            && let Some(issue) = path.to_str().and_then(|name| Register::built_in().issue(name))
        {
            let script =
                issue.script().with_context(|| format!("the known issue {} has no script", issue.name));
            return script.map(Source::Script);
        }
        if !path.extension().is_some_and(|own| own.eq_ignore_ascii_case("cql")) {
            return Ok(Source::Finding(path.to_owned()));
        }
        let text = files::read_text(path, CqlScript::MOST_MIB)?;
        match twin(path, &text) {
            Some(finding) => Ok(Source::Finding(finding)),
            None => script_in(&text).map(Source::Script).with_context(|| path.display().to_string()),
        }
    }

    /// For what needs the statements as data.
    pub fn finding(path: &Path) -> Result<PathBuf> {
        match Source::open(path)? {
            Source::Finding(finding) => Ok(finding),
            Source::Script(_) => bail!(
                "{}: it is only a script, or has been edited since castor wrote it; give a finding's folder",
                path.display()
            ),
        }
    }
}

/// The finding that a script was written from, unless its statements have been edited since. A finding
/// also has what text cannot say: bound values, and the model that judges every answer.
fn twin(path: &Path, text: &str) -> Option<PathBuf> {
    let twin = match path.file_name()?.to_str()? {
        "minimal.cql" => path.with_file_name(MINIMAL),
        "repro.cql" => path.with_file_name("finding.json"),
        _ => return None,
    };
    let statements = |text: &str| -> Vec<String> {
        text.lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("--"))
            .map(str::to_owned)
            .collect()
    };
    match load(&twin) {
        Ok((finding, _)) => (statements(&finding.to_cql()) == statements(text)).then_some(twin),
        // Whoever loads it says what is wrong with it.
        Err(_) => twin.is_file().then_some(twin),
    }
}
