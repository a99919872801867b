//! How a hunt gets its runs done. It speaks in a run's flags, so what it prints is what it ran.

use std::sync::Arc;

use anyhow::Result;

use crate::check::{self, Status};
use crate::dialect::Layout;
use crate::features::Features;
use crate::replay::Bench;
use crate::report::Outcome;
use crate::run::{Intent, Observer};
use crate::schema::Schema;

/// Names without their dashes, and values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Flags(pub Vec<(&'static str, String)>);

impl Flags {
    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.0.push((name, value.to_string()));
        self
    }

    pub fn and(mut self, others: &Flags) -> Self {
        self.0.extend(others.0.iter().cloned());
        self
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|flag| flag.0 == name).map(|flag| flag.1.as_str())
    }
}

/// What flags would give.
pub struct Preview {
    pub intent: Intent,
    /// Of the cluster under test, if it is local.
    pub layout: Option<Layout>,
}

/// A run that has begun and ended.
pub struct Ran {
    pub outcome: Outcome,
    pub servers: Vec<check::Server>,
    /// Those that were asked for and that the servers have.
    pub features: Features,
    /// The first that the local nodes logged in its course, if it has findings.
    pub node_error: Option<Vec<String>>,
}

impl Ran {
    pub fn status(&self) -> Status {
        self.outcome.conclusion().status()
    }
}

/// It adds the user's own flags to each list, and those overrule the hunt's.
pub trait Runner {
    /// Whether the user has given this flag.
    fn is_given(&self, name: &str) -> bool;

    /// Checks the flags and touches no cluster. `file` stands for a schema file that is yet to be written.
    fn preview(&self, flags: &Flags, file: Option<Schema>) -> Result<Preview>;

    /// For a shell, and with no password.
    fn command(&self, flags: &Flags) -> Result<String>;

    fn run(&mut self, flags: &Flags, observer: Option<Arc<dyn Observer>>) -> Result<Ran>;

    /// Lends the clusters. `layouts` has one for each that is local and is to take another shape.
    fn bench<T>(
        &mut self,
        layouts: [Option<Layout>; 2],
        work: impl AsyncFnOnce(Bench) -> Result<T>,
    ) -> Result<T>;
}
