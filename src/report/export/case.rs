//! A finding as the steps of a test, whatever its language.

use anyhow::{Result, bail, ensure};

use crate::check::{Finding, Symptom};
use crate::cql::{
    Bound, Precision, Query, Renderer, Rows, Statement, Style, Table, Timestamps, Ttl, Type, Write, quoted,
};
use crate::dialect::{Action, Dialect, NodeId, Roster, Settings};
use crate::history::{Event, Reader, Script};
use crate::report::title;
use crate::schema::{Change, ddl};

/// It stands for the keyspace while statements are rendered. No name or drawn value has it.
const KEYSPACE: &str = "\u{0}\u{1}keyspace\u{1}\u{0}";

pub struct Case {
    pub title: String,
    /// Where it was found.
    pub origin: String,
    pub seed: u64,
    pub nodes: u8,
    pub replicas: u8,
    pub settings: Settings,
    pub tablets: Option<bool>,
    pub table: Table,
    pub steps: Vec<Step>,
}

pub enum Step {
    Schema(Text),
    /// A query that returns a row once an index or a view is built.
    Await(Text),
    Send(Request),
    /// On every node.
    Flush,
    Compact,
    Act(Action),
    /// In seconds.
    Wait(u32),
}

/// The keyspace's name goes between its pieces.
pub struct Text(Vec<String>);

pub struct Request {
    pub text: Text,
    pub values: Vec<Bound>,
    /// Set if it is small enough to matter.
    pub page_size: Option<usize>,
    pub route: Route,
    pub expected: Expected,
}

pub enum Route {
    /// With the name of a consistency level.
    Through(NodeId, &'static str),
    Only(NodeId),
}

pub enum Expected {
    NoError,
    Refusal,
    Applied(bool),
    Rows { types: Vec<Type>, rows: Rows, is_ordered: bool },
    RowCount(usize),
}

impl Text {
    fn new(rendered: &str) -> Text {
        Text(
            rendered
                .replace(&format!("\"{KEYSPACE}\""), KEYSPACE)
                .split(KEYSPACE)
                .map(str::to_owned)
                .collect(),
        )
    }

    /// Each piece is escaped, and the keyspace is not.
    pub fn spelt(&self, escape: impl Fn(&str) -> String, keyspace: &str) -> String {
        Vec::from_iter(self.0.iter().map(|piece| escape(piece))).join(keyspace)
    }

    pub fn starts_with(&self, words: &str) -> bool {
        self.0[0].starts_with(words)
    }
}

impl Case {
    pub fn of(finding: &Finding, is_shrunk: bool) -> Result<Case> {
        let script = &finding.script;
        ensure!(finding.race.is_none(), "it is a race, which no list of steps repeats; use `castor replay`");
        ensure!(!script.is_empty(), "it has no statement to run: it comes from a node's log");
        ensure!(
            script.topology.is_none_or(|own| own.datacenters.is_one()),
            "it needs several datacenters; use `castor replay`"
        );
        let server = finding.server();
        let mut writer = Writer {
            script,
            dialect: Dialect::named(server.map_or("", |own| &own.version)),
            is_text: finding.shows_as_text,
            table: script.table.clone(),
            roster: script.roster(),
            steps: Vec::new(),
        };
        writer.create();
        script.events.iter().for_each(|event| writer.event(event));
        match (&script.query, &finding.mismatch.symptom, writer.steps.last_mut()) {
            (Some(query), ..) => writer.conclude(query, expected(finding, query)?),
            (None, Symptom::WrongApplied { expected }, Some(Step::Send(last))) => {
                last.expected = Expected::Applied(*expected)
            }
            (None, symptom, _) => check_symptom(symptom)?,
        }
        Ok(Case {
            title: title(finding, is_shrunk),
            origin: format!(
                "Found by castor on {}, with seed {}.",
                server.map_or("a server", |own| &own.version),
                finding.seed
            ),
            seed: finding.seed,
            nodes: script.topology.map_or(1, |own| own.nodes),
            replicas: script.topology.map_or(1, |own| own.replicas),
            settings: server
                .and_then(|own| own.local.as_ref())
                .map(|own| own.settings.clone())
                .unwrap_or_default(),
            tablets: server.and_then(|own| own.tablets),
            table: script.final_table(),
            steps: writer.steps,
        })
    }

