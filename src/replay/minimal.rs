//! A shrunk finding on disk: `minimal.cql` for people, and `minimal.json` to run it again.

use std::path::Path;

use anyhow::Result;

use crate::check::Finding;
use crate::files;
use crate::report::MINIMAL;

pub struct Minimal {
    pub finding: Finding,
    /// How often the script showed its symptom, and how often it was tried.
    pub hits: u32,
    pub tries: u32,
    /// Whether nothing more could be removed.
    pub is_finished: bool,
}

impl Minimal {
    pub fn save(&self, folder: &Path) -> Result<()> {
        let mut script = self.finding.to_cql();
        if !self.finding.is_of_schema() {
            script += &format!("-- needs: {}\n", self.finding.script.cause());
        }
        if self.hits < self.tries {
            script += &format!("-- it fails only sometimes: in {} of {} attempts\n", self.hits, self.tries);
        }
        save(&self.finding, &script, folder)
    }
}

/// Writes both files. The folder may be a stranger's, so a link in it is not followed.
pub fn save(shrunk: &Finding, script: &str, folder: &Path) -> Result<()> {
    files::replace(&folder.join(MINIMAL), &serde_json::to_vec(shrunk)?)?;
    files::replace(&folder.join("minimal.cql"), script.as_bytes())
}
