//! From a script's text to its steps.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::answer::{Answer, cells};
use super::comment::{self, Comment, USUAL_PAGE_SIZE};
use super::statement::{self, Statement};
use super::step::{Binding, CqlScript, Keyspace, Request, Route, Step};
use crate::dialect::{Roster, Settings};
use crate::schema::{Lexer, Token};

/// For a script that names none.
const USUAL_KEYSPACE: &str = "castor_repro";

enum Item<'a> {
    Comment(Comment<'a>),
    /// A comment that is indented: a row, if an answer stands above it.
    Indented(&'a str),
    /// Without its semicolon.
    Statement(Vec<Token<'a>>),
}

impl CqlScript {
    pub fn parse(text: &str) -> Result<CqlScript> {
        let items = items(text)?;
        let mut builder = Builder::new(keyspaces(&items));
        for (line, item) in items {
            builder.add(line, item).with_context(|| format!("line {line}"))?;
        }
        builder.finish()
    }
}

fn items(text: &str) -> Result<Vec<(usize, Item<'_>)>> {
    let (mut lexer, mut items) = (Lexer::new(text), Vec::new());
    loop {
        lexer.take(lexer.rest().len() - lexer.rest().trim_start().len());
        let (line, rest) = (lexer.line(), lexer.rest());
        let Some(whole_line) = rest.lines().next() else { return Ok(items) };
        let item = if let Some(comment) = whole_line.strip_prefix("--").or(whole_line.strip_prefix("//")) {
            lexer.take(whole_line.len());
            match comment.strip_prefix("  ") {
                Some(row) => Ok(Item::Indented(row.trim())),
                None => Comment::parse(comment.trim()).map(Item::Comment),
            }
        } else if let Some(inside) = rest.strip_prefix("/*") {
            let length =
                inside.find("*/").with_context(|| format!("line {line}: this `/*` is never closed"))?;
            lexer.take("/**/".len() + length);
            continue;
        } else if let Some(command) = shell_command(whole_line) {
            lexer.take(whole_line.find(';').map_or(whole_line.len(), |at| at + 1));
            command.map(Item::Comment)
        } else {
            Ok(Item::Statement(statement_tokens(&mut lexer)?))
        };
        items.push((line, item.with_context(|| format!("line {line}"))?));
    }
}

/// cqlsh takes these with no semicolon.
fn shell_command(line: &str) -> Option<Result<Comment<'static>>> {
    let mut words = line.split(|c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty());
    let (command, value) = (words.next()?.to_ascii_lowercase(), words.next().unwrap_or_default());
    match command.as_str() {
        "consistency" => Some(comment::level_named(value)),
        "paging" => Some(comment::paging(value)),
        "tracing" | "expand" => Some(Ok(Comment::Remark)),
        _ => None,
    }
}

fn statement_tokens<'a>(lexer: &mut Lexer<'a>) -> Result<Vec<Token<'a>>> {
    let mut tokens: Vec<Token> = Vec::new();
    while let Some(token) = lexer.token()? {
        let is_in_a_batch = tokens.first().is_some_and(|first| first.is("begin"))
            && !matches!(&tokens[..], [.., verb, _] if verb.is("apply") || verb.is("commit"));
        if token.is(";") && !is_in_a_batch {
            return Ok(tokens);
        }
        tokens.push(token);
    }
    // Comments below it would be lost in it.
    ensure!(tokens.is_empty(), "line {}: this statement has no `;` at its end", tokens[0].line);
    Ok(tokens)
}

fn keyspaces(items: &[(usize, Item)]) -> Vec<Keyspace> {
    let mut all: Vec<Keyspace> = Vec::new();
    for (_, item) in items {
        let Item::Statement(tokens) = item else { continue };
        let creates = matches!(&tokens[..], [verb, noun, ..] if verb.is("create") && noun.is("keyspace"));
        for name in if tokens.is_empty() { Vec::new() } else { statement::keyspaces(tokens) } {
            match all.iter_mut().find(|own| own.name == name) {
                Some(known) => known.is_created |= creates,
                None => all.push(Keyspace { name, is_created: creates }),
            }
        }
    }
    if all.is_empty() {
        all.push(Keyspace { name: USUAL_KEYSPACE.to_owned(), is_created: false });
    }
    all
}

struct Builder {
    script: CqlScript,
    names: Vec<String>,
    level: &'static str,
    page_size: Option<i32>,
    /// These three are for the next statement alone.
    route: Route,
    binding: Binding,
    must_be_refused: bool,
    /// The answer to which an indented comment adds a row.
    open_answer: Option<Slot>,
}

#[derive(Clone, Copy)]
enum Slot {
    Expected,
    Actual,
}

impl Builder {
    fn new(keyspaces: Vec<Keyspace>) -> Self {
        Builder {
            names: keyspaces.iter().map(|own| own.name.clone()).collect(),
            script: CqlScript {
                nodes: 1,
                racks: 1,
                datacenters: Default::default(),
                settings: Settings::default(),
                keyspaces,
                steps: Vec::new(),
                harms: false,
            },
            level: "ONE",
            page_size: Some(USUAL_PAGE_SIZE),
            route: Route::Any,
            binding: Binding::default(),
            must_be_refused: false,
            open_answer: None,
        }
    }

    fn add(&mut self, line: usize, item: Item) -> Result<()> {
        let open_answer = self.open_answer.take();
        match (item, open_answer) {
            (Item::Statement(tokens), _) => self.add_statement(line, &tokens),
            (Item::Comment(comment), _) => self.add_comment(line, comment),
            (Item::Indented(row), Some(slot)) => self.add_row(slot, row),
            (Item::Indented(text), None) => self.add_comment(line, Comment::parse(text)?),
        }
    }