    /// For a comment, without what could end one.
    pub fn remarks(&self, settings_are_in: Option<&str>) -> Vec<String> {
        let mut lines = vec![format!("{}.", self.title), self.origin.clone()];
        if let Some(file) = settings_are_in.filter(|_| !self.settings.is_empty()) {
            lines.push(format!("It may need these settings in {file}:"));
            lines.extend(self.settings.iter().map(|(key, value)| format!("  {key}: {value}")));
        }
        lines.iter().map(|line| line.replace(|c: char| !matches!(c, ' '..='~') || c == '\\', " ")).collect()
    }

    /// Such as `row_is_missing_from_scan`.
    pub fn name(&self) -> String {
        let words = self.title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let symptom = words.take_while(|word| !["with", "after", "that"].contains(word));
        let words = symptom.filter(|word| !["a", "an", "the"].contains(&word.to_lowercase().as_str()));
        Vec::from_iter(words).join("_").to_lowercase()
    }

    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        self.steps.iter().filter_map(|step| if let Step::Send(request) = step { Some(request) } else { None })
    }
}

/// A test that only sends the statements would pass with these.
fn check_symptom(symptom: &Symptom) -> Result<()> {
    use Symptom::*;
    let is_unseen = matches!(
        symptom,
        WrongMetadata(_)
            | LongPage { .. }
            | WrongConditionValues(_)
            | WrongChangeLog(_)
            | NodeError(_)
            | Race(_)
            | NoRecovery(_)
    );
    ensure!(
        !is_unseen,
        "an exported test checks rows, errors and [applied], and this finding is of {}",
        symptom.kind()
    );
    Ok(())
}

fn expected(finding: &Finding, query: &Query) -> Result<Expected> {
    let (table, mismatch) = (finding.script.final_table(), &finding.mismatch);
    check_symptom(&mismatch.symptom)?;
    if !mismatch.symptom.is_about_rows() {
        return Ok(Expected::NoError);
    }
    ensure!(!finding.rows_cut, "its rows were too many to keep; shrink it first");
    let is_exact = !query.json && query.selectors.iter().all(|own| own.precision(&table) == Precision::Exact);
    // A limit on several partitions may keep any of them.
    if is_exact && query.open_limit(&table).is_none() {
        let is_ordered = query.merges(&table) || query.view.is_none() && query.meets_one_partition(&table);
        let types = query.selectors.iter().map(|own| own.result_type(&table).into_owned()).collect();
        return Ok(Expected::Rows { types, rows: mismatch.expected.clone(), is_ordered });
    }
    let count = mismatch.expected.len().min(query.open_limit(&table).unwrap_or(usize::MAX));
    if count == mismatch.actual.len() || !is_exact && mismatch.symptom == Symptom::WrongCells {
        bail!(
            "its right answer has more than one spelling or value, as JSON, a time or a sum has, so a test cannot state it"
        );
    }
    Ok(Expected::RowCount(count))
}

struct Writer<'a> {
    script: &'a Script,
    dialect: Dialect,
    /// Whether it fails with no bound values.
    is_text: bool,
    table: Table,
    roster: Roster,
    steps: Vec<Step>,
}

