//! The parts of `CREATE` statements. Names stay names here, since a later `ALTER` may change what they mean.

use anyhow::{Result, ensure};
use serde_yaml::Value as Yaml;

use super::checks::{self, CheckDef};
use super::cursor::{Cursor, Qualified};
use super::lexer::Kind;
use crate::cql::{Creation, IndexKind, IndexTarget, Order};
use crate::schema::limits::check_count;
use crate::schema::notes::Notes;

#[derive(Clone, Default)]
pub struct TypeText {
    /// Without comments and keyspaces.
    pub text: String,
    /// Its words, among which are the user types that it needs.
    pub words: Vec<String>,
}

/// A column, or a field of a type.
#[derive(Clone)]
pub struct ColumnDef {
    pub name: String,
    pub line: usize,
    pub ty: TypeText,
    pub is_static: bool,
    pub checks: Vec<CheckDef>,
}

pub struct TypeDef {
    pub name: String,
    pub line: usize,
    pub fields: Vec<ColumnDef>,
}

#[derive(Clone, Default)]
pub struct KeyDef {
    pub line: usize,
    pub partition: Vec<String>,
    pub clustering: Vec<String>,
}

#[derive(Clone)]
pub struct OptionDef {
    pub name: String,
    pub line: usize,
    pub value: Yaml,
}

/// What follows `WITH`.
#[derive(Clone, Default)]
pub struct Properties {
    pub orders: Vec<(String, Order)>,
    pub options: Vec<OptionDef>,
}

#[derive(Default)]
pub struct TableDef {
    pub name: String,
    pub line: usize,
    pub columns: Vec<ColumnDef>,
    pub key: KeyDef,
    pub properties: Properties,
    pub indexes: Vec<IndexDef>,
    pub views: Vec<ViewDef>,
    pub creation: Creation,
}

#[derive(Clone)]
pub struct IndexDef {
    pub name: String,
    pub line: usize,
    pub column: String,
    pub target: Option<IndexTarget>,
    /// Or why castor cannot check it.
    pub kind: Result<IndexKind, String>,
}

pub struct ViewDef {
    pub name: String,
    pub line: usize,
    /// `None` for `*`.
    pub selected: Option<Vec<String>>,
    /// Whether its `WHERE` asks for more than `IS NOT NULL`.
    pub is_filtered: bool,
    pub key: KeyDef,
    pub orders: Vec<(String, Order)>,
}

impl TypeText {
    pub fn read(cursor: &mut Cursor, notes: &mut Notes) -> Result<Self> {
        let (mut ty, mut depth) = (TypeText::default(), 0_usize);
        loop {
            ty.read_word(cursor, notes)?;
            if cursor.take_if(|token| token.is("<")).is_some() {
                // A user type may be named `list`, but `list<` is not that type.
                ty.words.pop();
                depth += 1;
                ty.text.push('<');
                continue;
            }
            while depth > 0 && cursor.eat(">") {
                depth -= 1;
                ty.text.push('>');
            }
            if depth == 0 {
                return Ok(ty);
            }
            cursor.expect(",")?;
            ty.text.push(',');
        }
    }

    fn read_word(&mut self, cursor: &mut Cursor, notes: &mut Notes) -> Result<()> {
        cursor.qualifier()?;
        let token = cursor.take_if(|token| token.kind != Kind::Symbol);
        let token = token.ok_or_else(|| cursor.unexpected(Some("a type")))?;
        match token.kind {
            Kind::Text => {
                notes.add(token.line, format!("`blob` stands in for the custom type {}", token.raw));
                self.text += "blob";
            }
            Kind::QuotedName => self.text += &format!("\"{}\"", token.value().replace('"', "\"\"")),
            _ => self.text += &token.value(),
        }
        self.words.push(token.value());
        Ok(())
    }
}

impl ColumnDef {
    pub fn read(cursor: &mut Cursor, notes: &mut Notes) -> Result<Self> {
        let (name, line) = (cursor.name()?, cursor.line());
        let ty = TypeText::read(cursor, notes)?;
        if cursor.take_if(|token| token.is("TTL")).is_some() {
            notes.add(
                line,
                format!("`{name}` is a plain column: as the row's TTL it would expire rows unforeseen"),
            );
        }
        let is_static = cursor.eat("STATIC");
        let mut checks = Vec::new();
        if cursor.sees(0, &["NOT"]) && cursor.phrase(&["NOT", "NULL"])? {
            checks.push(CheckDef::NotNull);
        }
        if cursor.phrase(&["MASKED", "WITH"])? {
            cursor.qualified()?;
            if cursor.eat("(") {
                cursor.skip_parentheses()?;
            }
            notes.add(line, "left out the column's mask, which would hide what was written");
        }
        if cursor.take_if(|token| token.is("CHECK")).is_some() {
            checks.extend(checks::read(cursor)?);
        }
        Ok(ColumnDef { name, line, ty, is_static, checks })
    }
}

