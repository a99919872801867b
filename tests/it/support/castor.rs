//! Runs the binary in a folder of its own.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A file of the project.
pub fn file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// The long checks name a release build.
pub fn binary() -> String {
    std::env::var("CASTOR_BINARY").unwrap_or(env!("CARGO_BIN_EXE_castor").to_owned())
}

pub struct Castor(TempDir);

pub struct Ran {
    pub status: Option<i32>,
    /// Standard output, and then standard error.
    pub output: String,
}

impl Castor {
    pub fn new() -> Self {
        Castor(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The arguments are split as a shell would. A word that starts with `@` is a file of the project.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(binary());
        let words: Vec<_> = shlex::split(arguments)
            .unwrap()
            .into_iter()
            .map(|word| word.strip_prefix('@').map_or(word.clone(), file))
            .collect();
        super::cleanup::note(&words);
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Runs with `--outfile`, checks the exit status, and returns the result.
    pub fn result(&self, status: i32, arguments: &str) -> Value {
        let ran = self.run(&format!("{arguments} --outfile result.json"));
        ran.exits(status);
        let result: Value = serde_json::from_str(&self.read("result.json")).unwrap();
        assert!(status == 1 || result["result"]["rejected_statements"] == 0, "{}", ran.output);
        result
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Ran {
            status: output.status.code(),
            output: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(&self, status: i32) -> &Self {
        assert_eq!(self.status, Some(status), "{}", self.output);
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.output.contains(text), "`{text}` is not in:\n{}", self.output);
        self
    }
}
