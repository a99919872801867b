//! One word of a condition, such as `group_by`, `where:slice+desc` or `finds_rows`.

use anyhow::{Context, Result, bail, ensure};
use strum::VariantArray;

use super::facts::Facts;
use super::predicates::{self, Test, ValueTest};
use super::subject::{Kind, Subject};
use crate::cql::forbidden::Rule;
use crate::cql::{Column, ColumnId, IndexKind, Table, Trait, wire};
use crate::schema::{Change, input};

pub enum Atom {
    /// A row of the coverage table.
    Trait(Trait),
    Where(Facts),
    If(Facts),
    Select(Facts),
    Sets(Facts),
    /// A read that may go through an index that is not SAI.
    Index(Facts),
    Sai(Facts),
    /// The column at which a rule is broken, or that a change adds or alters.
    Column(Facts),
    Table(Facts),
    TableOption(TableOption),
    /// A partition at hand has had such a write.
    Had(Trait),
    /// Any partition whose rows are judged may have had one.
    After(Trait),
    Rule(&'static str),
    /// As JSON.
    Shows(ValueTest),
    Gives(ValueTest),
    Named(Test),
}

/// `cdc`, `cdc.postimage` or `compaction~TimeWindow`.
pub struct TableOption {
    name: String,
    key: Option<String>,
    part: String,
}

impl TableOption {
    fn new(text: &str) -> Self {
        let (place, part) = text.split_once('~').unwrap_or((text, ""));
        let (name, key) = place.split_once('.').map_or((place, None), |(name, key)| (name, Some(key)));
        TableOption { name: name.to_owned(), key: key.map(str::to_owned), part: part.to_owned() }
    }

    fn is_on(&self, table: &Table) -> bool {
        let value = match &self.key {
            Some(key) => table.option_entry(&self.name, key),
            None => table.options.get(&self.name).map(String::as_str),
        };
        value.is_some_and(|value| value.contains(&self.part))
    }
}

fn trait_named(word: &str) -> Option<Trait> {
    Trait::VARIANTS.iter().copied().find(|own| own.name() == word)
}

fn write_trait(word: &str) -> Result<Trait> {
    let found = trait_named(word).filter(|own| kind_of(*own) == Kind::Writes);
    found.with_context(|| format!("`{word}` is no kind of write"))
}

fn kind_of(own: Trait) -> Kind {
    match own {
        _ if own.is_read() => Kind::Reads,
        _ if own >= Trait::ForbiddenWrite => Kind::Refusals,
        _ if own >= Trait::AddColumn => Kind::Changes,
        _ => Kind::Writes,
    }
}

impl Atom {
    pub fn parse(word: &str, kind: Kind) -> Result<Atom> {
        let atom = match word.split_once(':') {
            None => trait_named(word)
                .map(Atom::Trait)
                .or(predicates::test(word).map(Atom::Named))
                .with_context(|| {
                    let names = Trait::VARIANTS.iter().map(|own| own.name()).chain(predicates::names());
                    format!("there is no such word{}", input::suggestion(word, names))
                })?,
            Some(("where", facts)) => Atom::Where(facts.parse()?),
            Some(("if", facts)) => Atom::If(facts.parse()?),
            Some(("select", facts)) => Atom::Select(Facts::of_column(facts)?),
            Some(("sets", facts)) => Atom::Sets(Facts::of_column(facts)?),
            Some(("index", facts)) => Atom::Index(Facts::of_column(facts)?),
            Some(("sai", facts)) => Atom::Sai(Facts::of_column(facts)?),
            Some(("column", facts)) => Atom::Column(Facts::of_column(facts)?),
            Some(("table", facts)) => Atom::Table(Facts::of_column(facts)?),
            Some(("option", option)) => Atom::TableOption(TableOption::new(option)),
            Some(("had", write)) => Atom::Had(write_trait(write)?),
            Some(("after", write)) => Atom::After(write_trait(write)?),
            Some(("rule", name)) => Atom::Rule(Rule::named(name).context("there is no such rule")?.name),
            Some(("shows", name)) => Atom::Shows(predicates::value_test(name)?),
            Some(("gives", name)) => Atom::Gives(predicates::value_test(name)?),
            Some((prefix, _)) => bail!("there is no `{prefix}:`"),
        };
        ensure!(atom.suits(kind), "it says nothing about {kind}");
        Ok(atom)
    }