    fn add_statement(&mut self, line: usize, tokens: &[Token]) -> Result<()> {
        let step = match tokens {
            [] => return Ok(()),
            [verb, name] if verb.is("use") => Step::Use(
                self.names.iter().position(|own| *own == name.value()).context("USE takes a keyspace")?,
            ),
            _ => Step::Send(Box::new(Request {
                route: std::mem::take(&mut self.route),
                binding: std::mem::take(&mut self.binding),
                expected: std::mem::take(&mut self.must_be_refused).then_some(Answer::Refusal),
                ..self.request(tokens)?
            })),
        };
        self.script.steps.push((line, step));
        Ok(())
    }

    fn request(&self, tokens: &[Token]) -> Result<Request> {
        Ok(Request {
            statement: Statement::new(tokens, &self.names)?,
            level: self.level,
            page_size: self.page_size,
            route: Route::Any,
            binding: Binding::default(),
            expected: None,
            actual: None,
            is_control: false,
        })
    }

    fn add_comment(&mut self, line: usize, comment: Comment) -> Result<()> {
        let script = &mut self.script;
        match comment {
            Comment::Remark => {}
            Comment::Cluster { nodes, racks, datacenters } => {
                (script.nodes, script.racks, script.datacenters) = (nodes, racks, datacenters)
            }
            Comment::Setting(key, value) => {
                script.settings = script.settings.clone().with(key, value).map_err(|error| anyhow!(error))?;
            }
            Comment::Level(level) => self.level = level,
            Comment::Paging(size) => self.page_size = size,
            Comment::Route(route) => self.route = route,
            Comment::Prepared => self.binding.is_prepared = true,
            Comment::NoWaitForBuild => match script.steps.last_mut() {
                Some((_, Step::Send(request))) => request.statement.starts_a_build = false,
                _ => bail!("it must stand right below its CREATE statement"),
            },
            Comment::Framing => self.binding.is_lost = true,
            Comment::Bind(name, value) => {
                let is_alike = self.binding.values.iter().all(|own| own.0.is_some() == name.is_some());
                ensure!(is_alike, "give a name to every value of a statement, or to none");
                self.binding.values.push((name, value));
            }
            Comment::MustBeRefused => self.must_be_refused = true,
            Comment::Expected(text) => self.set_answer(Slot::Expected, text)?,
            Comment::Actual(text) => self.set_answer(Slot::Actual, text)?,
            Comment::Control(query) => self.add_control(line, query)?,
            Comment::Act(action) => script.steps.push((line, Step::Act(action))),
            Comment::Flush => script.steps.push((line, Step::Flush)),
            Comment::Compact => script.steps.push((line, Step::Compact)),
            Comment::Wait(seconds) => script.steps.push((line, Step::Wait(seconds))),
        }
        Ok(())
    }

    fn answer(&mut self, slot: Slot) -> Result<&mut Option<Answer>> {
        let Some((_, Step::Send(request))) = self.script.steps.last_mut() else {
            bail!("an answer must stand right below its statement");
        };
        Ok(match slot {
            Slot::Expected => &mut request.expected,
            Slot::Actual => &mut request.actual,
        })
    }

    fn set_answer(&mut self, slot: Slot, text: &str) -> Result<()> {
        let answer = Answer::parse(text)?;
        self.open_answer = matches!(answer, Answer::Rows { .. }).then_some(slot);
        *self.answer(slot)? = Some(answer);
        Ok(())
    }

    fn add_row(&mut self, slot: Slot, row: &str) -> Result<()> {
        if let Some(Answer::Rows { count, listed, .. }) = self.answer(slot)?
            && row != "..."
        {
            listed.push(cells(row)?);
            ensure!(listed.len() <= *count, "the answer says {count} as its number of rows, and has more");
        }
        self.open_answer = Some(slot);
        Ok(())
    }

    /// It runs just before the statement above it, which may leave nothing to ask.
    fn add_control(&mut self, line: usize, query: &str) -> Result<()> {
        let query = format!("{query};");
        let tokens = statement_tokens(&mut Lexer::new(&query))?;
        ensure!(tokens.first().is_some_and(|verb| verb.is("select")), "a control is a SELECT");
        let control = Request { page_size: None, is_control: true, ..self.request(&tokens)? };
        let place = self.script.steps.len().saturating_sub(1);
        self.script.steps.insert(place, (line, Step::Send(control.into())));
        Ok(())
    }

    fn finish(self) -> Result<CqlScript> {
        let mut roster = Roster::new(self.script.nodes, self.script.racks);
        for (line, step) in &self.script.steps {
            check_nodes(&mut roster, step).with_context(|| format!("line {line}"))?;
        }
        ensure!(
            self.script.requests().any(|request| request.expected.is_some()),
            "it does not say what is right; put a comment such as `-- expected: 2 rows` below a statement"
        );
        let harms = self.script.requests().any(|request| request.actual == Some(Answer::Exit));
        Ok(CqlScript { harms, ..self.script })
    }
}

fn check_nodes(roster: &mut Roster, step: &Step) -> Result<()> {
    let nodes = match step {
        Step::Act(action) => return roster.apply(action),
        Step::Send(request) => match &request.route {
            Route::Any => &[][..],
            Route::Through(node) => std::slice::from_ref(node),
            Route::Only(nodes) => nodes,
        },
        _ => return Ok(()),
    };
    match nodes.iter().find(|node| !roster.nodes().contains(node)) {
        Some(node) => {
            bail!("there is no {node}; a comment such as `-- cluster: 2 nodes` gives the script more")
        }
        None => Ok(()),
    }
}
