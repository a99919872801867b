//! All known issues: those that are built in, and the user's own.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};

use super::file::{self, Origin};
use super::issue::KnownIssue;
use super::script::CqlScript;
use super::workaround::Workaround;
use crate::files;
use crate::schema::input;

const MOST_OWN_FILES: usize = 1000;

static BUILT_IN: LazyLock<Vec<KnownIssue>> = LazyLock::new(|| {
    let parse = |(path, text): (&str, _)| {
        file::parse(path.as_ref(), text, Origin::BuiltIn).unwrap_or_else(|error| panic!("{path}: {error:#}"))
    };
    include!(concat!(env!("OUT_DIR"), "/known_issues.rs")).into_iter().map(parse).collect()
});

/// Whether the draws that are counted under this name were left out for a server's limit, and not for a bug.
pub fn is_limit(name: &str) -> bool {
    BUILT_IN.iter().flat_map(|issue| &issue.workarounds).any(|own| own.is_limit && own.name == name)
}

/// An issue lives as long as the process, so that every thread can count draws under its name.
#[derive(Clone)]
pub struct Register(Vec<&'static KnownIssue>);

impl Register {
    pub fn built_in() -> Self {
        Register(BUILT_IN.iter().collect())
    }

    /// With each `.cql` file of these folders.
    pub fn with_folders(folders: &[impl AsRef<Path>]) -> Result<Self> {
        let mut register = Register::built_in();
        for folder in folders.iter().map(AsRef::as_ref) {
            let failure = || format!("cannot read the known issues in {}", folder.display());
            let entries = std::fs::read_dir(folder).with_context(failure)?.take(MOST_OWN_FILES + 1);
            let mut paths: Vec<_> =
                entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>().with_context(failure)?;
            ensure!(
                paths.len() <= MOST_OWN_FILES,
                "{} has more than {MOST_OWN_FILES} files",
                folder.display()
            );
            paths.sort();
            for path in paths.iter().filter(|path| is_an_issue(path)) {
                let text = files::read_text(path, CqlScript::MOST_MIB)?;
                register.add(path, text).with_context(|| path.display().to_string())?;
            }
        }
        Ok(register)
    }

    /// One of the user's own.
    pub fn add(&mut self, path: &Path, text: String) -> Result<&'static KnownIssue> {
        let issue = file::parse(path, text.leak(), Origin::User)?;
        if issue.has_script() {
            CqlScript::parse(issue.text)?;
        }
        for name in issue.workarounds.iter().map(|own| own.name).chain([issue.name]) {
            ensure!(self.issue(name).is_none(), "there is a known issue `{name}` already");
        }
        let issue = Box::leak(Box::new(issue));
        self.0.push(issue);
        Ok(issue)
    }

    pub fn iter(&self) -> impl Iterator<Item = &'static KnownIssue> {
        self.0.iter().copied()
    }

    pub fn workarounds(&self) -> impl Iterator<Item = &'static Workaround> {
        self.iter().flat_map(|issue| &issue.workarounds)
    }

    /// By its own name, or by that of one of its workarounds.
    pub fn issue(&self, name: &str) -> Option<&'static KnownIssue> {
        // Gemini's schema files name an issue by its address.
        let name = if name.ends_with("/issues/3708") { "json-tuples" } else { name };
        self.iter().find(|issue| issue.name == name || issue.workarounds.iter().any(|own| own.name == name))
    }

    pub fn require(&self, name: &str) -> Result<&'static KnownIssue> {
        self.issue(name).with_context(|| {
            format!(
                "there is no known issue `{name}`{}",
                input::suggestion(name, self.iter().map(|own| own.name))
            )
        })
    }

    pub fn workaround(&self, name: &str) -> Option<&'static Workaround> {
        let all = &self.issue(name)?.workarounds;
        all.iter().find(|own| own.name == name).or(all.first())
    }
}

/// Editors and macOS leave hidden files beside the real ones.
fn is_an_issue(path: &Path) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case("cql"))
        && path.file_name().is_some_and(|name| !name.as_encoded_bytes().starts_with(b"."))
}