    fn suits(&self, kind: Kind) -> bool {
        match self {
            Atom::Trait(own) => kind_of(*own) == kind,
            Atom::Where(_) => !matches!(kind, Kind::Refusals | Kind::Tables),
            Atom::Select(_)
            | Atom::Index(_)
            | Atom::Sai(_)
            | Atom::Had(_)
            | Atom::After(_)
            | Atom::Shows(_) => kind == Kind::Reads,
            Atom::If(_) | Atom::Sets(_) | Atom::Gives(_) => kind == Kind::Writes,
            Atom::Column(_) => matches!(kind, Kind::Refusals | Kind::Changes),
            Atom::Rule(_) => kind == Kind::Refusals,
            Atom::Table(_) | Atom::TableOption(_) => true,
            Atom::Named(test) => test.suits(kind),
        }
    }

    pub fn holds(&self, subject: Subject) -> bool {
        let table = subject.table();
        let fits = |facts: &Facts, id: ColumnId| facts.fit(table, &table[id]);
        match (self, subject) {
            (Atom::Trait(wanted), _) => subject.has(*wanted),
            (Atom::Where(facts), _) => subject.filter().iter().any(|own| facts.fit_relation(table, own)),
            (Atom::If(facts), _) => subject.tests().iter().any(|own| facts.fit_relation(table, own)),
            (Atom::Table(facts), _) => facts.are_in(table),
            (Atom::TableOption(option), _) => option.is_on(table),
            (Atom::Named(test), _) => test.holds(subject),
            (Atom::Select(facts), Subject::Read(read)) => read.query.selected().any(|id| fits(facts, id)),
            (Atom::Index(facts), Subject::Read(read)) => {
                read.uses_index_on(|column| facts.fit(table, column))
            }
            (Atom::Sai(facts), Subject::Read(read)) => {
                read.indexes().any(|index| index.kind == IndexKind::Sai && fits(facts, index.column))
            }
            (Atom::Had(write), Subject::Read(read)) => read.history_has(*write),
            (Atom::After(write), Subject::Read(read)) => read.judges_others() || read.history_has(*write),
            (Atom::Shows(test), Subject::Read(read)) => read.shows_as_json(test),
            (Atom::Sets(facts), _) => {
                subject.mutation().is_some_and(|own| own.written().iter().any(|&id| fits(facts, id)))
            }
            (Atom::Gives(test), _) => subject.mutation().is_some_and(|own| {
                own.values(table).any(|(id, value)| wire::any_value(&table[id].ty, Some(value), test))
            }),
            (Atom::Rule(name), Subject::Forbidden(_, forbidden)) => forbidden.rule.name == *name,
            (Atom::Column(facts), Subject::Forbidden(_, forbidden)) => fits(facts, forbidden.column),
            (Atom::Column(facts), Subject::Change(_, change)) => {
                changed_columns(table, change).iter().any(|column| facts.fit(table, column))
            }
            _ => false,
        }
    }

    /// Whether it holds for every statement on this table, or for none. `None` if that depends on the statement.
    pub fn settled_by(&self, table: &Table) -> Option<bool> {
        let has_index = |facts: &Facts, is_sai: bool| {
            let mut of_kind = table.indexes.iter().filter(|index| (index.kind == IndexKind::Sai) == is_sai);
            of_kind.any(|index| facts.fit(table, &table[index.column]))
        };
        let is_possible = match self {
            Atom::Table(_) | Atom::TableOption(_) | Atom::Named(Test::Table(_)) => {
                return Some(self.holds(Subject::Table(table)));
            }
            Atom::Where(facts) | Atom::If(facts) | Atom::Select(facts) | Atom::Sets(facts) => {
                facts.are_in(table)
            }
            Atom::Column(facts) => facts.are_in(table),
            Atom::Index(facts) => has_index(facts, false),
            Atom::Sai(facts) => has_index(facts, true),
            Atom::Trait(Trait::SelectView | Trait::CreateView) => !table.views.is_empty(),
            _ => true,
        };
        (!is_possible).then_some(false)
    }
}

fn changed_columns<'a>(table: &'a Table, change: &'a Change) -> Vec<&'a Column> {
    match change {
        Change::AddColumn(column) => vec![column],
        _ => change.columns().into_iter().map(|id| &table[id]).collect(),
    }
}
