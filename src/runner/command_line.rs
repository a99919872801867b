//! The flags of a run, without passwords or shell commands.

/// Each flag with its value. That of a shell command is not kept, since it may hold a password.
#[derive(Clone, Default)]
pub struct CommandLine(pub Vec<(String, Option<String>)>);

impl CommandLine {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|flag| flag.0.as_str())
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.0.iter().rfind(|flag| flag.0 == name)?.1.as_deref()
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.0.retain(|flag| flag.0 != name);
    }

    /// Replaces the flag's values.
    pub(super) fn set(&mut self, name: &str, values: impl IntoIterator<Item = impl ToString>) {
        self.remove(name);
        self.0.extend(values.into_iter().map(|value| (name.to_owned(), Some(value.to_string()))));
    }

    /// Adds the flag, unless it is there already.
    pub(super) fn complete(&mut self, name: &str, values: impl IntoIterator<Item = impl ToString>) {
        if self.names().all(|given| given != name) {
            self.set(name, values);
        }
    }

    pub fn words(&self) -> Vec<String> {
        let mut words = vec!["castor".to_owned()];
        for (name, value) in &self.0 {
            words.push(format!("--{name}={}", value.as_deref().unwrap_or("(hidden)")));
        }
        words
    }

    /// As one line for a shell. A command comes from a variable, without which the shell refuses the line.
    pub fn to_shell(&self) -> String {
        let program = std::env::args_os().next().unwrap_or("castor".into());
        let mut line = quote(&program.to_string_lossy());
        for (name, value) in &self.0 {
            line += &match value {
                Some(value) => format!(" --{name}={}", quote(value)),
                None => format!(" --{name}=\"${{{}:?}}\"", name.to_uppercase().replace('-', "_")),
            };
        }
        line
    }
}

fn quote(text: &str) -> String {
    shlex::try_quote(text).unwrap_or_default().into_owned()
}
