//! A table, what happened to it, and one statement whose answer is in question.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::cql::{
    ColumnId, Condition, Key, Predicate, Query, Renderer, Selector, Table, Timestamps, Traits, Ttl, Value,
    Write,
};
use crate::dialect::Dialect;
use crate::dialect::known_issues::{KnownIssue, Read, Strangers};
use crate::generate::Cause;
use crate::schema::{Change, Replication, check_table, ddl};

const MOST_EARLY_READS: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Script {
    /// As it is before the first event.
    pub table: Table,
    pub events: Vec<Event>,
    /// With none, the last write is the statement in question.
    pub query: Option<Query>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Write(Write),
    Flush,
    Compact,
    Change(Change),
    /// The query, asked early and not judged.
    Read,
}

impl Script {
    /// The keyspace in the scripts that are written for people.
    pub const KEYSPACE: &str = "castor_repro";

    /// A copy with this change.
    pub fn edited(&self, edit: impl FnOnce(&mut Script)) -> Script {
        let mut copy = self.clone();
        edit(&mut copy);
        copy
    }

    pub fn writes(&self) -> impl Iterator<Item = &Write> + Clone {
        self.events
            .iter()
            .filter_map(|event| if let Event::Write(write) = event { Some(write) } else { None })
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Change(change) = event { Some(change) } else { None })
    }

    pub fn final_table(&self) -> Table {
        let mut table = self.table.clone();
        self.changes().for_each(|change| change.apply(&mut table));
        table
    }

    /// With what a run does and does not record: earlier reads, and the server's own compaction.
    /// Either can change what a server holds. `None` if it has no query.
    pub fn with_background(&self) -> Option<Script> {
        self.query.as_ref()?;
        let runs = self.events.chunks(self.events.len().div_ceil(MOST_EARLY_READS).max(1));
        let mut events: Vec<_> = runs.flat_map(|run| run.iter().cloned().chain([Event::Read])).collect();
        events.extend(self.events.contains(&Event::Flush).then_some(Event::Compact));
        Some(Script { events, ..self.clone() })
    }

    /// The query as far as an earlier form of the table can answer it.
    pub fn early_query(&self, table: &Table) -> Option<Query> {
        let mut query = self.query.clone()?;
        query.selectors.retain(|selector| check_columns(table, selector.column().into_iter()).is_ok());
        check_query(table, &query).is_ok().then_some(query)
    }

    /// The partitions that it writes to.
    pub fn keys(&self) -> Vec<Key> {
        let mut keys: Vec<Key> = Vec::new();
        for mutation in self.writes().flat_map(|write| &write.mutations) {
            for key in Predicate::keys(&mutation.filter, &self.table.partition_key) {
                let key = key.into_iter().map(Value::new).collect();
                if !keys.contains(&key) {
                    keys.push(key);
                }
            }
        }
        keys
    }

    /// The marks of the statement in question. They say little until the script has been shrunk.
    pub fn cause(&self) -> Cause {
        let table = self.final_table();
        let Some(query) = &self.query else {
            return self.writes().last().map(|write| Cause::of_write(&table, write)).unwrap_or_default();
        };
        let written = self.writes().flat_map(|write| Traits::of_write(&table, write).iter());
        Cause::of_query(&table, query).after(written.chain(self.changes().map(Change::kind)))
    }

    /// The known issues of a server that its statements meet.
    pub fn known_issues(&self, dialect: &Dialect) -> Vec<&'static KnownIssue> {
        let table = self.final_table();
        let history = || self.writes().cloned().collect();
        let read = self.query.as_ref().map(|query| Read::new(&table, query, Strangers::None, &history));
        let is_met = |issue: &&KnownIssue| {
            let mut before = self.table.clone();
            let meets_a_change = self.changes().any(|change| {
                let meets = issue.meets_change(&before, change);
                change.apply(&mut before);
                meets
            });
            meets_a_change
                || read.as_ref().is_some_and(|read| issue.meets_read(read))
                || self.writes().any(|write| issue.meets_write(&table, write))
        };
        dialect.known_issues().filter(is_met).collect()
    }

    pub fn has_flushes(&self) -> bool {
        self.events.iter().any(|event| matches!(event, Event::Flush | Event::Compact))
    }

    /// Whether there is a statement in question. An error in a node's log has none.
    pub fn is_empty(&self) -> bool {
        self.query.is_none() && self.events.is_empty()
    }

    /// The statement in question, as text.
    pub fn subject(&self, keyspace: &str) -> String {
        let table = self.final_table();
        let renderer = Renderer::literal(keyspace, &table);
        let write = || self.writes().last().map(|write| renderer.write(write));
        self.query.as_ref().map(|query| renderer.query(query)).or_else(write).unwrap_or_default().text
    }

    /// Checks that every column that it names exists at that point, so that it is safe to use.
    pub fn check(&self) -> Result<()> {
        let mut table = self.table.clone();
        check_table(&table)?;
        for (number, event) in self.events.iter().enumerate() {
            check_event(&mut table, event).with_context(|| format!("event {}", number + 1))?;
        }
        let Some(query) = &self.query else {
            ensure!(
                matches!(self.events.last(), None | Some(Event::Write(_))),
                "it has no statement to check"
            );
            return Ok(());
        };
        check_query(&table, query)
    }

    /// Statements for cqlsh, one to a line.
    pub fn to_cql(&self, dialect: &Dialect, tablets: Option<bool>) -> String {
        let keyspace = Script::KEYSPACE;
        let mut table = self.table.clone();
        let (replication, tablets) = dialect.keyspace(&Replication::default(), tablets);
        let mut lines =
            vec![ddl::drop_keyspace(keyspace), ddl::create_keyspace(keyspace, &replication, tablets)];
        lines.extend(ddl::create_all(keyspace, &[dialect.table(&table)]));
        let timestamps = if self.needs_timestamps() {
            Timestamps::Always(dialect.script_epoch())
        } else {
            Timestamps::Never
        };
        if self.needs_timestamps() && dialect.change_log(&table).is_some() {
            lines.push("-- with CDC, first move all timestamps by one amount to the present".to_owned());
        }
        let scylla_clauses = dialect.is_scylla();
        for event in &self.events {
            let renderer = Renderer { timestamps, scylla_clauses, ..Renderer::literal(keyspace, &table) };
            match event {
                Event::Write(write) => lines.push(renderer.write(write).text),
                Event::Read => {
                    lines.extend(self.early_query(&table).map(|query| renderer.query(&query).text))
                }
                Event::Flush => lines.push(format!("-- nodetool flush {keyspace}")),
                Event::Compact => lines.push(format!("-- nodetool compact {keyspace}")),
                Event::Change(change) => {
                    lines.extend(dialect.change(keyspace, &table, change));
                    if matches!(change, Change::CreateIndex(_) | Change::CreateView(_)) {
                        lines.push("-- wait until it is built".to_owned());
                    }
                    change.apply(&mut table);
                }
            }
        }
        if let Some(query) = &self.query {
            lines.extend(
                self.writes()
                    .any(Write::expires_soon)
                    .then(|| format!("-- wait {} seconds", Ttl::LONGEST_SHORT + 1)),
            );
            lines.extend(match query.page_size {
                Query::DEFAULT_PAGE_SIZE => None,
                Query::ONE_PAGE => Some("-- PAGING OFF".to_owned()),
                size => Some(format!("-- PAGING {size}")),
            });
            lines.push(Renderer { scylla_clauses, ..Renderer::literal(keyspace, &table) }.query(query).text);
        }
        lines
            .iter()
            .map(|line| format!("{line}{}\n", if line.starts_with("--") { "" } else { ";" }))
            .collect()
    }

    /// Whether the order of the statements alone would give another result.
    fn needs_timestamps(&self) -> bool {
        let mutations = || self.writes().flat_map(|write| &write.mutations);
        let is_timed = |selector: &Selector| matches!(selector, Selector::WriteTime(_));
        let rises = self.writes().map(Write::at).is_sorted_by(|a, b| a < b);
        let can_be_dated = !self.table.has_counters() && !self.writes().any(Write::is_conditional);
        let is_read = self.query.iter().flat_map(|query| &query.selectors).any(is_timed);
        can_be_dated && (!rises || is_read || mutations().any(|mutation| mutation.using_timestamp))
    }
}