impl KeyDef {
    fn read(cursor: &mut Cursor) -> Result<Self> {
        ["PRIMARY", "KEY", "("].into_iter().try_for_each(|word| cursor.expect(word))?;
        let line = cursor.line();
        let partition = if cursor.eat("(") { cursor.until(")", Cursor::name)? } else { vec![cursor.name()?] };
        let has_more = cursor.one_of(&[",", ")"])? == ",";
        let clustering = if has_more { cursor.until(")", Cursor::name)? } else { Vec::new() };
        check_count("key columns", partition.len() + clustering.len())?;
        Ok(KeyDef { line, partition, clustering })
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.partition.iter().chain(&self.clustering)
    }
}

impl Properties {
    /// Reads nothing unless `WITH` comes next.
    pub fn read(cursor: &mut Cursor, notes: &mut Notes) -> Result<Self> {
        let mut properties = Properties::default();
        if cursor.eat("WITH") {
            cursor.separated("AND", |cursor| properties.read_one(cursor, notes))?;
        }
        check_count("options", properties.options.len() + properties.orders.len())?;
        Ok(properties)
    }

    /// Either word of a phrase gives it away, so that a slip in the other is named.
    pub fn read_one(&mut self, cursor: &mut Cursor, notes: &mut Notes) -> Result<()> {
        if cursor.sees(0, &["CLUSTERING"]) || cursor.sees(1, &["ORDER"]) {
            ["CLUSTERING", "ORDER", "BY", "("].into_iter().try_for_each(|word| cursor.expect(word))?;
            self.orders = cursor.until(")", |cursor| {
                let name = cursor.name()?;
                Ok((name, if !cursor.eat("ASC") && cursor.eat("DESC") { Order::Desc } else { Order::Asc }))
            })?;
        } else if cursor.sees(0, &["COMPACT"]) || cursor.sees(1, &["STORAGE"]) {
            ["COMPACT", "STORAGE"].into_iter().try_for_each(|word| cursor.expect(word))?;
            notes
                .add(cursor.line(), "left out COMPACT STORAGE, under which rows live and die by other rules");
        } else if cursor.sees(0, &["VERTEX", "LABEL"]) || cursor.sees(0, &["EDGE", "LABEL"]) {
            while cursor.take_if(|token| !token.is("AND")).is_some() {}
            notes.add(cursor.line(), "left out the label, which is for DSE Graph");
        } else {
            let (mut name, line) = (cursor.name()?, cursor.line());
            // Cassandra 1 wrote `compression_parameters:chunk_length_kb = 64`.
            if cursor.take_if(|token| token.is(":")).is_some() {
                name = format!("{name}:{}", cursor.name()?);
            }
            cursor.expect("=")?;
            self.options.push(OptionDef { name, line, value: option_value(cursor)? });
        }
        Ok(())
    }
}

fn option_value(cursor: &mut Cursor) -> Result<Yaml> {
    if cursor.sees_placeholder() || !cursor.eat("{") {
        return constant(cursor);
    }
    let entries = cursor.until("}", |cursor| {
        let key = constant(cursor)?;
        cursor.expect(":")?;
        // ScyllaDB may list racks in place of a replication factor.
        let is_list = cursor.eat("[");
        Ok((key, if is_list { Yaml::Sequence(cursor.until("]", constant)?) } else { constant(cursor)? }))
    })?;
    Ok(Yaml::Mapping(entries.into_iter().collect()))
}

fn constant(cursor: &mut Cursor) -> Result<Yaml> {
    if let Some(token) = cursor.take_if(|token| matches!(token.kind, Kind::Text | Kind::QuotedName)) {
        // A terminal breaks long lines wherever its width ends.
        return Ok(token.value().replace(['\n', '\r'], "").into());
    }
    let text = cursor.bare_constant()?;
    Ok(match (text.to_lowercase().parse(), text.parse()) {
        (Ok(flag), _) => Yaml::Bool(flag),
        (_, Ok(number)) => Yaml::Number(number),
        _ => Yaml::String(text),
    })
}

impl TableDef {
    /// Reads what follows the table's name.
    pub fn read(cursor: &mut Cursor, notes: &mut Notes, name: String) -> Result<Self> {
        let mut table = TableDef { name, line: cursor.line(), ..TableDef::default() };
        cursor.expect("(")?;
        cursor.until(")", |cursor| table.read_element(cursor, notes))?;
        table.properties = Properties::read(cursor, notes)?;
        Ok(table)
    }

