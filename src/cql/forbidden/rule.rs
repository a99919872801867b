//! One rule of CQL, the way to break it, and the class of the refusal.

use std::fmt;

use super::draft::Draft;
use crate::cql::{Query, Write, code};
use crate::features::Feature;

pub struct Rule {
    /// Findings hold it, so it never changes.
    pub name: &'static str,
    pub class: Class,
    /// A run that leaves this out does not break the rule either.
    pub needs: Option<Feature>,
    pub(super) is_of_dropped_column: bool,
    pub(super) edit: Edit,
}

/// Each gives `None` where the result might be valid.
pub(super) enum Edit {
    Write(fn(&mut Draft<Write>) -> Option<()>),
    Read(fn(&mut Draft<Query>) -> Option<()>),
    Schema(fn(&Draft<()>) -> Option<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Write,
    Read,
    Schema,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Syntax,
    Invalid,
    Config,
    AlreadyExists,
}

impl Class {
    pub fn code(self) -> i32 {
        match self {
            Class::Syntax => code::SYNTAX_ERROR,
            Class::Invalid => code::INVALID,
            Class::Config => code::CONFIG_ERROR,
            Class::AlreadyExists => code::ALREADY_EXISTS,
        }
    }
}

impl Rule {
    const fn new(name: &'static str, edit: Edit) -> Self {
        Rule { name, class: Class::Invalid, needs: None, is_of_dropped_column: false, edit }
    }

    pub(super) const fn write(name: &'static str, edit: fn(&mut Draft<Write>) -> Option<()>) -> Self {
        Rule::new(name, Edit::Write(edit))
    }

    pub(super) const fn read(name: &'static str, edit: fn(&mut Draft<Query>) -> Option<()>) -> Self {
        Rule::new(name, Edit::Read(edit))
    }

    pub(super) const fn schema(name: &'static str, text: fn(&Draft<()>) -> Option<String>) -> Self {
        Rule::new(name, Edit::Schema(text)).needing(Feature::SchemaChanges)
    }

    pub(super) const fn refused_as(self, class: Class) -> Self {
        Rule { class, ..self }
    }

    pub(super) const fn needing(self, feature: Feature) -> Self {
        Rule { needs: Some(feature), ..self }
    }

    pub(super) const fn of_dropped_column(self) -> Self {
        Rule { is_of_dropped_column: true, ..self }
    }

    /// Whether a later schema change can make its statement one that is valid, and has an effect.
    pub fn may_lapse(&self) -> bool {
        self.kind() == Kind::Schema || self.is_of_dropped_column
    }

    pub fn kind(&self) -> Kind {
        match self.edit {
            Edit::Write(_) => Kind::Write,
            Edit::Read(_) => Kind::Read,
            Edit::Schema(_) => Kind::Schema,
        }
    }
}

impl PartialEq for Rule {
    fn eq(&self, other: &Rule) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