impl Writer<'_> {
    fn create(&mut self) {
        let statements = ddl::create_all(KEYSPACE, &[self.dialect.table(&self.table)]);
        self.steps.extend(statements.iter().map(|own| Step::Schema(Text::new(own))));
        self.await_builds(&Table { indexes: Vec::new(), views: Vec::new(), ..self.table.clone() });
    }

    fn await_builds(&mut self, before: &Table) {
        let indexes =
            self.table.indexes.iter().filter(|own| before.indexes.iter().all(|old| old.name != own.name));
        let views = self.table.views.iter().filter(|own| before.views.iter().all(|old| old.name != own.name));
        let indexes = indexes.map(|own| ("\"IndexInfo\" WHERE table_name", "index_name", &own.name));
        for (source, column, name) in
            indexes.chain(views.map(|own| ("built_views WHERE keyspace_name", "view_name", &own.name)))
        {
            let text =
                format!("SELECT * FROM system.{source} = '{KEYSPACE}' AND {column} = {}", quoted(name));
            self.steps.push(Step::Await(Text::new(&text)));
        }
    }

    fn renderer(&self, is_literal: bool) -> Renderer<'_> {
        let timestamps = self.script.timestamps(&self.dialect);
        let style = if is_literal || self.is_text { Style::Literal } else { Style::Prepared };
        let scylla_clauses = self.dialect.abilities().has_request_clauses;
        Renderer { keyspace: KEYSPACE, table: &self.table, style, timestamps, scylla_clauses }
    }

    fn through(&self, node: Option<NodeId>, is_read: bool) -> Route {
        let level = self
            .script
            .topology
            .map_or("ONE", |own| if is_read { own.read_level() } else { own.write_level(&self.roster) });
        Route::Through(node.or(self.roster.up().next()).unwrap_or(NodeId(1)), level)
    }

    fn send(&mut self, statement: Statement, route: Route, page_size: Option<usize>, expected: Expected) {
        let Statement { text, values } = statement;
        self.steps.push(Step::Send(Request { text: Text::new(&text), values, page_size, route, expected }));
    }

    fn write(&mut self, write: &Write) {
        let statement = self.renderer(write.literal).write(write);
        let alone = write.only_on.iter().map(|&node| Route::Only(NodeId(node)));
        for route in Vec::from_iter(alone.chain(write.only_on.is_empty().then(|| self.through(None, false))))
        {
            self.send(statement.clone(), route, None, Expected::NoError);
        }
    }

    fn ask(&mut self, query: &Query, reader: Reader, expected: Expected) {
        let route = match reader {
            Reader::Any => self.through(None, true),
            Reader::Through(node) => self.through(Some(node), true),
            Reader::Only(node) => Route::Only(node),
        };
        let page_size = Some(query.page_size).filter(|&own| own < Query::DEFAULT_PAGE_SIZE);
        let statement =
            Renderer { timestamps: Timestamps::Never, ..self.renderer(query.literal) }.query(query);
        self.send(statement, route, page_size, expected);
    }

    fn event(&mut self, event: &Event) {
        match event {
            Event::Write(write) => self.write(write),
            Event::Forbidden(forbidden) => {
                let style = if forbidden.is_literal() { Style::Literal } else { Style::Prepared };
                if let Some(broken) = forbidden.render(Renderer { style, ..self.renderer(true) }) {
                    self.send(broken.joined(), self.through(None, false), None, Expected::Refusal);
                }
            }
            Event::Flush => self.steps.push(Step::Flush),
            Event::Compact => self.steps.push(Step::Compact),
            Event::Change(change) => self.change(change),
            Event::Read => {
                if let Some(query) = self.script.early_query(&self.table) {
                    self.ask(&query, self.script.reader(), Expected::NoError);
                }
            }
            Event::Ask(query, reader) => self.ask(query, *reader, Expected::NoError),
            Event::Action(action) => {
                // The script has been checked.
                _ = self.roster.apply(action);
                self.steps.push(Step::Act(action.clone()));
            }
            Event::Wait(seconds) => self.steps.push(Step::Wait(*seconds)),
        }
    }

    fn change(&mut self, change: &Change) {
        let before = self.table.clone();
        self.steps.extend(
            self.dialect.change(KEYSPACE, &before, change).iter().map(|own| Step::Schema(Text::new(own))),
        );
        change.apply(&mut self.table);
        self.await_builds(&before);
    }

    fn conclude(&mut self, query: &Query, expected: Expected) {
        if self.script.writes().any(Write::expires_soon) {
            self.steps.push(Step::Wait(Ttl::LONGEST_SHORT + 1));
        }
        self.ask(query, self.script.reader(), expected);
    }
}