    fn read_element(&mut self, cursor: &mut Cursor, notes: &mut Notes) -> Result<()> {
        let key = if cursor.sees(0, &["PRIMARY"]) || cursor.sees(1, &["KEY", "("]) {
            KeyDef::read(cursor)?
        } else {
            let column = ColumnDef::read(cursor, notes)?;
            let key =
                KeyDef { line: column.line, partition: vec![column.name.clone()], clustering: Vec::new() };
            self.columns.push(column);
            check_count("columns", self.columns.len())?;
            if !cursor.phrase(&["PRIMARY", "KEY"])? {
                return Ok(());
            }
            key
        };
        ensure!(self.key.partition.is_empty(), "table `{}` has a second primary key", self.name);
        self.key = key;
        Ok(())
    }
}

impl IndexDef {
    /// Reads what follows the table's name.
    pub fn read(cursor: &mut Cursor, notes: &mut Notes, name: String) -> Result<Self> {
        let line = cursor.line();
        cursor.expect("(")?;
        let is_local = cursor.eat("(");
        if is_local {
            cursor.skip_parentheses()?;
            cursor.expect(",")?;
        }
        let targets = cursor.until(")", index_target)?;
        let class = if cursor.eat("USING") { Some(cursor.text()?) } else { None };
        let options = Properties::read(cursor, notes)?.options;
        let kind = match targets.len() {
            1 if is_local && class.is_none() => Ok(IndexKind::Local),
            1 => index_kind(class.as_deref(), &options),
            _ => Err("it is not on one column".to_owned()),
        };
        let (column, target) = targets.into_iter().next().unwrap_or_default();
        Ok(IndexDef { name, line, column, target, kind })
    }
}

fn index_target(cursor: &mut Cursor) -> Result<(String, Option<IndexTarget>)> {
    if !cursor.sees(1, &["("]) {
        return Ok((cursor.name()?, None));
    }
    let target = cursor.one_of(&["KEYS", "VALUES", "ENTRIES", "FULL"])?.parse()?;
    cursor.expect("(")?;
    let column = cursor.name()?;
    cursor.expect(")")?;
    Ok((column, Some(target)))
}

fn index_kind(class: Option<&str>, options: &[OptionDef]) -> Result<IndexKind, String> {
    let short = class.and_then(|class| class.rsplit('.').next()).unwrap_or("legacy_local_table");
    let kind = match short.to_lowercase().as_str() {
        "legacy_local_table" => IndexKind::Legacy,
        "sai" | "storageattachedindex" => IndexKind::Sai,
        _ => return Err(format!("castor does not know how `{short}` matches")),
    };
    let settings = options.iter().filter(|option| option.name == "options");
    let settings: Vec<_> = settings.filter_map(|option| option.value.as_mapping()).flatten().collect();
    let is_another_measure = |(name, value): &(&Yaml, &Yaml)| {
        name.as_str() == Some("similarity_function")
            && !value.as_str().is_some_and(|measure| measure.eq_ignore_ascii_case("cosine"))
    };
    if settings.iter().any(is_another_measure) {
        return Err("castor searches vectors by their cosine only".to_owned());
    }
    let changes_matching = |(name, value): (&Yaml, &Yaml)| {
        let is_on =
            value.as_bool().unwrap_or(value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("true")));
        match name.as_str().unwrap_or_default() {
            "case_sensitive" => !is_on,
            "normalize" | "ascii" => is_on,
            name => name.ends_with("analyzer"),
        }
    };
    if settings.into_iter().any(changes_matching) {
        Err("it matches text loosely".to_owned())
    } else {
        Ok(kind)
    }
}

impl ViewDef {
    /// Reads what follows the view's name, and returns its table's name too.
    pub fn read(cursor: &mut Cursor, notes: &mut Notes, name: String) -> Result<(Qualified, Self)> {
        let line = cursor.line();
        cursor.expect("AS")?;
        cursor.expect("SELECT")?;
        let selected = if cursor.eat("*") { None } else { Some(cursor.separated(",", Cursor::name)?) };
        cursor.expect("FROM")?;
        let table = cursor.qualified()?;
        let is_filtered = cursor.eat("WHERE") && cursor.separated("AND", is_filter)?.contains(&true);
        let (key, orders) = (KeyDef::read(cursor)?, Properties::read(cursor, notes)?.orders);
        Ok((table, ViewDef { name, line, selected, is_filtered, key, orders }))
    }
}

/// Reads one condition of a view, and says whether it is anything but `IS NOT NULL`.
fn is_filter(cursor: &mut Cursor) -> Result<bool> {
    if cursor.sees(1, &["IS"]) {
        cursor.name()?;
        cursor.phrase(&["IS", "NOT", "NULL"])?;
        return Ok(false);
    }
    while cursor.take_if(|token| !token.is("AND") && !token.is("PRIMARY")).is_some() {}
    Ok(true)
}