fn check_columns(table: &Table, mut columns: impl Iterator<Item = ColumnId>) -> Result<()> {
    let exists = |id: ColumnId| table.columns.get(id.0).is_some_and(|column| !column.dropped);
    ensure!(columns.all(exists), "it names a column that the table does not have");
    Ok(())
}

fn check_query(table: &Table, query: &Query) -> Result<()> {
    ensure!(!query.selectors.is_empty() && query.page_size > 0, "the query selects nothing");
    ensure!(
        query.view.is_none_or(|view| view < table.views.len()),
        "the query reads a view that does not exist"
    );
    let selected = query.selectors.iter().filter_map(|selector| selector.column());
    check_columns(table, selected.chain(query.restricted()).chain(query.group_by.iter().copied()))
        .context("the query")
}

fn check_event(table: &mut Table, event: &Event) -> Result<()> {
    match event {
        Event::Flush | Event::Compact | Event::Read => Ok(()),
        Event::Change(change) => {
            check_columns(table, change.columns().into_iter())?;
            change.apply(table);
            check_table(table)
        }
        Event::Write(write) => {
            ensure!(
                write.mutations.len() == 1 || write.batch.is_some() && !write.mutations.is_empty(),
                "a write has no single statement"
            );
            write.mutations.iter().try_for_each(|mutation| {
                let tests =
                    if let Some(Condition::Columns(tests)) = &mutation.condition { &tests[..] } else { &[] };
                let restricted = mutation.filter.iter().chain(tests).flat_map(Predicate::columns).copied();
                check_columns(table, restricted.chain(mutation.written()))
            })
        }
    }
}
